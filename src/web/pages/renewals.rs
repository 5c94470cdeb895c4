//! Choosing what to renew, and the renewals so far. Each starts as a dry run, to be confirmed.

use super::prelude::*;
use super::renewal_list::{self, BASE_PREMIUMS, CONTRACTS, LAST_YEAR};
use crate::files::typed::unambiguous;
use crate::notices::cause::RefusalCode;
use crate::service::renewals::listing::{RenewalFilter, RenewalSummary};
use crate::service::renewals::{CapSpan, Due, Include, RenewalRequest};
use crate::web::fields::FORM;
use crate::web::typed::as_percentage;

/// The form as it would be filled in for a request.
fn filled(request: &RenewalRequest) -> Start {
    let includes_lapsed = request.include != Some(Include::InForce) && request.due.is_none();
    let fields = [
        ("due.from", request.due.map(|due| due.from.to_string())),
        ("due.to", request.due.map(|due| due.to.to_string())),
        ("effective_date", request.effective_date.map(|day| day.to_string())),
        ("include", includes_lapsed.then(|| "all".into())),
        ("skip_renewed", request.skip_renewed.then(|| "true".into())),
        ("model", request.model.clone()),
        ("max_change", request.max_change.map(as_percentage)),
        ("first_risk_adjustment", request.first_risk_adjustment.map(unambiguous)),
        ("loadings", request.loadings.clone()),
        ("reference", request.reference.clone()),
    ];
    let set = fields.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
    set.chain(renewal_list::filled(request)).collect()
}

/// The form starts from an earlier run, or from what a link to it says.
async fn starting_fields(app: &App, session: &Session, query: Fields) -> Result<Fields> {
    let Some(earlier) = query.parsed("again", "a renewal's id")? else { return Ok(query) };
    Ok(Fields::of(filled(&app.service.renewals.terms(&session.caller, earlier).await?.request)))
}

/// It only asks for a dry run, so it has nothing to overwrite.
fn form(session: &Session, scope: &Scope<VIEWER>, form: &Fields) -> Markup {
    let models: Vec<_> =
        scope.portfolio.models_to_choose_from().into_iter().map(|model| (model, model)).collect();
    if models.is_empty() {
        return empty("An actuary has to fit a model and activate the fit before anything can be renewed.");
    }
    let content = html! {
        input type="hidden" name=(FORM) value="renewal" data-after-storing="may-repeat";
        div.fields {
            (form.input("due.from", "Those due from", "date", ""))
            (form.input("due.to", "Up to", "date", ""))
            (form.input("effective_date", "Or all on (default today)", "date", ""))
            (form.select("include", "Lapsed contracts", [("in_force", "Leave out"), ("all", "Renew too")]))
            (form.select("skip_renewed", "Those already quoted for their day", [
                ("", "Renew again"),
                ("true", "Pass over")
            ]))
        }
        div.fields {
            (form.select("model", "Model", models))
            (form.input("max_change", "Cap on the yearly change, %", "decimal", "none"))
            (form.input(
                "first_risk_adjustment",
                "A first renewal starts from",
                "decimal",
                "no cap; 1 is its base premium"
            ))
            (form.optional(
                "loadings",
                "Loadings",
                "None: no offers",
                scope.portfolio.loadings.iter().map(|loadings| &loadings.name)
            ))
            (form.input("reference", "Your reference", "text", ""))
        }
        div.boxes {
            (form.area(
                CONTRACTS,
                "Only these contracts, and those pasted beside",
                "all, or one on each line"
            ))
            (form.area(
                BASE_PREMIUMS,
                "New base premiums, for those that have one",
                "contract; amount\ncontract; line; amount"
            ))
            (form.area(
                LAST_YEAR,
                "Last year's figures, for the cap to start from",
                "contract; risk premium; base premium\ncontract; risk adjustment"
            ))
        }
        p.actions {
            button.primary { "Check the renewal" }
            span.quiet { "Nothing is recorded until you confirm it." }
        }
    };
    let mut form = form.clone();
    form.set(FORM, "");
    form.form(session, &format!("{}/renewals", portfolio_path(scope.name())), content)
}

fn row(renewal: &RenewalSummary) -> Markup {
    html! {
        tr {
            td { a href={ "/jobs/" (renewal.id) } { (words::instant(renewal.created_at)) } }
            (name_cell(&renewal.created_by))
            (name_cell(renewal.reference.as_deref().unwrap_or_default()))
            @match (renewal.priced.zip(renewal.premium), &renewal.error) {
                (Some((priced, premium)), _) => {
                    td { (parts::standing(&renewal.standing.clone().unwrap_or_default())) }
                    td { (renewal.effective_date) }
                    (numbers([words::count(priced), words::money(premium)]))
                },
                (None, Some(error)) if error.is(RefusalCode::Cancelled) => td colspan="4" {
                    (parts::badge("plain", "cancelled"))
                },
                (None, Some(_)) => td colspan="4" { (parts::badge("bad", "failed")) },
                (None, None) => td colspan="4" { (parts::badge("plain", &wire_name(&renewal.status))) },
            }
        }
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let renewals =
        app.service.renewals.list_renewals(&scope, RenewalFilter::default(), &sent.pager().page(15)).await?;
    let cursors = Fields::of(sent.all("after").map(|cursor| ("after", cursor)));
    let list = cursors.pager().at("jobs");
    let rows: Vec<Markup> = renewals.items.iter().map(row).collect();
    let content = html! {
        (parts::heading(
            "Renewals",
            text("Each records a quote for every contract, and says why its premium moved."),
            html! {}
        ))
        @if session.caller.has(UNDERWRITER) { (card("Renew", form(session, &scope, sent))) }
        (card("So far", html! {
            div
                #jobs
                data-live[
                    sent.error.is_none() && renewals.items.iter().any(|renewal| renewal.finished_at.is_none())
                ]
            {
                @if rows.is_empty() {
                    (empty("Nothing has been renewed yet."))
                } @else {
                    (table(
                        &["Started", "By", "Reference", "Status", "Effective", ">Contracts", ">Premium"],
                        html! { @for row in rows { (row) } }
                    ))
                }
            }
            (list.links(renewals.next_cursor.as_deref()))
        }))
    };
    Ok(Frame::within(session, portfolio, "Renewals").answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &portfolio, &starting_fields(&app, &session, query).await?).await
}

fn request(named: &[String], fields: &Fields) -> Result<RenewalRequest> {
    let due = match [fields.parsed("due.from", "a date")?, fields.parsed("due.to", "a date")?] {
        [Some(from), Some(to)] => Some(Due { from, to }),
        [None, None] => None,
        [from, _] => {
            return Err(Refusal::invalid(
                if from.is_none() { "due.from" } else { "due.to" },
                "is needed with the other day",
            )
            .into());
        }
    };
    let mut request = RenewalRequest {
        due,
        include: fields
            .get("include")
            .map(|which| if which == "all" { Include::All } else { Include::InForce }),
        // The form calls it a cap on the yearly change.
        max_change_per: fields.get("max_change").map(|_| CapSpan::Year),
        model: fields.text("model"),
        effective_date: fields.parsed("effective_date", "a date")?,
        max_change: fields.share("max_change")?,
        first_risk_adjustment: fields.number("first_risk_adjustment")?,
        loadings: fields.text("loadings"),
        reference: fields.text("reference"),
        skip_renewed: fields.get("skip_renewed").is_some(),
        dry_run: true,
        ..RenewalRequest::default()
    };
    renewal_list::read(named, fields, &mut request)?;
    Ok(request)
}

async fn act(Submitted { app, session, fields }: &Submitted, portfolio: &str) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let named = renewal_list::contracts_in(app, &scope.with_role()?, fields).await;
    Ok(Done::started(app.service.renewals.request_renewal(&scope, request(&named, fields)?).await?))
}

pub async fn check(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match act(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}

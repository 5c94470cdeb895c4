//! Choosing what to renew, and the renewals so far. Each starts as a dry run, to be confirmed.

use super::prelude::*;
use super::renewal_list::{self, BASE_PREMIUMS, CONTRACTS, LAST_YEAR};
use crate::files::typed::unambiguous;
use crate::notices::cause::RefusalCode;
use crate::service::renewals::listing::{RenewalFilter, RenewalSummary};
use crate::service::renewals::{CapSpan, Due, Include, RenewalRequest};
use crate::web::fields::FORM;
use crate::web::typed::as_percentage;

const SHOWN: u32 = 15;
const HEADERS: [&str; 7] = ["Started", "By", "Reference", "Status", "Effective", ">Contracts", ">Premium"];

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
    let terms = app.service.renewals.terms(&session.caller, earlier).await?;
    Ok(Fields::of(filled(&terms.request)))
}

/// The form has no start to check, because it only asks for a dry run and so overwrites nothing.
fn form(session: &Session, scope: &Scope<VIEWER>, form: &Fields) -> Markup {
    let models: Vec<_> =
        scope.portfolio.models_to_choose_from().into_iter().map(|model| (model, model)).collect();
    if models.is_empty() {
        return empty("An actuary has to fit a model and activate the fit before anything can be renewed.");
    }
    let loadings = scope.portfolio.loadings.iter().map(|loadings| &loadings.name);
    let if_quoted = [("", "Renew again"), ("true", "Pass over")];

    let content = html! {
        input type="hidden" name=(FORM) value="renewal" data-after-storing="may-repeat";
        div.fields {
            (form.input("due.from", "Those due from", "date", ""))
            (form.input("due.to", "Up to", "date", ""))
            (form.input("effective_date", "Or all on (default today)", "date", ""))
            (form.select("include", "Lapsed contracts", [("in_force", "Leave out"), ("all", "Renew too")]))
            (form.select("skip_renewed", "Those already quoted for their day", if_quoted))
        }
        div.fields {
            (form.select("model", "Model", models))
            (form.input("max_change", "Cap on the yearly change, %", "decimal", "none"))
            (form.input(
                "first_risk_adjustment",
                "A first renewal starts from",
                "decimal",
                "no cap; 1 is its base premium",
            ))
            (form.optional("loadings", "Loadings", "None: no offers", loadings))
            (form.input("reference", "Your reference", "text", ""))
        }
        div.boxes {
            (form.area(
                CONTRACTS,
                "Only these contracts, and those pasted beside",
                "all, or one on each line",
            ))
            (form.area(
                BASE_PREMIUMS,
                "New base premiums, for those that have one",
                "contract; amount\ncontract; line; amount",
            ))
            (form.area(
                LAST_YEAR,
                "Last year's figures, for the cap to start from",
                "contract; risk premium; base premium\ncontract; risk adjustment",
            ))
        }
        p.actions {
            button.primary { "Check the renewal" }
            span.quiet { "Nothing is recorded until you confirm it." }
        }
    };

    // The content has the form's name already, so it must not be carried a second time.
    let mut form = form.clone();
    form.set(FORM, "");
    form.form(session, &format!("{}/renewals", portfolio_path(scope.name())), content)
}

/// The state of a renewal that has no results.
fn job_badge(renewal: &RenewalSummary) -> Markup {
    match &renewal.error {
        Some(error) if error.is(RefusalCode::Cancelled) => parts::badge("plain", "cancelled"),
        Some(_) => parts::badge("bad", "failed"),
        None => parts::badge("plain", &wire_name(&renewal.status)),
    }
}

fn row(renewal: &RenewalSummary) -> Markup {
    html! {
        tr {
            td { a href={ "/jobs/" (renewal.id) } { (words::instant(renewal.created_at)) } }
            (name_cell(&renewal.created_by))
            (name_cell(renewal.reference.as_deref().unwrap_or_default()))
            @if let (Some(priced), Some(premium)) = (renewal.priced, renewal.premium) {
                td { (parts::standing(&renewal.standing.clone().unwrap_or_default())) }
                td { (renewal.effective_date) }
                (numbers([words::count(priced), words::money(premium)]))
            } @else {
                td colspan="4" { (job_badge(renewal)) }
            }
        }
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let page = sent.pager().page(SHOWN);
    let renewals = app.service.renewals.list_renewals(&scope, RenewalFilter::default(), &page).await?;
    // The links to other pages keep the cursors, and none of the form's fields.
    let cursors = Fields::of(sent.all("after").map(|cursor| ("after", cursor)));
    let pager = cursors.pager().at("jobs");
    let is_live = sent.error.is_none() && renewals.items.iter().any(|renewal| renewal.finished_at.is_none());

    let rows = html! { @for renewal in &renewals.items { (row(renewal)) } };
    let content = html! {
        (parts::plain_heading(
            "Renewals",
            "Each records a quote for every contract, and says why its premium moved.",
        ))
        @if session.caller.has(UNDERWRITER) { (card("Renew", form(session, &scope, sent))) }
        (card("So far", html! {
            div #jobs data-live[is_live] {
                @if renewals.items.is_empty() {
                    (empty("Nothing has been renewed yet."))
                } @else {
                    (table(&HEADERS, rows))
                }
            }
            (pager.links(renewals.next_cursor.as_deref()))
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
    let fields = starting_fields(&app, &session, query).await?;
    page(&app, &session, &portfolio, &fields).await
}

fn due(fields: &Fields) -> Result<Option<Due>> {
    let missing = |name: &str| Refusal::invalid(name, "is needed with the other day").into();
    match (fields.parsed("due.from", "a date")?, fields.parsed("due.to", "a date")?) {
        (Some(from), Some(to)) => Ok(Some(Due { from, to })),
        (None, None) => Ok(None),
        (None, Some(_)) => Err(missing("due.from")),
        (Some(_), None) => Err(missing("due.to")),
    }
}

fn request(named: &[String], fields: &Fields) -> Result<RenewalRequest> {
    let include = match fields.get("include") {
        Some("all") => Some(Include::All),
        Some(_) => Some(Include::InForce),
        None => None,
    };
    let mut request = RenewalRequest {
        due: due(fields)?,
        include,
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
    let job = app.service.renewals.request_renewal(&scope, request(&named, fields)?).await?;
    Ok(Done::started(job))
}

pub async fn check(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match act(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}

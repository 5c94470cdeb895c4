//! Choosing what to renew, and the renewals so far. Each starts as a dry run, to be confirmed.

use super::prelude::*;
use super::{job, renewal_list};
use crate::notices::cause::RefusalCode;
use crate::service::renewals::listing::{RenewalFilter, RenewalSummary};
use crate::service::renewals::{CapSpan, Due, Include, RenewalRequest};

fn form(session: &Session, scope: &Scope<VIEWER>, sent: &Fields) -> Markup {
    let form = sent.of_form("renewal", vec![("model".into(), "default".into())]);
    let fitted = scope.portfolio.activations.iter().filter(|(_, activations)| !activations.is_empty());
    let models: Vec<_> = fitted.map(|(model, _)| (model, model)).collect();
    if models.is_empty() {
        return empty("An actuary has to fit a model and activate the fit before anything can be renewed.");
    }
    let content = html! {
        div.fields {
            (form.input("due.from", "Those due from", "date", ""))
            (form.input("due.to", "Up to", "date", ""))
            (form.input("effective_date", "Or all on (default today)", "date", ""))
            (form.select("include", "Lapsed contracts", [("in_force", "Leave out"), ("all", "Renew too")]))
            (form.select("skip_renewed", "Those already quoted for their day", [("", "Renew again"), ("true", "Pass over")]))
        }
        div.fields {
            (form.select("model", "Model", models))
            (form.input("max_change", "Cap on the yearly change, %", "decimal", "none"))
            (form.optional("loadings", "Loadings", "None: no offers", scope.portfolio.loadings.iter().map(|loadings| &loadings.name)))
            (form.input("reference", "Your reference", "text", ""))
        }
        div.fields {
            (form.area("contracts", "Only these contracts, one on each line", "all"))
            (form.area(renewal_list::BASE_PREMIUMS, "And these, with new base premiums", "contract; amount\ncontract; line; amount"))
        }
        p.actions { button.primary { "Check the renewal" } span.quiet { "Nothing is recorded until you confirm it." } }
    };
    form.form(session, &format!("{}/renewals", portfolio_path(scope.name())), content)
}

fn row(renewal: &RenewalSummary) -> Markup {
    html! {
        tr {
            td { a href={ "/jobs/" (renewal.id) } { (words::instant(renewal.created_at)) } }
            td { (renewal.created_by) }
            td { (renewal.reference.as_deref().unwrap_or_default()) }
            @match (renewal.priced.zip(renewal.premium), &renewal.error) {
                (Some((priced, premium)), _) => {
                    td { (parts::standing(&renewal.standing.clone().unwrap_or_default())) }
                    td { (renewal.effective_date) }
                    (numbers([words::count(priced), words::money(premium)]))
                },
                (None, Some(error)) if error.is(RefusalCode::Cancelled) => td colspan="4" { (parts::badge("plain", "cancelled")) },
                (None, Some(_)) => td colspan="4" { (parts::badge("bad", "failed")) },
                (None, None) => td colspan="4" { (parts::badge("plain", &wire_name(&renewal.status))) },
            }
        }
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let renewals =
        app.service.renewals.list_renewals(&scope, RenewalFilter::default(), &sent.page(15)).await?;
    let rows: Vec<Markup> = renewals.items.iter().map(row).collect();
    let content = html! {
        (parts::heading("Renewals", text("Each records a quote for every contract, and says why its premium moved."), html! {}))
        @if session.caller.has(UNDERWRITER) { (card("Renew", form(session, &scope, sent))) }
        (card("So far", html! {
            div #jobs data-live[sent.error.is_none() && renewals.items.iter().any(|renewal| renewal.finished_at.is_none())] {
                @if rows.is_empty() { (empty("Nothing has been renewed yet.")) }
                @else { (table(&["Started", "By", "Reference", "Status", "Effective", ">Contracts", ">Premium"], html! { @for row in rows { (row) } })) }
            }
            (Fields::default().more(renewals.next_cursor.as_deref()))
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
    page(&app, &session, &portfolio, &query).await
}

fn request(fields: &Fields) -> Result<RenewalRequest> {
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
    let contracts = renewal_list::read(fields)?;
    Ok(RenewalRequest {
        due,
        contracts: Some(contracts).filter(|listed| !listed.is_empty()),
        include: fields
            .get("include")
            .map(|which| if which == "all" { Include::All } else { Include::InForce }),
        // The form calls it a cap on the yearly change.
        max_change_per: fields.get("max_change").map(|_| CapSpan::Year),
        model: fields.text("model"),
        effective_date: fields.parsed("effective_date", "a date")?,
        max_change: Fields::share("max_change", fields.number("max_change")?, 10_000.0)?,
        loadings: fields.text("loadings"),
        reference: fields.text("reference"),
        skip_renewed: fields.get("skip_renewed").is_some(),
        dry_run: true,
        ..RenewalRequest::default()
    })
}

pub async fn check(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    match async { app.service.renewals.request_renewal(&scope, request(&fields)?).await }.await {
        Ok(id) => job::follow(id),
        Err(error) => page(&app, &session, &portfolio, &fields.shown_again(error)?).await,
    }
}

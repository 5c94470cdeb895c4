//! A portfolio: its models, data, contracts, quotes and jobs.

use super::prelude::*;
use super::{import, job, models};
use crate::service::books::contracts::ContractFilter;
use crate::service::quoting::quotes::Quote;
use crate::service::records::QuoteFilter;
use crate::service::records::Revision;

pub use super::models::store as store_model;

const SHOWN: u32 = 8;

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(name): Path<String>,
    query: Fields,
) -> PageResult {
    let service = &app.service;
    let scope = session.scope::<VIEWER>(&app, &name)?;
    let path = portfolio_path(&name);
    let record = &scope.portfolio.record;
    let revisions = service
        .list_revisions(&scope, &PageQuery { cursor: query.text("revisions"), limit: Some(SHOWN) })
        .await?;
    let jobs = service
        .list_jobs(&scope, None, &PageQuery { cursor: query.text("jobs"), limit: Some(SHOWN) })
        .await?;
    let models = service.list_models(&scope).await?.items;
    let in_force: Vec<&str> =
        models.iter().filter(|model| model.fit_in_force.is_some()).map(|model| model.name.as_str()).collect();
    let may_quote = session.caller.has(UNDERWRITER) && !in_force.is_empty();
    let size = match record.revision {
        0 => "no data yet".into(),
        latest => service.revision(&scope, latest).await.map(|latest| {
            format!(
                "{} · {} · revision {}",
                words::counted(latest.contracts, "contract"),
                words::counted(latest.total_rows, "row"),
                latest.revision
            )
        })?,
    };
    let older = |list: &str, cursor: &Option<String>| html! { @if let Some(cursor) = cursor { p.more { a href={ (path) "?" (list) "=" (cursor) } { "Older" } } } };
    let content = html! {
        (parts::heading(&name, html! { (record.currency) " · " (size) }, html! { @if may_quote { a.button.primary href={ (path) "/quote" } { "New quote" } } }))
        @if session.caller.has(ACTUARY) { (card("Import a file", import::form(&session, &scope))) }
        (card("Models", models::section(&session, &scope, &models, &query)))
        div.columns {
            (card("Contracts", contracts(&app, &scope, &query).await?))
            (card("Recorded quotes", quotes(&app, &scope).await?))
        }
        div.columns {
            (card("Jobs", html! { (job::listing(&jobs.items)) (older("jobs", &jobs.next_cursor)) }))
            (card("Revisions", html! { (revision_table(&path, &revisions.items)) (older("revisions", &revisions.next_cursor)) }))
        }
        @if may_quote { (card("Renew the book", job::renewal_form(&session, &path, &in_force))) }
    };
    Ok(Frame::within(&session, &name, &name).page(content))
}

async fn contracts(app: &App, scope: &Scope<VIEWER>, query: &Fields) -> Result<Markup> {
    let filter = ContractFilter { search: query.text("search"), ..ContractFilter::default() };
    let found = app
        .service
        .list_contracts(scope, filter, &PageQuery { cursor: query.text("after"), limit: Some(SHOWN) })
        .await?;
    let path = portfolio_path(scope.name());
    let search = query.get("search").unwrap_or_default();
    let rows = html! {
        @for contract in &found.items {
            tr {
                td { (parts::contract_link(scope.name(), &contract.contract)) }
                td { (contract.risk_group.as_deref().unwrap_or(words::NOTHING)) }
                td { (contract.lines.join(", ")) }
                td { (contract.first_year) "–" (contract.last_year) }
            }
        }
    };
    Ok(html! {
        form #contracts .search action={ (path) "#contracts" } role="search" {
            input type="search" name="search" value=(search) aria-label="Part of a contract's name" placeholder="Part of a name";
            button { "Search" }
        }
        @if !found.items.is_empty() { (table(&["Contract", "Group", "Lines", "Years"], rows)) }
        @else { (empty(if search.is_empty() { "Contracts appear here once experience is imported." } else { "No contract has that in its name." })) }
        @if let Some(last) = &found.next_cursor { p.more { a href={ (path) "?search=" (escaped(search)) "&after=" (escaped(last)) "#contracts" } { "More" } } }
    })
}

async fn quotes(app: &App, scope: &Scope<VIEWER>) -> Result<Markup> {
    let stored =
        app.service.list_quotes(scope, QuoteFilter::default(), &PageQuery::first(SHOWN + 2)).await?.items;
    let quotes = stored
        .iter()
        .map(|answer| serde_json::from_str(answer.get()))
        .collect::<serde_json::Result<Vec<Quote>>>()?;
    let rows = html! {
        @for quote in &quotes {
            tr {
                td { a href={ "/quotes/" (quote.id.unwrap_or_default()) } { (quote.contract.as_deref().unwrap_or("New business")) } }
                td { (quote.reference.as_deref().unwrap_or_default()) }
                td { (quote.effective_date) }
                (numbers([words::fixed(quote.pricing.risk_adjustment, 3), words::money(quote.pricing.premium)]))
            }
        }
    };
    Ok(if quotes.is_empty() {
        empty("No quote has been recorded yet.")
    } else {
        table(&["Risk", "Reference", "Effective", ">Adjustment", ">Premium"], rows)
    })
}

fn revision_table(path: &str, revisions: &[Revision]) -> Markup {
    let rows = html! {
        @for revision in revisions {
            @let kind = if revision.source == "claims" { "claims" } else { "experience" };
            tr {
                td.n { (revision.revision) }
                td { (words::label(&revision.source)) }
                td.n { (words::count(revision.rows)) }
                td title={ "By " (revision.created_by) } { (words::instant(revision.created_at)) }
                td { (parts::downloads(&format!("{path}/revisions/{}/{kind}", revision.revision))) }
            }
        }
    };
    if revisions.is_empty() {
        empty("Each import makes a revision that never changes.")
    } else {
        table(&[">No.", "Source", ">Rows", "Stored", "Book"], rows)
    }
}

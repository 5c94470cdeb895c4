//! A portfolio: its models, data, contracts, quotes and jobs.

use super::prelude::*;
use super::{import, job, models, premiums, quotes, schedules};
use crate::service::books::contracts::ContractFilter;
use crate::service::models::backtests::BacktestRequest;
use crate::service::models::fits::FitRequest;
use crate::service::records::{JobFilter, Revision};

const SHOWN: u32 = 8;

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(name): Path<String>,
    query: Fields,
) -> PageResult {
    page(app, session, name, &query).await
}

pub async fn start_fit(
    State(app): State<App>,
    Path(name): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let model = fields.get("model").unwrap_or("default");
    match app.service.models.request_fit(&session.scope(&app, &name)?, model, FitRequest::default()).await {
        Ok(id) => job::follow(id),
        Err(error) => page(app, session, name, &fields.shown_again(error)?).await,
    }
}

pub async fn start_backtest(
    State(app): State<App>,
    Path(name): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &name)?;
    let started = async {
        let year = |text: String| {
            text.parse().map_err(|_| Refusal::invalid("years", "must be years with semicolons between them"))
        };
        let years: Vec<i32> =
            fields.list("years").into_iter().map(year).collect::<std::result::Result<_, _>>()?;
        let models = Some(fields.list("model")).filter(|models| !models.is_empty());
        app.service
            .models
            .request_backtest(
                &scope,
                BacktestRequest { models, years: Some(years).filter(|years| !years.is_empty()) },
            )
            .await
    };
    match started.await {
        Ok(id) => job::follow(id),
        Err(error) => page(app, session, name, &fields.shown_again(error)?).await,
    }
}

async fn page(app: App, session: Session, name: String, query: &Fields) -> PageResult {
    let service = &app.service;
    let scope = session.scope::<VIEWER>(&app, &name)?;
    let path = portfolio_path(&name);
    let record = &scope.portfolio.record;
    let revisions = service
        .books
        .list_revisions(&scope, &PageQuery { cursor: query.text("revisions"), limit: Some(SHOWN) })
        .await?;
    let jobs = service
        .jobs
        .list_jobs(
            &scope,
            JobFilter::default(),
            &PageQuery { cursor: query.text("jobs"), limit: Some(SHOWN) },
        )
        .await?;
    let models = service.models.list_models(&scope).await?.items;
    let may_quote = session.caller.has(ANALYST) && models.iter().any(|model| model.fit_in_force.is_some());
    let size = match record.revision {
        0 => "no data yet".into(),
        latest => service.books.revision(&scope, latest).await.map(|latest| {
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
        (parts::heading(&name, html! { (record.currency) " · " (size) }, html! { (premiums::links(&scope, "default")) @if may_quote { a.button.primary href={ (path) "/quote" } { "New quote" } } }))
        (schedules::notices(&session, &service.models.schedules_of(&scope).await?))
        @if session.caller.has(FEED) { (card("Import a file", import::form(&session, &scope, &Fields::default(), html! {}))) }
        (card("Models", models::section(&session, &scope, &models, query)))
        div.columns {
            (card("Contracts", contracts(&app, &scope, query).await.unwrap_or_else(|error| parts::problem(&error))))
            (card("Latest quotes", quotes::latest(&app, &scope, SHOWN + 1).await?))
        }
        div.columns {
            (card("Jobs", html! { (job::listing(&jobs.items)) (older("jobs", &jobs.next_cursor)) }))
            (card("Revisions", html! { (revision_table(&path, &revisions.items)) (older("revisions", &revisions.next_cursor)) }))
        }

    };
    Ok(Frame::within(&session, &name, &name).answer(query, content))
}

async fn contracts(app: &App, scope: &Scope<VIEWER>, query: &Fields) -> Result<Markup> {
    let filter = ContractFilter { search: query.text("search"), ..ContractFilter::default() };
    let found = app
        .service
        .books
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

fn revision_table(path: &str, revisions: &[Revision]) -> Markup {
    let rows = html! {
        @for revision in revisions {
            @let kind = if revision.source == "claims" { "claims" } else { "experience" };
            tr {
                td { a href={ (path) "/revisions/" (revision.revision) } { "Revision " (revision.revision) } }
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
        table(&["Number", "Source", ">Rows", "Stored", "Book"], rows)
    }
}

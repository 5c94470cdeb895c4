//! A portfolio's first page: what needs this person, the book at a glance, and its contracts and latest quotes.

use super::prelude::*;
use super::{attention, first_steps, premiums, quotes};
use crate::service::books::contracts::ContractFilter;
use crate::service::books::glance::Glance;
use crate::web::book_charts;

const SHOWN: u32 = 8;

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(name): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope::<VIEWER>(&app, &name)?;
    let path = portfolio_path(&name);
    // Earlier releases had these two lists here.
    for (list, page) in [("revisions", "imports"), ("jobs", "fits")] {
        if let Some(cursor) = query.get(list) {
            return go_to(&format!("{path}/{page}?after={}", escaped(cursor)));
        }
    }

    let record = &scope.portfolio.record;
    let (due_from, due_to) = attention::due_days(&scope);
    // A damaged revision must not take away the page from which it is put right.
    let glance = match record.revision {
        0 => Ok(Glance::default()),
        _ => app.service.books.glance(&scope, due_from, due_to).await,
    };
    let steps = first_steps::section(&app, &session, &scope).await?;

    let can_price = !scope.portfolio.models_to_choose_from().is_empty();
    let may_quote = session.caller.has(ANALYST) && can_price;
    let actions = html! {
        (premiums::links(&scope, "default"))
        @if may_quote { a.button.primary href={ (path) "/quote" } { "New quote" } }
    };
    let subtitle = html! { (record.currency) " · " (size(&app, &scope).await?) };
    let is_unused = record.revision == 0 && !can_price;
    let content = html! {
        (parts::heading(&name, subtitle, actions))
        (attention::section(&app, &session, &scope, glance.as_ref().ok(), steps.is_some()).await?)
        @if let Some(steps) = steps { (steps) }
        @match &glance {
            Ok(glance) if glance.years.is_empty() => {},
            Ok(glance) => (at_a_glance(glance, &record.currency)),
            Err(error) => (parts::problem(error)),
        }
        @if !is_unused {
            @let contracts = contracts(&app, &scope, &query).await;
            div.columns {
                (card("Contracts", contracts.unwrap_or_else(|error| parts::problem(&error))))
                (card("Latest quotes", quotes::latest(&app, &scope, SHOWN + 1).await?))
            }
        }
    };
    Ok(Frame::within(&session, &name, "Overview").page(content))
}

async fn size(app: &App, scope: &Scope<VIEWER>) -> Result<Markup> {
    let number = scope.portfolio.record.revision;
    if number == 0 {
        return Ok(text("no data yet"));
    }
    let latest = app.service.books.revision(scope, number).await?;
    Ok(html! {
        (words::counted(latest.contracts, "contract")) " · " (words::counted(latest.total_rows, "row")) " · "
        a href=(revision_path(scope.name(), number)) { "revision " (number) }
    })
}

fn at_a_glance(glance: &Glance, currency: &str) -> Markup {
    let content = html! {
        (book_charts::all(glance, currency))
        p.quiet.small {
            (words::counted(glance.contracts_in_force, "contract")) " in force."
            @if let Some(day) = glance.known_until {
                " Claims are as they were known on " (day) ", so the latest years may look low."
            }
        }
    };
    card("The book at a glance", content)
}

async fn contracts(app: &App, scope: &Scope<VIEWER>, query: &Fields) -> Result<Markup> {
    let filter = ContractFilter { search: query.text("search"), ..ContractFilter::default() };
    let pager = query.pager().at("contracts");
    let contracts = app.service.books.list_contracts(scope, filter, &pager.page(SHOWN)).await?;
    let search = query.get("search").unwrap_or_default();
    let rows = html! {
        @for contract in &contracts.items {
            tr {
                (name_cell(parts::contract_link(scope.name(), &contract.contract)))
                (name_cell(contract.risk_group.as_deref().unwrap_or(words::NOTHING)))
                (name_cell(contract.lines.join(", ")))
                td { (contract.first_year) "–" (contract.last_year) }
            }
        }
    };
    Ok(html! {
        form #contracts .search action={ (portfolio_path(scope.name())) "#contracts" } role="search" {
            input
                type="search"
                name="search"
                value=(search)
                aria-label="Part of a contract's name"
                placeholder="Part of a name";
            button { "Search" }
        }
        @if !contracts.items.is_empty() {
            (table(&["Contract", "Group", "Lines", "Years"], rows))
        } @else if search.is_empty() {
            (empty("Contracts appear here once experience is imported."))
        } @else {
            (empty("No contract has that in its name."))
        }
        (pager.links(contracts.next_cursor.as_deref()))
    })
}

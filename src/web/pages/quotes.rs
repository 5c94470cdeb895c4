//! Finding recorded quotes.

use super::prelude::*;
use super::referrals;
use crate::service::Page;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::search::FoundQuotes;
use crate::service::records::QuoteFilter;

/// `exact` is set by links, which name one contract.
async fn find(app: &App, scope: &Scope<VIEWER>, query: &Fields) -> Result<FoundQuotes> {
    let filter = query.as_parameters(&[
        "contract",
        "reference",
        "created_by",
        "from",
        "to",
        "effective_date",
        "status",
    ])?;
    let page = query.pager().page(25);
    if query.get("exact").is_none() {
        return app.service.quotes.search_quotes(scope, filter, &page).await;
    }
    Ok(FoundQuotes {
        page: app.service.quotes.find_quotes(scope, filter, &page).await?,
        is_incomplete: false,
    })
}

/// The money comes first, so that a phone shows it.
const MAIN_HEADERS: [&str; 5] = ["Risk", ">Premium", ">Offer", "Status", "Effective"];

fn main_cells(quote: &Quote) -> Markup {
    let link = html! { a href={ "/quotes/" (quote.id.unwrap_or_default()) } { (referrals::risk(quote)) } };
    html! {
        (name_cell(link))
        td.n { (words::money(quote.pricing.premium)) }
        td.n { (words::money(quote.pricing.offer.as_ref().map(|offer| offer.premium))) }
        td { (parts::standing(&quote.standing)) }
        td { (quote.effective_date) }
    }
}

pub async fn latest(app: &App, scope: &Scope<VIEWER>, count: u32) -> Result<Markup> {
    let quotes =
        app.service.quotes.find_quotes(scope, QuoteFilter::default(), &PageQuery::first(count)).await?.items;
    let rows = html! { @for quote in &quotes { tr { (main_cells(quote)) } } };
    Ok(if quotes.is_empty() { empty("No quote has been recorded yet.") } else { table(&MAIN_HEADERS, rows) })
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    if let Some(id) =
        ["contract", "reference"].into_iter().find_map(|name| query.get(name)?.parse::<Uuid>().ok())
        && app.service.access.kind_of_id(&session.caller, id).await?.is_some()
    {
        return go_to(&format!("/ids/{id}"));
    }
    let (query, FoundQuotes { page: found, is_incomplete }) = match find(&app, &scope, &query).await {
        Ok(found) => (query, found),
        Err(error) => {
            (query.shown_again(error)?, FoundQuotes { page: Page::whole([]), is_incomplete: false })
        }
    };
    let rows = html! {
        @for quote in &found.items {
            tr {
                (main_cells(quote))
                (name_cell(quote.reference.as_deref().unwrap_or_default()))
                td { (words::instant(quote.created_at)) }
                (name_cell(quote.created_by.as_deref().unwrap_or_default()))
                td.n { (words::fixed(quote.pricing.risk_adjustment, 3)) }
            }
        }
    };
    let new = html! {
        @if session.caller.has(ANALYST) {
            a.button.primary href={ (portfolio_path(&portfolio)) "/quote" } { "New quote" }
        }
    };
    let content = html! {
        (parts::heading("Quotes", text("Newest first, those of renewals among them."), new))
        section.card {
            form.fields role="search" {
                (query.input("contract", "Contract or new business", "text", "part of a name"))
                (query.input("reference", "Reference", "text", "part of a name"))
                (query.input("created_by", "Recorded by", "text", "part of a name"))
                (query.input("from", "Recorded from", "date", ""))
                (query.input("to", "Up to", "date", ""))
                (query.input("effective_date", "Cover from", "date", ""))
                (query.select("status", "Status", [
                    ("", "Any"),
                    ("recorded", "Recorded"),
                    ("void", "Void"),
                    ("superseded", "Superseded")
                ]))
                button { "Find" }
            }
            @if is_incomplete {
                p.warnings {
                    "Many names hold that text, and only the shortest fifty were looked up. Type more of the name."
                }
            }
            @if found.items.is_empty() {
                (empty("No quote matches."))
            } @else {
                (table(&[&MAIN_HEADERS[..], &["Reference", "Recorded", "By", ">Adjustment"]].concat(), rows))
            }
            (query.pager().links(found.next_cursor.as_deref()))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Quotes").answer(&query, content))
}

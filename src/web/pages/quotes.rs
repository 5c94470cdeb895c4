//! Finding recorded quotes.

use super::prelude::*;
use super::referrals;
use crate::service::Page;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::search::FoundQuotes;
use crate::service::records::QuoteFilter;

const SHOWN: u32 = 25;
const STATUSES: [(&str, &str); 4] =
    [("", "Any"), ("recorded", "Recorded"), ("void", "Void"), ("superseded", "Superseded")];

/// Searches for parts of names, unless the query has `exact`. Links set that, since they name one contract.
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
    let page = query.pager().page(SHOWN);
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

fn search_form(query: &Fields) -> Markup {
    html! {
        form.fields role="search" {
            (query.input("contract", "Contract or new business", "text", "part of a name"))
            (query.input("reference", "Reference", "text", "part of a name"))
            (query.input("created_by", "Recorded by", "text", "part of a name"))
            (query.input("from", "Recorded from", "date", ""))
            (query.input("to", "Up to", "date", ""))
            (query.input("effective_date", "Cover from", "date", ""))
            (query.select("status", "Status", STATUSES))
            button { "Find" }
        }
    }
}

fn full_table(quotes: &[Quote]) -> Markup {
    let headers = [&MAIN_HEADERS[..], &["Reference", "Recorded", "By", ">Adjustment"]].concat();
    let rows = html! {
        @for quote in quotes {
            tr {
                (main_cells(quote))
                (name_cell(quote.reference.as_deref().unwrap_or_default()))
                td { (words::instant(quote.created_at)) }
                (name_cell(quote.created_by.as_deref().unwrap_or_default()))
                td.n { (words::fixed(quote.pricing.risk_adjustment, 3)) }
            }
        }
    };
    table(&headers, rows)
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    // An id that is pasted in place of a name leads straight to its page.
    let pasted_id =
        ["contract", "reference"].into_iter().find_map(|name| query.get(name)?.parse::<Uuid>().ok());
    if let Some(id) = pasted_id
        && app.service.access.kind_of_id(&session.caller, id).await?.is_some()
    {
        return go_to(&format!("/ids/{id}"));
    }

    let (query, FoundQuotes { page, is_incomplete }) = match find(&app, &scope, &query).await {
        Ok(quotes) => (query, quotes),
        Err(error) => {
            (query.shown_again(error)?, FoundQuotes { page: Page::whole([]), is_incomplete: false })
        }
    };

    let actions = html! {
        @if session.caller.has(ANALYST) {
            a.button.primary href={ (portfolio_path(&portfolio)) "/quote" } { "New quote" }
        }
    };
    let content = html! {
        (parts::heading("Quotes", text("Newest first, those of renewals among them."), actions))
        section.card {
            (search_form(&query))
            @if is_incomplete {
                p.warnings {
                    "Many names hold that text, and only the shortest fifty were looked up. Type more of the \
                     name."
                }
            }
            @if page.items.is_empty() {
                (empty("No quote matches."))
            } @else {
                (full_table(&page.items))
            }
            (query.pager().links(page.next_cursor.as_deref()))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Quotes").answer(&query, content))
}

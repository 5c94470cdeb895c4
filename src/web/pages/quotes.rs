//! Finding recorded quotes.

use super::prelude::*;
use crate::service::Page;
use crate::service::quotes::pricing::Quote;
use crate::service::records::QuoteFilter;

async fn find(
    app: &App,
    scope: &Scope<VIEWER>,
    filter: QuoteFilter,
    page: &PageQuery,
) -> Result<Page<Quote>> {
    let Page { items, next_cursor } = app.service.quotes.list_quotes(scope, filter, page).await?;
    let items =
        items.iter().map(|answer| serde_json::from_str(answer.get())).collect::<serde_json::Result<_>>()?;
    Ok(Page { items, next_cursor })
}

fn risk(quote: &Quote) -> Markup {
    let name = quote.contract.as_deref().or(quote.reference.as_deref()).unwrap_or("New business");
    html! { td { a href={ "/quotes/" (quote.id.unwrap_or_default()) } { (name) } } td { (parts::standing(&quote.standing)) } td { (quote.effective_date) } }
}

pub async fn latest(app: &App, scope: &Scope<VIEWER>, count: u32) -> Result<Markup> {
    let quotes = find(app, scope, QuoteFilter::default(), &PageQuery::first(count)).await?.items;
    let rows = html! { @for quote in &quotes { tr { (risk(quote)) td.n { (words::money(quote.pricing.premium)) } } } };
    Ok(if quotes.is_empty() {
        empty("No quote has been recorded yet.")
    } else {
        table(&["Risk", "Status", "Effective", ">Premium"], rows)
    })
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let filter = query.as_parameters(&[
        "contract",
        "reference",
        "created_by",
        "from",
        "to",
        "effective_date",
        "status",
    ]);
    let (query, found) = match async { find(&app, &scope, filter?, &query.page(25)).await }.await {
        Ok(found) => (query, found),
        Err(error) => (query.shown_again(error)?, Page::whole([])),
    };
    let rows = html! {
        @for quote in &found.items {
            tr {
                (risk(quote))
                td { (quote.reference.as_deref().unwrap_or_default()) }
                td { (words::instant(quote.created_at)) }
                td { (quote.created_by.as_deref().unwrap_or_default()) }
                (numbers([words::fixed(quote.pricing.risk_adjustment, 3), words::money(quote.pricing.premium), words::money(quote.pricing.offer.as_ref().map(|offer| offer.premium))]))
            }
        }
    };
    let new = html! { @if session.caller.has(ANALYST) { a.button.primary href={ (portfolio_path(&portfolio)) "/quote" } { "New quote" } } };
    let content = html! {
        (parts::heading("Quotes", text("Newest first, those of renewals among them."), new))
        section.card {
            form.fields role="search" {
                (query.input("contract", "Contract", "text", ""))
                (query.input("reference", "Reference", "text", ""))
                (query.input("created_by", "Recorded by", "text", ""))
                (query.input("from", "Recorded from", "date", ""))
                (query.input("to", "Up to", "date", ""))
                (query.input("effective_date", "Cover from", "date", ""))
                (query.select("status", "Status", [("", "Any"), ("recorded", "Recorded"), ("void", "Void"), ("superseded", "Superseded")]))
                button { "Find" }
            }
            @if let Some(error) = &query.error { (parts::problem(error)) }
            @else if found.items.is_empty() { (empty("No quote matches. Names must be given in full.")) }
            @else { (table(&["Risk", "Status", "Effective", "Reference", "Recorded", "By", ">Adjustment", ">Premium", ">Offer"], rows)) }
            (query.more(found.next_cursor.as_deref()))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Quotes").answer(&query, content))
}

//! The quote form's request under several plans, side by side.

use super::prelude::*;
use super::quote_models;
use crate::documents::{proposal, rate_sheet};
use crate::service::QuoteRequest;
use crate::service::quotes::comparison::ModelQuote;
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::reading::SentFiles;
use crate::service::quotes::request::PlanChoice;

fn row(name: &str, ModelQuote { quote, error, .. }: &ModelQuote) -> Markup {
    html! {
        tr {
            (name_cell(name))
            @if let Some(Quote { pricing, .. }) = quote {
                @let offer = pricing.offer.as_ref();
                (numbers([
                    words::money(pricing.base_premium),
                    words::money(pricing.premium),
                    words::money(offer.map(|offer| offer.premium)),
                    words::money(offer.and_then(|offer| offer.current_premium)),
                    words::signed_percent(offer.and_then(|offer| offer.rate_change)),
                ]))
            }
            @if let Some(error) = error { td.wrap colspan="5" { (parts::message(&error.detail)) } }
        }
    }
}

fn details(quote: &Quote) -> Markup {
    html! {
        @if let Some(offer) = &quote.pricing.offer {
            (proposal::lines_table(offer))
            (proposal::cover_and_terms(quote, offer))
            @for line in &offer.lines { (rate_sheet::of_line(line)) }
        }
        @if !quote.pricing.warnings.is_empty() {
            details { summary { "Warnings" } (quote_models::messages(&quote.pricing.warnings)) }
        }
    }
}

pub async fn side_by_side(
    app: &App,
    scope: &Scope<ANALYST>,
    fields: &Fields,
    request: QuoteRequest,
    files: SentFiles,
) -> Result<Markup> {
    let names: Vec<&str> = fields.all("plans").collect();
    if names.len() < 2 {
        return Err(Refusal::invalid("plans", "tick at least two to compare").into());
    }
    let plans = names.iter().map(|&name| PlanChoice::Named(name.into())).collect();
    let request = QuoteRequest { plan: None, plans: Some(plans), ..request };
    let answers = app.service.quotes.compare_quotes(scope, request, files).await?.items;

    let headers = ["Plan", ">Base premium", ">Risk premium", ">Offer", ">At today's rates", ">Rate change"];
    let named = || names.iter().zip(&answers);
    Ok(html! {
        (parts::plain_heading("Plans compared", "Choose one below as the plan and preview it, to record it."))
        (card(&format!("Under each plan, {}", scope.portfolio.currency.code), table(&headers, html! {
            @for (name, answer) in named() { (row(name, answer)) }
        })))
        div.columns {
            @for (name, answer) in named() {
                @if let Some(quote) = &answer.quote { (card(name, details(quote))) }
            }
        }
    })
}

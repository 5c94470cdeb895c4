//! The quote form's request under every model that has a fit in force.

use std::collections::BTreeMap;

use super::prelude::*;
use crate::notices::warning::Warning;
use crate::service::QuoteRequest;
use crate::service::quotes::comparison::ModelQuote;
use crate::service::quotes::reading::SentFiles;

/// Each message once, with the lines that it is about.
pub fn messages(warnings: &[Warning]) -> Markup {
    let mut lines_of: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for warning in warnings {
        let lines = lines_of.entry(&warning.message).or_default();
        if let Some(line) = &warning.line
            && line != "all"
        {
            lines.push(words::label(line));
        }
    }
    html! {
        @for (message, lines) in lines_of {
            p {
                @if !lines.is_empty() { b { (lines.join(", ")) ": " } }
                (parts::message(message))
            }
        }
    }
}

fn row(ModelQuote { model, quote, error, .. }: &ModelQuote) -> Markup {
    html! {
        tr {
            (name_cell(model))
            @if let Some(quote) = quote {
                @let pricing = &quote.pricing;
                (numbers([
                    words::fixed(pricing.risk_adjustment, 3),
                    words::fixed(pricing.level(), 3),
                    words::money(pricing.premium),
                    words::money(pricing.offer.as_ref().map(|offer| offer.premium)),
                ]))
                td.wrap { (messages(&pricing.warnings)) }
            }
            @if let Some(error) = error { td.wrap colspan="5" { (parts::message(&error.detail)) } }
        }
    }
}

pub async fn side_by_side(
    app: &App,
    scope: &Scope<ANALYST>,
    request: QuoteRequest,
    files: SentFiles,
    notes: &[Warning],
) -> Result<Markup> {
    let models =
        app.service.quotes.compare_quotes(scope, QuoteRequest { model: None, ..request }, files).await?.items;
    let premium = format!(">Premium, {}", scope.portfolio.currency.code);
    let headers = ["Model", ">Adjustment", ">Level", &premium, ">Offer", "Warnings"];
    Ok(html! {
        (parts::plain_heading("Models compared", "Choose one below and preview it, to see its explanation."))
        (parts::warnings(notes))
        (card("Under each model", table(&headers, html! { @for model in &models { (row(model)) } })))
    })
}

//! The quote form's request under every model that has a fit in force.

use super::prelude::*;
use super::quote_request;
use crate::service::QuoteRequest;
use crate::service::books::imports::Upload;
use crate::service::quoting::quotes::ModelQuote;

fn row(ModelQuote { model, quote, error }: &ModelQuote) -> Markup {
    html! {
        tr {
            td { (model) }
            @if let Some(pricing) = quote.as_ref().map(|quote| &quote.pricing) {
                (numbers([
                    words::fixed(pricing.risk_adjustment, 3),
                    words::money(pricing.premium),
                    words::money(pricing.offer.as_ref().map(|offer| offer.premium)),
                ]))
                td.wrap { @for warning in &pricing.warnings { p { (warning.message) } } }
            }
            @if let Some(error) = error { td.wrap colspan="4" { (error.detail) } }
        }
    }
}

pub async fn side_by_side(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    fields: &Fields,
    files: [Option<Upload>; 2],
) -> Result<Markup> {
    let (request, notes) = quote_request::read(app, scope, fields, files).await?;
    let models = app.service.compare_quotes(scope, QuoteRequest { model: None, ..request }).await?.items;
    let premium = format!(">Premium, {}", scope.portfolio.currency.code);
    Ok(html! {
        (parts::heading("Models compared", text("Choose one below and preview it, to see its explanation."), html! {}))
        (parts::warnings(&notes))
        (card("Under each model", table(&["Model", ">Adjustment", &premium, ">Offer", "Warnings"], html! { @for model in &models { (row(model)) } })))
    })
}

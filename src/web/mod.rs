//! The workbench: pages rendered on the server, over the same use cases as the API.

mod answers;
mod charts;
mod controls;
mod declared;
mod fields;
mod layout;
mod mapping;
mod page_error;
mod pages;
mod parts;
mod paths;
mod plot;
mod questions;
pub mod reasons;
mod session;
pub mod words;

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use self::pages::{
    audit, backtest, comparison, contract, definition, fit, home, import, job, keys, model, parameters,
    portfolio, premiums, quote, quote_form, quotes, renewal, renewals, revision, settings, sign_in, tables,
    webhooks,
};
use crate::http::App;

pub fn no_page() -> Response {
    page_error::no_such_page().into_response()
}

pub fn router() -> Router<App> {
    let asset = |media_type: &'static str, content: &'static str| {
        get(async move || ([("content-type", media_type), ("cache-control", "max-age=300")], content))
    };
    Router::new()
        .route("/", get(home::show))
        .route("/sign-in", get(sign_in::by_link).post(sign_in::by_key))
        .route("/sign-in/company", get(sign_in::go_to_company))
        .route("/sign-in/callback", get(sign_in::back_from_company))
        .route("/sign-out", post(sign_in::sign_out))
        .route("/portfolios", post(home::create_portfolio))
        .route("/portfolios/{portfolio}", get(portfolio::show))
        .route("/portfolios/{portfolio}/imports", post(import::submit))
        .route("/portfolios/{portfolio}/revisions/{revision}/{kind}", get(import::download))
        .route("/portfolios/{portfolio}/revisions/{revision}", get(revision::show).post(revision::restore))
        .route("/portfolios/{portfolio}/contract", get(contract::show).post(contract::submit))
        .route("/portfolios/{portfolio}/models", get(model::show).post(model::submit))
        .route("/portfolios/{portfolio}/parameters", get(parameters::download))
        .route("/portfolios/{portfolio}/premiums", get(premiums::download))
        .route("/portfolios/{portfolio}/fits", post(portfolio::start_fit))
        .route("/portfolios/{portfolio}/backtests", post(portfolio::start_backtest))
        .route("/portfolios/{portfolio}/comparison", get(comparison::show))
        .route("/portfolios/{portfolio}/renewals", get(renewals::show).post(renewals::check))
        .route("/portfolios/{portfolio}/quotes", get(quotes::show))
        .route("/portfolios/{portfolio}/tables", get(tables::show))
        .route("/portfolios/{portfolio}/rate-table", get(tables::rate_table))
        .route("/portfolios/{portfolio}/tables/{kind}", get(definition::show).post(definition::store))
        .route("/portfolios/{portfolio}/audit", get(audit::of_portfolio))
        .route("/portfolios/{portfolio}/settings", get(settings::show).post(settings::submit))
        .route("/portfolios/{portfolio}/webhook", get(webhooks::show).post(webhooks::submit))
        .route("/keys", get(keys::show).post(keys::submit))
        .route("/audit", get(audit::of_all))
        .route("/portfolios/{portfolio}/quote", get(quote_form::show).post(quote_form::submit))
        .route("/templates/{kind}", get(import::template))
        .route("/jobs/{id}", get(job::show).post(job::cancel))
        .route("/fits/{id}", get(fit::show).post(fit::activate))
        .route("/fits/{id}/withdrawal", post(fit::withdraw))
        .route("/fits/{id}/factors", get(fit::download))
        .route("/backtests/{id}", get(backtest::show))
        .route("/quotes/{id}", get(quote::show).post(quote::void))
        .route("/renewals/{id}", get(renewal::show).post(renewal::submit))
        .route("/renewals/{id}/results", get(renewal::download))
        .route(
            "/assets/workbench.css",
            asset("text/css; charset=utf-8", include_str!("assets/workbench.css")),
        )
        .route(
            "/assets/workbench.js",
            asset("text/javascript; charset=utf-8", include_str!("assets/workbench.js")),
        )
        .route("/assets/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg")))
}

//! The workbench: pages rendered on the server, over the same use cases as the API.

mod charts;
mod controls;
mod fields;
mod layout;
mod page_error;
mod pages;
mod parts;
mod paths;
mod plot;
mod questions;
mod session;
pub mod words;

use self::pages::sign_in;
use axum::Router;
use axum::routing::{get, post};

use self::pages::{backtest, contract, fit, home, import, job, portfolio, quote, quote_form, renewal};
use crate::http::App;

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
        .route("/portfolios/{portfolio}/contract", get(contract::show))
        .route("/portfolios/{portfolio}/models", post(portfolio::store_model))
        .route("/portfolios/{portfolio}/fits", post(job::start_fit))
        .route("/portfolios/{portfolio}/backtests", post(job::start_backtest))
        .route("/portfolios/{portfolio}/renewals", post(job::start_renewal))
        .route("/portfolios/{portfolio}/quote", get(quote_form::show).post(quote_form::submit))
        .route("/templates/{kind}", get(import::template))
        .route("/jobs/{id}", get(job::show))
        .route("/fits/{id}", get(fit::show).post(fit::activate))
        .route("/fits/{id}/withdrawal", post(fit::withdraw))
        .route("/fits/{id}/factors", get(fit::download))
        .route("/backtests/{id}", get(backtest::show))
        .route("/quotes/{id}", get(quote::show))
        .route("/renewals/{id}", get(renewal::show))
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

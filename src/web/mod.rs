//! The workbench: pages rendered on the server, over the same use cases as the API.

mod answers;
mod book_charts;
mod charts;
mod controls;
mod declared;
mod fields;
mod layout;
mod mapping;
mod outcome;
mod page_error;
mod pages;
mod paging;
mod parts;
mod paths;
mod plain;
mod plot;
mod posting;
mod questions;
pub mod reasons;
mod session;
mod shown;
mod sign_in_form;
mod typed;

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use self::page_error::{PageResult, Path, no_such_page};
use self::pages::{
    audit, backtest, basis, comparison, contract, data, definition, fit, home, ids, import, job, keys, model,
    models, parameters, portfolio, premiums, quote, quote_form, quotes, recommendation, referral, referrals,
    renewal, renewals, revision, settings, sign_in, tables, webhooks,
};
pub use crate::documents::words;
use crate::http::App;

const SCRIPT: &str = "text/javascript; charset=utf-8";

async fn asset(Path(name): Path<String>) -> PageResult {
    let (media_type, content) = match name.as_str() {
        "workbench.css" => ("text/css; charset=utf-8", include_str!("assets/workbench.css")),
        "icon.svg" => ("image/svg+xml", include_str!("assets/icon.svg")),
        "workbench.js" => (SCRIPT, include_str!("assets/workbench.js")),
        "drafts.js" => (SCRIPT, include_str!("assets/drafts.js")),
        "import.js" => (SCRIPT, include_str!("assets/import.js")),
        "posting.js" => (SCRIPT, include_str!("assets/posting.js")),
        _ => return Err(no_such_page()),
    };
    Ok(([("content-type", media_type), ("cache-control", "max-age=300")], content).into_response())
}

pub fn no_page() -> Response {
    no_such_page().into_response()
}

pub fn router() -> Router<App> {
    Router::new()
        .route("/", get(home::show))
        .route("/sign-in", get(sign_in::by_link).post(sign_in::by_key))
        .route("/sign-in/company", get(sign_in::go_to_company))
        .route("/sign-in/callback", get(sign_in::back_from_company))
        .route("/sign-out", post(sign_in::sign_out))
        .route("/portfolios", get(home::show).post(home::create_portfolio))
        .route("/portfolios/{portfolio}", get(portfolio::show))
        .route("/portfolios/{portfolio}/imports", get(data::show).post(import::submit))
        .route("/portfolios/{portfolio}/revisions/{revision}/{kind}", get(import::download))
        .route("/portfolios/{portfolio}/revisions/{revision}", get(revision::show).post(revision::restore))
        .route("/portfolios/{portfolio}/contract", get(contract::show).post(contract::submit))
        .route("/portfolios/{portfolio}/models", get(model::show).post(model::submit))
        .route("/portfolios/{portfolio}/parameters", get(parameters::download))
        .route("/portfolios/{portfolio}/premiums", get(premiums::download))
        .route("/portfolios/{portfolio}/fits", get(models::show).post(models::start_fit))
        .route("/portfolios/{portfolio}/backtests", get(models::show).post(models::start_backtest))
        .route(
            "/portfolios/{portfolio}/recommendation",
            get(recommendation::show).post(recommendation::store),
        )
        .route("/portfolios/{portfolio}/comparison", get(comparison::show))
        .route("/portfolios/{portfolio}/renewals", get(renewals::show).post(renewals::check))
        .route("/portfolios/{portfolio}/quotes", get(quotes::show))
        .route("/portfolios/{portfolio}/tables", get(tables::show))
        .route("/portfolios/{portfolio}/rate-table", get(tables::rate_table))
        .route("/portfolios/{portfolio}/basis", get(basis::show).post(basis::submit))
        .route("/portfolios/{portfolio}/tables/{kind}", get(definition::show).post(definition::store))
        .route("/portfolios/{portfolio}/audit", get(audit::of_portfolio))
        .route("/portfolios/{portfolio}/settings", get(settings::show).post(settings::submit))
        .route("/portfolios/{portfolio}/webhook", get(webhooks::show).post(webhooks::submit))
        .route("/keys", get(keys::show).post(keys::submit))
        .route("/audit", get(audit::of_all))
        .route("/portfolios/{portfolio}/quote", get(quote_form::show).post(quote_form::submit))
        .route("/templates/{kind}", get(import::template))
        .route("/jobs/{id}", get(job::show).post(job::cancel))
        .route("/fits/{id}", get(fit::show).post(fit::submit))
        .route("/fits/{id}/withdrawal", get(fit::show).post(fit::withdraw))
        .route("/fits/{id}/factors", get(fit::download))
        .route("/backtests/{id}", get(backtest::show))
        .route("/quotes/{id}", get(quote::show).post(quote::void))
        .route("/portfolios/{portfolio}/referrals", get(referrals::show))
        .route("/referrals/{id}", get(referral::show).post(referral::decide))
        .route("/ids/{id}", get(ids::go_to_its_page))
        .route("/renewals/{id}", get(renewal::show).post(renewal::submit))
        .route("/renewals/{id}/results", get(renewal::download))
        .route("/assets/{name}", get(asset))
        .layer(axum::middleware::from_fn(posting::around_each_post))
}

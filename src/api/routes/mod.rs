//! One file for each resource. A handler's doc comment is its text in the OpenAPI document.

mod analysis;
mod backtests;
mod bases;
mod changes;
mod contracts;
mod fits;
mod imports;
mod jobs;
mod judgements;
mod keys;
mod models;
mod offers;
mod operations;
mod portfolios;
mod quotes;
mod rate_tables;
mod referrals;
mod renewals;
mod repairs;
mod revisions;
mod schedules;
mod webhooks;

use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use super::outline::Outline;
use crate::http::App;

/// What every file of routes uses.
mod prelude {
    pub use axum::extract::State;
    pub use axum::http::HeaderMap;
    pub use axum::response::{IntoResponse, Response};
    pub use serde::Deserialize;
    pub use utoipa::IntoParams;
    pub use utoipa_axum::routes;
    pub use uuid::Uuid;

    pub use crate::http::App;
    pub use crate::http::body::JsonBody;
    pub use crate::http::download::{self, File, FormatQuery};
    pub use crate::http::extract::{Nothing, Params, Path};
    pub use crate::http::job;
    pub use crate::http::problem::Json;
    pub use crate::service::records::Job;
    pub use crate::service::{
        ACTUARY, ADMIN, ANALYST, Caller, FEED, Page, PageQuery, Result, Scope, Service, UNDERWRITER, VIEWER,
    };

    pub type Routes = utoipa_axum::router::OpenApiRouter<App>;
}

pub fn all() -> OpenApiRouter<App> {
    let resources = [
        portfolios::routes(),
        imports::routes(),
        changes::routes(),
        revisions::routes(),
        contracts::routes(),
        rate_tables::routes(),
        bases::routes(),
        models::routes(),
        fits::routes(),
        schedules::routes(),
        quotes::routes(),
        referrals::routes(),
        analysis::routes(),
        offers::routes(),
        judgements::routes(),
        backtests::routes(),
        renewals::routes(),
        jobs::routes(),
        repairs::routes(),
        webhooks::routes(),
        keys::routes(),
        operations::routes(),
    ];
    resources.into_iter().fold(OpenApiRouter::with_openapi(Outline::openapi()), OpenApiRouter::merge)
}

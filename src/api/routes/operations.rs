use serde::Serialize;
use utoipa::ToSchema;

use super::prelude::*;
use crate::notices::cause::Cause;
use crate::service::Error;

#[derive(Serialize, ToSchema)]
struct Health {
    /// `ok`, or `ready`.
    status: &'static str,
}

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_health)).routes(routes!(get_readiness)).routes(routes!(get_metrics))
}

/// Liveness
///
/// Answers as long as the process runs, whatever the state of the database.
#[utoipa::path(
    get,
    path = "/healthz",
    tag = "Operations",
    responses((status = 200, description = "Alive", body = Health)),
)]
async fn get_health() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Readiness
///
/// Asks the database, and answers 503 if that is away or the replica is stopping.
#[utoipa::path(
    get,
    path = "/readyz",
    tag = "Operations",
    responses((status = 200, description = "Ready", body = Health)),
)]
async fn get_readiness(State(app): State<App>) -> Result<Json<Health>> {
    if app.stopping.is_cancelled() {
        return Err(Error::of(Cause::Stopping));
    }
    if !app.service.health.is_database_up().await {
        return Err(Error::of(Cause::DatabaseUnavailable(
            "The database cannot be reached. Previews go on from memory.".into(),
        )));
    }
    Ok(Json(Health { status: "ready" }))
}

/// Metrics
///
/// Requests, jobs and memory in Prometheus's format. They name no portfolio or contract.
#[utoipa::path(
    get,
    path = "/metrics",
    tag = "Operations",
    responses((status = 200, description = "The metrics", body = String, content_type = "text/plain")),
)]
async fn get_metrics(State(app): State<App>) -> Response {
    ([("content-type", "text/plain; version=0.0.4")], app.metrics.render()).into_response()
}

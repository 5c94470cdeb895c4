//! Answering for work that is done as a job.

use std::time::Duration;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use uuid::Uuid;

use super::problem::Json;
use crate::http::App;
use crate::service::{Caller, Error, Result};

const LONGEST_WAIT_SECONDS: u64 = 300;

/// The seconds in `Prefer: wait=…`.
fn patience(headers: &HeaderMap) -> Option<Duration> {
    let mut preferences = headers
        .get_all("prefer")
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split([',', ';']));
    let wait = preferences.find_map(|preference| {
        let (name, value) = preference.split_once('=')?;
        name.trim().eq_ignore_ascii_case("wait").then_some(value)
    })?;
    let seconds: u64 = wait.trim().parse().ok()?;
    Some(Duration::from_secs(seconds.min(LONGEST_WAIT_SECONDS)))
}

/// The job's result or problem if the caller waits and it is ready in time; else 202 with the job.
pub async fn answer<const ROLE: u8>(
    app: &App,
    caller: &Caller<ROLE>,
    headers: &HeaderMap,
    id: Uuid,
) -> Result<Response> {
    let caller = caller.with_role()?;
    let patience = patience(headers);
    let waiting = app.service.jobs.wait_for_job(&caller, id, patience.unwrap_or_default());
    let job = match app.stopping.run_until_cancelled(waiting).await {
        Some(job) => job?,
        None => app.service.jobs.job(&caller, id).await?,
    };
    let job = app.service.renewals.with_current_result(&caller, job).await?;

    let location = [(header::LOCATION, format!("/v1/jobs/{id}"))];
    if patience.is_some() {
        if let Some(result) = &job.result {
            return Ok(Json(result).into_response());
        }
        if let Some(error) = &job.error {
            let error: Error = serde_json::from_value(error.clone())?;
            return Ok((location, error).into_response());
        }
    }
    Ok((StatusCode::ACCEPTED, location, Json(job)).into_response())
}

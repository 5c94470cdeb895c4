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
    let seconds = preferences
        .find_map(|preference| {
            preference.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))
        })?
        .1;
    seconds.trim().parse::<u64>().ok().map(|seconds| Duration::from_secs(seconds.min(LONGEST_WAIT_SECONDS)))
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
    let job = match app
        .stopping
        .run_until_cancelled(app.service.jobs.wait_for_job(&caller, id, patience.unwrap_or_default()))
        .await
    {
        Some(job) => job?,
        None => app.service.jobs.job(&caller, id).await?,
    };
    let job = app.service.renewals.with_current_result(&caller, job).await?;
    let location = [(header::LOCATION, format!("/v1/jobs/{id}"))];
    Ok(match (patience, &job.result, &job.error) {
        (Some(_), Some(result), _) => Json(result).into_response(),
        (Some(_), _, Some(error)) => {
            (location, serde_json::from_value::<Error>(error.clone())?).into_response()
        }
        _ => (StatusCode::ACCEPTED, location, Json(job)).into_response(),
    })
}

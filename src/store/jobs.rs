//! The job queue. A running job holds a lease; one whose lease has run out is taken again.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::FromRow;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Db, Result, Window, json, text_enum};
use crate::notices::wire_name;

pub const LEASE_SECONDS: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobKind {
    Fit,
    Backtest,
    Renewal,
}
text_enum!(JobKind);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobStatus {
    Queued,
    Running,
    Succeeded,
    Failed,
}
text_enum!(JobStatus);

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, FromRow)]
pub struct Job {
    pub id: Uuid,
    #[serde(skip)]
    pub sequence: i64,
    #[serde(skip)]
    pub portfolio_id: i64,
    #[serde(default)]
    pub portfolio: String,
    #[sqlx(try_from = "String")]
    pub kind: JobKind,
    /// Of a fit.
    pub model: Option<String>,
    /// Of a scheduled run.
    pub scheduled_for: Option<DateTime<Utc>>,
    #[sqlx(try_from = "String")]
    pub status: JobStatus,
    /// From 0 to 1.
    pub progress: f64,
    pub attempts: i32,
    /// The fit, back-test or renewal. A scheduled run that found nothing changed gives `{"outcome": "unchanged"}`.
    #[schema(value_type = Option<Object>)]
    pub result: Option<Value>,
    /// The problem that made it fail.
    #[schema(value_type = Option<Object>)]
    pub error: Option<Value>,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
    pub finished_at: Option<DateTime<Utc>>,
}

/// What ties a job's log lines to the request that started it. A scheduled run has neither.
#[derive(Clone, Debug, Default, FromRow)]
pub struct RequestIds {
    pub request_id: Option<String>,
    /// From the request's `traceparent`.
    pub trace_id: Option<String>,
}

pub struct NewJob<'a, T> {
    pub portfolio: i64,
    pub kind: JobKind,
    pub model: Option<i64>,
    pub scheduled_for: Option<DateTime<Utc>>,
    pub task: &'a T,
    pub by: &'a str,
    pub request: RequestIds,
}

/// A scheduled run that is already there is not added again.
pub async fn insert<T: Serialize + Sync>(db: &mut Db, new: NewJob<'_, T>) -> Result<Uuid> {
    let sql = "INSERT INTO jobs (id, portfolio_id, kind, model_id, scheduled_for, task, created_by,
                                 request_id, trace_id)
               VALUES ($1, $2, $3, $4, $5, $6::json, $7, $8, $9)
               ON CONFLICT (model_id, scheduled_for) DO NOTHING";
    let id = Uuid::now_v7();
    let query = sqlx::query(sql)
        .bind(id)
        .bind(new.portfolio)
        .bind(wire_name(&new.kind))
        .bind(new.model)
        .bind(new.scheduled_for)
        .bind(json(new.task)?)
        .bind(new.by)
        .bind(new.request.request_id)
        .bind(new.request.trace_id);
    query.execute(db).await?;
    Ok(id)
}

pub async fn has_waiting_run(db: &mut Db, model: i64) -> Result<bool> {
    let sql = "SELECT EXISTS (
                   SELECT FROM jobs
                   WHERE finished_at IS NULL AND model_id = $1 AND status = 'queued' AND scheduled_for IS NOT NULL)";
    sqlx::query_scalar(sql).bind(model).fetch_one(db).await
}

/// The right to work on a job. Each attempt has its own, so that a worker presumed dead cannot finish it too.
#[derive(Clone, Copy, Debug, FromRow)]
pub struct Lease {
    pub id: Uuid,
    pub attempts: i32,
}

#[derive(FromRow)]
pub struct Claimed {
    #[sqlx(flatten)]
    pub lease: Lease,
    /// The attempts since part of the job's work was last stored, this one included.
    pub attempts_in_vain: i32,
    pub portfolio_id: i64,
    pub portfolio: String,
    /// Only the job of a fit has a model.
    pub model: Option<String>,
    pub scheduled_for: Option<DateTime<Utc>>,
    #[sqlx(try_from = "String")]
    pub kind: JobKind,
    /// JSON.
    pub task: String,
    #[sqlx(flatten)]
    pub request: RequestIds,
}

/// Leases the oldest free job of these kinds. A model's fits run in order, and so do a portfolio's renewals.
///
/// No lease or pause lasts an hour. One that seems to was set before the clock was put back, so its job is free.
pub async fn claim(db: &mut Db, kinds: &[JobKind]) -> Result<Option<Claimed>> {
    let sql = "UPDATE jobs
               SET status = 'running', attempts = attempts + 1, available_at = now() + make_interval(secs => $1)
               WHERE id = (
                   SELECT id FROM jobs job
                   WHERE finished_at IS NULL AND (available_at <= now() OR available_at > now() + interval '1 hour')
                     AND kind = ANY ($2) AND NOT EXISTS (
                       SELECT FROM jobs earlier
                       WHERE earlier.finished_at IS NULL AND earlier.sequence < job.sequence
                         AND earlier.portfolio_id = job.portfolio_id
                         AND (earlier.model_id = job.model_id OR (earlier.kind = 'renewal' AND job.kind = 'renewal')))
                   ORDER BY sequence LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
               RETURNING id, attempts, attempts - last_useful_attempt AS attempts_in_vain,
                         portfolio_id, kind, task::text, request_id, trace_id, scheduled_for,
                         (SELECT name FROM portfolios WHERE id = portfolio_id) AS portfolio,
                         (SELECT name FROM models WHERE id = model_id) AS model";
    sqlx::query_as(sql)
        .bind(LEASE_SECONDS)
        .bind(kinds.iter().map(wire_name).collect::<Vec<_>>())
        .fetch_optional(db)
        .await
}

/// For a transaction that stores part of the work: keeps the job from being taken until it ends,
/// and says whether the lease is still held.
pub async fn hold(db: &mut Db, lease: Lease) -> Result<bool> {
    let sql = "UPDATE jobs SET last_useful_attempt = attempts
               WHERE id = $1 AND attempts = $2 AND status = 'running'";
    Ok(sqlx::query(sql).bind(lease.id).bind(lease.attempts).execute(db).await?.rows_affected() > 0)
}

/// Extends the lease, and says whether it is still held.
pub async fn renew(db: &mut Db, lease: Lease, progress: f64) -> Result<bool> {
    let sql = "UPDATE jobs
               SET available_at = clock_timestamp() + make_interval(secs => $3), progress = greatest(progress, $4)
               WHERE id = $1 AND attempts = $2 AND status = 'running'";
    let query = sqlx::query(sql).bind(lease.id).bind(lease.attempts).bind(LEASE_SECONDS).bind(progress);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// Puts the job back, to be tried again after a pause.
pub async fn release(db: &mut Db, lease: Lease, pause_seconds: f64) -> Result<()> {
    let sql = "UPDATE jobs SET status = 'queued', available_at = now() + make_interval(secs => $3)
               WHERE id = $1 AND attempts = $2 AND status = 'running'";
    sqlx::query(sql).bind(lease.id).bind(lease.attempts).bind(pause_seconds).execute(db).await.map(drop)
}

/// Records the result or the error, and says whether the lease was still held.
pub async fn finish(
    db: &mut Db,
    lease: Lease,
    outcome: std::result::Result<&(impl Serialize + Sync), &(impl Serialize + Sync)>,
) -> Result<bool> {
    let sql = "UPDATE jobs
               SET status = CASE WHEN $4::text IS NULL THEN 'succeeded' ELSE 'failed' END,
                   result = $3::json,
                   error = $4::json,
                   progress = CASE WHEN $4::text IS NULL THEN 1 ELSE progress END,
                   finished_at = clock_timestamp()
               WHERE id = $1 AND attempts = $2 AND status = 'running'";
    let (result, error) = match outcome {
        Ok(result) => (Some(json(result)?), None),
        Err(error) => (None, Some(json(error)?)),
    };
    let query = sqlx::query(sql).bind(lease.id).bind(lease.attempts).bind(result).bind(error);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

macro_rules! select_jobs {
    ($rest:literal) => {
        concat!(
            "SELECT jobs.id, sequence, jobs.portfolio_id, portfolios.name AS portfolio, kind, models.name AS model,
                    scheduled_for, status, progress, attempts, result, error, jobs.created_at, created_by, finished_at
             FROM jobs
             JOIN portfolios ON portfolios.id = jobs.portfolio_id
             LEFT JOIN models ON models.id = model_id ",
            $rest
        )
    };
}

pub async fn get(db: &mut Db, id: Uuid) -> Result<Option<Job>> {
    sqlx::query_as(select_jobs!("WHERE jobs.id = $1")).bind(id).fetch_optional(db).await
}

#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct JobFilter {
    #[param(inline)]
    pub kind: Option<JobKind>,
    #[param(inline)]
    pub status: Option<JobStatus>,
}

impl From<JobKind> for JobFilter {
    fn from(kind: JobKind) -> Self {
        Self { kind: Some(kind), status: None }
    }
}

/// Newest first.
pub async fn list(db: &mut Db, portfolio: i64, filter: JobFilter, window: Window<i64>) -> Result<Vec<Job>> {
    let sql = select_jobs!(
        "WHERE jobs.portfolio_id = $1 AND kind = coalesce($2, kind) AND status = coalesce($5, status) AND sequence < $3
         ORDER BY sequence DESC LIMIT $4 + 1"
    );
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(filter.kind.as_ref().map(wire_name))
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .bind(filter.status.as_ref().map(wire_name))
        .fetch_all(db)
        .await
}

pub async fn last_finished(db: &mut Db, model: i64) -> Result<Option<Job>> {
    let sql = select_jobs!("WHERE model_id = $1 AND finished_at IS NOT NULL ORDER BY sequence DESC LIMIT 1");
    sqlx::query_as(sql).bind(model).fetch_optional(db).await
}

/// The number of unfinished jobs, and the age of the oldest in seconds.
pub async fn backlog(db: &mut Db) -> Result<(i64, f64)> {
    let sql = "SELECT count(*), coalesce(extract(epoch FROM now() - min(created_at)), 0)::float8
               FROM jobs WHERE finished_at IS NULL";
    sqlx::query_as(sql).fetch_one(db).await
}

/// Deletes old scheduled runs that made no fit, since an audit needs nothing of them. Each model keeps its latest
/// run, which tells the state of its schedule.
pub async fn forget_idle_runs(db: &mut Db) -> Result<()> {
    let sql = "DELETE FROM jobs
               WHERE scheduled_for < now() - interval '90 days' AND finished_at IS NOT NULL AND result ->> 'id' IS NULL
                 AND EXISTS (SELECT FROM jobs later
                             WHERE later.model_id = jobs.model_id AND later.sequence > jobs.sequence
                               AND later.scheduled_for IS NOT NULL AND later.finished_at IS NOT NULL)";
    sqlx::query(sql).execute(db).await.map(drop)
}

/// Ends a model's unfinished jobs with an error. One that is running then finds its lease gone.
pub async fn call_off(db: &mut Db, model: i64, error: &(impl Serialize + Sync)) -> Result<()> {
    let sql = "UPDATE jobs SET status = 'failed', error = $2::json, finished_at = now()
               WHERE model_id = $1 AND finished_at IS NULL";
    sqlx::query(sql).bind(model).bind(json(error)?).execute(db).await.map(drop)
}

/// Ends one job with an error. Returns false if it had finished already.
pub async fn cancel(db: &mut Db, id: Uuid, error: &(impl Serialize + Sync)) -> Result<bool> {
    let sql = "UPDATE jobs SET status = 'failed', error = $2::json, finished_at = now()
               WHERE id = $1 AND finished_at IS NULL";
    Ok(sqlx::query(sql).bind(id).bind(json(error)?).execute(db).await?.rows_affected() > 0)
}

pub async fn is_cancelled(db: &mut Db, id: Uuid) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM jobs WHERE id = $1 AND error ->> 'code' = 'cancelled')";
    sqlx::query_scalar(sql).bind(id).fetch_one(db).await
}

/// The JSON that describes a job's work.
pub async fn task(db: &mut Db, id: Uuid) -> Result<String> {
    sqlx::query_scalar("SELECT task::text FROM jobs WHERE id = $1").bind(id).fetch_one(db).await
}

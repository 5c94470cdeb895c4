//! The state of models' schedules: when each is next due, and what needs a person.

use chrono::{DateTime, Utc};
use serde_json::Value;
use sqlx::FromRow;
use uuid::Uuid;

use super::models::{Pause, StoredModel};
use super::{Db, Result, json};

/// The name under which the schedule acts.
pub const SCHEDULE: &str = "schedule";

/// SQL: whether the portfolio of the row of `models` has had a new revision within its schedule's `quiet_minutes`.
/// A revision that is dated further ahead than that was stored under a wrong clock, and does not count.
macro_rules! is_being_imported {
    () => {
        "EXISTS (SELECT FROM portfolios
                 JOIN revisions ON (revisions.portfolio_id, revisions.revision) = (portfolios.id, portfolios.revision)
                 WHERE portfolios.id = models.portfolio_id
                   AND abs(extract(epoch FROM clock_timestamp() - revisions.created_at))
                       < 60 * (definition #>> '{schedule,quiet_minutes}')::float8)"
    };
}

/// The models whose time has come and whose imports are over, locked so that no other replica takes them.
pub async fn take_due(db: &mut Db) -> Result<Vec<StoredModel>> {
    let sql = concat!(
        "SELECT * FROM models WHERE next_run_at <= now() AND NOT ",
        is_being_imported!(),
        " ORDER BY next_run_at LIMIT 100 FOR NO KEY UPDATE SKIP LOCKED"
    );
    sqlx::query_as(sql).fetch_all(db).await
}

pub async fn set_next_run(db: &mut Db, model: i64, next_run: Option<DateTime<Utc>>) -> Result<()> {
    let sql = "UPDATE models SET next_run_at = $2 WHERE id = $1";
    sqlx::query(sql).bind(model).bind(next_run).execute(db).await.map(drop)
}

/// Sets the time of the next run, unless someone has changed it since it was `seen`.
pub async fn correct_next_run(
    db: &mut Db,
    model: i64,
    seen: DateTime<Utc>,
    next_run: DateTime<Utc>,
) -> Result<()> {
    let sql = "UPDATE models SET next_run_at = $3 WHERE id = $1 AND next_run_at = $2";
    sqlx::query(sql).bind(model).bind(seen).bind(next_run).execute(db).await.map(drop)
}

/// For a run that has waited in the queue: if imports have begun meanwhile, takes it out and makes it due again.
/// Says whether it did.
pub async fn put_off_if_importing(db: &mut Db, job: Uuid) -> Result<bool> {
    let sql = concat!(
        "WITH run AS (DELETE FROM jobs USING models
                      WHERE jobs.id = $1 AND finished_at IS NULL AND models.id = model_id AND ",
        is_being_imported!(),
        " RETURNING model_id, scheduled_for)
         UPDATE models SET next_run_at = least(next_run_at, scheduled_for) FROM run WHERE id = model_id"
    );
    Ok(sqlx::query(sql).bind(job).execute(db).await?.rows_affected() > 0)
}

/// Passing `None` ends the pause.
pub async fn set_pause(db: &mut Db, model: i64, pause: Option<&Pause>) -> Result<()> {
    let pause = pause.map(json).transpose()?;
    sqlx::query("UPDATE models SET pause = $2::json WHERE id = $1")
        .bind(model)
        .bind(pause)
        .execute(db)
        .await
        .map(drop)
}

pub async fn hold_fit(db: &mut Db, model: i64, fit: Uuid, reason: &str) -> Result<()> {
    let sql = "UPDATE models SET held_fit = $2, held_reason = $3 WHERE id = $1";
    sqlx::query(sql).bind(model).bind(fit).bind(reason).execute(db).await.map(drop)
}

/// For a fit that is being activated: neither it nor an earlier one is held any longer.
pub async fn release_held_fit(db: &mut Db, model: i64, activated: Uuid) -> Result<()> {
    let sql = "UPDATE models SET held_fit = NULL, held_reason = NULL
               WHERE id = $1 AND held_fit IS NOT NULL
                 AND (SELECT sequence FROM fits WHERE id = held_fit) <= (SELECT sequence FROM fits WHERE id = $2)";
    sqlx::query(sql).bind(model).bind(activated).execute(db).await.map(drop)
}

/// Marks a schedule as stale or not. Returns whether the mark changed, which only one of the replicas sees it do.
pub async fn mark_stale(db: &mut Db, model: i64, is_stale: bool) -> Result<bool> {
    let sql = "UPDATE models SET stale_since = CASE WHEN $2 THEN now() END
               WHERE id = $1 AND (stale_since IS NOT NULL) <> $2";
    Ok(sqlx::query(sql).bind(model).bind(is_stale).execute(db).await?.rows_affected() > 0)
}

/// A model that has a schedule or a pause, with what tells how that is doing.
#[derive(FromRow)]
pub struct Scheduled {
    #[sqlx(flatten)]
    pub model: StoredModel,
    pub portfolio: String,
    pub is_marked_stale: bool,
    /// When the portfolio's latest revision was stored.
    pub data_stored_at: Option<DateTime<Utc>>,
    pub last_run: Option<Uuid>,
    pub last_run_at: Option<DateTime<Utc>>,
    /// The error of the last scheduled run, unless a fit has succeeded since.
    pub error: Option<Value>,
}

/// The scheduled models of one portfolio or of all, in the order of their names. A run that a person cancelled says
/// nothing of the schedule, and is passed over.
pub async fn list(db: &mut Db, portfolio: Option<i64>) -> Result<Vec<Scheduled>> {
    let sql = "SELECT models.*, portfolios.name AS portfolio, stale_since IS NOT NULL AS is_marked_stale,
                      revisions.created_at AS data_stored_at, run.id AS last_run, run.finished_at AS last_run_at,
                      CASE WHEN run.error IS NOT NULL AND NOT EXISTS (
                          SELECT FROM jobs
                          WHERE model_id = models.id AND sequence > run.sequence AND status = 'succeeded')
                      THEN run.error END AS error
               FROM models JOIN portfolios ON portfolios.id = models.portfolio_id
               LEFT JOIN revisions
                   ON (revisions.portfolio_id, revisions.revision) = (portfolios.id, portfolios.revision)
               LEFT JOIN LATERAL (SELECT id, sequence, finished_at, error FROM jobs
                                  WHERE model_id = models.id AND scheduled_for IS NOT NULL AND finished_at IS NOT NULL
                                    AND error ->> 'code' IS DISTINCT FROM 'cancelled'
                                  ORDER BY sequence DESC LIMIT 1) run ON true
               WHERE retired_at IS NULL AND (definition ->> 'schedule' IS NOT NULL OR pause IS NOT NULL)
                 AND portfolios.id = coalesce($1, portfolios.id)
               ORDER BY portfolios.name, models.name";
    sqlx::query_as(sql).bind(portfolio).fetch_all(db).await
}

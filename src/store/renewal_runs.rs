//! Renewals as runs: what was asked for, and how far each has come. A renewal has the id of its job.

use chrono::{DateTime, NaiveDate, Utc};
use serde_json::Value;
use sqlx::FromRow;
use uuid::Uuid;

use super::jobs::JobStatus;
use super::{Db, Result, Window};
use crate::notices::wire_name;

pub struct NewRenewal<'a> {
    pub id: Uuid,
    pub portfolio: i64,
    pub effective_date: NaiveDate,
    pub dry_run: bool,
    /// The lines of the renewal's fit.
    pub lines: &'a [&'a str],
    pub reference: Option<&'a str>,
}

pub async fn insert(db: &mut Db, new: NewRenewal<'_>) -> Result<()> {
    let sql = "INSERT INTO renewals (id, portfolio_id, effective_date, dry_run, lines, reference)
               VALUES ($1, $2, $3, $4, $5, $6)";
    sqlx::query(sql)
        .bind(new.id)
        .bind(new.portfolio)
        .bind(new.effective_date)
        .bind(new.dry_run)
        .bind(new.lines)
        .bind(new.reference)
        .execute(db)
        .await
        .map(drop)
}

/// Deletes the results and quotes of a renewal that has not succeeded. They have never counted, so nothing builds on
/// them.
pub async fn discard(db: &mut Db, portfolio: i64, renewal: Uuid) -> Result<()> {
    sqlx::query("SET LOCAL credrate.erasing = 'on'").execute(&mut *db).await?;
    let sql = "WITH results AS (DELETE FROM renewal_results WHERE renewal = $2)
               DELETE FROM quotes WHERE portfolio_id = $1 AND renewal = $2";
    sqlx::query(sql).bind(portfolio).bind(renewal).execute(&mut *db).await?;
    sqlx::query("SET LOCAL credrate.erasing = 'off'").execute(db).await.map(drop)
}

/// The contracts that a renewal passes over. Returns `None` until an attempt has looked for them.
pub async fn skipped(db: &mut Db, renewal: Uuid) -> Result<Option<Vec<String>>> {
    sqlx::query_scalar("SELECT skipped FROM renewals WHERE id = $1").bind(renewal).fetch_one(db).await
}

/// Stores the skipped contracts for later attempts, unless a list is stored already, and returns the stored list. An
/// attempt that was presumed dead may have stored its list first.
pub async fn keep_skipped(db: &mut Db, renewal: Uuid, contracts: &[String]) -> Result<Vec<String>> {
    let sql = "UPDATE renewals SET skipped = coalesce(skipped, $2) WHERE id = $1 RETURNING skipped";
    sqlx::query_scalar(sql).bind(renewal).bind(contracts).fetch_one(db).await
}

/// A renewal in a list.
#[derive(FromRow)]
pub struct Listed {
    pub id: Uuid,
    pub sequence: i64,
    #[sqlx(try_from = "String")]
    pub status: JobStatus,
    pub effective_date: NaiveDate,
    pub dry_run: bool,
    pub reference: Option<String>,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
    pub finished_at: Option<DateTime<Utc>>,
    /// JSON.
    pub result: Option<String>,
    pub error: Option<Value>,
}

/// Newest first.
pub async fn list(
    db: &mut Db,
    portfolio: i64,
    reference: Option<&str>,
    status: Option<JobStatus>,
    window: Window<i64>,
) -> Result<Vec<Listed>> {
    let sql = "SELECT id, sequence, status, effective_date, dry_run, reference,
                      created_at, created_by, finished_at, result::text, error
               FROM jobs JOIN renewals USING (id, portfolio_id)
               WHERE portfolio_id = $1 AND ($2::text IS NULL OR reference = $2)
                 AND status = coalesce($3, status) AND sequence < $4
               ORDER BY sequence DESC LIMIT $5 + 1";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(reference)
        .bind(status.as_ref().map(wire_name))
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

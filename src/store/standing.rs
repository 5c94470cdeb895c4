//! What has become of quotes and renewals since they were recorded.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result};

/// SQL: `own` is a result in the portfolio `$1` whose quote counts. Both lists are made once for a statement.
macro_rules! stands {
    () => {
        "own.portfolio_id = $1 AND own.quote IS NOT NULL AND own.quote NOT IN (SELECT subject FROM voids WHERE portfolio_id = $1)
         AND own.renewal NOT IN (SELECT id FROM jobs WHERE portfolio_id = $1 AND status <> 'succeeded'
                                 UNION ALL SELECT subject FROM voids WHERE portfolio_id = $1)"
    };
}
pub(super) use stands;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, FromRow)]
pub struct Voided {
    pub reason: String,
    pub voided_at: DateTime<Utc>,
    pub voided_by: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Recorded,
    Void,
    Superseded,
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Standing {
    /// A preview and a dry run have none.
    pub status: Option<Status>,
    pub void: Option<Voided>,
    /// The id of the quote that took its place.
    pub superseded_by: Option<Uuid>,
}

impl Standing {
    pub fn of(void: Option<Voided>, superseded_by: Option<Uuid>) -> Self {
        let status = match (&void, superseded_by) {
            (Some(_), _) => Status::Void,
            (None, Some(_)) => Status::Superseded,
            (None, None) => Status::Recorded,
        };
        Self { status: Some(status), void, superseded_by }
    }
}

/// Voids a quote or a renewal, and says whether it was not void before.
pub async fn void(db: &mut Db, portfolio: i64, subject: Uuid, reason: &str, by: &str) -> Result<bool> {
    // What it had superseded passes to whatever has superseded it.
    let sql = "INSERT INTO successions SELECT earlier.quote, later.successor, $2, later.renewal
               FROM successions earlier JOIN successions later ON later.quote = earlier.successor
               WHERE earlier.portfolio_id = $2 AND $1 IN (earlier.successor, earlier.renewal) ON CONFLICT DO NOTHING";
    sqlx::query(sql).bind(subject).bind(portfolio).execute(&mut *db).await?;
    let sql = "INSERT INTO voids (subject, portfolio_id, reason, voided_by) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
    Ok(sqlx::query(sql)
        .bind(subject)
        .bind(portfolio)
        .bind(reason)
        .bind(by)
        .execute(db)
        .await?
        .rows_affected()
        > 0)
}

pub async fn of_renewal(db: &mut Db, id: Uuid) -> Result<Standing> {
    let void = sqlx::query_as("SELECT * FROM voids WHERE subject = $1").bind(id).fetch_optional(db).await?;
    Ok(Standing::of(void, None))
}

pub async fn supersede(db: &mut Db, portfolio: i64, quote: Uuid, successor: Uuid) -> Result<()> {
    let sql = "INSERT INTO successions (portfolio_id, quote, successor) VALUES ($1, $2, $3)";
    sqlx::query(sql).bind(portfolio).bind(quote).bind(successor).execute(db).await.map(drop)
}

/// Whether any other renewal may have renewed a contract on the same day as this one does.
pub async fn may_be_rerun(db: &mut Db, renewal: Uuid) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM renewals own JOIN renewals other USING (portfolio_id)
               WHERE own.id = $1 AND other.id <> $1 AND NOT other.dry_run AND abs(own.effective_date - other.effective_date) <= 366
                 AND (own.effective_date = other.effective_date
                      OR EXISTS (SELECT FROM jobs WHERE id IN (own.id, other.id) AND task -> 'request' ->> 'due' IS NOT NULL)))";
    sqlx::query_scalar(sql).bind(renewal).fetch_one(db).await
}

/// Has a renewal's quotes from a position on supersede, in each line, that of the last run on the same day.
pub async fn supersede_earlier_runs(db: &mut Db, portfolio: i64, renewal: Uuid, first: i64) -> Result<()> {
    let sql = concat!("INSERT INTO successions (portfolio_id, quote, successor, renewal)
        SELECT DISTINCT $1, earlier.quote, later.quote, $2 FROM renewal_results later, unnest(later.lines) AS line,
        LATERAL (SELECT quote FROM renewal_results own WHERE ", stands!(), " AND own.contract = later.contract
                 AND own.effective_date = later.effective_date AND line = ANY (own.lines) ORDER BY sequence DESC LIMIT 1) earlier
        WHERE later.renewal = $2 AND later.position >= $3 AND later.quote IS NOT NULL");
    sqlx::query(sql).bind(portfolio).bind(renewal).bind(first).execute(db).await.map(drop)
}

/// For those of the quotes that were made again by hand, the last that stands in their place.
pub async fn requotes(db: &mut Db, quotes: &[Uuid]) -> Result<HashMap<Uuid, Uuid>> {
    let sql = "WITH RECURSIVE chain (first, last) AS (
                   SELECT quote, successor FROM successions WHERE quote = ANY ($1) AND renewal IS NULL
                   UNION SELECT first, successor FROM chain JOIN successions ON quote = last AND renewal IS NULL)
               SELECT DISTINCT ON (first) first, last FROM chain WHERE NOT EXISTS (SELECT FROM voids WHERE subject = last)
               ORDER BY first, last DESC";
    Ok(sqlx::query_as(sql).bind(quotes).fetch_all(db).await?.into_iter().collect())
}

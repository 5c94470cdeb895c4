//! What has become of quotes and renewals since they were recorded.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result};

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

/// Has a renewal's quotes from a position on supersede those of earlier runs on the same day.
pub async fn supersede_earlier_runs(db: &mut Db, renewal: Uuid, first: i64) -> Result<()> {
    let sql = "INSERT INTO successions (portfolio_id, quote, successor, renewal)
               SELECT later.portfolio_id, earlier.quote, later.quote, $1 FROM renewal_results later, LATERAL (
                   SELECT quote FROM renewal_quotes WHERE (portfolio_id, contract) = (later.portfolio_id, later.contract)
                   AND renewal <> $1 AND day = later.effective_date AND lines && later.lines OFFSET 0) earlier
               WHERE later.renewal = $1 AND later.position >= $2 AND later.quote IS NOT NULL";
    sqlx::query(sql).bind(renewal).bind(first).execute(db).await.map(drop)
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

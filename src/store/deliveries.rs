//! The queue of events on their way to webhooks.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, Window, text_enum};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DeliveryStatus {
    Pending,
    Delivered,
    Failed,
}

text_enum!(DeliveryStatus);

#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct Delivery {
    /// Its `webhook-id`, which is the same on every attempt.
    pub id: Uuid,
    #[serde(skip)]
    pub sequence: i64,
    /// The event's name.
    pub r#type: String,
    #[sqlx(try_from = "String")]
    pub status: DeliveryStatus,
    pub attempts: i32,
    /// The HTTP status of the last attempt, if it was answered.
    pub last_status: Option<i32>,
    /// Why the last attempt failed.
    pub last_error: Option<String>,
    /// When it is sent again.
    pub next_attempt_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
}

/// A webhook whose receiver has not taken everything.
#[derive(FromRow)]
pub struct Trouble {
    pub webhook: String,
    /// The number of deliveries that have been given up.
    pub failed: i64,
    /// The number of deliveries that have failed so far, and will be sent again.
    pub retrying: i64,
}

pub async fn troubles(db: &mut Db, portfolio: i64) -> Result<Vec<Trouble>> {
    let sql = "SELECT name AS webhook, count(*) FILTER (WHERE status = 'failed') AS failed,
                      count(*) FILTER (WHERE status = 'pending') AS retrying
               FROM webhooks JOIN deliveries ON webhook_id = webhooks.id
               WHERE portfolio_id = $1 AND status <> 'delivered' AND last_error IS NOT NULL
               GROUP BY name
               ORDER BY name";
    sqlx::query_as(sql).bind(portfolio).fetch_all(db).await
}

/// Queues a delivery for each of the portfolio's webhooks that wants the event.
pub async fn enqueue(db: &mut Db, portfolio: &str, event: &str, body: &str) -> Result<()> {
    let sql = "INSERT INTO deliveries (webhook_id, type, body)
               SELECT webhooks.id, $2, $3 FROM webhooks JOIN portfolios ON portfolios.id = portfolio_id
               WHERE portfolios.name = $1 AND $2 = ANY (events) FOR KEY SHARE OF webhooks";
    sqlx::query(sql).bind(portfolio).bind(event).bind(body).execute(db).await.map(drop)
}

/// Newest first.
pub async fn list(db: &mut Db, webhook: i64, window: Window<i64>) -> Result<Vec<Delivery>> {
    let sql = "SELECT * FROM deliveries
               WHERE webhook_id = $1 AND sequence < $2
               ORDER BY sequence DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(webhook)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

#[derive(FromRow)]
pub struct Attempt {
    pub id: Uuid,
    pub attempts: i32,
    pub webhook_id: i64,
    pub url: String,
    pub body: String,
    pub secret: Vec<u8>,
    pub previous_secret: Option<Vec<u8>>,
}

/// Leases the delivery that has been due the longest, of any webhook but the `busy` ones.
pub async fn claim(db: &mut Db, busy: &[i64], lease_seconds: f64) -> Result<Option<Attempt>> {
    let sql = "UPDATE deliveries SET attempts = attempts + 1, next_attempt_at = now() + make_interval(secs => $2)
               FROM webhooks
               WHERE webhooks.id = webhook_id AND deliveries.id = (
                   SELECT id FROM deliveries
                   WHERE status = 'pending' AND next_attempt_at <= now() AND webhook_id <> ALL ($1)
                   ORDER BY next_attempt_at, sequence LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
               RETURNING deliveries.id, attempts, webhook_id, url, body, secret,
                   CASE WHEN updated_at > now() - interval '1 day' THEN previous_secret END AS previous_secret";
    sqlx::query_as(sql).bind(busy).bind(lease_seconds).fetch_optional(db).await
}

pub struct Outcome {
    pub status: Option<u16>,
    /// `None` if the event was delivered.
    pub error: Option<String>,
}

/// Records an attempt. One that failed is made again after the pause, until the event is a day old.
pub async fn settle(db: &mut Db, attempt: &Attempt, outcome: &Outcome, pause_seconds: f64) -> Result<()> {
    let sql = "UPDATE deliveries SET last_status = $3, last_error = $4, (status, next_attempt_at, finished_at) = (
                   SELECT CASE WHEN goes_on THEN 'pending' WHEN $4::text IS NULL THEN 'delivered' ELSE 'failed' END,
                          CASE WHEN goes_on THEN now() + make_interval(secs => $5) END,
                          CASE WHEN NOT goes_on THEN now() END
                   FROM (SELECT $4::text IS NOT NULL AND created_at > now() - interval '1 day') AS verdict (goes_on))
               WHERE id = $1 AND attempts = $2";
    sqlx::query(sql)
        .bind(attempt.id)
        .bind(attempt.attempts)
        .bind(outcome.status.map(i32::from))
        .bind(&outcome.error)
        .bind(pause_seconds)
        .execute(db)
        .await
        .map(drop)
}

pub async fn forget_old(db: &mut Db) -> Result<()> {
    sqlx::query("DELETE FROM deliveries WHERE finished_at < now() - interval '30 days'")
        .execute(db)
        .await
        .map(drop)
}

//! Where a portfolio's events are sent.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Db, Result};

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct Webhook {
    #[serde(skip)]
    pub id: i64,
    pub name: String,
    /// Where its events are sent.
    pub url: String,
    pub events: Vec<String>,
    pub updated_at: DateTime<Utc>,
    pub updated_by: String,
}

pub struct NewWebhook<'a> {
    pub name: &'a str,
    pub url: &'a str,
    pub events: &'a [String],
    pub by: &'a str,
}

pub async fn put(db: &mut Db, portfolio: i64, new: NewWebhook<'_>, secret: &[u8]) -> Result<Webhook> {
    let sql = "INSERT INTO webhooks (portfolio_id, name, url, events, secret, updated_by)
               VALUES ($1, $2, $3, $4, $5, $6)
               ON CONFLICT (portfolio_id, name) DO UPDATE
               SET url = $3, events = $4, secret = $5, previous_secret = webhooks.secret,
                   updated_at = now(), updated_by = $6
               RETURNING *";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(new.name)
        .bind(new.url)
        .bind(new.events)
        .bind(secret)
        .bind(new.by)
        .fetch_one(db)
        .await
}

/// Changes a webhook but keeps its secret. The previous secret signs for a day from `updated_at`, so it is dropped
/// here if that day is over, or the change would bring it back.
pub async fn change(db: &mut Db, id: i64, new: NewWebhook<'_>) -> Result<Webhook> {
    let sql = "UPDATE webhooks SET name = $2, url = $3, events = $4, updated_by = $5, updated_at = now(),
                   previous_secret = CASE WHEN updated_at > now() - interval '1 day' THEN previous_secret END
               WHERE id = $1 RETURNING *";
    sqlx::query_as(sql)
        .bind(id)
        .bind(new.name)
        .bind(new.url)
        .bind(new.events)
        .bind(new.by)
        .fetch_one(db)
        .await
}

pub async fn list(db: &mut Db, portfolio: i64) -> Result<Vec<Webhook>> {
    sqlx::query_as("SELECT * FROM webhooks WHERE portfolio_id = $1 ORDER BY name")
        .bind(portfolio)
        .fetch_all(db)
        .await
}

/// Deletes a webhook with its deliveries.
pub async fn delete(db: &mut Db, id: i64) -> Result<()> {
    sqlx::query("DELETE FROM webhooks WHERE id = $1").bind(id).execute(db).await.map(drop)
}

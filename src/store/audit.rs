//! The append-only log of who changed what.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, Window, json};

/// A key, or the service itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Actor {
    pub name: String,
    pub key_id: Option<Uuid>,
}

impl Actor {
    pub fn system(name: &str) -> Self {
        Self { name: name.into(), key_id: None }
    }
}

#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct AuditEntry {
    pub id: i64,
    pub at: DateTime<Utc>,
    /// The key's name, `schedule` or `start-up`.
    pub actor: String,
    pub key_id: Option<Uuid>,
    /// Such as `experience.imported`, `model.changed`, `fit.activated` or `key.revoked`.
    pub action: String,
    pub portfolio: Option<String>,
    pub subject: String,
    #[schema(value_type = Object)]
    pub details: Value,
}

pub async fn append(
    db: &mut Db,
    actor: &Actor,
    action: &str,
    portfolio: Option<&str>,
    subject: &str,
    details: &(impl Serialize + Sync),
) -> Result<()> {
    let sql = "INSERT INTO audit_log (actor, key_id, action, portfolio, subject, details) VALUES ($1, $2, $3, $4, $5, $6::json)";
    sqlx::query(sql)
        .bind(&actor.name)
        .bind(actor.key_id)
        .bind(action)
        .bind(portfolio)
        .bind(subject)
        .bind(json(details)?)
        .execute(db)
        .await
        .map(drop)
}

/// Newest first; of the given portfolios, or of everything.
pub async fn list(
    db: &mut Db,
    portfolios: Option<&[String]>,
    window: Window<i64>,
) -> Result<Vec<AuditEntry>> {
    let sql = "SELECT * FROM audit_log WHERE ($1::text[] IS NULL OR portfolio = ANY ($1)) AND id < $2 ORDER BY id DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(portfolios)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

/// The key that stored a version of a model.
pub async fn model_editor(db: &mut Db, portfolio: &str, model: &str, version: i32) -> Result<Option<Uuid>> {
    let sql = "SELECT key_id FROM audit_log
               WHERE portfolio = $1 AND action = 'model.changed' AND subject = $2 AND details ->> 'version' = $3::text
               ORDER BY id DESC LIMIT 1";
    let editor = sqlx::query_scalar(sql)
        .bind(portfolio)
        .bind(model)
        .bind(version.to_string())
        .fetch_optional(db)
        .await?;
    Ok(editor.flatten())
}

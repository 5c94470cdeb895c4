//! Models, and when each is next due.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, json};
use crate::fitting::model::Model;
use crate::fitting::schedule::Schedule;

/// While it lasts, the model's schedule goes on fitting and activates nothing.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pause {
    /// When it was paused.
    pub paused_at: DateTime<Utc>,
    /// Who paused it.
    pub paused_by: String,
    /// That of the activation which paused it.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, FromRow)]
pub struct StoredModel {
    pub id: i64,
    pub portfolio_id: i64,
    pub name: String,
    pub version: i32,
    #[sqlx(json)]
    pub definition: Model,
    pub next_run_at: Option<DateTime<Utc>>,
    #[sqlx(json(nullable))]
    pub pause: Option<Pause>,
    /// The fit that the last scheduled run held back, until it or a later one is activated.
    pub held_fit: Option<Uuid>,
    pub held_reason: Option<String>,
    pub updated_at: DateTime<Utc>,
    pub updated_by: String,
}

impl StoredModel {
    /// Whether its schedule can put a fit in force.
    pub fn may_activate(&self) -> bool {
        self.pause.is_none() && self.definition.schedule().is_some_and(Schedule::activates)
    }
}

pub async fn put(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    definition: &Model,
    next_run_at: Option<DateTime<Utc>>,
    by: &str,
) -> Result<StoredModel> {
    let sql = "INSERT INTO models (portfolio_id, name, version, definition, next_run_at, updated_by)
               SELECT $1, $2, coalesce(max(version), 0) + 1, $3::json, $4, $5
               FROM models WHERE portfolio_id = $1 AND name = $2
               ON CONFLICT (portfolio_id, name) WHERE retired_at IS NULL DO UPDATE
               SET version = models.version + 1, definition = $3::json, next_run_at = $4,
                   updated_at = now(), updated_by = $5
               RETURNING *";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(name)
        .bind(json(definition)?)
        .bind(next_run_at)
        .bind(by)
        .fetch_one(db)
        .await
}

pub async fn get(db: &mut Db, portfolio: i64, name: &str) -> Result<Option<StoredModel>> {
    sqlx::query_as("SELECT * FROM models WHERE portfolio_id = $1 AND retired_at IS NULL AND name = $2")
        .bind(portfolio)
        .bind(name)
        .fetch_optional(db)
        .await
}

/// Like [`get`], but keeps the scheduler from taking the model until the transaction ends.
pub async fn get_locked(db: &mut Db, portfolio: i64, name: &str) -> Result<Option<StoredModel>> {
    sqlx::query_as(
        "SELECT * FROM models WHERE portfolio_id = $1 AND retired_at IS NULL AND name = $2 FOR NO KEY UPDATE",
    )
    .bind(portfolio)
    .bind(name)
    .fetch_optional(db)
    .await
}

pub async fn list(db: &mut Db, portfolio: i64) -> Result<Vec<StoredModel>> {
    sqlx::query_as("SELECT * FROM models WHERE portfolio_id = $1 AND retired_at IS NULL ORDER BY name")
        .bind(portfolio)
        .fetch_all(db)
        .await
}

pub async fn retire(db: &mut Db, model: i64) -> Result<DateTime<Utc>> {
    let sql = "UPDATE models SET retired_at = now(), next_run_at = NULL WHERE id = $1 RETURNING retired_at";
    sqlx::query_scalar(sql).bind(model).fetch_one(db).await
}

pub async fn is_retired(db: &mut Db, model: i64) -> Result<bool> {
    sqlx::query_scalar("SELECT retired_at IS NOT NULL FROM models WHERE id = $1")
        .bind(model)
        .fetch_one(db)
        .await
}

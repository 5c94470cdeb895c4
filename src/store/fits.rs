//! Immutable fits.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, Window, json};
use crate::book::census::TableVersion;
use crate::book::rules::Rules;
use crate::fitting::model::Model;
use crate::fitting::report::FitReport;
use crate::methods::method::MethodName;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Trigger {
    Manual,
    Schedule,
}

/// Where a fit came from.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FitProvenance {
    pub fit: Uuid,
    pub model: String,
    pub model_version: i32,
    pub method: MethodName,
    pub data_revision: i32,
    pub data_sha256: String,
    /// The years whose experience it was fitted on.
    pub years: Vec<i32>,
    pub fitted_at: DateTime<Utc>,
    /// Whether a person or the schedule started it.
    pub trigger: Trigger,
    /// The name of the key that asked for it, or `schedule`.
    pub started_by: String,
    /// The version of credrate that made it.
    pub engine: String,
    #[serde(default)]
    pub rules: Rules,
    /// The bases on which the book's claims were valued, each in the last version that was used.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bases: Vec<TableVersion>,
}

#[derive(Clone, Debug, FromRow)]
pub struct FitHead {
    pub sequence: i64,
    pub portfolio_id: i64,
    pub model_id: i64,
    pub inputs_sha256: String,
    pub started_by_key: Option<Uuid>,
    #[sqlx(json)]
    pub provenance: FitProvenance,
}

/// `state` is the JSON of the fit itself.
pub async fn insert(
    db: &mut Db,
    head: &FitHead,
    definition: &Model,
    report: &FitReport,
    state: &str,
    samples: &[u8],
) -> Result<()> {
    let sql = "INSERT INTO fits (id, portfolio_id, model_id, revision, inputs_sha256, started_by_key,
                                 provenance, definition, report, state, samples)
               VALUES ($1, $2, $3, $4, $5, $6, $7::json, $8::json, $9::json, $10::json, $11)";
    sqlx::query(sql)
        .bind(head.provenance.fit)
        .bind(head.portfolio_id)
        .bind(head.model_id)
        .bind(head.provenance.data_revision)
        .bind(&head.inputs_sha256)
        .bind(head.started_by_key)
        .bind(json(&head.provenance)?)
        .bind(json(definition)?)
        .bind(json(report)?)
        .bind(state)
        .bind(samples)
        .execute(db)
        .await
        .map(drop)
}

pub async fn head(db: &mut Db, id: Uuid) -> Result<Option<FitHead>> {
    let sql = "SELECT sequence, portfolio_id, model_id, inputs_sha256, started_by_key, provenance FROM fits
               WHERE id = $1";
    sqlx::query_as(sql).bind(id).fetch_optional(db).await
}

/// The fit's JSON, and the samples against which its quotes are packed.
pub async fn state(db: &mut Db, id: Uuid) -> Result<(String, Vec<u8>)> {
    sqlx::query_as("SELECT state::text, samples FROM fits WHERE id = $1").bind(id).fetch_one(db).await
}

pub async fn samples(db: &mut Db, ids: &[Uuid]) -> Result<Vec<(Uuid, Vec<u8>)>> {
    sqlx::query_as("SELECT id, samples FROM fits WHERE id = ANY ($1)").bind(ids).fetch_all(db).await
}

pub async fn report(db: &mut Db, id: Uuid) -> Result<(Model, FitReport)> {
    let (Json(definition), Json(report)) =
        sqlx::query_as("SELECT definition, report FROM fits WHERE id = $1").bind(id).fetch_one(db).await?;
    Ok((definition, report))
}

/// Newest first.
pub async fn list(db: &mut Db, model: i64, window: Window<i64>) -> Result<Vec<FitHead>> {
    let sql = "SELECT sequence, portfolio_id, model_id, inputs_sha256, started_by_key, provenance FROM fits
               WHERE model_id = $1 AND sequence < $2 ORDER BY sequence DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(model)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .fetch_all(db)
        .await
}

pub async fn latest(db: &mut Db, model: i64) -> Result<Option<FitHead>> {
    // A list reads one row more than its limit.
    let mut newest = list(db, model, Window { cursor: None, limit: 0 }).await?;
    Ok(newest.pop())
}

/// The ids among `ids` that belong to a stored fit.
pub async fn existing(db: &mut Db, ids: &[Uuid]) -> Result<Vec<Uuid>> {
    sqlx::query_scalar("SELECT id FROM fits WHERE id = ANY ($1)").bind(ids).fetch_all(db).await
}

pub async fn of_portfolio(db: &mut Db, portfolio: i64) -> Result<Vec<Uuid>> {
    sqlx::query_scalar("SELECT id FROM fits WHERE portfolio_id = $1 ORDER BY sequence")
        .bind(portfolio)
        .fetch_all(db)
        .await
}

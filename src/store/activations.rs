//! Which fit is in force from when. Rolling back adds a row like any other activation.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::schedules::SCHEDULE;
use super::{Db, Result};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, FromRow)]
pub struct Activation {
    pub id: i64,
    pub model: String,
    pub fit: Uuid,
    /// From when the fit is in force.
    pub effective_from: DateTime<Utc>,
    pub reason: Option<String>,
    pub activated_at: DateTime<Utc>,
    /// The name of the key, or `schedule`.
    pub activated_by: String,
    /// Set if it was called off before it took effect.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withdrawn_at: Option<DateTime<Utc>>,
    /// Who called it off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withdrawn_by: Option<String>,
    /// The clock has been set back since, and a later activation with an earlier instant has taken its place.
    #[serde(skip)]
    pub is_overruled: bool,
}

/// Returns the new activation's id.
pub async fn insert(db: &mut Db, model: i64, new: &Activation) -> Result<i64> {
    let sql = "INSERT INTO activations (model_id, fit, effective_from, reason, activated_at, activated_by)
               VALUES ($1, $2, $3, $4, $5, $6)
               RETURNING id";
    sqlx::query_scalar(sql)
        .bind(model)
        .bind(new.fit)
        .bind(new.effective_from)
        .bind(&new.reason)
        .bind(new.activated_at)
        .bind(&new.activated_by)
        .fetch_one(db)
        .await
}

/// Calls off a fit's activations that have not taken effect, and returns their ids.
pub async fn withdraw(db: &mut Db, fit: Uuid, by: &str) -> Result<Vec<i64>> {
    let sql = "INSERT INTO withdrawals (activation, withdrawn_at, withdrawn_by)
               SELECT id, clock_timestamp(), $2 FROM activations
               WHERE fit = $1 AND effective_from > greatest(clock_timestamp(), activated_at)
               ON CONFLICT DO NOTHING
               RETURNING activation";
    sqlx::query_scalar(sql).bind(fit).bind(by).fetch_all(db).await
}

/// The activations of a portfolio's models, withdrawn ones included, in the order in which they take effect.
pub async fn of_portfolio(db: &mut Db, portfolio: i64) -> Result<Vec<Activation>> {
    let sql = "SELECT activations.*, models.name AS model, withdrawn_at, withdrawn_by
               FROM ordered_activations activations
               JOIN models ON models.id = model_id
               LEFT JOIN withdrawals ON activation = activations.id
               WHERE model_id = ANY (ARRAY(SELECT id FROM models WHERE portfolio_id = $1 AND retired_at IS NULL))
               ORDER BY effective_from, activations.id";
    sqlx::query_as(sql).bind(portfolio).fetch_all(db).await
}

pub async fn fit_in_force(db: &mut Db, model: i64) -> Result<Option<Uuid>> {
    let sql = "SELECT fit FROM ordered_activations
               WHERE model_id = $1 AND effective_from <= greatest(clock_timestamp(), activated_at)
                 AND NOT is_overruled AND id NOT IN (SELECT activation FROM withdrawals)
               ORDER BY effective_from DESC, id DESC LIMIT 1";
    sqlx::query_scalar(sql).bind(model).fetch_optional(db).await
}

/// The revision of the last fit that a person activated, or 0 if there is none. By activating that fit, the person
/// accepted the warnings of the imports up to its revision.
pub async fn last_accepted_revision(db: &mut Db, model: i64) -> Result<i32> {
    let sql = "SELECT coalesce((
                   SELECT revision FROM activations JOIN fits ON fits.id = fit
                   WHERE activations.model_id = $1 AND activated_by <> $2
                     AND activations.id NOT IN (SELECT activation FROM withdrawals)
                   ORDER BY activations.id DESC LIMIT 1), 0)";
    sqlx::query_scalar(sql).bind(model).bind(SCHEDULE).fetch_one(db).await
}

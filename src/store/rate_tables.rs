//! Versions of rate tables.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Db, Result, json};
use crate::book::rate_table::{AgeRule, TableRate};

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct StoredRateTable {
    pub name: String,
    pub version: i32,
    #[sqlx(json)]
    pub age_rule: AgeRule,
    /// One for each line, sex and age.
    #[sqlx(json)]
    pub rates: Vec<TableRate>,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

/// Returns the new version. The portfolio must be locked.
pub async fn insert(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    age_rule: AgeRule,
    rates: &[TableRate],
    by: &str,
) -> Result<i32> {
    let sql = "INSERT INTO rate_tables (portfolio_id, name, version, age_rule, rates, created_by)
               SELECT $1, $2, coalesce(max(version), 0) + 1, $3::json, $4::json, $5
               FROM rate_tables WHERE portfolio_id = $1 AND name = $2
               RETURNING version";
    sqlx::query_scalar(sql)
        .bind(portfolio)
        .bind(name)
        .bind(json(&age_rule)?)
        .bind(json(&rates)?)
        .bind(by)
        .fetch_one(db)
        .await
}

/// The given version of a table, or its latest if `version` is `None`.
pub async fn get(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    version: Option<i32>,
) -> Result<Option<StoredRateTable>> {
    let sql = "SELECT * FROM rate_tables
               WHERE portfolio_id = $1 AND name = $2 AND version = coalesce($3, version)
               ORDER BY version DESC LIMIT 1";
    sqlx::query_as(sql).bind(portfolio).bind(name).bind(version).fetch_optional(db).await
}

pub async fn latest_versions(db: &mut Db, portfolio: i64) -> Result<Vec<(String, i32)>> {
    sqlx::query_as("SELECT name, max(version) FROM rate_tables WHERE portfolio_id = $1 GROUP BY name")
        .bind(portfolio)
        .fetch_all(db)
        .await
}

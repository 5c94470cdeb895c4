//! Versions of contracts' judgements, and of named qualities.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Db, Result, json};
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Judgements {
    pub data_quality: Option<StatedQuality>,
    pub external_information: Option<ExternalInformation>,
}

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct StoredJudgements {
    pub contract: String,
    /// Rises with every judgement stored.
    pub version: i64,
    #[serde(flatten)]
    #[sqlx(json)]
    pub judgements: Judgements,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct NamedQuality {
    pub name: String,
    pub version: i64,
    #[sqlx(json)]
    pub definition: StatedQuality,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

pub async fn insert(
    db: &mut Db,
    portfolio: i64,
    contract: &str,
    judgements: &Judgements,
    by: &str,
) -> Result<StoredJudgements> {
    let sql = "INSERT INTO judgements (portfolio_id, contract, judgements, created_by) VALUES ($1, $2, $3::json, $4) RETURNING *";
    sqlx::query_as(sql).bind(portfolio).bind(contract).bind(json(judgements)?).bind(by).fetch_one(db).await
}

/// All those after a version, oldest first.
pub async fn since(db: &mut Db, portfolio: i64, version: i64) -> Result<Vec<StoredJudgements>> {
    sqlx::query_as("SELECT * FROM judgements WHERE portfolio_id = $1 AND version > $2 ORDER BY version")
        .bind(portfolio)
        .bind(version)
        .fetch_all(db)
        .await
}

/// Newest first.
pub async fn history(db: &mut Db, portfolio: i64, contract: &str) -> Result<Vec<StoredJudgements>> {
    sqlx::query_as("SELECT * FROM judgements WHERE portfolio_id = $1 AND contract = $2 ORDER BY version DESC")
        .bind(portfolio)
        .bind(contract)
        .fetch_all(db)
        .await
}

pub async fn insert_quality(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    definition: &StatedQuality,
    by: &str,
) -> Result<NamedQuality> {
    let sql = "INSERT INTO qualities (portfolio_id, name, definition, created_by) VALUES ($1, $2, $3::json, $4) RETURNING *";
    sqlx::query_as(sql).bind(portfolio).bind(name).bind(json(definition)?).bind(by).fetch_one(db).await
}

pub async fn latest_qualities(db: &mut Db, portfolio: i64) -> Result<Vec<NamedQuality>> {
    sqlx::query_as(
        "SELECT DISTINCT ON (name) * FROM qualities WHERE portfolio_id = $1 ORDER BY name, version DESC",
    )
    .bind(portfolio)
    .fetch_all(db)
    .await
}

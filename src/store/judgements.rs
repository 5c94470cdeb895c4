//! Versions of contracts' judgements, and of named qualities.

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Db, Result, json};
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;

/// The two judgements that a contract can have. Each has a timeline of its own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JudgementKind {
    DataQuality,
    ExternalInformation,
}

/// What a version does to one timeline, on the change's `date`.
///
/// - `set`: the version's judgement holds from that day, in place of all that was to follow.
/// - `withdrawn`: none holds from that day. Without a date, none holds on any day.
/// - `ended`: what had begun by that day no longer applies to any quote, and what is planned stays.
/// - `called_off`: the change that was planned for that day does not happen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JudgementAction {
    Set,
    Withdrawn,
    Ended,
    CalledOff,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JudgementChange {
    /// Which of the two judgements it concerns.
    pub judgement: JudgementKind,
    /// What is done to it.
    pub action: JudgementAction,
    pub date: Option<NaiveDate>,
    /// Why it was taken away. A judgement that is set has its own reason.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Judgements {
    /// The last on its timeline, which may be yet to begin.
    pub data_quality: Option<StatedQuality>,
    /// The last on its timeline, which may be yet to begin.
    pub external_information: Option<ExternalInformation>,
    /// What this version changed. Versions that an earlier release stored do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<JudgementChange>>,
    /// Whether an actuary stored it. An offer's `departures` start from what actuaries have stored.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_actuary: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema, FromRow)]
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
    let sql = "INSERT INTO judgements (portfolio_id, contract, judgements, created_by)
               VALUES ($1, $2, $3::json, $4)
               RETURNING *";
    sqlx::query_as(sql).bind(portfolio).bind(contract).bind(json(judgements)?).bind(by).fetch_one(db).await
}

/// The portfolio's judgements that were stored after `version`, oldest first.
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
    let sql = "INSERT INTO qualities (portfolio_id, name, definition, created_by)
               VALUES ($1, $2, $3::json, $4)
               RETURNING *";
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

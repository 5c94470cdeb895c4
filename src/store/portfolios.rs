//! Portfolios. A portfolio's row is also the lock that orders all changes to it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, json};

/// For each kind of file, our columns and the headers that they have in this portfolio's files.
pub type SavedColumns = BTreeMap<String, BTreeMap<String, String>>;

#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct Portfolio {
    #[serde(skip)]
    pub id: i64,
    pub name: String,
    pub currency: String,
    /// Whether a fit must be activated by another key than the one that made it.
    pub require_second_key: bool,
    /// Saved column mappings, by kind of file.
    #[sqlx(json)]
    pub columns: BTreeMap<String, BTreeMap<String, String>>,
    /// The latest revision of its data; 0 before the first import.
    pub revision: i32,
    #[serde(skip)]
    pub version: i64,
    #[serde(skip)]
    pub stamp: Uuid,
    pub created_at: DateTime<Utc>,
}

/// What tells whether a portfolio has changed since it was last read.
#[derive(FromRow)]
pub struct PortfolioVersion {
    pub id: i64,
    pub version: i64,
    pub stamp: Uuid,
}

pub async fn versions(db: &mut Db) -> Result<Vec<PortfolioVersion>> {
    sqlx::query_as("SELECT id, version, stamp FROM portfolios").fetch_all(db).await
}

pub async fn get(db: &mut Db, id: i64) -> Result<Option<Portfolio>> {
    sqlx::query_as("SELECT * FROM portfolios WHERE id = $1").bind(id).fetch_optional(db).await
}

/// Creates the portfolio if there is none of that name, and returns its id.
pub async fn ensure(db: &mut Db, name: &str, currency: &str) -> Result<i64> {
    // The update changes nothing. It is there so that an existing row is returned too.
    let sql = "INSERT INTO portfolios (name, currency) VALUES ($1, $2)
               ON CONFLICT (name) DO UPDATE SET version = portfolios.version
               RETURNING id";
    sqlx::query_scalar(sql).bind(name).bind(currency).fetch_one(db).await
}

/// Waits for other changes, marks the portfolio as changed, and returns it as it now is.
pub async fn lock(db: &mut Db, id: i64) -> Result<Portfolio> {
    sqlx::query_as("UPDATE portfolios SET version = version + 1, stamp = DEFAULT WHERE id = $1 RETURNING *")
        .bind(id)
        .fetch_one(db)
        .await
}

pub async fn update(db: &mut Db, portfolio: &Portfolio) -> Result<()> {
    let sql =
        "UPDATE portfolios SET currency = $2, require_second_key = $3, columns = $4::json, revision = $5
               WHERE id = $1";
    sqlx::query(sql)
        .bind(portfolio.id)
        .bind(&portfolio.currency)
        .bind(portfolio.require_second_key)
        .bind(json(&portfolio.columns)?)
        .bind(portfolio.revision)
        .execute(db)
        .await
        .map(drop)
}

//! Versions of plans, loadings and bases.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::FromRow;
use utoipa::ToSchema;

use super::events::Event;
use super::{Db, Result, json};
use crate::book::basis::BasisDefinition;
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::notices::cause::Thing;

pub trait Definition: Clone + Serialize + DeserializeOwned + Send + Sync + Unpin + 'static {
    /// The value of the column `kind`, and also the field by which a request names such a definition.
    const KIND: &'static str;
    const THING: Thing;
    const CHANGED: Event;
}

impl Definition for Plan {
    const KIND: &str = "plan";
    const THING: Thing = Thing::Plan;
    const CHANGED: Event = Event::PlanChanged;
}

impl Definition for Loadings {
    const KIND: &str = "loadings";
    const THING: Thing = Thing::Loadings;
    const CHANGED: Event = Event::LoadingsChanged;
}

impl Definition for BasisDefinition {
    const KIND: &str = "basis";
    const THING: Thing = Thing::Basis;
    const CHANGED: Event = Event::BasisChanged;
}

/// A version never changes. Quotes take the latest.
#[derive(Clone, Debug, Serialize, ToSchema, FromRow)]
pub struct Versioned<T> {
    pub name: String,
    pub version: i32,
    #[sqlx(json)]
    pub definition: T,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

/// Stores the next version of a definition. The portfolio must be locked.
pub async fn insert<T: Definition>(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    definition: &T,
    by: &str,
) -> Result<Versioned<T>> {
    let sql = "INSERT INTO definitions (portfolio_id, kind, name, version, definition, created_by)
               SELECT $1, $2, $3, coalesce(max(version), 0) + 1, $4::json, $5
               FROM definitions WHERE portfolio_id = $1 AND kind = $2 AND name = $3 RETURNING *";
    sqlx::query_as(sql)
        .bind(portfolio)
        .bind(T::KIND)
        .bind(name)
        .bind(json(definition)?)
        .bind(by)
        .fetch_one(db)
        .await
}

/// Newest first.
pub async fn versions<T: Definition>(db: &mut Db, portfolio: i64, name: &str) -> Result<Vec<Versioned<T>>> {
    let sql =
        "SELECT * FROM definitions WHERE portfolio_id = $1 AND kind = $2 AND name = $3 ORDER BY version DESC";
    sqlx::query_as(sql).bind(portfolio).bind(T::KIND).bind(name).fetch_all(db).await
}

/// The latest version of each definition, in the order of their names.
pub async fn latest<T: Definition>(db: &mut Db, portfolio: i64) -> Result<Vec<Versioned<T>>> {
    let sql = "SELECT DISTINCT ON (name) * FROM definitions
               WHERE portfolio_id = $1 AND kind = $2
               ORDER BY name, version DESC";
    sqlx::query_as(sql).bind(portfolio).bind(T::KIND).fetch_all(db).await
}

/// The name and the latest version of each definition.
pub async fn latest_versions<T: Definition>(db: &mut Db, portfolio: i64) -> Result<Vec<(String, i32)>> {
    let sql =
        "SELECT name, max(version) FROM definitions WHERE portfolio_id = $1 AND kind = $2 GROUP BY name";
    sqlx::query_as(sql).bind(portfolio).bind(T::KIND).fetch_all(db).await
}

pub async fn get<T: Definition>(
    db: &mut Db,
    portfolio: i64,
    name: &str,
    version: i32,
) -> Result<Option<Versioned<T>>> {
    let sql =
        "SELECT * FROM definitions WHERE portfolio_id = $1 AND kind = $2 AND name = $3 AND version = $4";
    sqlx::query_as(sql).bind(portfolio).bind(T::KIND).bind(name).bind(version).fetch_optional(db).await
}

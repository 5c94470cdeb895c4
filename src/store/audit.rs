//! The append-only log of who changed what.

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::FromRow;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::events::Event;
use super::lookup::in_any_case;
use super::{Db, Result, Window, json};

/// A key, a person, or the service itself.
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
    /// When it happened.
    pub at: DateTime<Utc>,
    /// The key's or the person's name, `schedule` or `start-up`.
    pub actor: String,
    /// Of a person, an id that follows from their issuer and subject.
    pub key_id: Option<Uuid>,
    /// Such as `experience.imported`, `model.changed`, `fit.activated` or `key.revoked`.
    pub action: String,
    pub portfolio: Option<String>,
    /// The name or the id of what it concerned.
    pub subject: String,
    #[schema(value_type = Object)]
    pub details: Value,
    /// Its portfolio was erased, and its subject and details with it. An entry about a key keeps its subject.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub erased: bool,
}

pub async fn append(
    db: &mut Db,
    actor: &Actor,
    action: Event,
    portfolio: Option<&str>,
    subject: &str,
    details: &(impl Serialize + Sync),
) -> Result<()> {
    let sql = "INSERT INTO audit_log (actor, key_id, action, portfolio, subject, details)
               VALUES ($1, $2, $3, $4, $5, $6::json)";
    sqlx::query(sql)
        .bind(&actor.name)
        .bind(actor.key_id)
        .bind(action.name())
        .bind(portfolio)
        .bind(subject)
        .bind(json(details)?)
        .execute(db)
        .await
        .map(drop)
}

#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
    /// The name of a key or a person.
    pub actor: Option<String>,
    /// Such as `fit.activated`, or `fit` for all that start so.
    pub action: Option<String>,
    /// The first day.
    pub from: Option<NaiveDate>,
    /// The last day.
    pub to: Option<NaiveDate>,
    /// Part of the name of a key or a person, in any case.
    #[serde(skip)]
    pub part_of_actor: Option<String>,
    /// Part of the name or id of what the entry concerned, in any case.
    #[serde(skip)]
    pub part_of_subject: Option<String>,
}

/// The entries of the given portfolios, newest first, or all entries if `portfolios` is `None`. The entries of an
/// erased portfolio do not count for a later one of the same name.
pub async fn list(
    db: &mut Db,
    portfolios: Option<&[String]>,
    filter: &AuditFilter,
    window: Window<i64>,
) -> Result<Vec<AuditEntry>> {
    let sql = "SELECT * FROM audit_log
               WHERE ($1::text[] IS NULL OR (portfolio = ANY ($1) AND NOT erased))
                 AND id < $2
                 AND ($4::text IS NULL OR actor = $4)
                 AND ($5::text IS NULL OR $5 IN (action, split_part(action, '.', 1)))
                 AND (at AT TIME ZONE 'UTC')::date
                     BETWEEN coalesce($6::date, '-infinity') AND coalesce($7::date, 'infinity')
                 AND ($8::text IS NULL OR actor ~ $8)
                 AND ($9::text IS NULL OR subject ~ $9)
               ORDER BY id DESC LIMIT $3 + 1";
    sqlx::query_as(sql)
        .bind(portfolios)
        .bind(window.cursor.unwrap_or(i64::MAX))
        .bind(window.limit)
        .bind(&filter.actor)
        .bind(&filter.action)
        .bind(filter.from)
        .bind(filter.to)
        .bind(filter.part_of_actor.as_deref().map(in_any_case))
        .bind(filter.part_of_subject.as_deref().map(in_any_case))
        .fetch_all(db)
        .await
}

/// Why the schedule held a fit back, or `None` if it did not.
pub async fn why_held(db: &mut Db, fit: Uuid) -> Result<Option<String>> {
    let sql = "SELECT details -> 'decision' ->> 'reason' FROM audit_log
               WHERE action = 'fit.held' AND subject = $1::text ORDER BY id DESC LIMIT 1";
    Ok(sqlx::query_scalar(sql).bind(fit).fetch_optional(db).await?.flatten())
}

/// The key that stored a version of a model.
pub async fn model_editor(db: &mut Db, portfolio: &str, model: &str, version: i32) -> Result<Option<Uuid>> {
    let sql = "SELECT key_id FROM audit_log
               WHERE portfolio = $1 AND action = 'model.changed' AND subject = $2
                 AND details ->> 'version' = $3::text
               ORDER BY id DESC LIMIT 1";
    let editor = sqlx::query_scalar(sql)
        .bind(portfolio)
        .bind(model)
        .bind(version.to_string())
        .fetch_optional(db)
        .await?;
    Ok(editor.flatten())
}

//! API keys. Only hashes of their secrets are stored.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use strum::EnumIter;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, text_enum};
use crate::notices::wire_name;

/// Every role reads. `feed` also imports and sends changes, and `analyst` also previews premiums. `underwriter` also
/// records quotes and renews, `actuary` does all that and fits and activates, and `admin` also manages keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, EnumIter)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Viewer,
    Feed,
    Analyst,
    Underwriter,
    Actuary,
    Admin,
}
text_enum!(Role);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema, FromRow)]
pub struct Key {
    pub id: Uuid,
    /// Stands for the key in provenance and in the audit log.
    pub name: String,
    /// What it may do.
    #[sqlx(try_from = "String")]
    pub role: Role,
    /// Null allows all.
    pub portfolios: Option<Vec<String>>,
    /// On each replica. Null takes the service's setting.
    pub requests_per_second: Option<i32>,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
    /// When it was revoked. Null while it works.
    pub revoked_at: Option<DateTime<Utc>>,
    #[serde(skip)]
    pub secret_sha256: Vec<u8>,
}

/// Returns false, and stores nothing, if a key with that secret exists or once existed.
pub async fn insert(db: &mut Db, key: &Key) -> Result<bool> {
    let sql = "INSERT INTO keys (id, name, role, portfolios, requests_per_second, secret_sha256, created_at, created_by)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
               ON CONFLICT (secret_sha256) DO NOTHING";
    let query = sqlx::query(sql)
        .bind(key.id)
        .bind(&key.name)
        .bind(wire_name(&key.role))
        .bind(&key.portfolios)
        .bind(key.requests_per_second)
        .bind(&key.secret_sha256)
        .bind(key.created_at)
        .bind(&key.created_by);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// Makes other changes to keys wait for this transaction.
pub async fn lock(db: &mut Db) -> Result<()> {
    sqlx::query("LOCK TABLE keys IN SHARE ROW EXCLUSIVE MODE").execute(db).await.map(drop)
}

pub async fn all(db: &mut Db) -> Result<Vec<Key>> {
    sqlx::query_as("SELECT * FROM keys ORDER BY id").fetch_all(db).await
}

pub async fn revoke(db: &mut Db, id: Uuid) -> Result<Key> {
    sqlx::query_as("UPDATE keys SET revoked_at = now() WHERE id = $1 RETURNING *")
        .bind(id)
        .fetch_one(db)
        .await
}

/// Whether a key has been revoked or is gone. A revocation that comes later waits for this transaction.
pub async fn is_revoked(db: &mut Db, id: Uuid) -> Result<bool> {
    let sql = "SELECT FROM keys WHERE id = $1 AND revoked_at IS NULL FOR SHARE";
    let active_key = sqlx::query(sql).bind(id).fetch_optional(db).await?;
    Ok(active_key.is_none())
}

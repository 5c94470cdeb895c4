//! Browser sessions. Only hashes of their tokens are stored.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use uuid::Uuid;

use super::keys::Role;
use super::{Db, Result, json};

/// A person or a system. Use cases know this, and not the key or token that it came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub id: Uuid,
    pub name: String,
    /// The highest role, where a token names several.
    pub role: Role,
    #[serde(default)]
    pub other_roles: Vec<Role>,
    /// `None` allows all portfolios.
    pub portfolios: Option<Vec<String>>,
    /// False for a person or a system that the company's issuer vouches for.
    pub is_key: bool,
}

impl Identity {
    /// All roles, the highest first.
    pub fn roles(&self) -> impl Iterator<Item = Role> {
        [self.role].into_iter().chain(self.other_roles.iter().copied())
    }
}

pub async fn insert(
    db: &mut Db,
    token_sha256: &[u8],
    holder: &Identity,
    is_link: bool,
    expires_at: DateTime<Utc>,
) -> Result<()> {
    let sql = "INSERT INTO sessions (token_sha256, key_id, person, is_link, expires_at)
               VALUES ($1, $2, $3::json, $4, $5)";
    let (key, person) = if holder.is_key { (Some(holder.id), None) } else { (None, Some(json(holder)?)) };
    sqlx::query(sql)
        .bind(token_sha256)
        .bind(key)
        .bind(person)
        .bind(is_link)
        .bind(expires_at)
        .execute(db)
        .await
        .map(drop)
}

/// Who holds a session: either a key or a person.
#[derive(Default, FromRow)]
pub struct Holder {
    /// The hash of the key's secret.
    pub secret_sha256: Option<Vec<u8>>,
    #[sqlx(json(nullable))]
    pub person: Option<Identity>,
}

/// Who is behind a session or a link that has not expired.
pub async fn holder(db: &mut Db, token_sha256: &[u8], is_link: bool) -> Result<Option<Holder>> {
    let sql = "SELECT secret_sha256, person FROM sessions LEFT JOIN keys ON keys.id = key_id
               WHERE token_sha256 = $1 AND is_link = $2 AND expires_at > now()";
    sqlx::query_as(sql).bind(token_sha256).bind(is_link).fetch_optional(db).await
}

/// Ends one session, and clears away all that have expired.
pub async fn delete(db: &mut Db, token_sha256: Option<&[u8]>) -> Result<()> {
    sqlx::query("DELETE FROM sessions WHERE token_sha256 = $1 OR expires_at < now()")
        .bind(token_sha256)
        .execute(db)
        .await
        .map(drop)
}

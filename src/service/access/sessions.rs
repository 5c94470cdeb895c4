//! Browser sessions. A session stands for a key, and ends when that is revoked.

use chrono::{Duration, Utc};

use crate::service::access::keys::random_token;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, Service, VIEWER};
use crate::store::keys;

impl Service {
    pub const SESSION_HOURS: i64 = 12;

    /// The token of a new session, or of a link that starts sessions for as long.
    pub async fn open_session(&self, caller: &Caller<VIEWER>, is_link: bool) -> Result<String> {
        let token = random_token();
        let expires_at = Utc::now() + Duration::hours(Self::SESSION_HOURS);
        keys::insert_session(
            &mut *self.store.connection().await?,
            &hash_secret(&token),
            caller.identity().id,
            is_link,
            expires_at,
        )
        .await?;
        Ok(token)
    }

    pub async fn session_caller(&self, token: &str, is_link: bool) -> Result<Caller<VIEWER>> {
        let secret_sha256 =
            keys::session_key(&mut *self.store.connection().await?, &hash_secret(token), is_link).await?;
        self.admit(&secret_sha256.ok_or_else(|| {
            Error::new(401, "session_expired", "The session or link has expired. Sign in again.")
        })?)
    }

    pub async fn close_session(&self, token: &str) -> Result<()> {
        Ok(keys::delete_sessions(&mut *self.store.connection().await?, Some(&hash_secret(token))).await?)
    }
}

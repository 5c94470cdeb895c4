//! Browser sessions. One stands for a person as they signed in, or for a key until that is revoked.

use std::sync::Arc;

use chrono::{Duration, Utc};

use super::Access;
use crate::notices::cause::Cause;
use crate::service::access::keys::random_token;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, VIEWER};
use crate::store::sessions;

impl Access {
    pub const SESSION_HOURS: i64 = 12;

    /// Returns the token of a new session. With `is_link`, it is the token of a link, which starts sessions for as long
    /// as a session would last.
    pub async fn open_session(&self, caller: &Caller<VIEWER>, is_link: bool) -> Result<String> {
        let token = random_token();
        let expires_at = Utc::now() + Duration::hours(Self::SESSION_HOURS);
        let db = &mut *self.store.connection().await?;
        sessions::insert(db, &hash_secret(&token), caller.identity(), is_link, expires_at).await?;
        Ok(token)
    }

    pub async fn session_caller(&self, token: &str, is_link: bool) -> Result<Caller<VIEWER>> {
        let holder = sessions::holder(&mut *self.store.connection().await?, &hash_secret(token), is_link)
            .await?
            .unwrap_or_default();
        if let Some(secret_sha256) = holder.secret_sha256 {
            return self.admit(&secret_sha256);
        }
        match (holder.person, &self.issuer) {
            (Some(person), Some(issuer)) => issuer.within_limit(Arc::new(person)),
            _ => Err(Error::of(Cause::SessionExpired)),
        }
    }

    pub async fn close_session(&self, token: &str) -> Result<()> {
        Ok(sessions::delete(&mut *self.store.connection().await?, Some(&hash_secret(token))).await?)
    }
}

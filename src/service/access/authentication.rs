//! From a key or a token to a caller.

use super::Access;
use crate::notices::cause::Cause;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, VIEWER};

/// A JWT is a header, claims and a signature, with dots between them.
fn looks_like_token(secret: &str) -> bool {
    secret.split('.').count() == 3
}

impl Access {
    /// Keys are checked in memory, so that previews go on while the database is away.
    pub async fn authenticate(&self, secret: &str) -> Result<Caller<VIEWER>> {
        let secret_sha256 = hash_secret(secret);
        let as_key = self.admit(&secret_sha256);
        let is_unknown_key = as_key.as_ref().is_err_and(|error| error.status == 401);
        if let Some(issuer) = &self.issuer
            && is_unknown_key
            && looks_like_token(secret)
        {
            return issuer.admit(secret, secret_sha256).await;
        }
        as_key
    }

    pub(super) fn admit(&self, secret_sha256: &[u8]) -> Result<Caller<VIEWER>> {
        if self.max_key_age.is_some_and(|max_age| self.catalog.age() > max_age) {
            return Err(Error::of(Cause::KeysOutOfDate));
        }
        let active = self.catalog.key(secret_sha256).ok_or_else(Error::invalid_key)?;
        active.admit()
    }
}

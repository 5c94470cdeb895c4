//! From a key or a token to a caller.

use super::Access;
use crate::notices::cause::Cause;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, VIEWER};

impl Access {
    /// From memory, so that previews go on while the database is away.
    pub async fn authenticate(&self, secret: &str) -> Result<Caller<VIEWER>> {
        let secret_sha256 = hash_secret(secret);
        match (self.admit(&secret_sha256), &self.issuer) {
            (Err(error), Some(issuer)) if error.status == 401 && secret.split('.').count() == 3 => {
                issuer.admit(secret, secret_sha256).await
            }
            (admitted, _) => admitted,
        }
    }

    pub(super) fn admit(&self, secret_sha256: &[u8]) -> Result<Caller<VIEWER>> {
        if self.max_key_age.is_some_and(|most| self.catalog.age() > most) {
            return Err(Error::of(Cause::KeysOutOfDate));
        }
        let active = self.catalog.key(secret_sha256).ok_or_else(Error::invalid_key)?;
        active.admit()
    }
}

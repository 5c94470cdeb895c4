//! Who is calling, however they proved it.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::notices::cause::Cause;
use crate::notices::wire_name;
use crate::service::{Error, Result};
use crate::store::audit::Actor;
use crate::store::keys::{Key, Role};
use crate::store::sessions::Identity;

pub const VIEWER: u8 = Role::Viewer as u8;
pub const UNDERWRITER: u8 = Role::Underwriter as u8;
pub const ACTUARY: u8 = Role::Actuary as u8;
pub const ADMIN: u8 = Role::Admin as u8;
const ROLES: [Role; 4] = [Role::Viewer, Role::Underwriter, Role::Actuary, Role::Admin];

/// Secrets are long and random, so a fast hash is enough.
pub fn hash_secret(secret: &str) -> [u8; 32] {
    Sha256::digest(secret).into()
}

pub(super) struct ActiveKey {
    pub key: Key,
    identity: Arc<Identity>,
    limiter: Option<DefaultDirectRateLimiter>,
}

impl ActiveKey {
    pub fn new(key: Key, default_limit: Option<NonZeroU32>) -> Self {
        let limit =
            key.requests_per_second.and_then(|own| NonZeroU32::new(own.unsigned_abs())).or(default_limit);
        let identity = Identity {
            id: key.id,
            name: key.name.clone(),
            role: key.role,
            portfolios: key.portfolios.clone(),
            is_key: true,
        };
        Self {
            key,
            identity: Arc::new(identity),
            limiter: limit.map(|limit| RateLimiter::direct(Quota::per_second(limit))),
        }
    }

    pub fn admit(&self) -> Result<Caller<VIEWER>> {
        if self.limiter.as_ref().is_some_and(|limiter| limiter.check().is_err()) {
            return Err(rate_limited());
        }
        Ok(Caller::of(self.identity.clone()))
    }
}

/// A request that may come again under the same `Idempotency-Key`.
#[derive(Clone)]
pub struct Repeatable {
    pub key: String,
    /// Of its address and body.
    pub request_sha256: [u8; 32],
}

/// Proof that the caller has at least this role.
#[derive(Clone)]
pub struct Caller<const ROLE: u8> {
    identity: Arc<Identity>,
    pub repeatable: Option<Repeatable>,
}

pub(super) fn rate_limited() -> Error {
    Error::of(Cause::RateLimited)
}

impl Caller<VIEWER> {
    pub(super) fn of(identity: Arc<Identity>) -> Self {
        Self { identity, repeatable: None }
    }
}

impl<const ROLE: u8> Caller<ROLE> {
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    pub fn actor(&self) -> Actor {
        Actor { name: self.identity().name.clone(), key_id: Some(self.identity().id) }
    }

    /// The id of the caller's key, unless they came without one.
    pub fn key(&self) -> Option<Uuid> {
        self.identity.is_key.then_some(self.identity.id)
    }

    pub fn has(&self, role: u8) -> bool {
        self.identity().role as u8 >= role
    }

    pub fn with_role<const NEEDED: u8>(&self) -> Result<Caller<NEEDED>> {
        if self.has(NEEDED) {
            return Ok(Caller { identity: self.identity.clone(), repeatable: self.repeatable.clone() });
        }
        let needed = wire_name(&ROLES[usize::from(NEEDED)]);
        let own = wire_name(&self.identity().role);
        Err(Error::of(Cause::RoleTooLow(format!(
            "This needs the role {needed}, and the caller has the role {own}."
        ))))
    }

    pub fn reaches(&self, portfolio: &str) -> bool {
        self.identity().portfolios.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name == portfolio))
    }

    pub fn check_reach(&self, portfolio: &str) -> Result<()> {
        if self.reaches(portfolio) {
            Ok(())
        } else {
            Err(Error::of(Cause::PortfolioForbidden("The caller is limited to other portfolios.".into())))
        }
    }
}

//! Who is calling, and what they may touch.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use sha2::{Digest, Sha256};

use super::catalog::PortfolioState;
use super::{Error, Result, Service};
use crate::pricing::model::wire_name;
use crate::store::audit::Actor;
use crate::store::keys::{Key, Role};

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
    key: Key,
    limiter: Option<DefaultDirectRateLimiter>,
}

impl ActiveKey {
    pub fn new(key: Key, default_limit: Option<NonZeroU32>) -> Self {
        let limit =
            key.requests_per_second.and_then(|own| NonZeroU32::new(own.unsigned_abs())).or(default_limit);
        Self { key, limiter: limit.map(|limit| RateLimiter::direct(Quota::per_second(limit))) }
    }
}

/// A request that may come again under the same `Idempotency-Key`.
#[derive(Clone)]
pub struct Repeatable {
    pub key: String,
    /// Of its address and body.
    pub request_sha256: [u8; 32],
}

/// Proof that the caller's key has at least this role.
#[derive(Clone)]
pub struct Caller<const ROLE: u8> {
    active: Arc<ActiveKey>,
    pub repeatable: Option<Repeatable>,
}

/// Proof that the caller has this role in this portfolio, which is seen as it was at that moment.
#[derive(Clone)]
pub struct Scope<const ROLE: u8> {
    pub caller: Caller<ROLE>,
    pub portfolio: Arc<PortfolioState>,
}

impl<const ROLE: u8> Caller<ROLE> {
    pub fn key(&self) -> &Key {
        &self.active.key
    }

    pub fn actor(&self) -> Actor {
        Actor { name: self.key().name.clone(), key_id: Some(self.key().id) }
    }

    pub fn has(&self, role: u8) -> bool {
        self.key().role as u8 >= role
    }

    pub fn with_role<const NEEDED: u8>(&self) -> Result<Caller<NEEDED>> {
        if self.has(NEEDED) {
            return Ok(Caller { active: self.active.clone(), repeatable: self.repeatable.clone() });
        }
        let (needed, own) = (wire_name(&ROLES[usize::from(NEEDED)]), wire_name(&self.key().role));
        Err(Error::new(
            403,
            "role_too_low",
            format!("This needs the role {needed}, and the key has the role {own}."),
        ))
    }

    pub fn reaches(&self, portfolio: &str) -> bool {
        self.key().portfolios.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name == portfolio))
    }

    pub fn check_reach(&self, portfolio: &str) -> Result<()> {
        if self.reaches(portfolio) {
            Ok(())
        } else {
            Err(Error::new(403, "portfolio_forbidden", "The key is limited to other portfolios."))
        }
    }
}

impl<const ROLE: u8> Scope<ROLE> {
    pub fn repeating(mut self, repeatable: Option<Repeatable>) -> Self {
        self.caller.repeatable = repeatable;
        self
    }

    pub fn with_role<const NEEDED: u8>(&self) -> Result<Scope<NEEDED>> {
        Ok(Scope { caller: self.caller.with_role()?, portfolio: self.portfolio.clone() })
    }

    pub(super) fn id(&self) -> i64 {
        self.portfolio.record.id
    }

    pub fn name(&self) -> &str {
        &self.portfolio.record.name
    }
}

impl Service {
    /// From memory, so that previews go on while the database is away.
    pub fn authenticate(&self, secret: &str) -> Result<Caller<VIEWER>> {
        self.admit(&hash_secret(secret))
    }

    pub(super) fn admit(&self, secret_sha256: &[u8]) -> Result<Caller<VIEWER>> {
        let active = self.catalog.load().keys.get(secret_sha256).cloned();
        let active =
            active.ok_or_else(|| Error::new(401, "invalid_key", "The key is unknown or revoked."))?;
        if active.limiter.as_ref().is_some_and(|limiter| limiter.check().is_err()) {
            return Err(Error::new(429, "rate_limited", "The key has used up its requests for this second."));
        }
        Ok(Caller { active, repeatable: None })
    }

    /// A limited key learns nothing of other portfolios, not even whether they exist.
    pub fn scope<const ROLE: u8>(&self, caller: Caller<ROLE>, portfolio: &str) -> Result<Scope<ROLE>> {
        caller.check_reach(portfolio)?;
        let portfolio = self
            .catalog
            .load()
            .portfolios
            .get(portfolio)
            .cloned()
            .ok_or_else(|| Error::not_found("portfolio", portfolio))?;
        Ok(Scope { caller, portfolio })
    }

    /// The scope of something that was found by its own id.
    pub(super) async fn scope_of<const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        portfolio: i64,
    ) -> Result<Scope<ROLE>> {
        let portfolio = self.portfolio_by_id(portfolio).await?;
        caller.check_reach(&portfolio.record.name)?;
        Ok(Scope { caller: caller.clone(), portfolio })
    }
}

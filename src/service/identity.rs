//! Who is calling, however they proved it.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use sha2::{Digest, Sha256};
use strum::IntoEnumIterator;
use uuid::Uuid;

use crate::notices::cause::Cause;
use crate::notices::wire_name;
use crate::notices::wording::listed;
use crate::service::{Error, Result};
use crate::store::audit::Actor;
use crate::store::keys::{Key, Role};
use crate::store::sessions::Identity;

// A role is a set of rights, and each bit is one of them. Everybody may read.
pub const VIEWER: u8 = 0;
pub const FEED: u8 = 1;
pub const ANALYST: u8 = 1 << 1;
pub const UNDERWRITER: u8 = ANALYST | 1 << 2;
pub const ACTUARY: u8 = UNDERWRITER | FEED | 1 << 3;
pub const ADMIN: u8 = ACTUARY | 1 << 4;

pub(super) fn rights_of(role: Role) -> u8 {
    match role {
        Role::Viewer => VIEWER,
        Role::Feed => FEED,
        Role::Analyst => ANALYST,
        Role::Underwriter => UNDERWRITER,
        Role::Actuary => ACTUARY,
        Role::Admin => ADMIN,
    }
}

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
        let limit_of_key = key.requests_per_second.and_then(|limit| NonZeroU32::new(limit.unsigned_abs()));
        let limit = limit_of_key.or(default_limit);
        let identity = Identity {
            id: key.id,
            name: key.name.clone(),
            role: key.role,
            other_roles: Vec::new(),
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
    /// A hash of the request's address and body.
    pub request_sha256: [u8; 32],
}

/// The form that a request from the workbench came with.
#[derive(Clone, Default)]
pub struct SentForm {
    /// An id that is the same whenever the same form is sent with the same values. A form is stored only once under
    /// it.
    pub id: Option<String>,
    /// The version of the portfolio that the form was checked against. Nothing is stored if it has moved on.
    pub portfolio_version: Option<i64>,
}

/// Proof that the caller has all the rights of this role.
#[derive(Clone)]
pub struct Caller<const ROLE: u8> {
    identity: Arc<Identity>,
    pub repeatable: Option<Repeatable>,
    pub form: SentForm,
}

pub(super) fn rate_limited() -> Error {
    Error::of(Cause::RateLimited)
}

impl Caller<VIEWER> {
    pub(super) fn of(identity: Arc<Identity>) -> Self {
        Self { identity, repeatable: None, form: SentForm::default() }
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
        let rights = self.identity().roles().fold(VIEWER, |rights, held_role| rights | rights_of(held_role));
        rights & role == role
    }

    pub fn with_role<const NEEDED: u8>(&self) -> Result<Caller<NEEDED>> {
        if self.has(NEEDED) {
            let Self { identity, repeatable, form } = self.clone();
            return Ok(Caller { identity, repeatable, form });
        }
        let sufficient_roles = Role::iter().filter(|&role| rights_of(role) & NEEDED == NEEDED);
        let needed = listed(sufficient_roles.map(|role| wire_name(&role)));
        let held = listed(self.identity().roles().map(|role| wire_name(&role)));
        Err(Error::of(Cause::RoleTooLow(format!(
            "This needs one of the roles {needed}. The caller has {held}."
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

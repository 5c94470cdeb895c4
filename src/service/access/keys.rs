//! Making, listing and revoking keys.

use chrono::{SubsecRound, Utc};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Access;
use crate::book::check_label;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::Faults;
use crate::notices::wire_name;
use crate::service::identity::hash_secret;
use crate::service::runtime::write::{Begun, Write};
use crate::service::{ADMIN, Caller, Error, Page, Result, check_name};
use crate::store::audit::Actor;
use crate::store::events::Event;
use crate::store::keys::{self, Key, Role};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyRequest {
    /// Who or what holds the key. By default its role and part of its id.
    pub name: Option<String>,
    /// What it may do.
    pub role: Role,
    /// Limits the key to these portfolios, which need not exist yet.
    pub portfolios: Option<Vec<String>>,
    /// Its limit on each replica. By default the service's.
    pub requests_per_second: Option<i32>,
}

impl KeyRequest {
    fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        if let Some(name) = &self.name
            && let Err(problem) = check_label(name)
        {
            faults.add("name", problem);
        }
        faults.within("requests_per_second", self.requests_per_second.map(f64::from), 1.0..=1e6);
        faults.require(
            self.portfolios.as_ref().is_none_or(|names| (1..=1000).contains(&names.len())),
            "portfolios",
            "must name 1 to 1000 portfolios; leave it out to allow all",
        );
        faults.finish(Cause::InvalidRequest)?;
        for name in self.portfolios.as_deref().unwrap_or_default() {
            check_name("portfolios", name)?;
        }
        Ok(())
    }
}

#[derive(Serialize, ToSchema)]
pub struct CreatedKey {
    /// The secret. It is not stored and cannot be shown again.
    pub key: String,
    #[serde(flatten)]
    pub details: Key,
}

pub fn random_token() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

/// A secret from a random seed and its maker's own secret. A repeated request can then get the same
/// answer from the stored seed, and the database still holds nothing that opens a door.
fn derive_secret(seed: &str, makers_secret: &str) -> Result<String> {
    let mut mac = Hmac::<Sha256>::new_from_slice(makers_secret.as_bytes()).map_err(Error::internal)?;
    mac.update(seed.as_bytes());
    Ok(format!("crk_{}", hex::encode(&mac.finalize().into_bytes()[..24])))
}

pub fn random_secret() -> Result<String> {
    derive_secret(&random_token(), "")
}

/// Whether an admin may see and revoke a key, or make one like it.
fn manages(caller: &Caller<ADMIN>, portfolios: Option<&[String]>) -> bool {
    if caller.identity().portfolios.is_none() {
        return true;
    }
    match portfolios {
        // A key whose portfolios were all erased belongs to none of the caller's.
        None | Some([]) => false,
        Some(names) => names.iter().all(|name| caller.reaches(name)),
    }
}

/// Whether a key works, and may do everything in every portfolio.
fn is_unlimited_admin(key: &Key) -> bool {
    key.role == Role::Admin && key.portfolios.is_none() && key.revoked_at.is_none()
}

/// The role with the last six digits of the id, which are random.
fn default_name(role: Role, id: Uuid) -> String {
    let digits = id.simple().to_string();
    format!("{}-{}", wire_name(&role), &digits[digits.len() - 6..])
}

async fn store_key(write: &mut Write, request: KeyRequest, secret: &str) -> Result<Key> {
    let id = Uuid::now_v7();
    let key = Key {
        id,
        name: request.name.unwrap_or_else(|| default_name(request.role, id)),
        role: request.role,
        portfolios: request.portfolios,
        requests_per_second: request.requests_per_second,
        created_at: Utc::now().trunc_subsecs(6),
        created_by: write.actor.name.clone(),
        revoked_at: None,
        secret_sha256: hash_secret(secret).into(),
    };
    if keys::insert(&mut write.db, &key).await? {
        write.audit(Event::KeyCreated, id, &key).await?;
    }
    Ok(key)
}

impl Access {
    /// Makes `secret` an admin key unless it is or was one. With `only_if_first`, does so only
    /// where there is no key at all. Says whether it may have been added.
    pub async fn add_admin_key(&self, name: &str, secret: &str, only_if_first: bool) -> Result<bool> {
        let mut write = self.writer.begin(Actor::system("start-up")).await?;
        keys::lock(&mut write.db).await?;
        let is_wanted = !only_if_first || keys::all(&mut write.db).await?.is_empty();
        if is_wanted {
            let request = KeyRequest {
                name: Some(name.into()),
                role: Role::Admin,
                portfolios: None,
                requests_per_second: None,
            };
            store_key(&mut write, request, secret).await?;
        }
        write.commit(is_wanted).await
    }

    pub async fn create_key(
        &self,
        caller: &Caller<ADMIN>,
        callers_secret: &str,
        request: KeyRequest,
    ) -> Result<CreatedKey> {
        request.check()?;
        if !manages(caller, request.portfolios.as_deref()) {
            return Err(Error::of(Cause::PortfolioForbidden(
                "A limited key can only make keys that are limited to its own portfolios.".into(),
            )));
        }
        let begun: Begun<(String, Key)> = self.writer.begin_once(caller, None).await?;
        let (seed, details) = match begun {
            Begun::Repeat((seed, key)) => {
                self.check_repeated_key(&seed, &key, callers_secret).await?;
                (seed, key)
            }
            Begun::First(mut write) => {
                let seed = random_token();
                let key = store_key(&mut write, request, &derive_secret(&seed, callers_secret)?).await?;
                write.commit((seed, key)).await?
            }
        };
        Ok(CreatedKey { key: derive_secret(&seed, callers_secret)?, details })
    }

    /// Checks that a repeated request derives the secret of a stored key. A person who repeats it with a newer token
    /// derives another secret, which would open nothing.
    async fn check_repeated_key(&self, seed: &str, first_key: &Key, callers_secret: &str) -> Result<()> {
        let secret_sha256 = hash_secret(&derive_secret(seed, callers_secret)?);
        let stored_keys = keys::all(&mut *self.store.connection().await?).await?;
        if !stored_keys.iter().any(|key| key.secret_sha256 == secret_sha256) {
            return Err(Error::of(Cause::SecretNotRepeatable { key: first_key.id }));
        }
        Ok(())
    }

    pub async fn list_keys(&self, caller: &Caller<ADMIN>) -> Result<Page<Key>> {
        let stored_keys = keys::all(&mut *self.store.connection().await?).await?;
        Ok(Page::whole(stored_keys.into_iter().filter(|key| manages(caller, key.portfolios.as_deref()))))
    }

    pub async fn revoke_key(&self, caller: &Caller<ADMIN>, id: Uuid) -> Result<Key> {
        let mut write = self.writer.begin_for(caller).await?;
        keys::lock(&mut write.db).await?;
        write.check_key().await?;
        let stored_keys = keys::all(&mut write.db).await?;
        let key =
            stored_keys.iter().find(|key| key.id == id).ok_or_else(|| Error::not_found(Thing::Key, id))?;

        if !manages(caller, key.portfolios.as_deref()) {
            return Err(Error::of(Cause::PortfolioForbidden(
                "A limited key can only revoke keys that are limited to its own portfolios.".into(),
            )));
        }
        if key.revoked_at.is_some() {
            return Ok(key.clone());
        }
        let unlimited_admins = stored_keys.iter().filter(|key| is_unlimited_admin(key)).count();
        if is_unlimited_admin(key) && unlimited_admins == 1 {
            return Err(Error::of(Cause::LastAdminKey));
        }

        let revoked = keys::revoke(&mut write.db, id).await?;
        write.audit(Event::KeyRevoked, id, &revoked).await?;
        write.commit(revoked).await
    }
}

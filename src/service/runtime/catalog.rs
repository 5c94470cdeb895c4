//! The keys and the portfolios, held in memory and swapped whole on a change.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::futures::Notified;
use tokio::sync::{Mutex, Notify};

use super::cache::Cache;
use super::portfolio_state::PortfolioState;
use crate::notices::cause::Thing;
use crate::service::identity::ActiveKey;
use crate::service::{Error, Result};
use crate::store::portfolios::{self};
use crate::store::{self, Store, keys};

#[derive(Default)]
pub(in crate::service) struct Snapshot {
    fingerprints: store::Fingerprints,
    /// By the hash of their secret.
    keys: HashMap<Vec<u8>, Arc<ActiveKey>>,
    pub portfolios: BTreeMap<String, Arc<PortfolioState>>,
    by_id: HashMap<i64, Arc<PortfolioState>>,
}

pub struct Catalog {
    store: Store,
    /// It is told of what has been erased or lost.
    cache: Arc<Cache>,
    /// For keys that have no limit of their own.
    requests_per_second: Option<NonZeroU32>,
    current: ArcSwap<Snapshot>,
    refreshing: Mutex<()>,
    /// When it was last known to be current.
    refreshed: ArcSwap<Instant>,
    changed: Notify,
}

impl Catalog {
    /// It is empty until it is refreshed.
    pub(super) fn new(store: Store, cache: Arc<Cache>, requests_per_second: Option<NonZeroU32>) -> Self {
        Self {
            store,
            cache,
            requests_per_second,
            current: ArcSwap::default(),
            refreshing: Mutex::default(),
            refreshed: ArcSwap::from_pointee(Instant::now()),
            changed: Notify::new(),
        }
    }

    pub(in crate::service) fn snapshot(&self) -> Arc<Snapshot> {
        self.current.load_full()
    }

    pub(in crate::service) fn key(&self, secret_sha256: &[u8]) -> Option<Arc<ActiveKey>> {
        self.current.load().keys.get(secret_sha256).cloned()
    }

    pub(super) fn portfolio(&self, name: &str) -> Option<Arc<PortfolioState>> {
        self.current.load().portfolios.get(name).cloned()
    }

    /// How long ago it was last known to be current.
    pub(in crate::service) fn age(&self) -> Duration {
        self.refreshed.load().elapsed()
    }

    /// Ends when any replica commits a change or a job. Ask for it before looking, so that none is missed.
    pub fn next_change(&self) -> Notified<'_> {
        self.changed.notified()
    }

    pub fn announce_change(&self) {
        self.changed.notify_waiters();
    }

    /// Catches up with the database.
    pub async fn refresh(&self) -> Result<()> {
        let _alone = self.refreshing.lock().await;
        let db = &mut *self.store.control_connection().await?;
        let old = self.current.load_full();
        let fingerprints = store::fingerprints(db).await?;
        if fingerprints == old.fingerprints {
            self.refreshed.store(Arc::new(Instant::now()));
            return Ok(());
        }
        let is_same_history = fingerprints.history == old.fingerprints.history;
        if !is_same_history {
            self.cache.forget_lost_fits(db).await?;
        }
        let mut new = Snapshot { fingerprints, ..Snapshot::default() };
        if new.fingerprints.keys == old.fingerprints.keys {
            new.keys.clone_from(&old.keys);
        } else {
            for key in keys::all(db).await?.into_iter().filter(|key| key.revoked_at.is_none()) {
                let hash = key.secret_sha256.clone();
                let active = old
                    .keys
                    .get(&hash)
                    .filter(|known| known.key == key)
                    .cloned()
                    .unwrap_or_else(|| Arc::new(ActiveKey::new(key, self.requests_per_second)));
                new.keys.insert(hash, active);
            }
        }
        for (id, version, stamp) in portfolios::versions(db).await? {
            let state = match old.by_id.get(&id) {
                Some(known) if (known.record.version, known.record.stamp) == (version, stamp) => {
                    known.clone()
                }
                before => {
                    // The record is read first: if the rest is newer, the next refresh merely loads it again.
                    let Some(record) = portfolios::get(db, id).await? else { continue };
                    Arc::new(PortfolioState::load(db, record, before.filter(|_| is_same_history)).await?)
                }
            };
            new.portfolios.insert(state.record.name.clone(), state.clone());
            new.by_id.insert(id, state);
        }
        for erased in old.by_id.keys().filter(|id| !new.by_id.contains_key(id)) {
            self.cache.forget_portfolio(*erased).await;
        }
        self.current.store(Arc::new(new));
        self.refreshed.store(Arc::new(Instant::now()));
        Ok(())
    }

    pub(in crate::service) async fn portfolio_by_id(&self, id: i64) -> Result<Arc<PortfolioState>> {
        if !self.current.load().by_id.contains_key(&id) {
            self.refresh().await?;
        }
        self.current.load().by_id.get(&id).cloned().ok_or_else(|| Error::not_found(Thing::Portfolio, id))
    }
}

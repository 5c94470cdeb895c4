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
use crate::store::portfolios::{self, PortfolioVersion};
use crate::store::{self, Db, Store, keys};

/// The keys that work, by the hash of their secret.
type ActiveKeys = HashMap<Vec<u8>, Arc<ActiveKey>>;

#[derive(Default)]
pub(in crate::service) struct Snapshot {
    fingerprints: store::Fingerprints,
    keys: ActiveKeys,
    pub portfolios: BTreeMap<String, Arc<PortfolioState>>,
    by_id: HashMap<i64, Arc<PortfolioState>>,
}

pub struct Catalog {
    store: Store,
    /// The catalog tells the cache which portfolios have been erased, and when fits may have been lost.
    cache: Arc<Cache>,
    /// For keys that have no limit of their own.
    requests_per_second: Option<NonZeroU32>,
    current: ArcSwap<Snapshot>,
    refreshing: Mutex<()>,
    /// When the snapshot was last known to be current.
    refreshed: ArcSwap<Instant>,
    changed: Notify,
}

impl Catalog {
    /// The catalog is empty until it is refreshed.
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

    /// How long ago the snapshot was last known to be current.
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

    /// Reads the keys that work. A key that has not changed is taken from `old_keys`, so it keeps its rate limiter.
    async fn load_keys(&self, db: &mut Db, old_keys: &ActiveKeys) -> Result<ActiveKeys> {
        let mut active_keys = ActiveKeys::new();
        for key in keys::all(db).await? {
            if key.revoked_at.is_some() {
                continue;
            }
            let hash = key.secret_sha256.clone();
            let active = match old_keys.get(&hash) {
                Some(old) if old.key == key => old.clone(),
                _ => Arc::new(ActiveKey::new(key, self.requests_per_second)),
            };
            active_keys.insert(hash, active);
        }
        Ok(active_keys)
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
        let keys = if fingerprints.keys == old.fingerprints.keys {
            old.keys.clone()
        } else {
            self.load_keys(db, &old.keys).await?
        };

        let mut new = Snapshot { fingerprints, keys, ..Snapshot::default() };
        for PortfolioVersion { id, version, stamp } in portfolios::versions(db).await? {
            let old_state = old.by_id.get(&id);
            let state = match old_state {
                Some(state) if state.record.version == version && state.record.stamp == stamp => {
                    state.clone()
                }
                _ => {
                    // The record is read first: if the rest is newer, the next refresh merely loads it again.
                    let Some(record) = portfolios::get(db, id).await? else { continue };
                    // After a failover or a restore, the old state may hold what the database has lost.
                    let reusable = if is_same_history { old_state } else { None };
                    Arc::new(PortfolioState::load(db, record, reusable).await?)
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

//! What every use case runs on: memory, transactions and jobs.

pub mod background;
pub mod cache;
pub mod catalog;
pub mod health;
pub mod jobs;
pub mod judgement_history;
pub mod judgement_timeline;
pub mod loader;
pub mod outbound;
pub mod portfolio_state;
pub mod rebuild;
pub mod scope;
pub mod write;

use std::num::NonZeroU32;
use std::sync::Arc;

use self::background::HeavyWork;
use self::cache::Cache;
use self::catalog::Catalog;
use self::jobs::Jobs;
use self::loader::Loader;
use self::write::Writer;
use crate::store::Store;

/// The parts that components share. Each component keeps only those that it needs.
pub(super) struct Runtime {
    pub store: Store,
    pub cache: Arc<Cache>,
    pub catalog: Arc<Catalog>,
    pub loader: Loader,
    pub writer: Writer,
    pub jobs: Jobs,
    pub heavy: HeavyWork,
}

impl Runtime {
    pub fn new(store: Store, cache_bytes: u64, requests_per_second: Option<NonZeroU32>) -> Self {
        background::start_parallel_threads();
        let cache = Arc::new(Cache::new(cache_bytes));
        let catalog = Arc::new(Catalog::new(store.clone(), cache.clone(), requests_per_second));
        let loader = Loader { store: store.clone(), cache: cache.clone(), catalog: catalog.clone() };
        let writer = Writer { store: store.clone(), catalog: catalog.clone() };
        let jobs = Jobs { store: store.clone(), catalog: catalog.clone(), writer: writer.clone() };
        Self { store, cache, catalog, loader, writer, jobs, heavy: HeavyWork::default() }
    }
}

//! Models, their fits, and putting fits in force.

pub mod activation;
mod advice;
mod amount_sources;
pub mod backtests;
mod decision;
pub mod definitions;
mod doubts;
mod fit_job;
pub mod fits;
mod parameters;
mod rated_on;
mod scheduled_run;
pub mod schedules;

use std::sync::Arc;

use crate::service::runtime::Runtime;
use crate::service::runtime::background::HeavyWork;
use crate::service::runtime::cache::Cache;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::jobs::Jobs;
use crate::service::runtime::loader::Loader;
use crate::service::runtime::write::Writer;
use crate::store::Store;

pub struct Models {
    store: Store,
    catalog: Arc<Catalog>,
    cache: Arc<Cache>,
    loader: Loader,
    writer: Writer,
    jobs: Jobs,
    heavy: HeavyWork,
}

impl Models {
    pub(super) fn new(runtime: &Runtime) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            cache: runtime.cache.clone(),
            loader: runtime.loader.clone(),
            writer: runtime.writer.clone(),
            jobs: runtime.jobs.clone(),
            heavy: runtime.heavy.clone(),
        }
    }
}

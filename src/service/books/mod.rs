//! A portfolio's book: importing it, correcting it and reading its revisions.

pub mod changes;
pub mod contracts;
pub mod corrections;
pub mod glance;
pub mod imports;
mod layout;
pub mod names;
mod new_revision;
mod origin;
pub mod repairs;
pub mod revisions;
pub mod single_claims;

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::service::runtime::Runtime;
use crate::service::runtime::background::{HEAVY_WORK_AT_ONCE, HeavyWork};
use crate::service::runtime::cache::Cache;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::service::runtime::write::Writer;
use crate::store::Store;

pub struct Books {
    store: Store,
    catalog: Arc<Catalog>,
    cache: Arc<Cache>,
    loader: Loader,
    writer: Writer,
    heavy: HeavyWork,
    /// Limits how many changes to books run at once. The others wait here, where they hold neither a connection nor a
    /// parsed file.
    importing: Semaphore,
}

impl Books {
    pub(super) fn new(runtime: &Runtime) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            cache: runtime.cache.clone(),
            loader: runtime.loader.clone(),
            writer: runtime.writer.clone(),
            heavy: runtime.heavy.clone(),
            importing: Semaphore::new(HEAVY_WORK_AT_ONCE),
        }
    }
}

//! Portfolios, and what is set in one besides its book: plans, loadings, rate tables, bases and judgements.

pub mod bases;
pub mod definitions;
pub mod judgement_requests;
pub mod judgements;
pub mod rate_tables;
pub mod settings;

use std::sync::Arc;

use crate::service::runtime::Runtime;
use crate::service::runtime::background::HeavyWork;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::service::runtime::write::Writer;
use crate::store::Store;

pub struct Portfolios {
    store: Store,
    catalog: Arc<Catalog>,
    loader: Loader,
    writer: Writer,
    heavy: HeavyWork,
}

impl Portfolios {
    pub(super) fn new(runtime: &Runtime) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            loader: runtime.loader.clone(),
            writer: runtime.writer.clone(),
            heavy: runtime.heavy.clone(),
        }
    }
}

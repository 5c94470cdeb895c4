//! Pricing one request, recording it, and what becomes of a recorded quote.

mod based_on;
pub mod brief;
pub mod change;
pub mod claims_file;
pub mod comparison;
pub mod files;
mod judgements;
mod other_faults;
pub mod pack;
mod past;
pub mod premiums;
pub mod pricing;
mod rate_table;
pub mod reading;
mod recorder;
pub mod recording;
pub mod referrals;
pub mod reopening;
pub mod replay;
pub mod request;
mod rows_to_price;
pub mod samples;
pub mod search;
pub mod standing;
pub mod terms;
pub mod workings;

use std::sync::Arc;

use self::recorder::Recorder;
use crate::service::runtime::Runtime;
use crate::service::runtime::background::HeavyWork;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::service::runtime::write::Writer;
use crate::store::Store;

pub struct Quotes {
    store: Store,
    catalog: Arc<Catalog>,
    loader: Loader,
    writer: Writer,
    recorder: Recorder,
    /// Kept apart from other heavy work, so that a broker's files do not wait for an import.
    reading_files: HeavyWork,
}

impl Quotes {
    pub(super) fn new(runtime: &Runtime) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            loader: runtime.loader.clone(),
            writer: runtime.writer.clone(),
            recorder: Recorder::start(runtime.store.clone()),
            reading_files: HeavyWork::default(),
        }
    }
}

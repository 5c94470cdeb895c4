//! The use cases, which the API, the pages and the jobs share.
//!
//! Each takes a [`Caller`] or a [`Scope`] whose type states the role that it needs, so no way in can
//! forget the check.

pub mod access;
pub mod books;
pub mod demo;
pub mod downloads;
pub mod error;
pub mod identity;
pub mod models;
pub mod page;
pub mod quoting;
pub mod runtime;
pub mod tasks;
pub mod verification;
pub mod webhooks;

pub use error::{Error, Result};
pub use identity::{ACTUARY, ADMIN, Caller, UNDERWRITER, VIEWER};
pub use page::{Page, PageQuery};
pub use quoting::request::{ExperienceChoice, QuoteRequest};
pub use runtime::scope::Scope;

/// What the use cases answer with just as it is stored.
pub mod records {
    pub use crate::store::activations::Activation;
    pub use crate::store::audit::{AuditEntry, AuditFilter};
    pub use crate::store::definitions::{Definition, Versioned};
    pub use crate::store::deliveries::{Delivery, DeliveryStatus};
    pub use crate::store::fits::FitProvenance;
    pub use crate::store::jobs::{Job, JobKind, JobStatus};
    pub use crate::store::judgements::{
        JudgementAction, JudgementChange, JudgementKind, NamedQuality, StoredJudgements,
    };
    pub use crate::store::keys::Key;
    pub use crate::store::portfolios::Portfolio;
    pub use crate::store::quote_search::QuoteFilter;
    pub use crate::store::rate_tables::StoredRateTable;
    pub use crate::store::renewals::FAILED;
    pub use crate::store::revisions::Revision;
    pub use crate::store::standing::{Standing, Status};
    pub use crate::store::webhooks::Webhook;
}

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::{Mutex, Notify, Semaphore};

use self::runtime::cache::Cache;
use self::runtime::catalog::Catalog;
use self::runtime::recorder::Recorder;
use crate::notices::cause::Cause;
use crate::store::Store;

/// Imports, and other requests that work on a whole book, that run at once.
const HEAVY_REQUESTS: usize = 2;

#[derive(Default)]
pub struct Settings {
    /// The memory for books that are kept ready.
    pub cache_bytes: u64,
    /// For keys that have no limit of their own.
    pub requests_per_second: Option<NonZeroU32>,
    /// The company's login, if its tokens are taken.
    pub issuer: Option<access::issuer::Issuer>,
    pub webhook_hosts: webhooks::hosts::AllowedHosts,
    /// How long keys as last known are taken while the database is away. None is for ever.
    pub max_key_age: Option<Duration>,
}

pub struct Inner {
    store: Store,
    settings: Settings,
    catalog: ArcSwap<Catalog>,
    refreshing: Mutex<()>,
    /// When the catalog was last known to be current.
    refreshed: ArcSwap<Instant>,
    /// The last answer of `is_database_up`, and when it came.
    readiness: Mutex<Option<(Instant, bool)>>,
    cache: Cache,
    /// Held while patches are worked into a book, so that those who wait for one share it.
    folding: Mutex<()>,
    recorder: Recorder,
    heavy: Arc<Semaphore>,
    /// Apart from `heavy`, so that a broker's files do not wait for an import.
    reading_quotes: Arc<Semaphore>,
    /// Changes to books wait here, and not in the database with a connection and a parsed file each.
    importing: Semaphore,
    /// Rung when any replica has committed a change or a job.
    pub changed: Notify,
}

#[derive(Clone)]
pub struct Service(Arc<Inner>);

impl std::ops::Deref for Service {
    type Target = Inner;

    fn deref(&self) -> &Inner {
        &self.0
    }
}

impl Service {
    pub async fn start(store: Store, settings: Settings) -> Result<Self> {
        runtime::background::start_parallel_threads();
        let service = Self(Arc::new(Inner {
            recorder: Recorder::start(store.clone()),
            store,
            catalog: ArcSwap::default(),
            refreshing: Mutex::default(),
            refreshed: ArcSwap::from_pointee(Instant::now()),
            readiness: Mutex::default(),
            folding: Mutex::default(),
            cache: Cache::new(settings.cache_bytes),
            heavy: Arc::new(Semaphore::new(HEAVY_REQUESTS)),
            importing: Semaphore::new(HEAVY_REQUESTS),
            reading_quotes: Arc::new(Semaphore::new(HEAVY_REQUESTS)),
            changed: Notify::new(),
            settings,
        }));
        service.refresh().await?;
        Ok(service)
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Callers who wait together share one answer, so that a flood of them costs the database nothing.
    pub async fn is_database_up(&self) -> bool {
        let asked = Instant::now();
        let mut last = self.readiness.lock().await;
        if last.is_none_or(|(answered, _)| answered < asked) {
            let is_up = matches!(
                tokio::time::timeout(Duration::from_secs(2), self.store.takes_writes()).await,
                Ok(Ok(true))
            );
            *last = Some((Instant::now(), is_up));
        }
        last.is_some_and(|(_, is_up)| is_up)
    }

    /// Runs work on a whole book off the async threads, a few at a time.
    async fn heavy<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let permit = self.heavy.clone().acquire_owned().await.map_err(Error::internal)?;
        blocking(move || {
            let _until_done = permit;
            work()
        })
        .await
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    runtime::background::in_background(work).await.map_err(Error::internal)?
}

/// For the text that is written of every quote, where growing it step by step shows in the time.
fn to_json(value: &impl serde::Serialize) -> Result<String> {
    let mut text = Vec::with_capacity(4096);
    serde_json::to_writer(&mut text, value)?;
    String::from_utf8(text).map_err(Error::internal)
}

/// Names that clients choose stand in addresses and file names.
fn check_name(field: &str, name: &str) -> Result<()> {
    let is_plain = name.chars().all(|mark| mark.is_alphanumeric() || "-_. ".contains(mark));
    if is_plain
        && name.starts_with(char::is_alphanumeric)
        && !name.ends_with(' ')
        && name.chars().count() <= 100
    {
        return Ok(());
    }
    Err(crate::notices::refusal::Refusal::invalid(
        field,
        "must be 1 to 100 letters, digits, spaces and - _ . that start with a letter or digit",
    )
    .into())
}

/// The day for business purposes, in UTC. Leases and the audit log go by PostgreSQL's clock instead.
pub fn today() -> chrono::NaiveDate {
    chrono::Utc::now().date_naive()
}

/// Keeps a date within what PostgreSQL and RFC 3339 both hold.
fn check_day(field: &str, day: chrono::NaiveDate) -> Result<chrono::NaiveDate> {
    crate::book::period::check_day(Some(day))
        .map_err(|problem| crate::notices::refusal::Refusal::invalid(field, problem))?;
    Ok(day)
}

/// Why something is put right.
#[derive(Debug, Default, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Reason {
    /// For the audit log.
    pub reason: String,
}

fn check_reason(reason: &str) -> Result<()> {
    let mut faults = crate::notices::refusal::Faults::default();
    faults.require(!reason.trim().is_empty(), "reason", "is needed, for the audit log");
    faults.short_text("reason", Some(reason), 2000);
    Ok(faults.finish(Cause::InvalidRequest)?)
}

/// The ends of a filter's span.
fn check_days(from: Option<chrono::NaiveDate>, to: Option<chrono::NaiveDate>) -> Result<()> {
    [("from", from), ("to", to)]
        .into_iter()
        .try_for_each(|(field, day)| day.map_or(Ok(()), |day| check_day(field, day).map(drop)))
}

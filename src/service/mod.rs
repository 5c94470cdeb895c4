//! The use cases, which the API, the pages and the jobs share.
//!
//! Each folder is one component, whose struct names all that it needs. `runtime` has the parts that they share.
//!
//! A use case takes a [`Caller`] or a [`Scope`] whose type states the role that it needs, so no way in
//! can forget the check.

pub mod access;
pub mod books;
mod checks;
pub mod demo;
pub mod downloads;
pub mod error;
pub mod identity;
pub mod models;
pub mod page;
pub mod portfolios;
pub mod quotes;
pub mod renewals;
pub mod runtime;
pub mod tasks;
pub mod upload;
pub mod verification;
pub mod webhooks;

pub use checks::Reason;
pub use error::{Error, Result};
pub use identity::{ACTUARY, ADMIN, ANALYST, Caller, FEED, UNDERWRITER, VIEWER};
pub use page::{Page, PageQuery};
pub use quotes::request::{ExperienceChoice, QuoteRequest};
pub use runtime::scope::Scope;

/// The stored records that the use cases return unchanged.
pub mod records {
    pub use crate::store::activations::Activation;
    pub use crate::store::audit::{AuditEntry, AuditFilter};
    pub use crate::store::definitions::{Definition, Versioned};
    pub use crate::store::deliveries::{Delivery, DeliveryStatus};
    pub use crate::store::events::Event;
    pub use crate::store::fits::FitProvenance;
    pub use crate::store::jobs::{Job, JobFilter, JobKind, JobStatus, RequestIds};
    pub use crate::store::judgements::{
        JudgementAction, JudgementChange, JudgementKind, NamedQuality, StoredJudgements,
    };
    pub use crate::store::keys::Key;
    pub use crate::store::models::Pause;
    pub use crate::store::parameters::ParameterRow;
    pub use crate::store::portfolios::Portfolio;
    pub use crate::store::quote_search::QuoteFilter;
    pub use crate::store::rate_tables::StoredRateTable;
    pub use crate::store::referrals::{ReferralFilter, ReferralStatus};
    pub use crate::store::revisions::{Departure, Revision};
    pub use crate::store::standing::{Standing, Status};
    pub use crate::store::webhooks::Webhook;
}

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use self::access::Access;
use self::books::Books;
use self::checks::{MOST_REASON_LENGTH, check_day, check_days, check_name, check_optional_day, check_reason};
use self::downloads::Downloads;
use self::models::Models;
use self::portfolios::Portfolios;
use self::quotes::Quotes;
use self::renewals::Renewals;
use self::runtime::Runtime;
use self::runtime::background::blocking;
use self::runtime::cache::Cache;
use self::runtime::catalog::Catalog;
use self::runtime::health::Health;
use self::runtime::jobs::Jobs;
use self::runtime::loader::Loader;
use self::verification::Verifier;
use self::webhooks::Webhooks;
use crate::store::Store;

#[derive(Default)]
pub struct Settings {
    /// The memory for books that are kept ready.
    pub cache_bytes: u64,
    /// The rate limit for keys that have none of their own.
    pub requests_per_second: Option<NonZeroU32>,
    /// The company's login, if its tokens are taken.
    pub issuer: Option<access::issuer::Issuer>,
    pub webhook_hosts: webhooks::hosts::AllowedHosts,
    /// How long the last known keys are accepted while the database cannot be reached. `None` means for ever.
    pub max_key_age: Option<Duration>,
}

pub struct Components {
    pub access: Access,
    pub portfolios: Portfolios,
    pub books: Books,
    pub models: Arc<Models>,
    pub quotes: Arc<Quotes>,
    pub renewals: Arc<Renewals>,
    pub downloads: Downloads,
    pub webhooks: Webhooks,
    pub verifier: Verifier,
    pub health: Health,
    pub jobs: Jobs,
    pub catalog: Arc<Catalog>,
    pub loader: Loader,
    pub cache: Arc<Cache>,
    pub store: Store,
}

/// Puts the components together, and does nothing itself.
#[derive(Clone)]
pub struct Service(Arc<Components>);

impl std::ops::Deref for Service {
    type Target = Components;

    fn deref(&self) -> &Components {
        &self.0
    }
}

impl Service {
    pub async fn start(store: Store, settings: Settings) -> Result<Self> {
        let runtime = Runtime::new(store, settings.cache_bytes, settings.requests_per_second);
        runtime.catalog.refresh().await?;
        let models = Arc::new(Models::new(&runtime));
        let quotes = Arc::new(Quotes::new(&runtime));
        let renewals = Arc::new(Renewals::new(&runtime, quotes.clone()));
        Ok(Self(Arc::new(Components {
            access: Access::new(&runtime, settings.issuer, settings.max_key_age),
            portfolios: Portfolios::new(&runtime),
            books: Books::new(&runtime),
            downloads: Downloads::new(&runtime, models.clone(), renewals.clone()),
            models,
            quotes,
            renewals,
            webhooks: Webhooks::new(&runtime, settings.webhook_hosts),
            verifier: Verifier::new(&runtime),
            health: Health::new(runtime.store.clone()),
            jobs: runtime.jobs,
            catalog: runtime.catalog,
            loader: runtime.loader,
            cache: runtime.cache,
            store: runtime.store,
        })))
    }
}

/// The day for business purposes, in UTC. Leases and the audit log go by PostgreSQL's clock instead.
pub fn today() -> chrono::NaiveDate {
    chrono::Utc::now().date_naive()
}

/// Like `serde_json::to_string`, but starts with a large buffer. Every quote is written this way, and growing the
/// buffer step by step takes measurable time.
fn to_json(value: &impl serde::Serialize) -> Result<String> {
    let mut text = Vec::with_capacity(4096);
    serde_json::to_writer(&mut text, value)?;
    String::from_utf8(text).map_err(Error::internal)
}

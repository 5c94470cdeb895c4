//! Renewing many contracts under one fit, as a job.

mod baseline;
mod cap_start;
mod confirmation;
mod contract;
mod earlier;
pub mod listing;
mod previous;
pub mod ranking;
mod results;
mod run;
mod summary;
mod tally;

pub use summary::{Renewal, RenewalResult};

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::period::Period;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::{Faults, Refusal};
use crate::quoting::BasePremium;
use crate::quoting::offer::OfferTerms;
use crate::service::quotes::Quotes;
pub use crate::service::quotes::premiums::Include;
use crate::service::quotes::request::{MOST_REFERENCE_LENGTH, offer_under};
use crate::service::quotes::standing::Voidable;
use crate::service::quotes::terms::ChosenFit;
use crate::service::runtime::Runtime;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::jobs::{Jobs, Task};
use crate::service::runtime::loader::Loader;
use crate::service::runtime::portfolio_state::JudgementsAsOf;
use crate::service::runtime::write::{Write, Writer, begin_once};
use crate::service::{
    ACTUARY, Caller, Error, ExperienceChoice, Reason, Result, Scope, UNDERWRITER, VIEWER, check_day,
};
use crate::store::Store;
use crate::store::audit::Actor;
use crate::store::jobs::{self, JobKind};
use crate::store::renewal_runs::{self, NewRenewal};

/// The risk adjustments that a request may give as the start of a cap.
const ALLOWED_CAP_STARTS: RangeInclusive<f64> = 1e-6..=1e6;

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RenewalItem {
    pub contract: String,
    /// Left out, the contract's latest. A bad one fails this contract alone.
    #[schema(value_type = Option<BasePremium>)]
    pub base_premium: Option<serde_json::Value>,
    /// What `max_change` is measured from, for a contract that has not been renewed here before: last year's risk
    /// premium over its base premium. It holds any level, and is net of all loadings.
    pub previous_risk_adjustment: Option<f64>,
    /// Put on its quote in place of the renewal's.
    pub reference: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CapSpan {
    Renewal,
    Year,
}

/// Both days belong to it. It is at most a year long.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Due {
    /// The first day on which an anniversary counts.
    pub from: NaiveDate,
    /// The last such day.
    pub to: NaiveDate,
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RenewalRequest {
    /// Default `default`.
    pub model: Option<String>,
    /// Chooses the fit in force, and the last renewal before it. Default today.
    pub effective_date: Option<NaiveDate>,
    /// Names a fit outright.
    pub fit: Option<Uuid>,
    /// Left out, all the portfolio's contracts.
    pub contracts: Option<Vec<RenewalItem>>,
    /// Also renews the contracts that `contracts` does not list, which then only gives some their own terms.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub include_unlisted: bool,
    /// The most that a risk adjustment, times any level, may move against the last renewal's: 0.1 allows ±10%.
    pub max_change: Option<f64>,
    /// What the cap starts from: the last `renewal` (the default), or the latest a `year` before.
    pub max_change_per: Option<CapSpan>,
    /// What the cap starts from for a contract that has neither an earlier renewal here nor a
    /// `previous_risk_adjustment`. With 1, its premium stays within the cap of its base premium.
    pub first_risk_adjustment: Option<f64>,
    /// `in_force` leaves out lapsed contracts. The default, `all`, marks them.
    pub include: Option<Include>,
    /// Renews the contracts in force whose anniversary falls in these days, each on its anniversary.
    pub due: Option<Due>,
    /// Passes over the contracts for which a quote already stands on their day, so that windows may overlap.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub skip_renewed: bool,
    /// Prices and reports, but records no quotes and counts as no renewal.
    #[serde(default)]
    pub dry_run: bool,
    pub experience: Option<ExperienceChoice>,
    /// Put on each of its quotes. The list of renewals finds it by this too.
    pub reference: Option<String>,
    /// The name of the loadings under which each result gets its offer.
    pub loadings: Option<String>,
}

impl RenewalRequest {
    fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        faults.within("max_change", self.max_change, 0.0..=100.0);
        faults.short_text("reference", self.reference.as_deref(), MOST_REFERENCE_LENGTH);
        faults.require(
            self.contracts.as_ref().is_none_or(|listed| !listed.is_empty()),
            "contracts",
            "must name at least one contract; leave it out to renew all",
        );
        faults.require(
            self.max_change_per.is_none() || self.max_change.is_some(),
            "max_change_per",
            "goes with max_change",
        );
        faults.within("first_risk_adjustment", self.first_risk_adjustment, ALLOWED_CAP_STARTS);
        faults.require(
            self.first_risk_adjustment.is_none() || self.max_change.is_some(),
            "first_risk_adjustment",
            "goes with max_change",
        );
        if let Some(Due { from, to }) = self.due {
            check_day("due.from", from)?;
            faults.require(
                from <= to && to <= Period::year_from(from).end,
                "due.to",
                "must be from due.from to a year after it",
            );
            faults.require(
                self.effective_date.is_none(),
                "effective_date",
                "is each contract's anniversary under `due`; leave it out",
            );
            faults.require(
                self.include != Some(Include::All),
                "include",
                "under `due` only contracts in force are renewed",
            );
        }
        Ok(faults.finish(Cause::InvalidRequest)?)
    }
}

/// Fits by the day on which each takes over. Each has its id and the name of whoever put it in force.
type FitsByDay = BTreeMap<NaiveDate, (Uuid, Option<String>)>;

/// The request with its fit, day, revision and judgements fixed, so that a retry goes on as the job began.
#[derive(Serialize, Deserialize)]
pub struct RenewalTask {
    request: RenewalRequest,
    fit: Uuid,
    day: NaiveDate,
    activated_by: Option<String>,
    revision: i32,
    by: Actor,
    /// Absent from tasks that an earlier release queued.
    judgements: Option<JudgementsAsOf>,
    offer: Option<OfferTerms>,
    /// The fits that take over on later days. It is empty unless the request has `due`.
    #[serde(default)]
    later_fits: FitsByDay,
    /// True if the loadings limit departures and the caller is not an actuary.
    #[serde(default)]
    is_held_to_max_discount: bool,
}

pub struct RenewalTerms {
    pub request: RenewalRequest,
    /// The book's latest revision when the renewal was started.
    pub revision: i32,
    pub started_at: DateTime<Utc>,
    pub started_by: String,
}

impl Task for RenewalTask {
    const KIND: JobKind = JobKind::Renewal;
}

pub struct Renewals {
    store: Store,
    catalog: Arc<Catalog>,
    loader: Loader,
    writer: Writer,
    jobs: Jobs,
    quotes: Arc<Quotes>,
    rankings: ranking::Rankings,
}

impl Renewals {
    pub(super) fn new(runtime: &Runtime, quotes: Arc<Quotes>) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            loader: runtime.loader.clone(),
            writer: runtime.writer.clone(),
            jobs: runtime.jobs.clone(),
            quotes,
            rankings: ranking::empty_cache(),
        }
    }

    /// The fit of the first day, and those that take over later.
    async fn fits_over(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: &RenewalRequest,
    ) -> Result<(ChosenFit, FitsByDay)> {
        let choose =
            |day| self.quotes.choose_fit(&scope.portfolio, request.model.as_deref(), request.fit, day);
        let first_day = request.due.map(|due| due.from).or(request.effective_date);
        let first = choose(first_day).await?;
        let mut later = BTreeMap::new();
        let Some(due) = request.due else { return Ok((first, later)) };

        let mut current = (first.fit.head.provenance.fit, first.activated_by.clone());
        for day in first.day.iter_days().take_while(|&day| day <= due.to) {
            let ChosenFit { fit, activated_by, .. } = choose(Some(day)).await?;
            let chosen = (fit.head.provenance.fit, activated_by);
            if chosen != current {
                later.insert(day, chosen.clone());
                current = chosen;
            }
        }
        Ok((first, later))
    }

    async fn renewal_task(&self, scope: &Scope<UNDERWRITER>, request: RenewalRequest) -> Result<RenewalTask> {
        let (ChosenFit { fit, day, activated_by }, later_fits) = self.fits_over(scope, &request).await?;
        let offer =
            request.loadings.as_deref().map(|name| offer_under(&scope.portfolio, name)).transpose()?;
        if offer.as_ref().is_some_and(|offer| offer.loadings.profit_share.is_some()) {
            let cause = "have a profit share, whose expected refund needs a census, and a renewal has none";
            return Err(Refusal::invalid("loadings", cause).into());
        }
        let limits_departures = offer.as_ref().is_some_and(|offer| offer.loadings.limit_departures);
        Ok(RenewalTask {
            is_held_to_max_discount: limits_departures && !scope.caller.has(ACTUARY),
            later_fits,
            offer,
            judgements: Some(scope.portfolio.judgements_now()),
            request,
            fit: fit.head.provenance.fit,
            day,
            activated_by,
            revision: scope.portfolio.record.revision,
            by: scope.caller.actor(),
        })
    }

    async fn queue_renewal(&self, mut write: Write, portfolio: i64, task: &RenewalTask) -> Result<Uuid> {
        let fit = self.loader.loaded_fit(task.fit).await?;
        if !task.request.dry_run {
            write.check_may_record_under(task.fit).await?;
        }
        let id = write.enqueue(portfolio, None, task).await?;
        let new = NewRenewal {
            id,
            portfolio,
            effective_date: task.day,
            dry_run: task.request.dry_run,
            lines: &fit.fit.line_names(),
            reference: task.request.reference.as_deref(),
        };
        renewal_runs::insert(&mut write.db, new).await?;
        write.commit(id).await
    }

    /// Returns the job's id, which is also the renewal's.
    pub async fn request_renewal(&self, scope: &Scope<UNDERWRITER>, request: RenewalRequest) -> Result<Uuid> {
        request.check()?;
        // An error waits until after `begin_once!`, so that a repeated request still gets its first answer.
        let task = self.renewal_task(scope, request).await;
        let write = begin_once!(self.writer, scope);
        self.queue_renewal(write, scope.id(), &task?).await
    }

    /// What a renewal was asked to do.
    pub async fn terms(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<RenewalTerms> {
        let (_, job) = self.jobs.job_in_scope(caller, id).await?;
        if job.kind != JobKind::Renewal {
            return Err(Error::not_found(Thing::Renewal, id));
        }
        let RenewalTask { request, revision, .. } = self.task(id).await?;
        Ok(RenewalTerms { request, revision, started_at: job.created_at, started_by: job.created_by })
    }

    async fn task(&self, id: Uuid) -> Result<RenewalTask> {
        Ok(serde_json::from_str(&jobs::task(&mut *self.store.connection().await?, id).await?)?)
    }

    /// Voids a finished renewal with all its quotes.
    pub async fn void_renewal(
        &self,
        caller: &Caller<UNDERWRITER>,
        id: Uuid,
        reason: Reason,
    ) -> Result<Renewal> {
        let viewer = caller.with_role()?;
        let (scope, renewal): (_, Renewal) = self.jobs.result_of(&viewer, JobKind::Renewal, id).await?;
        if renewal.dry_run {
            return Err(Error::of(Cause::DryRun));
        }
        self.quotes.void(&scope.with_role()?, Voidable::Renewal, id, reason).await?;
        self.renewal(&viewer, id).await
    }
}

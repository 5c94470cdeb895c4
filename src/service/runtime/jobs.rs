//! Reading jobs, waiting for them, and doing their work.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use tokio::time::{Instant, timeout};
use tracing::Instrument;
use uuid::Uuid;

use super::catalog::Catalog;
use crate::notices::cause::{Cause, Thing};
use crate::notices::wire_name;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::runtime::write::{Write, Writer};
use crate::service::{ACTUARY, Caller, Error, Page, PageQuery, Result, Scope, UNDERWRITER, VIEWER};
use crate::store::Store;
use crate::store::audit::Actor;
use crate::store::events::Event;
use crate::store::jobs::{Claimed, Job, JobFilter, JobKind, Lease, NewJob, RequestIds};
use crate::store::{jobs, renewal_runs};

/// A waiting caller looks at its job at least this often, in case a notification is lost.
const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

tokio::task_local! {
    static REQUEST: RequestIds;
}

/// The ids of the request that is being handled. They are empty outside a request.
fn current_request() -> RequestIds {
    REQUEST.try_with(RequestIds::clone).unwrap_or_default()
}

/// Handles a request, so that any job which it starts carries its ids.
pub fn on_behalf_of<F: Future>(request: RequestIds, handling: F) -> impl Future<Output = F::Output> {
    REQUEST.scope(request, handling)
}

/// Lets a request's work go on to its end, even if its sender stops waiting.
pub async fn to_its_end<T: Send + 'static>(handling: impl Future<Output = T> + Send + 'static) -> Result<T> {
    tokio::spawn(on_behalf_of(current_request(), handling).in_current_span()).await.map_err(Error::internal)
}

/// The stored description of a job. `tasks` says who does each kind.
pub trait Task: Serialize + Sync {
    const KIND: JobKind;
}

/// One attempt at a job.
pub struct Work {
    pub portfolio: Arc<PortfolioState>,
    pub lease: Lease,
    pub progress: Progress,
}

/// How far a job has come, shared between its work and its heartbeat.
#[derive(Clone, Default)]
pub struct Progress(Arc<AtomicU64>);

impl Progress {
    pub fn set(&self, done: usize, total: usize) {
        // The extra step keeps the share below 1 until the job has finished.
        let share = done as f64 / (total + 1) as f64;
        self.0.store(share.to_bits(), Ordering::Relaxed);
    }

    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }
}

/// A job for a list. Its result keeps only its plain values, and a fit's `activation` and `decision`.
pub(in crate::service) fn in_brief(mut job: Job) -> Job {
    if let Some(serde_json::Value::Object(result)) = &mut job.result {
        result.retain(|name, value| {
            name == "activation" || name == "decision" || !(value.is_array() || value.is_object())
        });
    }
    job
}

pub(in crate::service) fn lease_lost() -> Error {
    Error::of(Cause::LeaseLost)
}

impl Write {
    pub(in crate::service) async fn enqueue<T: Task>(
        &mut self,
        portfolio: i64,
        model: Option<i64>,
        task: &T,
    ) -> Result<Uuid> {
        let job = NewJob {
            portfolio,
            kind: T::KIND,
            model,
            scheduled_for: None,
            task,
            by: &self.actor.name,
            request: current_request(),
        };
        let id = jobs::insert(&mut self.db, job).await?;
        tracing::info!(job = %id, kind = wire_name(&T::KIND), "queueing a job");
        Ok(id)
    }

    /// Makes the job's result part of this write, which must not commit if the job is no longer ours.
    pub(in crate::service) async fn finish_job(
        &mut self,
        lease: Lease,
        result: &(impl Serialize + Sync),
    ) -> Result<()> {
        let is_still_ours = jobs::finish(&mut self.db, lease, Ok::<_, &Error>(result)).await?;
        if is_still_ours { Ok(()) } else { Err(lease_lost()) }
    }
}

#[derive(Clone)]
pub struct Jobs {
    pub(super) store: Store,
    pub(super) catalog: Arc<Catalog>,
    pub(super) writer: Writer,
}

impl Jobs {
    pub async fn job(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Job> {
        let (_, job) = self.job_in_scope(caller, id).await?;
        Ok(job)
    }

    pub async fn job_in_scope(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<(Scope<VIEWER>, Job)> {
        let job = jobs::get(&mut *self.store.connection().await?, id)
            .await?
            .ok_or_else(|| Error::not_found(Thing::Job, id))?;
        // Whoever sees a job done must find its fit in force here too, whichever replica did the work.
        if job.finished_at.is_some() {
            self.catalog.refresh().await?;
        }
        Ok((self.catalog.scope_of(caller, job.portfolio_id).await?, job))
    }

    /// The job once it has finished, or as it is when patience runs out.
    pub async fn wait_for_job(&self, caller: &Caller<VIEWER>, id: Uuid, patience: Duration) -> Result<Job> {
        let deadline = Instant::now() + patience;
        loop {
            let changed = self.catalog.next_change();
            let job = self.job(caller, id).await?;
            if job.finished_at.is_some() || Instant::now() >= deadline {
                return Ok(job);
            }
            timeout(BETWEEN_LOOKS.min(deadline - Instant::now()), changed).await.ok();
        }
    }

    pub async fn list_jobs(
        &self,
        scope: &Scope<VIEWER>,
        filter: JobFilter,
        page: &PageQuery,
    ) -> Result<Page<Job>> {
        let window = page.window()?;
        let listed_jobs =
            jobs::list(&mut *self.store.connection().await?, scope.id(), filter, window).await?;
        Page::of(listed_jobs, window.limit, |job| job.sequence).try_map(|job| Ok(in_brief(job)))
    }

    /// Stops a job, and takes away what it has stored. It needs the role that starting the job needs.
    pub async fn cancel_job(&self, caller: &Caller<UNDERWRITER>, id: Uuid) -> Result<Job> {
        let viewer = caller.with_role()?;
        let (scope, job) = self.job_in_scope(&viewer, id).await?;
        if job.kind != JobKind::Renewal {
            caller.with_role::<ACTUARY>()?;
        }
        let error = Error::of(Cause::Cancelled { by: caller.identity().name.clone() });
        let mut write = self.writer.begin_for(caller).await?;
        if jobs::cancel(&mut write.db, id, &error).await? {
            renewal_runs::discard(&mut write.db, scope.id(), id).await?;
            write.set_portfolio(scope.name());
            write.audit(Event::JobCancelled, id, &json!({"kind": job.kind, "model": job.model})).await?;
            write.commit(()).await?;
        } else {
            drop(write);
        }

        // A job that had been cancelled before is as good as one that this call cancelled.
        let job = self.job(&viewer, id).await?;
        if job.error.as_ref().is_some_and(|stored| stored["code"] == error.code.as_str()) {
            return Ok(job);
        }
        Err(Error::of(Cause::JobFinished { state: wire_name(&job.status) }))
    }

    /// Records why a job failed, and tells the portfolio's webhooks.
    pub async fn fail_job(&self, job: &Claimed, error: &Error) -> Result<()> {
        let portfolio = self.catalog.portfolio_by_id(job.portfolio_id).await?;
        let mut write = self.writer.begin(Actor::system("worker")).await?;
        if jobs::finish(&mut write.db, job.lease, Err::<&(), _>(error)).await? {
            write.set_portfolio(&portfolio.record.name);
            let details = json!({
                "kind": job.kind,
                "model": job.model,
                "scheduled_for": job.scheduled_for,
                "error": error,
            });
            write.announce(Event::JobFailed, &job.lease.id.to_string(), &details).await?;
        }
        write.commit(()).await
    }

    /// The result of a job of one kind, which must have succeeded.
    pub(in crate::service) async fn result_of<T: serde::de::DeserializeOwned>(
        &self,
        caller: &Caller<VIEWER>,
        kind: JobKind,
        id: Uuid,
    ) -> Result<(Scope<VIEWER>, T)> {
        let what = match kind {
            JobKind::Fit => Thing::Fit,
            JobKind::Backtest => Thing::Backtest,
            JobKind::Renewal => Thing::Renewal,
        };
        let (scope, job) = match self.job_in_scope(caller, id).await {
            Ok((_, job)) if job.kind != kind => return Err(Error::not_found(what, id)),
            Err(error) if error.status == 404 => return Err(Error::not_found(what, id)),
            Ok(scope_and_job) => scope_and_job,
            Err(error) => return Err(error),
        };
        let state = wire_name(&job.status);
        let result = job.result.ok_or_else(|| Error::of(Cause::JobNotDone { what, state, id }))?;
        Ok((scope, serde_json::from_value(result)?))
    }
}

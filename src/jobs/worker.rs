//! Taking jobs from the queue and holding their leases.

use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::POLL;
use crate::notices::cause::Cause;
use crate::notices::wire_name;
use crate::service::runtime::jobs::Progress;
use crate::service::tasks::{self, Queue};
use crate::service::{Error, Result, Service};
use crate::store::jobs::{self, Claimed, Lease};

/// A job that keeps killing its process must not be tried for ever.
const MOST_ATTEMPTS: i32 = 20;
const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a worker tries to store that its job has failed.
const LONGEST_SETTLING: Duration = Duration::from_secs(5);

pub async fn run(service: Service, queue: Queue, stop: CancellationToken) {
    let kinds = queue.kinds();
    while !stop.is_cancelled() {
        let changed = service.catalog.next_change();
        let claim = async { jobs::claim(&mut *service.store.control_connection().await?, &kinds).await };
        if let Some(Ok(Some(job))) = stop.run_until_cancelled(claim).await {
            work(&service, &job, &stop).instrument(span_of(&job)).await;
        } else {
            stop.run_until_cancelled(timeout(POLL, changed)).await;
        }
    }
}

/// A job's span. Its `id` is that of the request's span, so that one search finds the lines of both.
fn span_of(job: &Claimed) -> Span {
    // The span has the level of errors, so that a line keeps its ids under any filter that lets it through.
    tracing::error_span!(
        "job",
        id = job.request.request_id,
        trace_id = job.request.trace_id,
        job = %job.lease.id,
        model = job.model,
        attempt = job.lease.attempts,
    )
}

/// Runs a job while a heartbeat keeps its lease. It gives up when the job is cancelled or the replica stops.
async fn run_with_heartbeat(service: &Service, job: &Claimed, stop: &CancellationToken) -> Result<()> {
    let progress = Progress::default();
    let give_up = stop.child_token();
    let beating = heartbeat(service.clone(), job.lease, progress.clone(), give_up.clone());
    let beating = tokio::spawn(beating.in_current_span());
    let run = AssertUnwindSafe(tasks::run(service, job, progress)).catch_unwind();
    let outcome = match give_up.run_until_cancelled(run).await {
        Some(Ok(outcome)) => outcome,
        Some(Err(_panic)) => Err(Error::internal("a job panicked")),
        None => Err(Error::of(Cause::Stopping)),
    };
    beating.abort();
    outcome
}

async fn work(service: &Service, job: &Claimed, stop: &CancellationToken) {
    let lease = job.lease;
    let started = Instant::now();
    let kind = wire_name(&job.kind);
    tracing::info!(job = %lease.id, kind, "job started");
    let outcome = if job.attempts_in_vain > MOST_ATTEMPTS {
        Err(Error::of(Cause::TooManyAttempts { most_attempts: MOST_ATTEMPTS }))
    } else {
        run_with_heartbeat(service, job, stop).await
    };
    let status = match &outcome {
        Ok(()) => "succeeded",
        Err(_) if is_cancelled(service, lease).await => "cancelled",
        Err(error) if error.is_transient() => "retried",
        Err(_) => "failed",
    };
    metrics::counter!("credrate_jobs_total", "kind" => kind.clone(), "status" => status).increment(1);
    let code = outcome.as_ref().err().map(|error| error.code.as_str());
    let seconds = started.elapsed().as_secs_f64();
    if status == "failed" {
        tracing::warn!(job = %lease.id, portfolio = job.portfolio, kind, status, code, seconds, "job");
    } else {
        tracing::info!(job = %lease.id, portfolio = job.portfolio, kind, status, code, seconds, "job");
    }
    if let Err(error) = outcome {
        // If even this cannot be stored, the lease runs out and the job is taken again.
        timeout(LONGEST_SETTLING, settle(service, job, &error, stop.is_cancelled())).await.ok();
    }
}

/// Stores a lasting error as the job's outcome. After a transient error, puts the job back in the queue.
async fn settle(service: &Service, job: &Claimed, error: &Error, is_stopping: bool) -> Result<()> {
    if !error.is_transient() {
        return service.jobs.fail_job(job, error).await;
    }
    let db = &mut *service.store.control_connection().await?;
    // The pause grows with each attempt. A job that was only interrupted can be taken again at once.
    let pause_seconds = if is_stopping { 0.0 } else { f64::from(job.lease.attempts) };
    jobs::release(db, job.lease, pause_seconds).await?;
    Ok(crate::store::notify(db).await?)
}

/// Without an answer from the database, a job counts as not cancelled.
async fn is_cancelled(service: &Service, lease: Lease) -> bool {
    let ask = async { jobs::is_cancelled(&mut *service.store.control_connection().await?, lease.id).await };
    matches!(timeout(HEARTBEAT, ask).await, Ok(Ok(true)))
}

/// Keeps the lease, and has the work given up once someone has cancelled the job.
async fn heartbeat(service: Service, lease: Lease, progress: Progress, give_up: CancellationToken) {
    loop {
        sleep(HEARTBEAT).await;
        let renew = async {
            jobs::renew(&mut *service.store.control_connection().await?, lease, progress.get()).await
        };
        let has_lost_lease = matches!(renew.await, Ok(false));
        if has_lost_lease && is_cancelled(&service, lease).await {
            give_up.cancel();
        }
    }
}

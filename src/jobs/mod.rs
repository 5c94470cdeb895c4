//! What a replica does by itself: work the queue, keep the schedule, and follow the other replicas.

mod deliveries;
mod follow;
mod schedule;
mod worker;

use std::time::Duration;

use futures_util::FutureExt;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::notices::wire_name;
use crate::service::tasks::Queue;
use crate::service::{Result, Service};
use crate::store::{idempotency, jobs, sessions};

/// Notifications can be lost, so the loops also look for work this often.
const POLL: Duration = Duration::from_millis(400);
/// A connection that has hung must not stop a loop for good.
const LONGEST_STEP: Duration = Duration::from_secs(20);
const MEASURE_INTERVAL: Duration = Duration::from_secs(5);
const SIGNING_KEYS_INTERVAL: Duration = Duration::from_secs(300);
const TIDY_INTERVAL: Duration = Duration::from_secs(3600);

/// Starts the workers and the background loops. The tasks end once `stop` is cancelled.
pub fn start(service: &Service, workers: usize, stop: &CancellationToken) -> TaskTracker {
    start_counters();
    let tasks = TaskTracker::new();
    for (queue, count) in [(Queue::Main, workers), (Queue::Studies, workers.div_ceil(2))] {
        for _ in 0..count {
            tasks.spawn(worker::run(service.clone(), queue, stop.clone()));
        }
    }
    // A worker has to put its job back when it is stopped. These loops can simply be dropped.
    let mut loops = vec![
        follow::listen(service.clone()).boxed(),
        follow::refresh(service.clone()).boxed(),
        follow::warm(service.clone()).boxed(),
        every(POLL, service.clone(), schedule::enqueue_due_runs).boxed(),
        every(MEASURE_INTERVAL, service.clone(), schedule::watch).boxed(),
        every(MEASURE_INTERVAL, service.clone(), measure).boxed(),
        every(TIDY_INTERVAL, service.clone(), tidy).boxed(),
        every(SIGNING_KEYS_INTERVAL, service.clone(), renew_signing_keys).boxed(),
    ];
    if service.webhooks.sends_webhooks() {
        loops.push(deliveries::run(service.clone()).boxed());
    }
    for work in loops {
        tasks.spawn(stop.clone().run_until_cancelled_owned(work));
    }
    tasks.close();
    tasks
}

/// Publishes the counters at 0, because an alert on a rise would miss the first event of a counter that was absent.
fn start_counters() {
    for kind in [Queue::Main, Queue::Studies].into_iter().flat_map(Queue::kinds) {
        for status in ["succeeded", "retried", "cancelled", "failed"] {
            metrics::counter!("credrate_jobs_total", "kind" => wire_name(&kind), "status" => status)
                .increment(0);
        }
    }
    for outcome in ["delivered", "failed"] {
        metrics::counter!("credrate_webhook_attempts_total", "outcome" => outcome).increment(0);
    }
    for status in ["500", "503"] {
        metrics::counter!("credrate_http_failures_total", "status" => status).increment(0);
    }
    for name in ["credrate_connections_refused_total", "credrate_log_lines_dropped_total"] {
        metrics::counter!(name).increment(0);
    }
}

/// Repeats a step for ever. A failure is not logged, because `follow` reports the database's absence once.
async fn every<F: Future<Output = Result<()>>>(
    pause: Duration,
    service: Service,
    step: impl Fn(Service) -> F,
) {
    loop {
        tokio::time::timeout(LONGEST_STEP, step(service.clone())).await.ok();
        tokio::time::sleep(pause).await;
    }
}

async fn renew_signing_keys(service: Service) -> Result<()> {
    service.access.renew_signing_keys().await
}

async fn measure(service: Service) -> Result<()> {
    service.cache.release_idle_books().await;
    metrics::gauge!("credrate_cached_book_bytes").set(service.cache.cached_book_bytes() as f64);
    let (waiting, oldest) = jobs::backlog(&mut *service.store.control_connection().await?).await?;
    metrics::gauge!("credrate_jobs_unfinished").set(waiting as f64);
    metrics::gauge!("credrate_oldest_job_seconds").set(oldest);
    Ok(())
}

async fn tidy(service: Service) -> Result<()> {
    let db = &mut *service.store.connection().await?;
    idempotency::forget_old(db).await?;
    // Without a token, this deletes only the sessions that have expired.
    sessions::delete(db, None).await?;
    crate::store::deliveries::forget_old(db).await?;
    Ok(jobs::forget_idle_runs(db).await?)
}

//! Every kind of job that this release can do.

use futures_util::future::BoxFuture;

use super::runtime::jobs::{Progress, Queue, Task, Work};
use crate::service::models::backtests::BacktestTask;
use crate::service::models::fits::FitTask;
use crate::service::quoting::renewals::RenewalTask;
use crate::service::{Error, Result, Service};
use crate::store::jobs::{Claimed, JobKind};

const TASKS: [Entry; 3] = [Entry::of::<FitTask>(), Entry::of::<BacktestTask>(), Entry::of::<RenewalTask>()];

struct Entry {
    kind: JobKind,
    queue: Queue,
    run: for<'a> fn(&'a Service, &'a str, Work) -> BoxFuture<'a, Result<()>>,
}

impl Entry {
    const fn of<T: Task>() -> Self {
        Self {
            kind: T::KIND,
            queue: T::QUEUE,
            run: |service, task, work| {
                Box::pin(async move { serde_json::from_str::<T>(task)?.run(service, work).await })
            },
        }
    }
}

impl Queue {
    /// A worker takes only these, and so leaves a later release's jobs to a replica that knows them.
    pub fn kinds(self) -> Vec<JobKind> {
        TASKS.iter().filter(|task| task.queue == self).map(|task| task.kind).collect()
    }
}

impl Service {
    pub async fn run_job(&self, job: &Claimed, progress: Progress) -> Result<()> {
        self.refresh().await?;
        let work =
            Work { portfolio: self.portfolio_by_id(job.portfolio_id).await?, lease: job.lease, progress };
        let task = TASKS
            .iter()
            .find(|task| task.kind == job.kind)
            .ok_or_else(|| Error::internal("a job of no known kind was claimed"))?;
        (task.run)(self, &job.task, work).await
    }
}

//! Every kind of job: its queue, and who does it.

use super::runtime::jobs::{Progress, Work};
use crate::service::{Result, Service};
use crate::store::jobs::{Claimed, JobKind};

/// Each queue has its own workers, so that a short job never waits behind a back-test.
#[derive(Clone, Copy)]
pub enum Queue {
    Main,
    Studies,
}

impl Queue {
    /// A worker takes only these, and so leaves a later release's jobs to a replica that knows them.
    pub fn kinds(self) -> Vec<JobKind> {
        match self {
            Self::Main => vec![JobKind::Fit, JobKind::Renewal],
            Self::Studies => vec![JobKind::Backtest],
        }
    }
}

/// Does the work and records its result.
pub async fn run(service: &Service, job: &Claimed, progress: Progress) -> Result<()> {
    service.catalog.refresh().await?;
    let portfolio = service.catalog.portfolio_by_id(job.portfolio_id).await?;
    let work = Work { portfolio, lease: job.lease, progress };
    match job.kind {
        JobKind::Fit => Box::pin(service.models.run_fit(work, serde_json::from_str(&job.task)?)).await,
        JobKind::Backtest => {
            Box::pin(service.models.run_backtest(work, serde_json::from_str(&job.task)?)).await
        }
        JobKind::Renewal => {
            Box::pin(service.renewals.run_renewal(work, serde_json::from_str(&job.task)?)).await
        }
    }
}

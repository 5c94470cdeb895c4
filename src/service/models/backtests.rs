//! Back-tests as jobs.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use super::fits::FitView;
use crate::fitting::backtest::{self, ModelScore};
use crate::fitting::model::Model;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::runtime::cache::Need;
use crate::service::runtime::jobs::{Task, Work};
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Caller, Error, PageQuery, Result, Scope, VIEWER, blocking};
use crate::store::audit::Actor;
use crate::store::jobs::{JobKind, JobStatus};
use crate::store::{models, portfolios};

const MOST_MODELS: usize = 20;

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BacktestRequest {
    /// Names of stored models, which need no fit. Default all.
    pub models: Option<Vec<String>>,
    /// The years to score. Default up to the three latest that have two years before them.
    pub years: Option<Vec<i32>>,
}

#[derive(Serialize, Deserialize)]
pub struct BacktestTask {
    models: Vec<(String, i32, Model)>,
    years: Option<Vec<i32>>,
    revision: i32,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ScoredModel {
    #[serde(flatten)]
    pub score: ModelScore,
    pub model_version: i32,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Backtest {
    /// The same as its job's.
    pub id: Uuid,
    pub data_revision: i32,
    /// The years that were held out and scored.
    pub years: Vec<i32>,
    /// In the order asked for.
    pub models: Vec<ScoredModel>,
}

impl Task for BacktestTask {
    const KIND: JobKind = JobKind::Backtest;
}

impl Write {
    async fn queue_backtest(
        mut self,
        portfolio: i64,
        models: Vec<(String, i32, Model)>,
        years: Option<Vec<i32>>,
    ) -> Result<Uuid> {
        let revision = portfolios::get(&mut self.db, portfolio).await?.ok_or_else(Error::erased)?.revision;
        let job = self.enqueue(portfolio, None, &BacktestTask { models, years, revision }).await?;
        self.commit(job).await
    }
}

impl Models {
    /// Returns the job's id.
    pub async fn request_backtest(&self, scope: &Scope<ACTUARY>, request: BacktestRequest) -> Result<Uuid> {
        let mut write = begin_once!(self.writer, scope);
        let stored = models::list(&mut write.db, scope.id()).await?;
        let names = request.models.unwrap_or_else(|| stored.iter().map(|model| model.name.clone()).collect());
        if !(1..=MOST_MODELS).contains(&names.len()) {
            return Err(
                Refusal::invalid("models", format!("must name 1 to {MOST_MODELS} stored models")).into()
            );
        }
        let find = |name: String| {
            let unknown = || {
                Refusal::at(
                    "models",
                    Cause::UnknownModel(format!(
                        "{name} is unknown; the portfolio has {}",
                        listed(stored.iter().map(|model| &model.name))
                    )),
                )
            };
            stored
                .iter()
                .find(|model| model.name == name)
                .map(|model| (model.name.clone(), model.version, model.definition.clone()))
                .ok_or_else(unknown)
        };
        let models = names.into_iter().map(find).collect::<std::result::Result<_, _>>()?;
        write.queue_backtest(scope.id(), models, request.years).await
    }

    /// Scores the model as it was when this fit was made. Returns the job's id.
    pub async fn request_backtest_of_fit(&self, caller: &Caller<ACTUARY>, fit: Uuid) -> Result<Uuid> {
        let FitView { portfolio, provenance, definition, .. } = self.fit(&caller.with_role()?, fit).await?;
        let scope = self.catalog.scope(caller.clone(), &portfolio)?;
        let write = begin_once!(self.writer, scope);
        write
            .queue_backtest(scope.id(), vec![(provenance.model, provenance.model_version, definition)], None)
            .await
    }

    pub(in crate::service) async fn run_backtest(&self, work: Work, task: BacktestTask) -> Result<()> {
        let Work { portfolio, lease, progress } = work;
        let book = self.loader.book_of_revision(&portfolio, task.revision, Need::ForJob).await?;
        let excluded = portfolio.excluded();
        let result = blocking(move || {
            let years = backtest::scored_years(&book, task.years.as_deref())?;
            let mut done = 0;
            let total = years.len() * task.models.len();
            let score = |(name, model_version, model): (String, i32, Model)| {
                let on_year = || {
                    done += 1;
                    progress.set(done, total);
                };
                let failed = |refusal: Refusal| ModelScore {
                    model: name.clone(),
                    score: None,
                    lines: Vec::new(),
                    error: Some(refusal.message),
                    warnings: Vec::new(),
                };
                ScoredModel {
                    score: backtest::run(&book, &name, &model, &years, &excluded, on_year)
                        .unwrap_or_else(failed),
                    model_version,
                }
            };
            let models = task.models.into_iter().map(score).collect();
            Ok(Backtest { id: lease.id, data_revision: task.revision, years, models })
        })
        .await?;
        let mut write = self.writer.begin(Actor::system("back-test")).await?;
        write.finish_job(lease, &result).await?;
        write.commit(()).await
    }

    pub async fn backtest(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Backtest> {
        Ok(self.jobs.result_of(caller, JobKind::Backtest, id).await?.1)
    }

    /// The latest of the recent back-tests that scored this version of a model, with that model alone.
    pub async fn latest_backtest_of(
        &self,
        scope: &Scope<VIEWER>,
        model: &str,
        version: i32,
    ) -> Result<Option<Backtest>> {
        let recent = self.jobs.list_jobs(scope, JobKind::Backtest.into(), &PageQuery::first(10)).await?;
        for job in recent.items.iter().filter(|job| job.status == JobStatus::Succeeded) {
            let mut backtest = self.backtest(&scope.caller, job.id).await?;
            backtest.models.retain(|scored| scored.score.model == model && scored.model_version == version);
            if !backtest.models.is_empty() {
                return Ok(Some(backtest));
            }
        }
        Ok(None)
    }
}

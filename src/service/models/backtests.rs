//! Back-tests as jobs.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use super::fits::FitView;
use crate::book::Book;
use crate::fitting::backtest::{self, ModelScore};
use crate::fitting::model::Model;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::runtime::cache::Need;
use crate::service::runtime::jobs::{Progress, Task, Work};
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Caller, Error, PageQuery, Result, Scope, VIEWER, blocking};
use crate::store::audit::Actor;
use crate::store::jobs::{JobKind, JobStatus};
use crate::store::{models, portfolios};

const MOST_MODELS: usize = 20;
/// How many of the latest back-tests are searched for one of a model.
const RECENT_BACKTESTS: u32 = 10;

/// A model's name, version and definition. It is a tuple because stored tasks hold it as a JSON array.
type ModelToScore = (String, i32, Model);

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
    models: Vec<ModelToScore>,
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

impl BacktestTask {
    /// Scores each model on each year. A model that cannot be scored gets the reason in place of its score.
    fn run(self, id: Uuid, book: &Book, excluded: &[String], progress: &Progress) -> Result<Backtest> {
        let years = backtest::scored_years(book, self.years.as_deref())?;
        let total = years.len() * self.models.len();
        let mut done = 0;
        let mut models = Vec::new();
        for (name, model_version, model) in self.models {
            let on_year = || {
                done += 1;
                progress.set(done, total);
            };
            let score = match backtest::run(book, &name, &model, &years, excluded, on_year) {
                Ok(score) => score,
                Err(refusal) => ModelScore {
                    model: name,
                    score: None,
                    lines: Vec::new(),
                    error: Some(refusal.message),
                    warnings: Vec::new(),
                },
            };
            models.push(ScoredModel { score, model_version });
        }
        Ok(Backtest { id, data_revision: self.revision, years, models })
    }
}

impl Write {
    async fn queue_backtest(
        mut self,
        portfolio: i64,
        models: Vec<ModelToScore>,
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
            let cause = format!("must name 1 to {MOST_MODELS} stored models");
            return Err(Refusal::invalid("models", cause).into());
        }

        let mut models = Vec::new();
        for name in names {
            let Some(model) = stored.iter().find(|model| model.name == name) else {
                let stored_names = listed(stored.iter().map(|model| &model.name));
                let cause = format!("{name} is unknown; the portfolio has {stored_names}");
                return Err(Refusal::at("models", Cause::UnknownModel(cause)).into());
            };
            models.push((name, model.version, model.definition.clone()));
        }
        write.queue_backtest(scope.id(), models, request.years).await
    }

    /// Scores the model as it was when this fit was made. Returns the job's id.
    pub async fn request_backtest_of_fit(&self, caller: &Caller<ACTUARY>, fit: Uuid) -> Result<Uuid> {
        let FitView { portfolio, provenance, definition, .. } = self.fit(&caller.with_role()?, fit).await?;
        let scope = self.catalog.scope(caller.clone(), &portfolio)?;
        let write = begin_once!(self.writer, scope);
        let model = (provenance.model, provenance.model_version, definition);
        write.queue_backtest(scope.id(), vec![model], None).await
    }

    pub(in crate::service) async fn run_backtest(&self, work: Work, task: BacktestTask) -> Result<()> {
        let Work { portfolio, lease, progress } = work;
        let book = self.loader.book_of_revision(&portfolio, task.revision, Need::ForJob).await?;
        let excluded = portfolio.excluded();
        let result = blocking(move || task.run(lease.id, &book, &excluded, &progress)).await?;
        let mut write = self.writer.begin(Actor::system("back-test")).await?;
        write.finish_job(lease, &result).await?;
        write.commit(()).await
    }

    pub async fn backtest(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Backtest> {
        let (_, backtest) = self.jobs.result_of(caller, JobKind::Backtest, id).await?;
        Ok(backtest)
    }

    /// The latest of the recent back-tests that scored this version of a model, with that model alone.
    pub async fn latest_backtest_of(
        &self,
        scope: &Scope<VIEWER>,
        model: &str,
        version: i32,
    ) -> Result<Option<Backtest>> {
        let recent =
            self.jobs.list_jobs(scope, JobKind::Backtest.into(), &PageQuery::first(RECENT_BACKTESTS)).await?;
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

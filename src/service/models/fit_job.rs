//! The job that makes a fit, for a person or for the schedule.

use std::sync::Arc;

use chrono::{SubsecRound, Utc};
use serde::Serialize;
use serde_json::json;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::amount_sources::AmountSources;
use super::decision::Decision;
use super::fits::{Asked, FitTask, FitView, NewFit};
use super::{Models, definitions};
use crate::book::Book;
use crate::book::census::TableVersion;
use crate::book::rules::Rules;
use crate::fitting::ENGINE;
use crate::fitting::fit::{Context, Fit};
use crate::fitting::model::Model;
use crate::fitting::report::FitReport;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::quotes::samples;
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::runtime::jobs::Work;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Result, blocking};
use crate::store::activations;
use crate::store::audit::Actor;
use crate::store::events::Event;
use crate::store::fits::{self, FitHead, FitProvenance, Trigger};
use crate::store::models::StoredModel;
use crate::store::packing::Packer;
use crate::store::revisions;
use crate::store::schedules::{self, SCHEDULE};

/// What a run is to fit, and what it finds when it starts.
struct Order {
    model: StoredModel,
    asked: Asked,
    trigger: Trigger,
    data_sha256: String,
    excluded: Vec<String>,
    /// A hash of all that the fit depends on.
    inputs_sha256: String,
    /// The model's latest fit.
    last: Option<FitHead>,
    in_force: Option<Uuid>,
}

impl Order {
    /// The last fit, if this is a scheduled run with the same inputs. A schedule makes no second such fit, but a
    /// person who asks gets one.
    fn same_as_last(&self) -> Option<&FitHead> {
        let last = self.last.as_ref()?;
        let is_repeat = self.trigger == Trigger::Schedule && last.inputs_sha256 == self.inputs_sha256;
        is_repeat.then_some(last)
    }

    /// The fit whose choice of method a scheduled run keeps, unless another is clearly better.
    fn incumbent(&self) -> Option<Uuid> {
        match self.trigger {
            Trigger::Schedule => self.in_force.or(self.last.as_ref().map(|last| last.provenance.fit)),
            Trigger::Manual => None,
        }
    }

    fn head_of(&self, fit: &Fit, bases: Vec<TableVersion>) -> FitHead {
        let Asked { by, definition, version, revision, .. } = &self.asked;
        let provenance = FitProvenance {
            fit: Uuid::now_v7(),
            model: self.model.name.clone(),
            model_version: *version,
            method: definition.method.name(),
            data_revision: *revision,
            data_sha256: self.data_sha256.clone(),
            years: fit.years(),
            fitted_at: Utc::now().trunc_subsecs(6),
            trigger: self.trigger,
            started_by: by.name.clone(),
            engine: ENGINE.into(),
            rules: Rules::CURRENT,
            bases,
        };
        FitHead {
            sequence: 0,
            portfolio_id: self.model.portfolio_id,
            model_id: self.model.id,
            inputs_sha256: self.inputs_sha256.clone(),
            started_by_key: by.key_id,
            provenance,
        }
    }
}

/// A fit that is yet to be stored.
struct UnstoredFit {
    loaded: Arc<LoadedFit>,
    report: FitReport,
    /// The fit as JSON.
    state: String,
    /// The dictionary against which the fit's quotes are compressed.
    samples: Vec<u8>,
}

#[derive(Serialize)]
#[serde(tag = "outcome", rename = "unchanged")]
struct Unchanged {
    fit: Uuid,
    decision: Option<Decision>,
}

struct Estimate {
    fit: Fit,
    report: FitReport,
    /// The fit as JSON.
    state: String,
}

/// Estimates, and reads the fit back from its stored form, so that what prices today is what replays later.
fn estimate(book: &Book, model: &Model, context: Context) -> Result<Estimate> {
    let (fit, report) = Fit::estimate(book, model, context)?;
    let state = serde_json::to_string(&fit)?;

    // JSON writes a number that is not finite as null, which then does not read back.
    let not_finite = |_: serde_json::Error| {
        let message = "These figures give no finite parameters; check their units.";
        Refusal::of(Cause::NotComputable(message.into()))
    };
    let fit = serde_json::from_str(&state).map_err(not_finite)?;
    let report_json = serde_json::to_string(&report).map_err(not_finite)?;
    let report = serde_json::from_str(&report_json).map_err(not_finite)?;
    Ok(Estimate { fit, report, state })
}

impl Models {
    pub(in crate::service) async fn run_fit(&self, work: Work, task: FitTask) -> Result<()> {
        let is_scheduled = task.asked.is_none();
        if is_scheduled
            && schedules::put_off_if_importing(&mut *self.store.connection().await?, work.lease.id).await?
        {
            return Ok(());
        }
        let order = self.order_of(&work.portfolio, task).await?;
        if let Some(last) = order.same_as_last() {
            return self.finish_unchanged(&work, &order, last).await;
        }
        let unstored = self.make_fit(&work.portfolio, &order).await?;
        self.store_fit(&work, order, unstored).await
    }

    async fn order_of(&self, portfolio: &PortfolioState, task: FitTask) -> Result<Order> {
        let id = portfolio.record.id;
        let db = &mut *self.store.connection().await?;
        let model = definitions::find(db, id, &task.model).await?;
        let trigger = if task.asked.is_some() { Trigger::Manual } else { Trigger::Schedule };
        let asked = task.asked.unwrap_or_else(|| Asked {
            by: Actor::system(SCHEDULE),
            definition: model.definition.clone(),
            version: model.version,
            revision: portfolio.record.revision,
            activate: false,
            effective_from: None,
        });
        let data_sha256 = revisions::get(db, id, asked.revision)
            .await?
            .map(|stored| stored.data_sha256)
            .unwrap_or_default();
        let excluded = portfolio.excluded();
        let inputs =
            json!([data_sha256, asked.definition.without_schedule(), excluded, ENGINE, Rules::CURRENT]);
        Ok(Order {
            last: fits::latest(db, model.id).await?,
            in_force: activations::fit_in_force(db, model.id).await?,
            inputs_sha256: hex::encode(Sha256::digest(inputs.to_string())),
            model,
            asked,
            trigger,
            data_sha256,
            excluded,
        })
    }

    async fn make_fit(&self, portfolio: &PortfolioState, order: &Order) -> Result<UnstoredFit> {
        let id = portfolio.record.id;
        let revision = order.asked.revision;
        let incumbent = match order.incumbent() {
            Some(fit) => Some(self.loader.loaded_fit(fit).await?),
            None => None,
        };
        let book = self.loader.book_of_revision(portfolio, revision, Need::ForJob).await?;
        let rated_on = self.tables_behind(id, revision, &book).await?;
        let AmountSources { bases, paid_only_lines } = self.sources_of_amounts(id, revision, &book).await?;

        let book_to_fit = book.clone();
        let definition = order.asked.definition.clone();
        let excluded = order.excluded.clone();
        let Estimate { fit, report, state } = blocking(move || {
            let incumbent = incumbent.as_ref().map(|loaded| &loaded.fit);
            let context = Context {
                excluded: &excluded,
                rated_on: Some(&rated_on),
                incumbent,
                paid_only_lines: &paid_only_lines,
            };
            estimate(&book_to_fit, &definition, context)
        })
        .await?;

        let loaded = LoadedFit {
            head: order.head_of(&fit, bases),
            fit,
            packer: Packer::new(&[]),
            bytes: state.len() + Packer::BYTES,
        };
        let portfolio_now = self.catalog.portfolio_by_id(id).await?;
        let (loaded, samples) = blocking(move || samples::with_packer(loaded, portfolio_now, book)).await?;
        Ok(UnstoredFit { loaded, report, state, samples })
    }

    async fn store_fit(&self, work: &Work, order: Order, unstored: UnstoredFit) -> Result<()> {
        let Order { asked, trigger, in_force, .. } = order;
        let UnstoredFit { loaded, report, state, samples } = unstored;
        let proposal = match (trigger, asked.definition.schedule()) {
            (Trigger::Schedule, Some(schedule)) => {
                Some(self.propose(schedule, asked.version, in_force, &loaded).await?)
            }
            _ => None,
        };

        let _turn = work.portfolio.turn().await;
        let mut write = self.writer.begin(asked.by).await?;
        let locked = write.lock(work.portfolio.record.id).await?;
        let head = &loaded.head;
        fits::insert(&mut write.db, head, &asked.definition, &report, &state, &samples).await?;
        write.audit(Event::FitCreated, head.provenance.fit, &head.provenance).await?;
        let (decision, activation) = match proposal {
            Some(proposal) => {
                let (decision, activation) = write.settle(&locked, head, proposal).await?;
                (Some(decision), activation)
            }
            None if asked.activate => {
                (None, Some(write.activate(&locked, head, asked.effective_from, None).await?))
            }
            None => (None, None),
        };
        let fit = FitView::of(&locked.name, head.provenance.clone(), asked.definition, report);
        write.finish_job(work.lease, &NewFit { fit, activation, decision }).await?;
        write.commit_then((), self.cache.keep_fit(loaded.clone())).await
    }

    /// Ends a scheduled run that needs no new fit. If the last fit was never activated, such as one that a person
    /// made to look at, the schedule's rule is applied to that fit.
    async fn finish_unchanged(&self, work: &Work, order: &Order, last: &FitHead) -> Result<()> {
        let portfolio = &work.portfolio;
        let fit = last.provenance.fit;
        let mut activations = portfolio.activations.values().flatten().chain(&portfolio.withdrawn);
        let is_waiting = activations.all(|activation| activation.fit != fit);
        let mut proposal = None;
        if is_waiting && let Some(schedule) = order.asked.definition.schedule() {
            let loaded = self.loader.loaded_fit(fit).await?;
            proposal = Some(self.propose(schedule, order.asked.version, order.in_force, &loaded).await?);
        }

        let _turn = portfolio.turn().await;
        let mut write = self.writer.begin(Actor::system(SCHEDULE)).await?;
        let mut decision = None;
        if let Some(proposal) = proposal {
            let locked = write.lock(last.portfolio_id).await?;
            let (settled, _) = write.settle(&locked, last, proposal).await?;
            decision = Some(settled);
        }
        write.finish_job(work.lease, &Unchanged { fit, decision }).await?;
        write.commit(()).await
    }
}

//! Fitting a model, by request or on its schedule, and reading fits.

use std::collections::BTreeMap;

use chrono::{SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use super::definitions;
use crate::book::Book;
use crate::fitting::ENGINE;
use crate::fitting::fit::{Context, Fit};
use crate::fitting::model::Model;
use crate::fitting::report::FitReport;
use crate::fitting::rules::Rules;
use crate::methods::parts::explanation::Parameter;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::Refusal;
use crate::service::models::activation::{Decision, EffectiveFrom, second_key_required};
use crate::service::quotes::samples;
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::runtime::jobs::{Task, Work};
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::runtime::write::begin_once;
use crate::service::{ACTUARY, Caller, Error, Page, PageQuery, Result, Scope, VIEWER, blocking, check_day};
use crate::store::activations::{self, Activation};
use crate::store::audit::Actor;
use crate::store::fits::{self, FitHead, FitProvenance, Trigger};
use crate::store::jobs::{JobKind, Lease};
use crate::store::packing::Packer;
use crate::store::revisions;

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FitRequest {
    /// Also puts the fit in force.
    #[serde(default)]
    pub activate: bool,
    /// With `activate`: from when it is in force. Default now. A quote for an earlier day needs an earlier one.
    pub effective_from: Option<EffectiveFrom>,
}

impl FitRequest {
    fn check(&self) -> Result<()> {
        let Some(from) = self.effective_from else { return Ok(()) };
        if !self.activate {
            return Err(Refusal::invalid("effective_from", "goes with \"activate\": true").into());
        }
        check_day("effective_from", from.day()).map(drop)
    }
}

/// The stored task of a fit job.
#[derive(Serialize, Deserialize)]
pub struct FitTask {
    model: String,
    /// What a person asked for, as it was then. A scheduled run takes the latest of everything.
    asked: Option<Asked>,
}

#[derive(Serialize, Deserialize)]
struct Asked {
    by: Actor,
    definition: Model,
    version: i32,
    revision: i32,
    activate: bool,
    #[serde(default)]
    effective_from: Option<EffectiveFrom>,
}

impl FitTask {
    pub fn scheduled(model: String) -> Self {
        Self { model, asked: None }
    }
}

/// A fit never changes.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Fit)]
pub struct FitView {
    pub id: Uuid,
    pub portfolio: String,
    pub provenance: FitProvenance,
    /// The model as it was.
    pub definition: Model,
    /// By line, layer and name; `lines` has them for each collective.
    pub parameters: BTreeMap<String, BTreeMap<String, BTreeMap<String, Parameter>>>,
    #[serde(flatten)]
    pub report: FitReport,
}

impl FitView {
    fn of(portfolio: &str, provenance: FitProvenance, definition: Model, report: FitReport) -> Self {
        let by_layer = |line: &crate::fitting::report::LineReport| {
            line.layers.iter().map(|layer| (layer.layer.clone(), layer.parameters.clone())).collect()
        };
        let parameters = report.lines.iter().map(|line| (line.line.clone(), by_layer(line))).collect();
        Self { id: provenance.fit, portfolio: portfolio.into(), provenance, definition, parameters, report }
    }
}

/// The result of a fit job.
#[serde_with::skip_serializing_none]
#[derive(Debug, Serialize, ToSchema)]
pub struct NewFit {
    #[serde(flatten)]
    pub fit: FitView,
    /// If the job put it in force.
    pub activation: Option<Activation>,
    /// Of a scheduled run: why it did or did not.
    pub decision: Option<Decision>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct FitSummary {
    pub id: Uuid,
    pub in_force: bool,
    pub provenance: FitProvenance,
}

/// Estimates, and reads the fit back from its stored form, so that what prices today is what replays later.
fn estimate(book: &Book, model: &Model, context: Context) -> Result<(Fit, FitReport, String)> {
    let (fit, report) = Fit::estimate(book, model, context)?;
    let state = serde_json::to_string(&fit)?;
    // JSON writes a number that is not finite as null, which then does not read back.
    let read_back = serde_json::from_str(&state)
        .and_then(|fit| Ok((fit, serde_json::from_str(&serde_json::to_string(&report)?)?)));
    let (fit, report) = read_back.map_err(|_| {
        Refusal::of(Cause::NotComputable(
            "These figures give no finite parameters; check their units.".into(),
        ))
    })?;
    Ok((fit, report, state))
}

impl Task for FitTask {
    const KIND: JobKind = JobKind::Fit;
}

impl Models {
    /// Returns the job's id.
    pub async fn request_fit(
        &self,
        scope: &Scope<ACTUARY>,
        model: &str,
        request: FitRequest,
    ) -> Result<Uuid> {
        request.check()?;
        let mut write = begin_once!(self.writer, scope);
        let stored = definitions::find(&mut write.db, scope.id(), model).await?;
        let portfolio =
            crate::store::portfolios::get(&mut write.db, scope.id()).await?.ok_or_else(Error::erased)?;
        if request.activate && portfolio.require_second_key {
            return Err(second_key_required("started it"));
        }
        if portfolio.revision == 0 {
            return Err(Refusal::of(Cause::NoExperience(
                "The portfolio has no experience to fit; import some first.".into(),
            ))
            .into());
        }
        let asked = Asked {
            by: write.actor.clone(),
            definition: stored.definition,
            version: stored.version,
            revision: portfolio.revision,
            activate: request.activate,
            effective_from: request.effective_from,
        };
        let job = write
            .enqueue(scope.id(), Some(stored.id), &FitTask { model: stored.name, asked: Some(asked) })
            .await?;
        write.commit(job).await
    }

    pub(in crate::service) async fn run_fit(&self, work: Work, task: FitTask) -> Result<()> {
        let (portfolio, lease) = (&*work.portfolio, work.lease);
        let id = portfolio.record.id;
        let trigger = if task.asked.is_some() { Trigger::Manual } else { Trigger::Schedule };
        let mut db = self.store.connection().await?;
        let model = definitions::find(&mut db, id, &task.model).await?;
        let latest = || Asked {
            by: Actor::system("schedule"),
            definition: model.definition.clone(),
            version: model.version,
            revision: portfolio.record.revision,
            activate: false,
            effective_from: None,
        };
        let Asked { by, definition, version, revision, activate, effective_from } =
            task.asked.unwrap_or_else(latest);
        let data_sha256 =
            revisions::get(&mut db, id, revision).await?.map(|stored| stored.data_sha256).unwrap_or_default();
        let excluded = portfolio.excluded();
        let inputs_sha256 = hex::encode(Sha256::digest(
            json!([data_sha256, definition.without_schedule(), excluded, ENGINE, Rules::CURRENT]).to_string(),
        ));
        let last = fits::latest(&mut db, model.id).await?;
        let in_force = activations::fit_in_force(&mut db, model.id).await?;
        drop(db);
        if let Some(last) =
            last.as_ref().filter(|last| trigger == Trigger::Schedule && last.inputs_sha256 == inputs_sha256)
        {
            return self.finish_unchanged(portfolio, lease, &definition, last, in_force).await;
        }

        let incumbent = match in_force
            .or(last.map(|last| last.provenance.fit))
            .filter(|_| trigger == Trigger::Schedule)
        {
            Some(fit) => Some(self.loader.loaded_fit(fit).await?),
            None => None,
        };
        let book = self.loader.book_of_revision(portfolio, revision, Need::ForJob).await?;
        let rate_tables = self.rate_tables_behind(id, revision, &book).await?;
        let options = definition.clone();
        let fitted = book.clone();
        let (fit, report, state) = blocking(move || {
            estimate(
                &book,
                &options,
                Context {
                    excluded: &excluded,
                    rate_tables: Some(&rate_tables),
                    incumbent: incumbent.as_ref().map(|loaded| &loaded.fit),
                },
            )
        })
        .await?;
        let provenance = FitProvenance {
            fit: Uuid::now_v7(),
            model: model.name,
            model_version: version,
            method: definition.method.name(),
            data_revision: revision,
            data_sha256,
            years: fit.years(),
            fitted_at: Utc::now().trunc_subsecs(6),
            trigger,
            started_by: by.name.clone(),
            engine: ENGINE.into(),
            rules: Rules::CURRENT,
        };
        let head = FitHead {
            sequence: 0,
            portfolio_id: id,
            model_id: model.id,
            inputs_sha256,
            started_by_key: by.key_id,
            provenance,
        };
        let loaded = LoadedFit { head, fit, packer: Packer::new(&[]), bytes: state.len() + Packer::BYTES };
        let state_now = self.catalog.portfolio_by_id(id).await?;
        let (loaded, samples) = blocking(move || samples::with_packer(loaded, state_now, fitted)).await?;
        let mut decision = match definition.schedule().filter(|_| trigger == Trigger::Schedule) {
            Some(schedule) => Some(self.decide(schedule, in_force, &loaded).await?),
            None => None,
        };

        let _turn = portfolio.turn().await;
        let mut write = self.writer.begin(by).await?;
        let locked = write.lock(id).await?;
        let head = &loaded.head;
        fits::insert(&mut write.db, head, &definition, &report, &state, &samples).await?;
        write.audit("fit.created", head.provenance.fit, &head.provenance).await?;
        if let Some(decision) = &mut decision {
            decision
                .reconsider(&locked, in_force == activations::fit_in_force(&mut write.db, model.id).await?);
        }
        let activation = match decision.as_ref() {
            Some(decision) if decision.activated => {
                Some(write.activate(&locked, head, None, Some(decision.reason.clone())).await?)
            }
            None if activate => Some(write.activate(&locked, head, effective_from, None).await?),
            _ => None,
        };
        let fit = FitView::of(&locked.name, head.provenance.clone(), definition, report);
        write.finish_job(lease, &NewFit { fit, activation, decision }).await?;
        write.commit_then((), self.cache.keep_fit(loaded.clone())).await
    }

    /// A scheduled run makes no second fit of the same inputs. If the first was never in force,
    /// such as one made by hand to be looked at, the schedule's rule still applies to it.
    async fn finish_unchanged(
        &self,
        portfolio: &PortfolioState,
        lease: Lease,
        model: &Model,
        last: &FitHead,
        in_force: Option<Uuid>,
    ) -> Result<()> {
        let fit = last.provenance.fit;
        let is_waiting = portfolio
            .activations
            .values()
            .flatten()
            .chain(&portfolio.withdrawn)
            .all(|activation| activation.fit != fit);
        let mut decision = match model.schedule().filter(|_| is_waiting) {
            Some(schedule) => {
                Some(self.decide(schedule, in_force, &self.loader.loaded_fit(fit).await?).await?)
            }
            None => None,
        };
        let _turn = portfolio.turn().await;
        let mut write = self.writer.begin(Actor::system("schedule")).await?;
        if let Some(decision) = decision.as_mut().filter(|decision| decision.activated) {
            let locked = write.lock(last.portfolio_id).await?;
            decision.reconsider(
                &locked,
                in_force == activations::fit_in_force(&mut write.db, last.model_id).await?,
            );
            if decision.activated {
                write.activate(&locked, last, None, Some(decision.reason.clone())).await?;
            }
        }
        write.finish_job(lease, &json!({"outcome": "unchanged", "fit": fit, "decision": decision})).await?;
        write.commit(()).await
    }

    pub(in crate::service) async fn fit_in_scope<const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        id: Uuid,
    ) -> Result<(Scope<ROLE>, FitHead)> {
        let head = fits::head(&mut *self.store.connection().await?, id)
            .await?
            .ok_or_else(|| Error::not_found(Thing::Fit, id))?;
        Ok((self.catalog.scope_of(caller, head.portfolio_id).await?, head))
    }

    pub async fn is_of_retired_model(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<bool> {
        let (_, head) = self.fit_in_scope(caller, id).await?;
        Ok(crate::store::models::is_retired(&mut *self.store.connection().await?, head.model_id).await?)
    }

    pub async fn fit(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<FitView> {
        let (scope, head) = self.fit_in_scope(caller, id).await?;
        let (definition, report) = fits::report(&mut *self.store.connection().await?, id).await?;
        Ok(FitView::of(scope.name(), head.provenance, definition, report))
    }

    /// Newest first.
    pub async fn list_fits(
        &self,
        scope: &Scope<VIEWER>,
        model: &str,
        page: &PageQuery,
    ) -> Result<Page<FitSummary>> {
        let window = page.window()?;
        let db = &mut *self.store.connection().await?;
        let model = definitions::find(db, scope.id(), model).await?.id;
        let heads = fits::list(db, model, window).await?;
        let in_force = activations::fit_in_force(db, model).await?;
        let summary = |head: FitHead| {
            Ok(FitSummary {
                id: head.provenance.fit,
                in_force: in_force == Some(head.provenance.fit),
                provenance: head.provenance,
            })
        };
        Page::of(heads, window.limit, |head| head.sequence).try_map(summary)
    }
}

//! Fitting a model, by request or on its schedule, and reading fits.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use super::decision::Decision;
use super::definitions;
use crate::fitting::model::Model;
use crate::fitting::report::{FitReport, LineReport};
use crate::methods::parts::explanation::Parameter;
use crate::notices::cause::Thing;
use crate::notices::refusal::Refusal;
use crate::service::models::activation::{EffectiveFrom, second_key_required};
use crate::service::runtime::jobs::Task;
use crate::service::runtime::write::begin_once;
use crate::service::{ACTUARY, Caller, Error, Page, PageQuery, Result, Scope, VIEWER, check_day};
use crate::store::activations::{self, Activation};
use crate::store::audit::Actor;
use crate::store::fits::{self, FitHead, FitProvenance};
use crate::store::jobs::JobKind;
use crate::store::{models, portfolios};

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
    pub(super) model: String,
    /// What a person asked for, as it was then. It is `None` for a scheduled run, which takes the latest of
    /// everything.
    pub(super) asked: Option<Asked>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Asked {
    pub by: Actor,
    pub definition: Model,
    pub version: i32,
    pub revision: i32,
    pub activate: bool,
    #[serde(default)]
    pub effective_from: Option<EffectiveFrom>,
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
    pub(super) fn of(
        portfolio: &str,
        provenance: FitProvenance,
        definition: Model,
        report: FitReport,
    ) -> Self {
        let report = report.with_kappas();
        let by_layer = |line: &LineReport| {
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
    /// Only for a scheduled run: why it did or did not put the fit in force.
    pub decision: Option<Decision>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct FitSummary {
    pub id: Uuid,
    /// Whether it prices quotes now.
    pub in_force: bool,
    pub provenance: FitProvenance,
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
        let portfolio = portfolios::get(&mut write.db, scope.id()).await?.ok_or_else(Error::erased)?;
        if request.activate && portfolio.require_second_key {
            return Err(second_key_required("started it"));
        }
        if portfolio.revision == 0 {
            stored.definition.check_without_book()?;
        }
        let asked = Asked {
            by: write.actor.clone(),
            definition: stored.definition,
            version: stored.version,
            revision: portfolio.revision,
            activate: request.activate,
            effective_from: request.effective_from,
        };
        let task = FitTask { model: stored.name, asked: Some(asked) };
        let job = write.enqueue(scope.id(), Some(stored.id), &task).await?;
        write.commit(job).await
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
        Ok(models::is_retired(&mut *self.store.connection().await?, head.model_id).await?)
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

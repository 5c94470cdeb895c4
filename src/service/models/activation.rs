//! Putting a fit in force, and seeing beforehand what that would change.

use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Models;
use super::definitions::{self, retired};
use crate::fitting::compare::{self, Comparison, ParameterChange, Side, kappa_changes, level_changes};
use crate::fitting::report::FitReport;
use crate::notices::cause::{Cause, Thing};
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{
    ACTUARY, Caller, Error, MOST_REASON_LENGTH, Page, Result, Scope, VIEWER, check_day, today,
};
use crate::store::activations::{self, Activation};
use crate::store::audit::{self, Actor};
use crate::store::events::Event;
use crate::store::fits::{self, FitHead, FitProvenance};
use crate::store::portfolios::Portfolio;
use crate::store::{Db, models, schedules};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a date such as 2027-01-01, or an instant in RFC 3339")]
pub enum EffectiveFrom {
    /// From its start in UTC; today means now.
    Day(NaiveDate),
    Instant(DateTime<Utc>),
}

impl EffectiveFrom {
    pub(super) fn day(self) -> NaiveDate {
        match self {
            Self::Day(day) => day,
            Self::Instant(instant) => instant.date_naive(),
        }
    }
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ActivationRequest {
    /// Default now.
    pub effective_from: Option<EffectiveFrom>,
    pub reason: Option<String>,
    /// Keeps the model's schedule from activating anything, until its pause is deleted. It suits a rollback.
    #[serde(default)]
    pub pause_schedule: bool,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Activated {
    #[serde(flatten)]
    pub activation: Activation,
    /// False if it takes effect later, or if another fit took effect after its date.
    pub in_force: bool,
    /// The planned activation that will take over from this one, unless it is withdrawn.
    #[serde(default)]
    pub followed_by: Option<Activation>,
    #[serde(default)]
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Withdrawal {
    /// The ids of the activations called off; none if nothing was planned.
    pub withdrawn: Vec<i64>,
    /// A fit that is already in force stays so, until another is activated.
    pub in_force: bool,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct FitComparison {
    /// The fit that is compared against.
    pub before: FitProvenance,
    /// This fit.
    pub after: FitProvenance,
    #[serde(flatten)]
    pub changes: Comparison,
    /// The compared contracts' share of the base premium that was in force before; with several lines, the least.
    pub compared_share: f64,
    /// κ = σ²/τ² before and after, in the form that `parameters` has.
    pub kappas: Vec<ParameterChange>,
    /// The `level` and the yearly `trend` before and after, in the same form. Each level is for its own fit's cover.
    pub levels: Vec<ParameterChange>,
}

pub(super) fn second_key_required(cause: &str) -> Error {
    let message =
        format!("In this portfolio a fit must be activated by another key than the one that {cause}.");
    Error::of(Cause::SecondKeyRequired(message))
}

/// Whoever had a hand in a fit cannot also be the second pair of eyes on it.
async fn check_second_key(db: &mut Db, portfolio: &str, fit: &FitHead, approver: &Actor) -> Result<()> {
    if approver.key_id == fit.started_by_key {
        return Err(second_key_required("started it"));
    }
    let FitProvenance { model, model_version, .. } = &fit.provenance;
    if approver.key_id == audit::model_editor(db, portfolio, model, *model_version).await? {
        return Err(second_key_required("last changed its model"));
    }
    Ok(())
}

/// Whether `fit` is older than the fit that was in force.
async fn is_rollback(db: &mut Db, fit: &FitHead, in_force: Option<Uuid>) -> Result<bool> {
    let Some(in_force) = in_force else { return Ok(false) };
    Ok(fits::head(db, in_force).await?.is_some_and(|in_force| in_force.sequence > fit.sequence))
}

impl Write {
    /// The portfolio must be locked, so that activations are ordered as their instants are.
    pub(in crate::service) async fn activate(
        &mut self,
        portfolio: &Portfolio,
        fit: &FitHead,
        from: Option<EffectiveFrom>,
        reason: Option<String>,
    ) -> Result<Activation> {
        if models::is_retired(&mut self.db, fit.model_id).await? {
            return Err(retired(&fit.provenance.model));
        }
        if portfolio.require_second_key {
            check_second_key(&mut self.db, &portfolio.name, fit, &self.actor).await?;
        }
        let now = crate::store::now(&mut self.db).await?;
        let effective_from = match from {
            Some(EffectiveFrom::Day(day)) if day != now.date_naive() => {
                day.and_time(NaiveTime::MIN).and_utc()
            }
            Some(EffectiveFrom::Instant(instant)) => chrono::SubsecRound::trunc_subsecs(instant, 6),
            _ => now,
        };
        check_day("effective_from", effective_from.date_naive())?;
        let mut activation = Activation {
            id: 0,
            model: fit.provenance.model.clone(),
            fit: fit.provenance.fit,
            effective_from,
            reason,
            activated_at: now,
            activated_by: self.actor.name.clone(),
            withdrawn_at: None,
            withdrawn_by: None,
            is_overruled: false,
        };
        activation.id = activations::insert(&mut self.db, fit.model_id, &activation).await?;
        schedules::release_held_fit(&mut self.db, fit.model_id, activation.fit).await?;
        self.audit(Event::FitActivated, activation.fit, &activation).await?;
        Ok(activation)
    }
}

impl Models {
    pub async fn activate(
        &self,
        caller: &Caller<ACTUARY>,
        fit: Uuid,
        request: ActivationRequest,
    ) -> Result<Activated> {
        let (scope, head) = self.fit_in_scope(caller, fit).await?;
        let mut faults = Faults::default();
        faults.short_text("reason", request.reason.as_deref(), MOST_REASON_LENGTH);
        faults.finish(Cause::InvalidRequest)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        let portfolio = write.lock(scope.id()).await?;
        let in_force_before = activations::fit_in_force(&mut write.db, head.model_id).await?;
        let activation = write.activate(&portfolio, &head, request.effective_from, request.reason).await?;
        let model = definitions::find(&mut write.db, scope.id(), &activation.model).await?;
        let mut warnings = Vec::new();
        if request.pause_schedule {
            write.pause_schedule(&model, &activation).await?;
        } else if model.may_activate() && is_rollback(&mut write.db, &head, in_force_before).await? {
            warnings.push(Warning::of(Concern::ScheduleNotPaused));
        }
        let in_force = activations::fit_in_force(&mut write.db, head.model_id).await? == Some(fit);
        let takes_effect_at = activation.effective_from.max(activation.activated_at);
        let follows = |planned: &Activation| {
            planned.model == activation.model
                && planned.withdrawn_at.is_none()
                && !planned.is_overruled
                && planned.effective_from > takes_effect_at
        };
        let followed_by =
            activations::of_portfolio(&mut write.db, scope.id()).await?.into_iter().find(follows);
        write.commit(Activated { activation, in_force, followed_by, warnings }).await
    }

    /// Calls off a fit's planned activations.
    pub async fn withdraw(&self, caller: &Caller<ACTUARY>, fit: Uuid) -> Result<Withdrawal> {
        let (scope, head) = self.fit_in_scope(caller, fit).await?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(caller).await?;
        write.lock(scope.id()).await?;
        let withdrawn = activations::withdraw(&mut write.db, fit, &write.actor.name).await?;
        if !withdrawn.is_empty() {
            write.audit(Event::ActivationWithdrawn, fit, &json!({"activations": withdrawn})).await?;
        }
        let in_force = activations::fit_in_force(&mut write.db, head.model_id).await? == Some(fit);
        write.commit(Withdrawal { withdrawn, in_force }).await
    }

    /// Newest first.
    pub fn list_activations(&self, scope: &Scope<VIEWER>, model: &str) -> Result<Page<Activation>> {
        let portfolio = &scope.portfolio;
        let Some(standing) = portfolio.activations.get(model) else {
            return Err(Error::not_found(Thing::Model, model));
        };
        let mut activations = standing.clone();
        activations
            .extend(portfolio.withdrawn.iter().filter(|activation| activation.model == model).cloned());
        activations.sort_by_key(|activation| -activation.id);
        Ok(Page::whole(activations))
    }

    /// The reason for which a schedule held this fit back, or `None` if it did not.
    pub async fn why_held(&self, caller: &Caller<VIEWER>, fit: Uuid) -> Result<Option<String>> {
        self.fit_in_scope(caller, fit).await?;
        Ok(audit::why_held(&mut *self.store.connection().await?, fit).await?)
    }

    /// Each model's latest fit, unless that fit or another of the model has been activated since it was made.
    pub async fn fits_awaiting_approval(&self, scope: &Scope<VIEWER>) -> Result<Vec<FitProvenance>> {
        let db = &mut *self.store.connection().await?;
        let portfolio = &scope.portfolio;
        let is_decided = |fitted: &FitProvenance| {
            let standing = portfolio.activations.get(&fitted.model).into_iter().flatten();
            standing.chain(&portfolio.withdrawn).any(|activation| {
                activation.fit == fitted.fit
                    || (activation.model == fitted.model && activation.activated_at > fitted.fitted_at)
            })
        };
        let mut waiting = Vec::new();
        for model in models::list(db, scope.id()).await? {
            if let Some(latest) = fits::latest(db, model.id).await?
                && !is_decided(&latest.provenance)
            {
                waiting.push(latest.provenance);
            }
        }
        Ok(waiting)
    }

    /// What would change if `fit` took the place of `against`, by default its model's fit in force.
    pub async fn compare_fits(
        &self,
        caller: &Caller<VIEWER>,
        fit: Uuid,
        against: Option<Uuid>,
    ) -> Result<FitComparison> {
        let (scope, after) = self.fit_in_scope(caller, fit).await?;
        let against = match against {
            Some(against) => against,
            None => scope.portfolio.in_force_on(&after.provenance.model, today())?.fit,
        };
        let (_, before) = self.fit_in_scope(caller, against).await?;
        if before.portfolio_id != after.portfolio_id {
            return Err(Refusal::invalid("against", "is a fit of another portfolio").into());
        }

        let mut db = self.store.connection().await?;
        let (_, report_before) = fits::report(&mut db, against).await?;
        let (_, report_after) = fits::report(&mut db, fit).await?;
        drop(db);
        let reports = [report_before, report_after];
        let kappas = kappa_changes(reports.each_ref());
        let levels = level_changes(reports.each_ref());
        let loaded_fits = [self.loader.loaded_fit(against).await?, self.loader.loaded_fit(fit).await?];
        let (changes, compared_share) = self.changes(loaded_fits, reports).await?;
        Ok(FitComparison {
            before: before.provenance,
            after: after.provenance,
            changes,
            compared_share,
            kappas,
            levels,
        })
    }

    /// Compares two fits, each given as `[before, after]`. Also returns the share of the book that was compared.
    pub(super) async fn changes(
        &self,
        fits: [Arc<LoadedFit>; 2],
        reports: [FitReport; 2],
    ) -> Result<(Comparison, f64)> {
        // The second book does not wait for room in the cache, because the first may be taking that room up.
        let books = [
            self.loader.book(fits[0].revision_id(), Need::ForRequest).await?,
            self.loader.book(fits[1].revision_id(), Need::ForJob).await?,
        ];
        let compare = move || {
            let side =
                |index: usize| Side { fit: &fits[index].fit, report: &reports[index], book: &books[index] };
            Ok(compare::compare_with_share(side(0), side(1)))
        };
        self.heavy.run(compare).await
    }
}

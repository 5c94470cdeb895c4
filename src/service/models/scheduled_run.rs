//! What a scheduled run does with its fit: gathering the facts for its decision, and acting on that.

use std::sync::Arc;

use uuid::Uuid;

use super::decision::{Decision, Difference, Evidence, Facts, StandingWarning, decide};
use super::doubts::{self, Books};
use super::{Models, definitions};
use crate::fitting::schedule::{ActivationRule, Schedule};
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::runtime::write::Write;
use crate::service::{Result, today};
use crate::store::activations::{self, Activation};
use crate::store::events::Event;
use crate::store::fits::FitHead;
use crate::store::portfolios::Portfolio;
use crate::store::{revisions, schedules};

/// What a run has found out about its fit before the portfolio is locked.
pub(super) struct Proposal {
    rule: ActivationRule,
    evidence: Option<Evidence>,
    model_version: i32,
    compared_with: Option<Uuid>,
}

#[derive(serde::Serialize)]
struct HeldFit<'a> {
    model: &'a str,
    fit: Uuid,
    decision: &'a Decision,
}

impl Models {
    async fn difference(&self, in_force: Arc<LoadedFit>, new: &Arc<LoadedFit>) -> Result<Difference> {
        if in_force.fit.line_names() != new.fit.line_names() {
            return Ok(Difference::OtherLines);
        }
        let (changes, compared_share) = self.changes([in_force, new.clone()], Default::default()).await?;
        Ok(match changes.mean_absolute_change {
            Some(mean_absolute_change) => Difference::Measured { mean_absolute_change, compared_share },
            None => Difference::NoContractInBoth,
        })
    }

    /// The warnings of the imports since the data was last accepted, as far as their causes are still in the new
    /// fit's book.
    async fn standing_warnings(&self, in_force: &LoadedFit, new: &LoadedFit) -> Result<Vec<StandingWarning>> {
        let mut db = self.store.connection().await?;
        let accepted_by_person = activations::last_accepted_revision(&mut db, new.head.model_id).await?;
        let accepted = accepted_by_person.max(in_force.head.provenance.data_revision);
        let warned = revisions::warned_between(
            &mut db,
            new.head.portfolio_id,
            accepted,
            new.head.provenance.data_revision,
        )
        .await?;
        drop(db);
        let in_force = self.loader.book(in_force.revision_id(), Need::ForJob).await?;
        let new = self.loader.book(new.revision_id(), Need::ForJob).await?;
        let find_standing = move || {
            let books = Books { new: &new, in_force: &in_force, today: today() };
            let standing = warned.into_iter().filter(|(code, _)| doubts::still_stands(code, books));
            Ok(standing.map(|(code, revision)| StandingWarning { code, revision }).collect())
        };
        self.heavy.run(find_standing).await
    }

    /// `model_version` and `in_force` are those with which the run began.
    pub(super) async fn propose(
        &self,
        schedule: &Schedule,
        model_version: i32,
        in_force: Option<Uuid>,
        new: &Arc<LoadedFit>,
    ) -> Result<Proposal> {
        let mut proposal =
            Proposal { rule: schedule.activate, evidence: None, model_version, compared_with: in_force };
        if schedule.activate != ActivationRule::IfWithin {
            return Ok(proposal);
        }
        let max_change = schedule.max_change.unwrap_or_default();
        let mut evidence =
            Evidence { max_change, difference: Difference::NoFitInForce, standing_warnings: Vec::new() };
        if let Some(in_force) = in_force {
            let in_force = self.loader.loaded_fit(in_force).await?;
            evidence.standing_warnings = self.standing_warnings(&in_force, new).await?;
            evidence.difference = self.difference(in_force, new).await?;
        }
        proposal.evidence = Some(evidence);
        Ok(proposal)
    }
}

impl Write {
    /// Decides on a fit now that the portfolio is locked, and activates or holds it.
    pub(super) async fn settle(
        &mut self,
        locked: &Portfolio,
        fit: &FitHead,
        proposal: Proposal,
    ) -> Result<(Decision, Option<Activation>)> {
        let model = definitions::find(&mut self.db, locked.id, &fit.provenance.model).await?;
        let in_force = activations::fit_in_force(&mut self.db, fit.model_id).await?;
        let decision = decide(Facts {
            rule: proposal.rule,
            evidence: proposal.evidence,
            model_version: proposal.model_version,
            model_version_now: model.version,
            is_paused: model.pause.is_some(),
            requires_second_key: locked.require_second_key,
            is_same_fit_in_force: in_force == proposal.compared_with,
        });
        if decision.activated {
            let activation = self.activate(locked, fit, None, Some(decision.reason.clone())).await?;
            return Ok((decision, Some(activation)));
        }
        let id = fit.provenance.fit;
        // A person may have activated this very fit while it was looked at again.
        if in_force == Some(id) {
            return Ok((decision, None));
        }
        schedules::hold_fit(&mut self.db, fit.model_id, id, &decision.reason).await?;
        // Every run looks at a held fit again, and only the first is news.
        if model.held_fit != Some(id) {
            tracing::warn!(
                portfolio = locked.name, model = model.name, fit = %id,
                "the schedule holds a fit back"
            );
            let details = HeldFit { model: &model.name, fit: id, decision: &decision };
            self.audit(Event::FitHeld, id, &details).await?;
        }
        Ok((decision, None))
    }
}

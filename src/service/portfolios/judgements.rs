//! Storing underwriting judgement on contracts, and naming qualities.

use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;

use super::Portfolios;
use super::judgement_requests::{JudgementChangeRequest, JudgementsRequest};
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::{Faults, Refusal};
use crate::service::runtime::judgement_history::{JudgementHistory, Timelines, changes_between};
use crate::service::runtime::judgement_timeline::Stretch;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Error, Page, Result, Scope, UNDERWRITER, VIEWER, check_name, today};
use crate::store::events::Event;
use crate::store::judgements::{
    self, JudgementAction, JudgementChange, JudgementKind, Judgements, NamedQuality, StoredJudgements,
};

/// What holds today and what is planned, for each of a contract's judgements.
#[derive(Serialize, ToSchema)]
pub struct JudgementsToday {
    pub data_quality: Option<StatedQuality>,
    /// The changes to it that are still to come.
    pub planned_data_quality: Vec<Stretch<StatedQuality>>,
    pub external_information: Option<ExternalInformation>,
    /// The changes to it that are still to come.
    pub planned_external_information: Vec<Stretch<ExternalInformation>>,
}

/// Refuses to end or call off a judgement that is not there, because the sender is then mistaken about the contract.
fn check_has_effect(change: &JudgementChange, timelines: &Timelines) -> Result<()> {
    let Timelines { data_quality, external_information } = timelines;
    let (holds_today, is_planned) = match change.judgement {
        JudgementKind::DataQuality => (
            data_quality.on(today()).is_some(),
            is_planned_on(data_quality.planned_after(today()), change.date),
        ),
        JudgementKind::ExternalInformation => (
            external_information.on(today()).is_some(),
            is_planned_on(external_information.planned_after(today()), change.date),
        ),
    };
    match change.action {
        JudgementAction::Ended if !holds_today => Err(Error::of(Cause::NothingToEnd)),
        JudgementAction::CalledOff if !is_planned => {
            let cause = "must be a day for which a change to this judgement is planned";
            Err(Refusal::invalid("date", cause).into())
        }
        _ => Ok(()),
    }
}

fn is_planned_on<T>(planned: &[Stretch<T>], day: Option<NaiveDate>) -> bool {
    planned.iter().any(|stretch| Some(stretch.from) == day)
}

impl Write {
    /// Locks the portfolio, so that no other version can come between this reading and the next one stored.
    async fn judgement_history(&mut self, portfolio: i64, contract: &str) -> Result<JudgementHistory> {
        self.lock(portfolio).await?;
        let mut versions = judgements::history(&mut self.db, portfolio, contract).await?;
        versions.reverse();
        Ok(JudgementHistory(versions))
    }

    async fn commit_judgements(
        mut self,
        scope: &Scope<UNDERWRITER>,
        contract: &str,
        version: Judgements,
    ) -> Result<StoredJudgements> {
        let version = Judgements { by_actuary: scope.caller.has(ACTUARY), ..version };
        let by = &scope.caller.identity().name;
        let stored = judgements::insert(&mut self.db, scope.id(), contract, &version, by).await?;
        self.audit(Event::JudgementsChanged, contract, &stored).await?;
        self.commit(stored).await
    }
}

impl Portfolios {
    /// The contract's name as the book spells it.
    async fn contract_to_judge(&self, scope: &Scope<UNDERWRITER>, contract: &str) -> Result<String> {
        let contract = self.loader.spelling(scope, contract).await?;
        // A retired contract is still quoted under the fits that saw it.
        if !scope.portfolio.judgements.contains_key(&contract) {
            self.check_is_stored(&scope.portfolio, &contract).await?;
        }
        Ok(contract)
    }

    async fn check_is_stored(&self, portfolio: &PortfolioState, contract: &str) -> Result<()> {
        let latest = self.loader.latest(portfolio).await?;
        if latest.base().experience.find(contract).is_none() {
            return Err(Error::not_found(Thing::Contract, contract));
        }
        Ok(())
    }

    pub async fn put_judgements(
        &self,
        scope: &Scope<UNDERWRITER>,
        contract: &str,
        request: JudgementsRequest,
    ) -> Result<StoredJudgements> {
        let withdraws_both = request.data_quality.is_none() && request.external_information.is_none();
        if withdraws_both && request.date.is_some_and(|date| date > today()) {
            let cause = "cannot be in the future when both judgements are withdrawn, \
                because that takes effect at once";
            return Err(Refusal::invalid("date", cause).into());
        }
        let reason = request.reason.clone();
        let stated = request.checked(scope)?;
        let contract = self.contract_to_judge(scope, contract).await?;

        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        let history = write.judgement_history(scope.id(), &contract).await?;
        let before = history.latest().map(|latest| latest.judgements.clone()).unwrap_or_default();
        let mut changes = changes_between(&before, &stated);
        for change in &mut changes {
            if change.action == JudgementAction::Withdrawn {
                change.reason.clone_from(&reason);
            }
        }
        write.commit_judgements(scope, &contract, Judgements { changes: Some(changes), ..stated }).await
    }

    pub async fn change_judgement(
        &self,
        scope: &Scope<UNDERWRITER>,
        contract: &str,
        request: JudgementChangeRequest,
    ) -> Result<StoredJudgements> {
        let (change, stated) = request.checked(scope)?;
        let contract = self.contract_to_judge(scope, contract).await?;

        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        let mut timelines = write.judgement_history(scope.id(), &contract).await?.timelines();
        check_has_effect(&change, &timelines)?;
        // The version has no number yet, and only the timelines' last judgements are read.
        timelines.apply(&change, &stated, 0);
        let version = Judgements {
            data_quality: timelines.data_quality.last().cloned(),
            external_information: timelines.external_information.last().cloned(),
            changes: Some(vec![change]),
            ..Judgements::default()
        };
        write.commit_judgements(scope, &contract, version).await
    }

    pub async fn judgements_today(&self, scope: &Scope<VIEWER>, contract: &str) -> Result<JudgementsToday> {
        let mut versions = self.judgement_history(scope, contract).await?.items;
        versions.reverse();
        let Timelines { data_quality, external_information } = JudgementHistory(versions).timelines();
        let today = today();
        Ok(JudgementsToday {
            data_quality: data_quality.on(today).map(|(_, quality)| quality.clone()),
            planned_data_quality: data_quality.planned_after(today).to_vec(),
            external_information: external_information.on(today).map(|(_, information)| information.clone()),
            planned_external_information: external_information.planned_after(today).to_vec(),
        })
    }

    /// Every version, newest first.
    pub async fn judgement_history(
        &self,
        scope: &Scope<VIEWER>,
        contract: &str,
    ) -> Result<Page<StoredJudgements>> {
        let contract = &self.loader.spelling(scope, contract).await?;
        let versions =
            judgements::history(&mut *self.store.connection().await?, scope.id(), contract).await?;
        if versions.is_empty() {
            self.check_is_stored(&scope.portfolio, contract).await?;
        }
        Ok(Page::whole(versions))
    }

    pub async fn put_quality(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        definition: StatedQuality,
    ) -> Result<NamedQuality> {
        check_name("name", name)?;
        let mut faults = Faults::default();
        definition.check("", &mut faults);
        faults.require(
            definition.name.is_none(),
            "name",
            "belongs in the address: a named quality cannot refer to another",
        );
        faults.finish(Cause::InvalidRequest)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let author = &scope.caller.identity().name;
        let stored = judgements::insert_quality(&mut write.db, scope.id(), name, &definition, author).await?;
        write.audit(Event::QualityChanged, name, &stored).await?;
        write.commit(stored).await
    }

    pub fn list_qualities(&self, scope: &Scope<VIEWER>) -> Page<NamedQuality> {
        Page::whole(scope.portfolio.qualities.values().cloned())
    }
}

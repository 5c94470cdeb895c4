//! Storing underwriting judgement on contracts, and naming qualities.

use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::notices::refusal::Faults;
use crate::service::{
    ACTUARY, Error, Page, Result, Scope, Service, UNDERWRITER, VIEWER, check_day, check_name,
};
use crate::store::judgements::{self, Judgements, NamedQuality, StoredJudgements};

/// Both judgements of a contract. One that is left out is withdrawn.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JudgementsRequest {
    pub data_quality: Option<StatedQuality>,
    pub external_information: Option<ExternalInformation>,
    /// For each judgement that has none of its own.
    pub reason: Option<String>,
    /// The same; by default the key's name.
    pub author: Option<String>,
    /// The same; by default today. External information fades from this day.
    pub date: Option<NaiveDate>,
}

impl Service {
    pub async fn put_judgements(
        &self,
        scope: &Scope<UNDERWRITER>,
        contract: &str,
        request: JudgementsRequest,
    ) -> Result<StoredJudgements> {
        let by = &scope.caller.identity().name;
        let contract = &self.spelling(scope, contract).await?;
        let JudgementsRequest { mut data_quality, mut external_information, reason, author, date } = request;
        let of_quality = data_quality
            .as_mut()
            .map(|one| &mut one.quality)
            .map(|one| (&mut one.reason, &mut one.author, &mut one.date));
        let of_information =
            external_information.as_mut().map(|one| (&mut one.reason, &mut one.author, &mut one.date));
        for (own_reason, own_author, own_date) in of_quality.into_iter().chain(of_information) {
            *own_reason = own_reason.take().or(reason.clone());
            own_author.get_or_insert(author.clone().unwrap_or(by.clone()));
            check_day("date", *own_date.get_or_insert(date.unwrap_or(crate::service::today())))?;
        }
        let mut faults = Faults::default();
        data_quality.iter().for_each(|quality| quality.check("data_quality.", &mut faults));
        external_information.iter().for_each(|information| information.check(&mut faults));
        let is_withdrawal = data_quality.is_none() && external_information.is_none();
        faults.require(
            !is_withdrawal || date <= Some(crate::service::today()),
            "date",
            "cannot be in the future when both judgements are withdrawn, because that takes effect at once",
        );
        faults.finish("invalid_request")?;
        data_quality.iter().try_for_each(|quality| scope.portfolio.define(quality).map(drop))?;
        // A retired contract is still quoted under the fits that saw it.
        if !scope.portfolio.judgements.contains_key(contract)
            && self.latest(&scope.portfolio).await?.outline().experience.find(contract).is_none()
        {
            return Err(Error::not_found("contract", contract));
        }
        let _turn = scope.portfolio.turn().await;
        let mut write = self.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let stored = judgements::insert(
            &mut write.db,
            scope.id(),
            contract,
            &Judgements { data_quality, external_information },
            by,
        )
        .await?;
        write.audit("judgements.changed", contract, &stored).await?;
        write.commit(stored).await
    }

    /// Every version, newest first.
    pub async fn judgement_history(
        &self,
        scope: &Scope<VIEWER>,
        contract: &str,
    ) -> Result<Page<StoredJudgements>> {
        let contract = &self.spelling(scope, contract).await?;
        let versions =
            judgements::history(&mut *self.store.connection().await?, scope.id(), contract).await?;
        if versions.is_empty() {
            self.contract(scope, contract, None).await?;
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
        faults.finish("invalid_request")?;
        let _turn = scope.portfolio.turn().await;
        let mut write = self.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let stored = judgements::insert_quality(
            &mut write.db,
            scope.id(),
            name,
            &definition,
            &scope.caller.identity().name,
        )
        .await?;
        write.audit("quality.changed", name, &stored).await?;
        write.commit(stored).await
    }

    pub fn list_qualities(&self, scope: &Scope<VIEWER>) -> Page<NamedQuality> {
        Page::whole(scope.portfolio.qualities.values().cloned())
    }
}

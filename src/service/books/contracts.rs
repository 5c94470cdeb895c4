//! Listing and reading contracts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};

use super::single_claims::SingleClaim;
use crate::book::{Table, plain_form, spelled_as};
use crate::notices::cause::Thing;
use crate::quoting::ExperienceRow;
use crate::service::runtime::cache::{Edition, Need};
use crate::service::{Error, Page, PageQuery, Result, Scope, Service, VIEWER, blocking};
use crate::store::judgements::StoredJudgements;

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ContractFilter {
    /// Default the latest.
    pub revision: Option<i32>,
    /// Part of the contract's name, in any case.
    pub search: Option<String>,
    pub risk_group: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ContractSummary {
    pub contract: String,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    pub lines: Vec<String>,
    pub first_year: i32,
    pub last_year: i32,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Contract {
    #[serde(flatten)]
    pub summary: ContractSummary,
    pub revision: i32,
    /// In the form that a quote's `history` and a correction take.
    pub history: Vec<ExperienceRow>,
    /// For each row of `history`: whether its claim count and amount follow its single claims.
    pub follows_claims: Vec<bool>,
    /// All of them, also those that lie in none of its periods, in the form that a correction takes.
    pub single_claims: Vec<SingleClaim>,
    /// The latest, whatever the revision.
    pub judgements: Option<StoredJudgements>,
}

impl Contract {
    /// Stands for its history and its claims, so that a correction can tell whether they have changed.
    pub fn fingerprint(&self) -> String {
        fingerprint(&self.history, &self.single_claims)
    }
}

pub(super) fn fingerprint(history: &[ExperienceRow], claims: &[SingleClaim]) -> String {
    hex::encode(Sha256::digest(json!([history, claims]).to_string()))
}

fn searchable(name: &str) -> String {
    plain_form(name).as_deref().unwrap_or(name).to_lowercase()
}

fn summary(table: &Table, contract: usize) -> ContractSummary {
    let placement = table.placement(contract);
    let mut lines: Vec<String> = table.rows_of(contract).map(|row| row.line.into()).collect();
    lines.dedup();
    let years = || table.rows_of(contract).map(|row| row.year);
    ContractSummary {
        contract: table.contract(contract).into(),
        risk_group: placement.risk_group.map(String::from),
        risk_class: placement.risk_class.map(String::from),
        lines,
        first_year: years().min().unwrap_or_default(),
        last_year: years().max().unwrap_or_default(),
    }
}

impl Service {
    /// A revision that a caller names, or the latest.
    pub(in crate::service) async fn edition_at(
        &self,
        scope: &Scope<VIEWER>,
        revision: Option<i32>,
    ) -> Result<(Edition, Need)> {
        match revision {
            Some(revision) if revision < 1 => Err(Error::not_found(Thing::Revision, revision)),
            named => {
                self.edition(
                    &scope.portfolio,
                    named.unwrap_or(scope.portfolio.record.revision),
                    Need::ForRequest,
                )
                .await
            }
        }
    }

    /// The spelling that a contract has in the latest revision.
    pub(in crate::service) async fn spelling<const ROLE: u8>(
        &self,
        scope: &Scope<ROLE>,
        contract: &str,
    ) -> Result<String> {
        Ok(self.latest(&scope.portfolio).await?.outline().spelling(contract))
    }

    /// By name.
    pub async fn list_contracts(
        &self,
        scope: &Scope<VIEWER>,
        filter: ContractFilter,
        page: &PageQuery,
    ) -> Result<Page<ContractSummary>> {
        let window = page.window::<String>()?;
        let (edition, need) = self.edition_at(scope, filter.revision).await?;
        let book = self.revised(edition, need).await?;
        blocking(move || {
            let table = &book.outline().experience;
            let current = |contract: usize| {
                let name = table.contract(contract);
                let own = &book.holding(name).experience;
                (&**own, if Arc::ptr_eq(own, table) { contract } else { own.first_from(name) })
            };
            let wanted = filter.search.map(|search| searchable(search.trim()));
            let group = filter.risk_group.as_deref().map(|group| spelled_as(table.risk_groups(), group));
            let matches = |&(table, contract): &(&Table, usize)| {
                group.is_none_or(|group| table.placement(contract).risk_group == Some(group))
                    && wanted
                        .as_ref()
                        .is_none_or(|wanted| searchable(table.contract(contract)).contains(wanted))
            };
            let first = window.cursor.map_or(0, |last| table.first_after(&last));
            let found = (first..table.contract_count())
                .map(current)
                .filter(matches)
                .take(window.limit as usize + 1)
                .map(|(table, contract)| summary(table, contract));
            Ok(Page::of(found.collect(), window.limit, |item| item.contract.clone()))
        })
        .await
    }

    pub async fn contract(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        revision: Option<i32>,
    ) -> Result<Contract> {
        let (edition, need) = self.edition_at(scope, revision).await?;
        let revised = if need == Need::InUse {
            self.exactly(edition).await?
        } else {
            self.revised(edition, need).await?
        };
        let name = &revised.outline().spelling(name);
        let book = revised.holding(name);
        let contract = book.experience.find(name).ok_or_else(|| Error::not_found(Thing::Contract, name))?;
        let judgements = scope.portfolio.judgements.get(name).and_then(|history| history.latest().cloned());
        Ok(Contract {
            summary: summary(&book.experience, contract),
            revision: edition.revision,
            history: ExperienceRow::all_of(book, name),
            follows_claims: book
                .experience
                .entries_named(name)
                .map(|period| book.follows_claims(&period))
                .collect(),
            single_claims: SingleClaim::all_of(book, name),
            judgements,
        })
    }
}

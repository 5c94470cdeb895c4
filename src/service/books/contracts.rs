//! Listing and reading contracts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};

use super::Books;
use super::single_claims::SingleClaim;
use crate::book::{Table, plain_form, spelled_as};
use crate::notices::cause::Thing;
use crate::quoting::ExperienceRow;
use crate::service::runtime::cache::Need;
use crate::service::{Error, Page, PageQuery, Result, Scope, VIEWER, blocking};
use crate::store::judgements::StoredJudgements;
use crate::store::revisions::{self, Departure};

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
    /// Its first year in the book.
    pub first_year: i32,
    /// Its last year in the book.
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
    /// A hash of the history and the claims, by which a correction can tell whether they have changed.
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

impl Books {
    /// The contracts that pass the filter, ordered by name.
    pub async fn list_contracts(
        &self,
        scope: &Scope<VIEWER>,
        filter: ContractFilter,
        page: &PageQuery,
    ) -> Result<Page<ContractSummary>> {
        let window = page.window::<String>()?;
        let (revision_id, need) = self.loader.named_revision(scope, filter.revision).await?;
        let book = self.loader.patched_book(revision_id, need).await?;
        blocking(move || {
            let table = &book.base().experience;
            // A contract that has been patched is up to date only in its patch, where it has another index.
            let up_to_date = |contract: usize| -> (&Table, usize) {
                let name = table.contract(contract);
                let holding_table = &book.holding(name).experience;
                let index =
                    if Arc::ptr_eq(holding_table, table) { contract } else { holding_table.first_from(name) };
                (holding_table, index)
            };
            let search = filter.search.map(|search| searchable(search.trim()));
            let group = filter.risk_group.as_deref().map(|group| spelled_as(table.risk_groups(), group));
            let passes_filter = |&(table, contract): &(&Table, usize)| {
                let is_in_group =
                    group.is_none_or(|group| table.placement(contract).risk_group == Some(group));
                is_in_group
                    && search.as_ref().is_none_or(|part| searchable(table.contract(contract)).contains(part))
            };

            let first = window.cursor.map_or(0, |last| table.first_after(&last));
            let summaries = (first..table.contract_count())
                .map(up_to_date)
                .filter(passes_filter)
                .take(window.limit as usize + 1)
                .map(|(table, contract)| summary(table, contract));
            Ok(Page::of(summaries.collect(), window.limit, |item| item.contract.clone()))
        })
        .await
    }

    /// The merger or the retirement by which a contract left the book. It is meant for a contract that the latest
    /// book lacks.
    pub async fn departure(&self, scope: &Scope<VIEWER>, name: &str) -> Result<Option<Departure>> {
        let departure = revisions::departure(&mut *self.store.connection().await?, scope.id(), name).await?;
        let Some(departure) = departure else { return Ok(None) };
        let was_only_corrected = self.contract(scope, name, Some(departure.revision)).await.is_ok();
        Ok(if was_only_corrected { None } else { Some(departure) })
    }

    pub async fn contract(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        revision: Option<i32>,
    ) -> Result<Contract> {
        let (revision_id, need) = self.loader.named_revision(scope, revision).await?;
        let patched = if need == Need::InUse {
            self.loader.exact_book(revision_id).await?
        } else {
            self.loader.patched_book(revision_id, need).await?
        };
        let name = &patched.base().spelling(name);
        let book = patched.holding(name);
        let contract = book.experience.find(name).ok_or_else(|| Error::not_found(Thing::Contract, name))?;
        let judgements = scope.portfolio.judgements.get(name).and_then(|history| history.latest().cloned());
        let periods = book.experience.entries_named(name);
        Ok(Contract {
            summary: summary(&book.experience, contract),
            revision: revision_id.revision,
            history: ExperienceRow::all_of(book, name),
            follows_claims: periods.map(|period| book.follows_claims(&period)).collect(),
            single_claims: SingleClaim::all_of(book, name),
            judgements,
        })
    }
}

//! Listing, reading and correcting contracts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};

use crate::book::{
    Book, DEFAULT_LINE, Delta, Entry, Retirement, Revised, Table, check_label, plain_form, spelled_as,
};
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::books::revisions::{Change, Origin, Stored};
use crate::service::runtime::cache::Edition;
use crate::service::runtime::cache::Need;
use crate::service::{ACTUARY, Error, Page, PageQuery, Result, Scope, Service, VIEWER, blocking};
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
    /// The latest, whatever the revision.
    pub judgements: Option<StoredJudgements>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correction {
    /// All the contract's rows and single claims; those left out are retired.
    pub history: Vec<ExperienceRow>,
    pub reason: Option<String>,
    /// The [`fingerprint`] of the history that it was made from, which must still be the stored one.
    #[serde(skip)]
    pub seen: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Corrected {
    #[serde(flatten)]
    pub stored: Stored,
    pub warnings: Vec<Warning>,
}

pub fn fingerprint(history: &[ExperienceRow]) -> String {
    hex::encode(Sha256::digest(json!(history).to_string()))
}

/// A correction lists claims by amount alone, so one that was stored keeps its dates.
fn with_stored_dates(corrected: Book, old: &Book, contract: &str) -> Result<Book> {
    let mut stored: Vec<Entry> = old.claims.entries_named(contract).collect();
    let claims = corrected.claims.entries().map(|claim| {
        let same = stored.iter().position(|own| own.row == claim.row);
        Entry { dates: same.map_or(claim.dates, |index| stored.remove(index).dates), ..claim }
    });
    Ok(Book { claims: Arc::new(Table::from_entries(claims)?), experience: corrected.experience.clone() })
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
            Some(revision) if revision < 1 => Err(Error::not_found("revision", revision)),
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
        let revised = self.revised(edition, need).await?;
        let name = &revised.outline().spelling(name);
        let book = revised.holding(name);
        let contract = book.experience.find(name).ok_or_else(|| Error::not_found("contract", name))?;
        let judgements = scope.portfolio.judgements.get(name).and_then(|history| history.latest().cloned());
        Ok(Contract {
            summary: summary(&book.experience, contract),
            revision: edition.revision,
            history: ExperienceRow::all_of(book, name),
            judgements,
        })
    }

    /// Replaces a contract's whole history in a new revision. An empty one retires the contract.
    pub async fn correct_contract(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        correction: Correction,
    ) -> Result<Corrected> {
        check_label(name)
            .and_then(|name| {
                if name.trim() == name { Ok(()) } else { Err("must not start or end with a space".into()) }
            })
            .map_err(|problem| Refusal::invalid("contract", problem))?;
        let _turn = scope.portfolio.turn().await;
        let _room = self.importing.acquire().await;

        let mut write = self.begin_for(&scope.caller).await?;
        let mut drops_claims = false;
        let mut part_years = None;
        let change = |revised: &Revised| {
            let outline = revised.outline();
            let name = &outline.spelling(name);
            let old = revised.holding(name);
            if correction.history.is_empty() && old.experience.find(name).is_none() {
                return Err(Error::not_found("contract", name));
            }
            if correction
                .seen
                .as_ref()
                .is_some_and(|seen| *seen != fingerprint(&ExperienceRow::all_of(old, name)))
            {
                return Err(Error::conflict(
                    "contract_changed",
                    "Nothing was stored, because the contract has changed since this page was shown. Open it again.",
                ));
            }
            let mut faults = Faults::default();
            faults.short_text("reason", correction.reason.as_deref(), 2000);
            let lines = outline.experience.lines();
            let mut history = correction.history.clone();
            history.iter_mut().for_each(|row| row.conform_to(&outline.experience));
            let rows = ExperienceRow::checked(
                &history,
                "history",
                name,
                if let [only] = lines { only } else { DEFAULT_LINE },
                &mut faults,
            );
            for (index, (row, checked)) in correction.history.iter().zip(&rows).enumerate() {
                faults.require(
                    row.contract.as_deref().is_none_or(|own| outline.spelling(own) == *name),
                    &format!("history[{index}].contract"),
                    "names another contract",
                );
                faults.require(
                    row.line.is_some() || lines.len() < 2,
                    &format!("history[{index}].line"),
                    "is needed, because the portfolio has several lines",
                );
                let needs_group = checked.risk_group.is_none()
                    && rows.iter().all(|row| row.risk_group.is_none())
                    && old.experience.rows_named(name).any(|row| row.risk_group.is_some());
                faults.require(
                    !needs_group || index > 0,
                    "history[0].risk_group",
                    "is needed, or the contract would lose its group",
                );
            }
            let kept = |name: &str| rows.iter().flat_map(|row| &row.factors).any(|(own, _)| *own == name);
            let stored = old
                .experience
                .find(name)
                .map(|contract| old.experience.latest_factors(contract))
                .unwrap_or_default();
            for (factor, _) in stored.iter().filter(|(factor, _)| !rows.is_empty() && !kept(factor)) {
                faults.add(
                    "history[0].factors",
                    format!("needs {factor}, or the contract would lose that rating factor"),
                );
            }
            faults.finish("invalid_request")?;
            part_years = ExperienceRow::part_years(&correction.history);
            let rows = with_stored_dates(ExperienceRow::into_book(&correction.history, rows)?, old, name)?;
            drops_claims =
                !rows.experience.is_empty() && rows.claims.is_empty() && old.claims.find(name).is_some();
            let retires = Retirement { contracts: [name.to_owned()].into(), ..Retirement::default() };
            Ok(Change { delta: Delta { rows, retires }, loss_run: None })
        };
        let (portfolio, mut merged) = self.lock_and_merge(&mut write, scope.id(), false, change).await?;
        let mut answer =
            Corrected { stored: merged.stored.clone(), warnings: std::mem::take(&mut merged.warnings) };
        answer.warnings.extend(part_years);
        answer.warnings.extend(drops_claims.then(|| {
            Warning::new(
                "claims_retired",
                "The contract had single claims and the correction has none, so they are retired.",
            )
        }));
        let origin = Origin {
            source: "correction",
            action: "contract.corrected".into(),
            file_sha256: None,
            details: json!({"reason": correction.reason, "warnings": answer.warnings}),
        };
        self.commit_revision(write, portfolio, merged, origin, answer).await
    }
}

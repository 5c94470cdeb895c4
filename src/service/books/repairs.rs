//! Putting a book right: restoring a revision, and merging contracts.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::Books;
use super::corrections::Corrected;
use super::imports::Import;
use super::new_revision::{BookChange, Comparable, NewRevision, Stored};
use super::origin::Origin;
use crate::book::following::SentFigures;
use crate::book::{Book, Delta, PatchedBook, Retirement};
use crate::files::ReadReport;
use crate::notices::cause::{Cause, Thing};
use crate::notices::concern::Concern;
use crate::notices::refusal::Faults;
use crate::notices::warning::Warning;
use crate::service::runtime::cache::RevisionId;
use crate::service::runtime::write::begin_once;
use crate::service::{ACTUARY, Error, Reason, Result, Scope, check_reason};
use crate::store::revisions;

const MOST_MERGED: usize = 100;

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MergeRequest {
    /// The contracts that join this one, and are retired.
    pub contracts: Vec<String>,
    pub reason: String,
}

/// Finds the contracts of a merger. Returns the index of the one that stays, and the stored names of those that join
/// it.
fn parties<'a>(book: &'a Book, name: &str, others: &[String]) -> Result<(usize, Vec<&'a str>)> {
    let find = |name: &str| book.experience.find(&book.spelling(name));
    let contract = find(name).ok_or_else(|| Error::not_found(Thing::Contract, name))?;
    let mut joining = Vec::new();
    let mut faults = Faults::default();
    faults.require(
        (1..=MOST_MERGED).contains(&others.len()),
        "contracts",
        &format!("must name 1 to {MOST_MERGED} contracts"),
    );
    for (index, sent_name) in others.iter().enumerate().take(MOST_MERGED) {
        let field = format!("contracts[{index}]");
        match find(sent_name) {
            None => faults.add(field, format!("there is no contract {sent_name}")),
            Some(party) if party == contract || joining.contains(&party) => {
                faults.add(field, format!("{sent_name} is already part of the merger"))
            }
            Some(party) => joining.push(party),
        }
    }
    faults.finish(Cause::InvalidRequest)?;
    Ok((contract, joining.into_iter().map(|party| book.experience.contract(party)).collect()))
}

impl Books {
    /// Makes a new revision equal to an earlier one. It does not read the latest, which may be what is damaged.
    pub async fn restore_revision(
        &self,
        scope: &Scope<ACTUARY>,
        revision: i32,
        Reason { reason }: Reason,
    ) -> Result<Import> {
        check_reason(&reason)?;
        let restored = self.revision(&scope.with_role()?, revision).await?;
        let _turn = scope.portfolio.turn().await;
        let _room = self.importing.acquire().await;
        let revision_id = RevisionId::new(scope.id(), revision, &restored.data_sha256);
        let patched = self.loader.exact_book(revision_id).await?;
        let mut patched = self.heavy.run(move || Ok(patched.folded()?)).await?;
        let book = patched.base().clone();

        let mut write = begin_once!(self.writer, scope);
        let portfolio = write.lock(scope.id()).await?;
        patched.revision = portfolio.revision + 1;
        let latest = revisions::get(&mut write.db, portfolio.id, portfolio.revision).await?;
        let stored = Stored {
            revision: Some(portfolio.revision + 1),
            rows: book.experience.len(),
            replaced_rows: latest.map_or(0, |latest| latest.total_rows as usize),
            total_rows: book.experience.len(),
            contracts: book.experience.contract_count(),
            data_sha256: restored.data_sha256,
        };
        let answer = Import {
            stored: stored.clone(),
            dry_run: false,
            rate_table: None,
            report: ReadReport::default(),
            sample: Vec::new(),
            factors: Vec::new(),
        };

        let retires_everything =
            Retirement { all_experience: true, all_claims: true, ..Retirement::default() };
        let applied = NewRevision {
            delta: Delta::new(book, retires_everything),
            comparable: Comparable::Nothing,
            book: Arc::new(patched),
            stored,
            warnings: Vec::new(),
        };
        let origin = Origin::Restore { restored: revision, reason };
        self.commit_revision(write, portfolio, applied, origin, answer).await
    }

    /// Adds other contracts' histories to that of the contract `name` in a new revision, and retires those contracts.
    pub async fn merge_contracts(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        request: MergeRequest,
    ) -> Result<Corrected> {
        check_reason(&request.reason)?;
        let _turn = scope.portfolio.turn().await;
        let _room = self.importing.acquire().await;
        let mut write = begin_once!(self.writer, scope);
        let mut warnings = Vec::new();
        let mut stored_name = String::new();
        let change = |patched: &PatchedBook| {
            let (contract, joining) = parties(patched.base(), name, &request.contracts)?;
            let staying = patched.base().experience.contract(contract);
            stored_name = staying.into();
            let all_parties = || joining.iter().copied().chain([staying]);

            let old = patched.excerpt(&all_parties().collect())?;
            let is_in_force = |name: &str| patched.base().is_in_force(name);
            let (rows, merger_warnings) =
                old.merged(old.experience.first_from(staying), &joining, is_in_force)?;
            warnings = merger_warnings;
            let judged: Vec<String> = joining
                .iter()
                .map(|party| party.to_string())
                .filter(|party| scope.portfolio.judgements.contains_key(party))
                .collect();
            if !judged.is_empty() {
                warnings.push(Warning::of(Concern::JudgementsNotMerged).with_examples(judged));
            }

            let retires =
                Retirement { contracts: all_parties().map(String::from).collect(), ..Retirement::default() };
            Ok(BookChange::Rows(Delta::new(rows, retires), SentFigures::Marked))
        };
        let (portfolio, mut applied) = self.lock_and_apply(&mut write, scope.id(), false, change).await?;
        warnings.append(&mut applied.warnings);
        let origin =
            Origin::Merger { contract: stored_name, reason: request.reason, warnings: warnings.clone() };
        let answer = Corrected { stored: applied.stored.clone(), unchanged: false, warnings };

        self.commit_revision(write, portfolio, applied, origin, answer).await
    }
}

//! Taking a feed's change: periods, claims by their ids, cancellations, and the day up to which all is known.

mod applying;
mod request;
mod valuing;

pub use request::{Changes, EndedCover, ResumedCover};

use chrono::NaiveDate;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use self::applying::{Applied, Unmatched};
use super::Books;
use super::new_revision::Stored;
use super::origin::Origin;
use crate::book::basis::Valuation;
use crate::book::feed::{ClaimCounts, Removal};
use crate::book::{Builder, Ties};
use crate::notices::cause::Cause;
use crate::notices::refusal::Faults;
use crate::notices::warning::Warning;
use crate::service::runtime::cache::RevisionId;
use crate::service::runtime::write::begin_once;
use crate::service::{FEED, Result, Scope, blocking};
use crate::store::revisions::{self, Notes, Revision};
use crate::store::{Db, chunks};

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ChangesApplied {
    #[serde(flatten)]
    pub stored: Stored,
    /// The book already held all of it. No revision was made, and `revision` is the latest.
    pub unchanged: bool,
    pub dry_run: bool,
    /// The day up to which the book is now known.
    pub valued_on: Option<NaiveDate>,
    /// What became of the claims that were sent.
    pub claims: ClaimCounts,
    /// How those claims were valued, if the change names a basis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valuation: Option<Valuation>,
    pub warnings: Vec<Warning>,
}

/// Refuses each removal whose claim no revision ever had. The others are repeats of earlier removals, and do no harm.
async fn check_were_stored(db: &mut Db, portfolio: i64, mut removals: Vec<Unmatched>) -> Result<()> {
    if removals.is_empty() {
        return Ok(());
    }
    let contracts = removals.iter().map(|removal| removal.contract.clone()).collect();
    let mut history = chunks::with_claims_of(db, portfolio, contracts);
    while let Some(chunk) = history.try_next().await? {
        if removals.is_empty() {
            continue;
        }
        removals = blocking(move || {
            let mut builder = Builder::default();
            chunk.push_into(&mut builder)?;
            let (claims, _) = builder.finish(Ties::Arrival)?;
            removals.retain(|Unmatched { place, contract, line, claim_id }| {
                let removal = Removal { place: *place, contract, line: line.as_deref(), claim_id };
                !claims.claims_of(contract).any(|claim| removal.names(&claim))
            });
            Ok(removals)
        })
        .await?;
    }
    let mut faults = Faults::default();
    for Unmatched { place, contract, claim_id, .. } in removals {
        faults.add(
            place.of("claim_id"),
            format!("no claim {claim_id} of contract {contract} has ever been stored"),
        );
    }
    Ok(faults.finish(Cause::InvalidRequest)?)
}

/// The answer to a change that is the very one that made the latest revision.
fn answer_to_repeat(changes: &Changes, latest: Revision, valued_on: Option<NaiveDate>) -> ChangesApplied {
    let claims = ClaimCounts {
        unchanged: changes.claims.len(),
        already_removed: changes.removed_claims.len(),
        ..ClaimCounts::default()
    };
    let Notes { warnings, valuation, .. } = latest.notes();
    let stored = Stored::as_it_stands(Some(latest));
    ChangesApplied {
        stored,
        unchanged: true,
        dry_run: changes.dry_run,
        valued_on,
        claims,
        valuation,
        warnings,
    }
}

impl Books {
    /// Stores one revision, or nothing.
    pub async fn apply_changes(&self, scope: &Scope<FEED>, changes: Changes) -> Result<ChangesApplied> {
        let _turn = scope.portfolio.turn().await;
        let _room = self.importing.acquire().await;
        let basis =
            changes.basis.as_deref().map(|name| scope.portfolio.basis("basis", name).cloned()).transpose()?;
        let basis_version = basis.as_ref().map(|basis| basis.version);
        let (changes, sha256) = blocking(move || {
            let mut hash = Sha256::new_with_prefix(serde_json::to_vec(&changes)?);
            // The same claims under a newer version of their basis are no repeat.
            if let Some(version) = basis_version {
                hash.update(version.to_be_bytes());
            }
            Ok((changes, hex::encode(hash.finalize())))
        })
        .await?;
        let mut write = begin_once!(self.writer, scope);
        let portfolio = write.lock(scope.id()).await?;
        let latest = revisions::get(&mut write.db, portfolio.id, portfolio.revision).await?;
        let revision_id = RevisionId::read(&mut write.db, portfolio.id, portfolio.revision).await?;
        let old = self.loader.exact_book(revision_id).await?;

        // The same change is not applied twice in a row. A period's claim figures can mean "as stored" the first time,
        // and would be taken as new figures the second.
        if let Some(latest) = &latest
            && latest.file_sha256.as_ref() == Some(&sha256)
        {
            return write.commit(answer_to_repeat(&changes, latest.clone(), old.valued_on())).await;
        }

        let dry_run = changes.dry_run;
        let reason = changes.reason.clone();
        let number = portfolio.revision + 1;
        let Applied { mut revision, mut claims, valuation, unmatched_removals } =
            self.heavy.run(move || applying::apply(changes, basis.as_ref(), &old, number)).await?;
        claims.already_removed = unmatched_removals.len();
        check_were_stored(&mut write.db, portfolio.id, unmatched_removals).await?;

        let unchanged = revision.delta.changes_nothing();
        if unchanged {
            revision.stored = Stored::as_it_stands(latest);
        } else if !dry_run {
            revision.stored.revision = Some(number);
        }
        let valued_on = revision.book.valued_on();
        let warnings = revision.warnings.clone();
        let answer = ChangesApplied {
            stored: revision.stored.clone(),
            unchanged,
            dry_run,
            valued_on,
            claims,
            valuation: valuation.clone(),
            warnings: warnings.clone(),
        };
        if unchanged || dry_run {
            return write.commit(answer).await;
        }
        let origin = Origin::Changes { sha256, valued_on, claims, valuation, reason, warnings };
        self.commit_revision(write, portfolio, revision, origin, answer).await
    }
}

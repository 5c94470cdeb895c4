//! Applying a change to the book in memory, and what there is to say of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::ending::warn_of_resumed_cover;
use crate::book::following::SentFigures;
use crate::book::loss_run::{LossRun, claims_removed};
use crate::book::second_look;
use crate::book::{Book, BookPart, Delta, Patch, PatchedBook, Retirement};
use crate::files::{self, MOST_ROWS, slips};
use crate::notices::concern::NamesMerged;
use crate::notices::warning::Warning;
use crate::service::{Result, today};
use crate::store::revisions::Revision;

/// What a revision did to the book.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Stored {
    /// Null for a dry run.
    pub revision: Option<i32>,
    /// The rows stored; for a census, the sums.
    pub rows: usize,
    /// Stored rows that this revision replaced or retired.
    pub replaced_rows: usize,
    /// Of the whole book now.
    pub total_rows: usize,
    pub contracts: usize,
    pub data_sha256: String,
}

impl Stored {
    /// The answer to a change that has changed nothing. `latest` is `None` for an empty book.
    pub(super) fn as_it_stands(latest: Option<Revision>) -> Self {
        let Some(latest) = latest else {
            return Self { revision: Some(0), ..Self::of(&PatchedBook::default(), 0, 0) };
        };
        Self {
            revision: Some(latest.revision),
            rows: 0,
            replaced_rows: 0,
            total_rows: latest.total_rows as usize,
            contracts: latest.contracts as usize,
            data_sha256: latest.data_sha256,
        }
    }

    /// The answer to a change that sent `rows` rows and led to `book`.
    pub(super) fn of(book: &PatchedBook, rows: usize, replaced_rows: usize) -> Self {
        let contracts = book.base().experience.contract_count();
        Self {
            revision: None,
            rows,
            replaced_rows,
            total_rows: book.rows,
            contracts,
            data_sha256: book.sha256(),
        }
    }
}

/// The books before and after a change, from which the smallest delta to store can be worked out.
pub(super) enum Comparable {
    /// The delta is stored as it is.
    Nothing,
    /// The contracts that were changed, before and after.
    Excerpts(Book, Book),
    WholeBooks(Book, Book),
}

impl Comparable {
    /// Whether the change has left a contract exactly as it was.
    pub fn is_same_for(&self, contract: &str) -> bool {
        let (Self::Excerpts(before, after) | Self::WholeBooks(before, after)) = self else { return false };
        let is_same =
            |part| before.part(part).entries_named(contract).eq(after.part(part).entries_named(contract));
        BookPart::BOTH.into_iter().all(is_same)
    }
}

/// A delta and the book that it gives.
pub(super) struct NewRevision {
    pub delta: Delta,
    pub comparable: Comparable,
    pub book: Arc<PatchedBook>,
    pub stored: Stored,
    pub warnings: Vec<Warning>,
}

/// What an import or a correction asks for.
pub(super) enum BookChange {
    /// Rows of experience, with any claims of their contracts.
    Rows(Delta, SentFigures),
    /// Rows of a file of experience or a census, with any claims that they list by amount.
    ImportedRows(Delta, SentFigures),
    Claims(LossRun),
}

impl BookChange {
    pub fn replaces_experience(&self) -> bool {
        matches!(self, Self::ImportedRows(delta, _) if delta.retires.all_experience)
    }

    /// The change as it was sent, before any totals are derived.
    fn as_sent(&self) -> Delta {
        match self {
            Self::Rows(delta, _) | Self::ImportedRows(delta, _) => delta.clone(),
            Self::Claims(loss_run) => loss_run.plain_change(),
        }
    }

    /// Adds to `sent` the totals of the periods that follow their claims.
    fn with_totals(self, sent: Delta, old: &PatchedBook) -> Result<(Delta, Vec<Warning>)> {
        match self {
            Self::Rows(_, figures) | Self::ImportedRows(_, figures)
                if old.base().experience.has_following_periods() =>
            {
                Ok(sent.with_totals_following(figures, &old.part_under(&sent)?)?)
            }
            Self::Claims(loss_run) if !loss_run.is_plain(old.base()) => {
                let loss_run = LossRun { claims: sent.rows.claims, ..loss_run };
                Ok(loss_run.change(old.folded()?.base())?)
            }
            _ => Ok((sent, Vec::new())),
        }
    }
}

pub(super) fn check_size(book: &PatchedBook) -> Result<()> {
    if book.rows.max(book.claims) as u64 > MOST_ROWS {
        return Err(files::too_many_rows().into());
    }
    Ok(())
}

/// Completes a file's rows with what only the stored ones know: their endings, and the days and ids of their claims.
fn completed_from_stored_rows(mut sent: Delta, old: &PatchedBook) -> Result<Delta> {
    if !old.base().experience.has_endings() && sent.rows.claims.is_empty() {
        return Ok(sent);
    }
    let stored = old.part_under(&sent)?;
    sent.rows.claims = stored.new_among_listed(&sent.rows)?.into();
    Ok(sent.keeping_endings(&stored.experience)?)
}

/// Applies the delta. Returns the part of the book that it touches, which may be all of it, before and after.
fn apply(delta: &mut Delta, old: &PatchedBook) -> Result<Patch> {
    if let Some(patch) = old.patched(delta)? {
        return Ok(patch);
    }
    let before = old.folded()?.base().clone();
    let mut after = delta.applied_to(&before)?;
    // New periods can move a stored claim into another year.
    if let Some(claims) = after.realigned_claims()? {
        after.claims = Arc::new(claims);
        delta.rows.claims = after.claims.clone();
        delta.retires.all_claims = true;
    }
    Ok(Patch { is_whole: true, before, patched: PatchedBook::of(after.clone()), after })
}

/// `revision` is the number that the result will have.
pub(super) fn new_revision(change: BookChange, old: &PatchedBook, revision: i32) -> Result<NewRevision> {
    let is_claims = matches!(change, BookChange::Claims(_));
    let is_imported_rows = matches!(change, BookChange::ImportedRows(..));
    let mut warnings = Vec::new();

    let mut sent = change.as_sent();
    if let Some(respelled) = sent.respelled(old.base())? {
        warnings.push(Warning::of(NamesMerged::WithStoredOnes));
        sent = respelled;
    }
    if is_imported_rows {
        sent = completed_from_stored_rows(sent, old)?;
    }
    let rows = if is_claims { sent.rows.claims.len() } else { sent.rows.experience.len() };
    let retires_nothing = sent.retires == Retirement::default();
    if old.rows > 0 && (retires_nothing || !sent.retires.contracts.is_empty()) {
        warnings.extend(slips::in_lines(&sent.rows.experience, &old.base().experience));
    }

    let (mut delta, totals_warnings) = change.with_totals(sent, old)?;
    warnings.extend(totals_warnings);
    let Patch { is_whole, before, after, mut patched } = apply(&mut delta, old)?;
    check_size(&patched)?;
    patched.revision = revision;

    if is_claims {
        warnings.extend(claims_removed(&before, &after));
    } else if old.rows > 0 && retires_nothing {
        warnings.extend(slips::in_replaced_rows(&delta.rows.experience, &before.experience));
    }
    if is_claims || is_imported_rows {
        warnings.extend(second_look::against_last_revision(&delta.rows.experience, &before.experience));
    }
    if is_claims {
        warnings.extend(second_look::at_totals(&delta.rows.experience));
    }
    warnings.extend(warn_of_resumed_cover(&before.experience, &after.experience));
    warnings.extend(slips::between_claims_and_totals(&after));
    warnings.extend(slips::in_valuation(&delta.rows, &after, today()));
    warnings.extend(slips::among_contract_names(&after.experience));
    warnings.extend(slips::in_open_year(&delta.rows.experience, today()));

    let size = |book: &PatchedBook| if is_claims { book.claims } else { book.rows };
    let replaced_rows = size(old) + rows - size(&patched);
    let stored = Stored::of(&patched, rows, replaced_rows);
    let comparable = if old.rows + old.claims == 0 {
        Comparable::Nothing
    } else if is_whole {
        Comparable::WholeBooks(before, after)
    } else {
        Comparable::Excerpts(before, after)
    };
    Ok(NewRevision { delta, comparable, book: Arc::new(patched), stored, warnings })
}

//! Applying a change to the book, and storing it as a new revision.

use std::sync::Arc;

use chrono::Utc;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use utoipa::ToSchema;

use crate::book::following::SentFigures;
use crate::book::loss_run::{LossRun, claims_removed};
use crate::book::{Delta, Patch, PatchedBook, Retirement, Table};
use crate::files::{self, MOST_ROWS, slips};
use crate::notices::concern::{ClaimsRetired, NamesMerged};
use crate::notices::warning::Warning;
use crate::service::runtime::cache::RevisionId;

use super::Books;
use super::origin::{Audited, Origin};
use crate::notices::cause::{RefusalCode, Thing};
use crate::service::runtime::write::Write;
use crate::service::{Error, Page, PageQuery, Result, Scope, VIEWER, blocking, today};
use crate::store::chunks::{self, Chunk};
use crate::store::portfolios;
use crate::store::revisions::{self, Revision};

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

/// A delta and the book that it gives.
pub(in crate::service) struct NewRevision {
    pub delta: Delta,
    pub book: Arc<PatchedBook>,
    pub stored: Stored,
    pub warnings: Vec<Warning>,
}

/// What an import or a correction asks for.
pub(in crate::service) enum BookChange {
    /// Rows of experience, with any claims of their contracts.
    Rows(Delta, SentFigures),
    Claims(LossRun),
}

impl BookChange {
    pub fn replaces_experience(&self) -> bool {
        matches!(self, Self::Rows(delta, _) if delta.retires.all_experience)
    }

    /// What it sends, before any totals are derived.
    fn as_sent(&self) -> Delta {
        match self {
            Self::Rows(delta, _) => delta.clone(),
            Self::Claims(loss_run) => loss_run.plain_change(),
        }
    }

    /// `sent` with the totals of the periods that follow their claims.
    fn with_totals(self, sent: Delta, old: &PatchedBook) -> Result<(Delta, Vec<Warning>)> {
        match self {
            Self::Rows(_, figures) if old.base().experience.has_following_periods() => {
                Ok(sent.with_totals_following(figures, &old.part_under(&sent)?)?)
            }
            Self::Claims(loss_run) if !loss_run.is_plain(old.base()) => {
                Ok(LossRun { claims: sent.rows.claims, ..loss_run }.change(old.folded()?.base())?)
            }
            _ => Ok((sent, Vec::new())),
        }
    }
}

#[derive(Serialize)]
struct AuditDetails<'a> {
    stored: &'a Stored,
    file_sha256: Option<&'a str>,
    /// Those whose rows were retired.
    contracts: &'a [String],
    #[serde(flatten)]
    origin: Audited<'a>,
}

/// The part of the book that a change touches, which may be all of it, before and after.
fn apply(delta: &mut Delta, old: &PatchedBook) -> Result<Patch> {
    if let Some(patch) = old.patched(delta)? {
        return Ok(patch);
    }
    let before = old.book_under(delta)?;
    let mut after = delta.applied_to(&before)?;
    // New periods can move a stored claim into another year.
    if let Some(claims) = after.realigned_claims()? {
        after.claims = Arc::new(claims);
        delta.rows.claims = after.claims.clone();
        delta.retires.all_claims = true;
    }
    Ok(Patch { before, patched: PatchedBook::of(after.clone()), after })
}

/// `revision` is the number that the result will have.
fn new_revision(change: BookChange, old: &PatchedBook, revision: i32) -> Result<NewRevision> {
    let mut warnings = Vec::new();
    let mut sent = change.as_sent();
    if let Some(respelled) = sent.respelled(old.base())? {
        warnings.push(Warning::of(NamesMerged::WithStoredOnes));
        sent = respelled;
    }
    let is_claims = matches!(change, BookChange::Claims(_));
    let rows = if is_claims { sent.rows.claims.len() } else { sent.rows.experience.len() };
    let retires_nothing = sent.retires == Retirement::default();
    if old.rows > 0 && (retires_nothing || !sent.retires.contracts.is_empty()) {
        warnings.extend(slips::in_lines(&sent.rows.experience, &old.base().experience));
    }

    let (mut delta, notes) = change.with_totals(sent, old)?;
    warnings.extend(notes);
    let Patch { before, after, mut patched } = apply(&mut delta, old)?;
    if patched.rows.max(patched.claims) as u64 > MOST_ROWS {
        return Err(files::too_many_rows().into());
    }
    patched.revision = revision;
    if is_claims {
        warnings.extend(claims_removed(&before.claims, &after.claims));
    } else if old.rows > 0 && retires_nothing {
        warnings.extend(slips::in_replaced_rows(&delta.rows.experience, &before.experience));
    }
    warnings.extend(slips::between_claims_and_totals(&after));
    warnings.extend(slips::in_valuation(&delta.rows, &after, today()));
    warnings.extend(slips::among_contract_names(&after.experience));
    warnings.extend(slips::in_open_year(&delta.rows.experience, today()));
    let size = |book: &PatchedBook| if is_claims { book.claims } else { book.rows };
    let stored = Stored {
        revision: None,
        rows,
        replaced_rows: size(old) + rows - size(&patched),
        total_rows: patched.rows,
        contracts: patched.base().experience.contract_count(),
        data_sha256: patched.sha256(),
    };
    Ok(NewRevision { delta, book: Arc::new(patched), stored, warnings })
}

/// Chunks are laid out on a blocking thread while earlier ones are stored.
async fn write_chunks(
    write: &mut Write,
    portfolio: &portfolios::Portfolio,
    is_claims: bool,
    table: Arc<Table>,
) -> Result<()> {
    let (sender, mut receiver) = mpsc::channel(4);
    let lay_out = blocking(move || {
        let mut rows = table.entries();
        while Chunk::take(&mut rows).is_some_and(|chunk| sender.blocking_send(chunk).is_ok()) {}
        Ok(())
    });
    let store = async move {
        let mut number = 0;
        while let Some(chunk) = receiver.recv().await {
            chunks::insert(&mut write.db, portfolio.id, portfolio.revision, is_claims, number, &chunk)
                .await?;
            number += 1;
        }
        Ok::<(), Error>(())
    };
    tokio::try_join!(lay_out, store).map(drop)
}

impl Books {
    /// The book that a change starts from. One that replaces all experience needs none, so damage cannot block it.
    pub(super) async fn book_to_change(
        &self,
        revision_id: RevisionId,
        replaces_experience: bool,
    ) -> Result<Option<Arc<PatchedBook>>> {
        match self.loader.exact_book(revision_id).await {
            Err(error) if error.is(RefusalCode::RevisionDamaged) && replaces_experience => Ok(None),
            other => other.map(Some),
        }
    }

    pub(super) async fn apply_to(
        &self,
        revision_id: RevisionId,
        mut change: BookChange,
    ) -> Result<NewRevision> {
        let old = self.book_to_change(revision_id, change.replaces_experience()).await?;
        let is_damaged = old.is_none();
        if let BookChange::Rows(delta, _) = &mut change {
            delta.retires.all_claims |= is_damaged;
        }
        let mut applied = self
            .heavy
            .run(move || new_revision(change, &old.unwrap_or_default(), revision_id.revision + 1))
            .await?;
        applied.warnings.extend(is_damaged.then(|| Warning::of(ClaimsRetired::WithDamagedRevision)));
        Ok(applied)
    }

    /// Applies a change to the book as it is once all earlier changes have committed.
    pub(in crate::service) async fn lock_and_apply(
        &self,
        write: &mut Write,
        id: i64,
        replaces_experience: bool,
        change: impl FnOnce(&PatchedBook) -> Result<BookChange>,
    ) -> Result<(portfolios::Portfolio, NewRevision)> {
        let portfolio = write.lock(id).await?;
        let revision_id = RevisionId::read(&mut write.db, id, portfolio.revision).await?;
        let change =
            change(&self.book_to_change(revision_id, replaces_experience).await?.unwrap_or_default())?;
        let mut applied = self.apply_to(revision_id, change).await?;
        applied.stored.revision = Some(portfolio.revision + 1);
        Ok((portfolio, applied))
    }

    pub(super) async fn commit_revision<T: Serialize>(
        &self,
        mut write: Write,
        mut portfolio: portfolios::Portfolio,
        applied: NewRevision,
        origin: Origin,
        answer: T,
    ) -> Result<T> {
        let NewRevision { delta, book, stored, .. } = applied;

        portfolio.revision += 1;
        let revision = Revision {
            revision: portfolio.revision,
            source: origin.name().into(),
            retires_experience: delta.retires.all_experience,
            retires_claims: delta.retires.all_claims,
            retires_contracts: delta.retires.contracts.into_iter().collect(),
            rows: stored.rows as i64,
            total_rows: stored.total_rows as i64,
            total_claims: book.claims as i64,
            contracts: stored.contracts as i64,
            data_sha256: stored.data_sha256.clone(),
            file_sha256: origin.file_sha256(),
            details: serde_json::to_value(&origin)?,
            created_at: Utc::now(),
            created_by: write.actor.name.clone(),
        };
        revisions::insert(&mut write.db, portfolio.id, &revision).await?;
        for (table, is_claims) in [(delta.rows.experience, false), (delta.rows.claims, true)] {
            write_chunks(&mut write, &portfolio, is_claims, table).await?;
        }
        portfolios::update(&mut write.db, &portfolio).await?;

        let details = AuditDetails {
            stored: &stored,
            file_sha256: revision.file_sha256.as_deref(),
            contracts: &revision.retires_contracts,
            origin: origin.audited(),
        };
        write.audit(origin.event(), format!("revision {}", revision.revision), &details).await?;
        let mut set_aside = Vec::new();
        let keep_book = async {
            set_aside = self.loader.set_aside_books(portfolio.id).await;
            self.cache
                .keep_book(
                    RevisionId::new(portfolio.id, portfolio.revision, &stored.data_sha256),
                    book.clone(),
                )
                .await;
        };
        let answer = write.commit_then(answer, keep_book).await?;
        // Until the catalog had caught up, quotes still asked for the book before.
        self.cache.forget_unless_shared(set_aside, &book).await;
        Ok(answer)
    }

    pub async fn list_revisions(&self, scope: &Scope<VIEWER>, page: &PageQuery) -> Result<Page<Revision>> {
        let window = page.window()?;
        Ok(Page::of(
            revisions::list(&mut *self.store.connection().await?, scope.id(), window).await?,
            window.limit,
            |stored| stored.revision,
        ))
    }

    pub async fn revision(&self, scope: &Scope<VIEWER>, revision: i32) -> Result<Revision> {
        revisions::get(&mut *self.store.connection().await?, scope.id(), revision)
            .await?
            .ok_or_else(|| Error::not_found(Thing::Revision, revision))
    }
}

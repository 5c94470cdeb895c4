//! Storing a change to the book as a new revision, and reading revisions.

use std::sync::Arc;

use chrono::Utc;
use serde::Serialize;
use tokio::sync::mpsc;

use super::Books;
use super::layout::{self, Circumstances, ToStore};
use super::new_revision::{BookChange, Comparable, NewRevision, Stored, new_revision};
use super::origin::{Audited, Origin};
use crate::book::census::TableVersion;
use crate::book::{BookPart, ByPart, Delta, PatchedBook, Table};
use crate::notices::cause::{RefusalCode, Thing};
use crate::notices::concern::ClaimsRetired;
use crate::notices::warning::Warning;
use crate::service::runtime::cache::RevisionId;
use crate::service::runtime::write::Write;
use crate::service::{Error, Page, PageQuery, Result, Scope, VIEWER, blocking};
use crate::store::chunks::{self, Chunk};
use crate::store::portfolios;
use crate::store::revisions::{self, Layout, Revision};

/// The number of chunks that are laid out while an earlier one is stored.
const CHUNKS_AHEAD: usize = 4;

#[derive(Serialize)]
struct AuditDetails<'a> {
    stored: &'a Stored,
    file_sha256: Option<&'a str>,
    /// The contracts whose rows were retired.
    contracts: &'a [String],
    #[serde(flatten)]
    origin: Audited<'a>,
}

/// What a census has sent.
struct CensusRows<'a> {
    rows: usize,
    rate_table: Option<&'a TableVersion>,
}

/// Chunks are laid out on a blocking thread while earlier ones are stored.
async fn write_chunks(
    write: &mut Write,
    portfolio: &portfolios::Portfolio,
    part: BookPart,
    table: Arc<Table>,
) -> Result<()> {
    let (sender, mut receiver) = mpsc::channel(CHUNKS_AHEAD);
    let lay_out = blocking(move || {
        let mut rows = table.entries();
        while let Some(chunk) = Chunk::take(&mut rows) {
            if sender.blocking_send(chunk).is_err() {
                break;
            }
        }
        Ok(())
    });
    let store = async move {
        let mut number = 0;
        while let Some(chunk) = receiver.recv().await {
            chunks::insert(&mut write.db, portfolio.id, portfolio.revision, part, number, &chunk).await?;
            number += 1;
        }
        Ok::<(), Error>(())
    };
    tokio::try_join!(lay_out, store).map(drop)
}

impl Books {
    /// The book that a change starts from. Returns `None` if that book is damaged and the change replaces all
    /// experience: such a change needs no book, so damage must not block it.
    pub(super) async fn book_to_change(
        &self,
        revision_id: RevisionId,
        replaces_experience: bool,
    ) -> Result<Option<Arc<PatchedBook>>> {
        match self.loader.exact_book(revision_id).await {
            Err(error) if error.is(RefusalCode::RevisionDamaged) && replaces_experience => Ok(None),
            loaded => loaded.map(Some),
        }
    }

    pub(super) async fn apply_to(
        &self,
        revision_id: RevisionId,
        mut change: BookChange,
    ) -> Result<NewRevision> {
        let old = self.book_to_change(revision_id, change.replaces_experience()).await?;
        let is_damaged = old.is_none();
        if is_damaged && let BookChange::ImportedRows(delta, _) = &mut change {
            delta.retires.all_claims = true;
        }
        let apply = move || new_revision(change, &old.unwrap_or_default(), revision_id.revision + 1);
        let mut applied = self.heavy.run(apply).await?;
        if is_damaged {
            applied.warnings.push(Warning::of(ClaimsRetired::WithDamagedRevision));
        }
        Ok(applied)
    }

    /// Applies a change to the book as it is once all earlier changes have committed.
    pub(super) async fn lock_and_apply(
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

    /// What to store of a change that has made `book` from the portfolio's latest revision.
    async fn to_store(
        &self,
        write: &mut Write,
        portfolio: &portfolios::Portfolio,
        delta: Delta,
        mut comparable: Comparable,
        book: Arc<PatchedBook>,
        census: Option<CensusRows<'_>>,
    ) -> Result<ToStore> {
        let previous = revisions::steps(&mut write.db, portfolio.id, portfolio.revision, 1).await?.pop();
        let backlog = match previous {
            Some(step) => step.layout.backlog,
            None => Some(ByPart::default()),
        };
        let mut is_census_of_some_rows = false;
        if let Some(census) = census {
            let earlier = revisions::census_imports(&mut write.db, portfolio.id, portfolio.revision).await?;
            // Unchanged rows are left to the census before, which is right only if that had the same table.
            if earlier.first().and_then(|latest| latest.rate_table.as_ref()) != census.rate_table {
                comparable = Comparable::Nothing;
            }
            is_census_of_some_rows = census.rows < book.rows;
        }
        let circumstances = Circumstances { backlog, is_census_of_some_rows };
        self.heavy.run(move || layout::choose(delta, comparable, &book, circumstances)).await
    }

    pub(super) async fn commit_revision<T: Serialize>(
        &self,
        mut write: Write,
        mut portfolio: portfolios::Portfolio,
        applied: NewRevision,
        origin: Origin,
        answer: T,
    ) -> Result<T> {
        let NewRevision { delta, comparable, book, stored, .. } = applied;
        let retires = delta.retires.clone();
        let census = origin
            .census()
            .map(|file| CensusRows { rows: stored.rows, rate_table: file.rate_table.as_ref() });
        let ToStore { delta, backlog } =
            self.to_store(&mut write, &portfolio, delta, comparable, book.clone(), census).await?;

        portfolio.revision += 1;
        let revision = Revision {
            revision: portfolio.revision,
            source: origin.name().into(),
            retires_experience: retires.all_experience,
            retires_claims: retires.all_claims,
            retires_contracts: retires.contracts.into_iter().collect(),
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
        revisions::insert(&mut write.db, portfolio.id, &revision, &Layout::of(&delta, backlog)).await?;
        for part in BookPart::BOTH {
            write_chunks(&mut write, &portfolio, part, delta.rows.part(part).clone()).await?;
        }
        portfolios::update(&mut write.db, &portfolio).await?;

        let details = AuditDetails {
            stored: &stored,
            file_sha256: revision.file_sha256.as_deref(),
            contracts: &revision.retires_contracts,
            origin: origin.audited(),
        };
        write.audit(origin.event(), format!("revision {}", revision.revision), &details).await?;

        let revision_id = RevisionId::new(portfolio.id, portfolio.revision, &stored.data_sha256);
        let mut set_aside = Vec::new();
        let keep_book = async {
            set_aside = self.loader.set_aside_books(portfolio.id).await;
            self.cache.keep_book(revision_id, book.clone()).await;
        };
        let answer = write.commit_then(answer, keep_book).await?;
        // The earlier books are forgotten last, because quotes ask for them until the catalog has caught up.
        self.cache.forget_unless_shared(set_aside, &book).await;
        Ok(answer)
    }

    pub async fn list_revisions(&self, scope: &Scope<VIEWER>, page: &PageQuery) -> Result<Page<Revision>> {
        let window = page.window()?;
        let rows = revisions::list(&mut *self.store.connection().await?, scope.id(), window).await?;
        Ok(Page::of(rows, window.limit, |stored| stored.revision))
    }

    pub async fn revision(&self, scope: &Scope<VIEWER>, revision: i32) -> Result<Revision> {
        revisions::get(&mut *self.store.connection().await?, scope.id(), revision)
            .await?
            .ok_or_else(|| Error::not_found(Thing::Revision, revision))
    }
}

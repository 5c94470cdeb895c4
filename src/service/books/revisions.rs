//! Applying a change to the book, and storing it as a new revision.

use std::sync::Arc;

use chrono::Utc;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::mpsc;
use utoipa::ToSchema;

use crate::book::loss_run::LossRun;
use crate::book::{Book, Delta, Retirement, Table};
use crate::files;
use crate::files::{MOST_ROWS, slips};
use crate::notices::warning::Warning;
use crate::service::runtime::write::Write;
use crate::service::{Error, Result, Service, blocking};
use crate::store::chunks::Chunk;
use crate::store::revisions::Revision;
use crate::store::{chunks, portfolios, revisions};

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
pub(in crate::service) struct Merged {
    pub delta: Delta,
    pub book: Book,
    pub stored: Stored,
    pub warnings: Vec<Warning>,
}

/// What an import or a correction asks for.
pub(in crate::service) struct Change {
    pub delta: Delta,
    pub loss_run: Option<LossRun>,
}

/// Where a revision's rows came from.
pub(in crate::service) struct Origin {
    pub source: &'static str,
    /// For the audit log.
    pub action: String,
    pub file_sha256: Option<String>,
    pub details: serde_json::Value,
}

fn merge(Change { delta, loss_run }: Change, old: &Book) -> Result<Merged> {
    let mut warnings = Vec::new();
    let respelled = delta.respelled(old)?;
    if respelled.is_some() {
        warnings.push(Warning::new("names_merged", "Names of groups, classes or lines that differ from stored ones only in case or spaces take the stored spelling."));
    }
    let mut delta = respelled.unwrap_or(delta);
    let is_claims = delta.rows.experience.is_empty() && !delta.rows.claims.is_empty();
    let size = |book: &Book| if is_claims { book.claims.len() } else { book.experience.len() };
    let rows = size(&delta.rows);
    if delta.retires == Retirement::default() && !old.experience.is_empty() {
        warnings.extend(slips::in_merge(&delta.rows.experience, &old.experience));
    }
    if let Some(loss_run) = loss_run {
        let (with_totals, notes) = loss_run.with_totals(&delta, old)?;
        delta = with_totals;
        warnings.extend(notes);
    }
    let mut book = delta.applied_to(old)?;
    // New periods can move a stored claim into another year.
    if let Some(claims) = book.realigned_claims()? {
        book.claims = Arc::new(claims);
        delta.rows.claims = book.claims.clone();
        delta.retires.all_claims = true;
    }
    if book.experience.len().max(book.claims.len()) as u64 > MOST_ROWS {
        return Err(files::too_many_rows().into());
    }
    let (data_sha256, disagreements) =
        rayon::join(|| book.sha256(), || slips::between_claims_and_totals(&book));
    warnings.extend(disagreements);
    warnings.extend(slips::in_valuation(&delta.rows, &book, Utc::now().date_naive()));
    warnings.extend(slips::among_contract_names(&book.experience));
    warnings.extend(slips::in_open_year(&delta.rows.experience, Utc::now().date_naive()));

    let stored = Stored {
        revision: None,
        rows,
        replaced_rows: size(old) + rows - size(&book),
        total_rows: book.experience.len(),
        contracts: book.experience.contract_count(),
        data_sha256,
    };
    Ok(Merged { delta, book, stored, warnings })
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

impl Service {
    pub(super) async fn merge_into(&self, portfolio: i64, revision: i32, change: Change) -> Result<Merged> {
        let old = self.book(portfolio, revision).await?;
        self.heavy(move || merge(change, &old)).await
    }

    /// Applies a change to the book as it is once all earlier changes have committed.
    pub(in crate::service) async fn lock_and_merge(
        &self,
        write: &mut Write,
        id: i64,
        change: impl FnOnce(&Book) -> Result<Change>,
    ) -> Result<(portfolios::Portfolio, Merged)> {
        let portfolio = write.lock(id).await?;
        let change = change(&self.book(id, portfolio.revision).await?)?;
        let mut merged = self.merge_into(id, portfolio.revision, change).await?;
        merged.stored.revision = Some(portfolio.revision + 1);
        Ok((portfolio, merged))
    }

    pub(in crate::service) async fn commit_revision<T: Serialize>(
        &self,
        mut write: Write,
        mut portfolio: portfolios::Portfolio,
        merged: Merged,
        origin: Origin,
        answer: T,
    ) -> Result<T> {
        let Merged { delta, book, stored, .. } = merged;
        portfolio.revision += 1;
        let revision = Revision {
            revision: portfolio.revision,
            source: origin.source.into(),
            retires_experience: delta.retires.all_experience,
            retires_claims: delta.retires.all_claims,
            retires_contracts: delta.retires.contracts.into_iter().collect(),
            rows: stored.rows as i64,
            total_rows: stored.total_rows as i64,
            total_claims: book.claims.len() as i64,
            contracts: stored.contracts as i64,
            data_sha256: stored.data_sha256.clone(),
            file_sha256: origin.file_sha256,
            details: origin.details,
            created_at: Utc::now(),
            created_by: write.actor.name.clone(),
        };
        revisions::insert(&mut write.db, portfolio.id, &revision).await?;
        for (table, is_claims) in [(delta.rows.experience, false), (delta.rows.claims, true)] {
            write_chunks(&mut write, &portfolio, is_claims, table).await?;
        }
        portfolios::update(&mut write.db, &portfolio).await?;

        let mut details = json!({"stored": stored, "file_sha256": revision.file_sha256, "contracts": revision.retires_contracts});
        for name in ["reason", "restored", "contract"] {
            if let Some(value) = revision.details.get(name) {
                details[name] = value.clone();
            }
        }
        write.audit(&origin.action, format!("revision {}", revision.revision), &details).await?;
        write.commit_then(answer, self.replace_latest_book(&portfolio, book)).await
    }

    /// Keeps the new book, and lets the one before it go unless a fit in force prices on it.
    async fn replace_latest_book(&self, portfolio: &portfolios::Portfolio, book: Book) {
        let mut is_needed = false;
        if let Ok(state) = self.portfolio_by_id(portfolio.id).await {
            for activation in state.activations.keys().filter_map(|model| state.in_force(model)) {
                let fit = self.loaded_fit(activation.fit).await;
                is_needed |= fit.is_ok_and(|fit| fit.head.provenance.data_revision == portfolio.revision - 1);
            }
        }
        if !is_needed {
            self.cache.forget_book(portfolio.id, portfolio.revision - 1).await;
        }
        self.cache.keep_book(portfolio.id, portfolio.revision, book).await;
    }
}

//! Checking all that is stored: each revision against its hash, and each quote by pricing it again.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use uuid::Uuid;

use super::quotes::replay::replayed;
use super::runtime::rebuild::read_delta;
use super::{Result, blocking};
use crate::book::{Book, BookPart, PatchedBook};
use crate::service::runtime::Runtime;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::store::portfolios::Portfolio;
use crate::store::quotes::QuoteSpan;
use crate::store::quotes::{self, StoredQuote};
use crate::store::{Store, fits, revisions};

pub enum Finding {
    Started {
        portfolio: String,
        revisions: u64,
        quotes: u64,
    },
    /// This many more revisions or quotes have been checked.
    Checked(u64),
    Damaged(String),
}

/// Returns `None` for a failure that counts as damage. A database that cannot be reached says nothing about what it
/// holds, so that error is passed on and ends the check.
fn none_if_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_transient() => Err(error),
        outcome => Ok(outcome.ok()),
    }
}

pub struct Verifier {
    store: Store,
    catalog: Arc<Catalog>,
    loader: Loader,
}

impl Verifier {
    pub(super) fn new(runtime: &Runtime) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            loader: runtime.loader.clone(),
        }
    }

    pub async fn verify(&self, report: &mut impl FnMut(Finding)) -> Result<()> {
        for state in self.catalog.snapshot().portfolios.values() {
            self.verify_portfolio(&state.record, report).await?;
        }
        Ok(())
    }

    /// The revisions are read in turn from the database, and never from a cache.
    async fn verify_portfolio(&self, portfolio: &Portfolio, report: &mut impl FnMut(Finding)) -> Result<()> {
        let id = portfolio.id;
        let mut db = self.store.connection().await?;
        let spans = quotes::spans(&mut db, id).await?;
        let quotes = spans.iter().map(|span| span.count).sum();
        report(Finding::Started {
            portfolio: portfolio.name.clone(),
            revisions: portfolio.revision as u64,
            quotes,
        });
        for fit in fits::of_portfolio(&mut db, id).await? {
            if none_if_damaged(self.loader.loaded_fit(fit).await)?.is_none() {
                report(Finding::Damaged(format!("the fit {fit} cannot be read")));
            }
        }
        drop(db);

        let span_of = |revision: i32| spans.iter().find(|span| span.revision == revision).copied();
        let mut book = Arc::<PatchedBook>::default();
        // The quotes of revision 0 were priced without a book.
        if let Some(span) = span_of(0) {
            self.verify_quotes(id, span, book.base(), report).await?;
        }
        let last_revision = spans.iter().map(|span| span.revision).fold(portfolio.revision, i32::max);
        for revision in 1..=last_revision {
            let span = span_of(revision);
            book = self.verify_revision(id, revision, book, span.is_some(), report).await?;
            if let Some(span) = span {
                self.verify_quotes(id, span, book.base(), report).await?;
            }
        }
        Ok(())
    }

    /// Applies a revision to the book before it, and checks the hash. Returns the new book, or the book before if the
    /// revision cannot be applied. Quotes need the whole book, so with `has_quotes` its patches are worked in.
    async fn verify_revision(
        &self,
        portfolio: i64,
        revision: i32,
        book_before: Arc<PatchedBook>,
        has_quotes: bool,
        report: &mut impl FnMut(Finding),
    ) -> Result<Arc<PatchedBook>> {
        let mut db = self.store.connection().await?;
        let steps = revisions::steps(&mut db, portfolio, revision, 1).await?;
        let sha256 = steps.first().map(|step| step.data_sha256.clone()).unwrap_or_default();
        let delta = none_if_damaged(read_delta(&mut db, portfolio, steps, &BookPart::BOTH).await)?
            .unwrap_or_default();
        drop(db);

        let (book, is_intact) = blocking(move || {
            let mut applied = book_before.after(&delta);
            if has_quotes {
                applied = applied.and_then(|book| book.folded());
            }
            let book = applied.map_or(book_before, Arc::new);
            let is_intact = book.has_hash(&sha256);
            Ok((book, is_intact))
        })
        .await?;
        if !is_intact {
            report(Finding::Damaged(format!("revision {revision} does not match its hash")));
        }
        report(Finding::Checked(1));
        Ok(book)
    }

    async fn verify_quotes(
        &self,
        portfolio: i64,
        span: QuoteSpan,
        book: &Book,
        report: &mut impl FnMut(Finding),
    ) -> Result<()> {
        let mut next_id = span.first_id;
        loop {
            let mut db = self.store.connection().await?;
            let page = quotes::between(&mut db, portfolio, span.revision, next_id, span.last_id).await?;
            drop(db);
            let Some(last_of_page) = page.last() else { return Ok(()) };
            next_id = Uuid::from_u128(last_of_page.id.as_u128() + 1);
            report(Finding::Checked(page.len() as u64));
            for fault in self.faults_of(page, book.clone()).await? {
                report(Finding::Damaged(fault));
            }
        }
    }

    async fn faults_of(&self, quotes: Vec<StoredQuote>, book: Book) -> Result<Vec<String>> {
        let mut fits = HashMap::new();
        for quote in &quotes {
            fits.insert(quote.fit, none_if_damaged(self.loader.loaded_fit(quote.fit).await)?);
        }
        let fault = move |quote: &StoredQuote| {
            let cause = match &fits[&quote.fit] {
                Some(loaded) => match replayed(quote, &loaded.fit, &book) {
                    Ok(again) if again.differences.is_empty() => return None,
                    Ok(again) => format!("differs in {}", again.differences[0]),
                    Err(_) => "cannot be read or priced".into(),
                },
                None => format!("has lost its fit {}", quote.fit),
            };
            Some(format!("the quote {} {cause}", quote.id))
        };
        blocking(move || Ok(quotes.par_iter().filter_map(fault).collect())).await
    }
}

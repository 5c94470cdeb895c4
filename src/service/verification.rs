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
use crate::store::quotes::{self, StoredQuote};
use crate::store::{Store, fits, revisions};

pub enum Finding {
    Started {
        portfolio: String,
        revisions: u64,
        quotes: u64,
    },
    /// So many more revisions or quotes.
    Checked(u64),
    Damaged(String),
}

/// A database that is away says nothing of what it holds, so that ends the check. Any other failure is damage.
fn unless_away<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_transient() => Err(error),
        other => Ok(other.ok()),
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
        let quotes = spans.iter().map(|span| span.1 as u64).sum();
        report(Finding::Started {
            portfolio: portfolio.name.clone(),
            revisions: portfolio.revision as u64,
            quotes,
        });
        for fit in fits::of_portfolio(&mut db, id).await? {
            if unless_away(self.loader.loaded_fit(fit).await)?.is_none() {
                report(Finding::Damaged(format!("the fit {fit} cannot be read")));
            }
        }
        drop(db);

        let mut book = Arc::<PatchedBook>::default();
        let without_book = spans.iter().find(|span| span.0 == 0).copied();
        self.verify_quotes(id, without_book, book.base(), report).await?;
        for revision in 1..=spans.iter().map(|span| span.0).fold(portfolio.revision, i32::max) {
            let mut db = self.store.connection().await?;
            let steps = revisions::steps(&mut db, id, revision, 1).await?;
            let sha256 = steps.first().map(|step| step.data_sha256.clone()).unwrap_or_default();
            let delta =
                unless_away(read_delta(&mut db, id, steps, &BookPart::BOTH).await)?.unwrap_or_default();
            drop(db);
            let span = spans.iter().find(|span| span.0 == revision).copied();
            let is_intact;
            (book, is_intact) = blocking(move || {
                let next = book
                    .after(&delta)
                    .and_then(|next| if span.is_some() { next.folded() } else { Ok(next) })
                    .map_or(book, Arc::new);
                let is_intact = next.has_hash(&sha256);
                Ok((next, is_intact))
            })
            .await?;
            if !is_intact {
                report(Finding::Damaged(format!("revision {revision} does not match its hash")));
            }
            report(Finding::Checked(1));

            self.verify_quotes(id, span, book.base(), report).await?;
        }
        Ok(())
    }

    /// `span` is a revision with the number of its quotes, and the first and the last of their ids.
    async fn verify_quotes(
        &self,
        portfolio: i64,
        span: Option<(i32, i64, Uuid, Uuid)>,
        book: &Book,
        report: &mut impl FnMut(Finding),
    ) -> Result<()> {
        let Some((revision, _, mut first, last)) = span else { return Ok(()) };
        loop {
            let page =
                quotes::between(&mut *self.store.connection().await?, portfolio, revision, first, last)
                    .await?;
            let Some(end) = page.last() else { return Ok(()) };
            first = Uuid::from_u128(end.id.as_u128() + 1);
            report(Finding::Checked(page.len() as u64));
            for fault in self.faults_of(page, book.clone()).await? {
                report(Finding::Damaged(fault));
            }
        }
    }

    async fn faults_of(&self, quotes: Vec<StoredQuote>, book: Book) -> Result<Vec<String>> {
        let mut fits = HashMap::new();
        for quote in &quotes {
            fits.insert(quote.fit, unless_away(self.loader.loaded_fit(quote.fit).await)?);
        }
        let fault = move |quote: &StoredQuote| {
            let cause = match fits[&quote.fit].as_ref().map(|loaded| replayed(quote, &loaded.fit, &book)) {
                Some(Ok((_, _, differences))) if differences.is_empty() => return None,
                Some(Ok((_, _, differences))) => format!("differs in {}", differences[0]),
                Some(Err(_)) => "cannot be read or priced".into(),
                None => format!("has lost its fit {}", quote.fit),
            };
            Some(format!("the quote {} {cause}", quote.id))
        };
        blocking(move || Ok(quotes.par_iter().filter_map(fault).collect())).await
    }
}

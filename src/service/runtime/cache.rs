//! Fits and books in memory, within a budget. Both are immutable, so nothing here goes stale.

use std::sync::Arc;

use futures_util::TryStreamExt;
use moka::future::Cache as Moka;
use moka::policy::EvictionPolicy;
use tokio::sync::{Semaphore, mpsc};
use uuid::Uuid;

use crate::book::{Book, Builder, Delta, Table, Ties};
use crate::fitting::fit::Fit;
use crate::service::{Error, Result, Service, blocking};
use crate::store::fits::{self, FitHead};
use crate::store::{Db, chunks, revisions};

pub struct LoadedFit {
    pub head: FitHead,
    pub fit: Fit,
    /// The length of its JSON, which is near its size in memory.
    pub bytes: usize,
}

pub struct Cache {
    /// By portfolio and revision.
    books: Moka<(i64, i32), Book>,
    fits: Moka<Uuid, Arc<LoadedFit>>,
    budget_kib: u64,
    /// A book being read is outside the budget, so only a few may be.
    reading: Semaphore,
}

impl Cache {
    pub fn new(budget_bytes: u64) -> Self {
        let budget_kib = (budget_bytes >> 10).max(64);
        // No book counts for more than half the budget. A fit's book and the latest one are needed
        // together, and reading a large one back for every quote would stop the service.
        let weight =
            move |bytes: usize| (bytes as u64 / 1024 + 1).min(budget_kib / 2).min(u32::MAX.into()) as u32;
        Self {
            books: Moka::builder()
                .max_capacity(budget_kib)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(move |_, book: &Book| weight(book.heap_bytes()))
                .build(),
            fits: Moka::builder()
                .max_capacity(128 << 10)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(|_, fit: &Arc<LoadedFit>| (fit.bytes / 1024 + 1).min(32 << 10) as u32)
                .build(),
            budget_kib,
            reading: Semaphore::new(2),
        }
    }

    pub async fn has_room(&self) -> bool {
        self.books.run_pending_tasks().await;
        4 * self.books.weighted_size() < 3 * self.budget_kib
    }

    pub async fn keep_book(&self, portfolio: i64, revision: i32, book: Book) {
        self.books.insert((portfolio, revision), book).await;
        self.books.run_pending_tasks().await;
    }

    pub async fn forget_book(&self, portfolio: i64, revision: i32) {
        self.books.invalidate(&(portfolio, revision)).await;
        self.books.run_pending_tasks().await;
    }

    pub async fn forget_portfolio(&self, portfolio: i64) {
        for (key, _) in self.books.iter().filter(|(key, _)| key.0 == portfolio) {
            self.books.invalidate(&*key).await;
        }
        for (key, _) in self.fits.iter().filter(|(_, fit)| fit.head.portfolio_id == portfolio) {
            self.fits.invalidate(&*key).await;
        }
    }

    pub async fn keep_fit(&self, fit: Arc<LoadedFit>) {
        self.fits.insert(fit.head.provenance.fit, fit).await;
    }

    pub fn book_bytes(&self) -> usize {
        self.books.iter().map(|(_, book)| book.heap_bytes()).sum()
    }

    /// The latest revision before this one that is in memory, or the empty book.
    fn nearest_before(&self, portfolio: i64, revision: i32) -> (i32, Book) {
        let earlier = self.books.iter().filter(|(key, _)| key.0 == portfolio && key.1 < revision);
        earlier.map(|(key, book)| (key.1, book)).max_by_key(|(revision, _)| *revision).unwrap_or_default()
    }
}

impl Service {
    pub fn cached_book_bytes(&self) -> usize {
        self.cache.book_bytes()
    }

    pub(in crate::service) async fn loaded_fit(&self, id: Uuid) -> Result<Arc<LoadedFit>> {
        if let Some(fit) = self.cache.fits.get(&id).await {
            return Ok(fit);
        }
        let load = async {
            let db = &mut *self.store.connection().await?;
            let head = fits::head(db, id).await?.ok_or_else(|| Error::not_found("fit", id))?;
            let state = fits::state(db, id).await?;
            Ok(Arc::new(LoadedFit { head, fit: serde_json::from_str(&state)?, bytes: state.len() }))
        };
        Box::pin(self.cache.fits.try_get_with(id, load)).await.map_err(Arc::unwrap_or_clone)
    }

    /// Revision 0 is the empty book.
    pub(in crate::service) async fn book(&self, portfolio: i64, revision: i32) -> Result<Book> {
        if let Some(book) = self.cache.books.get(&(portfolio, revision)).await {
            return Ok(book);
        } else if revision == 0 {
            return Ok(Book::default());
        }
        // In a task of its own, so that a caller who gives up does not waste a long read.
        let service = self.clone();
        let load = async move {
            let book = service
                .cache
                .books
                .try_get_with((portfolio, revision), service.rebuild(portfolio, revision))
                .await;
            service.cache.books.run_pending_tasks().await;
            book.map_err(Arc::unwrap_or_clone)
        };
        tokio::spawn(load).await.map_err(Error::internal)?
    }

    /// Applies the revisions since the nearest one in memory, and checks the result against its hash.
    async fn rebuild(&self, portfolio: i64, revision: i32) -> Result<Book> {
        let _room = self.cache.reading.acquire().await;
        let db = &mut *self.store.connection().await?;
        let (known_revision, known) = self.cache.nearest_before(portfolio, revision);
        let mut delta = Delta::default();
        let mut expected = None;
        for number in (known_revision + 1..=revision).rev() {
            let stored = revisions::get(db, portfolio, number)
                .await?
                .ok_or_else(|| Error::not_found("revision", number))?;
            let experience = if delta.retires.all_experience {
                Table::default()
            } else {
                read_table(db, portfolio, number, false).await?
            };
            let claims = if delta.retires.all_claims {
                Table::default()
            } else {
                read_table(db, portfolio, number, true).await?
            };
            let earlier = Delta { rows: Book::new(experience, claims), retires: stored.retirement() };
            expected.get_or_insert(stored.data_sha256);
            delta = blocking(move || Ok(delta.after(earlier)?)).await?;
        }
        blocking(move || {
            let book = delta.applied_to(&known)?;
            let is_intact = Some(book.sha256()) == expected;
            if is_intact {
                Ok(book)
            } else {
                Err(Error::internal(format!(
                    "revision {revision} of portfolio {portfolio} does not match its hash"
                )))
            }
        })
        .await
    }
}

/// Chunks are decoded on a blocking thread while the next ones arrive.
async fn read_table(db: &mut Db, portfolio: i64, revision: i32, is_claims: bool) -> Result<Table> {
    let (sender, mut receiver) = mpsc::channel::<chunks::StoredChunk>(4);
    let decode = blocking(move || {
        let mut builder = Builder::default();
        while let Some(chunk) = receiver.blocking_recv() {
            chunk.push_into(&mut builder)?;
        }
        Ok(builder.finish(Ties::Arrival)?.0)
    });
    let fetch = async move {
        let mut stored = chunks::read(db, portfolio, revision, is_claims);
        while let Some(chunk) = stored.try_next().await? {
            if sender.send(chunk).await.is_err() {
                break;
            }
        }
        Ok(())
    };
    tokio::try_join!(decode, fetch).map(|(table, ())| table)
}

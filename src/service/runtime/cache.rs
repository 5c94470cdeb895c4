//! Fits and books in memory, within a budget. A book is known by its content, so nothing here goes stale.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use moka::future::Cache as Moka;
use moka::policy::EvictionPolicy;
use tokio::sync::Semaphore;
use uuid::Uuid;

use crate::book::{PatchedBook, Table};
use crate::fitting::fit::Fit;
use crate::notices::cause::Thing;
use crate::service::{Error, Result};
use crate::store::fits::{self, FitHead};
use crate::store::packing::Packer;
use crate::store::{Db, revisions};

const LEAST_BUDGET_KIB: u64 = 64;
const FITS_BUDGET_KIB: u64 = 128 << 10;
/// A larger fit counts only as this much, so that it never pushes out all the others.
const HEAVIEST_FIT_KIB: usize = 32 << 10;
const SPARE_BOOKS_IDLE_FOR: Duration = Duration::from_secs(60);

/// What a book is kept under. Revisions that have the same rows share one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BookKey {
    pub(super) portfolio: i64,
    start_of_hash: u128,
}

/// A revision's number with its book's key. The number alone could come again, where a failover has lost the first.
#[derive(Clone, Copy, PartialEq)]
pub struct RevisionId {
    pub revision: i32,
    pub(super) book_key: BookKey,
}

impl RevisionId {
    pub fn new(portfolio: i64, revision: i32, sha256: &str) -> Self {
        let start_of_hash =
            sha256.get(..32).and_then(|start| u128::from_str_radix(start, 16).ok()).unwrap_or_default();
        Self { revision, book_key: BookKey { portfolio, start_of_hash } }
    }

    /// Revision 0 is the empty book.
    pub async fn read(db: &mut Db, portfolio: i64, revision: i32) -> Result<Self> {
        match revisions::steps(db, portfolio, revision, 1).await?.pop() {
            Some(step) => Ok(Self::new(portfolio, revision, &step.data_sha256)),
            None if revision == 0 => Ok(Self::new(portfolio, revision, "")),
            None => Err(Error::not_found(Thing::Revision, revision)),
        }
    }
}

/// Why a book is wanted, which decides where it is kept.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::service) enum Need {
    /// The latest book, or the book of a fit in force.
    InUse,
    /// An older book for a job. Few jobs run at once, so a job need not wait for room.
    ForJob,
    /// An older book that a request names. The request waits while others hold too many older books.
    ForRequest,
}

pub struct LoadedFit {
    pub head: FitHead,
    pub fit: Fit,
    /// For the quotes that are recorded under it.
    pub packer: Packer,
    /// About its size in memory.
    pub bytes: usize,
}

impl LoadedFit {
    pub fn revision_id(&self) -> RevisionId {
        RevisionId::new(
            self.head.portfolio_id,
            self.head.provenance.data_revision,
            &self.head.provenance.data_sha256,
        )
    }
}

pub(super) type Shelf = Moka<BookKey, Arc<PatchedBook>>;

/// An older book that has been handed out. It takes memory for as long as anything holds its experience.
struct LentBook {
    experience: Weak<Table>,
    bytes: usize,
}

impl LentBook {
    fn is_still_held(&self) -> bool {
        self.experience.strong_count() > 0
    }

    fn shares_rows_with(&self, book: &PatchedBook) -> bool {
        self.experience.as_ptr() == Arc::as_ptr(&book.base().experience)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Cache {
    /// The latest books, and those of fits in force.
    pub(super) in_use: Shelf,
    /// Older books. They are kept apart, so that looking at them pushes out no book that quotes need.
    pub(super) spare: Shelf,
    lent: Mutex<Vec<LentBook>>,
    /// The books that are being read for previews which did not wait for them.
    coming: Mutex<HashSet<BookKey>>,
    pub(super) fits: Moka<Uuid, Arc<LoadedFit>>,
    budget_kib: u64,
    /// A book being read is outside the budget, so only a few may be.
    pub(super) reading: Semaphore,
    pub(super) reading_spare: Semaphore,
    /// Held while patches are worked into a book, so that those who wait for one share it.
    pub(super) folding: tokio::sync::Mutex<()>,
}

/// A shelf that holds at least `least_books` books, however large they are.
fn shelf(
    capacity_kib: u64,
    least_books: u64,
) -> moka::future::CacheBuilder<BookKey, Arc<PatchedBook>, Shelf> {
    let heaviest_kib = (capacity_kib / least_books).min(u32::MAX.into());
    let weigh = move |_: &BookKey, book: &Arc<PatchedBook>| {
        let kib = book.base().heap_bytes() as u64 / 1024 + 1;
        kib.min(heaviest_kib) as u32
    };
    Moka::builder().max_capacity(capacity_kib).eviction_policy(EvictionPolicy::lru()).weigher(weigh)
}

impl Cache {
    pub fn new(budget_bytes: u64) -> Self {
        let budget_kib = (budget_bytes / 1024).max(LEAST_BUDGET_KIB);
        Self {
            // A fit's book and the latest one are needed together, and reading a large one back for every quote
            // would stop the service.
            in_use: shelf(budget_kib, 2).build(),
            spare: shelf(budget_kib / 4, 1).time_to_idle(SPARE_BOOKS_IDLE_FOR).build(),
            lent: Mutex::default(),
            coming: Mutex::default(),
            fits: Moka::builder()
                .max_capacity(FITS_BUDGET_KIB)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(|_, fit: &Arc<LoadedFit>| (fit.bytes / 1024 + 1).min(HEAVIEST_FIT_KIB) as u32)
                .build(),
            budget_kib,
            reading: Semaphore::new(2),
            reading_spare: Semaphore::new(1),
            folding: tokio::sync::Mutex::default(),
        }
    }

    pub(super) async fn find(&self, revision_id: RevisionId) -> Option<Arc<PatchedBook>> {
        if let Some(book) = self.in_use.get(&revision_id.book_key).await {
            return Some(book);
        }
        if revision_id.revision == 0 {
            return Some(Arc::default());
        }
        self.spare.get(&revision_id.book_key).await
    }

    /// Whether the books in use take less than three quarters of the budget.
    pub async fn has_room(&self) -> bool {
        self.in_use.run_pending_tasks().await;
        4 * self.in_use.weighted_size() < 3 * self.budget_kib
    }

    /// Notes that a book is about to be read for later previews. Returns false if it is being read already.
    pub(super) fn mark_coming(&self, book_key: BookKey) -> bool {
        lock(&self.coming).insert(book_key)
    }

    pub(super) fn unmark_coming(&self, book_key: BookKey) {
        lock(&self.coming).remove(&book_key);
    }

    /// Counts an older book against the spare room, for as long as anything holds it.
    pub(super) fn lend(&self, book: &PatchedBook) {
        let base = book.base();
        let mut lent_books = lock(&self.lent);
        lent_books.retain(|lent| lent.is_still_held() && !lent.shares_rows_with(book));
        lent_books.push(LentBook { experience: Arc::downgrade(&base.experience), bytes: base.heap_bytes() });
    }

    /// Whether the older books that are still held take at most a quarter of the budget.
    fn are_lent_books_within_budget(&self) -> bool {
        // Rows that a book in use shares, as after a restore, are counted with that book.
        let is_in_use = |lent: &LentBook| self.in_use.iter().any(|(_, book)| lent.shares_rows_with(&book));
        let lent_kib: u64 = lock(&self.lent)
            .iter()
            .filter(|lent| lent.is_still_held() && !is_in_use(lent))
            .map(|lent| lent.bytes as u64 / 1024)
            .sum();
        lent_kib <= self.budget_kib / 4
    }

    /// Whether there is room for another older book, if need be after emptying the spare shelf.
    pub(super) async fn has_spare_room(&self) -> bool {
        if self.are_lent_books_within_budget() {
            return true;
        }
        for (book_key, _) in &self.spare {
            self.spare.invalidate(&*book_key).await;
        }
        self.spare.run_pending_tasks().await;
        self.are_lent_books_within_budget()
    }

    pub async fn keep_book(&self, revision_id: RevisionId, book: Arc<PatchedBook>) {
        self.in_use.insert(revision_id.book_key, book).await;
        self.in_use.run_pending_tasks().await;
    }

    /// Forgets the books that were set aside. A book that shares its rows with `newer` costs nothing, and is kept for
    /// the requests that are under way.
    pub async fn forget_unless_shared(&self, set_aside: Vec<BookKey>, newer: &PatchedBook) {
        for book_key in set_aside {
            let is_shared = self
                .spare
                .get(&book_key)
                .await
                .is_some_and(|old| Arc::ptr_eq(&old.base().experience, &newer.base().experience));
            if !is_shared {
                self.spare.invalidate(&book_key).await;
            }
        }
        self.spare.run_pending_tasks().await;
    }

    pub async fn forget_portfolio(&self, portfolio: i64) {
        for shelf in [&self.in_use, &self.spare] {
            for (book_key, _) in shelf.iter().filter(|(book_key, _)| book_key.portfolio == portfolio) {
                shelf.invalidate(&*book_key).await;
            }
        }
        for (id, _) in self.fits.iter().filter(|(_, fit)| fit.head.portfolio_id == portfolio) {
            self.fits.invalidate(&*id).await;
        }
    }

    pub async fn keep_fit(&self, fit: Arc<LoadedFit>) {
        self.fits.insert(fit.head.provenance.fit, fit).await;
    }

    /// Forgets the fits that a failover or a restore has taken out of the database.
    pub(super) async fn forget_lost_fits(&self, db: &mut Db) -> Result<()> {
        let ids: Vec<Uuid> = self.fits.iter().map(|(id, _)| *id).collect();
        let stored = fits::existing(db, &ids).await?;
        for lost in ids.iter().filter(|id| !stored.contains(id)) {
            self.fits.invalidate(lost).await;
        }
        Ok(())
    }

    pub async fn release_idle_books(&self) {
        self.spare.run_pending_tasks().await;
    }

    /// The size of the books in use.
    pub fn cached_book_bytes(&self) -> usize {
        self.in_use.iter().map(|(_, book)| book.base().heap_bytes()).sum()
    }
}

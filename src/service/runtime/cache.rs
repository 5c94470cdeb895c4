//! Fits and books in memory, within a budget. A book is known by its content, so nothing here goes stale.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError, Weak};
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
            None if revision != 0 => Err(Error::not_found(Thing::Revision, revision)),
            step => {
                Ok(Self::new(portfolio, revision, &step.map(|step| step.data_sha256).unwrap_or_default()))
            }
        }
    }
}

/// Why a book is wanted, which decides where it is kept.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::service) enum Need {
    /// The latest, or that of a fit in force.
    InUse,
    /// An older one, for work of which little runs at once.
    ForJob,
    /// An older one that a request names. It waits while others hold theirs.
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

pub struct Cache {
    /// The latest books, and those of fits in force.
    pub(super) in_use: Shelf,
    /// Older ones, apart so that looking at them pushes out none that quotes need.
    pub(super) spare: Shelf,
    /// The older ones that anything still holds, with their bytes.
    lent: Mutex<Vec<(Weak<Table>, usize)>>,
    /// Those that are read for a preview which did not wait.
    pub(super) coming: Mutex<HashSet<BookKey>>,
    pub(super) fits: Moka<Uuid, Arc<LoadedFit>>,
    budget_kib: u64,
    /// A book being read is outside the budget, so only a few may be.
    pub(super) reading: Semaphore,
    pub(super) reading_spare: Semaphore,
    /// Held while patches are worked into a book, so that those who wait for one share it.
    pub(super) folding: tokio::sync::Mutex<()>,
}

fn shelf(
    capacity_kib: u64,
    least_books: u64,
) -> moka::future::CacheBuilder<BookKey, Arc<PatchedBook>, Shelf> {
    let weight = move |bytes: usize| {
        (bytes as u64 / 1024 + 1).min(capacity_kib / least_books).min(u32::MAX.into()) as u32
    };
    let builder = Moka::builder().max_capacity(capacity_kib).eviction_policy(EvictionPolicy::lru());
    builder.weigher(move |_, book: &Arc<PatchedBook>| weight(book.base().heap_bytes()))
}

impl Cache {
    pub fn new(budget_bytes: u64) -> Self {
        let budget_kib = (budget_bytes >> 10).max(64);
        Self {
            // A fit's book and the latest one are needed together, and reading a large one back for every quote
            // would stop the service.
            in_use: shelf(budget_kib, 2).build(),
            spare: shelf(budget_kib / 4, 1).time_to_idle(Duration::from_secs(60)).build(),
            lent: Mutex::default(),
            coming: Mutex::default(),
            fits: Moka::builder()
                .max_capacity(128 << 10)
                .eviction_policy(EvictionPolicy::lru())
                .weigher(|_, fit: &Arc<LoadedFit>| (fit.bytes / 1024 + 1).min(32 << 10) as u32)
                .build(),
            budget_kib,
            reading: Semaphore::new(2),
            reading_spare: Semaphore::new(1),
            folding: tokio::sync::Mutex::default(),
        }
    }

    pub(super) async fn find(&self, revision_id: RevisionId) -> Option<Arc<PatchedBook>> {
        match self.in_use.get(&revision_id.book_key).await {
            None if revision_id.revision == 0 => Some(Arc::default()),
            None => self.spare.get(&revision_id.book_key).await,
            found => found,
        }
    }

    pub async fn has_room(&self) -> bool {
        self.in_use.run_pending_tasks().await;
        4 * self.in_use.weighted_size() < 3 * self.budget_kib
    }

    pub(super) fn lend(&self, book: &PatchedBook) {
        let base = book.base();
        let mut lent = self.lent.lock().unwrap_or_else(PoisonError::into_inner);
        lent.retain(|(table, _)| table.strong_count() > 0 && table.as_ptr() != Arc::as_ptr(&base.experience));
        lent.push((Arc::downgrade(&base.experience), base.heap_bytes()));
    }

    /// Whether the older books that requests still hold leave room for another.
    pub(super) async fn has_spare_room(&self) -> bool {
        let has_room = || {
            let lent = self.lent.lock().unwrap_or_else(PoisonError::into_inner);
            // Rows that a book in use shares, as after a restore, are within the budget.
            let is_in_use = |table: &Weak<Table>| {
                self.in_use.iter().any(|(_, book)| table.as_ptr() == Arc::as_ptr(&book.base().experience))
            };
            lent.iter()
                .filter(|(table, _)| table.strong_count() > 0 && !is_in_use(table))
                .map(|(_, bytes)| *bytes as u64 >> 10)
                .sum::<u64>()
                <= self.budget_kib / 4
        };
        if has_room() {
            return true;
        }
        for (book_key, _) in &self.spare {
            self.spare.invalidate(&*book_key).await;
        }
        self.spare.run_pending_tasks().await;
        has_room()
    }

    pub async fn keep_book(&self, revision_id: RevisionId, book: Arc<PatchedBook>) {
        self.in_use.insert(revision_id.book_key, book).await;
        self.in_use.run_pending_tasks().await;
    }

    /// One that shares its rows with the newer book costs nothing to keep for the requests that are under way.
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

    /// After a failover or a restore, some may no longer be stored.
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

    /// Of the books in use.
    pub fn cached_book_bytes(&self) -> usize {
        self.in_use.iter().map(|(_, book)| book.base().heap_bytes()).sum()
    }
}

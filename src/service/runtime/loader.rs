//! Getting books and fits: from memory, or else from the database.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use tokio::sync::SemaphorePermit;
use tokio::time::{sleep, timeout};
use tracing::Instrument;
use uuid::Uuid;

use super::cache::{BookKey, Cache, LoadedFit, Need, RevisionId};
use super::catalog::Catalog;
use super::portfolio_state::PortfolioState;
use crate::book::{Book, PatchedBook};
use crate::notices::cause::Thing;
use crate::service::{Error, Result, Scope, VIEWER, blocking};
use crate::store::packing::Packer;
use crate::store::portfolios::Portfolio;
use crate::store::{Store, fits};

/// How long a request waits for others to be done with their old revisions.
const PATIENCE: Duration = Duration::from_secs(20);
const BETWEEN_LOOKS_FOR_ROOM: Duration = Duration::from_millis(100);
/// After a book could not be read, previews that do not wait start no new read of it for this long.
const PAUSE_AFTER_FAILED_READ: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct Loader {
    pub(super) store: Store,
    pub(super) cache: Arc<Cache>,
    pub(super) catalog: Arc<Catalog>,
}

impl Loader {
    /// Waits until a book may be read. A request for an older book also waits for room to keep it.
    async fn turn_to_read(&self, need: Need) -> Result<SemaphorePermit<'_>> {
        let cache = &self.cache;
        if need == Need::InUse {
            return cache.reading.acquire().await.map_err(Error::internal);
        }
        loop {
            let turn = cache.reading_spare.acquire().await.map_err(Error::internal)?;
            // A job goes ahead without room, but looking for room also frees what can be freed.
            let has_room = cache.has_spare_room().await;
            if has_room || need == Need::ForJob {
                return Ok(turn);
            }
            drop(turn);

            let until_there_is_room = async {
                while !cache.has_spare_room().await {
                    sleep(BETWEEN_LOOKS_FOR_ROOM).await
                }
            };
            timeout(PATIENCE, until_there_is_room).await.map_err(|_| Error::overloaded())?;
        }
    }

    async fn read_book(&self, revision_id: RevisionId, need: Need) -> Result<Arc<PatchedBook>> {
        let portfolio = revision_id.book_key.portfolio;
        let _turn = self.turn_to_read(need).await?;
        let book = Arc::new(self.rebuild(revision_id).await?);
        if need != Need::InUse {
            self.cache.lend(&book);
        } else if self.catalog.portfolio_by_id(portfolio).await?.latest == revision_id {
            let set_aside = self.set_aside_books(portfolio).await;
            self.cache.forget_unless_shared(set_aside, &book).await;
        }
        Ok(book)
    }

    pub(in crate::service) async fn patched_book(
        &self,
        revision_id: RevisionId,
        need: Need,
    ) -> Result<Arc<PatchedBook>> {
        if let Some(book) = self.cache.find(revision_id).await {
            return Ok(book);
        }
        // In a task of its own, so that a caller who gives up does not waste a long read.
        let loader = self.clone();
        let load = async move {
            let shelf = if need == Need::InUse { &loader.cache.in_use } else { &loader.cache.spare };
            let book =
                shelf.try_get_with(revision_id.book_key, Box::pin(loader.read_book(revision_id, need))).await;
            shelf.run_pending_tasks().await;
            book.map_err(Arc::unwrap_or_clone)
        };
        tokio::spawn(load.in_current_span()).await.map_err(Error::internal)?
    }

    /// The book of this very revision. Books are kept by their hash, and two with the same hash can differ in which
    /// periods follow their claims. That changes no premium, but it matters to whatever changes the book next.
    pub(in crate::service) async fn exact_book(&self, revision_id: RevisionId) -> Result<Arc<PatchedBook>> {
        let alike = self.patched_book(revision_id, Need::InUse).await?;
        if alike.revision == revision_id.revision {
            return Ok(alike);
        }
        let book = Arc::new(self.rebuild(revision_id).await?);
        self.cache.keep_book(revision_id, book.clone()).await;
        Ok(book)
    }

    /// The book if it is in memory. Otherwise returns `None`, and starts reading the book for later callers.
    pub(in crate::service) async fn patched_book_if_cached(
        &self,
        revision_id: RevisionId,
    ) -> Option<Arc<PatchedBook>> {
        if let Some(book) = self.cache.find(revision_id).await {
            return Some(book);
        }
        if self.cache.mark_coming(revision_id.book_key) {
            let loader = self.clone();
            let load = async move {
                if loader.patched_book(revision_id, Need::InUse).await.is_err() {
                    sleep(PAUSE_AFTER_FAILED_READ).await;
                }
                loader.cache.unmark_coming(revision_id.book_key);
            };
            tokio::spawn(load.in_current_span());
        }
        None
    }

    /// The whole book, with any patches worked in.
    pub(in crate::service) async fn book(&self, revision_id: RevisionId, need: Need) -> Result<Book> {
        if let Some(book) = self.patched_book(revision_id, need).await?.unpatched() {
            return Ok(book.clone());
        }
        Box::pin(self.fold_patches(revision_id, need)).await
    }

    /// Works a book's patches in, and keeps the result in the patched book's place.
    async fn fold_patches(&self, revision_id: RevisionId, need: Need) -> Result<Book> {
        let _alone = self.cache.folding.lock().await;
        let patched = self.patched_book(revision_id, need).await?;
        let folded = Arc::new(blocking(move || Ok(patched.folded()?)).await?);
        if self.cache.in_use.contains_key(&revision_id.book_key) {
            self.cache.keep_book(revision_id, folded.clone()).await;
        } else {
            self.cache.lend(&folded);
            self.cache.spare.insert(revision_id.book_key, folded.clone()).await;
        }
        Ok(folded.base().clone())
    }

    pub(in crate::service) async fn latest(&self, portfolio: &PortfolioState) -> Result<Arc<PatchedBook>> {
        self.patched_book(portfolio.latest, Need::InUse).await
    }

    /// The id of a revision, with the need under which to load it: `InUse` for the latest, and `if_old` for any other.
    pub(in crate::service) async fn revision_id(
        &self,
        portfolio: &PortfolioState,
        revision: i32,
        if_old: Need,
    ) -> Result<(RevisionId, Need)> {
        if revision == portfolio.latest.revision {
            return Ok((portfolio.latest, Need::InUse));
        }
        let db = &mut *self.store.connection().await?;
        let revision_id = RevisionId::read(db, portfolio.record.id, revision).await?;
        Ok((revision_id, if_old))
    }

    pub(in crate::service) async fn book_of_revision(
        &self,
        portfolio: &PortfolioState,
        revision: i32,
        if_old: Need,
    ) -> Result<Book> {
        let (revision_id, need) = self.revision_id(portfolio, revision, if_old).await?;
        self.book(revision_id, need).await
    }

    /// The books of the fits that are in force or planned. A fit that cannot be loaded is passed over.
    async fn books_of_active_fits(&self, state: &PortfolioState) -> Vec<BookKey> {
        let mut activations = Vec::new();
        for model in state.activations.keys() {
            activations.extend(state.planned(model));
            activations.extend(state.in_force(model));
        }
        let mut book_keys = Vec::new();
        for activation in activations {
            if let Ok(fit) = self.loaded_fit(activation.fit).await {
                book_keys.push(fit.revision_id().book_key);
            }
        }
        book_keys
    }

    /// Moves a portfolio's books to the spare shelf, except those of its active fits, and returns their keys. This
    /// makes room for its newer book, which would otherwise push out the books of other portfolios.
    pub(in crate::service) async fn set_aside_books(&self, portfolio: i64) -> Vec<BookKey> {
        let Ok(state) = self.catalog.portfolio_by_id(portfolio).await else { return Vec::new() };
        let needed = self.books_of_active_fits(&state).await;
        let unneeded: Vec<_> = self
            .cache
            .in_use
            .iter()
            .filter(|(book_key, _)| book_key.portfolio == portfolio && !needed.contains(book_key))
            .collect();
        for (book_key, book) in &unneeded {
            self.cache.spare.insert(**book_key, book.clone()).await;
            self.cache.in_use.invalidate(&**book_key).await;
        }
        unneeded.iter().map(|(book_key, _)| **book_key).collect()
    }

    pub(in crate::service) async fn loaded_fit(&self, id: Uuid) -> Result<Arc<LoadedFit>> {
        if let Some(fit) = self.cache.fits.get(&id).await {
            return Ok(fit);
        }
        let load = async {
            let db = &mut *self.store.connection().await?;
            let head = fits::head(db, id).await?.ok_or_else(|| Error::not_found(Thing::Fit, id))?;
            let (state, samples) = fits::state(db, id).await?;
            Ok(Arc::new(LoadedFit {
                head,
                fit: serde_json::from_str(&state)?,
                packer: Packer::new(&samples),
                bytes: state.len() + Packer::BYTES,
            }))
        };
        Box::pin(self.cache.fits.try_get_with(id, load)).await.map_err(Arc::unwrap_or_clone)
    }

    /// Loads the fits in force and their books before a quote asks for them, while there is room.
    /// `seen` holds the stamp at which each portfolio was last made ready.
    pub async fn warm(&self, seen: &mut HashMap<i64, Uuid>) -> Result<()> {
        let snapshot = self.catalog.snapshot();
        for state in snapshot.portfolios.values() {
            let Portfolio { id, stamp, .. } = state.record;
            if seen.get(&id) != Some(&stamp) {
                self.warm_portfolio(state).await?;
                seen.insert(id, stamp);
            }
        }
        Ok(())
    }

    async fn warm_portfolio(&self, state: &PortfolioState) -> Result<()> {
        let now = Utc::now();
        for (model, activations) in &state.activations {
            let coming = activations.iter().filter(|activation| activation.effective_from > now);
            for activation in state.in_force(model).into_iter().chain(coming) {
                let fit_revision = self.loaded_fit(activation.fit).await?.revision_id();
                self.warm_book(fit_revision).await?;
                self.warm_book(state.latest).await?;
            }
        }
        Ok(())
    }

    async fn warm_book(&self, revision_id: RevisionId) -> Result<()> {
        if self.cache.has_room().await {
            let book = self.patched_book(revision_id, Need::InUse).await?.base().clone();
            // The first look-up builds the book's index of names.
            blocking(move || Ok(book.experience.find(""))).await?;
        }
        Ok(())
    }

    /// A revision that a caller names, or the latest.
    pub(in crate::service) async fn named_revision(
        &self,
        scope: &Scope<VIEWER>,
        revision: Option<i32>,
    ) -> Result<(RevisionId, Need)> {
        let revision = match revision {
            Some(revision) if revision < 1 => return Err(Error::not_found(Thing::Revision, revision)),
            Some(revision) => revision,
            None => scope.portfolio.record.revision,
        };
        self.revision_id(&scope.portfolio, revision, Need::ForRequest).await
    }

    /// The spelling that a contract has in the latest revision.
    pub(in crate::service) async fn spelling<const ROLE: u8>(
        &self,
        scope: &Scope<ROLE>,
        contract: &str,
    ) -> Result<String> {
        Ok(self.latest(&scope.portfolio).await?.base().spelling(contract))
    }
}

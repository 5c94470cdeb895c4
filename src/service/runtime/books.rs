//! Getting a revision's book: from memory, or else from the database.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::cache::{Content, Edition, Need};
use super::catalog::PortfolioState;
use crate::book::{Book, Revised};
use crate::service::{Error, Result, Service, blocking};

/// How long a request waits for others to be done with their old revisions.
const PATIENCE: Duration = Duration::from_secs(20);

impl Service {
    async fn read_book(&self, edition: Edition, need: Need) -> Result<Arc<Revised>> {
        let cache = &self.cache;
        let _turn = loop {
            let turn =
                if need == Need::InUse { &cache.reading } else { &cache.reading_spare }.acquire().await;
            if need == Need::InUse || cache.has_spare_room().await || need == Need::ForJob {
                break turn;
            }
            drop(turn);
            let room = async {
                while !cache.has_spare_room().await {
                    sleep(Duration::from_millis(100)).await
                }
            };
            timeout(PATIENCE, room).await.map_err(|_| Error::overloaded())?;
        };
        let book = Arc::new(self.rebuild(edition).await?);
        if need != Need::InUse {
            cache.lend(&book);
        } else if self.portfolio_by_id(edition.content.0).await?.latest == edition {
            cache.forget_unless_shared(self.set_aside_books(edition.content.0).await, &book).await;
        }
        Ok(book)
    }

    pub(in crate::service) async fn revised(&self, edition: Edition, need: Need) -> Result<Arc<Revised>> {
        if let Some(book) = self.cache.find(edition).await {
            return Ok(book);
        }
        // In a task of its own, so that a caller who gives up does not waste a long read.
        let service = self.clone();
        let load = async move {
            let shelf = if need == Need::InUse { &service.cache.in_use } else { &service.cache.spare };
            let book = shelf.try_get_with(edition.content, Box::pin(service.read_book(edition, need))).await;
            shelf.run_pending_tasks().await;
            book.map_err(Arc::unwrap_or_clone)
        };
        tokio::spawn(load).await.map_err(Error::internal)?
    }

    /// The book of this very revision. Books are kept by their hash, and two with the same hash can differ in which
    /// periods follow their claims. That changes no premium, but it matters to whatever changes the book next.
    pub(in crate::service) async fn exactly(&self, edition: Edition) -> Result<Arc<Revised>> {
        let alike = self.revised(edition, Need::InUse).await?;
        if alike.revision == edition.revision {
            return Ok(alike);
        }
        let book = Arc::new(self.rebuild(edition).await?);
        self.cache.keep_book(edition, book.clone()).await;
        Ok(book)
    }

    /// The book if it is in memory. Otherwise it is read for those who come later.
    pub(in crate::service) async fn revised_at_once(&self, edition: Edition) -> Option<Arc<Revised>> {
        let found = self.cache.find(edition).await;
        if found.is_none()
            && self.cache.coming.lock().unwrap_or_else(PoisonError::into_inner).insert(edition.content)
        {
            let service = self.clone();
            tokio::spawn(async move {
                if service.revised(edition, Need::InUse).await.is_err() {
                    sleep(PATIENCE).await;
                }
                service.cache.coming.lock().unwrap_or_else(PoisonError::into_inner).remove(&edition.content);
            });
        }
        found
    }

    /// The whole book, with any patches worked in.
    pub(in crate::service) async fn book(&self, edition: Edition, need: Need) -> Result<Book> {
        if let Some(book) = self.revised(edition, need).await?.unpatched() {
            return Ok(book.clone());
        }
        Box::pin(async {
            let _alone = self.folding.lock().await;
            let patched = self.revised(edition, need).await?;
            let folded = Arc::new(blocking(move || Ok(patched.folded()?)).await?);
            if self.cache.in_use.contains_key(&edition.content) {
                self.cache.keep_book(edition, folded.clone()).await;
            } else {
                self.cache.lend(&folded);
                self.cache.spare.insert(edition.content, folded.clone()).await;
            }
            Ok(folded.outline().clone())
        })
        .await
    }

    pub(in crate::service) async fn latest(&self, portfolio: &PortfolioState) -> Result<Arc<Revised>> {
        self.revised(portfolio.latest, Need::InUse).await
    }

    /// A revision by its number. `if_old` is the need unless it is the latest.
    pub(in crate::service) async fn edition(
        &self,
        portfolio: &PortfolioState,
        revision: i32,
        if_old: Need,
    ) -> Result<(Edition, Need)> {
        if revision == portfolio.latest.revision {
            return Ok((portfolio.latest, Need::InUse));
        }
        Ok((
            Edition::read(&mut *self.store.connection().await?, portfolio.record.id, revision).await?,
            if_old,
        ))
    }

    pub(in crate::service) async fn numbered_book(
        &self,
        portfolio: &PortfolioState,
        revision: i32,
        if_old: Need,
    ) -> Result<Book> {
        let (edition, need) = self.edition(portfolio, revision, if_old).await?;
        self.book(edition, need).await
    }

    /// Sets aside a portfolio's books but for those of its fits in force, so that a newer one pushes out no other's.
    pub(in crate::service) async fn set_aside_books(&self, portfolio: i64) -> Vec<Content> {
        let Ok(state) = self.portfolio_by_id(portfolio).await else { return Vec::new() };
        let mut needed = Vec::new();
        let due = state
            .activations
            .keys()
            .flat_map(|model| state.planned(model).into_iter().chain(state.in_force(model)));
        for fit in due.map(|activation| activation.fit).collect::<Vec<_>>() {
            needed.extend(self.loaded_fit(fit).await.map(|fit| fit.edition().content));
        }
        let others: Vec<_> = self
            .cache
            .in_use
            .iter()
            .filter(|(content, _)| content.0 == portfolio && !needed.contains(content))
            .collect();
        for (content, book) in &others {
            self.cache.spare.insert(**content, book.clone()).await;
            self.cache.in_use.invalidate(&**content).await;
        }
        others.iter().map(|(content, _)| **content).collect()
    }
}

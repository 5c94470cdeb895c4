//! What a contract's renewal is compared with, and capped from.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::NaiveDate;
use uuid::Uuid;

use super::earlier::Earlier;
use super::{CapSpan, Renewals};
use crate::book::Book;
use crate::book::money::{Currency, Money};
use crate::quoting::Pricing;
use crate::quoting::renewal::Change;
use crate::service::Result;
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::store::chains;
use crate::store::renewals::{self, DAYS_OF_A_YEAR, Wanted};
use crate::store::revisions::{self, Merger};

/// A contract's last renewal, with all that its quote was made from.
pub(super) struct Previous {
    pub last: Earlier,
    pub fit: Arc<LoadedFit>,
    pub book: Book,
    /// The contract's latest renewal that is at least a year old, or else its earliest. It is looked up only under a
    /// yearly cap.
    year_before: Option<Earlier>,
    /// The last renewals of the contracts that have been merged into this one since.
    joined: Vec<Previous>,
}

/// The last renewals of merged contracts, as if they had been one.
pub(super) struct Together {
    pub contracts: Vec<String>,
    base_premium: Money,
    pub premium: Money,
    /// The mean of the contracts' yearly starts, weighted by base premium. `None` if any of them lacks one.
    pub yearly_start: Option<f64>,
}

impl Previous {
    /// Where a yearly cap starts: the risk adjustment times the level (ξ × L) of a year ago. If no renewal is that
    /// old, it is where the first renewal's cap started. Returns `None` unless the cap is yearly.
    pub fn yearly_start(&self, day: NaiveDate) -> Option<f64> {
        let earlier = self.year_before.as_ref()?;
        let factor = earlier.quote.outcome.factor;
        let is_a_year_old = (day - earlier.renewal.effective_date).num_days() >= DAYS_OF_A_YEAR;
        if is_a_year_old { factor } else { earlier.renewal.started_from.or(factor) }
    }

    /// Adds up the last renewals of this contract and of those merged into it. Returns `None` if none was merged, or
    /// if their base premiums do not come to a positive sum.
    pub fn together(&self, day: NaiveDate) -> Option<Together> {
        if self.joined.is_empty() {
            return None;
        }
        let mut sum = Together {
            contracts: Vec::new(),
            base_premium: Money::default(),
            premium: Money::default(),
            yearly_start: Some(0.0),
        };
        for part in [self].into_iter().chain(&self.joined) {
            let outcome = &part.last.quote.outcome;
            let (Some(base_premium), Some(premium)) = (outcome.base_premium, outcome.premium) else {
                continue;
            };
            sum.contracts.push(part.last.renewal.contract.clone());
            sum.base_premium = sum.base_premium + base_premium;
            sum.premium = sum.premium + premium;
            sum.yearly_start = match (sum.yearly_start, part.yearly_start(day)) {
                (Some(total), Some(start)) => Some(total + start * base_premium.to_f64()),
                _ => None,
            };
        }
        if sum.base_premium <= Money::default() {
            return None;
        }
        sum.yearly_start = sum.yearly_start.map(|total| total / sum.base_premium.to_f64());
        Some(sum)
    }
}

impl Together {
    /// The risk adjustment times the level (ξ × L) of the contracts together.
    pub fn factor(&self) -> f64 {
        self.premium.to_f64() / self.base_premium.to_f64()
    }

    /// Restates one contract's change as the change against all the merged contracts. The effect of pooling their
    /// histories counts as own experience.
    pub fn restate(&self, change: Change, new: &Pricing, currency: &Currency) -> Result<Change> {
        let total = new.premium.unwrap_or_default() - self.premium;
        let at_previous_factor = currency.premium(new.base_premium.unwrap_or_default(), self.factor())?;
        let base_premium = at_previous_factor - self.premium;
        let own_experience =
            total - base_premium - change.group_level - change.parameters - change.previous_cap - change.cap;
        Ok(Change { base_premium, own_experience, total, ..change })
    }
}

/// What a batch of contracts builds on, by contract.
pub(super) struct EarlierRenewals {
    pub previous: HashMap<String, Previous>,
    /// The day of the latest earlier renewal whose quote is void.
    pub void_days: HashMap<String, NaiveDate>,
}

/// Looks up a portfolio's earlier renewals, batch by batch.
pub(super) struct Past<'a> {
    renewals: &'a Renewals,
    portfolio: i64,
    cap_span: Option<CapSpan>,
    mergers: Vec<Merger>,
    books: HashMap<i32, Book>,
    fits: HashMap<Uuid, Arc<LoadedFit>>,
}

impl<'a> Past<'a> {
    pub async fn new(
        renewals: &'a Renewals,
        portfolio: i64,
        revision: i32,
        cap_span: Option<CapSpan>,
    ) -> Result<Self> {
        let db = &mut *renewals.store.connection().await?;
        chains::wait_for_changes(db, portfolio).await?;
        let mergers = revisions::mergers(db, portfolio, revision).await?;
        Ok(Self { renewals, portfolio, cap_span, mergers, books: HashMap::new(), fits: HashMap::new() })
    }

    async fn book(&mut self, revision: i32) -> Result<Book> {
        if let Some(book) = self.books.get(&revision) {
            return Ok(book.clone());
        }
        let portfolio = self.renewals.catalog.portfolio_by_id(self.portfolio).await?;
        let book = self.renewals.loader.book_of_revision(&portfolio, revision, Need::ForJob).await?;
        self.books.insert(revision, book.clone());
        Ok(book)
    }

    async fn fit(&mut self, id: Uuid) -> Result<Arc<LoadedFit>> {
        if let Some(fit) = self.fits.get(&id) {
            return Ok(fit.clone());
        }
        let fit = self.renewals.loader.loaded_fit(id).await?;
        self.fits.insert(id, fit.clone());
        Ok(fit)
    }

    /// The last renewal of each wanted contract under its own name, without regard to mergers.
    async fn last_renewals(&mut self, wanted: &[Wanted<'_>]) -> Result<HashMap<String, Previous>> {
        let mut db = self.renewals.store.connection().await?;
        let last_rows = renewals::last_of(&mut db, self.portfolio, wanted).await?;
        let lasts = Earlier::by_contract(&mut db, last_rows).await?;
        let mut years_before = HashMap::new();
        if self.cap_span == Some(CapSpan::Year) {
            let year_old_rows = renewals::year_before(&mut db, self.portfolio, wanted).await?;
            years_before = Earlier::by_contract(&mut db, year_old_rows).await?;
        }
        // Loading a book or a fit may need a connection of its own.
        drop(db);

        let mut previous = HashMap::with_capacity(lasts.len());
        for (contract, last) in lasts {
            let book = self.book(last.quote.revision).await?;
            let fit = self.fit(last.quote.fit).await?;
            let year_before = years_before.remove(&contract);
            previous.insert(contract, Previous { last, fit, book, year_before, joined: Vec::new() });
        }
        Ok(previous)
    }

    /// The contracts that were merged into `contract` after its last renewal, or at any time if it has had none.
    fn merged_into(&self, contract: &str, last: Option<&Previous>) -> Vec<String> {
        let renewed_at = last.map(|previous| previous.last.renewal.requested_at);
        let is_later = |merger: &Merger| renewed_at.is_none_or(|renewed_at| merger.created_at > renewed_at);
        self.mergers
            .iter()
            .filter(|merger| merger.contract == contract && is_later(merger))
            .flat_map(|merger| merger.contracts.clone())
            .collect()
    }

    /// Adds the last renewals of the contracts that were merged into the wanted one, directly or through others.
    /// If the wanted contract has no renewal itself, the first that is found takes that place.
    async fn add_merged(
        &mut self,
        wanted: &Wanted<'_>,
        previous: &mut HashMap<String, Previous>,
    ) -> Result<()> {
        let mut to_visit = self.merged_into(wanted.contract, previous.get(wanted.contract));
        let mut visited = vec![wanted.contract.to_owned()];
        while let Some(merged) = to_visit.pop() {
            if visited.contains(&merged) {
                continue;
            }
            let lookup = Wanted { contract: &merged, lines: wanted.lines.clone(), day: wanted.day };
            let merged_renewal = self.last_renewals(&[lookup]).await?.remove(&merged);
            to_visit.extend(self.merged_into(&merged, merged_renewal.as_ref()));
            visited.push(merged);

            let Some(merged_renewal) = merged_renewal else { continue };
            if let Some(first) = previous.get_mut(wanted.contract) {
                first.joined.push(merged_renewal);
            } else {
                previous.insert(wanted.contract.into(), merged_renewal);
            }
        }
        Ok(())
    }

    pub async fn look_up(&mut self, batch: &[Wanted<'_>]) -> Result<EarlierRenewals> {
        let mut previous = self.last_renewals(batch).await?;
        if !self.mergers.is_empty() {
            for wanted in batch {
                self.add_merged(wanted, &mut previous).await?;
            }
        }
        let db = &mut *self.renewals.store.connection().await?;
        let void_days = renewals::last_void_days(db, self.portfolio, batch).await?;
        Ok(EarlierRenewals { previous, void_days })
    }
}

//! What a contract's renewal is compared with, and capped from.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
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
    /// Under a yearly cap: its latest renewal a year before, or else its earliest.
    year_before: Option<Earlier>,
    /// The same of the contracts that have been merged with it since.
    joined: Vec<Previous>,
}

/// The last renewals of merged contracts, as if they had been one.
pub(super) struct Together {
    pub contracts: Vec<String>,
    base_premium: Money,
    pub premium: Money,
    pub yearly_start: Option<f64>,
}

impl Previous {
    /// ξ × L a year ago, or where the first renewal started.
    pub fn yearly_start(&self, day: NaiveDate) -> Option<f64> {
        let earlier = self.year_before.as_ref()?;
        let own = earlier.quote.outcome.factor;
        let is_a_year_old = (day - earlier.renewal.effective_date).num_days() >= DAYS_OF_A_YEAR;
        if is_a_year_old { own } else { earlier.renewal.started_from.or(own) }
    }

    /// None unless others have joined, and there are premiums to add.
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
            let Some((base_premium, premium)) = outcome.base_premium.zip(outcome.premium) else { continue };
            sum.contracts.push(part.last.renewal.contract.clone());
            sum.base_premium = sum.base_premium + base_premium;
            sum.premium = sum.premium + premium;
            sum.yearly_start = sum
                .yearly_start
                .zip(part.yearly_start(day))
                .map(|(total, start)| total + start * base_premium.to_f64());
        }
        sum.yearly_start = sum.yearly_start.map(|total| total / sum.base_premium.to_f64());
        Some(sum).filter(|sum| sum.base_premium > Money::default())
    }
}

impl Together {
    /// ξ × L
    pub fn factor(&self) -> f64 {
        self.premium.to_f64() / self.base_premium.to_f64()
    }

    /// One contract's change, as that of all. What the pooling of their histories does counts as own experience.
    pub fn restate(&self, own: Change, new: &Pricing, currency: &Currency) -> Result<Change> {
        let total = new.premium.unwrap_or_default() - self.premium;
        let base_premium =
            currency.premium(new.base_premium.unwrap_or_default(), self.factor())? - self.premium;
        let own_experience =
            total - base_premium - own.group_level - own.parameters - own.previous_cap - own.cap;
        Ok(Change { base_premium, own_experience, total, ..own })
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

    async fn own_of(&mut self, wanted: &[Wanted<'_>]) -> Result<HashMap<String, Previous>> {
        let mut db = self.renewals.store.connection().await?;
        let found = renewals::last_of(&mut db, self.portfolio, wanted).await?;
        let lasts = Earlier::of(&mut db, found).await?;
        let mut years_before = HashMap::new();
        if self.cap_span == Some(CapSpan::Year) {
            let found = renewals::year_before(&mut db, self.portfolio, wanted).await?;
            years_before = Earlier::of(&mut db, found).await?;
        }
        drop(db);
        let mut previous = HashMap::with_capacity(lasts.len());
        for (contract, last) in lasts {
            let book = match self.books.entry(last.quote.revision) {
                Slot::Occupied(known) => known.get().clone(),
                Slot::Vacant(slot) => {
                    let portfolio = self.renewals.catalog.portfolio_by_id(self.portfolio).await?;
                    slot.insert(
                        self.renewals
                            .loader
                            .book_of_revision(&portfolio, last.quote.revision, Need::ForJob)
                            .await?,
                    )
                    .clone()
                }
            };
            let fit = match self.fits.entry(last.quote.fit) {
                Slot::Occupied(known) => known.get().clone(),
                Slot::Vacant(slot) => {
                    slot.insert(self.renewals.loader.loaded_fit(last.quote.fit).await?).clone()
                }
            };
            let year_before = years_before.remove(&contract);
            previous.insert(contract, Previous { last, fit, book, year_before, joined: Vec::new() });
        }
        Ok(previous)
    }

    /// The contracts that were merged into one after its last renewal.
    fn joined(&self, contract: &str, last: Option<&Previous>) -> Vec<String> {
        let since = last.map(|previous| previous.last.renewal.requested_at);
        let later = self
            .mergers
            .iter()
            .filter(|merger| merger.contract == contract && Some(merger.created_at) > since);
        later.flat_map(|merger| merger.contracts.clone()).collect()
    }

    pub async fn of(&mut self, wanted: &[Wanted<'_>]) -> Result<EarlierRenewals> {
        let mut previous = self.own_of(wanted).await?;
        let has_mergers = !self.mergers.is_empty();
        for one in wanted.iter().filter(|_| has_mergers) {
            let mut open = self.joined(one.contract, previous.get(one.contract));
            let mut seen = vec![one.contract.to_owned()];
            while let Some(other) = open.pop() {
                if seen.contains(&other) {
                    continue;
                }
                let theirs = self
                    .own_of(&[Wanted { contract: &other, lines: one.lines.clone(), day: one.day }])
                    .await?
                    .remove(&other);
                open.extend(self.joined(&other, theirs.as_ref()));
                seen.push(other);
                match (theirs, previous.entry(one.contract.into())) {
                    (Some(theirs), Slot::Occupied(mut own)) => own.get_mut().joined.push(theirs),
                    (Some(theirs), Slot::Vacant(slot)) => _ = slot.insert(theirs),
                    (None, _) => {}
                }
            }
        }
        let db = &mut *self.renewals.store.connection().await?;
        Ok(EarlierRenewals {
            previous,
            void_days: renewals::last_void_days(db, self.portfolio, wanted).await?,
        })
    }
}

//! What a feed's change does to the contracts that it names: periods first, then endings, then claims.

mod claims;
mod cover;
mod items;
mod pending;
mod periods;

pub use items::{ClaimCounts, ContractItems, CoverChange, Place, Removal, SentClaim, SentPeriod};
pub use pending::PendingShares;

use std::collections::BTreeMap;

use chrono::NaiveDate;

use self::items::Findings;
use super::{Book, Table};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, TotalsLeaveClaims};
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

pub struct Feed<'a> {
    /// The day to which the change moves the whole book.
    pub valued_on: Option<NaiveDate>,
    pub contracts: BTreeMap<&'a str, ContractItems<'a>>,
}

pub struct Fed<'a> {
    /// The named contracts as the change leaves them.
    pub book: Book,
    pub warnings: Vec<Warning>,
    pub claims: ClaimCounts,
    /// The removals of claims that the book does not have. Only its history can tell whether it ever had them.
    pub unmatched_removals: Vec<Removal<'a>>,
}

impl<'a> Feed<'a> {
    /// `stored` has the named contracts, already valued on the change's day. `day_of_book` is the whole book's.
    pub fn applied_to(&self, stored: &Book, day_of_book: Option<NaiveDate>) -> Result<Fed<'a>> {
        let day_of_book = self.valued_on.or(day_of_book);
        let mut findings = Findings::default();

        let mut all_periods = Vec::new();
        for (&contract, items) in &self.contracts {
            let days = periods::Days { of_change: self.valued_on, of_book: day_of_book };
            let mut contract_periods =
                periods::with_sent(stored, contract, &items.periods, days, &mut findings);
            for change in &items.cover_changes {
                cover::apply(change, contract, &mut contract_periods, &mut findings);
            }
            all_periods.extend(contract_periods);
        }
        let mut book = Book::new(Table::from_entries(all_periods)?, Table::default());

        let mut all_claims = Vec::new();
        for (&contract, items) in &self.contracts {
            let surroundings = claims::Surroundings { contract, stored, new: &book, day_of_book };
            all_claims.extend(surroundings.claims_after(items, &mut findings));
        }
        book.claims = Table::from_claims(all_claims)?.into();
        findings.faults.finish(Cause::InvalidRequest)?;

        let warnings = [
            findings.no_longer_following.warning_of(|count| TotalsLeaveClaims::OwnFigures { count }),
            findings.not_counted.warning_of(|count| Concern::ClaimsNotCounted { count }),
            findings.details_dropped.warning_of(|count| Concern::ClaimDetailsDropped { count }),
            findings.reserves_dropped.warning_of(|count| Concern::ReservesDropped { count }),
            findings.in_no_period.warning_of(|count| Concern::ClaimsInNoPeriod { count }),
            findings.ended_outside_periods.warning_of(|count| Concern::EndedOutsidePeriods { count }),
        ];
        Ok(Fed {
            book: book.with_totals_of_claims()?,
            warnings: warnings.into_iter().flatten().collect(),
            claims: findings.claims,
            unmatched_removals: findings.unmatched_removals,
        })
    }
}

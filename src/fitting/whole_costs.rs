//! Signs that a book's amounts are less than what its claims will cost.

use chrono::Months;
use foldhash::HashMap;

use crate::book::claim_details::ClaimStatus;
use crate::book::{Book, Column};
use crate::notices::concern::Concern;
use crate::notices::warning::{Occurrences, Warning};

/// Expired benefits, a few deaths among the claims and late corrections explain a gap of up to this share.
const USUAL_GAP: f64 = 0.1;

/// How a line's single claims stand to their reserves, and to the amounts of their periods.
#[derive(Clone, Copy, Debug, Default)]
pub struct ListedCosts {
    pub has_reserves: bool,
    pub open_claims: usize,
    pub open_claims_without_reserve: usize,
    /// Over the periods that have an amount: the sum of those amounts, and that of the periods' single claims.
    pub in_periods: f64,
    pub in_claims: f64,
}

impl ListedCosts {
    pub fn of(book: &Book, line: &str) -> Self {
        let mut costs = Self::default();
        let mut by_year = HashMap::<(&str, i32), f64>::default();
        for claim in book.claims.entries().filter(|claim| claim.line == line) {
            *by_year.entry((claim.contract, claim.year)).or_default() += claim.values[Column::ClaimAmount];
            let Some(details) = &claim.claim_details else { continue };
            costs.has_reserves |= details.reserve.is_some();
            if details.status == Some(ClaimStatus::Open) {
                costs.open_claims += 1;
                costs.open_claims_without_reserve += usize::from(details.reserve.is_none());
            }
        }
        for period in book.experience.entries().filter(|period| period.line == line) {
            if let Some(amount) = period.values.get(Column::ClaimAmount) {
                costs.in_periods += amount;
                costs.in_claims += by_year.remove(&(period.contract, period.year)).unwrap_or(0.0);
            }
        }
        costs
    }

    pub fn many_open_claims_lack_reserves(&self) -> bool {
        self.open_claims_without_reserve as f64 > USUAL_GAP * self.open_claims as f64
    }

    pub fn periods_are_below_claims(&self) -> bool {
        self.in_periods < (1.0 - USUAL_GAP) * self.in_claims
    }

    pub fn periods_are_above_claims(&self) -> bool {
        self.in_periods > (1.0 + USUAL_GAP) * self.in_claims
    }
}

fn describe(contract: &str, id: Option<&str>) -> String {
    format!("contract {contract}, claim {}", id.unwrap_or("without an id"))
}

/// The line's open and pending claims that have no cost yet. A real one will cost something.
pub fn running_claims_of_nothing(book: &Book, line: &str) -> Occurrences {
    let mut found = Occurrences::default();
    if !book.claims.has_statuses_or_events() {
        return found;
    }
    for claim in book.claims.claims().filter(|claim| claim.line == line) {
        if claim.details.status.is_some_and(ClaimStatus::is_running) && claim.uncounted().amount == 0.0 {
            found.add(|| describe(claim.contract, claim.details.id.as_deref()));
        }
    }
    found
}

/// Warns of reserves that are over a year older than the book. A feed moves the book's day, and cannot value a stored
/// claim again, because its claimant's age and benefit are not kept.
pub fn warn_of_old_reserves(book: &Book, line: &str) -> Option<Warning> {
    let mut reserves = book.claims.all_details().filter(|(_, claim_line, _)| *claim_line == line).peekable();
    reserves.peek()?;
    let known_until = book.experience.valuation_days().latest().max(book.claims.valuation_days().latest())?;
    let year_before = known_until.checked_sub_months(Months::new(12))?;

    let mut old = Occurrences::default();
    for (contract, _, details) in reserves {
        if details.reserve.as_ref().is_some_and(|reserve| reserve.valued_on < year_before) {
            old.add(|| describe(contract, details.id.as_deref()));
        }
    }
    old.warning_of(|count| Concern::ReservesOld { count, known_until })
}

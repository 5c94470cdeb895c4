//! Signs that a book's amounts are less than what its claims will cost.

use chrono::Months;

use crate::book::Book;
use crate::book::claim_details::ClaimStatus;
use crate::notices::concern::Concern;
use crate::notices::warning::{Occurrences, Warning};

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
        let is_running = matches!(claim.details.status, Some(ClaimStatus::Open | ClaimStatus::Pending));
        if is_running && claim.uncounted().amount == 0.0 {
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

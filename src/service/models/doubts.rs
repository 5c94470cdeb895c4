//! The warnings of imports that hold an `if_within` schedule, and how to tell that the cause of each is gone.

use std::collections::HashSet;

use chrono::NaiveDate;

use crate::book::loss_run::claims_removed;
use crate::book::{Book, Column, Entry};
use crate::files::slips;
use crate::notices::concern::WarningCode;

/// The book of a new fit, and that of the fit in force. A flaw that the book in force already had is no reason to
/// hold the new fit back.
#[derive(Clone, Copy)]
pub(super) struct Books<'a> {
    pub new: &'a Book,
    pub in_force: &'a Book,
    pub today: NaiveDate,
}

/// Says whether a warning's cause is still in the new book.
type Test = fn(Books) -> bool;

/// Each warning that holds a schedule, with its test. `docs/reference/schedules.md` lists the same warnings.
const HOLDING: [(WarningCode, Test); 14] = [
    (WarningCode::ClaimsStopEarly, claims_stop_early),
    (WarningCode::ValuedInFuture, is_valued_in_future),
    (WarningCode::ValuationsDiffer, tables_have_different_days),
    (WarningCode::ValuationMovedBack, has_moved_back),
    (WarningCode::ValuedOnDiffers, has_more_periods_left_behind),
    (WarningCode::PeriodsNotRevalued, has_more_periods_left_behind),
    (WarningCode::ClaimsRemoved, has_lost_claims),
    (WarningCode::ValuesErased, has_lost_values),
    (WarningCode::NoClaimsColumn, has_new_claim_free_periods),
    (WarningCode::ClaimsDifferFromTotals, has_new_mismatch),
    (WarningCode::ClaimsWithoutExperience, has_new_mismatch),
    (WarningCode::ClaimsInNoPeriod, has_new_mismatch),
    (WarningCode::TotalsLeaveClaims, has_new_mismatch),
    (WarningCode::ClaimsNotCounted, has_mismatch_in_changed_claims),
];

/// Whether a warning is one that holds a schedule, and its cause is not yet gone.
pub(super) fn still_stands(code: &str, books: Books) -> bool {
    HOLDING.iter().any(|(holding, has_cause)| holding.name() == code && has_cause(books))
}

fn claims_stop_early(Books { new, .. }: Books) -> bool {
    let Some(day) = new.claims.valued_on().or(new.experience.valued_on()) else { return false };
    let mut paces = new.claims.reporting_paces();
    paces.push(new.claims.reporting_pace());
    paces.into_iter().any(|pace| pace.warn_of_silence(day).is_some())
}

fn is_valued_in_future(Books { new, today, .. }: Books) -> bool {
    new.experience.valued_on().max(new.claims.valued_on()) > Some(today)
}

fn tables_have_different_days(Books { new, .. }: Books) -> bool {
    match (new.experience.valued_on(), new.claims.valued_on()) {
        (Some(day_of_periods), Some(day_of_claims)) => day_of_periods != day_of_claims,
        _ => false,
    }
}

/// The period of the book in force that is the same as one of the new book.
fn counterpart<'a>(period: &Entry, in_force: &'a Book) -> Option<Entry<'a>> {
    in_force
        .experience
        .entries_named(period.contract)
        .find(|old| (old.line, old.period()) == (period.line, period.period()))
}

/// The periods whose claim figures were stated, and do not follow their single claims.
fn stated_periods(book: &Book) -> impl Iterator<Item = Entry<'_>> {
    book.experience.entries().filter(|period| !period.follows_claims)
}

fn has_moved_back(Books { new, in_force, .. }: Books) -> bool {
    let is_earlier = |period: Entry| {
        counterpart(&period, in_force).is_some_and(|old| period.dates.valued_on < old.dates.valued_on)
    };
    new.experience.entries().any(is_earlier)
}

fn has_more_periods_left_behind(Books { new, in_force, .. }: Books) -> bool {
    let left_behind = |book: &Book, line: &str| book.experience.periods_valued_earlier(line).count;
    new.experience.lines().iter().any(|line| left_behind(new, line) > left_behind(in_force, line))
}

fn has_lost_claims(Books { new, in_force, .. }: Books) -> bool {
    !claims_removed(in_force, new).is_empty()
}

fn has_lost_values(Books { new, in_force, .. }: Books) -> bool {
    slips::in_replaced_rows(&new.experience, &in_force.experience).is_some()
}

/// A census without claims stores its periods as claim-free, until a loss run sets their totals.
fn has_new_claim_free_periods(Books { new, in_force, .. }: Books) -> bool {
    let is_claim_free = |period: &Entry| period.values[Column::ClaimCount] == 0.0;
    let was_claim_free =
        |period: &Entry| counterpart(period, in_force).is_some_and(|old| is_claim_free(&old));
    stated_periods(new).any(|period| is_claim_free(&period) && !was_claim_free(&period))
}

fn has_new_mismatch(Books { new, in_force, .. }: Books) -> bool {
    let old_mismatches: HashSet<_> = slips::mismatches(in_force).map(|mismatch| mismatch.key).collect();
    slips::mismatches(new).any(|mismatch| !old_mismatches.contains(&mismatch.key))
}

/// A period's claims have changed, and its stated figures have not kept up.
fn has_mismatch_in_changed_claims(Books { new, in_force, .. }: Books) -> bool {
    let amounts_in =
        |book: &Book, period: &Entry| Vec::from_iter(book.claims_in(period).map(|claim| claim.amount));
    stated_periods(new).any(|period| {
        if amounts_in(new, &period) == amounts_in(in_force, &period) || new.lists_all_claims_of(&period) {
            return false;
        }
        let has_same_figures = |old: Entry| {
            [Column::ClaimCount, Column::ClaimAmount]
                .into_iter()
                .all(|column| old.values.get(column) == period.values.get(column))
        };
        counterpart(&period, in_force).is_none_or(has_same_figures)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_warning_that_holds_a_schedule() {
        let manual = include_str!("../../../docs/reference/schedules.md");
        for (code, _) in HOLDING {
            assert!(manual.contains(&format!("`{}`", code.name())), "{code:?}");
        }
    }
}

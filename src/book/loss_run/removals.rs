//! The stored claims that a file does not repeat.

use crate::book::Table;
use crate::book::claim::{Claim, ClaimTotals};
use crate::notices::warning::{Warning, counted};

/// Those of one contract's stored claims that have no counterpart among its newer ones. Claims have no ids, so the
/// counterpart is one of the same day, or for a claim without a date, one of the same year.
pub(super) fn not_repeated<'a>(
    stored: impl Iterator<Item = Claim<'a>>,
    mut newer: Vec<Claim>,
) -> Vec<Claim<'a>> {
    let could_be = |old: &Claim, new: &Claim| match old.occurred_on {
        Some(day) => old.line == new.line && new.occurred_on == Some(day),
        None => old.key() == new.key(),
    };
    let mut missing: Vec<Claim> = stored.collect();
    // Those that have kept their amounts go first, so that the right amounts are reported as missing.
    for needs_same_amount in [true, false] {
        missing.retain(|old| {
            let counterpart = newer
                .iter()
                .position(|new| could_be(old, new) && (!needs_same_amount || old.amount == new.amount));
            counterpart.map(|index| newer.swap_remove(index)).is_none()
        });
    }
    missing
}

/// Warns of the claims that a book had before a file, and lacks after it.
pub fn claims_removed(before: &Table, after: &Table) -> Option<Warning> {
    let mut removed = ClaimTotals::default();
    let mut examples = Vec::new();
    for contract in (0..before.contract_count()).map(|index| before.contract(index)) {
        for claim in not_repeated(before.claims_of(contract), after.claims_of(contract).collect()) {
            removed.add(&claim);
            examples.push(format!("contract {contract}, line {}, year {}", claim.line, claim.year));
        }
    }
    examples.dedup();
    if examples.is_empty() {
        return None;
    }
    let message = format!(
        "The file takes away {} of {:.2} in all: its claims replace the stored ones, and are not added to them.",
        counted(removed.count.round() as usize, "stored claim"),
        removed.amount
    );
    Some(Warning::new("claims_removed", message).with_examples(examples))
}

//! The stored claims that a file does not repeat.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use crate::book::claim::{Claim, ClaimTotals, PlaceInTime};
use crate::book::{Book, Column, Entry, Table};
use crate::notices::concern::ClaimsRemoved;
use crate::notices::warning::{Occurrences, Warning};

fn ids_of<'a>(claims: &[Claim<'a>]) -> HashSet<(&'a str, &'a str, String)> {
    claims.iter().filter_map(Claim::full_id).collect()
}

/// The stored claims of one contract that have no counterpart among its newer claims.
///
/// Claims are matched by their ids first, then by their place in time and amount, and then by that place alone.
pub(super) fn not_repeated<'a>(
    mut stored: Vec<Claim<'a>>,
    newer: impl Iterator<Item = Claim<'a>>,
) -> Vec<Claim<'a>> {
    let mut newer: Vec<Claim> = newer.collect();
    let shared_ids = &ids_of(&stored) & &ids_of(&newer);
    let is_unmatched = |claim: &Claim| claim.full_id().is_none_or(|id| !shared_ids.contains(&id));
    stored.retain(is_unmatched);
    newer.retain(is_unmatched);

    let stored_places: HashSet<PlaceInTime> = stored.iter().map(Claim::place_in_time).collect();
    let mut by_place = HashMap::<PlaceInTime, usize>::new();
    let mut by_amount = HashMap::<(PlaceInTime, u64), usize>::new();
    for claim in newer {
        let mut place = claim.place_in_time();
        // A claim on a day that no stored claim has may be an undated one that has been given its date.
        if !stored_places.contains(&place) {
            place = PlaceInTime::Year { line: claim.line, year: claim.year };
        }
        *by_place.entry(place).or_default() += 1;
        *by_amount.entry((place, claim.amount.to_bits())).or_default() += 1;
    }
    // Claims that have kept their amounts are matched first, so that the right amounts are reported as missing.
    stored.retain(|claim| {
        let place = claim.place_in_time();
        let is_repeated =
            take_one(&mut by_amount, (place, claim.amount.to_bits())) && take_one(&mut by_place, place);
        !is_repeated
    });
    stored.retain(|claim| !take_one(&mut by_place, claim.place_in_time()));
    stored
}

/// Lowers a key's count by one. Returns `false` if the count was already 0.
fn take_one<K: Eq + Hash>(counts: &mut HashMap<K, usize>, key: K) -> bool {
    match counts.get_mut(&key) {
        Some(count) if *count > 0 => {
            *count -= 1;
            true
        }
        _ => false,
    }
}

/// Warns of the claims that a book had before a file, and lacks after it.
pub fn claims_removed(before: &Book, after: &Book) -> Vec<Warning> {
    let warnings =
        [single_claims_removed(&before.claims, &after.claims), stated_claims_removed(before, after)];
    warnings.into_iter().flatten().collect()
}

/// Warns of periods that stated more than their single claims, and are left with only what a loss run lists.
fn stated_claims_removed(before: &Book, after: &Book) -> Option<Warning> {
    let mut lowered = Occurrences::default();
    let mut removed = ClaimTotals::default();
    for new in after.experience.entries().filter(|period| period.follows_claims) {
        let is_same = |old: &Entry| old.has_same_line_and_period(&new);
        let Some(old) = before.experience.entries_named(new.contract).find(is_same) else { continue };
        if old.follows_claims {
            continue;
        }
        // A loss among the period's single claims has a warning of its own, so it is left out here.
        let listed = before.totals_in(&old);
        let lost_count = old.totals().count - new.totals().count.max(listed.count);
        let lost_amount = old.totals().amount - new.totals().amount.max(listed.amount);
        // With as many claims as before, a lower amount is a reserve that was released.
        let has_count = old.values.get(Column::ClaimCount).is_some();
        let is_lower = if has_count { lost_count >= 1.0 } else { lost_amount >= 1.0 };
        if is_lower {
            lowered.add(|| old.describe());
            removed.count += lost_count.max(0.0);
            removed.amount += lost_amount.max(0.0);
        }
    }
    let ClaimTotals { count, amount } = removed;
    lowered.warning_of(|periods| ClaimsRemoved::FromStatedTotals {
        periods,
        claims: count.round() as usize,
        amount,
    })
}

fn single_claims_removed(before: &Table, after: &Table) -> Option<Warning> {
    let mut removed = ClaimTotals::default();
    let mut examples = Vec::new();
    for contract in before.contracts.iter() {
        for claim in not_repeated(before.claims_of(contract).collect(), after.claims_of(contract)) {
            removed.add(&claim);
            examples.push(format!("contract {contract}, line {}, year {}", claim.line, claim.year));
        }
    }
    examples.dedup();
    if examples.is_empty() {
        return None;
    }
    let concern =
        ClaimsRemoved::SingleClaims { claims: removed.count.round() as usize, amount: removed.amount };
    Some(Warning::of(concern).with_examples(examples))
}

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

/// Those of one contract's stored claims that have no counterpart among its newer ones.
pub(super) fn not_repeated<'a>(
    mut stored: Vec<Claim<'a>>,
    newer: impl Iterator<Item = Claim<'a>>,
) -> Vec<Claim<'a>> {
    let mut newer: Vec<Claim> = newer.collect();
    let named_alike = &ids_of(&stored) & &ids_of(&newer);
    let is_unmatched = |claim: &Claim| claim.full_id().is_none_or(|id| !named_alike.contains(&id));
    stored.retain(is_unmatched);
    newer.retain(is_unmatched);

    let stored_places: HashSet<PlaceInTime> = stored.iter().map(Claim::place_in_time).collect();
    let mut by_place = HashMap::<PlaceInTime, usize>::new();
    let mut by_amount = HashMap::<(PlaceInTime, u64), usize>::new();
    for claim in newer {
        // One of a new day may be a stored claim that has been given its date.
        let own = claim.place_in_time();
        let place = if stored_places.contains(&own) { own } else { (claim.line, Some(claim.year), None) };
        *by_place.entry(place).or_default() += 1;
        *by_amount.entry((place, claim.amount.to_bits())).or_default() += 1;
    }
    // Those that have kept their amounts go first, so that the right amounts are reported as missing.
    stored.retain(|claim| {
        let place = claim.place_in_time();
        !(take_one(&mut by_amount, (place, claim.amount.to_bits())) && take_one(&mut by_place, place))
    });
    stored.retain(|claim| !take_one(&mut by_place, claim.place_in_time()));
    stored
}

/// Says whether there was one left to take.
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

/// Those of periods that stated more than their single claims, and now have only what a loss run lists.
fn stated_claims_removed(before: &Book, after: &Book) -> Option<Warning> {
    let mut lowered = Occurrences::default();
    let mut removed = ClaimTotals::default();
    for new in after.experience.entries().filter(|period| period.follows_claims) {
        let is_same = |old: &Entry| (old.line, old.period()) == (new.line, new.period());
        let Some(old) = before.experience.entries_named(new.contract).find(is_same) else { continue };
        if old.follows_claims {
            continue;
        }
        // What the period's single claims have lost is warned of with them.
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
    for contract in (0..before.contract_count()).map(|index| before.contract(index)) {
        for claim in not_repeated(before.claims_of(contract).collect(), after.claims_of(contract)) {
            removed.add(&claim);
            examples.push(format!("contract {contract}, line {}, year {}", claim.line, claim.year));
        }
    }
    examples.dedup();
    if examples.is_empty() {
        return None;
    }
    Some(
        Warning::of(ClaimsRemoved::SingleClaims {
            claims: removed.count.round() as usize,
            amount: removed.amount,
        })
        .with_examples(examples),
    )
}

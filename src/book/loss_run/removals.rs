//! The stored claims that a file does not repeat.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use chrono::NaiveDate;

use crate::book::Table;
use crate::book::claim::{Claim, ClaimTotals};
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;

/// A claim's line, with its year or its day.
type Place<'a> = (&'a str, Option<i32>, Option<NaiveDate>);

/// Without an id, a stored claim is known again by its day, or without a date by its year.
fn place_of<'a>(claim: &Claim<'a>) -> Place<'a> {
    match claim.occurred_on {
        Some(day) => (claim.line, None, Some(day)),
        None => (claim.line, Some(claim.year), None),
    }
}

/// Each with its line.
fn ids_of<'a>(claims: &[Claim<'a>]) -> HashSet<(&'a str, String)> {
    claims.iter().filter_map(|claim| Some((claim.line, claim.details.id.clone()?))).collect()
}

/// Those of one contract's stored claims that have no counterpart among its newer ones.
pub(super) fn not_repeated<'a>(
    mut stored: Vec<Claim<'a>>,
    newer: impl Iterator<Item = Claim<'a>>,
) -> Vec<Claim<'a>> {
    let mut newer: Vec<Claim> = newer.collect();
    let named_alike = &ids_of(&stored) & &ids_of(&newer);
    let is_unmatched = |claim: &Claim| {
        claim.details.id.as_ref().is_none_or(|id| !named_alike.contains(&(claim.line, id.clone())))
    };
    stored.retain(is_unmatched);
    newer.retain(is_unmatched);

    let stored_places: HashSet<Place> = stored.iter().map(place_of).collect();
    let mut by_place = HashMap::<Place, usize>::new();
    let mut by_amount = HashMap::<(Place, u64), usize>::new();
    for claim in newer {
        // One of a new day may be a stored claim that has been given its date.
        let own = place_of(&claim);
        let place = if stored_places.contains(&own) { own } else { (claim.line, Some(claim.year), None) };
        *by_place.entry(place).or_default() += 1;
        *by_amount.entry((place, claim.amount.to_bits())).or_default() += 1;
    }
    // Those that have kept their amounts go first, so that the right amounts are reported as missing.
    stored.retain(|claim| {
        let place = place_of(claim);
        !(take_one(&mut by_amount, (place, claim.amount.to_bits())) && take_one(&mut by_place, place))
    });
    stored.retain(|claim| !take_one(&mut by_place, place_of(claim)));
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
pub fn claims_removed(before: &Table, after: &Table) -> Option<Warning> {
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
        Warning::of(Concern::ClaimsRemoved {
            claims: removed.count.round() as usize,
            amount: removed.amount,
        })
        .with_examples(examples),
    )
}

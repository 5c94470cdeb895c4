//! A loss run: its claims against each other, against the book's benefits, and against chance.

use chrono::Datelike;

use super::spread::{Spread, is_beyond};
use super::usual::Usual;
use crate::book::period::Dates;
use crate::book::{Column, Entry, Table};
use crate::notices::concern::{Concern, Implausible};
use crate::notices::warning::{Occurrences, Warning};

/// The factor by which the average claim may differ from the book's.
const MOST_AGAINST_BOOK: f64 = 5.0;
/// With fewer claims, the average is unsteady and the largest claim often stands out by chance.
const FEW_CLAIMS: usize = 6;
/// A claim dominates its line if it has this share of the cost, and is this many times the next largest.
const DOMINANT_SHARE: f64 = 0.25;
const DOMINANT_MULTIPLE: f64 = 6.0;
/// Chance gives this many years in a row of exactly one claim less than once in 400.
const YEARS_OF_TOTALS: usize = 6;
/// The chance that a whole file of independent claims has a day that is warned of.
const CHANCE_OF_ONE_DAY: f64 = 0.01;

/// `file_rows` has each claim's row in the file, and `book` is the stored experience.
pub fn at_claims(claims: &Table, file_rows: &[u32], book: &Table) -> Vec<Warning> {
    let mut by_line: Vec<Spread> = claims.lines().iter().map(|_| Spread::default()).collect();
    for (claim, &row) in claims.rows().zip(file_rows) {
        let line = claims.line_index(claim.line).unwrap_or_default();
        by_line[line].add(claim.values[Column::ClaimAmount], row.into());
    }

    let mut warnings = Vec::new();
    for (line, amounts) in claims.lines().iter().zip(by_line) {
        // A line gets only the first of these warnings.
        let warning = amounts
            .warn_of_sum("amount")
            .or_else(|| warn_of_largest(&amounts))
            .or_else(|| warn_against_book(&amounts, Usual::in_line(book, line)));
        if let Some(warning) = warning {
            warnings.push(warning.in_line(line));
        }
    }
    warnings.extend(warn_of_copies(claims, file_rows));
    warnings.extend(warn_of_yearly_totals(claims));
    warnings
}

/// Warns if no year has two claims and many years in a row have one, because the rows may then be yearly totals.
fn warn_of_yearly_totals(claims: &Table) -> Option<Warning> {
    let mut years_in_a_row = 0;
    let mut has_long_run = false;
    let mut before = None;
    for claim in claims.rows() {
        let (contract, line, year) = claim.key();
        if before == Some(claim.key()) {
            return None;
        }
        years_in_a_row = if before == Some((contract, line, year - 1)) { years_in_a_row + 1 } else { 1 };
        has_long_run |= years_in_a_row >= YEARS_OF_TOTALS;
        before = Some(claim.key());
    }
    has_long_run.then(|| Warning::of(Implausible::OneClaimEachYear))
}

/// Warns of claims that look like copies. Two claims of one day can have the same round benefit, but hardly the same
/// odd amount.
fn warn_of_copies(claims: &Table, file_rows: &[u32]) -> Option<Warning> {
    if !claims.has_dates() || claims.has_claim_ids() {
        return None;
    }
    let mut copies = Occurrences::default();
    let mut before = None;
    for (claim, &row) in claims.entries().zip(file_rows) {
        let amount = claim.values[Column::ClaimAmount];
        let is_of_event = claim.claim_details.as_ref().is_some_and(|details| details.event.is_some());
        let is_round = amount % 100.0 == 0.0;
        let facts = Some((claim.row.contract, claim.row.line, claim.dates.from, amount));
        if facts == before && claim.dates.from.is_some() && !is_of_event && !is_round {
            copies.add(|| format!("row {row}"));
        }
        before = facts;
    }
    copies.warning_of(|count| Implausible::ClaimsAlike { count })
}

/// Claims have a long tail, so the largest is held against the next and not against the middle.
fn warn_of_largest(amounts: &Spread) -> Option<Warning> {
    let share = amounts.largest / amounts.sum;
    if amounts.count < FEW_CLAIMS
        || share < DOMINANT_SHARE
        || amounts.largest < DOMINANT_MULTIPLE * amounts.second_largest
    {
        return None;
    }
    let finding = Implausible::OneRowDominates { what: "the claims' cost", share };
    Some(Warning::of(finding).with_rows([amounts.row_of_largest]))
}

fn warn_against_book(amounts: &Spread, usual: Usual) -> Option<Warning> {
    let average_claim = amounts.sum / amounts.count as f64;
    let ratio = average_claim / usual.claim?;
    let limit = if amounts.count < FEW_CLAIMS { 6.0 * MOST_AGAINST_BOOK } else { MOST_AGAINST_BOOK };
    if !is_beyond(ratio, limit) {
        return None;
    }
    Some(amounts.warn_of_all(Implausible::UnlikeTheBook { what: "average claim", ratio }))
}

/// An upper limit to the chance of `on_day` claims on a day, where the year has `in_year`. For Poisson counts it is
/// meanⁿ / n!.
fn chance_of(on_day: usize, in_year: usize) -> f64 {
    let mean = in_year as f64 / 365.0;
    (1..=on_day).map(|count| (mean / count as f64).ln()).sum::<f64>().exp()
}

/// Whether most claims happened on the 1st or the 15th. Some systems keep only the month, and write one of those days.
fn has_only_months(claims: &Table) -> bool {
    let is_round = |dates: &&Dates| dates.from.is_some_and(|day| [1, 15].contains(&day.day()));
    claims.len() > 20 && 2 * claims.dates.iter().filter(is_round).count() > claims.len()
}

/// Warns of days on which a contract has more claims than chance would give if they were independent.
pub fn at_claims_of_one_day(claims: &Table) -> Option<Warning> {
    if !claims.has_dates() || has_only_months(claims) {
        return None;
    }
    let days_watched = 365.0 * (claims.contract_count() * claims.years().len() * claims.lines().len()) as f64;
    let mut crowded = Occurrences::default();
    let has_three_on_a_day = |&contract: &usize| {
        claims.dates[claims.range(contract)].array_windows().any(|[first, _, third]| first.from == third.from)
    };
    for contract in (0..claims.contract_count()).filter(has_three_on_a_day) {
        let is_counted =
            |claim: &Entry| claim.claim_details.as_ref().is_none_or(|details| details.share != Some(0.0));
        let counted: Vec<Entry> = claims.entries_of(contract).filter(is_counted).collect();
        for in_year in counted.chunk_by(|claim, next| claim.key() == next.key()) {
            for on_day in in_year.chunk_by(|claim, next| claim.dates.from == next.dates.from) {
                let count = on_day.len();
                if let Some(day) = on_day[0].dates.from
                    && count >= 3
                    && days_watched * chance_of(count, in_year.len()) < CHANCE_OF_ONE_DAY
                {
                    crowded.add(|| format!("contract {}: {count} claims on {day}", on_day[0].contract));
                }
            }
        }
    }
    crowded.warning_of(|count| Concern::ClaimsOnOneDay { count })
}

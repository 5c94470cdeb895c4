//! A loss run: its claims against each other, against the book's benefits, and against chance.

use super::spread::{Spread, is_beyond};
use super::usual::Usual;
use crate::book::period::Dates;
use crate::book::{Column, Entry, Table};
use crate::notices::concern::{Concern, Implausible};
use crate::notices::warning::{Occurrences, Warning};
use chrono::Datelike;

const MOST_AGAINST_BOOK: f64 = 5.0;
/// Chance gives so many years in a row of exactly one claim less than once in 400.
const YEARS_OF_TOTALS: usize = 6;
/// The chance that a whole file of independent claims has a day that is warned of.
const CHANCE_OF_ONE_DAY: f64 = 0.01;

/// `file_rows` are beside the claims, and `book` is the stored experience.
pub fn at_claims(claims: &Table, file_rows: &[u32], book: &Table) -> Vec<Warning> {
    let mut by_line: Vec<Spread> = claims.lines().iter().map(|_| Spread::default()).collect();
    for (claim, &row) in claims.rows().zip(file_rows) {
        by_line[claims.line_index(claim.line).unwrap_or_default()]
            .add(claim.values[Column::ClaimAmount], row.into());
    }
    let of_line = |(line, amounts): (&String, Spread)| {
        let of_one_row = amounts.warn_of_sum("amount").or_else(|| warn_of_largest(&amounts));
        let warning = of_one_row.or_else(|| warn_against_book(&amounts, Usual::in_line(book, line)))?;
        Some(warning.in_line(line))
    };
    let of_lines = claims.lines().iter().zip(by_line).filter_map(of_line);
    of_lines.chain(warn_of_copies(claims, file_rows)).chain(warn_of_yearly_totals(claims)).collect()
}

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

/// Two claims of one day can have the same round benefit, and hardly the same odd amount.
fn warn_of_copies(claims: &Table, file_rows: &[u32]) -> Option<Warning> {
    if !claims.has_dates() || claims.has_claim_ids() {
        return None;
    }
    let mut copies = Occurrences::default();
    let mut before = None;
    for (claim, &row) in claims.entries().zip(file_rows) {
        let amount = claim.values[Column::ClaimAmount];
        let is_of_event = claim.claim_details.as_ref().is_some_and(|details| details.event.is_some());
        let facts = Some((claim.row.contract, claim.row.line, claim.dates.from, amount));
        if facts == before && claim.dates.from.is_some() && !is_of_event && amount % 100.0 != 0.0 {
            copies.add(|| format!("row {row}"));
        }
        before = facts;
    }
    copies.warning_of(|count| Implausible::ClaimsAlike { count })
}

/// Claims have a long tail, so the largest is held against the next and not against the middle.
fn warn_of_largest(amounts: &Spread) -> Option<Warning> {
    let share = amounts.largest / amounts.sum;
    if amounts.count < 6 || share < 0.25 || amounts.largest < 6.0 * amounts.second_largest {
        return None;
    }
    Some(
        Warning::of(Implausible::OneRowDominates { what: "the claims' cost", share })
            .with_rows([amounts.row_of_largest]),
    )
}

fn warn_against_book(amounts: &Spread, usual: Usual) -> Option<Warning> {
    let ratio = amounts.sum / amounts.count as f64 / usual.claim?;
    let limit = if amounts.count < 6 { 6.0 * MOST_AGAINST_BOOK } else { MOST_AGAINST_BOOK };
    is_beyond(ratio, limit)
        .then(|| amounts.warn_of_all(Implausible::UnlikeTheBook { what: "average claim", ratio }))
}

/// An upper limit to the chance of so many claims on a day, where a year has `in_year`.
fn chance_of(on_day: usize, in_year: usize) -> f64 {
    let mean = in_year as f64 / 365.0;
    (1..=on_day).map(|count| (mean / count as f64).ln()).sum::<f64>().exp()
}

pub fn at_claims_of_one_day(claims: &Table) -> Option<Warning> {
    // Some systems keep only the month, and write its first or middle day.
    let is_round = |dates: &&Dates| dates.from.is_some_and(|day| [1, 15].contains(&day.day()));
    if !claims.has_dates()
        || (claims.len() > 20 && 2 * claims.dates.iter().filter(is_round).count() > claims.len())
    {
        return None;
    }
    let days_watched = 365.0 * (claims.contract_count() * claims.years().len() * claims.lines().len()) as f64;
    let mut crowded = Occurrences::default();
    let has_three_on_a_day = |&contract: &usize| {
        claims.dates[claims.range(contract)].array_windows().any(|[first, _, third]| first.from == third.from)
    };
    for contract in (0..claims.contract_count()).filter(has_three_on_a_day) {
        let counts =
            |claim: &Entry| claim.claim_details.as_ref().is_none_or(|details| details.share != Some(0.0));
        let own: Vec<Entry> = claims.entries_of(contract).filter(counts).collect();
        for of_year in own.chunk_by(|one, next| one.key() == next.key()) {
            for of_day in of_year.chunk_by(|one, next| one.dates.from == next.dates.from) {
                if let Some(day) = of_day[0].dates.from
                    && of_day.len() >= 3
                    && days_watched * chance_of(of_day.len(), of_year.len()) < CHANCE_OF_ONE_DAY
                {
                    crowded
                        .add(|| format!("contract {}: {} claims on {day}", of_day[0].contract, of_day.len()));
                }
            }
        }
    }
    crowded.warning_of(|count| Concern::ClaimsOnOneDay { count })
}

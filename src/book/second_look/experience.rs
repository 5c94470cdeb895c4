//! Experience: its columns against each other, and each row against the rest.
//!
//! A book need not be life insurance, and its exposure may be a payroll or a sum insured. So no figure is too large or
//! small in itself, and only those are compared that have the same meaning in every book.

use std::collections::BTreeMap;

use super::spread::{Spread, is_beyond};
use crate::book::{Column, Row, Table};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

const MOST_AGAINST_EXPECTED: f64 = 3.0;
const MOST_AGAINST_BENEFITS: f64 = 5.0;
/// Twice the logarithm of a likelihood ratio. Chance passes it about once in a million.
const BEYOND_CHANCE: f64 = 24.0;
/// A contract's rate and its average benefit move slowly from year to year.
const MOST_STEP: f64 = 4.0;

/// Two columns' sums, over the rows that have both.
#[derive(Clone, Copy, Default)]
pub(super) struct Pair {
    pub above: f64,
    pub below: f64,
    pub rows: usize,
}

impl Pair {
    #[inline]
    pub fn add(&mut self, above: f64, below: f64) {
        if above >= 0.0 && below > 0.0 {
            self.above += above;
            self.below += below;
            self.rows += 1;
        }
    }

    pub fn ratio(self) -> f64 {
        self.above / self.below
    }
}

/// Whether chance could hardly give so many or so few claims, by the Poisson deviance.
pub(super) fn is_beyond_chance(actual: f64, expected: f64) -> bool {
    let surprise = if actual > 0.0 { actual * (actual / expected).ln() } else { 0.0 };
    2.0 * (surprise - actual + expected) > BEYOND_CHANCE
}

#[derive(Clone, Copy, Default)]
struct Sums {
    counts_to_expected: Pair,
    amounts_to_premium: Pair,
    amounts_to_counts: Pair,
    premium_to_expected: Pair,
    expected_to_exposure: Pair,
}

impl Sums {
    #[inline]
    fn add(&mut self, row: &Row) {
        let [exposure, expected, premium, count, amount] = [
            Column::Exposure,
            Column::ExpectedClaims,
            Column::BasePremium,
            Column::ClaimCount,
            Column::ClaimAmount,
        ]
        .map(|column| row.values[column]);
        self.counts_to_expected.add(count, expected);
        self.amounts_to_premium.add(amount, premium);
        self.amounts_to_counts.add(amount, count);
        self.premium_to_expected.add(premium, expected);
        self.expected_to_exposure.add(expected, exposure);
    }

    fn doubt(&self) -> Option<Implausible> {
        let disagree = |what, against, ratio| Some(Implausible::ColumnsDisagree { what, against, ratio });
        if self.expected_to_exposure.ratio() > 1.0 {
            return disagree("The expected claims are", "the exposure", self.expected_to_exposure.ratio());
        }
        let counts = self.counts_to_expected;
        if is_beyond(counts.ratio(), MOST_AGAINST_EXPECTED) && is_beyond_chance(counts.above, counts.below) {
            return disagree("The claim counts are", "the expected claims", counts.ratio());
        }
        let sizes = self.amounts_to_counts.ratio() / self.premium_to_expected.ratio();
        if sizes.is_finite() {
            let limit = if self.amounts_to_counts.below < 6.0 {
                6.0 * MOST_AGAINST_BENEFITS
            } else {
                MOST_AGAINST_BENEFITS
            };
            if is_beyond(sizes, limit) {
                return disagree("The average claim is", "the base premium for each expected claim", sizes);
            }
            return None;
        }
        // In a short history one claim can cost many years' premiums.
        let amounts = self.amounts_to_premium;
        let limit = if amounts.rows < 30 { 100.0 } else { MOST_AGAINST_BENEFITS };
        if is_beyond(amounts.ratio(), limit) {
            return disagree("The claim amounts are", "the base premiums", amounts.ratio());
        }
        None
    }
}

fn sums_by_line(table: &Table) -> Vec<Sums> {
    let mut sums = vec![Sums::default(); table.lines().len()];
    for row in table.rows() {
        sums[table.line_index(row.line).unwrap_or_default()].add(&row);
    }
    sums
}

fn warn_of_sums(table: &Table, sums: &[Sums]) -> Vec<Warning> {
    let of_line = |(line, sums): (&String, &Sums)| Some(Warning::of(sums.doubt()?).in_line(line));
    table.lines().iter().zip(sums).filter_map(of_line).collect()
}

/// Each line's columns against each other.
pub fn at_totals(table: &Table) -> Vec<Warning> {
    warn_of_sums(table, &sums_by_line(table))
}

/// The rows whose own figures disagree.
#[derive(Default)]
struct OddRows {
    rates: Occurrences,
    benefits: Occurrences,
    counts: Occurrences,
    amounts: Occurrences,
}

impl OddRows {
    #[inline]
    fn note_step(&mut self, before: &Row, row: &Row, place: impl Fn() -> String) {
        let step = |above: Column, below: Column| {
            (row.values[above] / row.values[below]) / (before.values[above] / before.values[below])
        };
        if is_beyond(step(Column::ExpectedClaims, Column::Exposure), MOST_STEP) {
            self.rates.add(place);
        } else if is_beyond(step(Column::BasePremium, Column::ExpectedClaims), MOST_STEP) {
            self.benefits.add(place);
        }
    }

    /// Among many rows some are extreme, so only one that moves its whole line is named.
    #[inline]
    fn note_claims(&mut self, row: &Row, line: &Sums, place: impl Fn() -> String) {
        let [expected, count, amount] = [Column::ExpectedClaims, Column::ClaimCount, Column::ClaimAmount]
            .map(|column| row.values[column]);
        let counts = line.counts_to_expected;
        if counts.rows > 1 && count > 0.2 * counts.above {
            let of_others = ((counts.above - count) / (counts.below - expected)).max(0.5);
            if count > MOST_STEP * of_others * expected && is_beyond_chance(count, of_others * expected) {
                self.counts.add(&place);
            }
        }
        let benefit = row.values[Column::BasePremium] / expected;
        if amount > 0.2 * line.amounts_to_counts.above && count > 0.0 && amount / count > 7.0 * benefit {
            self.amounts.add(place);
        }
    }
}

/// A row whose volumes are the sums of all the others of its line and year.
fn warn_of_total_row(table: &Table, row_of: impl Fn(usize) -> u64) -> Option<Warning> {
    let volume = [Column::BasePremium, Column::ExpectedClaims, Column::Exposure]
        .into_iter()
        .find(|&column| table.has(column))?;
    let mut by_year = BTreeMap::<(&str, i32), Spread>::new();
    for (index, row) in table.rows().enumerate() {
        by_year.entry((row.line, row.year)).or_default().add(row.values[volume], row_of(index));
    }
    let of_years = by_year.values().find_map(|volumes| volumes.warn_of_sum(volume.name()));
    if of_years.is_some() || table.contract_count() > 1 {
        return of_years;
    }
    // In one contract's history, a total stands under the years.
    let mut volumes = Spread::default();
    for (index, row) in table.rows().enumerate() {
        volumes.add(row.values[volume], row_of(index));
    }
    volumes.warn_of_sum(volume.name())
}

/// `file_rows` are beside the table's. They are empty where its rows are sums, as a census's are.
pub fn at_experience(table: &Table, file_rows: &[u32]) -> Vec<Warning> {
    let sums = sums_by_line(table);
    let mut warnings = warn_of_sums(table, &sums);
    let mut odd = OddRows::default();
    let mut before = None::<Row>;
    for (index, row) in table.rows().enumerate() {
        let place = || file_rows.get(index).map_or_else(|| row.describe(), |number| format!("row {number}"));
        if let Some(before) =
            before.filter(|before| (before.contract, before.line) == (row.contract, row.line))
        {
            odd.note_step(&before, &row, place);
        }
        odd.note_claims(&row, &sums[table.line_index(row.line).unwrap_or_default()], place);
        before = Some(row);
    }
    let findings = [
        (odd.rates, "expected claims for each life"),
        (odd.benefits, "base premium for each expected claim"),
        (odd.counts, "claim count"),
        (odd.amounts, "average claim"),
    ];
    for (rows, what) in findings {
        warnings.extend(rows.warning_of(|count| Implausible::RowsOutOfLine { count, what }));
    }
    if !file_rows.is_empty() {
        warnings.extend(warn_of_total_row(table, |index| file_rows[index].into()));
    }
    warnings
}

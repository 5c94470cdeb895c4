//! Experience: its columns against each other, and each row against the rest.
//!
//! A book need not be life insurance, and its exposure may be a payroll or a sum insured. So no figure is too large or
//! small in itself, and only those are compared that have the same meaning in every book.

use std::collections::BTreeMap;

use super::spread::{Spread, is_beyond};
use crate::book::{Column, Row, Table};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

/// The factor by which a line's claim counts may differ from its expected claims.
const MOST_AGAINST_EXPECTED: f64 = 3.0;
/// The factor by which a line's claim amounts may differ from what its base premiums imply.
const MOST_AGAINST_BENEFITS: f64 = 5.0;
/// The average of fewer claims is unsteady, so its limit is wider.
const FEW_CLAIMS: f64 = 6.0;
/// In a history of fewer rows one claim can cost many years' premiums, so the limit is wider.
const FEW_ROWS: usize = 30;
const MOST_AGAINST_PREMIUMS_OF_FEW_ROWS: f64 = 100.0;
/// A row with more than this share of its line's claims moves the whole line.
const WEIGHTY_SHARE: f64 = 0.2;
/// The factor by which such a row's average claim may exceed its average benefit.
const MOST_CLAIM_OVER_BENEFIT: f64 = 7.0;
/// Twice the logarithm of a likelihood ratio. Chance passes it about once in a million.
const BEYOND_CHANCE: f64 = 24.0;
/// The factor by which a contract's rate or its average benefit may move in a year. Both usually move slowly.
const MOST_STEP: f64 = 4.0;

/// The numerator and the denominator of a ratio of two columns, each summed over the rows that have both.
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
        let exposure = row.values[Column::Exposure];
        let expected = row.values[Column::ExpectedClaims];
        let premium = row.values[Column::BasePremium];
        let count = row.values[Column::ClaimCount];
        let amount = row.values[Column::ClaimAmount];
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
        let claim_to_benefit = self.amounts_to_counts.ratio() / self.premium_to_expected.ratio();
        if claim_to_benefit.is_finite() {
            let has_few_claims = self.amounts_to_counts.below < FEW_CLAIMS;
            let limit = if has_few_claims { 6.0 * MOST_AGAINST_BENEFITS } else { MOST_AGAINST_BENEFITS };
            if is_beyond(claim_to_benefit, limit) {
                return disagree(
                    "The average claim is",
                    "the base premium for each expected claim",
                    claim_to_benefit,
                );
            }
            return None;
        }

        // Without an average claim or an average benefit, only the total amounts can be compared.
        let amounts = self.amounts_to_premium;
        let limit =
            if amounts.rows < FEW_ROWS { MOST_AGAINST_PREMIUMS_OF_FEW_ROWS } else { MOST_AGAINST_BENEFITS };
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
    let mut warnings = Vec::new();
    for (line, sums) in table.lines().iter().zip(sums) {
        if let Some(finding) = sums.doubt() {
            warnings.push(Warning::of(finding).in_line(line));
        }
    }
    warnings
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
        let expected = row.values[Column::ExpectedClaims];
        let count = row.values[Column::ClaimCount];
        let amount = row.values[Column::ClaimAmount];

        let counts = line.counts_to_expected;
        if counts.rows > 1 && count > WEIGHTY_SHARE * counts.above {
            // The floor keeps a line whose other rows have hardly any claims from making every claim stand out.
            let level_of_others = ((counts.above - count) / (counts.below - expected)).max(0.5);
            if count > MOST_STEP * level_of_others * expected
                && is_beyond_chance(count, level_of_others * expected)
            {
                self.counts.add(&place);
            }
        }

        let benefit = row.values[Column::BasePremium] / expected;
        let is_weighty = amount > WEIGHTY_SHARE * line.amounts_to_counts.above;
        if is_weighty && count > 0.0 && amount / count > MOST_CLAIM_OVER_BENEFIT * benefit {
            self.amounts.add(place);
        }
    }
}

/// Warns of a row whose volume is the sum of all the others of its line and year.
fn warn_of_total_row(table: &Table, file_rows: &[u32]) -> Option<Warning> {
    let volume = [Column::BasePremium, Column::ExpectedClaims, Column::Exposure]
        .into_iter()
        .find(|&column| table.has(column))?;
    let mut by_year = BTreeMap::<(&str, i32), Spread>::new();
    for (index, row) in table.rows().enumerate() {
        by_year.entry((row.line, row.year)).or_default().add(row.values[volume], file_rows[index].into());
    }
    let warning = by_year.values().find_map(|volumes| volumes.warn_of_sum(volume.name()));
    if warning.is_some() || table.contract_count() > 1 {
        return warning;
    }
    // In one contract's history, a total stands under the years.
    let mut volumes = Spread::default();
    for (index, row) in table.rows().enumerate() {
        volumes.add(row.values[volume], file_rows[index].into());
    }
    volumes.warn_of_sum(volume.name())
}

/// `file_rows` has each row's number in the file. It is empty where the table's rows are sums, as a census's are.
pub fn at_experience(table: &Table, file_rows: &[u32]) -> Vec<Warning> {
    let sums = sums_by_line(table);
    let mut warnings = warn_of_sums(table, &sums);
    let mut odd = OddRows::default();
    let mut before = None::<Row>;
    for (index, row) in table.rows().enumerate() {
        let place = || match file_rows.get(index) {
            Some(number) => format!("row {number}"),
            None => row.describe(),
        };
        if let Some(before) = before
            && (before.contract, before.line) == (row.contract, row.line)
        {
            odd.note_step(&before, &row, place);
        }
        let line = table.line_index(row.line).unwrap_or_default();
        odd.note_claims(&row, &sums[line], place);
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
        warnings.extend(warn_of_total_row(table, file_rows));
    }
    warnings
}

//! New rows of experience against what the last revision had for the same contracts.

use super::experience::{Pair, is_beyond_chance};
use super::spread::is_beyond;
use crate::book::yearly::VOLUMES;
use crate::book::{Column, Entry, Table};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

/// A sample of this many contracts shows a change of unit as well as the whole book does.
const MOST_CONTRACTS: usize = 20_000;
/// The factor by which a line's figures may move.
const MOST_CHANGE: f64 = 1.5;
/// A few contracts can halve or double from one year to the next.
const MOST_CHANGE_OF_A_FEW: f64 = 3.0;
const FEW_ROWS: usize = 10;
/// Among fewer claims, one more can multiply the amount, so its limit is wider.
const FEW_CLAIMS: f64 = 20.0;
const MOST_CHANGE_OF_FEW_CLAIMS: f64 = 100.0;
/// A period's claims count as settled if they were valued more than this many days after its end.
const DAYS_UNTIL_SETTLED: i64 = 180;

#[derive(Default)]
struct Comparison {
    /// The new against the old yearly figures, for each of [`VOLUMES`].
    volumes: [Pair; 3],
    counts: Pair,
    amounts: Pair,
    examples: Occurrences,
}

impl Comparison {
    /// `old` is the stored row of the same period, or else the latest before it.
    fn add(&mut self, new: &Entry, old: &Entry) {
        let yearly = |row: &Entry, column| row.values[column] / row.period().length();
        for (pair, column) in self.volumes.iter_mut().zip(VOLUMES) {
            pair.add(yearly(new, column), yearly(old, column));
        }
        // Claims come in for years, so only those of a period that was long over should stay much the same.
        let was_settled =
            old.dates.valued_on.is_none_or(|day| (day - old.period().end).num_days() > DAYS_UNTIL_SETTLED);
        if new.period() == old.period() && was_settled && old.has_claim_figures() {
            for (pair, column) in
                [(&mut self.counts, Column::ClaimCount), (&mut self.amounts, Column::ClaimAmount)]
            {
                if new.values[column] >= 0.0 && old.values[column] >= 0.0 {
                    pair.above += new.values[column];
                    pair.below += old.values[column];
                    pair.rows += 1;
                }
            }
        }
        self.examples.add(|| new.describe());
    }

    /// The first column that has moved too far, with the ratio of its new figures to the old.
    fn doubt(&self) -> Option<(Column, f64)> {
        let limit = |pair: Pair| if pair.rows < FEW_ROWS { MOST_CHANGE_OF_A_FEW } else { MOST_CHANGE };
        let has_moved = |pair: Pair| is_beyond(pair.ratio(), limit(pair));
        for (pair, column) in self.volumes.into_iter().zip(VOLUMES) {
            if has_moved(pair) {
                return Some((column, pair.ratio()));
            }
        }
        if has_moved(self.counts) && is_beyond_chance(self.counts.above, self.counts.below) {
            return Some((Column::ClaimCount, self.counts.ratio()));
        }
        // Without counts, many rows are taken to hold many claims.
        let has_many_claims =
            self.counts.below >= FEW_CLAIMS || (self.counts.rows == 0 && self.amounts.rows >= 3 * FEW_ROWS);
        if (has_many_claims && has_moved(self.amounts))
            || is_beyond(self.amounts.ratio(), MOST_CHANGE_OF_FEW_CLAIMS)
        {
            return Some((Column::ClaimAmount, self.amounts.ratio()));
        }
        None
    }
}

pub fn against_last_revision(new: &Table, stored: &Table) -> Vec<Warning> {
    let mut by_line: Vec<Comparison> = new.lines().iter().map(|_| Comparison::default()).collect();
    for contract in (0..new.contract_count()).step_by(1 + new.contract_count() / MOST_CONTRACTS) {
        let mut stored_rows = stored.entries_named(new.contract(contract)).peekable();
        let mut latest = None;
        for row in new.entries_of(contract) {
            while let Some(old) =
                stored_rows.next_if(|old| (old.line, old.period().start) <= (row.line, row.period().start))
            {
                latest = Some(old);
            }
            if let Some(old) = &latest
                && old.line == row.line
            {
                by_line[new.line_index(row.line).unwrap_or_default()].add(&row, old);
            }
        }
    }
    let mut warnings = Vec::new();
    for (line, comparison) in new.lines().iter().zip(by_line) {
        let Some((column, ratio)) = comparison.doubt() else { continue };
        let finding = Implausible::UnlikeLastRevision { column: column.name(), ratio };
        if let Some(warning) = comparison.examples.warning_of(|_| finding) {
            warnings.push(warning.in_line(line));
        }
    }
    warnings
}

//! New rows of experience against what the last revision had for the same contracts.

use super::experience::{Pair, is_beyond_chance};
use super::spread::is_beyond;
use crate::book::{Column, Entry, Table};
use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

const VOLUMES: [Column; 3] = [Column::Exposure, Column::ExpectedClaims, Column::BasePremium];
/// So many contracts show a change of unit as well as all do.
const MOST_CONTRACTS: usize = 20_000;
const MOST_CHANGE: f64 = 1.5;
/// A few contracts can halve or double from one year to the next.
const MOST_CHANGE_OF_A_FEW: f64 = 3.0;
const FEW_ROWS: usize = 10;

#[derive(Default)]
struct Comparison {
    /// By volume, as yearly figures.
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
        let was_settled = old.dates.valued_on.is_none_or(|day| (day - old.period().end).num_days() > 180);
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

    fn doubt(&self) -> Option<(Column, f64)> {
        let limit = |pair: Pair| if pair.rows < FEW_ROWS { MOST_CHANGE_OF_A_FEW } else { MOST_CHANGE };
        let has_moved = |pair: Pair| is_beyond(pair.ratio(), limit(pair));
        if let Some((pair, column)) = self.volumes.into_iter().zip(VOLUMES).find(|&(pair, _)| has_moved(pair))
        {
            return Some((column, pair.ratio()));
        }
        if has_moved(self.counts) && is_beyond_chance(self.counts.above, self.counts.below) {
            return Some((Column::ClaimCount, self.counts.ratio()));
        }
        // Among a few claims, one more can multiply the amount.
        let has_many_claims =
            self.counts.below >= 20.0 || (self.counts.rows == 0 && self.amounts.rows >= 3 * FEW_ROWS);
        if (has_many_claims && has_moved(self.amounts)) || is_beyond(self.amounts.ratio(), 100.0) {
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
            if let Some(old) = latest.as_ref().filter(|old| old.line == row.line) {
                by_line[new.line_index(row.line).unwrap_or_default()].add(&row, old);
            }
        }
    }
    let of_line = |(line, comparison): (&String, Comparison)| {
        let (column, ratio) = comparison.doubt()?;
        let warning = comparison
            .examples
            .warning_of(|_| Implausible::UnlikeLastRevision { column: column.name(), ratio })?;
        Some(warning.in_line(line))
    };
    new.lines().iter().zip(by_line).filter_map(of_line).collect()
}

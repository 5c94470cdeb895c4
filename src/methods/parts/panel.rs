//! A sample as the panel on which parameters are tuned.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::options::Measure;
use super::sample::Sample;
use crate::credibility::tuning::{Panel, PanelRow};
use crate::notices::concern::ExtremeRows;
use crate::notices::warning::{Occurrences, Warning};

/// Tuning passes over its contracts some hundred times, and learns little from more.
pub const MOST_TUNED_CONTRACTS: usize = 12_000;

/// Draws at most `limit` of the numbers `0..count`, ascending. The seed is fixed, so a fit can be repeated.
pub fn seeded_sample(count: usize, limit: usize) -> Vec<usize> {
    if count <= limit {
        return (0..count).collect();
    }
    let mut chosen = rand::seq::index::sample(&mut ChaCha8Rng::seed_from_u64(0), count, limit).into_vec();
    chosen.sort_unstable();
    chosen
}

/// A panel, with where its rows came from.
pub struct Drawn {
    pub panel: Panel,
    /// Each contract's index in the book.
    pub contracts: Vec<usize>,
    /// Each row's place in the table.
    pub rows: Vec<usize>,
    /// Whether the draw left out some of the sample's contracts.
    pub is_part: bool,
}

impl Drawn {
    /// Names the rows that have so much of the noise that the parameters rest on little else.
    pub fn extreme_rows(&self, sample: &Sample) -> Option<Warning> {
        const LEAST_RATIO: f64 = 5.0;
        const LEAST_SHARE: f64 = 0.1;
        let Panel { rows, years, contracts, .. } = &self.panel;
        let expected = self.panel.expected();
        let squares = |row: usize| (rows[row].claims - expected[row]).powi(2) / expected[row];
        let total: f64 = (0..rows.len()).map(squares).sum();
        let is_extreme = |&row: &usize| {
            rows[row].claims >= LEAST_RATIO * expected[row] && squares(row) >= LEAST_SHARE * total
        };

        let mut extreme = Occurrences::default();
        for (&contract, contract_rows) in self.contracts.iter().zip(contracts) {
            for row in contract_rows.clone().filter(is_extreme) {
                let ratio = rows[row].claims / expected[row];
                extreme.add(|| sample.describe_extreme(contract, years[rows[row].slot], ratio));
            }
        }
        extreme.warning_of(|count| ExtremeRows::EachOverATenth { count })
    }

    /// Draws at most `limit` contracts, with their rows in the years that have claims.
    /// A draw without any claim is repeated with a larger limit.
    pub fn of(sample: &Sample, measure: Measure, limit: usize) -> Self {
        let members: Vec<usize> = sample.members().map(|(contract, _)| contract).collect();
        let chosen: Vec<usize> =
            seeded_sample(members.len(), limit).into_iter().map(|member| members[member]).collect();
        let is_part = chosen.len() < members.len();

        let cells = chosen.iter().flat_map(|&contract| sample.cells(contract));
        let years_with_claims: BTreeSet<i32> =
            cells.filter(|cell| cell.claims > 0.0).map(|cell| cell.year).collect();
        if years_with_claims.is_empty() && is_part {
            return Self::of(sample, measure, 4 * limit);
        }

        let years = years_with_claims.into_iter().collect();
        let panel =
            Panel { years, rows: Vec::new(), contracts: Vec::new(), is_counts: measure == Measure::Count };
        let mut drawn = Self { panel, contracts: Vec::new(), rows: Vec::new(), is_part };
        for contract in chosen {
            let first = drawn.rows.len();
            let tariff = sample.tariff(contract);
            for cell in sample.cells(contract) {
                let Ok(slot) = drawn.panel.years.binary_search(&cell.year) else { continue };
                drawn.panel.rows.push(PanelRow {
                    slot,
                    volume: cell.volume / tariff,
                    tariff,
                    claims: cell.claims,
                });
                drawn.rows.push(sample.series(contract).rows().start + cell.index);
            }
            if drawn.rows.len() > first {
                drawn.panel.contracts.push(first..drawn.rows.len());
                drawn.contracts.push(contract);
            }
        }
        drawn
    }
}

//! A sample as the panel on which parameters are tuned.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::options::Measure;
use super::sample::Sample;
use crate::credibility::tuning::{Panel, PanelRow};
use crate::notices::concern::ExtremeRows;
use crate::notices::warning::{Occurrences, Warning};

/// Tuning passes over its contracts some hundred times, and learns little from more.
pub const MOST_TUNED_CONTRACTS: usize = 12_000;

/// At most so many of `0..count`, ascending. The seed is fixed, so a fit can be repeated.
pub fn drawn(count: usize, most: usize) -> Vec<usize> {
    if count <= most {
        return (0..count).collect();
    }
    let mut chosen = rand::seq::index::sample(&mut ChaCha8Rng::seed_from_u64(0), count, most).into_vec();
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
        let mut extreme = Occurrences::default();
        for (&contract, own) in self.contracts.iter().zip(contracts) {
            for row in own.clone().filter(|&row| {
                rows[row].claims >= LEAST_RATIO * expected[row] && squares(row) >= LEAST_SHARE * total
            }) {
                extreme.add(|| {
                    format!(
                        "{}: {:.0} times the expected claims",
                        sample.describe(contract, years[rows[row].slot]),
                        rows[row].claims / expected[row]
                    )
                });
            }
        }
        extreme.warning_of(|count| ExtremeRows::EachOverATenth { count })
    }

    /// Where the draw has no claim at all, it is made larger.
    pub fn of(sample: &Sample, measure: Measure, most: usize) -> Self {
        let members: Vec<usize> = sample.members().map(|(contract, _)| contract).collect();
        let chosen: Vec<usize> =
            drawn(members.len(), most).into_iter().map(|member| members[member]).collect();
        let cells = |contract: usize| sample.basis.cells(sample.series(contract));
        let claimed = chosen.iter().flat_map(|&contract| cells(contract)).filter(|cell| cell.claims > 0.0);
        let years: Vec<i32> =
            claimed.map(|cell| cell.year).collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        let is_part = chosen.len() < members.len();
        if years.is_empty() && is_part {
            return Self::of(sample, measure, 4 * most);
        }
        let panel =
            Panel { years, rows: Vec::new(), contracts: Vec::new(), is_counts: measure == Measure::Count };
        let mut drawn = Self { panel, contracts: Vec::new(), rows: Vec::new(), is_part };
        for contract in chosen {
            let first = drawn.rows.len();
            let tariff = sample.tariff(contract);
            for cell in cells(contract) {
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

//! Adding a renewal's results up to its summary.

use super::summary::{Renewal, RenewalResult, WarningCount};
use crate::book::money::Money;
use crate::fitting::compare::Distribution;
use crate::notices::concern::Concern;

/// The number of results that the summary itself holds.
const FIRST_PAGE: usize = 100;
const MOST_MOVERS: usize = 15;
/// Under a cap of 0, a change differs from 0 only by rounding.
const NO_CHANGE: f64 = 1e-9;

/// Adds results up. Beyond a fixed amount of memory, it keeps only one number for each contract.
pub(super) struct Tally {
    renewal: Renewal,
    /// The relative change of each contract that has one.
    changes: Vec<f64>,
    held_at_highest: Side,
    held_at_lowest: Side,
}

/// The contracts that the cap holds at one of its ends.
#[derive(Default)]
struct Side {
    contracts: usize,
    example: Option<String>,
}

impl Side {
    fn add(&mut self, contract: &str) {
        self.contracts += 1;
        self.example.get_or_insert_with(|| contract.into());
    }

    /// Whether this side has more than half of the compared contracts. A single contract is no pattern.
    fn has_most_of(&self, compared: usize) -> bool {
        self.contracts >= 2 && 2 * self.contracts > compared
    }
}

impl Tally {
    pub fn new(renewal: Renewal) -> Self {
        Self {
            renewal,
            changes: Vec::new(),
            held_at_highest: Side::default(),
            held_at_lowest: Side::default(),
        }
    }

    pub fn count(&self) -> usize {
        self.renewal.contracts
    }

    pub fn add(&mut self, results: Vec<RenewalResult>) {
        let room_on_first_page = FIRST_PAGE - self.renewal.results.len();
        self.renewal.results.extend(results.iter().take(room_on_first_page).cloned());
        for result in &results {
            self.count_contract(result);
            self.add_amounts(result);
            self.note_relative_change(result);
            self.count_warnings(result);
        }
        self.keep_largest_movers(results);
    }

    fn count_contract(&mut self, result: &RenewalResult) {
        let renewal = &mut self.renewal;
        renewal.contracts += 1;
        if result.error.is_some() {
            renewal.failed += 1;
        } else {
            renewal.priced += 1;
            if result.previous_risk_adjustment.is_none() {
                renewal.without_previous += 1;
            }
        }
        if result.capped {
            renewal.capped += 1;
        }
        if result.lapsed {
            renewal.lapsed += 1;
        }
        renewal.lines.extend(result.lines.iter().map(|line| line.line.clone()));
    }

    fn add_amounts(&mut self, result: &RenewalResult) {
        let renewal = &mut self.renewal;
        renewal.base_premium = renewal.base_premium + result.base_premium.unwrap_or_default();
        renewal.premium = renewal.premium + result.premium.unwrap_or_default();
        if let Some(total) = renewal.offer_premium {
            let offered = result.offer.as_ref().map_or(Money::default(), |offer| offer.premium);
            renewal.offer_premium = Some(total + offered);
        }
        if let Some(change) = result.change {
            renewal.change = match renewal.change {
                Some(total) => Some(total + change),
                None => Some(change),
            };
        }
    }

    fn note_relative_change(&mut self, result: &RenewalResult) {
        let Some(change) = result.relative_change() else { return };
        self.changes.push(change);
        if result.capped && change > NO_CHANGE {
            self.held_at_highest.add(&result.contract);
        } else if result.capped && change < -NO_CHANGE {
            self.held_at_lowest.add(&result.contract);
        }
    }

    /// Keeps the counts sorted by code. The first contract with a warning becomes its example.
    fn count_warnings(&mut self, result: &RenewalResult) {
        let counts = &mut self.renewal.warnings;
        for code in &result.warnings {
            match counts.binary_search_by(|count| count.code.cmp(code)) {
                Ok(index) => counts[index].contracts += 1,
                Err(index) => {
                    let count = WarningCount {
                        code: code.clone(),
                        message: String::new(),
                        contracts: 1,
                        example: result.contract.clone(),
                        quote: result.quote,
                    };
                    counts.insert(index, count);
                }
            }
        }
    }

    fn keep_largest_movers(&mut self, results: Vec<RenewalResult>) {
        let movers = &mut self.renewal.largest_movers;
        let size = |result: &RenewalResult| result.relative_change().map_or(0.0, f64::abs);
        let size_to_beat = movers.get(MOST_MOVERS - 1).map_or(0.0, size);
        movers.extend(results.into_iter().filter(|result| size(result) > size_to_beat));
        movers.sort_by(|left, right| size(right).total_cmp(&size(left)));
        movers.truncate(MOST_MOVERS);
    }

    /// Warns if the cap holds most contracts at the same end, which suggests that it starts from the wrong figures.
    pub fn one_sided_caps(&self) -> Option<WarningCount> {
        let compared = self.changes.len();
        let is_rise = self.held_at_highest.has_most_of(compared);
        let side = if is_rise { &self.held_at_highest } else { &self.held_at_lowest };
        if !side.has_most_of(compared) {
            return None;
        }
        let concern = Concern::CapsBindOnOneSide { held: side.contracts, compared, is_rise };
        Some(WarningCount::of_run(concern, side.contracts, side.example.clone()?))
    }

    pub fn finish(self) -> Renewal {
        let next_cursor = (self.renewal.contracts > FIRST_PAGE).then(|| FIRST_PAGE.to_string());
        Renewal { distribution: Distribution::of(self.changes), next_cursor, ..self.renewal }
    }
}

//! What would change if one fit took the place of another.

mod distribution;
mod parameters;

pub use distribution::{Band, Distribution};
pub use parameters::ParameterChange;
pub(crate) use parameters::{kappa_changes, level_changes};

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::{Book, Table};
use crate::credibility::moments::Mean;
use crate::credibility::ratio_or;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::fitting::report::FitReport;
use crate::methods::parts::tree::UNPLACED;

const MOST_MOVERS: usize = 20;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Mover {
    pub contract: String,
    pub base_premium: f64,
    /// Risk adjustments, times the level where a fit has one.
    pub before: f64,
    /// The same under this fit.
    pub after: f64,
    /// after / before − 1
    pub change: f64,
}

/// Premiums at the latest base premiums.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct GroupTotal {
    pub risk_group: String,
    pub contracts: u64,
    pub base_premium: f64,
    /// The premiums under the fit that is compared against.
    pub before: f64,
    /// The premiums under this fit.
    pub after: f64,
    /// after / before − 1
    pub change: f64,
}

impl GroupTotal {
    fn add(&mut self, contracts: u64, base_premium: f64, before: f64, after: f64) {
        self.contracts += contracts;
        self.base_premium += base_premium;
        self.before += before;
        self.after += after;
        self.change = ratio_or(self.after, self.before, 1.0) - 1.0;
    }
}

/// Each fit prices the contracts on its own revision, without stored judgements.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// Σ base premium × |change in risk adjustment| / Σ base premium, which `if_within` tests.
    /// Null where no contract in force is priced by both.
    pub mean_absolute_change: Option<f64>,
    /// What stands for the base premium: the model's volume where the data has none.
    pub weighted_by: Vec<String>,
    /// Contracts that have lapsed, that only one of the fits prices, or that they price for different covers.
    /// They are in none of the figures.
    pub contracts_not_compared: u64,
    /// All the compared contracts together.
    pub total: GroupTotal,
    /// The same for each risk group.
    pub groups: Vec<GroupTotal>,
    /// Of the contracts' relative changes.
    pub distribution: Distribution,
    /// The twenty contracts that change most, up or down.
    pub largest_movers: Vec<Mover>,
    /// Each parameter before and after.
    pub parameters: Vec<ParameterChange>,
}

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub fit: &'a Fit,
    pub report: &'a FitReport,
    pub book: &'a Book,
}

pub fn compare(before: Side, after: Side) -> Comparison {
    let (comparison, _) = compare_with_share(before, after);
    comparison
}

/// Also gives the compared contracts' share of the base premium that was in force before. With several lines it is
/// the least of the lines' shares, since they need not be weighted in the same unit.
pub fn compare_with_share(before: Side, after: Side) -> (Comparison, f64) {
    let old_book = before.fit.prepared(before.book).unwrap_or_default();
    let new_book = after.fit.prepared(after.book).unwrap_or_default();
    let mut tally = Tally::new(&old_book, &new_book);
    let mut weighted_by = Vec::new();
    let mut compared_share: f64 = 1.0;
    for new_line in &after.fit.lines {
        let name = &new_line.basis.line;
        let Some(old_line) = before.fit.line(name) else { continue };
        let Some(line_index) = new_book.experience.line_index(name) else { continue };
        if !new_line.has_cover_of(old_line) {
            compared_share = 0.0;
            continue;
        }
        weighted_by.push(new_line.premium_column(&new_book).name().to_owned());
        let share_in_line = tally.add_line(old_line, new_line, line_index);
        compared_share = compared_share.min(share_in_line);
    }
    weighted_by.dedup();

    let groups = tally.group_totals();
    let mut total = GroupTotal { risk_group: "all".into(), ..GroupTotal::default() };
    for group in &groups {
        total.add(group.contracts, group.base_premium, group.before, group.after);
    }

    let changes = tally.largest_changes_first();
    let comparison = Comparison {
        mean_absolute_change: tally.movement.value(),
        weighted_by,
        contracts_not_compared: tally.contracts_in_either_book() as u64 - total.contracts,
        total,
        groups,
        largest_movers: changes.iter().take(MOST_MOVERS).map(|change| tally.mover(change)).collect(),
        distribution: Distribution::of(changes.iter().map(|change| change.relative).collect()),
        parameters: parameters::all_changes([before.report, after.report]),
    };
    (comparison, compared_share)
}

/// One contract's sums over the lines in which it is compared.
#[derive(Clone, Copy, Default)]
struct Premiums {
    is_compared: bool,
    base: f64,
    before: f64,
    after: f64,
}

struct ContractChange {
    /// The contract's index in the new book.
    contract: usize,
    /// after / before − 1
    relative: f64,
}

/// The contracts' premiums under both fits, added up line by line. Both books are prepared.
struct Tally<'a> {
    old_book: &'a Book,
    new_book: &'a Book,
    /// For each contract of the new book, its index in the old one.
    old_indices: Vec<Option<usize>>,
    /// For each contract of the new book.
    premiums: Vec<Premiums>,
    /// The absolute changes of ξ × L, weighted by base premium.
    movement: Mean,
}

impl<'a> Tally<'a> {
    fn new(old_book: &'a Book, new_book: &'a Book) -> Self {
        let table = &new_book.experience;
        let old_index = |contract| old_book.experience.find(table.contract(contract));
        Self {
            old_book,
            new_book,
            old_indices: (0..table.contract_count()).map(old_index).collect(),
            premiums: vec![Premiums::default(); table.contract_count()],
            movement: Mean::default(),
        }
    }

    /// Adds the contracts that are in force in a line and that both fits price. Returns their share of the line's base
    /// premium that was in force before. `line_index` is the line's index in the new book.
    fn add_line(&mut self, old_line: &LineFit, new_line: &LineFit, line_index: usize) -> f64 {
        let table = &self.new_book.experience;
        let column = new_line.premium_column(self.new_book);
        let old_adjustments = old_line.price_all(self.old_book);
        // Both levels are for the middle of the year after the newer fit.
        let time = f64::from(new_line.basis.last_year()) + 1.5;
        let old_level = old_line.level_at(time);
        let new_level = new_line.level_at(time);

        let mut is_compared = vec![false; old_adjustments.len()];
        for (contract, new_adjustment) in new_line.price_all(self.new_book).into_iter().enumerate() {
            let Some(old_index) = self.old_indices[contract] else { continue };
            let old_factor = old_adjustments[old_index] * old_level;
            let is_priced_by_both = !(old_factor + new_adjustment).is_nan();
            let series = table.series(contract, line_index);
            if !is_priced_by_both || !is_in_force(table, contract, new_line, series.years()) {
                continue;
            }

            let new_factor = new_adjustment * new_level;
            let base = series.latest(column).map_or(0.0, |(_, base)| base);
            is_compared[old_index] = true;
            self.movement.add(base, (new_factor - old_factor).abs());
            let premiums = &mut self.premiums[contract];
            premiums.is_compared = true;
            premiums.base += base;
            premiums.before += base * old_factor;
            premiums.after += base * new_factor;
        }

        let in_force_before = base_premiums_in_force(self.old_book, old_line, &old_adjustments);
        let compared = in_force_before.iter().zip(is_compared).filter(|&(_, is_compared)| is_compared);
        let compared_premium: f64 = compared.map(|(base, _)| base).sum();
        ratio_or(compared_premium, in_force_before.iter().sum(), 1.0)
    }

    /// The compared contracts, each with its index in the new book.
    fn compared(&self) -> impl Iterator<Item = (usize, &Premiums)> {
        self.premiums.iter().enumerate().filter(|(_, premiums)| premiums.is_compared)
    }

    fn contracts_in_either_book(&self) -> usize {
        let in_both = self.old_indices.iter().flatten().count();
        self.new_book.experience.contract_count() + self.old_book.experience.contract_count() - in_both
    }

    /// In alphabetical order.
    fn group_totals(&self) -> Vec<GroupTotal> {
        let mut groups = BTreeMap::<&str, GroupTotal>::new();
        for (contract, premiums) in self.compared() {
            let name = self.new_book.experience.placement(contract).risk_group.unwrap_or(UNPLACED);
            groups.entry(name).or_default().add(1, premiums.base, premiums.before, premiums.after);
        }
        groups.into_iter().map(|(name, group)| GroupTotal { risk_group: name.into(), ..group }).collect()
    }

    /// The changes of the contracts that had a premium before, whether up or down.
    fn largest_changes_first(&self) -> Vec<ContractChange> {
        let mut changes = Vec::new();
        for (contract, premiums) in self.compared() {
            if premiums.before > 0.0 {
                changes.push(ContractChange { contract, relative: premiums.after / premiums.before - 1.0 });
            }
        }
        changes.sort_unstable_by(|left, right| {
            let larger_first = right.relative.abs().total_cmp(&left.relative.abs());
            larger_first.then(left.contract.cmp(&right.contract))
        });
        changes
    }

    fn mover(&self, change: &ContractChange) -> Mover {
        let Premiums { base, before, after, .. } = self.premiums[change.contract];
        Mover {
            contract: self.new_book.experience.contract(change.contract).into(),
            base_premium: base,
            before: before / base,
            after: after / base,
            change: change.relative,
        }
    }
}

/// Whether a contract still holds a line. `years` are those of its rows in that line.
fn is_in_force(table: &Table, contract: usize, line: &LineFit, years: &[i32]) -> bool {
    let Some(&last_year) = years.last() else { return false };
    table.is_current(contract, &line.basis.line, last_year, line.basis.last_year())
}

/// Each contract's latest base premium in a line of a prepared book. It is 0 for a contract that is not in force, or
/// that has no risk adjustment.
fn base_premiums_in_force(book: &Book, line: &LineFit, risk_adjustments: &[f64]) -> Vec<f64> {
    let table = &book.experience;
    let column = line.premium_column(book);
    let base_premium = |contract: usize| {
        let series = table.series(contract, table.line_index(&line.basis.line)?);
        if risk_adjustments[contract].is_nan() || !is_in_force(table, contract, line, series.years()) {
            return None;
        }
        series.latest(column).map(|(_, base)| base)
    };
    (0..risk_adjustments.len()).map(|contract| base_premium(contract).unwrap_or(0.0)).collect()
}

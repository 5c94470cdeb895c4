//! What would change if one fit took the place of another.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::Book;
use crate::credibility::moments::Mean;
use crate::credibility::{quantile, ratio_or};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::fitting::report::FitReport;
use crate::methods::parts::explanation::{Parameter, Parameters};
use crate::methods::parts::kappa::kappas;
use crate::methods::parts::tree::UNPLACED;

const MOST_MOVERS: usize = 20;
const BAND_EDGES: [f64; 10] = [-0.2, -0.1, -0.05, -0.02, -0.005, 0.005, 0.02, 0.05, 0.1, 0.2];

/// Relative changes from `from` up to `to`; the outer bands are open.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Band {
    /// The least change in the band. Null for the lowest.
    pub from: Option<f64>,
    /// The change at which the next band begins. Null for the highest.
    pub to: Option<f64>,
    /// The number of contracts in it.
    pub contracts: u64,
}

/// The distribution of relative changes, such as 0.05 for a rise of 5%.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Distribution {
    /// `min`, `p05`, `p25`, `median`, `p75`, `p95` and `max`.
    pub quantiles: BTreeMap<String, f64>,
    pub bands: Vec<Band>,
}

impl Distribution {
    pub fn of(mut changes: Vec<f64>) -> Self {
        changes.sort_unstable_by(f64::total_cmp);
        let levels = [
            ("min", 0.0),
            ("p05", 0.05),
            ("p25", 0.25),
            ("median", 0.5),
            ("p75", 0.75),
            ("p95", 0.95),
            ("max", 1.0),
        ];
        let band = |index: usize| {
            let from = index.checked_sub(1).map(|below| BAND_EDGES[below]);
            let to = BAND_EDGES.get(index).copied();
            let below = |edge: f64| changes.partition_point(|&change| change < edge);
            Band { from, to, contracts: (to.map_or(changes.len(), below) - from.map_or(0, below)) as u64 }
        };
        Self {
            quantiles: levels
                .into_iter()
                .filter_map(|(name, level)| Some((name.into(), quantile(&changes, level)?)))
                .collect(),
            bands: (0..=BAND_EDGES.len()).map(band).collect(),
        }
    }
}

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

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ParameterChange {
    pub line: String,
    pub layer: String,
    pub name: String,
    /// Under the fit that is compared against. Null where that has none.
    pub before: Option<Parameter>,
    /// Under this fit. Null where it has none.
    pub after: Option<Parameter>,
}

/// Each fit prices the contracts on its own revision, without stored judgements.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// Σ base premium × |change in risk adjustment| / Σ base premium, which `if_within` tests.
    /// Null where no contract in force is priced by both.
    pub mean_absolute_change: Option<f64>,
    /// What stands for the base premium: the model's volume where the data has none.
    pub weighted_by: Vec<String>,
    /// Contracts that have lapsed, that only one of the fits prices, or that they price for different covers. They are in none of the figures.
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

/// The base premium of the contracts that are in force in a fit's prepared book, in the lines in which it prices them.
fn premium_in_force(side: Side, line: &LineFit, factors: &[f64]) -> Vec<f64> {
    let table = &side.book.experience;
    let name = &line.basis.line;
    let column = line.premium_column(side.book);
    let of_contract = |(contract, factor): (usize, &f64)| {
        let series = table.series(contract, table.line_index(name)?);
        let is_in_force = table.is_current(contract, name, *series.years().last()?, line.basis.last_year());
        if factor.is_nan() || !is_in_force {
            return None;
        }
        series.latest(column).map(|(_, base)| base)
    };
    factors.iter().enumerate().map(|contract| of_contract(contract).unwrap_or(0.0)).collect()
}

pub fn compare(before: Side, after: Side) -> Comparison {
    compare_with_share(before, after).0
}

/// Also gives the compared contracts' share of the base premium that was in force before. With several lines it is
/// the least of theirs, since they need not be weighted in the same unit.
pub fn compare_with_share(before: Side, after: Side) -> (Comparison, f64) {
    let books = [before, after].map(|side| side.fit.prepared(side.book).unwrap_or_default());
    let before = Side { book: &books[0], ..before };
    let after = Side { book: &books[1], ..after };
    let old_table = &before.book.experience;
    let table = &after.book.experience;
    let earlier: Vec<Option<usize>> =
        (0..table.contract_count()).map(|contract| old_table.find(table.contract(contract))).collect();
    // For each contract: the lines compared, its base premium, and its premium before and after.
    let mut premiums = vec![(0_u32, 0.0, 0.0, 0.0); table.contract_count()];
    let mut movement = Mean::default();
    let mut weighted_by = Vec::new();
    let mut compared_share: f64 = 1.0;
    for new_line in &after.fit.lines {
        let Some((old_line, line)) =
            before.fit.line(&new_line.basis.line).zip(table.line_index(&new_line.basis.line))
        else {
            continue;
        };
        if !new_line.has_cover_of(old_line) {
            compared_share = 0.0;
            continue;
        }
        let old_factors = old_line.price_all(before.book);
        let was_in_force = premium_in_force(before, old_line, &old_factors);
        let mut compared = vec![false; was_in_force.len()];
        let column = new_line.premium_column(after.book);
        // Both levels are for the year after the newer fit.
        let [old_level, new_level] =
            [old_line, new_line].map(|line| line.level_at(f64::from(new_line.basis.last_year()) + 1.5));
        weighted_by.push(column.name().to_owned());
        for (contract, new) in new_line.price_all(after.book).into_iter().enumerate() {
            let Some(old) =
                earlier[contract].map(|old| old_factors[old] * old_level).filter(|old| !(old + new).is_nan())
            else {
                continue;
            };
            let new = new * new_level;
            let series = table.series(contract, line);
            let base = series.latest(column).map_or(0.0, |(_, base)| base);
            let last_year = new_line.basis.last_year();
            if !series
                .years()
                .last()
                .is_some_and(|&year| table.is_current(contract, &new_line.basis.line, year, last_year))
            {
                continue;
            }
            if let Some(old) = earlier[contract] {
                compared[old] = true;
            }
            movement.add(base, (new - old).abs());
            let sums = &mut premiums[contract];
            *sums = (sums.0 + 1, sums.1 + base, sums.2 + base * old, sums.3 + base * new);
        }
        let of_compared = was_in_force.iter().zip(compared).filter(|&(_, is_compared)| is_compared);
        let compared_premium: f64 = of_compared.map(|(base, _)| base).sum();
        compared_share = compared_share.min(ratio_or(compared_premium, was_in_force.iter().sum(), 1.0));
    }
    weighted_by.dedup();

    let mut groups = BTreeMap::<&str, GroupTotal>::new();
    let mut changes = Vec::new();
    for (contract, &(_, base, old, new)) in premiums.iter().enumerate().filter(|(_, sums)| sums.0 > 0) {
        groups
            .entry(table.placement(contract).risk_group.unwrap_or(UNPLACED))
            .or_default()
            .add(1, base, old, new);
        changes.extend((old > 0.0).then(|| (new / old - 1.0, contract)));
    }
    let mut total = GroupTotal { risk_group: "all".into(), ..GroupTotal::default() };
    groups
        .values()
        .for_each(|group| total.add(group.contracts, group.base_premium, group.before, group.after));
    changes.sort_unstable_by(|one, other| other.0.abs().total_cmp(&one.0.abs()).then(one.1.cmp(&other.1)));
    let mover = |&(change, contract): &(f64, usize)| {
        let (_, base_premium, old, new) = premiums[contract];
        Mover {
            contract: table.contract(contract).into(),
            base_premium,
            before: old / base_premium,
            after: new / base_premium,
            change,
        }
    };
    let in_either = table.contract_count() + old_table.contract_count() - earlier.iter().flatten().count();
    let comparison = Comparison {
        mean_absolute_change: movement.value(),
        weighted_by,
        contracts_not_compared: in_either as u64 - total.contracts,
        total,
        groups: groups
            .into_iter()
            .map(|(name, group)| GroupTotal { risk_group: name.into(), ..group })
            .collect(),
        largest_movers: changes.iter().take(MOST_MOVERS).map(mover).collect(),
        distribution: Distribution::of(changes.iter().map(|change| change.0).collect()),
        parameters: changes_in([before.report, after.report], Parameters::clone),
    };
    (comparison, compared_share)
}

/// κ before and after. Programs read a comparison's own list by its places, so these stand apart from it.
pub(crate) fn kappa_changes(reports: [&FitReport; 2]) -> Vec<ParameterChange> {
    changes_in(reports, kappas)
}

/// The level and its trend before and after, in the lines in which either fit has one.
pub(crate) fn level_changes(reports: [&FitReport; 2]) -> Vec<ParameterChange> {
    let lines: BTreeSet<&String> =
        reports.iter().flat_map(|report| &report.lines).map(|line| &line.line).collect();
    let mut changes = Vec::new();
    for line in lines {
        let levels = reports.map(|report| report.lines.iter().find(|own| own.line == *line)?.level.as_ref());
        if levels.iter().all(Option::is_none) {
            continue;
        }
        let factors = levels.map(|level| level.map(|level| level.source.of(level.factor)));
        let trends = levels.map(|level| level.map(|level| level.trend_source.of(level.trend)));
        for (name, [before, after]) in [("level", factors), ("trend", trends)] {
            changes.push(ParameterChange {
                line: line.clone(),
                layer: "portfolio".into(),
                name: name.into(),
                before,
                after,
            });
        }
    }
    changes
}

fn changes_in(reports: [&FitReport; 2], shown: fn(&Parameters) -> Parameters) -> Vec<ParameterChange> {
    let mut sides = BTreeMap::<_, [Option<Parameter>; 2]>::new();
    for (side, report) in reports.into_iter().enumerate() {
        for (line, layer) in
            report.lines.iter().flat_map(|line| line.layers.iter().map(move |layer| (line, layer)))
        {
            for (name, parameter) in shown(&layer.parameters) {
                sides.entry((&line.line, &layer.layer, name)).or_default()[side] = Some(parameter);
            }
        }
    }
    let change =
        |((line, layer, name), [before, after]): ((&String, &String, String), [Option<Parameter>; 2])| {
            ParameterChange { line: line.clone(), layer: layer.clone(), name, before, after }
        };
    sides.into_iter().map(change).collect()
}

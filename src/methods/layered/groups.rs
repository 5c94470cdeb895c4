//! The layers above the contracts: each class's and group's factor and year factors.

use super::estimation::Sums;
use super::experience::{
    CLAIMS, Entities, Experience, SEVERITY, SeveritySums, YearFactors, claims_observation,
};
use super::explain;
use super::judge::{self, Settings};
use super::spec::Spec;
use super::structure::{Rules, Structure, Structures};
use super::year_factors::YearFactorsOption;
use crate::credibility::parallel::accumulate;
use crate::credibility::ratio_or;
use crate::methods::parts::explanation::Layer;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::LayerName;
use crate::methods::parts::sample::{Cell, Sample};
use crate::methods::parts::tree::{NO_LEAF, Node, Tree};
use crate::notices::cause::Cause;
use crate::notices::concern::{AmountsWithoutCounts, Concern};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Occurrences;

/// The fitted layers above the contracts. `LayeredFit` says what each field holds.
pub struct Groups {
    pub year_factors: Vec<YearFactors>,
    pub judged: Vec<Layer>,
    pub structures: Vec<Structures>,
    pub amount_rate: Option<f64>,
}

/// One node in one year.
#[derive(Clone, Copy, Default)]
struct Totals {
    volume: f64,
    claims: f64,
    severity: SeveritySums,
}

impl Totals {
    fn merge(&mut self, other: &Self) {
        self.volume += other.volume;
        self.claims += other.claims;
        self.severity.merge(&other.severity);
    }
}

/// The nodes at one depth, as entities.
struct Nodes<'a> {
    tree: &'a Tree,
    depth: usize,
    years: &'a [i32],
    totals: &'a [Vec<Totals>],
    year_factors: &'a [YearFactors],
}

impl Nodes<'_> {
    /// A node's years that have volume, as rows.
    fn rows(&self, node: usize) -> impl Iterator<Item = (Cell, SeveritySums)> {
        let with_volume = self.totals[node].iter().enumerate().filter(|(_, totals)| totals.volume > 0.0);
        with_volume.map(|(slot, totals)| {
            let &Totals { volume, claims, severity } = totals;
            (Cell { index: slot, slot, year: self.years[slot], volume, claims }, severity)
        })
    }

    /// Judges a node against its parent.
    fn judge(&self, node: usize, name: LayerName, structures: &Structures) -> Result<Layer> {
        let Node { key, parent, .. } = &self.tree.nodes[node];
        let mut experience = Experience::default();
        let collective = self.load(node - self.tree.depths[self.depth].start, &mut experience);

        let mut layer = Layer { layer: name.name().into(), key: Some(key.clone()), ..Layer::default() };
        judge::judge(
            structures.of(collective),
            &experience,
            &Settings::PLAIN,
            &mut Vec::new(),
            Some(&mut layer),
        )?;
        explain::inputs(&mut layer, self.rows(node), &self.year_factors[*parent]);
        Ok(layer)
    }
}

impl Entities for Nodes<'_> {
    fn count(&self) -> usize {
        self.tree.depths[self.depth].len()
    }

    fn collectives(&self) -> usize {
        self.tree.depths[self.depth - 1].len()
    }

    fn load(&self, entity: usize, experience: &mut Experience) -> Option<usize> {
        let node = self.tree.depths[self.depth].start + entity;
        let parent = self.tree.nodes[node].parent;
        let factors = &self.year_factors[parent];
        experience.clear(factors.is_paired());
        for (Cell { slot, year, volume, claims, .. }, severity) in self.rows(node) {
            experience.components[CLAIMS].push(claims_observation(
                year,
                volume,
                claims,
                factors.claims[slot],
            ));
            if let Some(&factor) = factors.severity.get(slot)
                && let Some(observation) = severity.observation(year, factor)
            {
                experience.components[SEVERITY].push(observation);
            }
        }
        Some(parent - self.tree.depths[self.depth - 1].start)
    }
}

/// Where the differences between a collective's years come from.
#[derive(Clone, Copy, PartialEq)]
enum Pattern<'a> {
    OwnYears,
    Flat,
    /// The portfolio's f_j. A class or a group has the same, times its own level over all years.
    Given(&'a [f64]),
}

/// The portfolio alone, with the year factors that are given.
/// Claims are expected to have the size that the base premium assumes.
pub fn without_book(claims: Vec<f64>, is_paired: bool) -> Groups {
    let severity = if is_paired { vec![1.0; claims.len()] } else { Vec::new() };
    let amount_rate = ratio_or(claims.iter().sum(), claims.len() as f64, 1.0);
    Groups {
        year_factors: vec![YearFactors { claims, severity, totals: Vec::new() }],
        judged: vec![Layer::default()],
        structures: Vec::new(),
        amount_rate: is_paired.then_some(amount_rate),
    }
}

pub fn fit(
    sample: &Sample,
    model: &Spec,
    tree: &Tree,
    leaves: &[u32],
    given_factors: Option<&[f64]>,
    findings: &mut Findings,
) -> Result<Groups> {
    let is_paired = model.is_paired();
    let totals = add_up(sample, tree, leaves, is_paired);
    let pattern = match given_factors {
        Some(factors) => Pattern::Given(factors),
        None if model.year_factors == Some(YearFactorsOption::EachYearHasItsOwn(false)) => Pattern::Flat,
        None => Pattern::OwnYears,
    };
    let root = root_factors(&totals[0], pattern, is_paired)?;
    let mut groups = Groups {
        year_factors: vec![root],
        judged: vec![Layer::default()],
        structures: Vec::new(),
        amount_rate: is_paired.then(|| all_years(&totals[0]).severity.amount_rate()),
    };

    // From the top down, because each node is judged against the year factors of its parent.
    let mut borrowed = Occurrences::default();
    for (above, &name) in tree.layers.iter().enumerate() {
        let nodes = Nodes {
            tree,
            depth: above + 1,
            years: &sample.basis.years,
            totals: &totals,
            year_factors: &groups.year_factors,
        };
        let structures =
            Sums::gather(&nodes, false).structures(&nodes, &Rules::of(model, Some(name)), findings)?;
        structures.warn(name.name(), findings);

        let mut layer_year_factors = Vec::new();
        for node in tree.depths[above + 1].clone() {
            let layer = nodes.judge(node, name, &structures)?;
            let parent = &groups.year_factors[tree.nodes[node].parent];
            let (factors, borrowed_slots) = node_factors(&totals[node], pattern, parent, &layer);
            for slot in borrowed_slots {
                borrowed.add(|| format!("{}, year {}", tree.full_name(node), sample.basis.years[slot]));
            }
            layer_year_factors.push(factors);
            groups.judged.push(layer);
        }
        groups.year_factors.extend(layer_year_factors);
        groups.structures.push(structures);
    }

    findings.warnings.extend(borrowed.warning_of(|count| Concern::YearFactorBorrowed { count }));
    if is_paired {
        warn_of_severity_gaps(sample, findings);
    }
    Ok(groups)
}

/// Each node's totals in each year.
fn add_up(sample: &Sample, tree: &Tree, leaves: &[u32], is_paired: bool) -> Vec<Vec<Totals>> {
    let years = sample.basis.years.len();
    let fill = |contracts: std::ops::Range<usize>, totals: &mut [Totals]| {
        for contract in contracts.filter(|&contract| leaves[contract] != NO_LEAF) {
            let series = sample.series(contract);
            for cell in sample.basis.cells(series) {
                let totals = &mut totals[leaves[contract] as usize * years + cell.slot];
                totals.volume += cell.volume;
                totals.claims += cell.claims;
                if is_paired {
                    totals.severity.merge(&SeveritySums::of(series, &cell));
                }
            }
        }
    };
    let leaf_totals = accumulate(leaves.len(), tree.leaves().len() * years, fill, Totals::merge);

    // A parent comes before its children, so going backward finishes each node before it is added to its parent.
    let mut totals = vec![vec![Totals::default(); years]; tree.leaves().start];
    totals.extend(leaf_totals.chunks(years).map(<[Totals]>::to_vec));
    for node in (1..tree.nodes.len()).rev() {
        let (before_node, from_node) = totals.split_at_mut(node);
        let parent_years = &mut before_node[tree.nodes[node].parent];
        for (parent_year, child_year) in parent_years.iter_mut().zip(&from_node[0]) {
            parent_year.merge(child_year);
        }
    }
    totals
}

fn all_years(totals: &[Totals]) -> Totals {
    let mut sum = Totals::default();
    for year in totals {
        sum.merge(year);
    }
    sum
}

/// The factors that a node's own claims give for one year. A factor is `None` where they give none above 0.
struct ObservedFactors {
    /// f_j
    claims: Option<f64>,
    /// q_j
    severity: Option<f64>,
}

fn observed_factors(totals: &[Totals], pattern: Pattern) -> Vec<ObservedFactors> {
    let overall = all_years(totals);
    let rates: Vec<f64> = match pattern {
        Pattern::OwnYears => totals.iter().map(|year| year.claims / year.volume).collect(),
        Pattern::Flat => vec![overall.claims / overall.volume; totals.len()],
        Pattern::Given(factors) => {
            let expected: f64 = totals.iter().zip(factors).map(|(year, factor)| year.volume * factor).sum();
            let level = overall.claims / expected;
            factors.iter().map(|factor| factor * level).collect()
        }
    };
    let year_factors = |(year, rate): (&Totals, f64)| {
        let sizes = if pattern == Pattern::Flat { overall.severity } else { year.severity };
        ObservedFactors {
            claims: (rate > 0.0).then_some(rate),
            severity: sizes.ratio().filter(|&ratio| ratio > 0.0),
        }
    };
    totals.iter().zip(rates).map(year_factors).collect()
}

/// ΣC and ΣV by year, from which a year outside the fit borrows its factor. Empty unless each year has its own.
fn totals_to_store(totals: &[Totals], pattern: Pattern) -> Vec<(f64, f64)> {
    if pattern != Pattern::OwnYears {
        return Vec::new();
    }
    totals.iter().map(|year| (year.claims, year.volume)).collect()
}

fn root_factors(totals: &[Totals], pattern: Pattern, is_paired: bool) -> Result<YearFactors> {
    let observed = observed_factors(totals, pattern);
    let claims = match pattern {
        Pattern::Given(factors) => factors.to_vec(),
        _ => observed.iter().map(|year| year.claims.unwrap_or(1.0)).collect(),
    };
    if !is_paired {
        return Ok(YearFactors { claims, severity: Vec::new(), totals: totals_to_store(totals, pattern) });
    }
    let overall = all_years(totals).severity.ratio().filter(|&ratio| ratio > 0.0);
    let overall = overall.ok_or_else(|| {
        Refusal::of(Cause::NoClaims(
            "no row has a claim count, a claim amount and a base premium together.".into(),
        ))
    })?;
    Ok(YearFactors {
        claims,
        totals: totals_to_store(totals, pattern),
        severity: observed.iter().map(|year| year.severity.unwrap_or(overall)).collect(),
    })
}

/// A node's year factors, and the positions of the years in which it had to borrow its parent's.
fn node_factors(
    totals: &[Totals],
    pattern: Pattern,
    parent: &YearFactors,
    judged: &Layer,
) -> (YearFactors, Vec<usize>) {
    let scales = match &judged.components {
        Some(parts) => [parts.frequency.factor, parts.severity.factor],
        None => [judged.factor, 1.0],
    };
    // A group with no claims and full credibility has factor 0, and weights must stay positive.
    let [claims_scale, severity_scale] = scales.map(|scale| scale.max(1e-9));
    let mut factors = YearFactors { totals: totals_to_store(totals, pattern), ..parent.clone() };
    let mut borrowed_slots = Vec::new();
    for (slot, observed) in observed_factors(totals, pattern).into_iter().enumerate() {
        if observed.claims.is_none() {
            borrowed_slots.push(slot);
        }
        factors.claims[slot] = observed.claims.unwrap_or(parent.claims[slot] * claims_scale);
        if let Some(factor) = factors.severity.get_mut(slot) {
            *factor = observed.severity.unwrap_or(*factor * severity_scale);
        }
    }
    (factors, borrowed_slots)
}

fn warn_of_severity_gaps(sample: &Sample, findings: &mut Findings) {
    let mut unknown = Occurrences::default();
    let mut uncounted = Occurrences::default();
    for (contract, series) in sample.members() {
        for cell in sample.basis.cells(series) {
            let sums = SeveritySums::of(series, &cell);
            if sums.is_unknown() && cell.claims > 0.0 {
                unknown.add(|| sample.describe(contract, cell.year));
            } else if sums.is_uncounted() {
                uncounted.add(|| sample.describe(contract, cell.year));
            }
        }
    }
    findings.warnings.extend(unknown.warning_of(|count| Concern::RowsWithoutSeverity { count }));
    findings.warnings.extend(uncounted.warning_of(|count| AmountsWithoutCounts::InSeverity { count }));
}

/// The layer of a class or group that the fit has not seen.
pub fn without_experience(structure: &Structure, name: LayerName, key: &str) -> Layer {
    let mut layer =
        Layer { layer: name.name().into(), key: Some(key.into()), factor: 1.0, ..Layer::default() };
    // Only a judgement of data quality can fail, and plain settings have none.
    judge::judge(structure, &Experience::default(), &Settings::PLAIN, &mut Vec::new(), Some(&mut layer)).ok();
    layer
}

//! The layers above the contracts: each class's and group's factor and year factors.

use super::estimation::Sums;
use super::experience::{Entities, Experience, SeveritySums, YearFactors, claims_observation};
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
use crate::methods::parts::tree::{NO_LEAF, Tree};
use crate::notices::cause::Cause;
use crate::notices::concern::{AmountsWithoutCounts, Concern};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Occurrences;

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
        for (slot, totals) in self.totals[node].iter().enumerate().filter(|(_, totals)| totals.volume > 0.0) {
            let year = self.years[slot];
            experience.components[0].push(claims_observation(
                year,
                totals.volume,
                totals.claims,
                factors.claims[slot],
            ));
            experience.components[1].extend(
                factors.severity.get(slot).and_then(|&factor| totals.severity.observation(year, factor)),
            );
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

/// The portfolio alone, with the year factors that are given. Claims are expected to have the size that the base premium assumes.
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
        let mut experience = Experience::default();
        let mut own_factors = Vec::new();
        for (entity, node) in tree.depths[above + 1].clone().enumerate() {
            let collective = nodes.load(entity, &mut experience);
            let mut layer = Layer {
                layer: name.name().into(),
                key: Some(tree.nodes[node].key.clone()),
                ..Layer::default()
            };
            judge::judge(
                structures.of(collective),
                &experience,
                &Settings::PLAIN,
                &mut Vec::new(),
                Some(&mut layer),
            )?;
            let parent = &groups.year_factors[tree.nodes[node].parent];
            let rows = totals[node].iter().enumerate().filter(|(_, totals)| totals.volume > 0.0).map(
                |(slot, totals)| {
                    let cell = Cell {
                        index: slot,
                        slot,
                        year: sample.basis.years[slot],
                        volume: totals.volume,
                        claims: totals.claims,
                    };
                    (cell, totals.severity)
                },
            );
            explain::inputs(&mut layer, rows, parent);
            let (factors, gaps) = node_factors(&totals[node], pattern, parent, &layer);
            gaps.iter().for_each(|&slot| {
                borrowed.add(|| format!("{}, year {}", tree.full_name(node), sample.basis.years[slot]))
            });
            own_factors.push(factors);
            groups.judged.push(layer);
        }
        groups.year_factors.extend(own_factors);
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
    let of_leaves = accumulate(leaves.len(), tree.leaves().len() * years, fill, Totals::merge);
    let mut totals = vec![vec![Totals::default(); years]; tree.leaves().start];
    totals.extend(of_leaves.chunks(years).map(<[Totals]>::to_vec));
    for node in (1..tree.nodes.len()).rev() {
        let (above, own) = totals.split_at_mut(node);
        above[tree.nodes[node].parent]
            .iter_mut()
            .zip(&own[0])
            .for_each(|(parent, child)| parent.merge(child));
    }
    totals
}

fn all_years(totals: &[Totals]) -> Totals {
    let mut all = Totals::default();
    totals.iter().for_each(|year| all.merge(year));
    all
}

/// Each year's own f_j and q_j, where its claims give one.
fn own_factors(totals: &[Totals], pattern: Pattern) -> Vec<(Option<f64>, Option<f64>)> {
    let all = all_years(totals);
    let given_level = |factors: &[f64]| {
        all.claims / totals.iter().zip(factors).map(|(year, factor)| year.volume * factor).sum::<f64>()
    };
    let rates: Vec<f64> = match pattern {
        Pattern::OwnYears => totals.iter().map(|year| year.claims / year.volume).collect(),
        Pattern::Flat => vec![all.claims / all.volume; totals.len()],
        Pattern::Given(factors) => {
            let level = given_level(factors);
            factors.iter().map(|factor| factor * level).collect()
        }
    };
    let of_year = |(year, rate): (&Totals, f64)| {
        let sizes = if pattern == Pattern::Flat { all.severity } else { year.severity };
        ((rate > 0.0).then_some(rate), sizes.ratio().filter(|&ratio| ratio > 0.0))
    };
    totals.iter().zip(rates).map(of_year).collect()
}

fn kept(totals: &[Totals], pattern: Pattern) -> Vec<(f64, f64)> {
    if pattern != Pattern::OwnYears {
        return Vec::new();
    }
    totals.iter().map(|year| (year.claims, year.volume)).collect()
}

fn root_factors(totals: &[Totals], pattern: Pattern, is_paired: bool) -> Result<YearFactors> {
    let own = own_factors(totals, pattern);
    let claims = match pattern {
        Pattern::Given(factors) => factors.to_vec(),
        _ => own.iter().map(|(claims, _)| claims.unwrap_or(1.0)).collect(),
    };
    if !is_paired {
        return Ok(YearFactors { claims, severity: Vec::new(), totals: kept(totals, pattern) });
    }
    let overall = all_years(totals).severity.ratio().filter(|&ratio| ratio > 0.0);
    let overall = overall.ok_or_else(|| {
        Refusal::of(Cause::NoClaims(
            "no row has a claim count, a claim amount and a base premium together.".into(),
        ))
    })?;
    Ok(YearFactors {
        claims,
        totals: kept(totals, pattern),
        severity: own.iter().map(|(_, severity)| severity.unwrap_or(overall)).collect(),
    })
}

/// A node's year factors, and the years in which it had to borrow its parent's.
fn node_factors(
    totals: &[Totals],
    pattern: Pattern,
    parent: &YearFactors,
    judged: &Layer,
) -> (YearFactors, Vec<usize>) {
    let scales = judged
        .components
        .as_ref()
        .map_or([judged.factor, 1.0], |parts| [parts.frequency.factor, parts.severity.factor]);
    // A group with no claims and full credibility has factor 0, and weights must stay positive.
    let [claims_scale, severity_scale] = scales.map(|scale| scale.max(1e-9));
    let mut factors = YearFactors { totals: kept(totals, pattern), ..parent.clone() };
    let mut gaps = Vec::new();
    for (slot, (claims, severity)) in own_factors(totals, pattern).into_iter().enumerate() {
        gaps.extend(claims.is_none().then_some(slot));
        factors.claims[slot] = claims.unwrap_or(parent.claims[slot] * claims_scale);
        if let Some(factor) = factors.severity.get_mut(slot) {
            *factor = severity.unwrap_or(*factor * severity_scale);
        }
    }
    (factors, gaps)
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

//! The layers above the contracts: each class's and group's factor and year factors.

use super::estimation::Sums;
use super::experience::{Entities, Experience, SeveritySums, YearFactors, claims_observation};
use super::judge::{self, Settings};
use super::spec::Spec;
use super::structure::{Rules, Structure, Structures};
use crate::credibility::parallel::accumulate;
use crate::methods::parts::explanation::Layer;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::LayerName;
use crate::methods::parts::sample::Sample;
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

pub fn fit(
    sample: &Sample,
    model: &Spec,
    tree: &Tree,
    leaves: &[u32],
    findings: &mut Findings,
) -> Result<Groups> {
    let is_paired = model.is_paired();
    let totals = add_up(sample, tree, leaves, is_paired);
    let by_year = model.year_factors.unwrap_or(true);
    let root = root_factors(&totals[0], by_year, is_paired)?;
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
            let reported = totals[node].iter().filter(|year| year.volume > 0.0);
            layer.years.iter_mut().zip(reported).for_each(|(year, totals)| year.actual = totals.claims);
            let parent = &groups.year_factors[tree.nodes[node].parent];
            let (factors, gaps) = node_factors(&totals[node], by_year, parent, &layer);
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
fn own_factors(totals: &[Totals], by_year: bool) -> impl Iterator<Item = (Option<f64>, Option<f64>)> {
    let all = all_years(totals);
    totals.iter().map(move |year| {
        let totals = if by_year { year } else { &all };
        (
            (totals.claims > 0.0).then(|| totals.claims / totals.volume),
            totals.severity.ratio().filter(|&ratio| ratio > 0.0),
        )
    })
}

fn kept(totals: &[Totals], by_year: bool) -> Vec<(f64, f64)> {
    totals.iter().filter(|_| by_year).map(|year| (year.claims, year.volume)).collect()
}

fn root_factors(totals: &[Totals], by_year: bool, is_paired: bool) -> Result<YearFactors> {
    let claims = own_factors(totals, by_year).map(|(claims, _)| claims.unwrap_or(1.0)).collect();
    if !is_paired {
        return Ok(YearFactors { claims, severity: Vec::new(), totals: kept(totals, by_year) });
    }
    let overall = all_years(totals).severity.ratio().filter(|&ratio| ratio > 0.0);
    let overall = overall.ok_or_else(|| {
        Refusal::of(Cause::NoClaims(
            "no row has a claim count, a claim amount and a base premium together.".into(),
        ))
    })?;
    Ok(YearFactors {
        claims,
        totals: kept(totals, by_year),
        severity: own_factors(totals, by_year).map(|(_, severity)| severity.unwrap_or(overall)).collect(),
    })
}

/// A node's year factors, and the years in which it had to borrow its parent's.
fn node_factors(
    totals: &[Totals],
    by_year: bool,
    parent: &YearFactors,
    judged: &Layer,
) -> (YearFactors, Vec<usize>) {
    let scales = judged
        .components
        .as_ref()
        .map_or([judged.factor, 1.0], |parts| [parts.frequency.factor, parts.severity.factor]);
    // A group with no claims and full credibility has factor 0, and weights must stay positive.
    let [claims_scale, severity_scale] = scales.map(|scale| scale.max(1e-9));
    let mut factors = YearFactors { totals: kept(totals, by_year), ..parent.clone() };
    let mut gaps = Vec::new();
    for (slot, (claims, severity)) in own_factors(totals, by_year).enumerate() {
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

//! Choosing how large claims are held back (Tschupp 2011, §6.4).

use std::ops::Range;

use super::contracts::Contracts;
use super::estimation::Sums;
use super::experience::{Entities, Treatment};
use super::structure::Rules;
use crate::credibility::credibility_factor;
use crate::credibility::moments::Moments;
use crate::credibility::parallel::accumulate;
use crate::credibility::structure::{Collective, add_pairs_of_years, between_variance, within_variance};
use crate::credibility::{Summary, quantile, ratio_or, robust};
use crate::methods::parts::findings::{CapReport, Findings};
use crate::methods::parts::options::{OutlierKind, Outliers, Threshold, class_of};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Occurrences;

/// One treatment for each volume class. `robust` are the contracts under the robust treatment.
pub fn choose(
    robust: &Contracts,
    options: &Outliers,
    tightening: &[f64],
    rules: &Rules,
    findings: &mut Findings,
) -> Result<Vec<Treatment>> {
    if options.kind == OutlierKind::Robust {
        warn_of_sparse_contracts(robust, findings);
        return Ok(vec![Treatment::Robust]);
    }
    let mut sizes = robust.sample.claim_sizes("the cap on outliers", &mut findings.warnings)?;
    sizes.sort_unstable_by(f64::total_cmp);
    let mut candidates: Vec<f64> =
        (1..=100).rev().filter_map(|percent| quantile(&sizes, f64::from(percent) / 100.0)).collect();
    candidates.dedup();
    let classes = options.volume_classes.as_deref().unwrap_or(&[0.0]);
    let thresholds = match (options.threshold, options.impact) {
        (Some(Threshold::Given(threshold)), _) => vec![threshold],
        (_, Some(impact)) => within_impact(
            robust,
            &candidates,
            classes,
            &tightening.iter().map(|share| share * impact).collect::<Vec<_>>(),
            rules,
            findings,
        )?,
        _ => vec![optimal(robust, &candidates, findings)?],
    };
    findings.diagnostics.caps = Some(
        classes
            .iter()
            .zip(&thresholds)
            .map(|(&from_volume, &threshold)| CapReport { from_volume, threshold })
            .collect(),
    );
    Ok(thresholds.into_iter().map(Treatment::Cap).collect())
}

fn capped<'a>(contracts: &Contracts<'a>, threshold: f64) -> Contracts<'a> {
    contracts.treated(Treatment::Cap(threshold), &[])
}

/// One collective under one cap.
#[derive(Clone, Copy, Default)]
struct CappedSums {
    capped: Collective,
    /// Of each capped year with the contract's other years: capped, and uncapped.
    with_other_years: [Moments; 2],
}

impl CappedSums {
    fn merge(&mut self, other: &Self) {
        self.capped.merge(&other.capped);
        self.with_other_years
            .iter_mut()
            .zip(&other.with_other_years)
            .for_each(|(into, from)| into.merge(from));
    }
}

/// The candidate whose factors 1 + Z_i (T_i − μ) come closest to the true levels: that with the
/// largest Σ 2 Z_i Cov(T_i, true level) − Z_i² Var(T_i), where Z_i is what the fit would give.
///
/// The covariances come from pairs of different years. The usual estimator holds the square of each
/// claim, so that one giant claim can pass for a difference between contracts, and then no cap wins.
fn optimal(contracts: &Contracts, descending: &[f64], findings: &mut Findings) -> Result<f64> {
    let mut weights = Vec::new();
    capped(contracts, f64::INFINITY).for_each(0..contracts.count(), |_, _, experience| {
        weights.push(Summary::of(experience.treated()).weight)
    });
    let mut best = (descending[0], f64::NEG_INFINITY);
    for &threshold in descending {
        let fill = |range: Range<usize>, sums: &mut [CappedSums]| {
            capped(contracts, threshold).for_each(range, |_, collective, experience| {
                let sums = &mut sums[collective];
                let years = experience.treated();
                sums.capped.add(&Summary::of(years));
                for (moments, others) in sums.with_other_years.iter_mut().zip([years, &experience.untreated])
                {
                    add_pairs_of_years(moments, years, others);
                }
            });
        };
        let sums = accumulate(contracts.count(), contracts.collectives(), fill, CappedSums::merge);
        let collectives: Vec<Collective> = sums.iter().map(|sums| sums.capped).collect();
        let too_few = || {
            Refusal::of(Cause::NotEstimable(
                "the optimal cap needs contracts with two years of claims; give outliers.threshold instead."
                    .into(),
            ))
        };
        let within = within_variance(&collectives).ok_or_else(too_few)?;
        let [between, covariance] = [0, 1].map(|side| {
            let moments = || {
                sums.iter().filter(|sums| sums.capped.is_comparable()).map(|sums| sums.with_other_years[side])
            };
            ratio_or(moments().map(|one| one.xy).sum(), moments().map(|one| one.weight).sum(), 0.0).max(0.0)
        });
        let fitted = between_variance(&collectives, within, 0.0).unwrap_or(0.0).max(0.0);
        let gain_of = |&weight: &f64| {
            let credibility = credibility_factor(weight, within, fitted);
            2.0 * credibility * covariance
                - credibility * credibility * (between + ratio_or(within, weight, 0.0))
        };
        let gain: f64 = weights.iter().map(gain_of).sum();
        // Among caps that gain nothing, the lower leans more toward the collective.
        if gain > best.1 || (gain == best.1 && gain <= 0.0) {
            best = (threshold, gain);
        }
    }
    if best.1 <= 0.0 {
        findings.warn_of(Concern::NoCapGains);
    }
    Ok(best.0)
}

/// For each class, the largest candidate at which no claim moves a factor by more than its impact, with all years counting alike.
fn within_impact(
    contracts: &Contracts,
    descending: &[f64],
    classes: &[f64],
    impacts: &[f64],
    rules: &Rules,
    findings: &mut Findings,
) -> Result<Vec<f64>> {
    let mut members = vec![Vec::new(); classes.len()];
    capped(contracts, f64::INFINITY).for_each(0..contracts.count(), |contract, collective, experience| {
        let weight = Summary::of(experience.treated()).weight;
        members[class_of(classes, contracts.latest_volume(contract))].push((
            collective,
            weight,
            experience.unit,
        ));
    });
    // Where even the smallest claim weighs too much, the search goes on below it.
    let halvings = (1..=30).map(|halving| descending[descending.len() - 1] / f64::from(1 << halving));
    let mut chosen = vec![None; classes.len()];
    let mut flat = vec![None; classes.len()];
    for threshold in descending.iter().copied().chain(halvings) {
        let structures = Sums::gather(&capped(contracts, threshold), rules.has_volatility)
            .variances(rules, &mut Findings::default())?;
        for (class, members) in members.iter().enumerate() {
            let of_member = |&(collective, weight, unit): &(usize, f64, f64)| {
                let variation = structures.by_collective[collective].treated();
                threshold / unit / (weight + variation.within.value / variation.between.value)
            };
            if members.iter().map(of_member).fold(0.0, f64::max) <= impacts[class] {
                // With τ² = 0 no claim has any impact, but then no experience counts: a last resort.
                let found =
                    if structures.pooled.treated().between.value > 0.0 { &mut chosen } else { &mut flat };
                found[class].get_or_insert(threshold);
            }
        }
        if chosen.iter().all(Option::is_some) {
            break;
        }
    }
    for (class, _) in members.iter().enumerate().filter(|(_, members)| members.is_empty()) {
        findings.warn_of(Concern::VolumeClassEmpty { from: classes[class] });
    }
    let unreachable =
        || Refusal::at("outliers.impact", Cause::NotEstimable("is so small that no cap meets it".into()));
    chosen.into_iter().zip(flat).map(|(chosen, flat)| chosen.or(flat).ok_or_else(unreachable)).collect()
}

fn warn_of_sparse_contracts(contracts: &Contracts, findings: &mut Findings) {
    let mut sparse = Occurrences::default();
    contracts.for_each(0..contracts.count(), |contract, _, experience| {
        let is_zeroed =
            Summary::of(experience.treated()).mean <= 0.0 && Summary::of(&experience.untreated).mean > 0.0;
        if is_zeroed || experience.divisor < robust::SMALLEST_DIVISOR {
            sparse.add(|| contracts.sample.book.experience.contract(contract).into());
        }
    });
    findings.warnings.extend(
        sparse.warning_of(|count| Concern::RobustSparse { count, divisor: robust::SMALLEST_DIVISOR }),
    );
}

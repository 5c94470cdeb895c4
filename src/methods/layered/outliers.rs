//! Choosing how large claims are held back (Tschupp 2011, §6.4).

use std::ops::Range;

use super::contracts::Contracts;
use super::estimation::Sums;
use super::experience::{Entities, Treatment};
use super::structure::{Rules, Structures};
use crate::credibility::moments::Moments;
use crate::credibility::parallel::accumulate;
use crate::credibility::structure::{Collective, add_pairs_of_years, between_variance, within_variance};
use crate::credibility::{Summary, credibility_factor, quantile, ratio_or, robust};
use crate::methods::parts::findings::{CapReport, Findings};
use crate::methods::parts::options::{OutlierKind, Outliers, Threshold, class_of};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Occurrences;

/// How often the smallest claim is halved in the search for a cap that meets `outliers.impact`.
const MOST_HALVINGS: i32 = 30;

/// The lower bounds of the volume classes. Without any, all contracts are in one class.
pub fn volume_classes(options: Option<&Outliers>) -> &[f64] {
    options.and_then(|options| options.volume_classes.as_deref()).unwrap_or(&[0.0])
}

pub fn impact_unreachable() -> Refusal {
    Refusal::at("outliers.impact", Cause::NotEstimable("is so small that no cap meets it".into()))
}

/// One treatment for each volume class. `robust` are the contracts under the robust treatment.
/// `tightening` has for each class the share of `outliers.impact` to aim at.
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

    // The candidates for a cap are the percentiles of the single claims, from the largest down.
    let mut sizes = robust.sample.claim_sizes("the cap on outliers", &mut findings.warnings)?;
    sizes.sort_unstable_by(f64::total_cmp);
    let mut candidates: Vec<f64> =
        (1..=100).rev().filter_map(|percent| quantile(&sizes, f64::from(percent) / 100.0)).collect();
    candidates.dedup();

    let classes = volume_classes(Some(options));
    let thresholds = if let Some(Threshold::Given(threshold)) = options.threshold {
        vec![threshold]
    } else if let Some(impact) = options.impact {
        let impacts: Vec<f64> = tightening.iter().map(|share| share * impact).collect();
        caps_within_impact(robust, &candidates, classes, &impacts, rules, findings)?
    } else {
        vec![optimal_cap(robust, &candidates, findings)?]
    };

    let caps = classes.iter().zip(&thresholds);
    findings.diagnostics.caps =
        Some(caps.map(|(&from_volume, &threshold)| CapReport { from_volume, threshold }).collect());
    Ok(thresholds.into_iter().map(Treatment::Cap).collect())
}

fn capped<'a>(contracts: &Contracts<'a>, threshold: f64) -> Contracts<'a> {
    contracts.treated(Treatment::Cap(threshold), &[])
}

/// One collective under one cap.
#[derive(Clone, Copy, Default)]
struct CappedSums {
    capped: Collective,
    /// The moments of each capped year with the contract's other years, also capped.
    with_capped_years: Moments,
    /// The moments of each capped year with the contract's other years before capping.
    with_uncapped_years: Moments,
}

impl CappedSums {
    fn merge(&mut self, other: &Self) {
        self.capped.merge(&other.capped);
        self.with_capped_years.merge(&other.with_capped_years);
        self.with_uncapped_years.merge(&other.with_uncapped_years);
    }
}

/// The candidate whose factors 1 + Z_i (T_i − μ) come closest to the true levels: that with the
/// largest Σ 2 Z_i Cov(T_i, true level) − Z_i² Var(T_i), where Z_i is what the fit would give.
///
/// The covariances come from pairs of different years. The usual estimator holds the square of each
/// claim, so that one giant claim can pass for a difference between contracts, and then no cap wins.
fn optimal_cap(contracts: &Contracts, descending: &[f64], findings: &mut Findings) -> Result<f64> {
    let mut weights = Vec::new();
    capped(contracts, f64::INFINITY).for_each(0..contracts.count(), |_, _, experience| {
        weights.push(Summary::of(experience.treated()).weight)
    });

    let mut best_threshold = descending[0];
    let mut best_gain = f64::NEG_INFINITY;
    for &threshold in descending {
        let gain = gain_of_cap(contracts, threshold, &weights)?;
        // Among caps that gain nothing, the lower leans more toward the collective.
        if gain > best_gain || (gain == best_gain && gain <= 0.0) {
            best_threshold = threshold;
            best_gain = gain;
        }
    }
    if best_gain <= 0.0 {
        findings.warn_of(Concern::NoCapGains);
    }
    Ok(best_threshold)
}

/// Σ 2 Z_i Cov(T_i, true level) − Z_i² Var(T_i) under one cap, over contracts with these `weights`.
fn gain_of_cap(contracts: &Contracts, threshold: f64, weights: &[f64]) -> Result<f64> {
    let fill = |range: Range<usize>, sums: &mut [CappedSums]| {
        capped(contracts, threshold).for_each(range, |_, collective, experience| {
            let sums = &mut sums[collective];
            let years = experience.treated();
            sums.capped.add(&Summary::of(years));
            add_pairs_of_years(&mut sums.with_capped_years, years, years);
            add_pairs_of_years(&mut sums.with_uncapped_years, years, &experience.untreated);
        });
    };
    let sums = accumulate(contracts.count(), contracts.collectives(), fill, CappedSums::merge);

    let collectives: Vec<Collective> = sums.iter().map(|sums| sums.capped).collect();
    let Some(within) = within_variance(&collectives) else {
        return Err(Refusal::of(Cause::NotEstimable(
            "the optimal cap needs contracts with two years of claims; give outliers.threshold instead."
                .into(),
        )));
    };
    let fitted_between = between_variance(&collectives, within, 0.0).unwrap_or(0.0).max(0.0);

    let comparable = sums.iter().filter(|sums| sums.capped.is_comparable());
    let between = pooled_covariance(comparable.clone().map(|sums| sums.with_capped_years));
    let covariance = pooled_covariance(comparable.map(|sums| sums.with_uncapped_years));
    let contract_gain = |&weight: &f64| {
        let credibility = credibility_factor(weight, within, fitted_between);
        let variance = between + ratio_or(within, weight, 0.0);
        2.0 * credibility * covariance - credibility * credibility * variance
    };
    Ok(weights.iter().map(contract_gain).sum())
}

/// The covariance over all these collectives together, or 0 if that is negative.
fn pooled_covariance(collectives: impl Iterator<Item = Moments> + Clone) -> f64 {
    let products = collectives.clone().map(|moments| moments.xy).sum();
    let weight = collectives.map(|moments| moments.weight).sum();
    ratio_or(products, weight, 0.0).max(0.0)
}

/// What decides how far one claim moves a contract's factor.
#[derive(Clone)]
struct Member {
    collective: usize,
    weight: f64,
    /// The money behind one unit of weight × ratio.
    unit: f64,
}

impl Member {
    /// How far one claim at the threshold moves the factor, with all years counting alike.
    fn impact(&self, threshold: f64, structures: &Structures) -> f64 {
        let variation = structures.by_collective[self.collective].treated();
        threshold / self.unit / (self.weight + variation.within.value / variation.between.value)
    }
}

/// For each class, the largest candidate at which no claim moves a factor by more than the class's impact.
fn caps_within_impact(
    contracts: &Contracts,
    descending: &[f64],
    classes: &[f64],
    impacts: &[f64],
    rules: &Rules,
    findings: &mut Findings,
) -> Result<Vec<f64>> {
    let mut members_by_class = vec![Vec::new(); classes.len()];
    capped(contracts, f64::INFINITY).for_each(0..contracts.count(), |contract, collective, experience| {
        let weight = Summary::of(experience.treated()).weight;
        let class = class_of(classes, contracts.latest_volume(contract));
        members_by_class[class].push(Member { collective, weight, unit: experience.unit });
    });

    // Where even the smallest claim weighs too much, the search goes on below it.
    let halvings =
        (1..=MOST_HALVINGS).map(|halving| descending[descending.len() - 1] / f64::from(1 << halving));
    let mut chosen = vec![None; classes.len()];
    // With τ² = 0 no claim has any impact, but then no experience counts, so such a cap is only a last resort.
    let mut last_resorts = vec![None; classes.len()];
    for threshold in descending.iter().copied().chain(halvings) {
        let sums = Sums::gather(&capped(contracts, threshold), rules.has_volatility);
        let structures = sums.variances(rules, &mut Findings::default())?;
        let experience_counts = structures.pooled.treated().between.value > 0.0;
        let caps = if experience_counts { &mut chosen } else { &mut last_resorts };
        for (class, members) in members_by_class.iter().enumerate() {
            let largest =
                members.iter().map(|member| member.impact(threshold, &structures)).fold(0.0, f64::max);
            if largest <= impacts[class] && caps[class].is_none() {
                caps[class] = Some(threshold);
            }
        }
        if chosen.iter().all(Option::is_some) {
            break;
        }
    }

    for (members, &from) in members_by_class.iter().zip(classes) {
        if members.is_empty() {
            findings.warn_of(Concern::VolumeClassEmpty { from });
        }
    }
    let caps = chosen.into_iter().zip(last_resorts);
    caps.map(|(cap, last_resort)| cap.or(last_resort).ok_or_else(impact_unreachable)).collect()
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

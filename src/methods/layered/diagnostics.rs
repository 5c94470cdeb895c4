//! What a layered fit reports of itself.

use super::LayeredFit;
use super::contracts::Contracts;
use super::estimation::Sums;
use super::experience::{CLAIMS, Entities};
use super::structure::{Rules, Structure, Structures};
use crate::credibility::estimator::{self, Drift, Prior};
use crate::credibility::parallel::in_chunks;
use crate::credibility::structure::{Collective, volatility_line, volatility_point};
use crate::credibility::{Observation, Summary};
use crate::methods::parts::explanation::CONTRACT_LAYER;
use crate::methods::parts::findings::{
    CollectiveReport, EntityReport, Findings, LayerReport, VolatilityRegression,
};
use crate::methods::parts::floor::ThresholdVolumes;
use crate::methods::parts::sample::Basis;
use crate::notices::concern::{Concern, ExtremeRows};
use crate::notices::warning::Occurrences;

/// The most points of the volatility regression that a report shows.
const MOST_POINTS: usize = 1000;

pub fn report(fit: &LayeredFit, basis: &Basis, findings: &mut Findings) {
    let tree = &fit.tree;
    for (depth, (name, structures)) in tree.layers.iter().zip(&fit.upper).enumerate() {
        findings.layers.push(layer_report(fit, name.name(), depth, structures));
    }

    // The contracts' layer is reported as the last stage prices its largest volume class.
    let Some(stage) = fit.stages.last() else { return };
    let Some(class) = stage.classes.last() else { return };
    let mut contracts = layer_report(fit, CONTRACT_LAYER, tree.layers.len(), &class.structures);
    contracts.parameters.extend(stage.drift.parameter());

    let thresholds_of = |structure: &Structure, node: usize| {
        let drift = stage.drift.to_drift();
        let year_factors = &fit.year_factors[node].claims;
        ThresholdVolumes::of(fit.floor, |credibility| {
            volume_for(credibility, structure, drift, fit.target_year, &basis.years, year_factors)
        })
    };
    let leaves = tree.leaves().zip(&class.structures.by_collective);
    for (collective, (node, structure)) in contracts.collectives.iter_mut().zip(leaves) {
        let thresholds = thresholds_of(structure, node);
        collective.half_credibility_volume = thresholds.half_credibility;
        collective.floor_volume = thresholds.floor;
    }
    let thresholds = thresholds_of(&class.structures.pooled, 0);
    findings.diagnostics.half_credibility_volume = thresholds.half_credibility;
    findings.diagnostics.floor_volume = thresholds.floor;
    findings.layers.push(contracts);
}

/// The report of the layer whose collectives are the nodes at `depth`.
fn layer_report(fit: &LayeredFit, layer: &str, depth: usize, structures: &Structures) -> LayerReport {
    let tree = &fit.tree;
    let collective = |(node, structure): (usize, &Structure)| {
        let factors = &fit.year_factors[node];
        let complements = structure.components().map(|variation| variation.complement + variation.excess);
        CollectiveReport {
            name: tree.full_name(node),
            parameters: structure.parameters(),
            complement: complements.product(),
            year_factors: factors.claims.clone(),
            severity_year_factors: factors.is_paired().then(|| factors.severity.clone()),
            half_credibility_volume: None,
            floor_volume: None,
        }
    };
    // The contracts are not nodes, so their layer reports no entities.
    let entities = tree.depths.get(depth + 1).cloned().unwrap_or_default();
    LayerReport {
        layer: layer.into(),
        parameters: structures.pooled.parameters(),
        collectives: tree.depths[depth].clone().zip(&structures.by_collective).map(collective).collect(),
        entities: entities.map(|node| EntityReport::of(tree.full_name(node), &fit.judged[node])).collect(),
    }
}

/// The yearly volume at which a full history reaches a credibility, by bisection on the estimator itself.
/// Returns `None` if no volume reaches it.
fn volume_for(
    credibility: f64,
    structure: &Structure,
    drift: Drift,
    target_year: i32,
    years: &[i32],
    year_factors: &[f64],
) -> Option<f64> {
    let prior = Prior {
        between_variance: structure.claims.between.value,
        external_variance: 0.0,
        drift,
        target_year,
    };
    let mut credibilities = Vec::new();
    let mut reaches = |log_volume: f64| {
        let year = |(&year, factor): (&i32, &f64)| Observation {
            year,
            weight: factor * log_volume.exp(),
            ratio: 1.0,
        };
        let history: Vec<Observation> = years.iter().zip(year_factors).map(year).collect();
        let noise = structure.claims.noise(|| Summary::of(&history));
        estimator::year_credibilities(&prior, noise, &history, &mut credibilities);
        credibilities.iter().sum::<f64>() >= credibility
    };

    // The search is over the logarithm of the volume.
    let mut low = -60.0_f64;
    let mut high = 60.0;
    if !reaches(high) {
        return None;
    }
    for _ in 0..56 {
        let middle = low.midpoint(high);
        if reaches(middle) {
            high = middle;
        } else {
            low = middle;
        }
    }
    Some(high.exp())
}

pub fn show_volatility(contracts: &Contracts, rules: &Rules, findings: &mut Findings) {
    let (given_within, _) = rules.given_for(CLAIMS);
    let collectives = Sums::gather(contracts, true).component(CLAIMS);
    let (intercept, slope) = volatility_line(&collectives, given_within);

    let mut points = Vec::new();
    contracts.for_each(0..contracts.count(), |_, _, experience| {
        points.extend(volatility_point(&Summary::of(&experience.components[CLAIMS])))
    });
    let stride = points.len().div_ceil(MOST_POINTS).max(1);
    let shown = points.iter().step_by(stride).map(|&(x, y)| vec![x, y]).collect();
    findings.diagnostics.volatility =
        Some(VolatilityRegression { intercept, slope, points: shown, contracts: points.len() });
    if rules.given.nu.is_none() && (intercept <= 0.0 || slope <= 0.0) {
        findings.warn_of(Concern::VolatilityNotFound);
    }
}

/// A row with far more claims than expected.
#[derive(Clone)]
struct Suspect {
    contract: usize,
    observation: Observation,
    /// The row's share of the squares from which σ² is estimated.
    share: f64,
}

/// Names the rows that by themselves inflate σ², and so can push τ² to 0.
pub fn name_absurd_rows(contracts: &Contracts, sums: &[Collective], findings: &mut Findings) {
    const LEAST_RATIO: f64 = 10.0;
    const LEAST_SHARE: f64 = 0.02;
    let squares: f64 = sums.iter().map(Collective::within_squares).sum();
    if sums.iter().all(|collective| collective.largest_squares < LEAST_SHARE * squares) {
        return;
    }

    let suspects = in_chunks(contracts.count(), |range| {
        let mut suspects = Vec::new();
        contracts.for_each(range, |contract, _, experience| {
            let history = experience.treated();
            for year in history.iter().filter(|year| year.ratio >= LEAST_RATIO) {
                let share = year.weight * (year.ratio - Summary::of(history).mean).powi(2) / squares;
                if share >= LEAST_SHARE {
                    suspects.push(Suspect { contract, observation: *year, share });
                }
            }
        });
        suspects
    });
    let mut suspects = suspects.concat();
    suspects.sort_by(|left, right| right.share.total_cmp(&left.share));

    let mut absurd = Occurrences::default();
    for Suspect { contract, observation, .. } in &suspects {
        absurd.add(|| contracts.sample.describe_extreme(*contract, observation.year, observation.ratio));
    }
    let share = 100.0 * suspects.iter().map(|suspect| suspect.share).sum::<f64>();
    findings.warnings.extend(absurd.warning_of(|count| ExtremeRows::ShareOfNoise { count, share }));
}

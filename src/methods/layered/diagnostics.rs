//! What a layered fit reports of itself.

use super::LayeredFit;
use super::contracts::Contracts;
use super::estimation::Sums;
use super::experience::Entities;
use super::structure::{Rules, Structure, Structures};
use crate::credibility::estimator::{self, Drift, Prior};
use crate::credibility::parallel::in_chunks;
use crate::credibility::structure::{Collective, volatility_line, volatility_point};
use crate::credibility::{Observation, Summary};
use crate::methods::parts::explanation::CONTRACT_LAYER;
use crate::methods::parts::findings::{
    CollectiveReport, EntityReport, Findings, LayerReport, VolatilityRegression,
};
use crate::methods::parts::sample::Basis;
use crate::notices::concern::{Concern, ExtremeRows};
use crate::notices::warning::Occurrences;

const MOST_POINTS: usize = 1000;

pub fn report(fit: &LayeredFit, basis: &Basis, findings: &mut Findings) {
    let tree = &fit.tree;
    let layer_report = |layer: &str, depth: usize, structures: &Structures| {
        let collective = |(node, structure): (usize, &Structure)| {
            let factors = &fit.year_factors[node];
            CollectiveReport {
                name: tree.full_name(node),
                parameters: structure.parameters(),
                complement: structure
                    .components()
                    .map(|variation| variation.complement + variation.excess)
                    .product(),
                year_factors: factors.claims.clone(),
                severity_year_factors: factors.is_paired().then(|| factors.severity.clone()),
                half_credibility_volume: None,
                floor_volume: None,
            }
        };
        let entities = tree.depths.get(depth + 1).cloned().unwrap_or_default();
        LayerReport {
            layer: layer.into(),
            parameters: structures.pooled.parameters(),
            collectives: tree.depths[depth].clone().zip(&structures.by_collective).map(collective).collect(),
            entities: entities
                .map(|node| EntityReport::of(tree.full_name(node), &fit.judged[node]))
                .collect(),
        }
    };
    findings.layers.extend(
        tree.layers
            .iter()
            .zip(&fit.upper)
            .enumerate()
            .map(|(depth, (name, structures))| layer_report(name.name(), depth, structures)),
    );

    let Some((stage, class)) = fit.stages.last().and_then(|stage| Some((stage, stage.classes.last()?)))
    else {
        return;
    };
    let volumes = |structure: &Structure, node: usize| {
        let at = |credibility| {
            volume_for(
                credibility,
                structure,
                stage.drift.to_drift(),
                fit.target_year,
                &basis.years,
                &fit.year_factors[node].claims,
            )
        };
        let legal = |volume: f64| volume.max(fit.floor.and_then(|floor| floor.volume_limit).unwrap_or(0.0));
        (at(0.5).map(legal), fit.floor.and_then(|floor| floor.least_volume(at)))
    };
    let mut contracts = layer_report(CONTRACT_LAYER, tree.layers.len(), &class.structures);
    contracts.parameters.extend(stage.drift.parameter());
    for ((report, node), structure) in
        contracts.collectives.iter_mut().zip(tree.leaves()).zip(&class.structures.by_collective)
    {
        (report.half_credibility_volume, report.floor_volume) = volumes(structure, node);
    }
    (findings.diagnostics.half_credibility_volume, findings.diagnostics.floor_volume) =
        volumes(&class.structures.pooled, 0);
    findings.layers.push(contracts);
}

/// The yearly volume at which a full history reaches a credibility, by bisection on the estimator itself.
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
        estimator::year_credibilities(
            &prior,
            structure.claims.noise(|| Summary::of(&history)),
            &history,
            &mut credibilities,
        );
        credibilities.iter().sum::<f64>() >= credibility
    };
    let mut low = -60.0_f64;
    let mut high = 60.0;
    reaches(high).then(|| {
        for _ in 0..56 {
            let middle = low.midpoint(high);
            *(if reaches(middle) { &mut high } else { &mut low }) = middle;
        }
        high.exp()
    })
}

pub fn show_volatility(contracts: &Contracts, rules: &Rules, findings: &mut Findings) {
    let (intercept, slope) =
        volatility_line(&Sums::gather(contracts, true).component(0), rules.given_for(0).0);
    let mut points = Vec::new();
    contracts.for_each(0..contracts.count(), |_, _, experience| {
        points.extend(volatility_point(&Summary::of(&experience.components[0])))
    });
    let shown =
        points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).map(|&(x, y)| vec![x, y]).collect();
    findings.diagnostics.volatility =
        Some(VolatilityRegression { intercept, slope, points: shown, contracts: points.len() });
    if rules.given.nu.is_none() && (intercept <= 0.0 || slope <= 0.0) {
        findings.warn_of(Concern::VolatilityNotFound);
    }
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
                suspects.extend((share >= LEAST_SHARE).then_some((share, contract, *year)));
            }
        });
        suspects
    });
    let mut suspects = suspects.concat();
    suspects.sort_by(|one, other| other.0.total_cmp(&one.0));
    let mut absurd = Occurrences::default();
    for (_, contract, year) in &suspects {
        absurd.add(|| {
            format!(
                "{}: {:.0} times the expected claims",
                contracts.sample.describe(*contract, year.year),
                year.ratio
            )
        });
    }
    let share = 100.0 * suspects.iter().map(|suspect| suspect.0).sum::<f64>();
    findings.warnings.extend(absurd.warning_of(|count| ExtremeRows::ShareOfNoise { count, share }));
}

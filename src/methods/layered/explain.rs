//! Writing the estimator's own numbers into a layer of the answer.

use super::LayeredFit;
use super::experience::{Experience, SeveritySums, Treatment, YearFactors, weighted_deviation};
use super::structure::Variation;
use crate::book::Series;
use crate::credibility::estimator::{self, Prior};
use crate::credibility::{Observation, Summary};
use crate::methods::parts::explanation::{CONTRACT_LAYER, Capping, Component, Layer, PathPoint, Trace, Year};
use crate::methods::parts::sample::Cell;
use crate::methods::parts::workings::Formula;
use crate::notices::concern::Concern;

pub fn formula(is_paired: bool) -> Formula {
    if is_paired { Formula::FrequencySeverity } else { Formula::BuhlmannStraub }
}

/// `credibilities` holds each year's weight in its own factor and in the other component's.
pub fn years(
    history: &[Observation],
    untreated: &[Observation],
    credibilities: impl Iterator<Item = (f64, Option<f64>)>,
) -> Vec<Year> {
    let mut years = Vec::with_capacity(history.len());
    for (index, (year, (credibility, cross_credibility))) in history.iter().zip(credibilities).enumerate() {
        let raw = untreated.get(index).unwrap_or(year);
        years.push(Year {
            year: year.year,
            actual: raw.weight * raw.ratio,
            expected: year.weight,
            capped: (year.ratio < raw.ratio).then_some(year.weight * year.ratio),
            credibility,
            cross_credibility,
            ..Year::default()
        });
    }
    years
}

pub fn component(
    history: &[Observation],
    years: Vec<Year>,
    variation: &Variation,
    complement: f64,
    factor: f64,
    mean_squared_error: f64,
) -> Component {
    let summary = Summary::of(history);
    Component {
        factor,
        credibility: years.iter().fold(0.0, |sum, year| sum + year.credibility),
        observed: (summary.years > 0).then_some(summary.mean),
        complement,
        excess: (variation.excess != 0.0).then_some(variation.excess),
        weight: summary.weight,
        mean_squared_error,
        years,
    }
}

/// Copies a component's figures into the layer.
pub fn fill(layer: &mut Layer, part: Component) {
    let Component { factor, credibility, observed, complement, excess, weight, mean_squared_error, years } =
        part;
    *layer = Layer {
        factor,
        credibility,
        observed,
        complement,
        excess,
        weight,
        mean_squared_error: Some(mean_squared_error),
        years,
        ..std::mem::take(layer)
    };
}

/// Shows the volumes, the year factors and the claims as they were reported, free of the rounding in weight × ratio.
pub fn inputs(layer: &mut Layer, rows: impl Iterator<Item = (Cell, SeveritySums)>, factors: &YearFactors) {
    for (index, (cell, sizes)) in rows.enumerate() {
        let year = &mut layer.years[index];
        year.actual = cell.claims;
        year.volume = Some(cell.volume);
        year.year_factor = Some(factors.claims[cell.slot]);
        let Some(parts) = &mut layer.components else { continue };
        let frequency = &mut parts.frequency.years[index];
        frequency.volume = Some(cell.volume);
        frequency.year_factor = Some(factors.claims[cell.slot]);
        // A group's frequency was released with its rounding, and a refit must give the same digits.
        if layer.layer == CONTRACT_LAYER {
            frequency.actual = cell.claims;
        }
        if let Some(year) = parts.severity.years.iter_mut().find(|year| year.year == cell.year) {
            let (claim_amount, expected_claim) = sizes.in_money();
            year.claim_amount = Some(claim_amount);
            year.expected_claim = Some(expected_claim);
            year.year_factor = Some(factors.severity[cell.slot]);
        }
    }
}

/// The level in each year given the years up to it, and then in the year predicted.
pub fn path(
    prior: &Prior,
    noise: f64,
    history: &[Observation],
    complement: f64,
    excess: f64,
) -> Vec<PathPoint> {
    // Each stop is a number of years seen so far, with the year whose level they predict.
    let mut stops: Vec<(usize, i32)> =
        history.iter().enumerate().map(|(index, year)| (index + 1, year.year)).collect();
    stops.push((history.len(), prior.target_year));
    stops.dedup();
    let mut credibilities = Vec::new();
    let point = |(years_seen, year): (usize, i32)| {
        let so_far = &history[..years_seen];
        let prior = Prior { target_year: year, ..*prior };
        let error = estimator::year_credibilities(&prior, noise, so_far, &mut credibilities);
        let deviation = weighted_deviation(history, credibilities.iter().copied(), complement);
        PathPoint { year, level: excess + complement + deviation, standard_error: error.sqrt() }
    };
    stops.into_iter().map(point).collect()
}

pub fn capping(layer: &mut Layer, experience: &Experience, treatment: Treatment) {
    let threshold = match treatment {
        Treatment::None => return,
        Treatment::Cap(threshold) => Some(threshold),
        Treatment::Robust => None,
    };
    let years = match &layer.components {
        Some(parts) => &parts.severity.years,
        None => &layer.years,
    };
    // The most that one more unit of claims in any year moves the factor.
    let steepest = years.iter().map(|year| year.credibility / year.expected).fold(0.0, f64::max);
    let removed_in = |year: &Year| year.capped.map_or(0.0, |capped| year.actual - capped);
    layer.outliers = Some(Capping {
        threshold,
        uncapped_observed: (!experience.untreated.is_empty())
            .then(|| Summary::of(&experience.untreated).mean),
        capped_claims: experience.capped_claims,
        removed: years.iter().fold(0.0, |sum, year| sum + removed_in(year)),
        largest_impact: threshold.map(|threshold| threshold / experience.unit * steepest),
    });
}

/// Lists in each year the claims that the threshold cuts.
pub fn large_claims(layer: &mut Layer, single_claims: Series, threshold: f64) {
    let years = match &mut layer.components {
        Some(parts) => &mut parts.severity.years,
        None => &mut layer.years,
    };
    for year in years.iter_mut().filter(|year| year.capped.is_some()) {
        let amounts = single_claims.amounts_in(year.year).iter().copied();
        year.large_claims = Some(amounts.filter(|&amount| amount > threshold).collect());
    }
}

pub fn warn(fit: &LayeredFit, layer: &Layer, trace: &mut Trace) {
    if let Some(parts) = &layer.components {
        let years_with_claims = parts.frequency.years.iter().filter(|year| year.actual > 0.0).count();
        if parts.severity.years.len() < years_with_claims {
            trace.warn_of(Concern::FrequencyOnly { in_all_years: parts.severity.years.is_empty() });
        }
    }

    let Some(capping) = &layer.outliers else { return };
    if capping.removed > 0.0 {
        trace.warn_of(Concern::ClaimsCapped);
    }
    if let Some(impact) = capping.largest_impact
        && let Some(allowed) = fit.max_impact
        && impact > allowed * (1.0 + 1e-9)
    {
        trace.warn_of(Concern::ImpactExceeded { impact, allowed });
    }
}

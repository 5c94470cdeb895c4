//! σ², τ² and the drift together, by maximum Gaussian likelihood through the Kalman filter.

use std::f64::consts::{FRAC_PI_2, TAU};

use rayon::prelude::*;

use super::estimator::{Drift, Prior};
use super::kalman::State;
use super::minimise::{self, Minimum};
use super::parallel::in_chunks;
use super::{Observation, Summary};

/// The simplex runs on about this many entities; Newton's steps then finish on all of them.
const SAMPLE_SIZE: usize = 4000;
/// On a large book, steps on every so many entities come between, and give the curvature for those on all.
const SECOND_SAMPLE_STEP: usize = 8;

/// Entities' years, laid end to end.
#[derive(Default)]
pub struct Histories {
    observations: Vec<Observation>,
    /// Each entity's end in `observations`, and its conc(w).
    entities: Vec<(usize, f64)>,
}

impl Histories {
    pub fn with_capacity(entities: usize, observations: usize) -> Self {
        Self { observations: Vec::with_capacity(observations), entities: Vec::with_capacity(entities) }
    }

    pub fn push(&mut self, history: &[Observation]) {
        if !history.is_empty() {
            self.observations.extend_from_slice(history);
            self.entities.push((self.observations.len(), Summary::of(history).concentration()));
        }
    }

    /// Each history with its conc(w).
    pub fn iter(&self) -> impl Iterator<Item = (&[Observation], f64)> {
        self.entities.iter().scan(0, |start, &(end, concentration)| {
            Some((&self.observations[std::mem::replace(start, end)..end], concentration))
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// σ²
    pub within_variance: f64,
    /// τ²
    pub between_variance: f64,
    /// ν
    pub volatility: f64,
    pub drift: Drift,
}

/// Which parameters are estimated; the others keep their starting values.
#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    pub within_variance: bool,
    pub between_variance: bool,
    pub volatility: bool,
    pub drift: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub parameters: Parameters,
    pub log_likelihood: f64,
    pub iterations: u64,
    pub converged: bool,
}

/// −2 ln L, less its constant, for ratios whose mean is 1.
fn deviance(parts: &[Histories], parameters: &Parameters) -> f64 {
    let prior = Prior {
        between_variance: parameters.between_variance,
        external_variance: 0.0,
        drift: parameters.drift,
        target_year: 0,
    };
    let of_part = |part: &Histories| {
        // Precisions are multiplied up, and their logarithm taken only before the product overflows.
        let mut total = 0.0;
        let mut product = 1.0_f64;
        for (history, concentration) in part.iter() {
            let noise = parameters.within_variance + parameters.volatility * concentration;
            let mut state = State::start(&prior, history[0].year);
            for year in history {
                state.advance(&prior, year.year);
                let surprise = year.ratio - 1.0 - state.deviation;
                let (_, precision) = state.update(year.ratio - 1.0, noise, year.weight);
                total += surprise * surprise * precision;
                product *= precision;
                if !(1e-100..1e100).contains(&product) {
                    total -= std::mem::replace(&mut product, 1.0).ln();
                }
            }
        }
        total - product.ln()
    };
    parts.par_iter().map(of_part).collect::<Vec<f64>>().iter().sum()
}

/// Squares and a squared sine map the line onto each range with its ends, so that an optimum at
/// τ² = 0 or δ = 1 is an ordinary minimum to the solver.
fn decode(at: &[f64], scale: &Parameters, unknown: Unknown) -> Parameters {
    let mut coordinates = at.iter().copied();
    let mut next = |is_unknown: bool| if is_unknown { coordinates.next() } else { None };
    let variance = |x: Option<f64>, scale: f64| x.map_or(scale, |x| scale * x * x);
    Parameters {
        within_variance: variance(next(unknown.within_variance), scale.within_variance)
            .max(1e-9 * scale.within_variance),
        between_variance: variance(next(unknown.between_variance), scale.between_variance),
        volatility: variance(next(unknown.volatility), scale.volatility),
        drift: match (scale.drift, next(unknown.drift)) {
            (Drift::RandomWalk { step_variance, first_year }, x) => {
                Drift::RandomWalk { step_variance: variance(x, step_variance), first_year }
            }
            (_, Some(x)) => Drift::Decay { persistence: x.sin().powi(2) },
            (given, None) => given,
        },
    }
}

/// At a bound the slope is 0 whatever the data say, so a sample's optimum there would pass for the book's.
fn off_bounds(mut at: Vec<f64>, scale: &Parameters, unknown: Unknown) -> Vec<f64> {
    const MARGIN: f64 = 0.05;
    at.iter_mut().for_each(|x| *x = x.abs().max(MARGIN));
    if let (true, Drift::Decay { .. }, Some(angle)) = (unknown.drift, scale.drift, at.last_mut()) {
        *angle = angle.sin().abs().asin().clamp(MARGIN, FRAC_PI_2 - MARGIN);
    }
    at
}

fn observation_count(parts: &[Histories]) -> f64 {
    parts.iter().map(|part| part.observations.len()).sum::<usize>() as f64
}

/// Maximises the likelihood from `start`, whose unknown variances must be positive.
pub fn maximise(parts: &[Histories], start: &Parameters, unknown: Unknown) -> Estimate {
    let mean_deviance = |parts: &[Histories], at: &[f64]| {
        deviance(parts, &decode(at, start, unknown)) / observation_count(parts)
    };
    let entities: usize = parts.iter().map(|part| part.entities.len()).sum();
    let sample = (entities >= 2 * SAMPLE_SIZE).then(|| thin(parts, entities / SAMPLE_SIZE));
    let on_sample = |at: &[f64]| mean_deviance(sample.as_deref().unwrap_or(parts), at);
    let on_all = |at: &[f64]| mean_deviance(parts, at);

    let flags = [unknown.within_variance, unknown.between_variance, unknown.volatility, unknown.drift];
    let mut at = vec![1.0; flags.iter().filter(|&&flag| flag).count()];
    let found = if at.is_empty() {
        Minimum { value: on_all(&at), at, iterations: 0, converged: true }
    } else {
        let mut rough = minimise::simplex(&on_sample, &at);
        if let (true, Some(drift)) = (unknown.drift, at.last_mut()) {
            // Heavy tails can make a second peak at a low persistence.
            *drift = 0.5;
            let other = minimise::simplex(&on_sample, &at);
            rough = if other.value < rough.value - 1e-9 { other } else { rough };
        }
        let mut exact = if entities > SECOND_SAMPLE_STEP * SAMPLE_SIZE {
            let larger = thin(parts, SECOND_SAMPLE_STEP);
            let on_larger = |at: &[f64]| mean_deviance(&larger, at);
            let closer = minimise::newton(&on_larger, &rough.at, 30).at;
            minimise::guided_newton(&on_all, &on_larger, &off_bounds(closer, start, unknown), 30)
        } else {
            minimise::newton(&on_all, &rough.at, 30)
        };
        if !exact.converged {
            exact = minimise::simplex(&on_all, &exact.at);
        }
        Minimum { iterations: rough.iterations + exact.iterations, ..exact }
    };
    Estimate {
        parameters: snap_to_bounds(decode(&found.at, start, unknown), start, unknown),
        log_likelihood: -0.5 * observation_count(parts) * (found.value + TAU.ln()),
        iterations: found.iterations,
        converged: found.converged && found.value.is_finite(),
    }
}

/// Every `step`-th entity.
fn thin(parts: &[Histories], step: usize) -> Vec<Histories> {
    let chosen: Vec<&[Observation]> =
        parts.iter().flat_map(Histories::iter).step_by(step).map(|(history, _)| history).collect();
    in_chunks(chosen.len(), |range| {
        let mut part = Histories::default();
        chosen[range].iter().for_each(|history| part.push(history));
        part
    })
}

/// An estimate within the solver's precision of its bound is the bound.
fn snap_to_bounds(found: Parameters, scale: &Parameters, unknown: Unknown) -> Parameters {
    let snap = |value: f64, scale: f64| if value < 1e-7 * scale { 0.0 } else { value };
    Parameters {
        between_variance: snap(found.between_variance, scale.between_variance),
        volatility: snap(found.volatility, scale.volatility),
        drift: match (found.drift, scale.drift) {
            (Drift::Decay { persistence }, _) if unknown.drift && persistence > 1.0 - 1e-7 => {
                Drift::Decay { persistence: 1.0 }
            }
            (
                Drift::RandomWalk { step_variance, first_year },
                Drift::RandomWalk { step_variance: scale, .. },
            ) => Drift::RandomWalk { step_variance: snap(step_variance, scale), first_year },
            (drift, _) => drift,
        },
        ..found
    }
}

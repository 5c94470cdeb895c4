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
/// On a large book, Newton's steps first run on one in this many entities. That sample then gives the curvature for
/// the steps on the whole book.
const SECOND_SAMPLE_STEP: usize = 8;
const MOST_NEWTON_STEPS: u64 = 30;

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
        let mut start = 0;
        self.entities.iter().map(move |&(end, concentration)| {
            let history = &self.observations[start..end];
            start = end;
            (history, concentration)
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
    let part_deviance = |part: &Histories| {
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
                    total -= product.ln();
                    product = 1.0;
                }
            }
        }
        total - product.ln()
    };
    // The parts are added in their order, so that the number of threads changes no bit.
    let deviances: Vec<f64> = parts.par_iter().map(part_deviance).collect();
    deviances.iter().sum()
}

/// The parameters at a point of the search, which has one coordinate for each unknown.
///
/// Squares and a squared sine map the real line onto each parameter's range, ends included. An optimum at
/// τ² = 0 or δ = 1 is then an ordinary minimum to the solver.
fn decode(point: &[f64], scale: &Parameters, unknown: Unknown) -> Parameters {
    let mut coordinates = point.iter().copied();
    let mut next_if = |is_unknown: bool| if is_unknown { coordinates.next() } else { None };
    let variance = |x: Option<f64>, scale: f64| x.map_or(scale, |x| scale * x * x);

    let within_variance = variance(next_if(unknown.within_variance), scale.within_variance);
    let between_variance = variance(next_if(unknown.between_variance), scale.between_variance);
    let volatility = variance(next_if(unknown.volatility), scale.volatility);
    let drift = match (scale.drift, next_if(unknown.drift)) {
        (Drift::RandomWalk { step_variance, first_year }, x) => {
            Drift::RandomWalk { step_variance: variance(x, step_variance), first_year }
        }
        (_, Some(x)) => Drift::Decay { persistence: x.sin().powi(2) },
        (given, None) => given,
    };
    Parameters {
        within_variance: within_variance.max(1e-9 * scale.within_variance),
        between_variance,
        volatility,
        drift,
    }
}

/// Moves a point a little away from the parameters' bounds. At a bound the slope is 0 whatever the data say, so a
/// sample's optimum there would pass for the book's.
fn off_bounds(mut point: Vec<f64>, scale: &Parameters, unknown: Unknown) -> Vec<f64> {
    const MARGIN: f64 = 0.05;
    for x in &mut point {
        *x = x.abs().max(MARGIN);
    }
    if unknown.drift
        && matches!(scale.drift, Drift::Decay { .. })
        && let Some(angle) = point.last_mut()
    {
        *angle = angle.sin().abs().asin().clamp(MARGIN, FRAC_PI_2 - MARGIN);
    }
    point
}

fn entity_count(parts: &[Histories]) -> usize {
    parts.iter().map(|part| part.entities.len()).sum()
}

fn observation_count(parts: &[Histories]) -> f64 {
    parts.iter().map(|part| part.observations.len()).sum::<usize>() as f64
}

/// The search for the least deviance, in the coordinates of `decode`.
struct Search<'a> {
    parts: &'a [Histories],
    start: &'a Parameters,
    unknown: Unknown,
}

impl Search<'_> {
    fn mean_deviance(&self, parts: &[Histories], point: &[f64]) -> f64 {
        deviance(parts, &decode(point, self.start, self.unknown)) / observation_count(parts)
    }

    fn minimum(&self) -> Minimum {
        let Unknown { within_variance, between_variance, volatility, drift } = self.unknown;
        let flags = [within_variance, between_variance, volatility, drift];
        let dimensions = flags.iter().filter(|&&is_unknown| is_unknown).count();
        if dimensions == 0 {
            let value = self.mean_deviance(self.parts, &[]);
            return Minimum { at: Vec::new(), value, iterations: 0, converged: true };
        }

        let rough = self.rough_minimum(dimensions);
        let exact = self.refine(&rough.at);
        Minimum { iterations: rough.iterations + exact.iterations, ..exact }
    }

    /// The simplex's minimum, on a sample if the book is large.
    fn rough_minimum(&self, dimensions: usize) -> Minimum {
        let entities = entity_count(self.parts);
        let thinned = (entities >= 2 * SAMPLE_SIZE).then(|| thin(self.parts, entities / SAMPLE_SIZE));
        let sample = thinned.as_deref().unwrap_or(self.parts);
        let on_sample = |point: &[f64]| self.mean_deviance(sample, point);

        let mut point = vec![1.0; dimensions];
        let first = minimise::simplex(&on_sample, &point);
        if !self.unknown.drift {
            return first;
        }

        // Heavy tails can make a second peak at a low persistence. The drift is the last coordinate.
        point[dimensions - 1] = 0.5;
        let second = minimise::simplex(&on_sample, &point);
        if second.value < first.value - 1e-9 { second } else { first }
    }

    /// The minimum on the whole book, by Newton's steps from a point near it. The simplex takes over if they fail.
    fn refine(&self, rough: &[f64]) -> Minimum {
        let on_book = |point: &[f64]| self.mean_deviance(self.parts, point);
        let by_newton = if entity_count(self.parts) > SECOND_SAMPLE_STEP * SAMPLE_SIZE {
            let sample = thin(self.parts, SECOND_SAMPLE_STEP);
            let on_sample = |point: &[f64]| self.mean_deviance(&sample, point);
            let closer = minimise::newton(&on_sample, rough, MOST_NEWTON_STEPS).at;
            let closer = off_bounds(closer, self.start, self.unknown);
            minimise::guided_newton(&on_book, &on_sample, &closer, MOST_NEWTON_STEPS)
        } else {
            minimise::newton(&on_book, rough, MOST_NEWTON_STEPS)
        };
        if by_newton.converged { by_newton } else { minimise::simplex(&on_book, &by_newton.at) }
    }
}

/// Maximises the likelihood from `start`, whose unknown variances must be positive.
pub fn maximise(parts: &[Histories], start: &Parameters, unknown: Unknown) -> Estimate {
    let minimum = Search { parts, start, unknown }.minimum();
    Estimate {
        parameters: snap_to_bounds(decode(&minimum.at, start, unknown), start, unknown),
        log_likelihood: -0.5 * observation_count(parts) * (minimum.value + TAU.ln()),
        iterations: minimum.iterations,
        converged: minimum.converged && minimum.value.is_finite(),
    }
}

/// Every `step`-th entity.
fn thin(parts: &[Histories], step: usize) -> Vec<Histories> {
    let chosen: Vec<&[Observation]> =
        parts.iter().flat_map(Histories::iter).step_by(step).map(|(history, _)| history).collect();
    in_chunks(chosen.len(), |range| {
        let mut part = Histories::default();
        for history in &chosen[range] {
            part.push(history);
        }
        part
    })
}

/// An estimate within the solver's precision of its bound is the bound.
fn snap_to_bounds(estimate: Parameters, scale: &Parameters, unknown: Unknown) -> Parameters {
    const PRECISION: f64 = 1e-7;
    let snap = |value: f64, scale: f64| if value < PRECISION * scale { 0.0 } else { value };
    Parameters {
        between_variance: snap(estimate.between_variance, scale.between_variance),
        volatility: snap(estimate.volatility, scale.volatility),
        drift: match (estimate.drift, scale.drift) {
            (Drift::Decay { persistence }, _) if unknown.drift && persistence > 1.0 - PRECISION => {
                Drift::Decay { persistence: 1.0 }
            }
            (
                Drift::RandomWalk { step_variance, first_year },
                Drift::RandomWalk { step_variance: scale, .. },
            ) => Drift::RandomWalk { step_variance: snap(step_variance, scale), first_year },
            (drift, _) => drift,
        },
        ..estimate
    }
}

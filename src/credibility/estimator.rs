//! The one linear estimator behind Bühlmann-Straub and its extensions (Tschupp 2011, §3 to §7).
//!
//! It solves a = (K + S)⁻¹ c by the cheapest of three routes that agree exactly: a closed form
//! where the level is constant, a Kalman filter where it drifts, and the matrix form otherwise.

use super::joint::{self, Cell};
use super::{Observation, Summary, kalman, ratio_or};

/// How an entity's true level moves from year to year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drift {
    Constant,
    /// Stationary, with correlation δ between neighbouring years.
    Decay {
        persistence: f64,
    },
    /// Variance τ² in `first_year`, and `step_variance` more each year.
    RandomWalk {
        step_variance: f64,
        first_year: i32,
    },
}

/// δ to the power of a gap, which is nearly always 0 or 1 year; `powi` is a slow call.
#[inline]
pub(super) fn power(persistence: f64, years: i32) -> f64 {
    #[cold]
    #[inline(never)]
    fn over_a_gap(persistence: f64, years: i32) -> f64 {
        persistence.powi(years)
    }
    match years {
        0 => 1.0,
        1 => persistence,
        _ => over_a_gap(persistence, years),
    }
}

/// What is known of an entity's level before its own experience is seen.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    /// τ²
    pub between_variance: f64,
    /// ζ²: the doubt in external information, the same in every year.
    pub external_variance: f64,
    pub drift: Drift,
    /// The year whose level is wanted; no observation is later.
    pub target_year: i32,
}

impl Prior {
    /// K_jk
    #[inline]
    pub fn covariance(&self, one: i32, other: i32) -> f64 {
        self.external_variance
            + match self.drift {
                Drift::Constant => self.between_variance,
                Drift::Decay { persistence } => {
                    self.between_variance * power(persistence, (one - other).abs())
                }
                Drift::RandomWalk { step_variance, first_year } => {
                    self.between_variance + step_variance * f64::from((one.min(other) - first_year).max(0))
                }
            }
    }

    /// The mean squared error of the complement alone.
    pub fn variance(&self) -> f64 {
        self.covariance(self.target_year, self.target_year)
    }
}

/// Writes each year's credibility a_j and returns the mean squared error.
/// `noise` is σ² + D, so that S_jj = noise / w_j. The years must ascend.
#[inline]
pub fn year_credibilities(
    prior: &Prior,
    noise: f64,
    history: &[Observation],
    credibilities: &mut Vec<f64>,
) -> f64 {
    credibilities.clear();
    if prior.drift == Drift::Constant {
        let variance = prior.variance();
        let weight: f64 = history.iter().map(|year| year.weight).sum();
        let per_weight = ratio_or(variance, weight * variance + noise, 0.0);
        credibilities.extend(history.iter().map(|year| year.weight * per_weight));
        variance * (1.0 - weight * per_weight).max(0.0)
    } else if prior.external_variance == 0.0 {
        kalman::year_credibilities(prior, noise, history, credibilities)
    } else {
        matrix_form(prior, noise, history, credibilities)
    }
}

/// The general route, which the other two must equal.
pub fn matrix_form(prior: &Prior, noise: f64, history: &[Observation], credibilities: &mut Vec<f64>) -> f64 {
    let cell = |year: &Observation| Cell { component: 0, year: year.year, noise: noise / year.weight };
    let cells: Vec<Cell> = history.iter().map(cell).collect();
    let solution =
        joint::solve(&cells, 1, prior.target_year, |(_, one), (_, other)| prior.covariance(one, other));
    credibilities.clear();
    credibilities.extend(solution.weights.iter());
    solution.error[(0, 0)].max(0.0)
}

/// The noise to add to `noise` so that a reference contract gets credibility `wanted`
/// (Tschupp 2011, §4.2). Negative where that is more than it gets with clean data.
pub fn noise_for_credibility(wanted: f64, reference: &Summary, noise: f64, between_variance: f64) -> f64 {
    between_variance * reference.weight * (1.0 / wanted - 1.0) - noise
}

//! The one linear estimator behind Bühlmann-Straub and its extensions (Tschupp 2011, §3 to §7).
//!
//! It solves a = (K + S)⁻¹ c by the cheapest of three routes that agree exactly: a closed form
//! where the level is constant, a Kalman filter where it drifts, and the matrix form otherwise.

use super::joint::{self, Cell};
use super::{Observation, Summary, kalman, ratio_or};

pub use super::prior::{Drift, Prior};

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
    let covariance = |(_, year), (_, other_year)| prior.covariance(year, other_year);
    let solution = joint::solve(&cells, 1, prior.target_year, covariance);
    credibilities.clear();
    credibilities.extend(solution.weights.iter());
    solution.error[(0, 0)].max(0.0)
}

/// The noise to add to `noise` so that a reference contract gets credibility `wanted`
/// (Tschupp 2011, §4.2). It is negative where `wanted` is more than the contract gets with clean data.
pub fn noise_for_credibility(wanted: f64, reference: &Summary, noise: f64, between_variance: f64) -> f64 {
    between_variance * reference.weight * (1.0 / wanted - 1.0) - noise
}

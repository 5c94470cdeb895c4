//! Measures of how well predictions met the claims that followed.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{quantile, ratio_or};

/// The Poisson deviance of one count.
pub fn poisson_deviance(actual: f64, predicted: f64) -> f64 {
    let surprise = if actual > 0.0 { actual * (actual / predicted).ln() } else { 0.0 };
    2.0 * (surprise - actual + predicted)
}

/// The Tweedie deviance with power 1.5 of the ratio C/V, weighted by V.
pub fn tweedie_deviance(actual: f64, predicted: f64, volume: f64) -> f64 {
    4.0 * (actual.sqrt() - predicted.sqrt()).powi(2) * (volume / predicted).sqrt()
}

/// 1 − Σ model / Σ flat, from pairs of the model's deviance and that of a flat rate.
pub fn deviance_removed(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut model_total = 0.0;
    let mut flat_total = 0.0;
    for (model, flat) in pairs {
        model_total += model;
        flat_total += flat;
    }
    1.0 - ratio_or(model_total, flat_total, 1.0)
}

/// A percentile bootstrap interval of `deviance_removed`. There is one pair a contract, because a
/// contract's years are not independent. The seed is fixed, so the interval can be reproduced.
/// Returns `None` with under two contracts.
pub fn bootstrap_interval(pairs: &[(f64, f64)], level: f64) -> Option<(f64, f64)> {
    if pairs.len() < 2 {
        return None;
    }
    let resample = |seed: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        deviance_removed(pairs.iter().map(|_| pairs[random.random_range(0..pairs.len())]))
    };
    let resamples: u64 = if pairs.len() > 100_000 { 200 } else { 1000 };
    let mut scores: Vec<f64> = (0..resamples).into_par_iter().map(resample).collect();
    scores.sort_by(f64::total_cmp);
    let low = quantile(&scores, (1.0 - level) / 2.0)?;
    let high = quantile(&scores, (1.0 + level) / 2.0)?;
    Some((low, high))
}

/// A risk as the Lorenz curve sees it.
#[derive(Clone, Copy, Debug)]
pub struct Ranked {
    pub relativity: f64,
    pub flat: f64,
    pub actual: f64,
}

/// Twice the area between the diagonal and the ordered Lorenz curve (Frees, Meyers and Cummings
/// 2011). Risks ascend by relativity; equal ones count as one, so a flat tariff scores 0.
pub fn gini(ascending: &[Ranked]) -> f64 {
    let mut flat = 0.0;
    let mut actual = 0.0;
    let mut twice_area = 0.0;
    for equals in ascending.chunk_by(|risk, next| risk.relativity == next.relativity) {
        let width: f64 = equals.iter().map(|risk| risk.flat).sum();
        let rise: f64 = equals.iter().map(|risk| risk.actual).sum();
        twice_area += width * (2.0 * actual + rise);
        flat += width;
        actual += rise;
    }
    1.0 - ratio_or(twice_area, flat * actual, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn the_deviances_are_those_of_their_distributions() {
        assert_same(poisson_deviance(0.0, 3.0), 6.0);
        assert_same(poisson_deviance(4.0, 2.0), 8.0 * 2f64.ln() - 4.0);
        // V × 4 (√y − √μ)² / √μ, with y = 9 and μ = 4.
        assert_same(tweedie_deviance(18.0, 8.0, 2.0), 4.0);
        assert_same(deviance_removed([(1.0, 2.0), (2.0, 2.0)].into_iter()), 0.25);
    }

    #[test]
    fn the_gini_is_twice_the_area_under_the_diagonal() {
        let risks = |second| {
            [
                Ranked { relativity: 1.0, flat: 1.0, actual: 1.0 },
                Ranked { relativity: second, flat: 1.0, actual: 3.0 },
            ]
        };
        // The curve passes through (1/2, 1/4).
        assert_same(gini(&risks(2.0)), 0.25);
        assert_same(gini(&risks(1.0)), 0.0);
    }
}

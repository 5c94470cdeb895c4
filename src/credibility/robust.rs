//! The robust estimator of Gisler and Reinhard (1993): each year is cut off at a multiple of the
//! entity's own robust mean.

use smallvec::SmallVec;

use super::{Observation, Summary};

/// On sparse books the divisor nears 0, and one contract would then decide σ².
pub const SMALLEST_DIVISOR: f64 = 0.2;

/// Replaces each ratio by min(R_ij, c_ij T_i), and returns the divisor 1 − Σ c_ij w_ij / w_i over
/// the truncated years. `mean_weight` is w̄.
pub fn truncate(history: &mut [Observation], mean_weight: f64) -> f64 {
    let summary = Summary::of(history);
    let multiples: SmallVec<[f64; 16]> =
        history.iter().map(|year| 1.0 + (mean_weight / year.weight).sqrt()).collect();
    // The right side of T = Σ (w_ij/w_i) min(R_ij, c_ij T) is concave and piecewise linear. Solving
    // piece by piece from the plain mean downwards therefore stops at the largest solution.
    let mut level = summary.mean;
    let mut divisor = 1.0;
    for _ in 0..=history.len() {
        let mut untruncated = 0.0;
        let mut slope = 0.0;
        for (year, multiple) in history.iter().zip(&multiples) {
            let share = year.weight / summary.weight;
            if year.ratio > multiple * level {
                slope += share * multiple;
            } else {
                untruncated += share * year.ratio;
            }
        }
        divisor = 1.0 - slope;
        let next = untruncated / divisor;
        if !(0.0..level).contains(&next) {
            break;
        }
        level = next;
    }
    for (year, multiple) in history.iter_mut().zip(multiples) {
        year.ratio = year.ratio.min(multiple * level);
    }
    divisor
}

/// What the squares of the truncated values are multiplied by when σ² is estimated.
pub fn variance_inflation(divisor: f64) -> f64 {
    divisor.max(SMALLEST_DIVISOR).powi(-2)
}

/// The most that one entity may add to a sum of squares: a twentieth of the limited sum, or eight times the mean
/// where entities are few. Infinite where none adds more.
pub(crate) fn limit_on_squares(mut squares: Vec<f64>) -> f64 {
    squares.retain(|&square| square > 0.0);
    squares.sort_unstable_by(f64::total_cmp);
    let share = (8.0 / squares.len() as f64).max(0.05);
    // Solves limit = share × (Σ unlimited + limited_count × limit).
    let limit_for = |unlimited: &[f64], limited_count: f64| {
        share * unlimited.iter().sum::<f64>() / (1.0 - limited_count * share)
    };

    // The largest squares are limited one after another, for as long as that equation has a solution.
    let mut limit = f64::INFINITY;
    let mut limited_count = 0.0;
    while share * (limited_count + 1.0) < 1.0
        && let Some(&largest) = squares.last()
        && largest > limit_for(&squares, limited_count)
    {
        squares.pop();
        limited_count += 1.0;
        limit = limit_for(&squares, limited_count);
    }
    limit
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    fn truncated(ratios: [f64; 4]) -> ([f64; 4], f64) {
        let mut history = ratios.map(|ratio| Observation { year: 0, weight: 1.0, ratio });
        let divisor = truncate(&mut history, 1.0);
        (history.map(|year| year.ratio), divisor)
    }

    #[test]
    fn a_year_is_cut_at_twice_the_robust_mean() {
        // T = (3 + 2T) / 4, so T = 1.5.
        let (ratios, divisor) = truncated([1.0, 1.0, 1.0, 9.0]);
        assert_same(ratios[3], 3.0);
        assert_same(divisor, 0.5);
        assert_eq!(truncated([1.0, 2.0, 1.0, 2.0]), ([1.0, 2.0, 1.0, 2.0], 1.0));
    }
}

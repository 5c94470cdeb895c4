//! The sizes of a census's claims on a grid, from which no life can be told.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A grid with more points than this keeps three significant digits, and not four.
const MOST_FINE_POINTS: usize = 1000;
/// Points are whole thousandths, the smallest minor unit of any currency.
const POINTS_PER_UNIT: f64 = 1000.0;
/// A smaller share of a claim is only an error of rounding.
const NEGLIGIBLE_SHARE: f64 = 1e-9;

/// Ascending amounts, each with the expected number of claims of that size.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClaimSizes(pub Vec<(f64, f64)>);

impl ClaimSizes {
    /// Shares each claim between its two neighbours of four significant digits, which keeps the mean.
    pub fn of(claims: &[(f64, f64)]) -> Self {
        Self::with_digits(claims, 4, MOST_FINE_POINTS)
            .or_else(|| Self::with_digits(claims, 3, usize::MAX))
            .unwrap_or_default()
    }

    /// Returns `None` if the grid would need more than `most_points`.
    fn with_digits(claims: &[(f64, f64)], digits: u32, most_points: usize) -> Option<Self> {
        let mut points = BTreeMap::<u128, f64>::new();
        for &(amount, count) in claims.iter().filter(|&&(amount, count)| amount > 0.0 && count > 0.0) {
            let exact = POINTS_PER_UNIT * amount;
            let whole = exact as u128;
            let whole_digits = whole.max(1).ilog10() + 1;
            let step = 10u128.pow(whole_digits.saturating_sub(digits));
            let below = whole / step * step;
            let upper_share = (exact - below as f64) / step as f64;
            for (point, share) in [(below, 1.0 - upper_share), (below + step, upper_share)] {
                if point > 0 && share > NEGLIGIBLE_SHARE {
                    *points.entry(point).or_default() += count * share;
                }
            }
            if points.len() > most_points {
                return None;
            }
        }
        Some(Self(points.into_iter().map(|(point, count)| (point as f64 / POINTS_PER_UNIT, count)).collect()))
    }
}

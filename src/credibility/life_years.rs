//! Credibility as a curve in life-years (Letsch and Zoppi 1981).

use super::minimise;
use super::portable::{self, Arithmetic};

#[derive(Clone, Copy, Debug)]
pub enum Curve {
    /// L / (L + C)
    Constant { constant: f64 },
    /// a (L/L₀)^b
    Power { a: f64, b: f64, full: f64 },
    /// (L₀ + b)/L₀ × L/(L + b)
    Hyperbolic { b: f64, full: f64 },
}

impl Curve {
    pub fn credibility(&self, life_years: f64) -> f64 {
        self.credibility_in(Arithmetic::Portable, life_years)
    }

    pub(crate) fn credibility_in(&self, arithmetic: Arithmetic, life_years: f64) -> f64 {
        let powf = match arithmetic {
            Arithmetic::Portable => portable::powf,
            Arithmetic::Platform => f64::powf,
        };
        if life_years <= 0.0 {
            return 0.0;
        }
        match *self {
            Self::Constant { constant } => life_years / (life_years + constant),
            Self::Power { full, .. } | Self::Hyperbolic { full, .. } if life_years >= full => 1.0,
            Self::Power { a, b, full } => (a * powf(life_years / full, b)).min(1.0),
            Self::Hyperbolic { b, full } => (full + b) / full * life_years / (life_years + b),
        }
    }
}

/// The C for which L / (L + C) passes closest to the points (L, Z), by least squares.
/// Returns `None` if there are no points, or the search does not converge.
pub fn least_squares_constant(points: &[(f64, f64)]) -> Option<f64> {
    let squares = |log_constant: &[f64]| -> f64 {
        let curve = Curve::Constant { constant: log_constant[0].exp() };
        points
            .iter()
            .map(|&(life_years, credibility)| (curve.credibility(life_years) - credibility).powi(2))
            .sum()
    };
    let starts = (-20..60).map(|half_logs| [f64::from(half_logs) / 2.0]);
    let start = starts.min_by(|left, right| squares(left).total_cmp(&squares(right)))?;
    let minimum = minimise::newton(&squares, &start, 100);
    (minimum.converged && !points.is_empty()).then(|| minimum.at[0].exp())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_same, assert_within};

    #[test]
    fn each_curve_follows_its_formula_up_to_full_credibility() {
        let power = Curve::Power { a: 1.0, b: 0.5, full: 10_000.0 };
        let hyperbolic = Curve::Hyperbolic { b: 1000.0, full: 4000.0 };
        let cases = [
            (Curve::Constant { constant: 3000.0 }, 1000.0, 0.25),
            (power, 2500.0, 0.5),
            (power, 20_000.0, 1.0),
            (hyperbolic, 1000.0, 0.625),
            (hyperbolic, 5000.0, 1.0),
            (hyperbolic, 0.0, 0.0),
        ];
        for (curve, life_years, wanted) in cases {
            assert_same(curve.credibility(life_years), wanted);
        }
    }

    #[test]
    fn the_constant_of_points_on_a_curve_is_found() {
        assert_within(
            least_squares_constant(&[(1000.0, 0.25), (3000.0, 0.5), (9000.0, 0.75)]).unwrap(),
            3000.0,
            1.0,
        );
    }
}

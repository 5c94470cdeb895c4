//! Intervals from the gamma distribution with a given mean and variance.

use std::f64::consts::E;

use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use super::portable;

/// The standard normal distribution's quantile at 0.95.
const NORMAL_AT_95: f64 = 1.644_853_626_951_472_6;

/// Beyond this shape, Wilson and Hilferty's approximation is taken as it is.
const LARGEST_SOLVED_SHAPE: f64 = 1e6;

/// What finding a quantile needs besides the four basic operations.
struct Functions {
    exp: fn(f64) -> f64,
    ln: fn(f64) -> f64,
    ln_gamma: fn(f64) -> f64,
    /// The probability below a point, given the shape and the point.
    below: fn(f64, f64) -> Option<f64>,
}

const PLATFORM: Functions =
    Functions { exp: f64::exp, ln: f64::ln, ln_gamma, below: |shape, x| checked_gamma_lr(shape, x).ok() };

const PORTABLE: Functions =
    Functions { exp: portable::exp, ln: portable::ln, ln_gamma: libm::lgamma, below: portable_below };

/// One end of an interval.
#[derive(Clone, Copy)]
struct End {
    probability: f64,
    normal_quantile: f64,
}

pub fn normal_quantile(probability: f64) -> f64 {
    Normal::standard().inverse_cdf(probability)
}

/// The central interval that holds `level` of the distribution. Its last digits depend on the machine.
pub fn interval(mean: f64, variance: f64, level: f64) -> (f64, f64) {
    let tail = (1.0 - level) / 2.0;
    let end = |probability| End { probability, normal_quantile: normal_quantile(probability) };
    PLATFORM.interval(mean, variance, || [end(tail), end(1.0 - tail)])
}

/// The central interval that holds 90% of the distribution, with the same bits on every machine.
pub(crate) fn portable_interval_of_90(mean: f64, variance: f64) -> (f64, f64) {
    let low = End { probability: 0.05, normal_quantile: -NORMAL_AT_95 };
    let high = End { probability: 0.95, normal_quantile: NORMAL_AT_95 };
    PORTABLE.interval(mean, variance, || [low, high])
}

/// The share by which an end of `interval` may differ from one maths library to another.
///
/// Their functions differ by a few units in the last place. Solving for a quantile magnifies that, the more so
/// the narrower or the more skewed the distribution is.
pub(crate) fn rounding_in_interval(mean: f64, variance: f64) -> f64 {
    const UNITS_IN_LAST_PLACE: f64 = 32.0;
    let shape = (mean * mean / variance).clamp(1e-3, LARGEST_SOLVED_SHAPE);
    let magnification = shape.sqrt() * portable::ln(shape + E) + 1.0 / shape;
    UNITS_IN_LAST_PLACE * f64::EPSILON * magnification
}

impl Functions {
    fn interval(&self, mean: f64, variance: f64, ends: impl FnOnce() -> [End; 2]) -> (f64, f64) {
        let shape = mean * mean / variance;
        if mean <= 0.0 || !shape.is_normal() {
            return (mean, mean);
        }
        let scale = variance / mean;
        ends().map(|end| scale * self.standard_quantile(shape, end)).into()
    }

    /// Halley's iteration from the Wilson-Hilferty start. statrs's own quantile bisects first, which
    /// costs several times a whole quote.
    fn standard_quantile(&self, shape: f64, End { probability, normal_quantile }: End) -> f64 {
        let Self { exp, ln, ln_gamma, below } = self;
        let cube_root = 1.0 - 1.0 / (9.0 * shape) + normal_quantile / (3.0 * shape.sqrt());
        let approximate = shape * portable::powi(cube_root, 3);
        if shape > LARGEST_SOLVED_SHAPE {
            return approximate;
        }
        let log_norm = ln_gamma(shape);
        // Near 0 the distribution function is x^a / Γ(a + 1), which never overshoots the quantile.
        let near_zero = exp((ln(probability) + log_norm + ln(shape)) / shape);
        if near_zero < 1e-12 {
            return near_zero;
        }
        let mut x = approximate.max(near_zero);
        for _ in 0..100 {
            let Some(reached) = below(shape, x) else { break };
            let density = exp((shape - 1.0) * ln(x) - x - log_norm);
            let newton = (reached - probability) / density;
            let log_density_slope = (shape - 1.0) / x - 1.0;
            let step = newton / (1.0 - 0.5 * (newton * log_density_slope).min(1.0));
            // A step must not take x to 0 or below.
            x = if step < x { x - step } else { x / 2.0 };
            // The error cubes with each step, so a step this small leaves none.
            if step.abs() < 1e-5 * x / shape.sqrt().max(1.0) {
                break;
            }
        }
        x
    }
}

/// The distribution function, by the series x^a e^−x Σ x^n / Γ(a + n + 1).
///
/// Its terms are all positive, and few are needed at any point that lies near the central 90%.
fn portable_below(shape: f64, x: f64) -> Option<f64> {
    if x <= 0.0 || !x.is_finite() {
        return None;
    }
    let mut divisor = shape;
    let mut term = 1.0 / shape;
    let mut sum = term;
    while term > sum * f64::EPSILON {
        divisor += 1.0;
        term *= x / divisor;
        sum += term;
    }
    Some(sum * portable::exp(shape * portable::ln(x) - x - libm::lgamma(shape)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_interval_of_an_exponential_distribution_is_its_logarithms() {
        let (low, high) = portable_interval_of_90(1.0, 1.0);
        assert!((low / -0.95_f64.ln() - 1.0).abs() < 1e-14, "{low}");
        assert!((high / -0.05_f64.ln() - 1.0).abs() < 1e-14, "{high}");
    }

    #[test]
    fn the_portable_interval_agrees_with_the_platforms_at_every_shape() {
        for step in -200..=700 {
            let shape = 10_f64.powf(f64::from(step) / 100.0);
            let (low, high) = portable_interval_of_90(1.0, 1.0 / shape);
            let (platform_low, platform_high) = interval(1.0, 1.0 / shape, 0.9);
            let gap = (low / platform_low - 1.0).abs().max((high / platform_high - 1.0).abs());
            assert!(gap <= rounding_in_interval(1.0, 1.0 / shape), "{gap} at the shape {shape}");
        }
    }
}

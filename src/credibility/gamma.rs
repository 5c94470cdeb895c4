//! Intervals from the gamma distribution with a given mean and variance.

use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

pub fn normal_quantile(probability: f64) -> f64 {
    Normal::standard().inverse_cdf(probability)
}

/// The central interval that holds `level` of the distribution.
pub fn interval(mean: f64, variance: f64, level: f64) -> (f64, f64) {
    let shape = mean * mean / variance;
    if mean <= 0.0 || !shape.is_normal() {
        return (mean, mean);
    }
    let tail = (1.0 - level) / 2.0;
    let scale = variance / mean;
    (scale * standard_quantile(shape, tail), scale * standard_quantile(shape, 1.0 - tail))
}

/// Halley's iteration from the Wilson-Hilferty start. statrs's own quantile bisects first, which
/// costs several times a whole quote.
fn standard_quantile(shape: f64, probability: f64) -> f64 {
    let cube_root = 1.0 - 1.0 / (9.0 * shape) + normal_quantile(probability) / (3.0 * shape.sqrt());
    let approximate = shape * cube_root.powi(3);
    if shape > 1e6 {
        return approximate;
    }
    let log_norm = ln_gamma(shape);
    // Near 0 the distribution function is x^a / Γ(a + 1), which never overshoots the quantile.
    let near_zero = ((probability.ln() + log_norm + shape.ln()) / shape).exp();
    if near_zero < 1e-12 {
        return near_zero;
    }
    let mut x = approximate.max(near_zero);
    for _ in 0..100 {
        let Ok(below) = checked_gamma_lr(shape, x) else { break };
        let density = ((shape - 1.0) * x.ln() - x - log_norm).exp();
        let newton = (below - probability) / density;
        let step = newton / (1.0 - 0.5 * (newton * ((shape - 1.0) / x - 1.0)).min(1.0));
        x = if step < x { x - step } else { x / 2.0 };
        // The error cubes with each step, so a step this small leaves none.
        if step.abs() < 1e-5 * x / shape.sqrt().max(1.0) {
            break;
        }
    }
    x
}

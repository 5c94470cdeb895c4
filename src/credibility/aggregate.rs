//! The distribution of a year's claims: a sum of compound Poisson-gamma lines, by Fourier transform.
//!
//! The distribution below an amount depends only on the claims below it. So each question gets a grid of its own
//! size, and one huge benefit does not coarsen the answers about the small ones.

use realfft::num_complex::Complex;

use super::fourier::Fourier;
use super::portable::{Arithmetic, exp};

/// The transform is this many times as long as the part of it that is read.
const PADDING: usize = 4;
/// Mass that wraps around the transform is damped by e^−TILT. In return, rounding errors grow by e^(TILT/4).
const TILT: f64 = 26.0;
/// A grid answers for the amounts above this share of its range.
const LEAST_SHARE: f64 = 1.0 / 16.0;
/// The unit of the grid's step where the claims have no round amount in common.
const DEFAULT_UNIT: f64 = 1000.0;
/// The smallest common divisor of the claims that counts as a round amount.
const LEAST_ROUND_UNIT: f64 = 100.0;

pub struct Line {
    /// Amounts, each with the expected number of claims of that size.
    pub claims: Vec<(f64, f64)>,
    /// The squared coefficient of variation of the gamma that the count's mean is mixed over.
    pub mixing: f64,
}

impl Line {
    /// Σ count
    fn expected_count(&self) -> f64 {
        self.claims.iter().fold(0.0, |sum, &(_, count)| sum + count)
    }

    /// Σ count × amount
    fn mean(&self) -> f64 {
        self.claims.iter().fold(0.0, |sum, &(amount, count)| sum + count * amount)
    }

    /// The compound Poisson variance Σ count × amount², and what the mixing adds to it.
    fn variance(&self) -> f64 {
        let poisson = self.claims.iter().fold(0.0, |sum, &(amount, count)| sum + count * (amount * amount));
        poisson + self.mixing * self.mean() * self.mean()
    }

    /// The expected number of claims at each point of a grid, times that point's damping, padded to `length`.
    /// A claim between two points is shared between them, which keeps its mean.
    fn damped_counts(&self, step: f64, damping: &[f64], length: usize) -> Vec<f64> {
        let mut counts = vec![0.0; length];
        for &(amount, count) in &self.claims {
            let place = amount / step;
            let below = (place.floor(), 1.0 - place.fract());
            let above = (place.floor() + 1.0, place.fract());
            for (point, share) in [below, above] {
                if let Some(damping) = damping.get(point as usize) {
                    counts[point as usize] += count * share * damping;
                }
            }
        }
        counts
    }

    /// The logarithm of E exp(−Θz).
    fn log_transform(&self, z: Complex<f64>) -> Complex<f64> {
        if self.mixing < 1e-14 {
            return -z;
        }
        let Complex { re, im } = z * self.mixing;
        Complex::new(0.5 * libm::log1p(re * (2.0 + re) + im * im), libm::atan2(im, 1.0 + re)) / -self.mixing
    }
}

#[derive(Default)]
pub struct Aggregate {
    /// The lines are independent of each other.
    pub lines: Vec<Line>,
    pub arithmetic: Arithmetic,
}

impl Aggregate {
    pub fn mean(&self) -> f64 {
        self.lines.iter().fold(0.0, |sum, line| sum + line.mean())
    }

    pub fn standard_deviation(&self) -> f64 {
        self.lines.iter().fold(0.0, |sum, line| sum + line.variance()).sqrt()
    }

    /// The probability of a year without a claim.
    pub fn no_claims(&self) -> f64 {
        exp(self.lines.iter().map(|line| line.log_transform(line.expected_count().into()).re).sum())
    }

    /// The largest whole amount of which every claim is a multiple, if that is a round amount.
    fn unit(&self) -> f64 {
        let amounts = self.lines.iter().flat_map(|line| &line.claims).map(|&(amount, _)| amount);
        let unit = amounts.fold(0.0, greatest_common_divisor);
        if unit >= LEAST_ROUND_UNIT { unit } else { DEFAULT_UNIT }
    }

    /// Sharing a claim between two points adds variance, so many claims need more points.
    fn grid_points(&self) -> usize {
        let count: f64 = self.lines.iter().map(Line::expected_count).sum();
        if count > 2000.0 {
            1 << 16
        } else if count > 100.0 {
            1 << 15
        } else {
            1 << 14
        }
    }

    /// The finest step with which a grid reaches `amount`. It is the unit times a power of two, so that round
    /// benefits stay on the grid, and each grid holds the next coarser one.
    fn grid_step(&self, points: usize, amount: f64) -> f64 {
        const MOST_DOUBLINGS: usize = 240;
        let mut step = self.unit() / 2f64.powi(48);
        for _ in 0..MOST_DOUBLINGS {
            if step * (points - 1) as f64 >= amount {
                return step;
            }
            step *= 2.0;
        }
        f64::MAX
    }

    /// The distribution from 0 to at least `amount`.
    pub fn up_to(&self, amount: f64) -> Grid {
        let points = self.grid_points();
        let step = self.grid_step(points, amount);
        let length = PADDING * points;
        let damping: Vec<f64> = (0..points).map(|point| exp(-TILT * point as f64 / length as f64)).collect();

        let mut fourier = Fourier::new(length, self.arithmetic);
        let mut logarithm = vec![Complex::<f64>::default(); length / 2 + 1];
        for line in &self.lines {
            let spectrum = fourier.forward(line.damped_counts(step, &damping, length));
            let count = line.expected_count();
            for (sum, at_frequency) in logarithm.iter_mut().zip(&spectrum) {
                *sum += line.log_transform(count - at_frequency);
            }
        }

        let exponential = |logarithm: Complex<f64>| {
            let (sine, cosine) = libm::sincos(logarithm.im);
            Complex::new(cosine, sine) * exp(logarithm.re)
        };
        let masses = fourier.inverse(logarithm.into_iter().map(exponential).collect());
        Grid::of(step, masses.into_iter().zip(damping).map(|(mass, damping)| mass / damping / length as f64))
    }
}

/// Euclid's algorithm. The result is 1 where the amounts are not whole.
fn greatest_common_divisor(mut divisor: f64, mut amount: f64) -> f64 {
    while amount >= 1.0 {
        (divisor, amount) = (amount, divisor % amount);
    }
    if amount == 0.0 { divisor } else { 1.0 }
}

/// The distribution of the year's claims S, at evenly spaced points from 0.
pub struct Grid {
    step: f64,
    /// P(S ≤ point)
    below: Vec<f64>,
    /// E max(0, point − S)
    shortfalls: Vec<f64>,
}

impl Grid {
    fn of(step: f64, masses: impl Iterator<Item = f64>) -> Self {
        let mut grid = Self { step, below: Vec::new(), shortfalls: Vec::new() };
        let mut below = 0.0;
        let mut shortfall = 0.0;
        for mass in masses {
            shortfall += below * step;
            below += mass;
            grid.below.push(below);
            grid.shortfalls.push(shortfall);
        }
        grid
    }

    fn range(&self) -> f64 {
        self.step * (self.below.len() - 1) as f64
    }

    /// Whether the grid reaches an amount, and is fine enough there.
    fn suits(&self, amount: f64) -> bool {
        (LEAST_SHARE * self.range()..=self.range()).contains(&amount)
    }

    /// E max(0, amount − S), for an amount within the grid's range.
    pub fn shortfall(&self, amount: f64) -> f64 {
        let point = ((amount / self.step) as usize).min(self.below.len() - 1);
        (self.shortfalls[point] + (amount - point as f64 * self.step) * self.below[point]).max(0.0)
    }

    /// `None` if the quantile lies beyond the grid.
    fn quantile(&self, probability: f64) -> Option<f64> {
        self.below.iter().position(|&below| below >= probability).map(|point| point as f64 * self.step)
    }
}

/// Answers questions about one distribution, and keeps its last grid for the next.
pub struct Reader<'a> {
    claims: &'a Aggregate,
    grid: Grid,
}

impl<'a> Reader<'a> {
    /// A reader of the quantiles up to the probability `highest`. Ask for them before any stop-loss premium, and
    /// from the highest down, because each answer may shrink the grid.
    pub fn new(claims: &'a Aggregate, highest: f64) -> Self {
        let up_to =
            |deviations: f64| claims.up_to(1.01 * (claims.mean() + deviations * claims.standard_deviation()));
        let mut grid = up_to(4.0);
        if grid.quantile(highest).is_none() {
            // Cantelli's bound always holds the quantile, on a coarser grid.
            grid = up_to((highest / (1.0 - highest)).sqrt());
        }
        Self { claims, grid }
    }

    pub fn quantile(&mut self, probability: f64) -> f64 {
        if self.claims.no_claims() >= probability {
            return 0.0;
        }
        let mut quantile = self.grid.quantile(probability).unwrap_or(self.grid.range());
        while !self.grid.suits(quantile) {
            let finer = self.claims.up_to(2.0 * quantile + 16.0 * self.grid.step);
            if finer.step >= self.grid.step {
                break;
            }
            let Some(closer) = finer.quantile(probability) else { break };
            self.grid = finer;
            quantile = closer;
        }
        quantile
    }

    /// E max(0, S − attachment)
    pub fn stop_loss(&mut self, attachment: f64) -> f64 {
        let mean = self.claims.mean();
        if attachment > 0.0 && !self.grid.suits(attachment) {
            self.grid = self.claims.up_to(attachment);
        }
        let excess = mean - attachment + self.grid.shortfall(attachment);
        // Far out, the difference of two large numbers is only their rounding.
        if excess < 1e-10 * attachment { 0.0 } else { excess.min(mean) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_same, assert_within};

    fn claims_of_a_thousand(count: f64, mixing: f64) -> Aggregate {
        Aggregate { lines: vec![Line { claims: vec![(1000.0, count)], mixing }], ..Aggregate::default() }
    }

    #[test]
    fn claims_of_one_size_are_poisson() {
        let claims = claims_of_a_thousand(2.0, 0.0);
        let none = (-2f64).exp();
        assert_same(claims.no_claims(), none);
        assert_same(claims.standard_deviation(), 1000.0 * 2f64.sqrt());
        // 2,500 is left with no claim, 1,500 with one and 500 with two.
        assert_within(
            claims.up_to(2500.0).shortfall(2500.0),
            none * (2500.0 + 2.0 * 1500.0 + 2.0 * 500.0),
            0.01,
        );
    }

    #[test]
    fn mixed_over_an_exponential_they_are_geometric() {
        let claims = claims_of_a_thousand(2.0, 1.0);
        assert_same(claims.no_claims(), 1.0 / 3.0);
        assert_same(claims.standard_deviation(), 1000.0 * 6f64.sqrt());
        assert_within(claims.up_to(1500.0).shortfall(1500.0), 1500.0 / 3.0 + 500.0 * 2.0 / 9.0, 0.01);
    }
}

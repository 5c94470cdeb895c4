//! The distribution of a year's claims: a sum of compound Poisson-gamma lines, by Fourier transform.
//!
//! The distribution below an amount depends only on the claims below it. So each question gets a grid of its own
//! size, and one huge benefit does not coarsen the answers about the small ones.

use realfft::num_complex::Complex;

use super::fourier::Fourier;
use super::portable::{Arithmetic, exp};

/// The transform is so many times as long as the part of it that is read.
const PADDING: usize = 4;
/// Mass that wraps around is damped by e to minus this, and rounding grows by e to a quarter of it.
const TILT: f64 = 26.0;
/// A grid answers for the amounts above this share of its range.
const LEAST_SHARE: f64 = 1.0 / 16.0;

pub struct Line {
    /// Amounts, each with the expected number of claims of that size.
    pub claims: Vec<(f64, f64)>,
    /// The squared coefficient of variation of the gamma that the count's mean is mixed over.
    pub mixing: f64,
}

impl Line {
    /// Σ count × amount to a power.
    fn moment(&self, power: usize) -> f64 {
        self.claims
            .iter()
            .fold(0.0, |sum, &(amount, count)| sum + count * [1.0, amount, amount * amount][power])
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
    /// They are independent.
    pub lines: Vec<Line>,
    pub arithmetic: Arithmetic,
}

impl Aggregate {
    pub fn mean(&self) -> f64 {
        self.lines.iter().fold(0.0, |sum, line| sum + line.moment(1))
    }

    pub fn standard_deviation(&self) -> f64 {
        let variance = |line: &Line| line.moment(2) + line.mixing * line.moment(1) * line.moment(1);
        self.lines.iter().map(variance).fold(0.0, |sum, variance| sum + variance).sqrt()
    }

    pub fn no_claims(&self) -> f64 {
        exp(self.lines.iter().map(|line| line.log_transform(line.moment(0).into()).re).sum())
    }

    /// The largest whole amount of which every claim is a multiple, if that is round; else 1000.
    fn unit(&self) -> f64 {
        let common = |mut unit: f64, mut amount: f64| {
            while amount >= 1.0 {
                (unit, amount) = (amount, unit % amount);
            }
            if amount == 0.0 { unit } else { 1.0 }
        };
        let unit =
            self.lines.iter().flat_map(|line| &line.claims).map(|&(amount, _)| amount).fold(0.0, common);
        if unit >= 100.0 { unit } else { 1000.0 }
    }

    /// The distribution from 0 to at least an amount.
    pub fn up_to(&self, amount: f64) -> Grid {
        // Sharing a claim between two points adds variance, so many claims need more points.
        let count: f64 = self.lines.iter().map(|line| line.moment(0)).sum();
        let points = (1 << 14) << [100.0, 2000.0].into_iter().filter(|&many| count > many).count();
        // Round benefits stay on such a grid, and each grid holds the next coarser one.
        let steps = std::iter::successors(Some(self.unit() / 2f64.powi(48)), |step| Some(2.0 * step));
        let step = steps.take(240).find(|step| step * (points - 1) as f64 >= amount).unwrap_or(f64::MAX);
        let length = PADDING * points;
        let damping: Vec<f64> = (0..points).map(|point| exp(-TILT * point as f64 / length as f64)).collect();

        let mut fourier = Fourier::new(length, self.arithmetic);
        let mut logarithm = vec![Complex::<f64>::default(); length / 2 + 1];
        for line in &self.lines {
            let mut counts = vec![0.0; length];
            for &(amount, count) in &line.claims {
                let place = amount / step;
                for (point, share) in
                    [(place.floor(), 1.0 - place.fract()), (place.floor() + 1.0, place.fract())]
                {
                    if let Some(damping) = damping.get(point as usize) {
                        counts[point as usize] += count * share * damping;
                    }
                }
            }
            let spectrum = fourier.forward(counts);
            let all = line.moment(0);
            logarithm.iter_mut().zip(&spectrum).for_each(|(sum, own)| *sum += line.log_transform(all - own));
        }
        let exponential = |logarithm: Complex<f64>| {
            let (sine, cosine) = libm::sincos(logarithm.im);
            Complex::new(cosine, sine) * exp(logarithm.re)
        };
        let masses = fourier.inverse(logarithm.into_iter().map(exponential).collect());
        Grid::of(step, masses.into_iter().zip(damping).map(|(mass, damping)| mass / damping / length as f64))
    }
}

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

    fn suits(&self, amount: f64) -> bool {
        (LEAST_SHARE * self.range()..=self.range()).contains(&amount)
    }

    /// E max(0, amount − S), within its range.
    pub fn shortfall(&self, amount: f64) -> f64 {
        let point = ((amount / self.step) as usize).min(self.below.len() - 1);
        (self.shortfalls[point] + (amount - point as f64 * self.step) * self.below[point]).max(0.0)
    }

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
    /// Ready for quantiles up to a probability, which must be asked for first and from the highest down.
    pub fn new(claims: &'a Aggregate, highest: f64) -> Self {
        let up_to =
            |deviations: f64| claims.up_to(1.01 * (claims.mean() + deviations * claims.standard_deviation()));
        let usual = Some(up_to(4.0)).filter(|grid| grid.quantile(highest).is_some());
        // Cantelli's bound always holds the quantile, on a coarser grid.
        Self { claims, grid: usual.unwrap_or_else(|| up_to((highest / (1.0 - highest)).sqrt())) }
    }

    pub fn quantile(&mut self, probability: f64) -> f64 {
        if self.claims.no_claims() >= probability {
            return 0.0;
        }
        let mut found = self.grid.quantile(probability).unwrap_or(self.grid.range());
        while !self.grid.suits(found) {
            let finer = self.claims.up_to(2.0 * found + 16.0 * self.grid.step);
            let Some(closer) = finer.quantile(probability).filter(|_| finer.step < self.grid.step) else {
                break;
            };
            self.grid = finer;
            found = closer;
        }
        found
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

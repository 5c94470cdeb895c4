//! Simulated books with known parameters, written apart from the product's own simulator.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Pareto, Poisson, StandardNormal};

use crate::prelude::*;

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    pub fn poisson(&mut self, mean: f64) -> f64 {
        Poisson::new(mean).map_or(0.0, |poisson| poisson.sample(&mut self.0))
    }

    /// A draw from the gamma distribution with mean 1 and this variance.
    pub fn gamma(&mut self, variance: f64) -> f64 {
        if variance == 0.0 { 1.0 } else { Gamma::new(1.0 / variance, variance).unwrap().sample(&mut self.0) }
    }

    /// A size between the two, evenly spread on a logarithmic scale.
    pub fn size(&mut self, (smallest, largest): (f64, f64)) -> f64 {
        smallest * (largest / smallest).powf(self.0.random())
    }
}

pub const FIRST_YEAR: i32 = 2001;

pub fn name(contract: usize) -> String {
    format!("{contract:05}")
}

/// The figures are the expected claims, claim count, base premium and claim amount. Later ones may be left off.
pub fn row<'a>(contract: &'a str, line: &'a str, year: usize, figures: &[f64]) -> Row<'a> {
    let columns = [Column::ExpectedClaims, Column::ClaimCount, Column::BasePremium, Column::ClaimAmount];
    Row {
        contract,
        line,
        year: FIRST_YEAR + year as i32,
        values: columns.into_iter().zip(figures.iter().copied()).collect(),
        ..Row::default()
    }
}

#[derive(Clone, Copy)]
pub struct World {
    pub seed: u64,
    pub contracts: usize,
    pub years: usize,
    /// The range of yearly expected claims.
    pub sizes: (f64, f64),
    /// The levels of the risk groups; with one, the book has no groups.
    pub groups: &'static [f64],
    pub tau2: f64,
    /// How much of a contract's deviation persists from year to year. Levels that drift, because this is
    /// below 1 or there are steps, are Gaussian. Steady levels follow a gamma distribution.
    pub delta: f64,
    pub step_variance: f64,
    /// The variance of a shock that hits one contract in one year.
    pub nu: f64,
    /// The Pareto shape of claim sizes, whose mean is 1,000. With 0, the book has no single claims.
    pub tail: f64,
}

pub struct Truth {
    /// The contract's level in the last year, against the a priori rates.
    pub level: f64,
    pub size: f64,
}

impl World {
    pub const PLAIN: Self = Self {
        seed: 1,
        contracts: 200,
        years: 5,
        sizes: (0.5, 40.0),
        groups: &[0.7, 1.0, 1.4],
        tau2: 0.09,
        delta: 1.0,
        step_variance: 0.0,
        nu: 0.0,
        tail: 0.0,
    };

    pub fn book(self) -> Book {
        self.simulate().0
    }

    /// Draws `count` claims. Returns their total and their single amounts, of which there are none without a tail.
    fn draw_claims(&self, count: f64, random: &mut Random) -> (f64, Vec<f64>) {
        if self.tail == 0.0 {
            let total = 1000.0 * count * random.gamma(0.3 / count.max(1.0));
            return (total, Vec::new());
        }
        let sizes = Pareto::new(1000.0 * (1.0 - 1.0 / self.tail), self.tail).unwrap();
        let mut amounts: Vec<f64> = sizes.sample_iter(&mut random.0).take(count as usize).collect();
        // An import orders a row's claims by amount.
        amounts.sort_by(f64::total_cmp);
        let total = amounts.iter().fold(0.0, |total, amount| total + amount);
        (total, amounts)
    }

    pub fn simulate(self) -> (Book, Vec<Truth>) {
        let mut random = Random::new(self.seed);
        let names: Vec<String> = (0..self.contracts).map(name).collect();
        let drifts = self.delta < 1.0 || self.step_variance > 0.0;
        let yearly_spread = (self.tau2 * (1.0 - self.delta.powi(2)) + self.step_variance).sqrt();

        let mut rows = Vec::new();
        let mut claims = Vec::new();
        let mut truths = Vec::new();
        for (index, contract) in names.iter().enumerate() {
            let group = index % self.groups.len();
            let risk_group = (self.groups.len() > 1).then(|| ["a", "b", "c", "d", "e", "f"][group]);
            let size = random.size(self.sizes);
            let mut deviation =
                if drifts { self.tau2.sqrt() * random.normal() } else { random.gamma(self.tau2) - 1.0 };
            for year in 0..self.years {
                if year > 0 {
                    deviation = self.delta * deviation + yearly_spread * random.normal();
                }
                let level = self.groups[group] * (1.0 + deviation + self.nu.sqrt() * random.normal());
                let count = random.poisson(size * level);
                let (total, amounts) = self.draw_claims(count, &mut random);

                let figures = [size, count, 1000.0 * size, total];
                rows.push(Row { risk_group, ..row(contract, "all", year, &figures) });
                for amount in amounts {
                    claims.push(row(contract, "all", year, &[f64::NAN, f64::NAN, f64::NAN, amount]));
                }
            }
            truths.push(Truth { level: self.groups[group] * (1.0 + deviation), size });
        }
        (Book::new(Table::from_rows(rows).unwrap(), Table::from_rows(claims).unwrap()), truths)
    }
}

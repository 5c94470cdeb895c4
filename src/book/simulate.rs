//! Seeded group life books whose true risk levels are known.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson, StandardNormal};

use crate::book::rate_table::{Rate, Sex};
use crate::book::{Column, DEFAULT_LINE, Row, Values};

const GROUPS: [(&str, f64); 6] = [
    ("construction", 1.35),
    ("finance", 0.7),
    ("health", 0.9),
    ("manufacturing", 1.1),
    ("retail", 0.95),
    ("transport", 1.2),
];
/// The standard deviation of the logarithm of a contract's level within its group.
const LEVEL_SPREAD: f64 = 0.3;
/// The correlation of a contract's levels in death and disability.
const LINE_CORRELATION: f64 = 0.6;
/// The standard deviation of the logarithm of a claim's size.
const CLAIM_SPREAD: f64 = 0.6;

#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    pub contracts: usize,
    pub years: u32,
    pub last_year: i32,
    pub seed: u64,
    /// Death and disability, in place of one line.
    pub two_lines: bool,
    /// The correlation of a contract's log level in neighbouring years; 1 keeps it constant.
    pub persistence: f64,
}

impl Default for Simulation {
    fn default() -> Self {
        Self { contracts: 1000, years: 5, last_year: 2025, seed: 1, two_lines: false, persistence: 1.0 }
    }
}

pub struct SimulatedRow<'a> {
    pub row: Row<'a>,
    pub claims: &'a [f64],
    /// Expected over a priori claims, before any late reporting.
    pub true_level: f64,
}

fn round(value: f64, scale: f64) -> f64 {
    (value * scale).round() / scale
}

/// A lognormal factor with mean 1.
fn lognormal(standard: f64, spread: f64) -> f64 {
    (spread * standard - spread * spread / 2.0).exp()
}

impl Simulation {
    /// Visits the rows in the order of contract, line and year.
    pub fn run<E>(&self, mut visit: impl FnMut(SimulatedRow) -> Result<(), E>) -> Result<(), E> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let normal = |random: &mut ChaCha8Rng| -> f64 { StandardNormal.sample(random) };
        let lines: &[(&str, f64, f64)] = if self.two_lines {
            &[("death", 0.002, 180_000.0), ("disability", 0.005, 90_000.0)]
        } else {
            &[(DEFAULT_LINE, 0.005, 120_000.0)]
        };
        let width = self.contracts.to_string().len().max(4);
        let mut claims = Vec::new();
        for number in 1..=self.contracts {
            let contract = format!("GL-{number:0width$}");
            let (group, group_level) = GROUPS[random.random_range(0..GROUPS.len())];
            let lives = (450.0 * lognormal(normal(&mut random), 1.1)).clamp(10.0, 50_000.0);
            let ages = lognormal(normal(&mut random), 0.2);
            let salaries = lognormal(normal(&mut random), 0.25);
            let shared = normal(&mut random);
            for &(line, rate, benefit) in lines {
                let mut level =
                    LINE_CORRELATION.sqrt() * shared + (1.0 - LINE_CORRELATION).sqrt() * normal(&mut random);
                for year in self.last_year + 1 - self.years as i32..=self.last_year {
                    level = self.persistence * level
                        + (1.0 - self.persistence.powi(2)).sqrt() * normal(&mut random);
                    let true_level = group_level * lognormal(level, LEVEL_SPREAD);
                    let exposure = (lives * lognormal(normal(&mut random), 0.05)).round();
                    let expected = round(exposure * rate * ages, 1e4);
                    let reported = if year == self.last_year { 0.85 } else { 1.0 };
                    let count = Poisson::new(expected * true_level * reported)
                        .map_or(0.0, |poisson| poisson.sample(&mut random));
                    claims.clear();
                    claims.extend((0..count as usize).map(|_| {
                        round(benefit * salaries * lognormal(normal(&mut random), CLAIM_SPREAD), 1.0)
                    }));
                    let values = Values::from_iter([
                        (Column::Exposure, exposure),
                        (Column::ExpectedClaims, expected),
                        (Column::BasePremium, round(expected * benefit * salaries, 100.0)),
                        (Column::ClaimCount, count),
                        (Column::ClaimAmount, claims.iter().fold(0.0, |total, claim| total + claim)),
                    ]);
                    let row = Row {
                        contract: &contract,
                        line,
                        year,
                        risk_group: Some(group),
                        risk_class: None,
                        values,
                    };
                    visit(SimulatedRow { row, claims: &claims, true_level })?;
                }
            }
        }
        Ok(())
    }
}

/// Made-up rates that rise exponentially with age. They are no basis for a real price.
pub fn made_up_rates() -> Vec<Rate> {
    let mut rates = Vec::new();
    for (line, at_forty, growth) in [("death", 0.0012, 0.09), ("disability", 0.0035, 0.07)] {
        for (sex, scale) in [(Sex::Female, if line == "death" { 0.6 } else { 1.1 }), (Sex::Male, 1.0)] {
            let rate = |age: u32| round(at_forty * scale * (growth * (f64::from(age) - 40.0)).exp(), 1e6);
            rates.extend((16..=70).map(|age| Rate {
                line: line.into(),
                sex: Some(sex),
                age,
                rate: rate(age),
            }));
        }
    }
    rates
}

//! Seeded group life books whose true risk levels are known.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson, StandardNormal};

use crate::book::rate_table::{Rate, Sex};
use crate::book::{Column, DEFAULT_LINE, Row, Values};

/// Each risk group, with its level.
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
/// The share of the last year's claims that have been reported.
const REPORTED_IN_LAST_YEAR: f64 = 0.85;

/// A line's a priori figures for an average life.
struct LineBasis {
    name: &'static str,
    rate: f64,
    benefit: f64,
}

const ONE_LINE: &[LineBasis] = &[LineBasis { name: DEFAULT_LINE, rate: 0.005, benefit: 120_000.0 }];
const TWO_LINES: &[LineBasis] = &[
    LineBasis { name: "death", rate: 0.002, benefit: 180_000.0 },
    LineBasis { name: "disability", rate: 0.005, benefit: 90_000.0 },
];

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

fn normal(random: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(random)
}

/// What is drawn once for a contract, and holds in all its lines and years.
struct Workforce {
    group: &'static str,
    group_level: f64,
    lives: f64,
    /// What its ages multiply the rates by.
    age_factor: f64,
    /// What its salaries multiply the benefits by.
    salary_factor: f64,
    /// The standard normal part of its level that its lines have in common.
    shared_level: f64,
}

impl Workforce {
    fn draw(random: &mut ChaCha8Rng) -> Self {
        let (group, group_level) = GROUPS[random.random_range(0..GROUPS.len())];
        let lives = (450.0 * lognormal(normal(random), 1.1)).clamp(10.0, 50_000.0);
        let age_factor = lognormal(normal(random), 0.2);
        let salary_factor = lognormal(normal(random), 0.25);
        let shared_level = normal(random);
        Self { group, group_level, lives, age_factor, salary_factor, shared_level }
    }

    /// Draws the figures of one year in a line, and leaves the amounts of its claims in `claims`.
    fn draw_year(
        &self,
        line: &LineBasis,
        true_level: f64,
        reported_share: f64,
        random: &mut ChaCha8Rng,
        claims: &mut Vec<f64>,
    ) -> Values {
        let exposure = (self.lives * lognormal(normal(random), 0.05)).round();
        let expected = round(exposure * line.rate * self.age_factor, 1e4);
        let count = match Poisson::new(expected * true_level * reported_share) {
            Ok(poisson) => poisson.sample(random),
            Err(_) => 0.0,
        };
        claims.clear();
        for _ in 0..count as usize {
            claims.push(round(
                line.benefit * self.salary_factor * lognormal(normal(random), CLAIM_SPREAD),
                1.0,
            ));
        }
        Values::from_iter([
            (Column::Exposure, exposure),
            (Column::ExpectedClaims, expected),
            (Column::BasePremium, round(expected * line.benefit * self.salary_factor, 100.0)),
            (Column::ClaimCount, count),
            (Column::ClaimAmount, claims.iter().fold(0.0, |total, claim| total + claim)),
        ])
    }
}

impl Simulation {
    /// Visits the rows in the order of contract, line and year.
    pub fn run<E>(&self, mut visit: impl FnMut(SimulatedRow) -> Result<(), E>) -> Result<(), E> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let lines = if self.two_lines { TWO_LINES } else { ONE_LINE };
        let width = self.contracts.to_string().len().max(4);
        let mut claims = Vec::new();
        for number in 1..=self.contracts {
            let contract = format!("GL-{number:0width$}");
            let workforce = Workforce::draw(&mut random);
            for line in lines {
                // The level is a standard normal, and each year's autoregressive step keeps it one.
                let mut level = LINE_CORRELATION.sqrt() * workforce.shared_level
                    + (1.0 - LINE_CORRELATION).sqrt() * normal(&mut random);
                for year in self.last_year + 1 - self.years as i32..=self.last_year {
                    level = self.persistence * level
                        + (1.0 - self.persistence.powi(2)).sqrt() * normal(&mut random);
                    let true_level = workforce.group_level * lognormal(level, LEVEL_SPREAD);
                    let reported_share = if year == self.last_year { REPORTED_IN_LAST_YEAR } else { 1.0 };
                    let row = Row {
                        contract: &contract,
                        line: line.name,
                        year,
                        risk_group: Some(workforce.group),
                        risk_class: None,
                        values: workforce.draw_year(
                            line,
                            true_level,
                            reported_share,
                            &mut random,
                            &mut claims,
                        ),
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
        let women_to_men = if line == "death" { 0.6 } else { 1.1 };
        for (sex, scale) in [(Sex::Female, women_to_men), (Sex::Male, 1.0)] {
            for age in 16..=70 {
                let rate = round(at_forty * scale * (growth * (f64::from(age) - 40.0)).exp(), 1e6);
                rates.push(Rate { line: line.into(), sex: Some(sex), age, rate });
            }
        }
    }
    rates
}

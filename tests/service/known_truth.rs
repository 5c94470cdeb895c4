//! Yearly books with rating factors and single claims, whose true levels are known.

use std::collections::HashMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, LogNormal, Pareto, Poisson};

use crate::prelude::*;

/// Each region, with the factor by which it scales the true level if the recipe's regions differ.
pub const REGIONS: [(&str, f64); 4] = [("east", 0.7), ("north", 0.9), ("south", 1.1), ("west", 1.3)];

#[derive(Clone, Copy)]
pub struct Recipe {
    pub contracts: usize,
    /// The median contract's expected claims in a year.
    pub size: f64,
    /// The shape of the Pareto distribution of the claims' amounts.
    pub shape: f64,
    pub regions_differ: bool,
}

pub const ORDINARY: Recipe = Recipe { contracts: 150, size: 2.0, shape: 3.5, regions_differ: false };

pub struct Contract {
    pub name: String,
    pub size: f64,
    pub level: f64,
    region: &'static str,
    colour: usize,
    salary: f64,
    /// Each year's amounts, from 2021. Their mean is 1,000.
    pub claims: Vec<Vec<f64>>,
}

pub struct Known(pub Vec<Contract>);

impl Known {
    pub fn simulate(seed: u64, recipe: Recipe) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let amounts = Pareto::new(1000.0 * (recipe.shape - 1.0) / recipe.shape, recipe.shape).unwrap();
        let contract = |index: usize| {
            let (region, relativity) = REGIONS[random.random_range(0..4)];
            let region_factor = if recipe.regions_differ { relativity } else { 1.0 };
            let level = Gamma::new(8.0, 1.0 / 8.0).unwrap().sample(&mut random) * region_factor;
            let size: f64 = LogNormal::new(recipe.size.ln(), 1.0).unwrap().sample(&mut random);
            let claims_of_a_year = |_| {
                let count = Poisson::new(size * level).unwrap().sample(&mut random) as usize;
                (0..count).map(|_| f64::round(amounts.sample(&mut random))).collect()
            };
            let claims = (0..5).map(claims_of_a_year).collect();
            let salary = f64::from(random.random_range(30_000..90_000));
            let colour = random.random_range(0..5);
            Contract { name: format!("K{index}"), size, level, region, colour, salary, claims }
        };
        Self((0..recipe.contracts).map(contract).collect())
    }

    /// The experience as CSV. The three factors scale the money, the expected claims and the salaries.
    /// Colour and salary have no effect on the claims.
    pub fn experience(&self, [money, volume, salaries]: [f64; 3]) -> String {
        let mut file = "contract,year,region,colour,salary,\
            exposure,expected_claims,base_premium,claim_count,claim_amount\n"
            .to_owned();
        for Contract { name, size, region, colour, salary, claims, .. } in &self.0 {
            for (year, amounts) in (2021..).zip(claims) {
                let total = money * amounts.iter().fold(0.0, |sum, amount| sum + amount);
                let volumes = format!("{},{},{}", 400.0 * size, volume * size, 1000.0 * money * size);
                let salary = salary * salaries;
                let count = amounts.len();
                writeln!(file, "{name},{year},{region},c{colour},{salary},{volumes},{count},{total}")
                    .unwrap();
            }
        }
        file
    }

    /// Creates a portfolio with the book's experience and single claims.
    pub fn load(&self, api: &Api, name: &str, factors: &str) -> Api {
        let book = api.portfolio(name);
        book.send("POST", &format!("/experience?factors={factors}"), self.experience([1.0; 3])).ok();

        let mut claims = "contract,year,amount\n".to_owned();
        for contract in &self.0 {
            for (year, amounts) in (2021..).zip(&contract.claims) {
                for amount in amounts {
                    writeln!(claims, "{},{year},{amount}", contract.name).unwrap();
                }
            }
        }
        book.send("POST", "/claims", claims).ok();
        book
    }

    /// The mean true level, weighted by size.
    pub fn mean_level(&self) -> f64 {
        let Self(contracts) = self;
        let true_claims: f64 = contracts.iter().map(|contract| contract.size * contract.level).sum();
        let total_size: f64 = contracts.iter().map(|contract| contract.size).sum();
        true_claims / total_size
    }

    /// The risk adjustments' squared error, weighted by size, as a share of the error without experience rating.
    pub fn relative_error(&self, factors: &HashMap<String, f64>) -> f64 {
        let Self(contracts) = self;
        let mean = self.mean_level();
        let error =
            |contract: &Contract, factor: f64| contract.size * (factor - contract.level / mean).powi(2);
        let with_rating: f64 =
            contracts.iter().map(|contract| error(contract, factors[&contract.name])).sum();
        let without_rating: f64 = contracts.iter().map(|contract| error(contract, 1.0)).sum();
        with_rating / without_rating
    }
}

/// A column of a fit's download, by contract.
pub fn fitted(api: &Api, fit: &Value, name: &str) -> HashMap<String, f64> {
    column(api, &format!("/v1/fits/{}/factors", id(fit)), name)
}

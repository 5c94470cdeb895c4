//! Claim probabilities by line, sex and age.

use crate::book::rate_table::TableRate;

pub use crate::book::rate_table::{AgeRule, Person, Rate, RateTable, Sex};

impl RateTable {
    pub fn new(name: String, version: i32, age_rule: AgeRule, rates: &[Rate]) -> Self {
        let stored = |Rate { line, sex, age, rate }| TableRate { line, sex, age, rate, annuity_factor: None };
        let rates: Vec<_> = rates.iter().cloned().map(stored).collect();
        Self::of(name, version, age_rule, &rates)
    }
}

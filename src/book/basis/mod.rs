//! A basis: the assumptions on which running disability claims are valued.
//!
//! It is a table of termination rates, with an interest rate, a waiting period and an end age. Months are counted
//! from 1, starting on the day on which the disability began. `docs/explanation/valuation.md` has the formulas.

mod claimant;
mod lengths;
mod monthly_rates;
mod stated;
mod terminations;
#[cfg(test)]
mod tests;
mod valuer;
mod valuing;

pub use claimant::{BenefitEnd, Claimant};
pub use lengths::ClaimLengths;
pub use monthly_rates::{DurationUnit, MonthlyRates, TerminationRate};
pub use stated::StatedClaim;
pub use terminations::{TerminationBand, TerminationStudy};
pub use valuer::{Valuation, Valuer};
pub use valuing::Paid;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::census::TableVersion;
use crate::notices::refusal::Faults;

pub const BAND_COUNT: usize = 5;

/// The first month of each band of duration in which the table's rates can be adjusted.
const BAND_STARTS: [u32; BAND_COUNT] = [1, 4, 13, 25, 61];

/// No claim is valued beyond this many months from its start.
pub const MOST_MONTHS: u32 = 1200;

fn band_of(month: u32) -> usize {
    BAND_STARTS.iter().rposition(|&start| start <= month).unwrap_or(0)
}

/// All that a basis assumes besides its table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = BasisAssumptions)]
pub struct Assumptions {
    /// The yearly rate at which payments are discounted, such as 0.03.
    pub interest: f64,
    /// The yearly rate at which a benefit in payment rises.
    pub escalation: f64,
    /// The months of disability for which no benefit is paid.
    pub waiting_months: u32,
    /// The birthday on which the benefit ends.
    pub ends_at_age: u32,
    /// What the table's rates are multiplied by in the months up to 3, from 4 to 12, from 13 to 24, from 25 to 60, and
    /// later.
    #[schema(value_type = Vec<f64>, min_items = 5, max_items = 5)]
    pub adjustments: [f64; BAND_COUNT],
}

impl Assumptions {
    pub fn check(&self, faults: &mut Faults) {
        // The upper limits also catch a percentage that was given in place of a fraction.
        faults.within("interest", self.interest, -0.05..=0.25);
        faults.within("escalation", self.escalation, -0.05..=0.25);
        faults.within("waiting_months", f64::from(self.waiting_months), 0.0..=60.0);
        faults.within("ends_at_age", f64::from(self.ends_at_age), 16.0..=100.0);
        for adjustment in self.adjustments {
            faults.within("adjustments", adjustment, 0.0..=10.0);
        }
    }
}

/// A basis as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BasisDefinition {
    #[serde(flatten)]
    pub assumptions: Assumptions,
    /// The table of termination rates.
    pub rates: Vec<TerminationRate>,
}

/// One version of a basis, ready to value claims. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Basis {
    pub name: String,
    pub version: i32,
    pub assumptions: Assumptions,
    pub rates: Arc<MonthlyRates>,
}

impl Basis {
    pub fn of(name: String, version: i32, definition: &BasisDefinition) -> Self {
        let rates = Arc::new(MonthlyRates::of(&definition.rates));
        Self { name, version, assumptions: definition.assumptions, rates }
    }

    pub fn table_version(&self) -> TableVersion {
        TableVersion { name: self.name.clone(), version: self.version }
    }

    /// The same basis with other adjustments in place of its own.
    pub fn with_adjustments(&self, adjustments: [f64; BAND_COUNT]) -> Self {
        Self { assumptions: Assumptions { adjustments, ..self.assumptions }, ..self.clone() }
    }
}

//! What a renewal needs of a quote, to cap from it and to say why the premium has changed.

use serde::{Deserialize, Serialize};

use crate::book::money::Money;
use crate::quoting::step_name::StepName;
use crate::quoting::{LineQuote, Pricing};

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub base_premium: Option<Money>,
    pub risk_adjustment: Option<f64>,
    pub premium: Option<Money>,
    pub before_cap: Option<Money>,
    /// ξ × L
    pub factor: Option<f64>,
    pub level: Option<f64>,
    pub lines: Vec<LineOutcome>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LineOutcome {
    pub line: String,
    pub base_premium: Option<Money>,
    /// The risk adjustment before its bounds.
    pub unbounded: f64,
    pub level: f64,
    /// The product of the layers above the contract.
    pub above: f64,
    /// The contract's own factor.
    #[serde(rename = "own")]
    pub contract_factor: f64,
}

impl Outcome {
    pub fn line(&self, name: &str) -> Option<&LineOutcome> {
        self.lines.iter().find(|line| line.line == name)
    }

    pub fn has_same_lines_as(&self, other: &Self) -> bool {
        self.lines.iter().map(|line| &line.line).eq(other.lines.iter().map(|line| &line.line))
    }
}

impl From<&LineQuote> for LineOutcome {
    fn from(line: &LineQuote) -> Self {
        let (above, contract_factor) = match line.layers.split_last() {
            Some((contract, above)) => (above.iter().map(|layer| layer.factor).product(), contract.factor),
            None => (1.0, 1.0),
        };
        Self {
            line: line.line.clone(),
            base_premium: line.base_premium,
            unbounded: line.unbounded_risk_adjustment,
            level: line.level_factor(),
            above,
            contract_factor,
        }
    }
}

impl From<&Pricing> for Outcome {
    fn from(pricing: &Pricing) -> Self {
        let uncapped =
            pricing.lines.iter().filter_map(|line| line.premium_after(|step| step != StepName::RenewalCap));
        Self {
            base_premium: pricing.base_premium,
            risk_adjustment: pricing.risk_adjustment,
            premium: pricing.premium,
            before_cap: uncapped.reduce(|total, premium| total + premium),
            factor: pricing.factor(),
            level: pricing.level(),
            lines: pricing.lines.iter().map(LineOutcome::from).collect(),
        }
    }
}

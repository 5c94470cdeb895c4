//! The arithmetic that the methods without layers share.

use crate::credibility::ratio_or;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameters, StepName, Trace, Year};
use crate::methods::parts::workings::Formula;
use crate::notices::concern::Concern;

/// Z × actual/expected + (1 − Z) × complement: the whole of a method that has no layers.
pub struct Blend {
    pub credibility: f64,
    pub actual: f64,
    pub expected: f64,
    pub complement: f64,
}

impl Blend {
    pub(crate) fn factor(&self) -> f64 {
        self.credibility * ratio_or(self.actual, self.expected, 0.0)
            + (1.0 - self.credibility) * self.complement
    }

    /// The error of the factor at any credibility, given the noise in actual/expected and the variance of true levels.
    pub(crate) fn mean_squared_error(&self, noise: f64, between: f64) -> f64 {
        self.credibility.powi(2) * noise + (1.0 - self.credibility).powi(2) * between
    }

    /// The contract's layer. Each of the `years` gets a part of the credibility, by its expected claims.
    pub(crate) fn layer(
        &self,
        formula: Formula,
        years: impl Iterator<Item = Year>,
        mean_squared_error: f64,
        parameters: Parameters,
    ) -> Layer {
        let with_credibility = |year: Year| Year {
            credibility: self.credibility * ratio_or(year.expected, self.expected, 0.0),
            ..year
        };
        Layer {
            layer: CONTRACT_LAYER.into(),
            formula: Some(formula),
            factor: self.factor(),
            credibility: self.credibility,
            observed: (self.expected > 0.0).then(|| self.actual / self.expected),
            complement: self.complement,
            weight: self.expected,
            mean_squared_error: Some(mean_squared_error),
            years: years.map(with_credibility).collect(),
            parameters,
            ..Layer::default()
        }
    }
}

impl Trace {
    /// Adds the contract's layer, and its factor as the step of own experience.
    pub(crate) fn add_own_experience(&mut self, layer: Layer) {
        self.steps.push((StepName::OwnExperience, layer.factor));
        self.layers.push(layer);
    }

    /// Warns that the fit has no experience of this class, group or value of a rating factor.
    pub(crate) fn warn_of_unknown_key(&mut self, layer: &str, key: &str) {
        self.warn_of(Concern::GroupWithoutExperience { layer: layer.into(), key: key.into() });
    }
}

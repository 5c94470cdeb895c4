//! The parts of a risk adjustment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::methods::parts::explanation as engine;
use crate::notices::warning::Warning;

pub use crate::methods::parts::explanation::{CONTRACT_LAYER, Capping, PathPoint, StepName};

/// Where a parameter's value came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// From this collective's own data, also where the estimate was then shrunk.
    #[serde(alias = "shrunk")]
    Estimated,
    /// From all the collectives of the layer together.
    Pooled,
    /// Set in the model or the request, or worked out from what they set.
    #[serde(alias = "derived")]
    Given,
    /// A default, where the data cannot say.
    Assumed,
    /// The estimate fell outside its range and was moved to the edge.
    Truncated,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Parameter {
    /// The parameter's value.
    pub value: f64,
    /// Whether it was estimated, pooled, given, assumed or truncated.
    pub source: Source,
}

impl Source {
    pub fn of(self, value: f64) -> Parameter {
        Parameter { value, source: self }
    }

    /// A variance from this source. It is 0 if the estimate is not positive, or if there is no estimate.
    pub fn variance(self, estimate: Option<f64>) -> Parameter {
        match estimate {
            Some(variance) if variance > 0.0 => self.of(variance),
            Some(_) => Self::Truncated.of(0.0),
            None => Self::Assumed.of(0.0),
        }
    }
}

impl Parameter {
    pub fn given_or(given: Option<f64>, default: f64) -> Self {
        match given {
            Some(value) => Source::Given.of(value),
            None => Source::Assumed.of(default),
        }
    }
}

pub type Parameters = BTreeMap<String, Parameter>;

pub fn parameters<'a>(named: impl IntoIterator<Item = (&'a str, Parameter)>) -> Parameters {
    let mut parameters = Parameters::new();
    parameters.extend(named.into_iter().map(|(name, parameter)| (name.to_owned(), parameter)));
    parameters
}

/// One year of an entity's experience.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Year {
    pub year: i32,
    /// Under `multiline`, the line that this experience comes from.
    pub line: Option<String>,
    pub actual: f64,
    /// What the collective's experience in that year predicts for this volume.
    pub expected: f64,
    /// What is left of `actual` after the treatment of outliers, where that took something off.
    pub capped: Option<f64>,
    /// The weight of this year's actual / expected − complement in the factor.
    pub credibility: f64,
    /// Under `frequency_severity`, its weight in the other component's factor.
    pub cross_credibility: Option<f64>,
}

/// The frequency or the severity of a layer.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Component {
    pub factor: f64,
    pub credibility: f64,
    pub observed: Option<f64>,
    pub complement: f64,
    pub excess: Option<f64>,
    pub weight: f64,
    pub mean_squared_error: f64,
    pub years: Vec<Year>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Components {
    pub frequency: Component,
    pub severity: Component,
}

/// One entity judged against its collective:
/// factor = excess + complement + Σ credibility × (actual / expected − complement) over its years.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Layer {
    pub layer: String,
    /// Null for new business.
    pub key: Option<String>,
    pub factor: f64,
    pub credibility: f64,
    /// Actual over expected in all its years; null without experience.
    pub observed: Option<f64>,
    pub complement: f64,
    pub weight: f64,
    pub mean_squared_error: f64,
    pub years: Vec<Year>,
    pub parameters: BTreeMap<String, Parameter>,
    /// Its share of what was held back from the collective's large claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excess: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outliers: Option<Capping>,
    /// Under `frequency_severity`; the factor is the product of the two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub components: Option<Box<Components>>,
    /// Rows are the frequency and severity factors, columns the observations that feed them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credibility_matrix: Option<Vec<Vec<f64>>>,
    /// Under `evolutionary`; the last point is the year predicted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<Vec<PathPoint>>,
}

/// What a method writes down while it prices one line.
#[derive(Default)]
pub struct Trace {
    pub layers: Vec<Layer>,
    /// The risk adjustment after each step.
    pub steps: Vec<(StepName, f64)>,
    pub warnings: Vec<Warning>,
    /// The variance of the risk adjustment, if the method states it because its layers' errors are not
    /// independent.
    pub variance: Option<f64>,
}

impl Trace {
    /// The variance of the risk adjustment. For independent layers it is Π(factor² + mse) − Π factor². That
    /// is built up layer by layer, because subtracting the two products would lose digits.
    pub fn variance(&self) -> f64 {
        if let Some(stated_variance) = self.variance {
            return stated_variance;
        }
        let mut squared_product = 1.0;
        let mut variance = 0.0;
        for layer in &self.layers {
            let squared_factor = layer.factor.powi(2);
            variance = variance * squared_factor + (squared_product + variance) * layer.mean_squared_error;
            squared_product *= squared_factor;
        }
        variance
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }

    pub(super) fn append(&mut self, written: engine::Trace) {
        self.layers.extend(written.layers.into_iter().map(Layer::from_engine));
        self.steps.extend(written.steps);
        self.warnings.extend(written.warnings);
        self.variance = written.variance.or(self.variance);
    }
}

impl Parameter {
    pub(super) fn from_engine(parameter: engine::Parameter) -> Self {
        let source = match parameter.source {
            engine::Source::Estimated | engine::Source::Shrunk => Source::Estimated,
            engine::Source::Pooled => Source::Pooled,
            engine::Source::Given | engine::Source::Derived => Source::Given,
            engine::Source::Assumed => Source::Assumed,
            engine::Source::Truncated => Source::Truncated,
        };
        source.of(parameter.value)
    }
}

impl Year {
    fn from_engine(row: engine::Year) -> Self {
        let engine::Year { year, line, actual, expected, capped, credibility, cross_credibility, .. } = row;
        Self { year, line, actual, expected, capped, credibility, cross_credibility }
    }
}

impl Component {
    fn from_engine(component: engine::Component) -> Self {
        let engine::Component {
            factor,
            credibility,
            observed,
            complement,
            excess,
            weight,
            mean_squared_error,
            years,
        } = component;
        let years = years.into_iter().map(Year::from_engine).collect();
        Self { factor, credibility, observed, complement, excess, weight, mean_squared_error, years }
    }
}

impl Layer {
    fn from_engine(layer: engine::Layer) -> Self {
        let components = layer.components.map(|parts| Components {
            frequency: Component::from_engine(parts.frequency),
            severity: Component::from_engine(parts.severity),
        });
        let parameters =
            layer.parameters.into_iter().map(|(name, parameter)| (name, Parameter::from_engine(parameter)));
        Self {
            layer: layer.layer,
            key: layer.key,
            factor: layer.factor,
            credibility: layer.credibility,
            observed: layer.observed,
            complement: layer.complement,
            weight: layer.weight,
            mean_squared_error: layer.mean_squared_error.unwrap_or(f64::NAN),
            years: layer.years.into_iter().map(Year::from_engine).collect(),
            parameters: parameters.collect(),
            excess: layer.excess,
            outliers: layer.outliers,
            components: components.map(Box::new),
            credibility_matrix: layer.credibility_matrix,
            path: layer.path,
        }
    }
}

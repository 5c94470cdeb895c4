//! A model: a method, its options and a schedule.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::convert;
use super::refusal::{Refusal, Result};
use crate::fitting::model as engine;
use crate::methods::auto::Auto;
use crate::methods::method::chosen;
use crate::methods::registry;
use crate::notices::fields_of;

pub use super::options::{CurveOptions, CurveShape, Floor, LayerName, Measure, Schedule, Volume};
pub use crate::fitting::schedule::ActivationRule;
pub use crate::methods::parts::options::{
    Bounds, ClientVariance, Complement, Cover, EstimateWord, GivenParameters, LayerParameters, Nested,
    OptimalWord, OutlierKind, Outliers, Process, Threshold, TimeDecay, VarianceEstimator, Variances,
    class_of,
};
pub use crate::notices::wire_name;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    #[default]
    BuhlmannStraub,
    Evolutionary,
    FrequencySeverity,
    Multiline,
    LimitedFluctuation,
    GreatestAccuracy,
    LifeYears,
    Uncertainty,
    Hierarchical,
    Regression,
    Auto,
}

/// A method with its options. An option that the method cannot honour is refused by name.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Model {
    #[serde(default)]
    pub method: Method,
    /// What is judged: the number of claims (the default) or their amount.
    pub measure: Option<Measure>,
    /// What claims are measured against. By default `expected_claims` for counts and
    /// `base_premium` for amounts where the data has them, else `exposure`.
    pub volume: Option<Volume>,
    /// Use only this many of the latest years.
    pub window: Option<u32>,
    /// Fit only these lines of business.
    pub lines: Option<Vec<String>>,
    pub bounds: Option<Bounds>,
    /// The levels above the contract, from the top. By default `["risk_group"]` where the data has groups.
    pub layers: Option<Vec<LayerName>>,
    /// Ascending lower bounds on the latest volume, from which `risk_class` is derived.
    pub size_classes: Option<Vec<f64>>,
    /// Whether each year has its own factor, to absorb late reporting and cycles. Default true.
    pub year_factors: Option<bool>,
    pub variances: Option<Variances>,
    pub complement: Option<Complement>,
    pub parameters: Option<GivenParameters>,
    pub time_decay: Option<TimeDecay>,
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
    /// Whether large contracts keep a year-to-year noise that volume does not remove.
    pub volatility: Option<bool>,
    pub floor: Option<Floor>,
    pub outliers: Option<Outliers>,
    /// `evolutionary`: how the level moves. Default `ar1`.
    pub process: Option<Process>,
    /// `hierarchical`: how the variances are estimated. Default `buhlmann_gisler`.
    pub estimator: Option<VarianceEstimator>,
    /// `hierarchical`: splits a risk group such as `industry/metal/foundries` into nested levels.
    pub group_separator: Option<String>,
    /// `limited_fluctuation`: the relative error r that is tolerated. Default 0.05.
    pub tolerance: Option<f64>,
    /// `limited_fluctuation`: the probability p of staying within it. Default 0.9.
    pub probability: Option<f64>,
    /// `limited_fluctuation`: false takes the Poisson approximation. Default true.
    pub exact: Option<bool>,
    pub curve: Option<CurveOptions>,
    pub cover: Option<Cover>,
    pub client_variance: Option<ClientVariance>,
    /// `uncertainty`: false counts every client alike in the market. Default true.
    pub weighted: Option<bool>,
    pub nested: Option<Nested>,
    pub schedule: Option<Schedule>,
}

impl Model {
    pub fn measure(&self) -> Measure {
        let default = if self.method == Method::Uncertainty { Measure::Amount } else { Measure::Count };
        self.measure.unwrap_or(default)
    }

    /// The options that decide a fit: all but the schedule.
    pub fn without_schedule(&self) -> Self {
        Self { schedule: None, ..self.clone() }
    }

    /// The method and the options that are set, by name.
    pub fn to_map(&self) -> serde_json::Map<String, serde_json::Value> {
        fields_of(self)
    }

    /// The parameters given by hand for a layer, or for the contracts if `layer` is `None`.
    pub fn given(&self, layer: Option<LayerName>) -> LayerParameters {
        let Some(parameters) = &self.parameters else { return LayerParameters::default() };
        let layer_parameters = match layer {
            Some(LayerName::RiskClass) => parameters.risk_class,
            Some(LayerName::RiskGroup) => parameters.risk_group,
            None => parameters.contract,
        };
        layer_parameters.unwrap_or_default()
    }

    pub fn given_persistence(&self) -> Option<f64> {
        match self.time_decay {
            Some(TimeDecay::Given(persistence)) => Some(persistence),
            _ => self.given(None).delta,
        }
    }

    /// Whether the drift and the variances of the contract layer come from the likelihood.
    pub fn uses_likelihood(&self) -> bool {
        self.method == Method::Evolutionary || matches!(self.time_decay, Some(TimeDecay::Estimate(_)))
    }

    pub fn horizon(&self) -> i32 {
        let looks_ahead =
            self.uses_likelihood() || matches!(self.method, Method::Multiline | Method::Regression);
        match self.horizon {
            Some(years) => years as i32,
            None if looks_ahead => 1,
            None => 0,
        }
    }

    /// Refuses a model that is impossible, or that has an option which would be ignored.
    ///
    /// ```
    /// use credrate::pricing::model::{Method, Model};
    ///
    /// let model = Model { method: Method::Regression, volatility: Some(true), ..Model::default() };
    /// assert_eq!(model.check().unwrap_err().faults[0].field.as_deref(), Some("volatility"));
    /// ```
    pub fn check(&self) -> Result<()> {
        Ok(self.to_engine()?.check()?)
    }

    pub(super) fn to_engine(&self) -> Result<engine::Model> {
        // JSON has no numbers that are not finite, so a model with one does not come back the same.
        let survives_json = convert::<Self>(self).is_ok_and(|copy| copy == *self);
        if !survives_json {
            return Err(Refusal::new("invalid_model", "Every number in a model must be finite."));
        }

        let mut model = engine::Model::from_map(self.to_map())?;
        if self.method == Method::Auto {
            // The library's `auto` leaves out the method `adaptive`, which the library does not have.
            let options = registry::parse(&model.method.options())
                .map_err(|error| Refusal::new("invalid_model", error.to_string()))?;
            model.method = chosen::<Auto<false>>(options);
        }
        Ok(model)
    }
}

//! The parts of a risk adjustment, as the pricing code itself records them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::judgement::AppliedJudgements;
use crate::methods::parts::workings::{AppliedCurve, AppliedFloor, Formula, Horizon};
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;

pub const CONTRACT_LAYER: &str = "contract";
pub const BALANCE_LAYER: &str = "balance";

/// Where a parameter's value came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// From this collective's own data.
    Estimated,
    /// From all the collectives of the layer together.
    Pooled,
    /// Set in the model or the request.
    Given,
    /// A default, where the data cannot say.
    Assumed,
    /// The estimate fell outside its range and was moved to the edge.
    Truncated,
    /// Worked out from what the model or the request sets, as τ² is from a legal limit.
    Derived,
    /// The estimate was moved toward no effect, because the data is unsure of it.
    Shrunk,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Parameter {
    /// Its value.
    pub value: f64,
    /// Where that value came from.
    pub source: Source,
}

impl Source {
    pub fn of(self, value: f64) -> Parameter {
        Parameter { value, source: self }
    }

    /// A variance from this source. An estimate of 0 or less is truncated to 0, and a missing one is assumed to be 0.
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

/// ζ², the doubt in external information. It is as given until the information starts to fade.
pub fn external_variance(judgements: &AppliedJudgements) -> Option<(String, Parameter)> {
    let given = judgements.external_information.as_ref()?.variance;
    let remaining = given * judgements.external_remaining.unwrap_or(1.0);
    let source = if remaining == given { Source::Given } else { Source::Derived };
    Some(("zeta2".into(), source.of(remaining)))
}

/// One year of an entity's experience.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Year {
    pub year: i32,
    /// Under `multiline`, the line that this experience comes from.
    pub line: Option<String>,
    pub actual: f64,
    /// What the collective's experience in that year predicts: `volume` × `completion` × `tariff` × `year_factor`.
    pub expected: f64,
    /// What is left of `actual` after the treatment of outliers, where that took something off.
    pub capped: Option<f64>,
    /// This year's part of the layer's credibility: the weight of its actual / expected − complement in the factor.
    pub credibility: f64,
    /// Under `frequency_severity`, its weight in the other component's factor.
    pub cross_credibility: Option<f64>,
    /// ΣVc/ΣV: the share of the year's claims that can be known yet. `expected` allows for it.
    pub completion: Option<f64>,
    /// V, in the unit that the line's `volume` names. That of a class or a group is already completed and rated.
    pub volume: Option<f64>,
    /// The product of the contract's rating factors in that year.
    pub tariff: Option<f64>,
    /// f_j: the claims that are expected of each unit of volume. For severity it is q_j, the collective's mean claim
    /// over the mean expected.
    pub year_factor: Option<f64>,
    /// The single claims above the threshold for outliers.
    pub large_claims: Option<Vec<f64>>,
    /// For severity: the year's claims in money.
    pub claim_amount: Option<f64>,
    /// For severity: the mean claim that the base premium expects.
    pub expected_claim: Option<f64>,
    /// Under `life_years`: what the curve counts of this year, before any decay.
    pub size: Option<f64>,
    /// Under `uncertainty`: the sum of the squares of the year's claims in the cover.
    pub squared_claims: Option<f64>,
}

/// The filtered level in one year, given the years up to it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct PathPoint {
    pub year: i32,
    /// The contract's level against its collective.
    pub level: f64,
    /// The standard error of that level.
    pub standard_error: f64,
}

/// What the treatment of outliers did to one contract.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Capping {
    /// The most that one claim counts for; none under `robust`.
    pub threshold: Option<f64>,
    /// Actual over expected claims before any was capped.
    pub uncapped_observed: Option<f64>,
    /// The number of claims that were capped.
    pub capped_claims: usize,
    /// The claims held back, in the unit of `actual`.
    pub removed: f64,
    /// The most that one claim at the threshold moves the factor.
    pub largest_impact: Option<f64>,
}

/// The frequency or the severity of a layer.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Component {
    pub factor: f64,
    pub credibility: f64,
    pub observed: Option<f64>,
    /// What the factor is without any experience, also called the complement of credibility. It is usually 1.
    pub complement: f64,
    pub excess: Option<f64>,
    pub weight: f64,
    pub mean_squared_error: f64,
    /// Its experience, year by year.
    pub years: Vec<Year>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Components {
    /// The number of claims against the number expected.
    pub frequency: Component,
    /// Their mean size against the size expected.
    pub severity: Component,
}

/// One entity judged against its collective. Its `formula` says how the factor follows from the other fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Layer {
    pub layer: String,
    /// The name of the contract, group or class. Null for new business.
    pub key: Option<String>,
    /// Absent in quotes that were recorded under rules before version 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub formula: Option<Formula>,
    pub factor: f64,
    /// Z: the weight that its own experience gets against the complement, from 0 to 1.
    pub credibility: f64,
    /// Actual over expected in all its years; null without experience.
    pub observed: Option<f64>,
    /// What the factor is without any experience, also called the complement of credibility. It is usually 1.
    pub complement: f64,
    pub weight: f64,
    /// The mean squared error of the factor. It is left out where the line has no interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_squared_error: Option<f64>,
    /// Its experience, year by year.
    pub years: Vec<Year>,
    /// The structural parameters by name, such as `sigma2`, `tau2` and `kappa`, each with its source.
    pub parameters: BTreeMap<String, Parameter>,
    /// Its share of what was held back from the collective's large claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excess: Option<f64>,
    /// What the treatment of large claims did to it.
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
    /// The year that is predicted, where the age of a year can matter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizon: Option<Horizon>,
    /// The model's floor or legal limit, as it holds for this contract.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor: Option<Box<AppliedFloor>>,
    /// Under `life_years`: the curve that gives the credibility.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curve: Option<Box<AppliedCurve>>,
}

impl Layer {
    /// The years that have a volume: the layer's own, and their copies in the frequency component.
    pub fn years_with_volume_mut(&mut self) -> impl Iterator<Item = &mut Year> {
        let frequency_years =
            self.components.iter_mut().flat_map(|components| &mut components.frequency.years);
        self.years.iter_mut().chain(frequency_years)
    }
}

/// The steps from a base premium to the final one, in the order in which they are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StepName {
    RiskClass,
    RiskGroup,
    OwnExperience,
    OtherLines,
    Trend,
    Outliers,
    Volatility,
    TimeDecay,
    LegalLimit,
    DataQuality,
    ExternalInformation,
    Floor,
    Bounds,
    RenewalCap,
}

/// What a method writes down while it prices one line.
#[derive(Default)]
pub struct Trace {
    pub layers: Vec<Layer>,
    /// The risk adjustment after each step.
    pub steps: Vec<(StepName, f64)>,
    pub warnings: Vec<Warning>,
    /// The variance of the risk adjustment. Only a method whose layers' errors are not independent sets it.
    pub variance: Option<f64>,
}

impl Trace {
    /// The variance of the risk adjustment. With independent layers it is Π(factor² + mse) − Π factor²,
    /// which is built up here by additions alone, so that no digits cancel.
    pub fn variance(&self) -> f64 {
        if let Some(variance) = self.variance {
            return variance;
        }

        let mut squared_product = 1.0;
        let mut variance = 0.0;
        for layer in &self.layers {
            let squared_factor = layer.factor.powi(2);
            let error = layer.mean_squared_error.unwrap_or(0.0);
            variance = variance * squared_factor + (squared_product + variance) * error;
            squared_product *= squared_factor;
        }
        variance
    }

    pub(crate) fn warn_of(&mut self, concern: impl Into<Concern>) {
        self.warnings.push(Warning::of(concern));
    }
}

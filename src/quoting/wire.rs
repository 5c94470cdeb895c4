//! A quote's explanation as the API gives it. The methods' own types are stored in fits, and may not follow it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::methods::parts::explanation::{self as engine, Capping, Parameter, PathPoint};
use crate::methods::parts::kappa::add_kappas;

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
    /// This year's part of the layer's credibility: the weight of its actual / expected − complement in the factor.
    pub credibility: f64,
    /// Under `frequency_severity`, its weight in the other component's factor.
    pub cross_credibility: Option<f64>,
    /// ΣVc/ΣV: the share of the year's claims that can be known yet. `expected` allows for it.
    pub completion: Option<f64>,
}

impl From<engine::Year> for Year {
    fn from(own: engine::Year) -> Self {
        Self {
            year: own.year,
            line: own.line,
            actual: own.actual,
            expected: own.expected,
            capped: own.capped,
            credibility: own.credibility,
            cross_credibility: own.cross_credibility,
            completion: None,
        }
    }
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

impl From<engine::Component> for Component {
    fn from(own: engine::Component) -> Self {
        Self {
            factor: own.factor,
            credibility: own.credibility,
            observed: own.observed,
            complement: own.complement,
            excess: own.excess,
            weight: own.weight,
            mean_squared_error: own.mean_squared_error,
            years: own.years.into_iter().map(Year::from).collect(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Components {
    /// The number of claims against the number expected.
    pub frequency: Component,
    /// Their mean size against the size expected.
    pub severity: Component,
}

impl From<engine::Components> for Components {
    fn from(own: engine::Components) -> Self {
        Self { frequency: own.frequency.into(), severity: own.severity.into() }
    }
}

/// One entity judged against its collective:
/// factor = excess + complement + Σ credibility × (actual / expected − complement) over its years.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Layer {
    pub layer: String,
    /// The name of the contract, group or class. Null for new business.
    pub key: Option<String>,
    pub factor: f64,
    /// Z: the weight that its own experience gets against the complement, from 0 to 1.
    pub credibility: f64,
    /// Actual over expected in all its years; null without experience.
    pub observed: Option<f64>,
    /// What the factor is without any experience, also called the complement of credibility. It is usually 1.
    pub complement: f64,
    pub weight: f64,
    pub mean_squared_error: f64,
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
}

impl From<engine::Layer> for Layer {
    fn from(mut own: engine::Layer) -> Self {
        add_kappas(&mut own.parameters);
        Self {
            layer: own.layer,
            key: own.key,
            factor: own.factor,
            credibility: own.credibility,
            observed: own.observed,
            complement: own.complement,
            weight: own.weight,
            mean_squared_error: own.mean_squared_error,
            years: own.years.into_iter().map(Year::from).collect(),
            parameters: own.parameters,
            excess: own.excess,
            outliers: own.outliers,
            components: own.components.map(|parts| Box::new((*parts).into())),
            credibility_matrix: own.credibility_matrix,
            path: own.path,
        }
    }
}

/// The steps from a base premium to the final one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StepName {
    RatingFactors,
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
    PortfolioLevel,
    RenewalCap,
}

impl From<engine::StepName> for StepName {
    fn from(step: engine::StepName) -> Self {
        match step {
            engine::StepName::RiskClass => Self::RiskClass,
            engine::StepName::RiskGroup => Self::RiskGroup,
            engine::StepName::OwnExperience => Self::OwnExperience,
            engine::StepName::OtherLines => Self::OtherLines,
            engine::StepName::Trend => Self::Trend,
            engine::StepName::Outliers => Self::Outliers,
            engine::StepName::Volatility => Self::Volatility,
            engine::StepName::TimeDecay => Self::TimeDecay,
            engine::StepName::LegalLimit => Self::LegalLimit,
            engine::StepName::DataQuality => Self::DataQuality,
            engine::StepName::ExternalInformation => Self::ExternalInformation,
            engine::StepName::Floor => Self::Floor,
            engine::StepName::Bounds => Self::Bounds,
            engine::StepName::RenewalCap => Self::RenewalCap,
        }
    }
}

impl StepName {
    /// Where it stands among the steps of several lines. The layers above the contract keep their own order.
    pub(super) fn stage(self) -> u8 {
        match self {
            Self::RatingFactors => 0,
            Self::RiskClass | Self::RiskGroup => 1,
            Self::OwnExperience => 2,
            Self::OtherLines => 3,
            Self::Trend => 4,
            Self::Outliers => 5,
            Self::Volatility => 6,
            Self::TimeDecay => 7,
            Self::LegalLimit => 8,
            Self::DataQuality => 9,
            Self::ExternalInformation => 10,
            Self::Floor => 11,
            Self::Bounds => 12,
            Self::PortfolioLevel => 13,
            Self::RenewalCap => 14,
        }
    }
}

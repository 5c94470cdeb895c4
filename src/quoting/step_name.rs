//! The steps of a quote: those that a method takes, and those of the stages around it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::methods::parts::explanation as engine;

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
    /// The step's rank when several lines' steps are put in one order. The layers above the contract share a rank, so
    /// that they keep the model's order.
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

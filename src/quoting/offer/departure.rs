//! One way in which an offer differs from the same quote on the stored facts.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::money::Money;

/// What the request, or an underwriter, put in place of the stored facts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DepartureCause {
    BasePremium,
    History,
    RiskClass,
    RiskGroup,
    Factors,
    Estimate,
    DataQuality,
    ExternalInformation,
}

impl DepartureCause {
    /// In the order in which they take effect. Those that count toward the limit come last.
    pub const ALL: [Self; 8] = [
        Self::BasePremium,
        Self::History,
        Self::RiskClass,
        Self::RiskGroup,
        Self::Factors,
        Self::Estimate,
        Self::DataQuality,
        Self::ExternalInformation,
    ];

    /// A base premium and a history report on the risk, whereas the others are opinions of it.
    pub fn is_judgement_or_placement(self) -> bool {
        !matches!(self, Self::BasePremium | Self::History)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Departure {
    /// What the request or an underwriter put in place of the stored facts.
    pub cause: DepartureCause,
    /// What it adds to the technical premium; negative for a cut. Null where there is no price without it.
    pub amount: Option<Money>,
    /// That amount as a share of the premium before it.
    pub share: Option<f64>,
    /// Whether it counts toward the loadings' `max_discount`.
    pub counts_toward_limit: bool,
    /// The judgement's own reason, or else the request's.
    pub reason: Option<String>,
}

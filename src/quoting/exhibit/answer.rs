//! The exhibit as an answer has it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::money::Money;

/// The underwriter's traditional check of one line. It changes no premium.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Exhibit {
    pub line: String,
    /// The history's years, oldest first.
    pub years: Vec<ExhibitYear>,
    /// Σ incurred / Σ premium_at_current_rate. Null unless every year has both.
    pub loss_ratio: Option<f64>,
    /// The risk premium without the risk's own history.
    pub manual_premium: Money,
    /// The risk premium if the history were believed in full.
    pub experience_premium: Money,
    /// The request's pooling point.
    pub pooling_point: Option<Money>,
    /// s: the share of the census's base premium that lies above the pooling point.
    pub pooled_share: f64,
    /// The premiums that can be held against each other. Null without an offer.
    pub with_loadings: Option<LoadedPremiums>,
}

/// A line's premiums, all with the offer's loadings and guarantee.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct LoadedPremiums {
    /// If the history were believed in full.
    pub experience: Money,
    /// Without the history.
    pub manual: Money,
    /// The line's share of the offer.
    pub offered: Money,
    /// What the client pays today, where that is known.
    pub current: Option<Money>,
}

/// One year of the history. Several periods that start in it are added up.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ExhibitYear {
    pub year: i32,
    /// What the part of the year that has passed would have brought in at today's rate. Without a charged rate it is
    /// what was charged, and without a charged premium it is null.
    pub premium_at_current_rate: Option<Money>,
    /// As they are known, with their reserves.
    pub claims: Money,
    /// What single claims have above the pooling point.
    pub pooled: Money,
    /// The claims that have happened and are not yet known, at the manual rate.
    pub still_to_come: Money,
    /// The expected cost above the pooling point, at the manual rate.
    pub pooling_charge: Money,
    /// claims − pooled + still_to_come + pooling_charge
    pub incurred: Money,
    /// incurred / premium_at_current_rate
    pub loss_ratio: Option<f64>,
    /// E × e: the base premium of the part of the year that has passed.
    pub earned_base_premium: Money,
    /// The factor that trends the year's claims to the cover.
    pub trend_factor: f64,
}

//! What a layer shows of the model, so that its factor can be redone from the answer alone.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::methods::parts::options::{CurveBasis, CurveShape};

/// How a layer's factor follows from its years and parameters. The manual's page "A premium by hand" has each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Formula {
    /// A figure of the fit, such as a rating factor. It is the layer's `complement`.
    Fitted,
    BuhlmannStraub,
    FrequencySeverity,
    Adaptive,
    Multiline,
    LimitedFluctuation,
    GreatestAccuracy,
    LifeYears,
    Uncertainty,
    Hierarchical,
    Regression,
}

/// How far ahead a level is predicted.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Horizon {
    /// The year whose level is predicted.
    pub target_year: i32,
    /// How many years that is past the last one that can count.
    pub years: i32,
    /// Under a random walk, the year in which the level has the variance τ².
    pub walk_starts: Option<i32>,
}

impl Horizon {
    /// Returns `None` where there is no year to count from, as without a book and without a history.
    pub fn to(target_year: i32, years: &[i32]) -> Option<Self> {
        let last = years.last()?;
        Some(Self { target_year, years: target_year - last, walk_starts: None })
    }
}

/// A floor on credibility, or a legal limit on size.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct AppliedFloor {
    /// L. Without a limit, a smaller credibility becomes 0. With a limit, L is what a full history at the limit
    /// gets, and it holds nothing back above the limit.
    pub credibility: f64,
    /// V, the legal limit on yearly volume. Under a limit in lives, it is this contract's volume at so many lives.
    pub volume_limit: Option<f64>,
    /// The legal limit in lives, where the contract's lives are known.
    pub lives_limit: Option<f64>,
    /// The contract's latest size: in lives if there is a `lives_limit`, and otherwise in volume. Below the limit the
    /// contract gets no credibility.
    pub size: Option<f64>,
    /// Σf_j over the fit's years. The limit sets σ²/τ² to V × Σf_j × (1 − L)/L.
    pub year_factor_sum: Option<f64>,
}

/// A credibility curve. Its constants are among the layer's parameters.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AppliedCurve {
    /// Which of the curves it is.
    pub shape: CurveShape,
    /// What it counts. The layer's `weight` is their sum.
    pub basis: CurveBasis,
    /// Of a table: each size with the credibility that holds from it on.
    pub points: Option<Vec<[f64; 2]>>,
}

//! The options that have since grown, as they were released.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

/// No credibility below a least one, and optionally a legal limit on volume.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Floor {
    pub credibility: f64,
    /// The yearly volume that gets exactly that credibility; a smaller contract gets none.
    pub volume_limit: Option<f64>,
}

/// `life_years`: credibility as a function of the life-years L.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CurveOptions {
    /// Default `constant`.
    pub shape: Option<CurveShape>,
    /// `constant`: C in L / (L + C). Default 1,250.
    pub constant: Option<f64>,
    /// `power`: default 1.
    pub a: Option<f64>,
    /// `power`: the exponent, default 0.5. `hyperbolic`: in life-years, default 1,250.
    pub b: Option<f64>,
    /// `power` and `hyperbolic`: L₀, default 10,000.
    pub full_credibility: Option<f64>,
    /// `empirical`: ascending lower bounds of life-years. By default those of Letsch and Zoppi.
    pub bands: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CurveShape {
    Constant,
    Power,
    Hyperbolic,
    Empirical,
}

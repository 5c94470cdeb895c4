//! What a fit shows of itself: parameters, factors and diagnostics.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::book::Column;
use super::explanation::{Layer, Parameter};
use super::model::{Method, Model};
use crate::methods::parts::findings::Interval;
use crate::notices::warning::Warning;

pub use crate::fitting::report::CandidateScore;
pub use crate::methods::parts::findings::{CapReport, Convergence, CurvePoint, VolatilityRegression};

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FitReport {
    pub lines: Vec<LineReport>,
    /// The diagnostics of each line, by the line's name.
    pub diagnostics: BTreeMap<String, Diagnostics>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LineReport {
    pub line: String,
    /// Under `auto`, the method chosen.
    pub method: Method,
    pub claims: Option<Column>,
    pub volume: Column,
    pub years: Vec<i32>,
    pub contracts: usize,
    /// ΣC/ΣV
    pub portfolio_rate: f64,
    /// From the top down; the last is the contracts'.
    pub layers: Vec<LayerReport>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Diagnostics {
    pub balance: Option<Balance>,
    /// At the portfolio's year factors and the layer's pooled parameters.
    pub half_credibility_volume: Option<f64>,
    pub floor_volume: Option<f64>,
    pub volatility: Option<VolatilityRegression>,
    pub convergence: Option<Convergence>,
    /// The plain correlation of neighbouring years' ratios. Noise biases it toward 0, so it is not δ.
    pub neighbour_correlation: Option<f64>,
    pub caps: Option<Vec<CapReport>>,
    /// `limited_fluctuation`: the claims needed for full credibility.
    pub full_credibility_claims: Option<f64>,
    /// `life_years`: the constant that Bühlmann-Straub implies.
    pub buhlmann_constant: Option<f64>,
    /// `life_years`: the points of the empirical curve.
    pub bands: Option<Vec<CurvePoint>>,
    /// `multiline`: of the covariance matrix over the fit's years; negative means improper.
    pub smallest_eigenvalue: Option<f64>,
    /// Contracts' credibility against their latest volume: a sample that spans all sizes.
    pub credibility_by_volume: Option<Vec<CurvePoint>>,
    pub auto: Option<AutoChoice>,
}

/// Whether the adjusted premiums add up to the base premiums, over the contracts of the last year.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Balance {
    /// `base_premium`, or the model's volume where the data has none.
    pub weighted_by: Column,
    pub base: f64,
    pub adjusted: f64,
    /// adjusted / base
    pub ratio: f64,
}

/// The table that `auto` chose from.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AutoChoice {
    pub chosen: String,
    pub model: Model,
    pub reason: String,
    /// Each of these years was scored on a fit of the years before it.
    pub scored_years: Vec<i32>,
    pub candidates: Vec<CandidateScore>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct LayerReport {
    pub layer: String,
    /// The parameters of the layer as a whole. Under `per_group`, each collective has its own.
    pub parameters: BTreeMap<String, Parameter>,
    /// The collectives that this layer's entities are judged against.
    pub collectives: Vec<CollectiveReport>,
    /// The classes or groups. Contracts are in the fit's download of factors.
    pub entities: Vec<EntityReport>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct EntityReport {
    /// The entity's keys, from the top layer down.
    pub name: String,
    pub factor: f64,
    pub credibility: f64,
    pub observed: Option<f64>,
    pub weight: f64,
    pub interval: Interval,
}

impl EntityReport {
    pub fn of(name: String, judged: &Layer) -> Self {
        let Layer { factor, credibility, observed, weight, mean_squared_error, .. } = *judged;
        Self {
            name,
            factor,
            credibility,
            observed,
            weight,
            interval: Interval::around(factor, mean_squared_error),
        }
    }
}

#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CollectiveReport {
    /// The portfolio, or the class or group that forms the collective.
    pub name: String,
    /// The structural parameters by name, such as `sigma2`, `tau2` and `kappa`, each with its source.
    pub parameters: BTreeMap<String, Parameter>,
    /// What the factor is without any experience, also called the complement of credibility. It is usually 1.
    pub complement: f64,
    /// The year factor f_j for each of the line's `years`.
    pub year_factors: Vec<f64>,
    /// q_j, under `frequency_severity`.
    pub severity_year_factors: Option<Vec<f64>>,
    /// The yearly volume that gets 50% credibility with a full history; absent where none does.
    pub half_credibility_volume: Option<f64>,
    /// The yearly volume below which the floor takes a full history's credibility away.
    pub floor_volume: Option<f64>,
}

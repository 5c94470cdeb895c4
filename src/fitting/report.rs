//! What a fit shows of itself: parameters, factors and diagnostics.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::Column;
use crate::fitting::development::Reported;
use crate::fitting::level::Level;
use crate::fitting::model::Model;
use crate::methods::method::MethodName;
use crate::methods::parts::findings::{CurvePoint, LayerReport, MethodDiagnostics};
use crate::methods::parts::kappa::add_kappas;
use crate::notices::warning::Warning;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FitReport {
    pub lines: Vec<LineReport>,
    /// By line.
    pub diagnostics: BTreeMap<String, Diagnostics>,
    pub warnings: Vec<Warning>,
}

impl FitReport {
    /// With κ beside σ² and τ², in each layer and collective.
    pub(crate) fn with_kappas(mut self) -> Self {
        for layer in self.lines.iter_mut().flat_map(|line| &mut line.layers) {
            add_kappas(&mut layer.parameters);
            for collective in &mut layer.collectives {
                add_kappas(&mut collective.parameters);
            }
        }
        self
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LineReport {
    pub line: String,
    /// Under `auto`, the method chosen.
    pub method: MethodName,
    /// The column that was fitted. Null where the method reads single claims.
    pub claims: Option<Column>,
    pub volume: Column,
    /// The years that were fitted.
    pub years: Vec<i32>,
    /// The number of contracts that were fitted.
    pub contracts: usize,
    /// ΣC/ΣV: the whole line's claims for each unit of volume.
    pub portfolio_rate: f64,
    /// From the top down; the last is the contracts'.
    pub layers: Vec<LayerReport>,
    /// The share of claims reported within so many months of happening.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub development: Option<Vec<Reported>>,
    /// ΣVc/ΣV, beside `years`, where rows have a valuation day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completion: Option<Vec<f64>>,
    /// For cover from the first day of the year after the fit's last.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<Level>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Diagnostics {
    /// Whether the adjusted premiums add up to the base premiums.
    pub balance: Option<Balance>,
    #[serde(flatten)]
    pub of_method: MethodDiagnostics,
    /// Contracts' credibility against their latest volume: a sample that spans all sizes.
    pub credibility_by_volume: Option<Vec<CurvePoint>>,
    /// Under `auto`, what was chosen and why.
    pub auto: Option<AutoChoice>,
}

/// Whether the adjusted premiums add up to the base premiums, over the contracts of the last year.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Balance {
    /// `base_premium`, or the model's volume where the data has none.
    pub weighted_by: Column,
    /// The sum of the base premiums.
    pub base: f64,
    /// The same, each times its risk adjustment.
    pub adjusted: f64,
    /// adjusted / base
    pub ratio: f64,
}

/// The table that `auto` chose from.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AutoChoice {
    /// The name of the candidate that won.
    pub chosen: String,
    /// Its options.
    pub model: Model,
    /// Why it won, in a sentence.
    pub reason: String,
    /// Each was scored on a fit of the years before it.
    pub scored_years: Vec<i32>,
    /// Each with its score.
    pub candidates: Vec<CandidateScore>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CandidateScore {
    pub name: String,
    /// The share of the flat tariff's deviance that it removed in the scored years.
    pub deviance_removed: Option<f64>,
    /// Why it has no score.
    pub error: Option<String>,
}

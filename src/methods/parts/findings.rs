//! What a method reports of its fit.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::credibility::gamma;
use crate::credibility::portable::Arithmetic;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameter, Parameters, Source};
use crate::methods::parts::options::Measure;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, VarianceTruncated};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// What a method has to say about its fit.
#[derive(Clone, Default)]
pub struct Findings {
    pub layers: Vec<LayerReport>,
    pub diagnostics: MethodDiagnostics,
    pub warnings: Vec<Warning>,
}

impl Findings {
    pub fn warn_of(&mut self, concern: impl Into<Concern>) {
        let warning = Warning::of(concern);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Reports the parameters of a method that has only the contract layer.
    pub fn contract_layer(&mut self, parameters: Parameters) {
        self.layers.push(LayerReport { layer: CONTRACT_LAYER.into(), parameters, ..LayerReport::default() });
    }

    /// Warns if a layer's τ² was set to 0, which leaves its entities without credibility.
    pub fn check_between(&mut self, layer: &str, between: Parameter) {
        match between.source {
            Source::Truncated => self.warn_of(VarianceTruncated::InLayer { layer: layer.into() }),
            Source::Assumed => self.warn_of(Concern::SingleEntity { layer: layer.into() }),
            _ => {}
        }
    }

    /// σ² where no entity has two years: Poisson noise for counts, and a refusal for amounts.
    pub fn assume_poisson(
        &mut self,
        measure: Measure,
        layer: &str,
        poisson: f64,
        remedy: &str,
    ) -> Result<Parameter> {
        if measure == Measure::Amount {
            return Err(Refusal::of(Cause::Sigma2Needed { layer: layer.into(), remedy: remedy.into() }));
        }
        self.warn_of(Concern::Sigma2Assumed { layer: layer.into() });
        Ok(Source::Assumed.of(poisson))
    }
}

/// Where the true level lies, from the gamma distribution with the estimate's mean and variance.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Interval {
    /// The probability that the interval holds the true level.
    pub level: f64,
    /// Its lower end.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

impl Interval {
    pub const LEVEL: f64 = 0.9;

    pub fn around(mean: f64, variance: f64) -> Self {
        Self::computed_in(Arithmetic::Portable, mean, variance)
    }

    pub(crate) fn computed_in(arithmetic: Arithmetic, mean: f64, variance: f64) -> Self {
        let (low, high) = match arithmetic {
            Arithmetic::Portable => gamma::portable_interval_of_90(mean, variance),
            Arithmetic::Platform => gamma::interval(mean, variance, Self::LEVEL),
        };
        Self { level: Self::LEVEL, low, high }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct LayerReport {
    pub layer: String,
    /// Of the layer as a whole. Under `per_group`, each collective has its own.
    pub parameters: BTreeMap<String, Parameter>,
    /// The collectives that this layer's entities are judged against.
    pub collectives: Vec<CollectiveReport>,
    /// The classes or groups. Contracts are in the fit's download of factors.
    pub entities: Vec<EntityReport>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct EntityReport {
    /// Its keys from the top down.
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
            interval: Interval::around(factor, mean_squared_error.unwrap_or(0.0)),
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
    /// f_j, beside the line's `years`.
    pub year_factors: Vec<f64>,
    /// q_j, under `frequency_severity`.
    pub severity_year_factors: Option<Vec<f64>>,
    /// The yearly volume that gets 50% credibility with a full history; absent where none does.
    pub half_credibility_volume: Option<f64>,
    /// The yearly volume below which the floor takes a full history's credibility away.
    pub floor_volume: Option<f64>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct MethodDiagnostics {
    /// At the portfolio's year factors and the layer's pooled parameters.
    pub half_credibility_volume: Option<f64>,
    /// The yearly volume below which the floor takes all credibility away.
    pub floor_volume: Option<f64>,
    /// The regression from which ν was estimated.
    pub volatility: Option<VolatilityRegression>,
    /// How the search for the parameters ended.
    pub convergence: Option<Convergence>,
    /// The plain correlation of neighbouring years' ratios. Noise biases it toward 0, so it is not δ.
    pub neighbour_correlation: Option<f64>,
    /// The thresholds for large claims, by volume.
    pub caps: Option<Vec<CapReport>>,
    /// `limited_fluctuation`: the claims needed for full credibility.
    pub full_credibility_claims: Option<f64>,
    /// `life_years`: the constant that Bühlmann-Straub implies.
    pub buhlmann_constant: Option<f64>,
    /// `life_years`: the points of the empirical curve.
    pub bands: Option<Vec<CurvePoint>>,
    /// `multiline`: the smallest eigenvalue of the covariance matrix over the fit's years; negative means improper.
    pub smallest_eigenvalue: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct VolatilityRegression {
    /// The intercept of the line through the points.
    pub intercept: f64,
    /// The slope of that line.
    pub slope: f64,
    /// Pairs (x_i, S_i): all, or an even sample of at most 1,000.
    pub points: Vec<Vec<f64>>,
    pub contracts: usize,
}

#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Convergence {
    /// Whether the search for the parameters came to rest.
    pub converged: bool,
    /// The number of steps that the search took.
    pub iterations: u64,
    /// The log-likelihood at the parameters that the search found.
    pub log_likelihood: Option<f64>,
    /// `multiline`: the squared prediction error as a share of that without experience rating.
    pub relative_error: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct CapReport {
    /// The least yearly volume to which the threshold applies.
    pub from_volume: f64,
    /// The most that one claim counts for.
    pub threshold: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct CurvePoint {
    /// A yearly volume, in the model's unit.
    pub volume: f64,
    pub credibility: f64,
}

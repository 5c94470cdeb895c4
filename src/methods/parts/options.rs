//! The values that a model's options take.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::Column;

/// Defines an option that is one of a few words.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$attribute:meta])* $variant:ident),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { $($(#[$attribute])* $variant),+ }
    };
}

choice!(Measure { Count, Amount });
choice!(Volume { Exposure, ExpectedClaims, BasePremium });
choice!(LayerName { RiskClass, RiskGroup });
choice!(
    /// Whether σ² and τ² are shared by the collectives of a layer (the default) or estimated in each.
    Variances { Pooled, PerGroup }
);
choice!(
    /// What a contract without credibility gets: 1 (the default), the credibility-weighted mean
    /// (`balanced`), or under `limited_fluctuation` the portfolio's A/E.
    Complement { One, Balanced, Portfolio }
);
choice!(Process { Ar1, RandomWalk });
choice!(VarianceEstimator { BuhlmannGisler, Ohlsson, Iterative });
choice!(
    /// `uncertainty`: by default a client's variance is no lower than the market implies for its
    /// volume. `own` is the paper's form.
    ClientVariance { Floored, Own }
);
choice!(EstimateWord { Estimate });
choice!(OptimalWord { Optimal });
choice!(OutlierKind { Cap, MaxImpact, Robust });
choice!(CurveShape { Constant, Power, Hyperbolic, Empirical, Table });
choice!(CurveBasis { LifeYears, Claims });

impl Measure {
    pub fn claims(self) -> Column {
        match self {
            Self::Count => Column::ClaimCount,
            Self::Amount => Column::ClaimAmount,
        }
    }

    /// The volume that already knows ages and benefits.
    pub fn a_priori(self) -> Column {
        match self {
            Self::Count => Column::ExpectedClaims,
            Self::Amount => Column::BasePremium,
        }
    }
}

impl Volume {
    pub fn column(self) -> Column {
        match self {
            Self::Exposure => Column::Exposure,
            Self::ExpectedClaims => Column::ExpectedClaims,
            Self::BasePremium => Column::BasePremium,
        }
    }
}

impl LayerName {
    pub fn name(self) -> &'static str {
        match self {
            Self::RiskClass => "risk_class",
            Self::RiskGroup => "risk_group",
        }
    }
}

/// Limits on the risk adjustment. A bound that bites is shown in the quote.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    /// The least risk adjustment. Default 0.01.
    pub min: Option<f64>,
    /// The largest risk adjustment. Default none.
    pub max: Option<f64>,
}

impl Bounds {
    pub fn lowest(&self) -> f64 {
        self.min.unwrap_or(0.01)
    }

    pub fn apply(&self, factor: f64) -> f64 {
        factor.max(self.lowest()).min(self.max.unwrap_or(f64::INFINITY))
    }
}

/// Parameters set by hand: by layer, or under `multiline` as matrices over `lines`.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GivenParameters {
    /// σ² and τ² of the contracts within their collective.
    pub contract: Option<LayerParameters>,
    /// σ² and τ² of the groups.
    pub risk_group: Option<LayerParameters>,
    /// σ² and τ² of the classes.
    pub risk_class: Option<LayerParameters>,
    /// The order of the matrices' rows and columns.
    pub lines: Option<Vec<String>>,
    /// τ_pq, the covariance of a customer's true levels in two lines.
    pub covariance: Option<Vec<Vec<f64>>>,
    /// ρ_pq. Left out, it is `time_decay`, or 1.
    pub persistence: Option<Vec<Vec<f64>>>,
}

#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LayerParameters {
    /// σ², the variance within an entity per unit of weight.
    pub sigma2: Option<f64>,
    /// τ², the variance between the entities' true levels.
    pub tau2: Option<f64>,
    /// ν, with `volatility`.
    pub nu: Option<f64>,
    /// δ of an `ar1` process.
    pub delta: Option<f64>,
    /// The yearly gain in variance of a `random_walk`.
    pub step_variance: Option<f64>,
    /// σ² of the number of claims.
    pub sigma2_frequency: Option<f64>,
    /// σ² of their size.
    pub sigma2_severity: Option<f64>,
    /// τ² of the number of claims.
    pub tau2_frequency: Option<f64>,
    /// τ² of their size.
    pub tau2_severity: Option<f64>,
    /// The covariance of the true number and the true size.
    pub tau_cross: Option<f64>,
}

/// δ, the correlation of a contract's level in neighbouring years, or `"estimate"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a number above 0 and at most 1, or \"estimate\"")]
pub enum TimeDecay {
    Given(f64),
    Estimate(EstimateWord),
}

/// No credibility below a least one, and optionally a legal limit on volume.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Floor {
    /// From 0 to 1, such as 0.1.
    pub credibility: f64,
    /// The yearly volume that gets exactly that credibility; a smaller contract gets none.
    pub volume_limit: Option<f64>,
    /// The same in lives, at each contract's latest volume per life.
    pub lives_limit: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be an amount above 0, or \"optimal\"")]
pub enum Threshold {
    Given(f64),
    Optimal(OptimalWord),
}

/// How large claims are held back. What is held back is shared over the collective.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Outliers {
    /// `cap` limits each claim, `max_impact` its effect on the premium, and `robust` each year's ratio.
    pub kind: OutlierKind,
    /// `cap`: the most that one claim counts for.
    pub threshold: Option<Threshold>,
    /// `max_impact`: the most that one claim may move a contract's factor.
    pub impact: Option<f64>,
    /// `max_impact`: ascending lower bounds of yearly volume; each class gets its own cap.
    pub volume_classes: Option<Vec<f64>>,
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
    /// `table`: ascending points, each with the credibility that holds from it on. Before the first it is 0.
    pub points: Option<Vec<[f64; 2]>>,
    /// `table`: what the points count, `life_years` (the default) or the actual `claims`.
    pub basis: Option<CurveBasis>,
}

/// `uncertainty`: an excess-of-loss layer applied to each claim.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Cover {
    /// The part of each claim below the layer. Default 0.
    #[serde(default)]
    pub attachment: f64,
    /// Left out, the layer is unlimited.
    pub limit: Option<f64>,
}

impl Cover {
    /// Whether it pays less than the whole of some claims.
    pub(crate) fn is_layer(&self) -> bool {
        self.attachment > 0.0 || self.limit.is_some()
    }

    pub fn pays(&self, claim: f64) -> f64 {
        (claim - self.attachment).max(0.0).min(self.limit.unwrap_or(f64::INFINITY))
    }
}

/// `uncertainty`: the complement is `market_weight` × the market's rate + the rest × `rate`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Nested {
    /// Claims per unit of volume, from a wider market or a table.
    pub rate: f64,
    /// The weight that the portfolio's own rate gets against that rate, from 0 to 1.
    pub market_weight: f64,
}

/// The class of a size among ascending lower bounds. A size below them all joins the first.
pub fn class_of(lower_bounds: &[f64], size: f64) -> usize {
    lower_bounds.partition_point(|&bound| bound <= size).saturating_sub(1)
}

impl TimeDecay {
    pub(crate) fn given(self) -> Option<f64> {
        if let Self::Given(persistence) = self { Some(persistence) } else { None }
    }
}

impl LayerParameters {
    /// σ² of the claims, or of their number under `frequency_severity`.
    pub(crate) fn claims_sigma2(&self) -> Option<f64> {
        self.sigma2.or(self.sigma2_frequency)
    }

    /// τ² of the claims, or of their number under `frequency_severity`.
    pub(crate) fn claims_tau2(&self) -> Option<f64> {
        self.tau2.or(self.tau2_frequency)
    }
}

impl GivenParameters {
    /// The parameters given for a layer. `None` stands for the contracts' layer.
    pub(crate) fn of_layer(&self, layer: Option<LayerName>) -> LayerParameters {
        let given = match layer {
            Some(LayerName::RiskClass) => self.risk_class,
            Some(LayerName::RiskGroup) => self.risk_group,
            None => self.contract,
        };
        given.unwrap_or_default()
    }
}

//! `limited_fluctuation` and `greatest_accuracy`: actual against expected over single lives.

mod study;

pub use self::study::StudyFit;

use std::ops::Bound::Excluded;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::credibility::classical;
use crate::methods::method::Method;
use crate::methods::parts::explanation::{Parameter, Parameters, Source, parameters};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Needs};
use crate::methods::parts::options::Complement;
use crate::methods::parts::sample::Sample;
use crate::methods::registry::register;
use crate::notices::refusal::{Faults, Result};

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FluctuationOptions {
    /// The relative error r that is tolerated. Default 0.05.
    pub tolerance: Option<f64>,
    /// The probability p of staying within it. Default 0.9.
    pub probability: Option<f64>,
    /// The claims that give full credibility, such as 3007, in place of a tolerance and a probability.
    pub full_credibility: Option<f64>,
    /// False takes the Poisson approximation. Default true.
    pub exact: Option<bool>,
    pub complement: Option<StudyComplement>,
}

/// What a contract without credibility gets: `one` (the default), the `portfolio`'s actual over expected claims, or a
/// figure such as an industry's 0.95.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be \"one\", \"portfolio\" or a number above 0")]
pub enum StudyComplement {
    Named(Complement),
    Given(f64),
}

impl FluctuationOptions {
    fn takes_portfolio_mean(&self) -> bool {
        self.complement == Some(StudyComplement::Named(Complement::Portfolio))
    }

    fn has_tolerance_or_probability(&self) -> bool {
        self.tolerance.is_some() || self.probability.is_some()
    }

    fn given_complement(&self) -> Option<f64> {
        match self.complement {
            Some(StudyComplement::Given(complement)) => Some(complement),
            _ => None,
        }
    }

    /// The claims for full credibility, and the parameters that show where they came from.
    fn standard(&self) -> (f64, Parameters) {
        const STANDARD: &str = "full_credibility_claims";
        if let Some(standard) = self.full_credibility {
            return (standard, parameters([(STANDARD, Source::Given.of(standard))]));
        }
        let tolerance = Parameter::given_or(self.tolerance, 0.05);
        let probability = Parameter::given_or(self.probability, 0.9);
        let standard = classical::full_credibility_standard(tolerance.value, probability.value);
        let source = if self.has_tolerance_or_probability() { Source::Derived } else { Source::Assumed };
        let shown = parameters([
            ("tolerance", tolerance),
            ("probability", probability),
            (STANDARD, source.of(standard)),
        ]);
        (standard, shown)
    }
}

pub struct LimitedFluctuation;
register!(LimitedFluctuation);

impl Method for LimitedFluctuation {
    const NAME: &str = "limited_fluctuation";
    type Options = FluctuationOptions;
    type Fitted = StudyFit;

    fn needs(options: &Self::Options, common: &Common) -> Needs {
        let estimate = if options.takes_portfolio_mean() {
            Some("its `complement`, unless that is one or a number")
        } else {
            common.rate_from_book()
        };
        Needs { has_own_level: true, ..Needs::of(common.measure()).estimating(estimate) }
    }

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        faults.require(
            options.complement != Some(StudyComplement::Named(Complement::Balanced)),
            "complement",
            "must be one, portfolio or a number under limited_fluctuation",
        );
        faults.positive("complement", options.given_complement(), 1e6);
        faults.positive("full_credibility", options.full_credibility, 1e12);
        faults.require(
            options.full_credibility.is_none() || !options.has_tolerance_or_probability(),
            "full_credibility",
            "stands in place of tolerance and probability; give it or those",
        );
        faults.within("tolerance", options.tolerance, 1e-6..1.0);
        faults.within("probability", options.probability, (Excluded(1e-6), Excluded(1.0 - 1e-9)));
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        study::fit(sample, common.measure(), Some(options), MarketParameters::default(), findings)
    }
}

/// The contracts' true ratios of actual to expected, as a regulator or an industry study gives them.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MarketParameters {
    /// μ. Left out, it is estimated.
    pub mean: Option<f64>,
    /// σ². Left out, it is estimated.
    pub variance: Option<f64>,
}

impl MarketParameters {
    fn is_complete(&self) -> bool {
        self.mean.is_some() && self.variance.is_some()
    }
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct AccuracyOptions {
    pub parameters: Option<MarketParameters>,
}

pub struct GreatestAccuracy;
register!(GreatestAccuracy);

impl Method for GreatestAccuracy {
    const NAME: &str = "greatest_accuracy";
    type Options = AccuracyOptions;
    type Fitted = StudyFit;

    fn needs(options: &Self::Options, common: &Common) -> Needs {
        let given = options.parameters.unwrap_or_default();
        let estimate = if given.is_complete() {
            common.rate_from_book()
        } else {
            Some("the mean and the variance of the market, unless `parameters` gives both")
        };
        Needs {
            given_rate: given.mean.is_some().then_some("`parameters.mean`"),
            ..Needs::of(common.measure()).estimating(estimate)
        }
    }

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        let given = options.parameters.unwrap_or_default();
        faults.positive("parameters.mean", given.mean, 1e6);
        faults.within("parameters.variance", given.variance, 0.0..=1e6);
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        study::fit(sample, common.measure(), None, options.parameters.unwrap_or_default(), findings)
    }
}

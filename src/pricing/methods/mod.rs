//! The pricing methods. Each fits one line and then prices any subject in it.

mod hierarchical;
mod layered;
mod life_years;
mod mortality_study;
mod multiline;
mod regression;
mod uncertainty;

pub use layered::Scratch;

use serde::{Deserialize, Serialize};

use super::book::Column;
use super::explanation::{CONTRACT_LAYER, Layer, Parameter, Parameters, Source, StepName, Trace, Year};
use super::model::{Measure, Method, Model};
use super::refusal::{Refusal, Result};
use super::report::{Diagnostics, LayerReport};
use super::sample::{Basis, Sample};
use super::subject::Subject;
use super::tree::Tree;
use super::warning::Warning;
use crate::credibility::ratio_or;

/// The code of the warning that a collective is too small to estimate its own variances.
pub(super) const THIN_VARIANCES: &str = "variances_from_few_years";

/// What a method has to say about its fit.
#[derive(Default)]
pub struct Findings {
    pub layers: Vec<LayerReport>,
    pub diagnostics: Diagnostics,
    pub warnings: Vec<Warning>,
}

impl Findings {
    fn warn(&mut self, code: &str, message: impl Into<String>) {
        let warning = Warning::new(code, message);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// For a method that has only the contract layer.
    fn contract_layer(&mut self, parameters: Parameters) {
        self.layers.push(LayerReport { layer: CONTRACT_LAYER.into(), parameters, ..LayerReport::default() });
    }

    /// Says so where a layer's variance left its entities without credibility.
    fn check_between(&mut self, layer: &str, between: Parameter) {
        match between.source {
            Source::Truncated => self.warn(
                "variance_truncated",
                format!("In the {layer} layer the differences are no larger than noise explains. The variance between its entities is set to 0, so all get the same factor."),
            ),
            Source::Assumed => self.warn("single_entity", format!("The {layer} layer has one entity in each collective and nothing to compare it with, so its factor is 1.")),
            _ => {}
        }
    }

    /// σ² where no entity has two years: Poisson noise for counts, and a refusal for amounts.
    fn assume_poisson(
        &mut self,
        measure: Measure,
        layer: &str,
        poisson: f64,
        remedy: &str,
    ) -> Result<Parameter> {
        if measure == Measure::Amount {
            let message = format!(
                "no {layer} has two years, so the variance of claim amounts (sigma2) cannot be estimated. {remedy}"
            );
            return Err(Refusal::new("sigma2_needed", message));
        }
        self.warn(
            "sigma2_assumed",
            format!("No {layer} has two years, so claim counts are assumed to be Poisson."),
        );
        Ok(Source::Assumed.of(poisson))
    }
}

/// The stored form of a fitted method. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MethodFit {
    Layered(layered::LayeredFit),
    Multiline(multiline::MultilineFit),
    MortalityStudy(mortality_study::StudyFit),
    LifeYears(life_years::LifeYearsFit),
    Uncertainty(uncertainty::UncertaintyFit),
    Hierarchical(hierarchical::HierarchicalFit),
    Regression(regression::RegressionFit),
}

impl MethodFit {
    /// Fits one line by itself.
    pub fn of_line(sample: &mut Sample, model: &Model, findings: &mut Findings) -> Result<Self> {
        Ok(match model.method {
            Method::BuhlmannStraub | Method::Evolutionary | Method::FrequencySeverity | Method::Auto => {
                Self::Layered(layered::fit(sample, model, findings)?)
            }
            Method::Multiline => Self::of_lines(std::slice::from_mut(sample), model, findings)?,
            Method::LimitedFluctuation | Method::GreatestAccuracy => {
                Self::MortalityStudy(mortality_study::fit(sample, model, findings)?)
            }
            Method::LifeYears => Self::LifeYears(life_years::fit(sample, model, findings)?),
            Method::Uncertainty => Self::Uncertainty(uncertainty::fit(sample, model, findings)?),
            Method::Hierarchical => Self::Hierarchical(hierarchical::fit(sample, model, findings)?),
            Method::Regression => Self::Regression(regression::fit(sample, model, findings)?),
        })
    }

    /// Fits several lines together, under `multiline`.
    pub fn of_lines(samples: &mut [Sample], model: &Model, findings: &mut Findings) -> Result<Self> {
        multiline::fit(samples, model, findings).map(Self::Multiline)
    }

    /// The unbounded risk adjustment. With a trace, the same calculation also records its parts.
    #[inline]
    pub fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        scratch: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        match self {
            Self::Layered(fit) => fit.price(basis, subject, scratch, trace),
            Self::Multiline(fit) => fit.price(basis, subject, trace),
            Self::MortalityStudy(fit) => Ok(fit.price(basis, subject, trace)),
            Self::LifeYears(fit) => fit.price(basis, subject, trace),
            Self::Uncertainty(fit) => Ok(fit.price(basis, subject, trace)),
            Self::Hierarchical(fit) => Ok(fit.price(basis, subject, trace)),
            Self::Regression(fit) => Ok(fit.price(basis, subject, trace)),
        }
    }

    pub fn tree(&self) -> Option<&Tree> {
        match self {
            Self::Layered(fit) => Some(&fit.tree),
            Self::Hierarchical(fit) => Some(&fit.tree),
            _ => None,
        }
    }

    /// The portfolio's claims per unit of volume that a risk adjustment of 1 stands for.
    pub fn portfolio_rate(&self, basis: &Basis) -> f64 {
        match self {
            Self::Layered(fit) => fit.amount_rate.unwrap_or(basis.rate),
            // These judge against the a priori volume as it is, not against the portfolio.
            Self::MortalityStudy(fit) => basis.expectation(fit.measure),
            Self::LifeYears(fit) => basis.expectation(fit.measure),
            _ => basis.rate,
        }
    }

    pub fn caps_claims(&self) -> bool {
        matches!(self, Self::Layered(fit) if fit.caps_claims())
    }

    /// The figures of a history that its price depends on.
    pub fn columns_read(&self, basis: &Basis) -> Vec<Column> {
        let own: &[Column] = match self {
            Self::Layered(fit) if fit.amount_rate.is_some() => &[Column::BasePremium, Column::ClaimAmount],
            Self::LifeYears(_) => &[Column::Exposure],
            Self::MortalityStudy(fit) if fit.measure == Measure::Count => &[Column::SumSquaredRates],
            Self::MortalityStudy(_) => &[Column::SumSquaredBenefits, Column::SumSquaredPremiums],
            _ => &[],
        };
        [basis.volume].into_iter().chain(basis.claims).chain(own.iter().copied()).collect()
    }

    pub fn reads_single_claims(&self) -> bool {
        self.caps_claims()
            || matches!(self, Self::Uncertainty(_))
            || matches!(self, Self::MortalityStudy(fit) if fit.measure == Measure::Amount && fit.standard.is_some())
    }

    pub fn honours_judgements(&self) -> bool {
        matches!(self, Self::Layered(_))
    }
}

/// Z × actual/expected + (1 − Z) × complement: the whole of a method that has no layers.
struct Blend {
    credibility: f64,
    actual: f64,
    expected: f64,
    complement: f64,
}

impl Blend {
    fn factor(&self) -> f64 {
        self.credibility * ratio_or(self.actual, self.expected, 0.0)
            + (1.0 - self.credibility) * self.complement
    }

    /// Of any such blend, given the noise in actual/expected and the variance of true levels.
    fn mean_squared_error(&self, noise: f64, between: f64) -> f64 {
        self.credibility.powi(2) * noise + (1.0 - self.credibility).powi(2) * between
    }

    /// `years` holds each year with its actual and expected claims.
    fn layer(
        &self,
        years: impl Iterator<Item = (i32, f64, f64)>,
        mean_squared_error: f64,
        parameters: Parameters,
    ) -> Layer {
        let year = |(year, actual, expected)| Year {
            year,
            actual,
            expected,
            credibility: self.credibility * ratio_or(expected, self.expected, 0.0),
            ..Year::default()
        };
        Layer {
            layer: CONTRACT_LAYER.into(),
            factor: self.factor(),
            credibility: self.credibility,
            observed: (self.expected > 0.0).then(|| self.actual / self.expected),
            complement: self.complement,
            weight: self.expected,
            mean_squared_error,
            years: years.map(year).collect(),
            parameters,
            ..Layer::default()
        }
    }
}

impl Trace {
    fn own_experience(&mut self, layer: Layer) {
        self.steps.push((StepName::OwnExperience, layer.factor));
        self.layers.push(layer);
    }

    fn unknown_key(&mut self, layer: &str, key: &str) {
        self.warn("group_without_experience", format!("The {layer} {key} has no experience at this place in the fit, so it takes the level of the collective above it."));
    }
}

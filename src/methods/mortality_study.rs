//! `limited_fluctuation` and `greatest_accuracy`: actual against expected over single lives.

use std::ops::Bound::Excluded;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::classical::{self, Study};
use crate::credibility::ratio_or;
use crate::methods::method::{Fitted, Method, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Parameter, Parameters, Source, Trace, parameters};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Needs, Reads};
use crate::methods::parts::options::{Complement, Measure};
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NoCensus};
use crate::notices::refusal::{Faults, Refusal, Result};

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FluctuationOptions {
    /// The relative error r that is tolerated. Default 0.05.
    pub tolerance: Option<f64>,
    /// The probability p of staying within it. Default 0.9.
    pub probability: Option<f64>,
    /// False takes the Poisson approximation. Default true.
    pub exact: Option<bool>,
    pub complement: Option<Complement>,
}

pub struct LimitedFluctuation;
register!(LimitedFluctuation);

impl Method for LimitedFluctuation {
    const NAME: &str = "limited_fluctuation";
    type Options = FluctuationOptions;
    type Fitted = StudyFit;

    fn needs(_: &Self::Options, common: &Common) -> Needs {
        Needs { has_own_level: true, ..Needs::of(common.measure()) }
    }

    fn check(options: &Self::Options, _: &Common, faults: &mut Faults) {
        faults.require(
            options.complement != Some(Complement::Balanced),
            "complement",
            "must be one or portfolio under limited_fluctuation",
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
        fit(sample, common.measure(), Some(options), MarketParameters::default(), findings)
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
        fit(sample, common.measure(), None, options.parameters.unwrap_or_default(), findings)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StudyFit {
    pub measure: Measure,
    /// The claims for full credibility under limited fluctuation; none under greatest accuracy.
    standard: Option<f64>,
    is_exact: bool,
    /// ΣX²/ΣX of the portfolio: B/E for rows by amount that come from no census.
    typical_benefit: Option<f64>,
    complement: f64,
    /// μ and σ² of the contracts' true ratios.
    mean: f64,
    between: Parameter,
    parameters: Parameters,
}

/// ΣX²/ΣX: the claim size that gives compound Poisson claims their variance.
fn weighted_size(amounts: impl Iterator<Item = f64>) -> Option<f64> {
    let (total, squares) =
        amounts.fold((0.0, 0.0), |(total, squares), amount| (total + amount, squares + amount * amount));
    (total > 0.0).then(|| squares / total)
}

/// `limited` holds the options of limited fluctuation, and is absent under greatest accuracy.
fn fit(
    sample: &Sample,
    measure: Measure,
    limited: Option<&FluctuationOptions>,
    given: MarketParameters,
    findings: &mut Findings,
) -> Result<StudyFit> {
    let basis = &sample.basis;
    let options = limited.cloned().unwrap_or_default();
    let lacks_census = |(_, series): (usize, Series)| {
        basis.cells(series).any(|cell| census_sums(basis, measure, series, cell.index).is_none())
    };
    let needs_claims = measure == Measure::Amount && sample.members().any(lacks_census);
    let mut typical_benefit = None;
    if needs_claims {
        let sizes = sample.claim_sizes("judging amounts", &mut findings.warnings);
        let sizes = sizes.map_err(|_| {
            Refusal::of(Cause::MissingClaims(
                "by amount this method needs a census or single claims, to know how much the benefits vary."
                    .into(),
            ))
        })?;
        typical_benefit = weighted_size(sizes.into_iter());
        findings.warn_of(NoCensus::SpreadFromClaims);
    } else if measure == Measure::Amount {
        let rows =
            || sample.members().flat_map(|(_, series)| basis.cells(series).map(move |cell| (series, cell)));
        let squares: f64 =
            rows().map(|(series, cell)| series.value(Column::SumSquaredBenefits, cell.index)).sum();
        typical_benefit = Some(squares / rows().map(|(_, cell)| cell.volume).sum::<f64>());
    } else if sample.members().any(lacks_census) {
        findings.warn_of(NoCensus::PoissonCounts);
    }
    let is_limited = limited.is_some();
    let tolerance = Parameter::given_or(options.tolerance, 0.05);
    let probability = Parameter::given_or(options.probability, 0.9);
    let standard =
        is_limited.then(|| classical::full_credibility_standard(tolerance.value, probability.value));
    let unset = Source::Assumed.of(0.0);
    let mut fit = StudyFit {
        measure,
        standard,
        is_exact: options.exact.unwrap_or(true),
        typical_benefit,
        complement: 1.0,
        mean: 1.0,
        between: unset,
        parameters: Parameters::new(),
    };

    let studies: Vec<Study> = sample.members().map(|(_, series)| fit.study(basis, series, None)).collect();
    let (mean, between) = classical::market_structure(&studies);
    let mu = given.mean.map_or(Source::Estimated.of(mean), |mean| Source::Given.of(mean));
    let mean = mu.value;
    fit.mean = mean;
    fit.between =
        given.variance.map_or(Source::Estimated.variance(between), |variance| Source::Given.of(variance));
    fit.parameters = parameters([("mu", mu), ("sigma2", fit.between)]);
    if let Some(standard) = standard {
        let full = (
            "full_credibility_claims",
            if options.tolerance.or(options.probability).is_some() { Source::Given } else { Source::Assumed }
                .of(standard),
        );
        fit.parameters.extend(parameters([("tolerance", tolerance), ("probability", probability), full]));
        findings.diagnostics.full_credibility_claims = Some(standard);
    } else {
        findings.check_between(CONTRACT_LAYER, fit.between);
    }
    if !is_limited || options.complement.is_some_and(|complement| complement != Complement::One) {
        fit.complement = mean;
    }
    findings.contract_layer(fit.parameters.clone());
    Ok(fit)
}

/// B and C of a row that came from a census and is measured against its rates.
fn census_sums(basis: &Basis, measure: Measure, series: Series, index: usize) -> Option<(f64, f64)> {
    let (second_moment, squared_rates) = match measure {
        Measure::Count => (Column::ExpectedClaims, Column::SumSquaredRates),
        Measure::Amount => (Column::SumSquaredBenefits, Column::SumSquaredPremiums),
    };
    let sums = (series.value(second_moment, index), series.value(squared_rates, index));
    (basis.volume == measure.a_priori() && sums.0 >= 0.0 && sums.1 >= 0.0).then_some(sums)
}

impl StudyFit {
    fn study(&self, basis: &Basis, series: Series, own_benefit: Option<f64>) -> Study {
        let benefit = if self.measure == Measure::Amount {
            own_benefit.or(self.typical_benefit).unwrap_or(1.0)
        } else {
            1.0
        };
        let mut study = Study::default();
        for cell in basis.cells(series) {
            let expected = cell.volume * basis.expectation(self.measure);
            let (second_moment, squared_rates) =
                census_sums(basis, self.measure, series, cell.index).unwrap_or((benefit * expected, 0.0));
            study.merge(&Study {
                actual: cell.claims,
                expected,
                second_moment,
                squared_rates: if self.is_exact { squared_rates } else { 0.0 },
            });
        }
        study
    }

    fn factor(&self, basis: &Basis, subject: &Subject, trace: Option<&mut Trace>) -> f64 {
        let series = subject.series(&basis.line);
        // Limited fluctuation trusts a contract's own data alone, so it takes the contract's own claim sizes.
        let claims = subject.single_claims(&basis.line);
        let amounts = || basis.cells(series).flat_map(|cell| claims.amounts_in(cell.year)).copied();
        let are_all_listed =
            || amounts().sum::<f64>() >= 0.95 * basis.cells(series).map(|cell| cell.claims).sum::<f64>();
        let own_benefit = self.standard.filter(|_| are_all_listed()).and_then(|_| weighted_size(amounts()));
        let study = self.study(basis, series, own_benefit);
        let credibility = match self.standard {
            Some(standard) => classical::limited_fluctuation(&study, standard),
            None => classical::greatest_accuracy(&study, self.mean, self.between.value),
        };
        let blend = Blend {
            credibility,
            actual: study.actual,
            expected: study.expected,
            complement: self.complement,
        };
        if let Some(trace) = trace {
            let noise = ratio_or(
                study.noise(self.mean, self.mean.powi(2) + self.between.value),
                study.expected.powi(2),
                0.0,
            );
            let error =
                blend.mean_squared_error(noise, self.between.value + (self.mean - self.complement).powi(2));
            let years = basis
                .cells(series)
                .map(|cell| (cell.year, cell.claims, cell.volume * basis.expectation(self.measure)));
            let mut parameters = self.parameters.clone();
            parameters.extend(
                [("b", study.second_moment), ("c", study.squared_rates)]
                    .map(|(name, sum)| (format!("sum_{name}"), Source::Estimated.of(sum))),
            );
            trace.own_experience(blend.layer(years, error, parameters));
            let (level, spread) =
                if self.standard.is_some() { (study.ratio(), 0.0) } else { (self.mean, self.between.value) };
            if study.is_saturated(level, level * level + spread) {
                trace.warn_of(Concern::PoissonVarianceUsed);
            }
            let is_ignored = |index: usize| {
                let sums = [Column::SumSquaredRates, Column::SumSquaredBenefits, Column::SumSquaredPremiums];
                sums.iter().any(|&sum| series.value(sum, index) >= 0.0)
                    && census_sums(basis, self.measure, series, index).is_none()
            };
            if basis.cells(series).any(|cell| is_ignored(cell.index)) {
                trace.warn_of(Concern::CensusSumsNotUsed);
            }
            let lacks_census = basis
                .cells(series)
                .any(|cell| census_sums(basis, self.measure, series, cell.index).is_none());
            if self.measure == Measure::Amount && lacks_census && own_benefit.is_none() {
                trace.warn_of(Concern::BenefitsAssumed);
            }
        }
        blend.factor()
    }
}

impl Fitted for StudyFit {
    fn stored_as() -> &'static str {
        "mortality_study"
    }

    fn holds_level(&self) -> bool {
        true
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        Ok(self.factor(basis, subject, trace))
    }

    /// It judges against the a priori volume as it is, not against the portfolio.
    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        basis.expectation(self.measure)
    }

    fn reads(&self) -> Reads {
        match self.measure {
            Measure::Count => Reads { columns: &[Column::SumSquaredRates], ..Reads::default() },
            Measure::Amount => Reads {
                columns: &[Column::SumSquaredBenefits, Column::SumSquaredPremiums],
                single_claims: self.standard.is_some(),
                ..Reads::default()
            },
        }
    }
}

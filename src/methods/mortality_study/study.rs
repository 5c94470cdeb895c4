//! The fit that both methods share, and its price.

use super::{FluctuationOptions, MarketParameters};
use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::classical::{self, Study};
use crate::credibility::ratio_or;
use crate::methods::method::{Fitted, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Parameter, Parameters, Source, Trace, parameters};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::Reads;
use crate::methods::parts::options::Measure;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::workings::Formula;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NoCensus, OwnComplement};
use crate::notices::refusal::{Refusal, Result};
use serde::{Deserialize, Serialize};

/// A contract with more than this share of the expected claims is mostly held against itself.
const MOST_OF_THE_BOOK: f64 = 0.5;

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
    /// Whether μ and σ², which give the error of a factor, are neither given nor estimated.
    #[serde(default)]
    lacks_error: bool,
}

/// ΣX²/ΣX: the claim size that gives compound Poisson claims their variance.
fn weighted_size(amounts: impl Iterator<Item = f64>) -> Option<f64> {
    let (total, squares) =
        amounts.fold((0.0, 0.0), |(total, squares), amount| (total + amount, squares + amount * amount));
    (total > 0.0).then(|| squares / total)
}

/// B/E of the portfolio by amount, for the rows that come from no census. Counts have none.
fn typical_benefit(sample: &Sample, measure: Measure, findings: &mut Findings) -> Result<Option<f64>> {
    let basis = &sample.basis;
    let rows =
        || sample.members().flat_map(|(_, series)| basis.cells(series).map(move |cell| (series, cell)));
    let lacks_census = rows().any(|(series, cell)| census_sums(basis, measure, series, cell.index).is_none());
    match measure {
        Measure::Count => {
            if lacks_census {
                findings.warn_of(NoCensus::PoissonCounts);
            }
            Ok(None)
        }
        Measure::Amount if !sample.has_book() => Ok(None),
        Measure::Amount if lacks_census => {
            let sizes = sample.claim_sizes("judging amounts", &mut findings.warnings).map_err(|_| {
                Refusal::of(Cause::MissingClaims(
                    "by amount this method needs a census or single claims, to know how much the benefits vary."
                        .into(),
                ))
            })?;
            findings.warn_of(NoCensus::SpreadFromClaims);
            Ok(weighted_size(sizes.into_iter()))
        }
        Measure::Amount => {
            let squares: f64 =
                rows().map(|(series, cell)| series.value(Column::SumSquaredBenefits, cell.index)).sum();
            Ok(Some(squares / rows().map(|(_, cell)| cell.volume).sum::<f64>()))
        }
    }
}

/// The book's own actual over expected as the complement. A company cannot be its own: whatever its credibility, it
/// would get its own experience in full.
fn mean_as_complement(mean: f64, studies: &[Study], findings: &mut Findings) -> Parameter {
    if studies.len() < 2 {
        findings.warn_of(OwnComplement::OnlyContract);
        return Source::Assumed.of(1.0);
    }
    let all: f64 = studies.iter().map(|study| study.expected).sum();
    let largest = studies.iter().map(|study| study.expected).fold(0.0, f64::max);
    if largest / all > MOST_OF_THE_BOOK {
        findings.warn_of(OwnComplement::MostOfTheBook { percent: 100.0 * largest / all });
    }
    Source::Estimated.of(mean)
}

/// `limited` holds the options of limited fluctuation, and is absent under greatest accuracy.
pub fn fit(
    sample: &Sample,
    measure: Measure,
    limited: Option<&FluctuationOptions>,
    given: MarketParameters,
    findings: &mut Findings,
) -> Result<StudyFit> {
    let is_market_given = given.mean.and(given.variance).is_some();
    let mut fit = StudyFit {
        measure,
        standard: None,
        is_exact: limited.and_then(|options| options.exact).unwrap_or(true),
        typical_benefit: typical_benefit(sample, measure, findings)?,
        complement: 1.0,
        mean: 1.0,
        between: Source::Assumed.of(0.0),
        parameters: Parameters::new(),
        lacks_error: !is_market_given && !sample.has_claims(),
    };

    let studies: Vec<Study> =
        sample.members().map(|(_, series)| fit.study(&sample.basis, series, None)).collect();
    let (book_mean, book_between) = classical::market_structure(&studies);
    let is_mean_the_complement = limited.is_none_or(FluctuationOptions::takes_portfolio_mean);
    let mean = match given.mean {
        Some(mean) => Source::Given.of(mean),
        None if is_mean_the_complement => mean_as_complement(book_mean, &studies, findings),
        None => Source::Estimated.of(book_mean),
    };
    if !fit.lacks_error {
        fit.mean = mean.value;
        fit.between = given
            .variance
            .map_or(Source::Estimated.variance(book_between), |variance| Source::Given.of(variance));
        fit.parameters = parameters([("mu", mean), ("sigma2", fit.between)]);
    }
    if is_mean_the_complement {
        fit.complement = mean.value;
    }

    if let Some(options) = limited {
        let (standard, shown) = options.standard();
        fit.standard = Some(standard);
        fit.parameters.extend(shown);
        findings.diagnostics.full_credibility_claims = Some(standard);
        if let Some(complement) = options.given_complement() {
            fit.complement = complement;
            fit.parameters.insert("complement".into(), Source::Given.of(complement));
        }
    } else {
        findings.check_between(CONTRACT_LAYER, fit.between);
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

    fn benefits_unknown(&self) -> Refusal {
        let or_claims = if self.standard.is_some() { ", or its single claims" } else { "" };
        let problem = format!(
            "needs each year's sum_squared_benefits and sum_squared_premiums{or_claims}, because the fit has no book to say how much the benefits vary"
        );
        Refusal::at("history", Cause::MissingClaims(problem))
    }

    fn factor(&self, basis: &Basis, subject: &Subject, trace: Option<&mut Trace>) -> Result<f64> {
        let series = subject.series(&basis.line);
        // Limited fluctuation trusts a contract's own data alone, so it takes the contract's own claim sizes.
        let claims = subject.single_claims(&basis.line);
        let amounts = || basis.cells(series).flat_map(|cell| claims.amounts_in(cell.year)).copied();
        let are_all_listed =
            || amounts().sum::<f64>() >= 0.95 * basis.cells(series).map(|cell| cell.claims).sum::<f64>();
        let own_benefit = self.standard.filter(|_| are_all_listed()).and_then(|_| weighted_size(amounts()));
        let study = self.study(basis, series, own_benefit);
        let lacks_benefits = self.measure == Measure::Amount
            && own_benefit.is_none()
            && basis.cells(series).any(|cell| census_sums(basis, self.measure, series, cell.index).is_none());
        // Without a claim, limited fluctuation gives no credibility however the benefits vary.
        let needs_benefits = self.standard.is_none() || study.actual > 0.0;
        if lacks_benefits && needs_benefits && self.typical_benefit.is_none() {
            return Err(self.benefits_unknown());
        }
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
            let years = basis.cells(series).map(|cell| cell.shown(basis.expectation(self.measure)));
            let formula =
                if self.standard.is_some() { Formula::LimitedFluctuation } else { Formula::GreatestAccuracy };
            let mut parameters = self.parameters.clone();
            parameters.extend(
                [("b", study.second_moment), ("c", study.squared_rates)]
                    .map(|(name, sum)| (format!("sum_{name}"), Source::Estimated.of(sum))),
            );
            trace.own_experience(blend.layer(formula, years, error, parameters));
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
            if lacks_benefits && self.typical_benefit.is_some() {
                trace.warn_of(Concern::BenefitsAssumed);
            }
        }
        Ok(blend.factor())
    }
}

impl Fitted for StudyFit {
    fn stored_as() -> &'static str {
        "mortality_study"
    }

    fn knows_its_error(&self) -> bool {
        !self.lacks_error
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
        self.factor(basis, subject, trace)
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

//! The fit that both methods share, and its price.

use serde::{Deserialize, Serialize};

use super::{FluctuationOptions, MarketParameters};
use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::classical::{self, Study};
use crate::credibility::ratio_or;
use crate::methods::method::{Fitted, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::explanation::{
    CONTRACT_LAYER, Layer, Parameter, Parameters, Source, Trace, parameters,
};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::Reads;
use crate::methods::parts::options::Measure;
use crate::methods::parts::sample::{Basis, Cell, LEAST_LISTED_SHARE, Sample};
use crate::methods::parts::workings::Formula;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NoCensus, OwnComplement};
use crate::notices::refusal::{Refusal, Result};

/// A contract with more than this share of the expected claims is mostly compared with itself.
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
    let mut total = 0.0;
    let mut squares = 0.0;
    for amount in amounts {
        total += amount;
        squares += amount * amount;
    }
    (total > 0.0).then(|| squares / total)
}

/// B/E of the portfolio by amount, for the rows that come from no census. Returns `None` for counts, and
/// without a book.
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
                    "by amount this method needs a census or single claims, \
                     to know how much the benefits vary."
                        .into(),
                ))
            })?;
            findings.warn_of(NoCensus::SpreadFromClaims);
            Ok(weighted_size(sizes.into_iter()))
        }
        Measure::Amount => {
            let squares: f64 =
                rows().map(|(series, cell)| series.value(Column::SumSquaredBenefits, cell.index)).sum();
            let volume: f64 = rows().map(|(_, cell)| cell.volume).sum();
            Ok(Some(squares / volume))
        }
    }
}

/// The book's own actual over expected as the complement. A book's only contract gets 1 instead, because it
/// would otherwise get its own experience in full, whatever its credibility.
fn mean_as_complement(mean: f64, studies: &[Study], findings: &mut Findings) -> Parameter {
    if studies.len() < 2 {
        findings.warn_of(OwnComplement::OnlyContract);
        return Source::Assumed.of(1.0);
    }
    let total: f64 = studies.iter().map(|study| study.expected).sum();
    let largest = studies.iter().map(|study| study.expected).fold(0.0, f64::max);
    if largest / total > MOST_OF_THE_BOOK {
        findings.warn_of(OwnComplement::MostOfTheBook { percent: 100.0 * largest / total });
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
    let mut fit = StudyFit {
        measure,
        standard: None,
        is_exact: limited.and_then(|options| options.exact).unwrap_or(true),
        typical_benefit: typical_benefit(sample, measure, findings)?,
        complement: 1.0,
        mean: 1.0,
        between: Source::Assumed.of(0.0),
        parameters: Parameters::new(),
        lacks_error: !given.is_complete() && !sample.has_claims(),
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
        fit.between = match given.variance {
            Some(variance) => Source::Given.of(variance),
            None => Source::Estimated.variance(book_between),
        };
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

/// B and C of a row: its second moment and its squared rates.
/// Returns `None` unless the row came from a census and is measured against that census's rates.
fn census_sums(basis: &Basis, measure: Measure, series: Series, index: usize) -> Option<(f64, f64)> {
    let (second_moment_column, squared_rates_column) = match measure {
        Measure::Count => (Column::ExpectedClaims, Column::SumSquaredRates),
        Measure::Amount => (Column::SumSquaredBenefits, Column::SumSquaredPremiums),
    };
    let second_moment = series.value(second_moment_column, index);
    let squared_rates = series.value(squared_rates_column, index);
    // An unknown sum is NaN, which fails these comparisons.
    let are_known = second_moment >= 0.0 && squared_rates >= 0.0;
    (basis.volume == measure.a_priori() && are_known).then_some((second_moment, squared_rates))
}

impl StudyFit {
    fn is_limited_fluctuation(&self) -> bool {
        self.standard.is_some()
    }

    fn lacks_census(&self, basis: &Basis, series: Series, cell: Cell) -> bool {
        census_sums(basis, self.measure, series, cell.index).is_none()
    }

    /// A contract's sums. A row without a census takes its benefit from `own_benefit`, or else from the portfolio.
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
        let or_claims = if self.is_limited_fluctuation() { ", or its single claims" } else { "" };
        let problem = format!(
            "needs each year's sum_squared_benefits and sum_squared_premiums{or_claims}, \
             because the fit has no book to say how much the benefits vary"
        );
        Refusal::at("history", Cause::MissingClaims(problem))
    }

    /// ΣX²/ΣX of the contract's own single claims. Returns `None` if they are not all listed.
    ///
    /// Only limited fluctuation takes them, because it trusts a contract's own data alone.
    fn own_benefit(&self, basis: &Basis, subject: &Subject, series: Series) -> Option<f64> {
        if !self.is_limited_fluctuation() {
            return None;
        }
        let claims = subject.single_claims(&basis.line);
        let amounts = || basis.cells(series).flat_map(|cell| claims.amounts_in(cell.year)).copied();
        let listed: f64 = amounts().sum();
        let stated: f64 = basis.cells(series).map(|cell| cell.claims).sum();
        if listed >= LEAST_LISTED_SHARE * stated { weighted_size(amounts()) } else { None }
    }

    fn layer(&self, basis: &Basis, series: Series, study: &Study, blend: &Blend) -> Layer {
        let mean_square = self.mean.powi(2) + self.between.value;
        let noise = ratio_or(study.noise(self.mean, mean_square), study.expected.powi(2), 0.0);
        let spread_about_complement = self.between.value + (self.mean - self.complement).powi(2);
        let error = blend.mean_squared_error(noise, spread_about_complement);

        let mut parameters = self.parameters.clone();
        parameters.insert("sum_b".into(), Source::Estimated.of(study.second_moment));
        parameters.insert("sum_c".into(), Source::Estimated.of(study.squared_rates));

        let years = basis.cells(series).map(|cell| cell.shown(basis.expectation(self.measure)));
        let formula = if self.is_limited_fluctuation() {
            Formula::LimitedFluctuation
        } else {
            Formula::GreatestAccuracy
        };
        blend.layer(formula, years, error, parameters)
    }

    /// Warns where the exact variance could not be used, or a row's census sums were ignored.
    fn warn(&self, basis: &Basis, series: Series, study: &Study, trace: &mut Trace) {
        let (level, spread) = if self.is_limited_fluctuation() {
            (study.ratio(), 0.0)
        } else {
            (self.mean, self.between.value)
        };
        if study.is_saturated(level, level * level + spread) {
            trace.warn_of(Concern::PoissonVarianceUsed);
        }

        let has_ignored_sums = |cell: Cell| {
            let columns = [Column::SumSquaredRates, Column::SumSquaredBenefits, Column::SumSquaredPremiums];
            let has_a_sum = columns.iter().any(|&column| series.value(column, cell.index) >= 0.0);
            has_a_sum && self.lacks_census(basis, series, cell)
        };
        if basis.cells(series).any(has_ignored_sums) {
            trace.warn_of(Concern::CensusSumsNotUsed);
        }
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
        let series = subject.series(&basis.line);
        let own_benefit = self.own_benefit(basis, subject, series);
        let study = self.study(basis, series, own_benefit);

        let lacks_benefits = self.measure == Measure::Amount
            && own_benefit.is_none()
            && basis.cells(series).any(|cell| self.lacks_census(basis, series, cell));
        // Without a claim, limited fluctuation gives no credibility however the benefits vary.
        let needs_benefits = !self.is_limited_fluctuation() || study.actual > 0.0;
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
            trace.add_own_experience(self.layer(basis, series, &study, &blend));
            self.warn(basis, series, &study, trace);
            if lacks_benefits && self.typical_benefit.is_some() {
                trace.warn_of(Concern::BenefitsAssumed);
            }
        }
        Ok(blend.factor())
    }

    /// These methods judge against the a priori volume as it is, not against the portfolio.
    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        basis.expectation(self.measure)
    }

    fn reads(&self) -> Reads {
        match self.measure {
            Measure::Count => Reads { columns: &[Column::SumSquaredRates], ..Reads::default() },
            Measure::Amount => Reads {
                columns: &[Column::SumSquaredBenefits, Column::SumSquaredPremiums],
                single_claims: self.is_limited_fluctuation(),
                ..Reads::default()
            },
        }
    }
}

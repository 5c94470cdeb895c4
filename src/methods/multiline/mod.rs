//! `multiline`: each line's factor from the claim counts of all the customer's lines.

mod estimation;
mod options;
mod products;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use self::estimation::{Estimate, Matrices};
use self::options::MultilineOptions;
use self::products::pairs;
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::joint::{self, Cell};
use crate::credibility::multiline::{self, Count, Dependence};
use crate::methods::method::{Fitted, Method, Scratch, State};
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameters, Source, StepName, Trace, Year};
use crate::methods::parts::findings::{Convergence, Findings};
use crate::methods::parts::needs::{Common, Needs, Rating, Reads};
use crate::methods::parts::options::Measure;
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::workings::{Formula, Horizon};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, EstimatedOnSample, VarianceTruncated};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wording::listed;

const MOST_ESTIMATED_LINES: usize = 6;
/// The most lines times years in a fit. A history may have twice as many rows.
const MOST_CELLS: usize = 200;
/// The covariances of a larger book are estimated on an even sample of its customers.
const MOST_CUSTOMERS: usize = 100_000;
/// A fit without a book is checked for histories of this many years.
const YEARS_CHECKED: i32 = 10;

pub struct Multiline;
register!(Multiline);

impl Method for Multiline {
    const NAME: &str = "multiline";
    type Options = MultilineOptions;
    type Fitted = MultilineFit;

    fn needs(options: &Self::Options, _: &Common) -> Needs {
        let estimates = options.parameters.is_none();
        Needs {
            a_priori_volume: true,
            lines_together: true,
            has_own_level: true,
            uses_duration: estimates,
            ..Needs::of(Measure::Count)
                .estimating(estimates.then_some("its covariances, unless `parameters` gives them"))
        }
    }

    fn named_lines(options: &Self::Options) -> Option<Vec<String>> {
        options.parameters.as_ref()?.lines.clone()
    }

    fn rating(_: &Self::Options) -> Option<Rating> {
        Some(Rating { layers: Some(Vec::new()), ..Rating::default() })
    }

    fn check(options: &Self::Options, common: &Common, faults: &mut Faults) {
        faults.require(common.measure() == Measure::Count, "measure", "multiline judges counts only");
        faults.require(
            common.is_against_expected_claims(),
            "volume",
            "multiline measures against expected_claims only",
        );
        options.check(faults);
    }

    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        common: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        Self::fit_together(options, std::slice::from_mut(sample), common, findings)
    }

    /// Sets each sample's rate to 1: expected claims are taken as given.
    fn fit_together(
        options: &Self::Options,
        samples: &mut [Sample],
        _: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        for sample in samples.iter_mut() {
            sample.basis.rate = 1.0;
        }

        let mut years = years_of(samples.iter().map(|sample| &sample.basis));
        let target_year = years.last().copied().unwrap_or_default() + options.horizon.unwrap_or(1) as i32;
        if !years.contains(&target_year) {
            years.push(target_year);
        }
        if years.len() * samples.len() > MOST_CELLS {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "Under multiline, lines times years may be at most {MOST_CELLS}; set a window."
            ))));
        }
        let has_book = samples.iter().all(Sample::has_book);
        if !has_book {
            years = (target_year - YEARS_CHECKED..=target_year).collect();
        }

        let matrices = if options.parameters.is_some() {
            given_matrices(samples, options)?
        } else {
            estimate_matrices(samples, &years, options.given_persistence(), findings)?
        };

        let smallest = matrices.dependence.smallest_eigenvalue(&years);
        let is_proper = matrices.dependence.is_proper(&years);
        findings.diagnostics.smallest_eigenvalue = smallest.is_finite().then_some(smallest);
        if !is_proper {
            findings.warn_of(Concern::CovarianceNotPositive { smallest });
        }
        let negative = named_pairs(samples, |p, q| matrices.dependence.covariance[p][q] < 0.0);
        if !negative.is_empty() {
            findings.warn_of(Concern::CovarianceNegative { pairs: negative });
        }

        let parameters = named_parameters(samples, &matrices);
        findings.contract_layer(parameters.clone());
        let Dependence { covariance, persistence } = matrices.dependence;
        Ok(MultilineFit {
            lines: samples.iter().map(|sample| sample.basis.clone()).collect(),
            covariance,
            persistence,
            target_year,
            // A history may be longer than the years that were checked.
            is_proper: is_proper && has_book,
            parameters,
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MultilineFit {
    /// The lines, in the order of the matrices' rows and columns.
    lines: Vec<Basis>,
    covariance: Vec<Vec<f64>>,
    persistence: Vec<Vec<f64>>,
    target_year: i32,
    /// Whether the covariances are known to be proper. If not, each history is checked as it is priced.
    is_proper: bool,
    parameters: Parameters,
}

/// The years of all these lines, ascending.
fn years_of<'a>(lines: impl Iterator<Item = &'a Basis>) -> Vec<i32> {
    let years: BTreeSet<i32> = lines.flat_map(|basis| basis.years.iter().copied()).collect();
    years.into_iter().collect()
}

/// Each entry of the two matrices, named by its pair of lines.
fn named_parameters(samples: &[Sample], matrices: &Matrices) -> Parameters {
    let Matrices { dependence, covariance_sources, persistence_sources } = matrices;
    let mut parameters = Parameters::new();
    for (p, q) in pairs(samples.len()) {
        let pair = format!("[{},{}]", samples[p].basis.line, samples[q].basis.line);
        let covariance = covariance_sources[p][q].of(dependence.covariance[p][q]);
        let persistence = persistence_sources[p][q].of(dependence.persistence[p][q]);
        parameters.insert(format!("covariance{pair}"), covariance);
        parameters.insert(format!("persistence{pair}"), persistence);
    }
    parameters
}

/// A customer's counts in all lines, ascending by year.
fn counts<'a>(lines: impl Iterator<Item = (&'a Basis, Series<'a>)>) -> Vec<Count> {
    let mut counts = Vec::new();
    for (line, (basis, series)) in lines.enumerate() {
        for cell in basis.cells(series) {
            let stated_duration = series.value(Column::Duration, cell.index);
            let duration = if stated_duration.is_nan() { 1.0 } else { stated_duration };
            counts.push(Count {
                line,
                year: cell.year,
                expected: cell.volume,
                actual: cell.claims,
                duration,
            });
        }
    }
    counts.sort_by_key(|count| (count.year, count.line));
    counts
}

/// The given matrices, in the order of the samples.
fn given_matrices(samples: &[Sample], options: &MultilineOptions) -> Result<Matrices> {
    let given = options.parameters.clone().unwrap_or_default();
    let names = given.lines.unwrap_or_default();
    let position_in_matrices = |sample: &Sample| names.iter().position(|name| *name == sample.basis.line);
    let order: Vec<usize> = samples.iter().filter_map(position_in_matrices).collect();
    if order.len() != samples.len() || order.len() != names.len() {
        let fitted_lines = listed(samples.iter().map(|sample| &sample.basis.line));
        return Err(Refusal::at(
            "parameters.lines",
            Cause::InvalidModel(format!("must name the lines that are fitted: {fitted_lines}")),
        ));
    }

    let arrange = |matrix: Option<Vec<Vec<f64>>>, otherwise: f64| {
        let entry = |p: usize, q: usize| matrix.as_ref().map_or(otherwise, |matrix| matrix[p][q]);
        order.iter().map(|&p| order.iter().map(|&q| entry(p, q)).collect()).collect()
    };
    let has_persistence = given.persistence.is_some() || options.given_persistence().is_some();
    let filled_with = |source| vec![vec![source; samples.len()]; samples.len()];
    Ok(Matrices {
        dependence: Dependence {
            covariance: arrange(given.covariance, 0.0),
            persistence: arrange(given.persistence, options.given_persistence().unwrap_or(1.0)),
        },
        covariance_sources: filled_with(Source::Given),
        persistence_sources: filled_with(if has_persistence { Source::Given } else { Source::Assumed }),
    })
}

/// The pairs of different lines that meet a condition, in words.
fn named_pairs(samples: &[Sample], is_wanted: impl Fn(usize, usize) -> bool) -> Vec<String> {
    let wanted = pairs(samples.len()).filter(|&(p, q)| p != q && is_wanted(p, q));
    wanted.map(|(p, q)| format!("{} with {}", samples[p].basis.line, samples[q].basis.line)).collect()
}

fn estimate_matrices(
    samples: &[Sample],
    years: &[i32],
    decay: Option<f64>,
    findings: &mut Findings,
) -> Result<Matrices> {
    if samples.len() > MOST_ESTIMATED_LINES {
        return Err(Refusal::of(Cause::LimitExceeded(format!(
            "At most {MOST_ESTIMATED_LINES} lines can be estimated together; \
             choose some with `lines`, or give parameters."
        ))));
    }

    let size = samples.first().map_or(0, Sample::size);
    let step = size.div_ceil(MOST_CUSTOMERS).max(1);
    if step > 1 {
        findings.warn_of(EstimatedOnSample::Covariances { step });
    }
    let customer_counts =
        |contract| counts(samples.iter().map(|sample| (&sample.basis, sample.series(contract))));
    let customers: Vec<Vec<Count>> =
        (0..size).step_by(step).map(customer_counts).filter(|counts| counts.len() > 1).collect();
    let has_two_years = |counts: &Vec<Count>| counts.iter().any(|count| count.year != counts[0].year);
    if !customers.iter().any(has_two_years) {
        let message = "No contract has two years, so nothing can be predicted from earlier years. \
                       Give the model's parameters.";
        return Err(Refusal::of(Cause::NotEstimable(message.into())));
    }

    let Estimate { matrices, is_held_back } = estimation::estimate(&customers, samples.len(), years, decay);
    if is_held_back {
        findings.warn_of(Concern::SearchStoppedShort);
    }
    let shrunk = named_pairs(samples, |p, q| matrices.covariance_sources[p][q] == Source::Shrunk);
    if !shrunk.is_empty() {
        findings.warn_of(Concern::CovarianceShrunk { pairs: shrunk });
    }
    for (line, sample) in samples.iter().enumerate() {
        if matrices.dependence.covariance[line][line] <= 0.0 {
            findings.warn_of(VarianceTruncated::InLayer { layer: format!("{} contract", sample.basis.line) });
        }
    }

    let relative_error = multiline::relative_error(&customers, &matrices.dependence);
    findings.diagnostics.convergence = Some(Convergence {
        converged: !is_held_back,
        iterations: estimation::ROUNDS,
        log_likelihood: None,
        relative_error: relative_error.is_finite().then_some(relative_error),
    });
    Ok(matrices)
}

/// What a customer's counts predict for one line.
struct Prediction {
    /// Each count's weight in the factor.
    weights: Vec<f64>,
    factor: f64,
    mean_squared_error: f64,
}

impl MultilineFit {
    fn predict(&self, counts: &[Count], line: usize) -> Result<Prediction> {
        let covariance =
            |first, second| multiline::covariance_between(&self.covariance, &self.persistence, first, second);
        let cells: Vec<Cell> = counts
            .iter()
            .map(|count| Cell { component: count.line, year: count.year, noise: 1.0 / count.expected })
            .collect();
        if !self.is_proper && !joint::is_stable(&cells, covariance) {
            return Err(Refusal::of(Cause::CovarianceNotPositive));
        }

        let solution = joint::solve(&cells, self.lines.len(), self.target_year, covariance);
        let weights: Vec<f64> = solution.weights.column(line).iter().copied().collect();
        let deviation: f64 = counts
            .iter()
            .zip(&weights)
            .map(|(count, weight)| weight * (count.actual / count.expected - 1.0))
            .sum();
        let mean_squared_error = solution.error[(line, line)].max(0.0);
        Ok(Prediction { weights, factor: 1.0 + deviation, mean_squared_error })
    }

    fn explain(
        &self,
        counts: &[Count],
        line: usize,
        prediction: &Prediction,
        trace: &mut Trace,
    ) -> Result<()> {
        let &Prediction { ref weights, factor, mean_squared_error } = prediction;

        // The layer's totals are those of the line that is priced, and its years are those of all lines.
        let mut line_counts = Vec::new();
        let mut actual = 0.0;
        let mut expected = 0.0;
        let mut credibility = 0.0;
        let mut has_negative_weight = false;
        for (count, &weight) in counts.iter().zip(weights) {
            if count.line == line {
                line_counts.push(*count);
                actual += count.actual;
                expected += count.expected;
                credibility += weight;
                has_negative_weight |= weight < -1e-9;
            }
        }

        let fitted_years = years_of(self.lines.iter());
        let year = |(count, &credibility): (&Count, &f64)| Year {
            year: count.year,
            line: Some(self.lines[count.line].line.clone()),
            actual: count.actual,
            expected: count.expected,
            volume: Some(count.expected),
            year_factor: Some(1.0),
            credibility,
            ..Year::default()
        };
        trace.layers.push(Layer {
            layer: CONTRACT_LAYER.into(),
            factor,
            credibility,
            observed: (expected > 0.0).then(|| actual / expected),
            complement: 1.0,
            weight: expected,
            mean_squared_error: Some(mean_squared_error),
            formula: Some(Formula::Multiline),
            horizon: Horizon::to(self.target_year, &fitted_years),
            years: counts.iter().zip(weights).map(year).collect(),
            parameters: self.parameters.clone(),
            ..Layer::default()
        });

        let from_line_alone = self.predict(&line_counts, line)?;
        trace.steps.push((StepName::OwnExperience, from_line_alone.factor));
        trace.steps.push((StepName::OtherLines, factor));

        if has_negative_weight {
            trace.warn_of(Concern::ClaimLowersPremium);
        }
        if line_counts.is_empty() && !counts.is_empty() {
            trace.warn_of(Concern::LineNeverHeld);
        }
        Ok(())
    }
}

impl Fitted for MultilineFit {
    fn stored_as() -> &'static str {
        "multiline"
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
        let line = self.lines.iter().position(|fitted| fitted.line == basis.line).unwrap_or_default();
        let counts = counts(self.lines.iter().map(|basis| (basis, subject.series(&basis.line))));
        if counts.len() > 2 * MOST_CELLS && subject.rules >= Rules::LIMITED_CELLS {
            let problem = format!("may have at most {} rows under multiline", 2 * MOST_CELLS);
            return Err(Refusal::at("history", Cause::LimitExceeded(problem)));
        }

        let prediction = self.predict(&counts, line)?;
        if let Some(trace) = trace {
            self.explain(&counts, line, &prediction, trace)?;
        }
        Ok(prediction.factor)
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        Some(State::new(Self { target_year: self.target_year + years, ..self.clone() }))
    }

    fn stretched_over(&self, reach: &Reach) -> Option<State> {
        let stretched = |basis: &Basis| {
            let years: BTreeSet<i32> = basis.years.iter().chain(&reach.years).copied().collect();
            Basis { years: years.into_iter().collect(), ..basis.clone() }
        };
        let last_fitted_year = self.lines.iter().map(Basis::last_year).max()?;
        let further = (reach.years.last()? - last_fitted_year).max(0);
        Some(State::new(Self {
            lines: self.lines.iter().map(stretched).collect(),
            target_year: self.target_year + further,
            ..self.clone()
        }))
    }

    fn reads(&self) -> Reads {
        Reads { other_lines: true, ..Reads::default() }
    }
}

#[cfg(test)]
mod tests;

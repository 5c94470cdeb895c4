//! `multiline`: each line's factor from the claim counts of all the customer's lines.

mod estimation;
mod products;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use self::estimation::{Estimate, Found};
use self::products::pairs;
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::book::{Column, Series};
use crate::credibility::joint::{self, Cell};
use crate::credibility::multiline::{self, Count, Dependence};
use crate::methods::method::{Fitted, Method, Scratch, State};
use crate::methods::parts::checks::{check_horizon, check_persistence, is_distinct, only};
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer, Parameters, Source, StepName, Trace, Year};
use crate::methods::parts::findings::{Convergence, Findings};
use crate::methods::parts::needs::{Common, Needs, Rating, Reads};
use crate::methods::parts::options::{GivenParameters, Measure, TimeDecay};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::workings::{Formula, Horizon};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, EstimatedOnSample, VarianceTruncated};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wording::listed;

const MOST_ESTIMATED_LINES: usize = 6;
const MOST_CELLS: usize = 200;
const MOST_CUSTOMERS: usize = 100_000;
/// A fit without a book is checked for histories of so many years.
const YEARS_CHECKED: i32 = 10;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct MultilineOptions {
    pub parameters: Option<GivenParameters>,
    pub time_decay: Option<TimeDecay>,
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
}

impl MultilineOptions {
    fn given_persistence(&self) -> Option<f64> {
        self.time_decay?.given()
    }

    fn check_matrices(&self, faults: &mut Faults, given: &GivenParameters) {
        only(faults, "parameters.", given, &["lines", "covariance", "persistence"], "multiline");
        let lines = given.lines.as_deref().unwrap_or_default();
        faults.require(
            (1..=20).contains(&lines.len()) && is_distinct(lines),
            "parameters.lines",
            "must name 1 to 20 different lines",
        );
        faults.require(
            given.covariance.is_some(),
            "parameters.covariance",
            "is needed with given parameters",
        );
        let decay_is_used =
            self.time_decay.is_none() || (given.persistence.is_none() && self.given_persistence().is_some());
        faults.require(
            decay_is_used,
            "time_decay",
            "with given parameters it must be a number, and stands in place of parameters.persistence",
        );
        for (field, matrix, least) in [
            ("parameters.covariance", &given.covariance, -1e6),
            ("parameters.persistence", &given.persistence, 0.0),
        ] {
            let Some(matrix) = matrix else { continue };
            if matrix.len() != lines.len() || matrix.iter().any(|row| row.len() != lines.len()) {
                faults.add(field, "must have a row and a column for each of parameters.lines");
                continue;
            }
            for (p, q) in (0..lines.len()).flat_map(|p| (0..=p).map(move |q| (p, q))) {
                let entry = format!("{field}[{p}][{q}]");
                let most = if least < 0.0 { 1e6 } else { 1.0 };
                faults.require(
                    matrix[p][q] == matrix[q][p],
                    &entry,
                    "must equal its mirror image: the matrix is symmetric",
                );
                faults.within(&entry, matrix[p][q], if p == q { 0.0 } else { least }..=most);
            }
        }
    }
}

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
        check_horizon(faults, options.horizon);
        check_persistence(faults, options.given_persistence());
        options.parameters.iter().for_each(|given| options.check_matrices(faults, given));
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
        samples.iter_mut().for_each(|sample| sample.basis.rate = 1.0);
        let mut years: Vec<i32> = samples.iter().flat_map(|sample| sample.basis.years.clone()).collect();
        let target_year =
            years.iter().max().copied().unwrap_or_default() + options.horizon.unwrap_or(1) as i32;
        years.push(target_year);
        years.sort_unstable();
        years.dedup();
        if years.len() * samples.len() > MOST_CELLS {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "Under multiline, lines times years may be at most {MOST_CELLS}; set a window."
            ))));
        }
        let has_book = samples.iter().all(Sample::has_book);
        if !has_book {
            years = (target_year - YEARS_CHECKED..=target_year).collect();
        }
        let Found { dependence, covariance_sources, persistence_sources } = match &options.parameters {
            Some(_) => given(samples, options)?,
            None => estimate(samples, &years, options.given_persistence(), findings)?,
        };
        let smallest = dependence.smallest_eigenvalue(&years);
        let is_proper = dependence.is_proper(&years);
        findings.diagnostics.smallest_eigenvalue = Some(smallest).filter(|value| value.is_finite());
        if !is_proper {
            findings.warn_of(Concern::CovarianceNotPositive { smallest });
        }
        let negative = named_pairs(samples, |p, q| dependence.covariance[p][q] < 0.0);
        if !negative.is_empty() {
            findings.warn_of(Concern::CovarianceNegative { pairs: negative });
        }
        let mut parameters = Parameters::new();
        for (p, q) in pairs(samples.len()) {
            let pair = format!("[{},{}]", samples[p].basis.line, samples[q].basis.line);
            parameters.insert(
                format!("covariance{pair}"),
                covariance_sources[p][q].of(dependence.covariance[p][q]),
            );
            parameters.insert(
                format!("persistence{pair}"),
                persistence_sources[p][q].of(dependence.persistence[p][q]),
            );
        }
        findings.contract_layer(parameters.clone());
        let Dependence { covariance, persistence } = dependence;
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
    /// In the order of the matrices.
    lines: Vec<Basis>,
    covariance: Vec<Vec<f64>>,
    persistence: Vec<Vec<f64>>,
    target_year: i32,
    is_proper: bool,
    parameters: Parameters,
}

/// A customer's counts in all lines, ascending by year.
fn counts<'a>(lines: impl Iterator<Item = (&'a Basis, Series<'a>)>) -> Vec<Count> {
    let of_line = |(line, (basis, series)): (usize, (&'a Basis, Series<'a>))| {
        basis.cells(series).map(move |cell| {
            let duration = Some(series.value(Column::Duration, cell.index))
                .filter(|duration| !duration.is_nan())
                .unwrap_or(1.0);
            Count { line, year: cell.year, expected: cell.volume, actual: cell.claims, duration }
        })
    };
    let mut counts: Vec<Count> = lines.enumerate().flat_map(of_line).collect();
    counts.sort_by_key(|count| (count.year, count.line));
    counts
}

/// The given matrices, in the order of the samples.
fn given(samples: &[Sample], options: &MultilineOptions) -> Result<Found> {
    let given = options.parameters.clone().unwrap_or_default();
    let names = given.lines.unwrap_or_default();
    let order: Option<Vec<usize>> =
        samples.iter().map(|sample| names.iter().position(|name| *name == sample.basis.line)).collect();
    let in_data = || listed(samples.iter().map(|sample| &sample.basis.line));
    let order = order.filter(|order| order.len() == names.len());
    let order = order.ok_or_else(|| {
        Refusal::at(
            "parameters.lines",
            Cause::InvalidModel(format!("must name the lines that are fitted: {}", in_data())),
        )
    })?;
    let arrange = |matrix: Option<Vec<Vec<f64>>>, otherwise: f64| {
        let entry = |p: usize, q: usize| matrix.as_ref().map_or(otherwise, |matrix| matrix[p][q]);
        order.iter().map(|&p| order.iter().map(|&q| entry(p, q)).collect()).collect()
    };
    let has_persistence = given.persistence.is_some() || options.given_persistence().is_some();
    let all = |source| vec![vec![source; samples.len()]; samples.len()];
    Ok(Found {
        dependence: Dependence {
            covariance: arrange(given.covariance, 0.0),
            persistence: arrange(given.persistence, options.given_persistence().unwrap_or(1.0)),
        },
        covariance_sources: all(Source::Given),
        persistence_sources: all(if has_persistence { Source::Given } else { Source::Assumed }),
    })
}

/// The pairs of different lines that meet a condition, in words.
fn named_pairs(samples: &[Sample], is_wanted: impl Fn(usize, usize) -> bool) -> Vec<String> {
    let wanted = pairs(samples.len()).filter(|&(p, q)| p != q && is_wanted(p, q));
    wanted.map(|(p, q)| format!("{} with {}", samples[p].basis.line, samples[q].basis.line)).collect()
}

fn estimate(samples: &[Sample], years: &[i32], decay: Option<f64>, findings: &mut Findings) -> Result<Found> {
    if samples.len() > MOST_ESTIMATED_LINES {
        return Err(Refusal::of(Cause::LimitExceeded(format!(
            "At most {MOST_ESTIMATED_LINES} lines can be estimated together; choose some with `lines`, or give parameters."
        ))));
    }
    let size = samples.first().map_or(0, Sample::size);
    let step = size.div_ceil(MOST_CUSTOMERS).max(1);
    if step > 1 {
        findings.warn_of(EstimatedOnSample::Covariances { step });
    }
    let of_customer =
        |contract| counts(samples.iter().map(|sample| (&sample.basis, sample.series(contract))));
    let customers: Vec<Vec<Count>> =
        (0..size).step_by(step).map(of_customer).filter(|counts| counts.len() > 1).collect();
    let has_two_years = |counts: &Vec<Count>| counts.iter().any(|count| count.year != counts[0].year);
    if !customers.iter().any(has_two_years) {
        let message = "No contract has two years, so nothing can be predicted from earlier years. Give the model's parameters.";
        return Err(Refusal::of(Cause::NotEstimable(message.into())));
    }
    let Estimate { found, is_held_back } = estimation::estimate(&customers, samples.len(), years, decay);
    if is_held_back {
        findings.warn_of(Concern::SearchStoppedShort);
    }
    let shrunk = named_pairs(samples, |p, q| found.covariance_sources[p][q] == Source::Shrunk);
    if !shrunk.is_empty() {
        findings.warn_of(Concern::CovarianceShrunk { pairs: shrunk });
    }
    for (line, sample) in samples.iter().enumerate() {
        if found.dependence.covariance[line][line] <= 0.0 {
            findings.warn_of(VarianceTruncated::InLayer { layer: format!("{} contract", sample.basis.line) });
        }
    }
    findings.diagnostics.convergence = Some(Convergence {
        converged: !is_held_back,
        iterations: estimation::ROUNDS,
        log_likelihood: None,
        relative_error: Some(multiline::relative_error(&customers, &found.dependence))
            .filter(|error| error.is_finite()),
    });
    Ok(found)
}

impl MultilineFit {
    /// Those of all its lines, ascending.
    fn years(&self) -> Vec<i32> {
        BTreeSet::from_iter(self.lines.iter().flat_map(|basis| basis.years.iter().copied()))
            .into_iter()
            .collect()
    }

    /// Each count's weight in a line's factor, the factor, and its mean squared error.
    fn solve(&self, counts: &[Count], line: usize) -> Result<(Vec<f64>, f64, f64)> {
        let covariance =
            |one, other| multiline::covariance_between(&self.covariance, &self.persistence, one, other);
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
        Ok((weights, 1.0 + deviation, solution.error[(line, line)].max(0.0)))
    }

    fn factor(&self, basis: &Basis, subject: &Subject, trace: Option<&mut Trace>) -> Result<f64> {
        let line = self.lines.iter().position(|other| other.line == basis.line).unwrap_or_default();
        let counts = counts(self.lines.iter().map(|basis| (basis, subject.series(&basis.line))));
        if counts.len() > 2 * MOST_CELLS && subject.rules >= Rules::LIMITED_CELLS {
            let problem = format!("may have at most {} rows under multiline", 2 * MOST_CELLS);
            return Err(Refusal::at("history", Cause::LimitExceeded(problem)));
        }
        let (weights, factor, mean_squared_error) = self.solve(&counts, line)?;
        let Some(trace) = trace else { return Ok(factor) };

        let own: Vec<Count> = counts.iter().copied().filter(|count| count.line == line).collect();
        let (actual, expected) = own
            .iter()
            .fold((0.0, 0.0), |(actual, expected), count| (actual + count.actual, expected + count.expected));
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
            credibility: counts
                .iter()
                .zip(&weights)
                .filter(|(count, _)| count.line == line)
                .fold(0.0, |sum, (_, weight)| sum + weight),
            observed: (expected > 0.0).then(|| actual / expected),
            complement: 1.0,
            weight: expected,
            mean_squared_error: Some(mean_squared_error),
            formula: Some(Formula::Multiline),
            horizon: Horizon::to(self.target_year, &self.years()),
            years: counts.iter().zip(&weights).map(year).collect(),
            parameters: self.parameters.clone(),
            ..Layer::default()
        });
        trace
            .steps
            .extend([(StepName::OwnExperience, self.solve(&own, line)?.1), (StepName::OtherLines, factor)]);
        if counts.iter().zip(&weights).any(|(count, &weight)| count.line == line && weight < -1e-9) {
            trace.warn_of(Concern::ClaimLowersPremium);
        }
        if own.is_empty() && !counts.is_empty() {
            trace.warn_of(Concern::LineNeverHeld);
        }
        Ok(factor)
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
        self.factor(basis, subject, trace)
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        Some(State::of(Arc::new(Self { target_year: self.target_year + years, ..self.clone() })))
    }

    fn reaching(&self, reach: &Reach) -> Option<State> {
        let stretched = |basis: &Basis| Basis {
            years: BTreeSet::from_iter(basis.years.iter().chain(&reach.years).copied()).into_iter().collect(),
            ..basis.clone()
        };
        let last = self.lines.iter().map(Basis::last_year).max()?;
        let further = (reach.years.last()? - last).max(0);
        Some(State::of(Arc::new(Self {
            lines: self.lines.iter().map(stretched).collect(),
            target_year: self.target_year + further,
            ..self.clone()
        })))
    }

    fn reads(&self) -> Reads {
        Reads { other_lines: true, ..Reads::default() }
    }
}

#[cfg(test)]
mod tests;

//! A fit: a model's parameters as estimated from one book. It never changes.

use serde::{Deserialize, Serialize};

use super::auto;
use super::book::{Book, Column, DEFAULT_LINE};
use super::explanation::Trace;
use super::methods::{Findings, MethodFit, Scratch};
use super::model::{Bounds, Cover, Measure, Method, Model};
use super::refusal::{Refusal, Result, listed};
use super::report::{Balance, CurvePoint, Diagnostics, FitReport, LineReport};
use super::sample::{Basis, Sample};
use super::subject::Subject;
use super::warning::{Warning, counted};
use crate::credibility::parallel::in_chunks;

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    /// In alphabetical order.
    pub lines: Vec<LineFit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LineFit {
    pub basis: Basis,
    pub method: Method,
    /// What its risk adjustment predicts.
    pub measure: Measure,
    pub cover: Option<Cover>,
    pub bounds: Bounds,
    pub state: MethodFit,
    /// Every quote repeats these.
    pub warnings: Vec<Warning>,
    /// Under `auto`, the name of the candidate chosen.
    pub choice: Option<String>,
}

/// What a fit depends on besides its book and model.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// Contracts of poor data quality, which are left out of estimation.
    pub excluded: &'a [String],
    /// The fit whose `auto` choices stand unless others are clearly better.
    pub incumbent: Option<&'a Fit>,
}

impl Context<'_> {
    /// The excluded contracts' indices in a book, ascending.
    pub(super) fn excluded_in(&self, book: &Book) -> Vec<usize> {
        let mut indices: Vec<usize> =
            self.excluded.iter().filter_map(|contract| book.experience.find(contract)).collect();
        indices.sort_unstable();
        indices
    }
}

impl Fit {
    /// Estimates a model on a book, with its full report.
    pub fn estimate(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        let (fit, mut report) = Self::estimate_parameters(book, model, context)?;
        for (line, diagnostics) in fit.lines.iter().zip(report.diagnostics.values_mut()) {
            diagnostics.balance = line.balance(book);
            diagnostics.credibility_by_volume = Some(line.credibility_by_volume(book));
        }
        Ok((fit, report))
    }

    /// The same without the diagnostics that price the book.
    pub fn estimate_parameters(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        model.check()?;
        let lines = lines_of(book, model)?;
        let excluded = context.excluded_in(book);
        let parts = match model.method {
            Method::Auto => auto::estimate(book, model, &lines, context)?,
            Method::Multiline => estimate_together(book, model, &lines, &excluded)?,
            _ => lines
                .iter()
                .map(|&line| estimate_line(book, model, line, &excluded))
                .collect::<Result<_>>()?,
        };
        let (mut lines, mut report) = (Vec::new(), FitReport::default());
        for mut part in parts {
            let for_quotes = part.fit.warnings.iter().map(Warning::without_examples).collect();
            report.warnings.extend(std::mem::replace(&mut part.fit.warnings, for_quotes));
            report.diagnostics.insert(part.report.line.clone(), part.diagnostics);
            report.lines.push(part.report);
            lines.push(part.fit);
        }
        Ok((Self { lines }, report))
    }

    pub fn line(&self, name: &str) -> Option<&LineFit> {
        self.lines.iter().find(|line| line.basis.line == name)
    }

    pub fn line_names(&self) -> Vec<&str> {
        self.lines.iter().map(|line| line.basis.line.as_str()).collect()
    }

    /// The years of all its lines.
    pub fn years(&self) -> Vec<i32> {
        let mut years: Vec<i32> = self.lines.iter().flat_map(|line| &line.basis.years).copied().collect();
        years.sort_unstable();
        years.dedup();
        years
    }
}

fn lines_of(book: &Book, model: &Model) -> Result<Vec<usize>> {
    let known = book.experience.lines();
    if known.is_empty() {
        return Err(Refusal::new(
            "no_experience",
            "The portfolio has no experience to fit; import some first.",
        ));
    }
    if let Some(unknown) = model.lines.iter().flatten().find(|line| !known.contains(line)) {
        return Err(Refusal::field(
            "unknown_line",
            "lines",
            format!("the data has no line {unknown}; it has {}", listed(known)),
        ));
    }
    Ok((0..known.len())
        .filter(|&line| model.lines.as_ref().is_none_or(|chosen| chosen.contains(&known[line])))
        .collect())
}

/// One line's fit with its report.
pub(super) struct Estimated {
    pub fit: LineFit,
    pub report: LineReport,
    pub diagnostics: Diagnostics,
}

fn select<'a>(
    book: &'a Book,
    model: &Model,
    line: usize,
    excluded: &'a [usize],
    warnings: &mut Vec<Warning>,
) -> Result<Sample<'a>> {
    let sample = Sample::select(book, line, model, excluded, warnings)
        .map_err(|refusal| refusal.in_line(&book.experience.lines()[line]))?;
    if sample.basis.line == DEFAULT_LINE && book.experience.mixes_unnamed_line() {
        warnings.push(Warning::new("rows_without_line", "This line holds the rows that name none, and its premium is added to those of the named lines. Check that it does not repeat them."));
    }
    let weighs_by_duration = model.method == Method::Multiline && model.parameters.is_none();
    if !weighs_by_duration && book.experience.coverage(line, Column::Duration) > 0 {
        warnings.push(Warning::new("duration_not_used", "The data has a duration, which this model does not use: a row counts by its volume, however long it lasted."));
    }
    if !excluded.is_empty() {
        let message = format!(
            "{} of poor data quality left out of the estimation.",
            counted(excluded.len(), "contract")
        );
        warnings.push(Warning::new("contracts_excluded", message).with_examples(sample.excluded_names()));
    }
    Ok(sample)
}

pub(super) fn estimate_line(
    book: &Book,
    model: &Model,
    line: usize,
    excluded: &[usize],
) -> Result<Estimated> {
    let mut findings = Findings::default();
    let mut sample = select(book, model, line, excluded, &mut findings.warnings)?;
    let state = MethodFit::of_line(&mut sample, model, &mut findings)
        .map_err(|refusal| refusal.in_line(&sample.basis.line))?;
    Ok(assemble(sample, model, state, findings))
}

fn estimate_together(
    book: &Book,
    model: &Model,
    lines: &[usize],
    excluded: &[usize],
) -> Result<Vec<Estimated>> {
    let mut warnings = vec![Vec::new(); lines.len()];
    let mut samples = lines
        .iter()
        .zip(&mut warnings)
        .map(|(&line, warnings)| select(book, model, line, excluded, warnings))
        .collect::<Result<Vec<_>>>()?;
    let mut shared = Findings::default();
    let state = MethodFit::of_lines(&mut samples, model, &mut shared)?;
    let of_line = |(sample, mut warnings): (Sample, Vec<Warning>)| {
        warnings.extend(shared.warnings.iter().cloned());
        assemble(
            sample,
            model,
            state.clone(),
            Findings { layers: shared.layers.clone(), diagnostics: shared.diagnostics.clone(), warnings },
        )
    };
    Ok(samples.into_iter().zip(warnings).map(of_line).collect())
}

fn assemble(sample: Sample, model: &Model, state: MethodFit, findings: Findings) -> Estimated {
    let Sample { basis, contracts, .. } = sample;
    let report = LineReport {
        line: basis.line.clone(),
        method: model.method,
        claims: basis.claims,
        volume: basis.volume,
        years: basis.years.clone(),
        contracts,
        portfolio_rate: basis.rate,
        layers: findings.layers,
    };
    let fit = LineFit {
        method: model.method,
        measure: if model.method == Method::FrequencySeverity { Measure::Amount } else { model.measure() },
        cover: model.cover,
        bounds: model.bounds.unwrap_or_default(),
        state,
        warnings: findings.warnings.into_iter().map(|warning| warning.in_line(&basis.line)).collect(),
        choice: None,
        basis,
    };
    Estimated { fit, report, diagnostics: findings.diagnostics }
}

impl LineFit {
    /// The risk adjustment within its bounds, without its explanation.
    #[inline]
    pub fn risk_adjustment(&self, subject: &Subject, scratch: &mut Scratch) -> Result<f64> {
        self.bounded(self.state.price(&self.basis, subject, scratch, None)?)
    }

    /// The unbounded risk adjustment with its parts.
    pub fn explain(&self, subject: &Subject) -> Result<(f64, Trace)> {
        let mut trace = Trace::default();
        let factor = self.state.price(&self.basis, subject, &mut Scratch::default(), Some(&mut trace))?;
        Ok((factor, trace))
    }

    #[inline]
    pub fn bounded(&self, factor: f64) -> Result<f64> {
        if factor.is_finite() { Ok(self.bounds.apply(factor)) } else { Err(self.not_finite()) }
    }

    pub fn not_finite(&self) -> Refusal {
        Refusal::new("not_computable", "these figures give no finite result; check their units.")
            .in_line(&self.basis.line)
    }

    /// Every contract's risk adjustment, without judgements. NaN marks one that does not hold the
    /// line, or that the method refuses.
    pub fn price_all(&self, book: &Book) -> Vec<f64> {
        let parts = in_chunks(book.experience.contract_count(), |contracts| {
            let mut scratch = Scratch::default();
            let price = |contract| {
                let subject = Subject::stored(book, contract);
                if subject.series(&self.basis.line).is_empty() {
                    f64::NAN
                } else {
                    self.risk_adjustment(&subject, &mut scratch).unwrap_or(f64::NAN)
                }
            };
            contracts.map(price).collect::<Vec<f64>>()
        });
        parts.concat()
    }

    /// The volume against which its predictions are measured.
    pub fn predicted_volume(&self) -> Column {
        if self.method == Method::FrequencySeverity { Column::BasePremium } else { self.basis.volume }
    }

    /// The column that weighs contracts against each other in money, or as near as the data allows.
    pub fn premium_column(&self, book: &Book) -> Column {
        let table = &book.experience;
        let has_premiums = table
            .line_index(&self.basis.line)
            .is_some_and(|line| table.coverage(line, Column::BasePremium) > 0);
        if has_premiums { Column::BasePremium } else { self.basis.volume }
    }

    fn balance(&self, book: &Book) -> Option<Balance> {
        let (weighted_by, line) = (self.premium_column(book), book.experience.line_index(&self.basis.line)?);
        let (mut base, mut adjusted) = (0.0, 0.0);
        for (contract, factor) in
            self.price_all(book).into_iter().enumerate().filter(|(_, factor)| !factor.is_nan())
        {
            let latest = book.experience.series(contract, line).latest(weighted_by);
            if let Some((_, premium)) = latest.filter(|&(year, _)| year >= self.basis.last_year()) {
                (base, adjusted) = (base + premium, adjusted + premium * factor);
            }
        }
        (base > 0.0).then(|| Balance { weighted_by, base, adjusted, ratio: adjusted / base })
    }

    fn credibility_by_volume(&self, book: &Book) -> Vec<CurvePoint> {
        const POINTS: usize = 200;
        let count = book.experience.contract_count();
        let sized = |contract| {
            Some((
                Subject::stored(book, contract)
                    .series(&self.basis.line)
                    .latest_positive(self.basis.volume)?,
                contract,
            ))
        };
        let mut by_size: Vec<(f64, usize)> =
            (0..count).step_by(count.div_ceil(20 * POINTS).max(1)).filter_map(sized).collect();
        by_size.sort_by(|one, other| other.0.total_cmp(&one.0));
        let point = |&(volume, contract): &(f64, usize)| {
            let (_, trace) = self.explain(&Subject::stored(book, contract)).ok()?;
            Some(CurvePoint { volume, credibility: trace.layers.last()?.credibility })
        };
        by_size.iter().step_by(by_size.len().div_ceil(POINTS).max(1)).rev().filter_map(point).collect()
    }
}

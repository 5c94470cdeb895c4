//! Fitting a model's method on some lines of a book.

use super::{amounts, level};
use crate::book::period::Period;
use crate::book::{Book, Column};
use crate::fitting::completion::Completion;
use crate::fitting::level::{LevelOptions, Rated};
use crate::fitting::line::LineFit;
use crate::fitting::model::Model;
use crate::fitting::report::{Diagnostics, LineReport};
use crate::fitting::tariff::{self, Factor, Tariff};
use crate::methods::method::State;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::options::Measure;
use crate::methods::parts::sample::Sample;
use crate::notices::DEFAULT_LINE;
use crate::notices::concern::{Concern, RowsWithoutLine};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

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
    let sample = Sample::of(book, line, &model.common, &model.needs(), excluded, warnings)
        .map_err(|refusal| refusal.in_line(&book.experience.lines()[line]))?;
    if sample.basis.line == DEFAULT_LINE && book.experience.mixes_unnamed_line() {
        warnings.push(Warning::of(RowsWithoutLine::InFit));
    }
    if !model.needs().uses_duration && book.experience.coverage(line, Column::Duration) > 0 {
        warnings.push(Warning::of(Concern::DurationNotUsed));
    }
    if !excluded.is_empty() {
        warnings.push(
            Warning::of(Concern::ContractsExcluded { contracts: excluded.len() })
                .with_examples(sample.excluded_names()),
        );
    }
    Ok(sample)
}

/// A line's tariff with what was said of it, once it has been fitted. Candidates on one book share it.
pub(super) type SharedTariff = Option<(Option<Tariff>, Vec<Warning>)>;

fn tariff_of(
    sample: &Sample,
    model: &Model,
    shared: &mut SharedTariff,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Tariff>> {
    let names = model.factors_in(sample.book);
    let Some(rating) = model.method.rating().filter(|rating| rating.prices_layers || !names.is_empty())
    else {
        return Ok(None);
    };
    if shared.is_none() {
        let mut own = Vec::new();
        *shared = Some((tariff::estimate(sample, model.needs().measure, &rating, &names, &mut own)?, own));
    }
    let (tariff, own) = shared.clone().unwrap_or_default();
    warnings.extend(own);
    Ok(if rating.prices_layers { tariff } else { tariff.and_then(|tariff| tariff.without_layers(sample)) })
}

/// One line, or all those that the method needs together. `shared` is beside them.
fn together(
    book: &Book,
    model: &Model,
    lines: &[usize],
    excluded: &[usize],
    shared: &mut [SharedTariff],
) -> Result<Vec<Estimated>> {
    let mut warnings = vec![Vec::new(); lines.len()];
    let mut samples = Vec::new();
    let mut tariffs = Vec::new();
    for ((&line, warnings), shared) in lines.iter().zip(&mut warnings).zip(shared) {
        let sample = select(book, model, line, excluded, warnings)?;
        tariffs.extend(
            tariff_of(&sample, model, shared, warnings)
                .map_err(|refusal| refusal.in_line(&sample.basis.line))?,
        );
        samples.push(sample);
    }
    let rated = tariff::Rated::of(&tariffs, book);
    for (sample, coming) in samples.iter_mut().zip(&rated.coming) {
        sample.book = &rated.book;
        sample.tariffs = coming;
    }
    let mut shared = Findings::default();
    let in_its_line = |refusal: Refusal| {
        if model.needs().lines_together {
            refusal
        } else {
            refusal.in_line(&book.experience.lines()[lines[0]])
        }
    };
    let state = model.method.fit(&mut samples, &model.common, &mut shared).map_err(in_its_line)?;
    let of_line = |(sample, mut warnings): (Sample, Vec<Warning>)| {
        warnings.extend(shared.warnings.iter().cloned());
        let mut estimated = assemble(sample, model, state.clone(), Findings { warnings, ..shared.clone() });
        estimated.fit.tariffs.clone_from(&tariffs);
        let factors = estimated.fit.tariff().into_iter().flat_map(|tariff| &tariff.factors);
        estimated.report.layers.splice(0..0, factors.map(Factor::report));
        estimated
    };
    Ok(samples.into_iter().zip(warnings).map(of_line).collect())
}

pub(super) fn lines(
    book: &Book,
    model: &Model,
    lines: &[usize],
    excluded: &[usize],
) -> Result<Vec<Estimated>> {
    together(book, model, lines, excluded, &mut vec![None; lines.len()])
}

pub(super) fn line(
    book: &Book,
    model: &Model,
    line: usize,
    excluded: &[usize],
    shared: &mut SharedTariff,
) -> Result<Estimated> {
    Ok(together(book, model, &[line], excluded, std::slice::from_mut(shared))?.remove(0))
}

pub(super) fn assemble(sample: Sample, model: &Model, state: State, mut findings: Findings) -> Estimated {
    if !state.knows_its_error() {
        findings.warn_of(Concern::IntervalLeftOut);
    }
    let Sample { basis, contracts, .. } = sample;
    let method = model.method.name();
    let needs = model.needs();
    let report = LineReport {
        line: basis.line.clone(),
        method,
        claims: basis.claims,
        volume: basis.volume,
        years: basis.years.clone(),
        contracts,
        portfolio_rate: basis.rate,
        layers: findings.layers,
        development: None,
        completion: None,
        level: None,
    };
    let warnings = findings.warnings.into_iter().map(|warning| warning.in_line(&basis.line)).collect();
    let fit = LineFit {
        method,
        measure: needs.predicts,
        cover: needs.cover,
        bounds: model.common.bounds.unwrap_or_default(),
        state,
        warnings,
        choice: None,
        completion: Completion::default(),
        level: None,
        tariffs: Vec::new(),
        rate_tables: Vec::new(),
        without_book: None,
        basis,
    };
    Estimated {
        fit,
        report,
        diagnostics: Diagnostics { of_method: findings.diagnostics, ..Diagnostics::default() },
    }
}

/// Some contracts' indices in a book, ascending.
pub(super) fn indices_in(book: &Book, contracts: &[String]) -> Vec<usize> {
    let mut indices: Vec<usize> =
        contracts.iter().filter_map(|contract| book.experience.find(contract)).collect();
    indices.sort_unstable();
    indices
}

impl Estimated {
    fn warn(&mut self, warnings: Vec<Warning>) {
        self.fit.warnings.extend(warnings.into_iter().map(|warning| warning.in_line(&self.fit.basis.line)));
    }

    pub fn add_completion(&mut self, book: &Book, mut completion: Completion, warnings: Vec<Warning>) {
        let basis = &self.fit.basis;
        if book.experience.valued_on().is_some() {
            completion.by_year = completion.of_years(&book.experience, basis);
            self.report.completion =
                basis.years.iter().map(|year| completion.by_year.get(year).copied()).collect();
        }
        self.report.development = Some(completion.pattern.clone()).filter(|pattern| !pattern.is_empty());
        self.fit.completion = completion;
        self.warn(warnings);
    }

    pub fn add_level(
        &mut self,
        [book, prepared]: [&Book; 2],
        model: &Model,
        options: &LevelOptions,
        excluded: &[usize],
    ) -> Result<()> {
        let fit = &self.fit;
        let mut risk_adjustments = fit.price_all(prepared);
        excluded.iter().for_each(|&contract| risk_adjustments[contract] = f64::NAN);
        let rated = Rated {
            book,
            line: &fit.basis.line,
            measure: fit.measure,
            volume: fit.predicted_volume(),
            completion: &fit.completion,
            risk_adjustments: &risk_adjustments,
            claims: &|entry| fit.claims_of(book, entry),
            // A claim-free year that the method left out still counts here.
            first_year: model
                .common
                .window
                .map_or(0, |window| fit.basis.years[0].min(fit.basis.last_year() + 1 - window as i32)),
        };
        let mut warnings = Vec::new();
        let level =
            level::fit(&rated, options, &mut warnings).map_err(|refusal| refusal.in_line(&fit.basis.line))?;
        let shown = level.from(Period::calendar_year(fit.basis.last_year() + 1).start);
        warnings.extend(amounts::warn_if_they_disagree(&rated, &level, shown.factor));
        let of_events = book
            .claims
            .all_details()
            .filter(|&(_, line, details)| line == fit.basis.line && details.is_joined_to_event())
            .count();
        if fit.measure == Measure::Count && of_events > 0 {
            warnings.push(Warning::of(Concern::LevelMissesEvents { count: of_events }));
        }
        warnings.extend(
            model.needs().given_rate.map(|option| Warning::of(Concern::LevelOverridesGiven { option })),
        );
        self.report.level = Some(shown);
        self.fit.level = Some(level);
        self.warn(warnings);
        Ok(())
    }
}

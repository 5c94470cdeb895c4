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
use crate::fitting::whole_costs;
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

/// The rows of one line that the model is fitted on.
fn select_sample<'a>(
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

/// A line's tariff with the warnings from fitting it.
#[derive(Clone)]
pub(super) struct FittedTariff {
    tariff: Option<Tariff>,
    warnings: Vec<Warning>,
}

/// The candidates on one book share a tariff. This is `None` until the first of them has fitted it.
pub(super) type SharedTariff = Option<FittedTariff>;

/// Returns `None` where the model prices nothing by a tariff.
fn tariff_of(
    sample: &Sample,
    model: &Model,
    shared: &mut SharedTariff,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Tariff>> {
    let Some(rating) = model.method.rating() else { return Ok(None) };
    let names = model.factors_in(sample.book);
    if !rating.prices_layers && names.is_empty() {
        return Ok(None);
    }

    let fitted = match shared {
        Some(fitted) => fitted.clone(),
        None => {
            let mut warnings = Vec::new();
            let tariff = tariff::estimate(sample, model.needs().measure, &rating, &names, &mut warnings)?;
            shared.insert(FittedTariff { tariff, warnings }).clone()
        }
    };
    warnings.extend(fitted.warnings);
    let Some(tariff) = fitted.tariff else { return Ok(None) };
    Ok(if rating.prices_layers { Some(tariff) } else { tariff.without_layers(sample) })
}

/// Fits one line, or all the lines that the method needs together. `shared_tariffs` has an entry for each.
fn fit_together(
    book: &Book,
    model: &Model,
    lines: &[usize],
    excluded: &[usize],
    shared_tariffs: &mut [SharedTariff],
) -> Result<Vec<Estimated>> {
    let mut warnings_by_line = Vec::new();
    let mut samples = Vec::new();
    let mut tariffs = Vec::new();
    for (&line, shared) in lines.iter().zip(shared_tariffs) {
        let mut warnings = Vec::new();
        let sample = select_sample(book, model, line, excluded, &mut warnings)?;
        let tariff = tariff_of(&sample, model, shared, &mut warnings)
            .map_err(|refusal| refusal.in_line(&sample.basis.line))?;
        tariffs.extend(tariff);
        samples.push(sample);
        warnings_by_line.push(warnings);
    }

    // The method sees each row's volume times its tariff.
    let rated = tariff::Rated::of(&tariffs, book);
    for (sample, coming) in samples.iter_mut().zip(&rated.coming) {
        sample.book = &rated.book;
        sample.tariffs = coming;
    }

    let mut findings = Findings::default();
    let in_its_line = |refusal: Refusal| {
        if model.needs().lines_together {
            refusal
        } else {
            refusal.in_line(&book.experience.lines()[lines[0]])
        }
    };
    let state = model.method.fit(&mut samples, &model.common, &mut findings).map_err(in_its_line)?;

    let assemble_line = |(sample, mut warnings): (Sample, Vec<Warning>)| {
        warnings.extend(findings.warnings.iter().cloned());
        let mut estimated = assemble(sample, model, state.clone(), Findings { warnings, ..findings.clone() });
        estimated.fit.tariffs.clone_from(&tariffs);
        if let Some(tariff) = estimated.fit.tariff() {
            estimated.report.layers.splice(0..0, tariff.factors.iter().map(Factor::report));
        }
        estimated
    };
    Ok(samples.into_iter().zip(warnings_by_line).map(assemble_line).collect())
}

pub(super) fn lines(
    book: &Book,
    model: &Model,
    lines: &[usize],
    excluded: &[usize],
) -> Result<Vec<Estimated>> {
    fit_together(book, model, lines, excluded, &mut vec![None; lines.len()])
}

pub(super) fn line(
    book: &Book,
    model: &Model,
    line: usize,
    excluded: &[usize],
    shared: &mut SharedTariff,
) -> Result<Estimated> {
    let mut estimated = fit_together(book, model, &[line], excluded, std::slice::from_mut(shared))?;
    Ok(estimated.remove(0))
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
        annuity_bases: Vec::new(),
        without_book: None,
        basis,
    };
    Estimated {
        fit,
        report,
        diagnostics: Diagnostics { of_method: findings.diagnostics, ..Diagnostics::default() },
    }
}

/// The indices of the named contracts in a book, ascending. A name that the book lacks is left out.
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
        if !completion.pattern.is_empty() {
            self.report.development = Some(completion.pattern.clone());
        }
        self.fit.completion = completion;
        self.warn(warnings);
    }

    /// Warns where the line's amounts may be less than its claims will cost.
    pub fn add_doubts_about_amounts(&mut self, book: &Book, paid_only_lines: &[String]) {
        let line = &self.fit.basis.line;
        let mut warnings = Vec::from_iter(whole_costs::warn_of_old_reserves(book, line));
        if self.fit.level.is_some() && self.fit.has_level_of_amounts() {
            if paid_only_lines.contains(line) {
                warnings.push(Warning::of(Concern::LevelOfPaidClaims));
            }
            let without_cost = whole_costs::running_claims_of_nothing(book, line);
            warnings.extend(without_cost.warning_of(|count| Concern::RunningClaimsWithoutCost { count }));
        }
        self.warn(warnings);
    }

    pub fn add_level(
        &mut self,
        book: &Book,
        prepared: &Book,
        model: &Model,
        options: &LevelOptions,
        excluded: &[usize],
    ) -> Result<()> {
        let fit = &self.fit;
        let mut risk_adjustments = fit.price_all(prepared);
        for &contract in excluded {
            risk_adjustments[contract] = f64::NAN;
        }
        let first_year = match model.common.window {
            // A claim-free year of the window counts here, even if the method left it out.
            Some(window) => fit.basis.years[0].min(fit.basis.last_year() + 1 - window as i32),
            None => 0,
        };
        let by_method = Rated {
            book,
            line: &fit.basis.line,
            measure: fit.measure,
            volume: fit.predicted_volume(),
            completion: &fit.completion,
            risk_adjustments: &risk_adjustments,
            claims: &|entry| fit.claims_of(book, entry),
            first_year,
        };
        let has_own_measure = options.measure.is_some_and(|measure| measure != fit.measure);

        let mut warnings = Vec::new();
        let in_line = |refusal: Refusal| refusal.in_line(&fit.basis.line);
        let rated = if has_own_measure {
            amounts::rated_by_amounts(by_method, &mut warnings).map_err(in_line)?
        } else {
            by_method
        };
        let mut level = level::fit(&rated, options, &mut warnings).map_err(in_line)?;
        level.measure = has_own_measure.then_some(rated.measure);
        let shown = level.for_cover_from(Period::calendar_year(fit.basis.last_year() + 1).start);
        warnings.extend(amounts::warn_if_they_disagree(&rated, &level, shown.factor));
        if rated.measure == Measure::Count {
            let count = book
                .claims
                .all_details()
                .filter(|&(_, line, details)| line == fit.basis.line && details.is_joined_to_event())
                .count();
            if count > 0 {
                warnings.push(Warning::of(Concern::LevelMissesEvents { count }));
            }
        }
        if let Some(option) = model.needs().given_rate {
            warnings.push(Warning::of(Concern::LevelOverridesGiven { option }));
        }

        self.report.level = Some(shown);
        self.fit.level = Some(level);
        self.warn(warnings);
        Ok(())
    }
}

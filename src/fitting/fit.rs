//! A fit: a model's parameters as estimated from one book. It never changes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contest::{self, Field};
use super::estimate::{self, Estimated, indices_in};
use super::without_book;
use crate::book::Book;
use crate::book::census::TableVersion;
use crate::fitting::completion::{Completion, completed};
use crate::fitting::line::LineFit;
use crate::fitting::model::{Around, Model};
use crate::fitting::report::FitReport;
use crate::notices::cause::Cause;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    /// In alphabetical order.
    pub lines: Vec<LineFit>,
}

/// What a fit depends on besides its book and model.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// Contracts of poor data quality, which are left out of estimation.
    pub excluded: &'a [String],
    /// The fit whose `auto` choices stand unless others are clearly better.
    pub incumbent: Option<&'a Fit>,
    pub rated_on: Option<&'a RatedOn>,
    /// The lines whose amounts are payments without reserves.
    pub paid_only_lines: &'a [String],
}

/// What the book's censuses were rated on, by line.
#[derive(Default)]
pub struct RatedOn {
    /// The table behind the most expected claims comes last.
    pub rate_tables: BTreeMap<String, Vec<TableVersion>>,
    /// The bases that gave the annuity factors. `None` stands for a census that had them from no basis.
    pub annuity_bases: BTreeMap<String, Vec<Option<TableVersion>>>,
}

impl Context<'_> {
    fn rate_tables_in(&self, line: &str) -> Vec<TableVersion> {
        self.rated_on.and_then(|rated_on| rated_on.rate_tables.get(line)).cloned().unwrap_or_default()
    }

    /// Empty unless a basis gave some of the line's censuses their annuity factors.
    fn annuity_bases_in(&self, line: &str) -> Vec<Option<TableVersion>> {
        match self.rated_on.and_then(|rated_on| rated_on.annuity_bases.get(line)) {
            Some(bases) if bases.iter().any(Option::is_some) => bases.clone(),
            _ => Vec::new(),
        }
    }

    fn choice_in(&self, line: &str) -> Option<&str> {
        self.incumbent?.line(line)?.choice.as_deref()
    }
}

/// The outcome of a fit's stages.
struct Staged {
    /// One for each line.
    parts: Vec<Estimated>,
    /// The book as the method saw it.
    prepared: Book,
}

impl Fit {
    /// Estimates a model on a book, with its full report.
    pub fn estimate(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        let Staged { parts, prepared } = run_stages(book, model, context)?;
        let (fit, mut report) = Self::of_parts(parts);
        for (line, diagnostics) in fit.lines.iter().zip(report.diagnostics.values_mut()) {
            let risk_adjustments = line.price_all(&prepared);
            report.warnings.extend(line.warn_of_lowest(&risk_adjustments));
            diagnostics.balance = line.balance(&prepared, &risk_adjustments);
            if line.without_book.is_none() {
                diagnostics.credibility_by_volume = Some(line.credibility_by_volume(&prepared));
            }
        }
        Ok((fit, report))
    }

    /// The same without the diagnostics that price the book.
    pub fn estimate_parameters(book: &Book, model: &Model, context: Context) -> Result<(Self, FitReport)> {
        Ok(Self::of_parts(run_stages(book, model, context)?.parts))
    }

    fn of_parts(parts: Vec<Estimated>) -> (Self, FitReport) {
        let mut lines = Vec::new();
        let mut report = FitReport::default();
        for mut part in parts {
            // The report gets every warning, and the fit keeps those that its quotes repeat. A quote needs none for a
            // factor without effect, because that factor's layer shows it.
            let for_quotes = part
                .fit
                .warnings
                .iter()
                .filter(|warning| !warning.is(WarningCode::FactorWithoutEffect))
                .map(Warning::without_examples)
                .collect();
            report.warnings.extend(std::mem::replace(&mut part.fit.warnings, for_quotes));
            report.diagnostics.insert(part.report.line.clone(), part.diagnostics);
            report.lines.push(part.report);
            lines.push(part.fit);
        }
        (Self { lines }, report)
    }

    /// The book as its methods see it.
    pub fn prepared(&self, book: &Book) -> Result<Book> {
        completed(book, |line| self.line(line).map_or(&[], |line| &line.completion.pattern))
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

/// Completion, then the method, then the level.
fn run_stages(book: &Book, model: &Model, context: Context) -> Result<Staged> {
    model.check()?;
    let book_lines = book.experience.lines();
    if book_lines.is_empty() {
        return Ok(Staged { parts: without_book::fit(book, model)?, prepared: book.clone() });
    }
    let lines = lines_to_fit(book, model)?;
    let excluded = indices_in(book, context.excluded);

    let mut completions = BTreeMap::new();
    for &line in &lines {
        let name = book_lines[line].as_str();
        let mut warnings = Vec::new();
        let completion =
            Completion::of(book, book_lines, name, model.around.development.as_ref(), &mut warnings)?;
        completions.insert(name, (completion, warnings));
    }
    let complete = |book: &Book| {
        completed(book, |line| completions.get(line).map_or(&[], |(completion, _)| &completion.pattern))
    };
    let prepared = complete(book)?;

    let fit_line = |&line: &usize| {
        let candidates = model.method.candidates(&model.common, book);
        if candidates.is_empty() {
            return estimate::line(&prepared, model, line, &excluded, &mut None);
        }
        let field = Field {
            book,
            prepared: &prepared,
            complete: &complete,
            chooser: model,
            line,
            excluded: context.excluded,
        };
        contest::winner(&field, candidates, context.choice_in(&book_lines[line]))
    };
    let mut parts = if model.needs().lines_together {
        estimate::lines(&prepared, model, &lines, &excluded)?
    } else {
        lines.iter().map(fit_line).collect::<Result<_>>()?
    };

    for (part, (completion, warnings)) in parts.iter_mut().zip(completions.into_values()) {
        part.add_completion(book, completion, warnings);
        if let Some(options) = &model.around.level {
            part.add_level(book, &prepared, model, options, &excluded)?;
        }
        part.fit.rate_tables = context.rate_tables_in(&part.fit.basis.line);
        part.fit.annuity_bases = context.annuity_bases_in(&part.fit.basis.line);
        part.add_doubts_about_amounts(book, context.paid_only_lines);
        // The chosen model is shown with the stages that ran around it.
        if let Some(choice) = &mut part.diagnostics.auto {
            let factors = choice.model.around.factors.take();
            choice.model.around = Around { factors, ..model.without_schedule().around };
        }
    }
    Ok(Staged { parts, prepared })
}

/// The indices of the lines that the model names, or of all the book's lines if it names none.
fn lines_to_fit(book: &Book, model: &Model) -> Result<Vec<usize>> {
    let book_lines = book.experience.lines();
    let Some(named) = &model.common.lines else { return Ok((0..book_lines.len()).collect()) };
    if let Some(unknown) = named.iter().find(|line| !book_lines.contains(line)) {
        let message = format!("the data has no line {unknown}; it has {}", listed(book_lines));
        return Err(Refusal::at("lines", Cause::UnknownLine(message)));
    }
    Ok((0..book_lines.len()).filter(|&line| named.contains(&book_lines[line])).collect())
}

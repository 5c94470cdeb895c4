//! Fitting a model that estimates nothing on an empty portfolio, and pricing a history under that fit.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::completion::Completion;
use super::development::Development;
use super::estimate::{Estimated, assemble};
use super::line::{LineFit, WithoutBook};
use super::model::{Around, Model};
use crate::book::Book;
use crate::book::subject::Subject;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::Sample;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wording::listed;

impl Model {
    /// Refuses a model that cannot be fitted on an empty portfolio, and says what it needs a book for.
    pub fn check_without_book(&self) -> Result<()> {
        if let Some(estimate) = self.estimate_from_book() {
            return Err(Refusal::of(Cause::NoExperience(format!(
                "The portfolio has no experience to fit, and the model needs a book for {estimate}. \
                 Import some first, or choose a model that estimates nothing."
            ))));
        }
        let is_name = |line: &String| !line.trim().is_empty() && line.chars().count() <= 200;
        let mut faults = Faults::default();
        faults.require(
            self.lines_without_book().iter().all(is_name),
            "lines",
            "must be names of 1 to 200 characters",
        );
        faults.finish(Cause::InvalidModel)
    }

    /// Names the first thing that the model would estimate from a book, if there is any.
    fn estimate_from_book(&self) -> Option<&'static str> {
        let Around { development, factors, level, .. } = &self.around;
        if let Some(estimate) = self.needs().book {
            Some(estimate)
        } else if level.is_some() {
            Some("its `level`")
        } else if development.as_ref().is_some_and(Development::is_estimated) {
            Some("its `development`, unless the pattern is given")
        } else if factors.as_ref().is_some_and(|names| !names.is_empty()) {
            Some("its rating `factors`")
        } else {
            None
        }
    }

    /// The lines that the model names, in alphabetical order, or else the one line without a name.
    fn lines_without_book(&self) -> Vec<String> {
        let named = self.common.lines.clone().or_else(|| self.method.named_lines());
        let mut lines = named.unwrap_or_else(|| vec![DEFAULT_LINE.into()]);
        lines.sort_unstable();
        lines
    }
}

pub(super) fn fit(empty: &Book, model: &Model) -> Result<Vec<Estimated>> {
    model.check_without_book()?;
    let lines = model.lines_without_book();
    let needs = model.needs();
    let mut parts = Vec::new();
    let lines_at_once = if needs.lines_together { lines.len() } else { 1 };
    for together in lines.chunks(lines_at_once) {
        let mut samples: Vec<Sample> =
            together.iter().map(|line| Sample::without_book(empty, line, &model.common, &needs)).collect();
        let mut findings = Findings::default();
        findings.warn_of(Concern::FittedWithoutBook);
        let state = model.method.fit(&mut samples, &model.common, &mut findings)?;
        for (sample, line) in samples.into_iter().zip(together) {
            let mut part = assemble(sample, model, state.clone(), findings.clone());
            part.fit.without_book = Some(WithoutBook { window: model.common.window });
            let mut warnings = Vec::new();
            let completion =
                Completion::of(empty, &lines, line, model.around.development.as_ref(), &mut warnings)?;
            part.add_completion(empty, completion, warnings);
            parts.push(part);
        }
    }
    Ok(parts)
}

impl LineFit {
    /// The fit as it prices one risk: without a book, over the years of that risk's own history.
    pub fn over_years_of(&self, subject: &Subject) -> Result<Cow<'_, Self>> {
        let Some(WithoutBook { window }) = self.without_book else { return Ok(Cow::Borrowed(self)) };
        let basis = &self.basis;
        let counted_years = self.counted_years(subject);
        let too_old = window.map_or(0, |window| counted_years.len().saturating_sub(window as usize));
        let years: Vec<i32> = counted_years.into_iter().skip(too_old).collect();
        let Some(&last) = years.last() else { return Ok(Cow::Borrowed(self)) };

        // Only given year factors give such a fit years of its own.
        let has_own_years = !basis.years.is_empty();
        let unknown: Vec<i32> = years.iter().copied().filter(|year| !basis.years.contains(year)).collect();
        if has_own_years && !unknown.is_empty() {
            let problem =
                format!("has years for which the model's year_factors give no factor: {}", listed(unknown));
            return Err(Refusal::invalid("history", problem));
        }

        let later = basis.years.iter().copied().filter(|&year| year > last);
        let years = years.into_iter().chain(later).collect();
        let further = (last - basis.last_year()).max(0);
        Ok(Cow::Owned(self.stretched_over(Reach {
            fitted: &basis.years,
            years,
            stand_ins: Vec::new(),
            further,
        })))
    }

    /// The years in which a subject has a volume and known claims, in any line that the method reads.
    fn counted_years(&self, subject: &Subject) -> BTreeSet<i32> {
        let basis = &self.basis;
        let mut years = BTreeSet::new();
        for line in subject.book.experience.lines() {
            if *line != basis.line && !self.state.reads().other_lines {
                continue;
            }
            let series = subject.series(line);
            for (index, &year) in series.years().iter().enumerate() {
                let are_claims_known =
                    basis.claims.is_none_or(|column| !series.value(column, index).is_nan());
                if series.value(basis.volume, index) > 0.0 && are_claims_known {
                    years.insert(year);
                }
            }
        }
        years
    }
}

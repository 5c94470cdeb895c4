//! Scoring a model on years that it was not fitted on.
//!
//! Each fit is given a book from which the scored year and all later ones are physically absent.

mod score;

pub use score::{Bucket, ModelScore, Score, YearScore};

use super::predict::predict;
use crate::book::{Book, Column, slot_of};
use crate::credibility::moments::Mean;
use crate::fitting::fit::{Context, Fit};
use crate::fitting::level::middle;
use crate::fitting::line::LineFit;
use crate::fitting::model::Model;
use crate::fitting::predict::Prediction;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// The years to score: those asked for, or up to three latest that have claims and two years before them.
pub fn scored_years(book: &Book, asked: Option<&[i32]>) -> Result<Vec<i32>> {
    let known = book.experience.years();
    let Some(asked) = asked else {
        let mut has_claims = vec![false; known.len()];
        let claimed = book
            .experience
            .rows()
            .filter(|row| row.values[Column::ClaimCount].max(row.values[Column::ClaimAmount]) > 0.0);
        claimed.filter_map(|row| slot_of(known, row.year)).for_each(|slot| has_claims[slot] = true);
        let years: Vec<i32> = known
            .iter()
            .zip(has_claims)
            .filter(|(_, has_claims)| *has_claims)
            .map(|(&year, _)| year)
            .collect();
        let first = years.len().saturating_sub(3).max(if years.len() > 2 { 2 } else { 1 });
        return years
            .get(first..)
            .filter(|years| !years.is_empty())
            .map(<[i32]>::to_vec)
            .ok_or_else(|| Refusal::of(Cause::TooFewYears));
    };
    let scorable = known.get(1..).unwrap_or_default();
    if asked.is_empty() || asked.iter().any(|year| !scorable.contains(year)) {
        return Err(Refusal::invalid(
            "years",
            format!("must be years of the data that have an earlier one: {}", listed(scorable)),
        ));
    }
    Ok(scorable.iter().copied().filter(|year| asked.contains(year)).collect())
}

/// Scores one model. `on_year` is called as each year is done.
pub fn run(
    book: &Book,
    name: &str,
    model: &Model,
    years: &[i32],
    excluded: &[String],
    mut on_year: impl FnMut(),
) -> Result<ModelScore> {
    let mut lines = score::Collected::default();
    for &year in years {
        let past = book.as_known_before(year)?;
        let in_year = |refusal: Refusal| Refusal {
            message: format!("Fitted on the years before {year}: {}", refusal.message),
            ..refusal
        };
        let (fit, report) =
            Fit::estimate_parameters(&past, model, Context { excluded, ..Context::default() })
                .map_err(in_year)?;
        let [past, scored] = [fit.prepared(&past)?, fit.prepared(book)?];
        for (line, report) in fit.lines.iter().zip(report.lines) {
            let predictions = predict(line, &past, &scored, year).map_err(in_year)?;
            let unscaled = unscaled_total(line, book, &predictions);
            lines.add(line, report, year, predictions, unscaled)?;
        }
        on_year();
    }
    Ok(ModelScore { warnings: hindsight(book).into_iter().collect(), ..lines.into_score(name)? })
}

/// The claims that the premiums stand for: ΣVcξL, with L in the middle of each period.
fn unscaled_total(line: &LineFit, book: &Book, predictions: &[Prediction]) -> f64 {
    let level = |one: &Prediction| {
        if line.level.is_none() {
            let is_a_priori = line.predicted_volume() == line.measure.a_priori();
            return if is_a_priori { 1.0 } else { line.state.portfolio_rate(&line.basis) };
        }
        let own = book
            .experience
            .entries_of(one.contract as usize)
            .filter(|entry| entry.line == line.basis.line && entry.year == one.year);
        own.map(|entry| (1.0, line.level_at(middle(&entry)))).collect::<Mean>().value().unwrap_or(1.0)
    };
    predictions.iter().map(|one| one.volume * one.risk_adjustment * level(one)).sum()
}

/// Only a claim's dates can tell whether it was known in time.
fn hindsight(book: &Book) -> Option<Warning> {
    let reported = book.lines_with_reporting_dates();
    let is_undated = |line: &String| !reported.contains(&line.as_str());
    (book.experience.has_dates() && book.experience.lines().iter().any(is_undated))
        .then(|| Warning::of(Concern::KnownWithHindsight))
}

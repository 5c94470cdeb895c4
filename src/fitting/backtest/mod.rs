//! Scoring a model on years that it was not fitted on.
//!
//! Each fit is given a book from which the scored year and all later ones are physically absent.

mod score;

pub use score::{Bucket, ModelScore, Score, YearScore};

use self::score::LevelCheck;
use super::predict::predict;
use crate::book::{Book, Column, slot_of};
use crate::credibility::moments::Mean;
use crate::fitting::completion::share;
use crate::fitting::development::curve;
use crate::fitting::fit::{Context, Fit};
use crate::fitting::level::middle;
use crate::fitting::line::LineFit;
use crate::fitting::model::Model;
use crate::fitting::predict::Prediction;
use crate::methods::parts::options::Measure;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

/// The years to score: the requested ones, or else the latest that have claims.
pub fn scored_years(book: &Book, requested: Option<&[i32]>) -> Result<Vec<i32>> {
    let Some(requested) = requested else { return latest_years_with_claims(book) };
    let scorable = book.experience.years().get(1..).unwrap_or_default();
    if requested.is_empty() || requested.iter().any(|year| !scorable.contains(year)) {
        return Err(Refusal::invalid(
            "years",
            format!("must be years of the data that have an earlier one: {}", listed(scorable)),
        ));
    }
    Ok(scorable.iter().copied().filter(|year| requested.contains(year)).collect())
}

/// Up to three years, each with two years of claims before it. A book of just two such years gives its second.
fn latest_years_with_claims(book: &Book) -> Result<Vec<i32>> {
    const MOST_SCORED_YEARS: usize = 3;
    let book_years = book.experience.years();
    let mut has_claims = vec![false; book_years.len()];
    for row in book.experience.rows() {
        if row.values[Column::ClaimCount].max(row.values[Column::ClaimAmount]) > 0.0
            && let Some(slot) = slot_of(book_years, row.year)
        {
            has_claims[slot] = true;
        }
    }
    let years: Vec<i32> =
        (0..book_years.len()).filter(|&slot| has_claims[slot]).map(|slot| book_years[slot]).collect();
    if years.len() < 2 {
        return Err(Refusal::of(Cause::TooFewYears));
    }

    let least_fitted_years = if years.len() > 2 { 2 } else { 1 };
    let first = years.len().saturating_sub(MOST_SCORED_YEARS).max(least_fitted_years);
    Ok(years[first..].to_vec())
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
        let past = fit.prepared(&past)?;
        let scored = fit.prepared(book)?;
        for (line, report) in fit.lines.iter().zip(report.lines) {
            let predictions = predict(line, &past, &scored, year).map_err(in_year)?;
            let level_check = LevelCheck::of(line, book, &predictions);
            lines.add(line, report, year, predictions, level_check)?;
        }
        on_year();
    }
    let mut score = lines.into_score(name)?;
    if uses_hindsight(book) {
        score.warnings.push(Warning::of(Concern::KnownWithHindsight));
    }
    Ok(score)
}

impl LevelCheck {
    fn of(line: &LineFit, book: &Book, predictions: &[Prediction]) -> Self {
        if line.measure == Measure::Count && line.has_level_of_amounts() {
            return Self::of_amounts(line, book, predictions);
        }
        Self { unscaled: unscaled_total(line, book, predictions), actual_amount: None }
    }

    /// A level of amounts is judged by amounts, although the contracts are compared by counts.
    fn of_amounts(line: &LineFit, book: &Book, predictions: &[Prediction]) -> Self {
        let reporting = curve(&line.completion.pattern);
        let mut unscaled = 0.0;
        let mut actual = 0.0;
        for prediction in predictions {
            for entry in book.experience.entries_of(prediction.contract as usize) {
                let volume = entry.values[Column::BasePremium] * share(&reporting, entry.year, entry.dates);
                let amount = entry.values[Column::ClaimAmount];
                if entry.line == line.basis.line
                    && entry.year == prediction.year
                    && volume > 0.0
                    && amount >= 0.0
                {
                    unscaled += volume * prediction.risk_adjustment * line.level_at(middle(&entry));
                    actual += amount;
                }
            }
        }
        Self { unscaled, actual_amount: Some(actual) }
    }
}

/// The claims that the premiums stand for: ΣVcξL, with L in the middle of each period.
fn unscaled_total(line: &LineFit, book: &Book, predictions: &[Prediction]) -> f64 {
    let claims = |prediction: &Prediction| {
        prediction.volume * prediction.risk_adjustment * level_of(prediction, line, book)
    };
    predictions.iter().map(claims).sum()
}

/// What turns a prediction's adjusted volume into claims: the fitted level, or else the line's claims per volume.
fn level_of(prediction: &Prediction, line: &LineFit, book: &Book) -> f64 {
    if line.level.is_none() {
        let is_a_priori = line.predicted_volume() == line.measure.a_priori();
        return if is_a_priori { 1.0 } else { line.state.portfolio_rate(&line.basis) };
    }
    let mut level = Mean::default();
    for entry in book.experience.entries_of(prediction.contract as usize) {
        if entry.line == line.basis.line && entry.year == prediction.year {
            level.add(1.0, line.level_at(middle(&entry)));
        }
    }
    level.value().unwrap_or(1.0)
}

/// Whether a fit may see claims that were not yet known in its time. Only a claim's dates can rule that out.
fn uses_hindsight(book: &Book) -> bool {
    let dated_lines = book.lines_with_reporting_dates();
    let is_undated = |line: &String| !dated_lines.contains(&line.as_str());
    book.experience.has_dates() && book.experience.lines().iter().any(is_undated)
}

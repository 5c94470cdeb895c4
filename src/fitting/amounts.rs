//! The money behind a model of counts: a level from amounts, or a level of counts held against them.
//!
//! Counts say nothing of what a claim costs.

use super::completion::share;
use super::development::curve;
use super::level::{FittedLevel, Rated, middle};
use crate::book::Column;
use crate::methods::parts::options::Measure;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// Levels within this share of each other agree, however well they are known.
const CLOSE_ENOUGH: f64 = 0.03;
/// Levels within this many standard errors of each other agree too.
const WITHIN_CHANCE: f64 = 2.0;

/// The claims of one row or of many, and what the level of counts expects of them.
#[derive(Clone, Copy, Default)]
struct Claims {
    count: f64,
    expected_count: f64,
    amount: f64,
    expected_amount: f64,
}

/// The level of amounts over that of counts.
struct Ratio {
    value: f64,
    standard_error: f64,
}

/// The same line and risk adjustments, with claim amounts against base premiums in place of counts.
pub fn rated_by_amounts<'a>(by_counts: Rated<'a>, warnings: &mut Vec<Warning>) -> Result<Rated<'a>> {
    let refuse = |problem: &str| Err(Refusal::at("level.measure", Cause::InvalidModel(problem.into())));
    if by_counts.measure != Measure::Count {
        return refuse("cannot be count in a model of amounts");
    }
    if by_counts.volume != Column::ExpectedClaims {
        return refuse("needs the counts to be measured against expected_claims");
    }

    let mut with_amounts = 0;
    let mut left_out = Occurrences::default();
    for entry in by_counts.book.experience.entries() {
        if entry.line != by_counts.line || entry.year < by_counts.first_year {
            continue;
        }
        if entry.values[Column::ClaimAmount] >= 0.0 && entry.values[Column::BasePremium] > 0.0 {
            with_amounts += 1;
        } else if entry.values[Column::ClaimCount] >= 0.0 && entry.values[Column::ExpectedClaims] > 0.0 {
            left_out.add(|| entry.describe());
        }
    }
    if with_amounts == 0 {
        return refuse("needs rows that have both claim_amount and base_premium, and the book has none");
    }
    warnings.extend(left_out.warning_of(|count| Concern::LevelWithoutAmounts { count }));
    Ok(Rated {
        measure: Measure::Amount,
        volume: Column::BasePremium,
        claims: &|entry| entry.values[Column::ClaimAmount],
        ..by_counts
    })
}

/// `shown` is the level of counts as the fit's report gives it.
pub fn warn_if_they_disagree(rated: &Rated, level: &FittedLevel, shown: f64) -> Option<Warning> {
    if rated.measure != Measure::Count {
        return None;
    }
    let ratio = ratio_of_levels(&rows_with_both(rated, level))?;
    let gap = (ratio.value - 1.0).abs();
    if gap <= CLOSE_ENOUGH || gap <= WITHIN_CHANCE * ratio.standard_error {
        return None;
    }

    Some(Warning::of(Concern::AmountsDisagree {
        shown,
        ratio: ratio.value,
        standard_error: ratio.standard_error,
    }))
}

/// The rows behind the level of counts that have an amount and a base premium too.
fn rows_with_both(rated: &Rated, level: &FittedLevel) -> Vec<Claims> {
    let curve = curve(&rated.completion.pattern);
    let mut rows = Vec::new();
    for (contract, &risk_adjustment) in rated.risk_adjustments.iter().enumerate() {
        for entry in rated.book.experience.entries_of(contract) {
            if entry.line != rated.line || !level.years().contains(&entry.year) {
                continue;
            }
            let completion = share(&curve, entry.year, entry.dates);
            let factor = completion * risk_adjustment * level.factor_at(middle(&entry));
            let row = Claims {
                count: entry.values[Column::ClaimCount],
                expected_count: entry.values[Column::ExpectedClaims] * factor,
                amount: entry.values[Column::ClaimAmount],
                expected_amount: entry.values[Column::BasePremium] * factor,
            };
            // An unknown figure is NaN and fails these tests, as does the factor of a contract that does not count.
            if row.count >= 0.0 && row.amount >= 0.0 && row.expected_count > 0.0 && row.expected_amount > 0.0
            {
                rows.push(row);
            }
        }
    }
    rows
}

/// Returns `None` where the rows are too few, or have no claims, to tell the ratio and its error.
fn ratio_of_levels(rows: &[Claims]) -> Option<Ratio> {
    let mut total = Claims::default();
    for row in rows {
        total.count += row.count;
        total.expected_count += row.expected_count;
        total.amount += row.amount;
        total.expected_amount += row.expected_amount;
    }
    if rows.len() < 2 || total.count <= 0.0 || total.amount <= 0.0 {
        return None;
    }
    let value = (total.amount / total.expected_amount) / (total.count / total.expected_count);
    // A row with many claims raises both levels, so only what it does to one and not to the other is noise.
    let influence = |row: &Claims| {
        let on_amounts = row.amount / total.amount - row.expected_amount / total.expected_amount;
        let on_counts = row.count / total.count - row.expected_count / total.expected_count;
        on_amounts - on_counts
    };
    let squares: f64 = rows.iter().map(influence).map(|influence| influence * influence).sum();
    let count = rows.len() as f64;
    Some(Ratio { value, standard_error: value * (squares * count / (count - 1.0)).sqrt() })
}

//! Proposing a model from what a book holds, with the reason for each of its options.

mod holdings;
#[cfg(test)]
mod tests;
mod years;

use serde::Serialize;
use utoipa::ToSchema;

use self::holdings::LineHoldings;
use super::development::{Development, LineDevelopment};
use super::fit::Context;
use super::level::LevelOptions;
use super::model::Model;
use crate::book::{Book, Column};

use crate::methods::parts::options::{EstimateWord, Measure};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::listed;

/// A pattern from fewer claims can be further off than having none.
const LEAST_CLAIMS_FOR_PATTERN: usize = 30;
/// With fewer claims, a level has a standard error of over 14%, which is more than most rate tables are off.
const LEAST_CLAIMS_FOR_LEVEL: f64 = 50.0;

/// The model that suits what the book holds.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Recommendation {
    /// It can be stored as it is.
    pub model: Model,
    /// Why each option is as it is: the method, the measure, the reporting pattern, the level, the trend and the years
    /// to ignore.
    pub reasons: Vec<String>,
    /// The data that would allow a better model.
    pub better_data: Vec<String>,
}

struct Adviser<'a> {
    book: &'a Book,
    context: Context<'a>,
    lines: Vec<LineHoldings<'a>>,
    advice: Recommendation,
}

fn model_of_method(method: &str) -> Result<Model> {
    Model::from_map([("method".to_owned(), method.into())].into_iter().collect())
}

pub fn recommend(book: &Book, context: Context) -> Result<Recommendation> {
    let line_count = book.experience.lines().len();
    if line_count == 0 {
        return Err(Refusal::of(Cause::NoExperience(
            "Import experience first: a model is proposed from it.".into(),
        )));
    }
    let mut adviser = Adviser {
        book,
        context,
        lines: (0..line_count).map(|line| LineHoldings::of(book, line, context.paid_only_lines)).collect(),
        advice: Recommendation {
            model: model_of_method("auto")?,
            reasons: Vec::new(),
            better_data: Vec::new(),
        },
    };
    adviser.because(
        "The method is auto, which back-tests the methods on this book and takes the best-supported one.",
    );
    adviser.leave_out_lines_without_claims()?;
    let (measure, volume) = adviser.choose_measure()?;
    adviser.leave_out_lines_too_small_for_a_level(measure, volume);
    adviser.choose_pattern();
    if adviser.choose_level(measure, volume) {
        adviser.choose_trend_and_years(measure)?;
    }
    Ok(adviser.advice)
}

impl Adviser<'_> {
    fn because(&mut self, reason: impl Into<String>) {
        self.advice.reasons.push(reason.into());
    }

    fn would_help(&mut self, data: impl Into<String>) {
        self.advice.better_data.push(data.into());
    }

    fn all_lines_have(&self, columns: [Column; 2]) -> bool {
        self.lines.iter().all(|line| columns.iter().all(|&column| line.has(column)))
    }

    fn lines_where(&self, test: impl Fn(&LineHoldings) -> bool) -> Vec<String> {
        self.lines.iter().filter(|line| test(line)).map(|line| line.line.into()).collect()
    }

    /// Such as " in the line death". A book of one line needs no such words.
    fn in_lines(&self, lines: &[String]) -> String {
        match (self.book.experience.lines().len(), lines.len()) {
            (1, _) => String::new(),
            (_, 1) => format!(" in the line {}", lines[0]),
            _ => format!(" in the lines {}", listed(lines)),
        }
    }

    fn leave_out_lines_without_claims(&mut self) -> Result<()> {
        let without_claims = self.lines_where(|line| line.claims == 0.0);
        if without_claims.len() == self.lines.len() {
            let message = "The book has no claims to learn from. Import them with the experience, or as a loss run \
                with `totals`.";
            return Err(Refusal::of(Cause::NoClaims(message.into())));
        }
        if !without_claims.is_empty() {
            self.because(format!(
                "There are no claims{}, so that is not fitted.",
                self.in_lines(&without_claims)
            ));
            self.leave_out(&without_claims);
        }
        Ok(())
    }

    /// A model's level applies to all its lines, and a small line must not cost the others theirs.
    fn leave_out_lines_too_small_for_a_level(&mut self, measure: Measure, volume: Column) {
        let small = self.lines_where(|line| line.claims < LEAST_CLAIMS_FOR_LEVEL);
        if volume == measure.a_priori() && !small.is_empty() && small.len() < self.lines.len() {
            self.because(format!(
                "There are too few claims{} to judge the rate table by, so that is not fitted here. Give it a model of \
                 its own, without a level.",
                self.in_lines(&small)
            ));
            self.leave_out(&small);
        }
    }

    fn leave_out(&mut self, lines: &[String]) {
        self.lines.retain(|held| lines.iter().all(|line| line != held.line));
        self.advice.model.common.lines = Some(self.lines_where(|_| true));
    }

    fn choose_measure(&mut self) -> Result<(Measure, Column)> {
        // The best comes first.
        let choices = [
            (
                Measure::Count,
                Column::ExpectedClaims,
                "Contracts are compared by their number of claims against the expected number, because counts are far \
                 less noisy than amounts.",
            ),
            (
                Measure::Amount,
                Column::BasePremium,
                "Contracts are compared by their claim amounts against their base premiums, because the book lacks \
                 either the number of claims or the expected number.",
            ),
            (
                Measure::Count,
                Column::Exposure,
                "Contracts are compared by their number of claims for each unit of exposure, because the book has no \
                 expected claims. An old workforce may then be charged for its age twice.",
            ),
            (
                Measure::Count,
                Column::BasePremium,
                "Contracts are compared by their number of claims against their base premiums, because the book has \
                 no other volume. A contract with high benefits then looks better than it is.",
            ),
            (
                Measure::Amount,
                Column::Exposure,
                "Contracts are compared by their claim amounts for each unit of exposure, because the book has no \
                 base premiums. High benefits and ages may then be charged twice.",
            ),
        ];
        let usable =
            choices.into_iter().find(|&(measure, volume, _)| self.all_lines_have([measure.claims(), volume]));
        let Some((measure, volume, reason)) = usable else {
            let message = "No one model suits all the book's lines. Each line needs claim counts beside expected \
                claims or exposure, or amounts beside base premiums, in at least half of its rows.";
            return Err(Refusal::of(Cause::InvalidModel(message.into())));
        };
        self.because(reason);
        if volume != Column::ExpectedClaims {
            self.would_help(
                "The number of claims and the expected number would tell good contracts from bad better.",
            );
        }
        let common = &mut self.advice.model.common;
        common.measure = Some(measure);
        common.volume = serde_json::from_value(volume.name().into()).ok();
        Ok((measure, volume))
    }

    fn choose_pattern(&mut self) {
        let has_enough =
            |line: &LineHoldings| line.is_valued && line.dated_claims >= LEAST_CLAIMS_FOR_PATTERN;
        let with_pattern = self.lines_where(has_enough);
        let without_day = self.lines_where(|line| !line.is_valued);
        let without_dates = self.lines_where(|line| line.is_valued && !has_enough(line));

        if !with_pattern.is_empty() {
            let estimate = LineDevelopment::Estimate(EstimateWord::Estimate);
            self.advice.model.around.development = Some(if with_pattern.len() == self.lines.len() {
                Development::All(estimate)
            } else {
                Development::ByLine(
                    with_pattern.iter().map(|line| (line.clone(), estimate.clone())).collect(),
                )
            });
            self.because(format!(
                "Late claims are allowed for{} by a reporting pattern, which is estimated from the loss run.",
                self.in_lines(&with_pattern)
            ));
        }
        if !without_day.is_empty() {
            let place = self.in_lines(&without_day);
            self.because(format!("The book has no valuation day{place}, so every year counts as complete."));
            self.would_help(format!(
                "A valuation day and a loss run with the days of loss and of report{place} would allow for an open \
                 year and for late claims. Without them, the premiums are too low if claims are still to come."
            ));
        }
        if !without_dates.is_empty() {
            let place = self.in_lines(&without_dates);
            self.because(format!(
                "Too few claims{place} have their dates to show how late claims are reported."
            ));
            self.would_help(format!(
                "A loss run with the days of loss and of report{place}, or a pattern of your own in `development`, \
                 would allow for late claims. Without one, the premiums are too low."
            ));
        }
    }

    /// Returns whether the model gets a level.
    fn choose_level(&mut self, measure: Measure, volume: Column) -> bool {
        let lacking_reserves = self.lines_where(|line| line.lacks_reserves);
        if !lacking_reserves.is_empty() {
            self.would_help(format!(
                "The amounts{} seem to lack their reserves. A whole loss run with each claim's status, age and \
                 benefit, valued on a basis and imported with `totals`, would give their whole cost.",
                self.in_lines(&lacking_reserves)
            ));
        }
        let with_few_claims = self.lines_where(|line| line.claims < LEAST_CLAIMS_FOR_LEVEL);
        let obstacle = if volume != measure.a_priori() {
            Some("it needs counts beside expected claims, or amounts beside base premiums".to_owned())
        } else if !with_few_claims.is_empty() {
            Some(format!(
                "there are too few claims{} to judge the rate table by",
                self.in_lines(&with_few_claims)
            ))
        } else if measure == Measure::Amount && !lacking_reserves.is_empty() {
            Some("amounts without their reserves would set it far too low".to_owned())
        } else {
            None
        };
        if let Some(obstacle) = obstacle {
            self.because(format!(
                "There is no level, because {obstacle}. The premiums add up to the base premiums."
            ));
            return false;
        }

        let has_money = self.all_lines_have([Column::ClaimAmount, Column::BasePremium]);
        let mut level = LevelOptions::default();
        if has_money && lacking_reserves.is_empty() {
            level.measure = Some(Measure::Amount);
            self.because(
                "The level is taken from the claim amounts against the base premiums, so that the premiums pay for \
                 what the claims cost. That holds only if the amounts include their reserves.",
            );
        } else {
            self.because(
                "The level is taken from the number of claims, because the book does not have their whole cost. It \
                 assumes that a claim costs what the base premium expects.",
            );
        }
        if !has_money {
            self.would_help(
                "Claim amounts and base premiums would show whether claims cost what is expected.",
            );
        }
        self.advice.model.around.level = Some(level);
        true
    }
}

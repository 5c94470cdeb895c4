//! What a book's years say of its level: which of them to leave out, and whether there is a trend.

use std::collections::{BTreeMap, BTreeSet};

use super::{Adviser, model_of_method};
use crate::credibility::growth;
use crate::fitting::fit::Fit;
use crate::fitting::level::{LevelOptions, LevelYear, Trend};
use crate::methods::parts::options::{EstimateWord, Measure};
use crate::notices::refusal::Result;
use crate::notices::wording::listed;

const LEAST_YEARS_FOR_TREND: usize = 4;
/// A trend is proposed if it lies this many standard errors from 0. It is projected over several years, so one that is
/// due to chance moves the premiums by more than the level's own error does.
const CLEAR_TREND: f64 = 2.0;
/// Amounts are much noisier than counts, so a trend that the counts do not show needs more.
const CLEAR_TREND_OF_AMOUNTS_ALONE: f64 = 3.0;

/// Each line's claims and adjusted volume by year, in one measure.
struct YearlySums {
    measure: Measure,
    by_line: BTreeMap<String, Vec<LevelYear>>,
}

fn as_point(year: &LevelYear) -> growth::Year {
    growth::Year { time: year.middle, claims: year.claims, offset: year.adjusted_volume }
}

impl YearlySums {
    /// Counts are at least as noisy as Poisson's. Amounts have only their own scatter to go by.
    fn least_dispersion(&self) -> f64 {
        if self.measure == Measure::Count { 1.0 } else { 0.0 }
    }

    fn shock_years(&self, sums: &[LevelYear]) -> Vec<i32> {
        let points = Vec::from_iter(sums.iter().map(as_point));
        growth::shock(&points, self.least_dispersion()).map(|index| sums[index].year).collect()
    }

    fn show_trend(&self, ignored: &BTreeSet<i32>, standard_errors: f64) -> bool {
        self.by_line.values().any(|sums| {
            let points = Vec::from_iter(sums.iter().filter(|sum| !ignored.contains(&sum.year)).map(as_point));
            points.len() >= LEAST_YEARS_FOR_TREND
                && growth::evidence_of_growth(&points, self.least_dispersion()) > standard_errors
        })
    }
}

impl Adviser<'_> {
    /// The sums come from a quick fit.
    fn yearly_sums(&self, measure: Measure) -> Result<YearlySums> {
        let mut quick = model_of_method("buhlmann_straub")?;
        quick.common = self.advice.model.common.clone();
        quick.around.development.clone_from(&self.advice.model.around.development);
        quick.around.level = Some(LevelOptions { measure: Some(measure), ..LevelOptions::default() });
        let (_, report) = Fit::estimate_parameters(self.book, &quick, self.context)?;
        let sums_of_lines = report.lines.into_iter().filter_map(|line| Some((line.line, line.level?.sums)));
        Ok(YearlySums { measure, by_line: sums_of_lines.collect() })
    }

    fn level(&mut self) -> &mut LevelOptions {
        self.advice.model.around.level.get_or_insert_default()
    }

    fn choose_years_to_ignore(&mut self, sums: &YearlySums) -> BTreeSet<i32> {
        let mut ignored = BTreeSet::new();
        for (line, years) in &sums.by_line {
            let shocks = sums.shock_years(years);
            if !shocks.is_empty() {
                self.because(format!(
                    "The claims of {}{} lie far above the other years', as in a pandemic, and are left out of the \
                     level and the trend. If such years can come again, add a loading for them.",
                    listed(&shocks),
                    self.in_lines(std::slice::from_ref(line))
                ));
            }
            ignored.extend(shocks);
        }
        if ignored.is_empty() {
            self.because("No year lies far above the others, so all count toward the level.");
        } else {
            self.level().ignore_years = Some(ignored.iter().copied().collect());
        }
        ignored
    }

    fn has_clear_trend(&mut self, sums: &YearlySums, ignored: &BTreeSet<i32>) -> Result<bool> {
        if sums.show_trend(ignored, CLEAR_TREND) {
            return Ok(true);
        }
        if sums.measure == Measure::Count && self.level().measure == Some(Measure::Amount) {
            return Ok(self.yearly_sums(Measure::Amount)?.show_trend(ignored, CLEAR_TREND_OF_AMOUNTS_ALONE));
        }
        Ok(false)
    }

    fn say_years_are_too_few(&mut self) {
        self.because(
            "There is no trend, because that needs four ordinary years. Give one if you know of it.",
        );
        self.would_help("More years of experience would show whether claims are rising.");
    }

    /// `measure` is the one that compares the contracts.
    pub(super) fn choose_trend_and_years(&mut self, measure: Measure) -> Result<()> {
        let years = self.book.experience.years().len();
        if years < LEAST_YEARS_FOR_TREND {
            self.say_years_are_too_few();
            return Ok(());
        }
        let sums = self.yearly_sums(measure)?;
        let ignored = self.choose_years_to_ignore(&sums);
        if years - ignored.len() < LEAST_YEARS_FOR_TREND {
            self.say_years_are_too_few();
        } else if self.has_clear_trend(&sums, &ignored)? {
            self.level().trend = Some(Trend::Estimate(EstimateWord::Estimate));
            self.because(
                "The claims rise or fall over the years by more than chance, so a trend is estimated.",
            );
        } else {
            self.because(
                "There is no trend, because the years show none beyond chance. Give one if you know of it, and look \
                 again as years are added.",
            );
        }
        Ok(())
    }
}

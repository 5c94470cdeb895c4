//! The lines that a stored contract holds, from which a quote takes its default base premiums.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::book::Column;
use crate::book::money::{Currency, Money};
use crate::book::subject::Subject;
use crate::fitting::line::LineFit;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Holding {
    last_year: i32,
    /// The year of the latest base premium, and its amount.
    base_premium: Option<(i32, f64)>,
    #[serde(default)]
    exposure: Option<f64>,
    /// The last day of cover, if the cover was ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    last_day: Option<NaiveDate>,
}

/// What a contract holds, keyed by line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holdings(BTreeMap<String, Holding>);

impl Holdings {
    pub fn of(stored: &Subject) -> Self {
        let holding = |line: &String| {
            let series = stored.series(line);
            let holding = Holding {
                last_year: *series.years().last()?,
                base_premium: series.latest(Column::BasePremium),
                exposure: series.latest_positive(Column::Exposure),
                last_day: stored.book.experience.last_day_of_cover(stored.contract?, line),
            };
            Some((line.clone(), holding))
        };
        Self(stored.book.experience.lines().iter().filter_map(holding).collect())
    }

    pub(super) fn exposure(&self, line: &str) -> Option<f64> {
        self.0.get(line)?.exposure
    }

    pub(super) fn base_premium(&self, line: &str) -> Option<f64> {
        self.0.get(line)?.base_premium.map(|(_, amount)| amount)
    }

    /// The lines to quote, each with its latest base premium.
    pub(super) fn base_premiums<'a>(
        &self,
        lines: &'a [LineFit],
        currency: &Currency,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<(&'a LineFit, Option<Money>)>> {
        let holding_in = |line: &LineFit| self.0.get(&line.basis.line);
        let latest_year = lines.iter().filter_map(holding_in).map(|holding| holding.last_year).max();
        let has_running_line = lines
            .iter()
            .filter_map(holding_in)
            .any(|holding| holding.last_day.is_none() && Some(holding.last_year) == latest_year);

        let mut chosen = Vec::new();
        for line in lines {
            let Some(holding) = holding_in(line) else {
                // A line that the contract does not hold is quoted if it holds none of the fit's, or if the method
                // can price it from the other lines.
                if latest_year.is_none() || line.state.reads().other_lines {
                    chosen.push((line, None));
                }
                continue;
            };
            let mut warn = |concern: Concern| warnings.push(Warning::of(concern).in_line(&line.basis.line));

            // A line whose data merely arrives later than the others' has not lapsed.
            let last_year = holding.last_year;
            if Some(last_year) < latest_year && last_year < line.basis.last_year() {
                warn(Concern::LineLapsed { last_year });
                continue;
            }

            // A contract that has ended in all its lines is quoted as it was, in case it comes back.
            if let Some(last_day) = holding.last_day {
                warn(Concern::CoverEnded { last_day, is_left_out: has_running_line });
                if has_running_line {
                    continue;
                }
            }

            let mut base_premium = None;
            if let Some((year, amount)) = holding.base_premium {
                warn(Concern::BasePremiumFromHistory { year });
                base_premium = Some(currency.round(Money::from_f64(amount)?));
            }
            chosen.push((line, base_premium));
        }

        for (name, holding) in &self.0 {
            let is_fitted = lines.iter().any(|line| line.basis.line == *name);
            let is_current = latest_year.is_none_or(|latest| holding.last_year >= latest);
            if is_current && !is_fitted {
                warnings.push(Warning::of(Concern::LineNotInFit).in_line(name));
            }
        }
        Ok(chosen)
    }
}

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
    /// The latest, with its year.
    base_premium: Option<(i32, f64)>,
    #[serde(default)]
    exposure: Option<f64>,
    /// If its cover was ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    last_day: Option<NaiveDate>,
}

/// By line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holdings(BTreeMap<String, Holding>);

impl Holdings {
    pub fn of(stored: &Subject) -> Self {
        let holding = |line: &String| {
            let series = stored.series(line);
            Some((
                line.clone(),
                Holding {
                    last_year: *series.years().last()?,
                    base_premium: series.latest(Column::BasePremium),
                    exposure: series.latest_positive(Column::Exposure),
                    last_day: stored.book.experience.last_day_of_cover(stored.contract?, line),
                },
            ))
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
        let held = |line: &LineFit| self.0.get(&line.basis.line);
        let latest_year = lines.iter().filter_map(held).map(|holding| holding.last_year).max();
        let has_running_line = lines
            .iter()
            .filter_map(held)
            .any(|holding| holding.last_day.is_none() && Some(holding.last_year) == latest_year);
        let mut chosen = Vec::new();
        for line in lines
            .iter()
            .filter(|line| held(line).is_some() || latest_year.is_none() || line.state.reads().other_lines)
        {
            let mut warn = |concern: Concern| warnings.push(Warning::of(concern).in_line(&line.basis.line));
            // A line whose data merely arrives later than the others' has not lapsed.
            let has_lapsed = |&last: &i32| Some(last) < latest_year && last < line.basis.last_year();
            if let Some(last) = held(line).map(|holding| holding.last_year).filter(has_lapsed) {
                warn(Concern::LineLapsed { last_year: last });
                continue;
            }
            // A contract that has ended in all its lines is quoted as it was, in case it comes back.
            if let Some(last_day) = held(line).and_then(|holding| holding.last_day) {
                warn(Concern::CoverEnded { last_day, is_left_out: has_running_line });
                if has_running_line {
                    continue;
                }
            }
            let latest = held(line).and_then(|holding| holding.base_premium);
            if let Some((year, _)) = latest {
                warn(Concern::BasePremiumFromHistory { year });
            }
            let amount = latest.map(|(_, amount)| Money::from_f64(amount)).transpose()?;
            chosen.push((line, amount.map(|amount| currency.round(amount))));
        }
        let is_unfitted = |name: &String| lines.iter().all(|line| line.basis.line != *name);
        for (name, _) in self
            .0
            .iter()
            .filter(|(name, holding)| is_unfitted(name) && Some(holding.last_year) >= latest_year)
        {
            warnings.push(Warning::of(Concern::LineNotInFit).in_line(name));
        }
        Ok(chosen)
    }
}

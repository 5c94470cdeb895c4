//! The lines that a stored contract holds, from which a quote takes its default base premiums.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::book::Column;
use crate::book::money::{Currency, Money};
use crate::book::subject::Subject;
use crate::fitting::line::LineFit;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Holding {
    last_year: i32,
    /// The latest, with its year.
    base_premium: Option<(i32, f64)>,
    #[serde(default)]
    exposure: Option<f64>,
}

/// By line.
#[derive(Clone, Debug, Serialize, Deserialize)]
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

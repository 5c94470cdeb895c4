//! A line's offer as rates: one for each cell of its census.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::cells::LineCells;
use crate::book::money::{Currency, Money};
use crate::book::rate_table::Sex;
use crate::notices::refusal::Result;

/// One cell of a rate sheet. It has a `class`, a `sex` and `ages` as far as the rates are split by them.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CellRate {
    /// Under rates by class, it is absent for the lives that have none.
    pub class: Option<String>,
    /// Only under rates by sex.
    pub sex: Option<Sex>,
    /// A band such as `30-34`.
    pub ages: Option<String>,
    /// It is 0 in a band that nobody is in yet.
    pub lives: f64,
    /// The benefits, monthly benefits or payroll on which the rate is charged.
    pub volume: Money,
    /// In the unit of the line's `rate_form`.
    pub rate: f64,
}

pub struct Sheet {
    pub rates: Vec<CellRate>,
    /// What the rounded rates bring in a year.
    pub premium_at_rates: Money,
}

/// Each cell's cost for each 1 of volume, in any unit. Without a base premium, all cells cost the same.
pub fn relative_costs(line: &LineCells) -> Vec<f64> {
    let has_base_premium = line.cells.iter().any(|cell| cell.base_rate * cell.volume.to_f64() > 0.0);
    line.cells.iter().map(|cell| if has_base_premium { cell.base_rate } else { 1.0 }).collect()
}

impl Sheet {
    /// Shares the premium by the cells' base premiums. Returns `None` if the line has no volume to charge it on.
    pub fn of(line: &LineCells, premium: Money, currency: &Currency) -> Result<Option<Self>> {
        let costs = relative_costs(line);
        let cells = || line.cells.iter().zip(&costs);
        let premium_at_costs: f64 =
            cells().map(|(cell, &cost)| line.form.yearly_premium(cost, cell.volume.to_f64())).sum();
        if premium_at_costs <= 0.0 {
            return Ok(None);
        }

        let mut rates = Vec::with_capacity(costs.len());
        let mut premium_at_rates = Money::default();
        for (cell, cost) in cells() {
            let rate =
                Money::from_f64(cost * premium.to_f64() / premium_at_costs)?.rounded_to(line.form.decimals);
            let per_unit = cell.volume.times(line.form.periods_a_year() / line.form.unit())?;
            premium_at_rates = premium_at_rates + per_unit.times(rate.to_f64())?;
            rates.push(CellRate {
                class: cell.class.clone(),
                sex: cell.sex,
                ages: cell.ages(),
                lives: cell.lives,
                volume: currency.round(cell.volume),
                rate: rate.to_f64(),
            });
        }
        Ok(Some(Self { rates, premium_at_rates: currency.round(premium_at_rates) }))
    }
}

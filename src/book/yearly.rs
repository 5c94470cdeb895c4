//! From periods to years: one row for each contract, line and year, with each volume at a share of itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::Datelike;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::builder::{Builder, Ties};
use super::column::{Column, Values};
use super::period::Dates;
use super::table::{Entry, Origin, Row, Table, slot_of};
use crate::notices::refusal::Result;
use crate::notices::wording::listed;

/// Fewer are not worth a second thread.
const ROWS_AT_ONCE: usize = 1 << 16;
const PERIODS_REMEMBERED: usize = 4096;

pub const VOLUMES: [Column; 3] = [Column::Exposure, Column::ExpectedClaims, Column::BasePremium];

/// What a column is multiplied by when its row's lives are at risk for a share of the time.
fn scale(column: Column, share: f64) -> Option<f64> {
    match column {
        Column::Exposure | Column::ExpectedClaims | Column::BasePremium | Column::SumSquaredBenefits => {
            Some(share)
        }
        Column::SumSquaredRates | Column::SumSquaredPremiums => Some(share * share),
        Column::ClaimCount | Column::ClaimAmount | Column::Duration => None,
    }
}

pub fn at_share(values: Values, share: f64) -> Values {
    values.known().map(|(column, value)| (column, value * scale(column, share).unwrap_or(1.0))).collect()
}

/// The volumes that are yearly figures, such as a headcount, and not earned in their period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String", into = "String")]
#[schema(value_type = String, example = "exposure,base_premium")]
pub struct Annual([bool; 3]);

impl Annual {
    pub const NONE: Self = Self([false; 3]);

    /// The volumes as earned in a period of this many years.
    pub(crate) fn earned(self, mut values: Values, length: f64) -> Values {
        VOLUMES
            .into_iter()
            .zip(self.0)
            .filter(|&(_, is_yearly)| is_yearly)
            .for_each(|(column, _)| values[column] *= length);
        values
    }
}

impl TryFrom<String> for Annual {
    type Error = String;

    fn try_from(text: String) -> std::result::Result<Self, String> {
        let named: Vec<&str> = text.split([',', ';', ' ']).filter(|name| !name.is_empty()).collect();
        let annual = Self(VOLUMES.map(|column| named.contains(&column.name())));
        let is_known = |name: &&str| VOLUMES.iter().any(|column| column.name() == *name);
        if named == ["none"] || (!named.is_empty() && named.iter().all(is_known)) {
            Ok(annual)
        } else {
            Err(format!("must be none, or some of {}", listed(VOLUMES)))
        }
    }
}

impl From<Annual> for String {
    fn from(annual: Annual) -> Self {
        let named: Vec<&str> = VOLUMES
            .into_iter()
            .zip(annual.0)
            .filter(|&(_, is_yearly)| is_yearly)
            .map(|(column, _)| column.name())
            .collect();
        if named.is_empty() { "none".into() } else { named.join(",") }
    }
}

impl Table {
    /// `share` of each row of a table with dates. It takes the row's line, by its index, with its year and dates.
    fn shares(&self, share: impl Fn(usize, i32, Dates) -> f64 + Sync) -> Vec<f64> {
        let mut shares = vec![0.0; self.len()];
        let fill = |(chunk, shares): (usize, &mut [f64])| {
            // A book has few different periods, so each is remembered under its first day until another takes its place.
            let mut known =
                vec![None; if shares.len() > PERIODS_REMEMBERED { PERIODS_REMEMBERED } else { 0 }];
            for (row, own) in (chunk * ROWS_AT_ONCE..).zip(shares) {
                let (line, year, dates) =
                    (usize::from(self.line.codes[row]) - 1, self.year[row], self.dates[row]);
                let day = 367 * year as usize + dates.from.map_or(0, |start| start.ordinal() as usize);
                let place = (day + 7 * line) % PERIODS_REMEMBERED;
                *own = match known.get_mut(place) {
                    Some(Some((period, share))) if *period == (line, year, dates) => *share,
                    Some(other) => other.insert(((line, year, dates), share(line, year, dates))).1,
                    None => share(line, year, dates),
                };
            }
        };
        if self.len() <= ROWS_AT_ONCE {
            fill((0, &mut shares));
        } else {
            shares.par_chunks_mut(ROWS_AT_ONCE).enumerate().for_each(fill);
        }
        shares
    }

    /// In each year of one line, the mean share of the rows by their volume.
    pub(crate) fn mean_shares(
        &self,
        line: &str,
        volume: Column,
        share: impl Fn(i32, Dates) -> f64 + Sync,
    ) -> BTreeMap<i32, f64> {
        let Some(line) = self.line_index(line).filter(|_| self.has_dates()) else { return BTreeMap::new() };
        let shares = self.shares(|own, year, dates| if own == line { share(year, dates) } else { f64::NAN });
        let mut sums = vec![(0.0, 0.0); self.years().len()];
        for ((&volume, &share), &year) in self.values[volume as usize].iter().zip(&shares).zip(&self.year) {
            if let Some(slot) = slot_of(self.years(), year).filter(|_| volume > 0.0 && !share.is_nan()) {
                sums[slot].0 += volume;
                sums[slot].1 += volume * share;
            }
        }
        let with_volume = self.years().iter().zip(sums).filter(|(_, (volume, _))| *volume > 0.0);
        with_volume.map(|(&year, (volume, completed))| (year, completed / volume)).collect()
    }

    /// Each row's volumes at its share. Latest volumes stay those of the periods.
    pub(crate) fn yearly(self: &Arc<Self>, share: impl Fn(usize, i32, Dates) -> f64 + Sync) -> Result<Self> {
        let shares = self.shares(share);
        let (table, starts) = if self.has_repeated_keys() {
            self.added_up(&shares)?
        } else {
            (Self { factors: self.factors.clone(), ..self.scaled(&shares) }, Vec::new())
        };
        Ok(Self { origin: Some(Origin { periods: self.clone(), starts }), ..table })
    }

    fn origin_or_self(self: &Arc<Self>) -> &Arc<Self> {
        self.origin.as_ref().map_or(self, |origin| &origin.periods)
    }

    /// Each row's volumes times its tariff. Latest volumes stay as they were.
    pub(crate) fn rated(self: &Arc<Self>, tariffs: &[f64]) -> Self {
        let origin =
            self.origin.clone().unwrap_or_else(|| Origin { periods: self.clone(), starts: Vec::new() });
        Self { origin: Some(origin), ..self.scaled(tariffs) }
    }

    /// The same of one contract, with its own rows' tariffs. It serves only to price that contract's series.
    pub(crate) fn rated_contract(self: &Arc<Self>, contract: usize, tariffs: &[f64]) -> Result<Self> {
        let rated = self.rows_of(contract).zip(tariffs).map(|(row, &tariff)| Row {
            risk_group: None,
            risk_class: None,
            values: at_share(row.values, tariff),
            ..row
        });
        let first_period = |row: usize| {
            self.origin.as_ref().and_then(|origin| origin.starts.get(row).copied()).unwrap_or(row as u32)
        };
        let rows = self.range(contract);
        let origin = Origin {
            periods: self.origin_or_self().clone(),
            starts: (rows.start..=rows.end).map(first_period).collect(),
        };
        Ok(Self { origin: Some(origin), ..Self::from_rows(rated)? })
    }

    /// Shares the columns that do not change.
    fn scaled(&self, shares: &[f64]) -> Self {
        let column = |column: Column| {
            let own = &self.values[column as usize];
            match scale(column, 1.0) {
                Some(_) => own
                    .iter()
                    .zip(shares)
                    .map(|(value, &share)| value * scale(column, share).unwrap_or(1.0))
                    .collect(),
                None => own.clone(),
            }
        };
        Self {
            contracts: self.contracts.clone(),
            starts: self.starts.clone(),
            placements: self.placements.clone(),
            line: self.line.clone(),
            risk_group: self.risk_group.clone(),
            risk_class: self.risk_class.clone(),
            year: self.year.clone(),
            distinct_years: self.distinct_years.clone(),
            values: Column::ALL.map(column),

            coverage: self.coverage.clone(),
            ..Self::default()
        }
    }

    /// A figure that one period lacks is unknown for its year, unless nothing of that period has passed.
    fn added_up(&self, shares: &[f64]) -> Result<(Self, Vec<u32>)> {
        let mut builder = Builder::default();
        let mut starts = Vec::new();
        let mut periods = self.entries().zip(shares).enumerate().peekable();
        while let Some((index, (first, &share))) = periods.next() {
            starts.push(index as u32);
            let mut year = Entry {
                factors: first.factors,
                ..Row { values: at_share(first.row.values, share), ..first.row }.into()
            };
            while let Some((_, (later, &share))) =
                periods.next_if(|(_, (later, _))| later.key() == year.key())
            {
                if share > 0.0 {
                    year.row
                        .values
                        .0
                        .iter_mut()
                        .zip(at_share(later.values, share).0)
                        .for_each(|(sum, value)| *sum += value);
                }
                year.row.risk_group = later.risk_group.or(year.risk_group);
                year.row.risk_class = later.risk_class.or(year.risk_class);
                year.factors.retain(|(name, _)| later.factors.iter().all(|(other, _)| other != name));
                year.factors.extend(later.factors);
            }
            builder.push_entry(&year)?;
        }
        starts.push(self.len() as u32);
        Ok((builder.finish(Ties::Arrival)?.0, starts))
    }
}

#[cfg(test)]
mod tests {
    use chrono::{Days, NaiveDate};

    use super::*;
    use crate::book::period::Period;

    #[test]
    fn each_row_of_a_large_table_gets_the_share_of_its_own_dates() {
        let day = |days: usize| NaiveDate::from_ymd_opt(2000, 1, 1).unwrap() + Days::new(days as u64);
        let names: Vec<String> = (0..ROWS_AT_ONCE + 5000).map(|number| format!("{number:06}")).collect();
        let entries = || {
            names.iter().enumerate().map(|(number, contract)| {
                let start = day(number / 4 % 6000);
                let row =
                    Row { contract, line: ["a", "b"][number % 2], year: start.year(), ..Row::default() };
                Entry {
                    dates: Dates::of(Some(Period::year_from(start)), Some(day(7000 + number % 3))),
                    ..row.into()
                }
            })
        };
        let share = |line: usize, _: i32, dates: Dates| {
            (dates.valued_on.unwrap() - dates.from.unwrap()).num_days() as f64 + line as f64 / 2.0
        };
        let one_by_one =
            entries().map(|entry| share(usize::from(entry.line == "b"), entry.year, entry.dates));
        assert!(Table::from_entries(entries()).unwrap().shares(share).into_iter().eq(one_by_one));
    }
}

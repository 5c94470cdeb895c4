//! From periods to years: one row for each contract, line and year, with each volume at a share of itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::Datelike;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::builder::Builder;
use super::column::{Column, Values};
use super::period::Dates;
use super::table::{Entry, Origin, Row, Table, slot_of};
use crate::notices::refusal::Result;
use crate::notices::wording::listed;

/// Fewer rows are not worth a second thread.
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

/// A row's figures with its volumes at a share of the time. Its claims stay as they are.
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

    fn columns(self) -> impl Iterator<Item = Column> {
        VOLUMES.into_iter().zip(self.0).filter(|&(_, is_yearly)| is_yearly).map(|(column, _)| column)
    }

    /// The volumes as earned in a period of `length` years.
    pub(crate) fn earned(self, mut values: Values, length: f64) -> Values {
        for column in self.columns() {
            values[column] *= length;
        }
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
        let named: Vec<&str> = annual.columns().map(Column::name).collect();
        if named.is_empty() { "none".into() } else { named.join(",") }
    }
}

/// All that a row's share depends on.
#[derive(Clone, Copy, PartialEq)]
struct ShareKey {
    line: usize,
    year: i32,
    dates: Dates,
}

impl ShareKey {
    /// Its place in a cache. Periods that start on different days seldom get the same one.
    #[inline]
    fn slot(&self) -> usize {
        let day = 367 * self.year as usize + self.dates.from.map_or(0, |start| start.ordinal() as usize);
        (day + 7 * self.line) % PERIODS_REMEMBERED
    }
}

impl Table {
    /// The share of each row of a table with dates. `share` takes the index of a row's line, its year and its dates.
    fn shares(&self, share: impl Fn(usize, i32, Dates) -> f64 + Sync) -> Vec<f64> {
        let mut shares = vec![0.0; self.len()];
        let fill = |(chunk, shares): (usize, &mut [f64])| {
            // A book has few different periods, so their shares are cached. A short table is not worth a cache.
            let cache_size = if shares.len() > PERIODS_REMEMBERED { PERIODS_REMEMBERED } else { 0 };
            let mut cache: Vec<Option<(ShareKey, f64)>> = vec![None; cache_size];
            for (row, row_share) in (chunk * ROWS_AT_ONCE..).zip(shares) {
                let key =
                    ShareKey { line: self.line_index_at(row), year: self.year[row], dates: self.dates[row] };
                match cache.get_mut(key.slot()) {
                    Some(Some((cached_key, cached_share))) if *cached_key == key => {
                        *row_share = *cached_share
                    }
                    slot => {
                        *row_share = share(key.line, key.year, key.dates);
                        if let Some(slot) = slot {
                            *slot = Some((key, *row_share));
                        }
                    }
                }
            }
        };
        if self.len() <= ROWS_AT_ONCE {
            fill((0, &mut shares));
        } else {
            shares.par_chunks_mut(ROWS_AT_ONCE).enumerate().for_each(fill);
        }
        shares
    }

    /// In each year of one line, the mean share of the rows, weighted by their volumes.
    pub(crate) fn mean_shares(
        &self,
        line: &str,
        volume: Column,
        share: impl Fn(i32, Dates) -> f64 + Sync,
    ) -> BTreeMap<i32, f64> {
        if !self.has_dates() {
            return BTreeMap::new();
        }
        let Some(line) = self.line_index(line) else { return BTreeMap::new() };
        let shares =
            self.shares(|row_line, year, dates| if row_line == line { share(year, dates) } else { f64::NAN });

        let mut sums = vec![(0.0, 0.0); self.years().len()];
        for ((&volume, &share), &year) in self.values[volume as usize].iter().zip(&shares).zip(&self.year) {
            if volume > 0.0
                && !share.is_nan()
                && let Some(slot) = slot_of(self.years(), year)
            {
                let (total_volume, completed_volume) = &mut sums[slot];
                *total_volume += volume;
                *completed_volume += volume * share;
            }
        }
        let with_volume = self.years().iter().zip(sums).filter(|(_, (volume, _))| *volume > 0.0);
        with_volume.map(|(&year, (volume, completed))| (year, completed / volume)).collect()
    }

    /// A table of years, in which each period's volumes count at its share.
    ///
    /// A series still takes its latest volumes from the periods, at their full size.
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

    /// This table with each row's volumes times its tariff. A series still gives its latest volumes without the tariff.
    pub(crate) fn rated(self: &Arc<Self>, tariffs: &[f64]) -> Self {
        let origin =
            self.origin.clone().unwrap_or_else(|| Origin { periods: self.clone(), starts: Vec::new() });
        Self { origin: Some(origin), ..self.scaled(tariffs) }
    }

    /// What [`Self::rated`] gives, for one contract alone. `tariffs` are those of that contract's rows.
    ///
    /// The result serves only to price that contract's series.
    pub(crate) fn rated_contract(self: &Arc<Self>, contract: usize, tariffs: &[f64]) -> Result<Self> {
        let rated = self.rows_of(contract).zip(tariffs).map(|(row, &tariff)| Row {
            risk_group: None,
            risk_class: None,
            values: at_share(row.values, tariff),
            ..row
        });
        let starts: &[u32] = self.origin.as_ref().map_or(&[], |origin| &origin.starts);
        let first_period = |row: usize| starts.get(row).copied().unwrap_or(row as u32);
        let rows = self.range(contract);
        let origin = Origin {
            periods: self.origin_or_self().clone(),
            starts: (rows.start..=rows.end).map(first_period).collect(),
        };
        Ok(Self { origin: Some(origin), ..Self::from_rows(rated)? })
    }

    /// This table with each row's volumes at its share. The columns that do not change are not copied.
    fn scaled(&self, shares: &[f64]) -> Self {
        let scaled_column = |column: Column| {
            let values = &self.values[column as usize];
            let changes_with_share = scale(column, 1.0).is_some();
            if !changes_with_share {
                return values.clone();
            }
            values
                .iter()
                .zip(shares)
                .map(|(value, &share)| value * scale(column, share).unwrap_or(1.0))
                .collect()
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
            values: Column::ALL.map(scaled_column),
            coverage: self.coverage.clone(),
            ..Self::default()
        }
    }

    /// Adds up the periods of each year. Also returns each year's first period, and the number of periods at the end.
    ///
    /// A figure that one period lacks is unknown for its year, unless nothing of that period has passed.
    fn added_up(&self, shares: &[f64]) -> Result<(Self, Vec<u32>)> {
        let mut builder = Builder::default();
        let mut starts = Vec::new();
        let mut periods = self.entries().zip(shares).enumerate().peekable();
        while let Some((index, (first, &share))) = periods.next() {
            starts.push(index as u32);
            let row = Row { values: at_share(first.row.values, share), ..first.row };
            let mut year = Entry { factors: first.factors, ..row.into() };
            while let Some((_, (later, &share))) =
                periods.next_if(|(_, (later, _))| later.key() == year.key())
            {
                if share > 0.0 {
                    year.row.values.accumulate(at_share(later.values, share));
                }
                year.row.risk_group = later.risk_group.or(year.risk_group);
                year.row.risk_class = later.risk_class.or(year.risk_class);
                year.factors
                    .retain(|(name, _)| later.factors.iter().all(|(later_name, _)| later_name != name));
                year.factors.extend(later.factors);
            }
            builder.push_entry(&year)?;
        }
        starts.push(self.len() as u32);
        Ok((builder.into_table()?, starts))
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

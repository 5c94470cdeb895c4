//! Rows in columns, ordered by contract, line and year.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use chrono::NaiveDate;

use super::claim_details::ClaimDetails;
use super::column::{Column, Values};
use super::factors::{FactorColumn, FactorValue, Factors};
use super::labels::Labels;
use super::names::{Names, is_same_name};
use super::period::{Dates, Ending, Period};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Row<'a> {
    pub contract: &'a str,
    pub line: &'a str,
    pub year: i32,
    pub risk_group: Option<&'a str>,
    pub risk_class: Option<&'a str>,
    pub values: Values,
}

impl<'a> Row<'a> {
    pub fn key(&self) -> (&'a str, &'a str, i32) {
        (self.contract, self.line, self.year)
    }

    /// Names the row in a message.
    pub fn describe(&self) -> String {
        format!("contract {}, line {}, year {}", self.contract, self.line, self.year)
    }
}

/// A row with its dates and rating factors.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Entry<'a> {
    pub row: Row<'a>,
    pub dates: Dates,
    pub factors: Factors<'a>,
    /// Whether a period's claim count and amount are those of its single claims, and change with them.
    pub follows_claims: bool,
    /// Set on the period with which its line's cover was ended.
    pub ending: Option<Ending>,
    /// Set on a single claim that has any details.
    pub claim_details: Option<Arc<ClaimDetails>>,
}

impl<'a> std::ops::Deref for Entry<'a> {
    type Target = Row<'a>;

    fn deref(&self) -> &Row<'a> {
        &self.row
    }
}

impl<'a> From<Row<'a>> for Entry<'a> {
    fn from(row: Row<'a>) -> Self {
        Self { row, ..Self::default() }
    }
}

impl Entry<'_> {
    pub fn period(&self) -> Period {
        self.dates.period(self.year)
    }

    pub(super) fn has_same_line_and_period(&self, other: &Entry) -> bool {
        self.line == other.line && self.period() == other.period()
    }

    /// This entry without the marks that only steer later changes, and that move no premium.
    pub(super) fn without_marks(self) -> Self {
        let ending = self.ending.map(|_| Ending::with(self.period()));
        Self { follows_claims: false, ending, ..self }
    }
}

/// A contract's place in the layers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Placement<'a> {
    pub risk_class: Option<&'a str>,
    pub risk_group: Option<&'a str>,
}

impl<'a> Placement<'a> {
    pub fn or(self, other: Self) -> Self {
        Self {
            risk_class: self.risk_class.or(other.risk_class),
            risk_group: self.risk_group.or(other.risk_group),
        }
    }
}

/// The table of periods from which a table of years, or of rated volumes, was made.
#[derive(Clone)]
pub(super) struct Origin {
    pub periods: Arc<Table>,
    /// Each year's first period, and their number at the end. Empty where each year is one period.
    pub starts: Vec<u32>,
}

#[derive(Clone, Default)]
pub(crate) struct Table {
    pub(super) contracts: Arc<Names>,
    /// Each contract's first row, and the number of rows at the end.
    pub(super) starts: Vec<u32>,
    /// Each contract's latest class and group codes.
    pub(super) placements: Vec<[u16; 2]>,
    pub(super) line: Labels,
    pub(super) risk_group: Labels,
    pub(super) risk_class: Labels,
    pub(super) year: Vec<i32>,
    pub(super) distinct_years: Vec<i32>,
    /// A column with no known value is empty.
    pub(super) values: [Arc<[f64]>; Column::COUNT],
    // Each of the next four columns is empty if no row has a value in it.
    pub(super) dates: Vec<Dates>,
    pub(super) follows_claims: Vec<bool>,
    pub(super) endings: Vec<Option<Ending>>,
    pub(super) claim_details: Vec<Option<Arc<ClaimDetails>>>,
    /// In the order of their names.
    pub(super) factors: Vec<FactorColumn>,
    /// In a table of years, the periods that they were added up from.
    pub(super) origin: Option<Origin>,
    /// The start of the latest period, worked out on first use.
    pub(super) latest_start: OnceLock<Option<NaiveDate>>,
    /// The latest valuation day, worked out on first use.
    pub(super) valued_on: OnceLock<Option<NaiveDate>>,
    /// For each line, the number of known values in each column.
    pub(super) coverage: Vec<[usize; Column::COUNT]>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.year.len()
    }

    pub fn is_empty(&self) -> bool {
        self.year.is_empty()
    }

    pub fn contract_count(&self) -> usize {
        self.contracts.len()
    }

    pub fn contract(&self, index: usize) -> &str {
        self.contracts.get(index)
    }

    pub fn find(&self, contract: &str) -> Option<usize> {
        self.contracts.find(contract)
    }

    /// The index of the first contract whose name comes after this one.
    pub fn first_after(&self, contract: &str) -> usize {
        match self.contracts.search(contract) {
            Ok(index) => index + 1,
            Err(next_index) => next_index,
        }
    }

    /// The index of this contract, or of the first whose name comes after it.
    pub fn first_from(&self, contract: &str) -> usize {
        self.contracts.search(contract).unwrap_or_else(|index| index)
    }

    pub fn lines(&self) -> &[String] {
        &self.line.names
    }

    #[inline]
    pub fn line_index(&self, line: &str) -> Option<usize> {
        self.lines().iter().position(|name| is_same_name(name, line))
    }

    /// The index of a row's line. Every row has a line, and the codes of labels count from 1.
    #[inline]
    pub(super) fn line_index_at(&self, row: usize) -> usize {
        usize::from(self.line.codes[row]) - 1
    }

    #[inline]
    pub(super) fn line_at(&self, row: usize) -> &str {
        &self.lines()[self.line_index_at(row)]
    }

    /// Whether rows that name no line stand beside rows that do.
    pub fn mixes_unnamed_line(&self) -> bool {
        self.lines().len() > 1 && self.line_index(super::DEFAULT_LINE).is_some()
    }

    pub fn risk_groups(&self) -> &[String] {
        &self.risk_group.names
    }

    pub fn risk_classes(&self) -> &[String] {
        &self.risk_class.names
    }

    pub fn years(&self) -> &[i32] {
        &self.distinct_years
    }

    pub fn has(&self, column: Column) -> bool {
        !self.values[column as usize].is_empty()
    }

    /// How many of a line's rows have a value in the column.
    pub fn coverage(&self, line: usize, column: Column) -> usize {
        self.coverage[line][column as usize]
    }

    #[inline]
    pub fn placement(&self, contract: usize) -> Placement<'_> {
        let [class, group] = self.placements[contract];
        Placement { risk_class: self.risk_class.name(class), risk_group: self.risk_group.name(group) }
    }

    /// A contract's class and group as its rows of one year give them.
    pub fn placement_in(&self, contract: usize, year: i32) -> Placement<'_> {
        let in_year = self.rows_of(contract).filter(|row| row.year == year);
        in_year.fold(Placement::default(), |placement, row| {
            placement.or(Placement { risk_class: row.risk_class, risk_group: row.risk_group })
        })
    }

    /// A number that contracts share exactly when their placements are the same.
    #[inline]
    pub fn placement_code(&self, contract: usize) -> u32 {
        let [class, group] = self.placements[contract];
        u32::from(class) << 16 | u32::from(group)
    }

    #[inline]
    pub(crate) fn range(&self, contract: usize) -> Range<usize> {
        self.starts[contract] as usize..self.starts[contract + 1] as usize
    }

    /// A contract's years in one line.
    #[inline(always)]
    pub fn series(&self, contract: usize, line: usize) -> Series<'_> {
        let mut rows = self.range(contract);
        if self.lines().len() > 1 {
            let codes = &self.line.codes[rows.clone()];
            // A line's code is its index plus 1, so the rows before the line have codes up to its index.
            let start_of =
                |line: usize| rows.start + codes.partition_point(|&code| usize::from(code) <= line);
            rows = start_of(line)..start_of(line + 1);
        }
        Series { table: self, start: rows.start, end: rows.end }
    }

    /// The series of a contract and a line, by their names. It is empty if this table lacks either.
    pub fn series_named(&self, contract: &str, line: &str) -> Series<'_> {
        if let Some(line) = self.line_index(line)
            && let Some(contract) = self.find(contract)
        {
            return self.series(contract, line);
        }
        self.no_series()
    }

    pub fn no_series(&self) -> Series<'_> {
        Series { table: self, start: 0, end: 0 }
    }

    pub fn rows_of(&self, contract: usize) -> impl Iterator<Item = Row<'_>> {
        let name = self.contract(contract);
        self.range(contract).map(move |row| Row {
            contract: name,
            line: self.line.name(self.line.codes[row]).unwrap_or_default(),
            year: self.year[row],
            risk_group: self.risk_group.name(self.risk_group.codes[row]),
            risk_class: self.risk_class.name(self.risk_class.codes[row]),
            values: Values(std::array::from_fn(|column| {
                self.values[column].get(row).copied().unwrap_or(f64::NAN)
            })),
        })
    }

    pub(crate) fn entries_of(&self, contract: usize) -> impl Iterator<Item = Entry<'_>> {
        self.rows_of(contract).zip(self.range(contract)).map(|(row, index)| Entry {
            row,
            dates: self.dates.get(index).copied().unwrap_or_default(),
            factors: self.factors_at(index),
            follows_claims: self.follows_claims.get(index) == Some(&true),
            ending: self.endings.get(index).copied().flatten(),
            claim_details: self.claim_details.get(index).cloned().flatten(),
        })
    }

    pub(crate) fn entries_named(&self, contract: &str) -> impl Iterator<Item = Entry<'_>> {
        self.find(contract).into_iter().flat_map(|contract| self.entries_of(contract))
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.contract_count()).flat_map(|contract| self.entries_of(contract))
    }

    pub(crate) fn has_dates(&self) -> bool {
        !self.dates.is_empty()
    }

    pub fn has_long_periods(&self) -> bool {
        self.dates
            .iter()
            .zip(&self.year)
            .any(|(dates, &year)| dates.from.is_some() && dates.period(year).is_too_long())
    }

    pub fn has_following_periods(&self) -> bool {
        !self.follows_claims.is_empty()
    }

    pub(crate) fn factors(&self) -> &[FactorColumn] {
        &self.factors
    }

    pub(crate) fn factor(&self, name: &str) -> Option<&FactorColumn> {
        self.factors.iter().find(|column| column.name == name)
    }

    /// A contract's value in its latest row that has one, in any line.
    pub(crate) fn latest_factor<'a>(
        &self,
        contract: usize,
        column: &'a FactorColumn,
    ) -> Option<FactorValue<'a>> {
        let mut values = self.range(contract).rev().filter_map(|row| Some((row, column.value(row)?)));
        let (_, value) = if self.lines().len() == 1 {
            values.next()?
        } else {
            // Within the latest year the first line wins, and within that line the last period.
            values.max_by_key(|&(row, _)| (self.year[row], Reverse(self.line.codes[row]), row))?
        };
        Some(value)
    }

    /// A contract's factors as rules 1 and 2 took them. With several lines, they are those of the first period of the
    /// latest year.
    pub(crate) fn factors_as_latest_year_began(&self, contract: usize) -> Factors<'_> {
        if self.lines().len() == 1 {
            return self.latest_factors(contract);
        }
        let row_of = |column: &FactorColumn| {
            self.range(contract)
                .rev()
                .filter(|&row| column.value(row).is_some())
                .max_by_key(|&row| self.year[row])
        };
        self.factors
            .iter()
            .filter_map(|column| Some((column.name.as_str(), column.value(row_of(column)?)?)))
            .collect()
    }

    pub(crate) fn latest_factors(&self, contract: usize) -> Factors<'_> {
        self.factors
            .iter()
            .filter_map(|column| Some((column.name.as_str(), self.latest_factor(contract, column)?)))
            .collect()
    }

    pub(crate) fn factors_at(&self, row: usize) -> Factors<'_> {
        self.factors.iter().filter_map(|column| Some((column.name.as_str(), column.value(row)?))).collect()
    }

    pub fn rows_named(&self, contract: &str) -> impl Iterator<Item = Row<'_>> {
        self.find(contract).into_iter().flat_map(|contract| self.rows_of(contract))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.contract_count()).flat_map(|contract| self.rows_of(contract))
    }

    /// The sum of a column's known values. Returns `None` if it has none.
    pub fn total(&self, column: Column) -> Option<f64> {
        if !self.has(column) {
            return None;
        }
        Some(self.values[column as usize].iter().filter(|value| !value.is_nan()).sum())
    }

    pub fn is_ascii(&self) -> bool {
        let labels =
            [&self.line, &self.risk_group, &self.risk_class].into_iter().flat_map(|labels| &labels.names);
        self.contracts.iter().chain(labels.map(String::as_str)).all(str::is_ascii)
    }

    pub fn has_repeated_keys(&self) -> bool {
        let is_repeat = |row: usize| {
            self.year[row] == self.year[row - 1] && self.line.codes[row] == self.line.codes[row - 1]
        };
        (0..self.contract_count()).any(|contract| self.range(contract).skip(1).any(is_repeat))
    }

    pub fn heap_bytes(&self) -> usize {
        // A row has a year and three codes. A contract has its first row and two codes.
        const BYTES_PER_ROW: usize = 10;
        const BYTES_PER_CONTRACT: usize = 8;

        let numbers: usize = self.values.iter().map(|column| size_of_val(&**column)).sum();
        let optional_columns = size_of_val(self.dates.as_slice())
            + self.follows_claims.len()
            + size_of_val(self.endings.as_slice())
            + self.claim_details.len() * ClaimDetails::USUAL_BYTES
            + self.factors.iter().map(FactorColumn::heap_bytes).sum::<usize>();
        let keys = self.len() * BYTES_PER_ROW + self.contract_count() * BYTES_PER_CONTRACT;
        numbers + optional_columns + keys + self.contracts.heap_bytes()
    }
}

/// Adjacent rows of a table, ascending by year.
#[derive(Clone, Copy)]
pub(crate) struct Series<'a> {
    table: &'a Table,
    start: usize,
    end: usize,
}

impl<'a> Series<'a> {
    pub fn is_empty(&self) -> bool {
        self.start == self.end
    }

    #[inline]
    pub fn years(&self) -> &'a [i32] {
        &self.table.year[self.start..self.end]
    }

    /// The indices of its rows in the table.
    pub(crate) fn rows(&self) -> Range<usize> {
        self.start..self.end
    }

    /// The values beside `years`, or nothing where the table lacks the column.
    #[inline]
    pub fn column(&self, column: Column) -> &'a [f64] {
        self.table.values[column as usize].get(self.start..self.end).unwrap_or_default()
    }

    /// Returns NaN where the value is unknown.
    #[inline]
    pub fn value(&self, column: Column, index: usize) -> f64 {
        self.column(column).get(index).copied().unwrap_or(f64::NAN)
    }

    /// The stored periods behind these rows. Returns `None` if the rows are stored ones and have no dates.
    #[inline]
    fn periods(&self) -> Option<Self> {
        let Some(Origin { periods, starts }) = &self.table.origin else {
            return self.table.has_dates().then_some(*self);
        };
        let first_period = |row: usize| starts.get(row).map_or(row, |&period| period as usize);
        Some(Self { table: periods, start: first_period(self.start), end: first_period(self.end) })
    }

    /// The latest year with a value that `is_usable`, and that year's sum divided by the length of its periods.
    fn latest_yearly(&self, column: Column, is_usable: fn(f64) -> bool) -> Option<(i32, f64)> {
        let values = self.column(column);
        let latest_row = values.iter().rposition(|&value| is_usable(value))?;
        let year = self.years()[latest_row];

        let mut sum = 0.0;
        let mut length = 0.0;
        for (row, &value) in values.iter().enumerate() {
            if self.years()[row] == year && !value.is_nan() {
                let dates = self.table.dates.get(self.start + row).unwrap_or(&Dates::NONE);
                sum += value;
                length += dates.period(year).length();
            }
        }
        Some((year, sum / length))
    }

    /// The latest known value, with its year. The value of dated periods is scaled to a whole year.
    pub fn latest(&self, column: Column) -> Option<(i32, f64)> {
        if let Some(periods) = self.periods() {
            return periods.latest_yearly(column, |value| !value.is_nan());
        }
        let values = self.column(column);
        values.iter().rposition(|value| !value.is_nan()).map(|index| (self.years()[index], values[index]))
    }

    #[inline]
    pub fn latest_positive(&self, column: Column) -> Option<f64> {
        if let Some(periods) = self.periods() {
            return periods.latest_yearly(column, |value| value > 0.0).map(|(_, value)| value);
        }
        self.column(column).iter().copied().rfind(|&value| value > 0.0)
    }

    /// The exposure and a volume in the latest year that has both.
    pub(crate) fn latest_lives(&self, volume: Column) -> Option<(f64, f64)> {
        let both = |&year: &i32| self.size_in(Column::Exposure, year).zip(self.size_in(volume, year));
        self.years().iter().rev().filter_map(both).find(|&(lives, volume)| lives > 0.0 && volume > 0.0)
    }

    /// The volume of one year, scaled to a whole year. Returns `None` if that year has no value.
    pub(crate) fn size_in(&self, column: Column, year: i32) -> Option<f64> {
        let rows_up_to_year = self.years().partition_point(|&row_year| row_year <= year);
        let up_to_year = Self { end: self.start + rows_up_to_year, ..*self };
        let (latest_year, size) = up_to_year.latest(column)?;
        (latest_year == year).then_some(size)
    }

    /// In a table of single claims, the amounts of one year.
    pub fn amounts_in(&self, year: i32) -> &'a [f64] {
        let years = self.years();
        let start = years.partition_point(|&row_year| row_year < year);
        let end = years.partition_point(|&row_year| row_year <= year);
        self.column(Column::ClaimAmount).get(start..end).unwrap_or_default()
    }
}

/// The position of a year among ascending years. It takes no search if they have no gaps.
#[inline(always)]
pub fn slot_of(years: &[i32], year: i32) -> Option<usize> {
    let guess = usize::try_from(year - years.first()?).ok()?;
    if years.get(guess) == Some(&year) { Some(guess) } else { years.binary_search(&year).ok() }
}

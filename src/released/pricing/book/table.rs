//! Rows in columns, ordered by contract, line and year.

use std::sync::Arc;

use super::column::Column;
use super::row::{Placement, Row};
use crate::book as engine;
use crate::released::pricing::refusal::Result;

#[derive(Clone, Default)]
pub struct Table {
    pub(crate) rows: Arc<engine::Table>,
}

impl Table {
    pub(crate) fn from_engine(rows: impl Into<Arc<engine::Table>>) -> Self {
        Self { rows: rows.into() }
    }

    /// Rows with equal keys keep their order.
    pub fn from_rows<'a>(rows: impl IntoIterator<Item = Row<'a>>) -> Result<Self> {
        Ok(Self::from_engine(engine::Table::from_rows(rows.into_iter().map(Row::to_engine))?))
    }

    pub fn filtered(&self, mut keep: impl FnMut(&Row) -> bool) -> Result<Self> {
        Ok(Self::from_engine(self.rows.filtered(|row| keep(&Row::from_engine(*row)))?))
    }

    /// This table, with `newer`'s rows in place of all those that have the same key.
    pub fn updated_by(&self, newer: &Self) -> Result<Self> {
        Ok(Self::from_engine(self.rows.updated_by(&newer.rows)?))
    }

    /// This table with its lines, groups and classes spelled as `known` spells them. Returns `None` if no
    /// spelling differs.
    pub fn respelled(&self, known: &Self) -> Result<Option<Self>> {
        Ok(self.rows.respelled(&known.rows)?.map(Self::from_engine))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn contract_count(&self) -> usize {
        self.rows.contract_count()
    }

    pub fn contract(&self, index: usize) -> &str {
        self.rows.contract(index)
    }

    pub fn find(&self, contract: &str) -> Option<usize> {
        self.rows.find(contract)
    }

    /// The index of the first contract whose name comes after this one.
    pub fn first_after(&self, contract: &str) -> usize {
        self.rows.first_after(contract)
    }

    /// The index of this contract, or of the first whose name comes after it.
    pub fn first_from(&self, contract: &str) -> usize {
        self.rows.first_from(contract)
    }

    pub fn lines(&self) -> &[String] {
        self.rows.lines()
    }

    pub fn line_index(&self, line: &str) -> Option<usize> {
        self.rows.line_index(line)
    }

    /// Whether rows that name no line stand beside rows that do.
    pub fn mixes_unnamed_line(&self) -> bool {
        self.rows.mixes_unnamed_line()
    }

    pub fn risk_groups(&self) -> &[String] {
        self.rows.risk_groups()
    }

    pub fn risk_classes(&self) -> &[String] {
        self.rows.risk_classes()
    }

    pub fn years(&self) -> &[i32] {
        self.rows.years()
    }

    pub fn has(&self, column: Column) -> bool {
        self.rows.has(column.to_engine())
    }

    /// How many of a line's rows have a value in the column.
    pub fn coverage(&self, line: usize, column: Column) -> usize {
        self.rows.coverage(line, column.to_engine())
    }

    pub fn placement(&self, contract: usize) -> Placement<'_> {
        Placement::from_engine(self.rows.placement(contract))
    }

    /// A contract's class and group, as its rows of one year give them.
    pub fn placement_in(&self, contract: usize, year: i32) -> Placement<'_> {
        Placement::from_engine(self.rows.placement_in(contract, year))
    }

    /// A number that contracts share exactly when their placements are the same.
    pub fn placement_code(&self, contract: usize) -> u32 {
        self.rows.placement_code(contract)
    }

    /// A contract's years in one line.
    pub fn series(&self, contract: usize, line: usize) -> Series<'_> {
        Series(self.rows.series(contract, line))
    }

    /// A contract's years in one line, by their names. The series is empty if the table lacks either.
    pub fn series_named(&self, contract: &str, line: &str) -> Series<'_> {
        Series(self.rows.series_named(contract, line))
    }

    pub fn no_series(&self) -> Series<'_> {
        Series(self.rows.no_series())
    }

    pub fn rows_of(&self, contract: usize) -> impl Iterator<Item = Row<'_>> {
        self.rows.rows_of(contract).map(Row::from_engine)
    }

    pub fn rows_named(&self, contract: &str) -> impl Iterator<Item = Row<'_>> {
        self.rows.rows_named(contract).map(Row::from_engine)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.rows().map(Row::from_engine)
    }

    pub fn total(&self, column: Column) -> Option<f64> {
        self.rows.total(column.to_engine())
    }

    pub fn is_ascii(&self) -> bool {
        self.rows.is_ascii()
    }

    pub fn has_repeated_keys(&self) -> bool {
        self.rows.has_repeated_keys()
    }

    pub fn heap_bytes(&self) -> usize {
        self.rows.heap_bytes()
    }
}

/// Adjacent rows of a table, ascending by year.
#[derive(Clone, Copy)]
pub struct Series<'a>(pub(crate) engine::Series<'a>);

impl<'a> Series<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn years(&self) -> &'a [i32] {
        self.0.years()
    }

    /// The column's value for each of the `years`. It is empty if the table lacks the column.
    pub fn column(&self, column: Column) -> &'a [f64] {
        self.0.column(column.to_engine())
    }

    /// The column's value in the row at `index`, or NaN if that is unknown.
    pub fn value(&self, column: Column, index: usize) -> f64 {
        self.0.value(column.to_engine(), index)
    }

    /// The latest known value, with its year. For a row with a period, it is the amount for a whole year.
    pub fn latest(&self, column: Column) -> Option<(i32, f64)> {
        self.0.latest(column.to_engine())
    }

    pub fn latest_positive(&self, column: Column) -> Option<f64> {
        self.0.latest_positive(column.to_engine())
    }

    /// In a table of single claims, the amounts of one year.
    pub fn amounts_in(&self, year: i32) -> &'a [f64] {
        let years = self.years();
        let start = years.partition_point(|&other| other < year);
        let end = years.partition_point(|&other| other <= year);
        self.column(Column::ClaimAmount).get(start..end).unwrap_or_default()
    }
}

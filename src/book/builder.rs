//! Turns rows in any order into a [`Table`].

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::claim_details::ClaimDetails;
use super::column::Column;
use super::factors::FactorBuilder;
use super::labels::{LabelBuilder, Labels, reorder, too_many};
use super::names::Interner;
use super::period::{Dates, Ending};
use super::table::{Entry, Row, Table};
use crate::notices::refusal::Result;

pub const MOST_LINES: usize = 100;
/// The limit on distinct risk groups, and also that on distinct risk classes.
pub const MOST_LABELS: usize = 20_000;
pub const MOST_YEARS: usize = 400;
/// A smaller table is sorted on one thread.
const LEAST_ROWS_FOR_PARALLEL_SORT: usize = 10_000;

/// The order of rows that share a contract, line and year.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ties {
    Arrival,
    /// By their figures, so that sums over the rows do not depend on the order of the file.
    ByValue,
}

#[derive(Default)]
pub(crate) struct Builder {
    contracts: Interner,
    contract: Vec<u32>,
    line: LabelBuilder,
    risk_group: LabelBuilder,
    risk_class: LabelBuilder,
    year: Vec<i32>,
    values: [Vec<f64>; Column::COUNT],
    dates: Vec<Dates>,
    follows_claims: Vec<bool>,
    endings: Vec<Option<Ending>>,
    claim_details: Vec<Option<Arc<ClaimDetails>>>,
    factors: FactorBuilder,
}

impl Builder {
    pub fn with_capacity(rows: usize) -> Self {
        Self { contract: Vec::with_capacity(rows), year: Vec::with_capacity(rows), ..Self::default() }
    }

    pub(crate) fn push_entry(&mut self, entry: &Entry) -> Result<()> {
        let index = self.year.len();
        if entry.dates != Dates::NONE {
            self.dates.reserve_exact(self.year.capacity().saturating_sub(self.dates.len()));
            self.dates.resize(index, Dates::NONE);
            self.dates.push(entry.dates);
        }
        set_cell(&mut self.follows_claims, index, &entry.follows_claims);
        set_cell(&mut self.endings, index, &entry.ending);
        set_cell(&mut self.claim_details, index, &entry.claim_details);
        for &(name, value) in &entry.factors {
            self.factors.set(index, name, value)?;
        }
        self.push(&entry.row)
    }

    pub fn push(&mut self, row: &Row) -> Result<()> {
        for (column, value) in self.values.iter_mut().zip(row.values.0) {
            if !column.is_empty() {
                column.push(value);
            } else if !value.is_nan() {
                column.reserve_exact(self.year.capacity());
                column.resize(self.year.len(), f64::NAN);
                column.push(value);
            }
        }
        self.contract.push(self.contracts.number(row.contract));
        self.year.push(row.year);
        self.line.push(Some(row.line), MOST_LINES, "lines")?;
        self.risk_group.push(row.risk_group, MOST_LABELS, "risk groups")?;
        self.risk_class.push(row.risk_class, MOST_LABELS, "risk classes")
    }

    /// Pushes adjacent contracts of a table. It does what pushing each of their entries would, but column by column.
    pub(super) fn push_contracts(&mut self, table: &Table, contracts: Range<usize>) -> Result<()> {
        let rows = table.rows_in(&contracts);
        let first_new_row = self.year.len();
        self.year.extend(&table.year[rows.clone()]);
        for contract in contracts {
            let number = self.contracts.number(table.contract(contract));
            self.contract.extend(repeat_n(number, table.range(contract).len()));
        }

        for (column, source) in self.values.iter_mut().zip(&table.values) {
            let new_values = cells_in(source, &rows);
            if !column.is_empty() || new_values.iter().any(|value| !value.is_nan()) {
                column.reserve_exact(self.year.capacity() - column.len());
                column.resize(first_new_row, f64::NAN);
                column.extend(new_values);
                column.resize(self.year.len(), f64::NAN);
            }
        }
        let new_dates = cells_in(&table.dates, &rows);
        if new_dates.iter().any(|dates| *dates != Dates::NONE) {
            self.dates.reserve_exact(self.year.capacity() - self.dates.len());
            self.dates.resize(first_new_row, Dates::NONE);
            self.dates.extend(new_dates);
        }
        set_cells(&mut self.follows_claims, first_new_row, cells_in(&table.follows_claims, &rows));
        set_cells(&mut self.endings, first_new_row, cells_in(&table.endings, &rows));
        set_cells(&mut self.claim_details, first_new_row, cells_in(&table.claim_details, &rows));

        for column in &table.factors {
            for (new_row, source_row) in (first_new_row..).zip(rows.clone()) {
                if let Some(value) = column.value(source_row) {
                    self.factors.set(new_row, &column.name, value)?;
                }
            }
        }
        self.line.push_all(&table.line, rows.clone(), MOST_LINES, "lines")?;
        self.risk_group.push_all(&table.risk_group, rows.clone(), MOST_LABELS, "risk groups")?;
        self.risk_class.push_all(&table.risk_class, rows, MOST_LABELS, "risk classes")
    }

    /// The table, in which rows with the same key stand in the order in which they were pushed.
    pub(super) fn into_table(self) -> Result<Table> {
        let (table, _) = self.finish(Ties::Arrival)?;
        Ok(table)
    }

    /// The table, and for each of its rows the position at which that row was pushed.
    pub fn finish(mut self, ties: Ties) -> Result<(Table, Vec<u32>)> {
        let (contracts, ranks) = self.contracts.into_sorted();
        for contract in &mut self.contract {
            *contract = ranks[*contract as usize];
        }
        if !self.dates.is_empty() {
            self.dates.resize(self.year.len(), Dates::NONE);
        }
        let mut table = Table {
            factors: self.factors.finish(self.year.len()),
            dates: self.dates,
            follows_claims: padded(self.follows_claims, self.year.len()),
            endings: padded(self.endings, self.year.len()),
            claim_details: padded(self.claim_details, self.year.len()),
            line: self.line.finish(),
            risk_group: self.risk_group.finish(),
            risk_class: self.risk_class.finish(),
            distinct_years: distinct_years(&self.year)?,
            year: self.year,
            starts: contract_starts(&self.contract, contracts.len()),
            contracts: contracts.into(),
            ..Table::default()
        };

        let order = sort(&mut table, &mut self.values, &self.contract, ties);
        table.values = self.values.map(Arc::from);
        table.placements = placements(&table);
        table.coverage = coverage(&table);
        Ok((table, order))
    }
}

/// The cells of some rows. There are none if the column is empty.
fn cells_in<'a, T>(column: &'a [T], rows: &Range<usize>) -> &'a [T] {
    column.get(rows.clone()).unwrap_or_default()
}

/// Sets the next cell of a sparse column, which stays empty until a row has a value in it.
fn set_cell<T: Clone + Default + PartialEq>(column: &mut Vec<T>, row: usize, cell: &T) {
    if *cell != T::default() {
        column.resize(row, T::default());
        column.push(cell.clone());
    }
}

fn set_cells<T: Clone + Default + PartialEq>(column: &mut Vec<T>, first_row: usize, cells: &[T]) {
    for (row, cell) in (first_row..).zip(cells) {
        set_cell(column, row, cell);
    }
}

/// Gives a sparse column a cell for every row, unless it is empty.
fn padded<T: Clone + Default>(mut column: Vec<T>, rows: usize) -> Vec<T> {
    if !column.is_empty() {
        column.resize(rows, T::default());
    }
    column
}

/// Each contract's first row once the rows are sorted, and the number of rows at the end.
fn contract_starts(contract_of_row: &[u32], contract_count: usize) -> Vec<u32> {
    let mut starts = vec![0; contract_count + 1];
    for &contract in contract_of_row {
        starts[contract as usize + 1] += 1;
    }
    for contract in 1..starts.len() {
        starts[contract] += starts[contract - 1];
    }
    starts
}

fn distinct_years(years: &[i32]) -> Result<Vec<i32>> {
    const REMEMBERED: usize = 16;

    let mut distinct = BTreeSet::new();
    // Nearly every year has been seen a few rows before, so a small cache spares most searches of the set.
    let mut recent = [None; REMEMBERED];
    for &year in years {
        let slot = &mut recent[year as usize % REMEMBERED];
        if *slot != Some(year) {
            *slot = Some(year);
            distinct.insert(year);
        }
    }
    if distinct.len() > MOST_YEARS {
        return Err(too_many(MOST_YEARS, "years"));
    }
    Ok(distinct.into_iter().collect())
}

/// Sorts the rows, and returns the position that each had before.
fn sort(table: &mut Table, values: &mut [Vec<f64>], contract_of_row: &[u32], ties: Ties) -> Vec<u32> {
    let key = |row: usize| (contract_of_row[row], table.line.codes[row], table.year[row]);
    let by_figures_and_id = |left: usize, right: usize| {
        for column in values.iter().filter(|column| !column.is_empty()) {
            let order = column[left].total_cmp(&column[right]);
            if order.is_ne() {
                return order;
            }
        }
        (table.claim_id(left), left).cmp(&(table.claim_id(right), right))
    };
    let compare = |left: &u32, right: &u32| {
        let (left, right) = (*left as usize, *right as usize);
        let by_key = key(left).cmp(&key(right));
        let by_key_and_dates = by_key.then_with(|| table.dates.get(left).cmp(&table.dates.get(right)));
        by_key_and_dates.then_with(|| match ties {
            Ties::Arrival => left.cmp(&right),
            Ties::ByValue => by_figures_and_id(left, right),
        })
    };

    let mut order: Vec<u32> = (0..table.len() as u32).collect();
    if order.is_sorted_by(|row, next| compare(row, next) == Ordering::Less) {
        return order;
    }
    if order.len() < LEAST_ROWS_FOR_PARALLEL_SORT {
        order.sort_unstable_by(compare);
    } else {
        order.par_sort_unstable_by(compare);
    }
    reorder_columns(table, values, &order);
    order
}

fn reorder_columns(table: &mut Table, values: &mut [Vec<f64>], order: &[u32]) {
    for labels in [&mut table.line, &mut table.risk_group, &mut table.risk_class] {
        reorder(&mut labels.codes, order);
    }
    reorder(&mut table.year, order);
    for column in values.iter_mut().filter(|column| !column.is_empty()) {
        reorder(column, order);
    }
    if table.has_dates() {
        reorder(&mut table.dates, order);
    }
    if table.has_following_periods() {
        reorder(&mut table.follows_claims, order);
    }
    if table.has_endings() {
        reorder(&mut table.endings, order);
    }
    if !table.claim_details.is_empty() {
        table.claim_details = order.iter().map(|&row| table.claim_details[row as usize].clone()).collect();
    }
    for column in &mut table.factors {
        column.reorder(order);
    }
}

/// Each contract's class and group codes. Its latest row that names a class or a group decides.
fn placements(table: &Table) -> Vec<[u16; 2]> {
    let latest_code = |labels: &Labels, contract: usize| {
        // `max_by_key` takes the last of equals, so going backwards lets the first line win a tie.
        let labelled_rows = table.range(contract).rev().filter(|&row| labels.codes[row] > 0);
        let start_of = |&row: &usize| (table.year[row], table.dates.get(row).map(|dates| dates.from));
        labelled_rows.max_by_key(start_of).map_or(0, |row| labels.codes[row])
    };
    (0..table.contract_count())
        .map(|contract| [latest_code(&table.risk_class, contract), latest_code(&table.risk_group, contract)])
        .collect()
}

/// For each line, the number of known values in each column.
fn coverage(table: &Table) -> Vec<[usize; Column::COUNT]> {
    let mut counts = vec![[0; Column::COUNT]; table.lines().len()];
    for (column, values) in table.values.iter().enumerate() {
        for (value, &code) in values.iter().zip(&table.line.codes) {
            if !value.is_nan() {
                counts[usize::from(code) - 1][column] += 1;
            }
        }
    }
    counts
}

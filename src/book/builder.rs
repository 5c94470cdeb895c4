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
use super::labels::{LabelBuilder, reorder, too_many};
use super::names::Interner;
use super::period::{Dates, Ending};
use super::table::{Entry, Row, Table};
use crate::notices::refusal::Result;

pub const MOST_LINES: usize = 100;
/// Distinct risk groups, and distinct risk classes.
pub const MOST_LABELS: usize = 20_000;
pub const MOST_YEARS: usize = 400;

/// The order of rows that share a contract, line and year.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ties {
    Arrival,
    /// So that sums over them do not depend on the order of the file.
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
        entry.factors.iter().try_for_each(|&(name, value)| self.factors.set(index, name, value))?;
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

    /// The same as pushing each of their entries, but column by column.
    pub(super) fn push_contracts(&mut self, table: &Table, contracts: Range<usize>) -> Result<()> {
        let rows = table.rows_in(&contracts);
        let first = self.year.len();
        self.year.extend(&table.year[rows.clone()]);
        for contract in contracts {
            self.contract.extend(repeat_n(
                self.contracts.number(table.contract(contract)),
                table.range(contract).len(),
            ));
        }
        for (column, values) in self.values.iter_mut().zip(&table.values) {
            let own = values.get(rows.clone()).unwrap_or_default();
            if !column.is_empty() || own.iter().any(|value| !value.is_nan()) {
                column.reserve_exact(self.year.capacity() - column.len());
                column.resize(first, f64::NAN);
                column.extend(own);
                column.resize(self.year.len(), f64::NAN);
            }
        }
        if let Some(dates) =
            table.dates.get(rows.clone()).filter(|dates| dates.iter().any(|own| *own != Dates::NONE))
        {
            self.dates.reserve_exact(self.year.capacity() - self.dates.len());
            self.dates.resize(first, Dates::NONE);
            self.dates.extend(dates);
        }
        for (row, follows) in (first..).zip(table.follows_claims.get(rows.clone()).unwrap_or_default()) {
            set_cell(&mut self.follows_claims, row, follows);
        }
        for (row, ending) in (first..).zip(table.endings.get(rows.clone()).unwrap_or_default()) {
            set_cell(&mut self.endings, row, ending);
        }
        for (row, details) in (first..).zip(table.claim_details.get(rows.clone()).unwrap_or_default()) {
            set_cell(&mut self.claim_details, row, details);
        }
        for column in &table.factors {
            for (row, value) in
                (first..).zip(rows.clone()).filter_map(|(row, own)| Some((row, column.value(own)?)))
            {
                self.factors.set(row, &column.name, value)?;
            }
        }
        self.line.push_all(&table.line, rows.clone(), MOST_LINES, "lines")?;
        self.risk_group.push_all(&table.risk_group, rows.clone(), MOST_LABELS, "risk groups")?;
        self.risk_class.push_all(&table.risk_class, rows, MOST_LABELS, "risk classes")
    }

    /// The table, and for each of its rows the position at which that row was pushed.
    pub fn finish(mut self, ties: Ties) -> Result<(Table, Vec<u32>)> {
        let (contracts, ranks) = self.contracts.into_sorted();
        self.contract.iter_mut().for_each(|contract| *contract = ranks[*contract as usize]);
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
            distinct_years: distinct(&self.year)?,
            year: self.year,

            starts: vec![0; contracts.len() + 1],
            contracts: contracts.into(),
            ..Table::default()
        };
        self.contract.iter().for_each(|&contract| table.starts[contract as usize + 1] += 1);
        (1..table.starts.len()).for_each(|contract| table.starts[contract] += table.starts[contract - 1]);
        let order = sort(&mut table, &mut self.values, &self.contract, ties);
        table.values = self.values.map(Arc::from);
        table.placements = placements(&table);
        table.coverage = coverage(&table);
        Ok((table, order))
    }
}

/// Sets the next cell of a column that stays empty until a row has a value in it.
fn set_cell<T: Clone + Default + PartialEq>(column: &mut Vec<T>, row: usize, cell: &T) {
    if *cell != T::default() {
        column.resize(row, T::default());
        column.push(cell.clone());
    }
}

/// Such a column with a cell for every row, unless it is empty.
fn padded<T: Clone + Default>(mut column: Vec<T>, rows: usize) -> Vec<T> {
    if !column.is_empty() {
        column.resize(rows, T::default());
    }
    column
}

fn distinct(years: &[i32]) -> Result<Vec<i32>> {
    let mut distinct = BTreeSet::new();
    // Nearly every year has been seen a few rows before.
    let mut recent = [None; 16];
    distinct.extend(years.iter().filter(|&&year| recent[year as usize % 16].replace(year) != Some(year)));
    if distinct.len() > MOST_YEARS {
        Err(too_many(MOST_YEARS, "years"))
    } else {
        Ok(distinct.into_iter().collect())
    }
}

fn sort(table: &mut Table, values: &mut [Vec<f64>], contract: &[u32], ties: Ties) -> Vec<u32> {
    let key = |row: usize| (contract[row], table.line.codes[row], table.year[row]);
    let claim_id = |row: usize| table.claim_id(row);
    let compare = |one: &u32, other: &u32| {
        let one = *one as usize;
        let other = *other as usize;
        key(one).cmp(&key(other)).then_with(|| table.dates.get(one).cmp(&table.dates.get(other))).then_with(
            || {
                let columns = values.iter().filter(|column| ties == Ties::ByValue && !column.is_empty());
                let by_value =
                    columns.map(|column| column[one].total_cmp(&column[other])).find(|order| order.is_ne());
                match ties {
                    Ties::Arrival => one.cmp(&other),
                    Ties::ByValue => {
                        by_value.unwrap_or_else(|| (claim_id(one), one).cmp(&(claim_id(other), other)))
                    }
                }
            },
        )
    };
    let mut order: Vec<u32> = (0..table.len() as u32).collect();
    if order.is_sorted_by(|one, other| compare(one, other) == Ordering::Less) {
        return order;
    }
    if order.len() < 10_000 {
        order.sort_unstable_by(compare);
    } else {
        order.par_sort_unstable_by(compare);
    }
    for labels in [&mut table.line, &mut table.risk_group, &mut table.risk_class] {
        reorder(&mut labels.codes, &order);
    }
    reorder(&mut table.year, &order);
    values.iter_mut().filter(|column| !column.is_empty()).for_each(|column| reorder(column, &order));
    if table.has_dates() {
        reorder(&mut table.dates, &order);
    }
    if table.has_following_periods() {
        reorder(&mut table.follows_claims, &order);
    }
    if table.has_endings() {
        reorder(&mut table.endings, &order);
    }
    if !table.claim_details.is_empty() {
        table.claim_details = order.iter().map(|&row| table.claim_details[row as usize].clone()).collect();
    }
    table.factors.iter_mut().for_each(|column| column.reorder(&order));
    order
}

/// A contract's latest row that names a class or group decides it; among lines, the first.
fn placements(table: &Table) -> Vec<[u16; 2]> {
    let of_contract = |bounds: &[u32]| {
        [&table.risk_class, &table.risk_group].map(|labels| {
            let named = (bounds[0] as usize..bounds[1] as usize).rev().filter(|&row| labels.codes[row] > 0);
            named
                .max_by_key(|&row| (table.year[row], table.dates.get(row).map(|dates| dates.from)))
                .map_or(0, |row| labels.codes[row])
        })
    };
    table.starts.windows(2).map(of_contract).collect()
}

fn coverage(table: &Table) -> Vec<[usize; Column::COUNT]> {
    let mut counts = vec![[0; Column::COUNT]; table.lines().len()];
    for (column, values) in table.values.iter().enumerate() {
        for (value, &code) in values.iter().zip(&table.line.codes) {
            counts[usize::from(code) - 1][column] += usize::from(!value.is_nan());
        }
    }
    counts
}

//! The part of a book that one line is fitted on.

use serde::{Deserialize, Serialize};

use super::book::{Book, Column, Series, slot_of};
use super::model::{Measure, Model};
use super::refusal::Result;
use crate::credibility::Observation;
use crate::methods::parts::sample as engine;
use crate::notices::warning::Warning;

/// What a fitted line measures, and over which years.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    pub line: String,
    pub volume: Column,
    /// The column of claims, or `None` if the method reads single claims instead.
    pub claims: Option<Column>,
    pub years: Vec<i32>,
    /// ΣC/ΣV
    pub rate: f64,
}

/// A row that counts: it has volume, its claims are known, and its year is in the fit.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    /// The row's position in its series.
    pub index: usize,
    /// The year's position in the fit.
    pub slot: usize,
    pub year: i32,
    pub volume: f64,
    pub claims: f64,
}

/// The rows of a series that count.
pub struct Cells<'a> {
    basis: &'a Basis,
    series: Series<'a>,
    next: usize,
}

impl Iterator for Cells<'_> {
    type Item = Cell;

    fn next(&mut self) -> Option<Cell> {
        loop {
            let index = self.next;
            let year = *self.series.years().get(index)?;
            self.next += 1;
            let volume = self.series.value(self.basis.volume, index);
            let claims = self.basis.claims.map_or(0.0, |column| self.series.value(column, index));
            if volume > 0.0
                && !claims.is_nan()
                && let Some(slot) = slot_of(&self.basis.years, year)
            {
                return Some(Cell { index, slot, year, volume, claims });
            }
        }
    }
}

impl Basis {
    pub fn cells<'a>(&'a self, series: Series<'a>) -> Cells<'a> {
        Cells { basis: self, series, next: 0 }
    }

    /// The raw ratios C/V, with weights V.
    pub fn ratios(&self, series: Series) -> Vec<Observation> {
        self.to_engine().ratios(series.0)
    }

    pub fn last_year(&self) -> i32 {
        self.years.last().copied().unwrap_or_default()
    }

    /// Expected claims per unit of volume: 1 where the volume is itself the expectation.
    pub fn expectation(&self, measure: Measure) -> f64 {
        self.to_engine().expectation(measure.to_engine())
    }

    pub(super) fn to_engine(&self) -> engine::Basis {
        let Self { line, volume, claims, years, rate } = self.clone();
        engine::Basis { line, volume: volume.to_engine(), claims: claims.map(Column::to_engine), years, rate }
    }

    pub(super) fn from_engine(basis: engine::Basis) -> Self {
        let engine::Basis { line, volume, claims, years, rate, .. } = basis;
        Self {
            line,
            volume: Column::from_engine(volume),
            claims: claims.map(Column::from_engine),
            years,
            rate,
        }
    }
}

pub struct Sample<'a> {
    pub book: &'a Book,
    pub basis: Basis,
    /// The number of contracts with a row that counts.
    pub contracts: usize,
    line: usize,
    /// The indices of the contracts of poor quality, ascending.
    excluded: &'a [usize],
}

impl<'a> Sample<'a> {
    pub fn select(
        book: &'a Book,
        line: usize,
        model: &Model,
        excluded: &'a [usize],
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let model = model.to_engine()?;
        let engine_book = book.to_engine();
        let sample =
            engine::Sample::of(&engine_book, line, &model.common, &model.needs(), excluded, warnings)?;
        Ok(Self {
            book,
            basis: Basis::from_engine(sample.basis),
            contracts: sample.contracts,
            line,
            excluded,
        })
    }

    /// Whether the column has a value in more than half as many rows as the volume has.
    pub fn mostly_has(&self, column: Column) -> bool {
        self.to_engine(&self.book.to_engine()).mostly_has(column.to_engine())
    }

    /// The number of contracts in the book, whether or not they count.
    pub fn size(&self) -> usize {
        self.book.experience.contract_count()
    }

    /// A contract's rows in the sample's line. It is empty if the contract is left out of estimation.
    pub fn series(&self, contract: usize) -> Series<'a> {
        let table = &self.book.experience;
        if self.excluded.binary_search(&contract).is_ok() {
            table.no_series()
        } else {
            table.series(contract, self.line)
        }
    }

    /// The contracts with a row that counts.
    pub fn members(&self) -> impl Iterator<Item = (usize, Series<'a>)> + '_ {
        let contracts = (0..self.size()).map(|contract| (contract, self.series(contract)));
        contracts.filter(|&(_, series)| self.basis.cells(series).next().is_some())
    }

    pub fn excluded_names(&self) -> Vec<String> {
        self.excluded.iter().map(|&contract| self.book.experience.contract(contract).to_owned()).collect()
    }

    pub fn single_claims(&self, contract: usize) -> Series<'a> {
        self.book.claims.series_named(self.book.experience.contract(contract), &self.basis.line)
    }

    /// The amounts of all the single claims in rows that count. Refuses where there are none.
    pub fn claim_sizes(&self, needed_by: &str, warnings: &mut Vec<Warning>) -> Result<Vec<f64>> {
        Ok(self.to_engine(&self.book.to_engine()).claim_sizes(needed_by, warnings)?)
    }

    pub fn describe(&self, contract: usize, year: i32) -> String {
        format!("contract {}, year {year}", self.book.experience.contract(contract))
    }

    /// `book` is the engine's copy of this sample's book. The caller owns it, because the result borrows it.
    pub(super) fn to_engine(&self, book: &'a crate::book::Book) -> engine::Sample<'a> {
        let Self { contracts, line, excluded, .. } = *self;
        engine::Sample { book, basis: self.basis.to_engine(), contracts, line, excluded, tariffs: &[] }
    }
}

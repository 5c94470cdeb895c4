//! Turns rows in any order into a [`Table`].

use super::row::Row;
use super::table::Table;
use crate::book as engine;
use crate::released::pricing::refusal::Result;

/// The order of rows that share a contract, line and year.
#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    /// In the order in which the rows were pushed.
    Arrival,
    /// By the rows' values, so that sums over them do not depend on the order of the file.
    ByValue,
}

#[derive(Default)]
pub struct Builder(engine::Builder);

impl Builder {
    pub fn with_capacity(rows: usize) -> Self {
        Self(engine::Builder::with_capacity(rows))
    }

    pub fn push(&mut self, row: &Row) -> Result<()> {
        Ok(self.0.push(&row.to_engine())?)
    }

    /// The table, and for each of its rows the position at which that row was pushed.
    pub fn finish(self, ties: Ties) -> Result<(Table, Vec<u32>)> {
        let ties = match ties {
            Ties::Arrival => engine::Ties::Arrival,
            Ties::ByValue => engine::Ties::ByValue,
        };
        let (table, positions) = self.0.finish(ties)?;
        Ok((Table::from_engine(table), positions))
    }
}

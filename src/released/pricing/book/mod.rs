//! One revision of a portfolio's data, in columns.

mod builder;
mod column;
mod delta;
mod row;
mod table;

use std::sync::Arc;

use super::refusal::Result;
use crate::book as engine;
use crate::notices::warning::Warning;

pub use crate::book::{
    DEFAULT_LINE, MOST_LABELS, MOST_LINES, MOST_YEARS, check_label, check_year, fold_label, is_same_name,
    slot_of, spelled_as,
};
pub use builder::{Builder, Ties};
pub use column::{Column, Values, check_value};
pub use delta::{Delta, Retirement};
pub use row::{Placement, Row};
pub use table::{Series, Table};

/// A portfolio's experience and single claims. Two revisions share a table if an import did not change it.
#[derive(Clone, Default)]
pub struct Book {
    /// One row for each contract, line and year.
    pub experience: Arc<Table>,
    /// One row for each single claim, with its amount in [`Column::ClaimAmount`].
    pub claims: Arc<Table>,
}

impl Book {
    /// Every quote calls this, so it shares the rows and copies none.
    pub(crate) fn to_engine(&self) -> engine::Book {
        engine::Book { experience: self.experience.rows.clone(), claims: self.claims.rows.clone() }
    }

    pub(crate) fn from_engine(book: engine::Book) -> Self {
        Self::new(Table::from_engine(book.experience), Table::from_engine(book.claims))
    }

    pub fn new(experience: Table, claims: Table) -> Self {
        Self { experience: Arc::new(experience), claims: Arc::new(claims) }
    }

    /// The book as it would have been before `year`.
    pub fn before(&self, year: i32) -> Result<Self> {
        Ok(Self::from_engine(self.to_engine().before(year)?))
    }

    /// A hash of the content. It does not depend on the files that were imported, their order or their
    /// format.
    pub fn sha256(&self) -> String {
        self.to_engine().sha256()
    }

    pub fn heap_bytes(&self) -> usize {
        self.experience.heap_bytes() + self.claims.heap_bytes()
    }

    /// Whether a contract has the same rows and claims in both books.
    pub fn agrees_on(&self, other: &Self, contract: &str) -> bool {
        self.to_engine().agrees_on(&other.to_engine(), contract)
    }

    /// The rows and claims of a contract once the `others` have joined it.
    pub fn merged(&self, contract: usize, others: &[&str]) -> Result<(Self, Vec<Warning>)> {
        let book = self.to_engine();
        let (merged, warnings) = book.merged(contract, others, |name| book.is_in_force(name))?;
        Ok((Self::from_engine(merged), warnings))
    }
}

impl std::fmt::Debug for Book {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Book of {} rows and {} claims", self.experience.len(), self.claims.len())
    }
}

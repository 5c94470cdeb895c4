//! What is priced: a portfolio's rows, its lives and rate tables, and the judgements on it.
//!
//! A [`Book`] is one revision, in columns, and never changes once it is built.

pub mod annuities;
pub mod basis;
pub mod benefit_rule;
pub mod benefits;
mod builder;
pub mod cells;
pub mod census;
pub mod claim;
pub mod claim_details;
pub mod claim_edits;
pub mod claim_sizes;
mod column;
pub mod counting;
pub mod covered;
mod delta;
mod difference;
mod empty_bands;
pub mod ending;
pub mod factors;
pub mod feed;
pub mod flaw;
pub mod following;
mod hash;
mod hindsight;
mod in_force;
mod joining;
pub mod judgement;
mod labels;
mod line_tally;
pub mod loadings;
pub mod loss_run;
pub mod member;
pub mod merger;
pub mod money;
mod names;
mod overlay;
mod parts;
mod patched;
pub mod period;
pub mod plan;
pub mod rate_form;
pub mod rate_table;
pub mod rater;
pub mod rating;
mod rebuild;
mod recut;
pub mod rules;
pub mod second_look;
pub mod simulate;
mod splice;
pub mod stated_quality;
pub mod subject;
mod table;
pub mod valuation;
pub mod yearly;

pub use crate::notices::DEFAULT_LINE;
pub(crate) use builder::{Builder, Ties};
pub use builder::{MOST_LABELS, MOST_LINES, MOST_YEARS};
pub(crate) use column::{Column, Values};
pub use column::{check_label, check_value, check_year, fold_label, spelled_as};
pub(crate) use delta::{Delta, Retirement};
pub(crate) use joining::Joiner;
pub use names::is_same_name;
pub(crate) use names::plain_form;
pub(crate) use overlay::Overlay;
pub use parts::{BookPart, ByPart};
pub use patched::{Patch, PatchedBook};
pub use table::slot_of;
pub(crate) use table::{Entry, Placement, Row, Series, Table};

use std::sync::Arc;

use crate::notices::refusal::Result;

/// A portfolio's experience and single claims. Revisions share a table that an import left alone.
#[derive(Clone, Default)]
pub(crate) struct Book {
    /// One row for each contract, line and year.
    pub experience: Arc<Table>,
    /// One row for each [`claim::Claim`].
    pub claims: Arc<Table>,
}

impl std::fmt::Debug for Book {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Book of {} rows and {} claims", self.experience.len(), self.claims.len())
    }
}

impl Book {
    pub fn new(experience: Table, claims: Table) -> Self {
        Self { experience: Arc::new(experience), claims: Arc::new(claims) }
    }

    pub fn part(&self, part: BookPart) -> &Arc<Table> {
        match part {
            BookPart::Experience => &self.experience,
            BookPart::Claims => &self.claims,
        }
    }

    pub fn set_part(&mut self, part: BookPart, table: impl Into<Arc<Table>>) {
        match part {
            BookPart::Experience => self.experience = table.into(),
            BookPart::Claims => self.claims = table.into(),
        }
    }

    /// The book as it would have been before `year`.
    pub fn before(&self, year: i32) -> Result<Self> {
        Ok(Self::new(
            self.experience.filtered(|row| row.year < year)?,
            self.claims.filtered(|row| row.year < year)?,
        ))
    }

    /// The rows and claims of some contracts, which are given by their indices in the experience.
    pub(crate) fn of_contracts(&self, contracts: &[usize]) -> Result<Self> {
        let experience = contracts.iter().flat_map(|&contract| self.experience.entries_of(contract));
        let claims = contracts
            .iter()
            .flat_map(|&contract| self.claims.entries_named(self.experience.contract(contract)));
        Ok(Self::new(Table::from_entries(experience)?, Table::from_entries(claims)?))
    }

    /// One contract's rows and claims in some years.
    pub(crate) fn of_contract(&self, contract: &str, has_year: impl Fn(i32) -> bool) -> Result<Self> {
        let excerpt = |table: &Table| {
            Table::from_entries(table.entries_named(contract).filter(|entry| has_year(entry.year)))
        };
        Ok(Self::new(excerpt(&self.experience)?, excerpt(&self.claims)?))
    }

    /// A hash of the content alone: not of the files, their order or their dialect.
    pub fn sha256(&self) -> String {
        let stretches = ByPart::from_fn(|part| {
            let table: &Table = self.part(part);
            vec![(table, 0..table.contract_count())]
        });
        hex::encode(hash::of_rows(&stretches, ByPart::default()))
    }

    pub fn heap_bytes(&self) -> usize {
        self.experience.heap_bytes() + self.claims.heap_bytes()
    }

    /// The spelling that a contract has or would get in this book. Returns `None` if that is `name` itself.
    ///
    /// Names that differ only in Unicode form or in the kind of space are one contract, unless both are already stored.
    #[inline]
    pub(crate) fn other_spelling(&self, name: &str) -> Option<String> {
        let tables = [&self.experience, &self.claims];
        let is_stored = |name: &str| tables.iter().any(|table| table.find(name).is_some());
        let normalised = names::plain_form(name);
        let plain_name = normalised.as_deref().unwrap_or(name);
        let stored_variant = tables.iter().find_map(|table| table.contracts.find_variant_of(plain_name));

        let has_one_spelling = normalised.is_none() && stored_variant.is_none();
        if has_one_spelling || is_stored(name) {
            return None;
        }
        match stored_variant {
            Some(variant) if !is_stored(plain_name) => Some(variant.into()),
            _ => Some(plain_name.into()),
        }
    }

    pub(crate) fn spelling(&self, name: &str) -> String {
        self.other_spelling(name).unwrap_or_else(|| name.into())
    }

    /// Whether the book has this contract, and the contract has not lapsed.
    pub fn is_in_force(&self, contract: &str) -> bool {
        self.experience.find(contract).is_some_and(|index| !self.experience.has_lapsed(index))
    }

    /// Whether a contract has the same rows and claims in both books.
    pub fn agrees_on(&self, other: &Self, contract: &str) -> bool {
        let periods = self.experience.entries_named(contract).map(Entry::without_marks);
        let other_periods = other.experience.entries_named(contract).map(Entry::without_marks);
        periods.eq(other_periods)
            && self.claims.entries_named(contract).eq(other.claims.entries_named(contract))
    }
}

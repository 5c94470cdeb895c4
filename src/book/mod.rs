//! What is priced: a portfolio's rows, its lives and rate tables, and the judgements on it.
//!
//! A [`Book`] is one revision, in columns, and never changes once it is built.

pub mod benefits;
mod builder;
pub mod census;
pub mod claim_sizes;
mod column;
mod delta;
pub mod factors;
mod in_force;
pub mod judgement;
mod labels;
pub mod loadings;
pub mod loss_run;
pub mod members;
pub mod merger;
pub mod money;
mod names;
pub mod period;
pub mod plan;
pub mod rate_table;
pub mod rater;
mod rebuild;
pub mod simulate;
pub mod stated_quality;
pub mod subject;
mod table;
pub mod yearly;

pub use crate::notices::DEFAULT_LINE;
pub use builder::{Builder, MOST_LABELS, MOST_LINES, MOST_YEARS, Ties};
pub use column::{Column, Values, check_label, check_value, check_year, fold_label, spelled_as};
pub use delta::{Delta, Retirement};
pub use names::is_same_name;
pub(crate) use names::plain_form;
pub use table::{Entry, Placement, Row, Series, Table, slot_of};

use std::sync::Arc;

use chrono::Datelike;
use sha2::{Digest, Sha256};

use crate::book::factors::FactorValue;
use crate::notices::refusal::Result;

/// What marks these parts of a row in a hash, above the columns' own numbers.
const DATE_TAGS: u8 = 200;
const NUMBER_TAG: u8 = 210;
const CATEGORY_TAG: u8 = 211;

/// Revisions share the table that an import left alone.
#[derive(Clone, Default)]
pub struct Book {
    /// One row for each contract, line and year.
    pub experience: Arc<Table>,
    /// One row for each single claim, with its amount in [`Column::ClaimAmount`].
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

    /// The book as it would have been before `year`.
    pub fn before(&self, year: i32) -> Result<Self> {
        Ok(Self::new(
            self.experience.filtered(|row| row.year < year)?,
            self.claims.filtered(|row| row.year < year)?,
        ))
    }

    /// Some contracts, by their indices.
    pub(crate) fn of_contracts(&self, contracts: &[usize]) -> Result<Self> {
        let experience = contracts.iter().flat_map(|&contract| self.experience.entries_of(contract));
        let claims = contracts
            .iter()
            .flat_map(|&contract| self.claims.entries_named(self.experience.contract(contract)));
        Ok(Self::new(Table::from_entries(experience)?, Table::from_entries(claims)?))
    }

    /// One contract's rows and claims in some years.
    pub(crate) fn of_contract(&self, contract: &str, has_year: impl Fn(i32) -> bool) -> Result<Self> {
        let of = |table: &Table| {
            Table::from_entries(table.entries_named(contract).filter(|entry| has_year(entry.year)))
        };
        Ok(Self::new(of(&self.experience)?, of(&self.claims)?))
    }

    /// A hash of the content alone: not of the files, their order or their dialect.
    pub fn sha256(&self) -> String {
        let mut hash = Sha256::new();
        let mut bytes = Vec::new();
        for table in [&self.experience, &self.claims] {
            hash.update((table.len() as u64).to_le_bytes());
            for row in table.entries() {
                bytes.clear();
                for text in
                    [row.contract, row.line, row.risk_group.unwrap_or(""), row.risk_class.unwrap_or("")]
                {
                    bytes.extend_from_slice(text.as_bytes());
                    bytes.push(0);
                }
                bytes.extend_from_slice(&row.year.to_le_bytes());
                // Only known values count, so that a column added later leaves old hashes as they are.
                for (column, value) in row.values.known() {
                    bytes.push(column as u8 + 1);
                    bytes.extend_from_slice(&value.to_le_bytes());
                }
                for (tag, day) in
                    (DATE_TAGS..).zip(row.dates.all()).filter_map(|(tag, day)| Some((tag, day?)))
                {
                    bytes.push(tag);
                    bytes.extend_from_slice(&day.num_days_from_ce().to_le_bytes());
                }
                for (name, value) in &row.factors {
                    bytes.push(if matches!(value, FactorValue::Number(_)) {
                        NUMBER_TAG
                    } else {
                        CATEGORY_TAG
                    });
                    bytes.extend_from_slice(format!("{name}\0{value}\0").as_bytes());
                }
                bytes.push(0);
                hash.update(&bytes);
            }
        }
        hex::encode(hash.finalize())
    }

    pub fn heap_bytes(&self) -> usize {
        self.experience.heap_bytes() + self.claims.heap_bytes()
    }

    /// The spelling that a contract has or would get here, if that is not the given one. Names that differ
    /// only in Unicode form or in the kind of space are one contract, unless both are already stored.
    #[inline]
    pub(crate) fn other_spelling(&self, name: &str) -> Option<String> {
        let tables = [&self.experience, &self.claims];
        let plain = names::plain_form(name);
        let wanted = plain.as_deref().unwrap_or(name);
        let odd = tables.iter().find_map(|table| table.contracts.find_odd(wanted));
        let is_stored = |name: &str| tables.iter().any(|table| table.find(name).is_some());
        if (plain.is_none() && odd.is_none()) || is_stored(name) {
            return None;
        }
        Some(odd.filter(|_| !is_stored(wanted)).unwrap_or(wanted).into())
    }

    pub(crate) fn spelling(&self, name: &str) -> String {
        self.other_spelling(name).unwrap_or_else(|| name.into())
    }

    /// Whether a contract has the same rows and claims in both books.
    pub fn agrees_on(&self, other: &Self, contract: &str) -> bool {
        self.experience.entries_named(contract).eq(other.experience.entries_named(contract))
            && self.claims.entries_named(contract).eq(other.claims.entries_named(contract))
    }
}

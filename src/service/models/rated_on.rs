//! Finding the rate tables and the bases that a book's rows were rated on.

use std::collections::{BTreeMap, HashSet};

use chrono::NaiveDate;

use super::Models;
use crate::book::census::TableVersion;
use crate::book::{Book, BookPart, Column, Entry, Table};
use crate::fitting::fit::RatedOn;
use crate::service::runtime::rebuild::read_delta;
use crate::service::{Result, blocking};
use crate::store::revisions::{self, CensusImport};

/// A row's contract and line, as indices in the book, and its first day.
type RowKey = (usize, usize, NaiveDate);

/// Attributes each row of a book to the latest census import that had it.
struct Tally {
    book: Book,
    /// The book's rows that no import has been found for yet.
    unattributed: HashSet<RowKey>,
    /// By line, each table with the expected claims of its rows, the latest import's first.
    by_line: BTreeMap<String, Vec<(TableVersion, f64)>>,
    annuity_bases: BTreeMap<String, Vec<Option<TableVersion>>>,
}

fn key_in(book: &Book, entry: &Entry) -> Option<RowKey> {
    let table = &book.experience;
    Some((table.find(entry.contract)?, table.line_index(entry.line)?, entry.period().start))
}

impl Tally {
    fn of(book: Book) -> Self {
        let unattributed = book.experience.entries().filter_map(|entry| key_in(&book, &entry)).collect();
        Self { book, unattributed, by_line: BTreeMap::new(), annuity_bases: BTreeMap::new() }
    }

    fn attribute(&mut self, imported: &Table, import: &CensusImport) {
        for entry in imported.entries() {
            let is_still_in_book =
                key_in(&self.book, &entry).is_some_and(|key| self.unattributed.remove(&key));
            if !is_still_in_book {
                continue;
            }
            let basis = import.annuity_bases.get(entry.line).cloned();
            let bases = self.annuity_bases.entry(entry.line.into()).or_default();
            if !bases.contains(&basis) {
                bases.push(basis);
            }
            if let Some(rate_table) = &import.rate_table {
                let expected = entry.values.get(Column::ExpectedClaims).unwrap_or(0.0);
                let tables = self.by_line.entry(entry.line.into()).or_default();
                match tables.iter_mut().find(|(table, _)| table == rate_table) {
                    Some((_, sum)) => *sum += expected,
                    None => tables.push((rate_table.clone(), expected)),
                }
            }
        }
    }

    fn finish(self) -> RatedOn {
        let in_order = |(line, mut tables): (String, Vec<(TableVersion, f64)>)| {
            // The sort is stable, so of two tables with the same weight, the later import's comes last.
            tables.reverse();
            tables.sort_by(|(_, left), (_, right)| left.total_cmp(right));
            (line, tables.into_iter().map(|(table, _)| table).collect())
        };
        RatedOn {
            rate_tables: self.by_line.into_iter().map(in_order).collect(),
            annuity_bases: self.annuity_bases,
        }
    }
}

impl Models {
    /// The rate tables and the bases behind a revision's rows.
    pub(super) async fn tables_behind(&self, portfolio: i64, revision: i32, book: &Book) -> Result<RatedOn> {
        let db = &mut *self.store.connection().await?;
        let imports = revisions::census_imports(db, portfolio, revision).await?;
        if imports.iter().all(|import| import.rate_table.is_none() && import.annuity_bases.is_empty()) {
            return Ok(RatedOn::default());
        }
        let book = book.clone();
        let mut tally = blocking(move || Ok(Tally::of(book))).await?;
        for import in imports {
            if tally.unattributed.is_empty() {
                break;
            }
            let step = revisions::steps(db, portfolio, import.revision, 1).await?;
            let imported = read_delta(db, portfolio, step, &[BookPart::Experience]).await?.rows;
            let attribute = move || {
                tally.attribute(&imported.experience, &import);
                Ok(tally)
            };
            tally = blocking(attribute).await?;
        }
        Ok(tally.finish())
    }
}

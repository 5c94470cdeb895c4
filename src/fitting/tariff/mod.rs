//! The stage between completion and the method.
//!
//! Rating factors multiply to a tariff T, which goes into each row's volume.

mod design;
mod estimation;
mod factor;

pub use estimation::estimate;
pub use factor::{Factor, Levels};

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::book::factors::{FactorColumn, FactorValue, MOST_FACTORS};
use crate::book::subject::Subject;
use crate::book::{Book, Column, Table};
use crate::credibility::moments::Mean;
use crate::credibility::parallel::in_chunks;
use crate::credibility::portable::{exp, ln};
use crate::methods::parts::sample::Sample;
use crate::methods::parts::tree::Tree;
use crate::notices::refusal::Result;

/// Values that overrule a subject's latest, by name.
pub type Stated<'a> = &'a [(&'a str, FactorValue<'a>)];

/// One value for each of a tariff's factors.
pub type Values<'a> = SmallVec<[Option<FactorValue<'a>>; MOST_FACTORS + 2]>;

/// What a line's fit keeps of this stage.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tariff {
    pub line: String,
    volume: Column,
    /// The book's columns, and then the model's layers.
    pub factors: Vec<Factor>,
    /// The classes and groups. `None` if the tariff leaves the layers to the method.
    pub tree: Option<Tree>,
}

impl Tariff {
    /// The subject's values for the year to come.
    #[inline]
    pub fn values<'a>(&'a self, subject: &Subject<'a>, stated: Stated<'a>) -> Values<'a> {
        let table = &*subject.book.experience;
        let column_value = |factor: &Factor| {
            let given = stated.iter().find(|(name, _)| *name == factor.name).map(|&(_, value)| value);
            given.or_else(|| table.latest_factor(subject.contract?, table.factor(&factor.name)?))
        };
        let mut values: Values =
            self.factors.iter().filter(|factor| factor.layer.is_none()).map(column_value).collect();
        if let Some(tree) = &self.tree {
            let size = if tree.has_size_classes() {
                subject.series(&self.line).latest_positive(self.volume).or(subject.size)
            } else {
                None
            };
            values.extend(tree.path(subject.placement, size).map(|key| Some(FactorValue::Category(key))));
        }
        values
    }

    /// T: the product of the values' relativities.
    #[inline]
    pub fn of(&self, values: &Values) -> f64 {
        self.factors.iter().zip(values).map(|(factor, &value)| factor.of(value)).product()
    }

    fn columns<'a>(&self, table: &'a Table) -> Vec<Option<&'a FactorColumn>> {
        self.factors.iter().map(|factor| table.factor(&factor.name)).collect()
    }

    /// Writes T of the subject's rows in this line, and returns T of the year to come. A row that lacks a value takes
    /// the latest. `tariffs` holds the table's rows from `first_row` on.
    fn rate_rows(
        &self,
        subject: &Subject,
        stated: Stated,
        columns: &[Option<&FactorColumn>],
        first_row: usize,
        tariffs: &mut [f64],
    ) -> f64 {
        let latest = self.values(subject, stated);
        let latest_relativities: SmallVec<[f64; MOST_FACTORS + 2]> =
            self.factors.iter().zip(&latest).map(|(factor, &value)| factor.of(value)).collect();
        for row in subject.series(&self.line).rows() {
            let relativity = |index: usize| {
                let value = columns[index].and_then(|column| column.value(row));
                if value.is_none() || value == latest[index] {
                    latest_relativities[index]
                } else {
                    self.factors[index].of(value)
                }
            };
            tariffs[row - first_row] = (0..self.factors.len()).map(relativity).product();
        }
        latest_relativities.iter().product()
    }

    /// Writes T of this line's rows into `row_tariffs`, which has an entry for each of the book's rows. Returns each
    /// contract's T for the year to come.
    fn rate_book(&self, book: &Book, row_tariffs: &mut Vec<f64>) -> Vec<f64> {
        let table = &book.experience;
        let columns = self.columns(table);
        let parts = in_chunks(table.contract_count(), |contracts| {
            if contracts.is_empty() {
                return (Vec::new(), Vec::new());
            }
            let first_row = table.range(contracts.start).start;
            let end_row = table.range(contracts.end - 1).end;
            let mut part = row_tariffs[first_row..end_row].to_vec();
            let rate_contract = |contract| {
                self.rate_rows(&Subject::stored(book, contract), &[], &columns, first_row, &mut part)
            };
            let coming: Vec<f64> = contracts.map(rate_contract).collect();
            (part, coming)
        });
        let (row_parts, coming_parts): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        *row_tariffs = row_parts.concat();
        coming_parts.concat()
    }

    /// For a method that prices its own layers: the columns alone, with a mean of 1 over the sample's volume.
    /// Returns `None` if there are no columns.
    pub fn without_layers(mut self, sample: &Sample) -> Option<Self> {
        self.factors.retain(|factor| factor.layer.is_none());
        self.tree = None;
        if self.factors.is_empty() {
            return None;
        }

        let mut row_tariffs = vec![1.0; sample.book.experience.len()];
        self.rate_book(sample.book, &mut row_tariffs);
        let mut mean = Mean::default();
        for (_, series) in sample.members() {
            for cell in sample.basis.cells(series) {
                mean.add(cell.volume, row_tariffs[series.rows().start + cell.index]);
            }
        }

        // Factors that go together leave the mean off 1. Each takes a share of the correction by its variance, so that
        // a factor without effect stays at 1.
        let log_mean = ln(mean.value().unwrap_or(1.0));
        let total_variance: f64 = self.factors.iter().map(|factor| factor.variance).sum();
        for factor in self.factors.iter_mut().filter(|factor| factor.variance > 0.0) {
            let correction = exp(-log_mean * factor.variance / total_variance);
            for relativity in &mut factor.relativities {
                relativity.factor *= correction;
            }
        }
        Some(self)
    }
}

/// A book with each row's volume times its tariff.
pub struct Rated {
    pub book: Book,
    /// For each tariff, each contract's T for the year to come.
    pub coming: Vec<Vec<f64>>,
}

impl Rated {
    pub fn of(tariffs: &[Tariff], book: &Book) -> Self {
        if tariffs.is_empty() {
            return Self { book: book.clone(), coming: Vec::new() };
        }
        let mut row_tariffs = vec![1.0; book.experience.len()];
        let coming = tariffs.iter().map(|tariff| tariff.rate_book(book, &mut row_tariffs)).collect();
        let experience = Arc::new(book.experience.rated(&row_tariffs));
        Self { book: Book { experience, claims: book.claims.clone() }, coming }
    }
}

/// A book of one subject's rows, with each volume times its tariff. Returns `None` if there are no tariffs, or the
/// subject has no rows.
pub fn rated_subject(tariffs: &[Tariff], subject: &Subject, stated: Stated) -> Result<Option<Book>> {
    if tariffs.is_empty() {
        return Ok(None);
    }
    let Some(contract) = subject.contract else { return Ok(None) };

    let table = &subject.book.experience;
    let rows = table.range(contract);
    let mut row_tariffs = vec![1.0; rows.len()];
    for tariff in tariffs {
        tariff.rate_rows(subject, stated, &tariff.columns(table), rows.start, &mut row_tariffs);
    }
    Ok(Some(Book {
        experience: Arc::new(table.rated_contract(contract, &row_tariffs)?),
        claims: subject.book.claims.clone(),
    }))
}

#[cfg(test)]
mod tests;

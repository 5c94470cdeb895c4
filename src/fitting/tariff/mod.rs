//! The stage between completion and the method: rating factors multiply to a tariff, which goes into each row's volume.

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
    /// Where it prices the layers.
    pub tree: Option<Tree>,
}

impl Tariff {
    /// The subject's values for the year to come.
    #[inline]
    pub fn values<'a>(&'a self, subject: &Subject<'a>, stated: Stated<'a>) -> Values<'a> {
        let table = &*subject.book.experience;
        let of_column = |factor: &Factor| {
            let given = stated.iter().find(|(name, _)| *name == factor.name).map(|&(_, value)| value);
            given.or_else(|| table.latest_factor(subject.contract?, table.factor(&factor.name)?))
        };
        let mut values: Values =
            self.factors.iter().filter(|factor| factor.layer.is_none()).map(of_column).collect();
        if let Some(tree) = &self.tree {
            let size = tree
                .has_size_classes()
                .then(|| subject.series(&self.line).latest_positive(self.volume).or(subject.size))
                .flatten();
            values.extend(tree.path(subject.placement, size).map(|key| Some(FactorValue::Category(key))));
        }
        values
    }

    /// T
    #[inline]
    pub fn of(&self, values: &Values) -> f64 {
        self.factors.iter().zip(values).map(|(factor, &value)| factor.of(value)).product()
    }

    fn columns<'a>(&self, table: &'a Table) -> Vec<Option<&'a FactorColumn>> {
        self.factors.iter().map(|factor| table.factor(&factor.name)).collect()
    }

    /// Writes T of the subject's rows in this line, and returns that of the year to come. A row that lacks a value takes the latest.
    fn rate_rows(
        &self,
        subject: &Subject,
        stated: Stated,
        columns: &[Option<&FactorColumn>],
        first_row: usize,
        tariffs: &mut [f64],
    ) -> f64 {
        let latest = self.values(subject, stated);
        let relativities: SmallVec<[f64; MOST_FACTORS + 2]> =
            self.factors.iter().zip(&latest).map(|(factor, &value)| factor.of(value)).collect();
        for row in subject.series(&self.line).rows() {
            let of_factor = |index: usize| match columns[index].and_then(|column| column.value(row)) {
                Some(own) if Some(own) != latest[index] => self.factors[index].of(Some(own)),
                _ => relativities[index],
            };
            tariffs[row - first_row] = (0..self.factors.len()).map(of_factor).product();
        }
        relativities.iter().product()
    }

    /// For a method that prices its own layers: the columns alone, with a mean of 1 over the sample's volume.
    pub fn without_layers(mut self, sample: &Sample) -> Option<Self> {
        self.factors.retain(|factor| factor.layer.is_none());
        self.tree = None;
        let rows = Rated::rows(std::slice::from_ref(&self), sample.book).0;
        let mut mean = crate::credibility::moments::Mean::default();
        for (_, series) in sample.members() {
            sample
                .basis
                .cells(series)
                .for_each(|cell| mean.add(cell.volume, rows[series.rows().start + cell.index]));
        }
        // Factors that go together leave the mean off 1. Each takes its share, so that one without effect stays at 1.
        let total: f64 = self.factors.iter().map(|factor| factor.variance).sum();
        for factor in self.factors.iter_mut().filter(|factor| factor.variance > 0.0) {
            let by = exp(-ln(mean.value().unwrap_or(1.0)) * factor.variance / total);
            factor.relativities.iter_mut().for_each(|own| own.factor *= by);
        }
        (!self.factors.is_empty()).then_some(self)
    }
}

/// A book with each row's volume times its tariff.
pub struct Rated {
    pub book: Book,
    /// For each tariff, each contract's for the year to come.
    pub coming: Vec<Vec<f64>>,
}

impl Rated {
    fn rows(tariffs: &[Tariff], book: &Book) -> (Vec<f64>, Vec<Vec<f64>>) {
        let table = &book.experience;
        let mut rows = vec![1.0; table.len()];
        let of_tariff = |tariff: &Tariff| {
            let columns = tariff.columns(table);
            let before = &rows;
            let parts = in_chunks(table.contract_count(), |contracts| {
                let first_row = contracts.clone().next().map_or(0, |first| table.range(first).start);
                let mut own = before
                    [first_row..contracts.clone().last().map_or(0, |last| table.range(last).end)]
                    .to_vec();
                let coming: Vec<f64> = contracts
                    .map(|contract| {
                        tariff.rate_rows(&Subject::stored(book, contract), &[], &columns, first_row, &mut own)
                    })
                    .collect();
                (own, coming)
            });
            let (own, coming): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            rows = own.concat();
            coming.concat()
        };
        let coming = tariffs.iter().map(of_tariff).collect();
        (rows, coming)
    }

    pub fn of(tariffs: &[Tariff], book: &Book) -> Self {
        if tariffs.is_empty() {
            return Self { book: book.clone(), coming: Vec::new() };
        }
        let (rows, coming) = Self::rows(tariffs, book);
        Self {
            book: Book { experience: Arc::new(book.experience.rated(&rows)), claims: book.claims.clone() },
            coming,
        }
    }
}

/// The same of one subject's rows, if it has any.
pub fn rated_subject(tariffs: &[Tariff], subject: &Subject, stated: Stated) -> Result<Option<Book>> {
    let Some(contract) = subject.contract.filter(|_| !tariffs.is_empty()) else { return Ok(None) };
    let table = &subject.book.experience;
    let rows = table.range(contract);
    let mut own = vec![1.0; rows.len()];
    for tariff in tariffs {
        tariff.rate_rows(subject, stated, &tariff.columns(table), rows.start, &mut own);
    }
    Ok(Some(Book {
        experience: Arc::new(table.rated_contract(contract, &own)?),
        claims: subject.book.claims.clone(),
    }))
}

#[cfg(test)]
mod tests;

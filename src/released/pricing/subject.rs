//! The risk that is being priced.

use super::book::{Book, Placement, Series};
use super::judgement::AppliedJudgements;
use crate::book::rules::Rules;
use crate::book::subject as engine;

pub use crate::book::subject::OwnEstimate;

/// A history sent with a request is a book of one contract, so that it takes the same path as a stored one.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub book: &'a Book,
    /// The contract's index in the book, or `None` if the risk has no history.
    pub contract: Option<usize>,
    /// Whether it is a contract of the portfolio, and so part of the market.
    pub is_stored: bool,
    pub placement: Placement<'a>,
    /// This year's volume, where a census or a base premium tells it and no history does.
    pub size: Option<f64>,
    pub judgements: &'a AppliedJudgements,
    pub estimate: Option<OwnEstimate>,
}

impl<'a> Subject<'a> {
    pub fn stored(book: &'a Book, contract: usize) -> Self {
        Self {
            contract: Some(contract),
            is_stored: true,
            ..Self::newcomer(book, book.experience.placement(contract))
        }
    }

    pub fn newcomer(book: &'a Book, placement: Placement<'a>) -> Self {
        Self {
            book,
            contract: None,
            is_stored: false,
            placement,
            size: None,
            judgements: AppliedJudgements::NONE,
            estimate: None,
        }
    }

    pub fn name(&self) -> Option<&'a str> {
        self.contract.map(|contract| self.book.experience.contract(contract))
    }

    pub fn series(&self, line: &str) -> Series<'a> {
        let table = &self.book.experience;
        match (self.contract, table.line_index(line)) {
            (Some(contract), Some(line)) => table.series(contract, line),
            _ => table.no_series(),
        }
    }

    pub fn single_claims(&self, line: &str) -> Series<'a> {
        match self.name() {
            Some(name) => self.book.claims.series_named(name, line),
            None => self.book.claims.no_series(),
        }
    }

    /// The engine's subject borrows its book and its judgements, so it lives only for one call.
    pub(super) fn with_engine<T>(&self, call: impl FnOnce(&engine::Subject) -> T) -> T {
        call(&engine::Subject {
            book: &self.book.to_engine(),
            contract: self.contract,
            is_stored: self.is_stored,
            placement: self.placement.to_engine(),
            size: self.size,
            judgements: &self.judgements.to_engine(),
            estimate: self.estimate,
            rules: Rules::CURRENT,
        })
    }
}

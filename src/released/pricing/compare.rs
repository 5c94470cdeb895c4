//! What would change if one fit took the place of another.

use super::book::Book;
use super::convert;
use super::fit::Fit;
use super::report::FitReport;
use crate::fitting::compare as engine;

pub use crate::fitting::compare::{Band, Comparison, Distribution, GroupTotal, Mover, ParameterChange};

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub fit: &'a Fit,
    pub report: &'a FitReport,
    pub book: &'a Book,
}

pub fn compare(before: Side, after: Side) -> Comparison {
    let sides = [before, after];
    let fits = sides.map(|side| side.fit.to_engine());
    let books = sides.map(|side| side.book.to_engine());
    let reports = sides.map(|side| convert(side.report).unwrap_or_default());
    let [before, after] =
        [0, 1].map(|side| engine::Side { fit: &fits[side], report: &reports[side], book: &books[side] });
    engine::compare(before, after)
}

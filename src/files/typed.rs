//! Numbers typed into a form, read by the rules of a file: each is settled by the others, or asked about.

use super::number::{self, Evidence};
use super::options::DecimalMark;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The mark that all the texts allow, where some allow only one.
pub fn settled_mark<'a>(texts: impl Iterator<Item = &'a str>) -> Option<DecimalMark> {
    let mut marks = texts.filter_map(|text| match number::evidence(text).0 {
        Evidence::Only(mark) => Some(mark),
        _ => None,
    });
    let first = marks.next()?;
    marks.all(|mark| mark == first).then_some(first)
}

/// A sign for a currency or for per cent is refused, since the field already has its unit.
pub fn number(field: &str, text: &str, mark: Option<DecimalMark>) -> Result<f64> {
    let mark = match (mark, number::evidence(text).0) {
        (Some(mark), _) | (None, Evidence::Only(mark)) => mark,
        (None, Evidence::None) => DecimalMark::Point,
        (None, Evidence::Either(_)) => {
            return Err(Refusal::at(field, Cause::AmbiguousNumber { text: text.into() }));
        }
    };
    let written = number::parse(text, mark, 0)
        .filter(|written| written.currency.is_none() && !text.contains(['%', '‰']));
    written
        .map(|written| written.value)
        .filter(|value| value.is_finite())
        .ok_or_else(|| Refusal::invalid(field, "must be a plain number, with the decimal mark of the others"))
}

/// A number as text that reads back as itself: 1.125 could be over a thousand, and 1.1250 cannot.
pub fn unambiguous(value: f64) -> String {
    let text = value.to_string();
    if matches!(number::evidence(&text).0, Evidence::Either(_)) { text + "0" } else { text }
}

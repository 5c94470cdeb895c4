//! Cells and rows, whatever the format they came from.

use std::borrow::Cow;
use std::rc::Rc;

use chrono::NaiveDate;

use super::number;
use super::options::DecimalMark;
use super::padding::is_padding;
use ssfmt::NumberFormat;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Cell<'a> {
    #[default]
    Empty,
    /// Trimmed, and not empty.
    Text(Cow<'a, str>),
    Number(f64),
    /// A spreadsheet's number whose format adds to its meaning.
    Formatted(f64, Rc<Look>),
    Date(NaiveDate),
    /// Describes what the cell holds instead of a value, such as a spreadsheet error.
    Unusable(Cow<'a, str>),
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn of_text(text: &'a str) -> Self {
        let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        let text = if is_plain(text.as_bytes().first()) && is_plain(text.as_bytes().last()) {
            text
        } else {
            text.trim_matches(is_padding)
        };
        if text.is_empty() { Self::Empty } else { Self::Text(text.into()) }
    }

    pub fn into_owned(self) -> Cell<'static> {
        match self {
            Self::Empty => Cell::Empty,
            Self::Text(text) => Cell::Text(text.into_owned().into()),
            Self::Number(number) => Cell::Number(number),
            Self::Formatted(number, look) => Cell::Formatted(number, look),
            Self::Date(date) => Cell::Date(date),
            Self::Unusable(what) => Cell::Unusable(what.into_owned().into()),
        }
    }

    /// The number that a spreadsheet or JSON holds here, whatever it shows.
    pub fn stored_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) | Self::Formatted(number, _) => Some(*number),
            _ => None,
        }
    }

    /// Whether it holds a number, or a text that is one under either decimal mark.
    pub fn is_number(&self) -> bool {
        match self {
            Self::Text(text) => {
                number::is_digits(text)
                    || [DecimalMark::Point, DecimalMark::Comma]
                        .iter()
                        .any(|&mark| number::parse(text, mark, 0).is_some())
            }
            other => other.stored_number().is_some(),
        }
    }

    /// The cell's number, read with this decimal mark and with no column's unit applied.
    pub fn number_under(&self, mark: DecimalMark) -> Option<f64> {
        match self {
            Self::Text(text) => number::parse(text, mark, 0).map(|written| written.value),
            other => other.stored_number(),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    /// Empty, or one of the words that R, SAS, SQL and Excel write for a missing value.
    #[inline]
    pub fn is_missing(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Text(text) => {
                text.len() <= 4
                    && !text.as_bytes()[0].is_ascii_digit()
                    && ["NA", "N/A", "#N/A", "n.a.", "NULL", "<NA>", "\\N", "."]
                        .iter()
                        .any(|word| word.eq_ignore_ascii_case(text))
            }
            _ => false,
        }
    }

    pub fn to_text(&self) -> Cow<'a, str> {
        self.clone().into_text()
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text) | Self::Unusable(text) => text,
            Self::Number(number) => number.to_string().into(),
            Self::Formatted(number, look) => look.name(number).into(),
            Self::Date(date) => date.to_string().into(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Cells<'a> {
    Delimited(&'a csv::StringRecord),
    Typed(&'a [Cell<'static>]),
}

impl<'a> Cells<'a> {
    pub fn len(&self) -> usize {
        match self {
            Self::Delimited(record) => record.len(),
            Self::Typed(cells) => cells.len(),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Cell<'a> {
        match *self {
            Self::Delimited(record) => record.get(index).map_or(Cell::Empty, Cell::of_text),
            Self::Typed(cells) => match cells.get(index) {
                Some(Cell::Text(text)) => Cell::Text(Cow::Borrowed(text)),
                other => other.cloned().unwrap_or_default(),
            },
        }
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Cell<'a>> + ExactSizeIterator {
        (0..self.len()).map(move |index| self.get(index))
    }

    /// The number of cells up to the last that holds something.
    pub fn filled_len(&self) -> usize {
        self.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn texts(&self) -> Vec<String> {
        self.iter().map(|cell| cell.into_text().into_owned()).collect()
    }
}

/// One section of a workbook's number format.
#[derive(Debug, Default, PartialEq)]
pub struct Look {
    /// The power of ten by which the number is divided before it is shown, as by `#,##0,`.
    pub divisor: i32,
    /// The power of ten of the unit that is shown with it, such as `%` or `k`.
    pub unit: Option<i32>,
    pub currency: Option<String>,
    /// Whether it shows words such as "per month".
    pub is_monthly: bool,
    /// The section itself, if it turns the number into a name, as `"GL-"0000` does.
    pub naming: Option<NumberFormat>,
}

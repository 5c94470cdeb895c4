//! Tables for spreadsheets, as CSV or xlsx, in which text stays text.

use std::borrow::Cow;
use std::io::{self, Write};

use super::pricing::book::{Row, Table};
use super::pricing::money::Money;
use crate::spreadsheet as engine;

pub use crate::spreadsheet::{MOST_XLSX_ROWS, Writer, unescape_formula};

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Empty,
    Text(Cow<'a, str>),
    Number(f64),
    Money(Money),
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<f64> for Value<'_> {
    fn from(number: f64) -> Self {
        if number.is_finite() { Self::Number(number) } else { Self::Empty }
    }
}

impl From<Money> for Value<'_> {
    fn from(amount: Money) -> Self {
        Self::Money(amount)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

impl<'a> Value<'a> {
    fn to_engine(&self) -> engine::Value<'_> {
        match self {
            Self::Empty => engine::Value::Empty,
            Self::Text(text) => engine::Value::Text(Cow::Borrowed(text)),
            Self::Number(number) => engine::Value::Number(*number),
            Self::Money(amount) => engine::Value::Money(amount.0),
        }
    }

    fn from_engine(value: engine::Value<'a>) -> Self {
        match value {
            engine::Value::Empty => Self::Empty,
            engine::Value::Text(text) => Self::Text(text),
            engine::Value::Number(number) => Self::Number(number),
            engine::Value::Money(amount) => Self::Money(Money(amount)),
        }
    }
}

impl<W: Write + Send> Writer<W> {
    pub fn row(&mut self, values: &[Value]) -> io::Result<()> {
        let values: Vec<_> = values.iter().map(Value::to_engine).collect();
        self.write_row(&values)
    }
}

/// The columns of a table of experience or claims, as the import reads them back.
pub struct TableLayout(engine::TableLayout);

impl TableLayout {
    pub fn of(table: &Table, is_claims: bool) -> Self {
        Self(engine::TableLayout::of(&table.rows, is_claims))
    }

    pub fn header(&self) -> Vec<&'static str> {
        self.0.header()
    }

    pub fn values<'a>(&self, row: &Row<'a>) -> Vec<Value<'a>> {
        self.0.values(&row.to_engine()).into_iter().map(Value::from_engine).collect()
    }
}

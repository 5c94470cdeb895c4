//! One record's cells, read as names, numbers and dates under their columns' conventions.

use std::borrow::Cow;

use chrono::NaiveDate;

use super::cell::{Cell, Cells, quoted};
use super::columns::Convention;
use super::field::Field;
use super::header::{Block, Header};
use super::options::{Dash, ReadOptions};
use super::{date, number};
use crate::export::unescape_formula;
use crate::pricing::book::{Column, check_label, check_value, check_year};
use crate::pricing::rate_table::Sex;

/// The name of our column at fault, and what is wrong with its cell.
pub type Flaw = (&'static str, String);
pub type Read<T> = Result<T, Flaw>;

pub struct Record<'a> {
    pub row: u64,
    pub(super) cells: Cells<'a>,
    pub(super) header: &'a Header,
    pub(super) block: &'a Block,
    pub(super) conventions: &'a [Convention],
    pub(super) options: &'a ReadOptions,
    /// Set when an `NA` in a column of names was read as empty.
    pub(super) saw_missing_name: &'a std::cell::Cell<bool>,
}

pub fn needed<T>(field: Field, value: Option<T>) -> Read<T> {
    value.ok_or_else(|| (field.name(), "is empty".into()))
}

impl<'a> Record<'a> {
    #[inline]
    fn cell(&self, field: Field) -> Option<(Cell<'a>, &'a Convention)> {
        let column = self.block.columns[field.index()]?;
        Some((self.cells.get(self.header.used[column].position), &self.conventions[column]))
    }

    pub fn has(&self, field: Field) -> bool {
        self.block.columns[field.index()].is_some()
    }

    /// The file's own header for one of our columns.
    pub(super) fn header_of(&self, name: &str) -> Option<&'a str> {
        let mut own = self.block.columns.iter().flatten().map(|&column| &self.header.used[column]);
        own.find(|column| column.field.name() == name)
            .map(|column| self.header.texts[column.position].as_str())
    }

    #[inline]
    pub fn name(&self, field: Field) -> Read<Option<Cow<'a, str>>> {
        let Some((cell, convention)) = self.cell(field) else { return Ok(None) };
        let flaw = |problem: String| (field.name(), problem);
        let text = match cell {
            Cell::Empty => return Ok(None),
            Cell::Text(_)
                if field != Field::Contract && self.options.na_is_name != Some(true) && cell.is_missing() =>
            {
                self.saw_missing_name.set(true);
                return Ok(None);
            }
            Cell::Text(Cow::Borrowed(text)) => {
                let text = if convention.respellings.is_empty() {
                    text
                } else {
                    convention.respellings.get(text).map_or(text, String::as_str)
                };
                Cow::Borrowed(if matches!(self.cells, Cells::Delimited(_)) {
                    unescape_formula(text)
                } else {
                    text
                })
            }
            Cell::Unusable(what) => return Err(flaw(format!("holds {what}"))),
            Cell::Date(_) => {
                return Err(flaw(
                    "is a date, which the spreadsheet may have made of a name; format the column as text"
                        .into(),
                ));
            }
            other => other.into_text(),
        };
        if !text.is_ascii() && text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(flaw("holds bytes that are not of the file's encoding; set `encoding`".into()));
        }
        check_label(&text).map_err(flaw)?;
        Ok(Some(text))
    }

    #[inline]
    fn number(&self, field: Field) -> Read<Option<f64>> {
        let Some((cell, convention)) = self.cell(field).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(None);
        };
        let problem = match cell {
            Cell::Number(number) => return Ok(Some(number::scaled(number, convention.exponent))),
            Cell::Percent(number) => return Ok(Some(number)),
            Cell::Text(text) => match (
                number::parse(&text, convention.decimal, convention.exponent),
                text.as_ref(),
                self.options.dash,
            ) {
                (Some(written), ..) => return Ok(Some(written.value)),
                (None, "-" | "–" | "—", Some(dash)) => return Ok((dash == Dash::Zero).then_some(0.0)),
                (None, "-" | "–" | "—", None) => {
                    "a dash could mean zero or unknown; set dash=zero or dash=unknown".into()
                }
                (None, "true" | "TRUE" | "false" | "FALSE", _)
                    if self.has(Field::Benefit) && field == Field::Figure(Column::ClaimCount) =>
                {
                    return Ok(Some(f64::from(text.len() == 4)));
                }
                // In a census a misplaced cell could be a name or a birth date, and messages are stored.
                _ if self.has(Field::Benefit) => "is not a number".into(),
                _ => format!("{} is not a number", quoted(&text)),
            },
            Cell::Unusable(what) => format!("holds {what}"),
            Cell::Date(_) | Cell::Empty => "is a date, not a number".into(),
        };
        Err((field.name(), problem))
    }

    /// A number that is at least 0, and within the range of `column`.
    #[inline]
    pub fn figure(&self, field: Field, column: Column) -> Read<Option<f64>> {
        self.number(field)?
            .map(|value| check_value(column, value).map_err(|problem| (field.name(), problem)))
            .transpose()
    }

    #[inline]
    pub fn year(&self) -> Read<i32> {
        match self.block.year {
            Some(year) => Ok(year),
            None => check_year(needed(Field::Year, self.number(Field::Year)?)?)
                .map_err(|problem| ("year", problem)),
        }
    }

    pub fn age(&self) -> Read<Option<u32>> {
        let whole = |age: f64| {
            if age.fract() == 0.0 && (0.0..=130.0).contains(&age) {
                Ok(age as u32)
            } else {
                Err(("age", "must be a whole number from 0 to 130".into()))
            }
        };
        self.number(Field::Age)?.map(whole).transpose()
    }

    pub fn rate(&self) -> Read<Option<f64>> {
        match self.figure(Field::Rate, Column::ExpectedClaims)? {
            Some(rate) if rate > 1.0 => Err((
                "rate",
                format!(
                    "{rate} is above 1, and a rate is a probability; set rate_unit=per_cent or rate_unit=per_mille"
                ),
            )),
            rate => Ok(rate),
        }
    }

    pub fn sex(&self) -> Read<Option<Sex>> {
        let Some((cell, _)) = self.cell(Field::Sex).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(self.block.sex);
        };
        let text = cell.into_text();
        if ["u", "unisex", "all"].iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            Ok(None)
        } else {
            Sex::parse(&text).map(Some).map_err(|problem| ("sex", problem))
        }
    }

    pub fn birth_date(&self, latest_year: i32) -> Read<Option<NaiveDate>> {
        let Some((cell, convention)) = self.cell(Field::BirthDate).filter(|(cell, _)| !cell.is_missing())
        else {
            return Ok(None);
        };
        let written = date::parse(&cell.into_text(), convention.date_order, latest_year);
        written
            .map(|written| Some(written.date))
            .ok_or_else(|| ("birth_date", "is not a date; 1980-03-31 is one".into()))
    }
}

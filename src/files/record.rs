//! One record's cells, read as names, numbers and dates under their columns' conventions.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use chrono::NaiveDate;

use super::ages::{self, OLDEST};
use super::cell::{Cell, Cells};
use super::columns::Convention;
use super::factors;
use super::field::{CLAIM_COUNT, Field};
use super::header::{Block, Header};
use super::options::{Dash, FileOptions};
use super::{date, number};
use crate::book::factors::Factors;
use crate::book::flaw::Flaw;
use crate::book::rate_table::Sex;
use crate::book::{Column, check_label, check_value, check_year};
use crate::notices::question::Question;
use crate::notices::wording::quoted;
use crate::spreadsheet::unescape_formula;

pub type Read<T> = Result<T, Flaw>;

/// A year of two digits in a period or a claim lies from 1970 on.
const LATEST_SHORT_YEAR: i32 = 2069;

pub struct Record<'a> {
    pub row: u64,
    pub(super) cells: Cells<'a>,
    pub(super) header: &'a Header,
    pub(super) block: &'a Block,
    pub(super) conventions: &'a [Convention],
    pub(super) options: &'a FileOptions,
    /// Set when an `NA` in a column of names was read as empty.
    pub(super) saw_missing_name: &'a std::cell::Cell<bool>,
    /// The sex that the title of this part of a rate table names.
    pub(super) section: Option<Sex>,
    pub(super) factors: &'a [(&'a str, factors::Read<'a>)],
}

/// Such as 4.10023E+11, which is how a spreadsheet saves a long number as text.
#[inline]
fn is_rounded(name: &str) -> bool {
    let [first, b'.' | b',' | b'E' | b'e', ..] = name.as_bytes() else { return false };
    first.is_ascii_digit() && name.contains('+') && name.replace(',', ".").parse::<f64>().is_ok()
}

pub fn needed<T>(field: Field, value: Option<T>) -> Read<T> {
    value.ok_or_else(|| Flaw::new(field.name(), "is empty"))
}

impl<'a> Record<'a> {
    #[inline]
    fn cell(&self, field: Field) -> Option<(Cell<'a>, &'a Convention)> {
        let column = self.block.columns[field.index()]?;
        Some((self.cells.get(self.header.used[column].position), &self.conventions[column]))
    }

    pub fn factors(&self) -> Factors<'a> {
        self.factors.iter().map(|(name, read)| (*name, read.value())).collect()
    }

    pub fn has(&self, field: Field) -> bool {
        self.block.columns[field.index()].is_some()
    }

    fn is_life(&self) -> bool {
        self.header.is_of_lives
    }

    /// The texts in the columns that are not read, and in that of claim ids, where a subtotal often has its label.
    pub fn other_cells(&self) -> impl Iterator<Item = Cell<'a>> {
        let is_unused = |position: &usize| {
            self.header
                .used
                .iter()
                .all(|column| column.position != *position || column.field == Field::ClaimId)
        };
        (0..self.header.texts.len()).filter(is_unused).map(|position| self.cells.get(position))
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
        let flaw = |problem: String| Flaw::new(field.name(), problem);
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
            other if other.stored_number().is_some_and(|number| number.abs() >= 1e15) => {
                return Err(flaw(format!(
                    "{} has lost its last digits, as a spreadsheet keeps only 15; format the column as text and export it again",
                    other.into_text()
                )));
            }
            other => other.into_text(),
        };
        if matches!(field, Field::Contract | Field::ClaimId) && is_rounded(&text) {
            return Err(flaw(format!(
                "{text} is a number that a spreadsheet has rounded, so different contracts may have become one; format the column as text and export it again"
            )));
        }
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
            Cell::Formatted(_, look)
                if look.is_monthly
                    && field.is_rate()
                    && !convention.is_monthly
                    && self.options.rate_period.is_none() =>
            {
                let problem = "is shown as a monthly rate; set rate_period=month or rate_period=year";
                return Err(Flaw::new(field.name(), problem).asking(Question::RatePeriod));
            }
            Cell::Formatted(number, look) => match look.figure(number, convention.exponent) {
                Ok(figure) => return Ok(Some(figure)),
                Err(problem) => problem,
            },
            Cell::Text(text) => {
                match (number::parse(&text, convention.decimal, convention.exponent), text.as_ref()) {
                    (Some(written), ..) => return Ok(Some(written.value)),
                    (None, text) if let Some(is_accounting_zero) = number::as_dash(text) => {
                        match self.options.dash {
                            Some(dash) => return Ok((dash == Dash::Zero).then_some(0.0)),
                            None if is_accounting_zero => return Ok(Some(0.0)),
                            None => {
                                let problem =
                                    "a dash could mean zero or unknown; set dash=zero or dash=unknown";
                                return Err(Flaw::new(field.name(), problem).asking(Question::Dash));
                            }
                        }
                    }
                    (None, "nil" | "Nil" | "NIL") => return Ok(Some(0.0)),
                    (None, "true" | "TRUE" | "True" | "Y" | "Yes" | "yes")
                        if self.is_life() && field == CLAIM_COUNT =>
                    {
                        return Ok(Some(1.0));
                    }
                    (None, "false" | "FALSE" | "False" | "N" | "No" | "no")
                        if self.is_life() && field == CLAIM_COUNT =>
                    {
                        return Ok(Some(0.0));
                    }
                    // In a census a misplaced cell could be a name or a birth date, and messages are stored.
                    _ if self.is_life() => "is not a number".into(),
                    _ => format!("{} is not a number", quoted(&text)),
                }
            }
            Cell::Unusable(what) => format!("holds {what}"),
            Cell::Date(_) | Cell::Empty => "is a date, not a number".into(),
        };
        Err(Flaw::new(field.name(), problem))
    }

    /// A number that is at least 0, and within the range of `column`.
    #[inline]
    pub fn figure(&self, field: Field, column: Column) -> Read<Option<f64>> {
        self.number(field)?
            .map(|value| check_value(column, value).map_err(|problem| Flaw::new(field.name(), problem)))
            .transpose()
    }

    /// The row's own, or else the one that its sender named.
    #[inline]
    pub fn line(&self) -> Read<Option<Cow<'a, str>>> {
        Ok(self.name(Field::Line)?.or_else(|| self.options.line.as_deref().map(Cow::Borrowed)))
    }

    /// A claim's cost, with its reserve where the file has that apart.
    #[inline]
    pub fn incurred(&self, field: Field) -> Read<Option<f64>> {
        let paid = self.figure(field, Column::ClaimAmount)?;
        let Some(reserve) = self.figure(Field::Reserve, Column::ClaimAmount)? else { return Ok(paid) };
        let sum = number::tidy(paid.unwrap_or(0.0) + reserve);
        check_value(Column::ClaimAmount, sum).map(Some).map_err(|problem| Flaw::new(field.name(), problem))
    }

    #[inline]
    pub fn year(&self) -> Read<i32> {
        match self.block.year {
            Some(year) => Ok(year),
            None => check_year(needed(Field::Year, self.number(Field::Year)?)?)
                .map_err(|problem| Flaw::new("year", problem)),
        }
    }

    fn band(&self, field: Field) -> Read<Option<RangeInclusive<u32>>> {
        // A number format can show 65 as "65+".
        if let Some((cell @ (Cell::Text(_) | Cell::Formatted(..)), _)) = self.cell(field)
            && let Some(band) = ages::band(&cell.into_text())
        {
            return Ok(Some(band));
        }
        // The last band often runs to 999.
        let oldest = if field == Field::AgeTo { 999.0 } else { f64::from(OLDEST) };
        match self.number(field)? {
            Some(age) if age.fract() == 0.0 && (0.0..=oldest).contains(&age) => {
                Ok(Some(OLDEST.min(age as u32)..=OLDEST.min(age as u32)))
            }
            Some(_) => Err(Flaw::new(field.name(), format!("must be a whole number from 0 to {OLDEST}"))),
            None => Ok(None),
        }
    }

    /// One age or a band. Where each end has its column, an empty one is open.
    pub fn ages(&self) -> Read<Option<RangeInclusive<u32>>> {
        let from = self.band(Field::Age)?;
        if !self.has(Field::AgeTo) {
            return Ok(from);
        }
        let band = match (from, self.band(Field::AgeTo)?) {
            (None, None) => return Ok(None),
            (Some(from), None) if from.start() < from.end() => from,
            (from, to) => from.map_or(0, |from| *from.start())..=to.map_or(OLDEST, |to| *to.end()),
        };
        if band.is_empty() {
            Err(Flaw::new("age_to", "is below the band's first age"))
        } else {
            Ok(Some(band))
        }
    }

    pub fn rate(&self) -> Read<Option<f64>> {
        let is_monthly = self.cell(Field::Rate).is_some_and(|(_, convention)| convention.is_monthly);
        match self
            .figure(Field::Rate, Column::ExpectedClaims)?
            .map(|rate| if is_monthly { number::tidy(12.0 * rate) } else { rate })
        {
            Some(rate) if rate > 1.0 => {
                let problem = format!(
                    "{rate} is above 1, and a rate is a probability; set rate_unit=per_cent or rate_unit=per_mille"
                );
                Err(Flaw::new("rate", problem).asking(Question::RateUnit))
            }
            rate => Ok(rate),
        }
    }

    /// For a year.
    pub fn salary(&self) -> Read<Option<f64>> {
        let is_monthly = self.cell(Field::Salary).is_some_and(|(_, convention)| convention.is_monthly);
        Ok(self
            .figure(Field::Salary, Column::BasePremium)?
            .map(|salary| if is_monthly { number::tidy(12.0 * salary) } else { salary }))
    }

    pub fn sex(&self) -> Read<Option<Sex>> {
        let Some((cell, _)) = self.cell(Field::Sex).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(self.block.sex.or(self.section));
        };
        let text = cell.into_text();
        if ["u", "unisex", "all"].iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            Ok(None)
        } else {
            Sex::parse(&text).map(Some).map_err(|problem| Flaw::new("sex", problem))
        }
    }

    /// An empty cell says no.
    pub fn is_true(&self, field: Field) -> Read<bool> {
        let Some((cell, _)) = self.cell(field).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(false);
        };
        match cell.into_text().to_lowercase().as_str() {
            "true" | "yes" | "1" => Ok(true),
            "false" | "no" | "0" => Ok(false),
            _ => Err(Flaw::new(field.name(), "must be true, false or empty")),
        }
    }

    /// The amounts of a cell that holds a list in JSON.
    pub fn listed_amounts(&self, field: Field) -> Read<Vec<f64>> {
        let Some(text) = self.text(field) else { return Ok(Vec::new()) };
        let flaw = |problem| Flaw::new(field.name(), problem);
        let amounts: Vec<f64> =
            serde_json::from_str(&text).map_err(|_| flaw("must be a list of amounts".into()))?;
        amounts.into_iter().map(|amount| check_value(Column::ClaimAmount, amount).map_err(flaw)).collect()
    }

    pub fn birth_date(&self, latest_year: i32) -> Read<Option<NaiveDate>> {
        self.date_up_to(Field::BirthDate, latest_year)
    }

    pub fn date(&self, field: Field) -> Read<Option<NaiveDate>> {
        self.date_up_to(field, LATEST_SHORT_YEAR)
    }

    /// A cell's text, for the fields that have several forms.
    #[inline]
    pub fn text(&self, field: Field) -> Option<Cow<'a, str>> {
        self.cell(field).and_then(|(cell, _)| if let Cell::Text(text) = cell { Some(text) } else { None })
    }

    fn date_up_to(&self, field: Field, latest_year: i32) -> Read<Option<NaiveDate>> {
        let Some((cell, convention)) = self.cell(field).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(None);
        };
        if let Cell::Unusable(what) = &cell {
            return Err(Flaw::new(field.name(), format!("holds {what}")));
        }
        let shift = if convention.counts_from_1904 { date::DAYS_TO_1904 } else { 0.0 };
        // A number of eight digits is no day number, and one of four may be a year.
        let text = match cell.stored_number() {
            Some(day) if (2200.0..1e6).contains(&day) => (day + shift).to_string().into(),
            _ => cell.into_text(),
        };
        let written = date::parse(&text, convention.date_order, latest_year);
        written
            .map(|written| Some(written.date))
            .ok_or_else(|| Flaw::new(field.name(), "is not a date; 1980-03-31 is one"))
    }
}

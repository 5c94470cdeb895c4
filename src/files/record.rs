//! One record's cells, read as names, numbers and dates under their columns' conventions.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::RangeInclusive;

use chrono::{Datelike, NaiveDate};

use super::ages::{self, OLDEST};
use super::cell::{Cell, Cells};
use super::columns::Convention;
use super::factors;
use super::field::{CLAIM_COUNT, Field};
use super::header::{Block, Header};
use super::options::{Dash, DecimalMark, FileOptions, Vocabulary};
use super::per::Per;
use super::{date, number};
use crate::book::factors::Factors;
use crate::book::flaw::Flaw;
use crate::book::rate_table::Sex;
use crate::book::{Column, check_label, check_value, check_year};
use crate::notices::question::Question;
use crate::notices::warning::Occurrences;
use crate::notices::wording::quoted;
use crate::spreadsheet::unescape_formula;

pub type Read<T> = Result<T, Flaw>;

/// A birth so many years ago is a placeholder, such as 1900-01-01.
const MOST_YEARS_SINCE_BIRTH: i32 = 112;

/// What was assumed about single cells, for the warnings at the end.
#[derive(Default)]
pub struct Noticed {
    /// An `NA` in a column of names was read as empty.
    pub missing_name: bool,
    /// Contracts such as `1001.0` that took a stored name.
    pub point_zeros: Occurrences,
}

pub struct Record<'a> {
    pub row: u64,
    pub(super) cells: Cells<'a>,
    pub(super) header: &'a Header,
    pub(super) block: &'a Block,
    pub(super) conventions: &'a [Convention],
    pub(super) options: &'a FileOptions,
    pub(super) vocabulary: &'a Vocabulary,
    pub(super) noticed: &'a RefCell<Noticed>,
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

    /// The texts in the columns that are not read, and in those of claim ids and remarks, where a subtotal often has its label.
    pub fn other_cells(&self) -> impl Iterator<Item = Cell<'a>> {
        let is_unused = |position: &usize| {
            self.header.used.iter().all(|column| {
                column.position != *position || column.field == Field::ClaimId || column.field.is_remark()
            })
        };
        (0..self.header.texts.len()).filter(is_unused).map(|position| self.cells.get(position))
    }

    /// Those of the columns that have a header and are not read.
    pub fn unread_cells(&self) -> impl Iterator<Item = (usize, Cell<'a>)> {
        let is_unread = |&position: &usize| {
            !self.header.texts[position].is_empty()
                && self.header.used.iter().all(|column| column.position != position)
        };
        (0..self.header.texts.len()).filter(is_unread).map(|position| (position, self.cells.get(position)))
    }

    /// A remark, whatever kind of cell holds it.
    #[inline]
    pub fn word(&self, field: Field) -> Option<Cow<'a, str>> {
        self.cell(field).filter(|(cell, _)| !cell.is_missing()).map(|(cell, _)| cell.into_text())
    }

    /// The number in a column that nothing is priced by, as well as it can be made out.
    pub fn unread_number(&self, position: usize, like: Field) -> Option<f64> {
        let mark = self.cell(like).map_or(DecimalMark::Point, |(_, convention)| convention.decimal);
        self.cells.get(position).number_under(mark)
    }

    /// A cell that is written as a percentage, as a share.
    #[inline]
    pub fn percentage(&self, field: Field) -> Option<f64> {
        match self.cell(field)? {
            (Cell::Text(text), convention) if text.ends_with('%') => {
                Some(number::parse(&text, convention.decimal, 0)?.value)
            }
            (Cell::Formatted(number, look), _) if look.unit == Some(-2) => look.figure(number, 0).ok(),
            _ => None,
        }
    }

    /// The time that a field's figures are for.
    #[inline]
    pub fn per(&self, field: Field) -> Per {
        self.cell(field).map_or(Per::Year, |(_, convention)| convention.per)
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
                self.noticed.borrow_mut().missing_name = true;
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
    pub fn number(&self, field: Field) -> Read<Option<f64>> {
        let Some((cell, convention)) = self.cell(field).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(None);
        };
        if field.is_money() && self.percentage(field).is_some() {
            let question = Question::leaving_out(
                field.name(),
                "This column holds percentages and no amounts. Go on without it?",
            );
            return Err(Flaw::new(field.name(), "is a percentage, and an amount is wanted").asking(question));
        }
        let problem = match cell {
            Cell::Number(number) => return Ok(Some(number::scaled(number, convention.exponent))),
            Cell::Formatted(_, look)
                if look.is_monthly
                    && field.is_rate()
                    && convention.per == Per::Year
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
        let Some(name) = self.name(Field::Line)? else {
            return Ok(self.options.line.as_deref().map(Cow::Borrowed));
        };
        Ok(Some(self.vocabulary.lines.get(&name).map_or(name, |ours| Cow::Borrowed(ours))))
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
        match self.block.year.or(self.options.year) {
            Some(year) => Ok(year),
            None => check_year(needed(Field::Year, self.number(Field::Year)?)?)
                .map_err(|problem| Flaw::new("year", problem)),
        }
    }

    fn band(&self, field: Field) -> Read<Option<RangeInclusive<u32>>> {
        // A number format can show 65 as "65+".
        if let Some((cell @ (Cell::Text(_) | Cell::Formatted(..)), convention)) = self.cell(field)
            && let text = cell.into_text()
            && let Some(band) = ages::band(&text)
        {
            // "Under 20" and "65+" say themselves where they end.
            let names_both_ends = || {
                text.split(|mark: char| !mark.is_ascii_digit()).filter(|digits| !digits.is_empty()).count()
                    == 2
            };
            if convention.bands_share_ends && band.start() < band.end() && names_both_ends() {
                return Ok(Some(*band.start()..=band.end() - 1));
            }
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

    /// For a year.
    pub fn rate(&self) -> Read<Option<f64>> {
        let Some(stated) = self.figure(Field::Rate, Column::ExpectedClaims)? else { return Ok(None) };
        let rate = number::yearly(stated, self.per(Field::Rate));
        if rate <= 1.0 {
            return Ok(Some(rate));
        }
        let problem = format!(
            "{rate} is above 1, and a rate is a probability; set rate_unit=per_cent or rate_unit=per_mille"
        );
        // No unit makes a probability of such a figure. Beside a life it is more likely a rate of pay.
        let question = if self.is_life() && rate > 1000.0 {
            Question::leaving_out(
                Field::Rate.name(),
                "This column holds no probabilities of a claim. Go on without it?",
            )
        } else {
            Question::RateUnit
        };
        Err(Flaw::new("rate", problem).asking(question))
    }

    pub fn sex(&self) -> Read<Option<Sex>> {
        let Some((cell, convention)) = self.cell(Field::Sex).filter(|(cell, _)| !cell.is_missing()) else {
            return Ok(self.block.sex.or(self.section));
        };
        let text = cell.into_text();
        if let Some(meant) = self.vocabulary.sexes.get(&text) {
            return Ok(meant.sex());
        }
        if ["u", "unisex", "all"].iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            return Ok(None);
        }
        Sex::parse(&text).map(Some).map_err(|problem| {
            let flaw = Flaw::new("sex", problem);
            if convention.has_few_codes && text.len() <= 12 {
                flaw.asking(Question::SexCode(text.into()))
            } else {
                flaw
            }
        })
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
        let birth = self.date_up_to(Field::BirthDate, latest_year)?;
        let is_placeholder =
            birth.is_some_and(|birth| (latest_year - birth.year()).abs() > MOST_YEARS_SINCE_BIRTH);
        // Some books number their years from 1, and then say nothing of a birth.
        if !is_placeholder || latest_year < 1900 {
            return Ok(birth);
        }
        if self.word(Field::Age).is_some() || self.word(Field::Rate).is_some() {
            return Ok(None);
        }
        Err(Flaw::new(
            "birth_date",
            "is a placeholder, such as 1900-01-01, and no birth date; give the real one, or an age",
        ))
    }

    /// The first and the last day of a period that stands in one cell.
    pub fn range(&self, field: Field) -> Option<[NaiveDate; 2]> {
        let (Cell::Text(text), convention) = self.cell(field)? else { return None };
        let [first, last] = date::ends_of_range(&text)?
            .map(|end| date::parse(end, convention.date_order, date::LATEST_SHORT_YEAR));
        Some([first?.date, last?.date])
    }

    pub fn date(&self, field: Field) -> Read<Option<NaiveDate>> {
        self.date_up_to(field, date::LATEST_SHORT_YEAR)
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
        if let Cell::Date(date) = cell
            && convention.swaps_dates
        {
            return Ok(Some(date::with_day_and_month_swapped(date)));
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

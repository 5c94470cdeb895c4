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
use super::header::{Block, Header, UsedColumn};
use super::number::WrittenDash;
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

/// A birth date that lies further off is a placeholder, such as 1900-01-01.
const MOST_YEARS_SINCE_BIRTH: i32 = 112;
/// A longer text in a column of sexes is not asked about as a code.
const LONGEST_SEX_CODE: usize = 12;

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

    /// Like `cell`, but also returns `None` if the cell's value is missing.
    #[inline]
    fn filled_cell(&self, field: Field) -> Option<(Cell<'a>, &'a Convention)> {
        self.cell(field).filter(|(cell, _)| !cell.is_missing())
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

    /// The cells in which a subtotal often has its label: those of unread columns, claim ids and remarks.
    pub fn label_cells(&self) -> impl Iterator<Item = Cell<'a>> {
        let may_hold_label = |&position: &usize| {
            let mut columns_here = self.header.used.iter().filter(|column| column.position == position);
            columns_here.all(|column| column.field == Field::ClaimId || column.field.is_remark())
        };
        (0..self.header.texts.len()).filter(may_hold_label).map(|position| self.cells.get(position))
    }

    /// The cells of the columns that have a header and are not read, with their positions.
    pub fn unread_cells(&self) -> impl Iterator<Item = (usize, Cell<'a>)> {
        (0..self.header.texts.len())
            .filter(|&position| self.header.is_named_but_unread(position))
            .map(|position| (position, self.cells.get(position)))
    }

    /// A field's cell as text, whatever kind of cell it is. Returns `None` if its value is missing.
    #[inline]
    pub fn word(&self, field: Field) -> Option<Cow<'a, str>> {
        self.filled_cell(field).map(|(cell, _)| cell.into_text())
    }

    /// The number in a column that is not read. That column has no convention, so the decimal mark of `like` is used.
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

    /// The column that a field is read from, with its header.
    pub fn column(&self, field: Field) -> Option<(&'a UsedColumn, &'a str)> {
        let column = &self.header.used[self.block.columns[field.index()]?];
        Some((column, &self.header.texts[column.position]))
    }

    /// The file's own header for one of our columns.
    pub(super) fn header_of(&self, name: &str) -> Option<&'a str> {
        let mut columns = self.block.columns.iter().flatten().map(|&index| &self.header.used[index]);
        let column = columns.find(|column| column.field.name() == name)?;
        Some(&self.header.texts[column.position])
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
                let is_delimited = matches!(self.cells, Cells::Delimited(_));
                Cow::Borrowed(if is_delimited { unescape_formula(text) } else { text })
            }
            Cell::Unusable(what) => return Err(flaw(format!("holds {what}"))),
            Cell::Date(_) => {
                let problem =
                    "is a date, which the spreadsheet may have made of a name; format the column as text";
                return Err(flaw(problem.into()));
            }
            other if other.stored_number().is_some_and(|number| number.abs() >= 1e15) => {
                return Err(flaw(format!(
                    "{} has lost its last digits, as a spreadsheet keeps only 15; \
                     format the column as text and export it again",
                    other.into_text()
                )));
            }
            other => other.into_text(),
        };
        if matches!(field, Field::Contract | Field::ClaimId) && is_rounded(&text) {
            return Err(flaw(format!(
                "{text} is a number that a spreadsheet has rounded, so different contracts may have become one; \
                 format the column as text and export it again"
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
        let Some((cell, convention)) = self.filled_cell(field) else { return Ok(None) };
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
                return match number::parse(&text, convention.decimal, convention.exponent) {
                    Some(written) => Ok(Some(written.value)),
                    None => self.number_in_words(field, &text),
                };
            }
            Cell::Unusable(what) => format!("holds {what}"),
            Cell::Date(_) | Cell::Empty => "is a date, not a number".into(),
        };
        Err(Flaw::new(field.name(), problem))
    }

    /// Reads a text that stands for a number without being one: a dash, "nil", or a yes or no for a life's claim.
    fn number_in_words(&self, field: Field, text: &str) -> Read<Option<f64>> {
        if let Some(dash) = number::as_dash(text) {
            return match self.options.dash {
                Some(Dash::Zero) => Ok(Some(0.0)),
                Some(Dash::Unknown) => Ok(None),
                None if dash == WrittenDash::BesideCurrency => Ok(Some(0.0)),
                None => {
                    let problem = "a dash could mean zero or unknown; set dash=zero or dash=unknown";
                    Err(Flaw::new(field.name(), problem).asking(Question::Dash))
                }
            };
        }

        let is_claim_of_life = self.is_life() && field == CLAIM_COUNT;
        match text {
            "nil" | "Nil" | "NIL" => Ok(Some(0.0)),
            "true" | "TRUE" | "True" | "Y" | "Yes" | "yes" if is_claim_of_life => Ok(Some(1.0)),
            "false" | "FALSE" | "False" | "N" | "No" | "no" if is_claim_of_life => Ok(Some(0.0)),
            // In a census or among claimants, a misplaced cell could be a name or a birth date, and messages are stored.
            _ if self.is_life() || self.header.is_of_claimants => {
                Err(Flaw::new(field.name(), "is not a number"))
            }
            _ => Err(Flaw::new(field.name(), format!("{} is not a number", quoted(text)))),
        }
    }

    /// A number that is at least 0, and within the range of `column`.
    #[inline]
    pub fn figure(&self, field: Field, column: Column) -> Read<Option<f64>> {
        let Some(value) = self.number(field)? else { return Ok(None) };
        check_value(column, value).map(Some).map_err(|problem| {
            // The usual message repeats the figure, which here could be a claimant's age or benefit.
            if self.header.is_of_claimants {
                Flaw::new(field.name(), "is negative, or far too large or too small")
            } else {
                Flaw::new(field.name(), problem)
            }
        })
    }

    /// Our name for the row's line, or else the line that the sender named for such rows.
    #[inline]
    pub fn line(&self) -> Read<Option<Cow<'a, str>>> {
        let Some(name) = self.name(Field::Line)? else {
            return Ok(self.options.line.as_deref().map(Cow::Borrowed));
        };
        match self.vocabulary.lines.get(&name) {
            Some(our_name) => Ok(Some(Cow::Borrowed(our_name))),
            None => Ok(Some(name)),
        }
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
        if let Some(year) = self.block.year.or(self.options.year) {
            return Ok(year);
        }
        let year = needed(Field::Year, self.number(Field::Year)?)?;
        check_year(year).map_err(|problem| Flaw::new("year", problem))
    }

    fn band(&self, field: Field) -> Read<Option<RangeInclusive<u32>>> {
        // A number format can show 65 as "65+".
        if let Some((cell @ (Cell::Text(_) | Cell::Formatted(..)), convention)) = self.cell(field)
            && let text = cell.into_text()
            && let Some(band) = ages::band(&text)
        {
            // "Under 20" and "65+" say themselves where they end.
            let names_both_ends = || number::digit_groups(&text).count() == 2;
            if convention.bands_share_ends && band.start() < band.end() && names_both_ends() {
                return Ok(Some(*band.start()..=band.end() - 1));
            }
            return Ok(Some(band));
        }
        let Some(age) = self.number(field)? else { return Ok(None) };
        let oldest = if field == Field::AgeTo { ages::OPEN_END } else { OLDEST };
        if age.fract() != 0.0 || !(0.0..=f64::from(oldest)).contains(&age) {
            return Err(Flaw::new(field.name(), format!("must be a whole number from 0 to {OLDEST}")));
        }
        let age = OLDEST.min(age as u32);
        Ok(Some(age..=age))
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
            (from, to) => {
                let first = from.map_or(0, |from| *from.start());
                let last = to.map_or(OLDEST, |to| *to.end());
                first..=last
            }
        };
        if band.is_empty() {
            Err(Flaw::new("age_to", "is below the band's first age"))
        } else {
            Ok(Some(band))
        }
    }

    /// The row's probability of a claim within a year.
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
        let Some((cell, convention)) = self.filled_cell(Field::Sex) else {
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
            if convention.has_few_codes && text.len() <= LONGEST_SEX_CODE {
                flaw.asking(Question::SexCode(text.into()))
            } else {
                flaw
            }
        })
    }

    /// An empty cell counts as false.
    pub fn is_true(&self, field: Field) -> Read<bool> {
        let Some(word) = self.word(field) else { return Ok(false) };
        match word.to_lowercase().as_str() {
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
        // Some books number their years from 1, and against those no birth date can be judged.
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

    /// A cell's text, for the fields that have several forms. Returns `None` for a typed number or date.
    #[inline]
    pub fn text(&self, field: Field) -> Option<Cow<'a, str>> {
        match self.cell(field)? {
            (Cell::Text(text), _) => Some(text),
            _ => None,
        }
    }

    /// A year of two digits is taken as the latest that is not after `latest_year`.
    fn date_up_to(&self, field: Field, latest_year: i32) -> Read<Option<NaiveDate>> {
        let Some((cell, convention)) = self.filled_cell(field) else { return Ok(None) };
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
            Some(day) if (date::LEAST_DAY_NUMBER..1e6).contains(&day) => (day + shift).to_string().into(),
            _ => cell.into_text(),
        };
        match date::parse(&text, convention.date_order, latest_year) {
            Some(written) => Ok(Some(written.date)),
            None => Err(Flaw::new(field.name(), "is not a date; 1980-03-31 is one")),
        }
    }
}

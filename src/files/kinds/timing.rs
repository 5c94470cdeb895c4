//! When a record is: its year, its period or its claim's days, and its valuation day.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, Months, NaiveDate};

use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Period, check_claim_days, check_day};
use crate::book::yearly::{Annual, VOLUMES};
use crate::book::{Entry, Table, Values};
use crate::files::Reading;
use crate::files::field::Field;
use crate::files::header::fold;
use crate::files::reader::{Reader, Rejection};
use crate::files::record::{Read, Record};
use crate::files::report::ReadReport;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

/// What a year's cell can say besides a number.
enum Label {
    /// Such as `2022/23`.
    PolicyYear(i32),
    /// A year and a quarter from 0.
    Quarter(i32, u32),
}

fn label(text: &str) -> Option<Label> {
    let upper = text.to_uppercase();
    let is_known = upper
        .split(|mark: char| !mark.is_alphabetic())
        .all(|word| ["", "Q", "FY", "PY", "UY"].contains(&word));
    let numbers: Vec<&str> =
        upper.split(|mark: char| !mark.is_ascii_digit()).filter(|digits| !digits.is_empty()).collect();
    let year = |digits: &str| match (digits.len(), digits.parse::<i32>().ok()?) {
        (4, year @ 1900..9000) => Some(year),
        (2, short) => Some(1970 + (short + 30) % 100),
        _ => None,
    };
    match numbers[..] {
        _ if !is_known || text.contains(['.', ',']) => None,
        [quarter, of] | [of, quarter] if quarter.len() == 1 && upper.contains(&format!("Q{quarter}")) => {
            Some(Label::Quarter(
                year(of)?,
                quarter.parse::<u32>().ok()?.checked_sub(1).filter(|&quarter| quarter < 4)?,
            ))
        }
        [first, next] if !upper.contains('Q') => {
            let first = year(first)?;
            [first + 1, (first + 1) % 100].contains(&next.parse().ok()?).then_some(Label::PolicyYear(first))
        }
        _ => None,
    }
}

/// A month and a day that every year has, as a day of 2001.
pub fn day_of_year(parameter: &str, text: &str) -> Result<NaiveDate> {
    NaiveDate::parse_from_str(&format!("2001-{text}"), "%Y-%m-%d").map_err(|_| {
        Refusal::invalid(parameter, "must be a month and a day that every year has, such as 07-01")
    })
}

pub struct Timing {
    year_starts: Option<NaiveDate>,
    valued_on: Option<NaiveDate>,
    annual: Option<Annual>,
    has_columns: bool,
    /// An expiry, unlike our own `period_end`, may be the day on which the next period starts.
    has_expiries: bool,
    saw_expiry: std::cell::Cell<bool>,
}

impl Timing {
    pub fn of(reader: &Reader) -> Result<Self> {
        let options = &reader.reading.options;
        let used = &reader.header().used;
        check_day(options.valued_on).map_err(|problem| Refusal::invalid("valued_on", problem))?;
        if options.year_starts.is_some()
            && reader.header().has(Field::PeriodStart)
            && !reader.header().has(Field::Year)
        {
            return Err(Refusal::invalid(
                "year_starts",
                "turns years into periods, and the file has its own period_start",
            ));
        }
        let is_part = |header: &&String| ["quarter", "qtr", "month"].contains(&fold(header).as_str());
        if let Some(part) = reader
            .report
            .detected
            .unused_columns
            .iter()
            .find(is_part)
            .filter(|_| options.annual.is_some() && !reader.header().has(Field::PeriodStart))
        {
            return Err(Refusal::at(
                "annual",
                Cause::AmbiguousFile(format!(
                    "the column {part} is not read, so each row would be a whole year; write it with the year, as 2024 Q1, or give period_start and period_end"
                )),
            ));
        }
        Ok(Self {
            year_starts: options
                .year_starts
                .as_deref()
                .map(|text| day_of_year("year_starts", text))
                .transpose()?,
            valued_on: options.valued_on,
            annual: options.annual,
            has_columns: used.iter().any(|column| column.field.is_timing()),
            has_expiries: used.iter().any(|column| column.field == Field::PeriodEnd && column.rank > 0),
            saw_expiry: false.into(),
        })
    }

    fn valued_on(&self, record: &Record) -> Read<Option<NaiveDate>> {
        Ok(record.date(Field::ValuedOn)?.or(self.valued_on))
    }

    /// The year, with the period that its cell or `year_starts` makes of it.
    #[inline]
    fn year(&self, record: &Record) -> Read<(i32, Option<Period>)> {
        let year = match record.year() {
            Ok(year) => year,
            Err(flaw) => match (record.text(Field::Year).as_deref().and_then(label), self.year_starts) {
                (Some(Label::PolicyYear(year)), Some(_)) => year,
                (Some(Label::PolicyYear(_)), None) => {
                    let remedy = "if it is a policy year, say when those start, as in year_starts=07-01";
                    return Err(Flaw::new(flaw.column, format!("{}; {remedy}", flaw.problem)));
                }
                (Some(Label::Quarter(year, quarter)), None) => {
                    let start = Period::calendar_year(year).start + Months::new(3 * quarter);
                    return Ok((year, Some(Period { start, end: start + Months::new(3) - Days::new(1) })));
                }
                _ => return Err(flaw),
            },
        };
        Ok((year, self.year_starts.and_then(|day| day.with_year(year)).map(Period::year_from)))
    }

    /// Of a row of experience or a life.
    #[inline]
    pub fn of_period(&self, record: &Record) -> Read<(i32, Dates)> {
        if !self.has_columns {
            let (year, period) = self.year(record)?;
            check_day(period.map(|period| period.start)).map_err(|problem| Flaw::new("year", problem))?;
            return Ok((year, Dates::of(period, self.valued_on)));
        }
        let start = record.date(Field::PeriodStart)?;
        let mut end = record.date(Field::PeriodEnd)?;
        if self.has_expiries
            && start.zip(end).is_some_and(|(start, end)| end > start && end.day() == start.day())
        {
            self.saw_expiry.set(true);
            end = end.and_then(|day| day.pred_opt());
        }
        let dates = Dates::checked(start, end, self.valued_on(record)?)?;
        if let Some((start, end)) = start.zip(end) {
            Period { start, end }.check_length().map_err(|problem| Flaw::new("period_end", problem))?;
        }
        if let Some((start, year)) = start.zip(record.year().ok())
            && year != start.year()
            && year != dates.period(start.year()).end.year()
        {
            let problem = format!(
                "is not in the row's year, {year}. If it is the day on which the contract first began, leave it out with columns=period_start:"
            );
            let question = Question::Columns(vec![ColumnChoice::LeftOut { ours: "period_start" }]);
            return Err(Flaw::new("period_start", problem).asking(question));
        }
        match start {
            Some(start) => Ok((start.year(), dates)),
            None if !record.has(Field::Year) && record.has(Field::PeriodStart) => {
                Err(Flaw::new("period_start", "is empty"))
            }
            None => self.year(record).map(|(year, period)| (year, Dates::of(period, dates.valued_on))),
        }
    }

    /// Of a single claim. Its year is none where the day on which it happened decides that.
    pub fn of_claim(&self, record: &Record) -> Read<(Option<i32>, Dates)> {
        let dates = Dates {
            from: record.date(Field::OccurredOn)?,
            to: record.date(Field::ReportedOn)?,
            valued_on: self.valued_on(record)?,
        };
        check_claim_days(dates.from, dates.to, dates.valued_on)?;
        let year = match (dates.from, record.text(Field::Year).as_deref().and_then(label)) {
            (Some(_), _) => None,
            (None, Some(Label::PolicyYear(year) | Label::Quarter(year, _))) => Some(year),
            (None, None) if !record.has(Field::Year) => return Err(Flaw::new("occurred_on", "is empty")),
            (None, None) => Some(record.year()?),
        };
        Ok((year, dates))
    }

    /// Which of a row's volumes are yearly figures. Of a part year, that is asked and not guessed.
    pub fn annual(
        &self,
        record: &Record,
        period: Period,
        values: &Values,
    ) -> std::result::Result<Annual, Rejection> {
        let own = record.text(Field::Annual).map(|text| Annual::try_from(text.into_owned())).transpose();
        match own.map_err(|problem| Flaw::new("annual", problem))?.or(self.annual) {
            Some(annual) => Ok(annual),
            None if period.is_about_a_year()
                || VOLUMES.iter().all(|&column| values.get(column).is_none()) =>
            {
                Ok(Annual::NONE)
            }
            None => {
                let message = format!(
                    "the period {period} in row {} is not a year long. Name the volumes that are yearly figures, such as a headcount, with annual=exposure or annual=exposure,base_premium; or set annual=none if all are earned in their period",
                    record.row
                );
                Err(Refusal::asking(Question::Annual, message).into())
            }
        }
    }

    pub fn report(&self, report: &mut ReadReport) {
        if self.saw_expiry.get() {
            report.warnings.push(Warning::of(Concern::ExpiryIsNextStart));
        }
    }
}

/// Refuses periods that overlap part of a stored one. `file_rows` are beside the table's, or empty.
pub fn check_against_stored(table: &Table, file_rows: &[u32], reading: &Reading) -> Result<()> {
    let cuts = if reading.replaces { Vec::new() } else { reading.stored.experience.cut_by(table) };
    let cuts: BTreeMap<usize, Period> = cuts.into_iter().take(1000).collect();
    let fault = |(index, entry): (usize, Entry)| {
        let message = format!("contract {}: {}", entry.contract, entry.period().cuts(*cuts.get(&index)?));
        Some(Fault { row: file_rows.get(index).map(|&row| row.into()), message, ..Fault::default() })
    };
    let faults: Vec<Fault> =
        table.entries().take_while(|_| !cuts.is_empty()).enumerate().filter_map(fault).collect();
    match faults.first() {
        Some(first) => {
            Err(Refusal::of(Cause::PeriodsOverlap(format!("Nothing was stored: {first}.")))
                .with_faults(faults))
        }
        None => Ok(()),
    }
}

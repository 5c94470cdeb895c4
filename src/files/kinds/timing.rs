//! When a record is: its year, its period or its claim's days, and its valuation day.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, Months, NaiveDate};

use super::year_label::{Label, label};
use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Period, check_claim_days, check_day};
use crate::book::yearly::{Annual, VOLUMES};
use crate::book::{Entry, Table, Values};
use crate::files::Reading;
use crate::files::field::Field;
use crate::files::field::Kind;
use crate::files::field::{CLAIM_AMOUNT, CLAIM_COUNT};
use crate::files::header::fold;
use crate::files::options::FiscalYears;
use crate::files::reader::{Reader, Rejection};
use crate::files::record::{Read, Record};
use crate::files::report::ReadReport;
use crate::files::titles;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

/// A month and a day that every year has, as a day of 2001.
pub fn day_of_year(parameter: &str, text: &str) -> Result<NaiveDate> {
    NaiveDate::parse_from_str(&format!("2001-{text}"), "%Y-%m-%d").map_err(|_| {
        Refusal::invalid(parameter, "must be a month and a day that every year has, such as 07-01")
    })
}

pub struct Timing {
    year_starts: Option<NaiveDate>,
    fiscal_years: Option<FiscalYears>,
    valued_on: Option<NaiveDate>,
    annual: Option<Annual>,
    has_columns: bool,
    /// An expiry, unlike our own `period_end`, may be the day on which the next period starts.
    has_expiries: bool,
    saw_expiry: std::cell::Cell<bool>,
}

/// The sender's, or else the one in a title. Over a census, "as at" is the day of the ages.
fn valuation_day(reader: &mut Reader) -> Option<NaiveDate> {
    let options = &reader.reading.options;
    let has_claims = [Field::Amount, CLAIM_COUNT, CLAIM_AMOUNT, Field::Value]
        .into_iter()
        .any(|field| reader.header().has(field));
    if options.valued_on.is_some()
        || reader.header().has(Field::ValuedOn)
        || reader.search.kind == Kind::Census
        || !has_claims
    {
        return options.valued_on;
    }
    let order =
        options.date_order.or(reader.report.detected.columns.iter().find_map(|column| column.date_order));
    let mut warnings = Vec::new();
    let day = titles::valuation_day(reader.header(), order, &mut warnings);
    reader.report.warnings.append(&mut warnings);
    day.filter(|&day| check_day(Some(day)).is_ok())
}

impl Timing {
    pub fn of(reader: &mut Reader) -> Result<Self> {
        let valued_on = valuation_day(reader);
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
            valued_on,
            fiscal_years: options.fiscal_years,
            annual: options.annual,
            has_columns: used.iter().any(|column| column.field.is_timing()),
            has_expiries: used.iter().any(|column| column.field == Field::PeriodEnd && column.rank > 0),
            saw_expiry: false.into(),
        })
    }

    fn valued_on(&self, record: &Record) -> Read<Option<NaiveDate>> {
        Ok(record.date(Field::ValuedOn)?.or(self.valued_on))
    }

    /// The year in which a fiscal year starts.
    fn start_of_fiscal(&self, year: i32) -> Read<i32> {
        match self.fiscal_years {
            _ if self.year_starts.is_some_and(|day| day.ordinal() == 1) => Ok(year),
            Some(FiscalYears::Starting) => Ok(year),
            Some(FiscalYears::Ending) => Ok(year - 1),
            None => {
                let problem = format!(
                    "could be the year that starts in {year} or the one that ends in {year}; set fiscal_years=starting or fiscal_years=ending"
                );
                Err(Flaw::new("year", problem).asking(Question::FiscalYears))
            }
        }
    }

    /// The last day of a period whose end may be written as the day on which the next one starts.
    fn last_day(&self, start: NaiveDate, expiry: NaiveDate) -> NaiveDate {
        if expiry <= start || expiry.day() != start.day() {
            return expiry;
        }
        self.saw_expiry.set(true);
        expiry - Days::new(1)
    }

    /// The period of a year's cell that is no number. `flaw` is what is wrong with it as one.
    fn period_in_words(&self, record: &Record, flaw: Flaw) -> Read<Period> {
        let months =
            |start: NaiveDate, count| Period { start, end: start + Months::new(count) - Days::new(1) };
        if let Some([start, end]) = record.range(Field::Year) {
            let period = Period { start, end: self.last_day(start, end) };
            Dates::checked(Some(period.start), Some(period.end), None)
                .map_err(|(_, problem)| ("year", problem))?;
            period.check_length().map_err(|problem| ("year", problem))?;
            return Ok(period);
        }
        let year = match (record.text(Field::Year).as_deref().and_then(label), self.year_starts) {
            (Some(Label::PolicyYear(year)), Some(_)) => year,
            (Some(Label::Fiscal(year)), Some(_)) => self.start_of_fiscal(year)?,
            (Some(Label::PolicyYear(_) | Label::Fiscal(_)), None) => {
                let remedy = "if it is a policy year, say when those start, as in year_starts=07-01";
                return Err(Flaw::new(flaw.column, format!("{}; {remedy}", flaw.problem))
                    .asking(Question::YearStarts));
            }
            (Some(Label::Quarter(year, quarter)), None) => {
                return Ok(months(Period::calendar_year(year).start + Months::new(3 * quarter), 3));
            }
            (Some(Label::Month(start)), _) => return Ok(months(start, 1)),
            _ => return Err(flaw),
        };
        self.year_starts.and_then(|day| day.with_year(year)).map(Period::year_from).ok_or(flaw)
    }

    /// The year, with the period that its cell or `year_starts` makes of it.
    #[inline]
    fn year(&self, record: &Record) -> Read<(i32, Option<Period>)> {
        match record.year() {
            Ok(year) => {
                Ok((year, self.year_starts.and_then(|day| day.with_year(year)).map(Period::year_from)))
            }
            Err(flaw) => self.period_in_words(record, flaw).map(|period| (period.start.year(), Some(period))),
        }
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
            && let Some((start, expiry)) = start.zip(end)
        {
            end = Some(self.last_day(start, expiry));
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
            let question = Question::leaving_out(
                "period_start",
                "A start lies outside its row's year. Is it the day on which the contract first began?",
            );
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
            (None, Some(Label::Fiscal(year))) => Some(self.start_of_fiscal(year)?),
            (None, Some(Label::Month(start))) => Some(start.year()),
            (None, None) if let Some([start, _]) = record.range(Field::Year) => Some(start.year()),
            (None, None) if !record.has(Field::Year) && record.has(Field::OccurredOn) => {
                return Err(Flaw::new("occurred_on", "is empty"));
            }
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
                let mut refusal = Refusal::asking(Question::Annual, message);
                refusal.questions[0].add_place(Some(record.row), None);
                Err(refusal.into())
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

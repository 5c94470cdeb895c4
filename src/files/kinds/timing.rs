//! When a record is: its year, its period or its claim's days, and its valuation day.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, Months, NaiveDate};

use super::year_label::{Label, label};
use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Period, check_claim_days, check_day};
use crate::book::yearly::{Annual, VOLUMES};
use crate::book::{Table, Values};
use crate::files::Reading;
use crate::files::field::{CLAIM_AMOUNT, CLAIM_COUNT, Field, Kind};
use crate::files::header::fold;
use crate::files::options::FiscalYears;
use crate::files::reader::{Reader, Rejection};
use crate::files::record::{Read, Record};
use crate::files::report::{MOST_LISTED_FAULTS, ReadReport};
use crate::files::titles;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, ReadFromTitle};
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
    has_timing_columns: bool,
    /// An expiry, unlike our own `period_end`, may be the day on which the next period starts.
    has_expiries: bool,
    saw_expiry: std::cell::Cell<bool>,
}

fn day_of_title(reader: &Reader, warnings: &mut Vec<Warning>) -> Option<NaiveDate> {
    let order_of_cells = reader.report.detected.columns.iter().find_map(|column| column.date_order);
    let order = reader.reading.options.date_order.or(order_of_cells);
    titles::valuation_day(reader.header(), order, warnings).filter(|&day| check_day(Some(day)).is_ok())
}

/// The valuation day that the sender gives, or else that a title names.
/// Over a census, "as at" is the day of the ages.
fn valuation_day(reader: &mut Reader) -> Option<NaiveDate> {
    let options = &reader.reading.options;
    let has_claims = reader.header().has_any(&[Field::Amount, CLAIM_COUNT, CLAIM_AMOUNT, Field::Value]);
    if options.valued_on.is_some()
        || reader.header().has(Field::ValuedOn)
        || reader.search.kind == Kind::Census
        || !has_claims
    {
        return options.valued_on;
    }
    let mut warnings = Vec::new();
    let day = day_of_title(reader, &mut warnings);
    reader.report.warnings.append(&mut warnings);
    day
}

/// A list that is older than the request says would make the months between look claim-free. A history's title may
/// speak of its premiums alone, so there the difference is only named.
fn check_title_against_request(reader: &mut Reader) -> Result<()> {
    let Some(stated) = reader.reading.options.valued_on else { return Ok(()) };
    if !reader.reading.has_day_of_request || reader.header().has(Field::ValuedOn) {
        return Ok(());
    }
    let Some(day) = day_of_title(reader, &mut Vec::new()).filter(|&day| day != stated) else { return Ok(()) };
    if reader.search.kind.is_of_claims() {
        let problem =
            format!("the title says that the claims are known up to {day}, and the request says {stated}");
        return Err(Refusal::asking(Question::ValuedOn, problem));
    }
    reader.report.warnings.push(Warning::of(ReadFromTitle::OtherDay { day, stated }));
    Ok(())
}

/// Yearly figures need each row's period, and an unread column of quarters or months shows that the periods are wrong.
fn check_no_part_of_year_is_unread(reader: &Reader) -> Result<()> {
    let is_part_of_year = |header: &&String| ["quarter", "qtr", "month"].contains(&fold(header).as_str());
    let Some(part) = reader.report.detected.unused_columns.iter().find(is_part_of_year) else {
        return Ok(());
    };
    let message = format!(
        "the column {part} is not read, so each row would be a whole year; \
         write it with the year, as 2024 Q1, or give period_start and period_end"
    );
    Err(Refusal::at("annual", Cause::AmbiguousFile(message)))
}

fn months_from(start: NaiveDate, months: u32) -> Period {
    Period { start, end: start + Months::new(months) - Days::new(1) }
}

/// A row's year must be the one in which its period starts or ends.
fn check_start_fits_year(record: &Record, start: NaiveDate, dates: Dates) -> Read<()> {
    let Ok(year) = record.year() else { return Ok(()) };
    if year == start.year() || year == dates.period(start.year()).end.year() {
        return Ok(());
    }
    let problem = format!(
        "is not in the row's year, {year}. If it is the day on which the contract first began, \
         leave it out with columns=period_start:"
    );
    let question = Question::leaving_out(
        "period_start",
        "A start lies outside its row's year. Is it the day on which the contract first began?",
    );
    Err(Flaw::new("period_start", problem).asking(question))
}

impl Timing {
    pub fn of(reader: &mut Reader) -> Result<Self> {
        check_title_against_request(reader)?;
        let valued_on = valuation_day(reader);
        let options = &reader.reading.options;
        let header = reader.header();
        check_day(options.valued_on).map_err(|problem| Refusal::invalid("valued_on", problem))?;
        if options.year_starts.is_some() && header.has(Field::PeriodStart) && !header.has(Field::Year) {
            let message = "turns years into periods, and the file has its own period_start";
            return Err(Refusal::invalid("year_starts", message));
        }
        if options.annual.is_some() && !header.has(Field::PeriodStart) {
            check_no_part_of_year_is_unread(reader)?;
        }

        let year_starts =
            options.year_starts.as_deref().map(|text| day_of_year("year_starts", text)).transpose()?;
        Ok(Self {
            year_starts,
            valued_on,
            fiscal_years: options.fiscal_years,
            annual: options.annual,
            has_timing_columns: header.used.iter().any(|column| column.field.is_timing()),
            has_expiries: header
                .used
                .iter()
                .any(|column| column.field == Field::PeriodEnd && column.is_guessed()),
            saw_expiry: false.into(),
        })
    }

    fn valued_on(&self, record: &Record) -> Read<Option<NaiveDate>> {
        Ok(record.date(Field::ValuedOn)?.or(self.valued_on))
    }

    /// The year in which a fiscal year starts.
    fn start_of_fiscal(&self, year: i32) -> Read<i32> {
        let years_are_calendar_years = self.year_starts.is_some_and(|day| day.ordinal() == 1);
        if years_are_calendar_years {
            return Ok(year);
        }
        match self.fiscal_years {
            Some(FiscalYears::Starting) => Ok(year),
            Some(FiscalYears::Ending) => Ok(year - 1),
            None => {
                let problem = format!(
                    "could be the year that starts in {year} or the one that ends in {year}; \
                     set fiscal_years=starting or fiscal_years=ending"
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

    /// The policy year that starts in `year`. Returns `None` unless the sender has said when years start.
    fn policy_year(&self, year: i32) -> Option<Period> {
        self.year_starts?.with_year(year).map(Period::year_from)
    }

    /// The period of a year's cell that is no number. `flaw` is what is wrong with the cell as a number.
    fn period_in_words(&self, record: &Record, flaw: Flaw) -> Read<Period> {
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
            (Some(Label::Quarter { year, index }), None) => {
                let start = Period::calendar_year(year).start + Months::new(3 * index);
                return Ok(months_from(start, 3));
            }
            (Some(Label::Month(start)), _) => return Ok(months_from(start, 1)),
            _ => return Err(flaw),
        };
        self.policy_year(year).ok_or(flaw)
    }

    /// The year, with the period that its cell or `year_starts` makes of it.
    #[inline]
    fn year(&self, record: &Record) -> Read<(i32, Option<Period>)> {
        match record.year() {
            Ok(year) => Ok((year, self.policy_year(year))),
            Err(flaw) => {
                let period = self.period_in_words(record, flaw)?;
                Ok((period.start.year(), Some(period)))
            }
        }
    }

    /// The year and the dates of a row of experience or of a life.
    #[inline]
    pub fn of_period(&self, record: &Record) -> Read<(i32, Dates)> {
        if !self.has_timing_columns {
            let (year, period) = self.year(record)?;
            check_day(period.map(|period| period.start)).map_err(|problem| Flaw::new("year", problem))?;
            return Ok((year, Dates::of(period, self.valued_on)));
        }
        let start = record.date(Field::PeriodStart)?;
        let mut end = record.date(Field::PeriodEnd)?;
        if self.has_expiries
            && let (Some(start), Some(expiry)) = (start, end)
        {
            end = Some(self.last_day(start, expiry));
        }
        let dates = Dates::checked(start, end, self.valued_on(record)?)?;
        if let (Some(start), Some(end)) = (start, end) {
            Period { start, end }.check_length().map_err(|problem| Flaw::new("period_end", problem))?;
        }
        if let Some(start) = start {
            check_start_fits_year(record, start, dates)?;
            return Ok((start.year(), dates));
        }

        if !record.has(Field::Year) && record.has(Field::PeriodStart) {
            return Err(Flaw::new("period_start", "is empty"));
        }
        let (year, period) = self.year(record)?;
        Ok((year, Dates::of(period, dates.valued_on)))
    }

    /// The year and the dates of a single claim. The year is `None` where the day of loss decides it.
    pub fn of_claim(&self, record: &Record) -> Read<(Option<i32>, Dates)> {
        let dates = Dates {
            from: record.date(Field::OccurredOn)?,
            to: record.date(Field::ReportedOn)?,
            valued_on: self.valued_on(record)?,
        };
        check_claim_days(dates.from, dates.to, dates.valued_on)?;
        if dates.from.is_some() {
            return Ok((None, dates));
        }

        let year = match record.text(Field::Year).as_deref().and_then(label) {
            Some(Label::PolicyYear(year) | Label::Quarter { year, .. }) => year,
            Some(Label::Fiscal(year)) => self.start_of_fiscal(year)?,
            Some(Label::Month(start)) => start.year(),
            None if let Some([start, _]) = record.range(Field::Year) => start.year(),
            None if !record.has(Field::Year) && record.has(Field::OccurredOn) => {
                return Err(Flaw::new("occurred_on", "is empty"));
            }
            None => record.year()?,
        };
        Ok((Some(year), dates))
    }

    /// Which of a row's volumes are yearly figures. Of a part year, that is asked and not guessed.
    pub fn annual(
        &self,
        record: &Record,
        period: Period,
        values: &Values,
    ) -> std::result::Result<Annual, Rejection> {
        if let Some(text) = record.text(Field::Annual) {
            return Ok(Annual::try_from(text.into_owned()).map_err(|problem| Flaw::new("annual", problem))?);
        }
        if let Some(annual) = self.annual {
            return Ok(annual);
        }
        if period.is_about_a_year() || VOLUMES.iter().all(|&column| values.get(column).is_none()) {
            return Ok(Annual::NONE);
        }

        let message = format!(
            "the period {period} in row {} is not a year long. Name the volumes that are yearly figures, \
             such as a headcount, with annual=exposure or annual=exposure,base_premium; \
             or set annual=none if all are earned in their period",
            record.row
        );
        let mut refusal = Refusal::asking(Question::Annual, message);
        refusal.questions[0].add_place(Some(record.row), None);
        Err(refusal.into())
    }

    pub fn report(&self, report: &mut ReadReport) {
        if self.saw_expiry.get() {
            report.warnings.push(Warning::of(Concern::ExpiryIsNextStart));
        }
    }
}

/// Refuses periods that overlap part of a stored one. `file_rows` has the file's row for each of the
/// table's, or is empty.
pub fn check_against_stored(table: &Table, file_rows: &[u32], reading: &Reading) -> Result<()> {
    if reading.replaces {
        return Ok(());
    }
    let cuts = reading.stored.experience.cut_by(table);
    let cut_periods: BTreeMap<usize, Period> = cuts.into_iter().take(MOST_LISTED_FAULTS).collect();
    if cut_periods.is_empty() {
        return Ok(());
    }

    let mut faults = Vec::new();
    for (index, entry) in table.entries().enumerate() {
        if let Some(&stored_period) = cut_periods.get(&index) {
            let message = format!("contract {}: {}", entry.contract, entry.period().cuts(stored_period));
            faults.push(Fault {
                row: file_rows.get(index).map(|&row| row.into()),
                message,
                ..Fault::default()
            });
        }
    }
    let Some(first) = faults.first() else { return Ok(()) };
    let cause = Cause::PeriodsOverlap(format!("Nothing was stored: {first}."));
    Err(Refusal::of(cause).with_faults(faults))
}

//! Days as points in time, and the periods that rows are for.

use chrono::{Datelike, Days, Months, NaiveDate};
use serde::{Deserialize, Serialize};

use super::column::{Column, Values};

/// A period this near to a year's length, such as one of 52 weeks, counts as a year long.
const ABOUT_A_YEAR: f64 = 0.02;

/// A period counts wholly in the year in which it starts, so a longer one would misplace too much of its experience.
const LONGEST_MONTHS: f64 = 18.0;

/// The start of a day in years, with every month a twelfth.
pub fn time(day: NaiveDate) -> f64 {
    f64::from(day.year())
        + (f64::from(day.month0()) + f64::from(day.day0()) / f64::from(day.num_days_in_month())) / 12.0
}

/// The end of a day, on the scale of [`time`].
pub fn time_after(day: NaiveDate) -> f64 {
    time(day.succ_opt().unwrap_or(day))
}

/// The days from `start` to `end`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Period {
    pub start: NaiveDate,
    pub end: NaiveDate,
}

impl Period {
    pub fn year_from(start: NaiveDate) -> Self {
        let next = start.checked_add_months(Months::new(12)).unwrap_or(NaiveDate::MAX);
        // A year from 29 February ends on the 28th, where adding twelve months has already landed.
        Self { start, end: if next.day() == start.day() { next - Days::new(1) } else { next } }
    }

    pub fn calendar_year(year: i32) -> Self {
        let day = |month, day| NaiveDate::from_ymd_opt(year, month, day).unwrap_or_default();
        Self { start: day(1, 1), end: day(12, 31) }
    }

    /// The length in years. From an anniversary to the next is exactly 1, whatever the leap years.
    pub fn length(self) -> f64 {
        // The first test settles most periods, without the calendar arithmetic of the second.
        let anniversary = self.start.with_year(self.start.year() + 1);
        let is_a_year = (anniversary.is_some() && anniversary == self.end.succ_opt())
            || self == Self::year_from(self.start);
        if is_a_year { 1.0 } else { time_after(self.end) - time(self.start) }
    }

    pub fn is_about_a_year(self) -> bool {
        (self.length() - 1.0).abs() <= ABOUT_A_YEAR
    }

    pub fn is_too_long(self) -> bool {
        // This settles most periods of a large book without the arithmetic of `length`.
        let calendar_years = self.end.year() - self.start.year();
        let may_be_long =
            calendar_years > 1 || (calendar_years == 1 && self.end.month() > self.start.month());
        may_be_long && self.length() > LONGEST_MONTHS / 12.0 + ABOUT_A_YEAR
    }

    pub fn check_length(self) -> std::result::Result<(), String> {
        if !self.is_too_long() {
            return Ok(());
        }
        Err(format!(
            "makes the period {self} longer than {LONGEST_MONTHS} months, and it would count wholly in its first \
             year; split it into a row for each policy year"
        ))
    }

    /// Why this period cannot take the place of a stored one.
    pub fn cuts(self, stored: Self) -> String {
        format!(
            "the period {self} overlaps the stored {stored} only in part; send rows that cover all of it, \
             or correct the contract"
        )
    }

    pub fn holds(self, day: NaiveDate) -> bool {
        (self.start..=self.end).contains(&day)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.start <= other.end && other.start <= self.end
    }
}

impl std::fmt::Display for Period {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} to {}", self.start, self.end)
    }
}

/// Marks the period with which a line's cover was ended. Its last day is that of the cover.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ending {
    /// The last day that the period had before, up to which a corrected ending can lengthen it again.
    pub booked_until: NaiveDate,
}

impl Ending {
    /// The ending of a period that was booked as `period`.
    pub fn with(period: Period) -> Self {
        Self { booked_until: period.end }
    }
}

/// A row's dates, of which any may be unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dates {
    /// The first day of a period, or the day on which a single claim happened.
    pub from: Option<NaiveDate>,
    /// The last day of a period, or the day on which a single claim was reported.
    pub to: Option<NaiveDate>,
    /// The day up to which claims are known.
    pub valued_on: Option<NaiveDate>,
}

impl Dates {
    pub const NONE: Self = Self { from: None, to: None, valued_on: None };

    pub fn of(period: Option<Period>, valued_on: Option<NaiveDate>) -> Self {
        Self { from: period.map(|period| period.start), to: period.map(|period| period.end), valued_on }
    }

    /// The period of a row of experience. Without dates, it is the row's calendar year.
    pub fn period(self, year: i32) -> Period {
        match (self.from, self.to) {
            (Some(start), Some(end)) => Period { start, end },
            _ => Period::calendar_year(year),
        }
    }

    /// The dates of a row of experience. Without an end, its period is a year.
    pub fn checked(
        start: Option<NaiveDate>,
        end: Option<NaiveDate>,
        valued_on: Option<NaiveDate>,
    ) -> std::result::Result<Self, (&'static str, String)> {
        check_named_days([("period_start", start), ("period_end", end), ("valued_on", valued_on)])?;
        let period = match (start, end) {
            (None, Some(_)) => return Err(("period_start", "is needed with an end".into())),
            (Some(start), Some(end)) if end < start => {
                return Err(("period_end", format!("{end} is before the start, {start}")));
            }
            (Some(start), Some(end)) => Some(Period { start, end }),
            (start, None) => start.map(Period::year_from),
        };
        Ok(Self::of(period, valued_on))
    }

    /// Refuses claims in a period that had not begun when they were counted.
    pub fn check_claims(self, year: i32, values: &Values) -> std::result::Result<(), String> {
        let Some(day) = self.valued_on else { return Ok(()) };
        let has_claims = values[Column::ClaimCount].max(values[Column::ClaimAmount]) > 0.0;
        if day < self.period(year).start && has_claims {
            return Err(format!(
                "the row has claims, and its period starts after they were valued, on {day}"
            ));
        }
        Ok(())
    }

    pub fn all(self) -> [Option<NaiveDate>; 3] {
        [self.from, self.to, self.valued_on]
    }
}

pub fn check_day(day: Option<NaiveDate>) -> std::result::Result<(), String> {
    match day {
        Some(day) if !(1900..=9000).contains(&day.year()) => {
            Err(format!("{day} is not in the years 1900 to 9000"))
        }
        _ => Ok(()),
    }
}

/// The error has the name of the first day that is out of range, with its problem.
fn check_named_days(
    days: [(&'static str, Option<NaiveDate>); 3],
) -> std::result::Result<(), (&'static str, String)> {
    for (name, day) in days {
        check_day(day).map_err(|problem| (name, problem))?;
    }
    Ok(())
}

/// Returns the name of the day that is at fault, with its problem. Messages are stored and the day of a death is
/// personal, so they name no day.
pub fn check_claim_days(
    occurred_on: Option<NaiveDate>,
    reported_on: Option<NaiveDate>,
    valued_on: Option<NaiveDate>,
) -> std::result::Result<(), (&'static str, String)> {
    check_named_days([("occurred_on", occurred_on), ("reported_on", reported_on), ("valued_on", valued_on)])?;
    if reported_on.is_some() && reported_on < occurred_on {
        return Err(("reported_on", "is before the day on which the claim happened".into()));
    }
    if valued_on.is_some() && occurred_on.max(reported_on) > valued_on {
        let name = if reported_on.is_some() { "reported_on" } else { "occurred_on" };
        return Err((name, "is after valued_on, the day up to which claims are known".into()));
    }
    Ok(())
}

//! Valuation days: the days up to which a book's claims are known.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use chrono::NaiveDate;

use super::period::Dates;
use super::splice::Stretch;
use super::{Entry, Table};
use crate::notices::concern::Concern;
use crate::notices::warning::{Occurrences, Warning};

/// With fewer claims, a long silence says little.
const LEAST_CLAIMS_FOR_A_PACE: usize = 20;
const LEAST_SILENT_DAYS: f64 = 45.0;
/// A silence is suspicious once it is this many times the usual gap between two reports.
const SILENT_GAPS: f64 = 10.0;

/// How many rows of a table have each valuation day, or none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ValuationDays(BTreeMap<Option<NaiveDate>, usize>);

impl ValuationDays {
    pub(super) fn all_on(day: NaiveDate, rows: usize) -> Self {
        let mut days = Self::default();
        days.count(Some(day), rows);
        days
    }

    fn count(&mut self, day: Option<NaiveDate>, rows: usize) {
        if rows > 0 {
            *self.0.entry(day).or_default() += rows;
        }
    }

    pub fn rows(&self) -> usize {
        self.0.values().sum()
    }

    pub fn latest(&self) -> Option<NaiveDate> {
        self.0.keys().next_back().copied().flatten()
    }

    /// Whether all rows have the same day, or all have none.
    pub fn is_uniform(&self) -> bool {
        self.0.len() <= 1
    }

    pub fn shared_day(&self) -> Option<NaiveDate> {
        if self.is_uniform() { self.latest() } else { None }
    }

    pub fn has_other_than(&self, day: NaiveDate) -> bool {
        self.0.keys().any(|&valued_on| valued_on != Some(day))
    }

    pub fn has_unvalued_rows(&self) -> bool {
        self.0.contains_key(&None)
    }

    /// The counts once the rows of `old` have been exchanged for those of `new`.
    pub(super) fn exchanging(&self, old: &Table, new: &Table) -> Self {
        let mut days = self.clone();
        for (day, rows) in new.valuation_days().0 {
            days.count(day, rows);
        }
        for (day, rows) in old.valuation_days().0 {
            days.0.entry(day).and_modify(|count| *count -= rows);
        }
        days.0.retain(|_, count| *count > 0);
        days
    }
}

/// The number of some claims, and the first and the last day on which one of them became known.
#[derive(Clone, Copy, Default)]
pub struct ReportingPace {
    claims: usize,
    first: Option<NaiveDate>,
    last: Option<NaiveDate>,
}

impl ReportingPace {
    fn add(&mut self, claim: Dates) {
        let Dates { from: occurred_on, to: reported_on, .. } = claim;
        let Some(day) = reported_on.or(occurred_on) else { return };
        self.claims += 1;
        self.first = Some(self.first.map_or(day, |first| first.min(day)));
        self.last = self.last.max(Some(day));
    }

    pub(super) fn of(claims: &[Stretch]) -> Self {
        let mut pace = Self::default();
        for (table, contracts) in claims {
            for &claim in table.dates.get(table.rows_in(contracts)).unwrap_or_default() {
                pace.add(claim);
            }
        }
        pace
    }

    /// Warns where the claims stop long before the day up to which they are said to be known.
    pub fn warn_of_silence(self, day: NaiveDate) -> Option<Warning> {
        let (first, last) = (self.first?, self.last?);
        let usual_gap = (last - first).num_days() as f64 / self.claims as f64;
        let silent_days = (day - last).num_days();
        let longest_usual_silence = LEAST_SILENT_DAYS.max(SILENT_GAPS * usual_gap);
        if self.claims < LEAST_CLAIMS_FOR_A_PACE || silent_days as f64 <= longest_usual_silence {
            return None;
        }
        Some(Warning::of(Concern::ClaimsStopEarly { day, days: silent_days }))
    }
}

impl Table {
    pub fn valuation_days(&self) -> ValuationDays {
        let mut days = ValuationDays::default();
        days.count(None, self.len() - self.dates.len());
        for run in self.dates.chunk_by(|dates, next| dates.valued_on == next.valued_on) {
            days.count(run[0].valued_on, run.len());
        }
        days
    }

    /// This table with every row valued on one day.
    pub(super) fn revalued(mut self, day: NaiveDate) -> Self {
        self.dates.resize(self.len(), Dates::NONE);
        for dates in &mut self.dates {
            dates.valued_on = Some(day);
        }
        Self { latest_start: OnceLock::new(), valued_on: OnceLock::new(), ..self }
    }

    /// The pace of a whole table of claims.
    pub fn reporting_pace(&self) -> ReportingPace {
        ReportingPace::of(&[(self, 0..self.contract_count())])
    }

    /// The pace in each line of a table of claims.
    pub fn reporting_paces(&self) -> Vec<ReportingPace> {
        let mut paces = vec![ReportingPace::default(); self.lines().len()];
        for (row, &claim) in self.dates.iter().enumerate() {
            paces[self.line_index_at(row)].add(claim);
        }
        paces
    }

    /// The periods of a line that were still running on their valuation day, while others of the line have a later one.
    pub fn periods_valued_earlier(&self, line: &str) -> Occurrences {
        let mut earlier = Occurrences::default();
        if self.valuation_days().is_uniform() {
            return earlier;
        }
        let in_line = || self.entries().filter(|period| period.line == line);
        let latest = in_line().filter_map(|period| period.dates.valued_on).max();
        let lags = |period: &Entry| {
            period.dates.valued_on.is_some_and(|day| Some(day) < latest && day < period.period().end)
        };
        for period in in_line().filter(lags) {
            earlier.add(|| period.describe());
        }
        earlier
    }

    pub fn warn_of_periods_valued_earlier(&self, line: &str) -> Option<Warning> {
        self.periods_valued_earlier(line).warning_of(|count| Concern::ValuedOnDiffers { count })
    }

    /// The last day of which this experience tells. Returns `None` if it has no calendar years.
    pub fn known_until(&self) -> Option<NaiveDate> {
        let &last_year = self.years().last()?;
        // Some tables number their years from 1.
        if last_year < 1900 {
            return None;
        }
        let end_of = |year: i32| NaiveDate::from_ymd_opt(year, 12, 31);
        match self.valued_on() {
            // A period ends in the year after its start at the latest.
            Some(day) => end_of(last_year + 1).map(|end| end.min(day)),
            None => end_of(last_year),
        }
    }
}

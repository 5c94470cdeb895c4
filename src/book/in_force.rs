//! Which contracts are still in force, and when each renews.

use chrono::{Datelike, NaiveDate};

use super::period::{Dates, Period};
use super::table::Table;

impl Table {
    /// The table of periods that this one was made from, or else this table. Only that table has the dates.
    fn periods(&self) -> &Self {
        self.origin.as_ref().map_or(self, |origin| &origin.periods)
    }

    fn period(&self, row: usize) -> Period {
        self.dates.get(row).copied().unwrap_or(Dates::NONE).period(self.year[row])
    }

    pub(crate) fn valued_on(&self) -> Option<NaiveDate> {
        let table = self.periods();
        *table.valued_on.get_or_init(|| table.dates.iter().filter_map(|dates| dates.valued_on).max())
    }

    pub(crate) fn is_all_valued(&self) -> bool {
        self.has_dates() && self.dates.iter().all(|dates| dates.valued_on.is_some())
    }

    /// The start of the latest period that had begun by the valuation day.
    ///
    /// Later periods are left out, so that one renewal that was booked ahead does not make all other contracts lapse.
    fn latest_start(&self) -> Option<NaiveDate> {
        *self.latest_start.get_or_init(|| {
            if !self.has_dates() {
                return self.years().last().map(|&year| Period::calendar_year(year).start);
            }
            let valued_on = self.valued_on().unwrap_or(NaiveDate::MAX);
            (0..self.len()).map(|row| self.period(row).start).filter(|&start| start <= valued_on).max()
        })
    }

    /// The last day of a contract's cover in a line, if that was ended and no later period has come since.
    pub(crate) fn last_day_of_cover(&self, contract: usize, line: &str) -> Option<NaiveDate> {
        let table = self.periods();
        if !table.has_endings() {
            return None;
        }
        let last_row = table.series(contract, table.line_index(line)?).rows().last()?;
        table.endings[last_row].map(|_| table.period(last_row).end)
    }

    /// Whether each of a contract's lines was ended, or had its last period before the book's latest one started.
    pub(crate) fn has_lapsed(&self, contract: usize) -> bool {
        let table = self.periods();
        let is_ended = |row: usize| table.last_day_of_cover(contract, table.line_at(row)).is_some();
        let last_day =
            table.range(contract).filter(|&row| !is_ended(row)).map(|row| table.period(row).end).max();
        last_day.is_none() || last_day < table.latest_start()
    }

    /// Whether a contract whose last year in a line is `year` still held it when the line's data ends.
    pub(crate) fn is_current(&self, contract: usize, line: &str, year: i32, last_of_line: i32) -> bool {
        if self.last_day_of_cover(contract, line).is_some() {
            return false;
        }
        if year >= last_of_line {
            return true;
        }
        // A period that began the year before may still be running.
        self.periods().has_dates() && year + 1 >= last_of_line && !self.has_lapsed(contract)
    }

    /// A contract's first anniversary on or after a day. It is that of its latest year-long period, or else that of its
    /// first period.
    pub(crate) fn anniversary_from(&self, contract: usize, day: NaiveDate) -> Option<NaiveDate> {
        let table = self.periods();
        let periods = || table.range(contract).map(|row| table.period(row));
        let latest_whole_year = periods().filter(|period| period.is_about_a_year()).max();
        let start = latest_whole_year.or(periods().min())?.start;
        // In a year without 29 February, that day's anniversary is 1 March.
        let in_year = |year: i32| start.with_year(year).or(NaiveDate::from_ymd_opt(year, 3, 1));
        [day.year(), day.year() + 1].into_iter().filter_map(in_year).find(|&anniversary| anniversary >= day)
    }
}

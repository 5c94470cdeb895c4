//! Cover that was ended: a scheme that is cancelled, or one of its lines.

use std::collections::HashMap;

use chrono::NaiveDate;

use super::period::{Dates, Ending, Period};
use super::yearly::at_share;
use super::{Delta, Entry, Table};
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::{Occurrences, Warning};

impl Entry<'_> {
    /// The period as it was before any ending.
    pub(super) fn booked_period(&self) -> Period {
        let period = self.period();
        Period { end: self.ending.map_or(period.end, |ending| ending.booked_until), ..period }
    }

    /// Ends the cover on a day, or with the booked period if that is over by then. Its volumes follow its length.
    pub(super) fn end_on(&mut self, last_day: NaiveDate) {
        let booked = self.booked_period();
        let covered = Period { end: last_day.min(booked.end), ..booked };
        if covered != self.period() {
            self.row.values = at_share(self.values, covered.length() / self.period().length());
            self.dates = Dates::of(Some(covered), self.dates.valued_on);
        }
        self.ending = Some(Ending::with(booked));
    }
}

impl Table {
    pub fn has_endings(&self) -> bool {
        !self.endings.is_empty()
    }

    /// Whether a day lies after the cover of a contract's line was ended, and before any later period.
    pub fn is_after_ending(&self, contract: &str, line: &str, day: NaiveDate) -> bool {
        if !self.has_endings() {
            return false;
        }
        let begun = self.entries_named(contract).filter(|row| row.line == line && row.period().start <= day);
        begun.last().is_some_and(|last| last.ending.is_some() && last.period().end < day)
    }
}

impl Delta {
    /// Gives each row that repeats an ended period the stored ending, because a file seldom knows of endings.
    pub fn keeping_endings(mut self, stored: &Table) -> Result<Self> {
        let ended = stored.entries().filter(|period| period.ending.is_some());
        let endings: HashMap<_, _> =
            ended.map(|old| ((old.key(), old.period().start, old.period().end), old.ending)).collect();
        let sent = self.rows.experience.clone();
        let rows = sent.entries().map(|mut row| {
            let Period { start, end } = row.period();
            if let Some(&stored_ending) = endings.get(&(row.key(), start, end)) {
                row.ending = stored_ending;
            }
            row
        });
        self.rows.experience = Table::from_entries(rows)?.into();
        Ok(self)
    }
}

/// Warns of the lines whose cover had been ended, and runs again after a change.
pub fn warn_of_resumed_cover(before: &Table, after: &Table) -> Option<Warning> {
    if !before.has_endings() {
        return None;
    }
    let mut resumed = Occurrences::default();
    for period in before.entries().filter(|period| period.ending.is_some()) {
        let last_day_in = |table: &Table| table.last_day_of_cover(table.find(period.contract)?, period.line);
        let is_still_held = !after.series_named(period.contract, period.line).is_empty();
        let ended_the_cover = last_day_in(before) == Some(period.period().end);
        if ended_the_cover && is_still_held && last_day_in(after).is_none() {
            resumed.add(|| format!("contract {}, line {}", period.contract, period.line));
        }
    }
    resumed.warning_of(|count| Concern::CoverResumed { count })
}

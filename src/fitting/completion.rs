//! The stage before every method: each row's volume counts for the share of its claims that can be known yet.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::development::{Development, Reported, curve};
use crate::book::period::{Dates, time, time_after};
use crate::book::{Book, Table};
use crate::credibility::reporting::Curve;
use crate::methods::parts::sample::Basis;
use crate::notices::concern::{Concern, NoDevelopment};
use crate::notices::refusal::Result;
use crate::notices::warning::{Occurrences, Warning};

/// A year with a smaller share of its claims known is too thin to lend its year factor to a later history.
const THIN: f64 = 0.5;

/// What a line's fit keeps of this stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Completion {
    /// Empty where claims count as known at once.
    pub pattern: Vec<Reported>,
    /// ΣVc/ΣV of the whole line, by year. Empty where no row has a valuation day.
    pub by_year: BTreeMap<i32, f64>,
}

/// c of one row: the share of its claims that can be known on its valuation day.
#[inline]
pub fn share(curve: &Curve, year: i32, dates: Dates) -> f64 {
    let Some(valued_on) = dates.valued_on else { return 1.0 };
    let period = dates.period(year);
    curve.completion(time(period.start), time_after(period.end), time_after(valued_on))
}

/// The book as methods see it: a row for each year, with completed volumes. A book without dates needs no change.
pub fn completed<'a>(book: &Book, pattern_of: impl Fn(&str) -> &'a [Reported]) -> Result<Book> {
    if !book.experience.has_dates() {
        return Ok(book.clone());
    }
    let curves: Vec<Curve> = book.experience.lines().iter().map(|line| curve(pattern_of(line))).collect();
    let experience = book.experience.yearly(|line, year, dates| share(&curves[line], year, dates))?;
    Ok(Book { experience: Arc::new(experience), claims: book.claims.clone() })
}

/// Warns of periods that are too long. An import refuses them, but a book from an earlier release may hold some.
fn long_periods(table: &Table, line: &str) -> Option<Warning> {
    if !table.has_long_periods() {
        return None;
    }
    let mut long = Occurrences::default();
    for entry in table.entries().filter(|entry| entry.line == line && entry.period().is_too_long()) {
        long.add(|| entry.describe());
    }
    long.warning_of(|count| Concern::PeriodTooLong { count })
}

/// Warns of the line's rows that have no valuation day.
fn unvalued_rows(table: &Table, line: &str) -> Option<Warning> {
    if table.is_all_valued() {
        return None;
    }
    let mut unvalued = Occurrences::default();
    for entry in table.entries().filter(|entry| entry.line == line && entry.dates.valued_on.is_none()) {
        unvalued.add(|| entry.describe());
    }
    unvalued.warning_of(|count| Concern::RowsNotValued { count })
}

impl Completion {
    pub fn of(
        book: &Book,
        known_lines: &[String],
        line: &str,
        development: Option<&Development>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let pattern = match development {
            Some(development) => development.pattern(book, known_lines, line, warnings)?,
            None => Vec::new(),
        };

        let has_valued_rows = book.experience.valued_on().is_some();
        if has_valued_rows && development.is_none() {
            warnings.push(Warning::of(NoDevelopment::InModel));
        }
        if has_valued_rows || !pattern.is_empty() {
            warnings.extend(unvalued_rows(&book.experience, line));
        }
        warnings.extend(book.experience.warn_of_periods_valued_earlier(line));
        warnings.extend(long_periods(&book.experience, line));
        Ok(Self { pattern, by_year: BTreeMap::new() })
    }

    /// ΣVc/ΣV in each year of a table. Empty where no row has a valuation day.
    pub fn of_years(&self, table: &Table, basis: &Basis) -> BTreeMap<i32, f64> {
        if table.valued_on().is_none() {
            return BTreeMap::new();
        }
        let curve = curve(&self.pattern);
        table.mean_shares(&basis.line, basis.volume, |year, dates| share(&curve, year, dates))
    }

    pub fn is_thin(&self, year: i32) -> bool {
        self.by_year.get(&year).is_some_and(|&share| share < THIN)
    }
}

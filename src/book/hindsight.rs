//! A book as it was known on an earlier day, for back-tests.

use std::collections::BTreeSet;

use chrono::NaiveDate;

use super::claim::{Claim, ClaimTotals};
use super::period::Period;
use super::{Book, Column, Table};
use crate::notices::refusal::Result;

impl Book {
    /// The book as it stood when `year` began, as far as its claims' dates can tell.
    pub(crate) fn as_known_before(&self, year: i32) -> Result<Self> {
        let past = self.before(year)?;
        let eve = Period::calendar_year(year - 1).end;
        let dated_lines = self.lines_with_reporting_dates();
        if dated_lines.is_empty() {
            return Ok(past);
        }
        let at_latest_on_eve = |valued_on: Option<NaiveDate>| Some(valued_on.map_or(eve, |day| day.min(eve)));
        let is_late = |claim: &Claim| claim.reported_on > Some(eve);
        let experience = past.experience.entries().map(|mut entry| {
            if dated_lines.contains(&entry.line) {
                let late = ClaimTotals::of(past.claims_in(&entry).filter(is_late));
                let values = &mut entry.row.values;
                values[Column::ClaimCount] -= late.count.min(values[Column::ClaimCount]);
                values[Column::ClaimAmount] -= late.amount.min(values[Column::ClaimAmount]);
                entry.dates.valued_on = at_latest_on_eve(entry.dates.valued_on);
            }
            entry
        });
        let reported_in_time = past.claims.claims().filter(|claim| !is_late(claim));
        let claims =
            reported_in_time.map(|claim| Claim { valued_on: at_latest_on_eve(claim.valued_on), ..claim });
        Ok(Self::new(Table::from_entries(experience)?, Table::from_claims(claims)?))
    }

    pub(crate) fn lines_with_reporting_dates(&self) -> Vec<&str> {
        if !self.claims.has_dates() {
            return Vec::new();
        }
        let reported = self.claims.claims().filter(|claim| claim.reported_on.is_some());
        let lines: BTreeSet<&str> = reported.map(|claim| claim.line).collect();
        lines.into_iter().collect()
    }
}

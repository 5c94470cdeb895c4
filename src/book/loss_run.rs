//! Single claims with their dates, and the periods that they belong to.

use std::collections::BTreeSet;

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::delta::{Delta, Retirement};
use super::period::{Dates, Period};
use super::table::{Entry, Row, Table};
use super::{Book, Column};
use crate::notices::refusal::{Refusal, Result, listed};
use crate::notices::warning::Warning;

/// The contracts whose totals a file of claims sets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Totals {
    Named,
    All,
}

impl Table {
    /// The year of the contract's period that holds a day, or else the day's own.
    pub(crate) fn year_holding(&self, contract: &str, line: &str, day: NaiveDate) -> i32 {
        let mut own = self.entries_named(contract).filter(|_| self.has_dates());
        own.find(|entry| entry.line == line && entry.period().holds(day))
            .map_or(day.year(), |entry| entry.year)
    }
}

impl Book {
    /// The single claims of one row of experience. One without a date goes to its year's first period.
    pub(crate) fn claims_in<'a>(&'a self, period: &'a Entry) -> impl Iterator<Item = Entry<'a>> {
        let is_first = || {
            self.experience
                .entries_named(period.contract)
                .find(|own| own.key() == period.key())
                .is_none_or(|first| first.period() == period.period())
        };
        let of_year =
            self.claims.entries_named(period.contract).filter(move |claim| claim.key() == period.key());
        of_year.filter(move |claim| claim.dates.from.map_or_else(is_first, |day| period.period().holds(day)))
    }

    /// The claims with the years of today's periods, if any has another.
    pub(crate) fn realigned_claims(&self) -> Result<Option<Table>> {
        let year_of = |claim: &Entry| {
            claim
                .dates
                .from
                .map_or(claim.year, |day| self.experience.year_holding(claim.contract, claim.line, day))
        };
        if !self.claims.has_dates() || self.claims.entries().all(|claim| year_of(&claim) == claim.year) {
            return Ok(None);
        }
        Table::from_entries(
            self.claims
                .entries()
                .map(|claim| Entry { row: Row { year: year_of(&claim), ..claim.row }, ..claim }),
        )
        .map(Some)
    }

    /// The book as it stood when `year` began, as far as its claims' dates can tell.
    pub(crate) fn as_known_before(&self, year: i32) -> Result<Self> {
        let past = self.before(year)?;
        let eve = Period::calendar_year(year - 1).end;
        let reported: Vec<&str> = self.lines_with_reporting_dates();
        if reported.is_empty() {
            return Ok(past);
        }
        let valued = |dates: Dates| Dates {
            valued_on: Some(dates.valued_on.map_or(eve, |day| day.min(eve))),
            ..dates
        };
        let is_late = |claim: &Entry| claim.dates.to > Some(eve);
        let experience = past.experience.entries().map(|mut entry| {
            if reported.contains(&entry.line) {
                let late: Vec<f64> = past
                    .claims_in(&entry)
                    .filter(is_late)
                    .map(|claim| claim.values[Column::ClaimAmount])
                    .collect();
                for (column, unknown) in
                    [(Column::ClaimCount, late.len() as f64), (Column::ClaimAmount, late.iter().sum())]
                {
                    entry.row.values[column] -= unknown.min(entry.values[column]);
                }
                entry.dates = valued(entry.dates);
            }
            entry
        });
        let claims = past
            .claims
            .entries()
            .filter(|claim| !is_late(claim))
            .map(|claim| Entry { dates: valued(claim.dates), ..claim });
        Ok(Self::new(Table::from_entries(experience)?, Table::from_entries(claims)?))
    }

    pub(crate) fn lines_with_reporting_dates(&self) -> Vec<&str> {
        let dated = self
            .claims
            .entries()
            .take_while(|_| self.claims.has_dates())
            .filter(|claim| claim.dates.to.is_some());
        dated.map(|claim| claim.row.line).collect::<BTreeSet<_>>().into_iter().collect()
    }
}

/// A file of single claims that sets the experience's counts, amounts and valuation day.
pub struct LossRun {
    pub totals: Totals,
    /// The day from which it has every claim.
    pub claims_from: Option<NaiveDate>,
}

impl LossRun {
    fn touched<'a>(&self, stored: &'a Book, claims: &Table) -> Result<Vec<Entry<'a>>> {
        let is_concerned = |entry: &Entry| {
            claims.line_index(entry.line).is_some()
                && (self.totals == Totals::All || claims.find(entry.contract).is_some())
        };
        let mut rows: Vec<Entry> = stored.experience.entries().filter(is_concerned).collect();
        let first_claim = claims
            .entries()
            .map(|claim| claim.dates.from.unwrap_or(Period::calendar_year(claim.year).start))
            .min();
        if self.claims_from.is_none()
            && let Some(early) = rows.iter().find(|entry| Some(entry.period().end) < first_claim)
        {
            let message = format!(
                "the period {} of contract {} ends before the file's first claim, so it is either claim-free or not in the file; set claims_from to the day from which the file is complete",
                early.period(),
                early.contract
            );
            return Err(Refusal::field("ambiguous_file", "claims_from", message));
        }
        rows.retain(|entry| Some(entry.period().start) >= self.claims_from);
        if rows.is_empty() {
            let message = format!(
                "no stored period is of these claims' contracts and lines ({}) and starts on or after claims_from; import the experience first",
                listed(claims.lines())
            );
            return Err(Refusal::field("no_experience", "totals", message));
        }
        Ok(rows)
    }

    /// Adds to a change of the claims the experience that follows from them.
    pub fn with_totals(&self, change: &Delta, stored: &Book) -> Result<(Delta, Vec<Warning>)> {
        let sent = Book { experience: stored.experience.clone(), claims: change.rows.claims.clone() };
        let valued_on = sent.claims.valued_on();
        let mut rows = self.touched(stored, &sent.claims)?;
        if valued_on.is_none()
            && (sent.claims.has_dates() || rows.iter().any(|entry| entry.dates.valued_on.is_some()))
        {
            return Err(Refusal::field(
                "ambiguous_file",
                "valued_on",
                "is needed with totals: the day up to which the file has the claims",
            ));
        }
        let is_rollback = rows.iter().any(|entry| entry.dates.valued_on > valued_on);
        let mut counted = 0;
        for entry in &mut rows {
            let amounts: Vec<f64> =
                sent.claims_in(entry).map(|claim| claim.values[Column::ClaimAmount]).collect();
            counted += amounts.len();
            entry.row.values[Column::ClaimCount] = amounts.len() as f64;
            entry.row.values[Column::ClaimAmount] = amounts.iter().fold(0.0, |sum, amount| sum + amount);
            entry.dates.valued_on = valued_on;
        }
        if counted == 0 {
            return Err(Refusal::field(
                "no_experience",
                "totals",
                "none of the claims lies in a stored period, so all would become claim-free; check the contracts' names and the dates",
            ));
        }
        let experience = Table::from_entries(rows)?;

        // A stored claim of a period that is now claim-free must go too.
        let is_stale = |claim: &Entry| {
            let mut own = experience.entries_named(claim.contract).filter(|entry| entry.key() == claim.key());
            change.retires.all_claims
                || own.any(|entry| claim.dates.from.is_none_or(|day| entry.period().holds(day)))
        };
        let claims = Table::from_entries(stored.claims.entries().filter(|claim| !is_stale(claim)))?
            .updated_by(&sent.claims)?;

        let mut warnings = vec![Warning::new(
            "totals_set",
            format!(
                "The claim count and amount of {} are set from this file.",
                crate::notices::warning::counted(experience.len(), "period")
            ),
        )];
        if is_rollback {
            warnings.push(Warning::new("valuation_moved_back", "Some periods were valued later than this file, and have lost the claims that were reported since."));
        }
        if counted < sent.claims.len() {
            let message = format!(
                "{} of the claims lie in no period that the file sets. They are kept, and are in no total.",
                sent.claims.len() - counted
            );
            warnings.push(Warning::new("claims_outside_periods", message));
        }
        Ok((
            Delta {
                rows: Book::new(experience, claims),
                retires: Retirement { all_claims: true, ..Retirement::default() },
            },
            warnings,
        ))
    }
}

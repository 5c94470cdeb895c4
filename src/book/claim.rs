//! A single claim.
//!
//! A book keeps its claims in a [`Table`], in columns like its experience, because revisions are stored and hashed so.
//! This file alone knows which cell of such a row holds what.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};

use super::claim_details::ClaimDetails;
use super::period::{Dates, Period};
use super::table::{Entry, Placement, Row, Table};
use super::{Book, Column};
use crate::notices::refusal::Result;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim<'a> {
    pub contract: &'a str,
    pub line: &'a str,
    /// The year of the period that holds the claim, or else the year in which it happened.
    pub year: i32,
    /// Its whole cost, as it counts.
    pub amount: f64,
    pub occurred_on: Option<NaiveDate>,
    pub reported_on: Option<NaiveDate>,
    /// The day on which its loss run was drawn.
    pub valued_on: Option<NaiveDate>,
    /// The class and group that its loss run gave. They play no part in pricing.
    pub placement: Placement<'a>,
    pub details: ClaimDetails,
}

/// What a claim without an id is recognised by, among the claims of its contract.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PlaceInTime<'a> {
    Day { line: &'a str, day: NaiveDate },
    Year { line: &'a str, year: i32 },
}

impl<'a> Claim<'a> {
    /// Its contract, line and id, which together name it in a book.
    pub fn full_id(&self) -> Option<(&'a str, &'a str, String)> {
        let id = self.details.id.clone()?;
        Some((self.contract, self.line, id))
    }

    /// Its line and day, or its line and year if it has no date.
    pub fn place_in_time(&self) -> PlaceInTime<'a> {
        match self.occurred_on {
            Some(day) => PlaceInTime::Day { line: self.line, day },
            None => PlaceInTime::Year { line: self.line, year: self.year },
        }
    }

    pub fn key(&self) -> (&'a str, &'a str, i32) {
        (self.contract, self.line, self.year)
    }

    /// The day on which it happened, or else the first of its year.
    pub fn earliest_day(&self) -> NaiveDate {
        self.occurred_on.unwrap_or(Period::calendar_year(self.year).start)
    }

    pub(super) fn of(entry: Entry<'a>) -> Self {
        Self {
            contract: entry.row.contract,
            line: entry.row.line,
            year: entry.year,
            amount: entry.values[Column::ClaimAmount],
            occurred_on: entry.dates.from,
            reported_on: entry.dates.to,
            valued_on: entry.dates.valued_on,
            placement: Placement { risk_class: entry.row.risk_class, risk_group: entry.row.risk_group },
            details: entry.claim_details.map(Arc::unwrap_or_clone).unwrap_or_default(),
        }
    }

    pub(super) fn into_entry(self) -> Entry<'a> {
        let mut entry = Entry::from(Row {
            contract: self.contract,
            line: self.line,
            year: self.year,
            risk_group: self.placement.risk_group,
            risk_class: self.placement.risk_class,
            values: [(Column::ClaimAmount, self.amount)].into_iter().collect(),
        });
        entry.dates = Dates { from: self.occurred_on, to: self.reported_on, valued_on: self.valued_on };
        if self.details != ClaimDetails::default() {
            entry.claim_details = Some(Arc::new(self.details));
        }
        entry
    }
}

/// What some claims add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ClaimTotals {
    pub count: f64,
    pub amount: f64,
}

impl ClaimTotals {
    pub fn of<'a>(claims: impl IntoIterator<Item = Claim<'a>>) -> Self {
        let mut totals = Self::default();
        for claim in claims {
            totals.add(&claim);
        }
        totals
    }

    pub fn add(&mut self, claim: &Claim) {
        self.count += claim.details.share.unwrap_or(1.0);
        self.amount += claim.amount;
    }
}

/// The day of the first report, if the claims look like only those that were reported since that day.
///
/// In a whole loss run the first report comes soon after the first loss. If most claims were reported faster than
/// that, the earlier reports are probably missing.
pub fn start_of_late_reports(claims: &[Claim]) -> Option<NaiveDate> {
    let days: Vec<(NaiveDate, NaiveDate)> =
        claims.iter().filter_map(|claim| claim.occurred_on.zip(claim.reported_on)).collect();
    let first_loss = days.iter().map(|&(occurred_on, _)| occurred_on).min()?;
    let first_report = days.iter().map(|&(_, reported_on)| reported_on).min()?;
    let first_delay = first_report - first_loss;

    let delays = days.iter().map(|&(occurred_on, reported_on)| reported_on - occurred_on);
    let faster_reports = delays.filter(|&delay| delay < first_delay).count();
    (2 * faster_reports > days.len()).then_some(first_report)
}

impl Table {
    /// The rows of a table of claims.
    pub fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        self.entries().map(Claim::of)
    }

    /// One contract's rows in a table of claims.
    pub fn claims_of(&self, contract: &str) -> impl Iterator<Item = Claim<'_>> {
        self.entries_named(contract).map(Claim::of)
    }

    /// Whether a table of claims has any for this contract, line and year.
    pub(super) fn has_claims_in(&self, (contract, line, year): (&str, &str, i32)) -> bool {
        !self.series_named(contract, line).amounts_in(year).is_empty()
    }

    pub fn has_claim_ids(&self) -> bool {
        self.claim_details.iter().flatten().any(|details| details.id.is_some())
    }

    pub fn claim_id(&self, row: usize) -> Option<&str> {
        self.claim_details.get(row)?.as_ref()?.id.as_deref()
    }

    /// Whether any claim has a status or an event.
    pub fn has_statuses_or_events(&self) -> bool {
        self.claim_details.iter().flatten().any(|details| details.status.is_some() || details.event.is_some())
    }

    /// The lines in which some claim has a reserve from a valuation, in alphabetical order.
    pub fn lines_with_reserves(&self) -> Vec<&str> {
        let reserved = self.all_details().filter(|(.., details)| details.reserve.is_some());
        BTreeSet::from_iter(reserved.map(|(_, line, _)| line)).into_iter().collect()
    }

    /// Each claim that has details, with its contract and line. It copies nothing.
    pub fn details_of(&self, contracts: Range<usize>) -> impl Iterator<Item = (&str, &str, &ClaimDetails)> {
        let with_details = if self.claim_details.is_empty() { 0..0 } else { contracts };
        with_details.flat_map(move |contract| {
            self.range(contract).filter_map(move |row| {
                let details = self.claim_details[row].as_deref()?;
                Some((self.contract(contract), self.line_at(row), details))
            })
        })
    }

    pub fn all_details(&self) -> impl Iterator<Item = (&str, &str, &ClaimDetails)> {
        self.details_of(0..self.contract_count())
    }

    /// The year of the contract's period that holds a day, or else the day's calendar year.
    pub(crate) fn year_holding(&self, contract: &str, line: &str, day: NaiveDate) -> i32 {
        if self.has_dates()
            && let Some(period) =
                self.entries_named(contract).find(|row| row.line == line && row.period().holds(day))
        {
            return period.year;
        }
        day.year()
    }
}

impl Book {
    /// Whether a claim belongs to a row of experience. One without a date belongs to its year's first period.
    pub fn holds(&self, period: &Entry, claim: &Claim) -> bool {
        if (claim.contract, claim.line) != (period.contract, period.line) {
            return false;
        }
        if let Some(day) = claim.occurred_on {
            return period.period().holds(day);
        }
        if claim.year != period.year {
            return false;
        }
        let first_of_year =
            self.experience.entries_named(period.contract).find(|row| row.key() == period.key());
        first_of_year.is_none_or(|first| first.period() == period.period())
    }

    /// The single claims of one row of experience.
    pub fn claims_in<'a>(&'a self, period: &'a Entry) -> impl Iterator<Item = Claim<'a>> {
        self.claims.claims_of(period.contract).filter(|claim| self.holds(period, claim))
    }

    /// The claims, each with the year of the period that holds it. Returns `None` if all have that year already.
    pub fn realigned_claims(&self) -> Result<Option<Table>> {
        let year_of = |claim: &Claim| match claim.occurred_on {
            Some(day) => self.experience.year_holding(claim.contract, claim.line, day),
            None => claim.year,
        };
        if !self.claims.has_dates() || self.claims.claims().all(|claim| year_of(&claim) == claim.year) {
            return Ok(None);
        }
        let realigned = self.claims.claims().map(|claim| Claim { year: year_of(&claim), ..claim });
        Table::from_claims(realigned).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::book::claim_details::{ClaimStatus, Uncounted};

    #[test]
    fn a_claim_keeps_its_details_in_a_table_and_they_count_in_its_totals_and_the_hash() {
        let plain = Claim { contract: "A", line: "all", year: 2025, amount: 800.0, ..Claim::default() };
        let details = ClaimDetails {
            id: Some("C-17".into()),
            status: Some(ClaimStatus::Pending),
            event: Some("Coach".into()),
            share: Some(0.8),
            reserve: None,
            predates_loss_run: false,
            uncounted: Some(Box::new(Uncounted {
                amount: 1125.0,
                pending_share: Some(0.8),
                default_pending_share: None,
            })),
        };
        let pending = Claim { amount: 900.0, details, ..plain.clone() };
        let table = Table::from_claims([pending.clone(), plain.clone()]).unwrap();
        assert_eq!(Vec::from_iter(table.claims()), [plain.clone(), pending.clone()]);
        assert_eq!(ClaimTotals::of(table.claims()), ClaimTotals { count: 1.8, amount: 1700.0 });

        let without_details = Table::from_claims([Claim { amount: 900.0, ..plain.clone() }, plain]).unwrap();
        let hash_of = |claims: Table| Book::new(Table::default(), claims).sha256();
        assert_ne!(hash_of(table), hash_of(without_details));
    }
}

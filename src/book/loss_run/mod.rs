//! What a file of single claims does to the stored claims and to the periods' totals.

mod file;
mod reach;
mod removals;

pub use file::{LossRun, Totals};
pub use removals::claims_removed;

use std::collections::HashSet;
use std::sync::Arc;

use chrono::NaiveDate;

use self::reach::Reach;
use crate::book::claim::{Claim, start_of_late_reports};
use crate::book::{Book, Delta, Entry, Retirement, Table};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, TotalsLeaveClaims};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::listed;

/// Where a claim stands, and the day on which it happened.
type Occurrence<'a> = ((&'a str, &'a str, i32), Option<NaiveDate>);

fn occurrence<'a>(claim: &Claim<'a>) -> Occurrence<'a> {
    (claim.key(), claim.occurred_on)
}

/// Whether a claim belongs to one of `periods`, which are some of the stored ones.
fn lies_in(claim: &Claim, periods: &Table, stored: &Book) -> bool {
    periods.entries_named(claim.contract).any(|period| stored.holds(&period, claim))
}

impl LossRun {
    /// The periods whose totals the file is told to set.
    fn periods_to_set<'a>(&self, totals: Totals, stored: &'a Book) -> Result<Vec<Entry<'a>>> {
        let is_concerned = |period: &Entry| {
            self.is_complete_for(period)
                && (totals == Totals::All || self.claims.find(period.contract).is_some())
        };
        let periods: Vec<Entry> = stored.experience.entries().filter(is_concerned).collect();
        if self.claims_from.is_none() {
            self.check_none_ends_before_first_claim(&periods)?;
        }
        if periods.is_empty() {
            let message = format!(
                "no stored period is of these claims' contracts and lines ({}) and starts on or after claims_from; \
                 import the experience first",
                listed(self.claims.lines())
            );
            return Err(Refusal::at("totals", Cause::NoExperience(message)));
        }
        let is_dated =
            self.claims.has_dates() || periods.iter().any(|period| period.dates.valued_on.is_some());
        if is_dated && self.claims.valued_on().is_none() {
            let cause = "is needed with totals: the day up to which the file has the claims";
            return Err(Refusal::asking(Question::ValuedOn, cause));
        }
        let holds_a_claim =
            |period: &Entry| self.claims.claims_of(period.contract).any(|claim| stored.holds(period, &claim));
        if !periods.iter().any(holds_a_claim) {
            let message = "none of the claims lies in a stored period, so all would become claim-free; \
                           check the contracts' names and the dates";
            return Err(Refusal::at("totals", Cause::NoExperience(message.into())));
        }
        Ok(periods)
    }

    /// Asks from which day the file is complete, if a period ends before the file's first claim.
    fn check_none_ends_before_first_claim(&self, periods: &[Entry]) -> Result<()> {
        let first_claim = self.claims.claims().map(|claim| claim.earliest_day()).min();
        let Some(early) = periods.iter().find(|period| Some(period.period().end) < first_claim) else {
            return Ok(());
        };
        let message = format!(
            "the period {} of contract {} ends before the file's first claim, so it is either claim-free \
             or not in the file; set claims_from to the day from which the file is complete",
            early.period(),
            early.contract
        );
        let first_day = periods.iter().map(|period| period.period().start).min();
        let days = [first_day, first_claim].map(Option::unwrap_or_default);
        Err(Refusal::asking(Question::ClaimsFrom(days), message))
    }

    /// The book's claims once the file's have joined them. `set` are the periods for which the file has every claim.
    fn joined_claims(&self, stored: &Book, set: &Table) -> Result<Table> {
        // Before `claims_from` the file has only some claims, so each replaces no more than those of its own day.
        let mut early_occurrences = HashSet::<Occurrence>::new();
        if self.claims_from.is_some() {
            let early_claims = self.claims.claims().filter(|claim| self.predates(claim));
            early_occurrences.extend(early_claims.map(|claim| occurrence(&claim)));
        }
        // A claim whose corrected day lies in another year must not also stay in the old one.
        let sent_ids: foldhash::HashSet<(&str, &str, &str)> = self
            .claims
            .all_details()
            .filter_map(|(contract, line, details)| Some((contract, line, details.id.as_deref()?)))
            .collect();
        let has_same_id = |claim: &Claim| {
            claim.details.id.as_deref().is_some_and(|id| sent_ids.contains(&(claim.contract, claim.line, id)))
        };
        let is_replaced = |claim: &Claim| {
            if self.predates(claim) {
                return early_occurrences.contains(&occurrence(claim));
            }
            self.claims.has_claims_in(claim.key()) || lies_in(claim, set, stored)
        };

        let mut claims = Vec::new();
        // An early claim that replaces one from a complete loss run is no sign that others of its time are missing.
        let mut of_complete_runs = HashSet::new();
        if !self.replaces {
            for claim in stored.claims.claims() {
                if !is_replaced(&claim) && !has_same_id(&claim) {
                    claims.push(claim);
                } else if self.predates(&claim) && !claim.details.predates_loss_run {
                    of_complete_runs.insert(occurrence(&claim));
                }
            }
        }
        for mut claim in self.claims.claims() {
            claim.details.predates_loss_run =
                self.predates(&claim) && !of_complete_runs.contains(&occurrence(&claim));
            claims.push(claim);
        }
        Table::from_claims(claims)
    }

    /// The following periods that the file does not speak for, and whose claims it changes all the same. They keep
    /// their totals, and stop following.
    fn periods_left_behind<'a>(stored: &'a Book, after: &Book, set: &Table) -> Vec<Entry<'a>> {
        let is_set = |period: &Entry| {
            set.entries_named(period.contract).any(|row| row.has_same_line_and_period(period))
        };
        let following = stored.experience.entries().filter(|period| period.follows_claims && !is_set(period));
        let disagreeing = following.filter(|period| !period.agrees_with(after.totals_in(period)));
        disagreeing.map(|period| Entry { follows_claims: false, ..period }).collect()
    }

    /// Whether the file changes nothing but claims, and replaces each contract's year as a whole.
    pub fn is_plain(&self, stored: &Book) -> bool {
        let sets_no_totals = self.totals.is_none() && !stored.experience.has_following_periods();
        sets_no_totals
            && self.claims_from.is_none()
            && !self.claims.has_claim_ids()
            && !self.claims.has_statuses_or_events()
            && !stored.claims.has_statuses_or_events()
    }

    /// The change of the claims alone.
    pub fn plain_change(&self) -> Delta {
        let rows = Book { claims: self.claims.clone(), ..Book::default() };
        Delta::new(rows, Retirement { all_claims: self.replaces, ..Retirement::default() })
    }

    /// The change of the claims, with the experience that follows from them.
    pub fn change(&self, stored: &Book) -> Result<(Delta, Vec<Warning>)> {
        let mut warnings = Vec::new();
        let mut periods = match self.totals {
            Some(totals) => {
                let periods = self.periods_to_set(totals, stored)?;
                warnings.extend(self.warn_of_late_start(&periods));
                periods
            }
            None if stored.experience.has_following_periods() => {
                Reach::of(self, stored).periods(&mut warnings)
            }
            None => Vec::new(),
        };
        let set = Table::from_entries(periods.iter().cloned())?;
        let claims = Arc::new(self.joined_claims(stored, &set)?);
        let after = Book { experience: stored.experience.clone(), claims: claims.clone() };

        let valued_on = self.claims.valued_on();
        let is_rollback =
            valued_on.is_some() && periods.iter().any(|period| period.dates.valued_on > valued_on);
        for period in &mut periods {
            period.follow(after.totals_in(period));
            period.dates.valued_on = valued_on.or(period.dates.valued_on);
        }
        if !periods.is_empty() {
            warnings.insert(0, Warning::of(Concern::TotalsSet { periods: periods.len() }));
            warnings.extend(self.warn_of_claims_outside(&set, stored));
        }
        if is_rollback {
            warnings.push(Warning::of(Concern::ValuationMovedBack));
        }

        let left_behind = Self::periods_left_behind(stored, &after, &set);
        let mut stopped_following = Occurrences::default();
        for period in &left_behind {
            stopped_following.add(|| period.describe());
        }
        warnings
            .extend(stopped_following.warning_of(|count| TotalsLeaveClaims::FileMayBeIncomplete { count }));
        periods.extend(left_behind);
        let rows = Book { experience: Arc::new(Table::from_entries(periods)?), claims };
        Ok((Delta::new(rows, Retirement { all_claims: true, ..Retirement::default() }), warnings))
    }

    /// Warns where the file looks like the claims reported since some day, and sets periods from before it.
    fn warn_of_late_start(&self, periods: &[Entry]) -> Option<Warning> {
        if self.claims_from.is_some() {
            return None;
        }
        let start = start_of_late_reports(&Vec::from_iter(self.claims.claims()))?;
        let early = periods.iter().filter(|period| period.period().end < start).count();
        if early == 0 {
            return None;
        }
        Some(Warning::of(Concern::LossRunMayStartLate { periods: early }))
    }

    fn warn_of_claims_outside(&self, set: &Table, stored: &Book) -> Option<Warning> {
        let outside = self.claims.claims().filter(|claim| !lies_in(claim, set, stored)).count();
        if outside == 0 {
            return None;
        }
        Some(Warning::of(Concern::ClaimsOutsidePeriods { outside }))
    }
}

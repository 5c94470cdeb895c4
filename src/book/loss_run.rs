//! A file of single claims, and what it does to the stored claims and to the periods' totals.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Book;
use super::claim::{Claim, ClaimTotals};
use super::delta::{Delta, Retirement};
use super::table::{Entry, Table};
use crate::notices::refusal::{Refusal, Result, listed};
use crate::notices::warning::{Occurrences, Warning, counted};

/// A file that replaces this share of the stored claims is a newer edition of the whole loss run.
const WHOLE_SHARE: f64 = 0.9;

/// The contracts whose totals a file of claims sets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Totals {
    Named,
    All,
}

pub struct LossRun {
    pub claims: Arc<Table>,
    /// Left out, it reaches only the periods that already follow their claims.
    pub totals: Option<Totals>,
    /// The day from which it has every claim.
    pub claims_from: Option<NaiveDate>,
    /// Whether all stored claims are retired.
    pub replaces: bool,
}

/// Where a claim stands, and the day on which it happened.
type Occurrence<'a> = ((&'a str, &'a str, i32), Option<NaiveDate>);

fn occurrence<'a>(claim: &Claim<'a>) -> Occurrence<'a> {
    (claim.key(), claim.occurred_on)
}

fn valuation_day_needed(cause: &str) -> Refusal {
    Refusal::field(
        "ambiguous_file",
        "valued_on",
        format!("is needed {cause}: the day up to which the file has the claims"),
    )
}

impl LossRun {
    fn predates(&self, claim: &Claim) -> bool {
        claim.occurred_on.is_some() && claim.occurred_on < self.claims_from
    }

    fn is_complete_for(&self, period: &Entry) -> bool {
        self.claims.line_index(period.line).is_some() && Some(period.period().start) >= self.claims_from
    }

    /// Whether the file has claims in a contract's line and year. They replace the stored ones.
    fn has_claims_in(&self, (contract, line, year): (&str, &str, i32)) -> bool {
        !self.claims.series_named(contract, line).amounts_in(year).is_empty()
    }

    /// The periods whose totals the file is told to set.
    fn periods_to_set<'a>(&self, totals: Totals, stored: &'a Book) -> Result<Vec<Entry<'a>>> {
        let is_concerned = |period: &Entry| {
            self.is_complete_for(period)
                && (totals == Totals::All || self.claims.find(period.contract).is_some())
        };
        let periods: Vec<Entry> = stored.experience.entries().filter(is_concerned).collect();
        let first_claim = self.claims.claims().map(|claim| claim.earliest_day()).min();
        if self.claims_from.is_none()
            && let Some(early) = periods.iter().find(|period| Some(period.period().end) < first_claim)
        {
            let message = format!(
                "the period {} of contract {} ends before the file's first claim, so it is either claim-free or not in the file; set claims_from to the day from which the file is complete",
                early.period(),
                early.contract
            );
            return Err(Refusal::field("ambiguous_file", "claims_from", message));
        }
        if periods.is_empty() {
            let message = format!(
                "no stored period is of these claims' contracts and lines ({}) and starts on or after claims_from; import the experience first",
                listed(self.claims.lines())
            );
            return Err(Refusal::field("no_experience", "totals", message));
        }
        let is_dated =
            self.claims.has_dates() || periods.iter().any(|period| period.dates.valued_on.is_some());
        if is_dated && self.claims.valued_on().is_none() {
            return Err(valuation_day_needed("with totals"));
        }
        if !periods
            .iter()
            .any(|period| self.claims.claims_of(period.contract).any(|claim| stored.holds(period, &claim)))
        {
            return Err(Refusal::field(
                "no_experience",
                "totals",
                "none of the claims lies in a stored period, so all would become claim-free; check the contracts' names and the dates",
            ));
        }
        Ok(periods)
    }

    /// Whether the file takes the place of nearly all of some stored claims.
    fn is_whole_for<'a>(&self, stored: impl Iterator<Item = Claim<'a>>) -> bool {
        let comparable =
            stored.filter(|claim| self.claims.line_index(claim.line).is_some() && !self.predates(claim));
        let (mut all, mut replaced) = (0.0, 0.0);
        for claim in comparable {
            all += 1.0;
            if self.has_claims_in(claim.key()) {
                replaced += 1.0;
            }
        }
        self.replaces || (all > 0.0 && replaced >= WHOLE_SHARE * all)
    }

    /// Without `totals`: the periods that follow their claims, as far as the file speaks for them. It says nothing of
    /// a period by having no claim in it, unless it is the whole loss run of that contract or of the book.
    fn periods_reached<'a>(&self, stored: &'a Book, warnings: &mut Vec<Warning>) -> Result<Vec<Entry<'a>>> {
        let mut followed_from = BTreeMap::<&str, NaiveDate>::new();
        for period in stored.experience.entries().filter(|period| period.follows_claims) {
            let start = followed_from.entry(period.row.line).or_insert(period.period().start);
            *start = period.period().start.min(*start);
        }
        let is_whole_book = self.is_whole_for(stored.claims.claims());
        let valued_on = self.claims.valued_on();
        let mut reached = Vec::new();
        let mut left = Occurrences::default();
        for period in stored.experience.entries().filter(|period| self.is_complete_for(period)) {
            let follows = stored.follows_claims(&period);
            let awaits_claims = !period.has_claim_figures()
                && followed_from.get(period.line).is_some_and(|&start| start <= period.period().start);
            if !follows && !awaits_claims {
                continue;
            }
            let is_named = self.claims.find(period.contract).is_some();
            let is_claim_free = self.replaces || stored.claims_in(&period).next().is_none();
            let is_whole = if follows {
                is_whole_book || self.is_whole_for(stored.claims.claims_of(period.contract))
            } else {
                is_whole_book && is_named
            };
            if self.has_claims_in(period.key()) || (is_claim_free && is_whole) {
                reached.push(period);
            } else if awaits_claims || period.dates.valued_on < valued_on {
                left.add(|| period.describe());
            }
        }
        if valued_on.is_none() && reached.iter().any(|period| self.has_claim_after_valuation(period, stored))
        {
            return Err(valuation_day_needed(
                "because some claims are newer than the periods that follow them",
            ));
        }
        warnings.extend(left.warning(
            "periods_not_revalued",
            "period",
            "left as they were, because the file has no claim in them and may not be the whole loss run. If it is, import it with totals=all, so that they count as claim-free up to its day.",
        ));
        Ok(reached)
    }

    fn has_claim_after_valuation(&self, period: &Entry, stored: &Book) -> bool {
        let Some(day) = period.dates.valued_on else { return false };
        let mut own = self.claims.claims_of(period.contract).filter(|claim| stored.holds(period, claim));
        own.any(|claim| claim.occurred_on.max(claim.reported_on) > Some(day))
    }

    /// The book's claims once the file's have joined them. `set` are the periods for which it has every claim.
    fn joined_claims(&self, stored: &Book, set: &Table) -> Result<Table> {
        // Before `claims_from` the file has only some claims, so each replaces no more than those of its own day.
        let early: HashSet<Occurrence> = self
            .claims
            .claims()
            .filter(|claim| self.predates(claim))
            .map(|claim| occurrence(&claim))
            .collect();
        let is_replaced = |claim: &Claim| {
            if self.predates(claim) {
                return early.contains(&occurrence(claim));
            }
            self.has_claims_in(claim.key())
                || set.entries_named(claim.contract).any(|period| stored.holds(&period, claim))
        };
        let mut claims = Vec::new();
        let mut of_complete_runs = HashSet::new();
        if !self.replaces {
            for claim in stored.claims.claims() {
                if !is_replaced(&claim) {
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
            set.entries_named(period.contract)
                .any(|own| (own.line, own.period()) == (period.line, period.period()))
        };
        let following = stored.experience.entries().filter(|period| period.follows_claims && !is_set(period));
        let apart = following.filter(|period| !period.agrees_with(after.totals_in(period)));
        apart.map(|period| Entry { follows_claims: false, ..period }).collect()
    }

    /// Whether it changes nothing but claims, each contract's year as a whole.
    pub fn is_plain(&self, stored: &Book) -> bool {
        self.totals.is_none() && self.claims_from.is_none() && !stored.experience.has_following_periods()
    }

    /// The change of the claims alone.
    pub fn plain_change(&self) -> Delta {
        Delta {
            rows: Book { claims: self.claims.clone(), ..Book::default() },
            retires: Retirement { all_claims: self.replaces, ..Retirement::default() },
        }
    }

    /// The change of the claims, with the experience that follows from them.
    pub fn change(&self, stored: &Book) -> Result<(Delta, Vec<Warning>)> {
        let mut warnings = Vec::new();
        let mut periods = match self.totals {
            Some(totals) => self.periods_to_set(totals, stored)?,
            None => self.periods_reached(stored, &mut warnings)?,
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
            let message = format!(
                "The claim count and amount of {} are set from this file.",
                counted(periods.len(), "period")
            );
            warnings.insert(0, Warning::new("totals_set", message));
            warnings.extend(self.claims_outside(&set, stored));
        }
        if is_rollback {
            warnings.push(Warning::new("valuation_moved_back", "Some periods were valued later than this file, and have lost the claims that were reported since."));
        }

        let left_behind = Self::periods_left_behind(stored, &after, &set);
        let mut apart = Occurrences::default();
        for period in &left_behind {
            apart.add(|| period.describe());
        }
        warnings.extend(apart.warning(
            "totals_leave_claims",
            "period",
            "keep their totals and no longer follow their claims, because the file changes those claims and is not complete for them.",
        ));
        periods.extend(left_behind);
        let rows = Book { experience: Arc::new(Table::from_entries(periods)?), claims };
        Ok((Delta { rows, retires: Retirement { all_claims: true, ..Retirement::default() } }, warnings))
    }

    fn claims_outside(&self, set: &Table, stored: &Book) -> Option<Warning> {
        let is_inside =
            |claim: &Claim| set.entries_named(claim.contract).any(|period| stored.holds(&period, claim));
        let outside = self.claims.claims().filter(|claim| !is_inside(claim)).count();
        if outside == 0 {
            return None;
        }
        let message = format!(
            "{outside} of the claims lie in no period that the file sets. They are kept, and are in no total."
        );
        Some(Warning::new("claims_outside_periods", message))
    }
}

/// Warns of the contracts' years that have fewer claims after a change than before it.
pub fn claims_removed(before: &Table, after: &Table) -> Option<Warning> {
    let mut years = BTreeMap::<(&str, &str, i32), [ClaimTotals; 2]>::new();
    for claim in before.claims() {
        years.entry(claim.key()).or_default()[0].add(&claim);
    }
    for claim in after.claims() {
        if let Some([_, now]) = years.get_mut(&claim.key()) {
            now.add(&claim);
        }
    }
    let mut removed = ClaimTotals::default();
    let mut examples = Vec::new();
    for ((contract, line, year), [then, now]) in years {
        if now.count < then.count {
            removed.count += then.count - now.count;
            removed.amount += (then.amount - now.amount).max(0.0);
            examples.push(format!("contract {contract}, line {line}, year {year}"));
        }
    }
    if examples.is_empty() {
        return None;
    }
    let message = format!(
        "The file takes away {} of {:.2} in all: its claims replace the stored ones, and are not added to them.",
        counted(removed.count.round() as usize, "stored claim"),
        removed.amount
    );
    Some(Warning::new("claims_removed", message).with_examples(examples))
}

//! Periods whose claim count and amount follow their single claims.
//!
//! A loss run marks the periods whose totals it sets. Every later change passes through here, so that those totals
//! stay the sums of their claims.

use std::sync::Arc;

use chrono::NaiveDate;

use super::claim::ClaimTotals;
use super::{Book, Column, Delta, Entry, Table};
use crate::notices::concern::{Concern, TotalsLeaveClaims};
use crate::notices::refusal::Result;
use crate::notices::warning::{Occurrences, Warning};

/// Sums in another order differ in their last digits, by at most about this share.
const SUM_TOLERANCE: f64 = 1e-12;

/// How to take the claim figures in the rows of experience that a change sends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SentFigures {
    /// The figures are meant as they stand. A row goes on following its claims only if it has no figures, or if it
    /// repeats the stored figures or the totals of its claims.
    Stated,
    /// The figures give way to the claims' totals wherever a period can follow its claims.
    GiveWay,
    /// Each row's own mark says whether it follows its claims.
    Marked,
}

impl Entry<'_> {
    pub fn has_claim_figures(&self) -> bool {
        self.values.get(Column::ClaimCount).is_some() || self.values.get(Column::ClaimAmount).is_some()
    }

    /// Whether the period's claim count and amount, as far as it has them, equal these totals.
    pub fn agrees_with(&self, totals: ClaimTotals) -> bool {
        let agrees = |column, total: f64| {
            self.values.get(column).is_none_or(|figure| (figure - total).abs() <= SUM_TOLERANCE * total)
        };
        agrees(Column::ClaimCount, totals.count) && agrees(Column::ClaimAmount, totals.amount)
    }

    pub(super) fn totals(&self) -> ClaimTotals {
        ClaimTotals { count: self.values[Column::ClaimCount], amount: self.values[Column::ClaimAmount] }
    }

    /// Gives the period the totals of its claims, and marks it as following them.
    pub(super) fn follow(&mut self, totals: ClaimTotals) {
        self.row.values[Column::ClaimCount] = totals.count;
        self.row.values[Column::ClaimAmount] = totals.amount;
        self.follows_claims = true;
    }
}

impl Book {
    pub fn totals_in(&self, period: &Entry) -> ClaimTotals {
        ClaimTotals::of(self.claims_in(period))
    }

    /// This book with each following period's totals worked out anew.
    pub(super) fn with_totals_of_claims(&self) -> Result<Self> {
        let mut periods: Vec<Entry> = self.experience.entries().collect();
        for period in periods.iter_mut().filter(|period| period.follows_claims) {
            period.follow(self.totals_in(period));
        }
        Ok(Self { experience: Table::from_entries(periods)?.into(), claims: self.claims.clone() })
    }

    /// Whether a period's single claims make up its totals, be they stated or not.
    pub fn lists_all_claims_of(&self, period: &Entry) -> bool {
        period.has_claim_figures() && period.agrees_with(self.totals_in(period))
    }

    /// Whether a period is marked as following its claims, and has their totals.
    ///
    /// An earlier release could change the claims of a marked period and leave its totals. Such totals count as stated.
    pub fn follows_claims(&self, period: &Entry) -> bool {
        period.follows_claims && self.lists_all_claims_of(period)
    }

    /// A contract's periods, each marked only if it follows its claims.
    pub(super) fn periods_of(&self, contract: &str) -> Vec<Entry<'_>> {
        let checked = |period| Entry { follows_claims: self.follows_claims(&period), ..period };
        self.experience.entries_named(contract).map(checked).collect()
    }
}

/// A row that a change sends, among the stored periods of its contract and line.
struct Replacement<'a> {
    sent: &'a Entry<'a>,
    /// The stored periods that share a day with it.
    overlapped: Vec<&'a Entry<'a>>,
    /// The line's latest stored period that follows its claims.
    last_following: Option<&'a Entry<'a>>,
}

impl<'a> Replacement<'a> {
    fn of(sent: &'a Entry<'a>, stored: &'a [Entry<'a>]) -> Self {
        let in_line = stored.iter().filter(|period| period.line == sent.line);
        Self {
            sent,
            overlapped: in_line.clone().filter(|period| period.period().overlaps(sent.period())).collect(),
            last_following: in_line.rev().find(|period| period.follows_claims),
        }
    }

    /// The period whose loss run also speaks for the row's days, if there is one.
    fn covering_period(&self) -> Option<&'a Entry<'a>> {
        if self.overlapped.iter().any(|period| !period.follows_claims) {
            return None;
        }
        if let Some(&period) = self.overlapped.iter().min_by_key(|period| period.dates.valued_on) {
            return Some(period);
        }
        // Without a valuation day, nothing says that the loss run has the claims of a later period.
        let last = self.last_following?;
        let covers_row = last.dates.valued_on.is_some() && last.period().end < self.sent.period().start;
        covers_row.then_some(last)
    }

    /// Whether the row has the figures of the periods that it replaces, or of one from which it has moved.
    fn repeats_stored_figures(&self) -> bool {
        let days = self.sent.period();
        let is_covered =
            |stored: &&Entry| days.holds(stored.period().start) && days.holds(stored.period().end);
        if self.overlapped.is_empty() || !self.overlapped.iter().all(is_covered) {
            return self.overlapped.iter().any(|period| self.sent.agrees_with(period.totals()));
        }
        self.sent.agrees_with(ClaimTotals {
            count: self.overlapped.iter().map(|period| period.totals().count).sum(),
            amount: self.overlapped.iter().map(|period| period.totals().amount).sum(),
        })
    }

    /// The day up to which the row's claims are known. Returns `None` if the row does not follow its claims.
    fn following(&self, figures: SentFigures, totals: ClaimTotals) -> Option<ValuedOn> {
        let sent = self.sent;
        if figures == SentFigures::Marked {
            return sent.follows_claims.then_some(ValuedOn(sent.dates.valued_on));
        }
        let loss_run_day = self.covering_period()?.dates.valued_on;
        if figures == SentFigures::GiveWay || !sent.has_claim_figures() {
            return Some(ValuedOn(loss_run_day));
        }
        let repeats_stored = self.repeats_stored_figures();
        let repeats_claims = !self.overlapped.is_empty() && sent.agrees_with(totals);
        (repeats_stored || repeats_claims).then_some(ValuedOn(sent.dates.valued_on.or(loss_run_day)))
    }
}

/// The valuation day of a period that follows its claims. Such a period need not have one.
struct ValuedOn(Option<NaiveDate>);

/// The periods that need a warning.
#[derive(Default)]
struct Outcomes {
    taken_from_claims: Occurrences,
    no_longer_following: Occurrences,
}

impl Outcomes {
    fn warnings(self) -> Vec<Warning> {
        let warnings = [
            self.taken_from_claims.warning_of(|count| Concern::TotalsFollowClaims { count }),
            self.no_longer_following.warning_of(|count| TotalsLeaveClaims::OwnFigures { count }),
        ];
        warnings.into_iter().flatten().collect()
    }
}

impl Delta {
    /// This change with every row of experience that it makes necessary. `before` holds all the contracts it touches.
    pub fn with_totals_following(&self, figures: SentFigures, before: &Book) -> Result<(Self, Vec<Warning>)> {
        let after = self.applied_to(before)?;
        let mut outcomes = Outcomes::default();
        let mut changed = Vec::new();
        for contract in 0..after.experience.contract_count() {
            let name = after.experience.contract(contract);
            if !self.touches(name) {
                continue;
            }
            let stored = before.periods_of(name);
            let sent: Vec<Entry> = self.rows.experience.entries_named(name).collect();
            for mut period in after.experience.entries_of(contract) {
                let is_same_period = |candidate: &&Entry| candidate.has_same_line_and_period(&period);
                let totals = after.totals_in(&period);
                if let Some(sent) = sent.iter().find(is_same_period) {
                    settle_sent(&mut period, &Replacement::of(sent, &stored), figures, totals, &mut outcomes);
                    changed.push(period);
                } else if let Some(stored_period) = stored.iter().find(is_same_period)
                    && stored_period.follows_claims
                    && stored_period.totals() != totals
                {
                    period.follow(totals);
                    outcomes.taken_from_claims.add(|| period.describe());
                    changed.push(period);
                }
            }
        }
        let rows =
            Book { experience: Arc::new(Table::from_entries(changed)?), claims: self.rows.claims.clone() };
        Ok((Self { rows, ..self.clone() }, outcomes.warnings()))
    }
}

/// Decides whether a sent period follows its claims, and gives it their totals if it does.
fn settle_sent(
    period: &mut Entry,
    replacement: &Replacement,
    figures: SentFigures,
    totals: ClaimTotals,
    outcomes: &mut Outcomes,
) {
    let Some(ValuedOn(day)) = replacement.following(figures, totals) else {
        period.follows_claims = false;
        if replacement.overlapped.iter().any(|stored| stored.follows_claims) {
            outcomes.no_longer_following.add(|| period.describe());
        }
        return;
    };
    if period.totals() != totals || period.dates.valued_on != day {
        outcomes.taken_from_claims.add(|| period.describe());
    }
    period.follow(totals);
    period.dates.valued_on = day;
}

//! The periods that a loss run speaks for when it is not told to set any totals.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::file::LossRun;
use super::removals::not_repeated;
use crate::book::claim::Claim;
use crate::book::{Book, Entry};
use crate::notices::concern::Concern;
use crate::notices::warning::{Occurrences, Warning};

/// A file that repeats this share of the stored claims is a newer edition of their loss run.
const WHOLE_SHARE: f64 = 0.9;

/// One contract's stored claims that the file could repeat: those in its lines, from the day on which it is complete.
struct ComparedClaims<'a> {
    count: usize,
    /// The claims that the file does not repeat.
    missing: Vec<Claim<'a>>,
}

pub(super) struct Reach<'a> {
    file: &'a LossRun,
    stored: &'a Book,
    by_contract: BTreeMap<&'a str, ComparedClaims<'a>>,
    /// Whether the file is a loss run of the whole book, and not of some contracts.
    is_whole_book: bool,
    /// The day on which the earliest of the file's claims became known.
    first_known: Option<NaiveDate>,
}

fn known_from(claim: &Claim) -> NaiveDate {
    claim.reported_on.unwrap_or(claim.earliest_day())
}

fn repeats_nearly_all(stored: usize, missing: usize) -> bool {
    stored > 0 && (stored - missing) as f64 >= WHOLE_SHARE * stored as f64
}

impl<'a> Reach<'a> {
    pub fn of(file: &'a LossRun, stored: &'a Book) -> Self {
        let is_comparable =
            |claim: &Claim| file.claims.line_index(claim.line).is_some() && !file.predates(claim);
        let mut by_contract = BTreeMap::new();
        for contract in stored.claims.contracts.iter() {
            let comparable: Vec<Claim> = stored.claims.claims_of(contract).filter(is_comparable).collect();
            let count = comparable.len();
            let missing = not_repeated(comparable, file.claims.claims_of(contract));
            by_contract.insert(contract, ComparedClaims { count, missing });
        }
        let total_count = by_contract.values().map(|claims| claims.count).sum();
        let total_missing = by_contract.values().map(|claims| claims.missing.len()).sum();
        Self {
            file,
            stored,
            by_contract,
            is_whole_book: file.replaces || repeats_nearly_all(total_count, total_missing),
            first_known: file.claims.claims().map(|claim| known_from(&claim)).min(),
        }
    }

    /// Whether the file says that a period is claim-free by having no claim in it.
    fn is_whole_for(&self, period: &Entry) -> bool {
        let is_named = self.file.claims.find(period.contract).is_some();
        if !period.follows_claims {
            return self.is_whole_book && is_named;
        }
        if self.is_whole_book {
            return true;
        }
        let compared = self.by_contract.get(period.contract);
        compared.is_some_and(|claims| repeats_nearly_all(claims.count, claims.missing.len()))
    }

    /// Whether the file lacks a claim of the period that is older than any which it has. It may then hold only the
    /// claims since some day.
    fn starts_too_late_for(&self, period: &Entry) -> bool {
        let Some(compared) = self.by_contract.get(period.contract) else { return false };
        let is_older_than_file = |claim: &Claim| Some(known_from(claim)) < self.first_known;
        compared.missing.iter().any(|claim| self.stored.holds(period, claim) && is_older_than_file(claim))
    }

    /// Whether the file has claims that may have come after the period's valuation day, and gives no later one.
    fn lacks_valuation_day_for(&self, period: &Entry) -> bool {
        let Some(day) = period.dates.valued_on else { return false };
        if self.file.claims.valued_on().is_some() {
            return false;
        }
        let sent: Vec<Claim> = self
            .file
            .claims
            .claims_of(period.contract)
            .filter(|claim| self.stored.holds(period, claim))
            .collect();
        let has_more = sent.len() > self.stored.claims_in(period).count();
        sent.iter().any(|claim| known_from(claim) > day || (has_more && claim.occurred_on.is_none()))
    }

    /// Whether the period can take the file's claims and its valuation day.
    fn revalues(&self, period: &Entry) -> bool {
        let keeps_no_stored_claim = self.file.replaces || self.stored.claims_in(period).next().is_none();
        let speaks_for_period = self.file.claims.has_claims_in(period.key())
            || (keeps_no_stored_claim && self.is_whole_for(period));
        let is_doubtful =
            self.file.has_gaps || self.starts_too_late_for(period) || self.lacks_valuation_day_for(period);
        speaks_for_period && !is_doubtful
    }

    /// For each line, the start of its first period that follows its claims.
    fn followed_from(&self) -> BTreeMap<&'a str, NaiveDate> {
        let mut starts = BTreeMap::new();
        for period in self.stored.experience.entries().filter(|period| period.follows_claims) {
            let start = starts.entry(period.row.line).or_insert(period.period().start);
            *start = period.period().start.min(*start);
        }
        starts
    }

    /// The periods that take their totals and their valuation day from the file.
    pub fn periods(&self, warnings: &mut Vec<Warning>) -> Vec<Entry<'a>> {
        let followed_from = self.followed_from();
        let mut reached = Vec::new();
        let mut not_revalued = Occurrences::default();
        for period in self.stored.experience.entries().filter(|period| self.file.is_complete_for(period)) {
            let waits_for_claims = !period.has_claim_figures()
                && followed_from.get(period.line).is_some_and(|&start| start <= period.period().start);
            if !waits_for_claims && !self.stored.follows_claims(&period) {
                continue;
            }
            if self.revalues(&period) {
                reached.push(period);
            } else if waits_for_claims || period.dates.valued_on < self.file.claims.valued_on() {
                not_revalued.add(|| period.describe());
            }
        }
        warnings.extend(not_revalued.warning_of(|count| Concern::PeriodsNotRevalued { count }));
        reached
    }
}

//! How much of a claim each claim counts as: by its status, and as part of an event.
//!
//! Every claim is kept with its own facts, so that a feed can change it. Its `amount` and `share` follow from those.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::claim::Claim;
use super::claim_details::{ClaimDetails, ClaimStatus, Uncounted};
use super::table::Entry;
use super::{Column, Table};
use crate::notices::concern::PendingShare;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// An event's claims lie within this many days of its first claim.
const DAYS_OF_AN_EVENT: i64 = 7;

/// The claims of one line whose status is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StatusCounts {
    pub open: usize,
    pub closed: usize,
    pub pending: usize,
    pub declined: usize,
}

impl StatusCounts {
    pub fn add(&mut self, status: ClaimStatus) {
        match status {
            ClaimStatus::Open => self.open += 1,
            ClaimStatus::Closed => self.closed += 1,
            ClaimStatus::Pending => self.pending += 1,
            ClaimStatus::Declined => self.declined += 1,
        }
    }

    /// The share of the decided claims that were accepted, and 1 where none was declined.
    pub fn pending_share(self) -> f64 {
        let accepted = (self.open + self.closed) as f64;
        if self.declined == 0 { 1.0 } else { accepted / (accepted + self.declined as f64) }
    }

    /// Says what `count` pending claims count as by default.
    pub fn warn_of_share(self, count: usize) -> Warning {
        if self.declined == 0 {
            Warning::of(PendingShare::NoneDeclined { count })
        } else {
            Warning::of(PendingShare::OfDecided { count, share: self.pending_share() })
        }
    }
}

impl ClaimDetails {
    /// Whether the claim may count as something other than one whole claim.
    pub fn needs_counting(&self) -> bool {
        matches!(self.status, Some(ClaimStatus::Pending | ClaimStatus::Declined))
            || self.event.is_some()
            || self.uncounted.is_some()
    }

    /// Whether the claim is pending, and its sender has not fixed its share.
    pub fn takes_default_share(&self) -> bool {
        self.status == Some(ClaimStatus::Pending)
            && self.uncounted.as_ref().is_none_or(|uncounted| uncounted.pending_share.is_none())
    }

    /// The share of a claim that its status gives it, whatever event it belongs to.
    pub fn share_by_status(&self) -> f64 {
        match (self.status, &self.uncounted) {
            (Some(ClaimStatus::Declined), _) => 0.0,
            (Some(ClaimStatus::Pending), Some(uncounted)) => {
                uncounted.pending_share.or(uncounted.default_pending_share).unwrap_or(1.0)
            }
            _ => 1.0,
        }
    }

    /// The part of what the claim counts as that is not yet paid.
    pub fn discounted_reserve(&self) -> f64 {
        self.reserve.as_ref().map_or(0.0, |reserve| self.share_by_status() * reserve.discounted)
    }

    /// A whole claim stores no share.
    fn set_share(&mut self, share: f64) {
        self.share = if share == 1.0 { None } else { Some(share) };
    }

    /// Whether the claim is counted as part of its event's first claim.
    pub fn is_joined_to_event(&self) -> bool {
        self.share == Some(0.0) && self.share_by_status() > 0.0
    }
}

impl Claim<'_> {
    /// The claim's figures before its status and its event were applied.
    pub fn uncounted(&self) -> Uncounted {
        match self.details.uncounted.as_deref() {
            Some(uncounted) => *uncounted,
            None => Uncounted { amount: self.amount, ..Uncounted::default() },
        }
    }

    /// Sets the counted amount that a correction lists, and moves the stated amount so that it leads to that.
    pub fn set_counted_amount(&mut self, amount: f64) {
        let share = self.details.share_by_status();
        if let Some(uncounted) = &mut self.details.uncounted
            && amount != self.amount
            && share > 0.0
        {
            uncounted.amount = (uncounted.amount + (amount - self.amount) / share).max(0.0);
        }
        if amount != self.amount {
            // Nothing says how much of the new amount is still to be paid.
            self.details.reserve = None;
        }
        self.amount = amount;
    }

    /// A claim that is sent again without a valuation keeps its stored reserve, unless its amount or status has changed.
    pub fn keep_reserve_of(&mut self, stored: &Claim) {
        let is_unchanged = self.uncounted().amount == stored.uncounted().amount
            && self.details.status == stored.details.status;
        if self.details.reserve.is_none() && is_unchanged {
            self.details.reserve.clone_from(&stored.details.reserve);
        }
    }

    pub fn set_default_share(&mut self, share: f64) {
        if self.details.takes_default_share() {
            self.details.uncounted =
                Some(Box::new(Uncounted { default_pending_share: Some(share), ..self.uncounted() }));
        }
    }

    /// Whether a table's order leaves open which of the two comes first.
    fn has_place_of(&self, other: &Self) -> bool {
        let place =
            |claim: &Self| (claim.line, claim.year, claim.occurred_on, claim.reported_on, claim.valued_on);
        place(self) == place(other)
    }

    fn order_within_a_day(&self, other: &Self) -> Ordering {
        let other_facts = |claim: &Self| {
            let details = &claim.details;
            (
                details.status.map(|status| status as u8),
                details.event.clone(),
                claim.uncounted().amount.to_bits(),
            )
        };
        let by_amount_and_id =
            self.amount.total_cmp(&other.amount).then_with(|| self.details.id.cmp(&other.details.id));
        by_amount_and_id.then_with(|| other_facts(self).cmp(&other_facts(other)))
    }

    fn count_by_status(&mut self) {
        let mut uncounted = self.uncounted();
        if self.details.status != Some(ClaimStatus::Pending) {
            uncounted = Uncounted { amount: uncounted.amount, ..Uncounted::default() };
        } else if uncounted.pending_share.is_some() {
            uncounted.default_pending_share = None;
        }
        // It is cleared first, so that `needs_counting` goes by the status and the event alone.
        self.details.uncounted = None;
        if self.details.needs_counting() {
            self.details.uncounted = Some(Box::new(uncounted));
        }
        let share = self.details.share_by_status();
        self.amount = share * uncounted.amount;
        self.details.set_share(share);
    }
}

/// Gives an event's first claim the amount of all its `members`, and the largest of their shares.
fn join_event(claims: &mut [Claim], members: &[usize]) {
    let amount = members.iter().map(|&member| claims[member].amount).sum();
    let share = members.iter().map(|&member| claims[member].details.share_by_status()).fold(0.0, f64::max);
    for &member in members {
        claims[member].amount = 0.0;
        claims[member].details.share = Some(0.0);
    }
    let first = &mut claims[members[0]];
    first.amount = amount;
    first.details.set_share(share);
}

/// What the claims of one event have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EventKey<'a> {
    contract: &'a str,
    line: &'a str,
    event: String,
    /// Claims without a day can be of one event only if they are of one year.
    year_without_day: Option<i32>,
}

/// Works out every claim's amount and share anew.
fn count(claims: &mut [Claim]) {
    let mut by_event = BTreeMap::<EventKey, Vec<usize>>::new();
    for (index, claim) in claims.iter_mut().enumerate().filter(|(_, claim)| claim.details.needs_counting()) {
        claim.count_by_status();
        if let Some(event) = &claim.details.event
            && claim.details.share != Some(0.0)
        {
            let key = EventKey {
                contract: claim.contract,
                line: claim.line,
                event: event.clone(),
                year_without_day: claim.occurred_on.is_none().then_some(claim.year),
            };
            by_event.entry(key).or_default().push(index);
        }
    }
    for members in by_event.into_values() {
        join_by_days(claims, members);
    }
}

/// Joins claims that name the same event. A claim that comes too long after the first starts another event.
fn join_by_days(claims: &mut [Claim], mut members: Vec<usize>) {
    members.sort_by_cached_key(|&member| {
        let claim = &claims[member];
        let reported_on = claim.reported_on.unwrap_or(NaiveDate::MAX);
        (claim.occurred_on, reported_on, claim.details.id.clone(), claim.amount.to_bits())
    });
    let mut waiting = members.as_slice();
    while let Some(&first) = waiting.first() {
        let first_day = claims[first].earliest_day();
        let event_size = waiting.partition_point(|&member| {
            (claims[member].earliest_day() - first_day).num_days() <= DAYS_OF_AN_EVENT
        });
        join_event(claims, &waiting[..event_size]);
        waiting = &waiting[event_size..];
    }
}

impl Table {
    /// A table of the claims, each with the amount and share that it counts as.
    ///
    /// Their order depends on the claims alone, so that neither sums nor the hash depend on how they arrived.
    pub fn from_claims<'a>(claims: impl IntoIterator<Item = Claim<'a>>) -> Result<Self> {
        let mut claims: Vec<Claim> = claims.into_iter().collect();
        count(&mut claims);
        claims.sort_by(Claim::order_within_a_day);
        Self::from_entries(claims.into_iter().map(Claim::into_entry))
    }

    /// Calls `prepare` on each claim of this table, and then counts and orders them as [`Self::from_claims`] does.
    ///
    /// Counting moves no claim to another day, so a file's large table need not be built again.
    pub(crate) fn counted(mut self, mut prepare: impl FnMut(&mut Claim)) -> Self {
        let mut details = std::mem::take(&mut self.claim_details);
        details.resize(self.len(), None);
        let mut amounts = Vec::with_capacity(self.len());
        for contract in 0..self.contract_count() {
            let contract_details = &mut details[self.range(contract)];
            let with_details = |(entry, details): (_, &mut Option<_>)| {
                Claim::of(Entry { claim_details: details.take(), ..entry })
            };
            let mut claims =
                Vec::from_iter(self.entries_of(contract).zip(contract_details.iter_mut()).map(with_details));
            claims.iter_mut().for_each(&mut prepare);
            count(&mut claims);
            for of_one_day in claims.chunk_by_mut(Claim::has_place_of) {
                of_one_day.sort_by(Claim::order_within_a_day);
            }
            for (claim, details) in claims.into_iter().zip(contract_details) {
                amounts.push(claim.amount);
                *details = claim.into_entry().claim_details;
            }
        }
        self.values[Column::ClaimAmount as usize] = amounts.into();
        if details.iter().any(Option::is_some) {
            self.claim_details = details;
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::book::claim::ClaimTotals;

    fn claim(day: u32, amount: f64, status: ClaimStatus, event: Option<&str>) -> Claim<'static> {
        let details =
            ClaimDetails { status: Some(status), event: event.map(String::from), ..ClaimDetails::default() };
        let occurred_on = NaiveDate::from_ymd_opt(2024, 3, day);
        let mut claim = Claim {
            contract: "A",
            line: "all",
            year: 2024,
            amount,
            occurred_on,
            details,
            ..Claim::default()
        };
        claim.set_default_share(0.5);
        claim
    }

    #[test]
    fn an_event_reaches_seven_days_from_its_first_accepted_claim_and_counting_again_changes_nothing() {
        let table = Table::from_claims([
            claim(1, 9000.0, ClaimStatus::Declined, Some("coach")),
            claim(2, 100.0, ClaimStatus::Pending, Some("coach")),
            claim(9, 200.0, ClaimStatus::Closed, Some("coach")),
            claim(10, 400.0, ClaimStatus::Open, Some("coach")),
            claim(10, 800.0, ClaimStatus::Pending, None),
        ])
        .unwrap();
        let counted = Vec::from_iter(table.claims().map(|claim| (claim.amount, claim.details.share)));
        assert_eq!(
            counted,
            [(0.0, Some(0.0)), (250.0, None), (0.0, Some(0.0)), (400.0, None), (400.0, Some(0.5))]
        );
        assert_eq!(ClaimTotals::of(table.claims()), ClaimTotals { count: 2.5, amount: 1050.0 });
        assert!(Table::from_claims(table.claims()).unwrap().claims().eq(table.claims()));

        let of_one_day =
            [(900.0, ClaimStatus::Declined), (300.0, ClaimStatus::Open), (400.0, ClaimStatus::Pending)]
                .map(|(amount, status)| claim(1, amount, status, None));
        let in_place =
            Table::from_entries(of_one_day.clone().map(Claim::into_entry)).unwrap().counted(|_| {});
        assert_eq!(Vec::from_iter(in_place.claims().map(|claim| claim.amount)), [0.0, 200.0, 300.0]);
        assert!(in_place.claims().eq(Table::from_claims(of_one_day).unwrap().claims()));

        let without_first = Table::from_claims(table.claims().filter(|claim| claim.amount != 250.0)).unwrap();
        assert_eq!(ClaimTotals::of(without_first.claims()), ClaimTotals { count: 1.5, amount: 1000.0 });
    }
}

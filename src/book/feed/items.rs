//! The items of a change that a feed sends, once each has been checked by itself.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::Entry;
use crate::book::claim::Claim;
use crate::notices::refusal::Faults;
use crate::notices::warning::Occurrences;

/// Where an item stands in the request.
#[derive(Clone, Copy)]
pub struct Place {
    pub list: &'static str,
    pub index: usize,
}

impl Place {
    pub fn of(self, field: &str) -> String {
        format!("{self}.{field}")
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}[{}]", self.list, self.index)
    }
}

pub struct SentPeriod<'a> {
    pub place: Place,
    pub period: Entry<'a>,
    /// Whether the row says that its cover was not ended.
    pub resumes_cover: bool,
    /// The amounts of its claims, as a contract's history lists them.
    pub listed_claims: Option<&'a [f64]>,
}

pub struct SentClaim<'a> {
    pub place: Place,
    pub claim: Claim<'a>,
}

#[derive(Clone, Copy)]
pub struct Removal<'a> {
    pub place: Place,
    pub contract: &'a str,
    pub line: Option<&'a str>,
    pub claim_id: &'a str,
}

impl Removal<'_> {
    pub fn names(&self, claim: &Claim) -> bool {
        let has_id = claim.details.id.as_deref() == Some(self.claim_id);
        has_id && claim.contract == self.contract && self.line.is_none_or(|line| line == claim.line)
    }
}

/// Ends the cover of one line or of all. Without a day, it takes an ending back.
pub struct CoverChange<'a> {
    pub place: Place,
    pub line: Option<&'a str>,
    pub last_day: Option<NaiveDate>,
}

/// All that a change says of one contract.
#[derive(Default)]
pub struct ContractItems<'a> {
    pub periods: Vec<SentPeriod<'a>>,
    pub claims: Vec<SentClaim<'a>>,
    pub removals: Vec<Removal<'a>>,
    pub cover_changes: Vec<CoverChange<'a>>,
}

/// What a change did to the single claims, for the sender to tick against its own count.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ClaimCounts {
    /// Claims with a new id.
    pub added: usize,
    /// Stored claims that were replaced by other figures.
    pub changed: usize,
    /// Sent as they were already stored.
    pub unchanged: usize,
    /// Stored claims that were taken out.
    pub removed: usize,
    /// To be removed, and no longer in the book.
    pub already_removed: usize,
}

/// What is found while a change is applied.
#[derive(Default)]
pub(super) struct Findings<'a> {
    pub faults: Faults,
    pub claims: ClaimCounts,
    pub unmatched_removals: Vec<Removal<'a>>,
    pub no_longer_following: Occurrences,
    pub not_counted: Occurrences,
    pub details_dropped: Occurrences,
    pub reserves_dropped: Occurrences,
    pub in_no_period: Occurrences,
    pub ended_outside_periods: Occurrences,
}

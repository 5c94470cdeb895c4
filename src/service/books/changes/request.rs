//! A feed's change as it is sent, and the checks that each item needs by itself.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::census::sex;
use crate::book::claim_details::ClaimStatus;
use crate::book::feed::{ContractItems, CoverChange, Feed, Place, Removal, SentClaim, SentPeriod};
use crate::book::period::check_day;
use crate::book::rate_table::Sex;
use crate::book::{Book, DEFAULT_LINE, Table, fold_label};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Result};
use crate::notices::wording::listed;
use crate::quoting::{ExperienceRow, figure};
use crate::service::MOST_REASON_LENGTH;
use crate::service::books::single_claims::{self, LINE_IS_NEEDED, SingleClaim, check_name_is_exact};

/// What has changed in a policy admin system. Each field is optional.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Changes {
    /// All that is known up to this day has now been sent. It moves the day of the whole book, and cannot move it back.
    pub valued_on: Option<NaiveDate>,
    /// Each needs its `contract`, and replaces the period of the same line and `period_start`. A new one without claim
    /// figures follows its single claims.
    #[serde(default)]
    pub periods: Vec<ExperienceRow>,
    /// Each replaces the claim of the same contract, line and id, or else is added.
    #[serde(default)]
    pub claims: Vec<ChangedClaim>,
    /// Values the claims that have a benefit on this basis, as known on `valued_on` or else on the book's day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<String>,
    /// Claims that were withdrawn or sent in error.
    #[serde(default)]
    pub removed_claims: Vec<RemovedClaim>,
    /// Cancellations. They apply after `periods`.
    #[serde(default)]
    pub ended: Vec<EndedCover>,
    /// Cancellations that were a mistake. They apply before `ended`.
    #[serde(default)]
    pub resumed: Vec<ResumedCover>,
    /// For the revision and the audit log.
    pub reason: Option<String>,
    /// Reports what would be stored, and stores nothing.
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ChangedClaim {
    pub contract: String,
    /// The number that it has in the claims system.
    pub claim_id: String,
    /// Left out, the portfolio's only line.
    pub line: Option<String>,
    pub occurred_on: Option<NaiveDate>,
    pub reported_on: Option<NaiveDate>,
    /// Its whole cost: what has been paid, and what is reserved. It is needed, unless a basis works it out from a
    /// benefit.
    #[serde(default, deserialize_with = "figure")]
    pub amount: Option<f64>,
    /// That of its period. It is needed only without `occurred_on`.
    pub year: Option<i32>,
    /// As a contract's `single_claims` have it. The claim takes the day of its period.
    pub valued_on: Option<NaiveDate>,
    /// A pending claim counts as a share of a claim, and a declined one as nothing. Left out, it counts as one claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub status: Option<ClaimStatus>,
    /// Claims of one contract and line with the same event, within seven days of the first, count as one claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// Fixes what a pending claim counts as. Left out, it is the share of the whole line's decided claims that were
    /// accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending_share: Option<f64>,
    /// As a contract's `single_claims` have it. It is worked out anew after each change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default_pending_share: Option<f64>,
    /// Under a basis: the benefit of one month. It is used and not stored.
    #[serde(default, deserialize_with = "figure", skip_serializing_if = "Option::is_none")]
    pub monthly_benefit: Option<f64>,
    /// Under a basis: the benefit of one year, in place of `monthly_benefit`.
    #[serde(default, deserialize_with = "figure", skip_serializing_if = "Option::is_none")]
    pub annual_benefit: Option<f64>,
    /// Under a basis: what has been paid so far. Left out, it is the benefit of every month that was due.
    #[serde(default, deserialize_with = "figure", skip_serializing_if = "Option::is_none")]
    pub paid: Option<f64>,
    /// Under a basis: the age when the disability began. It is used and not stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub age: Option<u32>,
    /// Under a basis: it overrules `age`, and says on which day the benefit ends. It is used and not stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub birth_date: Option<NaiveDate>,
    /// Under a basis whose rates are by sex: M or F. It is used and not stored.
    #[serde(default, deserialize_with = "sex", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub sex: Option<Sex>,
    /// Under a basis: the last day of a closed claim.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_on: Option<NaiveDate>,
    /// Under a basis: the last day for which the benefit can be paid, in place of the end age.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub benefit_ends_on: Option<NaiveDate>,
    /// Under a basis: for how many months at most the benefit is paid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub benefit_months: Option<u32>,
    /// Under a basis, your own reserve, which is shown and not used. Otherwise as a contract's `single_claims` have it.
    #[serde(default, deserialize_with = "figure", skip_serializing_if = "Option::is_none")]
    pub reserve: Option<f64>,
    /// As a contract's `single_claims` have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub discounted_reserve: Option<f64>,
    /// As a contract's `single_claims` have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reserved_on: Option<NaiveDate>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RemovedClaim {
    pub contract: String,
    pub claim_id: String,
    /// Needed only where the id is in several lines.
    pub line: Option<String>,
}

/// The period that holds the last day is shortened, with its volumes, and later periods go.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EndedCover {
    pub contract: String,
    /// The last day of cover.
    pub last_day: NaiveDate,
    /// Left out, all the contract's lines.
    pub line: Option<String>,
}

/// The shortened period gets back the length and the volumes that it had. Later periods have to be sent again.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ResumedCover {
    pub contract: String,
    /// Left out, the lines with which the whole contract was ended.
    pub line: Option<String>,
}

/// The spelling of each name, keyed by its folded form. Names that differ only in case or spaces count as one name,
/// which is spelled as in the book, or else as where the change first has it.
struct Spellings(BTreeMap<String, String>);

impl Spellings {
    fn of(known: &[String]) -> Self {
        Self(known.iter().map(|name| (fold_label(name), name.clone())).collect())
    }

    /// Returns whether it changed the name.
    fn respell(&mut self, name: &mut Option<String>) -> bool {
        let Some(name) = name else { return false };
        let spelled = self.0.entry(fold_label(name)).or_insert_with(|| name.clone());
        let differs = spelled != name;
        name.clone_from(spelled);
        differs
    }
}

pub(super) fn places<T>(
    list: &'static str,
    items: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (Place, T)> {
    items.into_iter().enumerate().map(move |(index, item)| (Place { list, index }, item))
}

/// A change whose names are spelled as the book spells them.
pub(super) struct Spelled {
    pub changes: Changes,
    /// The change's claims, moved out of `changes` and into the form that a correction uses too.
    claims: Vec<SingleClaim>,
    /// The lines of the book and of the change's periods.
    lines: Vec<String>,
    pub has_merged_names: bool,
}

impl Spelled {
    /// Every claim must have its amount by now.
    pub fn of(mut changes: Changes, book: &Book) -> Self {
        let table = &book.experience;
        let [mut lines, mut groups, mut classes] =
            [table.lines(), table.risk_groups(), table.risk_classes()].map(Spellings::of);
        let mut has_merged_names = false;
        for row in &mut changes.periods {
            row.contract = row.contract.as_deref().map(|name| book.spelling(name));
            row.conform_to(table);
            has_merged_names |= lines.respell(&mut row.line);
            has_merged_names |= groups.respell(&mut row.risk_group);
            has_merged_names |= classes.respell(&mut row.risk_class);
        }
        let known_lines = lines.0.values().cloned().collect();

        let mut respell = |contract: &mut String, line: &mut Option<String>| {
            *contract = book.spelling(contract);
            has_merged_names |= lines.respell(line);
        };
        for claim in &mut changes.claims {
            respell(&mut claim.contract, &mut claim.line);
        }
        for removal in &mut changes.removed_claims {
            respell(&mut removal.contract, &mut removal.line);
        }
        for ending in &mut changes.ended {
            respell(&mut ending.contract, &mut ending.line);
        }
        for resumption in &mut changes.resumed {
            respell(&mut resumption.contract, &mut resumption.line);
        }

        let as_single_claim = |sent: ChangedClaim| SingleClaim {
            contract: Some(sent.contract),
            claim_id: Some(sent.claim_id),
            line: sent.line,
            year: sent.year,
            occurred_on: sent.occurred_on,
            reported_on: sent.reported_on,
            valued_on: sent.valued_on,
            amount: sent.amount.unwrap_or_default(),
            status: sent.status,
            event: sent.event,
            pending_share: sent.pending_share,
            default_pending_share: None,
            reserve: sent.reserve,
            discounted_reserve: sent.discounted_reserve,
            reserved_on: sent.reserved_on,
        };
        let claims = std::mem::take(&mut changes.claims).into_iter().map(as_single_claim).collect();
        Self { changes, claims, lines: known_lines, has_merged_names }
    }

    fn only_line(&self) -> Option<&str> {
        single_claims::only_line(&self.lines)
    }

    fn checked_period<'a>(
        &'a self,
        place: Place,
        row: &'a ExperienceRow,
        faults: &mut Faults,
    ) -> Option<SentPeriod<'a>> {
        let Some(contract) = row.contract.as_deref() else {
            faults.add(place.of("contract"), "is needed");
            return None;
        };
        row.refuse_charges(place, faults);
        if let Err(problem) = check_name_is_exact(contract) {
            faults.add(place.of("contract"), problem);
        }
        if row.line.is_none() && self.only_line().is_none() {
            faults.add(place.of("line"), LINE_IS_NEEDED);
        }
        let period = row.entry(place, contract, self.only_line().unwrap_or(DEFAULT_LINE), faults)?;
        if let Err(problem) = period.period().check_length() {
            faults.add(place.of("period_end"), problem);
        }
        let resumes_cover = row.cover_ended == Some(false);
        Some(SentPeriod { place, period, resumes_cover, listed_claims: row.claims.as_deref() })
    }

    fn checked_claim<'a>(
        &'a self,
        place: Place,
        sent: &'a SingleClaim,
        faults: &mut Faults,
    ) -> Option<SentClaim<'a>> {
        let contract = sent.contract.as_deref().unwrap_or_default();
        // The claim's year is settled later, once the change's periods are known.
        let claim = match sent.checked(contract, self.only_line(), &Table::default()) {
            Ok(claim) => claim,
            Err((field, problem)) => {
                faults.add(place.of(field), problem);
                return None;
            }
        };
        let is_known_line =
            self.only_line() == Some(claim.line) || self.lines.iter().any(|line| line == claim.line);
        if !is_known_line {
            let lines = if self.lines.is_empty() { DEFAULT_LINE.into() } else { listed(&self.lines) };
            faults.add(place.of("line"), format!("the portfolio has no line {}; it has {lines}", claim.line));
        }
        Some(SentClaim { place, claim })
    }

    /// Groups the change's items by contract. Fails with the faults of all items that are wrong whatever the book
    /// holds.
    pub fn feed(&self) -> Result<Feed<'_>> {
        let changes = &self.changes;
        let mut faults = Faults::default();
        faults.short_text("reason", changes.reason.as_deref(), MOST_REASON_LENGTH);
        if let Err(problem) = check_day(changes.valued_on) {
            faults.add("valued_on", problem);
        }
        let mut contracts = BTreeMap::<&str, ContractItems>::new();
        for (place, row) in places("periods", &changes.periods) {
            if let Some(sent) = self.checked_period(place, row, &mut faults) {
                contracts.entry(sent.period.row.contract).or_default().periods.push(sent);
            }
        }
        for (place, claim) in places("claims", &self.claims) {
            if let Some(sent) = self.checked_claim(place, claim, &mut faults) {
                contracts.entry(sent.claim.contract).or_default().claims.push(sent);
            }
        }
        for (place, RemovedClaim { contract, claim_id, line }) in
            places("removed_claims", &changes.removed_claims)
        {
            let removal = Removal { place, contract, line: line.as_deref(), claim_id };
            contracts.entry(contract).or_default().removals.push(removal);
        }
        for (place, ResumedCover { contract, line }) in places("resumed", &changes.resumed) {
            let change = CoverChange { place, line: line.as_deref(), last_day: None };
            contracts.entry(contract).or_default().cover_changes.push(change);
        }
        for (place, EndedCover { contract, last_day, line }) in places("ended", &changes.ended) {
            if let Err(problem) = check_day(Some(*last_day)) {
                faults.add(place.of("last_day"), problem);
            }
            let cover_changes = &mut contracts.entry(contract).or_default().cover_changes;
            let change = CoverChange { place, line: line.as_deref(), last_day: Some(*last_day) };
            let ends_same_line =
                |earlier: &&CoverChange| earlier.last_day.is_some() && earlier.line == change.line;
            if let Some(first) = cover_changes.iter().find(ends_same_line) {
                faults.add(place.of("contract"), format!("is already ended by {}", first.place));
            }
            cover_changes.push(change);
        }
        faults.finish(Cause::InvalidRequest)?;
        Ok(Feed { valued_on: changes.valued_on, contracts })
    }
}

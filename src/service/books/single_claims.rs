//! Single claims as a contract's answer and its correction carry them.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::claim::Claim;
use crate::book::claim_details::{ClaimDetails, ClaimStatus, Reserve, Uncounted};
use crate::book::period::check_claim_days;
use crate::book::{Book, Column, DEFAULT_LINE, Table, check_label, check_value, check_year};
use crate::notices::refusal::Faults;

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SingleClaim {
    /// Not needed in a correction.
    pub contract: Option<String>,
    /// The number that it has in the claims system. Left out in a correction, a claim keeps its own.
    pub claim_id: Option<String>,
    /// Left out, the portfolio's only line.
    pub line: Option<String>,
    /// That of its period. It is needed only without `occurred_on`, which decides it otherwise.
    pub year: Option<i32>,
    pub occurred_on: Option<NaiveDate>,
    pub reported_on: Option<NaiveDate>,
    /// The day on which its loss run was drawn.
    pub valued_on: Option<NaiveDate>,
    /// The claim's whole cost: what has been paid, and what is reserved. A pending claim counts as a share of it, and
    /// a declined one as nothing.
    pub amount: f64,
    /// Left out, it counts as one claim. In a correction it then keeps its own.
    pub status: Option<ClaimStatus>,
    /// Claims of one contract and line with the same event, within seven days of the first, count as one claim.
    pub event: Option<String>,
    /// What a pending claim counts as, where that is fixed.
    pub pending_share: Option<f64>,
    /// What any other pending claim counts as: the share of its line's decided claims that were accepted.
    pub default_pending_share: Option<f64>,
    /// The value of the benefits still to come on `reserved_on`, if the claim was valued on a basis.
    pub reserve: Option<f64>,
    /// The same benefits, valued on the day on which the claim began. They are part of its `amount`.
    pub discounted_reserve: Option<f64>,
    /// The day on which the claim was last valued.
    pub reserved_on: Option<NaiveDate>,
}

/// A file's cells are trimmed, so a name with a space at either end could never match a name in a file.
pub(super) fn check_name_is_exact(name: &str) -> Result<(), String> {
    if check_label(name)?.trim() != name {
        return Err("must not start or end with a space".into());
    }
    Ok(())
}

/// The line of a row or claim that names none. Returns `None` if the portfolio has several lines.
pub(super) fn only_line(lines: &[String]) -> Option<&str> {
    match lines {
        [] => Some(DEFAULT_LINE),
        [only] => Some(only),
        _ => None,
    }
}

pub(super) const LINE_IS_NEEDED: &str = "is needed, because the portfolio has several lines";

impl SingleClaim {
    fn of(claim: &Claim) -> Self {
        let Uncounted { amount, pending_share, default_pending_share } = claim.uncounted();
        let reserve = claim.details.reserve.as_deref();
        Self {
            contract: Some(claim.contract.into()),
            claim_id: claim.details.id.clone(),
            line: Some(claim.line.into()),
            year: Some(claim.year),
            occurred_on: claim.occurred_on,
            reported_on: claim.reported_on,
            valued_on: claim.valued_on,
            amount,
            status: claim.details.status,
            event: claim.details.event.clone(),
            pending_share,
            default_pending_share,
            reserve: reserve.map(|reserve| reserve.amount),
            discounted_reserve: reserve.map(|reserve| reserve.discounted),
            reserved_on: reserve.map(|reserve| reserve.valued_on),
        }
    }

    pub(super) fn all_of(book: &Book, contract: &str) -> Vec<Self> {
        book.claims.claims_of(contract).map(|claim| Self::of(&claim)).collect()
    }

    /// The claim, or the field at fault with its problem.
    pub(super) fn checked<'a>(
        &'a self,
        contract: &'a str,
        only_line: Option<&'a str>,
        periods: &Table,
    ) -> Result<Claim<'a>, (&'static str, String)> {
        let Some(line) = self.line.as_deref().or(only_line) else {
            return Err(("line", LINE_IS_NEEDED.into()));
        };
        check_label(line).map_err(|problem| ("line", problem))?;
        if let Some(claim_id) = &self.claim_id {
            check_name_is_exact(claim_id).map_err(|problem| ("claim_id", problem))?;
        }
        if let Some(event) = &self.event {
            check_name_is_exact(event).map_err(|problem| ("event", problem))?;
        }
        for (field, share) in
            [("pending_share", self.pending_share), ("default_pending_share", self.default_pending_share)]
        {
            if share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
                return Err((field, "must be from 0 to 1".into()));
            }
        }
        check_claim_days(self.occurred_on, self.reported_on, self.valued_on)?;
        let year = match (self.occurred_on, self.year) {
            (Some(day), _) => periods.year_holding(contract, line, day),
            (None, Some(year)) => check_year(f64::from(year)).map_err(|problem| ("year", problem))?,
            (None, None) => return Err(("occurred_on", "is needed, or the year".into())),
        };
        let amount = check_value(Column::ClaimAmount, self.amount).map_err(|problem| ("amount", problem))?;
        let mut details = ClaimDetails {
            id: self.claim_id.clone(),
            status: self.status,
            event: self.event.clone(),
            reserve: Reserve::of_parts(self.reserve, self.discounted_reserve, self.reserved_on, amount)?,
            ..ClaimDetails::default()
        };
        if details.needs_counting() {
            let Self { pending_share, default_pending_share, .. } = *self;
            details.uncounted = Some(Box::new(Uncounted { amount, pending_share, default_pending_share }));
        }
        Ok(Claim {
            contract,
            line,
            year,
            amount,
            occurred_on: self.occurred_on,
            reported_on: self.reported_on,
            valued_on: self.valued_on,
            details,
            ..Claim::default()
        })
    }
}

/// The claims that a correction lists, among its `periods`. `names` is a book with the portfolio's contracts.
pub(super) fn checked<'a>(
    listed: &'a [SingleClaim],
    contract: &'a str,
    names: &Book,
    only_line: Option<&'a str>,
    periods: &Table,
    faults: &mut Faults,
) -> Vec<Claim<'a>> {
    let mut claims = Vec::new();
    for (index, claim) in listed.iter().enumerate() {
        if claim.contract.as_deref().is_some_and(|name| names.spelling(name) != contract) {
            faults.add(format!("single_claims[{index}].contract"), "names another contract");
        }
        match claim.checked(contract, only_line, periods) {
            Ok(claim) => claims.push(claim),
            Err((name, problem)) => faults.add(format!("single_claims[{index}].{name}"), problem),
        }
    }
    claims
}

fn has_same_id(old: &Claim, new: &Claim) -> bool {
    old.details.id.is_some() && old.line == new.line && old.details.id == new.details.id
}

fn has_same_days_and_amount(old: &Claim, new: &Claim) -> bool {
    old.occurred_on == new.occurred_on && old.reported_on == new.reported_on && has_same_amount(old, new)
}

fn occurred_on_same_day(old: &Claim, new: &Claim) -> bool {
    old.occurred_on.is_some() && old.occurred_on == new.occurred_on
}

fn has_same_amount(old: &Claim, new: &Claim) -> bool {
    old.uncounted().amount == new.uncounted().amount
}

/// Gives a listed claim the details of its stored version that the list leaves out or cannot express.
fn take_details<'a>(claim: &mut Claim<'a>, old: Claim<'a>) {
    claim.placement = old.placement;
    let (sent, stored) = (claim.uncounted(), old.uncounted());
    let details = &mut claim.details;
    // A client that knows of statuses sends them back, and can then take an event or a fixed share away.
    if details.status.is_none() {
        details.status = old.details.status;
        if details.event.is_none() {
            details.event.clone_from(&old.details.event);
        }
        details.uncounted = Some(Box::new(Uncounted { amount: sent.amount, ..stored }));
    }
    if let Some(uncounted) = &mut details.uncounted {
        uncounted.default_pending_share = sent.default_pending_share.or(stored.default_pending_share);
    }
    if details.id.is_none() {
        details.id.clone_from(&old.details.id);
    }

    details.predates_loss_run = old.details.predates_loss_run;
    claim.keep_reserve_of(&old);
}

/// Pairs the listed claims with the stored ones, and carries the stored details over. The surest kind of match is
/// tried first on all claims, so that a weak match cannot take a stored claim from a better one.
pub(super) fn keep_stored_details<'a>(listed: &mut [Claim<'a>], mut stored: Vec<Claim<'a>>) {
    let likenesses: [fn(&Claim, &Claim) -> bool; 4] =
        [has_same_id, has_same_days_and_amount, occurred_on_same_day, has_same_amount];
    let mut unmatched: Vec<&mut Claim> = listed.iter_mut().collect();
    for is_alike in likenesses {
        let mut still_unmatched = Vec::new();
        for claim in unmatched {
            match stored.iter().position(|old| is_alike(old, claim)) {
                Some(index) => take_details(claim, stored.remove(index)),
                None => still_unmatched.push(claim),
            }
        }
        unmatched = still_unmatched;
    }
}

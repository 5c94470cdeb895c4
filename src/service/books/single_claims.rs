//! Single claims as a contract's answer and its correction carry them.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::claim::Claim;
use crate::book::period::check_claim_days;
use crate::book::{Book, Column, Table, check_label, check_value, check_year};
use crate::notices::refusal::Faults;

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SingleClaim {
    /// Left out, the portfolio's only line.
    pub line: Option<String>,
    /// That of its period. It is needed only without `occurred_on`, which decides it otherwise.
    pub year: Option<i32>,
    pub occurred_on: Option<NaiveDate>,
    pub reported_on: Option<NaiveDate>,
    /// The day on which its loss run was drawn.
    pub valued_on: Option<NaiveDate>,
    pub amount: f64,
}

impl SingleClaim {
    fn of(claim: &Claim) -> Self {
        Self {
            line: Some(claim.line.into()),
            year: Some(claim.year),
            occurred_on: claim.occurred_on,
            reported_on: claim.reported_on,
            valued_on: claim.valued_on,
            amount: claim.amount,
        }
    }

    pub(super) fn all_of(book: &Book, contract: &str) -> Vec<Self> {
        book.claims.claims_of(contract).map(|claim| Self::of(&claim)).collect()
    }

    /// The claim, or the field at fault with its problem.
    fn checked<'a>(
        &'a self,
        contract: &'a str,
        only_line: Option<&'a str>,
        periods: &Table,
    ) -> Result<Claim<'a>, (&'static str, String)> {
        let several_lines = || ("line", "is needed, because the portfolio has several lines".to_owned());
        let line = self.line.as_deref().or(only_line).ok_or_else(several_lines)?;
        check_label(line).map_err(|problem| ("line", problem))?;
        check_claim_days(self.occurred_on, self.reported_on, self.valued_on)?;
        let year = match (self.occurred_on, self.year) {
            (Some(day), _) => periods.year_holding(contract, line, day),
            (None, Some(year)) => check_year(f64::from(year)).map_err(|problem| ("year", problem))?,
            (None, None) => return Err(("occurred_on", "is needed, or the year".into())),
        };
        Ok(Claim {
            contract,
            line,
            year,
            amount: check_value(Column::ClaimAmount, self.amount).map_err(|problem| ("amount", problem))?,
            occurred_on: self.occurred_on,
            reported_on: self.reported_on,
            valued_on: self.valued_on,
            ..Claim::default()
        })
    }
}

/// The claims that a correction lists, among its `periods`.
pub(super) fn checked<'a>(
    listed: &'a [SingleClaim],
    contract: &'a str,
    only_line: Option<&'a str>,
    periods: &Table,
    faults: &mut Faults,
) -> Vec<Claim<'a>> {
    let mut claims = Vec::new();
    for (index, claim) in listed.iter().enumerate() {
        match claim.checked(contract, only_line, periods) {
            Ok(claim) => claims.push(claim),
            Err((name, problem)) => faults.add(format!("single_claims[{index}].{name}"), problem),
        }
    }
    claims
}

/// Gives each listed claim what the list cannot say, from the stored claim that it is. That is the one which it
/// repeats, or else one of the same day, or else one of the same amount.
pub(super) fn keep_stored_details<'a>(listed: &mut [Claim<'a>], mut stored: Vec<Claim<'a>>) {
    let likenesses: [fn(&Claim, &Claim) -> bool; 3] = [
        |one, other| {
            (one.occurred_on, one.reported_on, one.amount)
                == (other.occurred_on, other.reported_on, other.amount)
        },
        |one, other| one.occurred_on.is_some() && one.occurred_on == other.occurred_on,
        |one, other| one.amount == other.amount,
    ];
    let mut unmatched: Vec<&mut Claim> = listed.iter_mut().collect();
    for is_alike in likenesses {
        unmatched.retain_mut(|claim| {
            let Some(index) = stored.iter().position(|old| is_alike(old, claim)) else { return true };
            let old = stored.remove(index);
            claim.placement = old.placement;
            claim.details = old.details;
            false
        });
    }
}

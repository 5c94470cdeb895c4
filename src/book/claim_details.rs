//! What can be known of a claim besides its amount and its days.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;
use utoipa::ToSchema;

use super::flaw::CellFlaw;
use super::period::check_day;
use super::{Column, check_value};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum ClaimStatus {
    Open,
    Closed,
    Pending,
    Declined,
}

/// What a claim's counted amount and share are worked out from.
#[serde_with::skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Uncounted {
    /// The amount as its sender stated it.
    pub amount: f64,
    /// The share that a pending claim counts as, if its sender fixed one.
    pub pending_share: Option<f64>,
    /// The share of any other pending claim: the part of its line's decided claims that were accepted.
    pub default_pending_share: Option<f64>,
}

impl ClaimStatus {
    /// Whether the claim may still draw benefits.
    pub(crate) fn is_running(self) -> bool {
        matches!(self, Self::Open | Self::Pending)
    }
}

/// The benefits that a whole claim has yet to draw, before any share for being pending.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reserve {
    /// Their value on `valued_on`.
    pub amount: f64,
    /// Their value on the day on which the claim began. This much of the claim's amount is not yet paid.
    pub discounted: f64,
    pub valued_on: NaiveDate,
}

impl Reserve {
    /// The reserve that a download or a contract's `single_claims` states for a claim of `claim_amount`.
    pub fn of_parts(
        amount: Option<f64>,
        discounted: Option<f64>,
        valued_on: Option<NaiveDate>,
        claim_amount: f64,
    ) -> Result<Option<Box<Self>>, CellFlaw> {
        let (Some(amount), Some(discounted), Some(valued_on)) = (amount, discounted, valued_on) else {
            if amount.is_none() && discounted.is_none() && valued_on.is_none() {
                return Ok(None);
            }
            let problem = "comes from a valuation, together with discounted_reserve and reserved_on; \
                a reserve of your own belongs in the amount";
            return Err(("reserve", problem.into()));
        };
        check_value(Column::ClaimAmount, amount).map_err(|problem| ("reserve", problem))?;
        check_day(Some(valued_on)).map_err(|problem| ("reserved_on", problem))?;
        if !(0.0..=claim_amount).contains(&discounted) {
            return Err((
                "discounted_reserve",
                "must be from 0 to the claim's amount, of which it is a part".into(),
            ));
        }
        Ok(Some(Box::new(Self { amount, discounted, valued_on })))
    }
}

/// The details are stored and hashed as JSON, so a new field goes at the end and is left out where it is empty.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ClaimDetails {
    /// The number that it has in the claims system.
    pub id: Option<String>,
    pub status: Option<ClaimStatus>,
    /// Shared by the claims that one event caused.
    pub event: Option<String>,
    /// How much of a claim it counts as. Left out, it is a whole one.
    pub share: Option<f64>,
    /// Present on a running claim that was valued on a basis.
    pub reserve: Option<Box<Reserve>>,
    /// It happened before the day from which its loss run is complete, so others of its time are missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub predates_loss_run: bool,
    /// Present only on a claim that is pending, declined or part of an event.
    pub uncounted: Option<Box<Uncounted>>,
}

impl ClaimDetails {
    /// About how much memory one claim's details take, with a short id.
    pub const USUAL_BYTES: usize = size_of::<Self>() + 48;
}

//! What can be known of a claim besides its amount and its days.

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;
use utoipa::ToSchema;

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
    /// The part of its cost that is still to be paid.
    pub reserve: Option<f64>,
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

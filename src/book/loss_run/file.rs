//! A file of single claims, with what its sender says of it.

use std::sync::Arc;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::claim::Claim;
use crate::book::{Entry, Table};

/// The contracts whose totals a file of claims sets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Totals {
    Named,
    All,
}

pub struct LossRun {
    pub claims: Arc<Table>,
    /// If this is `None`, the file reaches only the periods that already follow their claims.
    pub totals: Option<Totals>,
    /// The day from which the file has every claim.
    pub claims_from: Option<NaiveDate>,
    /// Whether all stored claims are retired.
    pub replaces: bool,
    /// Whether invalid rows were left out, so that the file cannot set any totals.
    pub has_gaps: bool,
}

impl LossRun {
    /// Whether a claim happened before the day from which the file is complete.
    pub(super) fn predates(&self, claim: &Claim) -> bool {
        claim.occurred_on.is_some() && claim.occurred_on < self.claims_from
    }

    /// Whether the file has a period's line, and is complete from the period's first day.
    pub(super) fn is_complete_for(&self, period: &Entry) -> bool {
        self.claims.line_index(period.line).is_some() && Some(period.period().start) >= self.claims_from
    }
}

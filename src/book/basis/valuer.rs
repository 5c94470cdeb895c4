//! Valuing all the claims of one loss run or one change, with the totals and the warnings that go into its answer.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::{Basis, Claimant, Paid, TerminationBand};
use crate::book::claim_details::{ClaimDetails, ClaimStatus, Reserve};
use crate::book::flaw::CellFlaw;
use crate::book::{Column, Table, check_value};
use crate::notices::concern::Concern;
use crate::notices::warning::{Occurrences, Warning};

/// Offsets and partial benefits explain payments within this range of the benefits that were due. A monthly benefit
/// that was taken for a yearly or a weekly one lies far outside it.
const USUAL_SHARE_PAID: std::ops::RangeInclusive<f64> = 0.4..=2.5;

/// How claims were valued.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Valuation {
    /// The name of the basis.
    pub basis: String,
    /// The version of the basis.
    pub version: i32,
    /// The number of claims that were valued. Declined claims and rows without a benefit are not among them.
    pub claims: usize,
    /// What has been paid on those that are open or closed, without discounting.
    pub paid: f64,
    /// The value of the benefits still to come, on the valuation day. Pending claims count by their share.
    pub reserve: f64,
    /// The sum of the sender's own reserves for the same claims. They are not used.
    pub stated_reserve: Option<f64>,
    /// Actual against expected terminations in five bands of duration. It is absent for a feed's change, and for a
    /// loss run without closed claims or without the days on which they ended.
    pub terminations: Option<Vec<TerminationBand>>,
}

/// What a valuation makes of one claim, before any share for being pending.
pub struct Cost {
    pub amount: f64,
    pub reserve: Option<Reserve>,
}

pub struct Valuer<'a> {
    basis: &'a Basis,
    valuation: Valuation,
    /// Of the open claims that state their payments: what they state, and what their benefits would have come to.
    stated_payments: f64,
    benefits_due: f64,
    without_waiting_rates: Occurrences,
    expired: Occurrences,
    without_benefit: Occurrences,
}

impl<'a> Valuer<'a> {
    pub fn new(basis: &'a Basis) -> Self {
        Self {
            basis,
            valuation: Valuation {
                basis: basis.name.clone(),
                version: basis.version,
                ..Valuation::default()
            },
            stated_payments: 0.0,
            benefits_due: 0.0,
            without_waiting_rates: Occurrences::default(),
            expired: Occurrences::default(),
            without_benefit: Occurrences::default(),
        }
    }

    /// `place` names the claim in a warning, such as by its row.
    pub fn value(
        &mut self,
        claimant: &Claimant,
        paid: Paid,
        place: impl Fn() -> String,
    ) -> Result<Cost, CellFlaw> {
        let valued = self.basis.value(claimant, paid)?;
        let amount = check_value(Column::ClaimAmount, valued.amount)
            .map_err(|problem| ("monthly_benefit", problem))?;
        self.valuation.claims += 1;
        if claimant.status != ClaimStatus::Pending {
            self.valuation.paid += valued.paid;
        }
        if claimant.status == ClaimStatus::Open && !matches!(paid, Paid::Unknown) {
            self.stated_payments += valued.paid;
            self.benefits_due += self.basis.benefits_due(claimant);
        }
        if self.basis.lacks_waiting_rates(claimant) {
            self.without_waiting_rates.add(&place);
        }
        if self.basis.has_expired(claimant) {
            self.expired.add(&place);
        }

        let reserve = Reserve {
            amount: valued.reserve,
            discounted: valued.discounted_reserve,
            valued_on: claimant.valued_on,
        };
        Ok(Cost { amount, reserve: (valued.reserve > 0.0).then_some(reserve) })
    }

    pub fn note_stated_reserve(&mut self, reserve: f64) {
        *self.valuation.stated_reserve.get_or_insert(0.0) += reserve;
    }

    /// Notes a claim that keeps its amount. That is right for a death, and too low for a claim that is still running.
    pub fn note_claim_without_benefit(&mut self, status: Option<ClaimStatus>, place: impl Fn() -> String) {
        if status.is_some_and(ClaimStatus::is_running) {
            self.without_benefit.add(place);
        }
    }

    /// The valuation still lacks its `reserve`, which depends on the shares of the pending claims.
    pub fn finish(self) -> (Valuation, Vec<Warning>) {
        let mut warnings = Vec::new();
        let share_paid = self.stated_payments / self.benefits_due;
        if self.benefits_due > 0.0 && !USUAL_SHARE_PAID.contains(&share_paid) {
            warnings.push(Warning::of(Concern::PaymentsDifferFromBenefits { share_paid }));
        }
        warnings.extend(self.without_benefit.warning_of(|count| Concern::OpenClaimsWithoutBenefit { count }));
        warnings.extend(self.expired.warning_of(|count| Concern::OpenClaimsExpired { count }));
        warnings
            .extend(self.without_waiting_rates.warning_of(|count| Concern::WaitingRatesMissing { count }));
        (self.valuation, warnings)
    }
}

impl Table {
    /// Gives the claims of a file's table their costs, in place. The table must be counted afterwards.
    ///
    /// `cost_of` gets a claim's index, its amount so far and its status. It returns `None` to keep that amount.
    pub(crate) fn with_costs<E>(
        mut self,
        mut cost_of: impl FnMut(usize, f64, Option<ClaimStatus>) -> Result<Option<Cost>, E>,
    ) -> Result<Self, E> {
        let mut amounts = self.values[Column::ClaimAmount as usize].to_vec();
        self.claim_details.resize(amounts.len(), None);
        for (index, (amount, details)) in amounts.iter_mut().zip(&mut self.claim_details).enumerate() {
            let status = details.as_ref().and_then(|details| details.status);
            let Some(cost) = cost_of(index, *amount, status)? else { continue };
            *amount = cost.amount;
            let details = Arc::make_mut(details.get_or_insert_default());
            details.reserve = cost.reserve.map(Box::new);
            if let Some(uncounted) = &mut details.uncounted {
                uncounted.amount = cost.amount;
            }
        }
        self.values[Column::ClaimAmount as usize] = amounts.into();
        Ok(self)
    }
}

impl Valuation {
    /// Sets the reserve from the valued claims, once each has the share that it counts as.
    pub fn add_reserves<'a>(&mut self, claims: impl Iterator<Item = &'a ClaimDetails>) {
        for details in claims {
            if let Some(reserve) = &details.reserve {
                self.reserve += details.share_by_status() * reserve.amount;
            }
        }
    }
}

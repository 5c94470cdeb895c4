//! A book's own terminations, set against those that the table expects.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::claimant::{BenefitEnd, Claimant, ROUNDING_GUARD, whole_months};
use super::{BAND_COUNT, BAND_STARTS, Basis, band_of};
use crate::book::claim_details::ClaimStatus;
use crate::book::flaw::CellFlaw;
use crate::book::period::time;

/// The table counts for as much as this many terminations, so a band with few stays near the table.
const WEIGHT_OF_TABLE: f64 = 25.0;

/// The terminations in one band of duration.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TerminationBand {
    /// The band's first month of disability.
    pub first_month: u32,
    /// Its last month. The last band has none.
    pub last_month: Option<u32>,
    /// The number of claims that ended in these months.
    pub actual: f64,
    /// The number that the unadjusted table expects.
    pub expected: f64,
    /// What the table's rates were multiplied by in this valuation.
    pub adjustment: f64,
}

/// Adds up the months in which claims were at risk of ending.
pub struct TerminationStudy<'a> {
    basis: &'a Basis,
    /// A list of the claims that were paid since some day holds only the survivors of older claims. So the study
    /// starts on the first day on which any claim of the list ended.
    starts_on: NaiveDate,
    actual: [f64; BAND_COUNT],
    expected: [f64; BAND_COUNT],
}

impl<'a> TerminationStudy<'a> {
    pub fn new(basis: &'a Basis, earliest_ending: NaiveDate) -> Self {
        Self { basis, starts_on: earliest_ending, actual: [0.0; BAND_COUNT], expected: [0.0; BAND_COUNT] }
    }

    /// Counts an open claim, or a closed one with its last day. Any other claim tells nothing.
    pub fn add(&mut self, claimant: &Claimant) -> Result<(), CellFlaw> {
        let ending_month = match (claimant.status, claimant.ended_on) {
            (ClaimStatus::Open, _) => None,
            (ClaimStatus::Closed, Some(day)) => Some(1 + whole_months(claimant.months_through(day))),
            _ => return Ok(()),
        };
        let assumptions = &self.basis.assumptions;

        let months_before_study = 12.0 * (time(self.starts_on) - time(claimant.began_on));
        let unobserved_months = (months_before_study - ROUNDING_GUARD).ceil().max(0.0) as u32;
        let first_month = assumptions.waiting_months.max(unobserved_months) + 1;

        let mut last_month = whole_months(claimant.months_so_far()).min(claimant.last_month(assumptions));
        if let Some(ending_month) = ending_month {
            last_month = last_month.min(ending_month);
        }
        // A benefit that expires on an unknown birthday must not pass for a recovery.
        if claimant.benefit_end == BenefitEnd::ByAge {
            last_month = last_month.min(12 * assumptions.ends_at_age.saturating_sub(claimant.age + 1));
        }

        let rates = self.basis.rates.of_claimant(claimant.sex, claimant.age)?;
        for month in first_month..=last_month {
            self.expected[band_of(month)] += rates.rate(month);
            if ending_month == Some(month) {
                self.actual[band_of(month)] += 1.0;
            }
        }
        Ok(())
    }

    /// Each band's ratio of actual to expected terminations, shrunk toward 1.
    pub fn adjustments(&self) -> [f64; BAND_COUNT] {
        std::array::from_fn(|band| {
            (self.actual[band] + WEIGHT_OF_TABLE) / (self.expected[band] + WEIGHT_OF_TABLE)
        })
    }

    /// The bands, with the adjustments that the valuation has used.
    pub fn bands(&self, adjustments: [f64; BAND_COUNT]) -> Vec<TerminationBand> {
        let band = |index: usize| TerminationBand {
            first_month: BAND_STARTS[index],
            last_month: BAND_STARTS.get(index + 1).map(|next| next - 1),
            actual: self.actual[index],
            expected: self.expected[index],
            adjustment: adjustments[index],
        };
        (0..BAND_COUNT).map(band).collect()
    }
}

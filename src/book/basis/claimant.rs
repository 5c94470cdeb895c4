//! What a valuation needs to know of one claim. It is personal data, so it is never stored or logged.

use chrono::{Months, NaiveDate};

use super::{Assumptions, MOST_MONTHS};
use crate::book::claim_details::ClaimStatus;
use crate::book::period::{time, time_after};
use crate::book::rate_table::Sex;

/// The benefit of someone whose birthday is unknown is taken to end in the middle of the possible year.
const MONTHS_TO_MEAN_BIRTHDAY: u32 = 6;

/// Keeps a whole number of months from falling just short by rounding.
pub(super) const ROUNDING_GUARD: f64 = 1e-7;

/// What tells when a benefit ends.
#[derive(Clone, Copy, PartialEq)]
pub enum BenefitEnd {
    LastDay(NaiveDate),
    ByBirthDate(NaiveDate),
    /// Only the whole age at disablement is known.
    ByAge,
}

/// It has no `Debug`, so that it cannot reach a log.
#[derive(Clone, Copy)]
pub struct Claimant {
    pub status: ClaimStatus,
    pub began_on: NaiveDate,
    /// The day up to which the claim is known.
    pub valued_on: NaiveDate,
    /// The last day of a closed claim.
    pub ended_on: Option<NaiveDate>,
    pub monthly_benefit: f64,
    /// The age at the last birthday before the disability began.
    pub age: u32,
    pub sex: Option<Sex>,
    pub benefit_end: BenefitEnd,
    /// For how many months at most the benefit is paid.
    pub benefit_months: Option<u32>,
}

/// Rounds a number of months down, and takes a negative one as 0.
pub(super) fn whole_months(months: f64) -> u32 {
    ((months + ROUNDING_GUARD).floor() as u32).min(MOST_MONTHS)
}

impl Assumptions {
    /// The last month of a benefit that began at a whole age.
    pub(super) fn last_month_by_age(&self, age: u32) -> u32 {
        (12 * self.ends_at_age.saturating_sub(age)).saturating_sub(MONTHS_TO_MEAN_BIRTHDAY)
    }

    /// The same month, or an earlier one if the benefit is paid for a limited time.
    pub(super) fn limited(&self, last_month: u32, benefit_months: Option<u32>) -> u32 {
        match benefit_months {
            Some(months) => last_month.min(self.waiting_months.saturating_add(months)),
            None => last_month,
        }
    }
}

impl Claimant {
    /// The months from the start of the disability to the end of a day.
    pub(super) fn months_through(&self, day: NaiveDate) -> f64 {
        12.0 * (time_after(day) - time(self.began_on))
    }

    pub(super) fn months_so_far(&self) -> f64 {
        self.months_through(self.valued_on).max(0.0)
    }

    /// The last month of disability for which the benefit can be paid.
    pub(super) fn last_month(&self, assumptions: &Assumptions) -> u32 {
        let last_month = match self.benefit_end {
            BenefitEnd::LastDay(day) => whole_months(self.months_through(day)),
            BenefitEnd::ByBirthDate(birth_date) => {
                let birthday = birth_date.checked_add_months(Months::new(12 * assumptions.ends_at_age));
                whole_months(12.0 * (time(birthday.unwrap_or(NaiveDate::MAX)) - time(self.began_on)))
            }
            BenefitEnd::ByAge => assumptions.last_month_by_age(self.age),
        };
        assumptions.limited(last_month, self.benefit_months)
    }
}

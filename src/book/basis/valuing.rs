//! A claim's reserve and its whole cost, and the annuity factor of a claim that has yet to happen.

use chrono::NaiveDate;

use super::claimant::{Claimant, whole_months};
use super::monthly_rates::ByMonth;
use super::{Basis, band_of};
use crate::book::claim_details::ClaimStatus;
use crate::book::flaw::CellFlaw;
use crate::book::rate_table::Sex;
use crate::credibility::portable;

/// What is known of a claim's payments so far.
#[derive(Clone, Copy)]
pub enum Paid<'a> {
    /// The benefit is taken to have been paid for every month that was due.
    Unknown,
    Total(f64),
    /// Each payment with its day.
    Payments(&'a [(NaiveDate, f64)]),
}

/// The figures of a whole claim, before any share for being pending.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ValuedClaim {
    /// What has been paid, with any arrears of a pending claim. It is not discounted.
    pub paid: f64,
    /// The value of the benefits still to come, on the valuation day.
    pub reserve: f64,
    /// That reserve, discounted to the day on which the claim began.
    pub discounted_reserve: f64,
    /// The whole cost, on the day on which the claim began.
    pub amount: f64,
}

/// The part of a claim that lies ahead.
struct Future<'a> {
    rates: ByMonth<'a>,
    months_so_far: f64,
    last_month: u32,
    /// A pending claim is taken to outlast its waiting period, because its pending share allows for not doing so.
    outlasts_waiting: bool,
}

impl Basis {
    /// The value today of 1 that is due after some months.
    fn discount(&self, months: f64) -> f64 {
        portable::powf(1.0 + self.assumptions.interest, -months / 12.0)
    }

    /// The value of a benefit of 1 a month, paid at the end of each month and by the day in the month that ends it.
    fn value_of_unit_benefit(&self, future: &Future) -> f64 {
        let assumptions = &self.assumptions;
        let first_month = whole_months(future.months_so_far) + 1;
        let net_growth = (1.0 + assumptions.escalation) / (1.0 + assumptions.interest);
        let monthly_discount = portable::powf(net_growth, 1.0 / 12.0);

        let mut part_to_come = (f64::from(first_month) - future.months_so_far).min(1.0);
        let mut discount = portable::powf(monthly_discount, part_to_come);
        let mut still_running = 1.0;
        let mut value = 0.0;
        for month in first_month..=future.last_month {
            let is_waiting = month <= assumptions.waiting_months;
            let rate = if is_waiting && future.outlasts_waiting {
                0.0
            } else {
                (future.rates.rate(month) * assumptions.adjustments[band_of(month)]).min(1.0)
            };
            let staying =
                if month == first_month { portable::powf(1.0 - rate, part_to_come) } else { 1.0 - rate };
            let running_at_end = still_running * staying;

            if !is_waiting {
                let part_paid = 1.0 - part_to_come + part_to_come * (still_running + running_at_end) / 2.0;
                value += part_paid * discount;
            }
            still_running = running_at_end;
            part_to_come = 1.0;
            discount *= monthly_discount;
        }
        value
    }

    /// The value of a benefit of 1 a year, on the day on which a claim begins that will outlast its waiting period.
    pub fn annuity_factor(
        &self,
        sex: Option<Sex>,
        age: u32,
        benefit_months: Option<u32>,
    ) -> Result<f64, CellFlaw> {
        let assumptions = &self.assumptions;
        let future = Future {
            rates: self.rates.of_claimant(sex, age)?,
            months_so_far: 0.0,
            last_month: assumptions.limited(assumptions.last_month_by_age(age), benefit_months),
            outlasts_waiting: true,
        };
        Ok(self.value_of_unit_benefit(&future) / 12.0)
    }

    /// The benefits that have fallen due: up to the day on which a closed claim ended, and else for each whole month.
    pub(super) fn benefits_due(&self, claimant: &Claimant) -> f64 {
        let months = match claimant.ended_on {
            Some(day) if claimant.status == ClaimStatus::Closed => claimant.months_through(day),
            _ => f64::from(whole_months(claimant.months_so_far())),
        };
        let covered_months = months.min(f64::from(claimant.last_month(&self.assumptions)));
        claimant.monthly_benefit * (covered_months - f64::from(self.assumptions.waiting_months)).max(0.0)
    }

    /// The value of a sum that was paid month by month, on the day on which the claim began.
    fn discounted_total(&self, claimant: &Claimant, paid: f64) -> f64 {
        let months_paid = paid / claimant.monthly_benefit;
        let middle_of_payments = f64::from(self.assumptions.waiting_months) + (1.0 + months_paid) / 2.0;
        paid * self.discount(middle_of_payments.min(claimant.months_so_far()))
    }

    /// What has been paid, and its value on the day on which the claim began.
    fn past(&self, claimant: &Claimant, paid: Paid) -> (f64, f64) {
        let stated = match paid {
            Paid::Total(total) => total,
            Paid::Payments(payments) => payments.iter().map(|(_, amount)| amount).sum(),
            Paid::Unknown => self.benefits_due(claimant),
        };
        // A pending claim is owed its arrears once it is accepted.
        let total = if claimant.status == ClaimStatus::Pending {
            stated.max(self.benefits_due(claimant))
        } else {
            stated
        };

        match paid {
            Paid::Payments(payments) if total == stated => {
                let discounted = |&(day, amount): &(NaiveDate, f64)| {
                    amount * self.discount(claimant.months_through(day).max(0.0))
                };
                (total, payments.iter().map(discounted).sum::<f64>().max(0.0))
            }
            _ => (total, self.discounted_total(claimant, total)),
        }
    }

    /// Fails as [`Self::value`] would, and costs next to nothing.
    pub fn check_can_value(&self, claimant: &Claimant, states_paid: bool) -> Result<(), CellFlaw> {
        if claimant.status == ClaimStatus::Closed && claimant.ended_on.is_none() && !states_paid {
            return Err(("paid", "is needed for a closed claim, or else the day on which it ended".into()));
        }
        self.rates.of_claimant(claimant.sex, claimant.age).map(drop)
    }

    /// Values one claim, whose benefit must be above 0.
    pub fn value(&self, claimant: &Claimant, paid: Paid) -> Result<ValuedClaim, CellFlaw> {
        self.check_can_value(claimant, !matches!(paid, Paid::Unknown))?;
        let reserve = match claimant.status {
            ClaimStatus::Declined => return Ok(ValuedClaim::default()),
            ClaimStatus::Closed => 0.0,
            ClaimStatus::Open | ClaimStatus::Pending => {
                let future = Future {
                    rates: self.rates.of_claimant(claimant.sex, claimant.age)?,
                    months_so_far: claimant.months_so_far(),
                    last_month: claimant.last_month(&self.assumptions),
                    outlasts_waiting: claimant.status == ClaimStatus::Pending,
                };
                claimant.monthly_benefit * self.value_of_unit_benefit(&future)
            }
        };
        let (paid, discounted_paid) = self.past(claimant, paid);
        let discounted_reserve = reserve * self.discount(claimant.months_so_far());
        Ok(ValuedClaim { paid, reserve, discounted_reserve, amount: discounted_paid + discounted_reserve })
    }

    /// Whether an open claim is still in months of its waiting period for which the table has no rates. Its chance
    /// of ending before it is paid is then left out.
    pub fn lacks_waiting_rates(&self, claimant: &Claimant) -> bool {
        let next_month = whole_months(claimant.months_so_far()) + 1;
        claimant.status == ClaimStatus::Open
            && next_month <= self.assumptions.waiting_months
            && next_month < self.rates.first_month()
    }

    /// Whether an open claim has passed the last month of its benefit, so that it gets no reserve.
    pub fn has_expired(&self, claimant: &Claimant) -> bool {
        claimant.status == ClaimStatus::Open
            && whole_months(claimant.months_so_far()) >= claimant.last_month(&self.assumptions)
    }
}

//! The spread of a new claim's length, and with it of its cost. A pooling point cuts off the long claims.

use super::{Basis, band_of};
use crate::book::flaw::CellFlaw;
use crate::book::rate_table::Sex;
use crate::credibility::portable;

/// One way in which a claim can end, together with all the dearer ones.
#[derive(Clone, Copy, Debug)]
struct Tail {
    /// The value of a benefit of 1 a year that ends so.
    value: f64,
    /// The chance of this value or a higher one.
    chance: f64,
    /// Σ chance × value over those.
    weighted_values: f64,
}

/// The values that a claim can come to, in ascending order. Their mean is its annuity factor.
#[derive(Clone, Debug)]
pub struct ClaimLengths(Vec<Tail>);

impl ClaimLengths {
    /// The mean of what a claim with this yearly benefit costs above `point`.
    pub fn cost_above(&self, point: f64, benefit: f64) -> f64 {
        let first_above = self.0.partition_point(|tail| benefit * tail.value <= point);
        self.0.get(first_above).map_or(0.0, |tail| benefit * tail.weighted_values - point * tail.chance)
    }
}

impl Basis {
    /// For a claim that will outlast its waiting period. As in a reserve, the month that ends it is paid half.
    pub fn claim_lengths(
        &self,
        sex: Option<Sex>,
        age: u32,
        benefit_months: Option<u32>,
    ) -> Result<ClaimLengths, CellFlaw> {
        let assumptions = &self.assumptions;
        let rates = self.rates.of_claimant(sex, age)?;
        let last_month = assumptions.limited(assumptions.last_month_by_age(age), benefit_months);
        let net_growth = (1.0 + assumptions.escalation) / (1.0 + assumptions.interest);

        // Each ending's value and chance.
        let mut endings = Vec::new();
        let mut still_running = 1.0;
        let mut paid = 0.0;
        for month in assumptions.waiting_months + 1..=last_month {
            let payment = portable::powf(net_growth, f64::from(month) / 12.0) / 12.0;
            let rate = (rates.rate(month) * assumptions.adjustments[band_of(month)]).min(1.0);
            endings.push((paid + payment / 2.0, still_running * rate));
            still_running *= 1.0 - rate;
            paid += payment;
        }
        endings.push((paid, still_running));

        let mut tails = Vec::with_capacity(endings.len());
        let (mut chance, mut weighted_values) = (0.0, 0.0);
        for (value, chance_of_value) in endings.into_iter().rev() {
            chance += chance_of_value;
            weighted_values += chance_of_value * value;
            tails.push(Tail { value, chance, weighted_values });
        }
        tails.reverse();
        Ok(ClaimLengths(tails))
    }
}

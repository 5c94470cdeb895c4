//! The form in which a line's rates are quoted: what they are per, and by what they differ.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notices::refusal::Faults;

const MOST_DECIMALS: f64 = 10.0;

/// What a rate is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RateBase {
    /// 1,000 of benefit.
    #[default]
    Benefit,
    /// 100 of a twelfth of the yearly benefits.
    MonthlyBenefit,
    /// 100 of the covered salaries of one period.
    Payroll,
}

/// The time for which a rate is charged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BillingPeriod {
    #[default]
    Month,
    Year,
}

/// What a rate can differ by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RateSplit {
    Class,
    Sex,
    /// Five years of age, such as 30-34.
    AgeBand,
}

/// How a line's rates are quoted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RateForm {
    /// What splits the lives into cells, each with a rate of its own. With none there is one rate.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub by: Vec<RateSplit>,
    /// A rate is for 1,000 of benefit, which is the default, for 100 of monthly benefit, or for 100 of payroll.
    pub per: RateBase,
    /// The time for which a rate is charged. Default a month.
    pub period: BillingPeriod,
    /// The places to which a rate is rounded. Default 3.
    pub decimals: u32,
}

impl Default for RateForm {
    fn default() -> Self {
        Self { by: Vec::new(), per: RateBase::Benefit, period: BillingPeriod::Month, decimals: 3 }
    }
}

impl RateForm {
    pub(super) fn check(&self, path: &str, faults: &mut Faults) {
        faults.within(&format!("{path}.decimals"), f64::from(self.decimals), 0.0..=MOST_DECIMALS);
        let has_repeats = self.by.iter().enumerate().any(|(index, split)| self.by[..index].contains(split));
        faults.require(!has_repeats, &format!("{path}.by"), "names one thing twice");
    }

    pub fn is_by(&self, split: RateSplit) -> bool {
        self.by.contains(&split)
    }

    /// The volume that one rate is for.
    pub fn unit(&self) -> f64 {
        match self.per {
            RateBase::Benefit => 1000.0,
            RateBase::MonthlyBenefit | RateBase::Payroll => 100.0,
        }
    }

    pub fn periods_a_year(&self) -> f64 {
        match self.period {
            BillingPeriod::Month => 12.0,
            BillingPeriod::Year => 1.0,
        }
    }

    /// Whether a rate of one form means the same in the other.
    pub fn has_unit_of(&self, other: &Self) -> bool {
        (self.per, self.period) == (other.per, other.period)
    }

    /// The volume of a yearly amount, which is a salary under rates on payroll and otherwise a benefit.
    pub fn volume_of(&self, yearly_amount: f64) -> f64 {
        match self.per {
            RateBase::Benefit => yearly_amount,
            RateBase::MonthlyBenefit => yearly_amount / 12.0,
            RateBase::Payroll => yearly_amount / self.periods_a_year(),
        }
    }

    /// What a rate brings in on a volume in one year.
    pub fn yearly_premium(&self, rate: f64, volume: f64) -> f64 {
        self.periods_a_year() * rate * volume / self.unit()
    }

    /// Such as "a month per 1,000 of benefit".
    pub fn in_words(&self) -> String {
        let (period, of_period) = match self.period {
            BillingPeriod::Month => ("month", "monthly"),
            BillingPeriod::Year => ("year", "yearly"),
        };
        match self.per {
            RateBase::Benefit => format!("a {period} per 1,000 of benefit"),
            RateBase::MonthlyBenefit => format!("a {period} per 100 of monthly benefit"),
            RateBase::Payroll => format!("a {period} per 100 of {of_period} covered payroll"),
        }
    }
}

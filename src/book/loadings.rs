//! What an insurer adds to a risk premium.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::notices::refusal::Faults;

/// Refunds `share` × max(0, `of_premium` × the premium − the year's claims).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ProfitShare {
    /// The part of the surplus that is refunded, such as 0.5.
    pub share: f64,
    /// The part of the premium that claims are set against, such as 0.8.
    pub of_premium: f64,
}

/// Each is 0 by default. Shares are fractions, such as 0.08.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Loadings {
    /// A share of the risk premium.
    pub claims_expense: f64,
    /// A yearly amount for each contract.
    pub per_contract: Money,
    /// A yearly amount for each life.
    pub per_life: Money,
    /// A share of the offered premium.
    pub commission: f64,
    /// A share of the offered premium.
    pub tax: f64,
    /// A share of the offered premium.
    pub expense: f64,
    /// A share of the offered premium.
    pub profit: f64,
    /// The offer is never less.
    pub minimum_premium: Money,
    /// A quote with a larger discount takes an actuary to record.
    pub max_discount: f64,
    /// Whether what an underwriter's judgements and placement take off counts toward `max_discount`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub limit_departures: bool,
    /// A refund in good years, whose expected cost is added. It needs a census.
    pub profit_share: Option<ProfitShare>,
}

impl Loadings {
    /// The shares of the offered premium.
    pub fn rates(&self) -> [f64; 4] {
        [self.commission, self.tax, self.expense, self.profit]
    }

    pub fn check(&self, faults: &mut Faults) {
        faults.within("claims_expense", self.claims_expense, 0.0..=1.0);
        faults.within("max_discount", self.max_discount, 0.0..=1.0);
        for (field, amount) in [
            ("per_contract", self.per_contract),
            ("per_life", self.per_life),
            ("minimum_premium", self.minimum_premium),
        ] {
            faults.within(field, amount.to_f64(), 0.0..=1e15);
        }
        for (field, rate) in ["commission", "tax", "expense", "profit"].into_iter().zip(self.rates()) {
            faults.within(field, rate, 0.0..1.0);
        }
        faults.within("profit_share.share", self.profit_share.map(|rule| rule.share), 0.0..=1.0);
        faults.within("profit_share.of_premium", self.profit_share.map(|rule| rule.of_premium), 0.0..=1.0);
        let refunded = self.profit_share.map_or(0.0, |rule| rule.share * rule.of_premium);
        let taken = self.rates().iter().sum::<f64>() + refunded;
        let refund_clause =
            if refunded > 0.0 { ", with the profit share's share × of_premium," } else { "" };
        let cause = format!(
            "commission, tax, expense and profit{refund_clause} add up to {taken:.4} of the premium, \
             and must stay below 1"
        );
        faults.require(taken < 1.0 - 1e-9, "loadings", &cause);
    }
}

//! From a risk premium to the gross one, and that in its parts.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::loadings::{Loadings, ProfitShare};
use crate::book::money::{Currency, Money};
use crate::credibility::aggregate::Aggregate;
use crate::notices::refusal::Result;

/// They add up to the offer's premium exactly.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct OfferParts {
    /// Under a guarantee, the mean of its years.
    pub risk_premium: Money,
    /// The cost of handling claims.
    pub claims_expense: Money,
    /// The fixed loading for the contract.
    pub per_contract: Money,
    /// The fixed loading for all its lives.
    pub per_life: Money,
    /// The expected refund.
    pub profit_share: Money,
    /// The broker's share of the offer.
    pub commission: Money,
    /// The premium tax.
    pub tax: Money,
    /// The share of the offer for other costs.
    pub expense: Money,
    /// The share of the offer for profit.
    pub profit: Money,
    /// What the minimum premium leaves over once all else is paid.
    pub minimum_premium: Money,
    /// What an `offered_premium` leaves over or short once all else is paid.
    pub discount: Money,
}

impl OfferParts {
    pub fn named(&self) -> [(&'static str, Money); 11] {
        [
            ("risk_premium", self.risk_premium),
            ("claims_expense", self.claims_expense),
            ("per_contract", self.per_contract),
            ("per_life", self.per_life),
            ("profit_share", self.profit_share),
            ("commission", self.commission),
            ("tax", self.tax),
            ("expense", self.expense),
            ("profit", self.profit),
            ("minimum_premium", self.minimum_premium),
            ("discount", self.discount),
        ]
    }

    /// The part that takes the cents of rounding: the largest loading that was not stated as an amount, or
    /// `per_contract` if they are all 0.
    fn rounding_part(&mut self) -> &mut Money {
        let computed = [
            &mut self.claims_expense,
            &mut self.per_life,
            &mut self.profit_share,
            &mut self.commission,
            &mut self.tax,
            &mut self.expense,
            &mut self.profit,
        ];
        computed.into_iter().filter(|part| **part > Money::default()).max().unwrap_or(&mut self.per_contract)
    }
}

pub struct Gross<'a> {
    pub loadings: &'a Loadings,
    pub risk_premium: Money,
    pub lives: f64,
    /// Needed by a profit share.
    pub claims: &'a Aggregate,
    pub currency: &'a Currency,
}

impl Gross<'_> {
    /// What the premium must pay for besides its rates and its refund.
    fn costs(&self) -> Result<Money> {
        let claims_expense = self.risk_premium.times(self.loadings.claims_expense)?;
        Ok(self.risk_premium
            + claims_expense
            + self.loadings.per_contract
            + self.loadings.per_life.times(self.lives)?)
    }

    /// The gross premium G before the minimum premium.
    fn by_formula(&self) -> Result<Money> {
        let costs = self.costs()?;
        if let Some(rule) = self.loadings.profit_share {
            return self.currency.amount(self.premium_with_refund(costs.to_f64(), rule));
        }
        let rates = self.loadings.rates().map(Money::from_f64).into_iter().sum::<Result<Money>>()?;
        let share_after_rates = Money::from_f64(1.0)? - rates;
        Ok(self.currency.round(costs.over(share_after_rates)?))
    }

    /// The least premium that, after its rates, pays for the costs and for its own expected refund.
    fn premium_with_refund(&self, costs: f64, rule: ProfitShare) -> f64 {
        let share_after_rates = 1.0 - self.loadings.rates().iter().sum::<f64>();
        // The refund lies between 0 and that of a year without claims, and rises more slowly than the premium.
        // So bisection between those two cases finds it.
        let mut low = costs / share_after_rates;
        let mut high = costs / (share_after_rates - rule.share * rule.of_premium);
        let grid = self.claims.up_to(rule.of_premium * high);
        for _ in 0..100 {
            let premium = low.midpoint(high);
            let refund = rule.share * grid.shortfall(rule.of_premium * premium);
            if share_after_rates * premium >= costs + refund {
                high = premium;
            } else {
                low = premium;
            }
        }
        high
    }

    fn expected_refund(&self, premium: Money) -> f64 {
        let Some(rule) = self.loadings.profit_share else { return 0.0 };
        let limit = rule.of_premium * premium.to_f64();
        rule.share * self.claims.up_to(limit).shortfall(limit)
    }

    /// The technical premium G, and the parts of the premium that is offered. The rates and the refund are taken on the
    /// offered premium, as they will be paid.
    pub fn solve(&self, offered: Option<Money>) -> Result<(Money, OfferParts)> {
        let Self { loadings, currency, .. } = self;
        let by_formula = self.by_formula()?;
        let technical = by_formula.max(currency.round(loadings.minimum_premium));
        let premium = offered.unwrap_or(technical);
        let refund = self.expected_refund(premium);

        let zero = currency.round(Money::default());
        let mut parts = OfferParts {
            risk_premium: self.risk_premium,
            claims_expense: currency.premium(self.risk_premium, loadings.claims_expense)?,
            per_contract: currency.round(loadings.per_contract),
            per_life: currency.premium(loadings.per_life, self.lives)?,
            profit_share: currency.amount(refund)?,
            commission: currency.premium(premium, loadings.commission)?,
            tax: currency.premium(premium, loadings.tax)?,
            expense: currency.premium(premium, loadings.expense)?,
            profit: currency.premium(premium, loadings.profit)?,
            minimum_premium: zero,
            discount: zero,
        };

        // One part takes what is left, so that they all add up to the premium exactly.
        let rest = premium - parts.named().into_iter().map(|(_, amount)| amount).sum();
        let balancing_part = if premium != technical {
            &mut parts.discount
        } else if technical != by_formula {
            &mut parts.minimum_premium
        } else if refund > 0.0 {
            &mut parts.profit_share
        } else {
            parts.rounding_part()
        };
        *balancing_part = *balancing_part + rest;
        Ok((technical, parts))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The technical premium, and what goes to commission, to the minimum premium and to the discount.
    fn solved(minimum_premium: u32, offered: Option<&str>) -> [String; 4] {
        let loadings = json!({
            "claims_expense": 0.03,
            "per_contract": 100,
            "per_life": 2,
            "commission": 0.08,
            "tax": 0.02,
            "expense": 0.06,
            "profit": 0.04,
            "minimum_premium": minimum_premium,
        });
        let gross = Gross {
            loadings: &serde_json::from_value(loadings).unwrap(),
            risk_premium: "1000.00".parse().unwrap(),
            lives: 10.0,
            claims: &Aggregate::default(),
            currency: &Currency::from_code("CHF").unwrap(),
        };
        let (technical, parts) = gross.solve(offered.map(|amount| amount.parse().unwrap())).unwrap();
        [technical, parts.commission, parts.minimum_premium, parts.discount].map(|amount| amount.to_string())
    }

    #[test]
    fn the_rates_are_shares_of_the_premium_that_is_paid() {
        // The costs are 1,000 + 30 + 100 + 20, and the rates leave 80% of any premium.
        assert_eq!(solved(0, None), ["1437.50", "115.00", "0.00", "0.00"]);
        assert_eq!(solved(2000, None), ["2000.00", "160.00", "450.00", "0.00"]);
        assert_eq!(solved(0, Some("1400.00")), ["1437.50", "112.00", "0.00", "-30.00"]);
    }
}

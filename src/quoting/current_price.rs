//! What a request says that the client pays today.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::notices::refusal::Faults;
use crate::quoting::experience_row::figure;

/// What the client pays today in one line. Give one of the two.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CurrentPrice {
    /// In the unit of the plan's `rates`, which is by default a month per 1,000 of benefit. It needs a census.
    #[serde(default, deserialize_with = "figure")]
    pub rate: Option<f64>,
    /// For a year, on today's lives.
    pub premium: Option<Money>,
}

/// Where a current premium comes from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CurrentSource {
    /// The request's `current`.
    Request,
    /// The latest `charged_rate` of the history.
    History,
}

pub type CurrentPrices = BTreeMap<String, CurrentPrice>;

pub fn check(prices: &CurrentPrices, faults: &mut Faults) {
    for (line, price) in prices {
        let field = format!("current.{line}");
        faults.require(
            price.rate.is_some() != price.premium.is_some(),
            &field,
            "needs a rate or a premium, and not both",
        );
        faults.within(&format!("{field}.rate"), price.rate, 1e-9..=1e6);
        faults.within(&format!("{field}.premium"), price.premium.map(Money::to_f64), 0.01..=1e15);
    }
}

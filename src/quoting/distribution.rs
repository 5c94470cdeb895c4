//! The year's claims of a quoted census.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::money::{Currency, Money};
use crate::credibility::aggregate::{Aggregate, Reader};
use crate::notices::refusal::{Faults, Result};

/// From the highest down, as a `Reader` needs them.
const PROBABILITIES: [f64; 4] = [0.995, 0.99, 0.9, 0.5];
const MOST_ATTACHMENTS: usize = 20;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DistributionRequest {
    /// The amounts above which a stop-loss premium is wanted.
    #[serde(default)]
    pub attachments: Vec<Money>,
}

impl DistributionRequest {
    pub fn check(&self, faults: &mut Faults) {
        let field = "distribution.attachments";
        faults.require(
            self.attachments.len() <= MOST_ATTACHMENTS,
            field,
            &format!("must be at most {MOST_ATTACHMENTS} amounts"),
        );
        faults.require(
            !self.attachments.iter().any(|amount| amount.is_negative()),
            field,
            "must be at least 0",
        );
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct StopLoss {
    /// The amount of the year's claims above which the cover pays.
    pub attachment: Money,
    /// The expected claims above the attachment, without any loading.
    pub premium: Money,
}

/// The year's claims in all lines. One event that strikes many lives is not modelled.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ClaimsDistribution {
    /// The expected cost of the year's claims.
    pub mean: Money,
    /// Of that cost.
    pub standard_deviation: Money,
    /// The chance of a year without a claim.
    pub no_claims: f64,
    /// By probability: `0.5`, `0.9`, `0.99` and `0.995`.
    pub quantiles: BTreeMap<String, Money>,
    /// One for each attachment that was asked for.
    pub stop_loss: Vec<StopLoss>,
}

pub fn describe(
    claims: &Aggregate,
    request: &DistributionRequest,
    currency: &Currency,
) -> Result<ClaimsDistribution> {
    let mut reader = Reader::new(claims, PROBABILITIES[0]);
    let mut quantiles = BTreeMap::new();
    for probability in PROBABILITIES {
        quantiles.insert(probability.to_string(), currency.amount(reader.quantile(probability))?);
    }
    let stop_loss = |&attachment: &Money| {
        let attachment = currency.round(attachment);
        Ok(StopLoss { attachment, premium: currency.amount(reader.stop_loss(attachment.to_f64()))? })
    };
    Ok(ClaimsDistribution {
        mean: currency.amount(claims.mean())?,
        standard_deviation: currency.amount(claims.standard_deviation())?,
        no_claims: claims.no_claims(),
        quantiles,
        stop_loss: request.attachments.iter().map(stop_loss).collect::<Result<_>>()?,
    })
}

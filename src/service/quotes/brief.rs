//! A preview without its explanation.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::pricing::Quote;
use crate::book::money::Money;
use crate::quoting::LineQuote;

/// The figures of a preview, each under the same name as in the whole answer.
#[derive(Serialize, ToSchema)]
pub struct BriefQuote {
    currency: String,
    base_premium: Option<Money>,
    risk_adjustment: Option<f64>,
    premium: Option<Money>,
    lines: Vec<BriefLine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    offer: Option<BriefOffer>,
    provenance: BriefProvenance,
    warnings: Vec<BriefWarning>,
}

#[derive(Serialize, ToSchema)]
struct BriefLine {
    line: String,
    risk_adjustment: f64,
    /// That of the contract's own experience.
    credibility: f64,
    premium: Option<Money>,
}

#[derive(Serialize, ToSchema)]
struct BriefOffer {
    /// The premium with its loadings.
    premium: Money,
    /// Against what the client pays today, where that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    rate_change: Option<f64>,
}

#[derive(Serialize, ToSchema)]
struct BriefProvenance {
    fit: Uuid,
}

#[derive(Serialize, ToSchema)]
struct BriefWarning {
    code: String,
}

impl From<Quote> for BriefQuote {
    fn from(Quote { pricing, provenance, .. }: Quote) -> Self {
        let brief_line = |line: LineQuote| BriefLine {
            credibility: line.credibility(),
            line: line.line,
            risk_adjustment: line.risk_adjustment,
            premium: line.premium,
        };
        Self {
            currency: pricing.currency,
            base_premium: pricing.base_premium,
            risk_adjustment: pricing.risk_adjustment,
            premium: pricing.premium,
            lines: pricing.lines.into_iter().map(brief_line).collect(),
            offer: pricing
                .offer
                .map(|offer| BriefOffer { premium: offer.premium, rate_change: offer.rate_change }),
            provenance: BriefProvenance { fit: provenance.fitted.fit },
            warnings: pricing
                .warnings
                .into_iter()
                .map(|warning| BriefWarning { code: warning.code })
                .collect(),
        }
    }
}

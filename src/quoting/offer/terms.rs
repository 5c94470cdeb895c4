//! The terms of an offer, with the loadings as they stood when it was asked for.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::book::census::TableVersion;
use crate::book::loadings::Loadings;
use crate::book::money::Money;
use crate::notices::refusal::Faults;

/// In years.
const LONGEST_GUARANTEE: f64 = 5.0;

/// The stored form. Later releases must read it: add fields only with defaults.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OfferTerms {
    pub version: TableVersion,
    pub loadings: Loadings,
    pub guarantee_years: u32,
    pub offered_premium: Option<Money>,
    pub reason: Option<String>,
}

impl OfferTerms {
    pub fn under(version: TableVersion, loadings: Loadings) -> Self {
        Self { version, loadings, guarantee_years: 1, offered_premium: None, reason: None }
    }

    pub fn check_figures(guarantee_years: u32, offered_premium: Option<Money>, faults: &mut Faults) {
        faults.within("guarantee_years", f64::from(guarantee_years), 1.0..=LONGEST_GUARANTEE);
        faults.positive("offered_premium", offered_premium.map(Money::to_f64), 1e18);
    }

    pub fn check(&self, faults: &mut Faults) {
        Self::check_figures(self.guarantee_years, self.offered_premium, faults);
        let has_reason = self.reason.as_deref().is_some_and(|reason| !reason.trim().is_empty());
        faults.require(
            self.offered_premium.is_none() || has_reason,
            "reason",
            "is needed with an offered_premium",
        );
    }
}

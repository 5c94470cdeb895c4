//! What a renewal reports, for each contract and in all.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::book::census::TableVersion;
use crate::book::money::Money;
use crate::fitting::compare::Distribution;
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;
use crate::quoting::offer::Offer;
use crate::quoting::renewal::Change;
use crate::service::Error;
use crate::store::standing::{Standing, StandingQuote, Status};

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct RenewalResult {
    pub contract: String,
    /// The id of its recorded quote, which has the full explanation. Null for a dry run or an error.
    pub quote: Option<Uuid>,
    /// The reference of the contract's entry in the request, or else the renewal's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    pub base_premium: Option<Money>,
    pub risk_adjustment: Option<f64>,
    pub premium: Option<Money>,
    /// Whether `max_change` held it back.
    pub capped: bool,
    /// Null in a renewal that an earlier release made, whose own date holds.
    #[serde(default)]
    pub effective_date: Option<NaiveDate>,
    #[serde(default)]
    pub currency: Option<String>,
    /// Whether its last period ended before the book's latest began.
    #[serde(default)]
    pub lapsed: bool,
    /// The premium over base premium × risk adjustment, where the model has a level.
    #[serde(default)]
    pub level: Option<f64>,
    /// The level that goes with `previous_risk_adjustment`. A cap's start that includes its own level is shown at
    /// this result's level.
    #[serde(default)]
    pub previous_level: Option<f64>,
    #[serde(default)]
    pub lines: Vec<LinePremium>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offer: Option<Offer>,
    /// The id of the renewal that it is compared with.
    pub previous_renewal: Option<Uuid>,
    /// The risk adjustment that it is compared with.
    pub previous_risk_adjustment: Option<f64>,
    /// The premium that it is compared with.
    pub previous_premium: Option<Money>,
    /// Null without an earlier renewal here.
    pub change: Option<Change>,
    /// The codes of its quote's warnings.
    pub warnings: Vec<String>,
    pub error: Option<Error>,
    /// What has become of its `quote`.
    #[serde(default)]
    pub status: Option<Status>,
    /// The quote that stands now: its own, or one that took its place. Null where none does.
    #[serde(default)]
    pub standing: Option<StandingQuote>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LinePremium {
    pub line: String,
    pub premium: Option<Money>,
}

impl RenewalResult {
    /// The risk adjustment times the level (ξ × L).
    pub fn factor(&self) -> Option<f64> {
        Some(self.risk_adjustment? * self.level.unwrap_or(1.0))
    }

    /// The factor that this result is compared with.
    pub fn previous_factor(&self) -> Option<f64> {
        Some(self.previous_risk_adjustment? * self.previous_level.unwrap_or(1.0))
    }

    /// The change of the risk premium, in money.
    pub fn premium_change(&self) -> Option<Money> {
        Some(self.premium? - self.previous_premium?)
    }

    pub fn relative_premium_change(&self) -> Option<f64> {
        let previous = self.previous_premium.map(Money::to_f64).filter(|previous| *previous > 0.0)?;
        Some(self.premium_change()?.to_f64() / previous)
    }

    /// The relative change of the factor. Returns `None` without a positive previous factor.
    pub fn relative_change(&self) -> Option<f64> {
        let previous = self.previous_factor().filter(|previous| *previous > 0.0)?;
        Some(self.factor()? / previous - 1.0)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Renewal {
    /// The same as its job's.
    pub id: Uuid,
    pub portfolio: String,
    #[serde(default)]
    pub reference: Option<String>,
    pub model: String,
    pub fit: Uuid,
    /// Under `due`, the earliest.
    pub effective_date: NaiveDate,
    /// The cap on each contract's change in risk adjustment × level.
    pub max_change: Option<f64>,
    pub dry_run: bool,
    pub currency: String,
    /// The number of contracts that it went through.
    pub contracts: usize,
    pub priced: usize,
    pub failed: usize,
    /// The number whose change the cap held.
    pub capped: usize,
    /// Passed over under `skip_renewed`, and not among `contracts`.
    #[serde(default)]
    pub skipped: usize,
    /// The number of lapsed contracts. They are among `contracts`.
    #[serde(default)]
    pub lapsed: usize,
    /// The lines in which any contract was quoted.
    #[serde(default)]
    pub lines: BTreeSet<String>,
    /// Priced contracts with no previous risk adjustment, to which `max_change` could not apply.
    pub without_previous: usize,
    /// The sum of the base premiums.
    pub base_premium: Money,
    /// The sum of the risk premiums.
    pub premium: Money,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loadings: Option<TableVersion>,
    /// The sum of the offers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offer_premium: Option<Money>,
    /// The sum of the contracts' changes, over those that have one.
    pub change: Option<Change>,
    /// The distribution of the risk adjustments' relative changes.
    pub distribution: Distribution,
    /// The contracts that change most, up or down.
    pub largest_movers: Vec<RenewalResult>,
    /// Every warning that any contract's quote has.
    #[serde(default)]
    pub warnings: Vec<WarningCount>,
    /// The first hundred; `/v1/renewals/{id}/results` has all.
    pub results: Vec<RenewalResult>,
    pub next_cursor: Option<String>,
    #[serde(flatten)]
    pub standing: Standing,
    /// How many of its quotes have been superseded since.
    #[serde(default)]
    pub superseded_quotes: usize,
    /// How many are void, by themselves or with it.
    #[serde(default)]
    pub void_quotes: usize,
    /// The sum of its results' `standing` premiums. Null for a dry run.
    #[serde(default)]
    pub standing_premium: Option<Money>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct WarningCount {
    pub code: String,
    /// The message, as the quote of the contract `example` words it.
    pub message: String,
    pub contracts: usize,
    /// One of the contracts.
    pub example: String,
    #[serde(skip)]
    pub quote: Option<Uuid>,
}

impl WarningCount {
    /// A warning about the whole run, which is on none of its quotes.
    pub(super) fn of_run(concern: Concern, contracts: usize, example: String) -> Self {
        let Warning { code, message, .. } = Warning::of(concern);
        Self { code, message, contracts, example, quote: None }
    }
}

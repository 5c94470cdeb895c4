//! Pricing a request.

use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Quotes;
use super::based_on::Earlier;
use crate::book::rules::Rules;
use crate::notices::concern::InputNotUsed;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::quoting::{self, Pricing, Terms};
use crate::service::quotes::files::Files;
use crate::service::quotes::terms::{Pricer, Purpose, Resolved};
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{ANALYST, QuoteRequest, Result, Scope, blocking};
use crate::store::fits::FitProvenance;
use crate::store::standing::Standing;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Provenance {
    #[serde(flatten)]
    pub fitted: FitProvenance,
    /// Null if the fit was named outright and is not in force.
    pub activated_by: Option<String>,
    /// The revision whose rows were priced.
    pub experience_revision: i32,
}

/// A premium with its explanation. Only a recorded one has an `id`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Quote {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Uuid>,
    pub portfolio: String,
    pub contract: Option<String>,
    pub reference: Option<String>,
    /// Who brought the business.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub broker: Option<String>,
    pub effective_date: NaiveDate,
    #[serde(flatten)]
    pub pricing: Pricing,
    pub provenance: Provenance,
    /// How the files of a multipart request were read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub files: Option<Box<Files>>,
    #[serde(default)]
    pub rules: Rules,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created_at: Option<DateTime<Utc>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
    /// The quote whose place it took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supersedes: Option<Uuid>,
    /// The renewal that made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub renewal: Option<Uuid>,
    #[serde(flatten)]
    pub standing: Standing,
}

impl Pricer {
    pub(in crate::service) fn price(
        &self,
        resolved: Resolved,
        reference: Option<String>,
    ) -> Result<(Quote, Terms)> {
        let Resolved { terms, book, revision, warnings, .. } = resolved;
        let mut pricing = quoting::price(&self.fit.fit, book, &terms)?;
        pricing.warnings.splice(0..0, warnings);
        let provenance = Provenance {
            fitted: self.fit.head.provenance.clone(),
            activated_by: self.activated_by.clone(),
            experience_revision: revision,
        };
        let quote = Quote {
            id: None,
            portfolio: self.portfolio.record.name.clone(),
            contract: terms.contract.clone(),
            reference,
            broker: None,
            effective_date: self.day,
            pricing,
            provenance,
            files: None,
            rules: terms.rules,
            created_at: None,
            created_by: None,
            supersedes: None,
            renewal: None,
            standing: Standing::default(),
        };
        Ok((quote, terms))
    }

    /// Resolves and prices a caller's request. `based_on` is the recorded quote that the request builds on, if any.
    fn price_request(
        &self,
        request: QuoteRequest,
        based_on: Option<Earlier>,
        purpose: Purpose,
    ) -> Result<(Quote, Terms)> {
        let reference = request.reference.clone();
        let mut files = request.files.clone();
        let supersedes = request.supersedes;
        let broker = request.broker.clone();
        let expects_premium = request.expected_premium.is_some();

        let resolved = match based_on {
            Some(earlier) => earlier.resolve(self, request),
            None => self.resolve(request),
        };
        let priced = resolved.and_then(|mut resolved| {
            if purpose == Purpose::Preview && expects_premium {
                resolved.warnings.push(Warning::of(InputNotUsed::ExpectedPremium));
            }
            if let Some(files) = &mut files {
                files.leave_out(&resolved.unrated_rows);
            }
            self.price(resolved, reference)
        });
        let (quote, terms) = priced.map_err(|error| match &files {
            Some(files) => files.with_questions(error, &texts(self.fit.fit.line_names())),
            None => error,
        })?;
        Ok((Quote { files, supersedes, broker, ..quote }, terms))
    }
}

impl Quote {
    /// A hash of what a reader of the quote sees, by which two pricings can be told apart.
    pub fn fingerprint(&self) -> String {
        let visible_parts = json!([self.contract, self.effective_date, self.pricing, self.provenance]);
        hex::encode(Sha256::digest(visible_parts.to_string()))
    }
}

impl Quotes {
    /// Prices a request and passes the quote to `finish`. If the request is large, both run off the async threads.
    pub(super) async fn price<T: Send + 'static>(
        &self,
        portfolio: &Arc<PortfolioState>,
        mut request: QuoteRequest,
        purpose: Purpose,
        finish: impl FnOnce(Quote, &LoadedFit, &Terms) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let as_sent = request.without_lives();
        match self.price_or_stop(portfolio, request, purpose, finish).await {
            Err(error) => Err(Box::pin(self.with_other_faults(portfolio, as_sent, error)).await),
            priced => priced,
        }
    }

    /// Stops at the first stage that finds a fault.
    async fn price_or_stop<T: Send + 'static>(
        &self,
        portfolio: &Arc<PortfolioState>,
        request: QuoteRequest,
        purpose: Purpose,
        finish: impl FnOnce(Quote, &LoadedFit, &Terms) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let chosen =
            self.choose_fit(portfolio, request.model.as_deref(), request.fit, request.effective_date).await?;
        let mut pricer = self.pricer(portfolio.clone(), chosen).await?;
        let based_on = if let Some(id) = request.based_on {
            Some(Box::pin(self.prepare_from(id, &mut pricer, &request)).await?)
        } else {
            pricer.latest = self.latest_for(&pricer, &request, purpose).await;
            None
        };

        let is_heavy = request.is_heavy() || based_on.is_some();
        let work = move || {
            let (quote, terms) = pricer.price_request(request, based_on, purpose)?;
            finish(quote, &pricer.fit, &terms)
        };
        if is_heavy { blocking(work).await } else { work() }
    }

    /// Touches no database once the fit and its book are in memory, unless it is based on a recorded quote.
    pub async fn preview(&self, scope: &Scope<ANALYST>, request: QuoteRequest) -> Result<Quote> {
        self.price(&scope.portfolio, request, Purpose::Preview, |quote, _, _| Ok(quote)).await
    }
}

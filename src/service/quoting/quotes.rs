//! Previewing and recording quotes.

use chrono::{DateTime, NaiveDate, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use uuid::Uuid;

use super::standing::{Succession, with_standing};
use crate::fitting::rules::Rules;
use crate::notices::refusal::Refusal;
use crate::quoting;
use crate::quoting::{Pricing, Terms};
use crate::service::quoting::files::Files;
use crate::service::quoting::terms::{Resolved, Setting};
use crate::service::runtime::write::begin_once;
use crate::service::{ACTUARY, Error, Page, QuoteRequest, Result, Scope, Service, UNDERWRITER, blocking};
use crate::store::fits::FitProvenance;
use crate::store::quotes;
use crate::store::quotes::StoredQuote;
use crate::store::standing::Standing;

const MOST_MODELS: usize = 30;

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
    #[serde(flatten)]
    pub standing: Standing,
}

/// One model's answer, or why it has none.
#[derive(Debug, Serialize, ToSchema)]
pub struct ModelQuote {
    pub model: String,
    pub quote: Option<Quote>,
    pub error: Option<Error>,
}

impl Setting {
    pub(in crate::service) fn price(
        &self,
        resolved: Resolved,
        reference: Option<String>,
    ) -> Result<(Quote, Terms)> {
        let Resolved { terms, book, revision, warnings } = resolved;
        let mut pricing = quoting::price(&self.fit.fit, book, &terms)?;
        pricing.warnings.splice(0..0, warnings);
        let provenance = Provenance {
            fitted: self.fit.head.provenance.clone(),
            activated_by: self.activated_by.clone(),
            experience_revision: revision,
        };
        let portfolio = self.portfolio.record.name.clone();
        let contract = terms.contract.clone();
        Ok((
            Quote {
                id: None,
                portfolio,
                contract,
                reference,
                effective_date: self.day,
                pricing,
                provenance,
                files: None,
                rules: terms.rules,
                created_at: None,
                created_by: None,
                supersedes: None,
                standing: Standing::default(),
            },
            terms,
        ))
    }
}

impl Quote {
    /// Stands for all that a reader of the quote sees.
    pub fn fingerprint(&self) -> String {
        hex::encode(Sha256::digest(
            json!([self.contract, self.effective_date, self.pricing, self.provenance]).to_string(),
        ))
    }

    fn record_for(&mut self, scope: &Scope<UNDERWRITER>, terms: &Terms) -> Result<StoredQuote> {
        scope.portfolio.check_may_record_under(self.provenance.fitted.fit)?;
        if self.pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary) && !scope.caller.has(ACTUARY)
        {
            let cause =
                "The discount is beyond the loadings' max_discount, so recording it needs the role actuary.";
            return Err(Error::new(403, "role_too_low", cause));
        }
        self.record(scope.id(), terms, &scope.caller.identity().name)
    }

    /// Gives the quote its id, and returns it as it is stored.
    pub(in crate::service) fn record(
        &mut self,
        portfolio_id: i64,
        terms: &Terms,
        by: &str,
    ) -> Result<StoredQuote> {
        let id = Uuid::now_v7();
        self.id = Some(id);
        self.files.iter_mut().for_each(|files| files.forget_samples());
        self.created_at = Some(Utc::now().trunc_subsecs(6));
        self.created_by = Some(by.into());
        let fit = self.provenance.fitted.fit;
        let revision = self.provenance.experience_revision;
        let terms = serde_json::to_string(terms)?;
        let answer = serde_json::to_string(self)?;
        Ok(StoredQuote {
            id,
            portfolio_id,
            fit,
            revision,
            contract: self.contract.clone(),
            reference: self.reference.clone(),
            created_by: self.created_by.clone(),
            terms,
            answer,
        })
    }
}

impl Service {
    async fn price(&self, scope: &Scope<UNDERWRITER>, request: QuoteRequest) -> Result<(Quote, Terms)> {
        let chosen = self
            .choose_fit(&scope.portfolio, request.model.as_deref(), request.fit, request.effective_date)
            .await?;
        let latest = if request.contract.is_some() { scope.portfolio.record.revision } else { 0 };
        let setting = self.setting(scope.portfolio.clone(), chosen, latest).await?;
        let is_heavy = request.is_heavy();
        let work = move || {
            let reference = request.reference.clone();
            let files = request.files.clone();
            let supersedes = request.supersedes;
            let (quote, terms) = setting.price(setting.resolve(request)?, reference)?;
            Ok((Quote { files, supersedes, ..quote }, terms))
        };
        if is_heavy { blocking(work).await } else { work() }
    }

    /// Touches no database, once the fit and its book are in memory.
    pub async fn preview(&self, scope: &Scope<UNDERWRITER>, request: QuoteRequest) -> Result<Quote> {
        Ok(self.price(scope, request).await?.0)
    }

    /// Returns the quote's id and its JSON, after the commit.
    pub async fn record_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
    ) -> Result<(Uuid, String)> {
        let succession = Succession::of(&request);
        let stored =
            self.price(scope, request).await.and_then(|(mut quote, terms)| quote.record_for(scope, &terms));
        let (id, answer) = self.store_quote(scope, stored, succession).await?;
        Ok((id, with_standing(answer, &Standing::of(None, None))?))
    }

    /// A repeat gets its first answer even if the request could no longer be priced.
    async fn store_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        stored: Result<StoredQuote>,
        succession: Option<Succession>,
    ) -> Result<(Uuid, String)> {
        if scope.caller.repeatable.is_none() && succession.is_none() {
            let stored = stored?;
            return Ok((stored.id, self.recorder.record(stored).await?));
        }
        Box::pin(async {
            let mut write = begin_once!(self, scope);
            let stored = stored?;
            if let Some(succession) = succession {
                write.supersede(scope, succession, &stored).await?;
            }
            quotes::insert(&mut write.db, std::slice::from_ref(&stored)).await?;
            write.commit_quietly((stored.id, stored.answer)).await
        })
        .await
    }

    /// Records the quote only if it is still the one that had this fingerprint. Otherwise it has no id.
    pub async fn record_as_shown(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
        shown: Option<&str>,
    ) -> Result<Quote> {
        let succession = Succession::of(&request);
        let (mut quote, terms) = self.price(scope, request).await?;
        if shown.is_none_or(|shown| shown == quote.fingerprint()) {
            self.store_quote(scope, quote.record_for(scope, &terms), succession).await?;
        }
        Ok(quote)
    }

    /// The same request under several models, by default all that have a fit in force.
    pub async fn compare_quotes(
        &self,
        scope: &Scope<UNDERWRITER>,
        mut request: QuoteRequest,
    ) -> Result<Page<ModelQuote>> {
        let portfolio = &scope.portfolio;
        let in_force = || {
            portfolio
                .activations
                .keys()
                .filter(|model| portfolio.in_force(model).is_some())
                .take(MOST_MODELS)
                .cloned()
                .collect()
        };
        let models: Vec<String> = request.models.take().unwrap_or_else(in_force);
        if request.model.is_some() || request.fit.is_some() {
            return Err(Refusal::invalid(
                "model",
                "name the models to compare in `models`, and no single model or fit",
            )
            .into());
        } else if !(1..=MOST_MODELS).contains(&models.len()) {
            return Err(Refusal::invalid(
                "models",
                format!("must name 1 to {MOST_MODELS} models that have a fit in force"),
            )
            .into());
        }
        let mut answers = Vec::new();
        for model in models {
            let (quote, error) = match self
                .preview(scope, QuoteRequest { model: Some(model.clone()), ..request.clone() })
                .await
            {
                Ok(quote) => (Some(quote), None),
                Err(error) if error.status >= 500 => return Err(error),
                Err(error) => (None, Some(error)),
            };
            answers.push(ModelQuote { model, quote, error });
        }
        Ok(Page::whole(answers))
    }
}

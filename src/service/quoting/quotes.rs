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
use crate::quoting::{self, Pricing, Terms};
use crate::service::quoting::files::Files;
use crate::service::quoting::terms::{Resolved, Setting};
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::write::begin_once;
use crate::service::{
    ACTUARY, Caller, Error, Page, QuoteRequest, Result, Scope, Service, UNDERWRITER, VIEWER, blocking,
    to_json,
};
use crate::store::fits::FitProvenance;
use crate::store::quotes::{self, NewQuote, Sender, StoredQuote};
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

    fn record_for(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        fit: &LoadedFit,
        terms: &Terms,
    ) -> Result<(NewQuote, String)> {
        scope.portfolio.check_may_record_under(self.provenance.fitted.fit)?;
        if self.pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary) && !scope.caller.has(ACTUARY)
        {
            let cause =
                "The discount is beyond the loadings' max_discount, so recording it needs the role actuary.";
            return Err(Error::new(403, "role_too_low", cause));
        }
        self.record(fit, terms, &scope.caller.identity().name)
    }

    /// Returns its new id.
    pub(super) fn sign(&mut self, by: &str) -> Uuid {
        self.files.iter_mut().for_each(|files| files.forget_samples());
        self.created_at = Some(Utc::now().trunc_subsecs(6));
        self.created_by = Some(by.into());
        *self.id.insert(Uuid::now_v7())
    }

    /// Signs the quote, and returns it as it is stored and as JSON.
    pub(in crate::service) fn record(
        &mut self,
        fit: &LoadedFit,
        terms: &Terms,
        by: &str,
    ) -> Result<(NewQuote, String)> {
        let id = self.sign(by);
        let answer = to_json(self)?;
        let new = NewQuote {
            id,
            portfolio_id: fit.head.portfolio_id,
            fit: self.provenance.fitted.fit,
            revision: self.provenance.experience_revision,
            contract: self.contract.clone(),
            reference: self.reference.clone(),
            created_by: by.into(),
            body: quotes::Body::of(to_json(terms)?, &answer, &fit.packer)?,
        };
        Ok((new, answer))
    }
}

impl Service {
    /// `finish` runs with the pricing, which is off the async threads if the request is large.
    async fn price<T: Send + 'static>(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
        is_preview: bool,
        finish: impl FnOnce(Quote, &LoadedFit, &Terms) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let chosen = self
            .choose_fit(&scope.portfolio, request.model.as_deref(), request.fit, request.effective_date)
            .await?;
        let mut setting = self.setting(scope.portfolio.clone(), chosen).await?;
        setting.latest = self.latest_for(&setting, &request, is_preview).await;
        let is_heavy = request.is_heavy();
        let work = move || {
            let reference = request.reference.clone();
            let files = request.files.clone();
            let supersedes = request.supersedes;
            let (quote, terms) = setting.price(setting.resolve(request)?, reference)?;
            finish(Quote { files, supersedes, ..quote }, &setting.fit, &terms)
        };
        if is_heavy { blocking(work).await } else { work() }
    }

    /// Touches no database, once the fit and its book are in memory.
    pub async fn preview(&self, scope: &Scope<UNDERWRITER>, request: QuoteRequest) -> Result<Quote> {
        self.price(scope, request, true, |quote, _, _| Ok(quote)).await
    }

    /// Returns the quote's id and its JSON, after the commit.
    pub async fn record_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
    ) -> Result<(Uuid, String)> {
        let succession = Succession::of(&request);
        let own = scope.clone();
        let stored = self
            .price(scope, request, false, move |mut quote, fit, terms| quote.record_for(&own, fit, terms))
            .await;
        let (id, answer) = self.store_quote(scope, stored, succession).await?;
        Ok((id, with_standing(answer, &Standing::of(None, None))?))
    }

    /// A repeat gets its first answer even if the request could no longer be priced.
    async fn store_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        mut priced: Result<(NewQuote, String)>,
        succession: Option<Succession>,
    ) -> Result<(Uuid, String)> {
        let caller = &scope.caller;
        if succession.is_none() && (priced.is_ok() || caller.repeatable.is_none()) {
            let (new, answer) = priced?;
            let id = new.id;
            let repeatable = caller.repeatable.as_ref().map(|own| (own.key.clone(), own.request_sha256));
            match self
                .recorder
                .record(new, Sender { id: caller.identity().id, is_key: caller.key().is_some(), repeatable })
                .await?
            {
                None => return Ok((id, answer)),
                Some(new) => priced = Ok((new, answer)),
            }
        }
        let mut fresh = None;
        // What is kept for a repeat is the id. Earlier releases kept the answer with it.
        let (id, kept): (Uuid, Option<String>) = Box::pin(async {
            let mut write = begin_once!(self, scope);
            let (new, answer) = priced?;
            if let Some(succession) = succession {
                write.supersede(scope, succession, &new).await?;
            }
            quotes::insert(&mut write.db, &[&new], None).await?;
            fresh = Some(answer);
            write.commit_quietly((new.id, None)).await
        })
        .await?;
        match fresh.or(kept) {
            Some(answer) => Ok((id, answer)),
            None => Ok((id, self.stored_quote(id).await?.texts()?.answer)),
        }
    }

    pub(super) async fn stored_quote(&self, id: Uuid) -> Result<StoredQuote> {
        quotes::get(&mut *self.store.connection().await?, &[id])
            .await?
            .pop()
            .ok_or_else(|| Error::not_found("quote", id))
    }

    /// A recorded quote with what it was made from.
    pub async fn quote_with_terms(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<(Quote, Terms)> {
        let quote = serde_json::from_str(&self.recorded_quote(caller, id).await?)?;
        Ok((quote, serde_json::from_str(&self.stored_quote(id).await?.texts()?.terms)?))
    }

    /// Records the quote only if it is still the one that had this fingerprint. Otherwise it has no id.
    pub async fn record_as_shown(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
        shown: Option<&str>,
    ) -> Result<Quote> {
        let succession = Succession::of(&request);
        let own = scope.clone();
        let shown = shown.map(String::from);
        let record = move |mut quote: Quote, fit: &LoadedFit, terms: &Terms| {
            let priced = shown
                .is_none_or(|shown| shown == quote.fingerprint())
                .then(|| quote.record_for(&own, fit, terms));
            Ok((quote, priced))
        };
        let (quote, priced) = self.price(scope, request, false, record).await?;
        if let Some(priced) = priced {
            self.store_quote(scope, priced, succession).await?;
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

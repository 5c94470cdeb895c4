//! Previewing, recording and replaying quotes.

use chrono::{DateTime, NaiveDate, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::fitting::ENGINE;
use crate::fitting::rules::Rules;
use crate::notices::refusal::Refusal;
use crate::quoting::{self, Pricing, Terms};
use crate::service::quoting::files::Files;
use crate::service::quoting::terms::{Resolved, Setting};
use crate::service::runtime::write::begin_once;
use crate::service::{
    ACTUARY, Caller, Error, Page, PageQuery, QuoteRequest, Result, Scope, Service, UNDERWRITER, VIEWER,
    blocking,
};
use crate::store::fits::FitProvenance;
use crate::store::quotes::{self, StoredQuote};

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
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Replay {
    /// Whether every figure of the recorded quote came out the same, to the last digit.
    pub matches: bool,
    /// The paths of those that did not.
    pub differences: Vec<String>,
    pub quote: Uuid,
    /// The version of credrate that replayed it.
    pub engine: &'static str,
    /// The rules under which it was priced, and is replayed.
    pub rules: Rules,
    /// What today's rules make of the same terms, where that is another figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub current: Option<Current>,
    #[serde(flatten)]
    pub pricing: Pricing,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Current {
    pub rules: Rules,
    #[serde(flatten)]
    pub pricing: Option<Pricing>,
    /// Why today's rules refuse the terms, if they do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

/// One model's answer, or why it has none.
#[derive(Debug, Serialize, ToSchema)]
pub struct ModelQuote {
    pub model: String,
    pub quote: Option<Quote>,
    pub error: Option<Error>,
}

#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct QuoteFilter {
    pub contract: Option<String>,
    pub reference: Option<String>,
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
            terms,
            answer,
        })
    }
}

/// Collects where `now` departs from `then`. Fields added since then are no difference.
fn differences(then: &Value, now: &Value, path: &str, found: &mut Vec<String>) {
    match (then, now) {
        (Value::Object(then), Value::Object(_)) => then
            .iter()
            .for_each(|(name, value)| differences(value, &now[name], &format!("{path}/{name}"), found)),
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            then.iter()
                .zip(now)
                .enumerate()
                .for_each(|(index, (then, now))| differences(then, now, &format!("{path}/{index}"), found));
        }
        _ => found.extend((then != now).then(|| path.into())),
    }
}

fn differing_figures(then: &Value, now: &Value) -> Vec<String> {
    let mut found = Vec::new();
    for part in
        ["currency", "base_premium", "risk_adjustment", "premium", "lines", "steps", "offer", "distribution"]
    {
        differences(&then[part], &now[part], &format!("/{part}"), &mut found);
    }
    found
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
            let (quote, terms) = setting.price(setting.resolve(request)?, reference)?;
            Ok((Quote { files, ..quote }, terms))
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
        let stored =
            self.price(scope, request).await.and_then(|(mut quote, terms)| quote.record_for(scope, &terms));
        if scope.caller.repeatable.is_none() {
            let stored = stored?;
            return Ok((stored.id, self.recorder.record(stored).await?));
        }
        // A repeat gets its first answer even if the request could no longer be priced.
        Box::pin(async {
            let mut write = begin_once!(self, &scope.caller);
            let stored = stored?;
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
        let (mut quote, terms) = self.price(scope, request).await?;
        if shown.is_none_or(|shown| shown == quote.fingerprint()) {
            self.recorder.record(quote.record_for(scope, &terms)?).await?;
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

    pub async fn stored_quote(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<StoredQuote> {
        let stored = quotes::get(&mut *self.store.connection().await?, &[id])
            .await?
            .pop()
            .ok_or_else(|| Error::not_found("quote", id))?;
        self.scope_of(caller, stored.portfolio_id).await?;
        Ok(stored)
    }

    /// The JSON of each as it was given, newest first.
    pub async fn list_quotes(
        &self,
        scope: &Scope<VIEWER>,
        filter: &QuoteFilter,
        page: &PageQuery,
    ) -> Result<Page<Box<serde_json::value::RawValue>>> {
        let window = page.window()?;
        let contract = match &filter.contract {
            Some(name) => Some(self.spelling(scope, name).await?),
            None => None,
        };
        let found = quotes::list(
            &mut *self.store.connection().await?,
            scope.id(),
            contract.as_deref(),
            filter.reference.as_deref(),
            window,
        )
        .await?;
        Page::of(found, window.limit, |stored| stored.id)
            .try_map(|stored| Ok(serde_json::value::RawValue::from_string(stored.answer)?))
    }

    pub async fn replay(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Replay> {
        let stored = self.stored_quote(caller, id).await?;
        let fit = self.loaded_fit(stored.fit).await?;
        let book = self.book(stored.portfolio_id, stored.revision).await?;
        blocking(move || {
            let terms: Terms = serde_json::from_str(&stored.terms)?;
            let pricing = quoting::price_again(&fit.fit, &book, &terms)?;
            let replayed = serde_json::to_value(&pricing)?;
            let differences = differing_figures(&serde_json::from_str(&stored.answer)?, &replayed);
            let rules = terms.rules;
            let current =
                match quoting::price_again(&fit.fit, &book, &Terms { rules: Rules::CURRENT, ..terms }) {
                    Ok(today) if differing_figures(&replayed, &serde_json::to_value(&today)?).is_empty() => {
                        None
                    }
                    today => Some(Current {
                        rules: Rules::CURRENT,
                        error: today.as_ref().err().cloned().map(Error::from),
                        pricing: today.ok(),
                    }),
                };
            Ok(Replay {
                matches: differences.is_empty(),
                differences,
                quote: id,
                engine: ENGINE,
                rules,
                current,
                pricing,
            })
        })
        .await
    }
}

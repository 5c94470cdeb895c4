//! Recording quotes.

use chrono::{SubsecRound, Utc};
use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use super::standing::{Succession, with_standing};
use super::terms::Purpose;
use crate::book::money::Money;
use crate::notices::cause::{Cause, Thing};
use crate::quoting::Terms;
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Caller, Error, QuoteRequest, Result, Scope, UNDERWRITER, VIEWER, to_json};
use crate::store::chains::Link;
use crate::store::quotes::{self, Facts, NewQuote, Sender, StoredQuote};
use crate::store::standing::Standing;

/// A quote with all that storing it needs.
pub struct PricedQuote {
    pub quote: Quote,
    pub(super) terms: Terms,
    succession: Option<Succession>,
}

/// The reason why only an actuary can record the quote, or `None` if an underwriter can.
pub fn why_an_actuary_is_needed(quote: &Quote, portfolio: &PortfolioState) -> Option<&'static str> {
    let offer = quote.pricing.offer.as_ref()?;
    let used = &offer.loadings;
    let has_latest_loadings =
        portfolio.loadings.iter().any(|latest| latest.name == used.name && latest.version == used.version);
    if !has_latest_loadings {
        return Some(
            "The loadings have changed since the quote that this one is based on, \
             so recording it needs the role actuary. Leave out based_on to take today's.",
        );
    }
    if offer.needs_actuary {
        return Some(
            "The discount is beyond the loadings' max_discount, so recording it needs the role actuary.",
        );
    }
    None
}

impl Quote {
    fn check_comes_to(&self, expected: Option<Money>) -> Result<()> {
        match expected {
            Some(expected) if self.pricing.offer_or_premium() != Some(expected) => {
                Err(Error::premium_changed(expected, self.pricing.offer_or_premium()))
            }
            _ => Ok(()),
        }
    }

    /// The first rows of a census are lives, which only a preview shows.
    pub(super) fn forget_samples(&mut self) {
        if let Some(files) = &mut self.files {
            files.forget_samples();
        }
    }

    fn record_for(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        fit: &LoadedFit,
        terms: &Terms,
    ) -> Result<(NewQuote, String)> {
        if let Some(cause) = why_an_actuary_is_needed(self, &scope.portfolio)
            && !scope.caller.has(ACTUARY)
        {
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
        }
        self.record(fit, terms, &scope.caller.identity().name)
    }

    /// Gives the quote an id, a time and an author, and returns the id.
    pub(super) fn sign(&mut self, by: &str) -> Uuid {
        self.forget_samples();
        // PostgreSQL keeps times to the microsecond.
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
            facts: Facts::of(self.effective_date, &self.pricing, terms),
            link: Link::first(id),
            body: quotes::Body::of(to_json(terms)?, &answer, &fit.packer)?,
        };
        Ok((new, answer))
    }
}

impl Write {
    /// Returns the quote's id.
    pub(super) async fn insert_quote(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        mut new: NewQuote,
        succession: Option<Succession>,
    ) -> Result<Uuid> {
        if let Some(succession) = succession {
            new.link = self.supersede(scope, succession, &new).await?;
        }
        self.check_may_record_under(new.fit).await?;
        quotes::insert(&mut self.db, &[&new], None).await?;
        Ok(new.id)
    }

    /// Where a second key must approve a fit, naming the fit outright must not get around that. The database is
    /// asked, because this replica may not have heard yet that the portfolio requires a second key.
    pub(in crate::service) async fn check_may_record_under(&mut self, fit: Uuid) -> Result<()> {
        if quotes::may_record_under(&mut self.db, fit).await? {
            return Ok(());
        }
        let message = "In this portfolio quotes are recorded only under a fit that has been activated. \
            This one can still be previewed.";
        Err(Error::of(Cause::SecondKeyRequired(message.into())))
    }
}

impl Quotes {
    /// Returns the quote's id and its JSON, after the commit.
    pub async fn record_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
    ) -> Result<(Uuid, String)> {
        let succession = Succession::asked_for(&request);
        let recording_scope = scope.clone();
        let expected = request.expected_premium;
        let record = move |mut quote: Quote, fit: &LoadedFit, terms: &Terms| {
            quote.check_comes_to(expected)?;
            quote.record_for(&recording_scope, fit, terms)
        };
        let priced = self.price(&scope.portfolio, request, Purpose::Storing, record).await;
        let (id, answer) = self.store_quote(scope, priced, succession).await?;
        Ok((id, with_standing(&answer, &Standing::of(None, None), None)?))
    }

    /// Stores the quote in a shared commit if it can, and returns its id and its JSON.
    ///
    /// A repeat gets its first answer even if the request could no longer be priced.
    async fn store_quote(
        &self,
        scope: &Scope<UNDERWRITER>,
        mut priced: Result<(NewQuote, String)>,
        succession: Option<Succession>,
    ) -> Result<(Uuid, String)> {
        let caller = &scope.caller;
        let needs_own_transaction = succession.is_some() || caller.form.id.is_some();
        let may_be_failed_repeat = priced.is_err() && caller.repeatable.is_some();
        if !needs_own_transaction && !may_be_failed_repeat {
            let (new, answer) = priced?;
            let id = new.id;
            let sender = Sender {
                id: caller.identity().id,
                is_key: caller.key().is_some(),
                repeatable: caller
                    .repeatable
                    .as_ref()
                    .map(|request| (request.key.clone(), request.request_sha256)),
            };
            match self.recorder.record(new, sender).await? {
                None => return Ok((id, answer)),
                Some(handed_back) => priced = Ok((handed_back, answer)),
            }
        }

        // For a repeat, `begin_once!` returns from the block with what the first request kept.
        // That is only the id, but earlier releases kept the answer with it.
        let mut new_answer = None;
        let (id, kept_answer): (Uuid, Option<String>) = Box::pin(async {
            let mut write = begin_once!(self.writer, scope);
            let (new, answer) = priced?;
            let id = write.insert_quote(scope, new, succession).await?;
            new_answer = Some(answer);
            write.commit_quietly((id, None)).await
        })
        .await?;
        match new_answer.or(kept_answer) {
            Some(answer) => Ok((id, answer)),
            None => Ok((id, self.stored_quote(id).await?.texts()?.answer)),
        }
    }

    pub(super) async fn stored_quote(&self, id: Uuid) -> Result<StoredQuote> {
        let db = &mut *self.store.connection().await?;
        quotes::get(db, &[id]).await?.pop().ok_or_else(|| Error::not_found(Thing::Quote, id))
    }

    /// A recorded quote with what it was made from.
    pub async fn quote_with_terms(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<(Quote, Terms)> {
        let quote = serde_json::from_str(&self.recorded_quote(caller, id).await?)?;
        let stored = self.stored_quote(id).await?;
        let terms = serde_json::from_str(&stored.texts()?.terms)?;
        Ok((quote, terms))
    }

    /// Prices a request without storing it, for a caller who looks at the quote before having it recorded or
    /// referred.
    pub async fn price_to_store(
        &self,
        scope: &Scope<UNDERWRITER>,
        request: QuoteRequest,
    ) -> Result<PricedQuote> {
        let succession = Succession::asked_for(&request);
        let expected = request.expected_premium;
        let finish = move |quote: Quote, _: &LoadedFit, terms: &Terms| {
            quote.check_comes_to(expected)?;
            Ok(PricedQuote { quote, terms: terms.clone(), succession })
        };
        self.price(&scope.portfolio, request, Purpose::Storing, finish).await
    }

    /// Returns the recorded quote's id.
    pub async fn record_priced(&self, scope: &Scope<UNDERWRITER>, priced: PricedQuote) -> Result<Uuid> {
        let PricedQuote { mut quote, terms, succession } = priced;
        let fit = self.loader.loaded_fit(quote.provenance.fitted.fit).await?;
        let signed = quote.record_for(scope, &fit, &terms);
        let (id, _) = self.store_quote(scope, signed, succession).await?;
        Ok(id)
    }
}

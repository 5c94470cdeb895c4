//! Recording quotes.

use chrono::{SubsecRound, Utc};
use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use super::standing::{Succession, with_standing};
use crate::book::census::TableVersion;
use crate::notices::cause::{Cause, Thing};
use crate::quoting::Terms;
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Caller, Error, QuoteRequest, Result, Scope, UNDERWRITER, VIEWER, to_json};
use crate::store::chains::Link;
use crate::store::quotes::{self, Facts, NewQuote, Sender, StoredQuote};
use crate::store::standing::Standing;

impl Quote {
    fn record_for(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        fit: &LoadedFit,
        terms: &Terms,
    ) -> Result<(NewQuote, String)> {
        let is_latest = |used: &TableVersion| {
            scope.portfolio.loadings.iter().any(|own| own.name == used.name && own.version == used.version)
        };
        if terms.offer.as_ref().is_some_and(|offer| !is_latest(&offer.version)) && !scope.caller.has(ACTUARY)
        {
            let cause = "The loadings have changed since the quote that this one is based on, so recording it needs the role actuary. Leave out based_on to take today's.";
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
        }
        if self.pricing.offer.as_ref().is_some_and(|offer| offer.needs_actuary) && !scope.caller.has(ACTUARY)
        {
            let cause =
                "The discount is beyond the loadings' max_discount, so recording it needs the role actuary.";
            return Err(Error::of(Cause::RoleTooLow(cause.into())));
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
            facts: Facts::of(self.effective_date, &self.pricing, terms),
            link: Link::first(id),
            body: quotes::Body::of(to_json(terms)?, &answer, &fit.packer)?,
        };
        Ok((new, answer))
    }
}

impl Write {
    /// Where a second key must approve a fit, naming one outright is no way around that. The database is asked,
    /// because this replica may not have heard yet that the portfolio requires one.
    pub(in crate::service) async fn check_may_record_under(&mut self, fit: Uuid) -> Result<()> {
        if quotes::may_record_under(&mut self.db, fit).await? {
            return Ok(());
        }
        let message = "In this portfolio quotes are recorded only under a fit that has been activated. This one can still be previewed.";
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
        let succession = Succession::of(&request);
        let own = scope.clone();
        let expected = request.expected_premium;
        let record = move |mut quote: Quote, fit: &LoadedFit, terms: &Terms| {
            if let Some(expected) = expected
                && quote.pricing.asked() != Some(expected)
            {
                return Err(Error::premium_changed(expected, quote.pricing.asked()));
            }
            quote.record_for(&own, fit, terms)
        };
        let stored = self.price(&scope.portfolio, request, false, record).await;
        let (id, answer) = self.store_quote(scope, stored, succession).await?;
        Ok((id, with_standing(&answer, &Standing::of(None, None), None)?))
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
            let mut write = begin_once!(self.writer, scope);
            let (mut new, answer) = priced?;
            if let Some(succession) = succession {
                new.link = write.supersede(scope, succession, &new).await?;
            }
            write.check_may_record_under(new.fit).await?;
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
            .ok_or_else(|| Error::not_found(Thing::Quote, id))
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
        let (quote, priced) = self.price(&scope.portfolio, request, false, record).await?;
        if let Some(priced) = priced {
            self.store_quote(scope, priced, succession).await?;
        }
        Ok(quote)
    }
}

//! Handing a priced quote to an actuary, who records or declines exactly that quote.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use super::recording::{PricedQuote, why_an_actuary_is_needed};
use super::standing::Succession;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::Refusal;
use crate::notices::wire_name;
use crate::quoting::Terms;
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{
    ACTUARY, Caller, Error, Page, PageQuery, QuoteRequest, Result, Scope, UNDERWRITER, VIEWER, check_reason,
    to_json,
};
use crate::store::Db;
use crate::store::events::Event;
use crate::store::referrals::{
    self, NewDecision, NewReferral, ReferralFilter, ReferralStatus, StoredReferral,
};

/// A quote that was handed to an actuary.
#[derive(Debug, Serialize, ToSchema)]
pub struct Referral {
    pub id: Uuid,
    pub portfolio: String,
    /// Whether it still waits, or what was decided.
    pub status: ReferralStatus,
    /// When it was handed over.
    pub referred_at: DateTime<Utc>,
    /// The key or the person who handed it over.
    pub referred_by: String,
    /// When it was decided. Null while it is open.
    pub decided_at: Option<DateTime<Utc>>,
    /// Who decided it, or withdrew it.
    pub decided_by: Option<String>,
    /// The reason for the decision.
    pub reason: Option<String>,
    /// The id of the quote that the decision recorded.
    pub quote: Option<Uuid>,
    /// The quote as the underwriter saw it. Nothing that changes later changes it.
    pub priced: Quote,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReferralDecision {
    Record,
    Decline,
    Withdraw,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DecisionRequest {
    /// An actuary can `record` or `decline` it, and an underwriter can `withdraw` it.
    pub decision: ReferralDecision,
    /// The underwriter sees it. It is needed to decline.
    pub reason: Option<String>,
}

impl DecisionRequest {
    fn check(&self, caller: &Caller<UNDERWRITER>) -> Result<()> {
        if self.decision != ReferralDecision::Withdraw {
            caller.with_role::<ACTUARY>()?;
        }
        match &self.reason {
            Some(reason) => check_reason(reason),
            None if self.decision == ReferralDecision::Decline => {
                let cause = "is needed, so that the underwriter knows what to change";
                Err(Refusal::invalid("reason", cause).into())
            }
            None => Ok(()),
        }
    }
}

impl Referral {
    fn of(portfolio: &str, stored: StoredReferral) -> Result<Self> {
        Ok(Self {
            id: stored.id,
            portfolio: portfolio.into(),
            status: stored.status,
            referred_at: stored.referred_at,
            referred_by: stored.referred_by,
            decided_at: stored.decided_at,
            decided_by: stored.decided_by,
            reason: stored.reason,
            quote: stored.quote,
            priced: serde_json::from_str(&stored.answer)?,
        })
    }
}

async fn find(db: &mut Db, id: Uuid) -> Result<StoredReferral> {
    referrals::get(db, id).await?.ok_or_else(|| Error::not_found(Thing::Referral, id))
}

impl Write {
    /// Records a referred quote from what was kept of it. Nothing is priced again.
    async fn record_referred(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        referral: &StoredReferral,
        fit: &LoadedFit,
    ) -> Result<Uuid> {
        let mut quote: Quote = serde_json::from_str(&referral.answer)?;
        let terms: Terms = serde_json::from_str(&referral.terms)?;
        let succession = Succession::of(&quote, &terms);
        let (new, _) = quote.record(fit, &terms, &scope.caller.identity().name)?;
        self.insert_quote(scope, new, succession).await
    }
}

impl Quotes {
    /// Prices the request and hands it over.
    pub async fn refer(&self, scope: &Scope<UNDERWRITER>, request: QuoteRequest) -> Result<Referral> {
        let priced = self.price_to_store(scope, request).await;
        let id = self.store_referral(scope, priced).await?;
        self.referral(&scope.caller.with_role()?, id).await
    }

    /// A repeat gets its first answer even if the request could no longer be priced.
    pub async fn store_referral(
        &self,
        scope: &Scope<UNDERWRITER>,
        priced: Result<PricedQuote>,
    ) -> Result<Uuid> {
        let mut write = begin_once!(self.writer, scope);
        let PricedQuote { mut quote, terms, .. } = priced?;
        if why_an_actuary_is_needed(&quote, &scope.portfolio).is_none() {
            return Err(Error::of(Cause::NoActuaryNeeded));
        }
        let fit = quote.provenance.fitted.fit;
        write.check_may_record_under(fit).await?;
        if let Some(earlier) = quote.supersedes {
            write.check_may_supersede(scope, earlier, quote.contract.as_deref()).await?;
        }
        quote.forget_samples();
        let id = Uuid::now_v7();
        let sender = scope.caller.identity();
        let new = NewReferral {
            id,
            portfolio: scope.id(),
            fit,
            terms: &to_json(&terms)?,
            answer: &to_json(&quote)?,
            by: &sender.name,
            by_key: sender.id,
        };
        referrals::insert(&mut write.db, new).await?;
        let details = json!({
            "contract": quote.contract,
            "reference": quote.reference,
            "premium": quote.pricing.offer_or_premium(),
        });
        write.set_portfolio(scope.name());
        write.audit(Event::ReferralCreated, id, &details).await?;
        write.commit(id).await
    }

    pub async fn decide_referral(
        &self,
        caller: &Caller<UNDERWRITER>,
        id: Uuid,
        request: DecisionRequest,
    ) -> Result<Referral> {
        let referral = self.referral(&caller.with_role()?, id).await?;
        request.check(caller)?;
        let scope = self.catalog.scope(caller.clone(), &referral.portfolio)?;
        self.store_decision(&scope, &referral, request).await?;
        self.referral(&caller.with_role()?, id).await
    }

    async fn store_decision(
        &self,
        scope: &Scope<UNDERWRITER>,
        referral: &Referral,
        DecisionRequest { decision, reason }: DecisionRequest,
    ) -> Result<()> {
        let fit = self.loader.loaded_fit(referral.priced.provenance.fitted.fit).await?;
        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        write.lock(scope.id()).await?;
        let stored = find(&mut write.db, referral.id).await?;
        if let Some(by) = stored.decided_by {
            return Err(Error::of(Cause::AlreadyDecided { status: wire_name(&stored.status), by }));
        }
        let (status, quote) = match decision {
            ReferralDecision::Record => {
                (ReferralStatus::Recorded, Some(write.record_referred(scope, &stored, &fit).await?))
            }
            ReferralDecision::Decline => (ReferralStatus::Declined, None),
            ReferralDecision::Withdraw => (ReferralStatus::Withdrawn, None),
        };
        let new = NewDecision { status, quote, reason: reason.as_deref(), by: &scope.caller.identity().name };
        referrals::decide(&mut write.db, &stored, new).await?;
        let details = json!({"status": status, "quote": quote, "reason": reason});
        write.audit(Event::ReferralDecided, stored.id, &details).await?;
        write.commit(()).await
    }

    /// Turns a stored referral into its answer. Fails if the caller may not see its portfolio.
    async fn referral_in_scope(&self, caller: &Caller<VIEWER>, stored: StoredReferral) -> Result<Referral> {
        let scope = self.catalog.scope_of(caller, stored.portfolio_id).await?;
        Referral::of(scope.name(), stored)
    }

    pub async fn referral(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Referral> {
        let stored = find(&mut *self.store.connection().await?, id).await?;
        self.referral_in_scope(caller, stored).await
    }

    /// A referred quote with what it was made from.
    pub async fn referral_with_terms(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<(Quote, Terms)> {
        let stored = find(&mut *self.store.connection().await?, id).await?;
        let terms = serde_json::from_str(&stored.terms)?;
        Ok((self.referral_in_scope(caller, stored).await?.priced, terms))
    }

    /// The referral by which a quote was recorded, if it was.
    pub async fn referral_of_quote(&self, caller: &Caller<VIEWER>, quote: Uuid) -> Result<Option<Referral>> {
        let stored = referrals::of_quote(&mut *self.store.connection().await?, quote).await?;
        let Some(stored) = stored else { return Ok(None) };
        self.referral_in_scope(caller, stored).await.map(Some)
    }

    /// Newest first.
    pub async fn list_referrals(
        &self,
        scope: &Scope<VIEWER>,
        filter: ReferralFilter,
        page: &PageQuery,
    ) -> Result<Page<Referral>> {
        let window = page.window()?;
        let rows = referrals::list(&mut *self.store.connection().await?, scope.id(), filter, window).await?;
        Page::of(rows, window.limit, |stored| stored.id).try_map(|stored| Referral::of(scope.name(), stored))
    }
}

//! Finding recorded quotes, and voiding or superseding them. None of it changes what was recorded.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use super::request::QuoteRequest;
use crate::notices::cause::{Cause, Thing};
use crate::notices::refusal::Refusal;
use crate::quoting::Terms;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{
    Caller, Error, Page, PageQuery, Reason, Result, Scope, UNDERWRITER, VIEWER, check_days,
    check_optional_day, check_reason, to_json,
};
use crate::store::chains::{self, Link};
use crate::store::events::Event;
use crate::store::quote_search::{self, Answer, QuoteFilter};
use crate::store::quotes::NewQuote;
use crate::store::standing::{self, Standing, Status};

/// A stored answer with its standing and its renewal added, and every recorded digit left as it is.
pub(super) fn with_standing(answer: &str, standing: &Standing, renewal: Option<Uuid>) -> Result<String> {
    #[derive(Serialize)]
    struct Today<'a> {
        #[serde(flatten)]
        recorded: IndexMap<String, &'a RawValue>,
        #[serde(flatten)]
        standing: &'a Standing,
        #[serde(skip_serializing_if = "Option::is_none")]
        renewal: Option<Uuid>,
    }
    to_json(&Today { recorded: serde_json::from_str(answer)?, standing, renewal })
}

fn json_of(answer: Answer) -> Result<String> {
    let standing = answer.standing();
    with_standing(&answer.quote.texts()?.answer, &standing, answer.renewal)
}

/// The recorded quote that a new one is to supersede, and why.
pub(super) struct Succession {
    quote: Uuid,
    reason: Option<String>,
}

impl Succession {
    pub fn asked_for(request: &QuoteRequest) -> Option<Self> {
        Some(Self { quote: request.supersedes?, reason: request.reason.clone() })
    }

    pub fn of(quote: &Quote, terms: &Terms) -> Option<Self> {
        let reason = terms.offer.as_ref().and_then(|offer| offer.reason.clone());
        Some(Self { quote: quote.supersedes?, reason })
    }
}

/// A void quote of a renewal can still be replaced, since the next renewal needs something to build on.
fn can_follow_when_void(quote: &Answer) -> bool {
    quote.for_renewal.is_some()
}

impl Write {
    /// A renewal reads earlier ones batch by batch, so they must not change until it has ended.
    async fn check_no_renewal_at_work(&mut self, portfolio: i64) -> Result<()> {
        let Some(renewal) = chains::renewal_at_work(&mut self.db, portfolio).await? else { return Ok(()) };
        Err(Error::of(Cause::RenewalRunning { renewal }))
    }

    /// Fails unless a quote for `contract` can take the place of the quote `id`. Locks the portfolio.
    pub(super) async fn check_may_supersede(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        id: Uuid,
        contract: Option<&str>,
    ) -> Result<()> {
        self.lock(scope.id()).await?;
        let old = match quote_search::answer(&mut self.db, id).await? {
            Some(old) if old.quote.portfolio_id == scope.id() => old,
            _ => return Err(Refusal::invalid("supersedes", "is not a quote of this portfolio").into()),
        };
        if let Some(old_contract) = old.quote.contract.as_deref()
            && Some(old_contract) != contract
        {
            let cause = format!("is a quote for the contract {old_contract}, and this one is not");
            return Err(Refusal::invalid("supersedes", cause).into());
        }
        if old.for_renewal.is_some() {
            self.check_no_renewal_at_work(scope.id()).await?;
        }
        // Read again, since a rerun may have ended a moment ago.
        let old = quote_search::answer(&mut self.db, id).await?.unwrap_or(old);
        self.check_can_be_superseded(&old).await
    }

    /// Returns the new quote's place in the chain of the one that it supersedes.
    pub(super) async fn supersede(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        succession: Succession,
        new: &NewQuote,
    ) -> Result<Link> {
        let id = succession.quote;
        self.check_may_supersede(scope, id, new.contract.as_deref()).await?;
        let details = json!({"superseded_by": new.id, "reason": succession.reason});
        self.audit(Event::QuoteSuperseded, id, &details).await?;
        Ok(chains::link_after(&mut self.db, id, &new.facts.lines).await?)
    }

    async fn check_can_be_superseded(&mut self, old: &Answer) -> Result<()> {
        let id = old.quote.id;
        let standing = old.standing();
        if let Some(successor) = standing.superseded_by {
            let last = standing::last_in_chain(&mut self.db, id).await?.unwrap_or(successor);
            return Err(Error::of(Cause::AlreadySuperseded { id, last }));
        }
        if standing.status == Some(Status::Void) && !can_follow_when_void(old) {
            return Err(Error::of(Cause::AlreadyVoid { id }));
        }
        Ok(())
    }
}

/// What can be voided.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::service) enum Voidable {
    SingleQuote,
    /// A quote that a renewal made, or that replaced such a quote.
    RenewalsQuote,
    Renewal,
}

impl Quotes {
    async fn quote_in_scope<const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        id: Uuid,
    ) -> Result<(Scope<ROLE>, Answer)> {
        let answer = quote_search::answer(&mut *self.store.connection().await?, id)
            .await?
            .ok_or_else(|| Error::not_found(Thing::Quote, id))?;
        Ok((self.catalog.scope_of(caller, answer.quote.portfolio_id).await?, answer))
    }

    /// The quote's JSON as it was recorded, with its status today.
    pub async fn recorded_quote(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<String> {
        let (_, answer) = self.quote_in_scope(caller, id).await?;
        json_of(answer)
    }

    /// The recorded quotes that pass the filter, newest first. Each is given as by `recorded_quote`.
    pub async fn list_quotes(
        &self,
        scope: &Scope<VIEWER>,
        mut filter: QuoteFilter,
        page: &PageQuery,
    ) -> Result<Page<Box<RawValue>>> {
        let window = page.window()?;
        check_days(filter.from, filter.to)?;
        check_optional_day("effective_date", filter.effective_date)?;
        if let Some(name) = &mut filter.contract {
            *name = self.loader.spelling(scope, name).await?;
        }
        let answers =
            quote_search::list(&mut *self.store.connection().await?, scope.id(), &filter, window).await?;
        Page::of(answers, window.limit, |answer| answer.quote.id)
            .try_map(|answer| Ok(RawValue::from_string(json_of(answer)?)?))
    }

    /// The quote that a new one should supersede to take this one's place: itself, or what has replaced it.
    pub async fn quote_to_supersede(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<Option<Uuid>> {
        let (_, answer) = self.quote_in_scope(caller, id).await?;
        let last = standing::last_in_chain(&mut *self.store.connection().await?, id).await?;
        if last.is_none() && can_follow_when_void(&answer) {
            return Ok(Some(id));
        }
        Ok(last)
    }

    /// Returns the voided quote's JSON.
    pub async fn void_quote(&self, caller: &Caller<UNDERWRITER>, id: Uuid, reason: Reason) -> Result<String> {
        let (scope, answer) = self.quote_in_scope(caller, id).await?;
        let what = if answer.for_renewal.is_some() { Voidable::RenewalsQuote } else { Voidable::SingleQuote };
        self.void(&scope, what, id, reason).await?;
        self.recorded_quote(&caller.with_role()?, id).await
    }

    /// Voiding again changes nothing: the first reason stands.
    pub(in crate::service) async fn void(
        &self,
        scope: &Scope<UNDERWRITER>,
        what: Voidable,
        id: Uuid,
        Reason { reason }: Reason,
    ) -> Result<()> {
        check_reason(&reason)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self.writer, scope);
        write.lock(scope.id()).await?;
        let voided_by = &scope.caller.identity().name;
        let is_newly_void = standing::void(&mut write.db, scope.id(), id, &reason, voided_by).await?;
        if is_newly_void {
            if what != Voidable::SingleQuote {
                write.check_no_renewal_at_work(scope.id()).await?;
            }
            let action = if what == Voidable::Renewal { Event::RenewalVoided } else { Event::QuoteVoided };
            write.audit(action, id, &json!({"reason": reason})).await?;
        }
        write.commit(()).await
    }
}

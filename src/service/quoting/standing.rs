//! Finding recorded quotes, and voiding or superseding them. None of it changes what was recorded.

use serde_json::json;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::request::QuoteRequest;
use crate::notices::refusal::Refusal;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{
    Caller, Error, Page, PageQuery, Reason, Result, Scope, Service, UNDERWRITER, VIEWER, check_days,
    check_reason,
};
use crate::store::quote_search::{self, Answer, QuoteFilter};
use crate::store::quotes::NewQuote;
use crate::store::standing::{self, Standing, Status};

/// A stored answer with the fields of its standing added, and every recorded digit left as it is.
pub(super) fn with_standing(mut answer: String, standing: &Standing) -> Result<String> {
    answer.pop();
    answer.push(',');
    answer.push_str(&serde_json::to_string(standing)?[1..]);
    Ok(answer)
}

fn json_of(found: Answer) -> Result<String> {
    let standing = found.standing();
    with_standing(found.quote.texts()?.answer, &standing)
}

pub(super) struct Succession {
    quote: Uuid,
    reason: Option<String>,
}

impl Succession {
    pub fn of(request: &QuoteRequest) -> Option<Self> {
        Some(Self { quote: request.supersedes?, reason: request.reason.clone() })
    }
}

impl Write {
    pub(super) async fn supersede(
        &mut self,
        scope: &Scope<UNDERWRITER>,
        succession: Succession,
        new: &NewQuote,
    ) -> Result<()> {
        let id = succession.quote;
        self.lock(scope.id()).await?;
        let old =
            quote_search::answer(&mut self.db, id).await?.filter(|old| old.quote.portfolio_id == scope.id());
        let old = old.ok_or_else(|| Refusal::invalid("supersedes", "is not a quote of this portfolio"))?;
        if let Some(contract) = old.quote.contract.as_ref().filter(|_| old.quote.contract != new.contract) {
            return Err(Refusal::invalid(
                "supersedes",
                format!("is a quote for the contract {contract}, and this one is not"),
            )
            .into());
        }
        let standing = old.standing();
        if let Some(successor) = standing.superseded_by {
            return Err(Error::conflict(
                "already_superseded",
                format!("The quote {id} has been superseded by {successor}; supersede that one."),
            ));
        } else if standing.status == Some(Status::Void) {
            return Err(Error::conflict(
                "already_void",
                format!("The quote {id} is void, so there is nothing to supersede."),
            ));
        }
        standing::supersede(&mut self.db, scope.id(), id, new.id).await?;
        self.audit("quote.superseded", id, &json!({"superseded_by": new.id, "reason": succession.reason}))
            .await
    }
}

impl Service {
    async fn quote_in_scope<const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        id: Uuid,
    ) -> Result<(Scope<ROLE>, Answer)> {
        let found = quote_search::answer(&mut *self.store.connection().await?, id)
            .await?
            .ok_or_else(|| Error::not_found("quote", id))?;
        Ok((self.scope_of(caller, found.quote.portfolio_id).await?, found))
    }

    /// Its JSON as it was given, with its status today.
    pub async fn recorded_quote(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<String> {
        json_of(self.quote_in_scope(caller, id).await?.1)
    }

    /// The same of each, newest first.
    pub async fn list_quotes(
        &self,
        scope: &Scope<VIEWER>,
        mut filter: QuoteFilter,
        page: &PageQuery,
    ) -> Result<Page<Box<RawValue>>> {
        let window = page.window()?;
        check_days(filter.from, filter.to)?;
        if let Some(name) = &mut filter.contract {
            *name = self.spelling(scope, name).await?;
        }
        let found =
            quote_search::list(&mut *self.store.connection().await?, scope.id(), &filter, window).await?;
        Page::of(found, window.limit, |found| found.quote.id)
            .try_map(|found| Ok(RawValue::from_string(json_of(found)?)?))
    }

    /// Returns its JSON.
    pub async fn void_quote(&self, caller: &Caller<UNDERWRITER>, id: Uuid, reason: Reason) -> Result<String> {
        let (scope, _) = self.quote_in_scope(caller, id).await?;
        self.void(&scope, "quote.voided", id, reason).await?;
        self.recorded_quote(&caller.with_role()?, id).await
    }

    /// Voiding again changes nothing: the first reason stands.
    pub(super) async fn void(
        &self,
        scope: &Scope<UNDERWRITER>,
        action: &str,
        id: Uuid,
        Reason { reason }: Reason,
    ) -> Result<()> {
        check_reason(&reason)?;
        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self, scope);
        write.lock(scope.id()).await?;
        if standing::void(&mut write.db, scope.id(), id, &reason, &scope.caller.identity().name).await? {
            write.audit(action, id, &json!({"reason": reason})).await?;
        }
        write.commit(()).await
    }
}

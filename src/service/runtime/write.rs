//! One transaction for each change: its rows, its audit entry and its idempotent answer commit together.

use std::sync::Arc;
use std::time::Duration;

use chrono::{SubsecRound, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use uuid::Uuid;

use super::catalog::Catalog;
use crate::notices::cause::Cause;
use crate::service::{Caller, Error, Result};
use crate::store;
use crate::store::audit::Actor;
use crate::store::events::Event;
use crate::store::portfolios::Portfolio;
use crate::store::{Pooled, Store, audit, deliveries, idempotency, keys, portfolios};

/// How long a caller's answer waits for this replica to catch up with the caller's own change.
const REFRESH_PATIENCE: Duration = Duration::from_secs(5);

/// An `Idempotency-Key` that a write has claimed, and under which it stores its answer.
struct ClaimedKey {
    key: String,
    /// The portfolio that the answer belongs to, and is erased with.
    portfolio: Option<i64>,
}

/// Begins writes.
#[derive(Clone)]
pub struct Writer {
    pub(super) store: Store,
    pub(super) catalog: Arc<Catalog>,
}

pub struct Write {
    pub db: Pooled,
    pub actor: Actor,
    catalog: Arc<Catalog>,
    portfolio: Option<String>,
    /// The caller's key, which is checked again at the commit.
    key: Option<Uuid>,
    idempotency_key: Option<ClaimedKey>,
    /// The version that the portfolio must have when it is locked.
    expected_version: Option<i64>,
}

#[expect(clippy::large_enum_variant, reason = "it is taken apart at once")]
pub enum Begun<T> {
    First(Write),
    /// The answer that the same request got before.
    Repeat(T),
}

/// Begins a write, or returns from the calling function with the answer to an earlier try.
macro_rules! begin_once {
    ($writer:expr, $scope:expr) => {
        match $writer.begin_once(&$scope.caller, Some($scope.id())).await? {
            $crate::service::runtime::write::Begun::First(write) => write,
            $crate::service::runtime::write::Begun::Repeat(answer) => return Ok(answer),
        }
    };
}
pub(in crate::service) use begin_once;

impl Writer {
    pub(in crate::service) async fn begin(&self, actor: Actor) -> Result<Write> {
        Ok(Write {
            db: self.store.begin().await?,
            actor,
            catalog: self.catalog.clone(),
            portfolio: None,
            key: None,
            idempotency_key: None,
            expected_version: None,
        })
    }

    pub(in crate::service) async fn begin_for<const ROLE: u8>(&self, caller: &Caller<ROLE>) -> Result<Write> {
        let mut write = self.begin(caller.actor()).await?;
        write.key = caller.key();
        write.expected_version = caller.form.portfolio_version;
        if let Some(form) = &caller.form.id
            && !idempotency::claim_form(&mut write.db, caller.identity().id, form).await?
        {
            return Err(Error::of(Cause::AlreadyStored));
        }
        Ok(write)
    }

    pub(in crate::service) async fn begin_once<T: DeserializeOwned, const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        portfolio: Option<i64>,
    ) -> Result<Begun<T>> {
        let mut write = self.begin_for(caller).await?;
        let Some(repeatable) = &caller.repeatable else { return Ok(Begun::First(write)) };
        let sender = caller.identity().id;
        let earlier =
            idempotency::claim(&mut write.db, sender, &repeatable.key, &repeatable.request_sha256).await?;
        let Some(earlier) = earlier else {
            write.idempotency_key = Some(ClaimedKey { key: repeatable.key.clone(), portfolio });
            return Ok(Begun::First(write));
        };
        if earlier.request_sha256 != repeatable.request_sha256 {
            return Err(Error::of(Cause::IdempotencyKeyReused));
        }

        // The first try may have committed without reaching a synchronous standby. This commit waits for it.
        write.check_key().await?;
        write.db.commit().await?;
        Ok(Begun::Repeat(serde_json::from_str(&earlier.answer)?))
    }
}

impl Write {
    /// Waits for other changes to the portfolio, and returns it as they left it.
    pub async fn lock(&mut self, portfolio: i64) -> Result<Portfolio> {
        let locked = portfolios::lock(&mut self.db, portfolio).await?;
        // Locking has raised the version by one.
        if self.expected_version.take().is_some_and(|expected| locked.version != expected + 1) {
            return Err(Error::of(Cause::ChangedAtOnce));
        }
        self.portfolio = Some(locked.name.clone());
        Ok(locked)
    }

    /// Names the portfolio for the audit log without locking it, for a write that changes nothing in memory.
    pub fn set_portfolio(&mut self, portfolio: &str) {
        self.portfolio = Some(portfolio.into());
    }

    /// Adds an entry to the audit log, and queues the action for the portfolio's webhooks.
    pub async fn audit(
        &mut self,
        action: Event,
        subject: impl ToString,
        details: &(impl Serialize + Sync),
    ) -> Result<()> {
        let subject = subject.to_string();
        audit::append(&mut self.db, &self.actor, action, self.portfolio.as_deref(), &subject, details)
            .await?;
        self.announce(action, &subject, details).await
    }

    /// Queues an event for the portfolio's webhooks. It is sent only if this write commits.
    pub async fn announce(
        &mut self,
        event: Event,
        subject: &str,
        details: &(impl Serialize + Sync),
    ) -> Result<()> {
        let Some(portfolio) = &self.portfolio else { return Ok(()) };
        let event = event.name();
        let data =
            json!({"portfolio": portfolio, "subject": subject, "actor": self.actor.name, "details": details});
        let body = json!({"type": event, "timestamp": Utc::now().trunc_subsecs(6), "data": data});
        Ok(deliveries::enqueue(&mut self.db, portfolio, event, &body.to_string()).await?)
    }

    /// Checks once, in the database, that the caller's key is not revoked, since the keys in memory may be out of
    /// date. Committing does this, but a write that revokes keys must call it before it revokes any.
    pub async fn check_key(&mut self) -> Result<()> {
        if let Some(key) = self.key.take()
            && keys::is_revoked(&mut self.db, key).await?
        {
            return Err(Error::invalid_key());
        }
        Ok(())
    }

    /// Commits without telling the replicas, for a change to something that none of them keeps in memory.
    pub async fn commit_quietly<T: Serialize>(mut self, answer: T) -> Result<T> {
        self.check_key().await?;
        if let Some(ClaimedKey { key, portfolio }) = self.idempotency_key
            && let Some(key_id) = self.actor.key_id
        {
            let text = serde_json::to_string(&answer)?;
            idempotency::complete(&mut self.db, key_id, &key, portfolio, &text).await?;
        }
        self.db.commit().await?;
        Ok(answer)
    }

    /// Commits and tells all replicas. This one has caught up before the caller gets the answer.
    pub async fn commit<T: Serialize>(self, answer: T) -> Result<T> {
        self.commit_then(answer, async {}).await
    }

    /// Like [`Self::commit`], but runs `then` between the commit and catching up.
    pub async fn commit_then<T: Serialize>(mut self, answer: T, then: impl Future<Output = ()>) -> Result<T> {
        let catalog = self.catalog.clone();
        store::notify(&mut self.db).await?;
        let answer = self.commit_quietly(answer).await?;
        then.await;
        // The change is stored whatever happens now; a refresh that fails is made up by the poll.
        tokio::time::timeout(REFRESH_PATIENCE, catalog.refresh()).await.ok();
        catalog.announce_change();
        Ok(answer)
    }
}

//! One transaction for each change: its rows, its audit entry and its idempotent answer commit together.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::service::{Caller, Error, Result, Service};
use crate::store::audit::{self, Actor};
use crate::store::portfolios::{self, Portfolio};
use crate::store::{self, Transaction, idempotency};

pub struct Write {
    pub db: Transaction,
    pub actor: Actor,
    service: Service,
    portfolio: Option<String>,
    idempotency_key: Option<String>,
}

pub enum Begun<T> {
    First(Write),
    /// The answer that the same request got before.
    Repeat(T),
}

/// Begins a write, or returns from the calling function with the answer to an earlier try.
macro_rules! begin_once {
    ($service:expr, $caller:expr) => {
        match $service.begin_once($caller).await? {
            $crate::service::runtime::write::Begun::First(write) => write,
            $crate::service::runtime::write::Begun::Repeat(answer) => return Ok(answer),
        }
    };
}
pub(in crate::service) use begin_once;

impl Service {
    pub(in crate::service) async fn begin(&self, actor: Actor) -> Result<Write> {
        Ok(Write {
            db: self.store.begin().await?,
            actor,
            service: self.clone(),
            portfolio: None,
            idempotency_key: None,
        })
    }

    pub(in crate::service) async fn begin_once<T: DeserializeOwned, const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
    ) -> Result<Begun<T>> {
        let mut write = self.begin(caller.actor()).await?;
        let Some(repeatable) = &caller.repeatable else { return Ok(Begun::First(write)) };
        match idempotency::claim(
            &mut write.db,
            caller.identity().id,
            &repeatable.key,
            &repeatable.request_sha256,
        )
        .await?
        {
            None => Ok(Begun::First(Write { idempotency_key: Some(repeatable.key.clone()), ..write })),
            Some(earlier) if earlier.request_sha256 == repeatable.request_sha256 => {
                Ok(Begun::Repeat(serde_json::from_str(&earlier.answer)?))
            }
            Some(_) => Err(Error::new(
                422,
                "idempotency_key_reused",
                "This Idempotency-Key was used for a different request.",
            )),
        }
    }
}

impl Write {
    /// Waits for other changes to the portfolio, and returns it as they left it.
    pub async fn lock(&mut self, portfolio: i64) -> Result<Portfolio> {
        let locked = portfolios::lock(&mut self.db, portfolio).await?;
        self.portfolio = Some(locked.name.clone());
        Ok(locked)
    }

    /// Names the portfolio for the audit log, where nothing in memory changes.
    pub fn concerns(&mut self, portfolio: &str) {
        self.portfolio = Some(portfolio.into());
    }

    pub async fn audit(
        &mut self,
        action: &str,
        subject: impl ToString,
        details: &(impl Serialize + Sync),
    ) -> Result<()> {
        let subject = subject.to_string();
        Ok(audit::append(&mut self.db, &self.actor, action, self.portfolio.as_deref(), &subject, details)
            .await?)
    }

    /// Commits what no replica keeps in memory.
    pub async fn commit_quietly<T: Serialize>(mut self, answer: T) -> Result<T> {
        if let Some((key, key_id)) = self.idempotency_key.zip(self.actor.key_id) {
            let text = serde_json::to_string(&answer)?;
            idempotency::complete(&mut self.db, key_id, &key, &text).await?;
        }
        self.db.commit().await?;
        Ok(answer)
    }

    /// Commits and tells all replicas. This one has caught up before the caller gets the answer.
    pub async fn commit<T: Serialize>(self, answer: T) -> Result<T> {
        self.commit_then(answer, async {}).await
    }

    /// The same, with something to do between the commit and catching up.
    pub async fn commit_then<T: Serialize>(mut self, answer: T, then: impl Future<Output = ()>) -> Result<T> {
        let service = self.service.clone();
        store::notify(&mut self.db).await?;
        let answer = self.commit_quietly(answer).await?;
        then.await;
        // The change is stored whatever happens now; a refresh that fails is made up by the poll.
        tokio::time::timeout(Duration::from_secs(5), service.refresh()).await.ok();
        service.changed.notify_waiters();
        Ok(answer)
    }
}

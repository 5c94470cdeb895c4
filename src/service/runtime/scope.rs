//! Admitting a caller, and the proof that they may touch a portfolio.

use std::sync::Arc;

use crate::notices::cause::{Cause, Thing};
use crate::service::identity::{Repeatable, hash_secret};
use crate::service::runtime::catalog::PortfolioState;
use crate::service::{Caller, Error, Result, Service, VIEWER};

/// Proof that the caller has this role in this portfolio, which is seen as it was at that moment.
#[derive(Clone)]
pub struct Scope<const ROLE: u8> {
    pub caller: Caller<ROLE>,
    pub portfolio: Arc<PortfolioState>,
}

impl<const ROLE: u8> Scope<ROLE> {
    pub fn repeating(mut self, repeatable: Option<Repeatable>) -> Self {
        self.caller.repeatable = repeatable;
        self
    }

    pub fn with_role<const NEEDED: u8>(&self) -> Result<Scope<NEEDED>> {
        Ok(Scope { caller: self.caller.with_role()?, portfolio: self.portfolio.clone() })
    }

    pub(in crate::service) fn id(&self) -> i64 {
        self.portfolio.record.id
    }

    pub fn name(&self) -> &str {
        &self.portfolio.record.name
    }
}

impl Service {
    /// From memory, so that previews go on while the database is away.
    pub async fn authenticate(&self, secret: &str) -> Result<Caller<VIEWER>> {
        let secret_sha256 = hash_secret(secret);
        match (self.admit(&secret_sha256), &self.settings.issuer) {
            (Err(error), Some(issuer)) if error.status == 401 && secret.split('.').count() == 3 => {
                issuer.admit(secret, secret_sha256).await
            }
            (admitted, _) => admitted,
        }
    }

    pub(in crate::service) fn admit(&self, secret_sha256: &[u8]) -> Result<Caller<VIEWER>> {
        if self.settings.max_key_age.is_some_and(|most| self.refreshed.load().elapsed() > most) {
            return Err(Error::of(Cause::KeysOutOfDate));
        }
        let active = self.catalog.load().keys.get(secret_sha256).cloned();
        let active = active.ok_or_else(Error::invalid_key)?;
        active.admit()
    }

    /// A limited key learns nothing of other portfolios, not even whether they exist.
    pub fn scope<const ROLE: u8>(&self, caller: Caller<ROLE>, portfolio: &str) -> Result<Scope<ROLE>> {
        caller.check_reach(portfolio)?;
        let portfolio = self
            .catalog
            .load()
            .portfolios
            .get(portfolio)
            .cloned()
            .ok_or_else(|| Error::not_found(Thing::Portfolio, portfolio))?;
        Ok(Scope { caller, portfolio })
    }

    /// The scope of something that was found by its own id.
    pub(in crate::service) async fn scope_of<const ROLE: u8>(
        &self,
        caller: &Caller<ROLE>,
        portfolio: i64,
    ) -> Result<Scope<ROLE>> {
        let portfolio = self.portfolio_by_id(portfolio).await?;
        caller.check_reach(&portfolio.record.name)?;
        Ok(Scope { caller: caller.clone(), portfolio })
    }
}

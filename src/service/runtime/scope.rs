//! The proof that a caller may touch a portfolio.

use std::sync::Arc;

use super::catalog::Catalog;
use crate::notices::cause::Thing;
use crate::service::identity::Repeatable;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Caller, Error, Result};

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

    /// A change in this scope is stored only if the portfolio is then still as the scope has it.
    pub fn unless_changed(mut self) -> Self {
        self.caller.form.portfolio_version = Some(self.portfolio.record.version);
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

impl Catalog {
    /// A limited key learns nothing of other portfolios, not even whether they exist.
    pub fn scope<const ROLE: u8>(&self, caller: Caller<ROLE>, portfolio: &str) -> Result<Scope<ROLE>> {
        caller.check_reach(portfolio)?;
        let portfolio =
            self.portfolio(portfolio).ok_or_else(|| Error::not_found(Thing::Portfolio, portfolio))?;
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

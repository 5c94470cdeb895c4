//! Creating, reading and erasing portfolios.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Portfolios;
use crate::book::money::Currency;
use crate::files::Kind;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::{ACTUARY, ADMIN, Caller, Error, Page, PageQuery, Result, Scope, VIEWER, check_name};
use crate::store::events::Event;
use crate::store::fits;
use crate::store::portfolios::{Portfolio, SavedColumns};
use crate::store::{audit, erasure, portfolios};

/// A setting that is left out stays as it is.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PortfolioRequest {
    /// ISO 4217. It cannot change once there is data.
    pub currency: String,
    /// Neither the key that started a fit nor the one that last changed its model may activate it.
    /// Only an admin can switch this off.
    pub require_second_key: Option<bool>,
    /// Column mappings to save, by kind of file: `{"experience": {"contract": "Policy No"}}`.
    #[schema(value_type = Option<std::collections::BTreeMap<String, std::collections::BTreeMap<String, String>>>)]
    pub columns: Option<SavedColumns>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Erased {
    pub portfolio: String,
    /// The keys that were for this portfolio alone.
    pub revoked_keys: Vec<Uuid>,
}

fn check_columns(columns: &SavedColumns) -> Result<()> {
    for (name, mapping) in columns {
        let field = format!("columns.{name}");
        // A mapping for claims may name the columns that only a valuation reads.
        let kinds = [Kind::Experience, Kind::ValuedClaims, Kind::Census, Kind::RateTable];
        let Some(kind) = kinds.into_iter().find(|kind| kind.name() == name) else {
            let cause = "the kinds of file are experience, claims, census and rate_table";
            return Err(Refusal::invalid(&field, cause).into());
        };
        kind.check_mapping(&field, mapping)?;
    }
    Ok(())
}

impl Portfolios {
    pub async fn put_portfolio(
        &self,
        caller: &Caller<ACTUARY>,
        name: &str,
        request: PortfolioRequest,
    ) -> Result<Portfolio> {
        caller.check_reach(name)?;
        check_name("portfolio", name)?;
        Currency::from_code(&request.currency)?;
        if let Some(columns) = &request.columns {
            check_columns(columns)?;
        }
        let mut write = self.writer.begin_for(caller).await?;
        let id = portfolios::ensure(&mut write.db, name, &request.currency).await?;
        let mut portfolio = write.lock(id).await?;
        if portfolio.currency != request.currency {
            // A fit without a book has no revision, and its quotes are in the currency all the same.
            let is_in_use =
                portfolio.revision > 0 || !fits::of_portfolio(&mut write.db, id).await?.is_empty();
            if is_in_use {
                return Err(Error::of(Cause::CurrencyFixed { currency: portfolio.currency }));
            }
        }
        if portfolio.require_second_key && request.require_second_key == Some(false) {
            caller.with_role::<ADMIN>()?;
        }
        portfolio.currency = request.currency;
        portfolio.require_second_key = request.require_second_key.unwrap_or(portfolio.require_second_key);
        portfolio.columns = request.columns.unwrap_or(portfolio.columns);
        portfolios::update(&mut write.db, &portfolio).await?;
        write.audit(Event::PortfolioChanged, name, &portfolio).await?;
        write.commit(portfolio).await
    }

    /// Erases all that the portfolio holds. `confirm` must be its name.
    pub async fn erase_portfolio(&self, scope: &Scope<ADMIN>, confirm: Option<&str>) -> Result<Erased> {
        let name = scope.name();
        if confirm != Some(name) {
            let cause = "must be the portfolio's name, because erasing cannot be undone";
            return Err(Refusal::invalid("confirm", cause).into());
        }
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        write.check_key().await?;
        erasure::erase_data(&mut write.db, scope.id()).await?;
        write.audit(Event::PortfolioErased, name, &json!({})).await?;
        erasure::blank_audit_rows(&mut write.db, name).await?;
        let revoked_keys = erasure::take_from_keys(&mut write.db, name).await?;
        let details = json!({"erased_portfolio": name});
        for key in &revoked_keys {
            audit::append(&mut write.db, &write.actor, Event::KeyRevoked, None, &key.to_string(), &details)
                .await?;
        }
        erasure::erase_traces_of_keys(&mut write.db).await?;
        write.commit(Erased { portfolio: name.into(), revoked_keys }).await
    }

    /// The portfolios that the caller may see, ordered by name.
    pub fn list_portfolios(&self, caller: &Caller<VIEWER>, page: &PageQuery) -> Result<Page<Portfolio>> {
        let window = page.window::<String>()?;
        let catalog = self.catalog.snapshot();
        let is_after_cursor = |name: &String| window.cursor.as_ref().is_none_or(|cursor| name > cursor);
        let visible = catalog
            .portfolios
            .iter()
            .filter(|(name, _)| caller.reaches(name) && is_after_cursor(name))
            .take(window.limit as usize + 1)
            .map(|(_, state)| state.record.clone())
            .collect();
        Ok(Page::of(visible, window.limit, |portfolio: &Portfolio| portfolio.name.clone()))
    }
}

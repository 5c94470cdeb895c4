//! Why a premium has changed, between two recorded quotes or two days.

use std::sync::Arc;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use crate::book::Book;
use crate::book::money::Money;
use crate::notices::cause::{Cause, RefusalCode, Thing};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::quoting::comparison::split_between;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal::{Change, Priced};
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{
    ANALYST, Caller, Error, QuoteRequest, Result, Scope, VIEWER, blocking, check_days, today,
};
use crate::store::revisions;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct TwoDays {
    /// The earlier effective date.
    #[param(example = "2026-01-01")]
    pub from: NaiveDate,
    /// The later effective date. Default today.
    #[param(example = "2027-01-01")]
    pub to: Option<NaiveDate>,
    /// Default `default`.
    pub model: Option<String>,
}

/// One of the two premiums that are compared.
#[derive(Serialize, ToSchema)]
pub struct ComparedPremium {
    /// Null for a day's premium, which is not recorded.
    pub quote: Option<Uuid>,
    pub effective_date: NaiveDate,
    pub fit: Uuid,
    pub base_premium: Option<Money>,
    pub risk_adjustment: Option<f64>,
    /// The premium over base premium × risk adjustment. Null where the model has no level.
    pub level: Option<f64>,
    /// The premium with its loadings, if it had any. The parts of the change are those of the premium without them.
    pub offer: Option<Money>,
    pub warnings: Vec<Warning>,
}

/// The way from one premium to another.
#[derive(Serialize, ToSchema)]
pub struct PremiumChange {
    pub currency: String,
    /// That of `from`.
    pub previous_premium: Money,
    /// That of `to`. It is `previous_premium` and all the parts of `change`, to the cent.
    pub premium: Money,
    pub change: Change,
    /// What the earlier premium was made from.
    pub from: ComparedPremium,
    /// What the later premium was made from.
    pub to: ComparedPremium,
    pub warnings: Vec<Warning>,
}

/// A quote with all that it was made from.
struct Side {
    quote: Quote,
    terms: Terms,
    fit: Arc<LoadedFit>,
    book: Book,
}

impl Side {
    fn priced<'a>(&'a self, outcome: &'a Outcome) -> Priced<'a> {
        Priced { fit: &self.fit.fit, book: &self.book, terms: &self.terms, outcome }
    }

    fn into_compared(self) -> ComparedPremium {
        let Quote { id, effective_date, pricing, provenance, .. } = self.quote;
        ComparedPremium {
            quote: id,
            effective_date,
            fit: provenance.fitted.fit,
            base_premium: pricing.base_premium,
            risk_adjustment: pricing.risk_adjustment,
            level: pricing.level(),
            offer: pricing.offer.map(|offer| offer.premium),
            warnings: pricing.warnings,
        }
    }
}

fn compare(old: Side, new: Side) -> Result<PremiumChange> {
    let [before, after] = [&old, &new].map(|side| Outcome::from(&side.quote.pricing));
    let is_same_fit = old.fit.head.provenance.fit == new.fit.head.provenance.fit;
    let mut warnings = Vec::new();
    let change = split_between(old.priced(&before), new.priced(&after), is_same_fit, &mut warnings)?;
    let (Some(previous_premium), Some(premium), Some(change)) = (before.premium, after.premium, change)
    else {
        let which = if before.premium.is_none() { "earlier" } else { "later" };
        return Err(Error::of(Cause::NoPremium { which }));
    };
    Ok(PremiumChange {
        currency: new.quote.pricing.currency.clone(),
        previous_premium,
        premium,
        change,
        from: old.into_compared(),
        to: new.into_compared(),
        warnings,
    })
}

impl Quotes {
    async fn recorded_side(&self, portfolio: &PortfolioState, quote: Quote, terms: Terms) -> Result<Side> {
        let provenance = &quote.provenance;
        let fit = self.loader.loaded_fit(provenance.fitted.fit).await?;
        let book =
            self.loader.book_of_revision(portfolio, provenance.experience_revision, Need::ForRequest).await?;
        Ok(Side { quote, terms, fit, book })
    }

    pub async fn change_between_quotes(
        &self,
        caller: &Caller<VIEWER>,
        from: Uuid,
        to: Uuid,
    ) -> Result<PremiumChange> {
        let (later, later_terms) = self.quote_with_terms(caller, to).await?;
        let portfolio = self.catalog.scope(caller.clone(), &later.portfolio)?.portfolio;
        let (earlier, earlier_terms) = match self.quote_with_terms(caller, from).await {
            Ok((quote, terms)) if quote.portfolio == later.portfolio => (quote, terms),
            Err(error) if error.status >= 500 => return Err(error),
            _ => return Err(Refusal::invalid("from", "is not a quote of this portfolio").into()),
        };
        let old = self.recorded_side(&portfolio, earlier, earlier_terms).await?;
        let new = self.recorded_side(&portfolio, later, later_terms).await?;
        blocking(move || compare(old, new)).await
    }

    /// The revision from which a preview would have taken its base premiums at the end of `day`. A fit can be in
    /// force on days before the first import, and those days take the latest revision.
    async fn revision_on(&self, portfolio: &PortfolioState, day: NaiveDate) -> Result<i32> {
        if day >= today() {
            return Ok(portfolio.latest.revision);
        }
        let db = &mut *self.store.connection().await?;
        let stored_by_then = revisions::last_by(db, portfolio.record.id, day).await?;
        Ok(stored_by_then.unwrap_or(portfolio.latest.revision))
    }

    async fn side_on(
        &self,
        portfolio: &Arc<PortfolioState>,
        contract: &str,
        model: &str,
        day: NaiveDate,
    ) -> Result<Side> {
        let chosen = self.choose_fit(portfolio, Some(model), None, Some(day)).await?;
        let is_in_force = portfolio
            .in_force(model)
            .is_some_and(|activation| activation.fit == chosen.fit.head.provenance.fit);
        let need = if is_in_force { Need::InUse } else { Need::ForRequest };
        let mut pricer = self.pricer_with_need(portfolio.clone(), chosen, need).await?;
        let request = QuoteRequest::for_contract(contract);
        let revision = self.revision_on(portfolio, day).await?;
        pricer.latest = self.rows_of_revision(&pricer, &request, revision).await?;

        let priced = pricer.resolve(request).and_then(|resolved| {
            let book = resolved.book.clone();
            let (quote, terms) = pricer.price(resolved, None)?;
            Ok(Side { quote, terms, fit: pricer.fit.clone(), book })
        });
        match priced {
            Err(error) if error.is(RefusalCode::UnknownContract) => {
                let message = format!("The book had no contract {contract} on {day}.");
                Err(Error::of(Cause::UnknownContract(message)))
            }
            priced => priced,
        }
    }

    /// Each day is priced under the fit and the judgements that are in force on it.
    pub async fn change_between_days(
        &self,
        scope: &Scope<ANALYST>,
        contract: &str,
        days: TwoDays,
    ) -> Result<PremiumChange> {
        check_days(Some(days.from), days.to)?;
        let latest = self.loader.latest(&scope.portfolio).await?;
        let contract = latest.base().spelling(contract);
        if latest.base().experience.find(&contract).is_none() {
            return Err(Error::not_found(Thing::Contract, contract));
        }
        let model = days.model.as_deref().unwrap_or("default");
        let old = self.side_on(&scope.portfolio, &contract, model, days.from).await?;
        let new = self.side_on(&scope.portfolio, &contract, model, days.to.unwrap_or_else(today)).await?;
        blocking(move || compare(old, new)).await
    }
}

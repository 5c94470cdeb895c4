//! The other bad fields of a quote request that has been refused for one.
//!
//! Pricing goes in stages, and stops at the first that fails. So each field is looked at again here by itself, and
//! one answer names them all.

use std::sync::Arc;

use super::Quotes;
use super::request::offer_under;
use crate::book::{Book, DEFAULT_LINE, Table, spelled_as};
use crate::methods::parts::options::LayerName;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, Faults, Refusal};
use crate::notices::wording::listed;
use crate::quoting::offer::OfferTerms;
use crate::quoting::placement::unknown_key;
use crate::quoting::{BasePremium, ExperienceRow, unknown_contract};
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Error, QuoteRequest, check_optional_day};

fn errors_in_values(request: &QuoteRequest) -> Vec<Error> {
    let mut faults = Faults::default();
    request.check_texts(&mut faults);
    request.check_figures_of_past(&mut faults);
    if let Some(base_premium) = &request.base_premium {
        base_premium.check(&mut faults);
    }
    if let Some(quality) = &request.data_quality {
        quality.check("data_quality.", &mut faults);
    }
    if let Some(information) = &request.external_information {
        information.check(&mut faults);
    }
    if let Some(estimate) = &request.estimate {
        estimate.check(&mut faults);
    }
    if let Some(distribution) = &request.distribution {
        distribution.check(&mut faults);
    }
    OfferTerms::check_figures(request.guarantee_years.unwrap_or(1), request.offered_premium, &mut faults);
    let history = request.history.as_deref().unwrap_or_default();
    ExperienceRow::checked(history, "history", "any", DEFAULT_LINE, &mut faults);

    let mut errors = Vec::new();
    if let Err(refusal) = faults.finish(Cause::InvalidRequest) {
        errors.push(refusal.into());
    }
    for (field, day) in [("effective_date", request.effective_date), ("valued_on", request.valued_on)] {
        if let Err(error) = check_optional_day(field, day) {
            errors.push(error);
        }
    }
    errors
}

/// The errors in the loadings, the plan, the rate table and the named quality that the request asks for.
fn unknown_definitions(request: &QuoteRequest, portfolio: &PortfolioState) -> Vec<Error> {
    let errors = [
        request.loadings.as_ref().and_then(|name| offer_under(portfolio, name).err()),
        request.plan.as_ref().and_then(|plan| plan.resolve(portfolio).err()),
        request.rate_table.as_ref().and_then(|name| portfolio.rate_table(name).err()),
        request.data_quality.as_ref().and_then(|quality| portfolio.define(quality).err()),
    ];
    errors.into_iter().flatten().collect()
}

/// A name is at fault only if neither the fit's book nor the latest has it.
fn unknown_names(request: &QuoteRequest, fitted: &Book, latest: &Book) -> Vec<Refusal> {
    let books = [fitted, latest];
    let is_unknown = |name: &str, names_in: fn(&Table) -> &[String]| {
        let has_name = |names: &[String]| names.iter().any(|spelling| spelling == spelled_as(names, name));
        !books.iter().any(|book| has_name(names_in(&book.experience)))
    };
    let mut refusals = Vec::new();
    if let Some(name) = &request.contract
        && books.iter().all(|book| book.experience.find(&book.spelling(name)).is_none())
    {
        refusals.push(unknown_contract(name));
    }
    let groups = fitted.experience.risk_groups();
    if let Some(group) = &request.risk_group
        && !groups.is_empty()
        && is_unknown(group, Table::risk_groups)
    {
        refusals.push(unknown_key(LayerName::RiskGroup, &format!("{group} is unknown"), groups));
    }
    if let Some(BasePremium::ByLine(amounts)) = &request.base_premium
        && let Some(line) =
            amounts.keys().find(|line| *line != DEFAULT_LINE && is_unknown(line, Table::lines))
    {
        let cause = format!("the book has no line {line}; it has {}", listed(fitted.experience.lines()));
        refusals.push(Refusal::at("base_premium", Cause::UnknownLine(cause)));
    }
    refusals
}

/// The request's top-level field in which a fault lies, such as `history` for `history[2].year`.
fn outermost_field(fault: &Fault) -> Option<&str> {
    fault.field.as_deref()?.split(['.', '[']).next()
}

impl Quotes {
    /// Refuses the request's names that the book lacks. Returns `None` if there is no fit, or if one of the books is
    /// not in memory, because the check is not worth a wait.
    async fn unknown_in_book(
        &self,
        portfolio: &Arc<PortfolioState>,
        request: &QuoteRequest,
    ) -> Option<Vec<Refusal>> {
        let model = request.model.as_deref();
        let chosen = self.choose_fit(portfolio, model, request.fit, request.effective_date).await.ok()?;
        let fitted = self.loader.patched_book_if_cached(chosen.fit.revision_id()).await?;
        let latest = self.loader.patched_book_if_cached(portfolio.latest).await?;
        Some(unknown_names(request, fitted.base(), latest.base()))
    }

    /// Adds to a refusal of some fields what is wrong with the others.
    pub async fn with_other_faults(
        &self,
        portfolio: &Arc<PortfolioState>,
        request: QuoteRequest,
        error: Error,
    ) -> Error {
        if error.status != 422 || error.errors.is_empty() {
            return error;
        }
        let mut other_errors = errors_in_values(&request);
        other_errors.extend(unknown_definitions(&request, portfolio));
        if let Some(refusals) = self.unknown_in_book(portfolio, &request).await {
            other_errors.extend(refusals.into_iter().map(Error::from));
        }

        let named_fields: Vec<&str> = error.errors.iter().filter_map(outermost_field).collect();
        let is_new =
            |fault: &Fault| outermost_field(fault).is_some_and(|field| !named_fields.contains(&field));
        let new_faults = other_errors.into_iter().flat_map(|error| error.errors).filter(is_new).collect();
        error.with_faults(new_faults)
    }
}

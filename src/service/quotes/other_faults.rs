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
use crate::service::{Error, QuoteRequest, check_day};

fn in_values(request: &QuoteRequest) -> Vec<Error> {
    let mut faults = Faults::default();
    request.check_texts(&mut faults);
    request.base_premium.iter().for_each(|amounts| amounts.check(&mut faults));
    request.data_quality.iter().for_each(|quality| quality.check("data_quality.", &mut faults));
    request.external_information.iter().for_each(|known| known.check(&mut faults));
    request.estimate.iter().for_each(|estimate| estimate.check(&mut faults));
    request.distribution.iter().for_each(|wanted| wanted.check(&mut faults));
    OfferTerms::check_figures(request.guarantee_years.unwrap_or(1), request.offered_premium, &mut faults);
    let history = request.history.as_deref().unwrap_or_default();
    ExperienceRow::checked(history, "history", "any", DEFAULT_LINE, &mut faults);

    let mut errors = Vec::from_iter(faults.finish(Cause::InvalidRequest).err().map(Error::from));
    for (field, day) in [("effective_date", request.effective_date), ("valued_on", request.valued_on)] {
        errors.extend(day.and_then(|day| check_day(field, day).err()));
    }
    errors
}

fn in_names_of_tables(request: &QuoteRequest, portfolio: &PortfolioState) -> Vec<Error> {
    let errors = [
        request.loadings.as_ref().and_then(|name| offer_under(portfolio, name).err()),
        request.plan.as_ref().and_then(|plan| plan.resolve(portfolio).err()),
        request.rate_table.as_ref().and_then(|name| portfolio.rate_table(name).err()),
        request.data_quality.as_ref().and_then(|quality| portfolio.define(quality).err()),
    ];
    errors.into_iter().flatten().collect()
}

/// A name is at fault only if neither the fit's book nor the latest has it.
fn in_names_of_the_book(request: &QuoteRequest, fitted: &Book, latest: &Book) -> Vec<Refusal> {
    let books = [fitted, latest];
    let is_unknown = |name: &str, names_in: fn(&Table) -> &[String]| {
        let has_it = |known: &[String]| known.iter().any(|own| own == spelled_as(known, name));
        !books.iter().any(|book| has_it(names_in(&book.experience)))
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

/// The field of the request itself under which a fault lies.
fn outermost_field(fault: &Fault) -> Option<&str> {
    fault.field.as_deref()?.split(['.', '[']).next()
}

impl Quotes {
    /// None where there is no fit, or where the latest book would have to be read first.
    async fn unknown_in_book(
        &self,
        portfolio: &Arc<PortfolioState>,
        request: &QuoteRequest,
    ) -> Option<Vec<Refusal>> {
        let model = request.model.as_deref();
        let chosen = self.choose_fit(portfolio, model, request.fit, request.effective_date).await.ok()?;
        let fitted = self.loader.patched_book_at_once(chosen.fit.revision_id()).await?;
        let latest = self.loader.patched_book_at_once(portfolio.latest).await?;
        Some(in_names_of_the_book(request, fitted.base(), latest.base()))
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
        let mut others = in_values(&request);
        others.extend(in_names_of_tables(&request, portfolio));
        others.extend(self.unknown_in_book(portfolio, &request).await.into_iter().flatten().map(Error::from));

        let named: Vec<&str> = error.errors.iter().filter_map(outermost_field).collect();
        let is_new = |fault: &Fault| outermost_field(fault).is_some_and(|field| !named.contains(&field));
        let more = others.into_iter().flat_map(|other| other.errors).filter(is_new).collect();
        error.and(more)
    }
}

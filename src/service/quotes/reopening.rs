//! Giving back a recorded quote's request, so that a front-end can open it again and vary it.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Quotes;
use super::based_on::OwnJudgements;
use super::pricing::Quote;
use super::request::PlanChoice;
use super::terms::Purpose;
use crate::book::judgement::DataQuality;
use crate::book::plan::PlanUsed;
use crate::book::stated_quality::StatedQuality;
use crate::quoting::Terms;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Caller, ExperienceChoice, QuoteRequest, Result, VIEWER};

/// A recorded quote as a request.
#[derive(Serialize, ToSchema)]
pub struct ReopenedQuote {
    /// To preview or record, as it is or varied. Without its `fit` and `based_on` it is priced on today's terms.
    request: QuoteRequest,
    /// Whether it had a census, whose lives were not kept. The request then stands on their sums, and needs the
    /// `census` again for another day, rate table or plan.
    census_omitted: bool,
    /// Whether the request comes to the recorded premium and offer. It does unless the pricing rules have changed
    /// since.
    prices_the_same: bool,
}

/// The plan by its name, if that name still stands for the same version. Otherwise the plan by its rules.
fn plan_choice(used: &PlanUsed, portfolio: &PortfolioState) -> PlanChoice {
    let latest = portfolio.plans.iter().find(|plan| Some(&plan.name) == used.name.as_ref());
    match latest {
        Some(plan) if Some(plan.version) == used.version => PlanChoice::Named(plan.name.clone()),
        _ => PlanChoice::Rules(used.rules.clone()),
    }
}

/// The quote's data quality as a request states one. A named quality is given by the figures that its name stood for
/// then.
fn stated_quality(terms: &Terms) -> Option<StatedQuality> {
    let applied = terms.judgements.data_quality.as_ref()?;
    let quality = DataQuality { exclude_from_estimation: None, ..applied.without_name() };
    Some(StatedQuality { quality, at_lives: terms.quality_at_lives })
}

fn request_of(quote: &Quote, terms: Terms, portfolio: &PortfolioState) -> QuoteRequest {
    let stated = OwnJudgements::of(&terms, portfolio);
    let table = terms.census.as_ref().and_then(|census| census.rate_table.as_ref());
    let offer = terms.offer.as_ref();
    let had_newer_rows = quote.provenance.experience_revision != quote.provenance.fitted.data_revision;
    QuoteRequest {
        based_on: quote.id,
        model: Some(quote.provenance.fitted.model.clone()),
        fit: Some(quote.provenance.fitted.fit),
        effective_date: Some(quote.effective_date),
        reference: quote.reference.clone(),
        experience: had_newer_rows.then_some(ExperienceChoice::Latest),
        data_quality: if stated.quality { stated_quality(&terms) } else { None },
        external_information: if stated.information {
            terms.judgements.external_information.clone()
        } else {
            None
        },
        rate_table: table.map(|table| table.name.clone()),
        rate_table_version: table.map(|table| table.version),
        plan: terms.plan.as_ref().map(|used| plan_choice(used, portfolio)),
        loadings: offer.map(|offer| offer.version.name.clone()),
        guarantee_years: offer.map(|offer| offer.guarantee_years).filter(|&years| years > 1),
        offered_premium: offer.and_then(|offer| offer.offered_premium),
        reason: offer.and_then(|offer| offer.reason.clone()),
        contract: terms.contract,
        risk_group: terms.risk_group,
        risk_class: terms.risk_class,
        factors: terms.factors,
        history: terms.history,
        valued_on: terms.valued_on,
        base_premium: terms.base_premium,
        estimate: terms.estimate,
        distribution: terms.distribution,
        current: terms.current,
        pooling_point: terms.pooling_point,
        salary_growth: terms.salary_growth.map(|growth| growth.rate),
        past_sizes: terms.past_sizes,
        broker: quote.broker.clone(),
        ..QuoteRequest::default()
    }
}

impl Quotes {
    pub async fn reopen(&self, caller: &Caller<VIEWER>, id: Uuid) -> Result<ReopenedQuote> {
        let (quote, terms) = self.quote_with_terms(caller, id).await?;
        let portfolio = self.catalog.scope(caller.clone(), &quote.portfolio)?.portfolio;
        let census_omitted = terms.census.is_some();
        let request = request_of(&quote, terms, &portfolio);
        let figures = |quote: &Quote| (quote.pricing.premium, quote.pricing.offer_or_premium());
        let figures_again = self
            .price(&portfolio, request.clone(), Purpose::Preview, move |again, _, _| Ok(figures(&again)))
            .await;
        let prices_the_same = match figures_again {
            Ok(figures_again) => figures_again == figures(&quote),
            Err(error) if error.status >= 500 => return Err(error),
            Err(_) => false,
        };
        Ok(ReopenedQuote { request, census_omitted, prices_the_same })
    }
}

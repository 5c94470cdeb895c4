//! Pricing one risk under a fit: from resolved terms to an explained premium.

mod answer;
mod base_premiums;
mod cap;
mod census_volumes;
pub mod comparison;
pub mod current;
pub mod current_price;
mod dated;
mod departures;
pub mod distribution;
pub mod exhibit;
pub mod experience_row;
mod factors;
mod guarantee;
mod history;
mod holdings;
mod layer;
mod line;
pub mod listed_claims;
pub mod offer;
pub mod outcome;
pub mod past_sizes;
pub mod placement;
mod rate_change;
pub mod renewal;
mod risk;
pub mod step_name;
mod terms;
mod unused;
mod years_claims;

pub use answer::{LineQuote, Pricing};
pub use experience_row::{ExperienceRow, figure};
pub use holdings::Holdings;
pub use risk::unknown_contract;
pub use terms::{ActuariesJudgements, BasePremium, ChangeCap, PastSizes, SalaryGrowth, Terms};

use self::current::Current;
use self::exhibit::Exhibits;
use self::offer::OfferTerms;
use self::risk::Risk;
use crate::book::Book;
use crate::book::rules::Rules;
use crate::credibility::aggregate::Aggregate;
use crate::fitting::fit::Fit;
use crate::notices::concern::{Concern, ExhibitInDoubt, InputNotUsed};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// A pure function: the same fit, book and terms give the same answer, bit for bit.
pub fn price(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    terms.check()?;
    price_again(fit, book, terms)
}

/// The same for terms that were checked when they were recorded.
pub fn price_again(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    let mut pricing = price_as_asked(fit, book, terms)?;
    if terms.rules >= Rules::DEPARTURES {
        departures::add_to_offer(&mut pricing, book, terms, |fewer| price_as_asked(fit, book, fewer))?;
    }
    add_comparisons(&mut pricing, fit, book, terms)?;
    Ok(pricing)
}

/// The same risk in each year of its guarantee after the first, without an offer.
pub fn later_years(fit: &Fit, book: &Book, terms: &Terms) -> Result<Vec<Pricing>> {
    let years = terms.offer.as_ref().map_or(1, |offer| offer.guarantee_years);
    let price_in = |years_on: u32| {
        let (fit, terms) = guarantee::years_on(fit, terms, years_on);
        price_as_asked(&fit, book, &terms)
    };
    (1..years).map(price_in).collect()
}

/// Adds what changes no premium: the change against what the client pays, and the exhibits.
fn add_comparisons(pricing: &mut Pricing, fit: &Fit, book: &Book, terms: &Terms) -> Result<()> {
    let lines: Vec<&str> = match &terms.census {
        Some(census) => census.lines.keys().map(String::as_str).collect(),
        None => pricing.lines.iter().map(|line| line.line.as_str()).collect(),
    };
    let mut warnings = Vec::new();
    let current = Current::of(fit, terms, &lines, &mut warnings)?;
    if let Some(offer) = &mut pricing.offer {
        offer.compare_with(&current, &mut warnings);
    }

    if pricing.lines.iter().any(|line| exhibit::is_made_for(line, fit, terms)) {
        let without_history = Risk::of(fit, book, terms, &mut Vec::new())?.terms_without_history();
        match price_as_asked(fit, book, &without_history) {
            Ok(manual) => {
                pricing.exhibit =
                    Exhibits { fit, terms, pricing, current: &current }.of_lines(&manual, &mut warnings);
            }
            Err(refusal) => {
                warnings.push(Warning::of(ExhibitInDoubt::NoManualPremium { refusal: refusal.message }))
            }
        }
    }
    if pricing.exhibit.is_empty() && terms.pooling_point.is_some() {
        warnings.push(Warning::of(InputNotUsed::PoolingPoint));
    }
    if pricing.exhibit.is_empty() && pricing.offer.is_none() && terms.current.is_some() {
        warnings.push(Warning::of(InputNotUsed::Current));
    }
    pricing.warnings.append(&mut warnings);
    Ok(())
}

/// Prices the terms as they stand, without looking for their departures from the stored facts.
fn price_as_asked(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    let mut warnings = Vec::new();
    let risk = Risk::of(fit, book, terms, &mut warnings)?;
    let (mut lines, is_complete) = risk.price_lines(&mut warnings)?;
    warnings.extend(unused::in_history(fit, &lines, terms));
    if let Some(cap) = terms.change_cap {
        cap::apply(&mut lines, fit, cap, terms, &mut warnings)?;
    }
    if !is_complete && lines.iter().any(|line| line.premium.is_some()) {
        warnings.push(Warning::of(Concern::BasePremiumIncomplete));
    }
    let mut pricing = Pricing::total(lines, is_complete, terms, warnings);

    let mut claims = Aggregate::default();
    if terms.needs_the_years_claims()
        && let Some(covered) = &terms.covered
    {
        claims = years_claims::claims_of(&pricing.lines, covered, terms.rules.arithmetic());
        pricing.warnings.push(Warning::of(Concern::NoCatastrophes));
    }
    if let Some(request) = &terms.distribution {
        pricing.distribution = Some(distribution::describe(&claims, request, &terms.currency)?);
    }
    if let Some(offer_terms) = &terms.offer {
        add_offer(&mut pricing, &risk, offer_terms, &claims)?;
    }
    Ok(pricing)
}

fn add_offer(pricing: &mut Pricing, risk: &Risk, offer_terms: &OfferTerms, claims: &Aggregate) -> Result<()> {
    if pricing.premium.is_none() {
        return Err(Refusal::invalid(
            "base_premium",
            "is needed in each line, or a census, because an offer is an amount",
        ));
    }

    let later_years = later_years(risk.fit, risk.book, risk.terms)?;
    let later_warnings = guarantee::new_warnings(&pricing.warnings, &later_years);
    pricing.warnings.extend(later_warnings);

    // Each line that has a premium, with its premium in each year of the guarantee.
    let mut lines = Vec::new();
    for (index, line) in pricing.lines.iter().enumerate() {
        let Some(first_year) = line.premium else { continue };
        let mut premiums = vec![first_year];
        premiums.extend(later_years.iter().filter_map(|year| year.lines[index].premium));
        lines.push((line.line.as_str(), premiums));
    }
    let latest_exposure = lines.iter().filter_map(|(line, _)| risk.latest_exposure(line)).reduce(f64::max);

    let terms = risk.terms;
    let priced = offer::PricedRisk {
        lines,
        census: terms.census.as_ref().zip(terms.covered.as_ref()),
        latest_exposure,
        claims,
        currency: &terms.currency,
    };
    pricing.offer = Some(offer::make(&priced, offer_terms, &mut pricing.warnings)?);
    Ok(())
}

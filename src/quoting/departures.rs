//! Holding an offer against the same quote on the stored facts.
//!
//! The causes are taken out of the terms one after another, and the offer is priced again each time.

use std::collections::BTreeMap;

use crate::book::Book;
use crate::book::money::Money;
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::notices::concern::{Concern, DiscountNeedsActuary};
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::notices::wire_name;
use crate::quoting::answer::{LineQuote, Pricing};
use crate::quoting::experience_row::ExperienceRow;
use crate::quoting::holdings::Holdings;
use crate::quoting::offer::{Departure, DepartureCause, Offer, OfferTerms};
use crate::quoting::terms::{ActuariesJudgements, BasePremium, Terms};

/// A base premium or a history that takes more than this share off the premium is named in a warning.
const MUCH_LOWER: f64 = 0.15;

/// Adds the departures to the quote's offer, if it has one. `price` prices other terms under the same fit, and does
/// not look for their departures.
pub fn add_to_offer(
    pricing: &mut Pricing,
    book: &Book,
    terms: &Terms,
    price: impl Fn(&Terms) -> Result<Pricing>,
) -> Result<()> {
    let (Some(offer), Some(offer_terms)) = (&mut pricing.offer, &terms.offer) else { return Ok(()) };
    let stored_base_premium = stored_base_premium(book, terms, &pricing.lines)?;

    // The cause that takes effect last is taken out first.
    let mut remaining = Terms { distribution: None, ..terms.clone() };
    let mut premium = offer.technical_premium;
    for cause in DepartureCause::ALL.into_iter().rev() {
        let Some(fewer) = without(cause, &remaining, stored_base_premium.as_ref()) else { continue };
        let mut departure = Departure {
            cause,
            amount: None,
            share: None,
            counts_toward_limit: offer_terms.loadings.limit_departures && cause.is_judgement_or_placement(),
            reason: reason_for(cause, terms, offer_terms),
        };
        if let Ok(repriced) = price(&fewer)
            && let Some(offer_without) = repriced.offer
        {
            let before = offer_without.technical_premium;
            let amount = premium - before;
            departure.amount = Some(amount);
            departure.share = amount.over(before).ok().map(Money::to_f64);
            remaining = fewer;
            premium = before;
        }
        let changes_nothing = departure.amount == Some(Money::default());
        if !changes_nothing {
            offer.departures.insert(0, departure);
        }
    }

    offer.premium_on_stored_facts = Some(premium);
    pricing.warnings.extend(offer.departures.iter().filter_map(warn_if_much_lower));
    if !offer.needs_actuary
        && let Some(cause) = beyond_the_limit(offer, terms, offer_terms.loadings.max_discount)?
    {
        offer.needs_actuary = true;
        pricing.warnings.push(Warning::of(cause));
    }
    Ok(())
}

/// The quoted lines with the contract's own base premiums, if the request gave any of them another.
fn stored_base_premium(book: &Book, terms: &Terms, lines: &[LineQuote]) -> Result<Option<BasePremium>> {
    let Some(contract) = terms.contract.as_deref().and_then(|name| book.experience.find(name)) else {
        return Ok(None);
    };
    let holdings = terms.holdings.clone().unwrap_or_else(|| Holdings::of(&Subject::stored(book, contract)));
    let mut amounts = BTreeMap::new();
    let mut differs = false;
    for line in lines {
        let Some(quoted) = line.base_premium else { continue };
        // The stored base premium is for whole claims, and says nothing of a layer's.
        let is_of_layer = line.cover.is_some_and(|cover| !cover.base_premium_is_ground_up)
            && terms.rules >= Rules::LAYER_PREMIUM;
        let stored = match holdings.base_premium(&line.line) {
            Some(amount) if !is_of_layer => terms.currency.round(Money::from_f64(amount)?),
            _ => quoted,
        };
        differs |= stored != quoted;
        amounts.insert(line.line.clone(), stored);
    }
    Ok(differs.then_some(BasePremium::ByLine(amounts)))
}

/// The terms with the stored facts in place of one cause. Returns `None` where they have no such cause.
fn without(cause: DepartureCause, terms: &Terms, stored_base_premium: Option<&BasePremium>) -> Option<Terms> {
    let actuaries = terms.actuaries_judgements.as_deref().cloned().unwrap_or_default();
    if !is_present(cause, terms, &actuaries) {
        return None;
    }
    let mut fewer = terms.clone();
    let rows = fewer.history.as_deref_mut().unwrap_or_default();
    let judgements = &mut fewer.judgements;
    judgements.stored_version = judgements.stored_version.or(actuaries.applied.stored_version);
    match cause {
        DepartureCause::BasePremium => fewer.base_premium = Some(stored_base_premium?.clone()),
        DepartureCause::History => fewer.history = None,
        DepartureCause::RiskClass => {
            fewer.risk_class = None;
            for row in rows {
                row.risk_class = None;
            }
        }
        DepartureCause::RiskGroup => {
            fewer.risk_group = None;
            for row in rows {
                row.risk_group = None;
            }
        }
        DepartureCause::Factors => {
            fewer.factors = None;
            for row in rows {
                row.factors = None;
            }
        }
        DepartureCause::Estimate => fewer.estimate = None,
        DepartureCause::DataQuality => {
            judgements.data_quality = actuaries.applied.data_quality;
            fewer.quality_at_lives = actuaries.quality_at_lives;
        }
        DepartureCause::ExternalInformation => {
            judgements.external_information = actuaries.applied.external_information;
            judgements.external_remaining = actuaries.applied.external_remaining;
        }
    }
    Some(fewer)
}

fn is_present(cause: DepartureCause, terms: &Terms, actuaries: &ActuariesJudgements) -> bool {
    // Nothing is stored of new business, so only a judgement of it can be a departure.
    let is_stored = terms.contract.is_some();
    let any_row = |states: fn(&ExperienceRow) -> bool| terms.history.iter().flatten().any(states);
    match cause {
        DepartureCause::BasePremium => is_stored,
        // The fit has no history of a contract that was added after it.
        DepartureCause::History => is_stored && terms.history.is_some() && !terms.added_after_fit,
        DepartureCause::RiskClass => {
            is_stored && (terms.risk_class.is_some() || any_row(|row| row.risk_class.is_some()))
        }
        DepartureCause::RiskGroup => {
            is_stored && (terms.risk_group.is_some() || any_row(|row| row.risk_group.is_some()))
        }
        DepartureCause::Factors => {
            is_stored && (terms.factors.is_some() || any_row(|row| row.factors.is_some()))
        }
        DepartureCause::Estimate => terms.estimate.is_some(),
        DepartureCause::DataQuality => {
            terms.judgements.data_quality != actuaries.applied.data_quality
                || terms.quality_at_lives != actuaries.quality_at_lives
        }
        DepartureCause::ExternalInformation => {
            terms.judgements.external_information != actuaries.applied.external_information
        }
    }
}

/// The judgement's own reason, or else the request's.
fn reason_for(cause: DepartureCause, terms: &Terms, offer_terms: &OfferTerms) -> Option<String> {
    let judgements = &terms.judgements;
    let judgement_reason = match cause {
        DepartureCause::DataQuality => {
            judgements.data_quality.as_ref().and_then(|quality| quality.reason.clone())
        }
        DepartureCause::ExternalInformation => {
            judgements.external_information.as_ref().and_then(|information| information.reason.clone())
        }
        _ => None,
    };
    judgement_reason.or_else(|| offer_terms.reason.clone())
}

fn warn_if_much_lower(departure: &Departure) -> Option<Warning> {
    let cut = -departure.share?;
    match departure.cause {
        DepartureCause::BasePremium if cut > MUCH_LOWER => {
            Some(Warning::of(Concern::BasePremiumMuchLower { cut }))
        }
        DepartureCause::History if cut > MUCH_LOWER => Some(Warning::of(Concern::HistoryMuchBetter { cut })),
        _ => None,
    }
}

/// Why the offer needs an actuary. Returns `None` if, with the departures that count, it stays within `max_discount`.
fn beyond_the_limit(offer: &Offer, terms: &Terms, max_discount: f64) -> Result<Option<DiscountNeedsActuary>> {
    let mut premium_before = offer.technical_premium;
    for departure in offer.departures.iter().filter(|departure| departure.counts_toward_limit) {
        let Some(amount) = departure.amount else {
            return Ok(Some(DiscountNeedsActuary::NoPriceWithout { departure: wire_name(&departure.cause) }));
        };
        premium_before = premium_before - amount;
    }
    let cut = premium_before - offer.premium;
    if cut <= terms.currency.premium(premium_before, max_discount)? {
        return Ok(None);
    }
    Ok(Some(DiscountNeedsActuary::Departures {
        percent: 100.0 * cut.to_f64() / premium_before.to_f64(),
        premium_before: premium_before.to_string(),
        max_discount,
    }))
}

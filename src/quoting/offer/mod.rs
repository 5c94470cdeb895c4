//! The offer: a stage after the risk premium, which stays as it is.

mod departure;
mod gross;

pub mod sheet;
mod terms;

pub use departure::{Departure, DepartureCause};
pub use gross::OfferParts;
pub use terms::OfferTerms;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use self::gross::Gross;
use self::sheet::{CellRate, Sheet};
use crate::book::DEFAULT_LINE;
use crate::book::census::{CensusSums, TableVersion};
use crate::book::covered::{BenefitSource, Covered};
use crate::book::loadings::ProfitShare;
use crate::book::money::{Currency, Money};
use crate::book::rate_form::RateForm;
use crate::credibility::aggregate::Aggregate;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, DiscountNeedsActuary};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::quoting::current_price::CurrentSource;

/// Rounded rates that miss the offer by more than this share get a warning.
const MOST_ROUNDING: f64 = 0.01;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct OfferLine {
    pub line: String,
    /// Its share of the offer, by risk premium.
    pub premium: Money,
    /// Σ exposure × benefit. It and the rates are absent without a census.
    pub benefits: Option<Money>,
    /// Whether the benefits came from the plan, the census or both.
    pub benefits_from: Option<BenefitSource>,
    /// The yearly premium for each 1,000 of benefit.
    pub rate_per_1000: Option<f64>,
    /// A twelfth of that.
    pub monthly_rate_per_1000: Option<f64>,
    /// How the `rates` are quoted.
    pub rate_form: Option<RateForm>,
    /// The rate sheet: a rate for each cell. It needs a census.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rates: Vec<CellRate>,
    /// What those rounded rates bring in a year.
    pub premium_at_rates: Option<Money>,
    /// What the client pays today, on today's census.
    pub current_premium: Option<Money>,
    /// The same as one rate, in the unit of the `rate_form`.
    pub current_rate: Option<f64>,
    /// Where those two come from.
    pub current_from: Option<CurrentSource>,
    /// premium / current_premium − 1
    pub rate_change: Option<f64>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Offer {
    /// What the customer is asked for a year: the risk premium with its loadings.
    pub premium: Money,
    /// What the premium is made of. They add up to it exactly.
    pub parts: OfferParts,
    /// What the loadings give, before any `offered_premium`.
    pub technical_premium: Money,
    /// 1 − premium / technical_premium; negative for a surcharge.
    pub discount: f64,
    /// Why the offer departs from the technical premium.
    pub reason: Option<String>,
    /// Whether the discount is beyond the loadings' `max_discount`, so that only an actuary can record it. Under
    /// `limit_departures`, the departures that count are part of that discount.
    pub needs_actuary: bool,
    /// What the loadings give for the same quote on the stored facts, without an underwriter's judgements.
    pub premium_on_stored_facts: Option<Money>,
    /// What leads from that premium to the technical one.
    #[serde(default)]
    pub departures: Vec<Departure>,
    /// Each line's share of the offer, with its rate.
    pub lines: Vec<OfferLine>,
    pub lives: Option<f64>,
    /// For how many years it holds.
    pub guarantee_years: u32,
    /// The risk premium of each year of the guarantee.
    pub risk_premiums: Vec<Money>,
    /// The terms of the refund in good years, if there is one.
    pub profit_share: Option<ProfitShare>,
    pub loadings: TableVersion,
    /// What the client pays today, on today's census. It is absent unless it is known for every line.
    pub current_premium: Option<Money>,
    /// premium / current_premium − 1
    pub rate_change: Option<f64>,
}

/// What the risk premium's stage hands on.
pub struct PricedRisk<'a> {
    /// Each line's premium in each year of the guarantee.
    pub lines: Vec<(&'a str, Vec<Money>)>,
    pub census: Option<(&'a CensusSums, &'a Covered)>,
    pub latest_exposure: Option<f64>,
    pub claims: &'a Aggregate,
    pub currency: &'a Currency,
}

impl PricedRisk<'_> {
    /// The census's lives, or else the latest exposure. `None` if there is no census and no loading needs them.
    fn lives(&self, terms: &OfferTerms, warnings: &mut Vec<Warning>) -> Result<Option<f64>> {
        if let Some((_, covered)) = self.census {
            return Ok(Some(covered.lives));
        }
        if terms.loadings.per_life == Money::default() {
            return Ok(None);
        }
        let lives = self.latest_exposure.ok_or_else(|| Refusal::at("loadings", Cause::LivesUnknown))?;
        warnings.push(Warning::of(Concern::LivesFromExposure { lives }));
        Ok(Some(lives))
    }

    /// The lines that share the offer, and the weight of each.
    fn lines_and_weights(&self) -> (Vec<&str>, Vec<Money>) {
        // A census's lines that the fit prices together still have a rate each.
        let is_pooled = matches!(self.lines[..], [(DEFAULT_LINE, _)]);
        if is_pooled && let Some((census, _)) = self.census {
            return census.lines.iter().map(|(line, sums)| (line.as_str(), sums.base_premium)).unzip();
        }
        self.lines.iter().map(|(line, premiums)| (*line, premiums.iter().copied().sum::<Money>())).unzip()
    }

    fn offer_line(&self, line: &str, premium: Money) -> Result<OfferLine> {
        let covered = self.census.map(|(_, covered)| covered);
        let benefits = covered.and_then(|covered| covered.benefits.get(line).copied());
        let rate = match benefits {
            Some(benefits) if benefits > Money::default() => {
                Some(1000.0 * premium.to_f64() / benefits.to_f64())
            }
            _ => None,
        };
        let mut offer_line = OfferLine {
            line: line.into(),
            premium,
            benefits,
            benefits_from: covered.and_then(|covered| covered.benefits_from.get(line).copied()),
            rate_per_1000: rate,
            monthly_rate_per_1000: rate.map(|rate| rate / 12.0),
            ..OfferLine::default()
        };
        if let Some(cells) = covered.and_then(|covered| covered.cells_of(line))
            && let Some(sheet) = Sheet::of(&cells, premium, self.currency)?
        {
            offer_line.rate_form = Some(cells.form.clone());
            offer_line.rates = sheet.rates;
            offer_line.premium_at_rates = Some(sheet.premium_at_rates);
        }
        Ok(offer_line)
    }

    fn share_out(&self, premium: Money) -> Result<Vec<OfferLine>> {
        let (lines, weights) = self.lines_and_weights();
        let shares = self.currency.apportion(premium, &weights);
        lines.into_iter().zip(shares).map(|(line, share)| self.offer_line(line, share)).collect()
    }
}

fn warn_of_rounding(line: &OfferLine) -> Option<Warning> {
    let at_rates = line.premium_at_rates?;
    if (at_rates - line.premium).to_f64().abs() <= MOST_ROUNDING * line.premium.to_f64() {
        return None;
    }
    let concern =
        Concern::RatesRoundedFar { at_rates: at_rates.to_string(), premium: line.premium.to_string() };
    Some(Warning::of(concern).in_line(&line.line))
}

pub fn make(risk: &PricedRisk, terms: &OfferTerms, warnings: &mut Vec<Warning>) -> Result<Offer> {
    let currency = risk.currency;
    let in_year = |year: usize| risk.lines.iter().map(|(_, premiums)| premiums[year]).sum();
    let risk_premiums: Vec<Money> = (0..terms.guarantee_years as usize).map(in_year).collect();
    let total: Money = risk_premiums.iter().copied().sum();
    let mean = total.over(Money::from_f64(terms.guarantee_years.into())?)?;

    let lives = risk.lives(terms, warnings)?;
    let gross = Gross {
        loadings: &terms.loadings,
        risk_premium: currency.round(mean),
        lives: lives.unwrap_or(0.0),
        claims: risk.claims,
        currency,
    };
    let offered = terms.offered_premium.map(|amount| currency.round(amount));
    let (technical_premium, parts) = gross.solve(offered)?;
    let premium = offered.unwrap_or(technical_premium);

    let discount = technical_premium - premium;
    let needs_actuary = discount > currency.premium(technical_premium, terms.loadings.max_discount)?;
    if needs_actuary {
        warnings.push(Warning::of(DiscountNeedsActuary::OfferedPremium {
            max_discount: terms.loadings.max_discount,
        }));
    }
    if parts.minimum_premium != Money::default() {
        warnings.push(Warning::of(Concern::MinimumPremiumApplied));
    }
    let lines = risk.share_out(premium)?;
    warnings.extend(lines.iter().filter_map(warn_of_rounding));
    Ok(Offer {
        premium,
        parts,
        technical_premium,
        discount: discount.over(technical_premium).map_or(0.0, Money::to_f64),
        reason: if offered.is_some() { terms.reason.clone() } else { None },
        needs_actuary,
        premium_on_stored_facts: None,
        departures: Vec::new(),
        lines,
        lives,
        guarantee_years: terms.guarantee_years,
        risk_premiums,
        profit_share: terms.loadings.profit_share,
        loadings: terms.version.clone(),
        current_premium: None,
        rate_change: None,
    })
}

#[cfg(test)]
mod tests;

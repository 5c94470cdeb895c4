//! The exhibit: a prospect's own claims against its premiums, as an underwriter lays them out.

mod answer;
mod years;

pub use answer::{Exhibit, ExhibitYear, LoadedPremiums};

use self::years::{PastLine, YearSums};
use crate::book::covered::{Pooled, in_line};
use crate::book::money::Money;
use crate::book::{Column, DEFAULT_LINE};
use crate::fitting::fit::Fit;
use crate::notices::concern::ExhibitInDoubt;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::quoting::current::Current;
use crate::quoting::{LineQuote, Pricing, Terms, history};

/// All that the exhibits of one quote are made from.
pub struct Exhibits<'a> {
    pub fit: &'a Fit,
    pub terms: &'a Terms,
    pub pricing: &'a Pricing,
    pub current: &'a Current,
}

/// Whether a line has what an exhibit needs: a census, and a history with amounts. A layer has none, because whole
/// claims cannot be held against its premium.
pub fn is_made_for(line: &LineQuote, fit: &Fit, terms: &Terms) -> bool {
    let default_line = history::default_line(fit);
    let mut rows = terms.history.iter().flatten();
    terms.census.is_some()
        && line.cover.is_none()
        && line.base_premium > Some(Money::default())
        && rows.any(|row| {
            row.line.as_deref().unwrap_or(default_line) == line.line && row.amount_of_claims().is_some()
        })
}

impl Exhibits<'_> {
    /// `manual` is the same quote without its history.
    pub fn of_lines(&self, manual: &Pricing, warnings: &mut Vec<Warning>) -> Vec<Exhibit> {
        let mut exhibits = Vec::new();
        for (line, manual_line) in self.pricing.lines.iter().zip(&manual.lines) {
            let Some(manual_premium) = manual_line.premium else { continue };
            if !is_made_for(line, self.fit, self.terms) {
                continue;
            }
            let mut doubts = Vec::new();
            // Amounts beyond the range of money cost the quote only its exhibit.
            if let Ok(Some(exhibit)) = self.of_line(line, manual_premium, &mut doubts) {
                exhibits.push(exhibit);
            }
            warnings.extend(doubts.into_iter().map(|doubt| Warning::of(doubt).in_line(&line.line)));
        }
        exhibits
    }

    fn pooled(&self, line: &str) -> Pooled {
        let mut total = Pooled::default();
        for (_, pooled) in self.terms.covered.iter().flat_map(|covered| in_line(&covered.pooled, line)) {
            total.base_premium += pooled.base_premium;
            total.lacks_lengths |= pooled.lacks_lengths;
        }
        total
    }

    /// The current rate of a line of the fit. Its only line may have another name in the census.
    fn current_rate(&self, line: &str) -> Option<f64> {
        let census_lines = &self.terms.census.as_ref()?.lines;
        let name = match census_lines.first_key_value() {
            Some((only, _)) if census_lines.len() == 1 => only,
            _ => line,
        };
        self.current.in_line(name)?.rate
    }

    /// Returns `None` if no part of the history has passed.
    fn of_line(
        &self,
        quote: &LineQuote,
        manual_premium: Money,
        doubts: &mut Vec<ExhibitInDoubt>,
    ) -> Result<Option<Exhibit>> {
        let Self { fit, terms, .. } = *self;
        let census_volume =
            terms.census.as_ref().and_then(|census| census.volume(&quote.line, Column::BasePremium));
        let (Some(line), Some(base_premium)) = (fit.line(&quote.line), census_volume) else {
            return Ok(None);
        };
        let pooled = self.pooled(&quote.line);
        let past = PastLine {
            line,
            terms,
            base_premium,
            manual_factor: manual_premium.to_f64() / base_premium,
            level_of_cover: quote.level_factor(),
            pooled_share: pooled.base_premium / base_premium,
            current_rate: self.current_rate(&quote.line),
        };
        let sums = past.by_year(&history::rows_of(fit, terms), doubts);
        let earned: f64 = sums.iter().map(|year| year.earned_base_premium).sum();
        if earned <= 0.0 {
            return Ok(None);
        }
        let is_pooling = sums.iter().any(|year| year.is_pooling);
        if is_pooling && pooled.lacks_lengths {
            doubts.push(ExhibitInDoubt::PoolingTooLow);
        }

        let trended: f64 = sums.iter().map(|year| year.trended_incurred).sum();
        let experience_premium = base_premium * trended / earned;
        let incurred: f64 = sums.iter().map(YearSums::incurred).sum();
        let premiums: Option<f64> = sums.iter().map(|year| year.premium).sum();
        Ok(Some(Exhibit {
            line: quote.line.clone(),
            years: sums.iter().map(|year| year.as_shown(&terms.currency)).collect::<Result<_>>()?,
            loss_ratio: years::loss_ratio(incurred, premiums),
            manual_premium,
            experience_premium: terms.currency.amount(experience_premium)?,
            pooling_point: terms.pooling_point,
            pooled_share: if is_pooling { past.pooled_share } else { 0.0 },
            with_loadings: self.with_loadings(quote, experience_premium, manual_premium.to_f64())?,
        }))
    }

    fn with_loadings(
        &self,
        quote: &LineQuote,
        experience: f64,
        manual: f64,
    ) -> Result<Option<LoadedPremiums>> {
        let (Some(offer), Some(offer_terms)) = (&self.pricing.offer, &self.terms.offer) else {
            return Ok(None);
        };
        let loadings = &offer_terms.loadings;
        let first_year = self.pricing.premium.unwrap_or_default().to_f64();
        let other_lines = first_year - quote.premium.unwrap_or_default().to_f64();
        let over_guarantee =
            if first_year > 0.0 { offer.parts.risk_premium.to_f64() / first_year } else { 1.0 };
        let fixed_costs =
            (offer.parts.per_contract + offer.parts.per_life + offer.parts.profit_share).to_f64();
        let share_after_rates = 1.0 - loadings.rates().iter().sum::<f64>();

        // The line's share of the offer that the loadings would give, if its risk premium were another.
        let loaded = |risk_premium: f64| {
            let all_lines = other_lines + risk_premium;
            let costs = all_lines * over_guarantee * (1.0 + loadings.claims_expense) + fixed_costs;
            let gross = (costs / share_after_rates).max(loadings.minimum_premium.to_f64());
            let share = if all_lines > 0.0 { risk_premium / all_lines } else { 1.0 };
            self.terms.currency.amount(gross * share)
        };
        let offer_line = offer.lines.iter().find(|line| line.line == quote.line && line.line != DEFAULT_LINE);
        let (offered, current) = match offer_line {
            Some(line) => (line.premium, line.current_premium),
            None => (offer.premium, offer.current_premium),
        };
        Ok(Some(LoadedPremiums {
            experience: loaded(experience)?,
            manual: loaded(manual)?,
            offered,
            current,
        }))
    }
}

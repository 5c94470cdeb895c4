//! The columns of an exhibit, period by period and then by year.

use std::collections::BTreeMap;

use super::answer::ExhibitYear;
use crate::book::money::{Currency, Money};
use crate::book::{Column, Entry};
use crate::fitting::completion::share;
use crate::fitting::development::curve;
use crate::fitting::level::middle;
use crate::fitting::line::LineFit;
use crate::notices::concern::ExhibitInDoubt;
use crate::notices::refusal::Result;
use crate::quoting::census_volumes::share_passed;
use crate::quoting::past_sizes::PastSize;
use crate::quoting::{ExperienceRow, Terms};

/// What all the periods of one line are measured against.
pub struct PastLine<'a> {
    pub line: &'a LineFit,
    pub terms: &'a Terms,
    /// That of today's census.
    pub base_premium: f64,
    /// M, at the time of the cover.
    pub manual_factor: f64,
    pub level_of_cover: f64,
    /// s
    pub pooled_share: f64,
    pub current_rate: Option<f64>,
}

/// One period, or all that start in one year, before any rounding.
pub struct YearSums {
    year: i32,
    /// Unknown if that of any of its periods is.
    pub premium: Option<f64>,
    claims: f64,
    pooled: f64,
    still_to_come: f64,
    pooling_charge: f64,
    pub earned_base_premium: f64,
    pub trended_incurred: f64,
    trend_factor: f64,
    /// Whether its claims are cut at a pooling point.
    pub is_pooling: bool,
}

pub fn loss_ratio(incurred: f64, premium: Option<f64>) -> Option<f64> {
    premium.filter(|&premium| premium > 0.0).map(|premium| incurred / premium)
}

impl YearSums {
    pub fn incurred(&self) -> f64 {
        self.claims - self.pooled + self.still_to_come + self.pooling_charge
    }

    fn add(&mut self, period: &Self) {
        self.premium = self.premium.zip(period.premium).map(|(sum, premium)| sum + premium);
        self.claims += period.claims;
        self.pooled += period.pooled;
        self.still_to_come += period.still_to_come;
        self.pooling_charge += period.pooling_charge;
        self.earned_base_premium += period.earned_base_premium;
        self.trended_incurred += period.trended_incurred;
        self.is_pooling |= period.is_pooling;
        if self.incurred() > 0.0 {
            self.trend_factor = self.trended_incurred / self.incurred();
        }
    }

    /// Its `incurred` is the sum of the rounded columns, so that a reader can add them up.
    pub fn as_shown(&self, currency: &Currency) -> Result<ExhibitYear> {
        let claims = currency.amount(self.claims)?;
        let pooled = currency.amount(self.pooled)?;
        let still_to_come = currency.amount(self.still_to_come)?;
        let pooling_charge = currency.amount(self.pooling_charge)?;
        Ok(ExhibitYear {
            year: self.year,
            premium_at_current_rate: self.premium.map(|premium| currency.amount(premium)).transpose()?,
            claims,
            pooled,
            still_to_come,
            pooling_charge,
            incurred: claims - pooled + still_to_come + pooling_charge,
            loss_ratio: loss_ratio(self.incurred(), self.premium),
            earned_base_premium: currency.amount(self.earned_base_premium)?,
            trend_factor: self.trend_factor,
        })
    }
}

impl PastLine<'_> {
    /// The years of which some part has passed, oldest first.
    pub fn by_year(
        &self,
        rows: &[(&ExperienceRow, Entry)],
        doubts: &mut Vec<ExhibitInDoubt>,
    ) -> Vec<YearSums> {
        let rows =
            || rows.iter().filter(|(_, row)| row.line == self.line.basis.line && share_passed(row) > 0.0);
        let has_single_claims = rows().any(|(sent, _)| sent.claims.is_some());

        let mut years = BTreeMap::<i32, YearSums>::new();
        let mut left_out = Vec::new();
        let mut not_pooled = Vec::new();
        for (sent, row) in rows() {
            let Some(claims) = sent.amount_of_claims() else {
                left_out.push(row.year);
                continue;
            };
            let knows_each_claim = sent.claims.is_some() || (has_single_claims && claims == 0.0);
            let pooling_point = match self.terms.pooling_point {
                Some(_) if !knows_each_claim => {
                    not_pooled.push(row.year);
                    None
                }
                point => point.map(Money::to_f64),
            };
            let period = self.period(sent, row, claims, pooling_point);
            years.entry(row.year).and_modify(|year| year.add(&period)).or_insert(period);
        }

        if !left_out.is_empty() {
            doubts.push(ExhibitInDoubt::YearsLeftOut { years: left_out });
        }
        if !not_pooled.is_empty() {
            doubts.push(ExhibitInDoubt::NoSingleClaims { years: not_pooled });
        }
        years.into_values().collect()
    }

    fn period(&self, sent: &ExperienceRow, row: &Entry, claims: f64, pooling_point: Option<f64>) -> YearSums {
        let base_premium = row.values.get(Column::BasePremium).unwrap_or_else(|| {
            let size = PastSize::of(sent, row, self.terms).scale(Column::BasePremium);
            self.base_premium * size * row.period().length()
        });
        let passed = share_passed(row);
        let known = share(&curve(&self.line.completion.pattern), row.year, row.dates);
        let trend_factor = match &self.line.level {
            Some(level) if self.level_of_cover > 0.0 => self.level_of_cover / level.factor_at(middle(row)),
            _ => 1.0,
        };
        let at_manual_rate = base_premium * self.manual_factor / trend_factor;

        let (pooled, pooled_share) = match pooling_point {
            Some(point) => {
                let above = sent.claims.iter().flatten().map(|amount| (amount - point).max(0.0));
                (above.fold(0.0, |sum, amount| sum + amount).min(claims), self.pooled_share)
            }
            None => (0.0, 0.0),
        };
        let to_current_rate = match (self.current_rate, sent.charged_rate) {
            (Some(current), Some(charged)) => current / charged,
            _ => 1.0,
        };
        let mut sums = YearSums {
            year: row.year,
            premium: sent.charged_premium.map(|premium| passed * premium * to_current_rate),
            claims,
            pooled,
            still_to_come: at_manual_rate * (passed - known) * (1.0 - pooled_share),
            pooling_charge: at_manual_rate * passed * pooled_share,
            earned_base_premium: base_premium * passed,
            trended_incurred: 0.0,
            trend_factor,
            is_pooling: pooling_point.is_some(),
        };
        sums.trended_incurred = sums.incurred() * trend_factor;
        sums
    }
}

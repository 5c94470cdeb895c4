//! What one contract's new premium is measured against: for its cap, its warnings and its change.

use chrono::NaiveDate;

use super::cap_start::{LastRun, Starts};
use super::previous::{EarlierRenewals, Previous, Together};
use super::{CapSpan, RenewalRequest};
use crate::book::money::Money;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::concern::{CapNotApplied, Concern};
use crate::notices::warning::Warning;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal::{Change, Priced, split_change};
use crate::quoting::{Pricing, Terms};
use crate::service::Result;

pub(super) struct Baseline<'a> {
    pub previous: Option<&'a Previous>,
    together: Option<Together>,
    pub starts: Starts,
    /// The day of its latest renewal whose quote is void.
    void_day: Option<NaiveDate>,
    /// Whether the last renewal priced another layer, so that its factor says nothing of this one.
    is_of_other_cover: bool,
}

/// What a result shows beside the new figures.
pub(super) struct PreviousFigures {
    pub risk_adjustment: Option<f64>,
    pub level: Option<f64>,
    pub premium: Option<Money>,
}

impl<'a> Baseline<'a> {
    pub fn of(
        contract: &str,
        day: NaiveDate,
        given: Option<f64>,
        fit: &Fit,
        earlier: &'a EarlierRenewals,
    ) -> Self {
        let previous = earlier.previous.get(contract);
        let together = previous.and_then(|previous| previous.together(day));
        let last_run = |Previous { last, .. }: &Previous| LastRun {
            days_ago: (day - last.renewal.effective_date).num_days(),
            started_from: last.renewal.started_from,
            came_to: last.quote.outcome.factor,
        };
        let starts = Starts {
            given,
            merged: together.as_ref().map(|sum| sum.yearly_start.unwrap_or(sum.factor())),
            year_ago: previous.and_then(|previous| previous.yearly_start(day)),
            last: previous.map(last_run),
        };
        let is_of_other_cover = previous.is_some_and(|previous| {
            let differs = |line: &LineFit| {
                previous.fit.fit.line(&line.basis.line).is_some_and(|old| !line.has_cover_of(old))
            };
            fit.lines.iter().any(differs)
        });
        let starts = if is_of_other_cover { Starts { given, ..Starts::default() } } else { starts };
        Self {
            previous,
            together,
            starts,
            void_day: earlier.void_days.get(contract).copied(),
            is_of_other_cover,
        }
    }

    fn last(&self) -> Option<&'a Outcome> {
        self.previous.map(|previous| &previous.last.quote.outcome)
    }

    /// All that can be said before the contract is priced.
    pub fn concerns(&self, asked: &RenewalRequest, has_lapsed: bool) -> Vec<Concern> {
        let mut concerns = Vec::new();
        let is_capped = asked.max_change.is_some();
        if is_capped && asked.max_change_per != Some(CapSpan::Year) && self.starts.compounds() {
            concerns.push(Concern::CapCompounds);
        }
        if has_lapsed {
            concerns.push(Concern::Lapsed);
        }
        if is_capped && self.starts.choose().factor().is_none() {
            let cause = if self.is_of_other_cover {
                CapNotApplied::OtherCover
            } else {
                CapNotApplied::NoPreviousRiskAdjustment
            };
            concerns.push(cause.into());
        }
        if self.starts.last.is_some_and(|last| last.days_ago == 0) {
            concerns.push(Concern::PreviousOnSameDate);
        }
        if let Some(sum) = &self.together {
            concerns.push(Concern::PreviousMerged { contracts: sum.contracts.clone() });
        }
        let compared_with = self.previous.map(|previous| previous.last.renewal.effective_date);
        if let Some(void_day) = self.void_day
            && compared_with < Some(void_day)
        {
            concerns.push(Concern::PreviousVoid { void_day, compared_with });
        }
        concerns
    }

    /// The change in premium by its causes. What stands in the way of that becomes a warning of the new quote.
    pub fn change(&self, new: Priced, pricing: &mut Pricing) -> Result<Option<Change>> {
        let Some(Previous { last, fit, book, .. }) = self.previous else { return Ok(None) };
        let outcome = &last.quote.outcome;
        if !outcome.has_same_lines_as(new.outcome) {
            pricing.warnings.push(Warning::of(Concern::PreviousLinesDiffer));
        }
        let currency = &new.terms.currency;
        let plain = Terms { contract: Some(last.renewal.contract.clone()), ..Terms::new(currency.clone()) };
        let old = Priced { fit: &fit.fit, book, terms: last.terms.as_deref().unwrap_or(&plain), outcome };
        match (split_change(old, new), &self.together) {
            (Ok(Some(own)), Some(sum)) => Ok(Some(sum.restate(own, pricing, currency)?)),
            (Ok(own), _) => Ok(own),
            (Err(refusal), _) => {
                pricing.warnings.push(Warning::of(Concern::ChangeNotSplit { refusal: refusal.to_string() }));
                Ok(None)
            }
        }
    }

    /// `level` is that of the new quote.
    pub fn figures(&self, is_capped: bool, level: Option<f64>) -> PreviousFigures {
        let last = self.last();
        let premium = self.together.as_ref().map(|sum| sum.premium).or(last.and_then(|last| last.premium));
        let start = if is_capped {
            self.starts.choose().unless_last_renewal()
        } else {
            self.starts.given.or(self.together.as_ref().map(Together::factor))
        };
        match start {
            // Such a start holds its level, so it is shown at today's, like the new risk adjustment beside it.
            Some(start) => {
                PreviousFigures { risk_adjustment: Some(start / level.unwrap_or(1.0)), level, premium }
            }
            None => PreviousFigures {
                risk_adjustment: last.and_then(|last| last.risk_adjustment),
                level: last.and_then(|last| last.level),
                premium,
            },
        }
    }
}

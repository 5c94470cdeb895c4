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
    /// The sum of the last renewals, if other contracts have been merged into this one since.
    together: Option<Together>,
    pub starts: Starts,
    /// The day of the contract's latest renewal whose quote is void.
    void_day: Option<NaiveDate>,
    /// Whether the last renewal priced another layer of cover. Its factor then says nothing about this layer.
    is_of_other_cover: bool,
}

/// The previous figures that a result shows beside the new ones.
pub(super) struct PreviousFigures {
    pub risk_adjustment: Option<f64>,
    pub level: Option<f64>,
    pub premium: Option<Money>,
}

/// Whether any line that both fits have covers another layer in the new fit than in the old.
fn has_other_cover(new_fit: &Fit, old_fit: &Fit) -> bool {
    let differs = |line: &LineFit| old_fit.line(&line.basis.line).is_some_and(|old| !line.has_cover_of(old));
    new_fit.lines.iter().any(differs)
}

impl<'a> Baseline<'a> {
    /// `given_start` is the `previous_risk_adjustment` that the request gives for this contract.
    pub fn of(
        contract: &str,
        day: NaiveDate,
        given_start: Option<f64>,
        fit: &Fit,
        earlier: &'a EarlierRenewals,
    ) -> Self {
        let previous = earlier.previous.get(contract);
        let together = previous.and_then(|previous| previous.together(day));
        let is_of_other_cover = previous.is_some_and(|previous| has_other_cover(fit, &previous.fit.fit));

        let mut starts = Starts { given: given_start, ..Starts::default() };
        if let Some(previous) = previous
            && !is_of_other_cover
        {
            let last = &previous.last;
            starts.merged = together.as_ref().map(|sum| sum.yearly_start.unwrap_or(sum.factor()));
            starts.year_ago = previous.yearly_start(day);
            starts.last = Some(LastRun {
                days_ago: (day - last.renewal.effective_date).num_days(),
                started_from: last.renewal.started_from,
                came_to: last.quote.outcome.factor,
            });
        }

        let void_day = earlier.void_days.get(contract).copied();
        Self { previous, together, starts, void_day, is_of_other_cover }
    }

    fn last_outcome(&self) -> Option<&'a Outcome> {
        self.previous.map(|previous| &previous.last.quote.outcome)
    }

    /// The warnings that are known before the contract is priced.
    pub fn concerns(&self, request: &RenewalRequest, has_lapsed: bool) -> Vec<Concern> {
        let mut concerns = Vec::new();
        let is_capped = request.max_change.is_some();
        if is_capped && request.max_change_per != Some(CapSpan::Year) && self.starts.compounds() {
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
            && compared_with.is_none_or(|compared_day| compared_day < void_day)
        {
            concerns.push(Concern::PreviousVoid { void_day, compared_with });
        }
        concerns
    }

    /// Splits the change in premium by its causes. Returns `None` if there is no previous premium, or if the change
    /// cannot be split. Any obstacle to the split is added to `pricing` as a warning.
    pub fn change(&self, new: Priced, pricing: &mut Pricing) -> Result<Option<Change>> {
        let Some(Previous { last, fit, book, .. }) = self.previous else { return Ok(None) };
        let outcome = &last.quote.outcome;
        if !outcome.has_same_lines_as(new.outcome) {
            pricing.warnings.push(Warning::of(Concern::PreviousLinesDiffer));
        }
        let currency = &new.terms.currency;
        let plain_terms =
            Terms { contract: Some(last.renewal.contract.clone()), ..Terms::new(currency.clone()) };
        let old_terms = last.terms.as_deref().unwrap_or(&plain_terms);
        let old = Priced { fit: &fit.fit, book, terms: old_terms, outcome };
        match (split_change(old, new), &self.together) {
            (Ok(Some(change)), Some(sum)) => Ok(Some(sum.restate(change, pricing, currency)?)),
            (Ok(change), _) => Ok(change),
            (Err(refusal), _) => {
                pricing.warnings.push(Warning::of(Concern::ChangeNotSplit { refusal: refusal.to_string() }));
                Ok(None)
            }
        }
    }

    /// `level` is that of the new quote.
    pub fn figures(&self, is_capped: bool, level: Option<f64>) -> PreviousFigures {
        let last = self.last_outcome();
        let premium = match &self.together {
            Some(sum) => Some(sum.premium),
            None => last.and_then(|last| last.premium),
        };
        let start = if is_capped {
            self.starts.choose().unless_last_renewal()
        } else {
            self.starts.given.or(self.together.as_ref().map(Together::factor))
        };
        match start {
            // The start includes a level. Dividing by today's level makes it comparable with the new risk adjustment.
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

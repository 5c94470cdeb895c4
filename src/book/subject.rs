//! The risk that is being priced.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::judgement::AppliedJudgements;
use crate::book::rules::Rules;
use crate::book::{Book, Placement, Series};
use crate::notices::refusal::Faults;

/// `uncertainty`: a client's rate from an analysis made elsewhere, in place of its burning cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OwnEstimate {
    /// Claims per unit of the model's volume.
    pub rate: f64,
    /// Of that rate.
    pub standard_error: f64,
}

impl OwnEstimate {
    pub(crate) fn check(&self, faults: &mut Faults) {
        faults.within("estimate.rate", self.rate, 0.0..=1e18);
        faults.positive("estimate.standard_error", self.standard_error, 1e18);
    }
}

/// A history sent with a request is a book of one contract, so that it takes the same path as a stored one.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub book: &'a Book,
    /// The contract's index in the book. `None` for a risk without a history.
    pub contract: Option<usize>,
    /// Whether it is a contract of the portfolio, and so part of the market.
    pub is_stored: bool,
    pub placement: Placement<'a>,
    /// This year's volume, where a census or a base premium tells it and no history does.
    pub size: Option<f64>,
    pub judgements: &'a AppliedJudgements,
    pub estimate: Option<OwnEstimate>,
    /// The rules under which it is priced. Only a replay has an earlier version than the current one.
    pub rules: Rules,
}

impl<'a> Subject<'a> {
    #[inline]
    pub fn stored(book: &'a Book, contract: usize) -> Self {
        Self {
            contract: Some(contract),
            is_stored: true,
            ..Self::newcomer(book, book.experience.placement(contract))
        }
    }

    #[inline]
    pub fn newcomer(book: &'a Book, placement: Placement<'a>) -> Self {
        Self {
            book,
            contract: None,
            is_stored: false,
            placement,
            size: None,
            judgements: AppliedJudgements::NONE,
            estimate: None,
            rules: Rules::CURRENT,
        }
    }

    pub fn name(&self) -> Option<&'a str> {
        self.contract.map(|contract| self.book.experience.contract(contract))
    }

    #[inline]
    pub fn series(&self, line: &str) -> Series<'a> {
        let table = &self.book.experience;
        match (self.contract, table.line_index(line)) {
            (Some(contract), Some(line)) => table.series(contract, line),
            _ => table.no_series(),
        }
    }

    pub fn single_claims(&self, line: &str) -> Series<'a> {
        match self.name() {
            Some(name) => self.book.claims.series_named(name, line),
            None => self.book.claims.no_series(),
        }
    }
}

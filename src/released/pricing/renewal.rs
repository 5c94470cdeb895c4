//! Why a contract's premium differs from that of its last renewal.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::Book;
use super::convert;
use super::fit::Fit;
use super::money::Money;
use super::quote::{Pricing, Terms};
use super::refusal::Result;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal as engine;

/// The parts add up to `total` exactly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Change {
    /// The new base premium at the old risk adjustment.
    pub base_premium: Money,
    /// Years added, corrected or dropped, and judgements changed.
    pub own_experience: Money,
    /// The factors of the contract's class and group.
    pub group_level: Money,
    /// The same experience under the new fit: variances, year factors, ageing, the level and the model itself.
    pub parameters: Money,
    /// Undoing what the cap did at the last renewal.
    pub previous_cap: Money,
    /// What the cap does now.
    pub cap: Money,
    /// This premium less the last.
    pub total: Money,
}

impl Change {
    pub const NAMES: [&str; 7] =
        ["base_premium", "own_experience", "group_level", "parameters", "previous_cap", "cap", "total"];

    /// Beside `NAMES`.
    pub fn parts(&self) -> [Money; 7] {
        [
            self.base_premium,
            self.own_experience,
            self.group_level,
            self.parameters,
            self.previous_cap,
            self.cap,
            self.total,
        ]
    }
}

impl std::ops::Add for Change {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let [base_premium, own_experience, group_level, parameters, previous_cap, cap, total] =
            std::array::from_fn(|part| self.parts()[part] + other.parts()[part]);
        Self { base_premium, own_experience, group_level, parameters, previous_cap, cap, total }
    }
}

/// A stored contract's quote with what it was made from.
#[derive(Clone, Copy)]
pub struct Priced<'a> {
    pub fit: &'a Fit,
    pub book: &'a Book,
    pub terms: &'a Terms,
    pub pricing: &'a Pricing,
}

/// None where either quote has no premium.
pub fn split_change(old: Priced, new: Priced) -> Result<Option<Change>> {
    let books = [old.book.to_engine(), new.book.to_engine()];
    let fits = [old.fit.to_engine(), new.fit.to_engine()];
    let terms = [old.terms.to_engine(), new.terms.to_engine()];
    let pricings: [crate::quoting::Pricing; 2] = [convert(old.pricing)?, convert(new.pricing)?];
    let outcomes = pricings.each_ref().map(Outcome::from);
    let [old, new] = [0, 1].map(|side| engine::Priced {
        fit: &fits[side],
        book: &books[side],
        terms: &terms[side],
        outcome: &outcomes[side],
    });
    convert(&engine::split_change(old, new)?)
}

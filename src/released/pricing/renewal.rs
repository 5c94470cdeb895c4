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

    /// The parts and the total, in the order of `NAMES`.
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
        Self {
            base_premium: self.base_premium + other.base_premium,
            own_experience: self.own_experience + other.own_experience,
            group_level: self.group_level + other.group_level,
            parameters: self.parameters + other.parameters,
            previous_cap: self.previous_cap + other.previous_cap,
            cap: self.cap + other.cap,
            total: self.total + other.total,
        }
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

/// The engine's copies of what a `Priced` refers to. The engine only borrows them, so they need an owner.
struct EnginePriced {
    fit: crate::fitting::fit::Fit,
    book: crate::book::Book,
    terms: crate::quoting::Terms,
    outcome: Outcome,
}

impl EnginePriced {
    fn of(priced: Priced) -> Result<Self> {
        let pricing: crate::quoting::Pricing = convert(priced.pricing)?;
        Ok(Self {
            fit: priced.fit.to_engine(),
            book: priced.book.to_engine(),
            terms: priced.terms.to_engine(),
            outcome: Outcome::from(&pricing),
        })
    }

    fn borrowed(&self) -> engine::Priced<'_> {
        engine::Priced { fit: &self.fit, book: &self.book, terms: &self.terms, outcome: &self.outcome }
    }
}

/// Splits the change in premium into its causes. Returns `None` if either quote has no premium.
pub fn split_change(old: Priced, new: Priced) -> Result<Option<Change>> {
    let old = EnginePriced::of(old)?;
    let new = EnginePriced::of(new)?;
    let change = engine::split_change(old.borrowed(), new.borrowed())?;
    convert(&change)
}

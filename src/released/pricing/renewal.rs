//! Why a contract's premium differs from that of its last renewal.

use super::convert;
use super::fit::Fit;
use super::quote::{Pricing, Terms};
use crate::book::Book;
use crate::notices::refusal::Result;
use crate::quoting::outcome::Outcome;
use crate::quoting::renewal as engine;

pub use crate::quoting::renewal::Change;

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
    let books = [old.book, new.book];
    let fits = [old.fit.to_engine(), new.fit.to_engine()];
    let terms = [old.terms.to_engine(), new.terms.to_engine()];
    let pricings: [crate::quoting::Pricing; 2] = [convert(old.pricing)?, convert(new.pricing)?];
    let outcomes = pricings.each_ref().map(Outcome::from);
    let [old, new] = [0, 1].map(|side| engine::Priced {
        fit: &fits[side],
        book: books[side],
        terms: &terms[side],
        outcome: &outcomes[side],
    });
    engine::split_change(old, new)
}

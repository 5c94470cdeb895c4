//! What one revision does to the book before it.

use std::collections::BTreeSet;

use super::Book;
use crate::book as engine;
use crate::released::pricing::refusal::Result;

/// The stored rows that a revision retires, besides those that its own rows replace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Retirement {
    pub all_experience: bool,
    pub all_claims: bool,
    /// The contracts whose experience and claims are all retired.
    pub contracts: BTreeSet<String>,
}

#[derive(Clone, Default)]
pub struct Delta {
    pub rows: Book,
    pub retires: Retirement,
}

impl Delta {
    pub fn applied_to(&self, older: &Book) -> Result<Book> {
        Ok(Book::from_engine(self.to_engine().applied_to(&older.to_engine())?))
    }

    /// One delta that does what `earlier` and then this one do.
    pub fn after(self, earlier: Self) -> Result<Self> {
        Ok(Self::from_engine(self.to_engine().after(earlier.to_engine())?))
    }

    /// This delta with its lines, groups and classes spelled as `known` spells them. Returns `None` if no
    /// spelling differs.
    pub fn respelled(&self, known: &Book) -> Result<Option<Self>> {
        Ok(self.to_engine().respelled(&known.to_engine())?.map(Self::from_engine))
    }

    fn to_engine(&self) -> engine::Delta {
        let Retirement { all_experience, all_claims, contracts } = self.retires.clone();
        let retires = engine::Retirement { all_experience, all_claims, contracts };
        engine::Delta::new(self.rows.to_engine(), retires)
    }

    fn from_engine(delta: engine::Delta) -> Self {
        let engine::Retirement { all_experience, all_claims, contracts, .. } = delta.retires;
        let retires = Retirement { all_experience, all_claims, contracts };
        Self { rows: Book::from_engine(delta.rows), retires }
    }
}

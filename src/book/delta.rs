//! What one revision does to the book before it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Book, Table};
use crate::notices::refusal::Result;

/// The stored rows that a revision retires, besides those that its own rows replace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Retirement {
    pub all_experience: bool,
    pub all_claims: bool,
    /// Their experience and their claims.
    pub contracts: BTreeSet<String>,
}

#[derive(Clone, Default)]
pub struct Delta {
    pub rows: Book,
    pub retires: Retirement,
}

impl Delta {
    pub fn applied_to(&self, older: &Book) -> Result<Book> {
        let apply = |old: &Arc<Table>,
                     new: &Arc<Table>,
                     retires_all: bool,
                     update: fn(&Table, &Table) -> Result<Table>|
         -> Result<Arc<Table>> {
            let contracts = &self.retires.contracts;
            if retires_all || old.is_empty() {
                return Ok(new.clone());
            }
            let retires_some = contracts.iter().any(|contract| old.find(contract).is_some());
            let kept = if retires_some {
                Arc::new(old.filtered(|row| !contracts.contains(row.contract))?)
            } else {
                old.clone()
            };
            Ok(if new.is_empty() { kept } else { Arc::new(update(&kept, new)?) })
        };
        Ok(Book {
            experience: apply(
                &older.experience,
                &self.rows.experience,
                self.retires.all_experience,
                Table::updated_by_periods,
            )?,
            claims: apply(&older.claims, &self.rows.claims, self.retires.all_claims, Table::updated_by)?,
        })
    }

    /// One delta that does what `earlier` and then this one do. Joining from the newest backwards
    /// merges many small corrections with each other before any meets the large import.
    pub fn after(mut self, earlier: Self) -> Result<Self> {
        self.rows = self.applied_to(&earlier.rows)?;
        self.retires.all_experience |= earlier.retires.all_experience;
        self.retires.all_claims |= earlier.retires.all_claims;
        self.retires.contracts.extend(earlier.retires.contracts);
        Ok(self)
    }

    /// With lines, groups and classes spelled as the book already spells them, if any differ.
    pub fn respelled(&self, known: &Book) -> Result<Option<Self>> {
        let mut rows = self.rows.clone();
        let mut has_changed = false;
        for (table, is_replaced) in
            [(&mut rows.experience, self.retires.all_experience), (&mut rows.claims, false)]
        {
            for spellings in
                [&known.claims, &known.experience].into_iter().take(if is_replaced { 1 } else { 2 })
            {
                if let Some(respelled) = table.respelled(spellings)? {
                    *table = Arc::new(respelled);
                    has_changed = true;
                }
            }
        }
        Ok(has_changed.then(|| Self { rows, retires: self.retires.clone() }))
    }
}

//! What one revision does to the book before it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Book, Table};
use crate::notices::refusal::Result;

/// The stored rows that a revision retires, besides those that its own rows replace.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Retirement {
    pub all_experience: bool,
    pub all_claims: bool,
    /// Their experience and their claims.
    pub contracts: BTreeSet<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Delta {
    pub rows: Book,
    pub retires: Retirement,
}

impl Delta {
    /// The contracts that it changes, unless those are all or more than about so many.
    pub(super) fn touched(&self, most: usize) -> Option<BTreeSet<&str>> {
        let tables = [&self.rows.experience, &self.rows.claims];
        let is_few =
            tables.iter().all(|table| table.contract_count() <= most) && self.retires.contracts.len() <= most;
        let names = tables
            .into_iter()
            .flat_map(|table| table.contracts.iter())
            .chain(self.retires.contracts.iter().map(String::as_str));
        (is_few && !self.retires.all_experience && !self.retires.all_claims).then(|| names.collect())
    }

    /// Whether it can change a contract's rows or claims.
    pub(super) fn touches(&self, contract: &str) -> bool {
        self.retires.all_experience
            || self.retires.all_claims
            || self.retires.contracts.contains(contract)
            || self.rows.experience.find(contract).is_some()
            || self.rows.claims.find(contract).is_some()
    }

    /// One delta that does what all do in turn. Small ones are joined with each other before any meets a large one.
    pub(crate) fn joined(deltas: impl IntoIterator<Item = Self>) -> Result<Self> {
        let size = |delta: &Self| {
            1 + delta.rows.experience.len() + delta.rows.claims.len() + delta.retires.contracts.len()
        };
        let mut pending: Vec<Self> = Vec::new();
        for mut delta in deltas {
            while let Some(earlier) = pending.pop_if(|earlier| size(earlier) <= 2 * size(&delta)) {
                delta = delta.after(earlier)?;
            }
            pending.push(delta);
        }
        pending.into_iter().rev().try_fold(Self::default(), Self::after)
    }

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
            let is_untouched =
                new.is_empty() && contracts.iter().all(|contract| old.find(contract).is_none());
            if is_untouched {
                return Ok(old.clone());
            }
            if let Some(names) = self.touched(old.contract_count() / 8) {
                let kept =
                    names.iter().filter(|name| !contracts.contains(**name)).map(|name| old.stretch_of(name));
                let changed = update(&Table::spliced(&kept.collect::<Vec<_>>())?, new)?;
                let stretches =
                    old.exchanging(0..old.contract_count(), names.iter().map(|&name| (name, &changed)));
                return Table::spliced(&stretches).map(Arc::new);
            }
            let kept = if contracts.is_empty() {
                old.clone()
            } else {
                Arc::new(old.filtered(|row| !contracts.contains(row.contract))?)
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

    /// One delta that does what `earlier` and then this one do.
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

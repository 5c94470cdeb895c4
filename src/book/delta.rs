//! What one revision does to the book before it.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::NaiveDate;

use super::{Book, BookPart, ByPart, Table};
use crate::notices::refusal::Result;

/// The stored rows that a revision retires, besides those that its own rows replace.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Retirement {
    pub all_experience: bool,
    pub all_claims: bool,
    /// Their experience and their claims.
    pub contracts: BTreeSet<String>,
}

impl Retirement {
    pub fn takes_all(&self, part: BookPart) -> bool {
        match part {
            BookPart::Experience => self.all_experience,
            BookPart::Claims => self.all_claims,
        }
    }

    pub fn take_all(&mut self, part: BookPart) {
        match part {
            BookPart::Experience => self.all_experience = true,
            BookPart::Claims => self.all_claims = true,
        }
    }
}

/// Its periods replace the stored ones that they cover. Its claims replace those of the same contract, line and year.
#[derive(Clone, Default)]
pub(crate) struct Delta {
    pub rows: Book,
    pub retires: Retirement,
    /// The valuation day that all the stored rows take. Its own rows keep theirs.
    pub revalues: ByPart<Option<NaiveDate>>,
}

impl BookPart {
    fn updated(self, stored: &Table, newer: &Table) -> Result<Table> {
        match self {
            Self::Experience => stored.updated_by_periods(newer),
            Self::Claims => stored.updated_by(newer),
        }
    }
}

impl Delta {
    pub fn new(rows: Book, retires: Retirement) -> Self {
        Self { rows, retires, revalues: ByPart::default() }
    }

    pub fn changes_nothing(&self) -> bool {
        let has_no_rows = self.rows.experience.is_empty() && self.rows.claims.is_empty();
        has_no_rows && self.retires == Retirement::default() && self.revalues == ByPart::default()
    }

    /// The contracts whose rows it replaces or retires in one table, by name.
    pub(super) fn contracts_in(&self, part: BookPart) -> BTreeSet<&str> {
        let retired = self.retires.contracts.iter().map(String::as_str);
        self.rows.part(part).contracts.iter().chain(retired).collect()
    }

    /// A table of some contracts alone, as this change leaves them. Their names ascend.
    pub(super) fn changed_contracts(&self, part: BookPart, stored: &Table, names: &[&str]) -> Result<Table> {
        let is_kept = |name: &&&str| !self.retires.contracts.contains(**name);
        let kept: Vec<_> = names.iter().filter(is_kept).map(|name| stored.stretch_of(name)).collect();
        let sent: Vec<_> = names.iter().map(|name| self.rows.part(part).stretch_of(name)).collect();
        part.updated(&Table::spliced(&kept)?, &Table::spliced(&sent)?)
    }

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

    fn applied_to_part(&self, part: BookPart, stored: &Arc<Table>) -> Result<Arc<Table>> {
        let sent = self.rows.part(part);
        if self.retires.takes_all(part) || stored.is_empty() {
            return Ok(sent.clone());
        }
        let stored = match self.revalues[part] {
            Some(day) => Arc::new(stored.as_ref().clone().revalued(day)),
            None => stored.clone(),
        };
        let retired = &self.retires.contracts;
        if sent.is_empty() && retired.iter().all(|contract| stored.find(contract).is_none()) {
            return Ok(stored);
        }
        // A few contracts are exchanged without taking the others apart.
        if sent.contract_count() + retired.len() <= stored.contract_count() / 8 {
            let names = Vec::from_iter(self.contracts_in(part));
            let changed = self.changed_contracts(part, &stored, &names)?;
            let exchanged = names.iter().map(|&name| (name, &changed));
            return Table::spliced(&stored.exchanging(0..stored.contract_count(), exchanged)).map(Arc::new);
        }
        let kept = if retired.is_empty() {
            stored
        } else {
            Arc::new(stored.filtered(|row| !retired.contains(row.contract))?)
        };
        if sent.is_empty() {
            return Ok(kept);
        }
        part.updated(&kept, sent).map(Arc::new)
    }

    pub fn applied_to(&self, older: &Book) -> Result<Book> {
        Ok(Book {
            experience: self.applied_to_part(BookPart::Experience, &older.experience)?,
            claims: self.applied_to_part(BookPart::Claims, &older.claims)?,
        })
    }

    /// One delta that does what `earlier` and then this one do.
    pub fn after(mut self, earlier: Self) -> Result<Self> {
        self.rows = self.applied_to(&earlier.rows)?;
        self.retires.all_experience |= earlier.retires.all_experience;
        self.retires.all_claims |= earlier.retires.all_claims;
        self.retires.contracts.extend(earlier.retires.contracts);
        self.revalues = ByPart::from_fn(|part| self.revalues[part].or(earlier.revalues[part]));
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
        Ok(has_changed.then(|| Self { rows, ..self.clone() }))
    }
}

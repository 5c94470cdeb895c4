//! What one revision does to the book before it.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::NaiveDate;

use super::{Book, BookPart, ByPart, Table};
use crate::notices::refusal::Result;

/// A delta that changes at most one contract in this many is spliced into the table, which is not taken apart.
const CONTRACTS_PER_SPLICED_ONE: usize = 8;

/// The stored rows that a revision retires, besides those that its own rows replace.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Retirement {
    pub all_experience: bool,
    pub all_claims: bool,
    /// The contracts whose experience and claims are all retired.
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

/// One revision's change to a book.
///
/// Its periods replace the stored ones that they cover. Its claims replace those of the same contract, line and year.
#[derive(Clone, Default)]
pub(crate) struct Delta {
    pub rows: Book,
    pub retires: Retirement,
    /// The valuation day that all the stored rows take. The delta's own rows keep their days.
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

    /// The names of the contracts whose rows this delta replaces or retires in one table.
    pub(super) fn contracts_in(&self, part: BookPart) -> BTreeSet<&str> {
        let retired = self.retires.contracts.iter().map(String::as_str);
        self.rows.part(part).contracts.iter().chain(retired).collect()
    }

    /// A table of only the named contracts, as this delta leaves them. `names` must be sorted.
    pub(super) fn changed_contracts(&self, part: BookPart, stored: &Table, names: &[&str]) -> Result<Table> {
        let not_retired = names.iter().filter(|&&name| !self.retires.contracts.contains(name));
        let stored_rows: Vec<_> = not_retired.map(|name| stored.stretch_of(name)).collect();
        let sent_rows: Vec<_> = names.iter().map(|name| self.rows.part(part).stretch_of(name)).collect();
        part.updated(&Table::spliced(&stored_rows)?, &Table::spliced(&sent_rows)?)
    }

    /// The contracts that this delta changes. Returns `None` if it replaces a whole table, or if one of its tables or
    /// its retirement names more than `limit` contracts.
    pub(super) fn touched(&self, limit: usize) -> Option<BTreeSet<&str>> {
        let Book { experience, claims } = &self.rows;
        let retired = &self.retires.contracts;
        if self.retires.all_experience || self.retires.all_claims {
            return None;
        }
        if experience.contract_count() > limit || claims.contract_count() > limit || retired.len() > limit {
            return None;
        }
        let sent = experience.contracts.iter().chain(claims.contracts.iter());
        Some(sent.chain(retired.iter().map(String::as_str)).collect())
    }

    /// Whether this delta can change a contract's rows or claims.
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
        if sent.contract_count() + retired.len() <= stored.contract_count() / CONTRACTS_PER_SPLICED_ONE {
            let names = Vec::from_iter(self.contracts_in(part));
            let changed = self.changed_contracts(part, &stored, &names)?;
            let exchanged = names.iter().map(|&name| (name, &changed));
            return Table::spliced(&stored.exchanging(0..stored.contract_count(), exchanged)).map(Arc::new);
        }
        let not_retired = if retired.is_empty() {
            stored
        } else {
            Arc::new(stored.filtered(|row| !retired.contains(row.contract))?)
        };
        if sent.is_empty() {
            return Ok(not_retired);
        }
        part.updated(&not_retired, sent).map(Arc::new)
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

    /// This delta with its lines, groups and classes spelled as `stored` spells them. Returns `None` if none differs.
    pub fn respelled(&self, stored: &Book) -> Result<Option<Self>> {
        let mut has_changed = false;
        let mut respell = |table: &mut Arc<Table>, spellings: &Table| -> Result<()> {
            if let Some(respelled) = table.respelled(spellings)? {
                *table = Arc::new(respelled);
                has_changed = true;
            }
            Ok(())
        };

        // The spellings of the stored experience come last, so they win over those of the stored claims.
        let mut rows = self.rows.clone();
        respell(&mut rows.experience, &stored.claims)?;
        if !self.retires.all_experience {
            respell(&mut rows.experience, &stored.experience)?;
        }
        respell(&mut rows.claims, &stored.claims)?;
        respell(&mut rows.claims, &stored.experience)?;
        Ok(has_changed.then(|| Self { rows, ..self.clone() }))
    }
}

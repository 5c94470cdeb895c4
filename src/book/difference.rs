//! The least delta that turns one book into another, so that a revision stores only what it changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::period::Period;
use super::{Book, BookPart, ByPart, Delta, Entry, Retirement, Table};
use crate::notices::refusal::Result;

/// What a delta replaces as one, within a contract: a period, or all the claims of a line and year.
type Slot<'a> = (&'a str, Period);

fn slots<'a>(book: &'a Book, part: BookPart, contract: &str) -> BTreeMap<Slot<'a>, Vec<Entry<'a>>> {
    let mut slots = BTreeMap::<Slot, Vec<Entry>>::new();
    for row in book.part(part).entries_named(contract) {
        let days = match part {
            BookPart::Experience => row.period(),
            BookPart::Claims => Period::calendar_year(row.year),
        };
        slots.entry((row.row.line, days)).or_default().push(row);
    }
    slots
}

fn differing_contracts<'a>(before: &'a Arc<Table>, after: &'a Arc<Table>) -> Vec<&'a str> {
    if Arc::ptr_eq(before, after) {
        return Vec::new();
    }
    let changed = (0..after.contract_count())
        .into_par_iter()
        .filter(|&index| !after.entries_of(index).eq(before.entries_named(after.contract(index))))
        .map(|index| after.contract(index));
    let gone = (0..before.contract_count())
        .into_par_iter()
        .map(|index| before.contract(index))
        .filter(|contract| after.find(contract).is_none());
    changed.chain(gone).collect()
}

impl Delta {
    /// The delta that turns `before` into `after`. The two books may be excerpts that hold the same contracts.
    pub fn between(before: &Book, after: &Book) -> Result<Self> {
        let differing = ByPart::from_fn(|part| differing_contracts(before.part(part), after.part(part)));

        // A delta's rows cannot remove others, so a contract that loses rows is retired and stored anew.
        let mut retired = BTreeSet::new();
        for part in BookPart::BOTH {
            let loses_rows = |contract: &&str| {
                let slots_after = slots(after, part, contract);
                slots(before, part, contract).keys().any(|slot| !slots_after.contains_key(slot))
            };
            let shrunk: Vec<&str> = differing[part].par_iter().copied().filter(loses_rows).collect();
            retired.extend(shrunk);
        }

        let mut rows = Book::default();
        for part in BookPart::BOTH {
            let rows_to_store = |contract: &str| {
                let mut new = slots(after, part, contract);
                if !retired.contains(contract) {
                    let stored = slots(before, part, contract);
                    new.retain(|slot, rows| stored.get(slot) != Some(rows));
                }
                new.into_values().flatten()
            };
            let contracts: BTreeSet<&str> = differing[part].iter().chain(&retired).copied().collect();
            rows.set_part(part, Table::from_entries(contracts.into_iter().flat_map(rows_to_store))?);
        }
        let contracts = retired.into_iter().map(String::from).collect();
        Ok(Self::new(rows, Retirement { contracts, ..Retirement::default() }))
    }

    /// The delta between two whole books. If all rows of a table have moved to one valuation day, it holds that day
    /// once, and not each row.
    pub fn between_whole(before: &Book, after: &Book) -> Result<Self> {
        let revalues = ByPart::from_fn(|part| {
            let day = after.part(part).valuation_days().shared_day()?;
            before.part(part).valuation_days().has_other_than(day).then_some(day)
        });
        let revalued = Self { revalues, ..Self::default() }.applied_to(before)?;
        Ok(Self { revalues, ..Self::between(&revalued, after)? })
    }
}

//! A table with a few contracts exchanged, without taking the others apart.

use std::ops::Range;

use super::{Builder, Table};
use crate::notices::refusal::Result;

/// Adjacent contracts of a table.
pub(super) type Stretch<'a> = (&'a Table, Range<usize>);

impl Table {
    pub(super) fn rows_in(&self, contracts: &Range<usize>) -> Range<usize> {
        if contracts.is_empty() {
            0..0
        } else {
            self.starts[contracts.start] as usize..self.starts[contracts.end] as usize
        }
    }

    /// The stretch of one contract. If this table lacks the contract, the stretch is empty and lies where it would be.
    pub(super) fn stretch_of(&self, contract: &str) -> Stretch<'_> {
        match self.contracts.search(contract) {
            Ok(index) => (self, index..index + 1),
            Err(place) => (self, place..place),
        }
    }

    /// A range of this table's contracts, in which each `exchanged` contract is taken from the table given with it.
    /// `exchanged` must be sorted by name.
    pub(super) fn exchanging<'a>(
        &'a self,
        contracts: Range<usize>,
        exchanged: impl Iterator<Item = (&'a str, &'a Self)>,
    ) -> Vec<Stretch<'a>> {
        let mut stretches = Vec::new();
        let mut first = contracts.start;
        for (name, source) in exchanged {
            let (_, replaced) = self.stretch_of(name);
            stretches.push((self, first..replaced.start));
            stretches.push(source.stretch_of(name));
            first = replaced.end;
        }
        stretches.push((self, first..contracts.end));
        stretches
    }

    pub(super) fn spliced(stretches: &[Stretch]) -> Result<Self> {
        let mut builder = Builder::with_capacity(row_count(stretches));
        for (table, contracts) in stretches {
            builder.push_contracts(table, contracts.clone())?;
        }
        builder.into_table()
    }
}

pub(super) fn row_count(stretches: &[Stretch]) -> usize {
    stretches.iter().map(|(table, contracts)| table.rows_in(contracts).len()).sum()
}

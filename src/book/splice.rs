//! A table with a few contracts exchanged, without taking the others apart.

use std::ops::Range;

use super::{Builder, Table, Ties};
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

    /// That of one contract, which is empty where the contract would stand if it is not here.
    pub(super) fn stretch_of(&self, contract: &str) -> Stretch<'_> {
        (self, self.contracts.search(contract).map_or_else(|place| place..place, |index| index..index + 1))
    }

    /// Some of its contracts, with each of the `exchanged` ones as another table has it. Their names ascend.
    pub(super) fn exchanging<'a>(
        &'a self,
        contracts: Range<usize>,
        exchanged: impl Iterator<Item = (&'a str, &'a Self)>,
    ) -> Vec<Stretch<'a>> {
        let mut stretches = Vec::new();
        let mut first = contracts.start;
        for (name, other) in exchanged {
            let (_, own) = self.stretch_of(name);
            stretches.extend([(self, first..own.start), other.stretch_of(name)]);
            first = own.end;
        }
        stretches.push((self, first..contracts.end));
        stretches
    }

    pub(super) fn spliced(stretches: &[Stretch]) -> Result<Self> {
        let mut builder = Builder::with_capacity(row_count(stretches));
        stretches
            .iter()
            .try_for_each(|(table, contracts)| builder.push_contracts(table, contracts.clone()))?;
        Ok(builder.finish(Ties::Arrival)?.0)
    }
}

pub(super) fn row_count(stretches: &[Stretch]) -> usize {
    stretches.iter().map(|(table, contracts)| table.rows_in(contracts).len()).sum()
}

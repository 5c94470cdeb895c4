//! Applying a delta to a table while that is read piece by piece, so that the table is never in memory twice.

use std::collections::VecDeque;

use super::{BookPart, Builder, Delta, Table};
use crate::notices::refusal::{Refusal, Result};

pub(crate) struct Overlay<'a> {
    delta: &'a Delta,
    part: BookPart,
    /// The contracts that the delta changes, and that the pieces have not reached yet.
    to_change: VecDeque<&'a str>,
    /// The stored rows that have been read, and are not yet in the result.
    piece: Builder,
    result: Builder,
}

impl<'a> Overlay<'a> {
    /// `rows` is the size to expect of the result.
    pub fn new(delta: &'a Delta, part: BookPart, rows: usize) -> Self {
        let to_change = delta.contracts_in(part).into_iter().collect();
        Self { delta, part, to_change, piece: Builder::default(), result: Builder::with_capacity(rows) }
    }

    fn changes_nothing(&self) -> bool {
        let has_rows = !self.delta.rows.part(self.part).is_empty();
        !has_rows && self.delta.retires.contracts.is_empty() && self.delta.revalues[self.part].is_none()
    }

    /// Takes the table's next rows, which `read` pushes in the table's order.
    pub fn add<E: From<Refusal>>(
        &mut self,
        read: impl FnOnce(&mut Builder) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if self.changes_nothing() {
            return read(&mut self.result);
        }
        read(&mut self.piece)?;
        let piece = self.take_piece()?;
        let Some(last) = piece.contract_count().checked_sub(1) else { return Ok(()) };
        // The last contract may go on in the next piece, so it is held back unchanged until then.
        self.piece.push_contracts(&piece, last..last + 1)?;
        let due = self.to_change.partition_point(|&name| name < piece.contract(last));
        self.pass_on(piece, last, due)?;
        Ok(())
    }

    pub fn finish(mut self) -> Result<Table> {
        let piece = self.take_piece()?;
        let contracts = piece.contract_count();
        self.pass_on(piece, contracts, self.to_change.len())?;
        self.result.into_table()
    }

    fn take_piece(&mut self) -> Result<Table> {
        std::mem::take(&mut self.piece).into_table()
    }

    /// Adds a piece's first `contracts` to the result, with the next `due` changes among them.
    fn pass_on(&mut self, mut piece: Table, contracts: usize, due: usize) -> Result<()> {
        if let Some(day) = self.delta.revalues[self.part] {
            piece = piece.revalued(day);
        }
        let names: Vec<&str> = self.to_change.drain(..due).collect();
        let changed = self.delta.changed_contracts(self.part, &piece, &names)?;
        let exchanged = names.iter().map(|&name| (name, &changed));
        for (table, contracts) in piece.exchanging(0..contracts, exchanged) {
            self.result.push_contracts(table, contracts)?;
        }
        Ok(())
    }
}

//! Making one delta of many.

use std::collections::BTreeMap;

use super::{BookPart, Builder, Delta, Entry, Table};
use crate::notices::refusal::Result;

/// Waiting deltas are joined once they have this many rows, and at least as many as the delta that they are joined to.
const ROWS_AT_ONCE: usize = 200_000;

/// Joins deltas, which it takes in their order. It holds little more than their result, however many there are.
#[derive(Default)]
pub(crate) struct Joiner {
    /// The first is the result of all that have been joined so far, and the others wait.
    deltas: Vec<Delta>,
    /// The size of all deltas but the first.
    waiting_rows: usize,
}

fn size(delta: &Delta) -> usize {
    1 + delta.rows.experience.len() + delta.rows.claims.len() + delta.retires.contracts.len()
}

impl Joiner {
    pub fn push(&mut self, delta: Delta) -> Result<()> {
        let Some(joined) = self.deltas.first() else {
            self.deltas.push(delta);
            return Ok(());
        };
        let joined_rows = size(joined);
        self.waiting_rows += size(&delta);
        self.deltas.push(delta);
        if self.waiting_rows >= ROWS_AT_ONCE.max(joined_rows) {
            self.deltas = vec![std::mem::take(self).finish()?];
        }
        Ok(())
    }

    /// One delta that does what all do in turn.
    pub fn finish(mut self) -> Result<Delta> {
        if self.deltas.len() <= 1 {
            return Ok(self.deltas.pop().unwrap_or_default());
        }
        let mut joined = Delta::default();
        for part in BookPart::BOTH {
            // The deltas before the last that replaces the whole table leave no rows in it.
            let mut effective = self.deltas.as_slice();
            if let Some(last_replacement) = effective.iter().rposition(|delta| delta.retires.takes_all(part))
            {
                joined.retires.take_all(part);
                effective = &effective[last_replacement..];
            }
            joined.rows.set_part(part, surviving_rows(effective, part)?);
            joined.revalues[part] = self.deltas.iter().rev().find_map(|delta| delta.revalues[part]);
        }
        joined.retires.contracts =
            self.deltas.into_iter().flat_map(|delta| delta.retires.contracts).collect();
        Ok(joined)
    }
}

fn is_replaced(stored: &Entry, part: BookPart, newer: &Table) -> bool {
    match part {
        BookPart::Experience => newer.covers(stored),
        BookPart::Claims => newer.has_claims_in(stored.key()),
    }
}

/// The rows of the deltas that no later one replaces or retires, in one pass over their contracts.
fn surviving_rows(deltas: &[Delta], part: BookPart) -> Result<Table> {
    let last_revaluation = deltas.iter().rposition(|delta| delta.revalues[part].is_some()).unwrap_or(0);
    let mut changed_by = BTreeMap::<&str, Vec<usize>>::new();
    for (number, delta) in deltas.iter().enumerate() {
        for contract in delta.contracts_in(part) {
            changed_by.entry(contract).or_default().push(number);
        }
    }
    let mut builder = Builder::default();
    let mut rows: Vec<Entry> = Vec::new();
    for (contract, numbers) in changed_by {
        for number in numbers {
            let sent = deltas[number].rows.part(part);
            if deltas[number].retires.contracts.contains(contract) {
                rows.clear();
            }
            rows.retain(|stored| !is_replaced(stored, part, sent));
            for mut row in sent.entries_named(contract) {
                if number < last_revaluation {
                    row.dates.valued_on = deltas[last_revaluation].revalues[part];
                }
                rows.push(row);
            }
        }
        // The builder would sort the whole table for one row out of order.
        rows.sort_by_key(|row| (row.row.line, row.year, row.dates.from));
        for row in rows.drain(..) {
            builder.push_entry(&row)?;
        }
    }
    builder.into_table()
}

#[cfg(test)]
mod tests {
    use chrono::{Datelike, Months, NaiveDate};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::book::claim::Claim;
    use crate::book::period::{Dates, Period};
    use crate::book::{Book, Column, Overlay, Row};
    use crate::notices::refusal::Refusal;

    const CONTRACTS: [&str; 8] = ["A", "B", "C", "D", "E", "F", "G", "H"];

    /// Each contract is the same in every book with an even chance, so that a difference has something to leave out.
    fn any_book(random: &mut ChaCha8Rng) -> Book {
        let valued_on = NaiveDate::from_ymd_opt(2025, random.random_range(1..3), 1);
        let (mut periods, mut claims) = (Vec::new(), Vec::new());
        for (number, contract) in (0..).zip(CONTRACTS) {
            let seed = if random.random() { number } else { random.random() };
            let mut draws = ChaCha8Rng::seed_from_u64(seed);
            let first = NaiveDate::from_ymd_opt(2020, draws.random_range(1..3), 1).unwrap();
            for start in (0..draws.random_range(0..4)).map(|year| first + Months::new(12 * year)) {
                let values = [(Column::Exposure, f64::from(draws.random_range(1..3)))].into_iter().collect();
                let row = Row { contract, line: "all", year: start.year(), values, ..Row::default() };
                periods.push(Entry {
                    dates: Dates::of(Some(Period::year_from(start)), valued_on),
                    ..row.into()
                });
                for amount in (0..draws.random_range(0..3)).map(f64::from) {
                    claims.push(Claim {
                        contract,
                        line: "all",
                        year: start.year(),
                        amount,
                        valued_on,
                        ..Claim::default()
                    });
                }
            }
        }
        Book::new(Table::from_entries(periods).unwrap(), Table::from_claims(claims).unwrap())
    }

    /// The table is read three rows at a time, so that contracts are cut across pieces.
    fn overlaid(stored: &Book, delta: &Delta, part: BookPart) -> Table {
        let mut overlay = Overlay::new(delta, part, 0);
        for piece in Vec::from_iter(stored.part(part).entries()).chunks(3) {
            overlay
                .add::<Refusal>(|builder| piece.iter().try_for_each(|row| builder.push_entry(row)))
                .unwrap();
        }
        overlay.finish().unwrap()
    }

    #[test]
    fn the_differences_between_books_lead_from_the_first_to_the_last_in_turn_joined_or_overlaid() {
        for seed in 0..200 {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let books: Vec<Book> = (0..5).map(|_| any_book(&mut random)).collect();
            let mut joiner = Joiner::default();
            for pair in books.windows(2) {
                let difference = Delta::between_whole(&pair[0], &pair[1]).unwrap();
                assert_eq!(
                    difference.applied_to(&pair[0]).unwrap().sha256(),
                    pair[1].sha256(),
                    "seed {seed}"
                );
                joiner.push(difference).unwrap();
            }
            let joined = joiner.finish().unwrap();
            assert_eq!(joined.applied_to(&books[0]).unwrap().sha256(), books[4].sha256(), "seed {seed}");
            let [experience, claims] = BookPart::BOTH.map(|part| overlaid(&books[0], &joined, part));
            assert_eq!(Book::new(experience, claims).sha256(), books[4].sha256(), "seed {seed}");
            assert!(Delta::between_whole(&books[4], &books[4]).unwrap().changes_nothing());
        }
    }
}

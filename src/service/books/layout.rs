//! Choosing what a revision stores, so that the disk follows what changed and a load follows the size of the book.
//!
//! A revision stores its difference to the one before. Once a table's differences add up to a share of the book,
//! the table is stored whole again, and no load needs anything older.

use super::new_revision::Comparable;
use crate::book::{BookPart, ByPart, Delta, PatchedBook};
use crate::service::Result;

/// The differences that a load reads are at most this share of the book's rows. A changed row can cost a load as much
/// as a dozen whole ones, since its contract is put together again.
const MOST_BACKLOG_SHARE: f64 = 0.03;
/// A backlog of this many rows is read in a few milliseconds, so it is allowed however small the book is.
const HARMLESS_BACKLOG: usize = 5000;
/// Reading a revision costs about as much as reading this many rows, whatever it holds.
const ROWS_FOR_A_STEP: usize = 50;

pub(super) struct ToStore {
    pub delta: Delta,
    /// For each table, what a load must read since it was last stored whole, counted in rows.
    pub backlog: ByPart<usize>,
}

pub(super) struct Circumstances {
    /// The backlog of the revision before, or `None` if an earlier release stored that revision.
    pub backlog: Option<ByPart<usize>>,
    /// True for a census that covers only part of the book. Its revision must hold no other rows, because a fit takes
    /// all the rows of that revision as rated on the census's table.
    pub is_census_of_some_rows: bool,
}

fn is_due_whole(backlog: usize, book: &PatchedBook) -> bool {
    let limit = MOST_BACKLOG_SHARE * (book.rows + book.claims) as f64;
    backlog > HARMLESS_BACKLOG.max(limit as usize)
}

/// Chooses what to store of `delta`, the change that has led to `book`.
pub(super) fn choose(
    delta: Delta,
    comparable: Comparable,
    book: &PatchedBook,
    circumstances: Circumstances,
) -> Result<ToStore> {
    let mut to_store = match comparable {
        Comparable::Nothing => delta,
        Comparable::Excerpts(before, after) => {
            Delta { revalues: delta.revalues, ..Delta::between(&before, &after)? }
        }
        Comparable::WholeBooks(before, after) => Delta::between_whole(&before, &after)?,
    };
    let sizes = ByPart { experience: book.rows, claims: book.claims };
    let mut backlog = ByPart::default();
    let mut whole_book = None;
    for part in BookPart::BOTH {
        let changed_rows = to_store.rows.part(part).len();
        let changes_every_row = changed_rows > 0 && changed_rows == sizes[part];
        if to_store.retires.takes_all(part) || changes_every_row {
            to_store.retires.take_all(part);
            continue;
        }
        // An unknown backlog is taken to be as large as the book.
        let backlog_before = circumstances.backlog.map_or(book.rows + book.claims, |backlog| backlog[part]);
        backlog[part] = backlog_before + changed_rows + to_store.retires.contracts.len() + ROWS_FOR_A_STEP;
        let may_be_whole = part == BookPart::Claims || !circumstances.is_census_of_some_rows;
        if may_be_whole && is_due_whole(backlog[part], book) {
            let folded = match &whole_book {
                Some(folded) => folded,
                None => whole_book.insert(book.folded()?),
            };
            to_store.rows.set_part(part, folded.base().part(part).clone());
            to_store.retires.take_all(part);
            backlog[part] = 0;
        }
    }
    Ok(ToStore { delta: to_store, backlog })
}

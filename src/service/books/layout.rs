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
/// So many rows are read in a few milliseconds, however small the book.
const HARMLESS_BACKLOG: usize = 5000;
/// Reading a revision costs about as much as so many rows, whatever it holds.
const ROWS_FOR_A_STEP: usize = 50;

pub(super) struct ToStore {
    pub delta: Delta,
    pub backlog: ByPart<usize>,
}

pub(super) struct Circumstances {
    /// Of the revision before. None where an earlier release stored that.
    pub backlog: Option<ByPart<usize>>,
    /// A fit tells by the rows of a census's revision which rate table they came from, so it must hold no others.
    pub is_census_of_some_rows: bool,
}

fn is_due_whole(backlog: usize, book: &PatchedBook) -> bool {
    let limit = MOST_BACKLOG_SHARE * (book.rows + book.claims) as f64;
    backlog > HARMLESS_BACKLOG.max(limit as usize)
}

/// `delta` has made `book`.
pub(super) fn choose(
    delta: Delta,
    comparable: Comparable,
    book: &PatchedBook,
    circumstances: Circumstances,
) -> Result<ToStore> {
    let mut least = match comparable {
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
        let own_rows = least.rows.part(part).len();
        if least.retires.takes_all(part) || (own_rows > 0 && own_rows == sizes[part]) {
            least.retires.take_all(part);
            continue;
        }
        let so_far = circumstances.backlog.map_or(book.rows + book.claims, |backlog| backlog[part]);
        backlog[part] = so_far + own_rows + least.retires.contracts.len() + ROWS_FOR_A_STEP;
        let may_be_whole = part == BookPart::Claims || !circumstances.is_census_of_some_rows;
        if may_be_whole && is_due_whole(backlog[part], book) {
            let folded = match &whole_book {
                Some(folded) => folded,
                None => whole_book.insert(book.folded()?),
            };
            least.rows.set_part(part, folded.base().part(part).clone());
            least.retires.take_all(part);
            backlog[part] = 0;
        }
    }
    Ok(ToStore { delta: least, backlog })
}

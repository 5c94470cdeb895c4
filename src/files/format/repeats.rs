//! The limits on what a file may stand for by repeating a value.
//!
//! Workbooks and Parquet store a text once and point at it from any number of cells, and ods and
//! Parquet can say that a row comes a million times. So the bytes that a file unpacks to do not
//! bound the work of reading it.

use std::cell::Cell as Counter;

use super::stream::{MOST_EXPANDED_BYTES, MOST_ROW_BYTES, expansion_limit};
use crate::files::cell::Cell;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// A file's texts, with every repeat counted, may come to this many times its limit on expansion.
const TEXT_MULTIPLE: u64 = 16;
/// Each record counts as this many bytes against the limit on expansion, which is a short line of CSV.
const RECORD_BYTES: u64 = 32;

/// Limits the bytes of text that the cells of one file may hold together.
pub struct TextBudget {
    limit: u64,
    spent: Counter<u64>,
}

impl TextBudget {
    pub fn for_file_of(size: u64) -> Self {
        let limit = (TEXT_MULTIPLE * expansion_limit(size)).min(MOST_EXPANDED_BYTES);
        Self { limit, spent: Counter::new(0) }
    }

    /// Counts one text. Give its length before trimming, because trimming a long run of spaces is work too.
    pub fn spend(&self, bytes: usize) -> Result<()> {
        self.spent.set(self.spent.get() + bytes as u64);
        if self.spent.get() > self.limit {
            return Err(too_much_text(self.limit));
        }
        Ok(())
    }
}

pub fn too_much_text(most_bytes: u64) -> Refusal {
    let message = format!(
        "The file's cells repeat long texts, which come to more than {} MiB. Leave out the columns that \
         hold them, or send the table as CSV.",
        most_bytes >> 20
    );
    Refusal::of(Cause::TooLarge(message))
}

pub fn text_bytes(cell: &Cell) -> usize {
    match cell {
        Cell::Text(text) => text.len(),
        _ => 0,
    }
}

/// A row of cells may hold as much text as a line of CSV.
pub fn check_row_text(row: u64, bytes: usize) -> Result<()> {
    if bytes as u64 > MOST_ROW_BYTES {
        let message = format!(
            "Row {row} holds more than {} MiB of text. Leave out the columns with long texts.",
            MOST_ROW_BYTES >> 20
        );
        return Err(Refusal::of(Cause::LimitExceeded(message)));
    }
    Ok(())
}

/// The number of records that a file of this size may hold. Every record takes memory, however few bytes of
/// the file stand for it.
pub fn most_records(file_size: u64) -> usize {
    (expansion_limit(file_size) / RECORD_BYTES) as usize
}

pub fn check_records(records: usize, file_size: u64) -> Result<()> {
    let limit = most_records(file_size);
    if records > limit {
        let message = format!(
            "The file repeats its rows: a compressed file of its size may hold at most {limit}. If it is a \
             real table, send it as plain CSV."
        );
        return Err(Refusal::of(Cause::TooLarge(message)));
    }
    Ok(())
}

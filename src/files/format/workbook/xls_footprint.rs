//! The memory that calamine will take for an xls workbook, worked out before it reads the workbook.
//!
//! calamine reads every sheet as it opens the file. It gives each cell its own copy of a shared
//! text, and writes out each formula with the names in it.

use super::xls_records::*;
use super::{MOST_NUMBER_FORMATS, MOST_TABS, damaged, protected, too_many};
use crate::files::format::repeats::too_much_text;
use crate::notices::refusal::Result;

/// The memory that calamine takes for a cell, without its text.
pub const CELL_BYTES: usize = 32;
/// A kind of record that no reader knows.
const IGNORED: u16 = 0xFFFF;
/// Where a formula's record states the length of its expression.
const EXPRESSION_LENGTH_OFFSET: usize = 20;
/// Where the record of a cell with a shared text states that text's index.
const TEXT_INDEX_OFFSET: usize = 6;

/// Takes the defined names and the formulas' expressions out of the stream, since only results are read.
/// Returns the bytes of the cells' shared texts. Refuses a workbook whose cells take more than `most_bytes`.
pub fn reduce(stream: &mut [u8], most_bytes: usize) -> Result<usize> {
    let globals = Globals::read(stream)?;
    let mut footprint = Footprint::default();
    let mut previous_end = globals.end;
    for &start in &globals.sheet_starts {
        // One large sheet under many names would be held once for each.
        if start < previous_end {
            return Err(damaged("two sheets are the same part"));
        }
        previous_end = footprint.add_sheet(stream, start, &globals.text_bytes)?;
    }
    if footprint.text_bytes + CELL_BYTES * footprint.cells > most_bytes {
        return Err(too_much_text(most_bytes as u64));
    }

    for start in globals.defined_names {
        stream[start..][..2].copy_from_slice(&IGNORED.to_le_bytes());
    }
    for start in footprint.formulas {
        stream[start + HEAD_BYTES + EXPRESSION_LENGTH_OFFSET..][..2].fill(0);
    }
    Ok(footprint.text_bytes)
}

/// The part of the stream before the sheets, which describes the whole workbook.
#[derive(Default)]
struct Globals {
    /// Where each sheet starts in the stream, in ascending order.
    sheet_starts: Vec<usize>,
    /// Where the record of each defined name starts.
    defined_names: Vec<usize>,
    /// The length in bytes of each shared text.
    text_bytes: Vec<u32>,
    end: usize,
}

impl Globals {
    fn read(stream: &[u8]) -> Result<Self> {
        let mut globals = Self::default();
        let mut number_formats = 0;
        for record in records_from(stream, 0) {
            globals.end = record.end();
            match record.kind {
                END => break,
                PASSWORD if word(record.content, 0) != Some(0) => return Err(protected()),
                SHEET => globals.sheet_starts.extend(double_word(record.content, 0)),
                DEFINED_NAME => globals.defined_names.push(record.start),
                FORMAT => number_formats += 1,
                SHARED_TEXTS => {
                    globals.text_bytes = SharedTexts::lengths(stream, record)
                        .ok_or_else(|| damaged("its table of texts is cut short"))?;
                }
                _ => {}
            }
        }
        if globals.sheet_starts.len() > MOST_TABS {
            return Err(too_many(MOST_TABS, "sheets"));
        }
        if number_formats > MOST_NUMBER_FORMATS {
            return Err(too_many(MOST_NUMBER_FORMATS, "number formats"));
        }
        globals.sheet_starts.sort_unstable();
        Ok(globals)
    }
}

#[derive(Default)]
struct Footprint {
    cells: usize,
    text_bytes: usize,
    /// Where the record of each formula starts.
    formulas: Vec<usize>,
}

impl Footprint {
    /// Counts the cells of the sheet at `start`, and returns where that sheet ends.
    fn add_sheet(&mut self, stream: &[u8], start: usize, text_bytes: &[u32]) -> Result<usize> {
        if word(stream, start) != Some(BEGIN) {
            return Err(damaged("a sheet is missing"));
        }
        let mut end = start;
        for record in records_of_part(stream, start) {
            end = record.end();
            match record.kind {
                NUMBER | SHORT_NUMBER => self.cells += 1,
                // The row and the first and last column together take as many bytes as one more number.
                SHORT_NUMBERS => self.cells += (record.content.len() / SHORT_NUMBER_BYTES).saturating_sub(1),
                SHARED_TEXT_CELL => {
                    if let Some(index) = double_word(record.content, TEXT_INDEX_OFFSET)
                        && let Some(&bytes) = text_bytes.get(index)
                    {
                        self.text_bytes += bytes as usize;
                    }
                    self.cells += 1;
                }
                FORMULA if word(record.content, EXPRESSION_LENGTH_OFFSET).is_some() => {
                    self.formulas.push(record.start);
                    self.cells += 1;
                }
                _ => {}
            }
        }
        // A sheet that is never closed reaches to the end of the stream.
        Ok(if word(stream, end) == Some(END) { end } else { stream.len() })
    }
}

/// A position in the table of shared texts. The table can run on through `CONTINUE` records.
struct SharedTexts<'a> {
    stream: &'a [u8],
    record: Record<'a>,
    rest: &'a [u8],
}

impl<'a> SharedTexts<'a> {
    const IS_WIDE: u8 = 1;
    const HAS_PHONETICS: u8 = 4;
    const HAS_RUNS: u8 = 8;

    /// The length of each text in the table that starts with `record`. Returns `None` if it is cut short.
    fn lengths(stream: &'a [u8], record: Record<'a>) -> Option<Vec<u32>> {
        // The table starts with two counts, which writers do not always get right.
        let mut table = Self { stream, record, rest: record.content.get(8..)? };
        let mut lengths = Vec::new();
        while !table.rest.is_empty() || table.next_record().is_some() {
            let length = if table.rest.is_empty() { 0 } else { table.next_length()? };
            lengths.push(length);
        }
        Some(lengths)
    }

    /// Moves on to the next record. Returns `None` if that record does not continue the table.
    fn next_record(&mut self) -> Option<()> {
        self.record = Record::at(self.stream, self.record.end()).filter(|next| next.kind == CONTINUE)?;
        self.rest = self.record.content;
        Some(())
    }

    /// Passes over one text, and returns roughly how many bytes it takes in UTF-8.
    fn next_length(&mut self) -> Option<u32> {
        let mut letters_left = usize::from(word(self.rest.split_off(..2)?, 0)?);
        let mut flags = *self.rest.split_off_first()?;
        // The letters can be followed by runs of formatting, of four bytes each, and by phonetic data.
        let mut trailing_bytes = 0;
        if flags & Self::HAS_RUNS != 0 {
            trailing_bytes += 4 * usize::from(word(self.rest.split_off(..2)?, 0)?);
        }
        if flags & Self::HAS_PHONETICS != 0 {
            trailing_bytes += double_word(self.rest.split_off(..4)?, 0)?;
        }

        let mut length = 0;
        loop {
            let width = if flags & Self::IS_WIDE != 0 { 2 } else { 1 };
            let letters = letters_left.min(self.rest.len() / width);
            let stored = self.rest.split_off(..letters * width)?;
            length += stored.chunks(width).map(utf8_bytes).sum::<u32>();
            letters_left -= letters;
            if letters_left == 0 {
                break;
            }
            // Each further record says anew how wide its letters are.
            self.next_record()?;
            flags = *self.rest.split_off_first()?;
        }

        while trailing_bytes > self.rest.len() {
            trailing_bytes -= self.rest.len();
            self.next_record()?;
        }
        self.rest = &self.rest[trailing_bytes..];
        Some(length)
    }
}

/// The bytes that a letter takes in UTF-8. It is stored as one byte of Latin-1, or two of UTF-16.
fn utf8_bytes(letter: &[u8]) -> u32 {
    match letter {
        [0..0x80] | [0..0x80, 0] => 1,
        [_] | [_, 0..8] => 2,
        _ => 3,
    }
}

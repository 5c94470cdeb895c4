//! CSV and its relatives.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use super::stream::{BUFFER_BYTES, Metered, refusal};
use super::text::Text;
use super::{Opened, aligned, row_too_wide, soa, unreadable};
use crate::files::cell::Cells;
use crate::files::header::{Header, HeaderSearch, Miss};
use crate::files::options::FileOptions;
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

const USUAL_DELIMITERS: &[u8] = b",;\t| ";

/// More than a table's limit on columns, so that a row of a spreadsheet's full 16,384 cells is still read.
const MOST_CELLS_IN_ROW: usize = 4 * MOST_COLUMNS + 1;

struct Delimited {
    text: Text,
    delimiter: u8,
}

/// Opens the text with the first delimiter under which it has a header.
pub fn open(
    text: Text,
    head: &str,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let delimiters = delimiters_to_try(head, options)?;
    let mut sheet = Delimited { text, delimiter: b',' };
    if soa::is_export(&mut sheet) {
        return soa::open_export(&mut sheet, "csv", search, options, warnings);
    }
    if options.sheet.is_some() {
        return Err(Refusal::invalid("sheet", "applies to workbooks, and this file is text"));
    }

    let mut delimiters = delimiters.to_vec();
    if search.takes_any_header() {
        // A title with a comma in it would pass for a header, so the delimiter of the widest one is tried first.
        delimiters.sort_by_cached_key(|&delimiter| {
            sheet.delimiter = delimiter;
            let header = if delimiter == b' ' { None } else { search.find(&mut sheet).ok() };
            Reverse(header.map(|header| header.texts.len()))
        });
    }

    let mut closest_miss: Option<Miss> = None;
    for &delimiter in &delimiters {
        sheet.delimiter = delimiter;
        let is_space = delimiter == b' ';
        match search.find(&mut sheet) {
            Ok(header) => {
                if !is_space || (sheet.has_single_spaces(&header) && !has_other_delimiter(&header)) {
                    return Ok(opened(sheet, header));
                }
            }
            // Spaces get a second try below, as columns that are lined up.
            Err(_) if is_space => {}
            Err(miss) => closest_miss = Some(miss.or_closer(closest_miss)),
        }
    }

    if delimiters.contains(&b' ') {
        match aligned::open(sheet.text, search) {
            Ok(opened) => {
                if closest_miss.is_none() || !has_other_delimiter(&opened.header) {
                    return Ok(opened);
                }
            }
            Err(miss) => closest_miss = Some(miss.split_at_spaces().or_closer(closest_miss)),
        }
    }
    match closest_miss {
        Some(miss) => Err(miss.refusal),
        None => Err(unreadable("The file has no header.")),
    }
}

/// The delimiter that the sender names, or else the one that the file declares, or else all the usual ones.
fn delimiters_to_try<'a>(head: &'a str, options: &'a FileOptions) -> Result<&'a [u8]> {
    let Some(stated) = options.delimiter.as_deref().or(declared_delimiter(head)) else {
        return Ok(USUAL_DELIMITERS);
    };
    match stated.as_bytes() {
        b"tab" | b"\\t" => Ok(b"\t"),
        delimiter @ [byte] if !b"\"\r\n".contains(byte) => Ok(delimiter),
        _ => Err(Refusal::invalid("delimiter", "must be one ASCII character, or tab")),
    }
}

/// The delimiter in a first line such as `sep=;`, which is how a file declares it to Excel.
fn declared_delimiter(head: &str) -> Option<&str> {
    let (keyword, rest) = head.trim_start_matches('"').split_at_checked("sep=".len())?;
    if keyword.eq_ignore_ascii_case("sep=") { rest.get(..1) } else { None }
}

fn opened(sheet: Delimited, header: Header) -> Opened {
    let format = if sheet.delimiter == b'\t' { "tsv" } else { "csv" };
    let detected = Detected {
        format: format.into(),
        delimiter: Some(char::from(sheet.delimiter).into()),
        header_row: Some(header.row),
        ..Detected::default()
    };
    Opened::new(sheet, header, detected)
}

/// Whether a header that was split at its spaces has words with only a comma, a semicolon or a bar between them.
/// Then the spaces belong to the names, and the file lacks a column under its real delimiter.
fn has_other_delimiter(header: &Header) -> bool {
    let joins_words = |window: &[char]| {
        let &[before, mark, after] = window else { return false };
        let is_within_number = before.is_ascii_digit() && after.is_ascii_digit();
        ",;|".contains(mark) && after != ' ' && !is_within_number
    };
    header.texts.iter().any(|text| {
        let characters: Vec<char> = text.chars().collect();
        characters.windows(3).any(joins_words)
    })
}

impl Delimited {
    /// Whether each space ends a cell, as in R's tables, and does not merely line the next one up.
    fn has_single_spaces(&mut self, header: &Header) -> bool {
        let mut is_regular = header.texts.iter().skip(1).all(|text| !text.is_empty());
        let scanned = self.scan(&mut |row, cells| {
            let holds_data = row > header.row && cells.filled_len() > 0;
            if holds_data && (cells.len() != header.texts.len() || cells.get(0).is_empty()) {
                is_regular = false;
            }
            Ok(if is_regular { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        scanned.is_ok() && is_regular
    }
}

/// Whether a quote that was left open has pulled further rows into one cell. Such a cell has a line break,
/// and enough delimiters for a whole row. Spaces are too common in text to show that.
fn has_swallowed_rows(record: &csv::StringRecord, delimiter: u8) -> bool {
    if record.len() <= 1 || delimiter == b' ' {
        return false;
    }
    let cells_of_a_row = record.len().max(3);
    let cells_within = |cell: &str| cell.matches(char::from(delimiter)).count() + 1;
    record.iter().any(|cell| cell.contains('\n') && cells_within(cell) >= cells_of_a_row)
}

fn unclosed_quote(row: u64) -> Refusal {
    let message = "a quote is opened and not closed in this row".into();
    let fault = Fault { row: Some(row), message, ..Fault::default() };
    Refusal::of(Cause::UnreadableFile(fault.to_string())).with_faults(vec![fault])
}

fn refusal_of(error: csv::Error) -> Refusal {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => refusal(error),
        _ => unreadable("The file is not valid text."),
    }
}

impl Sheet for Delimited {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let (metered, allowance) = Metered::by_row(self.text.reader()?);
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(self.delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(BUFFER_BYTES)
            .from_reader(metered);
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record).map_err(refusal_of)? {
            allowance.next_row();
            // The text always ends in a line feed, so only an open quote makes a record reach the very end.
            let is_unterminated = allowance.is_at_end();

            // The row is counted back from the record's end, because the reader's position before a record
            // does not count the blank lines that it skips.
            let text = record.as_slice();
            let inner_breaks = if text.contains('\n') { text.matches('\n').count() as u64 } else { 0 };
            let all_breaks = if is_unterminated { inner_breaks } else { inner_breaks + 1 };
            let row = reader.position().line().saturating_sub(all_breaks);

            if is_unterminated || (inner_breaks > 0 && has_swallowed_rows(&record, self.delimiter)) {
                return Err(unclosed_quote(row));
            }
            if record.len() > MOST_CELLS_IN_ROW {
                return Err(row_too_wide(row));
            }
            if visit(row, Cells::Delimited(&record))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

//! CSV and its relatives.

use std::ops::ControlFlow;

use super::stream::{Metered, refusal};
use super::text::Text;
use super::{Opened, aligned, soa, unreadable};
use crate::files::cell::Cells;
use crate::files::header::{Header, HeaderSearch, Miss};
use crate::files::options::FileOptions;
use crate::files::report::Detected;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;

const USUAL_DELIMITERS: &[u8] = b",;\t| ";

struct Delimited {
    text: Text,
    delimiter: u8,
}

/// The delimiter is the first under which the file has a header.
pub fn open(
    text: Text,
    head: &str,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let declared = head
        .trim_start_matches('"')
        .get(..5)
        .filter(|start| start.to_ascii_lowercase().starts_with("sep="))
        .map(|start| &start[4..]);
    let candidates = match options.delimiter.as_deref().or(declared).map(str::as_bytes) {
        None => USUAL_DELIMITERS,
        Some(b"tab" | b"\\t") => b"\t",
        Some(one @ [byte]) if !b"\"\r\n".contains(byte) => one,
        Some(_) => return Err(Refusal::invalid("delimiter", "must be one ASCII character, or tab")),
    };
    let mut sheet = Delimited { text, delimiter: b',' };
    if soa::is_export(&mut sheet) {
        return soa::open_export(&mut sheet, "csv", search, options, warnings);
    } else if options.sheet.is_some() {
        return Err(Refusal::invalid("sheet", "applies to workbooks, and this file is text"));
    }
    let mut closest = None::<Miss>;
    for &delimiter in candidates {
        sheet.delimiter = delimiter;
        match search.find(&mut sheet) {
            Ok(header)
                if delimiter != b' '
                    || (sheet.has_single_spaces(&header) && !has_other_delimiter(&header)) =>
            {
                let format = if delimiter == b'\t' { "tsv" } else { "csv" };
                let detected = Detected {
                    format: format.into(),
                    delimiter: Some(char::from(delimiter).into()),
                    header_row: Some(header.row),
                    ..Detected::default()
                };
                return Ok(Opened::new(sheet, header, detected));
            }
            Err(miss) if delimiter != b' ' => closest = Some(miss.or_closer(closest)),
            _ => {}
        }
    }
    if candidates.contains(&b' ') {
        match aligned::open(sheet.text, search) {
            Ok(opened) if closest.is_some() && has_other_delimiter(&opened.header) => {}
            Ok(opened) => return Ok(opened),
            Err(miss) => closest = Some(miss.split_at_spaces().or_closer(closest)),
        }
    }
    Err(closest.map_or_else(|| unreadable("The file has no header."), |miss| miss.refusal))
}

/// Whether a header that was split at its spaces has words with only a comma, a semicolon or a bar between them.
/// Then the spaces belong to the names, and the file lacks a column under its real delimiter.
fn has_other_delimiter(header: &Header) -> bool {
    let joins_words = |marks: &[char]| {
        ",;|".contains(marks[1])
            && marks[2] != ' '
            && !(marks[0].is_ascii_digit() && marks[2].is_ascii_digit())
    };
    header.texts.iter().any(|text| Vec::from_iter(text.chars()).windows(3).any(joins_words))
}

impl Delimited {
    /// Whether each space ends a cell, as in R's tables, and does not merely line the next one up.
    fn has_single_spaces(&mut self, header: &Header) -> bool {
        let mut is_regular = header.texts.iter().skip(1).all(|text| !text.is_empty());
        let scanned = self.scan(&mut |row, cells| {
            is_regular &= row <= header.row
                || cells.filled_len() == 0
                || (cells.len() == header.texts.len() && !cells.get(0).is_empty());
            Ok(if is_regular { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        scanned.is_ok() && is_regular
    }
}

impl Sheet for Delimited {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let (metered, allowance) = Metered::by_row(self.text.reader()?);
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(self.delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(1 << 16)
            .from_reader(metered);
        let mut record = csv::StringRecord::new();
        let failure = |error: csv::Error| match error.into_kind() {
            csv::ErrorKind::Io(error) => refusal(error),
            _ => unreadable("The file is not valid text."),
        };
        while reader.read_record(&mut record).map_err(failure)? {
            allowance.next_row();
            let text = record.as_slice();
            let breaks = if text.contains('\n') { text.matches('\n').count() as u64 } else { 0 };
            // The reader's position before a record does not count the blank lines that it skips.
            let row = reader.position().line().saturating_sub(breaks + u64::from(!allowance.is_at_end()));
            let has_swallowed_rows = || {
                record.iter().any(|cell| {
                    cell.contains('\n')
                        && cell.matches(char::from(self.delimiter)).count() + 1 >= record.len().max(3)
                })
            };
            if allowance.is_at_end()
                || (breaks > 0 && record.len() > 1 && self.delimiter != b' ' && has_swallowed_rows())
            {
                let fault = Fault {
                    row: Some(row),
                    message: "a quote is opened and not closed in this row".into(),
                    ..Fault::default()
                };
                return Err(Refusal::of(Cause::UnreadableFile(fault.to_string())).with_faults(vec![fault]));
            } else if record.len() > 4 * MOST_COLUMNS + 1 {
                return Err(Refusal::of(Cause::LimitExceeded(format!(
                    "Row {row} has more than {MOST_COLUMNS} columns."
                ))));
            } else if visit(row, Cells::Delimited(&record))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

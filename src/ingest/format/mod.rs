//! Telling a file's format by its content, and reading it as rows of cells.

mod delimited;
mod json;
mod stream;
mod text;
mod workbook;

pub use stream::{Input, MOST_EXPANDED_BYTES};

use std::io::Read;
use std::ops::ControlFlow;

use self::stream::Source;
use super::cell::{Cells, is_padding};
use super::header::{Header, HeaderSearch};
use super::options::ReadOptions;
use super::report::Detected;
use crate::pricing::refusal::{Refusal, Result};
use crate::pricing::warning::Warning;

pub const MOST_COLUMNS: usize = 4096;

/// Takes a row's number and its cells.
pub type Visit<'a> = &'a mut dyn FnMut(u64, Cells) -> Result<ControlFlow<()>>;

/// Rows that can be read from the start any number of times.
pub trait Sheet {
    fn scan(&mut self, visit: Visit) -> Result<()>;
}

pub struct Opened {
    pub sheet: Box<dyn Sheet>,
    pub header: Header,
    pub detected: Detected,
    /// The plain values beside the rows in a JSON object.
    pub properties: Vec<(String, String)>,
}

pub fn unreadable(message: impl Into<String>) -> Refusal {
    Refusal::new("unreadable_file", message)
}

pub fn open(
    input: Box<dyn Input>,
    search: &HeaderSearch,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let mut source = Source::new(input)?;
    let gzip = source.is_gzip();
    let start = source.start(4096)?;
    let foreign = [
        (&b"\xD0\xCF\x11\xE0"[..], "an old .xls or a password-protected workbook"),
        (b"%PDF", "a PDF"),
        (b"PAR1", "a Parquet file"),
        (b"\x1f\x8b", "compressed twice"),
        (b"\x89PNG", "a picture"),
    ];
    if let Some((_, what)) = foreign.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(unreadable(format!("The file is {what}. Save it as xlsx or CSV.")));
    }
    let mut opened = if start.starts_with(b"PK\x03\x04") {
        workbook::open(source, search, options)?
    } else {
        if options.sheet.is_some() {
            return Err(Refusal::invalid("sheet", "applies to workbooks, and this file is text"));
        }
        let mut text = text::Text::detect(source, &start, options, warnings)?;
        let encoding = Some(text.encoding_name());
        let mut head = Vec::new();
        text.reader()?.take(4096).read_to_end(&mut head).map_err(stream::refusal)?;
        let mut opened = match String::from_utf8_lossy(&head).trim_start_matches(is_padding) {
            "" if head.len() < 4096 => return Err(Refusal::new("empty_file", "The file is empty.")),
            head if json::starts(head) => json::open(text, search)?,
            head => delimited::open(text, head, search, options)?,
        };
        opened.detected.encoding = encoding;
        opened
    };
    opened.detected.gzip = gzip;
    Ok(opened)
}

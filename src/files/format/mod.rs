//! Telling a file's format by its content, and reading it as rows of cells.

mod aligned;
mod delimited;
mod json;
mod parquet;
mod repeats;
mod soa;
mod stream;
mod text;
mod workbook;
mod xml;

pub use repeats::check_records;
pub use stream::{Input, MOST_EXPANDED_BYTES};

use std::collections::BTreeMap;
use std::io::Read;

use self::stream::Source;
use super::header::{Header, HeaderSearch};
use super::options::FileOptions;
use super::report::Detected;
use crate::book::factors::FactorKind;
use crate::files::padding::is_padding;
use crate::files::sheet::{MOST_COLUMNS, Sheet};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// How much of a file's start is looked at to tell its format.
const HEAD_BYTES: u64 = 4096;

/// The first bytes of files that cannot be read, and what to tell the sender that the file is.
const UNREADABLE_FORMATS: [(&[u8], &str); 3] =
    [(b"%PDF", "a PDF"), (stream::GZIP, "compressed twice"), (b"\x89PNG", "a picture")];

/// A file whose format and header have been found, and whose rows are ready to be read.
pub struct Opened {
    pub sheet: Box<dyn Sheet>,
    pub header: Header,
    pub detected: Detected,
    /// The plain values beside the rows in a JSON object.
    pub properties: Vec<(String, String)>,
    /// The rating factors that JSON records mark as factors, with the kind of each.
    pub stated_factors: BTreeMap<String, FactorKind>,
    /// Whether a workbook's day numbers count from 1904.
    pub counts_from_1904: bool,
    /// The file's size in bytes, as it was sent.
    pub size: u64,
}

impl Opened {
    fn new(sheet: impl Sheet + 'static, header: Header, detected: Detected) -> Self {
        Self {
            sheet: Box::new(sheet),
            header,
            detected,
            properties: Vec::new(),
            stated_factors: BTreeMap::new(),
            counts_from_1904: false,
            size: 0,
        }
    }
}

pub fn unreadable(message: impl Into<String>) -> Refusal {
    Refusal::of(Cause::UnreadableFile(message.into()))
}

fn row_too_wide(row: u64) -> Refusal {
    Refusal::of(Cause::LimitExceeded(format!("Row {row} has more than {MOST_COLUMNS} columns.")))
}

pub fn open(
    input: Box<dyn Input>,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let mut source = Source::new(input)?;
    let is_gzip = source.is_gzip();
    let size = source.size();
    let start = source.start(HEAD_BYTES)?;
    for (signature, description) in UNREADABLE_FORMATS {
        if start.starts_with(signature) {
            return Err(unreadable(format!("The file is {description}. Save it as xlsx or CSV.")));
        }
    }

    let mut opened = if parquet::is_parquet(&start) {
        parquet::open(source, search, options)?
    } else if workbook::is_workbook(&start) {
        workbook::open(source, &start, search, options, warnings)?
    } else {
        let text = text::Text::detect(source, &start, options, warnings)?;
        open_text(text, search, options, warnings)?
    };
    opened.detected.gzip = is_gzip;
    opened.size = size;
    Ok(opened)
}

/// Visits the shown sheets of a workbook with their names, and whether each is the only one. Any other file has none.
pub fn each_sheet(input: Box<dyn Input>, visit: workbook::VisitSheet) {
    if let Ok(mut source) = Source::new(input)
        && let Ok(start) = source.start(HEAD_BYTES)
        && workbook::is_workbook(&start)
    {
        workbook::each_sheet(source, &start, visit);
    }
}

fn open_text(
    mut text: text::Text,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let encoding = text.encoding_name();
    let mut head_bytes = Vec::new();
    text.reader()?.take(HEAD_BYTES).read_to_end(&mut head_bytes).map_err(stream::refusal)?;
    let is_whole_file = (head_bytes.len() as u64) < HEAD_BYTES;
    let head = String::from_utf8_lossy(&head_bytes);
    let head = head.trim_start_matches(is_padding);
    if head.is_empty() && is_whole_file {
        return Err(Refusal::of(Cause::EmptyFile("The file is empty.".into())));
    }

    let mut opened = if soa::is_xtbml(head) {
        soa::open_xtbml(text.reader()?, search, options, warnings)?
    } else if is_markup(head) {
        return Err(unreadable(
            "The file is a web page or XML, whatever its name says. Open it in a spreadsheet, and save it \
             as xlsx or CSV.",
        ));
    } else if json::is_json(head) && options.sheet.is_none() {
        json::open(text, search)?
    } else {
        delimited::open(text, head, search, options, warnings)?
    };
    opened.detected.encoding = Some(encoding);
    Ok(opened)
}

/// Whether text starts as HTML or XML does. Many systems export a web page under the name of a workbook.
fn is_markup(head: &str) -> bool {
    let lower = head.to_ascii_lowercase();
    ["<?xml", "<!doctype", "<html", "<table", "<meta"].iter().any(|start| lower.starts_with(start))
}

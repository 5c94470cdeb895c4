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
use crate::files::sheet::Sheet;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

pub struct Opened {
    pub sheet: Box<dyn Sheet>,
    pub header: Header,
    pub detected: Detected,
    /// The plain values beside the rows in a JSON object.
    pub properties: Vec<(String, String)>,
    /// The rating factors that rows of JSON name as such.
    pub stated_factors: BTreeMap<String, FactorKind>,
    /// Whether a workbook's day numbers count from 1904.
    pub counts_from_1904: bool,
    /// The bytes of the file as it was sent.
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

pub fn open(
    input: Box<dyn Input>,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let mut source = Source::new(input)?;
    let gzip = source.is_gzip();
    let size = source.size();
    let start = source.start(4096)?;
    let foreign = [(&b"%PDF"[..], "a PDF"), (b"\x1f\x8b", "compressed twice"), (b"\x89PNG", "a picture")];
    if let Some((_, what)) = foreign.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(unreadable(format!("The file is {what}. Save it as xlsx or CSV.")));
    }
    let is_workbook = start.starts_with(workbook::ZIP) || start.starts_with(workbook::COMPOUND_FILE);
    let mut opened = if parquet::starts(&start) {
        parquet::open(source, search, options)?
    } else if is_workbook {
        workbook::open(source, &start, search, options, warnings)?
    } else {
        open_text(text::Text::detect(source, &start, options, warnings)?, search, options, warnings)?
    };
    opened.detected.gzip = gzip;
    opened.size = size;
    Ok(opened)
}

fn open_text(
    mut text: text::Text,
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let encoding = text.encoding_name();
    let mut head = Vec::new();
    text.reader()?.take(4096).read_to_end(&mut head).map_err(stream::refusal)?;
    let mut opened = match String::from_utf8_lossy(&head).trim_start_matches(is_padding) {
        "" if head.len() < 4096 => return Err(Refusal::of(Cause::EmptyFile("The file is empty.".into()))),
        head if soa::is_xtbml(head) => soa::open_xtbml(text.reader()?, search, options, warnings)?,
        head if is_markup(head) => {
            return Err(unreadable(
                "The file is a web page or XML, whatever its name says. Open it in a spreadsheet, and save it as xlsx or CSV.",
            ));
        }
        head if json::starts(head) && options.sheet.is_none() => json::open(text, search)?,
        head => delimited::open(text, head, search, options, warnings)?,
    };
    opened.detected.encoding = Some(encoding);
    Ok(opened)
}

/// Many systems export a web page under the name of a workbook.
fn is_markup(head: &str) -> bool {
    let lower = head.to_ascii_lowercase();
    ["<?xml", "<!doctype", "<html", "<table", "<meta"].iter().any(|start| lower.starts_with(start))
}

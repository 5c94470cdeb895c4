//! Excel's old xls. calamine reads the values; formats and hidden rows come from the records of [MS-XLS].

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Cursor, Read, Seek, Write};

use calamine::{Data, DataRef, Range, Reader, XlsError, XlsOptions};

use super::xls_footprint::{self, CELL_BYTES};
use super::xls_records::*;
use super::{
    Merge, Overlay, Place, Tab, UNCALCULATED, VisitCell, Workbook, cell_of, damaged, protected, tabs_of,
};
use crate::files::format::repeats::TextBudget;
use crate::files::format::stream::{Source, expansion_limit, refusal};
use crate::files::look::Looks;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The limit on an xls file is low, because the whole workbook is held in memory.
const MOST_BYTES: u64 = 128 << 20;
const MOST_CELLS: usize = 10_000_000;
/// What the cells may take in memory for each byte of the file. A sheet of numbers takes about five.
const HELD_PER_BYTE: usize = 10;
/// What the cells may take however small the file is. calamine hands a sheet over as a copy, so twice as much
/// can be in use.
const ALWAYS_HELD_BYTES: usize = 64 << 20;

/// The version of the format since Excel 97, which stores text as Unicode.
const BIFF8: u16 = 0x0600;
/// Where the stream states its version, which is at the start of its first record's content.
const VERSION_OFFSET: usize = HEAD_BYTES;

pub struct Xls {
    values: calamine::Xls<Cursor<Vec<u8>>>,
    stream: Vec<u8>,
    /// Where each sheet's records begin in the stream.
    sheet_starts: Vec<usize>,
    /// How each style shows numbers, by the style's index.
    looks: Vec<Looks>,
    selected: Range<Data>,
    /// The index of the style of each number in the selected sheet.
    styles: HashMap<Place, u16>,
    /// The formulas of the selected sheet that were saved without a result.
    uncalculated: BTreeSet<Place>,
}

/// The code in a `FORMAT` record. It follows two bytes of the format's id, and then the code's length.
fn format_code(record: &[u8], is_unicode: bool) -> Option<String> {
    if !is_unicode {
        let (code, ..) = encoding_rs::WINDOWS_1252.decode(record.get(3..)?);
        return Some(code.into());
    }
    let (&flags, text) = record.get(4..)?.split_first()?;
    let is_wide = flags & 1 == 1;
    if is_wide {
        let (code, ..) = encoding_rs::UTF_16LE.decode(text);
        Some(code.into())
    } else {
        Some(text.iter().copied().map(char::from).collect())
    }
}

/// How each style shows numbers, by the style's index.
fn looks_of_styles(stream: &[u8]) -> Vec<Looks> {
    let is_unicode = word(stream, VERSION_OFFSET) == Some(BIFF8);
    let mut looks_by_format = HashMap::new();
    let mut format_of_each_style = Vec::new();
    for Record { kind, content, .. } in records_of_part(stream, 0) {
        match kind {
            FORMAT => {
                if let Some(id) = word(content, 0)
                    && let Some(code) = format_code(content, is_unicode)
                {
                    looks_by_format.insert(id, Looks::parse(&code));
                }
            }
            // A cell names its style in 16 bits, so no cell can have a later style.
            STYLE if format_of_each_style.len() <= usize::from(u16::MAX) => {
                format_of_each_style.push(word(content, 2).unwrap_or_default())
            }
            _ => {}
        }
    }

    let built_in = |id: u16| ssfmt::format_code_from_id(id.into()).map(Looks::parse).unwrap_or_default();
    let looks_of_format = |id: u16| looks_by_format.entry(id).or_insert_with(|| built_in(id)).clone();
    format_of_each_style.into_iter().map(looks_of_format).collect()
}

/// Where each sheet's records begin, in the order of the tabs.
fn sheet_starts(stream: &[u8]) -> Vec<usize> {
    let sheets = records_of_part(stream, 0).filter(|record| record.kind == SHEET);
    sheets.filter_map(|record| double_word(record.content, 0)).collect()
}

fn is_hidden_row(row_record: &[u8]) -> bool {
    word(row_record, 12).is_some_and(|flags| flags & 0x20 != 0)
}

fn are_hidden_columns(columns_record: &[u8]) -> bool {
    word(columns_record, 8).is_some_and(|flags| flags & 1 != 0)
}

/// Whether a formula's result is an empty text. The result takes eight bytes. Its last two are 0xFFFF if it
/// is not a number, and its first two then say what it is.
fn has_empty_result(formula_record: &[u8]) -> bool {
    word(formula_record, 6) == Some(3) && word(formula_record, 12) == Some(0xFFFF)
}

fn read_whole_file(source: &mut Source) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.reader()?.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(refusal)?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(Refusal::of(Cause::TooLarge(format!(
            "An xls workbook holds at most {} MiB. Save it as xlsx or CSV.",
            MOST_BYTES >> 20
        ))));
    }
    Ok(bytes)
}

/// The name that the stream of records has within the file, and the stream itself.
fn workbook_stream(bytes: Vec<u8>) -> Result<(&'static str, Vec<u8>)> {
    let mut file = cfb::CompoundFile::open(Cursor::new(&bytes)).map_err(damaged)?;
    if file.is_stream("EncryptedPackage") {
        return Err(protected());
    }
    let name = ["Workbook", "Book"]
        .into_iter()
        .find(|name| file.is_stream(name))
        .ok_or_else(|| damaged("it is another kind of Office document"))?;
    let mut stream = Vec::new();
    file.open_stream(name)
        .map_err(damaged)?
        .take(bytes.len() as u64)
        .read_to_end(&mut stream)
        .map_err(damaged)?;
    Ok((name, stream))
}

/// calamine takes only a whole file, so the stream that was checked goes into a new one.
fn file_around(name: &str, stream: &[u8]) -> io::Result<Cursor<Vec<u8>>> {
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new()))?;
    let mut writer = file.create_stream(name)?;
    writer.write_all(stream)?;
    writer.flush()?;
    drop(writer);
    let mut bytes = file.into_inner();
    bytes.rewind()?;
    Ok(bytes)
}

fn refusal_of(error: XlsError) -> Refusal {
    match error {
        XlsError::Password => protected(),
        XlsError::CellLimitExceeded { max, .. } => Refusal::of(Cause::TooLarge(format!(
            "The xls workbook's sheets span more than {max} cells, with the empty ones between them. \
             Delete stray cells far from the table, or save it as xlsx or CSV."
        ))),
        other => damaged(other),
    }
}

impl Xls {
    pub fn open(mut source: Source) -> Result<Self> {
        let bytes = read_whole_file(&mut source)?;
        let in_proportion = (HELD_PER_BYTE * bytes.len()).min(expansion_limit(source.size()) as usize);
        let most_held = in_proportion.max(ALWAYS_HELD_BYTES);
        let (name, mut stream) = workbook_stream(bytes)?;
        let text_bytes = xls_footprint::reduce(&mut stream, most_held)?;

        let mut options = XlsOptions::default();
        options.max_cells = MOST_CELLS.min((most_held - text_bytes) / CELL_BYTES);
        let file = file_around(name, &stream).map_err(damaged)?;
        let values = calamine::Xls::new_with_options(file, options).map_err(refusal_of)?;

        Ok(Self {
            values,
            sheet_starts: sheet_starts(&stream),
            looks: looks_of_styles(&stream),
            stream,
            selected: Range::empty(),
            styles: HashMap::new(),
            uncalculated: BTreeSet::new(),
        })
    }
    /// Reads what calamine leaves out of a sheet. The styles of numbers and the formulas without a result are
    /// kept, and the hidden rows and columns are returned.
    fn read_sheet_records(&mut self, tab: usize) -> Overlay {
        self.styles.clear();
        self.uncalculated.clear();
        let mut overlay = Overlay::default();
        let mut has_results = false;

        let start = self.sheet_starts.get(tab).copied().unwrap_or(self.stream.len());
        for Record { kind, content, .. } in records_of_part(&self.stream, start) {
            // A cell's record starts with its row and column, and `COLUMNS` with its first and last column.
            let (Some(first_word), Some(second_word)) = (word(content, 0), word(content, 2)) else {
                continue;
            };
            let (row, column) = (u32::from(first_word), u32::from(second_word));
            match kind {
                ROW if is_hidden_row(content) => overlay.hidden_rows.push(row..=row),
                COLUMNS if are_hidden_columns(content) => {
                    overlay.hidden_columns.push(first_word.into()..=second_word.into())
                }
                FORMULA if has_empty_result(content) => {
                    self.uncalculated.insert((row, column));
                }
                NUMBER | SHORT_NUMBER | FORMULA => {
                    has_results |= kind == FORMULA;
                    if let Some(style) = word(content, 4) {
                        self.styles.insert((row, column), style);
                    }
                }
                SHORT_NUMBERS => {
                    let numbers = content[4..].chunks_exact(SHORT_NUMBER_BYTES);
                    for (column, number) in (column..).zip(numbers) {
                        if let Some(style) = word(number, 0) {
                            self.styles.insert((row, column), style);
                        }
                    }
                }
                _ => {}
            }
        }

        // A program that does not compute gives every formula an empty result. If any formula has a result,
        // the sheet was computed, and its empty results are real.
        if has_results {
            self.uncalculated.clear();
        }
        overlay
    }
}

impl Workbook for Xls {
    fn tabs(&self) -> Vec<Tab> {
        tabs_of(self.values.sheets_metadata())
    }

    fn select(&mut self, tab: usize) -> Result<Overlay> {
        let name = self.values.sheets_metadata()[tab].name.clone();
        // The previous sheet is freed before the next is copied, so that only one copy is held.
        self.selected = Range::empty();
        self.selected = self.values.worksheet_range(&name).map_err(damaged)?;

        let blocks = self.values.merge_cells_by_sheet_name(&name).map_err(damaged)?;
        let merges = blocks.into_iter().map(|block| Merge::between(block.start, block.end)).collect();
        Ok(Overlay { merges, ..self.read_sheet_records(tab) })
    }

    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()> {
        let (top, left) = self.selected.start().unwrap_or_default();
        let plain = Looks::default();
        for (row_offset, column_offset, data) in self.selected.cells() {
            let row = top + row_offset as u32;
            let column = left + column_offset as u32;
            let value = if self.uncalculated.contains(&(row, column)) {
                UNCALCULATED
            } else if matches!(data, Data::Empty) {
                continue;
            } else {
                let style = self.styles.get(&(row, column));
                let looks = style.and_then(|&style| self.looks.get(usize::from(style)));
                cell_of(&borrowed(data), looks.unwrap_or(&plain), texts)?
            };
            if visit(row, column, value)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn counts_from_1904(&self) -> bool {
        self.values.has_1904_epoch()
    }
}

/// Every text is given as a shared one, so that `cell_of` counts it against the budget of text.
fn borrowed(data: &Data) -> DataRef<'_> {
    match data {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

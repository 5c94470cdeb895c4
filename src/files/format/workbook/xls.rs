//! Excel's old xls. calamine reads the values; formats and hidden rows come from the records of [MS-XLS].

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Cursor, Read, Seek, Write};

use calamine::{Data, DataRef, Range, Reader, XlsError, XlsOptions};

use super::xls_footprint::{self, CELL_BYTES};
use super::xls_records::*;
use super::{Overlay, Tab, UNCALCULATED, VisitCell, Workbook, cell_of, damaged, protected, tabs_of};
use crate::files::format::repeats::TextBudget;
use crate::files::format::stream::{Source, expansion_limit, refusal};
use crate::files::look::Looks;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// The whole workbook is held in memory.
const MOST_BYTES: u64 = 128 << 20;
const MOST_CELLS: usize = 10_000_000;
/// What the cells may take in memory for each byte of the file. A sheet of numbers takes about five.
const HELD_PER_BYTE: usize = 10;
/// calamine hands a sheet over as a copy, so twice as much is in use.
const ALWAYS_HELD_BYTES: usize = 64 << 20;

const BIFF8: u16 = 0x0600;
/// The start and the end of the result of a formula that gave an empty text.
const EMPTY_RESULT: [Option<u16>; 2] = [Some(3), Some(0xFFFF)];

pub struct Xls {
    values: calamine::Xls<Cursor<Vec<u8>>>,
    stream: Vec<u8>,
    /// Where each sheet's records begin.
    starts: Vec<usize>,
    /// By style.
    looks: Vec<Looks>,
    selected: Range<Data>,
    styles: HashMap<(u32, u32), u16>,
    uncalculated: BTreeSet<(u32, u32)>,
}

fn format_code(record: &[u8], is_unicode: bool) -> Option<String> {
    if !is_unicode {
        return Some(encoding_rs::WINDOWS_1252.decode(record.get(3..)?).0.into());
    }
    let text = record.get(5..)?;
    let is_wide = record[4] & 1 == 1;
    Some(if is_wide {
        encoding_rs::UTF_16LE.decode(text).0.into()
    } else {
        text.iter().copied().map(char::from).collect()
    })
}

/// The stream of records, with its name in the file.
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
            "The xls workbook's sheets span more than {max} cells, with the empty ones between them. Delete stray cells far from the table, or save it as xlsx or CSV."
        ))),
        other => damaged(other),
    }
}

impl Xls {
    pub fn open(mut source: Source) -> Result<Self> {
        let mut bytes = Vec::new();
        source.reader()?.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(refusal)?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Refusal::of(Cause::TooLarge(format!(
                "An xls workbook holds at most {} MiB. Save it as xlsx or CSV.",
                MOST_BYTES >> 20
            ))));
        }
        let in_proportion = (HELD_PER_BYTE * bytes.len()).min(expansion_limit(source.size()) as usize);
        let most_held = in_proportion.max(ALWAYS_HELD_BYTES);
        let (name, mut stream) = workbook_stream(bytes)?;
        let text_bytes = xls_footprint::reduce(&mut stream, most_held)?;
        let mut options = XlsOptions::default();
        options.max_cells = MOST_CELLS.min((most_held - text_bytes) / CELL_BYTES);
        let file = file_around(name, &stream).map_err(damaged)?;
        let values = calamine::Xls::new_with_options(file, options).map_err(refusal_of)?;

        let is_unicode = word(&stream, 4) == Some(BIFF8);
        let mut formats = HashMap::new();
        let mut starts = Vec::new();
        let mut format_ids = Vec::new();
        for Record { kind, content: record, .. } in records_of_part(&stream, 0) {
            match kind {
                SHEET => starts.extend(double_word(record, 0)),
                FORMAT => formats.extend(
                    word(record, 0).zip(format_code(record, is_unicode).map(|code| Looks::parse(&code))),
                ),
                STYLE if format_ids.len() <= usize::from(u16::MAX) => {
                    format_ids.push(word(record, 2).unwrap_or_default())
                }
                _ => {}
            }
        }
        let built_in = |id: u16| ssfmt::format_code_from_id(id.into()).map(Looks::parse).unwrap_or_default();
        let looks = format_ids
            .into_iter()
            .map(|id| formats.entry(id).or_insert_with(|| built_in(id)).clone())
            .collect();
        Ok(Self {
            values,
            stream,
            starts,
            looks,
            selected: Range::empty(),
            styles: HashMap::new(),
            uncalculated: BTreeSet::new(),
        })
    }
}

impl Workbook for Xls {
    fn tabs(&self) -> Vec<Tab> {
        tabs_of(self.values.sheets_metadata())
    }

    fn select(&mut self, tab: usize) -> Result<Overlay> {
        let name = self.values.sheets_metadata()[tab].name.clone();
        // The last sheet goes before the next is copied.
        self.selected = Range::empty();
        self.selected = self.values.worksheet_range(&name).map_err(damaged)?;
        self.styles.clear();
        self.uncalculated.clear();
        let merges = self.values.merge_cells_by_sheet_name(&name).map_err(damaged)?;
        let merges = merges
            .into_iter()
            .map(|block| (block.start.0..=block.end.0, block.start.1..=block.end.1))
            .collect();
        let mut overlay = Overlay { merges, ..Overlay::default() };
        let mut has_results = false;
        let start = self.starts.get(tab).copied().unwrap_or(self.stream.len());
        for Record { kind, content: record, .. } in records_of_part(&self.stream, start) {
            let [Some(first), Some(second)] = [0, 2].map(|at| word(record, at).map(u32::from)) else {
                continue;
            };
            let has_flag = |at: usize, flag: u16| word(record, at).is_some_and(|flags| flags & flag != 0);
            match kind {
                ROW if has_flag(12, 0x20) => overlay.hidden_rows.push(first..=first),
                COLUMNS if has_flag(8, 1) => overlay.hidden_columns.push(first..=second),
                FORMULA if [6, 12].map(|at| word(record, at)) == EMPTY_RESULT => {
                    _ = self.uncalculated.insert((first, second))
                }
                NUMBER | SHORT_NUMBER | FORMULA => {
                    has_results |= kind == FORMULA;
                    self.styles.extend(word(record, 4).map(|style| ((first, second), style)));
                }
                SHORT_NUMBERS => {
                    let numbers = (second..).zip(record[4..].chunks_exact(6));
                    self.styles.extend(
                        numbers.filter_map(|(column, number)| Some(((first, column), word(number, 0)?))),
                    );
                }
                _ => {}
            }
        }
        // A program that does not compute gives every formula an empty result; a spreadsheet only some.
        if has_results {
            self.uncalculated.clear();
        }
        Ok(overlay)
    }

    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()> {
        let (top, left) = self.selected.start().unwrap_or_default();
        let plain = Looks::default();
        for (row, column, data) in self.selected.cells() {
            let place = (top + row as u32, left + column as u32);
            let looks = self.styles.get(&place).and_then(|&style| self.looks.get(usize::from(style)));
            let value = match data {
                _ if self.uncalculated.contains(&place) => UNCALCULATED,
                Data::Empty => continue,
                data => cell_of(&borrowed(data), looks.unwrap_or(&plain), texts)?,
            };
            if visit(place.0, place.1, value)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn counts_from_1904(&self) -> bool {
        self.values.has_1904_epoch()
    }
}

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

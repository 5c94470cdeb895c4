//! Excel's old xls. calamine reads the values; formats and hidden rows come from the records of [MS-XLS].

use std::collections::{BTreeSet, HashMap};
use std::io::{Cursor, Read};
use std::rc::Rc;

use calamine::{Data, DataRef, Range, Reader, XlsError, XlsOptions};

use super::{Overlay, Tab, UNCALCULATED, VisitCell, Workbook, cell_of, damaged, tabs_of};
use crate::files::format::stream::{Source, refusal};
use crate::files::format::unreadable;
use crate::files::look::Looks;
use crate::notices::refusal::{Refusal, Result};

/// The whole workbook is held in memory.
const MOST_BYTES: u64 = 128 << 20;
const MOST_CELLS: usize = 10_000_000;

const BEGIN: u16 = 0x0809;
const END: u16 = 0x000A;
const SHEET: u16 = 0x0085;
const FORMAT: u16 = 0x041E;
const STYLE: u16 = 0x00E0;
const ROW: u16 = 0x0208;
const COLUMNS: u16 = 0x007D;
const NUMBER: u16 = 0x0203;
const SHORT_NUMBER: u16 = 0x027E;
const SHORT_NUMBERS: u16 = 0x00BD;
const FORMULA: u16 = 0x0006;
const BIFF8: u16 = 0x0600;
/// The start and the end of the result of a formula that gave an empty text.
const EMPTY_RESULT: [Option<u16>; 2] = [Some(3), Some(0xFFFF)];

pub struct Xls {
    values: calamine::Xls<Cursor<Rc<[u8]>>>,
    stream: Vec<u8>,
    /// Where each sheet's records begin.
    starts: Vec<usize>,
    /// By style.
    looks: Vec<Looks>,
    selected: Range<Data>,
    styles: HashMap<(u32, u32), u16>,
    uncalculated: BTreeSet<(u32, u32)>,
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes(bytes.get(at..at + 2)?.try_into().ok()?))
}

/// The kind and content of each record of the part that begins the stream, without the charts within it.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut depth = 0;
    std::iter::from_fn(move || {
        loop {
            let kind = word(stream, 0)?;
            let (record, rest) = stream.split_at_checked(4 + usize::from(word(stream, 2)?))?;
            stream = rest;
            depth += i32::from(kind == BEGIN) - i32::from(kind == END);
            match depth {
                ..=0 => return None,
                1 => return Some((kind, &record[4..])),
                _ => {}
            }
        }
    })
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

fn protected() -> Refusal {
    unreadable("The workbook is protected by a password. Save it without one.")
}

fn workbook_stream(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(damaged)?;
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
    Ok(stream)
}

impl Xls {
    pub fn open(mut source: Source) -> Result<Self> {
        let mut bytes = Vec::new();
        source.reader()?.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(refusal)?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Refusal::new(
                "too_large",
                format!("An xls workbook holds at most {} MiB. Save it as xlsx or CSV.", MOST_BYTES >> 20),
            ));
        }
        let stream = workbook_stream(&bytes)?;
        let mut options = XlsOptions::default();
        options.max_cells = MOST_CELLS;
        let values =
            calamine::Xls::new_with_options(Cursor::new(Rc::from(bytes)), options).map_err(|error| {
                if matches!(error, XlsError::Password) { protected() } else { damaged(error) }
            })?;

        let is_unicode = word(&stream, 4) == Some(BIFF8);
        let mut formats = HashMap::new();
        let mut starts = Vec::new();
        let mut format_ids = Vec::new();
        for (kind, record) in records(&stream) {
            match kind {
                SHEET => starts.extend(record.first_chunk().map(|start| u32::from_le_bytes(*start) as usize)),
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
        let start = self.starts.get(tab).and_then(|&start| self.stream.get(start..));
        for (kind, record) in records(start.unwrap_or_default()) {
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

    fn cells(&mut self, visit: VisitCell) -> Result<()> {
        let (top, left) = self.selected.start().unwrap_or_default();
        let plain = Looks::default();
        for (row, column, data) in self.selected.cells() {
            let place = (top + row as u32, left + column as u32);
            let looks = self.styles.get(&place).and_then(|&style| self.looks.get(usize::from(style)));
            let value = match data {
                _ if self.uncalculated.contains(&place) => UNCALCULATED,
                Data::Empty => continue,
                data => cell_of(&borrowed(data), looks.unwrap_or(&plain)),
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

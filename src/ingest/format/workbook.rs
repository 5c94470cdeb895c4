//! Excel workbooks, read cell by cell.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, BufReader, Read, Seek};

use calamine::{CellErrorType, DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::stream::{Input, Source, expands_too_far, expansion_limit, refusal};
use super::{MOST_COLUMNS, Opened, Sheet, Visit, unreadable};
use crate::ingest::cell::{Cell, Cells};
use crate::ingest::header::{HeaderSearch, Miss};
use crate::ingest::options::ReadOptions;
use crate::ingest::report::Detected;
use crate::pricing::refusal::{Refusal, Result, listed};

/// A workbook's shared texts are held in memory, so its limit is lower than that of a text file.
const MOST_WORKBOOK_BYTES: u64 = 1 << 30;

struct Worksheet {
    workbook: Xlsx<BufReader<Box<dyn Input>>>,
    name: String,
    /// The cells whose formula has no stored result, as programs that write workbooks leave them.
    uncalculated: BTreeSet<(u32, u32)>,
}

impl Worksheet {
    /// The reader gives a cell's style or its formula but not both, hence a pass of its own.
    fn find_uncalculated(&mut self) -> Result<()> {
        guarded(|| {
            let mut reader = self.workbook.worksheet_cells_reader(&self.name).map_err(damaged)?;
            while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
                if cell.formula.is_some() && cell.value == DataRef::Empty {
                    self.uncalculated.insert(cell.pos);
                }
            }
            Ok(())
        })
    }
}

/// What a number format adds to a number's meaning.
#[derive(Clone, Copy, Default, PartialEq)]
enum Shown {
    #[default]
    Plain,
    Percent,
    /// With leading zeros up to this width, as contract numbers are.
    Padded(usize),
}

impl Shown {
    fn by(format: &str) -> Self {
        // A per cent sign multiplies by 100 unless it is quoted or escaped.
        if format.split('"').step_by(2).any(|part| part.replace("\\%", "").contains('%')) {
            Self::Percent
        } else if (2..=30).contains(&format.len()) && format.bytes().all(|byte| byte == b'0') {
            Self::Padded(format.len())
        } else {
            Self::Plain
        }
    }
}

fn damaged(error: impl Display) -> Refusal {
    unreadable(format!(
        "The file is a zip archive, but no readable xlsx workbook ({error}). Save it as xlsx or CSV."
    ))
}

/// The reader of workbooks is not ours, and a damaged file must not be able to end a request in a panic.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(damaged("its structure is broken")))
}

/// The sizes that an archive declares can lie, so this unpacks it and counts.
fn check_expansion(input: &mut Box<dyn Input>) -> Result<()> {
    let limit = expansion_limit(input.seek(io::SeekFrom::End(0)).map_err(refusal)?).min(MOST_WORKBOOK_BYTES);
    let (mut archive, mut total) = (zip::ZipArchive::new(input).map_err(damaged)?, 0);
    for index in 0..archive.len() {
        total +=
            io::copy(&mut archive.by_index(index).map_err(damaged)?.take(limit + 1 - total), &mut io::sink())
                .map_err(refusal)?;
        if total > limit {
            return Err(expands_too_far(limit));
        }
    }
    Ok(())
}

pub fn open(source: Source, search: &HeaderSearch, options: &ReadOptions) -> Result<Opened> {
    let mut input = source.into_seekable()?;
    check_expansion(&mut input)?;
    input.rewind().map_err(refusal)?;
    let workbook = guarded(|| Xlsx::new(BufReader::new(input)).map_err(damaged))?;
    let sheets = workbook.sheets_metadata().to_vec();
    let candidates: Vec<&String> = match &options.sheet {
        None => sheets
            .iter()
            .filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet)
            .map(|sheet| &sheet.name)
            .collect(),
        Some(asked) => {
            let by_number = || sheets.get(asked.parse::<usize>().ok()?.checked_sub(1)?);
            let found = sheets
                .iter()
                .find(|sheet| sheet.name.to_lowercase() == asked.to_lowercase())
                .or_else(by_number);
            vec![
                &found
                    .ok_or_else(|| {
                        Refusal::invalid(
                            "sheet",
                            format!(
                                "the workbook has the sheets {}",
                                listed(sheets.iter().map(|sheet| &sheet.name))
                            ),
                        )
                    })?
                    .name,
            ]
        }
    };
    let (mut sheet, mut fitting, mut closest) = (
        Worksheet { workbook, name: String::new(), uncalculated: BTreeSet::new() },
        Vec::new(),
        None::<Miss>,
    );
    for name in candidates {
        sheet.name.clone_from(name);
        match search.find(&mut sheet) {
            Ok(header) => fitting.push((name, header)),
            Err(miss) => closest = Some(miss.or_closer(closest)),
        }
    }
    if fitting.len() > 1 {
        return Err(Refusal::field(
            "ambiguous_file",
            "sheet",
            format!(
                "several sheets hold such a table, so name one: {}",
                listed(fitting.iter().map(|(name, _)| name))
            ),
        ));
    }
    let (name, header) = fitting
        .pop()
        .ok_or_else(|| closest.map_or_else(|| damaged("it has no visible sheet"), |miss| miss.refusal))?;
    sheet.name.clone_from(name);
    sheet.find_uncalculated()?;
    let detected = Detected {
        format: "xlsx".into(),
        sheet: Some(name.clone()),
        header_row: Some(header.row),
        ..Detected::default()
    };
    Ok(Opened { sheet: Box::new(sheet), header, detected, properties: Vec::new() })
}

fn cell_of(value: &DataRef, shown: Shown) -> Cell<'static> {
    match value {
        DataRef::Empty | DataRef::Error(CellErrorType::NA) => Cell::Empty,
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => match shown {
            Shown::Percent => Cell::Percent(*number),
            Shown::Padded(width) if number.fract() == 0.0 => Cell::Text(format!("{number:0width$}").into()),
            _ => Cell::Number(*number),
        },
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::of_text(text).into_owned()
        }
        DataRef::SharedString(text) => Cell::of_text(text).into_owned(),
        DataRef::Bool(truth) => Cell::Text(truth.to_string().into()),
        DataRef::DateTime(time) => {
            let in_range = Some(time).filter(|time| (0.0..3e6).contains(&time.as_f64()));
            in_range
                .and_then(|time| time.as_datetime())
                .map_or(Cell::Unusable("an impossible date".into()), |time| Cell::Date(time.date()))
        }
        DataRef::Error(error) => Cell::Unusable(format!("the spreadsheet error {error}").into()),
    }
}

impl Sheet for Worksheet {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        guarded(|| {
            let mut reader = self.workbook.worksheet_cells_reader(&self.name).map_err(damaged)?;
            let shown: Vec<Shown> = reader
                .styles()
                .iter()
                .map(|style| {
                    style.number_format.as_ref().map_or(Shown::Plain, |format| Shown::by(&format.format_code))
                })
                .collect();
            let (mut current, mut cells) = (0, Vec::new());
            loop {
                let next = reader.next_cell_with_style_id().map_err(damaged)?;
                if next.as_ref().is_none_or(|(cell, _)| cell.get_position().0 != current) && !cells.is_empty()
                {
                    if visit(u64::from(current) + 1, Cells::Typed(&cells))?.is_break() {
                        return Ok(());
                    }
                    cells.clear();
                }
                let Some((cell, style)) = next else { return Ok(()) };
                let (row, column) = cell.get_position();
                let value = if self.uncalculated.contains(&(row, column)) {
                    Cell::Unusable(
                        "a formula without its result; open the workbook in a spreadsheet and save it".into(),
                    )
                } else {
                    cell_of(cell.get_value(), shown.get(style).copied().unwrap_or_default())
                };
                current = row;
                if value.is_empty() {
                    continue;
                } else if column as usize >= MOST_COLUMNS {
                    return Err(Refusal::new(
                        "limit_exceeded",
                        format!("The sheet has more than {MOST_COLUMNS} columns."),
                    ));
                }
                cells.resize(cells.len().max(column as usize + 1), Cell::Empty);
                cells[column as usize] = value;
            }
        })
    }
}

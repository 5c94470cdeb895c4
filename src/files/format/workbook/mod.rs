//! Workbooks, read as they show: choosing the sheet, and what lies over its cells.

mod archive;
mod ods;
mod ods_styles;
mod worksheet;
mod xls;
mod xls_footprint;
mod xls_records;
mod xlsx;
mod xlsx_footprint;

use std::fmt::Display;
use std::ops::{ControlFlow, RangeInclusive};

use calamine::{CellErrorType, DataRef, SheetType, SheetVisible};

use self::archive::Handle;
use self::worksheet::Worksheet;
use super::repeats::TextBudget;
use super::stream::Source;
use super::{Opened, soa, unreadable};
use crate::files::cell::Cell;
use crate::files::header::{Header, HeaderSearch, Miss};
use crate::files::look::Looks;
use crate::files::options::FileOptions;
use crate::files::report::Detected;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, texts};

pub const ZIP: &[u8] = b"PK\x03\x04";
pub const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";

/// A workbook's shared texts are held in memory, so its limit is lower than that of a text file.
const MOST_WORKBOOK_BYTES: u64 = 1 << 30;
/// Each sheet that could hold the table is read once more.
const MOST_SHEETS: usize = 500;
/// Sheets of any kind, shown or not.
const MOST_TABS: usize = 20_000;
/// Excel holds about 250. Each takes many times its bytes once it is parsed.
const MOST_NUMBER_FORMATS: usize = 5000;
const UNCALCULATED: Cell = Cell::Unusable(std::borrow::Cow::Borrowed(
    "a formula without its result; open the workbook in a spreadsheet, recalculate it and save it",
));

/// Takes a cell's row and column, both from 0, and its value.
type VisitCell<'a> = &'a mut dyn FnMut(u32, u32, Cell<'static>) -> Result<ControlFlow<()>>;

struct Tab {
    name: String,
    /// A visible sheet of cells, and so no chart.
    is_shown: bool,
}

/// What lies over a sheet's cells. Rows and columns count from 0.
#[derive(Default)]
struct Overlay {
    /// The rows and the columns of each block of merged cells.
    merges: Vec<(RangeInclusive<u32>, RangeInclusive<u32>)>,
    hidden_rows: Vec<RangeInclusive<u32>>,
    hidden_columns: Vec<RangeInclusive<u32>>,
}

/// One format of workbook.
trait Workbook {
    fn tabs(&self) -> Vec<Tab>;

    /// Turns to a sheet, by its place among the tabs.
    fn select(&mut self, tab: usize) -> Result<Overlay>;

    /// Visits the selected sheet's cells, row by row.
    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()>;

    /// Whether day numbers count from 1904, as on old Macs.
    fn counts_from_1904(&self) -> bool;
}

fn damaged(cause: impl Display) -> Refusal {
    unreadable(format!(
        "The file is no readable xlsx, xls or ods workbook ({cause}). Save it as xlsx or CSV."
    ))
}

fn protected() -> Refusal {
    unreadable("The workbook is protected by a password. Save it without one.")
}

fn too_many(most: usize, what: &str) -> Refusal {
    let message = format!(
        "The workbook has more than {most} {what}. Copy the table into a new one, or save it as CSV."
    );
    Refusal::of(Cause::LimitExceeded(message))
}

/// The readers of workbooks are not ours, and a damaged file must not be able to end a request in a panic.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(damaged("its structure is broken")))
}

fn tabs_of(sheets: &[calamine::Sheet]) -> Vec<Tab> {
    let tab = |sheet: &calamine::Sheet| Tab {
        name: sheet.name.clone(),
        is_shown: sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet,
    };
    sheets.iter().map(tab).collect()
}

fn cell_of(value: &DataRef, looks: &Looks, texts: &TextBudget) -> Result<Cell<'static>> {
    Ok(match value {
        DataRef::Empty | DataRef::Error(CellErrorType::NA) => Cell::Empty,
        DataRef::Int(number) => looks.cell(*number as f64),
        DataRef::Float(number) => looks.cell(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::of_text(text).into_owned()
        }
        DataRef::SharedString(text) => {
            texts.spend(text.len())?;
            Cell::of_text(text).into_owned()
        }
        DataRef::Bool(truth) => Cell::Text(truth.to_string().into()),
        DataRef::DateTime(time) => {
            let in_range = Some(time).filter(|time| (0.0..3e6).contains(&time.as_f64()));
            let day = in_range.and_then(|time| time.as_datetime()).map(|time| Cell::Date(time.date()));
            day.unwrap_or(Cell::Unusable("an impossible date".into()))
        }
        DataRef::Error(error) => Cell::Unusable(format!("the spreadsheet error {error}").into()),
    })
}

fn load(source: Source, start: &[u8]) -> Result<(&'static str, Box<dyn Workbook>)> {
    if start.starts_with(COMPOUND_FILE) {
        return Ok(("xls", Box::new(xls::Xls::open(source)?)));
    }
    let file_size = source.size();
    let handle = Handle::checked(source.into_seekable()?)?;
    let mut archive = handle.archive()?;
    let mut has = |path: &str| archive::part(&mut archive, path).is_some();
    if has("content.xml") {
        Ok(("ods", Box::new(ods::Ods::open(&handle)?)))
    } else if has("xl/workbook.bin") {
        Err(unreadable("The file is a binary workbook (xlsb). Save it as xlsx or CSV."))
    } else if has("_rels/.rels") || has("xl/workbook.xml") {
        Ok(("xlsx", Box::new(xlsx::Xlsx::open(handle, file_size)?)))
    } else {
        Err(unreadable("The file is a zip archive and no workbook. Send the file that is inside it."))
    }
}

/// The sheet that was asked for, or all that are shown.
fn candidates(tabs: &[Tab], asked: Option<&str>) -> Result<Vec<usize>> {
    let Some(asked) = asked else {
        let shown: Vec<usize> = (0..tabs.len()).filter(|&tab| tabs[tab].is_shown).collect();
        if shown.len() > MOST_SHEETS {
            return Err(Refusal::asking(
                Question::Sheet(Vec::new()),
                format!("the workbook has over {MOST_SHEETS} sheets, so name one"),
            ));
        }
        return Ok(shown);
    };
    let by_name = tabs.iter().position(|tab| tab.name.to_lowercase() == asked.to_lowercase());
    let by_number =
        asked.parse::<usize>().ok().and_then(|number| number.checked_sub(1)).filter(|&tab| tab < tabs.len());
    let unknown = || {
        let names = texts(tabs.iter().map(|tab| &tab.name));
        Refusal::invalid("sheet", format!("the workbook has the sheets {}", listed(&names)))
            .with_question(Question::which_sheet(&names))
    };
    by_name.or(by_number).map(|tab| vec![tab]).ok_or_else(unknown)
}

fn only_table(
    sheet: &mut Worksheet,
    tabs: &[Tab],
    search: &HeaderSearch,
    options: &FileOptions,
) -> Result<(usize, Header)> {
    let mut fitting = Vec::new();
    let mut last_header = None;
    let mut closest = None::<Miss>;
    for tab in candidates(tabs, options.sheet.as_deref())? {
        sheet.select(tab)?;
        match search.find(sheet) {
            Ok(header) => {
                fitting.push(tab);
                last_header = Some(header);
            }
            Err(miss) => {
                // The sender's answers may be meant for this sheet, so it stays a choice beside one that fits by them.
                if miss.is_ambiguous() && search.is_loosened() {
                    fitting.push(tab);
                }
                closest = Some(miss.or_closer(closest));
            }
        }
    }
    if last_header.is_some() && fitting.len() > 1 {
        let names = texts(fitting.iter().map(|&tab| &tabs[tab].name));
        let message = format!("several sheets hold such a table, so name one: {}", listed(&names));
        return Err(Refusal::asking(Question::which_sheet(&names), message));
    }
    if let Some(found) = fitting.pop().zip(last_header) {
        return Ok(found);
    }
    let Some(Miss { refusal, .. }) = closest else { return Err(damaged("it has no visible sheet")) };
    let shown = texts(tabs.iter().filter(|tab| tab.is_shown).map(|tab| &tab.name));
    // The sheet that came closest may not be the one with the table.
    if options.sheet.is_none() && shown.len() > 1 {
        return Err(refusal.with_question(Question::which_sheet(&shown)));
    }
    Err(refusal)
}

pub fn open(
    source: Source,
    start: &[u8],
    search: &HeaderSearch,
    options: &FileOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Opened> {
    let texts = TextBudget::for_file_of(source.size());
    let (format, workbook) = guarded(|| load(source, start))?;
    let tabs = workbook.tabs();
    let counts_from_1904 = workbook.counts_from_1904();
    let mut sheet = Worksheet::new(workbook, texts);
    if tabs.len() == 1 {
        sheet.select(0)?;
        if soa::is_export(&mut sheet) {
            return soa::open_export(&mut sheet, format, search, options, warnings);
        }
    }
    let (tab, header) = only_table(&mut sheet, &tabs, search, options)?;
    sheet.select(tab)?;
    if !search.takes_any_header() {
        sheet.settle(&header, options.hidden_rows, warnings)?;
    }
    let detected = Detected {
        format: format.into(),
        sheet: Some(tabs[tab].name.clone()),
        header_row: Some(header.row),
        ..Detected::default()
    };
    Ok(Opened { counts_from_1904, ..Opened::new(sheet, header, detected) })
}

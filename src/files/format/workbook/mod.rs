//! Workbooks, read as they show: choosing the sheet, and minding its merged and hidden cells.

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
use std::ops::{ControlFlow, Range, RangeInclusive};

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
use crate::files::sheet::Sheet;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, texts};

/// The first bytes of an xlsx or ods workbook.
const ZIP: &[u8] = b"PK\x03\x04";
/// The first bytes of an xls workbook, or of an xlsx workbook with a password.
const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";

/// A workbook's shared texts are held in memory, so its limit is lower than that of a text file.
const MOST_WORKBOOK_BYTES: u64 = 1 << 30;
/// The limit on the sheets that are searched for the table. Each takes a pass of its own.
const MOST_SHEETS: usize = 500;
/// The limit on the sheets that are looked at to tell what they hold.
const MOST_SHEETS_OF_A_PACK: usize = 30;
/// The limit on sheets of any kind, shown or not.
const MOST_TABS: usize = 20_000;
/// Excel allows about 250 number formats. Each takes many times its bytes once it is parsed.
const MOST_NUMBER_FORMATS: usize = 5000;
/// A workbook stores a date as a day number. This range reaches a little past the year 9999.
const POSSIBLE_DAY_NUMBERS: Range<f64> = 0.0..3e6;
const UNCALCULATED: Cell = Cell::Unusable(std::borrow::Cow::Borrowed(
    "a formula without its result; open the workbook in a spreadsheet, recalculate it and save it",
));

/// Takes a cell's row and column, both from 0, and its value.
type VisitCell<'a> = &'a mut dyn FnMut(u32, u32, Cell<'static>) -> Result<ControlFlow<()>>;

/// A cell's row and column, both from 0.
type Place = (u32, u32);

#[derive(Clone)]
struct Tab {
    name: String,
    /// Whether the tab is visible, and is a sheet of cells rather than a chart.
    is_shown: bool,
}

/// A block of merged cells.
struct Merge {
    rows: RangeInclusive<u32>,
    columns: RangeInclusive<u32>,
}

impl Merge {
    fn between((first_row, first_column): Place, (last_row, last_column): Place) -> Self {
        Self { rows: first_row..=last_row, columns: first_column..=last_column }
    }
}

/// Which of a sheet's cells are merged or hidden. Rows and columns count from 0.
#[derive(Default)]
struct Overlay {
    merges: Vec<Merge>,
    hidden_rows: Vec<RangeInclusive<u32>>,
    hidden_columns: Vec<RangeInclusive<u32>>,
}

/// One format of workbook.
trait Workbook {
    fn tabs(&self) -> Vec<Tab>;

    /// Selects a sheet by its position among the tabs, and finds its merged and hidden cells.
    fn select(&mut self, tab: usize) -> Result<Overlay>;

    /// Visits the selected sheet's cells, row by row.
    fn cells(&mut self, texts: &TextBudget, visit: VisitCell) -> Result<()>;

    /// Whether day numbers count from 1904, as on old Macs.
    fn counts_from_1904(&self) -> bool;
}

pub fn is_workbook(head: &[u8]) -> bool {
    head.starts_with(ZIP) || head.starts_with(COMPOUND_FILE)
}

fn damaged(cause: impl Display) -> Refusal {
    unreadable(format!(
        "The file is no readable xlsx, xls or ods workbook ({cause}). Save it as xlsx or CSV."
    ))
}

fn protected() -> Refusal {
    unreadable("The workbook is protected by a password. Save it without one.")
}

fn too_many(limit: usize, what: &str) -> Refusal {
    let message = format!(
        "The workbook has more than {limit} {what}. Copy the table into a new one, or save it as CSV."
    );
    Refusal::of(Cause::LimitExceeded(message))
}

/// Turns a panic into a refusal. The readers of workbooks are not ours, and may panic on a damaged file.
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
            if POSSIBLE_DAY_NUMBERS.contains(&time.as_f64())
                && let Some(time) = time.as_datetime()
            {
                Cell::Date(time.date())
            } else {
                Cell::Unusable("an impossible date".into())
            }
        }
        DataRef::Error(error) => Cell::Unusable(format!("the spreadsheet error {error}").into()),
    })
}

/// Opens a workbook, and returns it with the name of its format.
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

/// The tabs to search for the table: the one that the sender names, or else all that are shown.
fn tabs_to_search(tabs: &[Tab], requested: Option<&str>) -> Result<Vec<usize>> {
    if let Some(requested) = requested {
        return Ok(vec![find_tab(tabs, requested)?]);
    }
    let shown: Vec<usize> = (0..tabs.len()).filter(|&tab| tabs[tab].is_shown).collect();
    if shown.len() > MOST_SHEETS {
        return Err(Refusal::asking(
            Question::Sheet(Vec::new()),
            format!("the workbook has over {MOST_SHEETS} sheets, so name one"),
        ));
    }
    Ok(shown)
}

/// Finds a tab by its name in any case, or else by its number from 1.
fn find_tab(tabs: &[Tab], requested: &str) -> Result<usize> {
    if let Some(tab) = tabs.iter().position(|tab| tab.name.to_lowercase() == requested.to_lowercase()) {
        return Ok(tab);
    }
    if let Ok(number) = requested.parse::<usize>()
        && (1..=tabs.len()).contains(&number)
    {
        return Ok(number - 1);
    }
    let names = texts(tabs.iter().map(|tab| &tab.name));
    let refusal = Refusal::invalid("sheet", format!("the workbook has the sheets {}", listed(&names)));
    Err(refusal.with_question(Question::which_sheet(&names)))
}

/// Finds the one tab that holds the table, and the table's header. If several tabs could, the sender is
/// asked.
fn find_table(
    sheet: &mut Worksheet,
    tabs: &[Tab],
    search: &HeaderSearch,
    options: &FileOptions,
) -> Result<(usize, Header)> {
    let mut possible_tabs = Vec::new();
    let mut table = None;
    let mut closest_miss: Option<Miss> = None;
    for tab in tabs_to_search(tabs, options.sheet.as_deref())? {
        sheet.select(tab)?;
        match search.find(sheet) {
            Ok(header) => {
                possible_tabs.push(tab);
                table = Some((tab, header));
            }
            Err(miss) => {
                // The sender's answers may be meant for this sheet, and make another sheet fit by accident.
                // This sheet therefore stays a choice.
                if miss.is_ambiguous() && search.is_loosened() {
                    possible_tabs.push(tab);
                }
                closest_miss = Some(miss.or_closer(closest_miss));
            }
        }
    }

    if let Some(table) = table {
        if possible_tabs.len() == 1 {
            return Ok(table);
        }
        let names = texts(possible_tabs.iter().map(|&tab| &tabs[tab].name));
        let message = format!("several sheets hold such a table, so name one: {}", listed(&names));
        return Err(Refusal::asking(Question::which_sheet(&names), message));
    }

    let Some(Miss { refusal, .. }) = closest_miss else { return Err(damaged("it has no visible sheet")) };
    let shown_names = texts(tabs.iter().filter(|tab| tab.is_shown).map(|tab| &tab.name));
    // The sheet that came closest may not be the one with the table.
    if options.sheet.is_none() && shown_names.len() > 1 {
        return Err(refusal.with_question(Question::which_sheet(&shown_names)));
    }
    Err(refusal)
}

pub type VisitSheet<'a> = &'a mut dyn FnMut(&str, &mut dyn Sheet, bool);

/// A sheet that cannot be read is passed over.
pub fn each_sheet(source: Source, start: &[u8], visit: VisitSheet) {
    let texts = TextBudget::for_file_of(source.size());
    let Ok((_, workbook)) = guarded(|| load(source, start)) else { return };
    let tabs = workbook.tabs();
    let shown: Vec<usize> =
        (0..tabs.len()).filter(|&tab| tabs[tab].is_shown).take(MOST_SHEETS_OF_A_PACK).collect();
    let mut sheet = Worksheet::new(workbook, texts);
    for &tab in &shown {
        if sheet.select(tab).is_ok() {
            visit(&tabs[tab].name, &mut sheet, shown.len() == 1);
        }
    }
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

    let (tab, header) = find_table(&mut sheet, &tabs, search, options)?;
    sheet.select(tab)?;
    if !search.takes_any_header() {
        sheet.apply_header(&header, options.hidden_rows, warnings)?;
    }
    let detected = Detected {
        format: format.into(),
        sheet: Some(tabs[tab].name.clone()),
        header_row: Some(header.row),
        ..Detected::default()
    };
    Ok(Opened { counts_from_1904, ..Opened::new(sheet, header, detected) })
}

//! OpenDocument spreadsheets, read as a stream.
//!
//! calamine is not used here, because it gives neither their formats nor their merged or hidden cells.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::archive::{self, Archive, Handle};
use super::ods_styles::Styles;
use super::{
    MOST_NUMBER_FORMATS, MOST_TABS, Merge, Overlay, Tab, UNCALCULATED, VisitCell, Workbook, damaged,
    protected, too_many,
};
use crate::files::cell::Cell;
use crate::files::format::repeats::{TextBudget, text_bytes};
use crate::files::format::xml::{self, Node, Tag};
use crate::files::look::Looks;
use crate::files::sheet::MOST_COLUMNS;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};

const CONTENT: &str = "content.xml";
const LONGEST_TEXT: usize = 2000;
const LONGEST_STYLE_NAME: usize = 199;
const MOST_REPEATED_SPACES: u32 = 200;
/// Repeats are limited, because a few bytes can say that a cell comes a billion times.
const MOST_REPEATED_CELLS: u64 = 5_000_000;
/// Against that limit, a text counts as one more cell for each so many bytes.
const TEXT_BYTES_PER_CELL: u64 = 50;
/// The search for the table is limited, because all sheets are in one part, so each sheet that is tried takes
/// a pass over those before it.
const MOST_NODES_SEARCHED: u64 = 20_000_000;
const SHEETS_ALWAYS_SEARCHED: u64 = 12;

pub struct Ods {
    archive: Archive,
    tabs: Vec<Tab>,
    /// How each cell style shows numbers, by the style's name.
    looks: HashMap<String, Looks>,
    counts_from_1904: bool,
    selected: usize,
    /// The number of tags and texts in the workbook.
    nodes: u64,
    /// How many times a sheet has been selected.
    selections: u64,
}

impl Ods {
    pub fn open(handle: &Handle) -> Result<Self> {
        let mut archive = handle.archive()?;
        let mut is_protected = false;
        let mut styles = Styles::default();
        let mut tabs = Vec::new();
        let mut counts_from_1904 = false;
        let mut nodes = 0;
        // The manifest comes first, because it says whether the other parts are encrypted.
        for path in ["META-INF/manifest.xml", "styles.xml", CONTENT] {
            if is_protected {
                return Err(protected());
            }
            let Some(part) = archive::part(&mut archive, path) else { continue };
            xml::walk_all(part, |node| {
                nodes += 1;
                styles.note(&node);
                if styles.number_formats() > MOST_NUMBER_FORMATS {
                    return Err(too_many(MOST_NUMBER_FORMATS, "number formats"));
                }
                let Node::Open(tag) = node else { return Ok(()) };
                match tag.name() {
                    "encryption-data" => is_protected = true,
                    "null-date" => {
                        counts_from_1904 =
                            tag.attribute("date-value").is_some_and(|day| day.starts_with("1904"))
                    }
                    "table" if tabs.len() == MOST_TABS => return Err(too_many(MOST_TABS, "sheets")),
                    "table" if path == CONTENT => {
                        let is_hidden = tag
                            .attribute("style-name")
                            .is_some_and(|style| styles.hidden_tables.contains(style.as_ref()));
                        let name = tag.attribute("name").unwrap_or_default().into();
                        tabs.push(Tab { name, is_shown: !is_hidden });
                    }
                    _ => {}
                }
                Ok(())
            })?;
        }
        Ok(Self { archive, tabs, looks: styles.looks(), counts_from_1904, selected: 0, nodes, selections: 0 })
    }

    /// Visits the cells of the selected sheet, and returns which of them are merged or hidden.
    fn walk(&mut self, visit: VisitCell) -> Result<Overlay> {
        let part = archive::part(&mut self.archive, CONTENT).ok_or_else(|| damaged("it has no content"))?;
        let mut table = TableWalk::default();
        let mut tables_begun = 0;
        xml::walk(part, |node| {
            if matches!(&node, Node::Open(tag) if tag.name() == "table") {
                tables_begun += 1;
            }
            let is_before_selected = tables_begun <= self.selected;
            if is_before_selected {
                return Ok(ControlFlow::Continue(()));
            }

            match node {
                Node::Open(tag) => table.open(&tag, &self.looks),
                Node::Text(text) => table.write(text),
                Node::Close("annotation") => table.is_in_comment = false,
                Node::Close("p") => table.is_in_paragraph = false,
                Node::Close("table-cell" | "covered-table-cell") => table.close_cell(),
                Node::Close("table-row") => return table.close_row(visit),
                Node::Close("table") => return Ok(ControlFlow::Break(())),
                Node::Close(_) => {}
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(table.overlay)
    }
}

/// The state of a pass over one sheet, which OpenDocument calls a table.
#[derive(Default)]
struct TableWalk {
    overlay: Overlay,
    /// The style of each column's cells that have none of their own.
    column_styles: Vec<Option<String>>,
    row: u32,
    row_repeats: u32,
    /// The current row's cells that hold something, each with its column.
    cells: Vec<(u32, Cell<'static>)>,
    column: u32,
    cell_repeats: u32,
    /// The weight of all the repeats so far, which `MOST_REPEATED_CELLS` limits.
    repeated_cells: u64,
    /// The value that the current cell's attributes give. If it is `None`, the cell's text is its value.
    value: Option<Cell<'static>>,
    text: String,
    /// Whether the current cell has a formula, and is not marked as text. If so, it must not be empty.
    needs_result: bool,
    is_in_paragraph: bool,
    is_in_comment: bool,
}

/// A count of repeated or spanned cells in an attribute. It is at least 1.
fn repeats(tag: &Tag, name: &str) -> u32 {
    tag.parsed(name).unwrap_or(1).max(1)
}

/// How many cells a value counts as against the limit on repeats.
fn weight(value: &Cell) -> u64 {
    1 + text_bytes(value) as u64 / TEXT_BYTES_PER_CELL
}

/// How many cells a row counts as against the limit on repeats. The empty cells before its last count too.
fn row_weight(cells: &[(u32, Cell<'static>)]) -> u64 {
    let Some(&(last_column, _)) = cells.last() else { return 0 };
    let width = u64::from(last_column).min(MOST_COLUMNS as u64) + 1;
    let weight_of_values = cells.iter().map(|(_, value)| weight(value)).sum();
    width.max(weight_of_values)
}

/// The value that a cell's attributes give, or `None` if they give none. `looks` is how the cell's style
/// shows numbers. Without it, the type of the value stands in for a format.
fn value_in_attributes(tag: &Tag, value_type: Option<&str>, looks: Option<&Looks>) -> Option<Cell<'static>> {
    let number_cell = |default_format: &str| {
        let number = tag.parsed("value")?;
        match looks {
            Some(looks) => Some(looks.cell(number)),
            None => Some(Looks::parse(default_format).cell(number)),
        }
    };
    match value_type {
        Some("float") => number_cell(""),
        Some("percentage") => number_cell("0%"),
        Some("currency") => {
            let currency = tag.attribute("currency").unwrap_or_default();
            number_cell(&format!("\"{currency}\" 0.0"))
        }
        Some("date") => {
            let date_and_time = tag.attribute("date-value")?;
            let date = date_and_time.get(.."YYYY-MM-DD".len())?;
            date.parse().ok().map(Cell::Date)
        }
        Some("boolean") => Some(Cell::Text(tag.is_set("boolean-value").to_string().into())),
        _ => {
            let text = tag.attribute("string-value")?;
            let cell = Cell::of_text(&text[..text.floor_char_boundary(LONGEST_TEXT)]);
            if cell.is_empty() { None } else { Some(cell.into_owned()) }
        }
    }
}

fn is_hidden(tag: &Tag) -> bool {
    tag.attribute("visibility").is_some_and(|visibility| visibility != "visible")
}

impl TableWalk {
    fn open(&mut self, tag: &Tag, looks: &HashMap<String, Looks>) {
        match tag.name() {
            "table-column" => self.open_column(tag, looks),
            "table-row" => {
                self.row_repeats = repeats(tag, "number-rows-repeated");
                self.column = 0;
                if is_hidden(tag) {
                    self.overlay.hidden_rows.push(self.row..=self.row.saturating_add(self.row_repeats - 1));
                }
            }
            "table-cell" => self.open_cell(tag, looks),
            "covered-table-cell" => {
                self.cell_repeats = repeats(tag, "number-columns-repeated");
                self.value = Some(Cell::Empty);
            }
            "annotation" => self.is_in_comment = true,
            "p" => {
                self.is_in_paragraph = true;
                self.write(" ");
            }
            "s" | "tab" | "line-break" => {
                let spaces = repeats(tag, "c").min(MOST_REPEATED_SPACES);
                self.write(&" ".repeat(spaces as usize));
            }
            _ => {}
        }
    }

    fn open_column(&mut self, tag: &Tag, looks: &HashMap<String, Looks>) {
        let first = self.column_styles.len();
        let count = repeats(tag, "number-columns-repeated") as usize;
        let end = first.saturating_add(count).min(MOST_COLUMNS);

        // Each column gets its own copy of the name, so only a short name that has an effect is kept.
        let style = tag
            .attribute("default-cell-style-name")
            .filter(|style| style.len() <= LONGEST_STYLE_NAME && looks.contains_key(style.as_ref()));
        self.column_styles.resize(end, style.map(String::from));
        if is_hidden(tag) && end > first {
            self.overlay.hidden_columns.push(first as u32..=end as u32 - 1);
        }
    }

    /// The name of the current column's style, for a cell that has none of its own.
    fn column_style(&self) -> Option<&str> {
        self.column_styles.get(self.column as usize)?.as_deref()
    }

    fn open_cell(&mut self, tag: &Tag, looks: &HashMap<String, Looks>) {
        self.cell_repeats = repeats(tag, "number-columns-repeated");
        let last_row = self.row.saturating_add(repeats(tag, "number-rows-spanned") - 1);
        let last_column = self.column.saturating_add(repeats(tag, "number-columns-spanned") - 1);
        if last_row > self.row || last_column > self.column {
            self.overlay.merges.push(Merge::between((self.row, self.column), (last_row, last_column)));
        }

        let value_type = tag.attribute("value-type");
        self.needs_result = tag.attribute("formula").is_some() && value_type.as_deref() != Some("string");

        let cell_style = tag.attribute("style-name");
        let style = cell_style.as_deref().or_else(|| self.column_style());
        let cell_looks = style.and_then(|style| looks.get(style));
        self.value = value_in_attributes(tag, value_type.as_deref(), cell_looks);
    }

    fn write(&mut self, text: &str) {
        if self.is_in_paragraph && !self.is_in_comment {
            self.text.extend(text.chars().take(LONGEST_TEXT.saturating_sub(self.text.len())));
        }
    }

    fn close_cell(&mut self) {
        let mut value = self.value.take().unwrap_or_else(|| Cell::of_text(&self.text).into_owned());
        if self.needs_result && value.is_empty() {
            value = UNCALCULATED;
        }
        self.needs_result = false;

        let end = self.column.saturating_add(self.cell_repeats);
        if !value.is_empty() && self.cells.len() <= MOST_COLUMNS {
            // One column beyond the limit is enough to have the sheet refused.
            for column in (self.column..end).take(MOST_COLUMNS + 1) {
                self.cells.push((column, value.clone()));
            }
            let copies = u64::from(self.cell_repeats.saturating_sub(1)).min(MOST_COLUMNS as u64);
            self.repeated_cells += copies * weight(&value);
        }
        self.column = end;
        self.text.clear();
    }

    fn close_row(&mut self, visit: VisitCell) -> Result<ControlFlow<()>> {
        let rows = self.row..self.row.saturating_add(self.row_repeats);
        self.row = rows.end;
        let cells = std::mem::take(&mut self.cells);
        let copies = u64::from(self.row_repeats.saturating_sub(1));
        self.repeated_cells += copies * row_weight(&cells);
        if self.repeated_cells > MOST_REPEATED_CELLS {
            return Err(Refusal::of(Cause::TooLarge(format!(
                "The sheet repeats more than {MOST_REPEATED_CELLS} cells. If it is a real table, send it as \
                 CSV."
            ))));
        }
        // An empty row can be repeated billions of times, so it must not reach the loop.
        if cells.is_empty() {
            return Ok(ControlFlow::Continue(()));
        }

        for row in rows {
            for (column, value) in &cells {
                if visit(row, *column, value.clone())?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Workbook for Ods {
    fn tabs(&self) -> Vec<Tab> {
        self.tabs.clone()
    }

    fn select(&mut self, tab: usize) -> Result<Overlay> {
        self.selections += 1;
        if self.selections > SHEETS_ALWAYS_SEARCHED && self.selections * self.nodes > MOST_NODES_SEARCHED {
            return Err(Refusal::asking(
                Question::Sheet(Vec::new()),
                "the workbook is too large to search all its sheets, so name one",
            ));
        }
        self.selected = tab;
        self.walk(&mut |_, _, _| Ok(ControlFlow::Continue(())))
    }

    /// An ods workbook shares no texts, and the walk limits the cells that it repeats.
    fn cells(&mut self, _: &TextBudget, visit: VisitCell) -> Result<()> {
        self.walk(visit).map(drop)
    }

    fn counts_from_1904(&self) -> bool {
        self.counts_from_1904
    }
}

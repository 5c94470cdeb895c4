//! OpenDocument spreadsheets, as a stream. calamine would give neither their formats nor their merged or hidden cells.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::archive::{self, Archive, Handle};
use super::ods_styles::Styles;
use super::{
    MOST_NUMBER_FORMATS, MOST_TABS, Overlay, Tab, UNCALCULATED, VisitCell, Workbook, damaged, protected,
    too_many,
};
use crate::files::cell::Cell;
use crate::files::format::repeats::TextBudget;
use crate::files::format::xml::{self, Node, Tag};
use crate::files::look::Looks;
use crate::files::sheet::MOST_COLUMNS;
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};

const CONTENT: &str = "content.xml";
const LONGEST_TEXT: usize = 2000;
/// A few bytes can say that a cell is repeated a billion times.
const MOST_REPEATED_CELLS: u64 = 5_000_000;
/// All sheets are in one part, so each that is tried takes a pass over those before it.
const MOST_NODES_SEARCHED: u64 = 20_000_000;
const SHEETS_ALWAYS_SEARCHED: u64 = 12;

pub struct Ods {
    archive: Archive,
    tabs: Vec<(String, bool)>,
    looks: HashMap<String, Looks>,
    counts_from_1904: bool,
    selected: usize,
    /// The number of tags and texts in the workbook.
    nodes: u64,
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
                        tabs.push((tag.attribute("name").unwrap_or_default().into(), !is_hidden));
                    }
                    _ => {}
                }
                Ok(())
            })?;
        }
        Ok(Self { archive, tabs, looks: styles.looks(), counts_from_1904, selected: 0, nodes, selections: 0 })
    }

    fn walk(&mut self, visit: VisitCell) -> Result<Overlay> {
        let part = archive::part(&mut self.archive, CONTENT).ok_or_else(|| damaged("it has no content"))?;
        let mut table = TableWalk::default();
        let mut tables_begun = 0;
        xml::walk(part, |node| {
            tables_begun += usize::from(matches!(&node, Node::Open(tag) if tag.name() == "table"));
            match node {
                _ if tables_begun <= self.selected => {}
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

/// The place that a pass over one table has reached.
#[derive(Default)]
struct TableWalk {
    overlay: Overlay,
    /// The style of each column's cells that have none of their own.
    column_styles: Vec<Option<String>>,
    row: u32,
    row_repeats: u32,
    cells: Vec<(u32, Cell<'static>)>,
    column: u32,
    cell_repeats: u32,
    repeated_cells: u64,
    /// What the cell's attributes say it holds; otherwise its text counts.
    value: Option<Cell<'static>>,
    text: String,
    lacks_result: bool,
    is_in_paragraph: bool,
    is_in_comment: bool,
}

fn repeats(tag: &Tag, name: &str) -> u32 {
    tag.parsed(name).unwrap_or(1).max(1)
}

/// A long text counts as several cells.
fn weight(value: &Cell) -> u64 {
    if let Cell::Text(text) = value { 1 + text.len() as u64 / 50 } else { 1 }
}

fn is_hidden(tag: &Tag) -> bool {
    tag.attribute("visibility").is_some_and(|visibility| visibility != "visible")
}

impl TableWalk {
    fn open(&mut self, tag: &Tag, looks: &HashMap<String, Looks>) {
        match tag.name() {
            "table-column" => {
                let first = self.column_styles.len();
                let end =
                    first.saturating_add(repeats(tag, "number-columns-repeated") as usize).min(MOST_COLUMNS);
                let style = tag
                    .attribute("default-cell-style-name")
                    .filter(|style| style.len() < 200 && looks.contains_key(style.as_ref()));
                self.column_styles.resize(end, style.map(String::from));
                if is_hidden(tag) && end > first {
                    self.overlay.hidden_columns.push(first as u32..=end as u32 - 1);
                }
            }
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
            "s" | "tab" | "line-break" => self.write(&" ".repeat(repeats(tag, "c").min(200) as usize)),
            _ => {}
        }
    }

    fn open_cell(&mut self, tag: &Tag, looks: &HashMap<String, Looks>) {
        self.cell_repeats = repeats(tag, "number-columns-repeated");
        let last_row = self.row.saturating_add(repeats(tag, "number-rows-spanned") - 1);
        let last_column = self.column.saturating_add(repeats(tag, "number-columns-spanned") - 1);
        if last_row > self.row || last_column > self.column {
            self.overlay.merges.push((self.row..=last_row, self.column..=last_column));
        }

        let kind = tag.attribute("value-type");
        self.lacks_result = tag.attribute("formula").is_some() && kind.as_deref() != Some("string");
        let own_style = tag.attribute("style-name");
        let style = own_style.as_deref().or_else(|| self.column_styles.get(self.column as usize)?.as_deref());
        let number = |otherwise: &str| {
            let number = tag.parsed("value")?;
            Some(
                style
                    .and_then(|style| looks.get(style))
                    .map_or_else(|| Looks::parse(otherwise).cell(number), |looks| looks.cell(number)),
            )
        };
        self.value = match kind.as_deref() {
            Some("float") => number(""),
            Some("percentage") => number("0%"),
            Some("currency") => number(&format!("\"{}\" 0.0", tag.attribute("currency").unwrap_or_default())),
            Some("date") => {
                tag.attribute("date-value").and_then(|day| day.get(..10)?.parse().ok()).map(Cell::Date)
            }
            Some("boolean") => Some(Cell::Text(tag.is_set("boolean-value").to_string().into())),
            _ => tag
                .attribute("string-value")
                .map(|text| Cell::of_text(&text[..text.floor_char_boundary(LONGEST_TEXT)]).into_owned())
                .filter(|text| !text.is_empty()),
        };
    }

    fn write(&mut self, text: &str) {
        if self.is_in_paragraph && !self.is_in_comment {
            self.text.extend(text.chars().take(LONGEST_TEXT.saturating_sub(self.text.len())));
        }
    }

    fn close_cell(&mut self) {
        let mut value = self.value.take().unwrap_or_else(|| Cell::of_text(&self.text).into_owned());
        if std::mem::take(&mut self.lacks_result) && value.is_empty() {
            value = UNCALCULATED;
        }
        let end = self.column.saturating_add(self.cell_repeats);
        if !value.is_empty() && self.cells.len() <= MOST_COLUMNS {
            self.cells
                .extend((self.column..end).take(MOST_COLUMNS + 1).map(|column| (column, value.clone())));
            self.repeated_cells +=
                u64::from(self.cell_repeats.saturating_sub(1)).min(MOST_COLUMNS as u64) * weight(&value);
        }
        self.column = end;
        self.text.clear();
    }

    fn close_row(&mut self, visit: VisitCell) -> Result<ControlFlow<()>> {
        let rows = self.row..self.row.saturating_add(self.row_repeats);
        self.row = rows.end;
        let cells = std::mem::take(&mut self.cells);
        // The empty cells before the last are repeated too.
        let width = cells.last().map_or(0, |(column, _)| u64::from(*column).min(MOST_COLUMNS as u64) + 1);
        let row_weight = width.max(cells.iter().map(|(_, value)| weight(value)).sum());
        self.repeated_cells += u64::from(self.row_repeats.saturating_sub(1)) * row_weight;
        if self.repeated_cells > MOST_REPEATED_CELLS {
            return Err(Refusal::of(Cause::TooLarge(format!(
                "The sheet repeats more than {MOST_REPEATED_CELLS} cells. If it is a real table, send it as CSV."
            ))));
        }
        for row in rows.take_while(|_| !cells.is_empty()) {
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
        self.tabs.iter().map(|(name, is_shown)| Tab { name: name.clone(), is_shown: *is_shown }).collect()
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

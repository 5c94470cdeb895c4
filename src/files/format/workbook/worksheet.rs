//! A sheet's cells as rows, with merged cells filled in and hidden rows read or skipped.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::{Merge, Overlay, Workbook, guarded};
use crate::files::cell::{Cell, Cells};
use crate::files::field::Field;
use crate::files::format::repeats::{TextBudget, check_row_text, text_bytes};
use crate::files::header::Header;
use crate::files::options::HiddenRows;
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::counted;

const MERGED_FIGURE: &str =
    "a figure that is merged over several cells; unmerge it and give each cell its own";

pub(super) struct Worksheet {
    workbook: Box<dyn Workbook>,
    /// One budget serves all passes over all sheets, so that many sheets do not multiply it.
    texts: TextBudget,
    selected: Option<usize>,
    overlay: Overlay,
    /// The fields of the columns that hold figures, by position. A merged rate holds for each of its cells,
    /// but a merged figure that adds up would count several times.
    figures: BTreeMap<usize, Field>,
    /// The number of the row after which hidden rows are skipped. It is `None` if they are all read.
    skips_hidden_after: Option<u64>,
}

/// The row that is being put together.
#[derive(Default)]
struct PendingRow {
    row: u32,
    cells: Vec<Cell<'static>>,
    /// The bytes of all the text that was put into the row.
    text_bytes: usize,
    /// The merged cells that began in an earlier row, by column.
    from_above: BTreeMap<usize, MergedValue>,
}

/// The value that a merged cell gives to one column of the rows below its first.
struct MergedValue {
    last_row: u32,
    value: Cell<'static>,
}

impl PendingRow {
    fn set(&mut self, column: usize, value: Cell<'static>) -> Result<()> {
        self.text_bytes += text_bytes(&value);
        check_row_text(u64::from(self.row) + 1, self.text_bytes)?;
        self.cells.resize(self.cells.len().max(column + 1), Cell::Empty);
        self.cells[column] = value;
        Ok(())
    }

    /// Fills in the merged cells that reach down into this row.
    fn continue_merges(&mut self, texts: &TextBudget) -> Result<()> {
        let mut from_above = std::mem::take(&mut self.from_above);
        from_above.retain(|_, merged| merged.last_row >= self.row);
        for (&column, merged) in &from_above {
            texts.spend(text_bytes(&merged.value))?;
            self.set(column, merged.value.clone())?;
        }
        self.from_above = from_above;
        Ok(())
    }

    /// Takes up the merged cells that begin in this row. Any value is carried down its first column. Only a
    /// number in a column of figures is also spread sideways, to the other columns of figures.
    fn begin_merges(
        &mut self,
        merges: &[Merge],
        figures: &BTreeMap<usize, Field>,
        texts: &TextBudget,
    ) -> Result<()> {
        let mut first_free_column = 0;
        for merge in merges {
            let column = *merge.columns.start() as usize;
            let last_row = *merge.rows.end();
            let Some(value) = self.cells.get(column) else { continue };
            // Only a damaged file has blocks that overlap.
            let overlaps_previous = column < first_free_column;
            if value.is_empty() || overlaps_previous {
                continue;
            }
            first_free_column = (*merge.columns.end() as usize).max(column).saturating_add(1);

            let mut copy = value.clone();
            if value.is_number()
                && let Some(field) = figures.get(&column)
            {
                if field.adds_up() {
                    copy = Cell::Unusable(MERGED_FIGURE.into());
                }
                for (&other_column, _) in figures.range(column + 1..first_free_column) {
                    texts.spend(text_bytes(&copy))?;
                    self.set(other_column, copy.clone())?;
                    self.from_above.insert(other_column, MergedValue { last_row, value: copy.clone() });
                }
            }
            self.from_above.insert(column, MergedValue { last_row, value: copy });
        }
        Ok(())
    }
}

/// These searches rely on the order into which `Worksheet::select` sorts the overlay.
impl Overlay {
    fn merges_beginning_in(&self, row: u32) -> &[Merge] {
        let start = self.merges.partition_point(|merge| *merge.rows.start() < row);
        let count = self.merges[start..].partition_point(|merge| *merge.rows.start() == row);
        &self.merges[start..start + count]
    }

    fn hides_row(&self, row: u32) -> bool {
        let begun_by_then = self.hidden_rows.partition_point(|rows| *rows.start() <= row);
        self.hidden_rows[..begun_by_then].last().is_some_and(|rows| rows.contains(&row))
    }
}

/// The hidden rows of a table that hold something.
struct FilledHiddenRows {
    first_row: u64,
    rows: Occurrences,
}

impl Worksheet {
    pub fn new(workbook: Box<dyn Workbook>, texts: TextBudget) -> Self {
        Self {
            workbook,
            texts,
            selected: None,
            overlay: Overlay::default(),
            figures: BTreeMap::new(),
            skips_hidden_after: None,
        }
    }

    pub fn select(&mut self, tab: usize) -> Result<()> {
        if self.selected == Some(tab) {
            return Ok(());
        }
        self.selected = Some(tab);
        self.overlay = guarded(|| self.workbook.select(tab))?;
        self.overlay.merges.sort_by_key(|merge| (*merge.rows.start(), *merge.columns.start()));
        self.overlay.hidden_rows.sort_by_key(|rows| *rows.start());
        Ok(())
    }

    /// Decides what becomes of the merged and hidden cells under a header.
    pub fn apply_header(
        &mut self,
        header: &Header,
        hidden_rows: Option<HiddenRows>,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let figures = header.used.iter().filter(|column| column.field.adds_up() || column.field.is_rate());
        self.figures = figures.map(|column| (column.position, column.field)).collect();
        self.warn_of_hidden_columns(header, warnings);
        self.decide_on_hidden_rows(header.row, hidden_rows, warnings)
    }

    fn warn_of_hidden_columns(&self, header: &Header, warnings: &mut Vec<Warning>) {
        let is_hidden = |position: usize| {
            self.overlay.hidden_columns.iter().any(|columns| columns.contains(&(position as u32)))
        };
        let hidden = header.used.iter().filter(|column| is_hidden(column.position));
        let headers: Vec<String> = hidden.map(|column| header.texts[column.position].clone()).collect();
        if !headers.is_empty() {
            warnings.push(Warning::of(Concern::HiddenColumnsRead { headers }));
        }
    }

    /// Follows the sender's choice if the table has hidden rows, and asks for one if there is none.
    fn decide_on_hidden_rows(
        &mut self,
        header_row: u64,
        choice: Option<HiddenRows>,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let Some(FilledHiddenRows { first_row, rows }) = self.hidden_rows_after(header_row)? else {
            return Ok(());
        };
        match choice {
            Some(HiddenRows::Read) => {
                warnings.extend(rows.warning_of(|count| Concern::HiddenRowsRead { count }))
            }
            Some(HiddenRows::Skip) => {
                self.skips_hidden_after = Some(header_row);
                warnings.extend(rows.warning_of(|count| Concern::HiddenRowsSkipped { count }));
            }
            None => {
                let count = counted(rows.count, "hidden or filtered row");
                let message = format!(
                    "the sheet has {count}, from row {first_row} on. Set hidden_rows=skip to take what it \
                     shows, or hidden_rows=read to take all"
                );
                return Err(Refusal::asking(Question::HiddenRows, message));
            }
        }
        Ok(())
    }

    /// Returns `None` if no hidden row after the header holds anything.
    fn hidden_rows_after(&mut self, header_row: u64) -> Result<Option<FilledHiddenRows>> {
        if self.overlay.hidden_rows.is_empty() {
            return Ok(None);
        }
        let mut rows = Occurrences::default();
        let mut first_row = None;
        let mut last_counted = header_row;
        let count_row = &mut |row: u32, _, value: Cell| {
            let number = u64::from(row) + 1;
            if number > last_counted && !value.is_empty() && self.overlay.hides_row(row) {
                first_row.get_or_insert(number);
                rows.add(|| format!("row {number}"));
                last_counted = number;
            }
            Ok(ControlFlow::Continue(()))
        };
        guarded(|| self.workbook.cells(&self.texts, count_row))?;
        Ok(first_row.map(|first_row| FilledHiddenRows { first_row, rows }))
    }
}

impl Sheet for Worksheet {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let Self { workbook, texts, overlay, figures, skips_hidden_after, .. } = self;
        let mut finish_row = |pending: &mut PendingRow| {
            if pending.cells.is_empty() {
                return Ok(ControlFlow::Continue(()));
            }
            pending.continue_merges(texts)?;
            pending.begin_merges(overlay.merges_beginning_in(pending.row), figures, texts)?;

            let number = u64::from(pending.row) + 1;
            let is_skipped = skips_hidden_after.is_some_and(|header_row| number > header_row)
                && overlay.hides_row(pending.row);
            let flow = if is_skipped {
                Ok(ControlFlow::Continue(()))
            } else {
                visit(number, Cells::Typed(&pending.cells))
            };
            pending.cells.clear();
            pending.text_bytes = 0;
            flow
        };

        let mut pending = PendingRow::default();
        let add_cell = &mut |row: u32, column: u32, value: Cell<'static>| {
            if row != pending.row && finish_row(&mut pending)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            pending.row = row;
            if !value.is_empty() {
                if column as usize >= MOST_COLUMNS {
                    let message = format!("The sheet has more than {MOST_COLUMNS} columns.");
                    return Err(Refusal::of(Cause::LimitExceeded(message)));
                }
                pending.set(column as usize, value)?;
            }
            Ok(ControlFlow::Continue(()))
        };
        guarded(|| workbook.cells(texts, add_cell))?;
        finish_row(&mut pending).map(drop)
    }
}

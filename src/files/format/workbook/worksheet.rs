//! A sheet's cells as rows, with merged cells filled in and hidden rows settled.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::{Overlay, Workbook, guarded};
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
    /// One for all passes over all sheets, so that many sheets do not multiply it.
    texts: TextBudget,
    selected: Option<usize>,
    overlay: Overlay,
    /// By column: rates, which hold for all of a merged cell, and figures that add up and would count twice.
    figures: BTreeMap<usize, Field>,
    /// The number of the row after which hidden rows are passed over.
    skips_hidden_after: Option<u64>,
}

/// The row that is being put together.
#[derive(Default)]
struct Pending {
    row: u32,
    cells: Vec<Cell<'static>>,
    /// Of all that was put into the row.
    text_bytes: usize,
    /// By column: the last row of a merged cell that began above, and its value.
    spanning: BTreeMap<usize, (u32, Cell<'static>)>,
}

impl Pending {
    fn set(&mut self, column: usize, value: Cell<'static>) -> Result<()> {
        self.text_bytes += text_bytes(&value);
        check_row_text(u64::from(self.row) + 1, self.text_bytes)?;
        self.cells.resize(self.cells.len().max(column + 1), Cell::Empty);
        self.cells[column] = value;
        Ok(())
    }

    fn fill_merged(
        &mut self,
        overlay: &Overlay,
        figures: &BTreeMap<usize, Field>,
        texts: &TextBudget,
    ) -> Result<()> {
        let first = overlay.merges.partition_point(|(rows, _)| *rows.start() < self.row);
        let begun = overlay.merges[first..].partition_point(|(rows, _)| *rows.start() == self.row);
        let mut spanning = std::mem::take(&mut self.spanning);
        spanning.retain(|_, (last, _)| *last >= self.row);
        for (&column, (_, value)) in &spanning {
            texts.spend(text_bytes(value))?;
            self.set(column, value.clone())?;
        }

        let mut first_free = 0;
        for (rows, columns) in &overlay.merges[first..first + begun] {
            let column = *columns.start() as usize;
            // Only a damaged file has blocks that overlap.
            let Some(value) =
                self.cells.get(column).filter(|value| !value.is_empty() && column >= first_free)
            else {
                continue;
            };
            first_free = (*columns.end() as usize).max(column).saturating_add(1);
            let field = figures.get(&column).filter(|_| value.is_number());
            let copy = if field.is_some_and(|field| field.adds_up()) {
                Cell::Unusable(MERGED_FIGURE.into())
            } else {
                value.clone()
            };
            if field.is_some() {
                for (&beside, _) in figures.range(column + 1..first_free) {
                    texts.spend(text_bytes(&copy))?;
                    self.set(beside, copy.clone())?;
                    spanning.insert(beside, (*rows.end(), copy.clone()));
                }
            }
            spanning.insert(column, (*rows.end(), copy));
        }
        self.spanning = spanning;
        Ok(())
    }
}

impl Overlay {
    fn hides_row(&self, row: u32) -> bool {
        let after = self.hidden_rows.partition_point(|rows| *rows.start() <= row);
        self.hidden_rows[..after].last().is_some_and(|rows| rows.contains(&row))
    }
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
        if self.selected.replace(tab) != Some(tab) {
            self.overlay = guarded(|| self.workbook.select(tab))?;
            self.overlay.merges.sort_by_key(|(rows, columns)| (*rows.start(), *columns.start()));
            self.overlay.hidden_rows.sort_by_key(|rows| *rows.start());
        }
        Ok(())
    }

    /// Decides what becomes of the merged and hidden cells under a header.
    pub fn settle(
        &mut self,
        header: &Header,
        choice: Option<HiddenRows>,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let figures = header.used.iter().filter(|column| column.field.adds_up() || column.field.is_rate());
        self.figures = figures.map(|column| (column.position, column.field)).collect();
        let is_hidden = |position: &usize| {
            self.overlay.hidden_columns.iter().any(|columns| columns.contains(&(*position as u32)))
        };
        let hidden: Vec<usize> = header.used.iter().map(|column| column.position).filter(is_hidden).collect();
        if !hidden.is_empty() {
            let headers = hidden.iter().map(|&position| header.texts[position].clone()).collect();
            warnings.push(Warning::of(Concern::HiddenColumnsRead { headers }));
        }

        let (first, rows) = self.hidden_rows_after(header.row)?;
        let Some(first) = first else { return Ok(()) };
        match choice {
            Some(HiddenRows::Read) => {
                warnings.extend(rows.warning_of(|count| Concern::HiddenRowsRead { count }))
            }
            Some(HiddenRows::Skip) => {
                self.skips_hidden_after = Some(header.row);
                warnings.extend(rows.warning_of(|count| Concern::HiddenRowsSkipped { count }));
            }
            None => {
                let count = counted(rows.count, "hidden or filtered row");
                let message = format!(
                    "the sheet has {count}, from row {first} on. Set hidden_rows=skip to take what it shows, or hidden_rows=read to take all"
                );
                return Err(Refusal::asking(Question::HiddenRows, message));
            }
        }
        Ok(())
    }

    /// The hidden rows that hold something, and the first of them.
    fn hidden_rows_after(&mut self, header_row: u64) -> Result<(Option<u64>, Occurrences)> {
        let mut numbers = Occurrences::default();
        let mut first = None;
        let mut last = header_row;
        if !self.overlay.hidden_rows.is_empty() {
            let note = &mut |row: u32, _, value: Cell| {
                let number = u64::from(row) + 1;
                if number > last && !value.is_empty() && self.overlay.hides_row(row) {
                    first.get_or_insert(number);
                    numbers.add(|| format!("row {number}"));
                    last = number;
                }
                Ok(ControlFlow::Continue(()))
            };
            guarded(|| self.workbook.cells(&self.texts, note))?;
        }
        Ok((first, numbers))
    }
}

impl Sheet for Worksheet {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        let Self { workbook, texts, overlay, figures, skips_hidden_after, .. } = self;
        let mut hand_on = |pending: &mut Pending| {
            if pending.cells.is_empty() {
                return Ok(ControlFlow::Continue(()));
            }
            pending.fill_merged(overlay, figures, texts)?;
            let number = u64::from(pending.row) + 1;
            let is_skipped =
                skips_hidden_after.is_some_and(|header| number > header) && overlay.hides_row(pending.row);
            let flow = if is_skipped {
                Ok(ControlFlow::Continue(()))
            } else {
                visit(number, Cells::Typed(&pending.cells))
            };
            pending.cells.clear();
            pending.text_bytes = 0;
            flow
        };
        let mut pending = Pending::default();
        let take = &mut |row: u32, column: u32, value: Cell<'static>| {
            if row != pending.row && hand_on(&mut pending)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            pending.row = row;
            if !value.is_empty() {
                if column as usize >= MOST_COLUMNS {
                    return Err(Refusal::of(Cause::LimitExceeded(format!(
                        "The sheet has more than {MOST_COLUMNS} columns."
                    ))));
                }
                pending.set(column as usize, value)?;
            }
            Ok(ControlFlow::Continue(()))
        };
        guarded(|| workbook.cells(texts, take))?;
        hand_on(&mut pending).map(drop)
    }
}

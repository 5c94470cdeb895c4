//! A column that is named by its position fits any row of any sheet, so more care is needed to find its header.

use super::HeaderSearch;
use super::layout::{Header, UsedColumn};
use super::words;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

impl HeaderSearch {
    /// Whether the sender's answers can make a sheet fit that they were not meant for.
    pub fn is_loosened(&self) -> bool {
        self.has_named_contract
            || self.has_named_year
            || self.mapping.values().any(|wanted| wanted.starts_with('#'))
    }

    fn is_by_position(&self, column: &UsedColumn) -> bool {
        self.mapping.get(column.field.name()).is_some_and(|wanted| wanted.starts_with('#'))
    }

    /// Whether a row has a name for the column's field at the column's position.
    fn heads(&self, texts: &[String], column: &UsedColumn) -> bool {
        texts.get(column.position).is_some_and(|text| words::names(self.kind, text, column.field))
    }

    /// Whether the supposed header is a title, because the row under it has the real header of a column of figures.
    pub(super) fn is_title_by_position(&self, header: &Header, below: &[String]) -> bool {
        let is_too_high = |column: &UsedColumn| {
            self.is_by_position(column)
                && column.field.is_numeric()
                && self.heads(below, column)
                && !self.heads(&header.texts, column)
        };
        header.row > 0 && header.used.iter().any(is_too_high)
    }

    /// A row of data that was taken for the header would be lost.
    pub(super) fn check_is_no_data(&self, header: &Header) -> Result<()> {
        let is_figure = |column: &UsedColumn| {
            // A data frame without names numbers its columns.
            let place = column.position as f64;
            header.texts[column.position]
                .parse::<f64>()
                .is_ok_and(|figure| figure != place && figure != place + 1.0)
        };
        let is_filled =
            |column: &&UsedColumn| column.field.is_numeric() && !header.texts[column.position].is_empty();
        let mut numeric_columns = header.used.iter().filter(is_filled).peekable();
        let is_data = header.row > 0
            && header.used.iter().all(|column| self.is_by_position(column))
            && numeric_columns.peek().is_some()
            && numeric_columns.all(is_figure);
        if is_data {
            let message =
                format!("Row {} holds figures, and is no header. Put a row of headers above it.", header.row);
            return Err(Refusal::of(Cause::MissingColumns(message)));
        }
        Ok(())
    }
}

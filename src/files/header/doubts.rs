//! Columns that are not read, and may matter all the same.

use super::layout::{Header, UsedColumn};
use super::{HeaderSearch, fold};
use crate::files::field::Field;
use crate::notices::concern::ColumnChosen;
use crate::notices::warning::Warning;

/// Parts of the headers that HR systems give to the last day of employment, or to the end of something else.
const OF_LEAVING: [&str; 10] =
    ["enddate", "lastday", "leaving", "terminat", "exit", "resign", "austritt", "sortie", "demiss", "debaja"];

impl HeaderSearch {
    /// The sender has named a header that the file has twice, and the first is read.
    fn doubt_about_twin(&self, header: &Header, column: &UsedColumn) -> Option<ColumnChosen> {
        let wanted = self.mapping.get(column.field.name()).or(self.saved.get(column.field.name()))?;
        let text = &header.texts[column.position];
        if fold(wanted) != fold(text) {
            return None;
        }
        let twin = header.unused_positions().into_iter().find(|&position| header.texts[position] == *text)?;
        Some(ColumnChosen::FirstOfTwo { header: text.clone(), field: column.field.name(), second: twin + 1 })
    }

    fn doubt_about_leavers(&self, header: &Header) -> Option<ColumnChosen> {
        if !header.is_of_lives || header.has(Field::LeftOn) || self.names(Field::LeftOn) {
            return None;
        }
        let speaks_of_leaving = |&position: &usize| {
            let folded = fold(&header.texts[position]);
            OF_LEAVING.iter().any(|part| folded.contains(part))
        };
        let position = header.unused_positions().into_iter().find(speaks_of_leaving)?;
        Some(ColumnChosen::MayMarkLeavers { header: header.texts[position].clone(), number: position + 1 })
    }

    pub(super) fn doubts_about(&self, header: &Header) -> Vec<Warning> {
        let twins = header.used.iter().filter_map(|column| self.doubt_about_twin(header, column));
        twins.chain(self.doubt_about_leavers(header)).map(Warning::of).collect()
    }
}

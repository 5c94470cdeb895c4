//! The rows that `only` chooses.

use super::cell::Cells;
use super::header::fold;
use super::options::FileOptions;
use crate::book::fold_label;
use crate::notices::cause::Cause;
use crate::notices::pairs;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::wording::{listed_in_quotes, quoted};

/// The positions of some columns, each with the folded value that a row must have there.
pub struct RowFilter(Vec<(usize, String)>);

impl RowFilter {
    pub fn of(options: &FileOptions, headers: &[String]) -> Result<Self> {
        let Some(text) = &options.only else { return Ok(Self(Vec::new())) };
        let wanted = pairs::read(text).ok_or_else(|| Refusal::invalid("only", "must look like Year:2020"))?;
        let mut filter = Vec::new();
        for (header, value) in wanted {
            let Some(position) = headers.iter().position(|text| fold(text) == fold(&header)) else {
                let cause = format!(
                    "the file has no header {}; it has {}",
                    quoted(&header),
                    listed_in_quotes(headers)
                );
                return Err(Refusal::at("only", Cause::MissingColumns(cause)));
            };
            filter.push((position, fold_label(&value)));
        }
        Ok(Self(filter))
    }

    #[inline]
    pub fn takes(&self, cells: Cells) -> bool {
        self.0.iter().all(|(position, value)| fold_label(&cells.get(*position).into_text()) == *value)
    }
}

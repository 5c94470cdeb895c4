//! Parquet, read a page at a time.
//!
//! The parquet crate allocates whatever sizes a file claims, so `footer` and `pages` check them first.

mod cells;
mod footer;
mod pages;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::io::Seek;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use serde::Deserialize;

use self::cells::ColumnCells;
use self::pages::{Budget, Pages};
use super::repeats::{TextBudget, check_records, check_row_text, text_bytes};
use super::stream::{Source, expands_too_far, expansion_limit, refusal};
use super::{Opened, unreadable};
use crate::files::cell::{Cell, Cells};
use crate::files::header::HeaderSearch;
use crate::files::rows::{MOST_ROWS, too_many_rows};
use crate::files::sheet::{MOST_COLUMNS, Sheet, Visit};
use crate::files::{Detected, FileOptions};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

pub fn starts(head: &[u8]) -> bool {
    // A text could start so too, but not with a control character after it.
    (head.starts_with(b"PAR1") || head.starts_with(b"PARE")) && head.iter().take(64).any(|byte| *byte < 8)
}

fn damaged(error: ParquetError) -> Refusal {
    match error {
        ParquetError::External(cause) if cause.is::<Refusal>() => {
            cause.downcast().map_or_else(|_| unreadable(""), |ours| *ours)
        }
        other => unreadable(format!("The Parquet file is damaged, cut short or encrypted: {other}.")),
    }
}

/// The crate panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read))
        .map_err(|_| unreadable("The Parquet file is damaged."))?
        .map_err(damaged)
}

struct Parquet {
    file: Arc<File>,
    metadata: ParquetMetaData,
    names: Vec<Cell<'static>>,
    /// The type that pandas gives each column, by its name.
    frame_types: HashMap<String, String>,
    /// The bytes of the file as it was sent.
    size: u64,
}

fn frame_types(metadata: &ParquetMetaData) -> HashMap<String, String> {
    #[derive(Deserialize)]
    struct Frame {
        columns: Vec<FrameColumn>,
    }
    #[derive(Deserialize)]
    struct FrameColumn {
        field_name: Option<String>,
        numpy_type: Option<String>,
    }

    let mut notes = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let note = notes.find(|note| note.key == "pandas").and_then(|note| note.value.as_deref());
    let Some(Ok(Frame { columns })) = note.map(serde_json::from_str) else { return HashMap::new() };
    columns.into_iter().filter_map(|column| column.field_name.zip(column.numpy_type)).collect()
}

pub fn open(mut source: Source, search: &HeaderSearch, options: &FileOptions) -> Result<Opened> {
    if options.sheet.is_some() {
        return Err(Refusal::invalid("sheet", "does not apply, because the file is Parquet"));
    }
    let size = source.size();
    let most_bytes = expansion_limit(size);
    let mut file = tempfile::tempfile().map_err(refusal)?;
    io::copy(&mut source.reader()?, &mut file).and_then(|_| file.rewind()).map_err(refusal)?;
    let footer = footer::read(&mut file)?;
    let metadata = guarded(|| ParquetMetaDataReader::decode_metadata(&footer))?;
    let fields = metadata.file_metadata().schema().get_fields();
    let names: Vec<_> = fields.iter().map(|field| Cell::of_text(field.name()).into_owned()).collect();
    let rows =
        metadata.row_groups().iter().fold(0, |rows: u64, group| rows.saturating_add(group.num_rows() as u64));
    if rows > MOST_ROWS {
        return Err(too_many_rows());
    } else if names.len() > MOST_COLUMNS {
        return Err(Refusal::of(Cause::LimitExceeded(format!(
            "The file has more than {MOST_COLUMNS} columns."
        ))));
    } else if rows * names.len() as u64 > most_bytes {
        return Err(expands_too_far(most_bytes));
    }
    check_records(rows as usize, size)?;
    let mut sheet =
        Parquet { file: Arc::new(file), frame_types: frame_types(&metadata), metadata, names, size };
    let header = search.find(&mut sheet).map_err(|miss| miss.refusal)?;
    Ok(Opened::new(sheet, header, Detected { format: "parquet".into(), ..Detected::default() }))
}

impl Sheet for Parquet {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        if visit(0, Cells::Typed(&self.names))?.is_break() {
            return Ok(());
        }
        let schema = self.metadata.file_metadata().schema_descr();
        let budget = Arc::new(Budget::new(expansion_limit(self.size)));
        let texts = TextBudget::for_file_of(self.size);
        let mut cells = vec![Cell::Unusable("a list or an object".into()); self.names.len()];
        let mut row = 0;
        for group in self.metadata.row_groups() {
            let mut columns = Vec::new();
            for (leaf, chunk) in group.columns().iter().enumerate() {
                let described = chunk.column_descr_ptr();
                if described.path().parts().len() == 1 && described.max_rep_level() == 0 {
                    let pages = guarded(|| {
                        Pages::new(self.file.clone(), chunk, group.num_rows() as usize, budget.clone())
                    })?;
                    let frame_type = self.frame_types.get(described.name()).map(String::as_str);
                    columns.push((
                        schema.get_column_root_idx(leaf),
                        ColumnCells::new(described, frame_type, pages),
                    ));
                }
            }
            for _ in 0..group.num_rows() {
                guarded(|| {
                    columns.iter_mut().try_for_each(|(position, column)| {
                        column.next(&texts).map(|cell| cells[*position] = cell)
                    })
                })?;
                row += 1;
                check_row_text(row, cells.iter().map(text_bytes).sum())?;
                if visit(row, Cells::Typed(&cells))?.is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

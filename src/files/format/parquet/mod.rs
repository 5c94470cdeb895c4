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
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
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

pub fn is_parquet(head: &[u8]) -> bool {
    let has_signature = head.starts_with(b"PAR1") || head.starts_with(b"PARE");
    // A text file could start with the same letters, but would have no control character soon after them.
    let has_control_character = head.iter().take(64).any(|byte| *byte < 8);
    has_signature && has_control_character
}

/// Unwraps the refusal that our own checks put into the crate's error. Any other error means a damaged file.
fn refusal_of(error: ParquetError) -> Refusal {
    if let ParquetError::External(cause) = &error
        && let Some(refusal) = cause.downcast_ref::<Refusal>()
    {
        return refusal.clone();
    }
    unreadable(format!("The Parquet file is damaged, cut short or encrypted: {error}."))
}

/// Runs a call into the parquet crate, which panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read))
        .map_err(|_| unreadable("The Parquet file is damaged."))?
        .map_err(refusal_of)
}

struct Parquet {
    file: Arc<File>,
    metadata: ParquetMetaData,
    names: Vec<Cell<'static>>,
    /// The type that pandas gives each column, by its name.
    frame_types: HashMap<String, String>,
    /// The file's size in bytes, as it was sent.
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

    let Some(Ok(Frame { columns })) = pandas_note(metadata).map(serde_json::from_str) else {
        return HashMap::new();
    };
    columns.into_iter().filter_map(|column| Some((column.field_name?, column.numpy_type?))).collect()
}

/// The JSON in which pandas describes the data frame that it wrote.
fn pandas_note(metadata: &ParquetMetaData) -> Option<&str> {
    let notes = metadata.file_metadata().key_value_metadata()?;
    notes.iter().find(|note| note.key == "pandas")?.value.as_deref()
}

/// Refuses a table that has too many rows, columns or cells for a file of its size.
fn check_dimensions(metadata: &ParquetMetaData, columns: usize, file_size: u64) -> Result<()> {
    let group_rows = metadata.row_groups().iter().map(|group| group.num_rows() as u64);
    let rows = group_rows.fold(0, u64::saturating_add);
    if rows > MOST_ROWS {
        return Err(too_many_rows());
    }
    if columns > MOST_COLUMNS {
        let message = format!("The file has more than {MOST_COLUMNS} columns.");
        return Err(Refusal::of(Cause::LimitExceeded(message)));
    }
    let most_bytes = expansion_limit(file_size);
    if rows * columns as u64 > most_bytes {
        return Err(expands_too_far(most_bytes));
    }
    check_records(rows as usize, file_size)
}

pub fn open(mut source: Source, search: &HeaderSearch, options: &FileOptions) -> Result<Opened> {
    if options.sheet.is_some() {
        return Err(Refusal::invalid("sheet", "does not apply, because the file is Parquet"));
    }
    let size = source.size();
    let mut file = tempfile::tempfile().map_err(refusal)?;
    io::copy(&mut source.reader()?, &mut file).map_err(refusal)?;
    file.rewind().map_err(refusal)?;

    let footer = footer::read(&mut file)?;
    let metadata = guarded(|| ParquetMetaDataReader::decode_metadata(&footer))?;
    let fields = metadata.file_metadata().schema().get_fields();
    let names: Vec<_> = fields.iter().map(|field| Cell::of_text(field.name()).into_owned()).collect();
    check_dimensions(&metadata, names.len(), size)?;

    let mut sheet =
        Parquet { file: Arc::new(file), frame_types: frame_types(&metadata), metadata, names, size };
    let header = search.find(&mut sheet).map_err(|miss| miss.refusal)?;
    Ok(Opened::new(sheet, header, Detected { format: "parquet".into(), ..Detected::default() }))
}

/// A column that is being read, with its position in the row.
struct OpenColumn {
    position: usize,
    cells: ColumnCells,
}

impl Parquet {
    /// Opens the columns of a row group that hold plain values. Lists and nested columns are never read.
    fn open_columns(&self, group: &RowGroupMetaData, budget: &Arc<Budget>) -> Result<Vec<OpenColumn>> {
        let schema = self.metadata.file_metadata().schema_descr();
        let rows = group.num_rows() as usize;
        let mut columns = Vec::new();
        for (leaf, chunk) in group.columns().iter().enumerate() {
            let descriptor = chunk.column_descr_ptr();
            let is_nested = descriptor.path().parts().len() != 1;
            let is_list = descriptor.max_rep_level() != 0;
            if is_nested || is_list {
                continue;
            }

            let pages = guarded(|| Pages::new(self.file.clone(), chunk, rows, budget.clone()))?;
            let frame_type = self.frame_types.get(descriptor.name()).map(String::as_str);
            columns.push(OpenColumn {
                position: schema.get_column_root_idx(leaf),
                cells: ColumnCells::new(descriptor, frame_type, pages),
            });
        }
        Ok(columns)
    }
}

impl Sheet for Parquet {
    fn scan(&mut self, visit: Visit) -> Result<()> {
        if visit(0, Cells::Typed(&self.names))?.is_break() {
            return Ok(());
        }
        let budget = Arc::new(Budget::new(expansion_limit(self.size)));
        let texts = TextBudget::for_file_of(self.size);
        // The columns that are not opened keep this value in every row.
        let mut cells = vec![Cell::Unusable("a list or an object".into()); self.names.len()];
        let mut row = 0;
        for group in self.metadata.row_groups() {
            let mut columns = self.open_columns(group, &budget)?;
            for _ in 0..group.num_rows() {
                guarded(|| {
                    for column in &mut columns {
                        cells[column.position] = column.cells.next(&texts)?;
                    }
                    Ok(())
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

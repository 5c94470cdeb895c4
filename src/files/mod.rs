//! Bytes to checked rows: one reader for experience, claims, censuses, rate tables and bases.
//!
//! A file is read twice. The first pass decides each column's conventions from all its cells, and
//! the second applies them. Where the cells cannot decide, the reader refuses instead of guessing.

mod ages;
mod cell;
mod columns;
mod currencies;
mod date;
mod factors;
mod field;
mod first_rows;
mod format;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod header;
mod kinds;
mod look;
mod number;
pub mod options;
mod pack;
mod padding;
pub mod parquet_writer;
mod pay;
pub mod per;
mod reader;
mod record;
mod report;
mod row_filter;
mod rows;
mod sample;
mod sheet;
pub mod slips;
mod spellings;
mod survey;
mod synonyms;
mod titles;
pub mod typed;

pub(crate) use field::Kind;
pub use first_rows::{FirstRows, first_rows};
pub use format::{Input, MOST_EXPANDED_BYTES};
pub use header::PackPart;
pub use kinds::{
    read_census, read_claims, read_experience, read_experience_with_claims, read_history, read_lives,
    read_rates, read_terminations,
};
pub use options::{ColumnMapping, DecimalMark, FileOptions, OnInvalid, Reading};
pub use pack::{FoundTable, tables_in};
pub use report::{ClaimsRead, Detected, DetectedFactor, LeftOut, LivesRead, Parsed, ReadReport};
pub use rows::{MOST_ROWS, too_many_rows};
pub use sample::SampleRow;

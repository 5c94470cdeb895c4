//! The rows of a file, whatever its format.

use std::ops::ControlFlow;

use super::cell::Cells;
use crate::notices::refusal::Result;

pub const MOST_COLUMNS: usize = 4096;

/// Takes a row's number and its cells.
pub type Visit<'a> = &'a mut dyn FnMut(u64, Cells) -> Result<ControlFlow<()>>;

/// Rows that can be read from the start any number of times.
pub trait Sheet {
    fn scan(&mut self, visit: Visit) -> Result<()>;
}

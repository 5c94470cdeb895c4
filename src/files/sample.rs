//! A file's first rows as they were understood, for its sender to check.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::book::Values;

pub const SAMPLE_ROWS: usize = 5;

/// One row under our own column names, with `row` as the file numbers it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(value_type = Object)]
pub struct SampleRow(pub Map<String, Value>);

impl SampleRow {
    pub fn new(row: u64) -> Self {
        Self::default().with("row", row)
    }

    /// Adds a value, unless it is null.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        if !value.is_null() {
            self.0.insert(name.into(), value);
        }
        self
    }

    pub fn with_figures(self, values: &Values) -> Self {
        values.known().fold(self, |row, (column, value)| row.with(column.name(), value))
    }

    pub fn row(&self) -> Option<u64> {
        self.0.get("row")?.as_u64()
    }
}

//! Why a request cannot be met.

use std::fmt::{self, Display};
use std::ops::RangeBounds;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notices::cause::Cause;
use crate::notices::refusal as engine;

pub use crate::notices::wording::listed;

/// One thing that is wrong: a field of the request, or a cell of a file.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Fault {
    /// The path of the request field or the name of the query parameter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// The row as an editor or spreadsheet numbers it; in JSON, the record's position from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    pub message: String,
}

impl Fault {
    pub fn field(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::from_engine(engine::Fault::field(field, message))
    }

    pub fn cell(row: u64, column: impl Into<String>, message: impl Into<String>) -> Self {
        Self::from_engine(engine::Fault::cell(row, column, message))
    }

    pub(crate) fn from_engine(fault: engine::Fault) -> Self {
        Self { field: fault.field, row: fault.row, column: fault.column, message: fault.message }
    }

    fn to_engine(&self) -> engine::Fault {
        let Self { field, row, column, message } = self.clone();
        engine::Fault { field, row, column, message, code: None, question: None }
    }
}

impl Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_engine().fmt(out)
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// Stable, for programs.
    pub code: &'static str,
    pub message: String,
    pub faults: Vec<Fault>,
}

pub type Result<T> = std::result::Result<T, Refusal>;

impl Refusal {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), faults: Vec::new() }
    }

    pub fn field(code: &'static str, field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { code, ..Self::invalid(field, message) }
    }

    pub fn invalid(field: impl Into<String>, message: impl Into<String>) -> Self {
        engine::Refusal::invalid(field, message).into()
    }

    pub fn in_line(self, line: &str) -> Self {
        // The engine does the wording. Its cause is only a placeholder, because this refusal's code is kept.
        let faults = self.faults.iter().map(Fault::to_engine).collect();
        let refusal = engine::Refusal::of(Cause::InvalidRequest(self.message)).with_faults(faults);
        Self { code: self.code, ..refusal.in_line(line).into() }
    }
}

impl From<engine::Refusal> for Refusal {
    fn from(refusal: engine::Refusal) -> Self {
        let faults = refusal.faults.into_iter().map(Fault::from_engine).collect();
        Self { code: refusal.code.name(), message: refusal.message, faults }
    }
}

/// Collects every fault of a request, so that one answer names them all.
#[derive(Default)]
pub struct Faults(pub(crate) engine::Faults);

impl Faults {
    pub fn add(&mut self, field: impl Into<String>, message: impl Into<String>) {
        self.0.add(field, message);
    }

    pub fn require(&mut self, holds: bool, field: &str, message: &str) {
        self.0.require(holds, field, message);
    }

    /// Checks a value, if there is one, and names the allowed range where it lies outside.
    pub fn within(&mut self, field: &str, value: impl Into<Option<f64>>, allowed: impl RangeBounds<f64>) {
        self.0.within(field, value, allowed);
    }

    /// Checks that a value lies above 0 and at most at `limit`.
    pub fn positive(&mut self, field: &str, value: impl Into<Option<f64>>, limit: f64) {
        self.0.positive(field, value, limit);
    }

    pub fn short_text(&mut self, field: &str, text: Option<&str>, limit: usize) {
        self.0.short_text(field, text, limit);
    }

    pub fn finish(self, code: &'static str) -> Result<()> {
        self.0.finish(Cause::InvalidRequest).map_err(|refusal| Refusal { code, ..refusal.into() })
    }
}

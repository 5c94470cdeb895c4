//! What was assumed, skipped, capped or pooled on the way to an answer.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::concern::{Concern, WarningCode};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// Stable, for programs.
    pub code: String,
    pub message: String,
    /// The line of business that the warning concerns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<String>,
    /// The first rows or contracts concerned. Quotes leave these out, because they name other customers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<String>,
}

impl Warning {
    pub const MOST_EXAMPLES: usize = 20;

    pub(crate) fn of(concern: impl Into<Concern>) -> Self {
        let concern = concern.into();
        Self {
            code: concern.code().name().into(),
            message: concern.to_string(),
            line: None,
            examples: Vec::new(),
        }
    }

    /// Whether the warning has this code. Codes are kept as text, because stored warnings are read back, and
    /// another release may have stored a code that this one lacks.
    pub(crate) fn is(&self, code: WarningCode) -> bool {
        self.code == code.name()
    }

    pub fn in_line(self, line: &str) -> Self {
        Self { line: Some(line.into()), ..self }
    }

    pub fn with_examples(self, examples: impl IntoIterator<Item = String>) -> Self {
        Self { examples: examples.into_iter().take(Self::MOST_EXAMPLES).collect(), ..self }
    }

    pub(crate) fn with_rows(self, rows: impl IntoIterator<Item = u64>) -> Self {
        self.with_examples(rows.into_iter().map(|row| format!("row {row}")))
    }

    pub fn without_examples(&self) -> Self {
        Self {
            code: self.code.clone(),
            message: self.message.clone(),
            line: self.line.clone(),
            examples: Vec::new(),
        }
    }
}

/// Counts the occurrences of something, and keeps the first few as examples.
#[derive(Clone, Default)]
pub struct Occurrences {
    pub count: usize,
    pub(crate) examples: Vec<String>,
}

impl Occurrences {
    pub fn add(&mut self, example: impl FnOnce() -> String) {
        self.count += 1;
        if self.examples.len() < Warning::MOST_EXAMPLES {
            self.examples.push(example());
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.examples.extend(other.examples.iter().cloned());
    }

    /// A warning with the count and the examples. Returns `None` if nothing occurred.
    pub(crate) fn warning_of<C: Into<Concern>>(self, concern: impl FnOnce(usize) -> C) -> Option<Warning> {
        if self.count == 0 {
            return None;
        }
        Some(Warning::of(concern(self.count)).with_examples(self.examples))
    }
}

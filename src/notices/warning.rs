//! What was assumed, skipped, capped or pooled on the way to an answer.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// Stable, for programs.
    pub code: String,
    pub message: String,
    /// The line of business that it concerns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<String>,
    /// The first rows or contracts concerned. Quotes leave these out: they name other customers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<String>,
}

impl Warning {
    pub const MOST_EXAMPLES: usize = 20;

    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into(), line: None, examples: Vec::new() }
    }

    pub fn in_line(self, line: &str) -> Self {
        Self { line: Some(line.into()), ..self }
    }

    pub fn with_examples(self, examples: impl IntoIterator<Item = String>) -> Self {
        Self { examples: examples.into_iter().take(Self::MOST_EXAMPLES).collect(), ..self }
    }

    pub fn without_examples(&self) -> Self {
        Self { line: self.line.clone(), ..Self::new(&self.code, self.message.clone()) }
    }
}

/// Counts the occurrences of something, and keeps the first few as examples.
#[derive(Clone, Default)]
pub struct Occurrences {
    pub count: usize,
    examples: Vec<String>,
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

    /// A warning that starts with the count of `noun`s, if there were any.
    pub fn warning(self, code: &str, noun: &str, rest: &str) -> Option<Warning> {
        (self.count > 0).then(|| {
            Warning::new(code, format!("{} {rest}", counted(self.count, noun))).with_examples(self.examples)
        })
    }
}

/// "1 row", "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

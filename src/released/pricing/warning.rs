//! What was assumed, skipped, capped or pooled.
//!
//! A program can make warnings with codes of its own. The engine's codes all come from one fixed list.

pub use crate::notices::warning::{Occurrences, Warning};
pub use crate::notices::wording::counted;

impl Warning {
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into(), line: None, examples: Vec::new() }
    }
}

impl Occurrences {
    /// A warning that starts with the count of `noun`s. Returns `None` if nothing occurred.
    pub fn warning(self, code: &str, noun: &str, rest: &str) -> Option<Warning> {
        if self.count == 0 {
            return None;
        }
        let message = format!("{} {rest}", counted(self.count, noun));
        Some(Warning::new(code, message).with_examples(self.examples))
    }
}

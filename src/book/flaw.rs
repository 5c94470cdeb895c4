//! What is wrong with one row of a file, or one life of a census.

use crate::notices::question::Question;
use crate::notices::refusal::Fault;

/// The column at fault, and why.
pub type CellFlaw = (&'static str, String);

#[derive(Debug)]
pub(crate) struct Flaw {
    /// Our name for the column at fault.
    pub column: &'static str,
    pub problem: String,
    /// What would settle it, where the row may be right and only read wrongly.
    pub question: Option<Box<Question>>,
}

impl Flaw {
    pub fn new(column: &'static str, problem: impl Into<String>) -> Self {
        Self { column, problem: problem.into(), question: None }
    }

    pub fn asking(self, question: Question) -> Self {
        Self { question: Some(Box::new(question)), ..self }
    }

    /// `header` is what the sender calls the column.
    pub fn in_row(self, row: u64, header: &str) -> Fault {
        Fault { question: self.question.map(|question| *question), ..Fault::cell(row, header, self.problem) }
    }
}

/// The library's rater, and the checks that it shares, give a column and its problem as a pair.
impl From<CellFlaw> for Flaw {
    fn from((column, problem): CellFlaw) -> Self {
        Self::new(column, problem)
    }
}

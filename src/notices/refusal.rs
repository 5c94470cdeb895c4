//! Why a request cannot be met, in words for the person who made it.

use std::fmt::Display;
use std::ops::{Bound, RangeBounds};

use serde::{Deserialize, Serialize};
use strum::{EnumIter, EnumMessage, IntoStaticStr};
use utoipa::ToSchema;

use super::cause::{Cause, RefusalCode};
use super::question::{OpenQuestion, Question};
use super::wording::quoted;

pub(crate) const MOST_FAULTS: usize = 1000;
const MOST_QUESTIONS: usize = 20;

/// What can be wrong with a single field. Any other fault has the code that the request would be refused
/// with if that were its only fault.
#[derive(Clone, Copy, Debug, PartialEq, IntoStaticStr, EnumIter, EnumMessage)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum FaultCode {
    /// The field is needed, and was left out.
    Missing,
    /// The route has no field or parameter of this name.
    UnknownField,
    /// The value is not of the field's kind, such as a date or a number, or is none of its choices.
    Unreadable,
    /// The number lies outside the range that the message names.
    OutOfRange,
}

impl FaultCode {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// One thing that is wrong: a field of the request, or a cell of a file.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct Fault {
    /// The path of the request field or the name of the query parameter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// The row as an editor or spreadsheet numbers it; in JSON, the record's position from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row: Option<u64>,
    /// The header of the column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// Stable, for programs. A fault that an earlier release stored has no code.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    pub message: String,
    /// The question whose answer would settle the fault.
    #[serde(skip)]
    pub question: Option<Question>,
}

impl Fault {
    pub fn field(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: Some(field.into()), message: message.into(), ..Self::default() }
    }

    pub fn with_code(self, code: FaultCode) -> Self {
        Self { code: Some(code.name().into()), ..self }
    }

    pub fn cell(row: u64, column: impl Into<String>, message: impl Into<String>) -> Self {
        Self { row: Some(row), column: Some(column.into()), message: message.into(), ..Self::default() }
    }
}

impl Display for Fault {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.field, self.row, &self.column) {
            (Some(field), _, _) => write!(out, "{field}: ")?,
            (None, Some(row), Some(column)) => write!(out, "row {row}, {column}: ")?,
            (None, Some(row), None) => write!(out, "row {row}: ")?,
            (None, None, Some(column)) => write!(out, "{column}: ")?,
            (None, None, None) => {}
        }
        out.write_str(&self.message)
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    pub code: RefusalCode,
    pub message: String,
    pub faults: Vec<Fault>,
    /// The questions that the sender of a file can answer to have it accepted.
    pub questions: Vec<OpenQuestion>,
}

pub type Result<T> = std::result::Result<T, Refusal>;

impl Refusal {
    pub fn of(cause: Cause) -> Self {
        Self { code: cause.code(), message: cause.to_string(), faults: Vec::new(), questions: Vec::new() }
    }

    /// A refusal that blames one field or parameter.
    pub fn at(field: impl Into<String>, cause: Cause) -> Self {
        let fault = Fault::field(field, cause.to_string());
        Self { code: cause.code(), message: fault.to_string(), faults: vec![fault], questions: Vec::new() }
    }

    pub fn invalid(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::at(field, Cause::InvalidRequest(message.into()))
    }

    /// A refusal that lists several faults, and names the first in its message.
    pub fn of_all(mut faults: Vec<Fault>, cause: fn(String) -> Cause) -> Self {
        let message = in_brief(&faults);
        faults.truncate(MOST_FAULTS);
        Self::of(cause(message)).with_faults(faults)
    }

    /// Refuses a file that could be read in several ways, and asks which way is right.
    pub fn asking(question: Question, message: impl Into<String>) -> Self {
        Self::at(question.parameter(), Cause::AmbiguousFile(message.into())).with_question(question)
    }

    /// Like `asking`, where a single cell raises the question.
    pub fn asking_at(question: Question, row: u64, column: &str, message: String) -> Self {
        let cause = Cause::AmbiguousFile(format!("Row {row}, column {}: {message}", quoted(column)));
        let fault = Fault {
            field: Some(question.parameter().into()),
            question: Some(question),
            ..Fault::cell(row, column, message)
        };
        Self::of(cause).with_faults(vec![fault])
    }

    /// Sets the faults, and adds their questions. A question that several faults raise is added once.
    pub fn with_faults(mut self, faults: Vec<Fault>) -> Self {
        let mut added: Vec<&Question> = Vec::new();
        for question in faults.iter().filter_map(|fault| fault.question.as_ref()) {
            if added.len() < MOST_QUESTIONS && !added.contains(&question) {
                added.push(question);
                let its_faults = faults.iter().filter(|fault| fault.question.as_ref() == Some(question));
                self.questions.push(question_with_places(question, its_faults));
            }
        }
        Self { faults, ..self }
    }

    /// Adds a question that concerns all of the refusal's faults.
    pub fn with_question(mut self, question: Question) -> Self {
        self.questions.push(question_with_places(&question, self.faults.iter()));
        self
    }

    /// Puts the name of one of a quote's files before each question's parameter, as in `census.sheet`.
    pub fn for_file(self, file: &str) -> Self {
        Self {
            questions: self.questions.into_iter().map(|question| question.of_file(file)).collect(),
            ..self
        }
    }

    /// Starts the message with the line of business. The default line is not named, so its message gets a
    /// capital letter instead, unless a field is at fault: the field's name must keep its spelling.
    pub fn in_line(mut self, line: &str) -> Self {
        let blames_a_field = self.faults.iter().any(|fault| fault.field.is_some());
        if line != super::DEFAULT_LINE {
            self.message = format!("Line {line}: {}", self.message);
        } else if !blames_a_field {
            self.message = capitalised(&self.message);
        }
        self
    }
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    match letters.next() {
        Some(first) => first.to_uppercase().chain(letters).collect(),
        None => String::new(),
    }
}

/// The question, with the rows and columns of the faults that raise it.
fn question_with_places<'a>(question: &Question, faults: impl Iterator<Item = &'a Fault>) -> OpenQuestion {
    let mut open = OpenQuestion::of(question);
    for fault in faults {
        open.add_place(fault.row, fault.column.as_ref());
    }
    open
}

/// Collects every fault of a request, so that one answer names them all.
#[derive(Default)]
pub(crate) struct Faults(Vec<Fault>);

impl Faults {
    pub fn add(&mut self, field: impl Into<String>, message: impl Into<String>) {
        self.0.push(Fault::field(field, message));
    }

    pub fn require(&mut self, holds: bool, field: &str, message: &str) {
        if !holds {
            self.add(field, message);
        }
    }

    /// Checks a value, if there is one, and names the allowed range where it lies outside.
    pub fn within(&mut self, field: &str, value: impl Into<Option<f64>>, allowed: impl RangeBounds<f64>) {
        let Some(value) = value.into() else { return };
        if allowed.contains(&value) {
            return;
        }
        let message = format!("must be {}, not {}", range_in_words(&allowed), short_number(value));
        self.0.push(Fault::field(field, message).with_code(FaultCode::OutOfRange));
    }

    /// Checks that a value lies above 0 and at most at `limit`.
    pub fn positive(&mut self, field: &str, value: impl Into<Option<f64>>, limit: f64) {
        self.within(field, value, (Bound::Excluded(0.0), Bound::Included(limit)));
    }

    pub fn short_text(&mut self, field: &str, text: Option<&str>, limit: usize) {
        if text.is_some_and(|text| text.chars().count() > limit) {
            self.add(field, format!("must be at most {limit} characters long"));
        }
    }

    /// Refuses with all the faults, if there are any. `cause` is a variant such as `Cause::InvalidRequest`.
    pub fn finish(self, cause: fn(String) -> Cause) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        Err(Refusal::of_all(self.0, cause))
    }
}

/// The first fault in words, followed by the number of further faults.
pub(crate) fn in_brief(faults: &[Fault]) -> String {
    match faults {
        [] => String::new(),
        [only] => only.to_string(),
        [first, others @ ..] => format!("{first} (and {} more)", others.len()),
    }
}

/// A range such as "above 0 and at most 1".
fn range_in_words(range: &impl RangeBounds<f64>) -> String {
    let mut limits = Vec::new();
    match range.start_bound() {
        Bound::Included(&limit) => limits.push(format!("at least {}", short_number(limit))),
        Bound::Excluded(&limit) => limits.push(format!("above {}", short_number(limit))),
        Bound::Unbounded => {}
    }
    match range.end_bound() {
        Bound::Included(&limit) => limits.push(format!("at most {}", short_number(limit))),
        Bound::Excluded(&limit) => limits.push(format!("below {}", short_number(limit))),
        Bound::Unbounded => {}
    }
    limits.join(" and ")
}

/// Very large and very small numbers get an exponent, because they could run to hundreds of digits.
fn short_number(number: f64) -> String {
    if number == 0.0 || (1e-6..1e10).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

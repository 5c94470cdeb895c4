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

/// What can be wrong with a single field. Any other fault has the code of the refusal that it would be by itself.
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
    /// Stable, for programs. What an earlier release stored has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    pub message: String,
    /// What the sender can choose between to settle it.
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
    /// What the sender of a file can say to settle it.
    pub questions: Vec<OpenQuestion>,
}

pub type Result<T> = std::result::Result<T, Refusal>;

impl Refusal {
    pub fn of(cause: Cause) -> Self {
        Self { code: cause.code(), message: cause.to_string(), faults: Vec::new(), questions: Vec::new() }
    }

    /// One that is the fault of a field or a parameter.
    pub fn at(field: impl Into<String>, cause: Cause) -> Self {
        let fault = Fault::field(field, cause.to_string());
        Self { code: cause.code(), message: fault.to_string(), faults: vec![fault], questions: Vec::new() }
    }

    pub fn invalid(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::at(field, Cause::InvalidRequest(message.into()))
    }

    /// One that names the first of several faults, and lists them.
    pub fn of_all(mut faults: Vec<Fault>, cause: fn(String) -> Cause) -> Self {
        let message = in_brief(&faults);
        faults.truncate(MOST_FAULTS);
        Self::of(cause(message)).with_faults(faults)
    }

    /// Of a file that could be read in several ways.
    pub fn asking(question: Question, message: impl Into<String>) -> Self {
        Self::at(question.parameter(), Cause::AmbiguousFile(message.into())).with_question(question)
    }

    /// The same, where a row or a column raises the question.
    pub fn asking_at(question: Question, row: u64, column: &str, message: String) -> Self {
        let cause = Cause::AmbiguousFile(format!("Row {row}, column {}: {message}", quoted(column)));
        let fault = Fault {
            field: Some(question.parameter().into()),
            question: Some(question),
            ..Fault::cell(row, column, message)
        };
        Self::of(cause).with_faults(vec![fault])
    }

    /// Faults that raise the same question ask it once.
    pub fn with_faults(mut self, faults: Vec<Fault>) -> Self {
        let mut asked: Vec<&Question> = Vec::new();
        for question in faults.iter().filter_map(|fault| fault.question.as_ref()) {
            if asked.len() < MOST_QUESTIONS && !asked.contains(&question) {
                asked.push(question);
                let raising = faults.iter().filter(|fault| fault.question.as_ref() == Some(question));
                self.questions.push(placed(question, raising));
            }
        }
        Self { faults, ..self }
    }

    /// Adds a question about all its faults.
    pub fn with_question(mut self, question: Question) -> Self {
        self.questions.push(placed(&question, self.faults.iter()));
        self
    }

    /// Names the parameters of its questions as those of one of a quote's files.
    pub fn asked_of(self, file: &str) -> Self {
        Self {
            questions: self.questions.into_iter().map(|question| question.of_file(file)).collect(),
            ..self
        }
    }

    pub fn in_line(mut self, line: &str) -> Self {
        let mut letters = self.message.chars();
        let capitalised = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters);
        let is_unnamed = line == super::DEFAULT_LINE;
        self.message = match (is_unnamed, self.faults.iter().any(|fault| fault.field.is_some())) {
            (false, _) => format!("Line {line}: {}", self.message),
            (true, true) => return self,
            (true, false) => capitalised.collect(),
        };
        self
    }
}

fn placed<'a>(question: &Question, faults: impl Iterator<Item = &'a Fault>) -> OpenQuestion {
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
        let Some(value) = value.into().filter(|value| !allowed.contains(value)) else { return };
        let limit = |bound: Bound<&f64>, included: &str, excluded: &str| match bound {
            Bound::Included(&limit) => Some(format!("{included} {}", short(limit))),
            Bound::Excluded(&limit) => Some(format!("{excluded} {}", short(limit))),
            Bound::Unbounded => None,
        };
        let limits = [
            limit(allowed.start_bound(), "at least", "above"),
            limit(allowed.end_bound(), "at most", "below"),
        ];
        let limits: Vec<String> = limits.into_iter().flatten().collect();
        let message = format!("must be {}, not {}", limits.join(" and "), short(value));
        self.0.push(Fault::field(field, message).with_code(FaultCode::OutOfRange));
    }

    /// Checks that a value lies above 0 and at most at `most`.
    pub fn positive(&mut self, field: &str, value: impl Into<Option<f64>>, most: f64) {
        self.within(field, value, (Bound::Excluded(0.0), Bound::Included(most)));
    }

    pub fn short_text(&mut self, field: &str, text: Option<&str>, most: usize) {
        if text.is_some_and(|text| text.chars().count() > most) {
            self.add(field, format!("must be at most {most} characters long"));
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

/// The first fault, and the number of the others.
pub(crate) fn in_brief(faults: &[Fault]) -> String {
    match faults {
        [] => String::new(),
        [only] => only.to_string(),
        [first, others @ ..] => format!("{first} (and {} more)", others.len()),
    }
}

fn short(number: f64) -> String {
    if number == 0.0 || (1e-6..1e10).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

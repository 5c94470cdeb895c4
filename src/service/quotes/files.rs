//! How the files that came with a quote request were read, and what their sender can be asked.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::{DEFAULT_LINE, spelled_as};
use crate::files::{FileOptions, LeftOut, ReadReport, SampleRow};
use crate::notices::cause::RefusalCode;
use crate::notices::concern::Concern;
use crate::notices::question::{OpenQuestion, Question, QuestionKind};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::listed_claims::ListedClaims;
use crate::service::Error;

/// The most unknown lines of one file that its sender is asked about.
const MOST_LINES_ASKED: usize = 10;

/// How a file was read.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FileRead {
    /// A hash of the file as it was sent.
    pub sha256: String,
    #[serde(flatten)]
    pub report: ReadReport,
    /// Its first rows as they were understood. Only a preview has them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sample: Vec<SampleRow>,
    /// The options that the file was sent with.
    #[serde(skip)]
    pub options: FileOptions,
    /// The lines that its rows name.
    #[serde(skip)]
    pub(super) lines: BTreeSet<String>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = QuoteFiles)]
pub struct Files {
    /// How the census was read.
    pub census: Option<FileRead>,
    /// How the history was read.
    pub history: Option<FileRead>,
    /// How the list of claims was read.
    pub claims: Option<FileRead>,
    /// The claims of that list.
    #[serde(skip)]
    pub(super) listed_claims: Option<ListedClaims>,
    /// The names of the tables of a pack that were not read.
    #[serde(skip)]
    pub(super) not_read: Vec<String>,
}

impl Files {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &FileRead)> {
        [("Census", &self.census), ("History", &self.history), ("Claims", &self.claims)]
            .into_iter()
            .filter_map(|(name, file)| Some((name, file.as_ref()?)))
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if !self.not_read.is_empty() {
            warnings.push(Warning::of(Concern::PackPartsNotRead { tables: self.not_read.clone() }));
        }
        for (name, file) in self.named() {
            for warning in &file.report.warnings {
                warnings.push(Warning { message: format!("{name}: {}", warning.message), ..warning.clone() });
            }
        }
        warnings
    }

    /// Adds the lives that could not be rated to those that the census left out.
    pub(super) fn leave_out(&mut self, rows: &[u64]) {
        if !rows.is_empty()
            && let Some(census) = &mut self.census
            && let Some(lives) = &mut census.report.lives
        {
            lives.read -= rows.len();
            let first_rows = rows.iter().copied().take(Warning::MOST_EXAMPLES).collect();
            lives.left_out.push(LeftOut { reason: "not_rated".into(), lives: rows.len(), rows: first_rows });
        }
    }

    /// If the error is about lines, asks which of the fit's lines is meant by each unknown line in the files.
    fn questions_about_lines(&self, error: &Error, fit_lines: &[String]) -> Vec<OpenQuestion> {
        let fields: Vec<&str> = error.errors.iter().filter_map(|fault| fault.field.as_deref()).collect();
        let is_about_lines =
            error.is(RefusalCode::UnknownLine) || fields.iter().any(|field| field.ends_with(".line"));
        if !is_about_lines {
            return Vec::new();
        }

        let mut questions = Vec::new();
        for (name, file) in self.named() {
            let name = name.to_lowercase();
            let is_file_at_fault = fields.iter().any(|field| field.starts_with(&name));
            let needs_question = |line: &&String| {
                let is_known = fit_lines.iter().any(|fit_line| fit_line == spelled_as(fit_lines, line));
                !is_known && (*line != DEFAULT_LINE || is_file_at_fault)
            };
            for line in file.lines.iter().filter(needs_question).take(MOST_LINES_ASKED) {
                questions.push(OpenQuestion::of(&Question::which_line(line, fit_lines)).of_file(&name));
            }
        }
        questions
    }

    /// Adds to a refusal the questions by which the files' sender could settle it.
    pub(super) fn with_questions(&self, mut error: Error, fit_lines: &[String]) -> Error {
        let line_questions = self.questions_about_lines(&error, fit_lines);
        // These replace the error's questions, because leaving out a whole line is no cure for a wrong name.
        if !line_questions.is_empty() {
            error.questions = line_questions;
        }
        if self.history.is_some() {
            ask_about_units(&mut error);
        }
        if error.is(RefusalCode::InvalidCensus)
            && let Some(census) = &self.census
        {
            let column_questions = census.report.detected.questions_about_columns_in(&error.errors);
            error
                .questions
                .splice(0..0, column_questions.into_iter().map(|question| question.of_file("census")));
        }
        for (name, file) in self.named() {
            error = error.after_answers(&format!("{}.", name.to_lowercase()), &file.options);
        }
        error
    }

    /// A sample shows single lives, and those are never stored.
    pub(super) fn forget_samples(&mut self) {
        for file in [&mut self.census, &mut self.history, &mut self.claims].into_iter().flatten() {
            file.sample.clear();
        }
    }
}

/// Says which file a refusal is about, and names its parameters as that file's.
pub(super) fn refusal_of_file(file: &str, mut refusal: Refusal) -> Refusal {
    for fault in &mut refusal.faults {
        fault.field = match &fault.field {
            Some(field) => Some(format!("{file}.{field}")),
            None => Some(file.into()),
        };
    }
    Refusal { message: format!("In the {file}: {}", refusal.message), ..refusal }.for_file(file)
}

/// Of a history that came as a file, odd sizes may also be settled by reading it in other units.
fn ask_about_units(error: &mut Error) {
    if !error.questions.iter().any(|question| question.kind == QuestionKind::PastSizes) {
        return;
    }
    let is_about = |column: &str| {
        error.errors.iter().filter_map(|fault| fault.field.as_ref()).any(|field| field.ends_with(column))
    };
    let mut questions = if is_about("charged_rate") {
        vec![Question::RatePeriod, Question::RateUnit, Question::MoneyUnit]
    } else if is_about("exposure") {
        vec![Question::Annual]
    } else {
        vec![Question::MoneyUnit]
    };
    questions.push(Question::PastSizes);
    error.questions =
        questions.iter().map(|question| OpenQuestion::of(question).of_file("history")).collect();
}

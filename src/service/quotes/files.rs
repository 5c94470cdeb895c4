//! The census and the history that come with a quote request as files.

use std::collections::BTreeSet;

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::Quotes;
use crate::book::members::Member;
use crate::book::yearly::Annual;
use crate::book::{DEFAULT_LINE, Entry, Table, spelled_as};
use crate::files::{self, FileOptions, FirstRows, Kind, LeftOut, Parsed, ReadReport, Reading, SampleRow};
use crate::notices::cause::RefusalCode;
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::upload::Upload;
use crate::service::{ANALYST, Error, QuoteRequest, Result, Scope, today};

/// The most unknown lines of one file that its sender is asked about.
const MOST_LINES_ASKED: usize = 10;

pub struct SentFile {
    pub upload: Upload,
    pub options: FileOptions,
}

#[derive(Default)]
pub struct SentFiles {
    pub census: Option<SentFile>,
    pub history: Option<SentFile>,
}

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
    lines: BTreeSet<String>,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = QuoteFiles)]
pub struct Files {
    /// How the census was read.
    pub census: Option<FileRead>,
    /// How the history was read.
    pub history: Option<FileRead>,
}

impl Files {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &FileRead)> {
        [("Census", &self.census), ("History", &self.history)]
            .into_iter()
            .filter_map(|(name, file)| Some((name, file.as_ref()?)))
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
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
        if let Some(census) = &mut self.census {
            census.sample.clear();
        }
        if let Some(history) = &mut self.history {
            history.sample.clear();
        }
    }
}

/// Says which of the two files a refusal is about, and names its parameters as that file's.
fn refusal_of_file(file: &str, mut refusal: Refusal) -> Refusal {
    for fault in &mut refusal.faults {
        fault.field = match &fault.field {
            Some(field) => Some(format!("{file}.{field}")),
            None => Some(file.into()),
        };
    }
    Refusal { message: format!("In the {file}: {}", refusal.message), ..refusal }.for_file(file)
}

fn read<T>(
    name: &str,
    upload: Upload,
    reading: &Reading,
    parse: impl FnOnce(Box<dyn files::Input + Send>) -> crate::notices::refusal::Result<Parsed<T>>,
) -> Result<(T, FileRead)> {
    let refused = |refusal| {
        Error::from(refusal_of_file(name, refusal)).after_answers(&format!("{name}."), &reading.options)
    };
    let Parsed { content, report, sample, .. } = parse(upload.content).map_err(refused)?;
    let options = reading.options.clone();
    Ok((content, FileRead { sha256: upload.sha256, report, sample, options, lines: BTreeSet::new() }))
}

fn rows_of(history: &Table) -> Result<Vec<ExperienceRow>> {
    if history.contract_count() > 1 {
        return Err(Refusal::invalid("history", "holds several contracts, and a quote is for one").into());
    }
    let as_request_row = |row: Entry| ExperienceRow {
        contract: None,
        line: (row.line != DEFAULT_LINE).then(|| row.line.into()),
        annual: row.dates.from.is_some().then_some(Annual::NONE),
        ..ExperienceRow::of(&row, &[])
    };
    Ok(history.entries().map(as_request_row).collect())
}

fn reading_of_one_risk(scope: &Scope<ANALYST>, kind: Kind, options: FileOptions) -> Reading {
    Reading { is_one_risk: true, ..scope.reading(kind, options) }
}

fn read_history(upload: Upload, reading: &Reading) -> Result<(Vec<ExperienceRow>, FileRead)> {
    let (table, file) = read("history", upload, reading, |input| files::read_experience(input, reading))?;
    let lines = table.lines().iter().cloned().collect();
    Ok((rows_of(&table)?, FileRead { lines, ..file }))
}

fn read_census(upload: Upload, reading: &Reading) -> Result<(Vec<Member>, FileRead)> {
    let (members, file) =
        read("census", upload, reading, |input| files::read_lives(input, reading, today().year()))?;
    let distinct_lines: BTreeSet<&str> =
        members.iter().map(|life| life.line.as_deref().unwrap_or(DEFAULT_LINE)).collect();
    let lines = distinct_lines.into_iter().map(String::from).collect();
    Ok((members, FileRead { lines, ..file }))
}

fn sent_twice(field: &str) -> Error {
    Refusal::invalid(field, "is both in the request and a file; send one").into()
}

impl Quotes {
    /// Looks at the first rows of a census or a history. The upload is given back, so that it can be read afterwards.
    pub async fn first_rows(
        &self,
        scope: &Scope<ANALYST>,
        kind: Kind,
        file: SentFile,
        has_plan: bool,
    ) -> Result<(Upload, Option<FirstRows>)> {
        let saved_for = if kind == Kind::Lives { Kind::Census } else { kind };
        let reading = reading_of_one_risk(scope, saved_for, file.options);
        self.reading_files.run(move || Ok(file.upload.with_first_rows(kind, reading, has_plan))).await
    }

    /// Reads one risk's files with the reader that imports use, into the request.
    pub async fn with_files(
        &self,
        scope: &Scope<ANALYST>,
        mut request: QuoteRequest,
        sent: SentFiles,
    ) -> Result<QuoteRequest> {
        if sent.census.is_none() && sent.history.is_none() {
            return Ok(request);
        }
        if sent.census.is_some() && request.census.is_some() {
            return Err(sent_twice("census"));
        }
        if sent.history.is_some() && request.history.is_some() {
            return Err(sent_twice("history"));
        }
        let plan = match &request.plan {
            Some(choice) => Some(choice.resolve(&scope.portfolio)?.rules),
            None => None,
        };

        let scope = scope.clone();
        let read_both = move || {
            let mut read_files = Files::default();
            if let Some(SentFile { upload, mut options }) = sent.history {
                options.valued_on = options.valued_on.or(request.valued_on);
                let is_beside_census = sent.census.is_some() || request.census.is_some();
                let reading =
                    Reading { is_beside_census, ..reading_of_one_risk(&scope, Kind::Experience, options) };
                let (rows, file) = read_history(upload, &reading)?;
                request.history = Some(rows);
                read_files.history = Some(file);
            }
            if let Some(SentFile { upload, options }) = sent.census {
                let cover_starts = Some(request.effective_date.unwrap_or_else(today));
                let reading =
                    Reading { plan, cover_starts, ..reading_of_one_risk(&scope, Kind::Census, options) };
                let (members, file) = read_census(upload, &reading)?;
                request.census = Some(members);
                read_files.census = Some(file);
            }
            Ok(QuoteRequest { files: Some(Box::new(read_files)), ..request })
        };
        self.reading_files.run(read_both).await
    }
}

//! The census and the history that come with a quote request as files.

use std::collections::BTreeSet;

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::Quotes;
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
    /// What its sender said of it.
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
        let all = self
            .named()
            .flat_map(|(name, file)| file.report.warnings.iter().map(move |warning| (name, warning)));
        all.map(|(name, warning)| Warning {
            message: format!("{name}: {}", warning.message),
            ..warning.clone()
        })
        .collect()
    }

    /// Adds the lives that could not be rated to those that the census left out.
    pub(super) fn leave_out(&mut self, rows: &[u64]) {
        if let Some(lives) =
            self.census.as_mut().and_then(|census| census.report.lives.as_mut()).filter(|_| !rows.is_empty())
        {
            lives.read -= rows.len();
            let first_rows = rows.iter().copied().take(Warning::MOST_EXAMPLES).collect();
            lives.left_out.push(LeftOut { reason: "not_rated".into(), lives: rows.len(), rows: first_rows });
        }
    }

    /// A refusal to price, with what the files' senders could say to settle it. `known` are the fit's lines.
    pub(super) fn with_questions(&self, mut error: Error, known: &[String]) -> Error {
        let fields = Vec::from_iter(error.errors.iter().filter_map(|fault| fault.field.clone()));
        let is_about_lines =
            error.is(RefusalCode::UnknownLine) || fields.iter().any(|field| field.ends_with(".line"));
        let mut of_lines = Vec::new();
        for (name, file) in self.named().filter(|_| is_about_lines) {
            let name = name.to_lowercase();
            let is_at_fault = fields.iter().any(|field| field.starts_with(&name));
            let is_unknown = |line: &&String| {
                !known.iter().any(|own| own == spelled_as(known, line))
                    && (*line != DEFAULT_LINE || is_at_fault)
            };
            for line in file.lines.iter().filter(is_unknown).take(MOST_LINES_ASKED) {
                of_lines.push(OpenQuestion::of(&Question::which_line(line, known)).of_file(&name));
            }
        }
        // Leaving a whole line out is no answer to its name.
        if !of_lines.is_empty() {
            error.questions = of_lines;
        }
        if let Some(census) = self.census.as_ref().filter(|_| error.is(RefusalCode::InvalidCensus)) {
            let of_columns = census.report.detected.questions_about_columns_in(&error.errors);
            error.questions.splice(0..0, of_columns.into_iter().map(|question| question.of_file("census")));
        }
        for (name, file) in self.named() {
            error = error.after_answers(&format!("{}.", name.to_lowercase()), &file.options);
        }
        error
    }

    /// A sample shows single lives, and those are never stored.
    pub(super) fn forget_samples(&mut self) {
        self.census.iter_mut().chain(&mut self.history).for_each(|file| file.sample.clear());
    }
}

/// Says which of the two files a refusal is about, and names its parameters as that file's.
fn about(file: &str, mut refusal: Refusal) -> Refusal {
    for fault in &mut refusal.faults {
        fault.field = Some(fault.field.as_ref().map_or(file.into(), |field| format!("{file}.{field}")));
    }
    Refusal { message: format!("In the {file}: {}", refusal.message), ..refusal }.asked_of(file)
}

fn read<T>(
    name: &str,
    upload: Upload,
    reading: &Reading,
    with: impl FnOnce(Box<dyn files::Input + Send>) -> crate::notices::refusal::Result<Parsed<T>>,
) -> Result<(T, FileRead)> {
    let refused =
        |refusal| Error::from(about(name, refusal)).after_answers(&format!("{name}."), &reading.options);
    let Parsed { content, report, sample, .. } = with(upload.content).map_err(refused)?;
    let options = reading.options.clone();
    Ok((content, FileRead { sha256: upload.sha256, report, sample, options, lines: BTreeSet::new() }))
}

fn rows_of(history: &Table) -> Result<Vec<ExperienceRow>> {
    if history.contract_count() > 1 {
        return Err(Refusal::invalid("history", "holds several contracts, and a quote is for one").into());
    }
    let sent = |row: Entry| ExperienceRow {
        contract: None,
        line: (row.line != DEFAULT_LINE).then(|| row.line.into()),
        annual: row.dates.from.map(|_| Annual::NONE),
        ..ExperienceRow::of(&row, &[])
    };
    Ok(history.entries().map(sent).collect())
}

impl Quotes {
    /// The upload, for reading it afterwards, and the first rows of one of a quote's files.
    pub async fn first_rows(
        &self,
        scope: &Scope<ANALYST>,
        kind: Kind,
        file: SentFile,
        has_plan: bool,
    ) -> Result<(Upload, Option<FirstRows>)> {
        let saved_for = if kind == Kind::Lives { Kind::Census } else { kind };
        let reading = Reading { is_one_risk: true, ..scope.reading(saved_for, file.options) };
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
        let twice = [
            ("census", sent.census.is_some() && request.census.is_some()),
            ("history", sent.history.is_some() && request.history.is_some()),
        ];
        if let Some((name, _)) = twice.into_iter().find(|&(_, is_twice)| is_twice) {
            return Err(Refusal::invalid(name, "is both in the request and a file; send one").into());
        }
        let plan = request
            .plan
            .as_ref()
            .map(|plan| plan.resolve(&scope.portfolio))
            .transpose()?
            .map(|plan| plan.rules);
        let scope = scope.clone();
        let read_both = move || {
            let reading = |kind, options| Reading { is_one_risk: true, ..scope.reading(kind, options) };
            let mut read_files = Files::default();
            if let Some(SentFile { upload, mut options }) = sent.history {
                options.valued_on = options.valued_on.or(request.valued_on);
                let is_beside_census = sent.census.is_some() || request.census.is_some();
                let reading = Reading { is_beside_census, ..reading(Kind::Experience, options) };
                let (table, file) =
                    read("history", upload, &reading, |input| files::read_experience(input, &reading))?;
                request.history = Some(rows_of(&table)?);
                read_files.history =
                    Some(FileRead { lines: table.lines().iter().cloned().collect(), ..file });
            }
            if let Some(SentFile { upload, options }) = sent.census {
                let cover_starts = Some(request.effective_date.unwrap_or_else(today));
                let reading = Reading { plan, cover_starts, ..reading(Kind::Census, options) };
                let (members, file) = read("census", upload, &reading, |input| {
                    files::read_lives(input, &reading, today().year())
                })?;
                let lines = BTreeSet::from_iter(
                    members.iter().map(|life| life.line.as_deref().unwrap_or(DEFAULT_LINE)),
                );
                read_files.census =
                    Some(FileRead { lines: lines.into_iter().map(String::from).collect(), ..file });
                request.census = Some(members);
            }
            Ok(QuoteRequest { files: Some(Box::new(read_files)), ..request })
        };
        self.reading_files.run(read_both).await
    }
}

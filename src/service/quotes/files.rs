//! The census and the history that come with a quote request as files.

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::Quotes;
use crate::book::yearly::Annual;
use crate::book::{DEFAULT_LINE, Entry, Table};
use crate::files::{self, FileOptions, Kind, Parsed, ReadReport, Reading, SampleRow};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::upload::Upload;
use crate::service::{ANALYST, QuoteRequest, Result, Scope, today};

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
    Refusal { message: format!("In the {file}: {}", refusal.message), ..refusal }
}

fn read<T>(
    name: &str,
    upload: Upload,
    with: impl FnOnce(Box<dyn files::Input + Send>) -> crate::notices::refusal::Result<Parsed<T>>,
) -> Result<(T, FileRead)> {
    let Parsed { content, report, sample, .. } =
        with(upload.content).map_err(|refusal| about(name, refusal))?;
    Ok((content, FileRead { sha256: upload.sha256, report, sample }))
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
                let (table, file) = read("history", upload, |input| files::read_experience(input, &reading))?;
                request.history = Some(rows_of(&table)?);
                read_files.history = Some(file);
            }
            if let Some(SentFile { upload, options }) = sent.census {
                let reading = Reading { plan, ..reading(Kind::Census, options) };
                let (members, file) =
                    read("census", upload, |input| files::read_lives(input, &reading, today().year()))?;
                request.census = Some(members);
                read_files.census = Some(file);
            }
            Ok(QuoteRequest { files: Some(Box::new(read_files)), ..request })
        };
        self.reading_files.run(read_both).await
    }
}

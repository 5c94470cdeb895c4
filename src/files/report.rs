//! What the reader found out about a file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::options::{DateOrder, DecimalMark};
use super::sample::SampleRow;
use crate::book::basis::Valuation;
use crate::book::factors::FactorKind;
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::Fault;
use crate::notices::warning::Warning;

/// The report lists no more ignored rows than this from any one check.
pub(super) const MOST_IGNORED_ROWS: usize = 100;
pub(super) const MOST_LISTED_FAULTS: usize = 1000;

#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DetectedColumn {
    /// The column's header, as the file has it.
    pub header: String,
    /// Our name for the column that it was read as.
    pub column: String,
    /// The column's year, in a wide table.
    pub year: Option<i32>,
    /// The decimal mark, where its cells have marks at all.
    pub decimal: Option<DecimalMark>,
    /// Whether the day or the month comes first in its dates.
    pub date_order: Option<DateOrder>,
    /// What its numbers were multiplied by, for per cent, per mille or thousands.
    pub scale: Option<f64>,
}

/// A column that was kept as a rating factor.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DetectedFactor {
    pub name: String,
    /// Whether it holds numbers or categories.
    pub kind: FactorKind,
    /// How many different categories it has.
    pub categories: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct IgnoredRow {
    /// Its number in the file.
    pub row: u64,
    /// `title`, `units`, `total`, `note` or `repeated_header`.
    pub kind: String,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Detected {
    /// `csv`, `tsv`, `text` (lined up with spaces), `xlsx`, `xls`, `ods`, `json`, `ndjson` or `xtbml`.
    pub format: String,
    /// Whether the file was compressed.
    pub gzip: bool,
    /// The encoding of its text.
    pub encoding: Option<String>,
    /// What stands between its cells.
    pub delimiter: Option<String>,
    /// The sheet of a workbook that was read.
    pub sheet: Option<String>,
    /// The row in which the header was found.
    pub header_row: Option<u64>,
    /// `long`, `wide` or `actuar`.
    pub layout: String,
    /// How each column that was read was understood.
    pub columns: Vec<DetectedColumn>,
    /// The headers of the columns that were not read.
    pub unused_columns: Vec<String>,
    /// The first hundred rows that hold something other than data.
    pub ignored_rows: Vec<IgnoredRow>,
}

impl Detected {
    /// Commas between values, and JSON, go with a decimal point.
    pub(super) fn implies_decimal_point(&self) -> bool {
        self.delimiter.as_deref() == Some(",") || self.format.ends_with("json")
    }

    /// Lists rows that were read, and then turned out to be the totals of others.
    pub(super) fn ignore_as_totals(&mut self, rows: impl IntoIterator<Item = u32>) {
        for row in rows.into_iter().take(MOST_IGNORED_ROWS) {
            self.ignored_rows.push(IgnoredRow { row: row.into(), kind: "total".into() });
        }
    }

    /// Where lives lack something for which no column is read, one of the unread columns may hold it.
    pub(crate) fn questions_about_columns_in(&self, faults: &[Fault]) -> Vec<OpenQuestion> {
        /// For each thing that a life can lack, the columns that could give it.
        const ALTERNATIVES: [&[&str]; 3] = [&["birth_date", "age"], &["sex"], &["salary"]];
        if self.unused_columns.is_empty() {
            return Vec::new();
        }

        let mut questions = Vec::new();
        for names in ALTERNATIVES {
            let is_at_fault = faults
                .iter()
                .filter_map(|fault| fault.column.as_deref())
                .any(|column| names.contains(&column));
            let is_read = self.columns.iter().any(|read| names.contains(&read.column.as_str()));
            if is_at_fault && !is_read {
                for ours in names {
                    questions.push(OpenQuestion::of(&Question::which_header(ours, &self.unused_columns)));
                }
            }
        }
        questions
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ReadReport {
    /// How the file was understood.
    pub detected: Detected,
    /// The number of invalid rows left out under `on_invalid=skip`.
    pub skipped_rows: u64,
    /// The first thousand of them.
    pub skipped: Vec<Fault>,
    /// Control totals of what was read, to tick against the source.
    pub totals: BTreeMap<String, f64>,
    pub warnings: Vec<Warning>,
    /// Of single claims: how the file's rows became claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<Box<ClaimsRead>>,
    /// Of a census: the lives that were left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lives: Option<Box<LivesRead>>,
    /// Of single claims under a basis: how they were valued.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valuation: Option<Box<Valuation>>,
}

impl ReadReport {
    pub(super) fn reject(&mut self, fault: Fault) {
        self.skipped_rows += 1;
        if self.skipped.len() < MOST_LISTED_FAULTS {
            self.skipped.push(fault);
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ClaimsRead {
    /// The file's valid rows, without its totals.
    pub rows: usize,
    /// The rows that were further payments of a claim, and were added to it.
    pub payments_added: usize,
    /// The rows that were earlier valuations of a claim, and do not count.
    pub earlier_valuations: usize,
    /// Claims that are being paid. Each counts as one.
    pub open: usize,
    /// Claims that have been paid. Each counts as one.
    pub closed: usize,
    /// Claims that are not yet decided. Each counts as `pending_share` of a claim.
    pub pending: usize,
    /// Claims that count as nothing.
    pub declined: usize,
    /// Claims with no status, or an unknown one. Each counts as one.
    pub without_status: usize,
    /// What a pending claim counts as. Where lines differ, it is the average of the pending claims.
    pub pending_share: f64,
    /// Claims that count within the first claim of their event.
    pub joined_to_events: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct LivesRead {
    /// The rows that were read as insured lives. A plan may still end their cover, with a warning of its own.
    pub read: usize,
    /// The other rows, by their reason.
    pub left_out: Vec<LeftOut>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LeftOut {
    /// `left` for a leaver, `dependant` for a spouse or a child, and under `on_invalid=skip`, `invalid` for a row
    /// that cannot be read and `not_rated` for a life of a quote that the plan or the rate table cannot price.
    pub reason: String,
    /// The number of such rows.
    pub lives: usize,
    /// The first twenty of them.
    pub rows: Vec<u64>,
}

pub struct Parsed<T> {
    pub content: T,
    pub report: ReadReport,
    pub sample: Vec<SampleRow>,
    pub factors: Vec<DetectedFactor>,
}

impl<T> Parsed<T> {
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Parsed<U> {
        Parsed {
            content: convert(self.content),
            report: self.report,
            sample: self.sample,
            factors: self.factors,
        }
    }
}

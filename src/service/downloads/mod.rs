//! Files to give back. Each is checked first and then written as a stream, on a blocking thread.

mod outline;
pub mod parameters;
pub mod premiums;
mod renewal;

use std::io::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use self::outline::Outline;
use super::runtime::cache::Need;
use crate::book::subject::Subject;
use crate::book::{Book, BookPart};
use crate::files::Kind;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::methods::parts::findings::Interval;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::models::Models;
use crate::service::renewals::Renewals;
use crate::service::runtime::Runtime;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::service::{Caller, Result, Scope, VIEWER};
use crate::spreadsheet::{TableLayout, Value};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Csv,
    Xlsx,
    Parquet,
    Ndjson,
}

type Out = Box<dyn Write + Send>;

pub struct Download {
    pub file_name: String,
    pub format: Format,
    pub write: Box<dyn FnOnce(Out) -> Result<()> + Send>,
}

impl Download {
    /// One JSON object on each line. `each` hands over the items in turn.
    fn ndjson<T: Serialize>(
        name: &str,
        each: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Self {
        let write = move |mut out: Out| {
            each(&mut |item| Ok(writeln!(out, "{}", serde_json::to_string(&item)?)?))?;
            Ok(out.flush()?)
        };
        Self { file_name: format!("{name}.ndjson"), format: Format::Ndjson, write: Box::new(write) }
    }
}

const FACTOR_COLUMNS: [&str; 14] = [
    "contract",
    "line",
    "risk_class",
    "risk_group",
    "group_factor",
    "contract_factor",
    "credibility",
    "observed",
    "weight",
    "risk_adjustment",
    "standard_error",
    "interval_low",
    "interval_high",
    "error",
];

fn factor_row<'a>(line: &'a LineFit, book: &'a Book, contract: usize) -> Vec<Value<'a>> {
    let subject = Subject::stored(book, contract);
    let mut row = vec![
        subject.name().into(),
        line.basis.line.as_str().into(),
        subject.placement.risk_class.into(),
        subject.placement.risk_group.into(),
    ];
    let explained =
        line.explain(&subject, &[]).and_then(|own| Ok((line.bounded(own.factor)?, own.factor, own.trace)));
    if let Ok((bounded, factor, trace)) = &explained
        && let Some((own, above)) = trace.layers.split_last()
    {
        let interval = Interval::around(if *factor > 0.0 { *factor } else { *bounded }, trace.variance());
        let group_factor = above.iter().map(|layer| layer.factor).product();
        let figures = [
            group_factor,
            own.factor,
            own.credibility,
            own.observed.unwrap_or(f64::NAN),
            own.weight,
            *bounded,
        ];
        row.extend(figures.map(Value::from));
        if line.state.knows_its_error() {
            row.extend([trace.variance().sqrt(), interval.low, interval.high].map(Value::from));
        }
    }
    row.resize(FACTOR_COLUMNS.len() - 1, Value::Empty);
    row.push(explained.err().map(|refusal| refusal.message).into());
    row
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FactorLines {
    #[default]
    Held,
    Unheld,
}

/// Each customer's factor in the lines that it does not hold, from the lowest up (Englund and others, 2009).
fn prospects<'a>(fit: &'a Fit, book: &Book) -> Vec<(f64, &'a LineFit, usize)> {
    let mut prospects = Vec::new();
    for contract in 0..book.experience.contract_count() {
        let subject = Subject::stored(book, contract);
        let is_unheld = |line: &&LineFit| subject.series(&line.basis.line).is_empty();
        if !fit.lines.iter().all(|line| is_unheld(&line)) {
            let factor = |line: &LineFit| line.explain(&subject, &[]).map_or(f64::INFINITY, |own| own.factor);
            prospects.extend(fit.lines.iter().filter(is_unheld).map(|line| (factor(line), line, contract)));
        }
    }
    prospects.sort_by(|one, other| one.0.total_cmp(&other.0));
    prospects
}

/// An empty file with the columns of a kind.
pub fn template(kind: Kind, format: Format) -> Result<Download> {
    if format == Format::Ndjson {
        return Err(
            Refusal::invalid("format", "must be csv, xlsx or parquet, since NDJSON has no header").into()
        );
    }
    Outline::new(format!("{}-template", kind.name()), kind.template(), 0, true).download(format, |_| Ok(()))
}

pub struct Downloads {
    catalog: Arc<Catalog>,
    loader: Loader,
    models: Arc<Models>,
    renewals: Arc<Renewals>,
}

impl Downloads {
    pub(super) fn new(runtime: &Runtime, models: Arc<Models>, renewals: Arc<Renewals>) -> Self {
        Self { catalog: runtime.catalog.clone(), loader: runtime.loader.clone(), models, renewals }
    }

    /// A revision's experience or claims, in a form that imports back unchanged.
    pub async fn download_rows(
        &self,
        scope: &Scope<VIEWER>,
        revision: Option<i32>,
        part: BookPart,
        format: Format,
    ) -> Result<Download> {
        let (revision_id, need) = self.loader.named_revision(scope, revision).await?;
        let revision = revision_id.revision;
        let book = self.loader.book(revision_id, need).await?;
        let (table, kind) = match part {
            BookPart::Experience => (book.experience, Kind::Experience),
            BookPart::Claims => (book.claims, Kind::Claims),
        };
        let layout = TableLayout::of(&table, kind == Kind::Claims);
        let outline = Outline::new(
            format!("{}-{}-{revision}", scope.name(), kind.name()),
            layout.full_header(),
            table.len(),
            table.is_ascii()
                && table.factors().is_empty()
                && !table.has_claim_ids()
                && !table.has_statuses_or_events(),
        );
        outline.with_factors(table.factors()).download(format, move |writer| {
            Ok(table.entries().try_for_each(|entry| writer.row(&layout.full_values(&entry)))?)
        })
    }

    /// Every contract's factors under a fit, without stored judgements.
    pub async fn download_factors(
        &self,
        caller: &Caller<VIEWER>,
        fit: Uuid,
        lines: FactorLines,
        format: Format,
    ) -> Result<Download> {
        let (scope, head) = self.models.fit_in_scope(caller, fit).await?;
        let loaded = self.loader.loaded_fit(fit).await?;
        let book = self
            .loader
            .book_of_revision(&scope.portfolio, head.provenance.data_revision, Need::ForRequest)
            .await?;
        if lines == FactorLines::Unheld && !loaded.fit.lines.iter().all(|line| line.state.reads().other_lines)
        {
            let cause = format!(
                "the method {} knows nothing of a line that a customer does not hold; fit a multiline model",
                head.provenance.method
            );
            return Err(Refusal::at("lines", Cause::OptionNotSupported(cause)).into());
        }
        let contracts = book.experience.contract_count();
        let outline = Outline::new(
            format!("{}-{}-factors", scope.name(), head.provenance.model),
            FACTOR_COLUMNS,
            contracts * loaded.fit.lines.len(),
            book.experience.is_ascii(),
        );
        outline.download(format, move |writer| {
            let book = loaded.fit.prepared(&book)?;
            if lines == FactorLines::Unheld {
                return Ok(prospects(&loaded.fit, &book)
                    .into_iter()
                    .try_for_each(|(_, line, contract)| writer.row(&factor_row(line, &book, contract)))?);
            }
            for contract in 0..contracts {
                let held = loaded
                    .fit
                    .lines
                    .iter()
                    .filter(|line| !Subject::stored(&book, contract).series(&line.basis.line).is_empty());
                held.into_iter().try_for_each(|line| writer.row(&factor_row(line, &book, contract)))?;
            }
            Ok(())
        })
    }
}

//! Every contract's factors under a fit, as a file.

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::outline::Outline;
use super::{Download, Downloads, Format};
use crate::book::Book;
use crate::book::subject::Subject;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::methods::parts::findings::Interval;
use crate::notices::cause::Cause;
use crate::notices::refusal::{self, Refusal};
use crate::service::runtime::cache::Need;
use crate::service::{Caller, Result, VIEWER};
use crate::spreadsheet::Value;

const COLUMNS: [&str; 14] = [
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FactorLines {
    #[default]
    Held,
    Unheld,
}

fn holds(subject: &Subject, line: &LineFit) -> bool {
    !subject.series(&line.basis.line).is_empty()
}

/// Adds the columns from `group_factor` on, as far as the method has figures for them. A refusal adds none.
fn add_figures(row: &mut Vec<Value>, line: &LineFit, subject: &Subject) -> refusal::Result<()> {
    let explained = line.explain(subject, &[])?;
    let risk_adjustment = line.bounded(explained.factor)?;
    let trace = &explained.trace;
    let Some((contract_layer, layers_above)) = trace.layers.split_last() else { return Ok(()) };

    let group_factor = layers_above.iter().map(|layer| layer.factor).product();
    let figures = [
        group_factor,
        contract_layer.factor,
        contract_layer.credibility,
        contract_layer.observed.unwrap_or(f64::NAN),
        contract_layer.weight,
        risk_adjustment,
    ];
    row.extend(figures.map(Value::from));

    if line.state.knows_its_error() {
        let centre = if explained.factor > 0.0 { explained.factor } else { risk_adjustment };
        let interval = Interval::around(centre, trace.variance());
        row.extend([trace.variance().sqrt(), interval.low, interval.high].map(Value::from));
    }
    Ok(())
}

fn factor_row<'a>(line: &'a LineFit, book: &'a Book, contract: usize) -> Vec<Value<'a>> {
    let subject = Subject::stored(book, contract);
    let mut row = vec![
        subject.name().into(),
        line.basis.line.as_str().into(),
        subject.placement.risk_class.into(),
        subject.placement.risk_group.into(),
    ];
    let error = add_figures(&mut row, line, &subject).err().map(|refusal| refusal.message);
    row.resize(COLUMNS.len() - 1, Value::Empty);
    row.push(error.into());
    row
}

/// A line that a customer does not hold.
struct Prospect<'a> {
    contract: usize,
    line: &'a LineFit,
    /// Infinite if the line cannot be priced, so that it comes last.
    factor: f64,
}

/// Each customer's factor in the lines that it does not hold, from the lowest up (Englund and others, 2009).
/// A contract that holds none of the fit's lines is left out.
fn prospects<'a>(fit: &'a Fit, book: &Book) -> Vec<Prospect<'a>> {
    let mut prospects = Vec::new();
    for contract in 0..book.experience.contract_count() {
        let subject = Subject::stored(book, contract);
        if !fit.lines.iter().any(|line| holds(&subject, line)) {
            continue;
        }
        for line in fit.lines.iter().filter(|line| !holds(&subject, line)) {
            let factor = line.explain(&subject, &[]).map_or(f64::INFINITY, |explained| explained.factor);
            prospects.push(Prospect { contract, line, factor });
        }
    }
    prospects.sort_by(|left, right| left.factor.total_cmp(&right.factor));
    prospects
}

impl Downloads {
    /// Every contract's factors under a fit, without stored judgements.
    pub async fn download_factors(
        &self,
        caller: &Caller<VIEWER>,
        fit: Uuid,
        lines: FactorLines,
        format: Format,
    ) -> Result<Download> {
        let (scope, head) = self.models.fit_in_scope(caller, fit).await?;
        let provenance = &head.provenance;
        let loaded = self.loader.loaded_fit(fit).await?;
        let book = self
            .loader
            .book_of_revision(&scope.portfolio, provenance.data_revision, Need::ForRequest)
            .await?;
        let reads_other_lines = loaded.fit.lines.iter().all(|line| line.state.reads().other_lines);
        if lines == FactorLines::Unheld && !reads_other_lines {
            let cause = format!(
                "the method {} knows nothing of a line that a customer does not hold; fit a multiline model",
                provenance.method
            );
            return Err(Refusal::at("lines", Cause::OptionNotSupported(cause)).into());
        }

        let name = format!("{}-{}-factors", scope.name(), provenance.model);
        let contracts = book.experience.contract_count();
        let most_rows = contracts * loaded.fit.lines.len();
        Outline::new(name, COLUMNS, most_rows, book.experience.is_ascii()).download(format, move |writer| {
            let book = loaded.fit.prepared(&book)?;
            if lines == FactorLines::Unheld {
                for Prospect { contract, line, .. } in prospects(&loaded.fit, &book) {
                    writer.row(&factor_row(line, &book, contract))?;
                }
                return Ok(());
            }
            for contract in 0..contracts {
                let subject = Subject::stored(&book, contract);
                for line in loaded.fit.lines.iter().filter(|line| holds(&subject, line)) {
                    writer.row(&factor_row(line, &book, contract))?;
                }
            }
            Ok(())
        })
    }
}

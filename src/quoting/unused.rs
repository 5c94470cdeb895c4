//! The parts of a history that had no say in the premium.

use std::collections::BTreeMap;

use crate::book::{Column, Placement};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::methods::parts::options::LayerName;
use crate::notices::concern::HistoryNotUsed;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::quoting::ExperienceRow;
use crate::quoting::answer::LineQuote;
use crate::quoting::history::default_line;
use crate::quoting::placement::{is_by_size, key_in};
use crate::quoting::terms::Terms;

/// A warning for each line of the history that is not read, or that has fields which are not.
pub fn in_history(fit: &Fit, quoted: &[LineQuote], terms: &Terms) -> Vec<Warning> {
    let mut rows_by_line = BTreeMap::<&str, Vec<&ExperienceRow>>::new();
    for row in terms.history.as_deref().unwrap_or_default() {
        let line = row.line.as_deref().unwrap_or(default_line(fit));
        rows_by_line.entry(line).or_default().push(row);
    }

    let mut warnings = Vec::new();
    for (name, rows) in rows_by_line {
        let is_quoted = quoted.iter().any(|quote| quote.line == name);
        match fit.line(name) {
            Some(line) if is_quoted || line.state.reads().other_lines => {
                let fields = fields_not_read(line, &rows, terms);
                if !fields.is_empty() {
                    warnings
                        .push(Warning::of(HistoryNotUsed::Fields { fields: texts(&fields) }).in_line(name));
                }
            }
            _ => warnings.push(Warning::of(HistoryNotUsed::Line).in_line(name)),
        }
    }
    warnings
}

fn fields_not_read(line: &LineFit, rows: &[&ExperienceRow], terms: &Terms) -> Vec<&'static str> {
    let mut unused: Vec<&str> = columns_not_read(line, rows, terms).into_iter().map(Column::name).collect();

    let reads_single_claims = line.state.reads().single_claims && terms.estimate.is_none();
    if !reads_single_claims && rows.iter().any(|row| row.claims.is_some()) {
        unused.push("claims");
    }
    if terms.census.is_none() {
        let has_charge =
            |name: &&str| rows.iter().any(|row| row.charges().any(|(charge, _)| charge == *name));
        unused.extend(["charged_rate", "insured_volume"].into_iter().filter(has_charge));
    }
    for layer in [LayerName::RiskClass, LayerName::RiskGroup] {
        if has_unused_key(layer, line, rows, terms) {
            unused.push(layer.name());
        }
    }
    unused
}

fn columns_not_read(line: &LineFit, rows: &[&ExperienceRow], terms: &Terms) -> Vec<Column> {
    let basis = &line.basis;
    let reads = line.state.reads();
    let is_read = |column: Column| {
        column == basis.volume || Some(column) == basis.claims || reads.columns.contains(&column)
    };
    let has_figure = |row: &ExperienceRow, column: Column| row.figures()[column as usize].is_some();

    // Where a row borrows a volume from the census, its exposure is used to scale that volume.
    let borrows_from_census = |row: &ExperienceRow| {
        let is_lacking = |column: Column| is_read(column) && !has_figure(row, column);
        terms.census.is_some() && (is_lacking(Column::ExpectedClaims) || is_lacking(Column::BasePremium))
    };
    let is_ignored = |row: &ExperienceRow, column: Column| {
        let is_used = is_read(column) || (column == Column::Exposure && borrows_from_census(row));
        has_figure(row, column) && !is_used
    };
    Column::ALL.into_iter().filter(|&column| rows.iter().any(|row| is_ignored(row, column))).collect()
}

/// Whether any row names a class or group that the model does not price by, or that the request overrules.
fn has_unused_key(layer: LayerName, line: &LineFit, rows: &[&ExperienceRow], terms: &Terms) -> bool {
    let is_priced = line.tree().is_some_and(|tree| tree.layers.contains(&layer) && !is_by_size(tree, layer));
    let requested = key_in(terms.placement(), layer);
    rows.iter().any(|row| {
        let placement =
            Placement { risk_class: row.risk_class.as_deref(), risk_group: row.risk_group.as_deref() };
        let Some(key) = key_in(placement, layer) else { return false };
        let is_overruled = requested.is_some_and(|requested| requested != key);
        !is_priced || is_overruled
    })
}

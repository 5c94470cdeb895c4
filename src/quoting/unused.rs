//! The parts of a history that had no say in the premium.

use crate::book::{Column, DEFAULT_LINE};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::methods::parts::options::LayerName;
use crate::notices::concern::HistoryNotUsed;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::quoting::ExperienceRow;
use crate::quoting::answer::LineQuote;
use crate::quoting::terms::Terms;

pub fn in_history(fit: &Fit, quoted: &[LineQuote], terms: &Terms) -> Vec<Warning> {
    let rows = terms.history.as_deref().unwrap_or_default();
    let default_line = if let [only] = fit.lines.as_slice() { &only.basis.line } else { DEFAULT_LINE };
    let line_of = |row: &ExperienceRow| row.line.clone().unwrap_or_else(|| default_line.into());
    let mut names: Vec<String> = rows.iter().map(line_of).collect();
    names.sort_unstable();
    names.dedup();
    let of_line = |name: &String| {
        let counts = |line: &&LineFit| {
            line.state.reads().other_lines || quoted.iter().any(|quote| quote.line == *name)
        };
        let Some(line) = fit.line(name).filter(counts) else {
            return Some(Warning::of(HistoryNotUsed::Line).in_line(name));
        };
        let own: Vec<&ExperienceRow> = rows.iter().filter(|row| line_of(row) == *name).collect();
        let unused = fields_not_read(line, &own, terms);
        (!unused.is_empty())
            .then(|| Warning::of(HistoryNotUsed::Fields { fields: texts(&unused) }).in_line(name))
    };
    names.iter().filter_map(of_line).collect()
}

fn fields_not_read(line: &LineFit, rows: &[&ExperienceRow], terms: &Terms) -> Vec<&'static str> {
    let reads = line.state.reads();
    let read: Vec<Column> = [line.basis.volume]
        .into_iter()
        .chain(line.basis.claims)
        .chain(reads.columns.iter().copied())
        .collect();
    // A headcount scales the volumes that a census lends to its row.
    let is_headcount = |row: &ExperienceRow| {
        let lacks = |column: &Column| row.figures()[*column as usize].is_none();
        terms.census.is_some()
            && read
                .iter()
                .filter(|column| [Column::ExpectedClaims, Column::BasePremium].contains(column))
                .any(lacks)
    };
    let is_unused = |column: &Column| {
        let is_ignored = |row: &&ExperienceRow| {
            row.figures()[*column as usize].is_some() && !(*column == Column::Exposure && is_headcount(row))
        };
        !read.contains(column) && rows.iter().any(is_ignored)
    };
    let mut unused: Vec<&str> = Column::ALL.into_iter().filter(is_unused).map(Column::name).collect();
    if rows.iter().any(|row| row.claims.is_some()) && (!reads.single_claims || terms.estimate.is_some()) {
        unused.push("claims");
    }
    for (layer, asked) in
        [(LayerName::RiskClass, &terms.risk_class), (LayerName::RiskGroup, &terms.risk_group)]
    {
        let is_derived = |tree: &&crate::methods::parts::tree::Tree| {
            layer == LayerName::RiskClass && tree.has_size_classes()
        };
        let is_priced =
            line.tree().filter(|tree| !is_derived(tree)).is_some_and(|tree| tree.layers.contains(&layer));
        let mut named = rows.iter().filter_map(|row| {
            if layer == LayerName::RiskClass { row.risk_class.as_ref() } else { row.risk_group.as_ref() }
        });
        if named.any(|own| !is_priced || asked.as_ref().is_some_and(|asked| asked != own)) {
            unused.push(layer.name());
        }
    }
    unused
}

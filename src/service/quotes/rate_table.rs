//! The version of a rate table that a census is rated on. A level corrects the table behind its book, and no other.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::book::DEFAULT_LINE;
use crate::book::census::{CensusSums, TableVersion};
use crate::book::rate_table::RateTable;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::concern::{Concern, LevelOfOtherTable};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::service::Result;
use crate::service::runtime::portfolio_state::PortfolioState;

/// The version that was asked for, or else the one that the fit's level belongs to, or else the latest.
pub(super) fn choose(
    portfolio: &PortfolioState,
    fit: &Fit,
    name: &str,
    requested_version: Option<i32>,
) -> Result<Arc<RateTable>> {
    let latest = portfolio.rate_table(name)?;
    if let Some(version) = requested_version {
        let cause = format!("must be from 1 to {}, the latest version of {name}", latest.version);
        return portfolio
            .rate_table_version(name, version)
            .ok_or_else(|| Refusal::invalid("rate_table_version", cause).into());
    }
    let version_behind_level = |line: &LineFit| {
        let table = line.tables_behind_level().iter().rfind(|table| table.name == name)?;
        Some(table.version)
    };
    let version_of_fit = fit.lines.iter().filter_map(version_behind_level).max();
    Ok(version_of_fit.and_then(|version| portfolio.rate_table_version(name, version)).unwrap_or(latest))
}

/// Says that an older version was taken, where the latest would have rated the census differently.
pub(super) fn warn_if_not_latest(
    portfolio: &PortfolioState,
    used: &RateTable,
    census: &CensusSums,
) -> Option<Warning> {
    let latest = portfolio.rate_tables.get(&used.name)?;
    if census.lines.keys().all(|line| used.rates_alike(latest, line)) {
        return None;
    }
    Some(Warning::of(Concern::RateTableOfFit {
        table: used.name.clone(),
        version: used.version,
        latest: latest.version,
    }))
}

/// Warns of each line whose level was measured against other rates than those of the census.
pub(super) fn warn_of_other_rates(
    portfolio: &PortfolioState,
    fit: &Fit,
    used: &RateTable,
    census: &CensusSums,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for line in &fit.lines {
        let name = &line.basis.line;
        let priced_lines: Vec<&String> =
            census.lines.keys().filter(|census_line| *census_line == name || name == DEFAULT_LINE).collect();
        if priced_lines.is_empty() {
            continue;
        }
        let has_same_rates = |level_table: &TableVersion| {
            let table = portfolio.rate_table_version(&level_table.name, level_table.version);
            table.is_some_and(|table| priced_lines.iter().all(|line| used.rates_alike(&table, line)))
        };
        let level_tables = line.tables_behind_level();
        let is_unknown = level_tables.is_empty() && line.level.is_some();
        if !is_unknown && level_tables.iter().all(has_same_rates) {
            continue;
        }

        let (table, version) = (used.name.clone(), used.version);
        let concern = if is_unknown {
            LevelOfOtherTable::Unknown { table, version }
        } else {
            let of_level = level_tables
                .iter()
                .map(|table| format!("{}, version {}", table.name, table.version))
                .collect();
            LevelOfOtherTable::Known { table, version, of_level }
        };
        warnings.push(Warning::of(concern).in_line(name));
    }
    warnings
}

/// Warns of each line whose level of amounts was measured against other annuity factors than those of the census.
/// Such a level already holds what the book's factors missed, such as slow recoveries.
///
/// `bases` has the basis that gave each line of the census its factors, if one did.
pub(super) fn warn_of_other_annuities(
    fit: &Fit,
    census: &CensusSums,
    bases: &BTreeMap<String, TableVersion>,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for line in fit.lines.iter().filter(|line| line.has_level_of_amounts()) {
        let name = &line.basis.line;
        let differs = |census_line: &String| {
            let basis = bases.get(census_line);
            if line.annuity_bases.is_empty() {
                basis.is_some()
            } else {
                line.annuity_bases.iter().any(|basis_of_book| basis_of_book.as_ref() != basis)
            }
        };
        let mut priced_lines =
            census.lines.keys().filter(|census_line| *census_line == name || name == DEFAULT_LINE);
        if priced_lines.any(differs) {
            warnings.push(Warning::of(Concern::LevelOfOtherAnnuities).in_line(name));
        }
    }
    warnings
}

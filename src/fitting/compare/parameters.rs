//! Two fits' parameters, side by side. Each function takes the report before and the report after.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fitting::level::Level;
use crate::fitting::report::FitReport;
use crate::methods::parts::explanation::{Parameter, Parameters};
use crate::methods::parts::kappa::kappas;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ParameterChange {
    pub line: String,
    pub layer: String,
    pub name: String,
    /// Under the fit that is compared against. Null where that has none.
    pub before: Option<Parameter>,
    /// Under this fit. Null where it has none.
    pub after: Option<Parameter>,
}

/// Every parameter that either fit has, before and after.
pub(super) fn all_changes(reports: [&FitReport; 2]) -> Vec<ParameterChange> {
    changes_in(reports, Parameters::clone)
}

/// κ before and after. Programs read a comparison's `parameters` by position, so κ is kept out of that list.
pub(crate) fn kappa_changes(reports: [&FitReport; 2]) -> Vec<ParameterChange> {
    changes_in(reports, kappas)
}

/// The level and its trend before and after, in the lines in which either fit has one.
pub(crate) fn level_changes(reports: [&FitReport; 2]) -> Vec<ParameterChange> {
    let lines: BTreeSet<&String> =
        reports.iter().flat_map(|report| &report.lines).map(|line| &line.line).collect();
    let mut changes = Vec::new();
    for line in lines {
        let levels = reports.map(|report| level_in(report, line));
        if levels.iter().all(Option::is_none) {
            continue;
        }
        let factors = levels.map(|level| level.map(|level| level.source.of(level.factor)));
        let trends = levels.map(|level| level.map(|level| level.trend_source.of(level.trend)));
        for (name, [before, after]) in [("level", factors), ("trend", trends)] {
            changes.push(ParameterChange {
                line: line.clone(),
                layer: "portfolio".into(),
                name: name.into(),
                before,
                after,
            });
        }
    }
    changes
}

fn level_in<'a>(report: &'a FitReport, line: &str) -> Option<&'a Level> {
    report.lines.iter().find(|line_report| line_report.line == line)?.level.as_ref()
}

/// `shown` picks the parameters to compare from those of a layer.
fn changes_in(reports: [&FitReport; 2], shown: fn(&Parameters) -> Parameters) -> Vec<ParameterChange> {
    let mut sides = BTreeMap::<_, [Option<Parameter>; 2]>::new();
    for (side, report) in reports.into_iter().enumerate() {
        for line in &report.lines {
            for layer in &line.layers {
                for (name, parameter) in shown(&layer.parameters) {
                    sides.entry((&line.line, &layer.layer, name)).or_default()[side] = Some(parameter);
                }
            }
        }
    }

    let mut changes = Vec::new();
    for ((line, layer, name), [before, after]) in sides {
        changes.push(ParameterChange { line: line.clone(), layer: layer.clone(), name, before, after });
    }
    changes
}

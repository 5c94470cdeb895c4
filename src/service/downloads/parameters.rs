//! The history of a model's parameters as a file.

use std::collections::BTreeSet;

use super::outline::Outline;
use super::{Download, Format};
use crate::service::Result;
use crate::service::records::ParameterRow;
use crate::spreadsheet::Value;

/// Any other parameter of the model's methods has a column after these.
const COLUMNS: [&str; 13] = [
    "fit",
    "fitted_at",
    "line",
    "layer",
    "sigma2",
    "tau2",
    "kappa",
    "level",
    "trend",
    "in_force",
    "method",
    "model_version",
    "data_revision",
];

fn values(row: ParameterRow, extra_columns: &BTreeSet<String>) -> Vec<Value<'static>> {
    let mut values = vec![
        row.fit.to_string().into(),
        row.fitted_at.to_rfc3339_opts(chrono::SecondsFormat::Micros, true).into(),
        row.line.into(),
        row.layer.into(),
        row.sigma2.into(),
        row.tau2.into(),
        row.kappa.into(),
        row.level.into(),
        row.trend.into(),
        row.in_force.to_string().into(),
        row.method.into(),
        f64::from(row.model_version).into(),
        f64::from(row.data_revision).into(),
    ];
    values.extend(
        extra_columns.iter().map(|name| row.parameters.get(name).map(|parameter| parameter.value).into()),
    );
    values
}

pub fn download(portfolio: &str, model: &str, rows: Vec<ParameterRow>, format: Format) -> Result<Download> {
    let name = format!("{portfolio}-{model}-parameters");
    if format == Format::Ndjson {
        return Ok(Download::ndjson(&name, move |take| rows.into_iter().try_for_each(take)));
    }
    let names = rows.iter().flat_map(|row| row.parameters.keys());
    let extra_columns: BTreeSet<String> =
        names.filter(|name| !COLUMNS.contains(&name.as_str())).cloned().collect();
    let header = COLUMNS.into_iter().chain(extra_columns.iter().map(String::as_str));
    let is_ascii = rows.iter().all(|row| row.line.is_ascii() && row.layer.is_ascii());
    Outline::new(name, header, rows.len(), is_ascii).download(format, move |writer| {
        for row in rows {
            writer.row(&values(row, &extra_columns))?;
        }
        Ok(())
    })
}

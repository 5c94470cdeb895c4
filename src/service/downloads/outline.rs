//! What is known of a table before its rows are, and the writer for each format.

use std::io::{self, Write};

use serde_json::json;

use super::{Download, Format, Out};
use crate::files::parquet_writer::{ColumnType, ParquetWriter};
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::service::Result;
use crate::spreadsheet::{MOST_XLSX_ROWS, Value, Writer};

pub struct Outline {
    name: String,
    columns: Vec<(String, ColumnType)>,
    rows: usize,
    /// False if a cell may hold other than ASCII. A CSV file then starts with a byte order mark.
    is_ascii: bool,
}

pub enum TableWriter {
    Spreadsheet(Writer<Out>),
    Parquet(Box<ParquetWriter<Out>>),
    Ndjson(Out, Vec<(String, ColumnType)>),
}

/// A row as a JSON object. An empty cell is left out.
fn as_object(columns: &[(String, ColumnType)], values: &[Value]) -> serde_json::Value {
    let field = |((name, kind), value): (&(String, ColumnType), &Value)| {
        let value = match (value, kind) {
            (Value::Empty, _) => return None,
            (Value::Text(text), ColumnType::Truth) => json!(text == "true"),
            (Value::Text(text), _) => json!(text),
            (Value::Number(number), ColumnType::Whole) => json!(*number as i64),
            (Value::Number(number), _) => json!(number),
            (Value::Money(amount), _) => json!(amount),
        };
        Some((name.clone(), value))
    };
    columns.iter().zip(values).filter_map(field).collect()
}

impl TableWriter {
    pub fn row(&mut self, values: &[Value]) -> io::Result<()> {
        match self {
            Self::Spreadsheet(writer) => writer.write_row(values),
            Self::Parquet(writer) => writer.row(values),
            Self::Ndjson(out, columns) => writeln!(out, "{}", as_object(columns, values)),
        }
    }

    fn finish(self) -> io::Result<()> {
        match self {
            Self::Spreadsheet(writer) => writer.finish(),
            Self::Parquet(writer) => writer.finish(),
            Self::Ndjson(mut out, _) => out.flush(),
        }
    }
}

/// A column's type follows from its name, which means the same in every table.
fn type_of(column: &str) -> ColumnType {
    match column {
        "contract" | "line" | "risk_group" | "risk_class" | "sex" | "annual" | "quote" | "warnings"
        | "error" | "currency" | "status" | "standing_quote" | "claim_id" | "event" | "cover_ended"
        | "fit" | "fitted_at" | "method" | "layer" => ColumnType::Text,
        "period_start" | "period_end" | "valued_on" | "occurred_on" | "reported_on" | "birth_date"
        | "effective_date" | "reserved_on" => ColumnType::Date,
        "year" | "model_version" | "data_revision" => ColumnType::Whole,
        "lapsed" | "capped" | "in_force" => ColumnType::Truth,
        _ => ColumnType::Number,
    }
}

impl Outline {
    pub fn new(
        name: String,
        header: impl IntoIterator<Item = impl ToString>,
        rows: usize,
        is_ascii: bool,
    ) -> Self {
        let typed_column = |name: String| {
            let kind = type_of(&name);
            (name, kind)
        };
        let columns = header.into_iter().map(|name| typed_column(name.to_string())).collect();
        Self { name, columns, rows, is_ascii }
    }

    /// Sets the types of the rating factors' columns. The user chose their names, so the names say nothing of the
    /// types.
    pub fn with_factors(mut self, factors: &[crate::book::factors::FactorColumn]) -> Self {
        for (name, kind) in &mut self.columns {
            if let Some(factor) = factors.iter().find(|factor| factor.name == *name) {
                *kind = if factor.categories().is_empty() { ColumnType::Number } else { ColumnType::Text };
            }
        }
        self
    }

    /// Makes every numeric column an amount of money, except those that hold ratios.
    pub fn with_money(mut self, decimals: u32) -> Self {
        const RATIOS: [&str; 6] = [
            "risk_adjustment",
            "previous_risk_adjustment",
            "level",
            "previous_level",
            "relative_change",
            "credibility",
        ];
        for (name, kind) in &mut self.columns {
            if *kind == ColumnType::Number && !RATIOS.contains(&name.as_str()) {
                *kind = ColumnType::Money { decimals };
            }
        }
        self
    }

    pub fn download(
        self,
        format: Format,
        fill: impl FnOnce(&mut TableWriter) -> Result<()> + Send + 'static,
    ) -> Result<Download> {
        if format == Format::Xlsx && self.rows > MOST_XLSX_ROWS {
            let cause = format!("a sheet holds {MOST_XLSX_ROWS} rows, and this has {}; take csv", self.rows);
            return Err(Refusal::at("format", Cause::LimitExceeded(cause)).into());
        }
        let ending = match format {
            Format::Xlsx => "xlsx",
            Format::Parquet => "parquet",
            Format::Ndjson => "ndjson",
            Format::Csv => "csv",
        };
        let file_name = format!("{}.{ending}", self.name);
        let write = move |out: Out| {
            let header: Vec<&str> = self.columns.iter().map(|(name, _)| name.as_str()).collect();
            let mut writer = match format {
                Format::Xlsx => TableWriter::Spreadsheet(Writer::xlsx(out, &header)?),
                Format::Parquet => TableWriter::Parquet(Box::new(ParquetWriter::new(out, &self.columns)?)),
                Format::Ndjson => TableWriter::Ndjson(out, self.columns.clone()),
                Format::Csv => TableWriter::Spreadsheet(Writer::csv(out, &header, !self.is_ascii)?),
            };
            fill(&mut writer)?;
            Ok(writer.finish()?)
        };
        Ok(Download { file_name, format, write: Box::new(write) })
    }
}

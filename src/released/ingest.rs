//! Bytes to checked rows: one reader for experience, claims, censuses and rate tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::pricing::book::Table;
use super::pricing::census::Life;
use super::pricing::refusal::{Fault, Refusal, Result};
use crate::book::rate_table::{AgeRule, Rate, RateTable, TableRate};
use crate::files;
use crate::files::options::{Dash, DateOrder, DecimalMark, MoneyUnit, RateUnit};
use crate::notices::refusal::Result as EngineResult;
use crate::notices::warning::Warning;

pub use crate::files::{ColumnMapping, Detected, Input, MOST_EXPANDED_BYTES, MOST_ROWS, OnInvalid};

/// Figures that are valid, but more likely a slip than the truth.
pub mod slips {
    use crate::files::slips as engine;
    use crate::notices::warning::Warning;
    use crate::released::pricing::book::{Book, Table};

    pub fn in_experience(table: &Table) -> Vec<Warning> {
        engine::in_experience(&table.rows)
    }

    /// What merging `new` into `stored` does that its sender may not expect.
    pub fn in_merge(new: &Table, stored: &Table) -> Vec<Warning> {
        let added_lines = engine::in_lines(&new.rows, &stored.rows);
        let replaced_rows = engine::in_replaced_rows(&new.rows, &stored.rows);
        added_lines.into_iter().chain(replaced_rows).collect()
    }

    /// Contracts whose names print alike and are stored apart, such as "é" as one character and as two.
    pub fn among_contract_names(table: &Table) -> Option<Warning> {
        engine::among_contract_names(&table.rows)
    }

    /// Where the single claims and the yearly totals of a book disagree.
    pub fn between_claims_and_totals(book: &Book) -> Vec<Warning> {
        engine::between_claims_and_totals(&book.to_engine())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileKind)]
pub enum Kind {
    Experience,
    Claims,
    Census,
    #[serde(alias = "rate-table")]
    RateTable,
    /// The lives of one risk to quote: a census without contract and year.
    #[serde(skip)]
    Lives,
}

impl Kind {
    pub fn name(self) -> &'static str {
        self.to_engine().name()
    }

    /// The header of an empty file of this kind.
    pub fn template(self) -> Vec<&'static str> {
        self.to_engine().template()
    }

    /// Refuses a mapping that names a column which this kind of file does not have.
    pub fn check_mapping(self, field: &str, mapping: &ColumnMapping) -> Result<()> {
        Ok(self.to_engine().check_mapping(field, mapping)?)
    }

    fn to_engine(self) -> files::Kind {
        match self {
            Self::Experience => files::Kind::Experience,
            Self::Claims => files::Kind::Claims,
            Self::Census => files::Kind::Census,
            Self::RateTable => files::Kind::RateTable,
            Self::Lives => files::Kind::Lives,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ReadReport {
    pub detected: Detected,
    /// The number of invalid rows left out under `on_invalid=skip`.
    pub skipped_rows: u64,
    /// The first thousand of the rows that were left out.
    pub skipped: Vec<Fault>,
    /// Control totals of what was read, to tick against the source.
    pub totals: BTreeMap<String, f64>,
    pub warnings: Vec<Warning>,
}

impl ReadReport {
    fn from_engine(report: files::ReadReport) -> Self {
        let files::ReadReport { detected, skipped_rows, skipped, totals, warnings, .. } = report;
        let skipped = skipped.into_iter().map(Fault::from_engine).collect();
        Self { detected, skipped_rows, skipped, totals, warnings }
    }
}

pub fn too_many_rows() -> Refusal {
    files::too_many_rows().into()
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ReadOptions {
    /// `skip` takes the valid rows and lists the others. By default any invalid row refuses the file.
    #[param(inline)]
    pub on_invalid: Option<OnInvalid>,
    /// Maps our columns to the file's headers: `contract:Policy No,year:UY`, or a JSON object.
    pub columns: Option<String>,
    /// The sheet of a workbook, by name or by number from 1.
    pub sheet: Option<String>,
    /// Such as `utf-8` or `windows-1250`.
    pub encoding: Option<String>,
    /// One character, or `tab`.
    pub delimiter: Option<String>,
    /// The decimal mark, where `1.234` could be read two ways.
    #[param(inline)]
    pub decimal: Option<DecimalMark>,
    /// The order of day and month, where `03/04/1980` could be read two ways.
    #[param(inline)]
    pub date_order: Option<DateOrder>,
    /// The unit of rates that carry no sign of their own.
    #[param(inline)]
    pub rate_unit: Option<RateUnit>,
    /// The unit of premiums, claim amounts and benefits whose header names none. Exposure is not scaled.
    #[param(inline)]
    pub money_unit: Option<MoneyUnit>,
    /// What a cell with only a dash stands for.
    #[param(inline)]
    pub dash: Option<Dash>,
    /// Keeps `NA` as the name of a group or class.
    pub na_is_name: Option<bool>,
    /// What the year columns of a wide table hold, or what ratio × weight gives (by default `claim_amount`).
    pub values: Option<String>,
    /// Census: the month and day of each year on which ages are taken. Default `01-01`.
    pub age_on: Option<String>,
    /// Rate table: how it turns birth dates into ages. Default `last_birthday`.
    #[param(inline)]
    pub age_rule: Option<AgeRule>,
}

/// How to read a file: the request's options, and what the portfolio adds to them.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub options: ReadOptions,
    /// The portfolio's saved mapping of columns. It applies to files that have its headers.
    pub saved_columns: ColumnMapping,
    pub currency: Option<String>,
    /// Whether the file is the history or census of one risk to quote, which needs no contract column.
    pub is_one_risk: bool,
}

pub struct Rates {
    /// The rates, ordered by line, sex and age.
    pub rates: Vec<Rate>,
    pub age_rule: Option<AgeRule>,
}

pub struct Parsed<T> {
    pub content: T,
    pub report: ReadReport,
}

impl ReadOptions {
    fn into_engine(self) -> files::FileOptions {
        let Self {
            on_invalid,
            columns,
            sheet,
            encoding,
            delimiter,
            decimal,
            date_order,
            rate_unit,
            money_unit,
            dash,
            na_is_name,
            values,
            age_on,
            age_rule,
        } = self;
        files::FileOptions {
            on_invalid,
            columns,
            sheet,
            encoding,
            delimiter,
            decimal,
            date_order,
            rate_unit,
            money_unit,
            dash,
            na_is_name,
            values,
            age_on,
            age_rule,
            ..Default::default()
        }
    }
}

/// Calls one of the engine's readers, and converts the options that go in and the report that comes out.
fn read<T>(
    reading: &Reading,
    engine_reader: impl FnOnce(&files::Reading) -> EngineResult<files::Parsed<T>>,
) -> Result<Parsed<T>> {
    let Reading { options, saved_columns, currency, is_one_risk } = reading.clone();
    let options = options.into_engine();
    let reading = files::Reading { options, saved_columns, currency, is_one_risk, ..Default::default() };
    let parsed = engine_reader(&reading)?;
    Ok(Parsed { content: parsed.content, report: ReadReport::from_engine(parsed.report) })
}

fn read_table(
    reading: &Reading,
    engine_reader: impl FnOnce(&files::Reading) -> EngineResult<files::Parsed<crate::book::Table>>,
) -> Result<Parsed<Table>> {
    let Parsed { content, report } = read(reading, engine_reader)?;
    Ok(Parsed { content: Table::from_engine(content), report })
}

/// Reads one row for each contract, line and year.
///
/// ```
/// use credrate::ingest::{Reading, read_experience};
///
/// let file = std::io::Cursor::new("Policy;Year;Lives;Deaths\nA;2025;1'200;3\n");
/// let parsed = read_experience(file, &Reading::default()).unwrap();
/// assert_eq!(parsed.report.totals["exposure"], 1200.0);
/// ```
pub fn read_experience(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    read_table(reading, |reading| files::read_experience(input, reading))
}

/// Reads one row for each single claim.
///
/// ```
/// use credrate::ingest::{Reading, read_claims};
///
/// let file = std::io::Cursor::new("Policy,Year,Paid,Reserve\nA,2025,12000,88000\n");
/// let parsed = read_claims(file, &Reading::default()).unwrap();
/// assert_eq!(parsed.report.totals["claim_amount"], 100_000.0);
/// ```
pub fn read_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    read_table(reading, |reading| files::read_claims(input, reading))
}

/// Reads single lives, and gives their sums for each contract, line and year as experience rows.
///
/// ```
/// use credrate::ingest::{Reading, read_census};
///
/// let file = std::io::Cursor::new("contract,year,rate,benefit\nA,2025,0.002,100000\n");
/// let parsed = read_census(file, &Reading::default(), None).unwrap();
/// assert_eq!(parsed.report.totals["base_premium"], 200.0);
/// ```
pub fn read_census(input: impl Input, reading: &Reading, rates: Option<&RateTable>) -> Result<Parsed<Table>> {
    read_table(reading, |reading| files::read_census(input, reading, rates))
}

/// Reads the lives of one risk to quote. The file needs no contract or year.
///
/// ```
/// use credrate::ingest::{Reading, read_lives};
///
/// let file = std::io::Cursor::new("sex,age,benefit\nF,41,250000\n");
/// assert_eq!(read_lives(file, &Reading::default(), 2026).unwrap().content[0].age, Some(41));
/// ```
pub fn read_lives(input: impl Input, reading: &Reading, latest_year: i32) -> Result<Parsed<Vec<Life>>> {
    let Parsed { content, report } = read(reading, |reading| files::read_lives(input, reading, latest_year))?;
    Ok(Parsed { content: content.into_iter().map(Life::from_engine).collect(), report })
}

/// Reads a rate table.
///
/// ```
/// use credrate::ingest::{Reading, read_rates};
///
/// let file = std::io::Cursor::new("Age,Rate per 1000\n30-34,0.8\n");
/// let rates = read_rates(file, &Reading::default()).unwrap().content.rates;
/// assert_eq!((rates.len(), rates[0].rate), (5, 0.0008));
/// ```
pub fn read_rates(input: impl Input, reading: &Reading) -> Result<Parsed<Rates>> {
    // A `Rate` has no place for an annuity factor, so that column stays unread, with its warning.
    let mut reading = reading.clone();
    reading.saved_columns.insert("annuity_factor".into(), String::new());
    let Parsed { content, report } = read(&reading, |reading| files::read_rates(input, reading))?;
    let rates = content
        .rates
        .into_iter()
        .map(|TableRate { line, sex, age, rate, .. }| Rate { line, sex, age, rate })
        .collect();
    Ok(Parsed { content: Rates { rates, age_rule: content.age_rule }, report })
}

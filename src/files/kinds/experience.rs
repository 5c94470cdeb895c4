//! Experience rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::NaiveDate;

use super::charges::Charges;
use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD, periods_overlap};
use crate::book::claim::Claim;
use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Ending};
use crate::book::plan::Plan;
use crate::book::second_look;
use crate::book::yearly::Annual;
use crate::book::{Book, Column, DEFAULT_LINE, Entry, Row, Table, Ties, Values, check_value};
use crate::files::field::{CLAIM_AMOUNT, EXPOSURE, Field, Kind};
use crate::files::format::Input;
use crate::files::header::fold;
use crate::files::options::{BlankClaims, Reading};
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::report::{DetectedColumn, Parsed, ReadReport};
use crate::files::sample::SAMPLE_ROWS;
use crate::files::{number, slips};
use crate::notices::cause::Cause;
use crate::notices::concern::HistoryNotUsed;
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;

pub fn read_experience(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    Ok(read_experience_with_claims(input, reading)?.map(|book| Arc::unwrap_or_clone(book.experience)))
}

/// Names the period of a row, by which what a table cannot hold is kept beside it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PeriodKey {
    contract: String,
    line: String,
    year: i32,
    start: Option<NaiveDate>,
}

impl PeriodKey {
    fn of(key: &Key) -> Self {
        Self {
            contract: key.contract.to_string(),
            line: key.line.to_string(),
            year: key.year,
            start: key.dates.from,
        }
    }

    fn of_entry(entry: &Entry) -> Self {
        Self {
            contract: entry.contract.into(),
            line: entry.line.into(),
            year: entry.year,
            start: entry.dates.from,
        }
    }
}

/// The amounts of the claims that rows of JSON list.
#[derive(Default)]
struct ListedClaims(BTreeMap<PeriodKey, Vec<f64>>);

impl ListedClaims {
    #[inline]
    fn add(&mut self, key: &Key, amounts: Vec<f64>) {
        if amounts.is_empty() {
            return;
        }
        let period = PeriodKey::of(key);
        // Of a repeated row, the first is kept.
        self.0.entry(period).or_insert(amounts);
    }

    fn to_table(&self) -> Result<Table> {
        Table::from_claims(self.0.iter().flat_map(|(PeriodKey { contract, line, year, .. }, amounts)| {
            amounts.iter().map(|&amount| Claim { contract, line, year: *year, amount, ..Claim::default() })
        }))
    }
}

/// Also reads the claims that rows of JSON list by their amounts, as a contract's history does.
pub fn read_experience_with_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Book>> {
    Ok(read_periods(Kind::Experience, input, reading)?.map(|(book, _)| book))
}

/// The history of one risk to quote, as the rows of a request. `kind` says whether it stands beside a census.
pub fn read_history(kind: Kind, input: impl Input, reading: &Reading) -> Result<Parsed<Vec<ExperienceRow>>> {
    let parsed = read_periods(kind, input, reading)?;
    if parsed.content.0.experience.contract_count() > 1 {
        let problem = "It holds several contracts, and a quote is for one.";
        let refusal = Refusal::of(Cause::InvalidRequest(problem.into()));
        let doubt = "The history names several contracts. Are they this prospect's, one after another?";
        return Err(refusal.with_question(Question::leaving_out("contract", doubt)).with_faults(vec![
            Fault { message: "holds several contracts, and a quote is for one".into(), ..Fault::default() },
        ]));
    }
    Ok(parsed.map(|(book, mut charges)| {
        let as_request_row = |row: Entry| {
            let Charges { premium, rate, volume, .. } =
                charges.remove(&PeriodKey::of_entry(&row)).unwrap_or_default();
            ExperienceRow {
                contract: None,
                line: (row.line != DEFAULT_LINE).then(|| row.line.into()),
                annual: row.dates.from.is_some().then_some(Annual::NONE),
                charged_premium: premium,
                charged_rate: rate,
                insured_volume: volume,
                ..ExperienceRow::of(&row, &[])
            }
        };
        book.experience.entries().map(as_request_row).collect()
    }))
}

/// A row's figures and its charges. The row of a measure has one or the other.
fn figures_of_history(
    record: &Record,
    key: &Key,
    plan: Option<&Plan>,
    read_values: impl FnOnce() -> Read<Values>,
) -> Read<(Values, Charges)> {
    let form = plan.map(|plan| plan.rate_form(&key.line)).unwrap_or_default();
    let length = key.dates.period(key.year).length();
    let (mut values, charges) = match Charges::of_measure(record, &form, length)? {
        Some(charges) => (Values::default(), charges),
        None => (read_values()?, Charges::of_columns(record, &form, length)?),
    };
    if !record.has(EXPOSURE)
        && !record.has(Field::Value)
        && let Some(exposure) = charges.exposure
    {
        values[Column::Exposure] = exposure;
    }
    Ok((values, charges))
}

fn read_periods(
    kind: Kind,
    input: impl Input,
    reading: &Reading,
) -> Result<Parsed<(Book, BTreeMap<PeriodKey, Charges>)>> {
    let mut reader = Reader::open(kind, input, reading)?;
    let columns: Vec<Column> =
        Column::ALL.into_iter().filter(|&column| reader.header().has(Field::Figure(column))).collect();
    let product = match reader.search.values {
        Some(Field::Figure(column)) => column,
        _ => Column::ClaimAmount,
    };

    let mut collector = Collector::with_capacity(reader.records);
    let mut sample = Vec::new();
    let timing = Timing::of(&mut reader)?;
    let mut charges_by_period = BTreeMap::<PeriodKey, Charges>::new();
    let mut other_volumes = BTreeSet::new();
    let mut listed_claims = ListedClaims::default();
    reader.for_each(|record| {
        let key = Key::of(record, &reading.stored, timing.of_period(record)?)?;
        let read_values = || values_of(record, &columns, product);
        let mut values = if kind == Kind::History {
            let (values, mut charges) = figures_of_history(record, &key, reading.plan.as_ref(), read_values)?;
            other_volumes.extend(charges.other_volume.take());
            charges_by_period.entry(PeriodKey::of(&key)).or_default().add(charges);
            values
        } else {
            read_values()?
        };
        if reading.options.blank_claims == Some(BlankClaims::Zero) {
            fill_blank_claims(&mut values, &columns);
        }
        if key.dates != Dates::NONE {
            key.dates.check_claims(key.year, &values).map_err(|problem| Flaw::new("valued_on", problem))?;
            let period = key.dates.period(key.year);
            values = timing.annual(record, period, &values)?.earned(values, period.length());
        }
        let is_ended = record.is_true(Field::CoverEnded)?;
        let ending = is_ended.then(|| Ending::with(key.dates.period(key.year)));
        listed_claims.add(&key, record.listed_amounts(Field::ListedClaims)?);

        if sample.len() < SAMPLE_ROWS {
            let charges = charges_by_period.get(&PeriodKey::of(&key)).cloned().unwrap_or_default();
            let shown = key.sample(record.row, PERIOD).with_figures(&values);
            sample.push(
                shown
                    .with("charged_premium", charges.premium)
                    .with("charged_rate", charges.rate)
                    .with("insured_volume", charges.volume),
            );
        }
        let row = Row { values, ..Row::default() };
        Ok(collector.push_with(record.row, &key, Entry { ending, ..row.into() })?)
    })?;

    for header in other_volumes {
        reader.report.warnings.push(Warning::of(HistoryNotUsed::OtherVolume { header }));
    }
    let has_row_per_measure = reader.header().has(Field::Value);
    let report = &mut reader.report;
    let (table, file_rows) = collector.finish(Ties::Arrival, report)?;
    timing.report(report);
    timing::check_against_stored(&table, &file_rows, reading)?;
    if kind == Kind::History && !has_row_per_measure {
        check_no_period_is_split(&table, &file_rows, report)?;
    }
    let (table, file_rows) = without_repeats(table, file_rows, has_row_per_measure, report)?;

    report.add_totals(&table);
    report.warnings.extend(slips::in_experience(&table));
    if reading.options.blank_claims.is_none() {
        report.warnings.extend(slips::in_blank_claims(&table, &file_rows));
    }
    report.warnings.extend(second_look::at_experience(&table, &file_rows));
    let rows = table.len();
    reader.finish((Book::new(table, listed_claims.to_table()?), charges_by_period), rows, sample)
}

/// Rows for the classes of one period are parts of it, so leaving any out would shrink the scheme and not its claims.
fn check_no_period_is_split(table: &Table, file_rows: &[u32], report: &ReadReport) -> Result<()> {
    let is_class = |column: &DetectedColumn| column.column == Field::RiskClass.name();
    let has_classes =
        report.detected.columns.iter().any(is_class) || !report.detected.unused_columns.is_empty();
    let mut pairs = table.entries().zip(table.entries().skip(1));
    let Some(index) = pairs.position(|(entry, next)| periods_overlap(&entry, &next)) else { return Ok(()) };
    if !has_classes {
        return Ok(());
    }
    let problem = format!(
        "Rows {} and {} are for the same line and period. If they are for different classes or locations, add them \
         up into one row; otherwise remove one.",
        file_rows[index],
        file_rows[index + 1]
    );
    Err(Refusal::of(Cause::AmbiguousFile(problem)))
}

/// Sets an unknown count or amount of claims to zero, if it is among the file's `columns`.
fn fill_blank_claims(values: &mut Values, columns: &[Column]) {
    for column in [Column::ClaimCount, Column::ClaimAmount] {
        if columns.contains(&column) && values.get(column).is_none() {
            values[column] = 0.0;
        }
    }
}

/// `stated` is the column that the sender's `values` name, which settles what plain "Claims" are.
fn column_of_measure(measure: &str, record: &Record, stated: Column) -> Read<Column> {
    let name = fold(measure);
    match Kind::Experience.field_named(&name) {
        Some((Field::Figure(column), _)) => Ok(column),
        _ if name == "claims" && record.options.values.is_some() => Ok(stated),
        _ if name == "claims" => {
            let problem =
                "could be their number or their amount; set values=claim_count or values=claim_amount";
            Err(Flaw::new("measure", format!("{measure} {problem}")).asking(Question::Values))
        }
        _ => {
            let problem = "is not exposure, expected_claims, base_premium, claim_count or claim_amount";
            Err(Flaw::new("measure", format!("{measure} {problem}")))
        }
    }
}

/// `product` is the column that ratio × weight gives.
#[inline]
fn values_of(record: &Record, columns: &[Column], product: Column) -> Read<Values> {
    let mut values = Values::default();
    for &column in columns {
        values[column] = record.figure(Field::Figure(column), column)?.unwrap_or(f64::NAN);
    }
    if record.has(Field::Reserve) {
        values[Column::ClaimAmount] = record.incurred(CLAIM_AMOUNT)?.unwrap_or(f64::NAN);
    }
    if record.has(Field::Ratio)
        && let Some(ratio) = record.figure(Field::Ratio, product)?
    {
        let weight = needed(Field::Figure(Column::Exposure), values.get(Column::Exposure))?;
        let claims = number::tidy(ratio * weight);
        values[product] = check_value(product, claims).map_err(|problem| Flaw::new("ratio", problem))?;
    }
    if record.has(Field::Value) {
        let measure = needed(Field::Measure, record.name(Field::Measure)?)?;
        let column = column_of_measure(&measure, record, product)?;
        values[column] = value_of_measure(record, column)?.unwrap_or(f64::NAN);
    }
    Ok(values)
}

/// The value of a row whose measure is `column`. The sender's `money_unit` applies only if that is money.
fn value_of_measure(record: &Record, column: Column) -> Read<Option<f64>> {
    let Some(value) = record.figure(Field::Value, column)? else { return Ok(None) };
    let exponent = match record.options.money_unit {
        Some(unit) if Field::Figure(column).is_money() => unit.exponent(),
        _ => 0,
    };
    let scaled = number::scaled(value, exponent);
    check_value(column, scaled).map(Some).map_err(|problem| Flaw::new(Field::Value.name(), problem))
}

/// Keeps the first row of each key or period and rejects the others. Where the file has a row for each
/// measure, rows of one period that fill different columns are joined instead.
fn without_repeats(
    table: Table,
    file_rows: Vec<u32>,
    has_row_per_measure: bool,
    report: &mut ReadReport,
) -> Result<(Table, Vec<u32>)> {
    let has_clashes = if table.has_dates() {
        table.entries().zip(table.entries().skip(1)).any(|(entry, next)| periods_overlap(&entry, &next))
    } else {
        table.has_repeated_keys()
    };
    if !has_clashes {
        return Ok((table, file_rows));
    }

    let mut remaining_rows = Vec::new();
    let mut rows = table.entries().zip(&file_rows).peekable();
    let remaining = Table::from_entries(std::iter::from_fn(|| {
        let (mut first, &first_row) = rows.next()?;
        remaining_rows.push(first_row);
        while let Some((repeat, &row)) = rows.next_if(|(next, _)| periods_overlap(&first, next)) {
            let fills_other_columns =
                repeat.values.known().all(|(column, _)| first.values.get(column).is_none());
            if repeat.period() != first.period() {
                let message =
                    format!("the period {} overlaps {} in row {first_row}", repeat.period(), first.period());
                report.reject(Fault::cell(row.into(), "period_start", message));
            } else if has_row_per_measure && fills_other_columns {
                for (column, value) in repeat.values.known() {
                    first.row.values[column] = value;
                }
            } else {
                let message = format!(
                    "{} is already in row {first_row}; experience has one row for each, \
                     and single claims and lives have imports of their own",
                    first.describe()
                );
                report.reject(Fault::cell(row.into(), "contract", message));
            }
        }
        Some(first)
    }))?;
    Ok((remaining, remaining_rows))
}

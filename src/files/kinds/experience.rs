//! Experience rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::NaiveDate;

use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD, periods_overlap};
use crate::book::claim::Claim;
use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Ending};
use crate::book::second_look;
use crate::book::{Book, Column, Entry, Row, Table, Ties, Values, check_value};
use crate::files::field::{CLAIM_AMOUNT, Field, Kind};
use crate::files::format::Input;
use crate::files::header::{charged_premium_not_used, fold};
use crate::files::options::{BlankClaims, Reading};
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::report::{Parsed, ReadReport};
use crate::files::sample::SAMPLE_ROWS;
use crate::files::synonyms::says_base_premium;
use crate::files::{number, slips};
use crate::notices::question::Question;
use crate::notices::refusal::{Fault, Result};

pub fn read_experience(input: impl Input, reading: &Reading) -> Result<Parsed<Table>> {
    Ok(read_experience_with_claims(input, reading)?.map(|book| Arc::unwrap_or_clone(book.experience)))
}

/// The period whose row lists some claims.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ListingPeriod {
    contract: String,
    line: String,
    year: i32,
    start: Option<NaiveDate>,
}

/// The amounts of the claims that rows of JSON list.
#[derive(Default)]
struct ListedClaims(BTreeMap<ListingPeriod, Vec<f64>>);

impl ListedClaims {
    #[inline]
    fn add(&mut self, key: &Key, amounts: Vec<f64>) {
        if amounts.is_empty() {
            return;
        }
        let period = ListingPeriod {
            contract: key.contract.to_string(),
            line: key.line.to_string(),
            year: key.year,
            start: key.dates.from,
        };
        // Of a repeated row, the first is kept.
        self.0.entry(period).or_insert(amounts);
    }

    fn to_table(&self) -> Result<Table> {
        Table::from_claims(self.0.iter().flat_map(|(ListingPeriod { contract, line, year, .. }, amounts)| {
            amounts.iter().map(|&amount| Claim { contract, line, year: *year, amount, ..Claim::default() })
        }))
    }
}

/// Also reads the claims that rows of JSON list by their amounts, as a contract's history does.
pub fn read_experience_with_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Book>> {
    let mut reader = Reader::open(Kind::Experience, input, reading)?;
    let columns: Vec<Column> =
        Column::ALL.into_iter().filter(|&column| reader.header().has(Field::Figure(column))).collect();
    let product = match reader.search.values {
        Some(Field::Figure(column)) => column,
        _ => Column::ClaimAmount,
    };

    let mut collector = Collector::with_capacity(reader.records);
    let mut sample = Vec::new();
    let timing = Timing::of(&mut reader)?;
    let mut charged_premiums = BTreeSet::new();
    let mut listed_claims = ListedClaims::default();
    reader.for_each(|record| {
        if reading.is_beside_census
            && let Some(measure) = charged_premium_in(record)?
        {
            charged_premiums.insert(measure);
            return Ok(());
        }
        let key = Key::of(record, &reading.stored, timing.of_period(record)?)?;
        let mut values = values_of(record, &columns, product)?;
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
            sample.push(key.sample(record.row, PERIOD).with_figures(&values));
        }
        let row = Row { values, ..Row::default() };
        Ok(collector.push_with(record.row, &key, Entry { ending, ..row.into() })?)
    })?;

    if !charged_premiums.is_empty() {
        reader.report.warnings.push(charged_premium_not_used(&charged_premiums));
    }
    let has_row_per_measure = reader.header().has(Field::Value);
    let report = &mut reader.report;
    let (table, file_rows) = collector.finish(Ties::Arrival, report)?;
    timing.report(report);
    timing::check_against_stored(&table, &file_rows, reading)?;
    let (table, file_rows) = without_repeats(table, file_rows, has_row_per_measure, report)?;

    report.add_totals(&table);
    report.warnings.extend(slips::in_experience(&table));
    if reading.options.blank_claims.is_none() {
        report.warnings.extend(slips::in_blank_claims(&table, &file_rows));
    }
    report.warnings.extend(second_look::at_experience(&table, &file_rows));
    let rows = table.len();
    reader.finish(Book::new(table, listed_claims.to_table()?), rows, sample)
}

/// Sets an unknown count or amount of claims to zero, if it is among the file's `columns`.
fn fill_blank_claims(values: &mut Values, columns: &[Column]) {
    for column in [Column::ClaimCount, Column::ClaimAmount] {
        if columns.contains(&column) && values.get(column).is_none() {
            values[column] = 0.0;
        }
    }
}

/// In a table with a row for each measure: the row's measure, if that is a premium and not our base premium.
fn charged_premium_in(record: &Record) -> Read<Option<String>> {
    let Some(measure) = record.name(Field::Measure)? else { return Ok(None) };
    let name = fold(&measure);
    let is_premium =
        matches!(Kind::Experience.field_named(&name), Some((Field::Figure(Column::BasePremium), _)));
    if is_premium && !says_base_premium(&name) { Ok(Some(measure.to_string())) } else { Ok(None) }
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

//! Experience rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD};
use crate::book::claim::Claim;
use crate::book::flaw::Flaw;
use crate::book::period::{Dates, Ending};
use crate::book::second_look;
use crate::book::{Book, Column, Entry, Row, Table, Ties, Values, check_value};
use crate::files::field::{CLAIM_AMOUNT, Field, Kind};
use crate::files::format::Input;
use crate::files::header::{charged_premium_not_used, fold};
use crate::files::options::{BlankClaims, MoneyUnit, Reading};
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

/// With the claims that rows of JSON list by their amounts, as a contract's history does.
pub fn read_experience_with_claims(input: impl Input, reading: &Reading) -> Result<Parsed<Book>> {
    let mut reader = Reader::open(Kind::Experience, input, reading)?;
    let columns: Vec<Column> =
        Column::ALL.into_iter().filter(|&column| reader.header().has(Field::Figure(column))).collect();
    let product = if let Field::Figure(column) = reader.search.values.unwrap_or(CLAIM_AMOUNT) {
        column
    } else {
        Column::ClaimAmount
    };
    let mut collector = Collector::with_capacity(reader.records);
    let mut sample = Vec::new();
    let timing = Timing::of(&mut reader)?;
    let mut charged_premiums = BTreeSet::new();
    let mut listed_claims = BTreeMap::new();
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
            for &column in
                columns.iter().filter(|column| matches!(column, Column::ClaimCount | Column::ClaimAmount))
            {
                values[column] = values.get(column).unwrap_or(0.0);
            }
        }
        if key.dates != Dates::NONE {
            key.dates.check_claims(key.year, &values).map_err(|problem| Flaw::new("valued_on", problem))?;
            let period = key.dates.period(key.year);
            values = timing.annual(record, period, &values)?.earned(values, period.length());
        }
        let ending = record.is_true(Field::CoverEnded)?.then(|| Ending::with(key.dates.period(key.year)));
        let amounts = record.listed_amounts(Field::ListedClaims)?;
        if !amounts.is_empty() {
            // Of a repeated row, the first is kept.
            listed_claims
                .entry((key.contract.to_string(), key.line.to_string(), key.year, key.dates.from))
                .or_insert(amounts);
        }
        sample.extend(
            (sample.len() < SAMPLE_ROWS).then(|| key.sample(record.row, PERIOD).with_figures(&values)),
        );
        Ok(collector.push_with(
            record.row,
            &key,
            Entry { ending, ..Row { values, ..Row::default() }.into() },
        )?)
    })?;
    if !charged_premiums.is_empty() {
        reader.report.warnings.push(charged_premium_not_used(&charged_premiums));
    }
    let (table, file_rows) = collector.finish(Ties::Arrival, &mut reader.report)?;
    timing.report(&mut reader.report);
    timing::check_against_stored(&table, &file_rows, reading)?;
    let (table, file_rows) =
        without_repeats(table, file_rows, reader.header().has(Field::Value), &mut reader.report)?;
    reader.report.add_totals(&table);
    reader.report.warnings.extend(slips::in_experience(&table));
    if reading.options.blank_claims.is_none() {
        reader.report.warnings.extend(slips::in_blank_claims(&table, &file_rows));
    }
    reader.report.warnings.extend(second_look::at_experience(&table, &file_rows));
    let rows = table.len();
    let claims = listed_claims.iter().flat_map(|((contract, line, year, _), amounts)| {
        amounts.iter().map(|&amount| Claim { contract, line, year: *year, amount, ..Claim::default() })
    });
    reader.finish(Book::new(table, Table::from_claims(claims)?), rows, sample)
}

/// In a table with a row for each measure: the row's measure, if that is a premium and not our base premium.
fn charged_premium_in(record: &Record) -> Read<Option<String>> {
    let Some(measure) = record.name(Field::Measure)? else { return Ok(None) };
    let name = fold(&measure);
    let is_premium =
        matches!(Kind::Experience.field_named(&name), Some((Field::Figure(Column::BasePremium), _)));
    if is_premium && !says_base_premium(&name) { Ok(Some(measure.to_string())) } else { Ok(None) }
}

/// `said` is what the sender's `values` name, which settles what plain "Claims" are.
fn column_of_measure(measure: &str, record: &Record, said: Column) -> Read<Column> {
    let name = fold(measure);
    match Kind::Experience.field_named(&name) {
        Some((Field::Figure(column), _)) => Ok(column),
        _ if name == "claims" && record.options.values.is_some() => Ok(said),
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
        let value = record.figure(Field::Value, column)?;
        let exponent = record
            .options
            .money_unit
            .filter(|_| Field::Figure(column).is_money())
            .map_or(0, MoneyUnit::exponent);
        let scaled = value.map(|value| check_value(column, number::scaled(value, exponent))).transpose();
        values[column] =
            scaled.map_err(|problem| Flaw::new(Field::Value.name(), problem))?.unwrap_or(f64::NAN);
    }
    Ok(values)
}

/// Keeps the first row of each key or period and rejects the others. Where the file has a row for each
/// measure, rows of one period that fill different columns are joined instead.
fn without_repeats(
    table: Table,
    file_rows: Vec<u32>,
    joins: bool,
    report: &mut ReadReport,
) -> Result<(Table, Vec<u32>)> {
    let clash = |one: &Entry, next: &Entry| {
        (one.contract, one.line) == (next.contract, next.line) && one.period().overlaps(next.period())
    };
    let has_clashes = if table.has_dates() {
        table.entries().zip(table.entries().skip(1)).any(|(one, next)| clash(&one, &next))
    } else {
        table.has_repeated_keys()
    };
    if !has_clashes {
        return Ok((table, file_rows));
    }
    let mut kept_rows = Vec::new();
    let mut rows = table.entries().zip(&file_rows).peekable();
    let kept = Table::from_entries(std::iter::from_fn(|| {
        let (mut kept, first) = rows.next()?;
        kept_rows.push(*first);
        while let Some((repeat, &row)) = rows.next_if(|(next, _)| clash(&kept, next)) {
            if repeat.period() != kept.period() {
                report.reject(Fault::cell(
                    row.into(),
                    "period_start",
                    format!("the period {} overlaps {} in row {first}", repeat.period(), kept.period()),
                ));
            } else if joins && repeat.values.known().all(|(column, _)| kept.values.get(column).is_none()) {
                repeat.values.known().for_each(|(column, value)| kept.row.values[column] = value);
            } else {
                let message = format!(
                    "{} is already in row {first}; experience has one row for each, and single claims and lives have imports of their own",
                    kept.describe()
                );
                report.reject(Fault::cell(row.into(), "contract", message));
            }
        }
        Some(kept)
    }))?;
    Ok((kept, kept_rows))
}

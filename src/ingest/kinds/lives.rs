//! A census: single lives in, their sums out.

use chrono::NaiveDate;

use super::{Collector, Key};
use crate::ingest::field::{CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::ingest::format::Input;
use crate::ingest::options::{OnInvalid, Reading};
use crate::ingest::reader::Reader;
use crate::ingest::record::needed;
use crate::ingest::report::Parsed;
use crate::ingest::slips;
use crate::pricing::book::{Column, Table, Ties, Values};
use crate::pricing::census::{self, Life};
use crate::pricing::money::Money;
use crate::pricing::rate_table::{Person, RateTable};
use crate::pricing::rater::Rater;
use crate::pricing::refusal::{Refusal, Result};
use crate::pricing::warning::Warning;

const MOST_QUOTED_LIVES: usize = 500_000;

/// The sums for each contract, line and year, as experience rows.
pub fn read_census(input: impl Input, reading: &Reading, rates: Option<&RateTable>) -> Result<Parsed<Table>> {
    let age_on = NaiveDate::parse_from_str(
        &format!("2001-{}", reading.options.age_on.as_deref().unwrap_or("01-01")),
        "%Y-%m-%d",
    );
    let age_on = age_on.map_err(|_| {
        Refusal::invalid("age_on", "must be a month and a day that every year has, such as 07-01")
    })?;
    let mut reader = Reader::open(Kind::Census, input, reading)?;
    if rates.is_none() && !reader.header().has(Field::Rate) {
        return Err(Refusal::field(
            "missing_columns",
            "rate_table",
            "is needed, because the file has no rate column",
        ));
    }
    let (mut collector, mut rater) = (Collector::with_capacity(reader.records), Rater::new(rates));
    reader.for_each(|record| {
        let (key, own) = (Key::of(record)?, record.rate()?);
        let day = chrono::Datelike::with_year(&age_on, key.year).unwrap_or(age_on);
        let person = if own.is_some() {
            Person::default()
        } else {
            Person { sex: record.sex()?, age: record.age()?, birth_date: record.birth_date(key.year)? }
        };
        let values = Values::from_iter([
            (Column::Exposure, record.figure(EXPOSURE, Column::Exposure)?.unwrap_or(1.0)),
            (Column::ExpectedClaims, rater.rate(own, person, &key.line, day)?),
            (
                Column::BasePremium,
                needed(Field::Benefit, record.figure(Field::Benefit, Column::BasePremium)?)?,
            ),
            (Column::ClaimCount, record.figure(CLAIM_COUNT, Column::ClaimCount)?.unwrap_or(0.0)),
        ]);
        Ok(collector.push(record.row, &key, values)?)
    })?;
    let (lives, _) = collector.finish(Ties::ByValue, &mut reader.report)?;
    let table = census::sum_lives(&lives)?;
    let has_claims = reader.header().has(CLAIM_COUNT);
    let report = &mut reader.report;
    report.add_totals(&table);
    report.totals.insert("lives".into(), lives.len() as f64);
    report.warn_of_high_rates(lives.rows().map(|life| life.values[Column::ExpectedClaims]));
    report.warnings.extend(slips::in_experience(&table));
    report.warn_of_long_exposures(lives.rows().map(|life| life.values[Column::Exposure]));
    if reading.options.on_invalid == Some(OnInvalid::Skip) {
        // Skipped rows are stored with the revision, and their messages can quote a person's age or benefit.
        report.skipped.iter_mut().for_each(|fault| {
            fault.message =
                "is invalid or outside the rate table; without on_invalid=skip the answer says why".into()
        });
    }
    if !has_claims {
        report.warnings.push(Warning::new(
            "no_claims_column",
            "The file has no claim_count, so its years are stored as claim-free.",
        ));
    }
    report.warnings.extend(rater.warnings());
    reader.finish(table, lives.len())
}

/// The lives of one risk to quote. The file needs no contract or year.
pub fn read_lives(input: impl Input, reading: &Reading, latest_year: i32) -> Result<Parsed<Vec<Life>>> {
    let mut reader = Reader::open(Kind::Lives, input, reading)?;
    if reader.records > MOST_QUOTED_LIVES {
        return Err(Refusal::new("too_large", format!("A quote takes at most {MOST_QUOTED_LIVES} lives.")));
    }
    let mut lives = Vec::new();
    reader.for_each(|record| {
        let benefit =
            Money::from_f64(needed(Field::Benefit, record.figure(Field::Benefit, Column::BasePremium)?)?)?;
        lives.push(Life {
            line: record.name(Field::Line)?.map(String::from),
            benefit,
            exposure: record.figure(EXPOSURE, Column::Exposure)?,
            rate: record.rate()?,
            sex: record.sex()?,
            age: record.age()?,
            birth_date: record.birth_date(latest_year)?,
        });
        Ok(())
    })?;
    reader.report.warn_of_long_exposures(lives.iter().filter_map(|life| life.exposure));
    let rows = lives.len();
    reader.finish(lives, rows)
}

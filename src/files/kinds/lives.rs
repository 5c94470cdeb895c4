//! A census: single lives in, their sums out.

use std::collections::HashMap;

use chrono::{Datelike, NaiveDate};

use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD};
use crate::book::census::{self, Life};
use crate::book::factors::Factors;
use crate::book::money::Money;
use crate::book::rate_table::{Person, RateTable, Sex};
use crate::book::rater::Rater;
use crate::book::yearly::{Annual, at_share};
use crate::book::{Column, Entry, Row, Table, Ties, Values};
use crate::files::cell::quoted;
use crate::files::field::{CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::format::Input;
use crate::files::options::{OnInvalid, Reading};
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::files::slips;
use crate::files::synonyms::is_listed;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

const MOST_QUOTED_LIVES: usize = 500_000;

/// The sums for each contract, line and year, as experience rows.
pub fn read_census(input: impl Input, reading: &Reading, rates: Option<&RateTable>) -> Result<Parsed<Table>> {
    let age_on =
        reading.options.age_on.as_deref().map(|text| timing::day_of_year("age_on", text)).transpose()?;
    let mut reader = Reader::open(Kind::Census, input, reading)?;
    if rates.is_none() && !reader.header().has(Field::Rate) {
        return Err(Refusal::field(
            "missing_columns",
            "rate_table",
            "is needed, because the file has no rate column",
        ));
    }
    let mut collector = Collector::with_capacity(reader.records);
    let mut rater = Rater::new(rates);
    let is_grouped = is_grouped(&mut reader);
    let mut sample = Vec::new();
    let timing = Timing::of(&reader)?;
    let mut is_yearly = false;
    reader.for_each(|record| {
        let key = Key::of(record, &reading.stored, timing.of_period(record)?)?;
        let period = key.dates.period(key.year);
        let in_period = |day: NaiveDate| {
            [key.year, key.year + 1]
                .into_iter()
                .filter_map(|year| day.with_year(year))
                .find(|&day| day >= period.start)
        };
        let day = age_on.and_then(in_period).unwrap_or(period.start);
        let (person, rate) = rated(record, &mut rater, &key, day)?;
        let exposure = record.figure(EXPOSURE, Column::Exposure)?.unwrap_or(1.0);
        let benefit = benefit(record, is_grouped)?;
        let claims = record.figure(CLAIM_COUNT, Column::ClaimCount)?.unwrap_or(0.0);
        if sample.len() < SAMPLE_ROWS {
            let age = person.age.or_else(|| rates?.age_rule.age(person.birth_date?, day));
            let life = key
                .sample(record.row, PERIOD)
                .with("sex", person.sex.map(Sex::name))
                .with("age", age)
                .with("rate", rate);
            sample.push(life.with("benefit", benefit).with("exposure", exposure).with("claim_count", claims));
        }
        let values = [
            (Column::Exposure, exposure),
            (Column::ExpectedClaims, rate),
            (Column::BasePremium, benefit),
            (Column::ClaimCount, claims),
        ];
        let values = Values::from_iter(values);
        key.dates.check_claims(key.year, &values).map_err(|problem| ("valued_on", problem))?;
        is_yearly |= timing.annual(record, period, &values)? != Annual::NONE;
        Ok(collector.push(record.row, &key, values)?)
    })?;
    let (lives, _) = collector.finish(Ties::ByValue, &mut reader.report)?;
    let of_lives = (!lives.factors().is_empty()).then(|| lives.clone());
    let lives = without_own_labels(lives, &mut reader, &mut sample)?;
    let table = earned(census::sum_lives(&lives)?, is_yearly)?;
    let table = with_factors(table, of_lives.as_ref())?;
    timing.report(&mut reader.report);
    timing::check_against_stored(&table, &[], reading)?;
    let has_claims = reader.header().has(CLAIM_COUNT);
    let report = &mut reader.report;
    report.add_totals(&table);
    report
        .totals
        .insert("lives".into(), lives.rows().map(|life| census::heads(life.values[Column::Exposure])).sum());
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
    reader.finish(table, lives.len(), sample)
}

/// The lives of one risk to quote. The file needs no contract or year.
pub fn read_lives(input: impl Input, reading: &Reading, latest_year: i32) -> Result<Parsed<Vec<Life>>> {
    let mut reader = Reader::open(Kind::Lives, input, reading)?;
    if reader.records > MOST_QUOTED_LIVES {
        return Err(Refusal::new("too_large", format!("A quote takes at most {MOST_QUOTED_LIVES} lives.")));
    }
    let mut lives = Vec::new();
    let is_grouped = is_grouped(&mut reader);
    reader.for_each(|record| {
        let benefit = Money::from_f64(benefit(record, is_grouped)?)?;
        let ages = record.ages()?;
        if ages.as_ref().is_some_and(|ages| ages.start() < ages.end()) {
            return Err(
                ("age", "is a band; for a quote give one age for it, such as its middle".into()).into()
            );
        }
        lives.push(Life {
            line: record.name(Field::Line)?.map(String::from),
            benefit,
            exposure: record.figure(EXPOSURE, Column::Exposure)?,
            rate: record.rate()?,
            sex: record.sex()?,
            age: ages.map(|ages| *ages.start()),
            birth_date: record.birth_date(latest_year)?,
        });
        Ok(())
    })?;
    reader.report.warn_of_long_exposures(lives.iter().filter_map(|life| life.exposure));
    let rows = lives.len();
    reader.finish(lives, rows, Vec::new())
}

/// Whether each row counts lives and gives the sum of their benefits.
fn is_grouped(reader: &mut Reader) -> bool {
    let header = reader.header();
    let counts_heads =
        header.name_of(EXPOSURE).is_some_and(|name| !is_listed(&name, "exposure exposures life_years"));
    let is_grouped = counts_heads && header.has(Field::TotalBenefit);
    if is_grouped {
        let message = "Each row's benefit is read as the total of the lives that it counts. If it is that of each life, name it with columns=benefit:HEADER.";
        reader.report.warnings.push(Warning::new("benefits_are_totals", message));
    }
    is_grouped
}

/// That of one life.
fn benefit(record: &Record, is_grouped: bool) -> Read<f64> {
    let field = if record.has(Field::Benefit) { Field::Benefit } else { Field::TotalBenefit };
    let stated = needed(field, record.figure(field, Column::BasePremium)?)?;
    let heads = if is_grouped { record.figure(EXPOSURE, Column::Exposure)? } else { None };
    Ok(stated / heads.filter(|&heads| heads > 0.0).unwrap_or(1.0))
}

/// A band of ages can be rated where the table has one rate for all of it.
fn rated(record: &Record, rater: &mut Rater, key: &Key, day: NaiveDate) -> Read<(Person, f64)> {
    if let Some(own) = record.rate()? {
        return Ok((Person::default(), rater.rate(Some(own), Person::default(), &key.line, day)?));
    }
    let ages = record.ages()?;
    let person = Person {
        sex: record.sex()?,
        age: ages.as_ref().map(|ages| *ages.start()),
        birth_date: record.birth_date(key.year)?,
    };
    let rate = rater.rate(None, person, &key.line, day)?;
    for age in ages.into_iter().flatten().skip(1) {
        if rater.rate(None, Person { age: Some(age), birth_date: None, ..person }, &key.line, day).ok()
            != Some(rate)
        {
            return Err(("age", "is a band over which the rate table changes; give one age for it, or use a table with the same bands".into()));
        }
    }
    Ok((person, rate))
}

/// An occupation or a class that differs between a contract's lives is each life's own, and not the contract's.
fn without_own_labels(mut lives: Table, reader: &mut Reader, sample: &mut [SampleRow]) -> Result<Table> {
    type Label = for<'a, 'b> fn(&'b mut Row<'a>) -> &'b mut Option<&'a str>;
    let labels: [(Field, Label); 2] =
        [(Field::RiskGroup, |life| &mut life.risk_group), (Field::RiskClass, |life| &mut life.risk_class)];
    for (field, label) in labels {
        let Some(column) =
            reader.header().used.iter().find(|column| column.field == field && column.rank > 0)
        else {
            continue;
        };
        let varies = |contract: usize| {
            let mut by_year = HashMap::new();
            lives.rows_of(contract).any(|mut life| {
                label(&mut life)
                    .is_some_and(|own| *by_year.entry((life.line, life.year)).or_insert(own) != own)
            })
        };
        if (0..lives.contract_count()).any(varies) {
            let header = quoted(&reader.header().texts[column.position]);
            let message = format!(
                "{header} differs between the lives of a contract, so it is not read as the contract's {}.",
                field.name()
            );
            reader.report.warnings.push(Warning::new("column_chosen", message));
            reader.give_up(field);
            sample.iter_mut().for_each(|row| _ = row.0.shift_remove(field.name()));
            lives = Table::from_entries(lives.entries().map(|mut life| {
                *label(&mut life.row) = None;
                life
            }))?;
        }
    }
    Ok(lives)
}

/// All of a census's volumes follow from its lives' exposure, so they are yearly figures together or not at all.
fn earned(sums: Table, is_yearly: bool) -> Result<Table> {
    if !sums.has_dates() {
        return Ok(sums);
    }
    let mut pairs = sums.entries().zip(sums.entries().skip(1));
    if let Some((one, next)) = pairs.find(|(one, next)| {
        (one.contract, one.line) == (next.contract, next.line) && one.period().overlaps(next.period())
    }) {
        return Err(Refusal::new(
            "periods_overlap",
            format!(
                "The lives of contract {} have periods that overlap: {} and {}. A period is the contract's; give a life's own time as its exposure.",
                one.contract,
                one.period(),
                next.period()
            ),
        ));
    }
    Table::from_entries(sums.entries().map(|mut entry| {
        entry.row.values = at_share(entry.values, if is_yearly { entry.period().length() } else { 1.0 });
        entry
    }))
}

/// A rating factor is the contract's, so all its lives of one period must agree on it.
fn with_factors(sums: Table, lives: Option<&Table>) -> Result<Table> {
    let Some(lives) = lives else { return Ok(sums) };
    let mut known = std::collections::BTreeMap::<_, Factors>::new();
    for life in lives.entries() {
        let own = known.entry((life.key(), life.dates)).or_default();
        for &(name, value) in &life.factors {
            match own.iter().find(|(other, _)| *other == name) {
                None => own.push((name, value)),
                Some(&(_, earlier)) if earlier == value => {}
                Some(_) => {
                    return Err(Refusal::invalid(
                        "factors",
                        format!(
                            "{name} differs among the lives of {}, and a rating factor is the whole contract's",
                            life.describe()
                        ),
                    ));
                }
            }
        }
    }
    Table::from_entries(
        sums.entries().map(|row| Entry {
            factors: known.get(&(row.key(), row.dates)).cloned().unwrap_or_default(),
            ..row
        }),
    )
}

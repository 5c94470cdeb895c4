//! A census: single lives in, their sums out.

use std::collections::HashMap;

use chrono::{Datelike, NaiveDate};

use super::life::{Amounts, LifeReader, money};
use super::roll::Presence;
use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD};
use crate::book::benefits::{Benefits, Stated, check_shared};
use crate::book::factors::Factors;
use crate::book::flaw::Flaw;
use crate::book::money::Money;
use crate::book::period::Period;
use crate::book::rate_table::{Person, RateTable, Sex};
use crate::book::rater::Rater;
use crate::book::second_look::{self, Life, LivesLook};
use crate::book::yearly::{Annual, at_share};
use crate::book::{Column, Entry, Row, Table, Ties, Values, census};
use crate::files::field::{CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::format::Input;
use crate::files::options::Reading;
use crate::files::reader::Reader;
use crate::files::record::{Read, Record};
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::files::slips;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::Cause;
use crate::notices::concern::{ColumnChosen, Concern};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// The sums for each contract, line and year, as experience rows.
pub fn read_census(input: impl Input, reading: &Reading, rates: Option<&RateTable>) -> Result<Parsed<Table>> {
    let age_on =
        reading.options.age_on.as_deref().map(|text| timing::day_of_year("age_on", text)).transpose()?;
    let mut reader = Reader::open(Kind::Census, input, reading)?;
    if rates.is_none() && !reader.header().has(Field::Rate) {
        return Err(Refusal::at(
            "rate_table",
            Cause::MissingColumns("is needed, because the file has no rate column".into()),
        ));
    }
    let mut collector = Collector::with_capacity(reader.records);
    let mut rater = Rater::new(rates);
    let mut life_reader = LifeReader::of(&mut reader)?;
    let mut look = LivesLook::default();
    let mut insured = 0;
    let mut leavers = Occurrences::default();
    let mut sample = Vec::new();
    let timing = Timing::of(&mut reader)?;
    let mut is_yearly = false;

    let mut benefits = Benefits::new(reading.plan.as_ref());
    let plan_lines = reading.plan.as_ref().map(|plan| plan.lines(reading.stored.experience.lines()));
    let known_lines = match (&plan_lines, rates) {
        (Some(lines), _) if lines != &[DEFAULT_LINE] => lines.clone(),
        (_, Some(table)) => table.lines(),
        _ => Vec::new(),
    };
    let asking_line = |flaw: Flaw, key: &Key| {
        if flaw.column == "line" { flaw.asking(Question::which_line(&key.line, &known_lines)) } else { flaw }
    };
    reader.for_each(|record| {
        let mut key = Key::of(record, &reading.stored, timing.of_period(record)?)?;
        let period = key.dates.period(key.year);
        let in_period = |day: NaiveDate| {
            [key.year, key.year + 1]
                .into_iter()
                .filter_map(|year| day.with_year(year))
                .find(|&day| day >= period.start)
        };
        let day = age_on.and_then(in_period).unwrap_or(period.start);
        let presence = life_reader.presence(record, period.start)?;
        if presence == Presence::LeftOut {
            return Ok(());
        }
        let mut exposure = record.figure(EXPOSURE, Column::Exposure)?.unwrap_or(1.0);
        if let Presence::Leaves(end) = presence
            && end < period.end
        {
            exposure *= Period { end, ..period }.length() / period.length();
            leavers.add(|| format!("row {}", record.row));
        }
        let claims = record.figure(CLAIM_COUNT, Column::ClaimCount)?.unwrap_or(0.0);
        let amounts = life_reader.amounts(record)?;
        let own_benefit = amounts.benefit;
        let lines = plan_lines.as_deref().filter(|_| key.line == DEFAULT_LINE).unwrap_or_default();
        check_shared(
            lines.len(),
            &[
                ("benefit", own_benefit.is_some()),
                ("rate", record.rate()?.is_some()),
                ("claim_count", claims > 0.0),
            ],
        )?;
        for index in 0..lines.len().max(1) {
            lines.get(index).into_iter().for_each(|line| key.line = line.clone().into());
            let benefit = match &reading.plan {
                Some(_) => by_plan(record, &mut benefits, amounts, exposure, &key, day)
                    .map_err(|flaw| asking_line(flaw, &key))?,
                None => own_benefit,
            };
            let Some(benefit) = benefit else {
                if claims > 0.0 {
                    return Err(Flaw::new(
                        "claim_count",
                        "is that of a life which the plan no longer covers; give its benefit",
                    )
                    .into());
                }
                continue;
            };
            let (person, rate, annuity_factor) =
                rated(record, &mut rater, &key, day).map_err(|flaw| asking_line(flaw, &key))?;
            if sample.len() < SAMPLE_ROWS {
                let age = person.age.or_else(|| rates?.age_rule.age(person.birth_date?, day));
                let life = key
                    .sample(record.row, PERIOD)
                    .with("sex", person.sex.map(Sex::name))
                    .with("age", age)
                    .with("rate", rate);
                let life = life.with("salary", amounts.salary).with("benefit", benefit);
                let life = life.with("annuity_factor", Some(annuity_factor).filter(|&factor| factor != 1.0));
                sample.push(life.with("exposure", exposure).with("claim_count", claims));
            }
            let values = Values::from_iter([
                (Column::Exposure, exposure),
                (Column::ExpectedClaims, rate),
                (Column::BasePremium, benefit * annuity_factor),
                (Column::ClaimCount, claims),
            ]);
            key.dates.check_claims(key.year, &values).map_err(|problem| Flaw::new("valued_on", problem))?;
            is_yearly |= timing.annual(record, period, &values)? != Annual::NONE;
            collector.push(record.row, &key, values)?;
            look.add(&Life {
                row: record.row,
                line: &key.line,
                place: (&key.contract, key.year),
                person,
                day,
                salary: amounts.salary_beside,
                stated_benefit: own_benefit,
                claim: benefit * annuity_factor,
                rate,
                has_own_rate: record.word(Field::Rate).is_some(),
                exposure,
            });
        }
        insured += 1;
        Ok(())
    })?;
    life_reader.report(insured, &mut reader)?;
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
    report.warnings.extend(leavers.warning_of(|count| Concern::LeaversCountInPart { count }));
    report.warnings.extend(look.warnings(reading.currency.as_deref(), &reading.stored.experience));
    if has_claims {
        report.warnings.extend(second_look::at_experience(&table, &[]));
    }
    if !has_claims {
        report.warnings.push(Warning::of(Concern::NoClaimsColumn));
    }
    report.warnings.extend(rater.warnings());
    report.warnings.extend(benefits.warnings());
    reader.finish(table, lives.len(), sample)
}

/// A band of ages will do where the plan pays the same over all of it.
fn by_plan(
    record: &Record,
    benefits: &mut Benefits,
    amounts: Amounts,
    exposure: f64,
    key: &Key,
    day: NaiveDate,
) -> Read<Option<f64>> {
    let stated = Stated {
        benefit: money(Field::Benefit, amounts.benefit)?,
        salary: money(Field::Salary, amounts.salary)?,
        exposure,
    };
    let ages = record.ages()?;
    let person = Person {
        sex: None,
        age: ages.as_ref().map(|ages| *ages.start()),
        birth_date: record.birth_date(key.year)?,
    };
    let benefit = benefits.of(stated, person, &key.line, day)?;
    for age in ages.into_iter().flatten().skip(1) {
        if benefits.uncounted().of(stated, Person { age: Some(age), ..person }, &key.line, day)? != benefit {
            return Err(Flaw::new(
                "age",
                "is a band over which the plan's benefit changes; give one age for it",
            ));
        }
    }
    Ok(benefit.map(Money::to_f64))
}

/// With its rate and annuity factor. A band of ages can be rated where the table has the same for all of it.
fn rated(record: &Record, rater: &mut Rater, key: &Key, day: NaiveDate) -> Read<(Person, f64, f64)> {
    let own = record.rate()?;
    if own.is_some() && !rater.table.is_some_and(RateTable::has_annuity_factors) {
        return Ok((Person::default(), rater.rate(own, Person::default(), &key.line, day)?, 1.0));
    }
    let ages = record.ages()?;
    let person = Person {
        sex: record.sex()?,
        age: ages.as_ref().map(|ages| *ages.start()),
        birth_date: record.birth_date(key.year)?,
    };
    let rate = rater.rate(own, person, &key.line, day)?;
    let annuity_factor = rater.annuity_factor(person, &key.line, day)?;
    for age in ages.into_iter().flatten().skip(1) {
        let older = Person { age: Some(age), birth_date: None, ..person };
        let has_same_rate = own.is_some() || rater.rate(None, older, &key.line, day).ok() == Some(rate);
        if !has_same_rate || rater.annuity_factor(older, &key.line, day).ok() != Some(annuity_factor) {
            return Err(Flaw::new(
                "age",
                "is a band over which the rate table changes; give one age for it, or use a table with the same bands",
            ));
        }
    }
    Ok((person, rate, annuity_factor))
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
            let header = reader.header().texts[column.position].clone();
            reader
                .report
                .warnings
                .push(Warning::of(ColumnChosen::VariesByLife { header, field: field.name() }));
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
        return Err(Refusal::of(Cause::PeriodsOverlap(format!(
            "The lives of contract {} have periods that overlap: {} and {}. A period is the contract's; give a life's own time as its exposure.",
            one.contract,
            one.period(),
            next.period()
        ))));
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

//! The lives of one risk to quote. The file needs no contract or year.

use chrono::Datelike;

use super::life::{LifeReader, money};
use super::roll::Presence;
use crate::book::Column;
use crate::book::flaw::Flaw;
use crate::book::member::Member;
use crate::book::money::Money;
use crate::book::period::Period;
use crate::book::rate_table::Sex;
use crate::files::field::{EXPOSURE, Field, Kind};
use crate::files::format::Input;
use crate::files::options::Reading;
use crate::files::reader::Reader;
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

const MOST_QUOTED_LIVES: usize = 500_000;

/// A birth date shows only as its year.
fn sample_of(member: &Member) -> SampleRow {
    SampleRow::new(member.row.unwrap_or_default())
        .with("line", member.line.as_deref())
        .with("class", member.class.as_deref())
        .with("sex", member.sex.map(Sex::name))
        .with("age", member.age)
        .with("born_in", member.birth_date.map(|day| day.year()))
        .with("salary", member.salary.map(Money::to_f64))
        .with("benefit", member.benefit.map(Money::to_f64))
        .with("rate", member.rate)
        .with("exposure", member.exposure)
}

/// The sum of an amount, weighted by exposure and rounded to cents. Returns `None` if no life has the amount.
fn total_of(lives: &[Member], amount: fn(&Member) -> Option<Money>) -> Option<f64> {
    let weighted =
        lives.iter().filter_map(|life| Some(amount(life)?.to_f64() * life.exposure.unwrap_or(1.0)));
    let total = weighted.reduce(|total, amount| total + amount)?;
    Some((100.0 * total).round() / 100.0)
}

pub fn read_lives(input: impl Input, reading: &Reading, latest_year: i32) -> Result<Parsed<Vec<Member>>> {
    let mut reader = Reader::open(Kind::Lives, input, reading)?;
    if reader.records > MOST_QUOTED_LIVES {
        let message = format!("A quote takes at most {MOST_QUOTED_LIVES} lives.");
        return Err(Refusal::of(Cause::TooLarge(message)));
    }

    let mut lives = Vec::with_capacity(reader.records);
    let mut life_reader = LifeReader::of(&mut reader)?;
    let cover_starts = reading.cover_starts.unwrap_or(Period::calendar_year(latest_year.clamp(0, 9000)).end);
    reader.for_each(|record| {
        if life_reader.presence(record, cover_starts)? == Presence::LeftOut {
            return Ok(());
        }
        let amounts = life_reader.amounts(record)?;
        let benefit = money(Field::Benefit, amounts.benefit)?;
        let ages = record.ages()?;
        if ages.as_ref().is_some_and(|ages| ages.start() < ages.end()) {
            let problem = "is a band; for a quote give one age for it, such as its middle";
            return Err(Flaw::new("age", problem).into());
        }
        lives.push(Member {
            line: record.line()?.map(String::from),
            benefit,
            exposure: record.figure(EXPOSURE, Column::Exposure)?,
            rate: record.rate()?,
            sex: record.sex()?,
            age: ages.map(|ages| *ages.start()),
            birth_date: record.birth_date(latest_year)?,
            salary: money(Field::Salary, amounts.salary)?,
            class: record.name(Field::Class)?.map(String::from),
            monthly_benefit: None,
            salary_beside: amounts.salary_beside,
            row: Some(record.row),
        });
        Ok(())
    })?;
    life_reader.report(lives.len(), &mut reader)?;
    let report = &mut reader.report;
    report.warn_of_long_exposures(lives.iter().filter_map(|life| life.exposure));

    report.totals.insert("rows".into(), lives.len() as f64);
    if let Some(total) = total_of(&lives, |life| life.salary) {
        report.totals.insert("salary".into(), total);
    }
    if let Some(total) = total_of(&lives, |life| life.benefit) {
        report.totals.insert("benefit".into(), total);
    }

    let rows = lives.len();
    let sample = lives.iter().take(SAMPLE_ROWS).map(sample_of).collect();
    reader.finish(lives, rows, sample)
}

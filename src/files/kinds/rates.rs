//! A rate table.

use std::collections::BTreeMap;

use crate::book::flaw::Flaw;
use crate::book::rate_table::{AgeRule, Sex, TableRate};
use crate::book::{Column, DEFAULT_LINE, MOST_LINES};
use crate::files::field::{Field, Kind};
use crate::files::format::Input;
use crate::files::header::sex_named_in;
use crate::files::options::{Reading, TableSex};
use crate::files::reader::Reader;
use crate::files::record::needed;
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// A monthly benefit to a young life is worth a few hundred times itself.
const LARGEST_ANNUITY_FACTOR: f64 = 1000.0;
/// Three kinds of sex and all ages, in every line.
const MOST_RATES: usize = MOST_LINES * 3 * 131;

pub struct Rates {
    /// By line, sex and age.
    pub rates: Vec<TableRate>,
    pub age_rule: Option<AgeRule>,
}

pub fn read_rates(input: impl Input, reading: &Reading) -> Result<Parsed<Rates>> {
    let mut reader = Reader::open(Kind::RateTable, input, reading)?;
    let in_body =
        reader.take_property("age_rule").map(|rule| serde_json::from_value(rule.into())).transpose();
    let age_rule = reading
        .options
        .age_rule
        .or(in_body.map_err(|_| Refusal::invalid("age_rule", "must be last_birthday or nearest_birthday"))?);
    if reading.options.sex.is_some() && !reader.header().takes_sections() {
        return Err(Refusal::invalid(
            "sex",
            "does not apply, because the file's columns say whose rates they are",
        ));
    }
    reader.section = sex_of_table(&mut reader);
    let mut by_key = BTreeMap::<(String, Option<Sex>, u32), ((f64, Option<f64>), u64)>::new();
    const ONE_EACH: &str = "a table has one rate for each";
    let mut sample = Vec::new();
    let mut has_annuities = BTreeMap::<String, bool>::new();
    reader.for_each(|record| {
        let line = record.line()?.map_or(DEFAULT_LINE.into(), String::from);
        let sex = record.sex()?;
        let ages = needed(Field::Age, record.ages()?)?;
        let rate = needed(Field::Rate, record.rate()?)?;
        let annuity_factor = record.figure(Field::AnnuityFactor, Column::Exposure)?;
        if annuity_factor > Some(LARGEST_ANNUITY_FACTOR) {
            let problem = format!("is above {LARGEST_ANNUITY_FACTOR}, and is the value of one a year");
            return Err(Flaw::new("annuity_factor", problem).into());
        } else if *has_annuities.entry(line.clone()).or_insert(annuity_factor.is_some())
            != annuity_factor.is_some()
        {
            return Err(Flaw::new("annuity_factor", "must be in all of a line's rows or in none").into());
        }
        if let Some(((.., age), (_, first))) =
            by_key.range((line.clone(), sex, *ages.start())..=(line.clone(), sex, *ages.end())).next()
        {
            let message =
                format!("the age {age} already has a rate for this line and sex, in row {first}; {ONE_EACH}");
            return Err(Flaw::new("age", message).into());
        } else if by_key.len() >= MOST_RATES {
            let message = format!("A rate table holds at most {MOST_RATES} rates.");
            return Err(Refusal::of(Cause::LimitExceeded(message)).into());
        }
        if sample.len() < SAMPLE_ROWS {
            let last = Some(*ages.end()).filter(|last| last > ages.start());
            let key = SampleRow::new(record.row).with("line", line.as_str()).with("sex", sex.map(Sex::name));
            sample.push(
                key.with("age", *ages.start())
                    .with("age_to", last)
                    .with("rate", rate)
                    .with("annuity_factor", annuity_factor),
            );
        }
        by_key.extend(ages.map(|age| ((line.clone(), sex, age), ((rate, annuity_factor), record.row))));
        Ok(())
    })?;
    let rates: Vec<TableRate> = by_key
        .into_iter()
        .map(|((line, sex, age), ((rate, annuity_factor), _))| TableRate {
            line,
            sex,
            age,
            rate,
            annuity_factor,
        })
        .collect();
    reader.report.warn_of_high_rates(rates.iter().filter(|rate| rate.age <= 70).map(|rate| rate.rate));
    reader.report.totals =
        [("rows".into(), rates.len() as f64), ("rate".into(), rates.iter().map(|rate| rate.rate).sum())]
            .into();
    reader.report.warnings.extend(gaps_in(&rates));
    for (line, _) in has_annuities.iter().filter(|&(_, &has_them)| has_them) {
        reader.report.warnings.push(Warning::of(Concern::AnnuityFactorsRead).in_line(line));
    }
    let rows = rates.len();
    reader.finish(Rates { rates, age_rule }, rows, sample)
}

/// Whose rates they are, where no column says.
fn sex_of_table(reader: &mut Reader) -> Option<Sex> {
    let header = reader.header();
    let above: Vec<&str> = header
        .titles
        .iter()
        .filter(|&&(row, _)| row <= header.row)
        .map(|(_, title)| title.as_str())
        .collect();
    // Under a title about both sexes, the first part has a heading of its own.
    let last_row = header.titles.iter().map(|&(row, _)| row).filter(|&row| row <= header.row).max();
    let is_alone = header.titles.iter().filter(|&&(row, _)| Some(row) == last_row).count() == 1;
    let heading = above.last().filter(|last| is_alone && last.split(' ').count() <= 3);
    let named =
        sex_named_in(&above.join(" ")).or_else(|| sex_named_in(heading?)).filter(|_| header.takes_sections());
    match reader.reading.options.sex {
        Some(TableSex::Female) => Some(Sex::Female),
        Some(TableSex::Male) => Some(Sex::Male),
        Some(TableSex::Unisex) => None,
        None => named.inspect(|sex| {
            reader.report.warnings.push(Warning::of(Concern::SexFromTitle { sex: sex.name() }));
        }),
    }
}

fn gaps_in(rates: &[TableRate]) -> Option<Warning> {
    let mut gaps = Occurrences::default();
    for [one, next] in rates.array_windows() {
        if (&one.line, one.sex) == (&next.line, next.sex) && next.age > one.age + 1 {
            gaps.add(|| format!("line {}: between {} and {}", one.line, one.age, next.age));
        }
    }
    gaps.warning_of(|count| Concern::AgesMissing { count })
}

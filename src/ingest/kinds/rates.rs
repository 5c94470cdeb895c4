//! A rate table.

use std::collections::BTreeMap;

use crate::ingest::field::{Field, Kind};
use crate::ingest::format::Input;
use crate::ingest::options::Reading;
use crate::ingest::reader::Reader;
use crate::ingest::record::needed;
use crate::ingest::report::Parsed;
use crate::pricing::book::{DEFAULT_LINE, MOST_LINES};
use crate::pricing::rate_table::{AgeRule, Rate};
use crate::pricing::refusal::{Refusal, Result};

/// Three kinds of sex and all ages, in every line.
const MOST_RATES: usize = MOST_LINES * 3 * 131;

pub struct Rates {
    /// By line, sex and age.
    pub rates: Vec<Rate>,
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
    let mut by_key = BTreeMap::new();
    reader.for_each(|record| {
        let key = (
            record.name(Field::Line)?.map_or(DEFAULT_LINE.into(), String::from),
            record.sex()?,
            needed(Field::Age, record.age()?)?,
        );
        let rate = needed(Field::Rate, record.rate()?)?;
        if let Some((_, first)) = by_key.get(&key) {
            return Err(("age", format!("this line, sex and age are already in row {first}")).into());
        } else if by_key.len() == MOST_RATES {
            return Err(Refusal::new(
                "limit_exceeded",
                format!("A rate table holds at most {MOST_RATES} rates."),
            )
            .into());
        }
        by_key.insert(key, (rate, record.row));
        Ok(())
    })?;
    let rates: Vec<Rate> =
        by_key.into_iter().map(|((line, sex, age), (rate, _))| Rate { line, sex, age, rate }).collect();
    reader.report.warn_of_high_rates(rates.iter().filter(|rate| rate.age <= 70).map(|rate| rate.rate));
    reader.report.totals =
        [("rows".into(), rates.len() as f64), ("rate".into(), rates.iter().map(|rate| rate.rate).sum())]
            .into();
    let rows = rates.len();
    reader.finish(Rates { rates, age_rule }, rows)
}

//! Single lives, reduced to sums so that no personal data is kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::book::rate_table::Sex;
use crate::book::{Builder, Column, DEFAULT_LINE, Entry, Row, Table, Values};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// One life can be exposed for a leap year. A row with more exposure than this is a group of lives.
const MOST_EXPOSURE_OF_ONE_LIFE: f64 = 1.01;

/// Deserialises a sex from a word, a letter or a number.
pub fn sex<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Option<Sex>, D::Error> {
    let text = match Option::<serde_json::Value>::deserialize(deserializer)? {
        None => return Ok(None),
        Some(serde_json::Value::String(text)) => text,
        Some(value) => value.to_string(),
    };
    Sex::parse(&text).map(Some).map_err(de::Error::custom)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LineSums {
    pub lives: u64,
    pub exposure: f64,
    /// Σ exposure × rate
    pub expected_claims: f64,
    /// Σ exposure × rate × benefit
    pub base_premium: Money,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TableVersion {
    pub name: String,
    pub version: i32,
}

/// All that is kept of a quote's census.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CensusSums {
    /// Of the lives as sent, in any order.
    pub sha256: String,
    /// The table that rated the lives. Null where all had rates of their own.
    pub rate_table: Option<TableVersion>,
    /// The sums, by line.
    pub lines: BTreeMap<String, LineSums>,
}

impl CensusSums {
    /// The sums of a line. The line `all` stands for every line.
    fn sums_in(&self, line: &str) -> impl Iterator<Item = &LineSums> {
        self.lines.iter().filter(move |(name, _)| *name == line || line == DEFAULT_LINE).map(|(_, sums)| sums)
    }

    /// A line's lives. Lines that are priced together cover the same people, so the largest counts and not their sum.
    pub(crate) fn headcount(&self, line: &str) -> f64 {
        self.sums_in(line).map(|sums| sums.exposure).fold(0.0, f64::max)
    }

    /// A line's volume today. Returns `None` if the census has no life in the line.
    pub fn volume(&self, line: &str, column: Column) -> Option<f64> {
        let volumes = self.sums_in(line).map(|sums| match column {
            Column::Exposure => sums.exposure,
            Column::ExpectedClaims => sums.expected_claims,
            _ => sums.base_premium.to_f64(),
        });
        volumes.reduce(|total, volume| total + volume)
    }
}

/// The number of lives that a row stands for.
pub(crate) fn heads(exposure: f64) -> f64 {
    if exposure > MOST_EXPOSURE_OF_ONE_LIFE { exposure } else { 1.0 }
}

/// The experience that one life contributes, or a group of like lives.
pub fn life_values(exposure: f64, rate: f64, benefit: f64, claims: f64) -> Values {
    let expected = exposure * rate;
    Values::from_iter([
        (Column::Exposure, exposure),
        (Column::ExpectedClaims, expected),
        (Column::BasePremium, expected * benefit),
        (Column::ClaimCount, claims),
        (Column::ClaimAmount, claims * benefit),
        (Column::SumSquaredRates, expected * expected / heads(exposure)),
        (Column::SumSquaredBenefits, expected * benefit * benefit),
        (Column::SumSquaredPremiums, (expected * benefit).powi(2) / heads(exposure)),
    ])
}

/// Adds up a table of lives, whose rows hold exposure, rate, benefit and claims in the columns
/// exposure, expected claims, base premium and claim count.
pub fn sum_lives(lives: &Table) -> Result<Table> {
    let mut builder = Builder::default();
    let experience = |life: Row| {
        let [exposure, rate, benefit, claims] =
            [Column::Exposure, Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount]
                .map(|column| life.values[column]);
        life_values(exposure, rate, benefit, claims)
    };
    let mut rows = lives.entries().peekable();
    while let Some(first) = rows.next() {
        let mut total = Row { values: experience(first.row), ..first.row };
        while let Some(life) = rows.next_if(|life| life.key() == first.key() && life.dates == first.dates) {
            total.values.accumulate(experience(life.row));
            for (total_label, life_label) in
                [(&mut total.risk_group, life.risk_group), (&mut total.risk_class, life.risk_class)]
            {
                if total_label.is_none() {
                    *total_label = life_label;
                } else if life_label.is_some() && life_label != *total_label {
                    return Err(Refusal::of(Cause::InvalidCensus(format!(
                        "The lives of {} name different risk groups or classes. \
                         To leave that column out, set columns=risk_group: or columns=risk_class:",
                        first.describe()
                    ))));
                }
            }
        }
        builder.push_entry(&Entry { row: total, ..first })?;
    }
    builder.into_table()
}

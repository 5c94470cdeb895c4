//! Single lives, reduced to sums so that no personal data is kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::book::money::Money;
use crate::book::rate_table::Sex;
use crate::book::{Builder, Column, DEFAULT_LINE, Entry, Row, Table, Ties, Values};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

pub fn sex<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Option<Sex>, D::Error> {
    let parse = |value: serde_json::Value| {
        Sex::parse(&value.as_str().map_or_else(|| value.to_string(), String::from))
    };
    Option::deserialize(deserializer)?.map(parse).transpose().map_err(de::Error::custom)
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
    /// A line's lives. Where lines are priced together, the same people are in each.
    pub(crate) fn headcount(&self, line: &str) -> f64 {
        let of_line = self.lines.iter().filter(|(name, _)| *name == line || line == DEFAULT_LINE);
        of_line.map(|(_, sums)| sums.exposure).fold(0.0, f64::max)
    }

    /// A line's volume today. The line `all` stands for all of them.
    pub fn volume(&self, line: &str, column: Column) -> Option<f64> {
        let of_line =
            self.lines.iter().filter(|(name, _)| *name == line || line == DEFAULT_LINE).map(|(_, sums)| {
                match column {
                    Column::Exposure => sums.exposure,
                    Column::ExpectedClaims => sums.expected_claims,
                    _ => sums.base_premium.to_f64(),
                }
            });
        of_line.reduce(|total, volume| total + volume)
    }
}

/// The lives in a row. One life can be exposed for a leap year, and more than that is a group of lives.
pub(crate) fn heads(exposure: f64) -> f64 {
    if exposure > 1.01 { exposure } else { 1.0 }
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
            total.values.0.iter_mut().zip(experience(life.row).0).for_each(|(sum, value)| *sum += value);
            for (kept, own) in
                [(&mut total.risk_group, life.risk_group), (&mut total.risk_class, life.risk_class)]
            {
                if kept.is_some() && own.is_some() && *kept != own {
                    return Err(Refusal::of(Cause::InvalidCensus(format!(
                        "The lives of {} name different risk groups or classes. To leave that column out, set columns=risk_group: or columns=risk_class:",
                        first.describe()
                    ))));
                }
                *kept = kept.or(own);
            }
        }
        builder.push_entry(&Entry { row: total, ..first })?;
    }
    Ok(builder.finish(Ties::Arrival)?.0)
}

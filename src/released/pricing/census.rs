//! Single lives, reduced to sums.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::{Column, Table, Values};
use super::money::{Currency, Money};
use super::refusal::Result;
use crate::book::census::{self as engine, sex};
use crate::book::member::Member;
use crate::book::rate_table::Sex;
use crate::book::rater::Rater;
use crate::book::rating::Rating;

pub use crate::book::census::TableVersion;
pub use crate::book::rate_table::check_rate;

/// One insured life in one line. Give its `rate`, or `sex` and `age` or `birth_date` for a rate table.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Life {
    /// The line of business. If it is left out, the fit's only line is used.
    pub line: Option<String>,
    pub benefit: Money,
    /// Life-years; default 1.
    pub exposure: Option<f64>,
    /// The probability of a claim in one year.
    pub rate: Option<f64>,
    /// M or F, male or female, 1 or 2.
    #[serde(default, deserialize_with = "sex")]
    #[schema(value_type = Option<String>)]
    pub sex: Option<Sex>,
    pub age: Option<u32>,
    /// The age is taken on the quote's effective date, by the table's rule.
    pub birth_date: Option<NaiveDate>,
}

impl Life {
    pub(crate) fn from_engine(member: Member) -> Self {
        let Member { line, benefit, exposure, rate, sex, age, birth_date, .. } = member;
        Self { line, benefit: Money(benefit.unwrap_or_default()), exposure, rate, sex, age, birth_date }
    }

    fn to_engine(&self) -> Member {
        let Self { line, benefit, exposure, rate, sex, age, birth_date } = self.clone();
        Member { line, benefit: Some(benefit.0), exposure, rate, sex, age, birth_date, ..Member::default() }
    }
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

impl LineSums {
    fn to_engine(self) -> engine::LineSums {
        let Self { lives, exposure, expected_claims, base_premium } = self;
        engine::LineSums { lives, exposure, expected_claims, base_premium: base_premium.0 }
    }

    fn from_engine(sums: engine::LineSums) -> Self {
        let engine::LineSums { lives, exposure, expected_claims, base_premium, .. } = sums;
        Self { lives, exposure, expected_claims, base_premium: Money(base_premium) }
    }
}

/// All that is kept of a quote's census.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CensusSums {
    /// A hash of the lives as they were sent. It does not depend on their order.
    pub sha256: String,
    pub rate_table: Option<TableVersion>,
    pub lines: BTreeMap<String, LineSums>,
}

impl CensusSums {
    pub fn of(
        lives: &[Life],
        rater: &mut Rater,
        default_line: &str,
        day: NaiveDate,
        currency: &Currency,
    ) -> Result<Self> {
        let members: Vec<_> = lives.iter().map(Life::to_engine).collect();
        let currency = &currency.to_engine();
        let rating = Rating {
            plan: None,
            lines: &[default_line.into()],
            day,
            currency,
            wants_claim_sizes: false,
            pooling_point: None,
            file: None,
        };
        let engine::CensusSums { sha256, rate_table, lines, .. } = rating.of(&members, rater)?.sums;
        let lines = lines.into_iter().map(|(line, sums)| (line, LineSums::from_engine(sums))).collect();
        Ok(Self { sha256, rate_table, lines })
    }

    /// A line's volume today. The line `all` stands for all lines together.
    pub fn volume(&self, line: &str, column: Column) -> Option<f64> {
        self.to_engine().volume(line, column.to_engine())
    }

    pub(super) fn to_engine(&self) -> engine::CensusSums {
        let Self { sha256, rate_table, lines } = self.clone();
        let lines = lines.into_iter().map(|(line, sums)| (line, sums.to_engine())).collect();
        engine::CensusSums { sha256, rate_table, lines }
    }
}

/// The experience that one life contributes, or a group of like lives.
pub fn life_values(exposure: f64, rate: f64, benefit: f64, claims: f64) -> Values {
    Values::from_engine(engine::life_values(exposure, rate, benefit, claims))
}

/// Adds up a table of lives, whose rows hold exposure, rate, benefit and claims in the columns
/// exposure, expected claims, base premium and claim count.
pub fn sum_lives(lives: &Table) -> Result<Table> {
    Ok(Table::from_engine(engine::sum_lives(&lives.rows)?))
}

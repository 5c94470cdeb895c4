//! The numeric columns of experience, and what a cell may hold.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book as engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Column {
    Exposure,
    ExpectedClaims,
    BasePremium,
    ClaimCount,
    ClaimAmount,
    /// The weight ω of a row when `multiline` is estimated.
    Duration,
    /// Σ f²q² over a census.
    SumSquaredRates,
    /// Σ b²fq over a census.
    SumSquaredBenefits,
    /// Σ b²f²q² over a census.
    SumSquaredPremiums,
}

impl Column {
    pub const COUNT: usize = 9;
    pub const ALL: [Self; Self::COUNT] = [
        Self::Exposure,
        Self::ExpectedClaims,
        Self::BasePremium,
        Self::ClaimCount,
        Self::ClaimAmount,
        Self::Duration,
        Self::SumSquaredRates,
        Self::SumSquaredBenefits,
        Self::SumSquaredPremiums,
    ];

    pub const fn name(self) -> &'static str {
        self.to_engine().name()
    }

    /// A column has the same position in the engine. The engine adds new columns only at the end, because
    /// their order is part of every data hash.
    pub(crate) const fn to_engine(self) -> engine::Column {
        engine::Column::ALL[self as usize]
    }

    /// Only for a column that a released model chose. Such a model never chooses a column that was added
    /// later.
    pub(crate) fn from_engine(column: engine::Column) -> Self {
        Self::ALL[column as usize]
    }
}

impl std::fmt::Display for Column {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name())
    }
}

/// A row's numbers. NaN stands for an empty cell: unknown, not zero.
#[derive(Clone, Copy, Debug)]
pub struct Values(pub [f64; Column::COUNT]);

impl Values {
    pub fn get(&self, column: Column) -> Option<f64> {
        let value = self[column];
        if value.is_nan() { None } else { Some(value) }
    }

    pub fn known(&self) -> impl Iterator<Item = (Column, f64)> + '_ {
        Column::ALL.into_iter().zip(self.0).filter(|(_, value)| !value.is_nan())
    }

    pub(crate) fn to_engine(self) -> engine::Values {
        Column::ALL.into_iter().map(|column| (column.to_engine(), self[column])).collect()
    }

    pub(crate) fn from_engine(values: engine::Values) -> Self {
        Self(Column::ALL.map(|column| values[column.to_engine()]))
    }
}

impl Default for Values {
    fn default() -> Self {
        Self([f64::NAN; Column::COUNT])
    }
}

impl FromIterator<(Column, f64)> for Values {
    fn from_iter<I: IntoIterator<Item = (Column, f64)>>(cells: I) -> Self {
        let mut values = Self::default();
        for (column, value) in cells {
            values[column] = value;
        }
        values
    }
}

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        self.known().eq(other.known())
    }
}

impl Index<Column> for Values {
    type Output = f64;

    fn index(&self, column: Column) -> &f64 {
        &self.0[column as usize]
    }
}

impl IndexMut<Column> for Values {
    fn index_mut(&mut self, column: Column) -> &mut f64 {
        &mut self.0[column as usize]
    }
}

/// Checks that a value lies in its column's range. The range keeps every square and ratio of the estimators
/// finite.
pub fn check_value(column: Column, value: f64) -> Result<f64, String> {
    engine::check_value(column.to_engine(), value)
}

//! The numeric columns of experience, and what a cell may hold.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use utoipa::ToSchema;

const MOST_LABEL_CHARACTERS: usize = 200;

/// Declares each column once, with its name in files, in JSON and in SQL.
macro_rules! columns {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)+) => {
        /// The order is part of every data hash: add new columns at the end.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub(crate) enum Column {
            $($(#[$doc])* $variant,)+
        }

        impl Column {
            pub const COUNT: usize = [$($name),+].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$variant),+];

            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

columns! {
    Exposure = "exposure",
    ExpectedClaims = "expected_claims",
    BasePremium = "base_premium",
    ClaimCount = "claim_count",
    ClaimAmount = "claim_amount",
    /// The weight ω of a row when `multiline` is estimated.
    Duration = "duration",
    /// Σ f²q² over a census.
    SumSquaredRates = "sum_squared_rates",
    /// Σ b²fq over a census.
    SumSquaredBenefits = "sum_squared_benefits",
    /// Σ b²f²q² over a census.
    SumSquaredPremiums = "sum_squared_premiums",
}

impl std::fmt::Display for Column {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name())
    }
}

/// A row's numbers. NaN stands for an empty cell: unknown, not zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Values(pub [f64; Column::COUNT]);

impl Default for Values {
    fn default() -> Self {
        Self([f64::NAN; Column::COUNT])
    }
}

impl Values {
    pub fn get(&self, column: Column) -> Option<f64> {
        let value = self[column];
        if value.is_nan() { None } else { Some(value) }
    }

    /// Adds another row's numbers. A cell that is empty in either row is empty in the sum.
    pub(super) fn accumulate(&mut self, addend: Self) {
        for (sum, value) in self.0.iter_mut().zip(addend.0) {
            *sum += value;
        }
    }

    pub fn known(&self) -> impl Iterator<Item = (Column, f64)> + '_ {
        Column::ALL.into_iter().zip(self.0).filter(|(_, value)| !value.is_nan())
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

/// Checks a cell's number. The allowed range keeps every square and ratio of the estimators finite.
pub fn check_value(column: Column, value: f64) -> Result<f64, String> {
    let is_square =
        matches!(column, Column::SumSquaredRates | Column::SumSquaredBenefits | Column::SumSquaredPremiums);
    let (smallest, largest) = if is_square { (1e-150, 1e150) } else { (1e-18, 1e18) };
    if value < 0.0 {
        Err(format!("{value} is negative"))
    } else if value == 0.0 {
        // This turns -0 into 0, because the two would hash differently.
        Ok(0.0)
    } else if (smallest..=largest).contains(&value) {
        Ok(value)
    } else {
        Err(format!("{value:e} is out of range: a value is 0, or from {smallest:e} to {largest:e}"))
    }
}

pub fn check_year(year: f64) -> Result<i32, String> {
    if year.fract() == 0.0 && (0.0..=9999.0).contains(&year) {
        Ok(year as i32)
    } else {
        Err(format!("{year} is not a whole number from 0 to 9999"))
    }
}

/// Checks the name of a contract, a line or a group.
pub fn check_label(text: &str) -> Result<&str, String> {
    if text.is_empty() {
        Err("is empty".into())
    } else if text.len() > MOST_LABEL_CHARACTERS && text.chars().count() > MOST_LABEL_CHARACTERS {
        Err(format!("is longer than {MOST_LABEL_CHARACTERS} characters"))
    } else if text.bytes().any(|byte| byte.is_ascii_control() && !b"\t\r\n".contains(&byte)) {
        Err("holds a control character".into())
    } else {
        Ok(text)
    }
}

/// A name without case or spaces. Names of groups, classes and lines that fold alike are one name.
pub fn fold_label(text: &str) -> String {
    // Some systems save "é" as two characters, and others widen letters.
    text.nfkc().filter(|character| !character.is_whitespace()).flat_map(char::to_lowercase).collect()
}

/// The spelling that a name has among `known_names`, or else the name as it is. `known_names` must be sorted.
pub fn spelled_as<'a>(known_names: &'a [String], name: &'a str) -> &'a str {
    if known_names.binary_search_by(|candidate| candidate.as_str().cmp(name)).is_ok() {
        return name;
    }
    let folded = fold_label(name);
    known_names.iter().find(|candidate| fold_label(candidate) == folded).map_or(name, String::as_str)
}

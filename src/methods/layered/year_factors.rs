//! The option `year_factors`: whether each year has a factor of its own, or the factors themselves.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::MOST_YEARS;
use crate::methods::parts::findings::Findings;
use crate::methods::parts::sample::Sample;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, InputNotUsed};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wording::listed;

const FIELD: &str = "year_factors";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be true, false, or each year's factor such as {\"2024\": 1, \"2025\": 0.8}"
)]
pub enum YearFactorsOption {
    EachYearHasItsOwn(bool),
    ByYear(BTreeMap<String, f64>),
    /// Beside the fit's years.
    InOrder(Vec<f64>),
}

/// Returns `None` for a key that is not a year written plainly, so that no two keys can name the same year.
fn year_of(key: &str) -> Option<i32> {
    let year: i32 = key.parse().ok()?;
    let is_plain = (1..=9999).contains(&year) && year.to_string() == key;
    is_plain.then_some(year)
}

fn refusal(problem: String) -> Refusal {
    Refusal::at(FIELD, Cause::InvalidModel(problem))
}

impl YearFactorsOption {
    pub fn is_given(&self) -> bool {
        !matches!(self, Self::EachYearHasItsOwn(_))
    }

    /// The given factors by year, which is empty if none are given. A plain list is matched with the fit's `years`.
    pub fn by_year(&self, years: &[i32]) -> BTreeMap<i32, f64> {
        match self {
            Self::EachYearHasItsOwn(_) => BTreeMap::new(),
            Self::ByYear(named) => {
                named.iter().filter_map(|(key, &factor)| Some((year_of(key)?, factor))).collect()
            }
            Self::InOrder(factors) => years.iter().copied().zip(factors.iter().copied()).collect(),
        }
    }

    pub fn check(&self, faults: &mut Faults) {
        let named: Vec<(String, f64)> = match self {
            Self::EachYearHasItsOwn(_) => return,
            Self::ByYear(factors) => {
                if !factors.keys().all(|key| year_of(key).is_some()) {
                    faults.add(FIELD, "must have years such as 2025 as its keys");
                    return;
                }
                factors.iter().map(|(year, &factor)| (format!("{FIELD}.{year}"), factor)).collect()
            }
            Self::InOrder(factors) => factors
                .iter()
                .enumerate()
                .map(|(index, &factor)| (format!("{FIELD}[{index}]"), factor))
                .collect(),
        };
        if !(1..=MOST_YEARS).contains(&named.len()) {
            faults.add(FIELD, format!("must have the factors of 1 to {MOST_YEARS} years"));
            return;
        }
        for (field, factor) in named {
            faults.within(&field, factor, 1e-12..=1e12);
        }
    }
}

/// The portfolio's f_j for each of the sample's years. Returns `None` where they are to be estimated.
///
/// A sample without a book gets the years that are given. Given factors also set the sample's rate, which is what
/// a risk adjustment of 1 stands for.
pub fn given(
    option: Option<&YearFactorsOption>,
    sample: &mut Sample,
    findings: &mut Findings,
) -> Result<Option<Vec<f64>>> {
    let factors = match option {
        Some(named @ YearFactorsOption::ByYear(_)) => {
            factors_from_named_years(&named.by_year(&[]), sample, findings)?
        }
        Some(YearFactorsOption::InOrder(factors)) => {
            let years = &sample.basis.years;
            if factors.len() != years.len() {
                return Err(refusal(format!(
                    "lists {} factors, and the fit has the years {}",
                    factors.len(),
                    listed(years)
                )));
            }
            factors.clone()
        }
        _ if sample.has_book() => return Ok(None),
        _ => {
            findings.warn_of(Concern::YearFactorsAreOne);
            return Ok(Some(Vec::new()));
        }
    };
    sample.basis.rate = factors.iter().sum::<f64>() / factors.len() as f64;
    Ok(Some(factors))
}

fn factors_from_named_years(
    by_year: &BTreeMap<i32, f64>,
    sample: &mut Sample,
    findings: &mut Findings,
) -> Result<Vec<f64>> {
    if !sample.has_book() {
        sample.basis.years = by_year.keys().copied().collect();
    }
    let years = &sample.basis.years;
    let missing: Vec<i32> = years.iter().copied().filter(|year| !by_year.contains_key(year)).collect();
    if !missing.is_empty() {
        return Err(refusal(format!(
            "has no factor for {}; give one for each year of the book, or leave early years out with a window",
            listed(missing)
        )));
    }
    let unused: Vec<i32> = by_year.keys().copied().filter(|year| !years.contains(year)).collect();
    if !unused.is_empty() {
        findings.warn_of(InputNotUsed::YearFactors { years: unused });
    }
    Ok(years.iter().map(|year| by_year[year]).collect())
}

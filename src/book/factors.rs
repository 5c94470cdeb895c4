//! Rating factors: named columns of categories or numbers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::column::{Column, check_label, fold_label, spelled_as};
use super::labels::{LabelBuilder, Labels};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use std::collections::BTreeMap;

pub const MOST_FACTORS: usize = 12;
pub const MOST_CATEGORIES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FactorKind {
    Category,
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FactorValue<'a> {
    Category(&'a str),
    Number(f64),
}

impl std::fmt::Display for FactorValue<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Category(name) => out.write_str(name),
            Self::Number(number) => number.fmt(out),
        }
    }
}

/// A factor's value in a request or an answer: a number, or a category's name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a number or the name of a category")]
pub enum StatedValue {
    Number(f64),
    Category(String),
}

pub type StatedFactors = BTreeMap<String, StatedValue>;

impl From<FactorValue<'_>> for StatedValue {
    fn from(value: FactorValue) -> Self {
        match value {
            FactorValue::Category(name) => Self::Category(name.into()),
            FactorValue::Number(number) => Self::Number(number),
        }
    }
}

pub fn borrowed(stated: &StatedFactors) -> Factors<'_> {
    fn of(value: &StatedValue) -> FactorValue<'_> {
        match value {
            StatedValue::Category(name) => FactorValue::Category(name),
            StatedValue::Number(number) => FactorValue::Number(*number + 0.0),
        }
    }
    stated.iter().map(|(name, value)| (name.as_str(), of(value))).collect()
}

/// Gives names and values the spelling and the kind that some columns have.
pub fn conformed(stated: &StatedFactors, columns: &[FactorColumn]) -> StatedFactors {
    let conform = |(name, value): (&String, &StatedValue)| match columns
        .iter()
        .find(|column| fold_label(&column.name) == fold_label(name))
    {
        Some(column) => (column.name.clone(), column.conformed(value)),
        None => (name.clone(), value.clone()),
    };
    let conformed: StatedFactors = stated.iter().map(conform).collect();
    // Two spellings of one name stay apart, so that neither value is lost.
    if conformed.len() == stated.len() { conformed } else { stated.clone() }
}

/// A factor is a layer of a quote and a column of a download, so it needs a name of its own.
pub fn check_name(name: &str) -> std::result::Result<(), String> {
    const TAKEN: [&str; 10] = [
        "contract",
        "balance",
        "year",
        "line",
        "risk_group",
        "risk_class",
        "period_start",
        "period_end",
        "valued_on",
        "annual",
    ];
    check_label(name)?;
    if TAKEN.into_iter().chain(Column::ALL.map(Column::name)).any(|taken| taken.eq_ignore_ascii_case(name)) {
        return Err(format!("{name} has a meaning of its own here, and cannot be a rating factor"));
    }
    Ok(())
}

/// A row's known values, by name.
pub type Factors<'a> = Vec<(&'a str, FactorValue<'a>)>;

#[derive(Clone)]
enum Cells {
    Categories(Labels),
    /// NaN is unknown.
    Numbers(Vec<f64>),
}

#[derive(Clone)]
pub struct FactorColumn {
    pub name: String,
    cells: Cells,
}

impl FactorColumn {
    /// Ascending; none of numbers.
    pub fn categories(&self) -> &[String] {
        match &self.cells {
            Cells::Categories(labels) => &labels.names,
            Cells::Numbers(_) => &[],
        }
    }

    /// The known category that differs only in case, spaces or how its number is written.
    pub fn spelling<'a>(&'a self, category: &'a str) -> &'a str {
        let spelled = spelled_as(self.categories(), category);
        let number = category
            .parse::<f64>()
            .ok()
            .filter(|_| category.contains('.') || !category.starts_with('0') || category == "0");
        let is_same = |known: &&String| {
            number.is_some()
                && known.parse().ok() == number
                && (known.contains('.') || category.contains('.'))
        };
        if self.categories().iter().any(|known| known == spelled) {
            spelled
        } else {
            self.categories().iter().find(is_same).map_or(category, String::as_str)
        }
    }

    fn conformed(&self, value: &StatedValue) -> StatedValue {
        match (self.kind(), value) {
            (FactorKind::Category, StatedValue::Number(number)) => {
                StatedValue::Category(self.spelling(&number.to_string()).into())
            }
            (FactorKind::Category, StatedValue::Category(name)) => {
                StatedValue::Category(self.spelling(name).into())
            }
            (FactorKind::Number, StatedValue::Category(text)) => text
                .trim()
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .map_or(value.clone(), StatedValue::Number),
            (FactorKind::Number, StatedValue::Number(_)) => value.clone(),
        }
    }

    pub fn kind(&self) -> FactorKind {
        match self.cells {
            Cells::Categories(_) => FactorKind::Category,
            Cells::Numbers(_) => FactorKind::Number,
        }
    }

    #[inline]
    pub fn value(&self, row: usize) -> Option<FactorValue<'_>> {
        match &self.cells {
            Cells::Categories(labels) => labels.name(labels.codes[row]).map(FactorValue::Category),
            Cells::Numbers(numbers) => {
                Some(numbers[row]).filter(|number| !number.is_nan()).map(FactorValue::Number)
            }
        }
    }

    pub(super) fn reorder(&mut self, order: &[u32]) {
        match &mut self.cells {
            Cells::Categories(labels) => super::labels::reorder(&mut labels.codes, order),
            Cells::Numbers(numbers) => super::labels::reorder(numbers, order),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match &self.cells {
            Cells::Categories(labels) => size_of_val(labels.codes.as_slice()),
            Cells::Numbers(numbers) => size_of_val(numbers.as_slice()),
        }
    }
}

enum Growing {
    Categories(Box<LabelBuilder>),
    Numbers(Vec<f64>),
}

/// A column begins with the first row that has a value for it.
#[derive(Default)]
pub(super) struct FactorBuilder(Vec<(String, Growing)>);

impl FactorBuilder {
    pub fn set(&mut self, row: usize, name: &str, value: FactorValue) -> Result<()> {
        let place = self.0.iter().position(|(own, _)| own == name).unwrap_or(self.0.len());
        if place == MOST_FACTORS {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "A portfolio holds at most {MOST_FACTORS} rating factors."
            ))));
        } else if place == self.0.len() {
            let is_number = matches!(value, FactorValue::Number(_));
            self.0.push((
                name.into(),
                if is_number { Growing::Numbers(Vec::new()) } else { Growing::Categories(Box::default()) },
            ));
        }
        match (&mut self.0[place].1, value) {
            (Growing::Categories(labels), FactorValue::Category(category)) => {
                labels.codes.resize(row, 0);
                labels.push(Some(category), MOST_CATEGORIES, "categories of one rating factor")
            }
            (Growing::Numbers(numbers), FactorValue::Number(number)) => {
                numbers.resize(row, f64::NAN);
                numbers.push(number);
                Ok(())
            }
            _ => Err(Refusal::at("factors", Cause::FactorKindDiffers { name: name.to_string() })),
        }
    }

    /// By name.
    pub fn finish(mut self, rows: usize) -> Vec<FactorColumn> {
        self.0.sort_by(|one, other| one.0.cmp(&other.0));
        let column = |(name, growing)| {
            let cells = match growing {
                Growing::Categories(mut labels) => {
                    labels.codes.resize(rows, 0);
                    Cells::Categories(labels.finish())
                }
                Growing::Numbers(mut numbers) => {
                    numbers.resize(rows, f64::NAN);
                    Cells::Numbers(numbers)
                }
            };
            FactorColumn { name, cells }
        };
        self.0.into_iter().map(column).collect()
    }
}

//! Rating factors: named columns of categories or numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::column::{Column, check_label, fold_label, spelled_as};
use super::labels::{LabelBuilder, Labels};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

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
    fn borrow(value: &StatedValue) -> FactorValue<'_> {
        match value {
            StatedValue::Category(name) => FactorValue::Category(name),
            // Adding 0 turns -0 into 0.
            StatedValue::Number(number) => FactorValue::Number(*number + 0.0),
        }
    }
    stated.iter().map(|(name, value)| (name.as_str(), borrow(value))).collect()
}

/// Gives the stated names and values the spelling and the kind that they have in `columns`.
pub fn conformed(stated: &StatedFactors, columns: &[FactorColumn]) -> StatedFactors {
    let mut conformed = StatedFactors::new();
    for (name, value) in stated {
        match columns.iter().find(|column| fold_label(&column.name) == fold_label(name)) {
            Some(column) => conformed.insert(column.name.clone(), column.conformed(value)),
            None => conformed.insert(name.clone(), value.clone()),
        };
    }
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
    /// The categories in ascending order. A column of numbers has none.
    pub fn categories(&self) -> &[String] {
        match &self.cells {
            Cells::Categories(labels) => &labels.names,
            Cells::Numbers(_) => &[],
        }
    }

    /// The known category that differs only in case, spaces or how its number is written, or else `category` itself.
    pub fn spelling<'a>(&'a self, category: &'a str) -> &'a str {
        let categories = self.categories();
        let spelled = spelled_as(categories, category);
        if categories.iter().any(|candidate| candidate == spelled) {
            return spelled;
        }

        // A code such as 007 is not the number 7.
        let is_padded_code = category.starts_with('0') && category != "0" && !category.contains('.');
        if is_padded_code {
            return category;
        }
        let Ok(number) = category.parse::<f64>() else { return category };
        let is_same_number = |candidate: &&String| {
            let either_has_point = candidate.contains('.') || category.contains('.');
            either_has_point && candidate.parse::<f64>() == Ok(number)
        };
        categories.iter().find(is_same_number).map_or(category, String::as_str)
    }

    fn conformed(&self, value: &StatedValue) -> StatedValue {
        match (self.kind(), value) {
            (FactorKind::Category, StatedValue::Number(number)) => {
                StatedValue::Category(self.spelling(&number.to_string()).into())
            }
            (FactorKind::Category, StatedValue::Category(name)) => {
                StatedValue::Category(self.spelling(name).into())
            }
            (FactorKind::Number, StatedValue::Category(text)) => match text.trim().parse::<f64>() {
                Ok(number) if number.is_finite() => StatedValue::Number(number),
                _ => value.clone(),
            },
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
            Cells::Numbers(numbers) if numbers[row].is_nan() => None,
            Cells::Numbers(numbers) => Some(FactorValue::Number(numbers[row])),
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
    /// The column of this name. A new one takes the kind of its first value.
    fn column(&mut self, name: &str, first_value: FactorValue) -> Result<&mut Growing> {
        let index = match self.0.iter().position(|(column_name, _)| column_name == name) {
            Some(index) => index,
            None if self.0.len() == MOST_FACTORS => {
                let message = format!("A portfolio holds at most {MOST_FACTORS} rating factors.");
                return Err(Refusal::of(Cause::LimitExceeded(message)));
            }
            None => {
                let cells = match first_value {
                    FactorValue::Number(_) => Growing::Numbers(Vec::new()),
                    FactorValue::Category(_) => Growing::Categories(Box::default()),
                };
                self.0.push((name.into(), cells));
                self.0.len() - 1
            }
        };
        let (_, cells) = &mut self.0[index];
        Ok(cells)
    }

    pub fn set(&mut self, row: usize, name: &str, value: FactorValue) -> Result<()> {
        match (self.column(name, value)?, value) {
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

    /// The columns in the order of their names, each with a cell for all `rows`.
    pub fn finish(mut self, rows: usize) -> Vec<FactorColumn> {
        self.0.sort_by(|(name, _), (other_name, _)| name.cmp(other_name));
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

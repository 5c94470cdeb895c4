//! Rating factors: named columns of categories or numbers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::labels::{LabelBuilder, Labels};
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
    Categories(LabelBuilder),
    Numbers(Vec<f64>),
}

/// A column begins with the first row that has a value for it.
#[derive(Default)]
pub(super) struct FactorBuilder(Vec<(String, Growing)>);

impl FactorBuilder {
    pub fn set(&mut self, row: usize, name: &str, value: FactorValue) -> Result<()> {
        let place = self.0.iter().position(|(own, _)| own == name).unwrap_or(self.0.len());
        if place == MOST_FACTORS {
            return Err(Refusal::new(
                "limit_exceeded",
                format!("A portfolio holds at most {MOST_FACTORS} rating factors."),
            ));
        } else if place == self.0.len() {
            let is_number = matches!(value, FactorValue::Number(_));
            self.0.push((
                name.into(),
                if is_number {
                    Growing::Numbers(Vec::new())
                } else {
                    Growing::Categories(LabelBuilder::default())
                },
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
            _ => Err(Refusal::field(
                "factor_kind_differs",
                "factors",
                format!(
                    "{name} is a number in some rows and a category in others; to change its kind, import all rows with mode=replace"
                ),
            )),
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

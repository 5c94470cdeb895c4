//! One row of a table, and a contract's place in the layers.

use super::column::Values;
use crate::book as engine;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Row<'a> {
    pub contract: &'a str,
    pub line: &'a str,
    pub year: i32,
    pub risk_group: Option<&'a str>,
    pub risk_class: Option<&'a str>,
    pub values: Values,
}

impl<'a> Row<'a> {
    pub fn key(&self) -> (&'a str, &'a str, i32) {
        (self.contract, self.line, self.year)
    }

    /// Says which row this is, for a message.
    pub fn describe(&self) -> String {
        self.to_engine().describe()
    }

    pub(crate) fn to_engine(self) -> engine::Row<'a> {
        let Self { contract, line, year, risk_group, risk_class, values } = self;
        engine::Row { contract, line, year, risk_group, risk_class, values: values.to_engine() }
    }

    pub(crate) fn from_engine(row: engine::Row<'a>) -> Self {
        let engine::Row { contract, line, year, risk_group, risk_class, values, .. } = row;
        Self { contract, line, year, risk_group, risk_class, values: Values::from_engine(values) }
    }
}

/// A contract's place in the layers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Placement<'a> {
    pub risk_class: Option<&'a str>,
    pub risk_group: Option<&'a str>,
}

impl<'a> Placement<'a> {
    pub fn or(self, other: Self) -> Self {
        Self::from_engine(self.to_engine().or(other.to_engine()))
    }

    pub(crate) fn to_engine(self) -> engine::Placement<'a> {
        engine::Placement { risk_class: self.risk_class, risk_group: self.risk_group }
    }

    pub(crate) fn from_engine(placement: engine::Placement<'a>) -> Self {
        Self { risk_class: placement.risk_class, risk_group: placement.risk_group }
    }
}

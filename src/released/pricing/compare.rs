//! What would change if one fit took the place of another.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::Book;
use super::convert;
use super::explanation::Parameter;
use super::fit::Fit;
use super::report::FitReport;
use crate::fitting::compare as engine;

pub use crate::fitting::compare::{Band, Distribution, GroupTotal, Mover};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ParameterChange {
    pub line: String,
    pub layer: String,
    pub name: String,
    /// Under the fit that is compared against. Null where that has none.
    pub before: Option<Parameter>,
    /// Under this fit. Null where it has none.
    pub after: Option<Parameter>,
}

/// Each fit prices the contracts on its own revision, without stored judgements.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// Σ base premium × |change in risk adjustment| / Σ base premium, which `if_within` tests.
    /// Null where no contract in force is priced by both.
    pub mean_absolute_change: Option<f64>,
    /// What stands for the base premium: the model's volume where the data has none.
    pub weighted_by: Vec<String>,
    /// Contracts that have lapsed, that only one of the fits prices, or that they price for different covers. They are in none of the figures.
    pub contracts_not_compared: u64,
    /// All the compared contracts together.
    pub total: GroupTotal,
    /// The same for each risk group.
    pub groups: Vec<GroupTotal>,
    /// Of the contracts' relative changes.
    pub distribution: Distribution,
    /// The twenty contracts that change most, up or down.
    pub largest_movers: Vec<Mover>,
    /// Each parameter before and after.
    pub parameters: Vec<ParameterChange>,
}

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub fit: &'a Fit,
    pub report: &'a FitReport,
    pub book: &'a Book,
}

pub fn compare(before: Side, after: Side) -> Comparison {
    let sides = [before, after];
    let fits = sides.map(|side| side.fit.to_engine());
    let books = sides.map(|side| side.book.to_engine());
    let reports = sides.map(|side| convert(side.report).unwrap_or_default());
    let [before, after] =
        [0, 1].map(|side| engine::Side { fit: &fits[side], report: &reports[side], book: &books[side] });
    let engine::Comparison {
        mean_absolute_change,
        weighted_by,
        contracts_not_compared,
        total,
        groups,
        distribution,
        largest_movers,
        parameters,
    } = engine::compare(before, after);
    let change = |own: engine::ParameterChange| ParameterChange {
        line: own.line,
        layer: own.layer,
        name: own.name,
        before: own.before.map(Parameter::from_engine),
        after: own.after.map(Parameter::from_engine),
    };
    let parameters = parameters.into_iter().map(change).collect();
    Comparison {
        mean_absolute_change,
        weighted_by,
        contracts_not_compared,
        total,
        groups,
        distribution,
        largest_movers,
        parameters,
    }
}

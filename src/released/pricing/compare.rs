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
    /// The parameter under the fit that is compared against. Null if that fit lacks it.
    pub before: Option<Parameter>,
    /// The parameter under this fit. Null if this fit lacks it.
    pub after: Option<Parameter>,
}

impl ParameterChange {
    fn from_engine(change: engine::ParameterChange) -> Self {
        Self {
            line: change.line,
            layer: change.layer,
            name: change.name,
            before: change.before.map(Parameter::from_engine),
            after: change.after.map(Parameter::from_engine),
        }
    }
}

/// Each fit prices the contracts on its own revision, without stored judgements.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// Σ base premium × |change in risk adjustment| / Σ base premium, which `if_within` tests.
    /// Null where no contract in force is priced by both.
    pub mean_absolute_change: Option<f64>,
    /// What stands for the base premium: the model's volume where the data has none.
    pub weighted_by: Vec<String>,
    /// Contracts that have lapsed, that only one of the fits prices, or that they price for different covers.
    /// They are in none of the figures.
    pub contracts_not_compared: u64,
    /// All the compared contracts together.
    pub total: GroupTotal,
    /// The same for each risk group.
    pub groups: Vec<GroupTotal>,
    /// The distribution of the contracts' relative changes.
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
    // The engine borrows what it compares, so the converted copies are kept here.
    let (fit_before, fit_after) = (before.fit.to_engine(), after.fit.to_engine());
    let (book_before, book_after) = (before.book.to_engine(), after.book.to_engine());
    let report_before = convert(before.report).unwrap_or_default();
    let report_after = convert(after.report).unwrap_or_default();
    let before = engine::Side { fit: &fit_before, report: &report_before, book: &book_before };
    let after = engine::Side { fit: &fit_after, report: &report_after, book: &book_after };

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
    let parameters = parameters.into_iter().map(ParameterChange::from_engine).collect();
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

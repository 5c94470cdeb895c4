//! The options of `multiline`, and their checks.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::methods::parts::checks::{check_allowed_fields, check_horizon, check_persistence, is_distinct};
use crate::methods::parts::options::{GivenParameters, TimeDecay};
use crate::notices::refusal::Faults;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct MultilineOptions {
    pub parameters: Option<GivenParameters>,
    pub time_decay: Option<TimeDecay>,
    /// How many years past the last one the level is predicted for.
    pub horizon: Option<u32>,
}

impl MultilineOptions {
    pub fn given_persistence(&self) -> Option<f64> {
        self.time_decay?.given()
    }

    pub fn check(&self, faults: &mut Faults) {
        check_horizon(faults, self.horizon);
        check_persistence(faults, self.given_persistence());
        if let Some(given) = &self.parameters {
            self.check_parameters(faults, given);
        }
    }

    fn check_parameters(&self, faults: &mut Faults, given: &GivenParameters) {
        check_allowed_fields(
            faults,
            "parameters.",
            given,
            &["lines", "covariance", "persistence"],
            "multiline",
        );
        let lines = given.lines.as_deref().unwrap_or_default();
        faults.require(
            (1..=20).contains(&lines.len()) && is_distinct(lines),
            "parameters.lines",
            "must name 1 to 20 different lines",
        );
        faults.require(
            given.covariance.is_some(),
            "parameters.covariance",
            "is needed with given parameters",
        );
        let decay_is_used =
            self.time_decay.is_none() || (given.persistence.is_none() && self.given_persistence().is_some());
        faults.require(
            decay_is_used,
            "time_decay",
            "with given parameters it must be a number, and stands in place of parameters.persistence",
        );

        if let Some(matrix) = &given.covariance {
            check_matrix(faults, "parameters.covariance", matrix, lines.len(), -1e6, 1e6);
        }
        if let Some(matrix) = &given.persistence {
            check_matrix(faults, "parameters.persistence", matrix, lines.len(), 0.0, 1.0);
        }
    }
}

/// A matrix must be symmetric, with entries from `lowest` to `highest`, and none below 0 on its diagonal.
fn check_matrix(
    faults: &mut Faults,
    field: &str,
    matrix: &[Vec<f64>],
    lines: usize,
    lowest: f64,
    highest: f64,
) {
    if matrix.len() != lines || matrix.iter().any(|row| row.len() != lines) {
        faults.add(field, "must have a row and a column for each of parameters.lines");
        return;
    }
    for (p, row) in matrix.iter().enumerate() {
        for (q, &value) in row[..=p].iter().enumerate() {
            let entry = format!("{field}[{p}][{q}]");
            faults.require(
                value == matrix[q][p],
                &entry,
                "must equal its mirror image: the matrix is symmetric",
            );
            let lowest = if p == q { 0.0 } else { lowest };
            faults.within(&entry, value, lowest..=highest);
        }
    }
}

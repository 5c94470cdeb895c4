//! The parameters of a model's fits, from the view that `reporting.parameters` shows too.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Db, Result, Window};
use crate::methods::parts::explanation::{Parameter, Parameters};

/// One layer of one line in one fit.
#[derive(Debug, Serialize, ToSchema, FromRow)]
pub struct ParameterRow {
    pub fit: Uuid,
    pub fitted_at: DateTime<Utc>,
    pub line: String,
    pub layer: String,
    /// σ²: the noise in one year's claims, for a unit of weight. Null where the method has none.
    pub sigma2: Option<f64>,
    /// τ²: how much the true levels of the layer's entities differ. Null where the method has none.
    pub tau2: Option<f64>,
    /// κ = σ²/τ²: the weight that earns 50% credibility in the plain model. Null where τ² is 0.
    pub kappa: Option<f64>,
    /// The line's level L, for cover from the first day of the year after the fit's last. Null where the model has none.
    pub level: Option<f64>,
    /// The line's yearly growth of claims, such as 0.03. Null where the model has no level.
    pub trend: Option<f64>,
    /// Whether the fit is in force now.
    pub in_force: bool,
    /// The method that priced this line; under `auto`, the one that was chosen.
    pub method: String,
    pub model_version: i32,
    pub data_revision: i32,
    /// All the layer's parameters by name, each with its source.
    #[sqlx(json)]
    #[schema(value_type = std::collections::BTreeMap<String, Parameter>)]
    pub parameters: Parameters,
    #[serde(skip)]
    #[sqlx(flatten)]
    pub place: Place,
}

/// Where a row stands in the history.
#[derive(Clone, Copy, Debug, FromRow)]
pub struct Place {
    sequence: i64,
    position: i64,
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}.{}", self.sequence, self.position)
    }
}

impl FromStr for Place {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (sequence, position) = text.split_once('.').unwrap_or((text, ""));
        Ok(Self { sequence: sequence.parse()?, position: position.parse()? })
    }
}

/// The latest fit first, and within a fit by line and from the top layer down.
pub async fn list(db: &mut Db, model: i64, window: Window<Place>) -> Result<Vec<ParameterRow>> {
    let sql = "SELECT * FROM fit_parameters
               WHERE model_id = $1 AND sequence <= $2 AND (sequence < $2 OR position > $3)
               ORDER BY sequence DESC, position LIMIT $4 + 1";
    let after = window.cursor.unwrap_or(Place { sequence: i64::MAX, position: 0 });
    sqlx::query_as(sql)
        .bind(model)
        .bind(after.sequence)
        .bind(after.position)
        .bind(window.limit)
        .fetch_all(db)
        .await
}

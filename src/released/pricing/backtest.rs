//! Scoring a model on years that it was not fitted on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::convert;
use super::fit::LineFit;
use super::model::Model;
use crate::book::{Book, Column};
use crate::fitting::{backtest as engine, predict as prediction};
use crate::methods::parts::findings::Interval;
use crate::methods::parts::options::Measure;
use crate::notices::refusal::Result;

pub use crate::fitting::backtest::{Bucket, YearScore, scored_years};
pub use crate::fitting::predict::Prediction;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Score {
    /// 1 − the model's deviance / that of a risk adjustment of 1. Poisson for counts, Tweedie 1.5 for amounts.
    pub deviance_removed: f64,
    /// By bootstrap over contracts.
    pub interval: Option<Interval>,
    pub gini: f64,
    /// The volume-weighted mean absolute change of risk adjustments from one scored year to the next.
    pub mean_absolute_change: Option<f64>,
    /// Tenths of the contract-years, by risk adjustment.
    pub by_decile: Vec<Bucket>,
    /// Fifths of the contract-years, by volume.
    pub by_size: Vec<Bucket>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct LineScore {
    pub line: String,
    /// Scores compare only between models with the same measure and volume.
    pub measure: Measure,
    pub volume: Column,
    #[serde(flatten)]
    pub score: Score,
    pub years: Vec<YearScore>,
}

/// One model over all its lines, or why it could not be scored.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ModelScore {
    pub model: String,
    #[serde(flatten)]
    pub score: Option<Score>,
    pub lines: Vec<LineScore>,
    pub error: Option<String>,
}

/// Quotes every contract that has volume in `year`. `past` is the book that the line was fitted on.
pub fn predict(line: &LineFit, past: &Book, book: &Book, year: i32) -> Result<Vec<Prediction>> {
    prediction::predict(&line.to_engine(), past, book, year)
}

/// Scores one model. `on_year` is called as each year is done.
///
/// ```
/// use credrate::pricing::book::{Book, Builder, Table, Ties};
/// use credrate::pricing::{backtest, model::Model, simulate::Simulation};
///
/// let mut rows = Builder::default();
/// Simulation::default().run(|simulated| rows.push(&simulated.row))?;
/// let book = Book::new(rows.finish(Ties::Arrival)?.0, Table::default());
/// let scored = backtest::run(&book, "plain", &Model::default(), &[2025], &[], || {})?;
/// assert!(scored.score.unwrap().deviance_removed > 0.1);
/// # Ok::<(), credrate::pricing::refusal::Refusal>(())
/// ```
pub fn run(
    book: &Book,
    name: &str,
    model: &Model,
    years: &[i32],
    excluded: &[String],
    on_year: impl FnMut(),
) -> Result<ModelScore> {
    convert(&engine::run(book, name, &model.to_engine()?, years, excluded, on_year)?)
}

//! Scoring a model on years that it was not fitted on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::{Book, Column};
use super::convert;
use super::fit::LineFit;
use super::model::{Measure, Model};
use super::refusal::Result;
use crate::fitting::{backtest as engine, predict as prediction};
use crate::methods::parts::findings::Interval;

pub use crate::fitting::backtest::{Bucket, YearScore};

/// One contract's line in one scored year.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    /// The contract's index in the whole book.
    pub contract: u32,
    pub year: i32,
    pub risk_adjustment: f64,
    pub volume: f64,
    pub actual: f64,
    /// ξV, scaled so that the year's total is the actual one.
    pub predicted: f64,
    /// The same prediction with a risk adjustment ξ of 1.
    pub flat: f64,
}

impl Prediction {
    /// The model's deviance, and that of ξ = 1.
    pub fn deviances(&self, measure: Measure) -> (f64, f64) {
        let Self { contract, year, risk_adjustment, volume, actual, predicted, flat } = *self;
        let in_engine =
            prediction::Prediction { contract, year, risk_adjustment, volume, actual, predicted, flat };
        in_engine.deviances(measure.to_engine())
    }

    fn from_engine(in_engine: prediction::Prediction) -> Self {
        let prediction::Prediction {
            contract, year, risk_adjustment, volume, actual, predicted, flat, ..
        } = in_engine;
        Self { contract, year, risk_adjustment, volume, actual, predicted, flat }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Score {
    /// 1 − the model's deviance / that of a risk adjustment of 1. Poisson for counts, Tweedie 1.5 for amounts.
    pub deviance_removed: f64,
    /// The interval of `deviance_removed`, from a bootstrap over contracts.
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
    let predictions = prediction::predict(&line.to_engine(), &past.to_engine(), &book.to_engine(), year)?;
    Ok(predictions.into_iter().map(Prediction::from_engine).collect())
}

/// The years to score. These are the `requested` years, or else up to three of the latest years that have
/// claims and two years before them.
pub fn scored_years(book: &Book, requested: Option<&[i32]>) -> Result<Vec<i32>> {
    Ok(engine::scored_years(&book.to_engine(), requested)?)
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
    let score = engine::run(&book.to_engine(), name, &model.to_engine()?, years, excluded, on_year)?;
    convert(&score)
}

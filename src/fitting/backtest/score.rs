//! The measures that a back-test reports.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::Column;
use crate::credibility::moments::Mean;
use crate::credibility::scoring::{self, Ranked};
use crate::fitting::line::LineFit;
use crate::fitting::predict::Prediction;
use crate::fitting::report::LineReport;
use crate::methods::parts::explanation::Parameter;
use crate::methods::parts::findings::Interval;
use crate::methods::parts::options::Measure;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// Contracts that are alike in risk adjustment or in size.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Bucket {
    /// The lowest and highest risk adjustment or volume in it.
    pub from: f64,
    /// The largest value in the bucket.
    pub to: f64,
    /// The number of contracts' years in it.
    pub contract_years: usize,
    pub actual: f64,
    /// The claims that the model predicted.
    pub expected: f64,
    /// What a risk adjustment of 1 expects.
    pub flat: f64,
    /// 1 where the model is right on average.
    pub actual_to_expected: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Score {
    /// 1 − the model's deviance / that of a risk adjustment of 1. Poisson for counts, Tweedie 1.5 for amounts.
    pub deviance_removed: f64,
    /// By bootstrap over contracts.
    pub interval: Option<Interval>,
    /// How well the risk adjustments rank the contracts by their claims. 0 is no better than chance.
    pub gini: f64,
    /// The claims that the premiums stand for over the actual ones, less 1, with no scaling.
    #[serde(default)]
    pub level_error: Option<f64>,
    /// The volume-weighted mean absolute change of risk adjustments from one scored year to the next.
    pub mean_absolute_change: Option<f64>,
    /// Tenths of the contract-years, by risk adjustment.
    pub by_decile: Vec<Bucket>,
    /// Fifths of the contract-years, by volume.
    pub by_size: Vec<Bucket>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct YearScore {
    pub year: i32,
    pub contracts: usize,
    /// Null for a year without claims, which cannot be scored.
    pub deviance_removed: Option<f64>,
    /// The years that the fit for it was made from.
    pub fitted_on: Vec<i32>,
    /// Of the contract layer in that fit.
    pub parameters: BTreeMap<String, Parameter>,
    /// Under `auto`.
    pub chosen_model: Option<String>,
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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
}

/// One line's predictions over all the scored years.
struct Line {
    measure: Measure,
    volume: Column,
    years: Vec<YearScore>,
    predictions: Vec<Prediction>,
    /// The claims that the premiums stand for, before each year is scaled to its actual total.
    unscaled: f64,
    actual_amount: Option<f64>,
}

/// What one year adds to a line's `level_error`.
pub(super) struct LevelCheck {
    /// The claims that the premiums stand for.
    pub unscaled: f64,
    /// The claim amounts, where the level is of amounts and the predictions are of counts.
    pub actual_amount: Option<f64>,
}

/// A model's predictions, as they are collected year by year.
#[derive(Default)]
pub(super) struct Collected {
    by_line: BTreeMap<String, Line>,
}

impl Collected {
    pub fn add(
        &mut self,
        fit: &LineFit,
        mut report: LineReport,
        year: i32,
        predictions: Vec<Prediction>,
        level_check: LevelCheck,
    ) -> Result<()> {
        let measure = fit.measure;
        let volume = fit.predicted_volume();
        let line = self.by_line.entry(report.line).or_insert(Line {
            measure,
            volume,
            years: Vec::new(),
            predictions: Vec::new(),
            unscaled: 0.0,
            actual_amount: None,
        });
        if line.volume != volume {
            return Err(Refusal::of(Cause::VolumeChanges));
        }

        let deviances = predictions.iter().map(|prediction| prediction.deviances(measure));
        let deviance_removed =
            if predictions.is_empty() { None } else { Some(scoring::deviance_removed(deviances)) };
        line.years.push(YearScore {
            year,
            contracts: predictions.len(),
            deviance_removed,
            fitted_on: report.years,
            parameters: report.layers.pop().map(|layer| layer.parameters).unwrap_or_default(),
            chosen_model: fit.choice.clone(),
        });
        line.predictions.extend(predictions);
        line.unscaled += level_check.unscaled;
        if let Some(amount) = level_check.actual_amount {
            *line.actual_amount.get_or_insert(0.0) += amount;
        }
        Ok(())
    }

    pub fn into_score(mut self, model: &str) -> Result<ModelScore> {
        self.by_line.retain(|_, line| !line.predictions.is_empty());
        let line_score = |(name, line): (&String, &Line)| LineScore {
            line: name.clone(),
            measure: line.measure,
            volume: line.volume,
            score: score(&[line]),
            years: line.years.clone(),
        };
        let lines: Vec<LineScore> = self.by_line.iter().map(line_score).collect();
        let overall = match lines.as_slice() {
            [] => return Err(Refusal::of(Cause::NoClaims("The years to score have no claims.".into()))),
            [only] => only.score.clone(),
            _ => score(&self.by_line.values().collect::<Vec<_>>()),
        };
        Ok(ModelScore { model: model.into(), score: Some(overall), lines, error: None, warnings: Vec::new() })
    }
}

fn score(lines: &[&Line]) -> Score {
    let deviances = deviances_by_contract(lines);
    let interval = scoring::bootstrap_interval(&deviances, Interval::LEVEL).map(|(low, high)| Interval {
        level: Interval::LEVEL,
        low,
        high,
    });

    let mut predictions: Vec<&Prediction> = lines.iter().flat_map(|line| &line.predictions).collect();
    let by_size = sort_into_buckets(&mut predictions, 5, |prediction| prediction.volume);
    // This sort comes last, because the Gini index needs the predictions in order of risk adjustment.
    let by_decile = sort_into_buckets(&mut predictions, 10, |prediction| prediction.risk_adjustment);
    let ranked: Vec<Ranked> = predictions
        .iter()
        .map(|&&Prediction { risk_adjustment, flat, actual, .. }| Ranked {
            relativity: risk_adjustment,
            flat,
            actual,
        })
        .collect();

    let unscaled: f64 = lines.iter().map(|line| line.unscaled).sum();
    let actual_amount: Option<f64> = lines.iter().map(|line| line.actual_amount).sum();
    let actual: f64 = predictions.iter().map(|prediction| prediction.actual).sum();
    Score {
        deviance_removed: scoring::deviance_removed(deviances.iter().copied()),
        interval,
        gini: scoring::gini(&ranked),
        level_error: Some(unscaled / actual_amount.unwrap_or(actual) - 1.0).filter(|error| error.is_finite()),
        mean_absolute_change: mean_absolute_change(lines),
        by_decile,
        by_size,
    }
}

/// For each contract, the model's deviance and that of ξ = 1, summed over its lines and years.
fn deviances_by_contract(lines: &[&Line]) -> Vec<(f64, f64)> {
    let mut by_contract = BTreeMap::<u32, (f64, f64)>::new();
    for line in lines {
        for prediction in &line.predictions {
            prediction.add_deviances_to(by_contract.entry(prediction.contract).or_default(), line.measure);
        }
    }
    by_contract.into_values().collect()
}

/// Returns `None` if no contract is scored in two years.
fn mean_absolute_change(lines: &[&Line]) -> Option<f64> {
    let mut movement = Mean::default();
    for line in lines {
        let mut latest = HashMap::new();
        for prediction in &line.predictions {
            if let Some(before) = latest.insert(prediction.contract, prediction.risk_adjustment) {
                movement.add(prediction.volume, (prediction.risk_adjustment - before).abs());
            }
        }
    }
    movement.value()
}

/// Sorts the predictions by `key`, and cuts them into `count` buckets of equal size. Empty buckets are left out.
fn sort_into_buckets(
    predictions: &mut [&Prediction],
    count: usize,
    key: fn(&Prediction) -> f64,
) -> Vec<Bucket> {
    predictions.sort_by(|left, right| key(left).total_cmp(&key(right)));
    let start_of = |index: usize| index * predictions.len() / count;
    let bucket = |index: usize| {
        let members = &predictions[start_of(index)..start_of(index + 1)];
        let actual: f64 = members.iter().map(|member| member.actual).sum();
        let expected: f64 = members.iter().map(|member| member.predicted).sum();
        let from = key(members.first()?);
        let to = key(members.last()?);
        Some(Bucket {
            from,
            to,
            contract_years: members.len(),
            actual,
            expected,
            flat: members.iter().map(|member| member.flat).sum(),
            actual_to_expected: actual / expected,
        })
    };
    (0..count).filter_map(bucket).collect()
}

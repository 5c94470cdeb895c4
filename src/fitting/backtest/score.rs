//! The measures that a back-test reports.

use std::collections::BTreeMap;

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

struct Line {
    measure: Measure,
    volume: Column,
    years: Vec<YearScore>,
    predictions: Vec<Prediction>,
    unscaled: f64,
}

#[derive(Default)]
pub(super) struct Collected(BTreeMap<String, Line>);

impl Collected {
    pub fn add(
        &mut self,
        fit: &LineFit,
        mut report: LineReport,
        year: i32,
        predictions: Vec<Prediction>,
        unscaled: f64,
    ) -> Result<()> {
        let measure = fit.measure;
        let volume = fit.predicted_volume();
        let line = self.0.entry(report.line).or_insert(Line {
            measure,
            volume,
            years: Vec::new(),
            predictions: Vec::new(),
            unscaled: 0.0,
        });
        if line.volume != volume {
            return Err(Refusal::of(Cause::VolumeChanges));
        }
        line.years.push(YearScore {
            year,
            contracts: predictions.len(),
            deviance_removed: (!predictions.is_empty())
                .then(|| scoring::deviance_removed(predictions.iter().map(|one| one.deviances(measure)))),
            fitted_on: report.years,
            parameters: report.layers.pop().map(|layer| layer.parameters).unwrap_or_default(),
            chosen_model: fit.choice.clone(),
        });
        line.predictions.extend(predictions);
        line.unscaled += unscaled;
        Ok(())
    }

    pub fn into_score(mut self, model: &str) -> Result<ModelScore> {
        self.0.retain(|_, line| !line.predictions.is_empty());
        let of_line = |(name, line): (&String, &Line)| LineScore {
            line: name.clone(),
            measure: line.measure,
            volume: line.volume,
            score: score(&[line]),
            years: line.years.clone(),
        };
        let lines: Vec<LineScore> = self.0.iter().map(of_line).collect();
        let overall = match lines.as_slice() {
            [] => return Err(Refusal::of(Cause::NoClaims("The years to score have no claims.".into()))),
            [only] => only.score.clone(),
            _ => score(&self.0.values().collect::<Vec<_>>()),
        };
        Ok(ModelScore { model: model.into(), score: Some(overall), lines, error: None, warnings: Vec::new() })
    }
}

fn score(lines: &[&Line]) -> Score {
    let mut by_contract = BTreeMap::<u32, (f64, f64)>::new();
    let mut movement = Mean::default();
    for line in lines {
        let mut latest = std::collections::HashMap::new();
        for one in &line.predictions {
            let (model, flat) = one.deviances(line.measure);
            let sums = by_contract.entry(one.contract).or_default();
            *sums = (sums.0 + model, sums.1 + flat);
            if let Some(before) = latest.insert(one.contract, one.risk_adjustment) {
                movement.add(one.volume, (one.risk_adjustment - before).abs());
            }
        }
    }
    let pairs: Vec<(f64, f64)> = by_contract.into_values().collect();
    let mut all: Vec<&Prediction> = lines.iter().flat_map(|line| &line.predictions).collect();
    let by_size = buckets(&mut all, 5, |one| one.volume);
    let by_decile = buckets(&mut all, 10, |one| one.risk_adjustment);
    let ranked: Vec<Ranked> = all
        .iter()
        .map(|one| Ranked { relativity: one.risk_adjustment, flat: one.flat, actual: one.actual })
        .collect();
    Score {
        deviance_removed: scoring::deviance_removed(pairs.iter().copied()),
        interval: scoring::bootstrap_interval(&pairs, Interval::LEVEL).map(|(low, high)| Interval {
            level: Interval::LEVEL,
            low,
            high,
        }),
        gini: scoring::gini(&ranked),
        level_error: Some(
            lines.iter().map(|line| line.unscaled).sum::<f64>()
                / all.iter().map(|one| one.actual).sum::<f64>()
                - 1.0,
        ),
        mean_absolute_change: movement.value(),
        by_decile,
        by_size,
    }
}

/// Leaves the predictions in ascending order of `key`.
fn buckets(all: &mut [&Prediction], count: usize, key: fn(&Prediction) -> f64) -> Vec<Bucket> {
    all.sort_by(|one, other| key(one).total_cmp(&key(other)));
    let bucket = |index: usize| {
        let members = &all[index * all.len() / count..(index + 1) * all.len() / count];
        let sum = |term: fn(&Prediction) -> f64| members.iter().map(|one| term(one)).sum::<f64>();
        let actual = sum(|one| one.actual);
        let expected = sum(|one| one.predicted);
        let from = key(members.first()?);
        let to = key(members.last()?);
        Some(Bucket {
            from,
            to,
            contract_years: members.len(),
            actual,
            expected,
            flat: sum(|one| one.flat),
            actual_to_expected: actual / expected,
        })
    };
    (0..count).filter_map(bucket).collect()
}

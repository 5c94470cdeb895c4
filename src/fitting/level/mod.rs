//! The stage after the method: the portfolio's level, so that premiums reproduce its completed and trended claims.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::completion::{Completion, share};
use super::development::curve;
use crate::book::census::TableVersion;
use crate::book::period::{time, time_after};
use crate::book::{Book, Column, Entry};
use crate::credibility::growth::{self, Line};
use crate::credibility::moments::Mean;
use crate::credibility::portable::{exp, ln};
use crate::methods::parts::explanation::{Parameter, Source};
use crate::methods::parts::needs::Needs;
use crate::methods::parts::options::{EstimateWord, Measure};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::warning::Warning;

/// The yearly growth of claims, such as 0.03, or `"estimate"`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a yearly rate such as 0.03, or \"estimate\"")]
pub enum Trend {
    Given(f64),
    Estimate(EstimateWord),
}

/// Multiplies every premium by the book's claims over its adjusted volume.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LevelOptions {
    /// With `amount`, a model of counts takes its level and trend from the claim amounts against the base premiums. The
    /// default is the model's own measure.
    pub measure: Option<Measure>,
    /// The yearly growth of claims, such as 0.03, or `"estimate"`. Default 0.
    pub trend: Option<Trend>,
    /// Use only the latest so many of the fit's years.
    pub years: Option<u32>,
    /// Leaves these out of the level and the trend.
    pub ignore_years: Option<Vec<i32>>,
}

impl LevelOptions {
    pub fn check(&self, needs: &Needs, faults: &mut Faults) {
        faults.require(
            !needs.has_own_level,
            "level",
            "this method already puts a level or a trend into the risk adjustment",
        );
        faults.within("level.years", self.years.map(f64::from), 1.0..=400.0);
        if let Some(Trend::Given(trend)) = self.trend {
            faults.within("level.trend", trend, -0.5..=1.0);
        }
    }
}

/// What a line's fit keeps of this stage.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FittedLevel {
    /// L at the time `centre`, where it is known best.
    factor: f64,
    centre: f64,
    trend: Parameter,
    /// The variance of ln L at the centre.
    variance: f64,
    /// The variance of ln(1 + trend).
    trend_variance: f64,
    years: Vec<i32>,
    /// Empty, except in the stored fits of a release that kept the rate tables here and not in `LineFit`.
    #[serde(default)]
    pub(super) rate_tables: Vec<TableVersion>,
    /// Empty in fits that were made under rules before version 5.
    #[serde(default)]
    sums: Vec<LevelYear>,
    /// Present only where it is not the measure of the line's method.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) measure: Option<Measure>,
}

/// One year of the whole line, as it counts toward the level.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct LevelYear {
    pub year: i32,
    /// The claims of all its contracts, in the level's measure.
    pub claims: f64,
    /// The sum of their volumes, each times its completion and its risk adjustment.
    pub adjusted_volume: f64,
    /// The time from which its claims are trended, such as 2025.5 for the middle of 2025.
    pub middle: f64,
}

/// L for a year of cover: the premium is base premium × risk adjustment × `factor`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Level {
    /// L: the book's claims over its adjusted base premiums, completed and trended to the cover.
    pub factor: f64,
    /// Of the factor.
    pub standard_error: f64,
    /// Where the factor came from.
    pub source: Source,
    /// The yearly growth of claims.
    pub trend: f64,
    /// Of the trend. It is 0 where the trend was not estimated.
    pub trend_standard_error: f64,
    /// Where the trend came from.
    pub trend_source: Source,
    /// The first day of the cover. Claims are trended to its middle.
    pub cover_starts: NaiveDate,
    /// The years whose claims it reproduces.
    pub years: Vec<i32>,
    /// The time to which claims are trended, such as 2027.5.
    /// Absent in quotes that were recorded under rules before version 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cover_middle: Option<f64>,
    /// What the factor is made of: Σ `claims` / Σ `adjusted_volume` (1 + `trend`)^(`middle` − `cover_middle`). A fit
    /// under rules before version 5 did not keep them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sums: Vec<LevelYear>,
    /// `amount` where a model of counts takes its level from the claim amounts. Otherwise it is absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<Measure>,
}

impl FittedLevel {
    pub fn years(&self) -> &[i32] {
        &self.years
    }

    pub fn factor_at(&self, time: f64) -> f64 {
        self.factor * exp(ln(1.0 + self.trend.value) * (time - self.centre))
    }

    /// The level for a year of cover from a given day.
    pub fn for_cover_from(&self, cover_starts: NaiveDate) -> Level {
        let middle = time(cover_starts) + 0.5;
        let factor = self.factor_at(middle);
        let log_variance = self.variance + self.trend_variance * (middle - self.centre).powi(2);
        Level {
            factor,
            standard_error: factor * log_variance.sqrt(),
            source: Source::Estimated,
            trend: self.trend.value,
            trend_standard_error: (1.0 + self.trend.value) * self.trend_variance.sqrt(),
            trend_source: self.trend.source,
            cover_starts,
            years: self.years.clone(),
            cover_middle: Some(middle),
            sums: self.sums.clone(),
            measure: self.measure,
        }
    }
}

/// The middle of the part of a row's period that has passed.
pub fn middle(entry: &Entry) -> f64 {
    let period = entry.period();
    let last_day = entry.dates.valued_on.map_or(period.end, |day| day.min(period.end));
    time(period.start).midpoint(time_after(last_day))
}

/// A line with each contract's risk adjustment, and its claims in the level's measure.
pub struct Rated<'a> {
    pub book: &'a Book,
    pub line: &'a str,
    pub measure: Measure,
    pub volume: Column,
    pub completion: &'a Completion,
    /// NaN for a contract that does not count.
    pub risk_adjustments: &'a [f64],
    /// Gives a row's claims, or NaN where they are unknown.
    pub claims: &'a dyn Fn(&Entry) -> f64,
    pub first_year: i32,
}

/// One year of the whole line.
#[derive(Default)]
struct YearSums {
    claims: f64,
    /// ΣVcξ, keyed by the middle of the periods. The key is that time's bits, since a float cannot be a key.
    offsets: BTreeMap<u64, f64>,
}

impl YearSums {
    /// Pairs of a time and ΣVcξ of the periods that have their middle there.
    fn offsets(&self) -> impl Iterator<Item = (f64, f64)> {
        self.offsets.iter().map(|(&time, &offset)| (f64::from_bits(time), offset))
    }

    /// The year as one point of the trend, at the weighted mean of its periods' middles.
    fn as_point(&self) -> growth::Year {
        let times: Mean = self.offsets().map(|(time, offset)| (offset, time)).collect();
        growth::Year { time: times.value().unwrap_or_default(), claims: self.claims, offset: times.weight }
    }

    /// The year as answers show it. Its periods have different middles, so it is given the one time that trends their
    /// total as much as their own middles do.
    fn shown(&self, year: i32, slope: f64) -> LevelYear {
        let growth::Year { time: mean_time, claims, offset } = self.as_point();
        let trended: f64 =
            self.offsets().map(|(time, offset)| offset * exp(slope * (time - mean_time))).sum();
        let is_trended = slope.abs() > 1e-6 && offset > 0.0;
        let middle = if is_trended { mean_time + ln(trended / offset) / slope } else { mean_time };
        LevelYear { year, claims, adjusted_volume: offset, middle }
    }
}

/// One of a contract's rows that counts toward the level.
struct CountedRow {
    /// Vc
    volume: f64,
    claims: f64,
}

/// Adds the scatter of one contract's claims about their shares by volume, weighted by how much it can tell.
fn add_scatter(dispersion: &mut Mean, rows: &[CountedRow]) {
    let mut volume = 0.0;
    let mut claims = 0.0;
    for row in rows {
        volume += row.volume;
        claims += row.claims;
    }
    let freedom = 1.0 - rows.iter().map(|row| (row.volume / volume).powi(2)).sum::<f64>();
    if claims > 0.0 && freedom > 1e-9 {
        let squares: f64 = rows.iter().map(|row| (row.claims - claims * row.volume / volume).powi(2)).sum();
        dispersion.add(claims * freedom, squares / (claims * freedom));
    }
}

impl Rated<'_> {
    /// The years' sums, and the variance of claims per unit of their mean, from the scatter within contracts.
    fn sums_and_noise(&self) -> (BTreeMap<i32, YearSums>, f64) {
        let curve = curve(&self.completion.pattern);
        let mut years = BTreeMap::<i32, YearSums>::new();
        let mut dispersion = Mean::default();
        let mut contract_rows = Vec::new();
        for (contract, &risk_adjustment) in self.risk_adjustments.iter().enumerate() {
            if risk_adjustment.is_nan() {
                continue;
            }
            contract_rows.clear();
            for entry in self.book.experience.entries_of(contract) {
                if entry.line != self.line || entry.year < self.first_year {
                    continue;
                }
                let volume = entry.values[self.volume] * share(&curve, entry.year, entry.dates);
                let claims = (self.claims)(&entry);
                if volume > 0.0 && claims >= 0.0 {
                    let year = years.entry(entry.year).or_default();
                    year.claims += claims;
                    *year.offsets.entry(middle(&entry).to_bits()).or_default() += volume * risk_adjustment;
                    contract_rows.push(CountedRow { volume, claims });
                }
            }
            add_scatter(&mut dispersion, &contract_rows);
        }

        // Counts are taken to be at least as noisy as Poisson's.
        let least = if self.measure == Measure::Count { 1.0 } else { 0.0 };
        (years, dispersion.value().unwrap_or(0.0).max(least))
    }
}

pub fn fit(rated: &Rated, options: &LevelOptions, warnings: &mut Vec<Warning>) -> Result<FittedLevel> {
    if rated.volume != rated.measure.a_priori() {
        let message = format!(
            "needs counts against expected_claims or amounts against base_premium, and the fit's volume is {}",
            rated.volume
        );
        return Err(Refusal::at("level", Cause::InvalidModel(message)));
    }

    let (mut sums, noise) = rated.sums_and_noise();
    keep_chosen_years(&mut sums, options, warnings);
    let years: Vec<i32> = sums.keys().copied().collect();
    let points: Vec<growth::Year> = sums.values().map(YearSums::as_point).collect();
    let claims: f64 = points.iter().map(|point| point.claims).sum();
    if claims <= 0.0 {
        return Err(Refusal::at(
            "level",
            Cause::NoClaims("its years have no claims, so there is no level to estimate".into()),
        ));
    }
    if rated.completion.pattern.is_empty() {
        warnings.push(Warning::of(Concern::LevelWithoutDevelopment));
    }

    let (trend, trend_variance) = trend_of(options, &points, &years, noise, warnings);
    let slope = ln(1.0 + trend.value);
    let line = Line::with_slope(&points, slope);
    let trended_volume: f64 = sums
        .values()
        .flat_map(YearSums::offsets)
        .map(|(time, offset)| offset * exp(slope * (time - line.centre)))
        .sum();
    let estimated_parameters = if trend.source == Source::Estimated { 2 } else { 1 };
    let dispersion = line.dispersion(&points, estimated_parameters, noise);
    Ok(FittedLevel {
        factor: claims / trended_volume,
        centre: line.centre,
        trend,
        variance: line.level_variance(dispersion),
        trend_variance,
        years,
        rate_tables: Vec::new(),
        measure: None,
        sums: sums.iter().map(|(&year, year_sums)| year_sums.shown(year, slope)).collect(),
    })
}

/// Applies the options `years` and then `ignore_years`.
fn keep_chosen_years(
    sums: &mut BTreeMap<i32, YearSums>,
    options: &LevelOptions,
    warnings: &mut Vec<Warning>,
) {
    if let Some(most_years) = options.years {
        while sums.len() > most_years as usize {
            sums.pop_first();
        }
    }

    let ignored = options.ignore_years.as_deref().unwrap_or_default();
    let unknown: Vec<i32> = ignored.iter().copied().filter(|year| !sums.contains_key(year)).collect();
    if !unknown.is_empty() {
        warnings.push(Warning::of(Concern::IgnoredYearsNotFound { years: unknown }));
    }
    sums.retain(|year, _| !ignored.contains(year));
}

/// The yearly trend, and the variance of ln(1 + trend). `years` has the year of each of the `points`.
fn trend_of(
    options: &LevelOptions,
    points: &[growth::Year],
    years: &[i32],
    noise: f64,
    warnings: &mut Vec<Warning>,
) -> (Parameter, f64) {
    let growth = match options.trend {
        None => return (Source::Assumed.of(0.0), 0.0),
        Some(Trend::Given(trend)) => return (Source::Given.of(trend), 0.0),
        Some(Trend::Estimate(_)) => growth::estimate(points, noise),
    };
    let Some(growth) = growth else {
        warnings.push(Warning::of(Concern::TrendNotEstimable));
        return (Source::Assumed.of(0.0), 0.0);
    };
    if let Some(index) = growth.catastrophe {
        warnings.push(Warning::of(Concern::CatastrophicYear { year: years[index] }));
    }
    (Source::Estimated.of(exp(growth.slope) - 1.0), growth.variance)
}

#[cfg(test)]
mod tests;

//! Underwriting judgement: how far a contract's data can be trusted, and what is known besides.

use chrono::{Months, NaiveDate};
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::notices::refusal::Faults;

/// Poor data counts for less. Give one of `variance`, `credibility`, `ratio` and `name`.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DataQuality {
    /// v: the variance that poor data adds to each year's ratio.
    pub variance: Option<f64>,
    /// The credibility that the reference contract should get.
    pub credibility: Option<f64>,
    /// The same, as a share of what it would get with clean data.
    pub ratio: Option<f64>,
    /// The reference contract has this volume in every year of the fit. Left out, it is the contract quoted.
    pub at_volume: Option<f64>,
    /// Whether the added noise shrinks with volume, as claims noise does.
    pub volume_dependent: Option<bool>,
    /// A quality named on the portfolio.
    pub name: Option<String>,
    /// On a stored judgement, false keeps the contract in the estimation. Default true.
    pub exclude_from_estimation: Option<bool>,
    pub reason: Option<String>,
    pub author: Option<String>,
    pub date: Option<NaiveDate>,
}

impl DataQuality {
    /// `path` is the prefix of its fields in the request.
    pub fn check(&self, path: &str, faults: &mut Faults) {
        let field = |name: &str| format!("{path}{name}");
        let is_given =
            [self.variance.is_some(), self.credibility.is_some(), self.ratio.is_some(), self.name.is_some()];
        let forms = is_given.into_iter().filter(|&is_given| is_given).count();
        faults.require(
            forms == 1,
            &field("variance"),
            "give exactly one of variance, credibility, ratio and name",
        );
        faults.within(&field("variance"), self.variance, 0.0..=1e12);
        faults.within(&field("credibility"), self.credibility, 0.0..=1.0);
        faults.within(&field("ratio"), self.ratio, 0.0..=1.0);
        faults.within(&field("at_volume"), self.at_volume, 1e-12..=1e18);
        let has_reference = self.has_reference_contract();
        for (name, is_set) in [
            ("at_volume", self.at_volume.is_some()),
            ("volume_dependent", self.volume_dependent == Some(true)),
        ] {
            faults.require(has_reference || !is_set, &field(name), "goes with credibility or ratio");
        }
        check_note(path, self.reason.as_deref(), self.author.as_deref(), faults);
    }

    /// Whether the quality is stated by what it does to the credibility of a reference contract.
    pub(super) fn has_reference_contract(&self) -> bool {
        self.credibility.is_some() || self.ratio.is_some()
    }

    /// Whether a contract with this quality is left out when parameters are estimated.
    pub fn excludes(&self) -> bool {
        let is_neutral = self.variance == Some(0.0) || self.ratio == Some(1.0);
        self.exclude_from_estimation.unwrap_or(!is_neutral)
    }

    /// The definition alone, without the name that referred to it.
    pub fn without_name(&self) -> Self {
        Self { name: None, ..self.clone() }
    }

    /// Fills in a quality that only gives a name with `named`, the quality that the name stands for.
    pub fn with_definition(&self, named: &Self) -> Self {
        Self {
            name: self.name.clone(),
            exclude_from_estimation: self.exclude_from_estimation.or(named.exclude_from_estimation),
            reason: self.reason.clone().or_else(|| named.reason.clone()),
            author: self.author.clone(),
            date: self.date,
            ..named.clone()
        }
    }
}

/// Knowledge from outside the claims record. It takes the place of the contract's complement.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExternalInformation {
    /// Z: the contract's level against its collective, such as 0.9.
    pub level: f64,
    /// ζ²: the doubt in that level. Default 0.
    #[serde(default)]
    pub variance: f64,
    /// It fades linearly to nothing over so many years from `date`.
    pub fade_years: Option<f64>,
    pub reason: Option<String>,
    pub author: Option<String>,
    pub date: Option<NaiveDate>,
}

impl ExternalInformation {
    pub fn check(&self, faults: &mut Faults) {
        faults.positive("external_information.level", self.level, 1000.0);
        faults.within("external_information.variance", self.variance, 0.0..=1e6);
        faults.positive("external_information.fade_years", self.fade_years, 100.0);
        check_note("external_information.", self.reason.as_deref(), self.author.as_deref(), faults);
    }

    /// The share that has not yet faded on a day.
    pub fn remaining_on(&self, day: NaiveDate) -> f64 {
        let (Some(since), Some(fade_years)) = (self.date, self.fade_years) else { return 1.0 };
        (1.0 - years_between(since, day) / fade_years).max(0.0)
    }
}

/// The years from `start` to `day`. They are a whole number on each anniversary, and 0 before the start.
fn years_between(start: NaiveDate, day: NaiveDate) -> f64 {
    let whole = day.years_since(start).unwrap_or(0);
    let anniversary =
        |years: u32| start.checked_add_months(Months::new(12 * years)).unwrap_or(NaiveDate::MAX);
    let last = anniversary(whole);
    let next = anniversary(whole + 1);
    let fraction = (day - last).num_days() as f64 / (next - last).num_days().max(1) as f64;
    (f64::from(whole) + fraction).max(0.0)
}

fn check_note(path: &str, reason: Option<&str>, author: Option<&str>, faults: &mut Faults) {
    faults.short_text(&format!("{path}reason"), reason, 2000);
    faults.short_text(&format!("{path}author"), author, 200);
}

/// The judgements that went into a quote.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AppliedJudgements {
    pub data_quality: Option<DataQuality>,
    pub external_information: Option<ExternalInformation>,
    /// The share of the external information that had not faded on the effective date.
    pub external_remaining: Option<f64>,
    /// The version of the contract's stored judgements, where one of them was applied.
    pub stored_version: Option<i64>,
}

impl AppliedJudgements {
    pub const NONE: &'static Self = &Self {
        data_quality: None,
        external_information: None,
        external_remaining: None,
        stored_version: None,
    };

    pub fn is_empty(&self) -> bool {
        self.data_quality.is_none() && self.external_information.is_none()
    }
}

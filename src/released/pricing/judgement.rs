//! Underwriting judgement.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::refusal::Faults;
use crate::book::judgement as engine;

/// Poor data counts for less. Give one of `variance`, `credibility`, `ratio` and `name`.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DataQuality {
    /// v: the variance that poor data adds to each year's ratio.
    pub variance: Option<f64>,
    /// The credibility that the reference contract should get.
    pub credibility: Option<f64>,
    /// That credibility, as a share of what the reference contract would get with clean data.
    pub ratio: Option<f64>,
    /// The reference contract has this volume in every year of the fit. If this is left out, the reference is
    /// the contract that is quoted.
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
    /// Adds a fault for each invalid field. `path` is the prefix of those fields in the request.
    pub fn check(&self, path: &str, faults: &mut Faults) {
        self.to_engine().check(path, &mut faults.0);
    }

    /// Whether a contract with this quality is left out when parameters are estimated.
    pub fn excludes(&self) -> bool {
        self.to_engine().excludes()
    }

    /// The quality's definition, without its name.
    pub fn without_name(&self) -> Self {
        Self { name: None, ..self.clone() }
    }

    /// Fills in a quality that only gives a name, with the definition that the name stands for.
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

    fn to_engine(&self) -> engine::DataQuality {
        engine::DataQuality {
            variance: self.variance,
            credibility: self.credibility,
            ratio: self.ratio,
            at_volume: self.at_volume,
            volume_dependent: self.volume_dependent,
            name: self.name.clone(),
            exclude_from_estimation: self.exclude_from_estimation,
            reason: self.reason.clone(),
            author: self.author.clone(),
            date: self.date,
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
    /// The information fades linearly to nothing over this many years from `date`.
    pub fade_years: Option<f64>,
    pub reason: Option<String>,
    pub author: Option<String>,
    pub date: Option<NaiveDate>,
}

impl ExternalInformation {
    pub fn check(&self, faults: &mut Faults) {
        self.to_engine().check(&mut faults.0);
    }

    /// The share of the information that has not yet faded on a day.
    pub fn remaining_on(&self, day: NaiveDate) -> f64 {
        self.to_engine().remaining_on(day)
    }

    fn to_engine(&self) -> engine::ExternalInformation {
        let Self { level, variance, fade_years, reason, author, date } = self.clone();
        engine::ExternalInformation { level, variance, fade_years, reason, author, date }
    }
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

    pub(super) fn to_engine(&self) -> engine::AppliedJudgements {
        engine::AppliedJudgements {
            data_quality: self.data_quality.as_ref().map(DataQuality::to_engine),
            external_information: self.external_information.as_ref().map(ExternalInformation::to_engine),
            external_remaining: self.external_remaining,
            stored_version: self.stored_version,
        }
    }
}

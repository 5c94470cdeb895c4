//! Copies of some of a model's options, as they were released.
//!
//! The engine's versions cannot be exported, because they have more fields or variants, or because their
//! methods name private types.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use super::book::{Column, Table};
use super::refusal::Result;
use crate::fitting::schedule::{self, ActivationRule};
use crate::methods::parts::explanation::StepName;
use crate::methods::parts::options as engine;

/// Defines the released copy of an option whose value is one of a few words, and its conversion to the
/// engine's.
macro_rules! choice {
    ($name:ident { $($variant:ident),+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { $($variant),+ }

        impl $name {
            pub(super) fn to_engine(self) -> engine::$name {
                match self { $(Self::$variant => engine::$name::$variant),+ }
            }
        }
    };
}

choice!(Measure { Count, Amount });
choice!(Volume { Exposure, ExpectedClaims, BasePremium });
choice!(LayerName { RiskClass, RiskGroup });

impl Measure {
    pub fn claims(self) -> Column {
        Column::from_engine(self.to_engine().claims())
    }

    /// The volume that already allows for ages and benefits.
    pub fn a_priori(self) -> Column {
        Column::from_engine(self.to_engine().a_priori())
    }

    pub(super) fn from_engine(measure: engine::Measure) -> Self {
        match measure {
            engine::Measure::Count => Self::Count,
            engine::Measure::Amount => Self::Amount,
        }
    }
}

impl Volume {
    pub fn column(self) -> Column {
        Column::from_engine(self.to_engine().column())
    }
}

impl LayerName {
    pub fn name(self) -> &'static str {
        self.to_engine().name()
    }

    pub fn step(self) -> StepName {
        self.to_engine().step()
    }

    pub fn known_in(self, table: &Table) -> &[String] {
        self.to_engine().known_in(&table.rows)
    }

    pub(super) fn from_engine(layer: engine::LayerName) -> Self {
        match layer {
            engine::LayerName::RiskClass => Self::RiskClass,
            engine::LayerName::RiskGroup => Self::RiskGroup,
        }
    }
}

/// Refits the model by itself. A run that finds nothing changed makes no fit.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    /// Minute, hour, day, month and weekday, or six fields with seconds first. `0 2 1 * *` is 02:00 on every first.
    #[schema(example = "0 2 1 * *")]
    pub cron: String,
    /// An IANA name. Default UTC.
    #[schema(example = "Europe/Zurich")]
    pub time_zone: Option<String>,
    /// Whether a new fit goes in force: `never` (the default) leaves that to a person.
    #[serde(default)]
    pub activate: ActivationRule,
    /// With `if_within`: the most that risk adjustments may move on average, such as 0.05.
    pub max_change: Option<f64>,
}

impl Schedule {
    /// The first run strictly after an instant.
    pub fn next_after(&self, instant: DateTime<Utc>) -> Result<DateTime<Utc>> {
        let Self { cron, time_zone, activate, max_change } = self.clone();
        let schedule = schedule::Schedule {
            cron,
            time_zone,
            activate,
            max_change,
            quiet_minutes: None,
            stale_after_days: None,
        };
        Ok(schedule.next_after(instant)?)
    }
}

/// A floor below which a contract gets no credibility, optionally with a legal limit on volume.
#[skip_serializing_none]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Floor {
    pub credibility: f64,
    /// The yearly volume that gets exactly that credibility; a smaller contract gets none.
    pub volume_limit: Option<f64>,
}

/// `life_years`: credibility as a function of the life-years L.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CurveOptions {
    /// Default `constant`.
    pub shape: Option<CurveShape>,
    /// `constant`: C in L / (L + C). Default 1,250.
    pub constant: Option<f64>,
    /// `power`: default 1.
    pub a: Option<f64>,
    /// `power`: the exponent, default 0.5. `hyperbolic`: in life-years, default 1,250.
    pub b: Option<f64>,
    /// `power` and `hyperbolic`: L₀, default 10,000.
    pub full_credibility: Option<f64>,
    /// `empirical`: ascending lower bounds of life-years. By default those of Letsch and Zoppi.
    pub bands: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CurveShape {
    Constant,
    Power,
    Hyperbolic,
    Empirical,
}

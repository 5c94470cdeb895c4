//! When a model is refitted, and what happens to the new fit.

use chrono::{DateTime, SubsecRound, Utc};
use chrono_tz::Tz;
use croner::parser::{CronParser, Seconds, Year};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ActivationRule {
    /// The fit waits for a person.
    #[default]
    Never,
    Always,
    /// Only if the premium-weighted mean absolute change of the risk adjustments is at most `max_change`.
    IfWithin,
}

/// Refits the model by itself. A run that finds nothing changed makes no fit.
#[serde_with::skip_serializing_none]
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
    /// A run waits until nothing has been imported or changed for so many minutes.
    pub quiet_minutes: Option<f64>,
    /// The schedule is stale once no data has come for so many days. Default 45, or two of its intervals if that is more.
    pub stale_after_days: Option<f64>,
}

/// A monthly import that is two weeks late.
const STALE_AFTER_DAYS: f64 = 45.0;

impl Schedule {
    pub fn activates(&self) -> bool {
        self.activate != ActivationRule::Never
    }

    /// The days without new data after which it is stale.
    pub fn patience_in_days(&self, now: DateTime<Utc>) -> f64 {
        let runs: Vec<_> = std::iter::successors(self.next_after(now).ok(), |&run| self.next_after(run).ok())
            .take(3)
            .collect();
        let two_intervals =
            runs.last().zip(runs.first()).map_or(0, |(&last, &first)| (last - first).num_days());
        self.stale_after_days.unwrap_or(STALE_AFTER_DAYS.max(two_intervals as f64))
    }

    /// The first run strictly after an instant.
    pub fn next_after(&self, instant: DateTime<Utc>) -> Result<DateTime<Utc>> {
        let refuse = |field: &str, message: String| Refusal::at(field, Cause::InvalidModel(message));
        let zone: Tz = (self.time_zone.as_deref().unwrap_or("UTC").parse())
            .map_err(|_| refuse("schedule.time_zone", "must be an IANA name such as Europe/Zurich".into()))?;
        if !self.cron.is_ascii() || self.cron.len() > 500 {
            return Err(refuse("schedule.cron", "must be at most 500 ASCII characters".into()));
        }
        let parser = CronParser::builder().seconds(Seconds::Optional).year(Year::Disallowed).build();
        let form = "needs five fields for the minute, hour, day, month and weekday, or six with seconds first, \
                    such as 0 2 1 * * for 02:00 on every first";
        let cron = parser.parse(&self.cron).map_err(|_| refuse("schedule.cron", form.into()))?;
        let next = cron.find_next_occurrence(&instant.trunc_subsecs(0).with_timezone(&zone), false);
        let next =
            next.map_err(|_| refuse("schedule.cron", "names a time that never comes".into()))?.to_utc();

        // croner passes over some times in the hour that spring leaves out. They run as that hour ends.
        let on_the_wall = cron.find_next_occurrence(
            &instant.trunc_subsecs(0).with_timezone(&zone).naive_local().and_utc(),
            false,
        );
        let made_up =
            on_the_wall.ok().and_then(|time| chrono_tz::GapInfo::new(&time.naive_utc(), &zone)?.end);
        Ok(made_up.map_or(next, |end| next.min(end.to_utc())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_in_the_hour_that_spring_leaves_out_is_made_up() {
        let schedule: Schedule =
            serde_json::from_str(r#"{"cron": "30 2,14 * * *", "time_zone": "Europe/Zurich"}"#).unwrap();
        let first = schedule.next_after("2027-03-27T14:00:00Z".parse().unwrap()).unwrap();
        assert_eq!(
            [first, schedule.next_after(first).unwrap()].map(|run| run.to_rfc3339()),
            ["2027-03-28T01:00:00+00:00", "2027-03-28T12:30:00+00:00"]
        );
    }
}

//! When a model is refitted, and what happens to the new fit.

use chrono::{DateTime, SubsecRound, Utc};
use chrono_tz::Tz;
use croner::Cron;
use croner::parser::{CronParser, Seconds, Year};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Refusal, Result};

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
    /// The schedule is stale once no data has come for so many days.
    /// Default 45, or two of its intervals if that is more.
    pub stale_after_days: Option<f64>,
}

/// By this many days, a monthly import is two weeks late.
const STALE_AFTER_DAYS: f64 = 45.0;
const MINUTES_A_WEEK: f64 = 10_080.0;
const DAYS_A_CENTURY: f64 = 36_500.0;

fn invalid(field: &str, message: &str) -> Refusal {
    Refusal::at(field, Cause::InvalidModel(message.into()))
}

impl Schedule {
    pub fn activates(&self) -> bool {
        self.activate != ActivationRule::Never
    }

    /// Checks all but the cron expression and the time zone, which `next_after` checks.
    pub(super) fn check_options(&self, faults: &mut Faults) {
        let needs_limit = self.activate == ActivationRule::IfWithin;
        let rule = "is needed with activate: if_within, and has no meaning without it";
        faults.require(needs_limit == self.max_change.is_some(), "schedule.max_change", rule);
        faults.within("schedule.max_change", self.max_change, 0.0..=100.0);
        faults.within("schedule.quiet_minutes", self.quiet_minutes, 0.0..=MINUTES_A_WEEK);
        faults.positive("schedule.stale_after_days", self.stale_after_days, DAYS_A_CENTURY);
    }

    /// The days without new data after which the schedule is stale.
    pub fn days_until_stale(&self, now: DateTime<Utc>) -> f64 {
        if let Some(days) = self.stale_after_days {
            return days;
        }
        let coming_runs = std::iter::successors(self.next_after(now).ok(), |&run| self.next_after(run).ok());
        let runs: Vec<_> = coming_runs.take(3).collect();
        let two_intervals = match runs[..] {
            [first, .., last] => (last - first).num_days(),
            _ => 0,
        };
        STALE_AFTER_DAYS.max(two_intervals as f64)
    }

    fn zone(&self) -> Result<Tz> {
        let name = self.time_zone.as_deref().unwrap_or("UTC");
        name.parse().map_err(|_| invalid("schedule.time_zone", "must be an IANA name such as Europe/Zurich"))
    }

    fn parsed_cron(&self) -> Result<Cron> {
        if !self.cron.is_ascii() || self.cron.len() > 500 {
            return Err(invalid("schedule.cron", "must be at most 500 ASCII characters"));
        }
        let parser = CronParser::builder().seconds(Seconds::Optional).year(Year::Disallowed).build();
        let form = "needs five fields for the minute, hour, day, month and weekday, or six with seconds first, \
                    such as 0 2 1 * * for 02:00 on every first";
        parser.parse(&self.cron).map_err(|_| invalid("schedule.cron", form))
    }

    /// The first run strictly after an instant.
    pub fn next_after(&self, instant: DateTime<Utc>) -> Result<DateTime<Utc>> {
        let zone = self.zone()?;
        let cron = self.parsed_cron()?;
        let local = instant.trunc_subsecs(0).with_timezone(&zone);
        let next = cron
            .find_next_occurrence(&local, false)
            .map_err(|_| invalid("schedule.cron", "names a time that never comes"))?
            .to_utc();

        // croner passes over some times in the hour that spring leaves out. They run as that hour ends. To find them,
        // the wall clock's time is read as UTC, which leaves out no hour.
        if let Ok(on_the_wall) = cron.find_next_occurrence(&local.naive_local().and_utc(), false)
            && let Some(gap) = chrono_tz::GapInfo::new(&on_the_wall.naive_utc(), &zone)
            && let Some(end) = gap.end
        {
            return Ok(next.min(end.to_utc()));
        }
        Ok(next)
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

//! Where a renewal's cap starts from. Each figure is a risk adjustment times its level.

use crate::store::renewals::DAYS_OF_A_YEAR;

/// The figures from a contract's past that its cap could start from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Starts {
    /// The request's `previous_risk_adjustment`.
    pub given: Option<f64>,
    /// The factor of the contracts that have been merged since their last renewals, taken together.
    pub merged: Option<f64>,
    /// The factor of a year ago. It is known only under a yearly cap.
    pub year_ago: Option<f64>,
    pub last: Option<LastRun>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LastRun {
    /// 0 where this renewal runs the same day again.
    pub days_ago: i64,
    /// Where the cap of that run started.
    pub started_from: Option<f64>,
    /// The factor that the run came to, or `None` if its quote had no total.
    pub came_to: Option<f64>,
}

/// The start that a cap takes. The variants are in order of precedence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CapStart {
    Given(f64),
    MergedContracts(f64),
    YearAgo(f64),
    /// A rerun starts where the first run did, or each run would allow the change again.
    FirstRunOfTheDay(f64),
    LastRenewal(f64),
    None,
}

impl Starts {
    pub fn choose(self) -> CapStart {
        match self {
            Self { given: Some(start), .. } => CapStart::Given(start),
            Self { merged: Some(start), .. } => CapStart::MergedContracts(start),
            Self { year_ago: Some(start), .. } => CapStart::YearAgo(start),
            Self { last: Some(LastRun { days_ago: 0, started_from: Some(start), .. }), .. } => {
                CapStart::FirstRunOfTheDay(start)
            }
            Self { last: Some(LastRun { came_to: Some(start), .. }), .. } => CapStart::LastRenewal(start),
            _ => CapStart::None,
        }
    }

    /// Whether the cap starts from a renewal less than a year old. The year's changes together can then exceed the
    /// cap.
    pub fn compounds(self) -> bool {
        let is_recent = self.last.is_some_and(|last| last.days_ago < DAYS_OF_A_YEAR);
        is_recent && self.choose().unless_last_renewal().is_none()
    }
}

impl CapStart {
    pub fn factor(self) -> Option<f64> {
        match self {
            Self::LastRenewal(start) => Some(start),
            other => other.unless_last_renewal(),
        }
    }

    /// The start, or `None` if there is none or it is simply the last renewal's factor.
    pub fn unless_last_renewal(self) -> Option<f64> {
        match self {
            Self::Given(start)
            | Self::MergedContracts(start)
            | Self::YearAgo(start)
            | Self::FirstRunOfTheDay(start) => Some(start),
            Self::LastRenewal(_) | Self::None => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A run that started from 0.9 and came to 1.
    fn renewed(days_ago: i64) -> Starts {
        Starts {
            last: Some(LastRun { days_ago, started_from: Some(0.9), came_to: Some(1.0) }),
            ..Starts::default()
        }
    }

    #[test]
    fn the_first_start_that_applies_wins() {
        let first_ever = LastRun { days_ago: 0, started_from: None, came_to: Some(1.0) };
        let without_total = LastRun { days_ago: 365, started_from: Some(0.9), came_to: None };
        let yearly = Starts { year_ago: Some(0.8), ..renewed(0) };
        let merged = Starts { merged: Some(0.7), ..yearly };
        let cases = [
            ("never renewed", Starts::default(), CapStart::None),
            ("renewed last year", renewed(365), CapStart::LastRenewal(1.0)),
            ("renewed yesterday", renewed(1), CapStart::LastRenewal(1.0)),
            ("run again", renewed(0), CapStart::FirstRunOfTheDay(0.9)),
            (
                "first renewal run again",
                Starts { last: Some(first_ever), ..Starts::default() },
                CapStart::LastRenewal(1.0),
            ),
            (
                "last renewal had no total",
                Starts { last: Some(without_total), ..Starts::default() },
                CapStart::None,
            ),
            ("yearly cap", yearly, CapStart::YearAgo(0.8)),
            ("merged", merged, CapStart::MergedContracts(0.7)),
            ("given", Starts { given: Some(0.6), ..merged }, CapStart::Given(0.6)),
            ("given, never renewed", Starts { given: Some(0.6), ..Starts::default() }, CapStart::Given(0.6)),
        ];
        for (case, starts, wanted) in cases {
            assert_eq!(starts.choose(), wanted, "{case}");
        }
    }

    #[test]
    fn a_cap_compounds_only_on_a_recent_renewals_result() {
        let cases = [
            ("never renewed", Starts::default(), false),
            ("a year ago", renewed(365), false),
            ("half a year ago", renewed(182), true),
            ("run again", renewed(0), false),
            ("given", Starts { given: Some(0.6), ..renewed(182) }, false),
        ];
        for (case, starts, wanted) in cases {
            assert_eq!(starts.compounds(), wanted, "{case}");
        }
    }
}

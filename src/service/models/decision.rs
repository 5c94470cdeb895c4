//! Whether a scheduled run puts its fit in force.

use serde::Serialize;
use utoipa::ToSchema;

/// What a scheduled run did with its new fit.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Decision {
    pub activated: bool,
    pub reason: String,
    /// Under `if_within`.
    pub mean_absolute_change: Option<f64>,
}

/// How a new fit differs from the one in force.
#[derive(Clone, Copy, Debug)]
pub(super) enum Difference {
    NoFitInForce,
    OtherLines,
    NoContractInBoth,
    MeanAbsoluteChange(f64),
}

/// What holds once the portfolio is locked, which can be long after the fits were compared.
#[derive(Clone, Copy, Debug)]
pub(super) struct AtCommit {
    pub requires_second_key: bool,
    pub is_same_fit_in_force: bool,
}

impl Decision {
    fn waits(reason: &str) -> Self {
        Self { activated: false, reason: reason.into(), mean_absolute_change: None }
    }

    pub(super) fn never() -> Self {
        Self::waits("The schedule never activates, so the fit waits for a person.")
    }

    pub(super) fn always() -> Self {
        Self { activated: true, reason: "The schedule always activates.".into(), mean_absolute_change: None }
    }

    pub(super) fn if_within(limit: f64, difference: Difference) -> Self {
        match difference {
            Difference::NoFitInForce => {
                Self::waits("There is no fit in force to compare with, so the first one waits for a person.")
            }
            Difference::OtherLines => {
                Self::waits("The new fit has other lines than the one in force, so it waits for a person.")
            }
            Difference::NoContractInBoth => {
                Self::waits("No contract is priced by both fits, so the new one waits for a person.")
            }
            Difference::MeanAbsoluteChange(change) => {
                let activated = change <= limit;
                let verdict = if activated { "within" } else { "above" };
                let reason = format!(
                    "The mean absolute change of {change:.4} is {verdict} the schedule's max_change of {limit}."
                );
                Self { activated, reason, mean_absolute_change: Some(change) }
            }
        }
    }

    /// Withdraws an activation that the portfolio forbids, or that a person has overtaken.
    pub(super) fn reconsidered(self, now: AtCommit) -> Self {
        let reason = if self.activated && now.requires_second_key {
            "The portfolio requires a second key, so the fit waits for a person."
        } else if self.activated && !now.is_same_fit_in_force {
            "Another fit was put in force while this one was made, so it waits for a person."
        } else {
            return self;
        };
        Self { mean_absolute_change: self.mean_absolute_change, ..Self::waits(reason) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_measured_change_within_the_limit_activates() {
        let cases = [
            (Difference::MeanAbsoluteChange(0.0), true, "0.0000 is within"),
            (Difference::MeanAbsoluteChange(0.05), true, "0.0500 is within"),
            (Difference::MeanAbsoluteChange(0.0501), false, "0.0501 is above"),
            (Difference::MeanAbsoluteChange(f64::NAN), false, "is above"),
            (Difference::NoFitInForce, false, "no fit in force"),
            (Difference::OtherLines, false, "other lines"),
            (Difference::NoContractInBoth, false, "No contract"),
        ];
        for (difference, activates, words) in cases {
            let decision = Decision::if_within(0.05, difference);
            assert_eq!(decision.activated, activates, "{difference:?}");
            assert!(decision.reason.contains(words), "{}", decision.reason);
        }
    }

    #[test]
    fn a_second_key_or_a_persons_activation_holds_the_fit_back() {
        let cases = [
            (Decision::always(), false, true, true, "always activates"),
            (Decision::always(), true, true, false, "second key"),
            (Decision::always(), false, false, false, "Another fit"),
            (Decision::always(), true, false, false, "second key"),
            (Decision::never(), false, true, false, "never activates"),
            (Decision::never(), true, false, false, "never activates"),
        ];
        for (decision, requires_second_key, is_same_fit_in_force, activates, words) in cases {
            let now = AtCommit { requires_second_key, is_same_fit_in_force };
            let decision = decision.reconsidered(now);
            assert_eq!(decision.activated, activates, "{now:?}");
            assert!(decision.reason.contains(words), "{}", decision.reason);
        }
    }
}

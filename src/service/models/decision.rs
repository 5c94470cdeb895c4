//! Whether a scheduled run puts its fit in force.

use serde::Serialize;
use utoipa::ToSchema;

use crate::fitting::schedule::ActivationRule;
use crate::notices::wording::listed;

/// Below this share of the book, a small change among the compared contracts says too little of the rest.
const LEAST_COMPARED_SHARE: f64 = 0.9;
/// A share that falls short of the limit only by rounding still reaches it.
const SHARE_TOLERANCE: f64 = 1e-12;

/// What a scheduled run did with its new fit.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Decision {
    /// Whether the run put its fit in force.
    pub activated: bool,
    /// Why or why not, in a sentence.
    pub reason: String,
    /// Under `if_within`.
    #[serialize_always]
    pub mean_absolute_change: Option<f64>,
    /// Under `if_within`: the compared contracts' share of the base premium that was in force under the old fit.
    pub compared_share: Option<f64>,
    /// Under `if_within`: what imports warned of, and still stands.
    pub standing_warnings: Vec<StandingWarning>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct StandingWarning {
    pub code: String,
    /// The latest that warned of it.
    pub revision: i32,
}

/// How a new fit differs from the one in force.
#[derive(Clone, Copy, Debug)]
pub(super) enum Difference {
    NoFitInForce,
    OtherLines,
    NoContractInBoth,
    Measured { mean_absolute_change: f64, compared_share: f64 },
}

/// What the rule `if_within` decides on. It is gathered before the portfolio is locked.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    pub max_change: f64,
    pub difference: Difference,
    pub standing_warnings: Vec<StandingWarning>,
}

/// All that the decision depends on. The last four fields are read once the portfolio is locked.
#[derive(Clone, Debug)]
pub(super) struct Facts {
    pub rule: ActivationRule,
    /// `None` unless the rule is `if_within`.
    pub evidence: Option<Evidence>,
    /// The model's version when the run began.
    pub model_version: i32,
    pub model_version_now: i32,
    pub is_paused: bool,
    pub requires_second_key: bool,
    pub is_same_fit_in_force: bool,
}

/// `Ok` if the fit may go in force, and `Err` if it may not. Both hold the sentence that says why.
type Verdict = Result<String, String>;

/// A share in per cent. It is rounded down, so that a share just short of the limit never reads as the limit.
fn percent(share: f64) -> String {
    format!("{:.1}%", (1000.0 * share + 1e-9).floor() / 10.0)
}

fn if_within(Evidence { max_change, difference, standing_warnings }: &Evidence) -> Verdict {
    let (change, share) = match *difference {
        Difference::NoFitInForce => {
            return Err(
                "There is no fit in force to compare with, so the first one waits for a person.".into()
            );
        }
        Difference::OtherLines => {
            return Err("The new fit has other lines than the one in force, so it waits for a person.".into());
        }
        Difference::NoContractInBoth => {
            return Err("No contract is priced by both fits, so the new one waits for a person.".into());
        }
        Difference::Measured { mean_absolute_change, compared_share } => {
            (mean_absolute_change, compared_share)
        }
    };
    if !standing_warnings.is_empty() {
        let warnings = standing_warnings
            .iter()
            .map(|warning| format!("{} in revision {}", warning.code, warning.revision));
        return Err(format!(
            "An import's warning still stands ({}), so the fit waits for a person.",
            listed(warnings)
        ));
    }
    if share < LEAST_COMPARED_SHARE - SHARE_TOLERANCE {
        return Err(format!(
            "The contracts that could be compared have {} of the base premium that was in force, \
             and {} is needed, so the fit waits for a person.",
            percent(share),
            percent(LEAST_COMPARED_SHARE)
        ));
    }
    let sentence = |verdict: &str| {
        format!(
            "The mean absolute change of {change:.4} is {verdict} the schedule's max_change of {max_change}, \
             over {} of the base premium that was in force.",
            percent(share)
        )
    };
    if change <= *max_change { Ok(sentence("within")) } else { Err(sentence("above")) }
}

fn verdict(facts: &Facts) -> Verdict {
    if facts.model_version != facts.model_version_now {
        return Err(format!(
            "The model has changed from version {} to {} while this fit was made, so it is not put in force.",
            facts.model_version, facts.model_version_now
        ));
    }
    if facts.is_paused {
        return Err("The schedule is paused, so the fit waits for a person.".into());
    }
    let reason = match (facts.rule, &facts.evidence) {
        (ActivationRule::Always, _) => "The schedule always activates.".into(),
        (ActivationRule::IfWithin, Some(evidence)) => if_within(evidence)?,
        _ => return Err("The schedule never activates, so the fit waits for a person.".into()),
    };
    if facts.requires_second_key {
        return Err("The portfolio requires a second key, so the fit waits for a person.".into());
    }
    if !facts.is_same_fit_in_force {
        return Err("Another fit was put in force while this one was made, so it waits for a person.".into());
    }
    Ok(reason)
}

pub(super) fn decide(facts: Facts) -> Decision {
    let verdict = verdict(&facts);
    let difference = facts.evidence.as_ref().map(|evidence| evidence.difference);
    let (mean_absolute_change, compared_share) = match difference {
        Some(Difference::Measured { mean_absolute_change, compared_share }) => {
            (Some(mean_absolute_change), Some(compared_share))
        }
        _ => (None, None),
    };
    Decision {
        activated: verdict.is_ok(),
        reason: verdict.unwrap_or_else(|reason| reason),
        mean_absolute_change,
        compared_share,
        standing_warnings: facts.evidence.map(|evidence| evidence.standing_warnings).unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn under(rule: ActivationRule) -> Facts {
        Facts {
            rule,
            evidence: None,
            model_version: 3,
            model_version_now: 3,
            is_paused: false,
            requires_second_key: false,
            is_same_fit_in_force: true,
        }
    }

    fn within_5_per_cent(difference: Difference) -> Facts {
        let evidence = Evidence { max_change: 0.05, difference, standing_warnings: Vec::new() };
        Facts { evidence: Some(evidence), ..under(ActivationRule::IfWithin) }
    }

    fn measured(mean_absolute_change: f64, compared_share: f64) -> Facts {
        within_5_per_cent(Difference::Measured { mean_absolute_change, compared_share })
    }

    #[track_caller]
    fn assert_decides(facts: Facts, activates: bool, words: &str) {
        let decision = decide(facts.clone());
        assert_eq!(decision.activated, activates, "{facts:?}");
        assert!(decision.reason.contains(words), "{}", decision.reason);
    }

    #[test]
    fn only_a_small_change_over_nearly_all_of_the_book_activates() {
        let cases = [
            (measured(0.0, 1.0), true, "0.0000 is within"),
            (measured(0.05, 0.9), true, "0.0500 is within the schedule's max_change of 0.05, over 90.0%"),
            (measured(0.0501, 1.0), false, "0.0501 is above"),
            (measured(f64::NAN, 1.0), false, "is above"),
            (measured(0.0, 0.89999), false, "have 89.9% of the base premium"),
            (within_5_per_cent(Difference::NoFitInForce), false, "no fit in force"),
            (within_5_per_cent(Difference::OtherLines), false, "other lines"),
            (within_5_per_cent(Difference::NoContractInBoth), false, "No contract"),
        ];
        for (facts, activates, words) in cases {
            assert_decides(facts, activates, words);
        }
    }

    #[test]
    fn a_standing_warning_holds_even_a_fit_that_changes_nothing() {
        let mut facts = measured(0.0, 1.0);
        let warning = StandingWarning { code: "claims_stop_early".into(), revision: 7 };
        facts.evidence.as_mut().unwrap().standing_warnings.push(warning);
        assert_decides(facts, false, "claims_stop_early in revision 7");
    }

    #[test]
    fn what_people_have_done_meanwhile_holds_a_fit_under_every_rule() {
        assert_decides(under(ActivationRule::Always), true, "always activates");
        assert_decides(under(ActivationRule::Never), false, "never activates");
        for facts in [under(ActivationRule::Always), measured(0.0, 1.0)] {
            let cases = [
                (Facts { model_version_now: 4, ..facts.clone() }, "from version 3 to 4"),
                (Facts { is_paused: true, ..facts.clone() }, "paused"),
                (Facts { requires_second_key: true, ..facts.clone() }, "second key"),
                (Facts { is_same_fit_in_force: false, ..facts.clone() }, "Another fit"),
            ];
            for (facts, words) in cases {
                assert_decides(facts, false, words);
            }
        }
    }
}

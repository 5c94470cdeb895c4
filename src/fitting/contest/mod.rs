//! For a method that chooses among others: the candidates are held against each other on a line's latest years.

mod records;

pub(super) use records::Field;

use self::records::{Contest, MOST_CONTRACTS};
use super::estimate::{self, Estimated, indices_in};
use crate::credibility::moments::Moments;
use crate::credibility::scoring::deviance_removed;
use crate::fitting::report::{AutoChoice, CandidateScore};
use crate::methods::method::Candidate;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// A challenger must beat the current choice by this much deviance removed, and by this many standard errors.
const CLEAR_GAIN: f64 = 0.005;
const CLEAR_STANDARD_ERRORS: f64 = 1.645;

/// The default is harder to beat. It has so many challengers that one would often pass the usual test by luck.
const GAIN_OVER_DEFAULT: f64 = 0.01;
const STANDARD_ERRORS_OVER_DEFAULT: f64 = 3.0;

/// The index of the candidate that is tried when all else fails.
const LAST_RESORT: usize = 0;

/// `incumbent` names the candidate that stands unless another is clearly better.
pub(super) fn winner(
    field: &Field,
    candidates: Vec<Candidate>,
    incumbent: Option<&str>,
) -> Result<Estimated> {
    Contest::hold(field, candidates)?.decide(field, incumbent)
}

struct Ranking {
    /// The indices of the candidates to try in turn. One may come more than once.
    order: Vec<usize>,
    /// Why the first is first.
    reason: String,
}

impl Contest {
    /// The share of the deviance that a candidate removed. `None` if it failed, or no year could be scored.
    fn score(&self, candidate: usize) -> Option<f64> {
        if self.years.is_empty() {
            return None;
        }
        let deviances = self.records[candidate].as_ref().ok()?;
        Some(deviance_removed(deviances.iter().copied()))
    }

    /// A paired test over contracts, whose deviances are independent of each other.
    fn is_clearly_better(&self, challenger: usize, holder: usize) -> bool {
        let (Ok(challengers), Ok(holders)) = (&self.records[challenger], &self.records[holder]) else {
            return true;
        };
        let mut gains = Moments::default();
        for (&(challenger_deviance, _), &(holder_deviance, flat_deviance)) in challengers.iter().zip(holders)
        {
            if flat_deviance > 0.0 {
                gains.add(1.0, holder_deviance - challenger_deviance, 0.0);
            }
        }
        let total_gain = gains.mean_x * gains.weight;
        let standard_error = gains.xx.sqrt();

        let gain_in_score = match (self.score(challenger), self.score(holder)) {
            (Some(challenger_score), Some(holder_score)) => challenger_score - holder_score,
            _ => 0.0,
        };
        let (least_gain, least_standard_errors) = if self.candidates[holder].is_default {
            (GAIN_OVER_DEFAULT, STANDARD_ERRORS_OVER_DEFAULT)
        } else {
            (CLEAR_GAIN, CLEAR_STANDARD_ERRORS)
        };
        gain_in_score > least_gain && total_gain > least_standard_errors * standard_error
    }

    /// The candidates that have a score, from the best down.
    fn best_first(&self) -> Vec<usize> {
        let mut scored: Vec<(usize, f64)> = (0..self.candidates.len())
            .filter_map(|candidate| Some((candidate, self.score(candidate)?)))
            .collect();
        scored.sort_by(|(_, left), (_, right)| right.total_cmp(left));
        scored.into_iter().map(|(candidate, _)| candidate).collect()
    }

    fn ranking(&self, incumbent: Option<&str>) -> Ranking {
        let incumbent = self.candidates.iter().position(|candidate| Some(candidate.name) == incumbent);
        let default = self.candidates.iter().position(|candidate| candidate.is_default);
        if !self.years.is_empty()
            && let Some(default) = default
        {
            // An earlier choice stands against the default only while it scores better.
            let incumbent_stands =
                incumbent.is_some_and(|incumbent| self.score(incumbent) > self.score(default));
            if !incumbent_stands {
                return self.ranking_against_default(default);
            }
        }
        self.ranking_against_incumbent(incumbent)
    }

    fn ranking_against_default(&self, default: usize) -> Ranking {
        let best_first = self.best_first();
        let name = self.candidates[default].name;
        let beats_default = |&candidate: &usize| {
            candidate != default
                && self.score(default).is_some()
                && self.is_clearly_better(candidate, default)
        };
        let (mut order, reason) = match best_first.iter().copied().find(beats_default) {
            Some(challenger) => {
                (vec![challenger, default], format!("It is clearly better than {name} in the scored years."))
            }
            None => {
                (vec![default], format!("{name} is the default, and no other candidate is clearly better."))
            }
        };
        order.extend(best_first);
        order.push(LAST_RESORT);
        Ranking { order, reason }
    }

    fn ranking_against_incumbent(&self, incumbent: Option<usize>) -> Ranking {
        let mut order = self.best_first();
        let reason = match (order.first(), incumbent) {
            (None, _) if self.years.is_empty() => {
                "With under three years nothing can be compared, so the plain default is used.".into()
            }
            (None, _) => {
                "No candidate could be fitted on the earlier years, so the plain default is used.".into()
            }
            (Some(&best), Some(incumbent))
                if best != incumbent && !self.is_clearly_better(best, incumbent) =>
            {
                order.insert(0, incumbent);
                format!(
                    "It is the current choice, and the best candidate ({}) is not clearly better.",
                    self.candidates[best].name
                )
            }
            _ => "It removed the most deviance in the scored years.".into(),
        };
        order.push(LAST_RESORT);
        Ranking { order, reason }
    }

    /// The first candidate in `order` that can be fitted on all the years, with its fit.
    fn fit_first(&self, field: &Field, order: &[usize]) -> Result<(usize, Estimated)> {
        let excluded = indices_in(field.prepared, field.excluded);
        let fit = |candidate: usize| {
            let model = field.model_of(&self.candidates[candidate]);
            estimate::line(field.prepared, &model, field.line, &excluded, &mut None)
        };
        for &candidate in order {
            if let Ok(estimated) = fit(candidate) {
                return Ok((candidate, estimated));
            }
        }
        // None can be fitted, and the last resort's refusal says why.
        Ok((LAST_RESORT, fit(LAST_RESORT)?))
    }

    fn score_table(&self) -> Vec<CandidateScore> {
        let row = |(index, candidate): (usize, &Candidate)| CandidateScore {
            name: candidate.name.into(),
            deviance_removed: self.score(index),
            error: self.records[index].as_ref().err().map(|refusal| refusal.message.clone()),
        };
        self.candidates.iter().enumerate().map(row).collect()
    }

    fn decide(self, field: &Field, incumbent: Option<&str>) -> Result<Estimated> {
        let Ranking { order, mut reason } = self.ranking(incumbent);
        let (chosen, mut estimated) = self.fit_first(field, &order)?;
        if chosen != order[0] {
            reason = format!(
                "The first choice ({}) could not be fitted on all the years; this is the next.",
                self.candidates[order[0]].name
            );
        }
        let is_only_last_resort = order.len() == 1;
        if is_only_last_resort {
            let concern = Concern::AutoDefault { reason: reason.clone() };
            estimated.fit.warnings.push(Warning::of(concern).in_line(field.line_name()));
        }
        if self.is_on_sample {
            reason +=
                &format!(" The candidates were scored on a seeded sample of {MOST_CONTRACTS} contracts.");
        }

        let winner = &self.candidates[chosen];
        let mut model = field.model_of(winner);
        if winner.is_default {
            model.method = field.chooser.method.clone();
            estimated.fit.method = model.method.name();
            estimated.report.method = model.method.name();
        }
        estimated.fit.choice = Some(winner.name.into());
        estimated.diagnostics.auto = Some(AutoChoice {
            chosen: winner.name.into(),
            model,
            reason,
            scored_years: self.years.clone(),
            candidates: self.score_table(),
        });
        Ok(estimated)
    }
}

//! For a method that chooses among others: they are held against each other on a line's latest years.

use super::estimate::{self, Estimated, indices_in};
use super::predict::predict;
use crate::book::Book;
use crate::book::fold_label;
use crate::credibility::moments::Moments;
use crate::credibility::scoring::deviance_removed;
use crate::fitting::model::Model;
use crate::fitting::report::{AutoChoice, CandidateScore};
use crate::methods::method::Candidate;
use crate::methods::parts::needs::Common;
use crate::methods::parts::options::{Bounds, Volume};
use crate::methods::parts::panel::drawn;
use crate::methods::parts::sample::Sample;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// A candidate is scored on at most so many of the latest years.
const SCORED_YEARS: usize = 3;
/// The years that a scored year needs before it.
const LEAST_FITTED_YEARS: usize = 2;
/// A challenger must beat the current choice by this much deviance removed, and by so many standard errors.
const CLEAR_GAIN: f64 = 0.005;
const CLEAR_STANDARD_ERRORS: f64 = 1.645;

/// The same against the default. So many challengers try that one of them would often pass the usual test by luck.
const GAIN_OVER_DEFAULT: f64 = 0.01;
const STANDARD_ERRORS_OVER_DEFAULT: f64 = 3.0;
/// Where there is a default, the contest is held on a seeded sample of at most so many contracts.
const MOST_CONTRACTS: usize = 6_000;
/// A challenger of the default may send at most this share of the contracts to the lowest bound.
const MOST_AT_LOWEST: f64 = 0.01;

/// A candidate's deviance and that of ξ = 1 for each contract, or why it could not be scored.
type Record = Result<Vec<(f64, f64)>>;

/// The line that candidates compete on.
pub(super) struct Field<'a> {
    pub book: &'a Book,
    /// The same as methods see it.
    pub prepared: &'a Book,
    pub complete: &'a dyn Fn(&Book) -> Result<Book>,
    pub chooser: &'a Model,
    pub line: usize,
    pub excluded: &'a [String],
}

struct Contest {
    years: Vec<i32>,
    candidates: Vec<Candidate>,
    records: Vec<Record>,
    is_on_sample: bool,
}

/// `incumbent` names the candidate that stands unless another is clearly better.
pub(super) fn winner(
    field: &Field,
    candidates: Vec<Candidate>,
    incumbent: Option<&str>,
) -> Result<Estimated> {
    Contest::hold(field, candidates)?.decide(field, incumbent)
}

impl Field<'_> {
    fn model_of(&self, candidate: &Candidate) -> Model {
        let mut model = Model::new(candidate.method.clone(), candidate.common.clone());
        model.around.factors = Some(self.chooser.factors_in(self.book))
            .filter(|names| !names.is_empty() || self.chooser.around.factors.is_some());
        model
    }

    /// Some of the line's contracts, if it has too many.
    fn sample(&self) -> Result<Option<Book>> {
        let table = &self.book.experience;
        let holders: Vec<usize> = (0..table.contract_count())
            .filter(|&contract| !table.series(contract, self.line).is_empty())
            .collect();
        let chosen: Vec<usize> =
            drawn(holders.len(), MOST_CONTRACTS).into_iter().map(|holder| holders[holder]).collect();
        (chosen.len() < holders.len()).then(|| self.book.of_contracts(&chosen)).transpose()
    }
}

impl Contest {
    fn hold(field: &Field, mut candidates: Vec<Candidate>) -> Result<Self> {
        let &Field { prepared: book, complete, line, excluded, .. } = field;
        let name = &book.experience.lines()[line];
        // The window limits each fit, not the years that can be scored.
        let unlimited = Common { window: None, ..candidates[0].common.clone() };
        let needs = candidates[0].method.needs(&unlimited);
        let basis = Sample::of(book, line, &unlimited, &needs, &indices_in(book, excluded), &mut Vec::new())
            .map_err(|refusal| refusal.in_line(name))?
            .basis;
        let years = basis
            .years
            .get(basis.years.len().saturating_sub(SCORED_YEARS).max(LEAST_FITTED_YEARS)..)
            .unwrap_or_default()
            .to_vec();
        let volume = [Volume::Exposure, Volume::ExpectedClaims, Volume::BasePremium]
            .into_iter()
            .find(|volume| volume.column() == basis.volume);
        let has_own_volume =
            |candidate: &Candidate| candidate.method.needs(&candidate.common).a_priori_volume;
        // Scores on different volumes do not compare.
        candidates.retain(|candidate| {
            !has_own_volume(candidate)
                || basis.volume == candidate.method.needs(&candidate.common).predicts.a_priori()
        });
        let has_default = candidates.iter().any(|candidate| candidate.is_default);
        let sample = if has_default { field.sample()? } else { None };
        let book = &sample.as_ref().map_or_else(|| Ok(book.clone()), complete)?;
        let mut records: Vec<Record> =
            vec![Ok(vec![(0.0, 0.0); book.experience.contract_count()]); candidates.len()];
        for &year in &years {
            let past = complete(&sample.as_ref().unwrap_or(field.book).before(year)?)?;
            let mut tariff = None;
            let Some(past_line) = past.experience.line_index(name) else { continue };
            let excluded = indices_in(&past, excluded);
            for (candidate, record) in candidates.iter().zip(&mut records) {
                let Ok(sums) = record else { continue };
                let mut model = field.model_of(candidate);
                // A factor may be newer than these years.
                model.around.factors.iter_mut().for_each(|names| {
                    names.retain(|name| {
                        past.experience
                            .factors()
                            .iter()
                            .any(|column| fold_label(&column.name) == fold_label(name))
                    })
                });
                model.common.volume = volume.filter(|_| !has_own_volume(candidate));
                let predicted =
                    estimate::line(&past, &model, past_line, &excluded, &mut tariff).and_then(|estimated| {
                        if let Some(code) = candidate.ruled_out_by
                            && let Some(warning) =
                                estimated.fit.warnings.iter().find(|warning| warning.is(code))
                        {
                            return Err(Refusal::of(Cause::NotEstimable(warning.message.clone())));
                        }
                        let predictions = predict(&estimated.fit, &past, book, year)?;
                        let at_lowest = predictions
                            .iter()
                            .filter(|one| one.risk_adjustment <= Bounds::default().lowest())
                            .count();
                        if has_default
                            && !candidate.is_default
                            && at_lowest as f64 > MOST_AT_LOWEST * predictions.len() as f64
                        {
                            return Err(Refusal::of(Cause::NotEstimable(format!(
                                "It gave {at_lowest} contracts next to no premium for {year}."
                            ))));
                        }
                        Ok((predictions, estimated.fit.measure))
                    });
                match predicted {
                    Ok((predictions, measure)) => predictions.iter().for_each(|one| {
                        let (model, flat) = one.deviances(measure);
                        let sum = &mut sums[one.contract as usize];
                        *sum = (sum.0 + model, sum.1 + flat);
                    }),
                    Err(refusal) => *record = Err(refusal),
                }
            }
        }
        Ok(Self { years, candidates, records, is_on_sample: sample.is_some() })
    }

    fn score(&self, candidate: usize) -> Option<f64> {
        self.records[candidate]
            .as_ref()
            .ok()
            .filter(|_| !self.years.is_empty())
            .map(|sums| deviance_removed(sums.iter().copied()))
    }

    /// A paired test over contracts, whose deviances are independent of each other.
    fn is_clearly_better(&self, challenger: usize, holder: usize) -> bool {
        let (Ok(new), Ok(old)) = (&self.records[challenger], &self.records[holder]) else { return true };
        let mut gains = Moments::default();
        new.iter()
            .zip(old)
            .filter(|(_, old)| old.1 > 0.0)
            .for_each(|(new, old)| gains.add(1.0, old.0 - new.0, 0.0));
        let gain = self.score(challenger).zip(self.score(holder)).map_or(0.0, |(new, old)| new - old);
        let (least_gain, standard_errors) = if self.candidates[holder].is_default {
            (GAIN_OVER_DEFAULT, STANDARD_ERRORS_OVER_DEFAULT)
        } else {
            (CLEAR_GAIN, CLEAR_STANDARD_ERRORS)
        };
        gain > least_gain && gains.mean_x * gains.weight > standard_errors * gains.xx.sqrt()
    }

    /// The candidates to try in turn, and why the first is first.
    fn ranking(&self, incumbent: Option<&str>) -> (Vec<usize>, String) {
        let mut ranking: Vec<usize> =
            (0..self.candidates.len()).filter(|&candidate| self.score(candidate).is_some()).collect();
        ranking.sort_by(|&one, &other| {
            self.score(other).unwrap_or_default().total_cmp(&self.score(one).unwrap_or_default())
        });
        let default = self
            .candidates
            .iter()
            .position(|candidate| candidate.is_default)
            .filter(|_| !self.years.is_empty());
        let incumbent = self.candidates.iter().position(|candidate| Some(candidate.name) == incumbent);
        // An earlier choice stands against the default only while it scores better.
        let holder = incumbent
            .filter(|&own| default.is_none_or(|default| self.score(own) > self.score(default)))
            .or(default);
        if let Some(default) = holder.filter(|&holder| Some(holder) == default) {
            let challenger = ranking.iter().copied().find(|&other| {
                other != default && self.score(default).is_some() && self.is_clearly_better(other, default)
            });
            let reason = match challenger {
                Some(_) => format!(
                    "It is clearly better than {} in the scored years.",
                    self.candidates[default].name
                ),
                None => format!(
                    "{} is the default, and no other candidate is clearly better.",
                    self.candidates[default].name
                ),
            };
            return (challenger.into_iter().chain([default]).chain(ranking).chain([0]).collect(), reason);
        }
        let reason = match (ranking.first(), holder) {
            (None, _) if self.years.is_empty() => {
                "With under three years nothing can be compared, so the plain default is used.".into()
            }
            (None, _) => {
                "No candidate could be fitted on the earlier years, so the plain default is used.".into()
            }
            (Some(&best), Some(holder)) if best != holder && !self.is_clearly_better(best, holder) => {
                ranking.insert(0, holder);
                format!(
                    "It is the current choice, and the best candidate ({}) is not clearly better.",
                    self.candidates[best].name
                )
            }
            _ => "It removed the most deviance in the scored years.".into(),
        };
        ranking.push(0);
        (ranking, reason)
    }

    fn decide(self, field: &Field, incumbent: Option<&str>) -> Result<Estimated> {
        let book = field.prepared;
        let name = &book.experience.lines()[field.line];
        let excluded = indices_in(book, field.excluded);
        let (ranking, mut reason) = self.ranking(incumbent);
        let fit = |candidate: usize| {
            estimate::line(
                book,
                &field.model_of(&self.candidates[candidate]),
                field.line,
                &excluded,
                &mut None,
            )
            .map(|estimated| (candidate, estimated))
        };
        let (chosen, mut estimated) =
            ranking.iter().find_map(|&candidate| fit(candidate).ok()).map_or_else(|| fit(0), Ok)?;
        if chosen != ranking[0] {
            reason = format!(
                "The first choice ({}) could not be fitted on all the years; this is the next.",
                self.candidates[ranking[0]].name
            );
        }
        if ranking.len() == 1 {
            estimated
                .fit
                .warnings
                .push(Warning::of(Concern::AutoDefault { reason: reason.clone() }).in_line(name));
        }
        let row = |(index, candidate): (usize, &Candidate)| CandidateScore {
            name: candidate.name.into(),
            deviance_removed: self.score(index),
            error: self.records[index].as_ref().err().map(|refusal| refusal.message.clone()),
        };
        let winner = &self.candidates[chosen];
        estimated.fit.choice = Some(winner.name.into());
        let mut model = field.model_of(winner);
        if winner.is_default {
            model.method = field.chooser.method.clone();
            estimated.fit.method = model.method.name();
            estimated.report.method = model.method.name();
        }
        if self.is_on_sample {
            reason +=
                &format!(" The candidates were scored on a seeded sample of {MOST_CONTRACTS} contracts.");
        }
        estimated.diagnostics.auto = Some(AutoChoice {
            chosen: winner.name.into(),
            model,
            reason,
            scored_years: self.years.clone(),
            candidates: self.candidates.iter().enumerate().map(row).collect(),
        });
        Ok(estimated)
    }
}

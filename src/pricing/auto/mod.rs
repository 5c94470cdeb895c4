//! `auto`: each line takes the candidate that predicted its own latest years best.

mod candidates;

use self::candidates::Candidate;
use super::backtest;
use super::book::Book;
use super::fit::{Context, Estimated, estimate_line};
use super::methods::THIN_VARIANCES;
use super::model::{Model, Volume};
use super::refusal::{Refusal, Result};
use super::report::{AutoChoice, CandidateScore};
use super::sample::Sample;
use super::warning::Warning;
use crate::credibility::moments::Moments;
use crate::credibility::scoring::deviance_removed;

/// A candidate is scored on at most so many of the latest years.
const SCORED_YEARS: usize = 3;
/// The years that a scored year needs before it.
const LEAST_FITTED_YEARS: usize = 2;
/// A challenger must beat the current choice by this much deviance removed, and by so many standard errors.
const CLEAR_GAIN: f64 = 0.005;
const CLEAR_STANDARD_ERRORS: f64 = 1.645;

/// A candidate's deviance and that of ξ = 1 for each contract, or why it could not be scored.
type Record = Result<Vec<(f64, f64)>>;

struct Contest {
    line: usize,
    years: Vec<i32>,
    candidates: Vec<Candidate>,
    records: Vec<Record>,
}

pub(super) fn estimate(
    book: &Book,
    model: &Model,
    lines: &[usize],
    context: Context,
) -> Result<Vec<Estimated>> {
    let excluded = context.excluded_in(book);
    lines
        .iter()
        .map(|&line| Contest::hold(book, model, line, context)?.decide(book, &excluded, context))
        .collect()
}

impl Contest {
    fn hold(book: &Book, model: &Model, line: usize, context: Context) -> Result<Self> {
        let (name, mut candidates) = (&book.experience.lines()[line], candidates::list(book, model));
        // The window limits each fit, not the years that can be scored.
        let unlimited = Model { window: None, ..candidates[0].model.clone() };
        let basis = Sample::select(book, line, &unlimited, &context.excluded_in(book), &mut Vec::new())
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
        // Frequency and severity predict amounts per base premium, which scores on another volume do not compare with.
        candidates.retain(|candidate| {
            candidate.model.method == unlimited.method || volume == Some(Volume::BasePremium)
        });
        let mut records: Vec<Record> =
            vec![Ok(vec![(0.0, 0.0); book.experience.contract_count()]); candidates.len()];
        for &year in &years {
            let past = book.before(year)?;
            let Some(past_line) = past.experience.line_index(name) else { continue };
            let excluded = context.excluded_in(&past);
            for (candidate, record) in candidates.iter().zip(&mut records) {
                let Ok(sums) = record else { continue };
                let is_users_choice = model.variances == candidate.model.variances;
                let model = Model {
                    volume: volume.filter(|_| candidate.model.method == unlimited.method),
                    ..candidate.model.clone()
                };
                let predicted = estimate_line(&past, &model, past_line, &excluded).and_then(|estimated| {
                    // A small group hardly shows in the score, however wild its own variances make its prices.
                    if let Some(thin) = estimated
                        .fit
                        .warnings
                        .iter()
                        .find(|warning| warning.code == THIN_VARIANCES)
                        .filter(|_| !is_users_choice)
                    {
                        return Err(Refusal::new(THIN_VARIANCES, thin.message.clone()));
                    }
                    Ok((backtest::predict(&estimated.fit, &past, book, year)?, estimated.fit.measure))
                });
                match predicted {
                    Ok((predictions, measure)) => predictions.iter().for_each(|one| {
                        let ((model, flat), sum) = (one.deviances(measure), &mut sums[one.contract as usize]);
                        *sum = (sum.0 + model, sum.1 + flat);
                    }),
                    Err(refusal) => *record = Err(refusal),
                }
            }
        }
        Ok(Self { line, years, candidates, records })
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
        gain > CLEAR_GAIN && gains.mean_x * gains.weight > CLEAR_STANDARD_ERRORS * gains.xx.sqrt()
    }

    /// The candidates to try in turn, and why the first is first.
    fn ranking(&self, incumbent: Option<&str>) -> (Vec<usize>, String) {
        let mut ranking: Vec<usize> =
            (0..self.candidates.len()).filter(|&candidate| self.score(candidate).is_some()).collect();
        ranking.sort_by(|&one, &other| {
            self.score(other).unwrap_or_default().total_cmp(&self.score(one).unwrap_or_default())
        });
        let holder = self.candidates.iter().position(|candidate| Some(candidate.name) == incumbent);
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

    fn decide(self, book: &Book, excluded: &[usize], context: Context) -> Result<Estimated> {
        let name = &book.experience.lines()[self.line];
        let (ranking, mut reason) =
            self.ranking(context.incumbent.and_then(|fit| fit.line(name)?.choice.as_deref()));
        let fit = |candidate: usize| {
            estimate_line(book, &self.candidates[candidate].model, self.line, excluded)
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
            estimated.fit.warnings.push(Warning::new("auto_default", reason.clone()).in_line(name));
        }
        let row = |(index, candidate): (usize, &Candidate)| CandidateScore {
            name: candidate.name.into(),
            deviance_removed: self.score(index),
            error: self.records[index].as_ref().err().map(|refusal| refusal.message.clone()),
        };
        let Candidate { name: choice, model } = &self.candidates[chosen];
        estimated.fit.choice = Some((*choice).into());
        estimated.diagnostics.auto = Some(AutoChoice {
            chosen: (*choice).into(),
            model: model.clone(),
            reason,
            scored_years: self.years.clone(),
            candidates: self.candidates.iter().enumerate().map(row).collect(),
        });
        Ok(estimated)
    }
}

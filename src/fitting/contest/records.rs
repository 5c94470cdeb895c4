//! Each candidate's record: how well it predicts a line's latest years from the years before them.

use crate::book::{Book, Column, fold_label};
use crate::fitting::estimate::{self, SharedTariff, indices_in};
use crate::fitting::model::Model;
use crate::fitting::predict::{Prediction, predict};
use crate::methods::method::Candidate;
use crate::methods::parts::needs::Common;
use crate::methods::parts::options::{Bounds, Volume};
use crate::methods::parts::panel::seeded_sample;
use crate::methods::parts::sample::{Basis, Sample};
use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// A candidate is scored on at most this many of the latest years.
const SCORED_YEARS: usize = 3;
/// The years that a scored year needs before it.
const LEAST_FITTED_YEARS: usize = 2;
/// Where there is a default, the contest is held on a seeded sample of at most this many contracts.
pub const MOST_CONTRACTS: usize = 6_000;
/// A challenger of the default may send at most this share of the contracts to the lowest bound.
const MOST_AT_LOWEST: f64 = 0.01;

/// For each contract, a candidate's deviance and that of ξ = 1. An error says why it could not be scored.
type Record = Result<Vec<(f64, f64)>>;

/// The line that candidates compete on.
pub struct Field<'a> {
    pub book: &'a Book,
    /// The book as methods see it.
    pub prepared: &'a Book,
    /// Prepares any part of the book in the same way.
    pub complete: &'a dyn Fn(&Book) -> Result<Book>,
    /// The model whose method chooses among the candidates.
    pub chooser: &'a Model,
    pub line: usize,
    pub excluded: &'a [String],
}

impl Field<'_> {
    pub(super) fn line_name(&self) -> &str {
        &self.prepared.experience.lines()[self.line]
    }

    /// The candidate's model, with the chooser's rating factors.
    pub(super) fn model_of(&self, candidate: &Candidate) -> Model {
        let mut model = Model::new(candidate.method.clone(), candidate.common.clone());
        let factors = self.chooser.factors_in(self.book);
        if !factors.is_empty() || self.chooser.around.factors.is_some() {
            model.around.factors = Some(factors);
        }
        model
    }

    /// The line's years and volume as a candidate sees them. Its window limits each fit and not the years that can
    /// be scored, so it is left out here.
    fn basis_without_window(&self, candidate: &Candidate) -> Result<Basis> {
        let common = Common { window: None, ..candidate.common.clone() };
        let needs = candidate.method.needs(&common);
        let excluded = indices_in(self.prepared, self.excluded);
        let sample = Sample::of(self.prepared, self.line, &common, &needs, &excluded, &mut Vec::new())
            .map_err(|refusal| refusal.in_line(self.line_name()))?;
        Ok(sample.basis)
    }

    /// A seeded sample of the line's contracts. Returns `None` if they are few enough to take them all.
    fn sample(&self) -> Result<Option<Book>> {
        let table = &self.book.experience;
        let holders: Vec<usize> = (0..table.contract_count())
            .filter(|&contract| !table.series(contract, self.line).is_empty())
            .collect();
        if holders.len() <= MOST_CONTRACTS {
            return Ok(None);
        }
        let chosen: Vec<usize> =
            seeded_sample(holders.len(), MOST_CONTRACTS).into_iter().map(|holder| holders[holder]).collect();
        Ok(Some(self.book.of_contracts(&chosen)?))
    }
}

pub struct Contest {
    /// The years that were scored.
    pub years: Vec<i32>,
    pub candidates: Vec<Candidate>,
    /// One for each candidate.
    pub records: Vec<Record>,
    pub is_on_sample: bool,
}

impl Contest {
    pub fn hold(field: &Field, mut candidates: Vec<Candidate>) -> Result<Self> {
        let basis = field.basis_without_window(&candidates[0])?;
        let first_scored = basis.years.len().saturating_sub(SCORED_YEARS).max(LEAST_FITTED_YEARS);
        let years: Vec<i32> = basis.years.iter().copied().skip(first_scored).collect();

        // Scores on different volumes do not compare.
        candidates.retain(|candidate| {
            let needs = candidate.method.needs(&candidate.common);
            !needs.a_priori_volume || basis.volume == needs.predicts.a_priori()
        });
        let has_default = candidates.iter().any(|candidate| candidate.is_default);

        let sample = if has_default { field.sample()? } else { None };
        let scored = match &sample {
            Some(sample) => (field.complete)(sample)?,
            None => field.prepared.clone(),
        };
        let unprepared = sample.as_ref().unwrap_or(field.book);

        let blank: Record = Ok(vec![(0.0, 0.0); scored.experience.contract_count()]);
        let mut records = vec![blank; candidates.len()];
        for &year in &years {
            let past = (field.complete)(&unprepared.before(year)?)?;
            let Some(line) = past.experience.line_index(field.line_name()) else { continue };
            let mut round = Round {
                field,
                year,
                past: &past,
                line,
                excluded: indices_in(&past, field.excluded),
                scored: &scored,
                volume: volume_option(basis.volume),
                has_default,
                tariff: None,
            };
            for (candidate, record) in candidates.iter().zip(&mut records) {
                if let Ok(deviances) = record
                    && let Err(refusal) = round.score(candidate, deviances)
                {
                    *record = Err(refusal);
                }
            }
        }
        Ok(Self { years, candidates, records, is_on_sample: sample.is_some() })
    }
}

/// The value of a model's option `volume` that stands for a column.
fn volume_option(column: Column) -> Option<Volume> {
    let options = [Volume::Exposure, Volume::ExpectedClaims, Volume::BasePremium];
    options.into_iter().find(|volume| volume.column() == column)
}

/// One scored year, with what all candidates share in it.
struct Round<'a> {
    field: &'a Field<'a>,
    year: i32,
    /// The prepared book of the years before it, on which the candidates are fitted.
    past: &'a Book,
    /// The line's index in `past`.
    line: usize,
    /// The excluded contracts' indices in `past`.
    excluded: Vec<usize>,
    /// The prepared book that holds the scored year.
    scored: &'a Book,
    /// The volume for every candidate that does not insist on one.
    volume: Option<Volume>,
    has_default: bool,
    tariff: SharedTariff,
}

impl Round<'_> {
    /// Fits a candidate on the past, and adds this year's deviances to each contract's.
    fn score(&mut self, candidate: &Candidate, deviances: &mut [(f64, f64)]) -> Result<()> {
        let model = self.model_of(candidate);
        let fit = estimate::line(self.past, &model, self.line, &self.excluded, &mut self.tariff)?.fit;
        if let Some(code) = candidate.ruled_out_by
            && let Some(warning) = fit.warnings.iter().find(|warning| warning.is(code))
        {
            return Err(Refusal::of(Cause::NotEstimable(warning.message.clone())));
        }

        let predictions = predict(&fit, self.past, self.scored, self.year)?;
        if self.has_default && !candidate.is_default {
            self.check_few_at_lowest(&predictions)?;
        }
        for prediction in &predictions {
            prediction.add_deviances_to(&mut deviances[prediction.contract as usize], fit.measure);
        }
        Ok(())
    }

    fn model_of(&self, candidate: &Candidate) -> Model {
        let mut model = self.field.model_of(candidate);
        // A rating factor may be newer than the past years.
        if let Some(names) = &mut model.around.factors {
            let columns = self.past.experience.factors();
            names.retain(|name| columns.iter().any(|column| fold_label(&column.name) == fold_label(name)));
        }
        let has_own_volume = candidate.method.needs(&candidate.common).a_priori_volume;
        model.common.volume = if has_own_volume { None } else { self.volume };
        model
    }

    fn check_few_at_lowest(&self, predictions: &[Prediction]) -> Result<()> {
        let lowest = Bounds::default().lowest();
        let at_lowest = predictions.iter().filter(|prediction| prediction.risk_adjustment <= lowest).count();
        if at_lowest as f64 > MOST_AT_LOWEST * predictions.len() as f64 {
            let message = format!("It gave {at_lowest} contracts next to no premium for {}.", self.year);
            return Err(Refusal::of(Cause::NotEstimable(message)));
        }
        Ok(())
    }
}

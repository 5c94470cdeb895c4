//! What a line's fit predicts for a year that it has not seen.

use std::ops::Range;

use crate::book::subject::Subject;
use crate::book::{Book, slot_of};
use crate::credibility::parallel::in_chunks;
use crate::credibility::scoring::{poisson_deviance, tweedie_deviance};
use crate::fitting::line::LineFit;
use crate::fitting::tariff::Rated;
use crate::methods::method::Scratch;
use crate::methods::parts::options::Measure;
use crate::notices::refusal::Result;

/// A risk adjustment of 0 would make any claim infinitely surprising.
const LOWEST_RISK_ADJUSTMENT: f64 = 1e-9;

/// One contract's line in one scored year.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    /// Its index in the whole book.
    pub contract: u32,
    pub year: i32,
    pub risk_adjustment: f64,
    pub volume: f64,
    pub actual: f64,
    /// ξV, scaled so that the year's total is the actual one.
    pub predicted: f64,
    /// The same with ξ = 1.
    pub flat: f64,
}

impl Prediction {
    /// The model's deviance, and that of ξ = 1.
    pub fn deviances(&self, measure: Measure) -> (f64, f64) {
        let deviance = |predicted| match measure {
            Measure::Count => poisson_deviance(self.actual, predicted),
            Measure::Amount => tweedie_deviance(self.actual, predicted, self.volume),
        };
        (deviance(self.predicted), deviance(self.flat))
    }

    /// Adds its `deviances` to a pair of sums in the same order.
    pub(super) fn add_deviances_to(&self, (model_sum, flat_sum): &mut (f64, f64), measure: Measure) {
        let (model, flat) = self.deviances(measure);
        *model_sum += model;
        *flat_sum += flat;
    }
}

/// Quotes every contract that has volume in `year`, newcomers as new business. `past` is the book
/// that the line was fitted on. A year without claims cannot be scored, and gives nothing.
pub fn predict(line: &LineFit, past: &Book, book: &Book, year: i32) -> Result<Vec<Prediction>> {
    let past = &line.prepared(past)?;
    let book = &line.prepared(book)?;
    let rated = Rated::of(&line.tariffs, past).book;
    let Some(line_index) = book.experience.line_index(&line.basis.line) else { return Ok(Vec::new()) };

    let predictor = Predictor { line, past, rated: &rated, book, line_index, year };
    let parts = in_chunks(book.experience.contract_count(), |contracts| predictor.predict(contracts));
    let predictions = parts.into_iter().collect::<Result<Vec<_>>>()?.concat();
    Ok(scaled_to_actual(predictions))
}

struct Predictor<'a> {
    line: &'a LineFit,
    /// The prepared book that the line was fitted on.
    past: &'a Book,
    /// `past` under the line's tariffs.
    rated: &'a Book,
    /// The prepared book that holds the scored year.
    book: &'a Book,
    /// The line's index in `book`.
    line_index: usize,
    year: i32,
}

impl Predictor<'_> {
    /// The predictions for a range of the book's contracts, with `predicted` and `flat` still 0.
    fn predict(&self, contracts: Range<usize>) -> Result<Vec<Prediction>> {
        if contracts.is_empty() {
            return Ok(Vec::new());
        }
        let table = &self.book.experience;
        let past_table = &self.past.experience;
        let mut scratch = Scratch::default();
        let mut predictions = Vec::new();

        // Both books ascend by name, and the past one holds no contract that the whole one lacks. So one pass
        // pairs their contracts.
        let mut next_in_past = past_table.first_from(table.contract(contracts.start));
        for contract in contracts {
            let mut in_past = None;
            if next_in_past < past_table.contract_count()
                && past_table.contract(next_in_past) == table.contract(contract)
            {
                in_past = Some(next_in_past);
                next_in_past += 1;
            }
            if let Some(prediction) = self.predict_contract(contract, in_past, &mut scratch)? {
                predictions.push(prediction);
            }
        }
        Ok(predictions)
    }

    /// `in_past` is the contract's index in the past book, or `None` for a newcomer. Returns `None` if the contract
    /// has no volume in the year, or its claims are unknown.
    #[inline]
    fn predict_contract(
        &self,
        contract: usize,
        in_past: Option<usize>,
        scratch: &mut Scratch,
    ) -> Result<Option<Prediction>> {
        let Self { line, year, .. } = *self;
        let table = &self.book.experience;
        let series = table.series(contract, self.line_index);
        let Some(row) = slot_of(series.years(), year) else { return Ok(None) };
        let volume = series.value(line.predicted_volume(), row);
        let actual = match line.basis.claims {
            Some(_) => series.value(line.measure.claims(), row),
            None => self.covered_claims(table.contract(contract)),
        };
        // An unknown figure is NaN, and fails these tests.
        let can_be_scored = volume > 0.0 && actual >= 0.0;
        if !can_be_scored {
            return Ok(None);
        }

        let mut subject = match in_past {
            Some(index) => Subject::stored(self.past, index),
            None => Subject::newcomer(self.past, table.placement_in(contract, year)),
        };
        subject.size = series.size_in(line.basis.volume, year).filter(|size| *size > 0.0);
        let stated = table.factors_at(series.rows().start + row);
        let risk_adjustment = line.risk_adjustment(&subject, &stated, self.rated, scratch)?;
        Ok(Some(Prediction {
            contract: contract as u32,
            year,
            risk_adjustment: risk_adjustment.max(LOWEST_RISK_ADJUSTMENT),
            volume,
            actual,
            predicted: 0.0,
            flat: 0.0,
        }))
    }

    /// What the line's cover pays of a contract's single claims in the year.
    fn covered_claims(&self, contract: &str) -> f64 {
        let cover = self.line.cover.unwrap_or_default();
        let claims = self.book.claims.series_named(contract, &self.line.basis.line);
        claims.amounts_in(self.year).iter().map(|&amount| cover.pays(amount)).sum()
    }
}

/// Fills in `predicted` and `flat`, so that each adds up to the year's claims. A year without claims gives nothing.
fn scaled_to_actual(mut predictions: Vec<Prediction>) -> Vec<Prediction> {
    let total = |term: fn(&Prediction) -> f64| predictions.iter().map(term).sum::<f64>();
    let actual = total(|prediction| prediction.actual);
    let volume = total(|prediction| prediction.volume);
    let adjusted_volume = total(|prediction| prediction.risk_adjustment * prediction.volume);
    if actual <= 0.0 {
        return Vec::new();
    }

    for prediction in &mut predictions {
        prediction.predicted = prediction.risk_adjustment * prediction.volume * actual / adjusted_volume;
        prediction.flat = prediction.volume * actual / volume;
    }
    predictions
}

//! What a line's fit predicts for a year that it has not seen.

use crate::book::subject::Subject;
use crate::book::{Book, slot_of};
use crate::credibility::parallel::in_chunks;
use crate::credibility::scoring::{poisson_deviance, tweedie_deviance};
use crate::fitting::line::LineFit;
use crate::fitting::tariff::Rated;
use crate::methods::method::Scratch;
use crate::methods::parts::options::Measure;
use crate::notices::refusal::Result;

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
        let of = |predicted| match measure {
            Measure::Count => poisson_deviance(self.actual, predicted),
            Measure::Amount => tweedie_deviance(self.actual, predicted, self.volume),
        };
        (of(self.predicted), of(self.flat))
    }
}

/// Quotes every contract that has volume in `year`, newcomers as new business. `past` is the book
/// that the line was fitted on. A year without claims cannot be scored, and gives nothing.
pub fn predict(line: &LineFit, past: &Book, book: &Book, year: i32) -> Result<Vec<Prediction>> {
    let past = &line.prepared(past)?;
    let book = &line.prepared(book)?;
    let rated = Rated::of(&line.tariffs, past).book;
    let table = &book.experience;
    let Some(line_index) = table.line_index(&line.basis.line) else { return Ok(Vec::new()) };
    let parts = in_chunks(table.contract_count(), |contracts| -> Result<Vec<Prediction>> {
        let mut scratch = Scratch::default();
        let mut predictions = Vec::new();
        let mut next_known =
            contracts.clone().next().map_or(0, |first| past.experience.first_from(table.contract(first)));
        for contract in contracts {
            let name = table.contract(contract);
            // Both books ascend by name, and the past one holds no contract that the whole one lacks.
            let known = Some(next_known).filter(|&known| {
                known < past.experience.contract_count() && past.experience.contract(known) == name
            });
            next_known += usize::from(known.is_some());
            let series = table.series(contract, line_index);
            let Some(row) = slot_of(series.years(), year) else { continue };
            let volume = series.value(line.predicted_volume(), row);
            let actual = match line.basis.claims {
                Some(_) => series.value(line.measure.claims(), row),
                None => book
                    .claims
                    .series_named(name, &line.basis.line)
                    .amounts_in(year)
                    .iter()
                    .map(|&claim| line.cover.unwrap_or_default().pays(claim))
                    .sum(),
            };
            if volume > 0.0 && actual >= 0.0 {
                let newcomer = || Subject::newcomer(past, table.placement_in(contract, year));
                let size = series.size_in(line.basis.volume, year).filter(|size| *size > 0.0);
                let subject =
                    Subject { size, ..known.map_or_else(newcomer, |known| Subject::stored(past, known)) };
                let stated = table.factors_at(series.rows().start + row);
                // A factor of 0 would make any claim infinitely surprising.
                let risk_adjustment =
                    line.risk_adjustment(&subject, &stated, &rated, &mut scratch)?.max(1e-9);
                predictions.push(Prediction {
                    contract: contract as u32,
                    year,
                    risk_adjustment,
                    volume,
                    actual,
                    predicted: 0.0,
                    flat: 0.0,
                });
            }
        }
        Ok(predictions)
    });
    let mut predictions = parts.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let sum = |term: fn(&Prediction) -> f64| predictions.iter().map(term).sum::<f64>();
    let actual = sum(|one| one.actual);
    let volume = sum(|one| one.volume);
    let adjusted = sum(|one| one.risk_adjustment * one.volume);
    predictions.retain(|_| actual > 0.0);
    for one in &mut predictions {
        (one.predicted, one.flat) =
            (one.risk_adjustment * one.volume * actual / adjusted, one.volume * actual / volume);
    }
    Ok(predictions)
}

//! Completing a request's history from its files, once the fit is known.

use chrono::NaiveDate;

use super::files::{Files, refusal_of_file};
use crate::book::{Column, DEFAULT_LINE, Table};
use crate::fitting::fit::Fit;
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::service::Result;

/// Gives the history's periods the claims of the request's list, if it has one.
pub(super) fn add_listed_claims(
    files: &Files,
    fit: &Fit,
    day: NaiveDate,
    terms: &mut Terms,
) -> Result<Vec<Warning>> {
    let Some(listed) = &files.listed_claims else { return Ok(Vec::new()) };
    let of_file = |refusal| refusal_of_file("claims", refusal);
    let history = terms.history.get_or_insert_default();
    if history.is_empty() {
        *history = listed.periods(fit).map_err(of_file)?;
    }
    Ok(listed.apply(history, fit, day).map_err(of_file)?)
}

/// Some books measure their exposure as a sum insured. Under a model that prices by exposure, a history file's
/// volume is then its exposure, too.
pub(super) fn take_volumes_as_exposure(files: &Files, fit: &Fit, book: &Table, terms: &mut Terms) {
    let (Some(_), Some(census), Some(history)) = (&files.history, &terms.census, &mut terms.history) else {
        return;
    };
    let prices_by_exposure = fit.lines.iter().all(|line| line.basis.volume == Column::Exposure);
    if !prices_by_exposure || !history.iter().any(|row| row.insured_volume.is_some()) {
        return;
    }
    let usual_exposure = book.total(Column::Exposure).unwrap_or_default() / book.len().max(1) as f64;
    for row in history.iter_mut().filter(|row| row.exposure.is_none()) {
        let (Some(volume), Some(period)) = (row.insured_volume, row.period()) else { continue };
        let between_lives_and_volume = (census.headcount(DEFAULT_LINE) * volume).sqrt();
        if usual_exposure > between_lives_and_volume {
            row.exposure = Some(volume * period.length());
        }
    }
}

//! The history that a quote is sent, checked against its fit.

use crate::book::{Book, Column, DEFAULT_LINE, Entry};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;
use crate::quoting::terms::Terms;
use crate::quoting::{ExperienceRow, census_volumes, past_sizes};

/// The name under which a history of new business is held while it is priced.
const NEW_BUSINESS: &str = "new business";

/// The line of a row that names none.
pub(super) fn default_line(fit: &Fit) -> &str {
    if let [only] = fit.lines.as_slice() { &only.basis.line } else { DEFAULT_LINE }
}

/// The history of a quote, as a book of one contract.
pub(super) fn to_book(
    sent: &[ExperienceRow],
    fit: &Fit,
    stored: &Book,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Book> {
    let mut faults = Faults::default();
    let contract = terms.contract.as_deref().unwrap_or(NEW_BUSINESS);
    let mut rows = ExperienceRow::checked(sent, "history", contract, default_line(fit), &mut faults);
    check_lines(&rows, fit, stored, &mut faults);
    warnings.extend(ExperienceRow::part_years(sent));
    fill_valuation_days(&mut rows, terms, &mut faults);
    // A fault in a row comes first, since it may be the cause of an odd size.
    let doubt_about_sizes = past_sizes::check(sent, &rows, terms);

    for line in &fit.lines {
        warnings.extend(census_volumes::fill(
            &mut rows,
            sent,
            &line.basis.line,
            &volumes_read_by(line),
            terms,
        ));
        let needs_single_claims = line.basis.claims.is_none();
        // A request with an estimate of its own does not need the history's figures.
        if terms.estimate.is_none() {
            check_columns(&rows, line, &mut faults);
            if needs_single_claims {
                check_single_claims(&rows, sent, line, &mut faults);
            }
        }
        if needs_single_claims {
            mark_claim_free_rows(&mut rows, sent, &line.basis.line);
        }
    }
    faults.finish(Cause::InvalidRequest)?;
    doubt_about_sizes?;
    ExperienceRow::into_book(sent, rows)
}

/// The rows of a history that `to_book` has accepted, each as it was sent and as it was checked. They have their
/// valuation days, and only the volumes that were sent.
pub(super) fn rows_of<'a>(fit: &'a Fit, terms: &'a Terms) -> Vec<(&'a ExperienceRow, Entry<'a>)> {
    let sent = terms.history.as_deref().unwrap_or_default();
    let faults = &mut Faults::default();
    let mut rows = ExperienceRow::checked(sent, "history", NEW_BUSINESS, default_line(fit), faults);
    fill_valuation_days(&mut rows, terms, faults);
    sent.iter().zip(rows).collect()
}

/// Each row's line must be one of the fit's, or of the stored book's.
fn check_lines(rows: &[Entry], fit: &Fit, stored: &Book, faults: &mut Faults) {
    for (index, row) in rows.iter().enumerate() {
        if fit.line(row.line).is_none() && stored.experience.line_index(row.line).is_none() {
            let problem = format!("the fit has no line {}; it has {}", row.line, listed(fit.line_names()));
            faults.add(format!("history[{index}].line"), problem);
        }
    }
}

/// Gives the request's valuation day to the rows that have none.
fn fill_valuation_days(rows: &mut [Entry], terms: &Terms, faults: &mut Faults) {
    for (index, row) in rows.iter_mut().enumerate() {
        if row.dates.valued_on.is_some() {
            continue;
        }
        row.dates.valued_on = terms.valued_on;
        if let Err(problem) = row.dates.check_claims(row.year, &row.values) {
            faults.add(format!("history[{index}]"), problem);
        }
    }
}

/// The line's own volume, and the exposure or base premium if its method reads those too.
fn volumes_read_by(line: &LineFit) -> Vec<Column> {
    let mut volumes = vec![line.basis.volume];
    for &column in line.state.reads().columns.iter() {
        if matches!(column, Column::Exposure | Column::BasePremium) {
            volumes.push(column);
        }
    }
    volumes
}

/// A history that the model cannot read at all would be priced as if there were none.
fn check_columns(rows: &[Entry], line: &LineFit, faults: &mut Faults) {
    let basis = &line.basis;
    let line_rows = || rows.iter().filter(|row| row.line == basis.line);
    if line_rows().next().is_none() {
        return;
    }
    let mut require = |column: Column| {
        if line_rows().all(|row| row.values[column].is_nan()) {
            let problem = format!("is in no row of the line {}, and the model needs it", basis.line);
            faults.add(format!("history.{column}"), problem);
        }
    };
    require(basis.volume);
    if let Some(claims) = basis.claims {
        require(claims);
    }
}

/// Each of the line's rows must list its single claims, unless its totals show that it had none.
fn check_single_claims(rows: &[Entry], sent: &[ExperienceRow], line: &LineFit, faults: &mut Faults) {
    for (index, row) in rows.iter().enumerate() {
        let is_claim_free = row.values[Column::ClaimAmount].max(row.values[Column::ClaimCount]) == 0.0;
        if row.line == line.basis.line && sent[index].claims.is_none() && !is_claim_free {
            let problem =
                format!("is needed by the method {}: the year's single amounts, or [] for none", line.method);
            faults.add(format!("history[{index}].claims"), problem);
        }
    }
}

/// An empty list of claims says that there was no claim, which a book can hold only as a total.
fn mark_claim_free_rows(rows: &mut [Entry], sent: &[ExperienceRow], line: &str) {
    for (row, sent) in rows.iter_mut().zip(sent) {
        let lists_no_claims = sent.claims.as_ref().is_some_and(Vec::is_empty);
        if row.line == line && lists_no_claims && sent.claim_amount.is_none() {
            row.row.values[Column::ClaimAmount] = 0.0;
        }
    }
}

//! The history that a quote is sent, checked against its fit.

use crate::book::{Book, Column, DEFAULT_LINE};
use crate::fitting::fit::Fit;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Faults, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;
use crate::quoting::ExperienceRow;
use crate::quoting::terms::Terms;

/// The name under which a history of new business is held while it is priced.
const NEW_BUSINESS: &str = "new business";

/// The history of a quote, as a book of one contract.
pub(super) fn to_book(
    sent: &[ExperienceRow],
    fit: &Fit,
    stored: &Book,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Book> {
    let mut faults = Faults::default();
    let default_line = if let [only] = fit.lines.as_slice() { &only.basis.line } else { DEFAULT_LINE };
    let mut rows = ExperienceRow::checked(
        sent,
        "history",
        terms.contract.as_deref().unwrap_or(NEW_BUSINESS),
        default_line,
        &mut faults,
    );
    for (index, row) in rows
        .iter()
        .enumerate()
        .filter(|(_, row)| fit.line(row.line).is_none() && stored.experience.line_index(row.line).is_none())
    {
        let known = listed(fit.lines.iter().map(|line| &line.basis.line));
        faults.add(
            format!("history[{index}].line"),
            format!("the fit has no line {}; it has {known}", row.line),
        );
    }
    warnings.extend(ExperienceRow::part_years(sent));
    for (index, row) in rows.iter_mut().enumerate().filter(|(_, row)| row.dates.valued_on.is_none()) {
        row.dates.valued_on = terms.valued_on;
        row.dates
            .check_claims(row.year, &row.values)
            .err()
            .into_iter()
            .for_each(|problem| faults.add(format!("history[{index}]"), problem));
    }
    for line in &fit.lines {
        let basis = &line.basis;
        let reads = line.state.reads();
        let lent = reads
            .columns
            .iter()
            .copied()
            .filter(|column| [Column::Exposure, Column::BasePremium].contains(column));
        let volumes: Vec<Column> = [basis.volume].into_iter().chain(lent).collect();
        warnings.extend(super::census_volumes::fill(&mut rows, &basis.line, &volumes, terms));

        // A history that the model cannot read at all would be priced as if there were none.
        let own = || rows.iter().filter(|row| row.line == basis.line);
        for column in [Some(basis.volume), basis.claims].into_iter().flatten() {
            if terms.estimate.is_none()
                && own().next().is_some()
                && own().all(|row| row.values[column].is_nan())
            {
                faults.add(
                    format!("history.{column}"),
                    format!("is in no row of the line {}, and the model needs it", basis.line),
                );
            }
        }
        for (index, row) in rows
            .iter()
            .enumerate()
            .filter(|(_, row)| row.line == basis.line && basis.claims.is_none() && terms.estimate.is_none())
        {
            let is_claim_free = row.values[Column::ClaimAmount].max(row.values[Column::ClaimCount]) == 0.0;
            let rule = &format!(
                "is needed by the method {}: the year's single amounts, or [] for none",
                line.method
            );
            faults.require(
                sent[index].claims.is_some() || is_claim_free,
                &format!("history[{index}].claims"),
                rule,
            );
        }
        if basis.claims.is_none() {
            // An empty list says that there was no claim, which a book can hold only as a total.
            for (row, sent) in rows.iter_mut().zip(sent).filter(|(row, _)| row.line == basis.line) {
                if sent.claims.as_ref().is_some_and(Vec::is_empty) && sent.claim_amount.is_none() {
                    row.row.values[Column::ClaimAmount] = 0.0;
                }
            }
        }
    }
    faults.finish(Cause::InvalidRequest)?;
    ExperienceRow::into_book(sent, rows)
}

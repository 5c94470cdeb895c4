//! Why any two quotes differ, in the parts that a renewal has.

use super::outcome::Outcome;
use super::renewal::{Change, Priced, Stages, split_change, split_in_stages};
use super::{ExperienceRow, Terms, price_again};
use crate::book::Placement;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// Whether the terms price a contract as a renewal does: in its stored class and group, and on its stored rows.
fn is_as_stored(terms: &Terms) -> bool {
    let is_moved = terms.risk_group.is_some() || terms.risk_class.is_some() || terms.factors.is_some();
    let has_own_rows = terms.history.is_some() && !terms.added_after_fit;
    let has_own_figures = terms.estimate.is_some() || terms.census.is_some();
    terms.contract.is_some() && !is_moved && !has_own_rows && !has_own_figures
}

/// The class and group that a quote was priced in: the request's, or else the history's latest, or else the stored.
fn placement_of(quote: Priced<'_>) -> Placement<'_> {
    let mut rows: Vec<&ExperienceRow> = quote.terms.history.iter().flatten().collect();
    rows.sort_by_key(|row| (row.period_start, row.year));
    let in_history = Placement {
        risk_class: rows.iter().rev().find_map(|row| row.risk_class.as_deref()),
        risk_group: rows.iter().rev().find_map(|row| row.risk_group.as_deref()),
    };
    quote.terms.placement().or(in_history).or(quote.stored_placement())
}

/// The old quote's experience and judgements under the new fit, in the new quote's class and group.
fn old_experience_now(old: Priced, new: Priced) -> Result<Outcome> {
    let placement = placement_of(new);
    let terms = Terms {
        risk_class: placement.risk_class.map(String::from),
        risk_group: placement.risk_group.map(String::from),
        offer: None,
        distribution: None,
        change_cap: None,
        ..old.terms.clone()
    };
    let book = if old.terms.contract.is_some() { old.book } else { new.book };
    Ok(Outcome::from(&price_again(new.fit, book, &terms)?))
}

/// Returns `None` where either quote has no premium. Two quotes of a stored contract are split exactly as its renewal
/// would be.
pub fn split_between(
    old: Priced,
    new: Priced,
    is_same_fit: bool,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Change>> {
    if !old.outcome.has_same_lines_as(new.outcome) {
        warnings.push(Warning::of(Concern::PreviousLinesDiffer));
    }
    let is_like_renewal =
        is_as_stored(old.terms) && is_as_stored(new.terms) && old.terms.contract == new.terms.contract;
    if is_like_renewal && let Ok(change) = split_change(old, new) {
        return Ok(change);
    }

    let repriced = match old_experience_now(old, new) {
        Ok(outcome) => Some(outcome),
        Err(refusal) => {
            warnings.push(Warning::of(Concern::ChangePartlySplit { refusal: refusal.to_string() }));
            None
        }
    };
    split_in_stages(old, new, |line| {
        let (Some(old_line), Some(old_fit)) = (old.outcome.line(&line.line), old.fit.line(&line.line)) else {
            return Ok(Stages::of_new_line(line));
        };
        let on_old_experience =
            repriced.as_ref().and_then(|outcome| outcome.line(&line.line)).unwrap_or(old_line);
        let mut stages =
            Stages::of(old_line, old_fit, line, line.contract_factor - on_old_experience.contract_factor);
        if is_same_fit {
            // No parameter has moved, so the rest of the change belongs to the group: against another group, the same
            // claims give the contract another factor of its own.
            stages.with_group = old_fit.bounds.apply(line.unbounded) * old_line.level;
        }
        Ok(stages)
    })
}

//! Why any two quotes differ, in the parts that a renewal has.

use super::outcome::Outcome;
use super::renewal::{Change, Priced, split_change, split_in_stages, stages_of, stages_of_new_line};
use super::{ExperienceRow, Terms, price_again};
use crate::book::Placement;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// Whether it prices a contract as a renewal does: where it is stored, and on its stored rows.
fn is_as_stored(terms: &Terms) -> bool {
    let is_moved = terms.risk_group.is_some() || terms.risk_class.is_some() || terms.factors.is_some();
    let has_own_rows = terms.history.is_some() && !terms.added_after_fit;
    let has_own_figures = terms.estimate.is_some() || terms.census.is_some();
    terms.contract.is_some() && !is_moved && !has_own_rows && !has_own_figures
}

fn placement_of(quote: Priced<'_>) -> Placement<'_> {
    let terms = quote.terms;
    let table = &quote.book.experience;
    let mut rows: Vec<&ExperienceRow> = terms.history.iter().flatten().collect();
    rows.sort_by_key(|row| (row.period_start, row.year));
    let stored = terms.contract.as_deref().and_then(|name| table.find(name));
    let asked =
        Placement { risk_class: terms.risk_class.as_deref(), risk_group: terms.risk_group.as_deref() };
    let of_history = Placement {
        risk_class: rows.iter().rev().find_map(|row| row.risk_class.as_deref()),
        risk_group: rows.iter().rev().find_map(|row| row.risk_group.as_deref()),
    };
    asked.or(of_history).or(stored.map(|contract| table.placement(contract)).unwrap_or_default())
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

/// None where either quote has no premium. Two quotes of a stored contract are split exactly as its renewal would be.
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

    let as_before = old_experience_now(old, new);
    if let Err(refusal) = &as_before {
        warnings.push(Warning::of(Concern::ChangePartlySplit { refusal: refusal.to_string() }));
    }
    split_in_stages(old, new, |line| {
        let (Some(old_line), Some(old_fit)) = (old.outcome.line(&line.line), old.fit.line(&line.line)) else {
            return Ok(stages_of_new_line(line));
        };
        let own_before =
            as_before.as_ref().ok().and_then(|outcome| outcome.line(&line.line)).unwrap_or(old_line).own;
        let [start, with_experience, mut with_group] =
            stages_of(old_line, old_fit, line, line.own - own_before);
        if is_same_fit {
            // Against another group the same claims give another factor of the contract's own, and no parameter has moved.
            with_group = old_fit.bounds.apply(line.unbounded) * old_line.level;
        }
        Ok([start, with_experience, with_group])
    })
}

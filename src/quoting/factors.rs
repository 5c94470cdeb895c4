//! Holding a request's rating factors against those that the fit prices by.

use std::collections::BTreeSet;

use crate::book::factors::{Factors, StatedFactors, borrowed};
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::book::{Book, Table};
use crate::fitting::fit::Fit;
use crate::fitting::tariff::Levels;
use crate::notices::cause::Cause;
use crate::notices::concern::InputNotUsed;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, texts};
use crate::quoting::terms::Terms;

/// The values for the year to come: the request's, or else the history's latest, or else the stored contract's.
/// A name may come more than once, and its first value counts.
pub fn stated<'a>(terms: &'a Terms, sent: Option<&'a Book>, stored: Option<Subject<'a>>) -> Factors<'a> {
    let mut values = terms.factors.as_ref().map(borrowed).unwrap_or_default();
    // Without a history the stored rows are priced, and the tariff finds their latest values by itself.
    let Some(sent) = sent else { return values };

    let latest = if terms.rules >= Rules::LATEST_PERIOD {
        Table::latest_factors
    } else {
        Table::factors_as_latest_year_began
    };
    if !sent.experience.is_empty() {
        values.extend(latest(&sent.experience, 0));
    }
    if let Some(stored) = stored
        && let Some(contract) = stored.contract
    {
        values.extend(latest(&stored.book.experience, contract));
    }
    values
}

/// The request's own factors and those of each row of its history, each with its path in the request.
fn in_request(terms: &Terms) -> Vec<(String, &StatedFactors)> {
    let mut by_path = Vec::new();
    if let Some(factors) = &terms.factors {
        by_path.push(("factors".into(), factors));
    }
    for (index, row) in terms.history.iter().flatten().enumerate() {
        if let Some(factors) = &row.factors {
            by_path.push((format!("history[{index}].factors"), factors));
        }
    }
    by_path
}

/// A rating factor's levels in the first tariff that prices by it.
fn levels_of<'a>(fit: &'a Fit, name: &str) -> Option<&'a Levels> {
    let mut factors = fit.lines.iter().filter_map(|line| line.tariff()).flat_map(|tariff| &tariff.factors);
    let factor = factors.find(|factor| factor.layer.is_none() && factor.name == name)?;
    Some(&factor.levels)
}

fn unknown_factor(field: String, table: &Table) -> Refusal {
    let names = listed(table.factors().iter().map(|column| &column.name));
    Refusal::at(
        field,
        Cause::UnknownFactor(format!("is no rating factor of the fit's data, which has {names}")),
    )
}

/// Refuses an unknown factor or category, because a guess would be a wrong premium that looks right. Warns of the
/// factors that the book has and the fit does not price by.
pub fn check(fit: &Fit, book: &Book, terms: &Terms, warnings: &mut Vec<Warning>) -> Result<()> {
    let mut unused = BTreeSet::new();
    for (path, factors) in in_request(terms) {
        for (name, value) in borrowed(factors) {
            let field = || format!("{path}.{name}");
            match levels_of(fit, name) {
                Some(levels) if levels.place(value).is_some() => {}
                Some(Levels::Categories(categories)) => {
                    let cause = Cause::UnknownCategory { value: value.to_string(), known: texts(categories) };
                    return Err(Refusal::at(field(), cause));
                }
                Some(Levels::Points(points)) if !points.is_empty() => {
                    return Err(Refusal::invalid(field(), "must be a number"));
                }
                _ if book.experience.factor(name).is_some() => {
                    unused.insert(name);
                }
                _ => return Err(unknown_factor(field(), &book.experience)),
            }
        }
    }
    if !unused.is_empty() {
        warnings.push(Warning::of(InputNotUsed::Factors { factors: texts(unused) }));
    }
    Ok(())
}

//! The lines that a request quotes, and the base premium of each.

use std::collections::BTreeMap;

use crate::book::money::Money;
use crate::book::subject::Subject;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;
use crate::quoting::{BasePremium, Holdings, Terms};

/// The lines to quote, in alphabetical order, each with its base premium.
pub fn chosen<'a>(
    fit: &'a Fit,
    stored: Option<Subject>,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<(&'a LineFit, Option<Money>)>> {
    let names = || listed(fit.lines.iter().map(|line| &line.basis.line));
    let by_line = |field: &str, amounts: BTreeMap<&str, Money>| -> Result<Vec<_>> {
        let unknown = |line: &str| {
            Refusal::at(field, Cause::UnknownLine(format!("the fit has no line {line}; it has {}", names())))
        };
        let quoted = amounts.into_iter().map(|(line, amount)| {
            Ok((fit.line(line).ok_or_else(|| unknown(line))?, Some(terms.currency.round(amount))))
        });
        quoted.collect()
    };
    let chosen = match (&terms.base_premium, &terms.census, fit.lines.as_slice(), stored) {
        (Some(BasePremium::Total(amount)), _, [only], _) => vec![(only, Some(terms.currency.round(*amount)))],
        (Some(BasePremium::Total(_)), ..) => {
            return Err(Refusal::invalid(
                "base_premium",
                format!("the fit has several lines, so give an amount for each line to quote: {}", names()),
            ));
        }
        (Some(BasePremium::ByLine(amounts)), ..) => {
            by_line("base_premium", amounts.iter().map(|(line, amount)| (line.as_str(), *amount)).collect())?
        }
        (None, Some(census), [only], _) if only.basis.line == DEFAULT_LINE => {
            if census.lines.len() > 1 {
                warnings.push(Warning::of(Concern::CensusLinesPooled));
            }
            vec![(
                only,
                Some(terms.currency.round(census.lines.values().map(|sums| sums.base_premium).sum())),
            )]
        }
        (None, Some(census), ..) => by_line(
            "census",
            census.lines.iter().map(|(line, sums)| (line.as_str(), sums.base_premium)).collect(),
        )?,
        (None, None, lines, None) => lines.iter().map(|line| (line, None)).collect(),
        (None, None, lines, Some(stored)) => {
            let holdings = terms.holdings.clone().unwrap_or_else(|| Holdings::of(&stored));
            return holdings.base_premiums(lines, &terms.currency, warnings);
        }
    };
    let is_left_out = |line: &&LineFit| {
        stored.is_some_and(|stored| !stored.series(&line.basis.line).is_empty())
            && chosen.iter().all(|(quoted, _)| quoted.basis.line != line.basis.line)
    };
    for line in fit.lines.iter().filter(is_left_out) {
        warnings.push(Warning::of(Concern::LineNotQuoted).in_line(&line.basis.line));
    }
    Ok(chosen)
}

//! The lines that a request quotes, and the base premium of each.

use std::collections::BTreeMap;

use crate::book::census::CensusSums;
use crate::book::money::{Currency, Money};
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
type Chosen<'a> = Vec<(&'a LineFit, Option<Money>)>;

/// Takes the lines from the request's base premium, or else from its census, or else from the stored contract. New
/// business with neither is quoted in all the fit's lines, without base premiums.
pub fn chosen<'a>(
    fit: &'a Fit,
    stored: Option<Subject>,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Chosen<'a>> {
    let currency = &terms.currency;
    let chosen = if let Some(base_premium) = &terms.base_premium {
        from_request(fit, base_premium, currency)?
    } else if let Some(census) = &terms.census {
        from_census(fit, census, currency, warnings)?
    } else if let Some(stored) = stored {
        let holdings = terms.holdings.clone().unwrap_or_else(|| Holdings::of(&stored));
        return holdings.base_premiums(&fit.lines, currency, warnings);
    } else {
        return Ok(fit.lines.iter().map(|line| (line, None)).collect());
    };

    if let Some(stored) = stored {
        for name in fit.line_names() {
            let is_held = !stored.series(name).is_empty();
            let is_quoted = chosen.iter().any(|(line, _)| line.basis.line == name);
            if is_held && !is_quoted {
                warnings.push(Warning::of(Concern::LineNotQuoted).in_line(name));
            }
        }
    }
    Ok(chosen)
}

fn from_request<'a>(fit: &'a Fit, base_premium: &BasePremium, currency: &Currency) -> Result<Chosen<'a>> {
    match (base_premium, fit.lines.as_slice()) {
        (BasePremium::Total(amount), [only]) => Ok(vec![(only, Some(currency.round(*amount)))]),
        (BasePremium::Total(_), _) => {
            let names = listed(fit.line_names());
            let problem =
                format!("the fit has several lines, so give an amount for each line to quote: {names}");
            Err(Refusal::invalid("base_premium", problem))
        }
        (BasePremium::ByLine(amounts), _) => {
            let amounts = amounts.iter().map(|(line, amount)| (line.as_str(), *amount)).collect();
            by_line(fit, "base_premium", amounts, currency)
        }
    }
}

fn from_census<'a>(
    fit: &'a Fit,
    census: &CensusSums,
    currency: &Currency,
    warnings: &mut Vec<Warning>,
) -> Result<Chosen<'a>> {
    // A fit whose only line has no name prices all the census's lines together.
    if let [only] = fit.lines.as_slice()
        && only.basis.line == DEFAULT_LINE
    {
        if census.lines.len() > 1 {
            warnings.push(Warning::of(Concern::CensusLinesPooled));
        }
        let total = census.lines.values().map(|sums| sums.base_premium).sum();
        return Ok(vec![(only, Some(currency.round(total)))]);
    }
    let amounts = census.lines.iter().map(|(line, sums)| (line.as_str(), sums.base_premium)).collect();
    by_line(fit, "census", amounts, currency)
}

/// Pairs each amount with its line's fit. `field` is the part of the request to blame for an unknown line.
fn by_line<'a>(
    fit: &'a Fit,
    field: &str,
    amounts: BTreeMap<&str, Money>,
    currency: &Currency,
) -> Result<Chosen<'a>> {
    let mut chosen = Vec::new();
    for (name, amount) in amounts {
        let Some(line) = fit.line(name) else {
            let message = format!("the fit has no line {name}; it has {}", listed(fit.line_names()));
            return Err(Refusal::at(field, Cause::UnknownLine(message)));
        };
        chosen.push((line, Some(currency.round(amount))));
    }
    Ok(chosen)
}

//! Holding a request's rating factors against those that the fit prices by.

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
pub fn stated<'a>(terms: &'a Terms, sent: Option<&'a Book>, stored: Option<Subject<'a>>) -> Factors<'a> {
    let mut values = terms.factors.as_ref().map(borrowed).unwrap_or_default();
    let latest = if terms.rules >= Rules::LATEST_PERIOD {
        Table::latest_factors
    } else {
        Table::factors_as_latest_year_began
    };
    if let Some(sent) = sent {
        values.extend(
            Some(&sent.experience)
                .filter(|table| !table.is_empty())
                .into_iter()
                .flat_map(|table| latest(table, 0)),
        );
        values.extend(
            stored
                .into_iter()
                .flat_map(|stored| stored.contract.map(|own| latest(&stored.book.experience, own)))
                .flatten(),
        );
    }
    values
}

/// A guess at an unknown name would be a wrong premium that looks right.
pub fn check(fit: &Fit, book: &Book, terms: &Terms, warnings: &mut Vec<Warning>) -> Result<()> {
    let of_history = terms
        .history
        .iter()
        .flatten()
        .enumerate()
        .filter_map(|(index, row)| Some((format!("history[{index}].factors"), row.factors.as_ref()?)));
    let all: Vec<(String, &StatedFactors)> =
        terms.factors.iter().map(|own| ("factors".into(), own)).chain(of_history).collect();
    let mut unused = std::collections::BTreeSet::new();
    for (path, (name, value)) in
        all.iter().flat_map(|(path, own)| borrowed(own).into_iter().map(move |named| (path, named)))
    {
        let field = || format!("{path}.{name}");
        let tariffs = fit.lines.iter().filter_map(|line| line.tariff());
        match tariffs
            .flat_map(|tariff| &tariff.factors)
            .find(|factor| factor.layer.is_none() && factor.name == name)
            .map(|factor| &factor.levels)
        {
            Some(levels) if levels.place(value).is_some() => {}
            Some(Levels::Categories(known)) => {
                return Err(Refusal::at(
                    field(),
                    Cause::UnknownCategory { value: value.to_string(), known: texts(known) },
                ));
            }
            Some(Levels::Points(points)) if !points.is_empty() => {
                return Err(Refusal::invalid(field(), "must be a number"));
            }
            _ if book.experience.factor(name).is_some() => _ = unused.insert(name),
            _ => {
                let known = book.experience.factors();
                let known = if known.is_empty() {
                    "none".into()
                } else {
                    listed(known.iter().map(|column| &column.name))
                };
                return Err(Refusal::at(
                    field(),
                    Cause::UnknownFactor(format!("is no rating factor of the fit's data, which has {known}")),
                ));
            }
        }
    }
    if !unused.is_empty() {
        warnings.push(Warning::of(InputNotUsed::Factors { factors: texts(unused) }));
    }
    Ok(())
}

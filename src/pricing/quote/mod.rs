//! Pricing one risk under a fit: from resolved terms to an explained premium.

mod answer;
mod census_volumes;
mod history;
mod holdings;
mod line;
mod terms;
mod unused;

pub use answer::{Interval, LineQuote, Pricing, Step};
pub use history::ExperienceRow;
pub use holdings::Holdings;
pub use terms::{BasePremium, ChangeCap, Terms};

use std::collections::BTreeMap;

use super::book::{Book, Placement};
use super::explanation::StepName;
use super::fit::{Fit, LineFit};
use super::model::{LayerName, Method, wire_name};
use super::money::Money;
use super::refusal::{Refusal, Result, listed};
use super::subject::Subject;
use super::warning::Warning;

/// A pure function: the same fit, book and terms give the same answer, bit for bit.
pub fn price(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    terms.check()?;
    price_again(fit, book, terms)
}

/// The same for terms that were checked when they were recorded.
pub fn price_again(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    let mut warnings = Vec::new();
    let find = |name: &String| book.experience.find(name).ok_or_else(|| unknown_contract(name));
    let stored =
        terms.contract.as_ref().map(find).transpose()?.map(|contract| Subject::stored(book, contract));
    let sent = terms
        .history
        .as_ref()
        .map(|rows| history::to_book(rows, fit, book, terms, &mut warnings))
        .transpose()?;
    let subject = subject_of(book, stored, sent.as_ref(), terms, &mut warnings);

    let mut lines = Vec::new();
    let mut is_complete = true;
    for (line, base_premium) in base_premiums(fit, stored, terms, &mut warnings)? {
        let stored_size = || stored?.series(&line.basis.line).latest_positive(line.basis.volume);
        let subject = Subject { size: terms.size(line, base_premium).or_else(stored_size), ..subject };
        warn_of_unused_placement(line, book, &subject, terms, &mut warnings)?;
        let is_placed_by_book = stored.is_some_and(|stored| stored.placement == subject.placement)
            && (sent.is_none() || subject.contract.is_some());
        if !is_placed_by_book {
            check_placement(line, book, &subject, stored.is_some())?;
        }
        check_judgements(line, terms, &mut warnings)?;
        is_complete &= base_premium.is_some() || subject.series(&line.basis.line).is_empty();
        lines.push(line::price(line, &subject, terms, base_premium, &mut warnings)?);
    }
    warnings.extend(unused::in_history(fit, &lines, terms));
    if let Some(cap) = terms.change_cap {
        apply_cap(&mut lines, fit, cap, terms, &mut warnings)?;
    }
    if !is_complete && lines.iter().any(|line| line.premium.is_some()) {
        warnings.push(Warning::new(
            "base_premium_incomplete",
            "A line that the contract holds has no base premium, so there is no total.",
        ));
    }
    Ok(Pricing::total(lines, is_complete, terms, warnings))
}

pub fn unknown_contract(name: &str) -> Refusal {
    Refusal::field(
        "unknown_contract",
        "contract",
        format!("the portfolio has no contract {name}; leave it out to quote new business"),
    )
}

fn subject_of<'a>(
    book: &'a Book,
    stored: Option<Subject<'a>>,
    sent: Option<&'a Book>,
    terms: &'a Terms,
    warnings: &mut Vec<Warning>,
) -> Subject<'a> {
    let mut subject = stored.unwrap_or(Subject::newcomer(book, Placement::default()));
    let mut asked =
        Placement { risk_class: terms.risk_class.as_deref(), risk_group: terms.risk_group.as_deref() };
    if let Some(sent) = sent {
        (subject.book, subject.contract) = (sent, (!sent.experience.is_empty()).then_some(0));
        asked = asked.or(subject.contract.map(|only| sent.experience.placement(only)).unwrap_or_default());
    }
    let placement = asked.or(subject.placement);
    if stored.is_some() && placement != subject.placement {
        warnings.push(Warning::new(
            "placement_overridden",
            "The request gives the contract another class or group than its stored one.",
        ));
    }
    Subject {
        placement,
        is_stored: subject.is_stored && !terms.added_after_fit,
        judgements: &terms.judgements,
        estimate: terms.estimate,
        ..subject
    }
}

/// The lines to quote, in alphabetical order, each with its base premium.
fn base_premiums<'a>(
    fit: &'a Fit,
    stored: Option<Subject>,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<(&'a LineFit, Option<Money>)>> {
    let names = || listed(fit.lines.iter().map(|line| &line.basis.line));
    let by_line = |field: &str, amounts: BTreeMap<&str, Money>| -> Result<Vec<_>> {
        let unknown = |line: &str| {
            Refusal::field("unknown_line", field, format!("the fit has no line {line}; it has {}", names()))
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
        (None, Some(census), [only], _) if only.basis.line == super::book::DEFAULT_LINE => {
            if census.lines.len() > 1 {
                warnings.push(Warning::new(
                    "census_lines_pooled",
                    "The fit has no separate lines, so the census's lines are priced together.",
                ));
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
        warnings.push(
            Warning::new(
                "line_not_quoted",
                "The contract holds this line, but the request gives it no base premium.",
            )
            .in_line(&line.basis.line),
        );
    }
    Ok(chosen)
}

/// New business must name a known class and group: a guess would be a wrong premium that looks right.
fn check_placement(line: &LineFit, book: &Book, subject: &Subject, is_stored: bool) -> Result<()> {
    let Some(tree) = line.state.tree() else { return Ok(()) };
    let has_size = size_of(line, subject).is_some();
    for &layer in &tree.layers {
        let (key, known) = match layer {
            LayerName::RiskClass if tree.has_size_classes() && has_size => continue,
            LayerName::RiskClass if tree.has_size_classes() && is_stored => continue,
            LayerName::RiskClass if tree.has_size_classes() => {
                (subject.placement.risk_class, tree.size_names())
            }
            LayerName::RiskClass => (subject.placement.risk_class, layer.known_in(&book.experience)),
            LayerName::RiskGroup => (subject.placement.risk_group, layer.known_in(&book.experience)),
        };
        let problem = match key {
            Some(key) if known.iter().any(|name| name == key) => continue,
            None if is_stored || tree.has_unplaced(layer) => continue,
            Some(key) => format!("{key} is unknown"),
            None => "is needed for new business".into(),
        };
        return Err(unknown_key(layer, &problem, known));
    }
    Ok(())
}

/// A class or group that the request names and the model does not price by.
fn warn_of_unused_placement(
    line: &LineFit,
    book: &Book,
    subject: &Subject,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    for (layer, asked) in
        [(LayerName::RiskClass, &terms.risk_class), (LayerName::RiskGroup, &terms.risk_group)]
    {
        let (Some(asked), name, known) = (asked, layer.name(), layer.known_in(&book.experience)) else {
            continue;
        };
        let cause = match line.state.tree().filter(|tree| tree.layers.contains(&layer)) {
            None if !known.is_empty() && !known.contains(asked) => {
                return Err(unknown_key(layer, &format!("{asked} is unknown"), known));
            }
            None => "the model has no such layer",
            Some(tree)
                if layer == LayerName::RiskClass
                    && tree.has_size_classes()
                    && size_of(line, subject).is_some() =>
            {
                "the model derives the class from the volume"
            }
            Some(_) => continue,
        };
        warnings.push(
            Warning::new(
                "placement_not_used",
                format!("The request's {name} has no effect, because {cause}."),
            )
            .in_line(&line.basis.line),
        );
    }
    Ok(())
}

fn size_of(line: &LineFit, subject: &Subject) -> Option<f64> {
    subject.series(&line.basis.line).latest_positive(line.basis.volume).or(subject.size)
}

fn unknown_key(layer: LayerName, problem: &str, known: &[String]) -> Refusal {
    let code = if layer == LayerName::RiskClass { "unknown_risk_class" } else { "unknown_risk_group" };
    Refusal::field(code, layer.name(), format!("{problem}; the known ones are {}", listed(known)))
}

fn check_judgements(line: &LineFit, terms: &Terms, warnings: &mut Vec<Warning>) -> Result<()> {
    let cannot = |field: &str| {
        Refusal::field(
            "option_not_supported",
            field,
            format!("the method {} cannot honour this", wire_name(&line.method)),
        )
    };
    if terms.estimate.is_some() && line.method != Method::Uncertainty {
        return Err(cannot("estimate"));
    }
    let judgements = &terms.judgements;
    if !judgements.is_empty() && !line.state.honours_judgements() {
        if judgements.stored_version.is_none() {
            return Err(cannot(if judgements.data_quality.is_some() {
                "data_quality"
            } else {
                "external_information"
            }));
        }
        let message = format!(
            "The method {} cannot honour the contract's judgements, so they are not applied.",
            wire_name(&line.method)
        );
        warnings.push(Warning::new("judgements_not_applied", message).in_line(&line.basis.line));
    }
    Ok(())
}

/// Scales all lines alike, so that the total risk adjustment moves by no more than the cap allows.
fn apply_cap(
    lines: &mut [LineQuote],
    fit: &Fit,
    cap: ChangeCap,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let Some(uncapped) = answer::mean_risk_adjustment(lines) else {
        warnings.push(Warning::new(
            "cap_not_applied",
            "Without base premiums the lines have no total risk adjustment to cap.",
        ));
        return Ok(());
    };
    let previous = cap.previous_risk_adjustment;
    let capped = uncapped.max(previous * (1.0 - cap.max_change)).min(previous * (1.0 + cap.max_change));
    for quote in lines.iter_mut() {
        let Some(line) = fit.line(&quote.line) else { continue };
        let scaled = if quote.risk_adjustment == uncapped || uncapped <= 0.0 {
            capped
        } else {
            quote.risk_adjustment * (capped / uncapped)
        };
        quote.step_to(StepName::RenewalCap, line.bounds.apply(scaled), &terms.currency)?;
    }
    if capped != uncapped {
        let (held, limit) =
            (answer::mean_risk_adjustment(lines).unwrap_or(capped), (1e6 * cap.max_change).round() / 1e4);
        let outcome = if (held - capped).abs() <= 1e-9 * capped {
            "within"
        } else {
            "as near as the model's bounds allow to"
        };
        warnings.push(Warning::new("change_capped", format!("The risk adjustment of {uncapped:.4} is held to {held:.4}, {outcome} {limit}% of the previous {previous:.4}.")));
    }
    Ok(())
}

//! Pricing one risk under a fit: from resolved terms to an explained premium.

mod answer;
mod base_premiums;
mod cap;
mod census_volumes;
pub mod comparison;
mod dated;
mod departures;
pub mod distribution;
pub mod experience_row;
mod factors;
mod guarantee;
mod history;
mod holdings;
mod layer;
mod line;
pub mod offer;
pub mod outcome;
pub mod placement;
pub mod renewal;
pub mod step_name;
mod terms;
mod unused;
mod years_claims;

pub use answer::{LineQuote, Pricing};
pub use experience_row::{ExperienceRow, figure};
pub use holdings::Holdings;
pub use terms::{ActuariesJudgements, BasePremium, ChangeCap, Terms};

use self::dated::Dated;
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::book::{Book, Column, Placement};
use crate::credibility::aggregate::Aggregate;
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// A pure function: the same fit, book and terms give the same answer, bit for bit.
pub fn price(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    terms.check()?;
    price_again(fit, book, terms)
}

/// The same for terms that were checked when they were recorded.
pub fn price_again(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
    let mut pricing = price_as_asked(fit, book, terms)?;
    if terms.rules >= Rules::DEPARTURES {
        departures::add_to_offer(&mut pricing, book, terms, |other| price_as_asked(fit, book, other))?;
    }
    Ok(pricing)
}

fn price_as_asked(fit: &Fit, book: &Book, terms: &Terms) -> Result<Pricing> {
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
    warnings.extend(sent.as_ref().and_then(|history| dated::warn_if_unvalued(fit, history)));
    factors::check(fit, book, terms, &mut warnings)?;
    let stated = factors::stated(terms, sent.as_ref(), stored);
    let dated = Dated::of(fit, &subject)?;
    let subject = dated.as_ref().map_or(subject, |dated| Subject {
        book: &dated.prepared,
        contract: Some(0),
        ..subject
    });
    let valued_history = dated.as_ref().filter(|dated| sent.is_some() && dated.is_valued());

    let mut lines = Vec::new();
    let mut is_complete = true;
    for (line, base_premium) in base_premiums::chosen(fit, stored, terms, &mut warnings)? {
        let stored_size = || stored?.series(&line.basis.line).latest_positive(line.basis.volume);
        let judgements = terms.judgements_in(line, &subject)?;
        let subject = Subject {
            size: terms.size(line, base_premium).or_else(stored_size),
            judgements: &judgements,
            ..subject
        };
        placement::warn_if_unused(line, book, &subject, terms, &mut warnings)?;
        let is_placed_by_book = stored.is_some_and(|stored| stored.placement == subject.placement)
            && (sent.is_none() || subject.contract.is_some());
        if !is_placed_by_book {
            placement::check(line, book, &subject, stored.is_some())?;
        }
        check_judgements(line, terms, &mut warnings)?;
        layer::check_years_claims(line, terms)?;
        let base_premium = layer::base_premium(line, base_premium, terms, &mut warnings)?;
        is_complete &= base_premium.is_some() || subject.series(&line.basis.line).is_empty();
        let line = match valued_history {
            Some(history) if line.without_book.is_none() => history.reaching(line, &mut warnings),
            _ => line.over_years_of(&subject)?,
        };
        let mut quote = line::price(&line, &subject, &stated, terms, base_premium, &mut warnings)?;
        dated.iter().for_each(|dated| line::show_completion(&mut quote, fit, dated));
        lines.push(quote);
    }
    warnings.extend(unused::in_history(fit, &lines, terms));
    if let Some(cap) = terms.change_cap {
        cap::apply(&mut lines, fit, cap, terms, &mut warnings)?;
    }
    if !is_complete && lines.iter().any(|line| line.premium.is_some()) {
        warnings.push(Warning::of(Concern::BasePremiumIncomplete));
    }
    let mut pricing = Pricing::total(lines, is_complete, terms, warnings);
    // The latest holdings say how many lives there are only where they also gave the base premium.
    let holdings = if terms.base_premium.is_none() { terms.holdings.as_ref() } else { None };
    let exposure = |line: &str| {
        let of_history = sent.as_ref().and_then(|_| subject.series(line).latest_positive(Column::Exposure));
        let today = holdings.and_then(|holdings| holdings.exposure(line));
        of_history.or(today).or_else(|| stored?.series(line).latest_positive(Column::Exposure))
    };
    add_offer_and_distribution(&mut pricing, fit, book, terms, exposure)?;
    Ok(pricing)
}

fn add_offer_and_distribution(
    pricing: &mut Pricing,
    fit: &Fit,
    book: &Book,
    terms: &Terms,
    exposure: impl Fn(&str) -> Option<f64>,
) -> Result<()> {
    let covered = terms.covered.as_ref().filter(|_| terms.needs_the_years_claims());
    let claims = covered.map_or_else(Aggregate::default, |covered| {
        years_claims::claims_of(&pricing.lines, covered, terms.rules.arithmetic())
    });
    pricing.warnings.extend(covered.map(|_| distribution::caveat()));
    pricing.distribution = terms
        .distribution
        .as_ref()
        .map(|wanted| distribution::describe(&claims, wanted, &terms.currency))
        .transpose()?;
    let Some(asked) = &terms.offer else { return Ok(()) };
    if pricing.premium.is_none() {
        return Err(Refusal::invalid(
            "base_premium",
            "is needed in each line, or a census, because an offer is an amount",
        ));
    }
    let later_year = |years| {
        let (fit, terms) = guarantee::years_on(fit, terms, years);
        price_as_asked(&fit, book, &terms)
    };
    let later: Vec<Pricing> = (1..asked.guarantee_years).map(later_year).collect::<Result<_>>()?;
    let of_later_years = guarantee::new_warnings(&pricing.warnings, &later);
    pricing.warnings.extend(of_later_years);
    let premiums = |index: usize| {
        [&*pricing].into_iter().chain(&later).filter_map(|year| year.lines[index].premium).collect()
    };
    let priced = || pricing.lines.iter().enumerate().filter(|(_, line)| line.premium.is_some());
    let risk = offer::Risk {
        lines: priced().map(|(index, line)| (line.line.as_str(), premiums(index))).collect(),
        census: terms.census.as_ref().zip(terms.covered.as_ref()),
        latest_exposure: priced().filter_map(|(_, line)| exposure(&line.line)).reduce(f64::max),
        claims: &claims,
        currency: &terms.currency,
    };
    pricing.offer = Some(offer::make(&risk, asked, &mut pricing.warnings)?);
    Ok(())
}

pub fn unknown_contract(name: &str) -> Refusal {
    Refusal::at(
        "contract",
        Cause::UnknownContract(format!(
            "the portfolio has no contract {name}; leave it out to quote new business"
        )),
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
        subject.book = sent;
        subject.contract = (!sent.experience.is_empty()).then_some(0);
        asked = asked.or(subject.contract.map(|only| sent.experience.placement(only)).unwrap_or_default());
    }
    let placement = asked.or(subject.placement);
    if stored.is_some() && placement != subject.placement {
        warnings.push(Warning::of(Concern::PlacementOverridden));
    }
    Subject {
        placement,
        is_stored: subject.is_stored && !terms.added_after_fit,
        judgements: &terms.judgements,
        estimate: terms.estimate,
        rules: terms.rules,
        ..subject
    }
}

fn check_judgements(line: &LineFit, terms: &Terms, warnings: &mut Vec<Warning>) -> Result<()> {
    let cannot = |field: &str| {
        Refusal::at(
            field,
            Cause::OptionNotSupported(format!("the method {} cannot honour this", line.method)),
        )
    };
    if terms.estimate.is_some() && !line.state.reads().estimate {
        return Err(cannot("estimate"));
    }
    let judgements = &terms.judgements;
    if !judgements.is_empty() && !line.state.reads().judgements {
        if judgements.stored_version.is_none() {
            return Err(cannot(if judgements.data_quality.is_some() {
                "data_quality"
            } else {
                "external_information"
            }));
        }
        warnings.push(
            Warning::of(Concern::JudgementsNotApplied { method: line.method.to_string() })
                .in_line(&line.basis.line),
        );
    }
    Ok(())
}

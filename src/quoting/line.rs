//! One line of a quote.

use chrono::Datelike;

use crate::book::Column;
use crate::book::money::Money;
use crate::book::rules::Rules;
use crate::book::slot_of;
use crate::book::subject::Subject;
use crate::fitting::fit::Fit;
use crate::fitting::line::{Explained, LineFit};
use crate::fitting::tariff::Stated;
use crate::methods::parts::explanation::{Layer, Parameters, Source};
use crate::methods::parts::findings::Interval;
use crate::methods::parts::kappa::add_kappas;
use crate::methods::parts::options::Bounds;
use crate::methods::parts::sample::{Cell, exceeds};
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;
use crate::quoting::answer::{LineQuote, QuotedCover};
use crate::quoting::dated::Dated;
use crate::quoting::step_name::StepName;
use crate::quoting::terms::Terms;

/// A level that is trended more than this many years past the fit gets a warning.
const FURTHEST_TREND: i32 = 5;
/// Without a book, a history that ends more than this many years before the cover gets a warning.
const OLDEST_LAST_YEAR: i32 = 2;

pub fn price(
    line: &LineFit,
    subject: &Subject,
    stated: Stated,
    terms: &Terms,
    base_premium: Option<Money>,
    warnings: &mut Vec<Warning>,
) -> Result<LineQuote> {
    let Explained { factor: unbounded, mut trace, rating_factors } = line.explain(subject, stated)?;
    let risk_adjustment = line.bounded(unbounded)?;
    let variance = trace.variance();
    if !variance.is_finite() {
        return Err(line.not_finite());
    }
    if let Some(contract) = trace.layers.last_mut() {
        contract.key.clone_from(&terms.contract);
    }

    let is_bounded = risk_adjustment != unbounded;
    if is_bounded {
        trace.warn_of(Concern::BoundApplied { unbounded, risk_adjustment });
    }
    trace.warnings.extend(rows_left_out(line, subject));
    trace.warnings.extend(amounts_not_capped(line, subject));
    trace.warnings.extend(far_from_cover(line, subject, terms));
    warnings.extend(trace.warnings.into_iter().map(|warning| warning.in_line(&line.basis.line)));
    warnings.extend(line.warnings.iter().cloned());

    let known_variance = line.state.knows_its_error().then_some(variance);
    // The interval is about the true level, which a bound does not move; a trend below zero has none of its own.
    let true_level = if unbounded > 0.0 { unbounded } else { risk_adjustment };
    let mut quote = LineQuote {
        line: line.basis.line.clone(),
        base_premium,
        risk_adjustment: 1.0,
        unbounded_risk_adjustment: unbounded,
        premium: base_premium,
        expected_rate: risk_adjustment * line.state.portfolio_rate(&line.basis),
        standard_error: known_variance.map(f64::sqrt),
        interval: known_variance
            .map(|variance| Interval::computed_in(terms.rules.arithmetic(), true_level, variance)),
        layers: trace.layers.into_iter().map(|layer| as_shown(layer, line, terms.rules)).collect(),
        steps: Vec::with_capacity(trace.steps.len()),
        chosen_model: line.choice.clone(),
        level: None,
        volume: Some(line.basis.volume),
        bounds: Some(Bounds { min: Some(line.bounds.lowest()), ..line.bounds }),
        cover: line.layer().map(|layer| QuotedCover {
            attachment: layer.attachment,
            limit: layer.limit,
            base_premium_is_ground_up: line.level.is_some(),
        }),
    };

    if let Some(after) = rating_factors {
        quote.step_to(StepName::RatingFactors, after, &terms.currency)?;
    }
    for (step, after) in trace.steps {
        quote.step_to(step.into(), after, &terms.currency)?;
    }
    if is_bounded {
        quote.step_to(StepName::Bounds, risk_adjustment, &terms.currency)?;
    }
    apply_level(&mut quote, line, risk_adjustment, terms, warnings)?;
    Ok(quote)
}

/// Takes the step of the portfolio's level, if the fit has one and the terms say when the cover starts.
fn apply_level(
    quote: &mut LineQuote,
    line: &LineFit,
    risk_adjustment: f64,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let (Some(level), Some(day)) = (&line.level, terms.effective_date) else { return Ok(()) };
    let last_year = line.basis.last_year();
    if day.year() > last_year + FURTHEST_TREND {
        let concern = Concern::LevelFarAhead { from: last_year, to: day.year() };
        warnings.push(Warning::of(concern).in_line(&line.basis.line));
    }
    quote.level = Some(level.for_cover_from(day));
    quote.expected_rate = risk_adjustment * quote.level_factor();
    quote.step_to(StepName::PortfolioLevel, risk_adjustment, &terms.currency)
}

fn relabel_derived_as_given(parameters: &mut Parameters) {
    for parameter in parameters.values_mut() {
        if parameter.source == Source::Derived {
            parameter.source = Source::Given;
        }
    }
}

/// A layer as the answer shows it: with κ, and without an error that the method does not know.
fn as_shown(mut layer: Layer, line: &LineFit, rules: Rules) -> Layer {
    if rules < Rules::DERIVED_SOURCE {
        // These rules call a derived parameter given. κ takes its source from σ² and τ², so they are relabelled first.
        relabel_derived_as_given(&mut layer.parameters);
        add_kappas(&mut layer.parameters);
        relabel_derived_as_given(&mut layer.parameters);
    } else {
        add_kappas(&mut layer.parameters);
    }
    if !line.state.knows_its_error() {
        layer.mean_squared_error = None;
    }
    layer
}

/// The method saw each year's volume times its completion. The answer shows the two apart.
pub fn show_completion(quote: &mut LineQuote, fit: &Fit, dated: &Dated) {
    let Some(contract_layer) = quote.layers.last_mut() else { return };
    for line in &fit.lines {
        let completion = dated.completion(line);
        for year in contract_layer.years_with_volume_mut() {
            let line_of_year = year.line.as_ref().unwrap_or(&quote.line);
            if *line_of_year != line.basis.line {
                continue;
            }
            year.completion = completion.get(&year.year).copied();
            if let Some(share) = year.completion.filter(|&share| share > 0.0) {
                year.volume = year.volume.map(|completed| completed / share);
            }
        }
    }
}

/// Warns of a history that ends long before the cover, or after it, under a fit without a book. A book would bound
/// the years that count, so without one nothing else shows a mistyped year.
fn far_from_cover(line: &LineFit, subject: &Subject, terms: &Terms) -> Option<Warning> {
    line.without_book?;
    let last_year = line.basis.cells(subject.series(&line.basis.line)).last()?.year;
    let cover_year = terms.effective_date?.year();
    let is_near = (cover_year - OLDEST_LAST_YEAR..=cover_year).contains(&last_year);
    (!is_near).then(|| Warning::of(Concern::HistoryFarFromCover { last_year, cover_year }))
}

/// Warns of the years that do not count, because they lie outside the fit or lack a volume or claims.
fn rows_left_out(line: &LineFit, subject: &Subject) -> Vec<Warning> {
    let basis = &line.basis;
    let series = subject.series(&line.basis.line);
    let mut outside = Vec::new();
    let mut without_volume = Vec::new();
    let mut without_claims = Vec::new();
    for (index, &year) in series.years().iter().enumerate() {
        let claims = basis.claims.map_or(0.0, |column| series.value(column, index));
        let has_volume = series.value(basis.volume, index) > 0.0;
        // A fit without a book takes its years from the rows that can count. A row that cannot is then missing from
        // them for what it lacks, and not for its year.
        let could_count = has_volume && !claims.is_nan();
        if slot_of(&basis.years, year).is_none() && (could_count || line.without_book.is_none()) {
            outside.push(year);
        } else if !has_volume && series.value(line.measure.claims(), index).max(claims) > 0.0 {
            without_volume.push(year);
        } else if has_volume && claims.is_nan() {
            without_claims.push(year);
        }
    }
    let mut concerns = Vec::new();
    if !outside.is_empty() {
        concerns.push(Concern::YearsOutsideFit { years: outside });
    }
    if !without_volume.is_empty() {
        concerns.push(Concern::HistoryWithoutVolume { years: without_volume, volume: basis.volume.name() });
    }
    if !without_claims.is_empty() {
        concerns.push(Concern::HistoryWithoutClaims { years: without_claims });
    }
    concerns.into_iter().map(Warning::of).collect()
}

/// A cap sees only single claims, so whatever they do not explain counts in full.
fn amounts_not_capped(line: &LineFit, subject: &Subject) -> Option<Warning> {
    if !line.state.reads().caps_claims {
        return None;
    }
    let basis = &line.basis;
    let series = subject.series(&basis.line);
    let is_unexplained = |cell: &Cell| {
        let total = series.value(Column::ClaimAmount, cell.index);
        exceeds(total, subject.single_claims(&basis.line).amounts_in(cell.year))
    };
    let years: Vec<i32> = basis.cells(series).filter(is_unexplained).map(|cell| cell.year).collect();
    (!years.is_empty()).then(|| Warning::of(Concern::HistoryNotCapped { years }))
}

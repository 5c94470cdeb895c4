//! One line of a quote.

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
use chrono::Datelike;

/// In years past the fit.
const FURTHEST_TREND: i32 = 5;
/// In years before the cover.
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
    if risk_adjustment != unbounded {
        trace.warn_of(Concern::BoundApplied { unbounded, risk_adjustment });
    }
    let own = trace
        .warnings
        .into_iter()
        .chain(rows_left_out(line, subject))
        .chain(amounts_not_capped(line, subject))
        .chain(far_from_cover(line, subject, terms));
    warnings.extend(own.map(|warning| warning.in_line(&line.basis.line)));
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
    rating_factors
        .into_iter()
        .try_for_each(|after| quote.step_to(StepName::RatingFactors, after, &terms.currency))?;
    trace
        .steps
        .into_iter()
        .try_for_each(|(step, after)| quote.step_to(step.into(), after, &terms.currency))?;
    if risk_adjustment != unbounded {
        quote.step_to(StepName::Bounds, risk_adjustment, &terms.currency)?;
    }
    if let Some((level, day)) = line.level.as_ref().zip(terms.effective_date) {
        quote.level = Some(level.for_cover_from(day));
        if day.year() > line.basis.last_year() + FURTHEST_TREND {
            warnings.push(
                Warning::of(Concern::LevelFarAhead { from: line.basis.last_year(), to: day.year() })
                    .in_line(&line.basis.line),
            );
        }
        quote.expected_rate = risk_adjustment * quote.level_factor();
        quote.step_to(StepName::PortfolioLevel, risk_adjustment, &terms.currency)?;
    }
    Ok(quote)
}

fn call_derived_given(parameters: &mut Parameters) {
    for parameter in parameters.values_mut().filter(|own| own.source == Source::Derived) {
        parameter.source = Source::Given;
    }
}

fn as_shown(mut layer: Layer, line: &LineFit, rules: Rules) -> Layer {
    if rules < Rules::DERIVED_SOURCE {
        // κ took its source from those of σ² and τ² as they were then called.
        call_derived_given(&mut layer.parameters);
        add_kappas(&mut layer.parameters);
        call_derived_given(&mut layer.parameters);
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
    for line in &fit.lines {
        let completion = dated.completion(line);
        let years = quote.layers.last_mut().into_iter().flat_map(Layer::own_years_mut);
        for year in years.filter(|year| *year.line.as_ref().unwrap_or(&quote.line) == line.basis.line) {
            year.completion = completion.get(&year.year).copied();
            if let Some(share) = year.completion.filter(|&share| share > 0.0) {
                year.volume = year.volume.map(|completed| completed / share);
            }
        }
    }
}

/// A book bounds the years that count, and says when it is old. Without one, only this shows a mistyped year.
fn far_from_cover(line: &LineFit, subject: &Subject, terms: &Terms) -> Option<Warning> {
    line.without_book?;
    let last_year = line.basis.cells(subject.series(&line.basis.line)).last()?.year;
    let cover_year = terms.effective_date?.year();
    let is_near = (cover_year - OLDEST_LAST_YEAR..=cover_year).contains(&last_year);
    (!is_near).then(|| Warning::of(Concern::HistoryFarFromCover { last_year, cover_year }))
}

fn rows_left_out(line: &LineFit, subject: &Subject) -> Vec<Warning> {
    let basis = &line.basis;
    let series = subject.series(&line.basis.line);
    let mut outside = Vec::new();
    let mut unmeasured = Vec::new();
    let mut unknown = Vec::new();
    for (index, &year) in series.years().iter().enumerate() {
        let claims = basis.claims.map_or(0.0, |column| series.value(column, index));
        let has_volume = series.value(basis.volume, index) > 0.0;
        // Without a book, the fit's years are the history's own that count, so a row that cannot count is no year outside it.
        let could_count = has_volume && !claims.is_nan();
        if slot_of(&basis.years, year).is_none() && (could_count || line.without_book.is_none()) {
            outside.push(year);
        } else if !has_volume && series.value(line.measure.claims(), index).max(claims) > 0.0 {
            unmeasured.push(year);
        } else if has_volume && claims.is_nan() {
            unknown.push(year);
        }
    }
    let mut concerns = Vec::new();
    if !outside.is_empty() {
        concerns.push(Concern::YearsOutsideFit { years: outside });
    }
    if !unmeasured.is_empty() {
        concerns.push(Concern::HistoryWithoutVolume { years: unmeasured, volume: basis.volume.name() });
    }
    if !unknown.is_empty() {
        concerns.push(Concern::HistoryWithoutClaims { years: unknown });
    }
    concerns.into_iter().map(Warning::of).collect()
}

/// A cap sees only single claims, so whatever they do not explain counts in full.
fn amounts_not_capped(line: &LineFit, subject: &Subject) -> Option<Warning> {
    let basis = &line.basis;
    let series = subject.series(&basis.line);
    let is_unexplained = |cell: &Cell| {
        exceeds(
            series.value(Column::ClaimAmount, cell.index),
            subject.single_claims(&basis.line).amounts_in(cell.year),
        )
    };
    let years: Vec<i32> = basis
        .cells(series)
        .take_while(|_| line.state.reads().caps_claims)
        .filter(is_unexplained)
        .map(|cell| cell.year)
        .collect();
    (!years.is_empty()).then(|| Warning::of(Concern::HistoryNotCapped { years }))
}

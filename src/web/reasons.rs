//! Why a line's premium is what it is, in sentences that can be checked from the figures in and beside them.

use super::words::{fixed, percent, signed_percent};
use crate::fitting::level::Level;
use crate::methods::parts::explanation::{BALANCE_LAYER, CONTRACT_LAYER, Layer, Year};
use crate::notices::wire_name;
use crate::quoting::LineQuote;
use crate::quoting::step_name::StepName;

/// A change below this would be printed as 0.0%.
const LEAST_SHOWN: f64 = 0.0005;

pub fn of_line(line: &LineQuote) -> Vec<String> {
    let has_balance = line.layers.iter().any(|layer| layer.layer == BALANCE_LAYER);
    let mut own_change = 0.0;
    let mut allowances = Vec::new();
    for (step, change) in changes(line) {
        if step == StepName::OwnExperience {
            own_change = change;
        } else if let Some(cause) = cause_of(step, has_balance)
            && change.abs() >= LEAST_SHOWN
        {
            allowances.push(format!("{cause} {}.", effect(change)));
        }
    }
    let scope = if allowances.is_empty() { "In all" } else { "Before what follows" };
    let own_effect = format!("{scope}, its record {}.", effect(own_change));

    let layer_in_words = |layer: &Layer| match layer.layer.as_str() {
        CONTRACT_LAYER => format!("{} {own_effect}", of_contract(layer)),
        BALANCE_LAYER => format!(
            "So that the premiums add up after bad surprises are softened, every contract has a factor of {}.",
            figure(layer.factor)
        ),
        _ => of_collective(layer),
    };
    let mut reasons: Vec<String> = line.layers.iter().map(layer_in_words).collect();
    reasons.extend(allowances);
    if let Some(level) = &line.level {
        reasons.push(of_level(level));
    }
    if let Some(cover) = line.cover {
        let basis = if cover.base_premium_is_ground_up {
            "The base premium is for whole claims. The level counts only what the layer pays, and so turns it \
             into the layer's."
        } else {
            "The base premium is taken as the layer's own."
        };
        reasons.push(basis.into());
    }
    if let Some(interval) = line.interval {
        reasons.push(format!(
            "With {:.0}% probability the true risk adjustment lies between {} and {}.",
            100.0 * interval.level,
            fixed(interval.low, 2),
            fixed(interval.high, 2)
        ));
    }
    reasons
}

/// Each step with the share by which it moves the risk adjustment.
fn changes(line: &LineQuote) -> Vec<(StepName, f64)> {
    let mut changes = Vec::new();
    let mut before: f64 = 1.0;
    for step in &line.steps {
        let after = step.risk_adjustment.unwrap_or(1.0);
        let change = if before == 0.0 { 0.0 } else { (after - before) / before.abs() };
        changes.push((step.step, change));
        before = after;
    }
    changes
}

/// The subject of a step's sentence. Returns `None` if the sentence of a layer or of the level covers the step.
fn cause_of(step: StepName, has_balance: bool) -> Option<&'static str> {
    match step {
        StepName::RatingFactors
        | StepName::RiskClass
        | StepName::RiskGroup
        | StepName::OwnExperience
        | StepName::PortfolioLevel => None,
        StepName::OtherLines => Some("Its experience in other lines"),
        StepName::Trend => Some("The trend in its claims"),
        StepName::Outliers if has_balance => {
            Some("Softening bad surprises, with the factor that balances it,")
        }
        StepName::Outliers => Some("Sharing large claims over the group"),
        StepName::Volatility => Some("Allowing for swings from year to year"),
        StepName::TimeDecay => Some("Counting recent years more"),
        StepName::LegalLimit => Some("The legal limit on experience rating"),
        StepName::DataQuality => Some("The quality of its data"),
        StepName::ExternalInformation => Some("Outside information"),
        StepName::Floor => Some("The floor on credibility"),
        StepName::Bounds => Some("The model's bound"),
        StepName::RenewalCap => Some("The cap on the yearly change"),
    }
}

fn of_contract(layer: &Layer) -> String {
    let uncapped = match (&layer.outliers, &layer.components) {
        (Some(capping), None) => capping.uncapped_observed,
        _ => None,
    };
    let Some(observed) = uncapped.or(layer.observed) else {
        return format!("It has no claims history of its own here. Its factor is {}.", figure(layer.factor));
    };
    let record = if observed == 0.0 {
        "It had no claims".into()
    } else {
        format!("Its own claims ran {}", against(observed, "expected"))
    };
    format!("{record}. {}", derivation(layer, observed))
}

/// A class, a group or the value of a rating factor.
fn of_collective(layer: &Layer) -> String {
    let name = layer.layer.replace('_', " ");
    let factor = figure(layer.factor);
    let Some(key) = &layer.key else { return format!("No {name} is known, so that factor is {factor}.") };
    let Some(observed) = layer.observed else {
        return format!("The {name} {key} has no experience here, so its factor is {factor}.");
    };
    // A tariff's factors are fitted together, so none is a blend of its own claims with anything.
    let is_of_tariff = layer.years.is_empty() && layer.complement == layer.factor;
    if is_of_tariff {
        let effect = effect(layer.factor - 1.0);
        return format!(
            "The {name} {key} has a factor of {factor}, fitted on the whole book with all else held \
             equal; that {effect}."
        );
    }
    format!("The {name} {key} ran {}. {}", against(observed, "its collective"), derivation(layer, observed))
}

/// How the factor follows from what was observed. A sum is given only where it does come out at the factor.
fn derivation(layer: &Layer, observed: f64) -> String {
    let factor = figure(layer.factor);
    if let Some(parts) = &layer.components {
        let [frequency, severity] = [parts.frequency.factor, parts.severity.factor].map(figure);
        return format!("Its factor is {frequency} for frequency × {severity} for severity = {factor}.");
    }
    if let Some(sum) = blend(layer, observed) {
        return sum;
    }
    let weighted = layer.years.iter().map(|year| year.credibility * counted_ratio(year)).sum::<f64>();
    let counted = weighted / layer.credibility;
    if let Some(sum) = blend(layer, counted) {
        let how = if layer.years.iter().any(is_capped) {
            "Weighted by year and with extremes held back"
        } else {
            "Weighted by year"
        };
        return format!("{how}, they come to {} times expected. {sum}", figure(counted));
    }
    format!("Its factor is {factor}.")
}

/// The credibility formula in figures, if it gives the layer's factor from this ratio.
fn blend(layer: &Layer, ratio: f64) -> Option<String> {
    let Layer { credibility, complement, factor, .. } = *layer;
    let blended = credibility * ratio + (1.0 - credibility) * complement + layer.excess.unwrap_or(0.0);
    let comes_out = (blended - factor).abs() < 1e-6;
    if !comes_out {
        return None;
    }
    let shared = match layer.excess {
        Some(excess) => format!(" + {} for shared large claims", figure(excess)),
        None => String::new(),
    };
    Some(format!(
        "With {} credibility its factor is {} × {} + {} × {}{} = {}.",
        percent(credibility),
        figure(credibility),
        figure(ratio),
        figure(1.0 - credibility),
        figure(complement),
        shared,
        figure(factor)
    ))
}

/// Whether a year counts with other claims than it had, by enough to show in two decimals.
pub fn is_capped(year: &Year) -> bool {
    year.capped.is_some_and(|capped| (capped - year.actual).abs() >= 0.005)
}

fn counted_ratio(year: &Year) -> f64 {
    year.capped.unwrap_or(year.actual) / year.expected
}

fn of_level(level: &Level) -> String {
    format!(
        "The whole book's {}, trended by {} a year ({}), put its level at {} ± {}; that {}.",
        if level.measure.is_some() { "claim amounts" } else { "claims" },
        signed_percent(level.trend),
        wire_name(&level.trend_source),
        figure(level.factor),
        figure(level.standard_error),
        effect(level.factor - 1.0)
    )
}

fn figure(value: f64) -> String {
    fixed(value, 3)
}

fn against(ratio: f64, what: &str) -> String {
    if (ratio - 1.0).abs() < LEAST_SHOWN {
        return format!("level with {what}");
    }
    let side = if ratio > 1.0 { "above" } else { "below" };
    format!("{} {side} {what}", percent((ratio - 1.0).abs()))
}

fn effect(change: f64) -> String {
    if change.abs() < LEAST_SHOWN {
        return "leaves the premium as it is".into();
    }
    let verb = if change > 0.0 { "raises" } else { "lowers" };
    format!("{verb} the premium by {}", percent(change.abs()))
}

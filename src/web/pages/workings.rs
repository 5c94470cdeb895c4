//! The figures of a quote's line that only someone who redoes it by hand needs.

use super::prelude::*;
use crate::fitting::level::Level;
use crate::methods::parts::explanation::{Layer, Year};
use crate::methods::parts::workings::{AppliedCurve, AppliedFloor};
use crate::quoting::LineQuote;

/// Empty for a quote that was recorded before answers had these figures.
pub fn of_line(line: &LineQuote) -> Markup {
    let (Some(volume), Some(contract_layer)) = (line.volume, line.layers.last()) else { return html! {} };
    let volume_header = format!(">{}", words::label(volume.name()));
    html! {
        details.screen {
            summary { "The figures to redo it by hand" }
            (parts::facts(facts(line, contract_layer)))
            @if !contract_layer.years.is_empty() {
                (table(&["Year", &volume_header, ">Known", ">Tariff", ">Year factor", ">Expected"], html! {
                    @for year in &contract_layer.years { (year_row(year)) }
                }))
            }
            @if let Some(level) = &line.level { (level_sums(level)) }
        }
    }
}

fn year_row(year: &Year) -> Markup {
    let figures = [
        year.volume,
        year.completion.or(Some(1.0)),
        year.tariff.or(Some(1.0)),
        year.year_factor,
        Some(year.expected),
    ];
    html! {
        tr {
            td { (year.year) @if let Some(line) = &year.line { ", " (line) } }
            (numbers(figures.map(words::figure)))
        }
    }
}

fn facts(line: &LineQuote, contract_layer: &Layer) -> Vec<(&'static str, Markup)> {
    let mut facts = Vec::new();
    if let Some(formula) = contract_layer.formula {
        facts.push(("Formula", text(words::label(&wire_name(&formula)))));
    }
    if let Some(horizon) = contract_layer.horizon {
        facts.push(("Year predicted", text(horizon.target_year.to_string())));
    }
    if let Some(floor) = &contract_layer.floor {
        facts.push(floor_fact(floor));
    }
    if let Some(curve) = &contract_layer.curve {
        facts.push(("Curve", text(curve_in_words(curve, contract_layer.weight))));
    }
    if let Some(bounds) = line.bounds {
        let mut range = format!("At least {}", words::exact(bounds.lowest()));
        if let Some(max) = bounds.max {
            range += &format!(" and at most {}", words::exact(max));
        }
        facts.push(("Bounds", text(range)));
    }
    facts
}

fn floor_fact(floor: &AppliedFloor) -> (&'static str, Markup) {
    let credibility = words::exact_percent(floor.credibility);
    let limit = match (floor.lives_limit, floor.volume_limit) {
        (Some(lives), _) => format!("{} lives", words::figure(lives)),
        (None, Some(volume)) => format!("A volume of {}", words::figure(volume)),
        (None, None) => return ("Floor", text(format!("No credibility below {credibility}"))),
    };
    let size = words::figure(floor.size);
    let rule = format!("{limit}, at which a full history gets {credibility}. This contract has {size}.");
    ("Legal limit", text(rule))
}

fn curve_in_words(curve: &AppliedCurve, size: f64) -> String {
    let unit = wire_name(&curve.basis).replace('_', "-");
    format!("{}, read at {} {unit}", words::label(&wire_name(&curve.shape)), words::figure(size))
}

fn level_sums(level: &Level) -> Markup {
    html! {
        @if !level.sums.is_empty() {
            (table(&["The book's year", ">Claims", ">Adjusted volume", ">Years of trend"], html! {
                @for sums in &level.sums {
                    @let years_of_trend = level.cover_middle.map(|cover| cover - sums.middle);
                    tr {
                        td { (sums.year) }
                        (numbers([
                            words::figure(sums.claims),
                            words::figure(sums.adjusted_volume),
                            words::figure(years_of_trend),
                        ]))
                    }
                }
            }))
        }
    }
}

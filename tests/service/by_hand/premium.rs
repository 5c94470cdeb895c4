//! From the layers' factors to the premium, with nothing from the engine.

use serde_json::Value;

use super::factors::{factor, list, number};

/// A line's level of claims: past claims over past volume, with each year's volume trended to the time of the cover.
fn level_of(line: &Value) -> f64 {
    let level = &line["level"];
    if level.is_null() {
        return 1.0;
    }
    let trended = |year: &Value| {
        let years_from_cover = number(&year["middle"]) - number(&level["cover_middle"]);
        number(&year["adjusted_volume"]) * (1.0 + number(&level["trend"])).powf(years_from_cover)
    };
    let sums = list(&level["sums"]);
    let claims: f64 = sums.iter().map(|year| number(&year["claims"])).sum();
    let volume: f64 = sums.iter().map(trended).sum();
    claims / volume
}

fn bounded(line: &Value, risk_adjustment: f64) -> f64 {
    let bounds = &line["bounds"];
    risk_adjustment.clamp(number(&bounds["min"]), bounds["max"].as_f64().unwrap_or(f64::INFINITY))
}

/// Each line's premium in cents.
pub fn in_cents(quote: &Value) -> Vec<i64> {
    let lines: Vec<&Value> =
        list(&quote["lines"]).iter().filter(|line| !line["base_premium"].is_null()).collect();
    let base_premium = |line: &Value| line["base_premium"].as_str().unwrap().parse::<f64>().unwrap();
    let risk_adjustment = |line: &Value| {
        bounded(line, list(&line["layers"]).iter().map(|layer| factor(layer, line, quote)).product())
    };

    // A cap on the change scales the risk adjustments of all lines alike.
    let mut scale = 1.0;
    if let Some(previous) = quote["change_cap"]["previous_risk_adjustment"].as_f64() {
        let adjusted: f64 =
            lines.iter().map(|line| base_premium(line) * risk_adjustment(line) * level_of(line)).sum();
        let uncapped = adjusted / lines.iter().map(|line| base_premium(line)).sum::<f64>();
        let change = number(&quote["change_cap"]["max_change"]);
        scale = uncapped.clamp(previous * (1.0 - change), previous * (1.0 + change)) / uncapped;
    }

    let premium =
        |line: &&Value| base_premium(line) * bounded(line, scale * risk_adjustment(line)) * level_of(line);
    lines.iter().map(|line| (100.0 * premium(line)).round() as i64).collect()
}

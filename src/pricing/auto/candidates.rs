//! The models that `auto` chooses among.

use serde_json::{Value, json};

use crate::pricing::book::{Book, Column};
use crate::pricing::model::{Measure, Method, Model, Volume};

pub struct Candidate {
    pub name: &'static str,
    pub model: Model,
}

/// Simpler ones come first, and win ties.
fn option_sets(book: &Book, fixed: &Model) -> Vec<(&'static str, Value)> {
    let mut sets = vec![
        ("default", json!({})),
        ("per-group variances", json!({"variances": "per_group"})),
        ("balanced complement", json!({"complement": "balanced"})),
        ("no year factors", json!({"year_factors": false})),
        ("volatility", json!({"volatility": true})),
        ("decay 0.8", json!({"time_decay": 0.8})),
        ("decay 0.8, horizon 1", json!({"time_decay": 0.8, "horizon": 1})),
        ("decay 0.8, volatility", json!({"time_decay": 0.8, "volatility": true})),
        ("decay 0.6", json!({"time_decay": 0.6})),
        ("decay 0.92, horizon 1", json!({"time_decay": 0.92, "horizon": 1})),
        (
            "decay 0.9, horizon 1, per-group variances",
            json!({"time_decay": 0.9, "horizon": 1, "variances": "per_group"}),
        ),
        ("robust", json!({"outliers": {"kind": "robust"}})),
        ("robust, decay 0.8", json!({"outliers": {"kind": "robust"}, "time_decay": 0.8})),
        ("estimated decay", json!({"time_decay": "estimate"})),
        ("robust, estimated decay", json!({"outliers": {"kind": "robust"}, "time_decay": "estimate"})),
    ];
    if fixed.measure() == Measure::Amount && !book.claims.is_empty() {
        sets.push(("optimal cap", json!({"outliers": {"kind": "cap", "threshold": "optimal"}})));
    }
    sets
}

/// Each option set that agrees with the options that the user fixed, joined with them.
pub fn list(book: &Book, fixed: &Model) -> Vec<Candidate> {
    let base = Model { method: Method::BuhlmannStraub, schedule: None, ..fixed.clone() };
    let mut candidates: Vec<Candidate> = Vec::new();
    for (name, options) in option_sets(book, fixed) {
        let mut merged = options.as_object().cloned().unwrap_or_default();
        if merged.iter().any(|(option, value)| base.to_map().get(option).is_some_and(|fixed| fixed != value))
        {
            continue;
        }
        merged.extend(base.to_map());
        let model = serde_json::from_value::<Model>(Value::Object(merged)).ok();
        let is_new =
            |model: &Model| model.check().is_ok() && candidates.iter().all(|other| other.model != *model);
        candidates.extend(model.filter(is_new).map(|model| Candidate { name, model }));
    }
    let columns = [Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount, Column::ClaimAmount];
    let predicts_premiums =
        fixed.measure() == Measure::Amount && fixed.volume.is_none_or(|volume| volume == Volume::BasePremium);
    // Limits and classes on volume are in base premium, and this method's volume is expected claims.
    let fixes_volumes = fixed.size_classes.is_some()
        || fixed.floor.is_some_and(|floor| floor.volume_limit.is_some())
        || fixed.outliers.as_ref().is_some_and(|outliers| outliers.volume_classes.is_some());
    let paired = Model { method: Method::FrequencySeverity, measure: None, volume: None, ..base };
    if predicts_premiums
        && !fixes_volumes
        && columns.into_iter().all(|column| book.experience.has(column))
        && paired.check().is_ok()
    {
        candidates.push(Candidate { name: "frequency and severity", model: paired });
    }
    candidates
}

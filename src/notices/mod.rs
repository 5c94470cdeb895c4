//! What every stage may have to say: refusals and warnings.

pub mod cause;
pub mod concern;
pub mod pairs;
pub mod question;
#[cfg(test)]
mod reference;
pub mod refusal;
pub mod unreadable;
pub mod warning;
pub mod wording;

use serde::Serialize;

/// The line of rows that name none.
pub const DEFAULT_LINE: &str = "all";

/// The name that a unit variant has on the wire.
pub fn wire_name(variant: &impl Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}

/// The fields that a struct has on the wire.
pub fn fields_of(value: &impl Serialize) -> serde_json::Map<String, serde_json::Value> {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::Object(fields)) => fields,
        _ => serde_json::Map::new(),
    }
}

/// What a code means, which is its doc comment on one line.
pub fn meaning(code: impl strum::EnumMessage) -> String {
    code.get_documentation().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

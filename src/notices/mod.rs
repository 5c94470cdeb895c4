//! The refusals, warnings and questions that any part of the service can raise.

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

/// The line of business of rows that do not name one.
pub const DEFAULT_LINE: &str = "all";

/// The name that a unit variant has in JSON. It is empty for any other kind of value.
pub fn wire_name(variant: &impl Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}

/// The fields that a struct has in JSON. There are none for any other kind of value.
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

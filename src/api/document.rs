//! Finding one's way in the OpenAPI document.

use serde_json::{Value, json};

pub const SCHEMAS: &str = "#/components/schemas/";

pub fn reference(schema: &str) -> Value {
    json!({"$ref": format!("{SCHEMAS}{schema}")})
}

/// The schema of a value that is of a named schema, or null.
pub fn nullable(schema: &str) -> Value {
    json!({"oneOf": [reference(schema), {"type": "null"}]})
}

/// The members of an object. Any other value has none.
pub fn members(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}

/// A request header that holds text.
pub fn header_parameter(name: &str, is_required: bool, description: &str) -> Value {
    json!({
        "name": name,
        "in": "header",
        "required": is_required,
        "description": description,
        "schema": {"type": "string"},
    })
}

/// Every operation, after its path and its method.
pub fn operations(document: &mut Value) -> impl Iterator<Item = (&str, &str, &mut Value)> {
    members(&mut document["paths"]).flat_map(|(path, by_method)| {
        members(by_method).map(move |(method, operation)| (path.as_str(), method.as_str(), operation))
    })
}

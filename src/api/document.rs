//! Finding one's way in the OpenAPI document.

use serde_json::{Value, json};

pub const SCHEMAS: &str = "#/components/schemas/";

pub fn reference(schema: &str) -> Value {
    json!({"$ref": format!("{SCHEMAS}{schema}")})
}

/// Each with its path and its method.
pub fn operations(document: &mut Value) -> impl Iterator<Item = (&str, &str, &mut Value)> {
    let paths = document["paths"].as_object_mut().into_iter().flatten();
    paths.flat_map(|(path, item)| {
        let by_method = item.as_object_mut().into_iter().flatten();
        by_method.map(move |(method, operation)| (path.as_str(), method.as_str(), operation))
    })
}

//! What a field or a parameter means, for the names that mean the same wherever they stand.
//!
//! A field's own doc comment comes first. `glossary.md` serves those that have none.

use std::collections::HashMap;

use serde_json::Value;

use super::document::{SCHEMAS, members, operations};

type Glossary = HashMap<&'static str, &'static str>;

/// Reads `glossary.md`, whose entries are lines such as "- `created_at`: When it was made."
fn glossary() -> Glossary {
    let entries = include_str!("glossary.md").lines();
    entries.filter_map(|line| line.strip_prefix("- `")?.split_once("`: ")).collect()
}

/// A field's reference to a schema, which is either the field itself or one of its choices.
fn reference_in(field: &Value) -> Option<&Value> {
    let is_reference = |part: &Value| part.get("$ref").is_some();
    if is_reference(field) {
        return Some(field);
    }
    field["oneOf"].as_array()?.iter().find(|choice| is_reference(choice))
}

/// What a field means: the text beside its reference, or else its entry in the glossary, or else the description of
/// the schema that it refers to. `schemas` are the document's.
fn meaning_of<'a>(field: &'a Value, name: &str, glossary: &Glossary, schemas: &'a Value) -> Option<&'a str> {
    let reference = reference_in(field);
    // utoipa puts the text of an optional reference inside its choices, where readers do not look.
    if let Some(reference) = reference
        && let Some(description) = reference["description"].as_str()
    {
        return Some(description);
    }
    if let Some(&entry) = glossary.get(name) {
        return Some(entry);
    }
    let schema_name = reference?["$ref"].as_str()?.strip_prefix(SCHEMAS)?;
    schemas[schema_name]["description"].as_str()
}

fn describe(field: &mut Value, name: &str, glossary: &Glossary, schemas: &Value) {
    let description = match (field["description"].as_str(), meaning_of(field, name, glossary, schemas)) {
        (None, Some(meaning)) => meaning.to_owned(),
        // A model's option that says only which methods take it.
        (Some(methods), Some(meaning)) if methods.starts_with("Under `") && methods.ends_with("`.") => {
            format!("{meaning} {methods}")
        }
        _ => return,
    };
    field["description"] = description.into();
}

fn describe_fields(schema: &mut Value, glossary: &Glossary, schemas: &Value) {
    for (keyword, part) in members(schema) {
        match (keyword.as_str(), part) {
            ("properties", Value::Object(fields)) => {
                for (name, field) in fields {
                    describe(field, name, glossary, schemas);
                    describe_fields(field, glossary, schemas);
                }
            }
            ("allOf" | "oneOf" | "anyOf", Value::Array(parts)) => {
                parts.iter_mut().for_each(|part| describe_fields(part, glossary, schemas));
            }
            _ => {}
        }
    }
}

pub fn fill_in(document: &mut Value) {
    let glossary = glossary();
    let schemas = document["components"]["schemas"].clone();
    for (_, schema) in members(&mut document["components"]["schemas"]) {
        describe_fields(schema, &glossary, &schemas);
    }
    for (_, _, operation) in operations(document) {
        let Some(Value::Array(parameters)) = operation.get_mut("parameters") else { continue };
        for parameter in parameters {
            let name = parameter["name"].as_str().unwrap_or_default().to_owned();
            describe(parameter, &name, &glossary, &schemas);
        }
    }
}

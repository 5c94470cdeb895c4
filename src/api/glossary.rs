//! What a field or a parameter means, for the names that mean the same wherever they stand.
//!
//! A field's own doc comment comes first. `glossary.md` serves those that have none.

use std::collections::HashMap;

use serde_json::Value;

use super::document::{SCHEMAS, operations};

type Glossary = HashMap<&'static str, &'static str>;

/// Its entries are lines such as "- `created_at`: When it was made."
fn glossary() -> Glossary {
    let entries = include_str!("glossary.md").lines();
    entries.filter_map(|line| line.strip_prefix("- `")?.split_once("`: ")).collect()
}

/// The schema that a field refers to, if it does so alone or beside null.
fn target_of(field: &Value) -> Option<&Value> {
    let choices = field["oneOf"].as_array().into_iter().flatten();
    [field].into_iter().chain(choices).find(|choice| choice.get("$ref").is_some())
}

/// `schemas` are the document's. A field that refers to one of them can take that schema's own description.
fn meaning_of<'a>(field: &'a Value, name: &str, glossary: &Glossary, schemas: &'a Value) -> Option<&'a str> {
    let target = target_of(field);
    // utoipa puts the text of an optional reference inside its choices, where readers do not look.
    let own = target.and_then(|target| target["description"].as_str());
    let of_schema = || schemas[target?["$ref"].as_str()?.strip_prefix(SCHEMAS)?]["description"].as_str();
    own.or(glossary.get(name).copied()).or_else(of_schema)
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
    for (keyword, part) in schema.as_object_mut().into_iter().flatten() {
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
    for schema in
        document["components"]["schemas"].as_object_mut().into_iter().flat_map(|all| all.values_mut())
    {
        describe_fields(schema, &glossary, &schemas);
    }
    for (_, _, operation) in operations(document) {
        for parameter in operation.get_mut("parameters").and_then(Value::as_array_mut).into_iter().flatten() {
            let name = parameter["name"].as_str().unwrap_or_default().to_owned();
            describe(parameter, &name, &glossary, &schemas);
        }
    }
}

//! No route, parameter, field or enum value of a release leaves the OpenAPI document.

use std::collections::BTreeSet;

use crate::prelude::*;

/// Each field and enum value under a schema, by its path. Names of schemas, and how they are composed, may change.
fn collect(document: &Value, schema: &Value, at: &str, found: &mut BTreeSet<String>) {
    if let Some(reference) = schema["$ref"].as_str() {
        collect(
            document,
            document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} is missing")),
            at,
            found,
        );
    }
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    found.extend(list("enum").map(|value| format!("{at} = {value}")));
    ["allOf", "anyOf", "oneOf"]
        .into_iter()
        .flat_map(list)
        .for_each(|part| collect(document, part, at, found));
    for inner in ["items", "additionalProperties"].into_iter().filter_map(|key| schema.get(key)) {
        collect(document, inner, &format!("{at}/*"), found);
    }
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        found.insert(format!("{at}/{name}"));
        collect(document, field, &format!("{at}/{name}"), found);
    }
}

fn promises(document: &Value) -> BTreeSet<String> {
    let entries = |value: &Value| value.as_object().cloned().unwrap_or_default();
    let mut found = BTreeSet::new();
    for (path, item) in entries(&document["paths"]) {
        for (method, operation) in entries(&item) {
            for parameter in operation["parameters"].as_array().into_iter().flatten() {
                let at = format!("{method} {path} {} {}", parameter["in"], parameter["name"]);
                collect(document, &parameter["schema"], &at, &mut found);
                found.insert(at);
            }
            for (name, body) in entries(&operation["responses"])
                .into_iter()
                .chain([("request".into(), operation["requestBody"].clone())])
            {
                for (media_type, content) in entries(&body["content"]) {
                    let at = format!("{method} {path} {name} {media_type} ");
                    collect(document, &content["schema"], &at, &mut found);
                    found.insert(at);
                }
            }
        }
    }
    found
}

fn lost_from(today: &Value) -> Vec<String> {
    let released = flate2::read::GzDecoder::new(&include_bytes!("../released/openapi.json.gz")[..]);
    promises(&serde_json::from_reader(released).unwrap()).difference(&promises(today)).cloned().collect()
}

const TODAY: &str = include_str!("../../openapi/openapi.json");

#[test]
fn the_document_keeps_all_that_was_released() {
    assert_eq!(lost_from(&serde_json::from_str(TODAY).unwrap()), [""; 0]);
}

#[test]
fn a_route_parameter_field_or_value_that_leaves_is_found() {
    for name in ["/v1/audit", "on_invalid", "unbounded_risk_adjustment", "greatest_accuracy"] {
        let renamed = TODAY.replace(&format!("\"{name}\""), "\"renamed\"");
        assert!(
            lost_from(&serde_json::from_str(&renamed).unwrap()).iter().any(|lost| lost.contains(name)),
            "{name}"
        );
    }
}

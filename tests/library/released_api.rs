//! No route, parameter, field or enum value of a release leaves the OpenAPI document.

use std::collections::BTreeSet;

use crate::prelude::*;

/// What a reference points to, or the item itself if it is none.
fn followed<'a>(document: &'a Value, item: &'a Value) -> &'a Value {
    let Some(reference) = item["$ref"].as_str() else { return item };
    document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} is missing"))
}

/// Each field and enum value under a schema, by its path. Names of schemas, and how they are composed, may change.
fn collect(document: &Value, schema: &Value, at: &str, found: &mut BTreeSet<String>) {
    if schema["$ref"].is_string() {
        collect(document, followed(document, schema), at, found);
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
                let body = followed(document, &body);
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

const FIRST_RELEASE: &[u8] = include_bytes!("../released/797b5c3-openapi.json.gz");
const SECOND_RELEASE: &[u8] = include_bytes!("../released/cfc0c80-openapi.json.gz");
const TODAY: &str = include_str!("../../openapi/openapi.json");

/// What a release's compressed document promised and today's does not.
fn lost(release: &[u8], today: &str) -> Vec<String> {
    let released = serde_json::from_reader(flate2::read::GzDecoder::new(release)).unwrap();
    let today = serde_json::from_str(today).unwrap();
    promises(&released).difference(&promises(&today)).cloned().collect()
}

#[test]
fn the_document_keeps_all_that_was_released() {
    assert_eq!(lost(FIRST_RELEASE, TODAY), [""; 0]);
    assert_eq!(lost(SECOND_RELEASE, TODAY), [""; 0]);
}

#[test]
fn a_route_parameter_field_or_value_that_leaves_is_found() {
    let removals = [
        (FIRST_RELEASE, "/v1/audit"),
        (FIRST_RELEASE, "on_invalid"),
        (FIRST_RELEASE, "unbounded_risk_adjustment"),
        (FIRST_RELEASE, "greatest_accuracy"),
        (SECOND_RELEASE, "claims_from"),
    ];
    for (release, name) in removals {
        let renamed = TODAY.replace(&format!("\"{name}\""), "\"renamed\"");
        assert!(lost(release, &renamed).iter().any(|promise| promise.contains(name)), "{name}");
    }
}

//! No route, parameter, field or enum value of a release leaves the OpenAPI document.

use std::collections::BTreeSet;

use crate::prelude::*;

/// What a reference points to. An item that is not a reference is returned as it is.
fn followed<'a>(document: &'a Value, item: &'a Value) -> &'a Value {
    let Some(reference) = item["$ref"].as_str() else { return item };
    document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} is missing"))
}

/// Adds each field and enum value under a schema, by its path. The names of schemas, and how they are
/// composed, may change, so they are not collected.
fn collect(document: &Value, schema: &Value, place: &str, promised: &mut BTreeSet<String>) {
    if schema["$ref"].is_string() {
        collect(document, followed(document, schema), place, promised);
    }
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    promised.extend(list("enum").map(|value| format!("{place} = {value}")));
    for part in ["allOf", "anyOf", "oneOf"].into_iter().flat_map(list) {
        collect(document, part, place, promised);
    }
    for inner in ["items", "additionalProperties"].into_iter().filter_map(|key| schema.get(key)) {
        collect(document, inner, &format!("{place}/*"), promised);
    }
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        promised.insert(format!("{place}/{name}"));
        collect(document, field, &format!("{place}/{name}"), promised);
    }
}

fn promises(document: &Value) -> BTreeSet<String> {
    let entries = |value: &Value| value.as_object().cloned().unwrap_or_default();
    let mut promised = BTreeSet::new();
    for (path, item) in entries(&document["paths"]) {
        for (method, operation) in entries(&item) {
            for parameter in operation["parameters"].as_array().into_iter().flatten() {
                let place = format!("{method} {path} {} {}", parameter["in"], parameter["name"]);
                collect(document, &parameter["schema"], &place, &mut promised);
                promised.insert(place);
            }
            let mut bodies = entries(&operation["responses"]);
            bodies.insert("request".into(), operation["requestBody"].clone());
            for (name, body) in bodies {
                let body = followed(document, &body);
                for (media_type, content) in entries(&body["content"]) {
                    let place = format!("{method} {path} {name} {media_type} ");
                    collect(document, &content["schema"], &place, &mut promised);
                    promised.insert(place);
                }
            }
        }
    }
    promised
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

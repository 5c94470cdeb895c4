//! The examples in the OpenAPI document, which all work on the demo.

use serde_json::Value;

use super::document::{members, operations};

/// The ids in the examples, which stand for things that each installation makes for itself.
pub const EXAMPLE_FIT: &str = "00000000-0000-7000-8000-000000000001";
pub const EXAMPLE_QUOTE: &str = "00000000-0000-7000-8000-000000000002";
pub const EXAMPLE_BACKTEST: &str = "00000000-0000-7000-8000-000000000003";
pub const EXAMPLE_RENEWAL: &str = "00000000-0000-7000-8000-000000000004";
pub const EXAMPLE_KEY: &str = "00000000-0000-7000-8000-000000000005";
pub const EXAMPLE_CANCELLED_JOB: &str = "00000000-0000-7000-8000-000000000006";
pub const EXAMPLE_EARLIER_QUOTE: &str = "00000000-0000-7000-8000-000000000007";
pub const EXAMPLE_REFERRAL: &str = "00000000-0000-7000-8000-000000000008";
pub const EXAMPLE_OFFER: &str = "00000000-0000-7000-8000-000000000009";

/// The example for the `{id}` in a path.
fn id_example(path: &str) -> &'static str {
    if path.ends_with("/cancellation") {
        return EXAMPLE_CANCELLED_JOB;
    }
    if path.ends_with("/proposal") {
        return EXAMPLE_OFFER;
    }
    let resource = path.strip_prefix("/v1/").and_then(|rest| rest.split_once('/'));
    match resource {
        Some(("fits", _)) => EXAMPLE_FIT,
        Some(("quotes", _)) => EXAMPLE_QUOTE,
        Some(("renewals", _)) => EXAMPLE_RENEWAL,
        Some(("keys", _)) => EXAMPLE_KEY,
        Some(("referrals", _)) => EXAMPLE_REFERRAL,
        // A back-test has the id of its job, so this serves for jobs too.
        _ => EXAMPLE_BACKTEST,
    }
}

/// The example for the parameter `name` of a path, or `None` if its handler has to give one.
pub(super) fn path_example(path: &str, name: &str) -> Option<&'static str> {
    match name {
        "id" => Some(id_example(path)),
        "portfolio" => Some("demo"),
        "model" => Some("default"),
        "contract" => Some("GL-0042"),
        "table" => Some("made-up"),
        _ => None,
    }
}

/// The example answers, by operation, status and media type. The tests write them from the demo's real answers, and
/// fail when they differ.
const ANSWERS: &str = include_str!("../../openapi/examples.json");

/// Gives each media type of a body or an answer its example, where there is one.
fn attach(part: &mut Value, by_media_type: &Value) {
    let Some(examples) = by_media_type.as_object() else { return };
    for (media_type, example) in examples {
        if let Some(content) = part.get_mut("content").and_then(|types| types.get_mut(media_type)) {
            content["example"] = example.clone();
        }
    }
}

pub(super) fn add_answers(document: &mut Value) {
    let examples: Value = serde_json::from_str(ANSWERS).unwrap_or_default();
    for (_, _, operation) in operations(document) {
        let operation_id = operation["operationId"].as_str().unwrap_or_default();
        let by_status = &examples["answers"][operation_id];
        for (status, answer) in members(&mut operation["responses"]) {
            attach(answer, &by_status[status]);
        }
    }
    attach(&mut document["components"]["responses"]["Refused"], &examples["refusal"]);
    for (event, webhook) in members(&mut document["webhooks"]) {
        attach(&mut webhook["post"]["requestBody"], &examples["events"][event]);
    }
}

//! The examples in the OpenAPI document, which all work on the demo.

use serde_json::Value;

use super::document::operations;

/// The ids in the examples, which stand for things that each installation makes for itself.
pub const EXAMPLE_FIT: &str = "00000000-0000-7000-8000-000000000001";
pub const EXAMPLE_QUOTE: &str = "00000000-0000-7000-8000-000000000002";
pub const EXAMPLE_BACKTEST: &str = "00000000-0000-7000-8000-000000000003";
pub const EXAMPLE_RENEWAL: &str = "00000000-0000-7000-8000-000000000004";
pub const EXAMPLE_KEY: &str = "00000000-0000-7000-8000-000000000005";
pub const EXAMPLE_CANCELLED_JOB: &str = "00000000-0000-7000-8000-000000000006";
pub const EXAMPLE_EARLIER_QUOTE: &str = "00000000-0000-7000-8000-000000000007";
pub const EXAMPLE_REFERRAL: &str = "00000000-0000-7000-8000-000000000008";

pub(super) fn path_example(path: &str, name: &str) -> Option<Value> {
    let by_resource = [
        ("fits", EXAMPLE_FIT),
        ("quotes", EXAMPLE_QUOTE),
        ("renewals", EXAMPLE_RENEWAL),
        ("keys", EXAMPLE_KEY),
        ("referrals", EXAMPLE_REFERRAL),
    ];
    let id = by_resource
        .into_iter()
        .find(|(resource, _)| path.starts_with(&format!("/v1/{resource}/")))
        .map_or(EXAMPLE_BACKTEST, |(_, id)| id);
    Some(match name {
        "id" if path.ends_with("/cancellation") => EXAMPLE_CANCELLED_JOB.into(),
        "portfolio" => "demo".into(),
        "model" => "default".into(),
        "contract" => "GL-0042".into(),
        "table" => "made-up".into(),
        "id" => id.into(),
        _ => return None,
    })
}
/// By operation, status and media type. The tests write them from the demo's real answers, and fail when they differ.
const ANSWERS: &str = include_str!("../../openapi/examples.json");

/// Gives each media type of a body or an answer its example, where there is one.
fn attach(part: &mut Value, by_media_type: &Value) {
    for (media_type, example) in by_media_type.as_object().into_iter().flatten() {
        if let Some(content) = part.get_mut("content").and_then(|types| types.get_mut(media_type)) {
            content["example"] = example.clone();
        }
    }
}

pub(super) fn add_answers(document: &mut Value) {
    let examples: Value = serde_json::from_str(ANSWERS).unwrap_or_default();
    for (_, _, operation) in operations(document) {
        let own = &examples["answers"][operation["operationId"].as_str().unwrap_or_default()];
        for (status, answer) in operation["responses"].as_object_mut().into_iter().flatten() {
            attach(answer, &own[status]);
        }
    }
    attach(&mut document["components"]["responses"]["Refused"], &examples["refusal"]);
    for (event, webhook) in document["webhooks"].as_object_mut().into_iter().flatten() {
        attach(&mut webhook["post"]["requestBody"], &examples["events"][event]);
    }
}

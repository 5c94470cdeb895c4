//! The examples in the OpenAPI document, which all work on the demo.

use serde_json::Value;

/// The ids in the examples, which stand for things that each installation makes for itself.
pub const EXAMPLE_FIT: &str = "00000000-0000-7000-8000-000000000001";
pub const EXAMPLE_QUOTE: &str = "00000000-0000-7000-8000-000000000002";
pub const EXAMPLE_BACKTEST: &str = "00000000-0000-7000-8000-000000000003";
pub const EXAMPLE_RENEWAL: &str = "00000000-0000-7000-8000-000000000004";
pub const EXAMPLE_KEY: &str = "00000000-0000-7000-8000-000000000005";
pub const EXAMPLE_CANCELLED_JOB: &str = "00000000-0000-7000-8000-000000000006";
pub const EXAMPLE_EARLIER_QUOTE: &str = "00000000-0000-7000-8000-000000000007";

pub(super) fn path_example(path: &str, name: &str) -> Option<Value> {
    let by_resource = [
        ("fits", EXAMPLE_FIT),
        ("quotes", EXAMPLE_QUOTE),
        ("renewals", EXAMPLE_RENEWAL),
        ("keys", EXAMPLE_KEY),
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

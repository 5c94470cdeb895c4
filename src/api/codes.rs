//! The codes of errors and warnings, in the OpenAPI document.

use serde_json::{Value, json};
use strum::IntoEnumIterator;

use super::document::reference;
use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::notices::meaning;
use crate::notices::refusal::FaultCode;

/// The schemas that have a `code`, and the lists that it is from.
const CODED: [(&str, &[&str]); 6] = [
    ("Failure", &["ErrorCode"]),
    ("Fault", &["FaultCode", "ErrorCode"]),
    ("Warning", &["WarningCode"]),
    ("BriefWarning", &["WarningCode"]),
    ("StandingWarning", &["WarningCode"]),
    ("WarningCount", &["WarningCode"]),
];

/// The schema of a list of codes, from each code's name and meaning.
fn code_list(description: &str, codes: impl Iterator<Item = (&'static str, String)>) -> Value {
    let (names, meanings): (Vec<_>, Vec<_>) = codes.unzip();
    json!({"type": "string", "description": description, "enum": names, "x-enum-descriptions": meanings})
}

pub fn add(document: &mut Value) {
    let schemas = &mut document["components"]["schemas"];
    let errors =
        RefusalCode::iter().map(|code| (code.name(), format!("{}: {}", code.status(), meaning(code))));
    schemas["ErrorCode"] = code_list("Why a request or a job failed.", errors);
    let faults = FaultCode::iter().map(|code| (code.name(), meaning(code)));
    schemas["FaultCode"] = code_list("What is wrong with a single field.", faults);
    let warnings = WarningCode::iter().map(|code| (code.name(), meaning(code)));
    schemas["WarningCode"] = code_list("What was assumed, skipped, capped, pooled or left unused.", warnings);

    for (schema, lists) in CODED {
        // A generated client refuses a value outside a closed list, and a later release may add codes.
        let later = json!({"type": "string", "description": "A code that a later release has added."});
        let choices: Vec<Value> = lists.iter().copied().map(reference).chain([later]).collect();
        schemas[schema]["properties"]["code"] =
            json!({"description": "Stable, for programs.", "anyOf": choices});
    }
}

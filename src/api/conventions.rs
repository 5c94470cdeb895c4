//! The parameters, headers and errors that all operations share.

use serde_json::{Value, json};

use super::document::{header_parameter, members, operations, reference};
use super::examples::path_example;

const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

/// A parameter of the path. The handler's own declaration of it is used only if that gives an example.
fn path_parameter(path: &str, name: &str, declared: &[Value]) -> Value {
    let with_example =
        declared.iter().find(|parameter| parameter["name"] == name && parameter.get("example").is_some());
    if let Some(parameter) = with_example {
        return parameter.clone();
    }
    let schema =
        if name == "id" { json!({"type": "string", "format": "uuid"}) } else { json!({"type": "string"}) };
    json!({"name": name, "in": "path", "required": true, "schema": schema, "example": path_example(path, name)})
}

/// All the path's parameters, whether or not the handler declares them, and then the handler's other parameters.
fn parameters_of(path: &str, operation: &Value) -> Vec<Value> {
    let declared = operation["parameters"].as_array().cloned().unwrap_or_default();
    let (in_path, others): (Vec<Value>, Vec<Value>) =
        declared.into_iter().partition(|parameter| parameter["in"] == "path");
    let names = path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    names.map(|name| path_parameter(path, name, &in_path)).chain(others).collect()
}

fn request_headers(path: &str, method: &str, operation: &Value) -> Vec<Value> {
    let header = |name, description| header_parameter(name, false, description);
    let mut headers = Vec::new();
    if operation["responses"].get("202").is_some() {
        let mut prefer = header(
            "Prefer",
            "`wait=SECONDS` answers with the result if it is ready in that time, of at most 300 s.",
        );
        prefer["example"] = "wait=60".into();
        headers.push(prefer);
    }
    let stores_nothing = ["/preview", "/compare", "/replay"].iter().any(|ending| path.ends_with(ending));
    if method == "post" && !stores_nothing {
        headers.push(header(
            "Idempotency-Key",
            "For seven days, the same request under this key gets the same answer and stores nothing more.",
        ));
    }
    headers
}

/// The name, the JSON type and the description of each header that an answer can have.
const ANSWER_HEADERS: [(&str, &str, &str); 5] = [
    ("X-Request-Id", "string", "Under which the request is logged. It is the caller's own, if one was sent."),
    ("Location", "string", "The address of the quote that was recorded, of the referral, or of the job."),
    ("Content-Disposition", "string", "With a file: the name to save it under."),
    ("Retry-After", "integer", "With a 429 or a 503: the seconds after which to send the request again."),
    ("WWW-Authenticate", "string", "With a 401: `Bearer`."),
];

/// References to an answer's headers: the request's id, which every answer has, and then `names`.
fn answer_headers(names: &[&str]) -> Value {
    let all_names = ["X-Request-Id"].iter().chain(names);
    all_names.map(|name| (*name, json!({"$ref": format!("#/components/headers/{name}")}))).collect()
}

fn complete_answers(path: &str, operation: &mut Value) {
    let has_own_address = path.ends_with("/quotes") || path.ends_with("/referrals");
    for (status, answer) in members(&mut operation["responses"]) {
        let names: &[&str] = if status == "202" || (status == "201" && has_own_address) {
            &["Location"]
        } else if ["text/csv", XLSX].iter().any(|kind| answer["content"].get(kind).is_some()) {
            &["Content-Disposition"]
        } else {
            &[]
        };
        answer["headers"] = answer_headers(names);
    }
    operation["responses"]["4XX"] = json!({"$ref": "#/components/responses/Refused"});
    operation["responses"]["5XX"] = json!({"$ref": "#/components/responses/Unavailable"});
}

fn problem(description: &str, headers: &[&str]) -> Value {
    json!({
        "description": description,
        "headers": answer_headers(headers),
        "content": {"application/problem+json": {"schema": reference("Problem")}},
    })
}

fn problems() -> Value {
    let refused = problem(
        "The request cannot be met: 400 malformed, 401 no valid key, 403 role or portfolio, 404 unknown, \
         408 too slow, 409 conflict such as `no_fit_in_force` or `premium_changed`, 413 too large, 422 invalid, \
         429 rate limit.",
        &["Retry-After", "WWW-Authenticate"],
    );
    let unavailable = problem(
        "503: the database is away or the service is busy; try again after `Retry-After`.",
        &["Retry-After"],
    );
    json!({"Refused": refused, "Unavailable": unavailable})
}

pub fn add(document: &mut Value) {
    for (path, method, operation) in operations(document) {
        let parameters = [parameters_of(path, operation), request_headers(path, method, operation)].concat();
        if !parameters.is_empty() {
            operation["parameters"] = parameters.into();
        }
        operation["security"] = if path.starts_with("/v1/") { json!([{"key": []}]) } else { json!([]) };
        complete_answers(path, operation);
    }

    let components = &mut document["components"];
    components["securitySchemes"] = json!({
        "key": {"type": "http", "scheme": "bearer", "description": "An API key, or a token of the company's issuer."},
    });
    components["responses"] = problems();
    components["headers"] = ANSWER_HEADERS
        .into_iter()
        .map(|(name, kind, description)| {
            (name, json!({"description": description, "schema": {"type": kind}}))
        })
        .collect();
}

//! The OpenAPI document, with the conventions that all operations share.

use serde_json::{Value, json};
use uuid::Uuid;

use super::examples::path_example;
use super::routes;

/// Declares the path's parameters that the handler does not, and the headers and errors that all share.
fn complete(path: &str, method: &str, operation: &mut Value) {
    let mut parameters = operation["parameters"].as_array().cloned().unwrap_or_default();
    for name in path.split('/').rev().filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}')) {
        let declared =
            parameters.iter().position(|parameter| parameter["name"] == name && parameter["in"] == "path");
        let own = declared
            .map(|index| parameters.remove(index))
            .filter(|parameter| parameter.get("example").is_some());
        let schema = if name == "id" {
            json!({"type": "string", "format": "uuid"})
        } else {
            json!({"type": "string"})
        };
        parameters.insert(0, own.unwrap_or_else(|| json!({"name": name, "in": "path", "required": true, "schema": schema, "example": path_example(path, name)})));
    }
    let header = |name: &str, description: &str| json!({"name": name, "in": "header", "required": false, "description": description, "schema": {"type": "string"}});
    if operation["responses"].get("202").is_some() {
        let mut prefer = header(
            "Prefer",
            "`wait=SECONDS` answers with the result if it is ready in that time, of at most 300 s.",
        );
        prefer["example"] = "wait=60".into();
        parameters.push(prefer);
    }
    if method == "post" && !["/preview", "/compare", "/replay"].iter().any(|ending| path.ends_with(ending)) {
        parameters.push(header(
            "Idempotency-Key",
            "For seven days, the same request under this key gets the same answer and stores nothing more.",
        ));
    }
    if !parameters.is_empty() {
        operation["parameters"] = parameters.into();
    }
    if path.starts_with("/v1/") {
        operation["security"] = json!([{"key": []}]);
    }
    let problem = |description: &str| json!({"description": description, "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}}});
    operation["responses"]["4XX"] = problem(
        "The request cannot be met: 400 malformed, 401 no valid key, 403 role or portfolio, 404 unknown, 408 too slow, 409 conflict such as `no_fit_in_force`, 413 too large, 422 invalid, 429 rate limit.",
    );
    operation["responses"]["5XX"] =
        problem("503: the database is away or the service is busy; try again after `Retry-After`.");
}

pub fn document_json() -> String {
    let mut document = serde_json::to_value(routes::all().into_openapi()).unwrap_or_default();
    for (path, item) in document["paths"].as_object_mut().into_iter().flatten() {
        item.as_object_mut()
            .into_iter()
            .flatten()
            .for_each(|(method, operation)| complete(path, method, operation));
    }
    document["info"]["description"] = include_str!("description.md").into();
    document["components"]["securitySchemes"] = json!({"key": {"type": "http", "scheme": "bearer", "description": "An API key, or a token of the company's issuer."}});
    super::generators::adapt(&mut document);
    format!("{document:#}\n")
}

/// The document with real ids in place of those in its examples.
pub fn with_examples(ids: impl IntoIterator<Item = (&'static str, Uuid)>) -> String {
    ids.into_iter()
        .fold(document_json(), |document, (example, id)| document.replace(example, &id.to_string()))
}

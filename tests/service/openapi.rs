//! The OpenAPI document: it is current and complete, and its examples work on the demo.

use crate::prelude::*;

/// `credrate demo`, called with the key that it prints.
pub struct Demo {
    pub api: Api,
    pub key: String,
    pub replica: Replica,
}

impl Demo {
    pub fn start() -> Self {
        Self::with_arguments(&[])
    }

    /// The example's webhook is stored, and no event that it wants follows.
    pub fn with_arguments(arguments: &[&str]) -> Self {
        let replica = Replica::start(
            credrate().args(["demo", "--webhook-hosts", "127.0.0.1:9000"]).args(arguments).current_dir("/"),
        );
        let key = replica.greeting.lines().find_map(|line| line.strip_prefix("Admin key:")).unwrap().trim();
        Self { api: replica.with_key(key), key: key.into(), replica }
    }
}

/// An operation with its examples filled in.
pub struct Operation {
    pub method: String,
    pub path: String,
    bodies: Vec<String>,
    pub document: Value,
}

impl Operation {
    pub fn call(&self, api: &Api) -> Answer {
        api.send(&self.method, &self.path, &self.bodies[0])
    }
}

/// The items of an array that may be absent.
fn items_of(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// The fields of an object that may be absent.
fn fields_of(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// A string without its quotation marks, and any other value as JSON.
fn plain_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        _ => value.to_string(),
    }
}

/// The path and the query that the examples of an operation's parameters make.
fn example_path(pattern: &str, operation: &Value) -> String {
    let mut path = pattern.to_owned();
    for parameter in items_of(&operation["parameters"]) {
        let name = plain_text(&parameter["name"]);
        let example = plain_text(&parameter["example"]);
        if parameter["in"] == "query" && parameter.get("example").is_some() {
            let separator = if path.contains('?') { '&' } else { '?' };
            path += &format!("{separator}{name}={example}");
        } else {
            path = path.replace(&format!("{{{name}}}"), &example);
        }
    }
    path
}

/// The examples of an operation's body. An operation that takes no body gets one empty body.
fn example_bodies(operation: &Value) -> Vec<String> {
    let Some(request_body) = operation.get("requestBody") else {
        return vec![String::new()];
    };
    let mut bodies = Vec::new();
    for (_, content) in fields_of(&request_body["content"]) {
        for (_, example) in fields_of(&content["examples"]) {
            bodies.push(plain_text(&example["value"]));
        }
        if let Some(example) = content.get("example") {
            bodies.push(plain_text(example));
        }
    }
    bodies
}

/// A webhook must be read after it is stored and before it is deleted, so those operations come last, in that order.
fn calling_order(operation: &Operation) -> u8 {
    if !operation.path.contains("/webhooks/") {
        return 0;
    }
    match operation.method.as_str() {
        "PUT" => 2,
        "GET" => 3,
        "DELETE" => 4,
        _ => 1,
    }
}

/// Every operation of the service's document, in an order in which the examples work.
pub fn operations(api: &Api) -> Vec<Operation> {
    let mut operations = Vec::new();
    for (pattern, item) in api.get("/openapi.json").ok()["paths"].as_object().unwrap() {
        for (method, document) in item.as_object().unwrap() {
            operations.push(Operation {
                method: method.to_uppercase(),
                path: example_path(pattern, document),
                bodies: example_bodies(document),
                document: document.clone(),
            });
        }
    }
    operations.sort_by_key(calling_order);
    operations
}

#[test]
fn the_committed_document_is_current() {
    let is_current = output_of(credrate().arg("openapi")) == include_str!("../../openapi/openapi.json");
    assert!(is_current, "run `make openapi`");
}

#[test]
fn every_operation_is_described_and_its_examples_work_on_the_demo() {
    let demo = Demo::start();
    for operation in operations(&demo.api) {
        let name = format!("{} {}", operation.method, operation.path);
        let is_described = operation.document["description"].as_str().is_some_and(|text| text.len() > 20);
        assert!(is_described && !operation.bodies.is_empty(), "{name}");
        for body in &operation.bodies {
            let answer = demo.api.send(&operation.method, &operation.path, body);
            let is_documented = operation.document["responses"].get(answer.status.to_string()).is_some();
            assert!(answer.status < 300 && is_documented, "{name}: {}", answer.text());
        }
    }

    assert!(demo.replica.greeting.contains("per 1,000 of benefit"));
    let curl = demo.replica.greeting.lines().find(|line| line.starts_with("curl")).unwrap();
    assert!(demo.api.get(&curl[curl.find("/v1/").unwrap()..]).ok()["premium"].is_string());
    assert!(demo.api.get("/metrics").text().contains(
        "credrate_http_request_seconds_count{method=\"GET\",route=\"/v1/portfolios\",status=\"200\"} 1"
    ));
}

#[test]
fn the_docs_show_the_client_examples_that_ci_runs() {
    for example in
        [include_str!("../../examples/clients/renew.py"), include_str!("../../examples/clients/renew.mts")]
    {
        assert!(include_str!("../../docs/how-to/generate-a-client.md").contains(example));
    }
}

fn document() -> Value {
    serde_json::from_str(include_str!("../../openapi/openapi.json")).unwrap()
}

/// The fields of a schema that have no description. An event's details are those of the audit log.
fn undescribed(schema: &Value) -> Vec<&str> {
    let mut names = Vec::new();
    for (name, field) in fields_of(&schema["properties"]) {
        if field.get("description").is_none() {
            names.push(name.as_str());
        }
    }
    for part in items_of(&schema["allOf"]) {
        names.extend(undescribed(part));
    }
    names
}

#[test]
fn every_field_and_parameter_says_what_it_means() {
    let document = document();
    let mut silent = Vec::new();
    for (name, schema) in document["components"]["schemas"].as_object().unwrap() {
        silent.extend(undescribed(schema).into_iter().map(|field| format!("{name}.{field}")));
    }
    for item in document["paths"].as_object().unwrap().values() {
        for operation in item.as_object().unwrap().values() {
            for parameter in items_of(&operation["parameters"]) {
                if parameter.get("description").is_none() {
                    silent.push(format!("{} {}", operation["operationId"], parameter["name"]));
                }
            }
        }
    }
    assert!(silent.is_empty(), "give these a doc comment, or an entry in src/api/glossary.md: {silent:?}");
}

#[test]
fn pages_name_their_items_and_the_document_lists_every_code_and_event() {
    let document = document();
    let schemas = document["components"]["schemas"].as_object().unwrap();
    for (name, page) in schemas.iter().filter(|(name, _)| name.starts_with("Page_")) {
        let item = page["properties"]["items"]["items"]["$ref"].as_str().unwrap_or_else(|| panic!("{name}"));
        assert!(schemas.contains_key(item.rsplit('/').next().unwrap()), "{item}");
    }

    for (page, lists) in [
        (include_str!("../../docs/reference/errors.md"), &["ErrorCode", "FaultCode"][..]),
        (include_str!("../../docs/reference/warnings.md"), &["WarningCode"]),
    ] {
        let mut in_manual: Vec<&str> =
            page.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
        let codes = lists.iter().flat_map(|list| schemas[*list]["enum"].as_array().unwrap());
        let mut in_document: Vec<&str> = codes.map(|code| code.as_str().unwrap()).collect();
        in_manual.sort_unstable();
        in_document.sort_unstable();
        assert_eq!(in_manual, in_document);
    }

    let receiver = crate::webhooks::Receiver::start(&[], "");
    let app = TestApp::with_arguments(&["--webhook-hosts", &receiver.host]);
    let events: Vec<&String> = document["webhooks"].as_object().unwrap().keys().collect();
    assert!(events.len() >= 30);
    app.portfolio("book").put("/webhooks/all", json!({"url": receiver.url(), "events": events})).ok();
}

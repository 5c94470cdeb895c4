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

pub fn operations(api: &Api) -> Vec<Operation> {
    let mut operations = Vec::new();
    for (pattern, item) in api.get("/openapi.json").ok()["paths"].as_object().unwrap() {
        for (method, document) in item.as_object().unwrap() {
            let plain = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
            let fill = |path: String, parameter: &Value| {
                let [name, example] = ["name", "example"].map(|part| plain(&parameter[part]));
                if parameter["in"] == "query" && parameter.get("example").is_some() {
                    format!("{path}{}{name}={example}", if path.contains('?') { '&' } else { '?' })
                } else {
                    path.replace(&format!("{{{name}}}"), &example)
                }
            };
            let path = document["parameters"].as_array().into_iter().flatten().fold(pattern.clone(), fill);
            let contents = document["requestBody"]["content"]
                .as_object()
                .into_iter()
                .flat_map(|content| content.values());
            let examples = contents.flat_map(|content| {
                content["examples"]
                    .as_object()
                    .into_iter()
                    .flat_map(|named| named.values().map(|example| &example["value"]))
                    .chain(content.get("example"))
            });
            let bodies = if document.get("requestBody").is_some() {
                examples.map(plain).collect()
            } else {
                vec![String::new()]
            };
            operations.push(Operation {
                method: method.to_uppercase(),
                path,
                bodies,
                document: document.clone(),
            });
        }
    }
    // A webhook is read after it is stored and before it is deleted.
    operations.sort_by_key(|operation| {
        operation
            .path
            .contains("/webhooks/")
            .then(|| ["PUT", "GET", "DELETE"].iter().position(|method| *method == operation.method))
    });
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
        assert!(
            operation.document["description"].as_str().is_some_and(|text| text.len() > 20)
                && !operation.bodies.is_empty(),
            "{name}"
        );
        for body in &operation.bodies {
            let answer = demo.api.send(&operation.method, &operation.path, body);
            assert!(
                answer.status < 300
                    && operation.document["responses"].get(answer.status.to_string()).is_some(),
                "{name}: {}",
                answer.text()
            );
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

/// The fields of a schema that say nothing of themselves. An event's details are those of the audit log.
fn undescribed(schema: &Value) -> Vec<&str> {
    let own = schema["properties"].as_object().into_iter().flatten();
    let own = own.filter(|(_, field)| field.get("description").is_none()).map(|(name, _)| name.as_str());
    own.chain(schema["allOf"].as_array().into_iter().flatten().flat_map(undescribed)).collect()
}

#[test]
fn every_field_and_parameter_says_what_it_means() {
    let document = document();
    let mut silent = Vec::new();
    for (name, schema) in document["components"]["schemas"].as_object().unwrap() {
        silent.extend(undescribed(schema).into_iter().map(|field| format!("{name}.{field}")));
    }
    for operation in
        document["paths"].as_object().unwrap().values().flat_map(|item| item.as_object().unwrap().values())
    {
        let parameters = operation["parameters"].as_array().into_iter().flatten();
        let without = parameters.filter(|parameter| parameter.get("description").is_none());
        silent.extend(without.map(|parameter| format!("{} {}", operation["operationId"], parameter["name"])));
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

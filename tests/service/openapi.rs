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
    document: Value,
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
                if parameter["in"] == "query" && parameter["required"] == true {
                    format!("{path}?{name}={example}")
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
    assert!(demo.api.get("/docs/swagger-initializer.js").text().contains("\"validatorUrl\": \"none\""));
    assert!(demo.api.get("/metrics").text().contains(
        "credrate_http_request_seconds_count{method=\"GET\",route=\"/v1/portfolios\",status=\"200\"} 1"
    ));
}

#[test]
fn the_docs_show_the_client_examples_that_ci_runs() {
    for example in
        [include_str!("../../examples/clients/renew.py"), include_str!("../../examples/clients/renew.mts")]
    {
        assert!(include_str!("../../docs/clients.md").contains(example));
    }
}

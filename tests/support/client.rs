//! A blocking client that never fails on a status, so that tests can state the one they expect.

use std::time::Duration;

use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|_| panic!("{} is not JSON: {}", self.status, self.text()))
    }

    /// The value of a header, or "" if the answer lacks it.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// Asserts a successful status, and returns the body.
    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!((200..300).contains(&self.status), "{}: {}", self.status, self.text());
        self.json()
    }

    /// Asserts that the answer is a problem with this status and code, and returns the body.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        assert_eq!((self.status, self.json()["code"].as_str()), (status, Some(code)), "{}", self.text());
        assert_eq!(self.header("content-type"), "application/problem+json");
        self.json()
    }

    /// Asserts a 422 whose first fault is about `field`, and returns that fault's message.
    #[track_caller]
    pub fn refuses(&self, field: &str) -> String {
        let fault = &self.json()["errors"][0];
        assert_eq!((self.status, fault["field"].as_str()), (422, Some(field)), "{}", self.text());
        fault["message"].as_str().unwrap().into()
    }
}

#[derive(Clone)]
pub struct Api {
    pub address: String,
    headers: Vec<(String, String)>,
    agent: Agent,
}

impl Api {
    /// The client waits for the jobs that it starts, unless its `prefer` header is taken away.
    pub fn new(address: &str, key: &str) -> Self {
        let agent = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_global(Some(Duration::from_secs(300)))
            .build();
        Self { address: address.into(), headers: Vec::new(), agent: agent.into() }
            .with_key(key)
            .with("prefer", "wait=200")
    }

    /// A client that also sends this header. An empty value takes the header away.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut changed = self.clone();
        changed.headers.retain(|(existing, _)| existing != name);
        if !value.is_empty() {
            changed.headers.push((name.into(), value.into()));
        }
        changed
    }

    pub fn with_key(&self, key: &str) -> Self {
        self.with("authorization", &format!("Bearer {key}"))
    }

    /// Returns an error only if the connection fails. Any status counts as an answer.
    pub fn try_send(&self, method: &str, path: &str, body: &[u8]) -> Result<Answer, ureq::Error> {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.address));
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        let response = if method == "GET" || method == "DELETE" {
            self.agent.run(request.body(())?)
        } else {
            self.agent.run(request.body(body)?)
        };
        let (parts, mut body) = response?.into_parts();
        Ok(Answer {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: body.with_config().read_to_vec()?,
        })
    }

    pub fn send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Answer {
        self.try_send(method, path, body.as_ref()).unwrap_or_else(|error| panic!("{method} {path}: {error}"))
    }

    /// Posts each part as a file.
    pub fn multipart(&self, path: &str, parts: &[(&str, &[u8])]) -> Answer {
        let mut body = Vec::new();
        for &(name, content) in parts {
            let head = format!(
                "--a-boundary\r\nContent-Disposition: form-data; name=\"{name}\"; filename=\"{name}\"\r\n\r\n"
            );
            body.extend_from_slice(head.as_bytes());
            body.extend_from_slice(content);
            body.extend_from_slice(b"\r\n");
        }
        body.extend_from_slice(b"--a-boundary--\r\n");

        self.with("content-type", "multipart/form-data; boundary=a-boundary").send("POST", path, body)
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "")
    }

    pub fn post(&self, path: &str, body: Value) -> Answer {
        self.send("POST", path, body.to_string())
    }

    pub fn put(&self, path: &str, body: Value) -> Answer {
        self.send("PUT", path, body.to_string())
    }

    /// A client whose paths start at a portfolio.
    pub fn at(&self, portfolio: &str) -> Self {
        Self { address: format!("{}/v1/portfolios/{portfolio}", self.root().address), ..self.clone() }
    }

    /// A client whose paths start at the server's root.
    pub fn root(&self) -> Self {
        Self { address: self.address.split("/v1/").next().unwrap().into(), ..self.clone() }
    }

    /// Creates a portfolio in CHF.
    pub fn portfolio(&self, name: &str) -> Self {
        self.at(name).put("", json!({"currency": "CHF"})).ok();
        self.at(name)
    }

    /// A client with a new key that has this role, and is named after it.
    pub fn as_role(&self, role: &str, portfolios: Option<&[&str]>) -> Self {
        let request = json!({"name": role, "role": role, "portfolios": portfolios});
        let created = self.root().post("/v1/keys", request).ok();
        self.with_key(created["key"].as_str().unwrap())
    }

    #[track_caller]
    pub fn import(&self, experience: impl AsRef<[u8]>) -> Value {
        self.send("POST", "/experience", experience).ok()
    }

    /// Stores a model, fits it and puts the fit in force.
    #[track_caller]
    pub fn fit(&self, name: &str, model: Value) -> Value {
        self.put(&format!("/models/{name}"), model).ok();
        self.post(&format!("/models/{name}/fits"), json!({"activate": true})).ok()
    }

    #[track_caller]
    pub fn preview(&self, request: Value) -> Value {
        self.post("/quotes/preview", request).ok()
    }

    #[track_caller]
    pub fn items(&self, path: &str) -> Vec<Value> {
        self.get(path).ok()["items"].as_array().unwrap().clone()
    }

    /// Asserts that the quote is stored as it was answered, and that a replay gives the same figures.
    #[track_caller]
    pub fn assert_replays(&self, quote: &Value) {
        let path = format!("/v1/quotes/{}", quote["id"].as_str().unwrap());
        let mut stored = self.root().get(&path).ok();
        // A quote as it is stored, or as the first release gave it, has no status.
        if quote.get("status").is_none() {
            let status_fields = ["status", "superseded_by", "void", "renewal"];
            stored.as_object_mut().unwrap().retain(|name, _| !status_fields.contains(&name.as_str()));
        }
        assert_eq!(&stored, quote);

        let replay = self.root().post(&format!("{path}/replay"), json!({})).ok();
        assert_eq!(
            (&replay["matches"], &replay["differences"], &replay["premium"]),
            (&json!(true), &json!([]), &quote["premium"])
        );
    }
}

//! The examples of answers in the OpenAPI document are the demo's real ones. `make examples` records them.

use chrono::DateTime;

use crate::openapi::{Demo, Operation, operations};
use crate::prelude::*;

const FILE: &str = "openapi/examples.json";
const A_DAY: &str = "2026-10-01";
const AN_INSTANT: &str = "2026-10-01T09:30:00Z";
const ID_LENGTH: usize = 36;
/// A list up to this length stays whole, so that a quote's years and steps still add up.
const LONGEST_WHOLE_LIST: usize = 8;
/// An item with more bytes of JSON than this is shown alone in its page.
const LONG_ITEM_BYTES: usize = 1500;

/// Replaces what differs from run to run, and cuts long lists short.
#[derive(Default)]
struct Tidier {
    /// The ids met so far. Each is replaced by a fixed id that ends with its place in this list.
    ids: Vec<String>,
}

impl Tidier {
    fn text(&mut self, text: &str) -> String {
        let mut tidy = text.to_owned();
        for word in text.split(|mark: char| !mark.is_ascii_hexdigit() && mark != '-') {
            if word.len() == ID_LENGTH && word.parse::<uuid::Uuid>().is_ok() {
                if !self.ids.iter().any(|id| id == word) {
                    self.ids.push(word.into());
                }
                let number = self.ids.iter().position(|id| id == word).unwrap() + 1;
                tidy = tidy.replace(word, &format!("0199a0f3-5c1e-7b42-9f0a-{number:012}"));
            }
        }
        tidy
    }

    fn value(&mut self, name: &str, value: &Value) -> Value {
        match value {
            Value::Object(fields) => {
                fields.iter().map(|(name, field)| (name, self.value(name, field))).collect()
            }
            Value::Array(items) => {
                let has_long_items =
                    items.first().is_some_and(|item| item.to_string().len() > LONG_ITEM_BYTES);
                let shown_items = match name {
                    "items" if has_long_items => 1,
                    "items" => 2,
                    _ if items.len() > LONGEST_WHOLE_LIST => 3,
                    _ => items.len(),
                };
                items.iter().take(shown_items).map(|item| self.value("", item)).collect()
            }
            Value::String(text) if text.starts_with("crk_") => json!("crk_THE-NEW-SECRET"),
            Value::String(_) if name == "secret" => json!("whsec_THE-NEW-SECRET"),
            Value::String(_) if name == "next_cursor" => json!("WHERE-THE-NEXT-PAGE-STARTS"),
            Value::String(text) if name == "effective_from" && text.ends_with("-09-30T00:00:00Z") => {
                value.clone()
            }
            Value::String(text) if DateTime::parse_from_rfc3339(text).is_ok() => json!(AN_INSTANT),
            Value::String(text) => json!(self.text(text)),
            other => other.clone(),
        }
    }
}

/// An answer's example, keyed by its media type. The example of a file is its first rows.
fn example_of(answer: &Answer) -> Value {
    let media_type = answer.header("content-type").split(';').next().unwrap();
    let example = if media_type.ends_with("json") {
        Tidier::default().value("", &answer.json())
    } else {
        let first_rows: String = answer.text().split_inclusive('\n').take(3).collect();
        json!(Tidier::default().text(&first_rows))
    };
    json!({media_type: example})
}

/// An operation's place in the order of calls. Pricing comes before any change to the book, and a thing is read after
/// it has been made.
fn turn_of(operation: &Operation) -> u8 {
    let name = operation.document["operationId"].as_str().unwrap();
    let reads_what_is_made =
        ["webhook", "deliveries", "qualit", "judgements"].iter().any(|word| name.contains(word));
    let is_read = operation.method == "GET";
    match name {
        "record_quote" | "create_renewal" | "create_backtest" => 1,
        "delete_webhook" => 4,
        _ if is_read && reads_what_is_made => 3,
        _ if is_read || ["preview_quote", "compare_models", "replay_quote"].contains(&name) => 0,
        _ => 2,
    }
}

/// A job as it is before it runs. On a quick machine, the real answer may show it finished already.
fn as_queued(job: &Value) -> Value {
    let queued = json!({
        "status": "queued", "progress": 0.0, "attempts": 0, "result": null, "error": null, "finished_at": null,
    });
    let fields = job.as_object().unwrap().iter();
    fields.map(|(name, value)| (name.clone(), queued.get(name).unwrap_or(value).clone())).collect()
}

fn real_answers(demo: &Demo) -> Value {
    let mut operations = operations(&demo.api);
    operations.sort_by_key(turn_of);
    // Only the demo's disability book has valued claims.
    for operation in operations.iter_mut().filter(|operation| operation.path.contains("/claim-costs")) {
        operation.path = operation.path.replace("/demo/", "/demo-disability/");
    }
    let mut answers = json!({});
    // The metrics change from moment to moment, and hold no premium.
    for operation in operations.iter().filter(|operation| operation.path != "/metrics") {
        let name = operation.document["operationId"].as_str().unwrap();
        let answer = operation.call(&demo.api);
        assert!(answer.status < 300, "{name}: {}", answer.text());
        answers[name][answer.status.to_string()] = example_of(&answer);
        if operation.document["responses"].get("202").is_some() {
            let job = operation.call(&demo.api.with("prefer", "")).ok();
            eventually("the job's end", || {
                let state = demo.api.get(&format!("/v1/jobs/{}", id(&job))).ok();
                state["finished_at"].is_string().then_some(())
            });
            answers[name]["202"] = json!({"application/json": Tidier::default().value("", &as_queued(&job))});
        }
    }
    answers
}

/// The demo's first event of each kind. They are built from the audit log, because a webhook's delivery says the same.
fn real_events(demo: &Demo) -> Value {
    let mut events = json!({});
    for entry in demo.api.at("demo").items("/audit?limit=1000") {
        let data = json!({
            "portfolio": "demo",
            "subject": entry["subject"],
            "actor": entry["actor"],
            "details": entry["details"],
        });
        let body = json!({"type": entry["action"], "timestamp": entry["at"], "data": data});
        events[entry["action"].as_str().unwrap()] =
            json!({"application/json": Tidier::default().value("", &body)});
    }
    events.sort_all_objects();
    events
}

/// Intervals can differ in their last digits from machine to machine.
fn is_close(example: f64, real: f64) -> bool {
    (example - real).abs() <= 1e-9 * example.abs()
}

/// Describes each place where an example differs from the real answer. An example's `A_DAY` stands for today.
fn differences(example: &Value, real: &Value, today: &str, path: &str) -> Vec<String> {
    let within = |key: &dyn std::fmt::Display, example, real| {
        differences(example, real, today, &format!("{path}/{key}"))
    };
    match (example, real) {
        (Value::Object(fields), Value::Object(real_fields)) if fields.keys().eq(real_fields.keys()) => {
            fields.iter().flat_map(|(name, field)| within(name, field, &real_fields[name])).collect()
        }
        (Value::Array(items), Value::Array(real_items)) if items.len() == real_items.len() => {
            let pairs = items.iter().zip(real_items).enumerate();
            pairs.flat_map(|(index, (item, real_item))| within(&index, item, real_item)).collect()
        }
        (Value::Number(number), Value::Number(real_number))
            if is_close(number.as_f64().unwrap(), real_number.as_f64().unwrap()) =>
        {
            Vec::new()
        }
        (Value::String(text), Value::String(real_text)) if *text == real_text.replace(today, A_DAY) => {
            Vec::new()
        }
        _ if example == real => Vec::new(),
        _ => vec![format!("{path}: {:.200} is really {:.200}", example.to_string(), real.to_string())],
    }
}

#[test]
fn each_example_is_a_real_answer_of_the_demo() {
    let demo = Demo::start();
    let bad_request = json!({
        "contract": "GL-0042", "effective_date": "2027-02-30", "guarantee_years": 9, "loadings": "standart",
    });
    let refusal = example_of(&demo.api.at("demo").post("/quotes/preview", bad_request));
    let real = json!({"answers": real_answers(&demo), "events": real_events(&demo), "refusal": refusal});

    let today = chrono::Utc::now().date_naive().to_string();
    if std::env::var_os("WRITE_EXAMPLES").is_some() {
        std::fs::write(tool(FILE), format!("{real:#}\n").replace(&today, A_DAY)).unwrap();
    }

    let recorded: Value = serde_json::from_str(&std::fs::read_to_string(tool(FILE)).unwrap()).unwrap();
    let differences = differences(&recorded, &real, &today, "");
    assert!(differences.is_empty(), "run `make examples`, if these are meant:\n{}", differences.join("\n"));
}

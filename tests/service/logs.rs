//! Following a request through the log.

use crate::prelude::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

/// Waits until the request with this id has logged `last_message`, and returns all the request's lines.
fn lines_of(replica: &Replica, id: &str, last_message: &str) -> Vec<Value> {
    eventually("the log's line", || {
        let log = replica.log();
        let lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        let request_lines: Vec<Value> = lines.filter(|line| line["span"]["id"] == id).collect();
        let is_complete = request_lines.iter().any(|line| line["message"] == last_message);
        is_complete.then_some(request_lines)
    })
}

#[test]
fn one_id_follows_a_request_into_a_job_on_another_replica() {
    let app = TestApp::with_arguments(&["--log-format", "json", "--workers", "0"]);
    let worker = app.database.replica(&["--log-format", "json"]);
    let book = app.portfolio("book");
    book.import(SMALL_BOOK);
    book.put("/models/default", json!({})).ok();
    let traced = book
        .with("x-request-id", "nightly-7")
        .with("traceparent", &format!("00-{TRACE}-00f067aa0ba902b7-01"));
    traced.post("/models/default/fits", json!({})).ok();
    let job = &book.items("/jobs")[0];

    let request_lines = lines_of(&app.replica, "nightly-7", "answered");
    assert_eq!(request_lines[0]["job"], job["id"]);
    let job_lines = lines_of(&worker, "nightly-7", "job");
    assert_eq!(job_lines.last().unwrap()["status"], "succeeded");
    assert!(job_lines.iter().all(|line| line["span"]["job"] == job["id"]));
    assert!(request_lines.iter().chain(&job_lines).all(|line| line["span"]["trace_id"] == TRACE));
}

#[test]
fn an_error_on_a_blocking_thread_names_its_request_under_any_filter() {
    let mut app = TestApp::start();
    app.portfolio("book").import(SMALL_BOOK);
    app.replica.end(Signal::SIGTERM);
    app.database.tamper("UPDATE revisions SET data_sha256 = repeat('0', 64)");

    let replica = app.database.replica(&["--log-format", "json", "--log", "error"]);
    let answer = replica.with_key(ADMIN_KEY).at("book").get("/contracts/A");
    answer.problem(500, "revision_damaged");
    let lines =
        lines_of(&replica, answer.header("x-request-id"), "a stored revision does not match its hash");
    assert_eq!(lines[0]["level"], "ERROR");
}

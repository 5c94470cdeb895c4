//! Following a request through the log.

use crate::prelude::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

/// The lines whose span has this id, once one of them has this message.
fn lines_of(replica: &Replica, id: &str, last_message: &str) -> Vec<Value> {
    eventually("the log's line", || {
        let log = replica.log();
        let lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        let own: Vec<Value> = lines.filter(|line| line["span"]["id"] == id).collect();
        own.iter().any(|line| line["message"] == last_message).then_some(own)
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

    let of_request = lines_of(&app.replica, "nightly-7", "answered");
    assert_eq!(of_request[0]["job"], job["id"]);
    let of_job = lines_of(&worker, "nightly-7", "job");
    assert_eq!(of_job.last().unwrap()["status"], "succeeded");
    assert!(of_job.iter().all(|line| line["span"]["job"] == job["id"]));
    assert!(of_request.iter().chain(&of_job).all(|line| line["span"]["trace_id"] == TRACE));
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

//! Renewing the whole book ten times, and then finding quotes among all those.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::TestApp;

use crate::{fitted, median, peak_mib, report, report_memory, seconds};

const RENEWALS: usize = 10;

/// A large book can take longer than a request may wait.
fn renew(app: &TestApp, request: Value) -> Value {
    let mut job = app.at("book").with("prefer", "").post("/renewals", request).ok();
    while job["finished_at"].is_null() {
        std::thread::sleep(Duration::from_millis(50));
        job = app.get(&format!("/v1/jobs/{}", job["id"].as_str().unwrap())).ok();
    }
    job["result"].take()
}

pub fn run(file: &Path, contracts: usize, importing: f64) {
    let app = fitted(file);
    let book = app.at("book");
    let rare = book
        .as_role("underwriter", None)
        .post("/quotes", json!({"risk_group": "retail", "reference": "rare"}))
        .ok();
    app.post(&format!("/v1/quotes/{}/void", rare["id"].as_str().unwrap()), json!({"reason": "To be found"}))
        .ok();
    let size = || app.database.sql("SELECT pg_database_size(current_database())").parse::<f64>().unwrap();
    let before = size();
    for number in 1..=RENEWALS {
        let request = json!({"effective_date": format!("{}-01-01", 2100 + number)});
        let time = seconds(|| assert_eq!(renew(&app, request)["priced"], contracts));
        if [1, 2, RENEWALS].contains(&number) {
            let ratio = format!("{:.1}× its time", time / importing);
            report(
                &format!("Renewal {number} of the book"),
                format!("{time:.1} s"),
                format!("its import {importing:.2} s"),
                ratio,
                "2.5×",
                time <= 2.5 * importing,
            );
        }
    }
    let bytes = (size() - before) / (RENEWALS * contracts) as f64;
    report(
        "Disk for a renewed contract",
        format!("{bytes:.0} B"),
        String::new(),
        String::new(),
        "1,500 B",
        bytes <= 1500.0,
    );
    report_memory("renewing", peak_mib(&app.replica));

    let contract = book.items("/contracts?limit=1")[0]["contract"].as_str().unwrap().to_owned();
    let filters = [
        "",
        &format!("contract={contract}"),
        "reference=rare",
        "created_by=underwriter",
        "created_by=admin",
        "to=2020-01-01",
        "status=recorded",
        "status=void",
        "status=superseded",
    ];
    let slowest = || {
        let times = filters
            .map(|filter| 1000.0 * median(|| seconds(|| _ = book.items(&format!("/quotes?{filter}")))));
        times.into_iter().fold(0.0, f64::max)
    };
    let while_all_stand = slowest();
    let last = book.items("/jobs?limit=1").remove(0)["id"].take();
    app.post(
        &format!("/v1/renewals/{}/void", last.as_str().unwrap()),
        json!({"reason": "To be passed over"}),
    )
    .ok();
    let slowest = while_all_stand.max(slowest());
    let work = format!("Slowest of nine searches among {} quotes", RENEWALS * contracts);
    report(&work, format!("{slowest:.0} ms"), String::new(), String::new(), "100 ms", slowest <= 100.0);
}

//! Renewing the whole book ten times, and then finding quotes among all those.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::TestApp;
use crate::{fitted, median, peak_mib, report, report_alone, report_memory, seconds};

const RENEWALS: usize = 10;

/// Renews the book and returns the result. It polls the job, because a large book outlasts a request's wait.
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
    record_rare_quote(&app);
    measure_renewals(&app, contracts, importing);
    measure_searches(&app, contracts);
}

/// One quote with a reference, an author and a status that no other has, for the searches to find.
fn record_rare_quote(app: &TestApp) {
    let underwriter = app.at("book").as_role("underwriter", None);
    let quote = underwriter.post("/quotes", json!({"risk_group": "retail", "reference": "rare"})).ok();
    let path = format!("/v1/quotes/{}/void", quote["id"].as_str().unwrap());
    app.post(&path, json!({"reason": "To be found"})).ok();
}

fn measure_renewals(app: &TestApp, contracts: usize, importing: f64) {
    let size = || app.database.sql("SELECT pg_database_size(current_database())").parse::<f64>().unwrap();
    let before = size();
    for number in 1..=RENEWALS {
        let request = json!({"effective_date": format!("{}-01-01", 2100 + number)});
        let time = seconds(|| assert_eq!(renew(app, request)["priced"], contracts));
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
    report_alone("Disk for a renewed contract", format!("{bytes:.0} B"), "1,500 B", bytes <= 1500.0);
    report_memory("renewing", peak_mib(&app.replica));
}

/// Searches the quotes by each filter, before and after the last renewal is voided.
fn measure_searches(app: &TestApp, contracts: usize) {
    let book = app.at("book");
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
    let search_ms = |filter| 1000.0 * median(|| seconds(|| _ = book.items(&format!("/quotes?{filter}"))));
    let slowest_ms = || filters.into_iter().map(search_ms).fold(0.0, f64::max);
    let while_all_stand = slowest_ms();

    let last_renewal = book.items("/jobs?limit=1").remove(0)["id"].take();
    let path = format!("/v1/renewals/{}/void", last_renewal.as_str().unwrap());
    app.post(&path, json!({"reason": "To be passed over"})).ok();
    let slowest = while_all_stand.max(slowest_ms());

    let work = format!("Slowest of nine searches among {} quotes", RENEWALS * contracts);
    report_alone(&work, format!("{slowest:.0} ms"), "100 ms", slowest <= 100.0);
}

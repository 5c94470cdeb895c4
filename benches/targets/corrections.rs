//! Correcting one row, and reading a book back after many corrections.

use std::path::Path;

use serde_json::json;

use crate::support::*;
use crate::{SCATTERING_STEP, cold_load, contract_name, fitted, median_of, report, seconds};

const SMALL_BOOK: usize = 10_000;
const CORRECTIONS: usize = 10_000;

/// Corrects one row in each of `count` contracts, and returns the median seconds.
fn correct(app: &TestApp, contracts: usize, count: usize) -> f64 {
    let book = app.at("book");
    let mut times = Vec::new();
    for number in 0..count {
        let path = format!("/contracts/{}", contract_name(number * SCATTERING_STEP, contracts));
        let mut history = book.get(&path).ok()["history"].take();
        history[0]["exposure"] = (1000 + number).into();
        times.push(seconds(|| _ = book.put(&path, json!({"history": history})).ok()));
    }
    median_of(times)
}

pub fn run(file: &Path, contracts: usize) {
    let small = file.with_file_name("small.csv");
    output_of(credrate().args(["simulate", "--contracts", &SMALL_BOOK.to_string(), "--output"]).arg(&small));
    let baseline = correct(&fitted(&small), SMALL_BOOK, 500);

    let mut app = TestApp::start();
    app.portfolio("book");
    crate::import_once(&app, file);
    let uncorrected = cold_load(&mut app).seconds;
    let ours = correct(&app, contracts, CORRECTIONS);
    let shown = |seconds: f64| format!("{:.1} ms", 1000.0 * seconds);
    report(
        "Correcting one row",
        shown(ours),
        format!("on 10,000 contracts {}", shown(baseline)),
        format!("{:.1}× its time", ours / baseline),
        "3×",
        ours <= 3.0 * baseline,
    );

    let corrected = cold_load(&mut app).seconds;
    let ratio = format!("{:.1}× its time", corrected / uncorrected);
    report(
        "Loading after 10,000 corrections",
        format!("{corrected:.2} s"),
        format!("after none {uncorrected:.2} s"),
        ratio,
        "2×",
        corrected <= 2.0 * uncorrected,
    );
    assert_eq!(app.at("book").items("/contracts?limit=1&revision=5000").len(), 1);
}

//! The same book with rating factors, and with dates.

use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::load::wrk;
use super::support::*;
use super::{File, median, peak_mib, report, report_speed, seconds};

/// A copy of the file with each line rewritten. The header is line 0.
fn rewritten(file: &Path, name: &str, mut rewrite: impl FnMut(usize, &str) -> String) -> PathBuf {
    let path = file.with_file_name(name);
    let mut out = BufWriter::new(File::create(&path).unwrap());
    for (index, line) in BufReader::new(File::open(file).unwrap()).lines().enumerate() {
        writeln!(out, "{}", rewrite(index, &line.unwrap())).unwrap();
    }
    out.flush().unwrap();
    path
}

/// A service of its own with the file imported, and the seconds that took.
fn imported(file: &Path, query: &str) -> (TestApp, f64) {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let content = std::fs::read(file).unwrap();
    let time = seconds(|| _ = book.send("POST", &format!("/experience?{query}"), content).ok());
    (app, time)
}

fn previews_per_second(app: &TestApp, contracts: usize) -> f64 {
    wrk(&format!("{}/v1/portfolios/book/quotes/preview", app.address), Some(contracts)).per_second
}

pub fn with_factors(file: &Path, contracts: usize, actuar_seconds: f64) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut last = (String::new(), String::new());
    let file = rewritten(file, "factors.csv", |index, line| {
        let contract = line.split(',').next().unwrap();
        if index == 0 {
            last.1 = "district,trade,channel,salary,mean_age".into();
        } else if contract != last.0 {
            let [district, trade, channel, salary, age] =
                [12, 60, 3, 90_000, 25].map(|count| random.random_range(0..count));
            last = (
                contract.into(),
                format!("d{district},t{trade},c{channel},{},{}", 30_000 + salary, 30 + age),
            );
        }
        format!("{line},{}", last.1)
    });
    let (mut app, _) = imported(&file, "factors=district,trade,channel,salary,mean_age");
    app.replica = app.database.replica(&[]);
    app.at("book").fit("default", json!({}));
    let plain = previews_per_second(&app, contracts);
    let time = median(|| seconds(|| _ = app.at("book").fit("default", json!({"method": "auto"}))));
    report_speed("Fit job, `auto` with five factors", time, actuar_seconds, 1.0);
    let rate = previews_per_second(&app, contracts);
    let share = format!("{:.0}% of its rate", 100.0 * rate / plain);
    report(
        "Preview under that fit",
        format!("{rate:.0}/s"),
        format!("default model {plain:.0}/s"),
        share,
        "80%",
        rate >= 0.8 * plain,
    );
    crate::report_memory("those fits", peak_mib(&app.replica));
}

pub fn with_dates(file: &Path) {
    let dated = rewritten(file, "dated.csv", |index, line| {
        let mut cells = line.splitn(3, ',');
        let [contract, year, rest] = [(); 3].map(|()| cells.next().unwrap());
        let month = 1 + 3 * (contract.bytes().last().unwrap() % 4);
        if index == 0 {
            format!("{contract},period_start,{rest}")
        } else {
            format!("{contract},{year}-{month:02}-01,{rest}")
        }
    });
    let measure = |file: &Path, query: &str, model: serde_json::Value| {
        let (app, import) = imported(file, query);
        let fit = median(|| seconds(|| _ = app.at("book").fit("default", model.clone())));
        [import, fit, peak_mib(&app.replica)]
    };
    let plain = measure(file, "", json!({}));
    let ours = measure(
        &dated,
        "valued_on=2026-06-30",
        json!({"development": {"months": [3, 24], "reported": [0.3, 1]}}),
    );
    for (index, (work, unit, decimals)) in
        [("import", "s", 2), ("fit job", "s", 2), ("peak memory", "MiB", 0)].into_iter().enumerate()
    {
        let [ours, plain] = [ours[index], plain[index]];
        let shown = |figure: f64| format!("{figure:.decimals$} {unit}");
        report(
            &format!("With dates: {work}"),
            shown(ours),
            format!("without, {}", shown(plain)),
            format!("{:.2}×", ours / plain),
            "1.5×",
            ours <= 1.5 * plain,
        );
    }
}

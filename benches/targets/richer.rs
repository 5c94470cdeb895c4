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
    // All rows of a contract get the same factors.
    let mut current_contract = String::new();
    let mut factors = String::new();
    let file = rewritten(file, "factors.csv", |index, line| {
        let contract = line.split(',').next().unwrap();
        if index == 0 {
            factors = "district,trade,channel,salary,mean_age".into();
        } else if contract != current_contract {
            let [district, trade, channel, salary, age] =
                [12, 60, 3, 90_000, 25].map(|count| random.random_range(0..count));
            current_contract = contract.into();
            factors = format!("d{district},t{trade},c{channel},{},{}", 30_000 + salary, 30 + age);
        }
        format!("{line},{factors}")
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
        let contract = cells.next().unwrap();
        let year = cells.next().unwrap();
        let rest = cells.next().unwrap();
        // The last digit of its name gives each contract one of the four quarters to start in.
        let month = 1 + 3 * (contract.bytes().last().unwrap() % 4);
        if index == 0 {
            format!("{contract},period_start,{rest}")
        } else {
            format!("{contract},{year}-{month:02}-01,{rest}")
        }
    });
    let plain = Costs::of(file, "", json!({}));
    let model = json!({"development": {"months": [3, 24], "reported": [0.3, 1]}});
    let ours = Costs::of(&dated, "valued_on=2026-06-30", model);

    let in_seconds = |figure: f64| format!("{figure:.2} s");
    report_with_dates("import", ours.import_seconds, plain.import_seconds, in_seconds);
    report_with_dates("fit job", ours.fit_seconds, plain.fit_seconds, in_seconds);
    report_with_dates("peak memory", ours.peak_mib, plain.peak_mib, |figure| format!("{figure:.0} MiB"));
}

/// What it takes to import a file and fit a model on it.
struct Costs {
    import_seconds: f64,
    fit_seconds: f64,
    peak_mib: f64,
}

impl Costs {
    fn of(file: &Path, query: &str, model: serde_json::Value) -> Self {
        let (app, import_seconds) = imported(file, query);
        let fit_seconds = median(|| seconds(|| _ = app.at("book").fit("default", model.clone())));
        Self { import_seconds, fit_seconds, peak_mib: peak_mib(&app.replica) }
    }
}

fn report_with_dates(work: &str, ours: f64, plain: f64, shown: fn(f64) -> String) {
    report(
        &format!("With dates: {work}"),
        shown(ours),
        format!("without, {}", shown(plain)),
        format!("{:.2}×", ours / plain),
        "1.5×",
        ours <= 1.5 * plain,
    );
}

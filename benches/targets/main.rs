//! Measures each performance target beside its baseline, and prints the table of `docs/reference/performance.md`.
//!
//! `cargo bench -- 100000` runs only that size, and `feed`, `offers`, `premiums` or `valuation` only those rows.
//! It needs wrk and R's actuar; `make bench` installs them.

#[path = "../../tests/support/mod.rs"]
mod support;

mod baselines;
mod corrections;
mod feed;
mod load;
mod offers;
mod premiums;
mod quoting;
mod renewals;
mod richer;
mod valuation;

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use credrate::ingest::{Reading, read_experience};
use credrate::pricing::book::{Book, Table};
use credrate::pricing::fit::{Context, Fit};
use serde_json::{Value, json};

use self::support::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 3;
/// A prime. Stepping through a book by it visits contracts all over the book, and none twice in a round.
const SCATTERING_STEP: usize = 7919;

/// The name that `simulate` gives a contract. `number` counts from 0, and wraps around.
fn contract_name(number: usize, contracts: usize) -> String {
    let digits = contracts.to_string().len();
    format!("GL-{:0digits$}", 1 + number % contracts)
}

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn median_of(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn median(measure: impl FnMut() -> f64) -> f64 {
    median_of(std::iter::repeat_with(measure).take(RUNS).collect())
}

fn report(work: &str, ours: String, baseline: String, result: String, target: &str, is_met: bool) {
    let verdict = if is_met { "yes" } else { "**no**" };
    println!("| {work} | {ours} | {baseline} | {result} | {target} | {verdict} |");
}

/// The target is to be `times` faster than actuar.
fn report_speed(work: &str, ours: f64, actuar: f64, times: f64) {
    report(
        work,
        format!("{ours:.3} s"),
        format!("actuar {actuar:.2} s"),
        format!("{:.1}× faster", actuar / ours),
        &format!("{times}×"),
        actuar / ours >= times,
    );
}

/// A row that has a target, but no baseline to compare with.
fn report_alone(work: &str, ours: String, target: &str, is_met: bool) {
    report(work, ours, String::new(), String::new(), target, is_met);
}

fn report_memory(work: &str, mib: f64) {
    report_alone(&format!("Peak memory, {work}"), format!("{mib:.0} MiB"), "1,536 MiB", mib < 1536.0);
}

/// A service of its own, with the file as its fitted book.
fn fitted(file: &Path) -> TestApp {
    let app = TestApp::start();
    app.portfolio("book");
    import_once(&app, file);
    app.at("book").fit("default", json!({}));
    app
}

/// The model that actuar's `cm()` fits on one level.
fn actuars_model() -> Value {
    json!({"layers": [], "year_factors": false, "complement": "balanced"})
}

fn in_memory(file: &Path, actuar: &baselines::Actuar) {
    let experience = read_experience(File::open(file).unwrap(), &Reading::default()).unwrap().content;
    let book = Book::new(experience, Table::default());
    // Returns the first contract's rate.
    let fit_and_price = |model: &Value| {
        let model = serde_json::from_value(model.clone()).unwrap();
        let (fit, _) = Fit::estimate_parameters(&book, &model, Context::default()).unwrap();
        let factors = fit.lines[0].price_all(&book);
        assert!(factors.len() == book.experience.contract_count() && factors[factors.len() - 1] > 0.0);
        factors[0] * fit.lines[0].basis.rate
    };
    assert!(
        (fit_and_price(&actuars_model()) / actuar.first_rate - 1.0).abs() < 1e-8,
        "the two must compute the same premiums"
    );

    let cases = [
        ("default model", json!({}), actuar.seconds, 50.0),
        ("`time_decay: \"estimate\"`", json!({"time_decay": "estimate"}), actuar.seconds, 10.0),
        ("without groups on both sides", actuars_model(), actuar.seconds_without_groups, 30.0),
    ];
    for (work, model, baseline, times) in cases {
        let ours = median(|| seconds(|| _ = fit_and_price(&model)));
        report_speed(&format!("Fit and price all, {work}"), ours, baseline, times);
    }
}

/// Replaces the book, and returns the seconds that took.
fn import_once(app: &TestApp, file: &Path) -> f64 {
    app.database.sql("CHECKPOINT");
    let mut command = credrate();
    command
        .args(["import", "--url", &app.address, "--portfolio", "book", "--mode", "replace"])
        .arg(file)
        .env("CREDRATE_KEY", ADMIN_KEY);
    seconds(|| _ = output_of(&mut command))
}

/// Rows that are already stored are not written again, so each import is timed on an empty portfolio.
fn time_of_import(file: &Path) -> f64 {
    median(|| {
        let empty = TestApp::start();
        empty.portfolio("book");
        import_once(&empty, file)
    })
}

/// Reports the import beside PostgreSQL's `\copy`, and returns the import's seconds.
fn measure_import(app: &TestApp, file: &Path) -> f64 {
    let ours = time_of_import(file);
    // The peak of memory is that of an import which replaces a book.
    for _ in 0..RUNS {
        import_once(app, file);
    }
    let copy = median(|| baselines::copy(&app.database, file));
    report(
        "Import of the CSV",
        format!("{ours:.2} s"),
        format!("`\\copy` {copy:.2} s"),
        format!("{:.2}× its time", ours / copy),
        "1.25×",
        ours <= 1.25 * copy,
    );
    ours
}

/// The most memory that the process has ever held, as Linux counts it.
fn peak_mib(replica: &Replica) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", replica.pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let kib: f64 = peak.trim().trim_end_matches(" kB").parse().unwrap();
    kib / 1024.0
}

/// What a replica takes from its start until it has the latest book.
#[derive(Clone, Copy)]
struct ColdLoad {
    seconds: f64,
    peak_mib: f64,
}

/// Restarts the replica several times, and returns the medians.
fn cold_load(app: &mut TestApp) -> ColdLoad {
    let mut times = Vec::new();
    let mut peaks = Vec::new();
    for _ in 0..RUNS {
        app.replica.end(nix::sys::signal::SIGTERM);
        times.push(seconds(|| {
            app.replica = app.database.replica(&[]);
            assert_eq!(app.at("book").items("/contracts?limit=1").len(), 1);
        }));
        peaks.push(peak_mib(&app.replica));
    }
    ColdLoad { seconds: median_of(times), peak_mib: median_of(peaks) }
}

fn run(contracts: usize) {
    let folder = scratch_folder();
    let file = folder.path().join("book.csv");
    output_of(
        credrate()
            .args(["simulate", "--persistence", "0.9", "--contracts", &contracts.to_string(), "--output"])
            .arg(&file),
    );
    println!(
        "\n{contracts} contracts over five years, a CSV of {} MB:\n",
        file.metadata().unwrap().len() / 1_000_000
    );
    println!("| Work | credrate | Baseline | Result | Target | Met |\n| --- | --- | --- | --- | --- | --- |");
    if std::env::args().any(|argument| argument == "feed") {
        return feed::run(&file, contracts);
    }
    if std::env::args().any(|argument| argument == "premiums") {
        return premiums::run(&file, contracts, time_of_import(&file));
    }
    if std::env::args().any(|argument| argument == "valuation") {
        return valuation::run(contracts);
    }
    if std::env::args().any(|argument| argument == "offers") {
        return offers::run(&fitted(&file), contracts);
    }
    let actuar = baselines::actuar(&file);
    in_memory(&file, &actuar);

    let mut app = TestApp::start();
    app.portfolio("book").put("/models/default", json!({})).ok();
    let importing = measure_import(&app, &file);
    let fit = |app: &TestApp| {
        seconds(|| _ = app.at("book").post("/models/default/fits", json!({"activate": true})).ok())
    };
    let importing_peak = peak_mib(&app.replica);
    app.replica = app.database.replica(&[]);
    let cold = fit(&app);
    report_speed("Fit job, request to in force", median(|| fit(&app)), actuar.seconds, 3.0);
    report_speed("The same, first after a restart", cold, actuar.seconds, 3.0);
    std::thread::sleep(Duration::from_secs(1));
    quoting::run(&app, contracts);
    offers::run(&app, contracts);
    report_memory("serving and refitting", peak_mib(&app.replica));
    report_memory("importing", importing_peak);
    quoting::beside_neighbours(&app, &file, contracts);
    drop(app);

    premiums::run(&file, contracts, importing);
    corrections::run(&file, contracts);
    feed::run(&file, contracts);
    valuation::run(contracts);
    richer::with_factors(&file, contracts, actuar.seconds);
    richer::with_dates(&file);
    renewals::run(&file, contracts, importing);
}

fn main() {
    let mut sizes: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    if sizes.is_empty() {
        sizes = vec![100_000, 1_000_000];
    }
    for contracts in sizes {
        run(contracts);
    }
}

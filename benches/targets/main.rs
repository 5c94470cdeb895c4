//! Measures each performance target beside its baseline, and prints the table of `docs/performance.md`.
//!
//! `cargo bench -- 100000` runs only that size. It needs wrk and R's actuar; `make bench` installs them.

#[path = "../../tests/support/mod.rs"]
mod support;

mod baselines;
mod load;
mod offers;
mod richer;

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use credrate::ingest::{Reading, read_experience};
use credrate::pricing::book::{Book, Table};
use credrate::pricing::fit::{Context, Fit};
use serde_json::{Value, json};

use self::load::{Load, wrk};
use self::support::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 3;

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn median(measure: impl FnMut() -> f64) -> f64 {
    let mut runs: Vec<f64> = std::iter::repeat_with(measure).take(RUNS).collect();
    runs.sort_by(f64::total_cmp);
    runs[RUNS / 2]
}

fn report(work: &str, ours: String, baseline: String, result: String, target: &str, is_met: bool) {
    println!(
        "| {work} | {ours} | {baseline} | {result} | {target} | {} |",
        if is_met { "yes" } else { "**no**" }
    );
}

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

/// The model that actuar's `cm()` fits on one level.
fn actuars_model() -> Value {
    json!({"layers": [], "year_factors": false, "complement": "balanced"})
}

fn in_memory(file: &Path, actuar: &baselines::Actuar) {
    let book = Book::new(
        read_experience(File::open(file).unwrap(), &Reading::default()).unwrap().content,
        Table::default(),
    );
    let fit_and_price = |model: &Value| {
        let (fit, _) = Fit::estimate_parameters(
            &book,
            &serde_json::from_value(model.clone()).unwrap(),
            Context::default(),
        )
        .unwrap();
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
        ("without groups on both sides", actuars_model(), actuar.seconds_without_groups, 50.0),
    ];
    for (work, model, baseline, times) in cases {
        report_speed(
            &format!("Fit and price all, {work}"),
            median(|| seconds(|| _ = fit_and_price(&model))),
            baseline,
            times,
        );
    }
}

fn import(app: &TestApp, file: &Path) {
    let ours = median(|| {
        app.database.sql("CHECKPOINT");
        let mut command = credrate();
        command
            .args(["import", "--url", &app.address, "--portfolio", "book", "--mode", "replace"])
            .arg(file)
            .env("CREDRATE_KEY", ADMIN_KEY);
        seconds(|| _ = output_of(&mut command))
    });
    let copy = median(|| baselines::copy(&app.database, file));
    report(
        "Import of the CSV",
        format!("{ours:.2} s"),
        format!("`\\copy` {copy:.2} s"),
        format!("{:.2}× its time", ours / copy),
        "1.25×",
        ours <= 1.25 * copy,
    );
}

fn quoting(app: &TestApp, contracts: usize) {
    let health = wrk(&format!("{}/healthz", app.address), None);
    let previews = "/v1/portfolios/book/quotes/preview";
    let quotes = |path: &str| wrk(&format!("{}{path}", app.address), Some(contracts));
    let shown = |load: &Load| format!("{:.0}/s, p99 {:.1} ms", load.per_second, load.p99_ms);
    let rest = quotes(previews);
    let share = rest.per_second / health.per_second;
    report(
        "Preview",
        shown(&rest),
        format!("`/healthz` {:.0}/s", health.per_second),
        format!("{:.0}% of its rate", 100.0 * share),
        "50%, p99 5 ms",
        share >= 0.5 && rest.p99_ms < 5.0 && rest.errors == 0,
    );

    let is_loaded = AtomicBool::new(true);
    let (busy, refits) = std::thread::scope(|threads| {
        let refit = || {
            is_loaded
                .load(Ordering::Relaxed)
                .then(|| app.at("book").post("/models/default/fits", json!({"activate": true})).ok())
        };
        let refitting = threads.spawn(move || std::iter::from_fn(refit).take(5000).count());
        let busy = quotes(previews);
        is_loaded.store(false, Ordering::Relaxed);
        (busy, refitting.join().unwrap())
    });
    report(
        &format!("Preview during {refits} refits"),
        shown(&busy),
        format!("at rest, p99 {:.1} ms", rest.p99_ms),
        format!("{} errors", busy.errors),
        "p99 25 ms, none",
        busy.p99_ms < 25.0 && busy.errors == 0,
    );

    app.database.sql("CHECKPOINT");
    let recorded = quotes("/v1/portfolios/book/quotes");
    assert!(
        app.database.sql("SELECT count(*) FROM quotes").parse::<u64>().unwrap() >= recorded.requests
            && recorded.errors == 0
    );
    let inserts = baselines::inserts(&app.database);
    let share = recorded.per_second / inserts;
    report(
        "Recorded quote",
        shown(&recorded),
        format!("pgbench {inserts:.0}/s"),
        format!("{:.0}% of its rate", 100.0 * share),
        "80%",
        share >= 0.8,
    );
}

/// The most that the process has ever held, as Linux counts it.
fn peak_mib(replica: &Replica) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", replica.pid())).unwrap();
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().trim_end_matches(" kB").parse::<f64>().ok())
        .unwrap()
        / 1024.0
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
    let actuar = baselines::actuar(&file);
    in_memory(&file, &actuar);

    let mut app = TestApp::start();
    app.portfolio("book").put("/models/default", json!({})).ok();
    import(&app, &file);
    let fit = |app: &TestApp| {
        seconds(|| _ = app.at("book").post("/models/default/fits", json!({"activate": true})).ok())
    };
    let importing_peak = peak_mib(&app.replica);
    app.replica = app.database.replica(&[]);
    let cold = fit(&app);
    report_speed("Fit job, request to in force", median(|| fit(&app)), actuar.seconds, 3.0);
    report_speed("The same, first after a restart", cold, actuar.seconds, 3.0);
    std::thread::sleep(Duration::from_secs(1));
    quoting(&app, contracts);
    offers::run(&app, contracts);
    for (work, peak) in [("serving and refitting", peak_mib(&app.replica)), ("importing", importing_peak)] {
        report(
            &format!("Peak memory, {work}"),
            format!("{peak:.0} MiB"),
            String::new(),
            String::new(),
            "1,536 MiB",
            peak < 1536.0,
        );
    }
    drop(app);
    richer::with_factors(&file, contracts, actuar.seconds);
    richer::with_dates(&file);
}

fn main() {
    let asked: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    if asked.is_empty() { vec![100_000, 1_000_000] } else { asked }.into_iter().for_each(run);
}

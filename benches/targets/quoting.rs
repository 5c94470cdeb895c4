//! Previews and recorded quotes, at rest and beside other work.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use crate::load::{Load, in_turns, wrk, wrk_with_keys};
use crate::support::*;
use crate::{baselines, peak_mib, report, report_memory};

/// The work beside a load is repeated at most this often, so that it stops by itself.
const MOST_REPEATS: usize = 5000;

fn shown(load: &Load) -> String {
    format!("{:.0}/s, p99 {:.1} ms", load.per_second, load.p99_ms)
}

fn address(app: &TestApp, path: &str) -> String {
    app.at("book").address + path
}

pub fn previews_during(app: &TestApp, contracts: usize, what: &str, work: impl Fn() + Sync) {
    let is_loaded = AtomicBool::new(true);
    let (busy, count) = std::thread::scope(|threads| {
        let working = threads.spawn(|| {
            let mut repeats = 0;
            while repeats < MOST_REPEATS && is_loaded.load(Ordering::Relaxed) {
                work();
                repeats += 1;
            }
            repeats
        });
        let busy = wrk(&address(app, "/quotes/preview"), Some(contracts));
        is_loaded.store(false, Ordering::Relaxed);
        (busy, working.join().unwrap())
    });
    let work = format!("Preview during {what} ({count})");
    report(
        &work,
        shown(&busy),
        String::new(),
        format!("{} errors", busy.errors),
        "p99 25 ms, none",
        busy.p99_ms < 25.0 && busy.errors == 0,
    );
}

pub fn run(app: &TestApp, contracts: usize) {
    previews_at_rest(app, contracts);
    previews_during(app, contracts, "refits", || {
        _ = app.at("book").post("/models/default/fits", json!({"activate": true})).ok()
    });
    recorded_quotes(app, contracts);
}

fn previews_at_rest(app: &TestApp, contracts: usize) {
    let health_checks = || wrk(&format!("{}/healthz", app.address), None);
    let whole_previews = || wrk(&address(app, "/quotes/preview"), Some(contracts));
    let brief_previews = || wrk(&address(app, "/quotes/preview?view=brief"), Some(contracts));
    let [health, whole, brief] = in_turns([&health_checks, &whole_previews, &brief_previews]);
    for (work, load, target) in [("Preview", whole, 50.0), ("Preview, `view=brief`", brief, 70.0)] {
        let share = 100.0 * load.per_second / health.per_second;
        let is_met = share >= target && load.p99_ms < 5.0 && load.errors == 0;
        report(
            work,
            shown(&load),
            format!("`/healthz` {:.0}/s", health.per_second),
            format!("{share:.0}% of its rate"),
            &format!("{target}%, p99 5 ms"),
            is_met,
        );
    }
}

fn recorded_quotes(app: &TestApp, contracts: usize) {
    let quotes = address(app, "/quotes");
    let contract = app.at("book").items("/contracts?limit=1")[0]["contract"].clone();
    app.at("book").post("/quotes", json!({"contract": contract, "base_premium": "48000.00"})).ok();
    let inserts = baselines::inserts(&app.database, &app.database.recorded());
    let mut acknowledged = 0;
    for (work, is_keyed) in [("Recorded quote", false), ("The same with an `Idempotency-Key`", true)] {
        app.database.sql("CHECKPOINT");
        let load = if is_keyed { wrk_with_keys(&quotes, contracts) } else { wrk(&quotes, Some(contracts)) };
        acknowledged += load.requests;
        let stored: u64 = app.database.sql("SELECT count(*) FROM quotes").parse().unwrap();
        assert!(stored >= acknowledged && load.errors == 0);

        let share = 100.0 * load.per_second / inserts;
        report(
            work,
            shown(&load),
            format!("pgbench {inserts:.0}/s"),
            format!("{share:.0}% of its rate"),
            "100%",
            share >= 100.0,
        );
    }
}

/// Another user works on a book of the same size.
pub fn beside_neighbours(app: &TestApp, file: &Path, contracts: usize) {
    let other = app.portfolio("other");
    let content = std::fs::read(file).unwrap();
    let import = || _ = other.send("POST", "/experience?mode=replace", &content).ok();
    previews_during(app, contracts, "imports", import);
    other.put("/models/default", json!({})).ok();
    previews_during(app, contracts, "back-tests", || _ = other.post("/backtests", json!({})).ok());

    // Each import adds a new year, which makes each of these revisions a book of its own.
    let old_revisions = [2031, 2032, 2033].map(|year| {
        let imported = other.import(format!("contract,year,exposure\nnew,{year},1"));
        imported["revision"].as_u64().unwrap() - 1
    });
    previews_during(app, contracts, "three old revisions at once", || {
        let other = &other;
        std::thread::scope(|threads| {
            for revision in old_revisions {
                threads.spawn(move || other.get(&format!("/contracts?revision={revision}")).ok());
            }
        });
    });
    report_memory("with that second book", peak_mib(&app.replica));
}

//! Scheduled refits, and when they come into force.

use chrono::{DateTime, Timelike, Utc};

use crate::prelude::*;

pub const EVERY_SECOND: &str = "* * * * * *";

/// The scheduled jobs that have finished, oldest first.
fn scheduled_runs(book: &Api) -> Vec<Value> {
    book.items("/jobs?limit=1000")
        .into_iter()
        .filter(|job| job["scheduled_for"].is_string() && job["finished_at"].is_string())
        .rev()
        .collect()
}

/// The result of the `count`-th scheduled run that made a fit.
pub fn run_that_fitted(book: &Api, count: usize) -> Value {
    let job = eventually("a scheduled fit", || {
        scheduled_runs(book).into_iter().filter(|job| job["result"]["id"].is_string()).nth(count - 1)
    });
    job["result"].clone()
}

fn claims_for_a(count: f64) -> String {
    format!("contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,{count}")
}

#[test]
fn new_data_and_a_scheduled_run_change_the_price_but_no_recorded_quote() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let recorded = book.post("/quotes", json!({"contract": "A"})).ok();
    book.put("/models/default", json!({"schedule": {"cron": EVERY_SECOND, "activate": "always"}})).ok();
    eventually("a run finds nothing changed", || {
        scheduled_runs(&book).iter().any(|job| job["result"]["outcome"] == "unchanged").then_some(())
    });
    assert_eq!(book.items("/models/default/fits").len(), 1);

    book.import(claims_for_a(9.0));
    let repriced = eventually("the new fit is in force", || {
        let quote = book.preview(json!({"contract": "A"}));
        (quote["provenance"]["data_revision"] == 2).then_some(quote)
    });
    assert!(cents(&repriced["premium"]) > cents(&recorded["premium"]));
    assert_eq!(
        (&repriced["provenance"]["trigger"], &repriced["provenance"]["activated_by"]),
        (&json!("schedule"), &json!("schedule"))
    );
    app.assert_replays(&recorded);
}

#[test]
fn never_and_if_within_leave_a_large_change_to_a_person() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let revision_in_force = || {
        let model = book.get("/models/default").ok();
        let fit = app.get(&format!("/v1/fits/{}", model["fit_in_force"].as_str().unwrap())).ok();
        fit["provenance"]["data_revision"].clone()
    };
    book.put("/models/default", json!({"schedule": {"cron": EVERY_SECOND}})).ok();
    book.import(claims_for_a(3.01));
    assert_eq!(
        (&run_that_fitted(&book, 1)["decision"]["activated"], revision_in_force()),
        (&json!(false), json!(1))
    );

    book.put(
        "/models/default",
        json!({"schedule": {"cron": EVERY_SECOND, "activate": "if_within", "max_change": 0.05}}),
    )
    .ok();
    book.import(claims_for_a(3.1));
    assert_eq!(
        (&run_that_fitted(&book, 2)["decision"]["activated"], revision_in_force()),
        (&json!(true), json!(3))
    );

    book.import(claims_for_a(9.0));
    let held = run_that_fitted(&book, 3);
    assert!(
        held["decision"]["activated"] == false
            && held["decision"]["mean_absolute_change"].as_f64().unwrap() > 0.05
    );
    assert_eq!(revision_in_force(), 3);
}

#[test]
fn a_scheduled_fit_that_fails_shows_its_reason_and_changes_nothing() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let before = book.get("/models/default").ok()["fit_in_force"].clone();
    book.send(
        "POST",
        "/experience?mode=replace",
        "contract,year,expected_claims,claim_count\nA,2024,1,0\nB,2024,1,0",
    )
    .ok();
    book.put("/models/default", json!({"schedule": {"cron": EVERY_SECOND, "activate": "always"}})).ok();

    let model = eventually("a failed run", || {
        let model = book.get("/models/default").ok();
        (model["last_run"]["status"] == "failed").then_some(model)
    });
    assert_eq!((&model["last_run"]["error"]["code"], &model["fit_in_force"]), (&json!("no_claims"), &before));
}

#[test]
fn runs_missed_while_the_service_was_down_are_made_up_once() {
    let mut app = TestApp::start();
    let yearly = json!({"window": 9, "schedule": {"cron": "0 2 1 1 *", "time_zone": "Europe/Zurich"}});
    let model = small_portfolio(&app).put("/models/default", yearly).ok();
    assert_eq!(model["next_run_at"].as_str().unwrap().parse::<DateTime<Utc>>().unwrap().hour(), 1);

    app.replica.end(Signal::SIGTERM);
    app.database.sql("UPDATE models SET next_run_at = next_run_at - interval '3 years'");
    app.replica = app.database.replica(&[]);
    let book = app.at("book");
    run_that_fitted(&book, 1);
    assert_eq!(book.get("/models/default").ok()["next_run_at"], model["next_run_at"]);
    assert_eq!(app.database.sql("SELECT count(*) FROM jobs WHERE scheduled_for IS NOT NULL"), "1");
}

#[test]
fn a_fit_made_by_hand_does_not_keep_the_schedule_from_activating() {
    let app = TestApp::start();
    let book = small_portfolio(&app);

    book.import(claims_for_a(9.0));
    let manual_fit = book.post("/models/default/fits", json!({})).ok();
    book.put("/models/default", json!({"schedule": {"cron": EVERY_SECOND, "activate": "always"}})).ok();
    eventually("it is in force", || {
        (book.get("/models/default").ok()["fit_in_force"] == manual_fit["id"]).then_some(())
    });
    assert_eq!(book.items("/models/default/fits").len(), 2);
}

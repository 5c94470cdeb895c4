//! Someone is told of a schedule that is held, failing or stale.

use crate::pages::sign_in;
use crate::prelude::*;
use crate::schedule_guards::{run, schedule};
use crate::webhooks::Receiver;

/// A fitted portfolio whose webhook sends `event` to the receiver.
struct Watched {
    app: TestApp,
    book: Api,
    receiver: Receiver,
    webhook: Value,
}

fn watched_portfolio(event: &str) -> Watched {
    let receiver = Receiver::start(&[], "");
    let app = TestApp::with_arguments(&["--webhook-hosts", &receiver.host]);
    let book = small_portfolio(&app);
    let webhook = book.put("/webhooks/alerts", json!({"url": receiver.url(), "events": [event]})).ok();
    Watched { app, book, receiver, webhook }
}

fn until_metric(app: &TestApp, line: &str) {
    eventually(line, || app.get("/metrics").text().lines().any(|metric| metric == line).then_some(()));
}

fn assert_pages_say(app: &TestApp, words: &str) {
    let (visitor, _) = sign_in(app, ADMIN_KEY);
    for page in ["/", "/portfolios/book", "/portfolios/book/models?name=default"] {
        assert!(visitor.get(page).text().contains(words), "{page}");
    }
}

#[test]
fn a_held_fit_is_one_event_a_metric_a_row_and_a_notice_until_it_is_activated() {
    let Watched { app, book, receiver, webhook } = watched_portfolio("fit.held");
    schedule(&book, &json!({}), json!({"activate": "if_within", "max_change": 0.001}));
    book.import("contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,9");
    let held = run(&app, &book)["result"].take();
    assert_eq!(run(&app, &book)["result"]["outcome"], "unchanged");

    let (_, event) = receiver.verified(1, &webhook).remove(0);
    assert_eq!(
        (&event["data"]["subject"], &event["data"]["details"]["decision"]),
        (&held["id"], &held["decision"])
    );
    assert_eq!(book.items("/audit?action=fit.held").len(), 1);
    until_metric(&app, "credrate_schedules{state=\"held\"} 1");
    let row = app.items("/v1/schedules?state=held").remove(0);
    assert_eq!(
        [&row["portfolio"], &row["held_fit"], &row["reason"]],
        [&json!("book"), &held["id"], &held["decision"]["reason"]]
    );
    assert!(app.as_role("viewer", Some(&["other"])).items("/v1/schedules").is_empty());
    assert_pages_say(&app, "Review the fit");

    app.post(&format!("/v1/fits/{}/activation", id(&held)), json!({})).ok();
    assert_eq!(app.items("/v1/schedules")[0]["state"], "ok");
    until_metric(&app, "credrate_schedules{state=\"held\"} 0");
}

#[test]
fn a_failing_run_names_its_portfolio_and_is_still_shown_after_ninety_days() {
    let Watched { mut app, book, receiver, webhook } = watched_portfolio("job.failed");
    schedule(&book, &json!({}), json!({"activate": "always"}));
    book.send("POST", "/experience?mode=replace", "contract,year,expected_claims,claim_count\nA,2024,1,0")
        .ok();
    run(&app, &book);
    let failed = run(&app, &book);
    assert_eq!((&failed["status"], &failed["portfolio"]), (&json!("failed"), &json!("book")));
    let (_, event) = receiver.verified(1, &webhook).remove(0);
    assert_eq!(event["data"]["details"]["model"], "default");

    let reports_failure =
        |line: &str| ["WARN", "portfolio=\"book\"", "no_claims"].iter().all(|part| line.contains(part));
    eventually("its line", || app.replica.log().lines().any(reports_failure).then_some(()));
    until_metric(&app, "credrate_schedules{state=\"failing\"} 1");
    assert_pages_say(&app, "Its last run failed.");
    assert_eq!([book.items("/jobs?status=failed").len(), book.items("/jobs?status=succeeded").len()], [2, 1]);

    app.database.sql("UPDATE jobs SET scheduled_for = scheduled_for - interval '91 days'");
    app.replica = app.database.replica(&[]);
    let book = app.at("book");
    eventually("the older one is forgotten", || (book.items("/jobs?status=failed").len() == 1).then_some(()));
    assert_eq!(book.get("/models/default").ok()["last_run"]["id"], failed["id"]);
    assert_eq!(app.items("/v1/schedules")[0]["state"], "failing");

    book.import(SMALL_BOOK);
    run(&app, &book);
    assert_eq!(app.items("/v1/schedules")[0]["state"], "ok");
}

#[test]
fn a_schedule_whose_data_has_stopped_coming_is_stale_until_some_comes() {
    let Watched { app, book, receiver, webhook } = watched_portfolio("schedule.stale");
    schedule(&book, &json!({}), json!({"stale_after_days": 3}));
    assert_eq!(app.items("/v1/schedules")[0]["stale"], false);

    app.database.tamper("UPDATE revisions SET created_at = created_at - interval '4 days'");
    let (_, event) = receiver.verified(1, &webhook).remove(0);
    assert!(event["data"]["details"]["reason"].as_str().unwrap().contains("no new data has come since"));
    until_metric(&app, "credrate_stale_schedules 1");
    assert_eq!(app.items("/v1/schedules?stale=true").len(), 1);
    assert_pages_say(&app, "It is stale");

    book.import(SMALL_BOOK);
    until_metric(&app, "credrate_stale_schedules 0");
    assert_eq!(book.items("/webhooks/alerts/deliveries").len(), 1);
}

#[test]
fn a_quote_warns_from_two_years_after_its_data_ends() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let fit = book.get("/models/default").ok()["fit_in_force"].take();
    let is_old_on = |day: &str| {
        warns(&book.preview(json!({"contract": "A", "fit": fit, "effective_date": day})), "data_old")
    };
    assert_eq!(
        ["2025-01-01", "2027-01-01", "2027-01-02", "2031-01-01"].map(is_old_on),
        [false, false, true, true]
    );
}

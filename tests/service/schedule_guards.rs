//! What keeps a schedule from activating a fit that a person would stop.

use crate::feed::{claim, period, send};
use crate::pages::sign_in;
use crate::prelude::*;

/// Only on 29 February, so in practice the schedule runs only when a test makes it due.
pub const RARELY: &str = "0 0 29 2 *";

/// Stores `model` as the default model, with a schedule that has the options in `rule`.
pub fn schedule(book: &Api, model: &Value, rule: Value) {
    let schedule = with(&json!({"cron": RARELY}), rule);
    book.put("/models/default", with(model, json!({"schedule": schedule}))).ok();
}

pub fn make_due(app: &TestApp) {
    app.database.sql("UPDATE models SET next_run_at = now() WHERE next_run_at IS NOT NULL");
}

fn last_run(book: &Api) -> Value {
    book.get("/models/default").ok()["last_run"].take()
}

fn run_after(book: &Api, earlier: &Value) -> Value {
    eventually("a scheduled run", || {
        let run = last_run(book);
        (run["id"] != earlier["id"]).then_some(run)
    })
}

/// Has the schedule run once, and returns its job.
pub fn run(app: &TestApp, book: &Api) -> Value {
    let earlier = last_run(book);
    make_due(app);
    run_after(book, &earlier)
}

/// Has the schedule run once, and returns its decision on whether to activate the fit.
fn decision(app: &TestApp, book: &Api) -> Value {
    run(app, book)["result"]["decision"].take()
}

#[track_caller]
fn assert_held(decision: &Value, words: &str) {
    assert!(
        decision["activated"] == false && decision["reason"].as_str().unwrap().contains(words),
        "{decision}"
    );
}

pub fn in_force(book: &Api) -> Value {
    book.get("/models/default").ok()["fit_in_force"].take()
}

fn if_within() -> Value {
    json!({"activate": "if_within", "max_change": 0.5})
}

/// Twenty contracts of equal size, each with a claim of 100 in every month of 2024 up to September.
fn guarded_portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.send("POST", "/experience?valued_on=2024-09-30", experience(0..20)).ok();
    book.send("POST", "/claims?valued_on=2024-09-30&totals=all", loss_run(9)).ok();
    schedule(&book, &given_model(), if_within());
    book.post("/models/default/fits", json!({"activate": true})).ok();
    book
}

fn experience(contracts: std::ops::Range<u32>) -> String {
    let rows: String = contracts.map(|contract| format!("{contract},2024-01-01,12,1000\n")).collect();
    format!("contract,period_start,expected_claims,base_premium\n{rows}")
}

fn loss_run(months: u32) -> String {
    let mut file = "contract,claim_id,occurred_on,amount\n".to_owned();
    for month in 1..=months {
        for contract in 0..20 {
            let day = contract + 8;
            file += &format!("{contract},{month},2024-{month:02}-{day:02},100\n");
        }
    }
    file
}

#[test]
fn a_fit_of_a_model_that_was_mended_meanwhile_is_held_even_under_always() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let first = in_force(&book);
    schedule(&book, &json!({"level": {"trend": 0.3}}), json!({"activate": "always"}));
    let earlier = last_run(&book);
    // A run reads its model and then the model's latest fit, so this lock stops it between the two.
    let lock = Lock::take(&app.database, "LOCK fits");
    make_due(&app);
    let has_read_its_model = "SELECT count(*) FROM pg_stat_activity \
        WHERE datname = current_database() AND wait_event_type = 'Lock' \
        AND query LIKE '%inputs_sha256%model_id = $1%'";
    eventually("the run waits", || (app.database.sql(has_read_its_model) == "1").then_some(()));
    book.put("/models/default", json!({"level": {"trend": 0.03}})).ok();
    drop(lock);
    assert_held(&run_after(&book, &earlier)["result"]["decision"], "from version 2 to 3");
    assert_eq!(in_force(&book), first);
}

#[test]
fn if_within_needs_nine_tenths_of_the_premium_in_force_to_be_compared() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let decide_on_first = |contracts: u32| {
        for contract in contracts..20 {
            book.send("DELETE", &format!("/contracts/{contract}"), "");
        }
        decision(&app, &book)
    };

    let half = decide_on_first(10);
    assert_held(&half, "have 50.0% of the base premium");
    assert_eq!(half["compared_share"], 0.5);

    book.post("/revisions/2/restore", json!({"reason": "Half of the book was lost"})).ok();
    let nearly_all = decide_on_first(18);
    assert_eq!((&nearly_all["activated"], &nearly_all["compared_share"]), (&json!(true), &json!(0.9)));
}

#[test]
fn one_early_row_of_next_year_does_not_stand_for_the_book() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    schedule(&book, &json!({}), if_within());
    book.import("contract,year,expected_claims,base_premium,claim_count\nA,2025,10,1100,2");
    let held = decision(&app, &book);
    assert_held(&held, "35.4%");
    assert_near(&held["compared_share"], 1100.0 / 3100.0);
}

#[test]
fn a_run_between_two_imports_is_held_until_the_claims_have_come() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let claim_free =
        experience(0..20).replace("base_premium", "base_premium,claim_count").replace("1000", "1000,1");
    book.send("POST", "/experience?valued_on=2024-10-31", claim_free).ok();
    assert_held(&decision(&app, &book), "valuations_differ in revision 3");
    book.send("POST", "/claims?valued_on=2024-10-31&totals=all", loss_run(10)).ok();
    let after_both = decision(&app, &book);
    assert_eq!((&after_both["activated"], &after_both["standing_warnings"]), (&json!(true), &json!([])));
}

#[test]
fn a_stale_loss_run_is_held_each_time_until_a_fresh_one_comes_or_a_person_accepts_it() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let import = |day: &str, months| {
        book.send("POST", &format!("/claims?valued_on={day}&totals=all"), loss_run(months)).ok()
    };

    import("2024-11-30", 9);
    assert_held(&decision(&app, &book), "claims_stop_early");
    // A later revision that warns of nothing does not make the cause go away.
    send(&book, json!({"periods": [with(&period("0", 2024), json!({"base_premium": 1000}))]}));
    assert_held(&decision(&app, &book), "claims_stop_early");

    import("2024-12-31", 12);
    assert_eq!(decision(&app, &book)["activated"], true);

    // A feed that goes on moving the day after its claims have stopped is the same.
    assert!(warns(&send(&book, json!({"valued_on": "2025-03-31"})), "claims_stop_early"));
    let held = run(&app, &book)["result"].take();
    assert_held(&held["decision"], "claims_stop_early");
    app.post(&format!("/v1/fits/{}/activation", id(&held)), json!({})).ok();
    send(&book, json!({"claims": [claim("0", "1", "2024-01-08", 120)]}));
    assert_eq!(decision(&app, &book)["activated"], true);
}

#[test]
fn a_file_that_takes_claims_away_is_held_until_they_are_back() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let only_the_new_one = "contract,claim_id,occurred_on,amount\n3,10,2024-09-30,100";
    book.send("POST", "/claims?valued_on=2024-09-30&totals=named", only_the_new_one).ok();
    assert_held(&decision(&app, &book), "claims_removed");

    book.post("/revisions/2/restore", json!({"reason": "The file had only one claim"})).ok();
    send(
        &book,
        json!({
            "claims": [claim("3", "10", "2024-09-30", 100)],
            "removed_claims": [{"contract": "4", "claim_id": "1"}],
        }),
    );
    assert_eq!(decision(&app, &book)["activated"], true);
}

#[test]
fn a_warning_whose_cause_was_gone_does_not_come_back_with_a_feeds_own_removal() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let without_september = book.send("POST", "/claims?valued_on=2024-09-30&totals=all", loss_run(8)).ok();
    assert!(warns(&without_september, "claims_removed"));
    book.send("POST", "/claims?valued_on=2024-09-30&totals=all", loss_run(9)).ok();
    send(&book, json!({"claims": [claim("0", "1", "2024-01-08", 120)]}));
    assert_eq!(decision(&app, &book)["activated"], true);
    send(&book, json!({"removed_claims": [{"contract": "4", "claim_id": "1"}]}));
    assert_eq!(decision(&app, &book)["activated"], true);
}

#[test]
fn a_warning_that_a_person_accepted_stands_again_after_a_rollback() {
    let app = TestApp::start();
    let book = guarded_portfolio(&app);
    let activate = |fit: &str| app.post(&format!("/v1/fits/{fit}/activation"), json!({})).ok();
    let good = in_force(&book);
    book.send("POST", "/claims?valued_on=2024-09-30&totals=all", loss_run(8)).ok();
    activate(id(&run(&app, &book)["result"]));
    activate(good.as_str().unwrap());
    send(&book, json!({"claims": [claim("0", "1", "2024-01-08", 120)]}));
    assert_held(&decision(&app, &book), "claims_removed");
}

#[test]
fn a_file_that_lowers_stated_totals_says_so_and_is_held() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let rows = "contract,period_start,expected_claims,base_premium,claim_count,claim_amount
A,2024-01-01,12,1000,9,900
B,2024-01-01,12,1000,1,150";
    book.send("POST", "/experience?valued_on=2024-12-31", rows).ok();
    schedule(&book, &given_model(), if_within());
    book.post("/models/default/fits", json!({"activate": true})).ok();

    // B's one claim has only become cheaper.
    let claims = "contract,occurred_on,amount\nA,2024-12-30,100\nB,2024-01-01,100";
    let imported = book.send("POST", "/claims?valued_on=2024-12-31&totals=named", claims).ok();
    assert!(imported.to_string().contains("totals of 1 period, by 8 claims and by 800.00"), "{imported}");
    assert_held(&decision(&app, &book), "claims_removed");
}

#[test]
fn a_run_waits_until_the_imports_have_been_quiet() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let other = app.portfolio("other");
    other.import(SMALL_BOOK);
    schedule(&other, &json!({}), json!({}));
    schedule(&book, &json!({"window": 5}), json!({"activate": "always", "quiet_minutes": 600}));
    let earlier = last_run(&book);
    // Both are due at once, so the scheduler has looked at both when one has run.
    run(&app, &other);
    assert_eq!(book.items("/jobs").len(), 1);

    app.database.tamper("UPDATE revisions SET created_at = created_at - interval '601 minutes'");
    assert_eq!(run_after(&book, &earlier)["result"]["decision"]["activated"], true);
}

#[test]
fn a_rollback_that_pauses_the_schedule_stays_until_it_is_resumed() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let good = in_force(&book);
    let roll_back =
        |request: Value| app.post(&format!("/v1/fits/{}/activation", good.as_str().unwrap()), request).ok();
    let import_for_a = |count: u32| {
        book.import(format!("contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,{count}"))
    };
    schedule(&book, &json!({}), json!({"activate": "always"}));
    import_for_a(300);
    assert_eq!(decision(&app, &book)["activated"], true);
    assert!(warns(&roll_back(json!({})), "schedule_not_paused"));
    import_for_a(301);
    assert_eq!(decision(&app, &book)["activated"], true);

    assert_eq!(roll_back(json!({"pause_schedule": true, "reason": "A slip"}))["warnings"], json!([]));
    import_for_a(302);
    assert_held(&decision(&app, &book), "paused");
    assert_eq!((in_force(&book), &app.items("/v1/schedules")[0]["state"]), (good.clone(), &json!("paused")));

    import_for_a(4);
    assert_eq!(book.send("DELETE", "/models/default/pause", "").ok()["pause"], Value::Null);
    assert_eq!(decision(&app, &book)["activated"], true);
    assert_eq!(app.items("/v1/schedules")[0]["state"], "ok");
}

#[test]
fn the_workbench_offers_to_pause_first_and_then_to_resume() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let page = format!("/fits/{}", in_force(&book).as_str().unwrap());
    schedule(&book, &json!({"window": 5}), json!({"activate": "always"}));
    run(&app, &book);

    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    // A run is on record a moment before the replica has taken up its fit.
    let shown = eventually("the new fit in force", || {
        let shown = visitor.get(&page).text();
        shown.contains("Against the fit in force").then_some(shown)
    });
    assert!(shown.find("Roll back and pause the schedule").unwrap() < shown.find("Roll back only").unwrap());

    visitor.send("POST", &page, format!("{token}&form=activation&pause_schedule=true&reason=%3Cb%3E"));
    let overview = visitor.get("/portfolios/book").text();
    assert!(
        overview.contains("(&lt;b&gt;), and it activates nothing")
            && overview.contains("Resume the schedule")
    );

    visitor.send("POST", "/portfolios/book/models?name=default", format!("{token}&form=resume"));
    assert_eq!(app.items("/v1/schedules")[0]["state"], "ok");
}

#[test]
fn a_rollback_takes_effect_after_the_clock_was_set_back() {
    for ahead in ["2 minutes", "1 year"] {
        let app = TestApp::start();
        let book = small_portfolio(&app);
        let first = in_force(&book);
        let second = book.fit("default", json!({"window": 5}));
        let shift = format!(
            "effective_from = effective_from + interval '{ahead}', \
             activated_at = activated_at + interval '{ahead}'"
        );
        app.database.tamper(&format!("UPDATE activations SET {shift} WHERE fit = '{}'", id(&second)));
        assert_eq!(in_force(&book), second["id"]);

        let rolled_back =
            app.post(&format!("/v1/fits/{}/activation", first.as_str().unwrap()), json!({})).ok();
        assert_eq!((&rolled_back["in_force"], &rolled_back["followed_by"]), (&json!(true), &Value::Null));
        for day in [Value::Null, json!("2400-01-01")] {
            let quote = book.preview(json!({"contract": "A", "effective_date": day}));
            assert_eq!(quote["provenance"]["fit"], first, "{ahead}");
        }
        assert_eq!(book.items("/models/default/activations").len(), 3);
    }
}

#[test]
fn a_next_run_that_the_schedule_could_not_have_chosen_is_worked_out_again() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    schedule(&book, &json!({}), json!({}));
    let next_run = || book.get("/models/default").ok()["next_run_at"].take();
    let proper_run = next_run();
    app.database.sql("UPDATE models SET next_run_at = next_run_at + interval '8 years'");
    eventually("it is put right", || (next_run() == proper_run).then_some(()));
}

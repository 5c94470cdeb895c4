//! What forms store, and what they say of it.

use super::{WEBHOOK_HOST, signed_in};
use crate::prelude::*;

#[test]
fn w2_a_reload_makes_no_second_key_and_renaming_a_webhook_no_second_webhook() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    browser.press("Keys");
    browser.fill("name", "broker");
    browser.press("Make key");
    let secret = browser.text("//*[@id='secret']");
    browser.reload();
    assert_eq!(app.items("/v1/keys").len(), 2);
    assert_eq!(browser.text("//*[@id='secret']"), secret);
    app.with_key(&secret).get("/v1/me").ok();
    assert!(!app.database.dump().contains(&secret[4..]));

    book.put("/webhooks/old", json!({"url": format!("http://{WEBHOOK_HOST}/"), "events": ["job.failed"]}))
        .ok();
    let stored_secret = || app.database.sql("SELECT secret FROM webhooks");
    let before = stored_secret();
    browser.go(&app, "/portfolios/book/webhook?name=old");
    browser.retype("name", "new");
    browser.press("Store webhook");
    browser.reload();
    assert_eq!(
        (app.database.sql("SELECT name FROM webhooks").as_str(), stored_secret()),
        ("new", before.clone())
    );

    browser.press("Store with a new secret");
    assert_ne!(stored_secret(), before);
}

#[test]
fn w3_a_colleagues_change_is_named_and_kept() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    browser.go(&app, "/portfolios/book/settings");
    book.put("", json!({"currency": "CHF", "columns": {"claims": {"contract": "Policy No"}}})).ok();
    browser.fill("columns.experience", "year:UWY");
    browser.press("Store settings");
    assert_eq!(book.get("").ok()["columns"], json!({"claims": {"contract": "Policy No"}}));
    browser.assert_says("was not set, and is now “contract:Policy No”");
    browser.press("Store settings");
    assert_eq!(
        book.get("").ok()["columns"],
        json!({"claims": {"contract": "Policy No"}, "experience": {"year": "UWY"}})
    );

    let judge = |level: f64| {
        book.put("/contracts/A/judgements", json!({"external_information": {"level": level}})).ok()
    };
    let stored = || book.get("/contracts/A").ok()["judgements"]["external_information"].take();
    judge(0.9);
    browser.go(&app, "/portfolios/book/contract?name=A");
    judge(1.2);
    browser.press("Change or end outside information");
    browser.fill("fade_years", "3");
    // A reload brings back what was typed, and must not make the form forget what it had shown.
    browser.reload();
    browser.press("Store outside information");
    browser.assert_says("was “0.9”, and is now “1.2”");
    assert_eq!([&stored()["level"], &stored()["fade_years"]], [&json!(1.2), &Value::Null]);
    browser.press("Store outside information");
    assert_eq!([&stored()["level"], &stored()["fade_years"]], [1.2, 3.0]);
}

#[test]
fn w4_a_model_is_typed_in_percentages_and_lists_and_an_empty_field_removes_nothing() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    book.put("/models/default", json!({"level": {"trend": 0.05}, "schedule": {"cron": "0 2 1 1 *"}})).ok();
    let stored = |option: &str| book.get("/models/default").ok()["definition"][option].take();
    let store = |field: &str, typed: &str| {
        browser.go(&app, "/portfolios/book/models?name=default");
        browser.retype(field, typed);
        browser.press("Store model");
    };

    store("level.trend", "");
    assert_eq!(stored("level"), json!({}));
    for (typed, trend) in [("3%", 0.03), ("1", 0.01), ("10", 0.1)] {
        store("level.trend", typed);
        assert_eq!(stored("level"), json!({"trend": trend}), "{typed}");
    }
    assert_eq!(browser.value("level.trend"), "10%");

    for (field, typed, complaint) in [
        ("level.trend", "0.03", "could mean 3% or 0.03%"),
        ("level.trend", "700", "not 700%"),
        ("schedule.cron", "", "Schedule: cron: is needed, unless you tick “Remove schedule altogether”"),
        ("schedule.cron", "monthly", "needs five fields for the minute, hour"),
    ] {
        store(field, typed);
        browser.assert_says(complaint);
        assert_eq!(browser.value(field), typed);
    }

    browser.click("//input[@name='removed'][@value='schedule']");
    browser.press("Development");
    browser.fill("development.months", "3, 6, 12");
    browser.fill("development.reported", "50, 80%, 100");
    browser.press("Store model");
    assert_eq!(stored("schedule"), Value::Null);
    assert_eq!(stored("development"), json!({"months": [3.0, 6.0, 12.0], "reported": [0.5, 0.8, 1.0]}));
}

#[test]
fn w7_a_form_asks_before_it_takes_away_and_says_what_it_has_done() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    browser.set_window(1280, 600);
    browser.go(&app, "/portfolios/book/contract?name=C");
    browser.press("Retire this contract");
    browser.answer_questions(false);
    browser.press("Retire contract");
    assert_eq!(book.get("").ok()["revision"], 1, "it was retired although the answer was no");
    browser.answer_questions(true);
    browser.press("Retire contract");
    browser.assert_says("The contract C is retired.");

    browser.go(&app, "/portfolios/book/revisions/1");
    browser.fill("reason", "A slip");
    browser.press("Restore this revision");
    browser.assert_says("Revision 1 is restored as revision 3.");

    browser.go(&app, &format!("/quotes/{}", id(&book.post("/quotes", json!({"contract": "A"})).ok())));
    browser.press("Void this quote");
    browser.press("Void quote");
    assert!(browser.has_in_view("//*[@role='alert']") && browser.has_in_view("//*[@aria-invalid]"));

    let later = book.post("/models/default/fits", json!({})).ok();
    browser.go(&app, &format!("/fits/{}", id(&later)));
    browser.set_day("effective_from", "2020-01-01");
    browser.press("Activate this fit");
    browser.assert_says("The fit is not in force today");

    app.post("/v1/keys", json!({"name": "nightly feed", "role": "feed", "portfolios": ["book"]})).ok();
    browser.press("Settings");
    browser.press("Erase this portfolio");
    browser.assert_says("revokes the keys that are for this portfolio alone: nightly feed");
    browser.fill("confirm", "book");
    browser.press("Erase for good");
    browser.assert_says("These keys are revoked: nightly feed.");
}

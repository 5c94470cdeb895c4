//! What a fit's page and a comparison say.

use super::{key_of, signed_in};
use crate::prelude::*;
use crate::schedule_guards::{run, schedule};

#[test]
fn w9_a_comparison_has_the_level_and_tells_two_fits_apart() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    let [first, second] = [0.0, 0.03]
        .map(|trend| book.fit("default", with(&given_model(), json!({"level": {"trend": trend}}))));

    browser.go(&app, &format!("/portfolios/book/comparison?before={}&after={}", id(&first), id(&second)));
    browser.assert_says("trend 0.0% +3.0%");
    let level = |fit: &Value| format!("{:.3}", fit["lines"][0]["level"]["factor"].as_f64().unwrap());
    browser.assert_says(&format!(" {}\n", level(&second)));
    browser.assert_says("in points of base premium");

    let choices = "[...document.querySelectorAll('[name=before] option')]\
        .map(fit => fit.textContent.replace(', in force', '').replace(/version \\d/, ''))";
    assert_eq!(browser.script(&format!("new Set({choices}).size")), 4);
}

#[test]
fn w9_a_fit_says_who_approved_it_and_why_it_was_held_and_is_back_tested_as_it_was() {
    let Some((browser, app)) = signed_in() else { return };
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "40"]));
    book.fit("default", json!({}));
    schedule(&book, &json!({"window": 3}), json!({"activate": "if_within", "max_change": 0.0001}));
    let held = run(&app, &book)["result"].take();
    let ben = app.with_key(&key_of(&app, "ben", "actuary"));
    ben.post(&format!("/v1/fits/{}/activation", id(&held)), json!({"reason": "Checked"})).ok();

    book.put("/models/default", json!({"method": "life_years"})).ok();

    browser.go(&app, &format!("/fits/{}", id(&held)));
    browser.assert_says("Approved by ben");
    browser.assert_says("Its schedule held it back.");

    browser.press("Run a back-test");
    browser.find("//h2[.='Scores']");
    let scored = app.get(&format!("/v1/backtests/{}", browser.id())).ok()["models"][0].take();
    book.put("/models/same", json!({"window": 3})).ok();
    let same = book.post("/backtests", json!({"models": ["same"]})).ok()["models"][0].take();
    assert_eq!(scored["model_version"], 2);
    assert_near(&scored["deviance_removed"], same["deviance_removed"].as_f64().unwrap());
}

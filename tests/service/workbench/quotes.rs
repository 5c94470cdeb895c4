//! The quote form: requoting, keeping what was typed, and referring.

use super::{key_of, signed_in};
use crate::prelude::*;
use crate::referrals::referring_portfolio;

#[test]
fn w1_a_requote_records_nothing_unseen_and_names_what_is_newer() {
    let Some((browser, app)) = signed_in() else { return };
    let book = referring_portfolio(&app);
    let first = book.post("/quotes", json!({"contract": "A", "loadings": "standard"})).ok();
    book.put("/loadings/standard", json!({"commission": 0.6})).ok();

    browser.go(&app, &format!("/quotes/{}", id(&first)));
    browser.press("Requote");
    let before = browser.says();
    browser.press("Record quote");
    assert_eq!(book.items("/quotes").len(), 1, "a premium was stored that had not been shown");
    assert!(before.contains("“standard” is now at version 2, and the quote had version 1"), "{before}");
    browser.assert_says("was “standard, version 1”, and is now “standard, version 2”");

    book.put("/loadings/standard", json!({"commission": 0.5})).ok();
    browser.press("Record quote");
    browser.assert_says("Nothing was recorded");
    browser.assert_says("and is now “standard, version 3”");
    browser.press("Record quote");
    let recorded = book.items("/quotes").remove(0);
    assert_eq!([&recorded["premium"], &recorded["supersedes"]], [&first["premium"], &first["id"]]);
    assert_eq!(cents(&recorded["offer"]["premium"]), 2 * cents(&recorded["premium"]));
}

#[test]
fn w1_a_requote_takes_what_it_has_filled_in_itself() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    let row = |year: i32| json!({"year": year, "expected_claims": 1.125, "claim_count": 1});
    let quote =
        |history: Value| book.post("/quotes", json!({"base_premium": "8000.50", "history": history})).ok();
    let [first, longer] = [json!([row(2025)]), json!([row(2024), row(2025)])].map(quote);

    browser.go(&app, &format!("/portfolios/book/quote?requote={}", id(&first)));
    // A broker's census might need a decimal comma. That must not change how the prefilled figures are read.
    browser.choose("decimal", "comma");
    browser.press("Preview");
    let premium = || browser.script("document.getElementById('premium')?.dataset.amount");
    assert_eq!(premium(), first["premium"], "{}", browser.says());

    browser.fill("history", "2024,1.1250,1");
    browser.press("Preview");
    assert_eq!(premium(), longer["premium"]);
}

#[test]
fn w5_typed_fields_outlast_a_reload_back_and_a_new_sign_in_and_a_census_does_not() {
    let Some((browser, app)) = signed_in() else { return };
    given_portfolio(&app);
    browser.go(&app, "/portfolios/book/quote");
    browser.fill("reference", "Joinery");
    browser.press("Or paste them");
    browser.fill("census", "rate,benefit\n0.002,987654");
    browser.press("Preview");
    browser.reload();
    assert_eq!([browser.value("reference"), browser.value("census")], ["Joinery", ""]);
    browser.assert_says("choose it again");
    assert_eq!(
        browser.script("JSON.stringify([sessionStorage, localStorage, history.state]).includes('987654')"),
        false
    );

    browser.press("Quotes");
    browser.back();
    assert_eq!(browser.value("reference"), "Joinery");

    browser.fill("contract", "A");
    app.database.sql("DELETE FROM sessions");
    browser.press("Preview");
    browser.fill("key", ADMIN_KEY);
    browser.press("Sign in");
    assert_eq!([browser.value("reference"), browser.value("contract")], ["Joinery", "A"]);

    // A link opens an empty form, so that nothing of one prospect slips into the next.
    browser.press("Quotes");
    browser.press("New quote");
    assert_eq!(browser.value("reference"), "");
}

#[test]
fn w5_a_link_that_is_opened_while_signed_out_is_where_signing_in_leads() {
    let Some((browser, app)) = signed_in() else { return };
    given_portfolio(&app);
    browser.press("Sign out");
    browser.go(&app, "/portfolios/book/contract?name=B");
    assert_eq!(browser.text("//h1"), "Sign in");

    browser.fill("key", "wrong");
    browser.press("Sign in");
    browser.fill("key", ADMIN_KEY);
    browser.press("Sign in");
    assert_eq!(browser.text("//h1"), "B");
}

#[test]
fn w6_a_quote_that_needs_an_actuary_says_so_at_the_top_and_is_handed_over() {
    let Some((browser, app)) = signed_in() else { return };
    let book = referring_portfolio(&app);
    let [uma, ada] =
        [("uma", "underwriter"), ("ada", "actuary")].map(|(name, role)| key_of(&app, name, role));
    browser.set_window(1280, 700);
    browser.become_other(&app, &uma);
    browser.go(&app, "/portfolios/book/quote");
    for (name, typed) in [
        ("reference", "Joinery"),
        ("base_premium.all", "8000"),
        ("offered_premium", "7000"),
        ("reason", "To win it"),
    ] {
        browser.fill(name, typed);
    }
    browser.choose("loadings", "standard");
    browser.press("Preview");
    assert!(browser.has_in_view("//main//*[text()[contains(., 'actuary')]]"));
    browser.press("Refer to an actuary");
    browser.assert_says("The quote is referred at CHF 7,000.00");

    browser.become_other(&app, &ada);
    browser.press("book");
    browser.press("Decide");
    browser.press("Decline");
    browser.assert_says("is needed, so that the underwriter knows what to change");
    browser.fill("reason", "At most a tenth off");
    browser.press("Decline");

    browser.become_other(&app, &uma);
    browser.press("book");
    assert!(browser.text("//*[@id='attention']").contains("At most a tenth off"));
    browser.press("See it");
    browser.press("Change it and quote again");
    browser.retype("offered_premium", "9000");
    browser.press("Preview");
    browser.press("Refer to an actuary");

    book.put("/loadings/standard", json!({"commission": 0.5})).ok();
    browser.become_other(&app, &ada);
    browser.press("book");
    browser.press("Decide");
    browser.assert_says("is now at version 2");
    browser.press("Record this quote");
    browser.press("The recorded quote");
    browser.assert_says("Referred by uma");
    let offer = &book.items("/quotes")[0]["offer"];
    assert_eq!([&offer["premium"], &offer["technical_premium"]], ["9000.00", "10000.00"]);
}

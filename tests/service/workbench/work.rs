//! A portfolio's first page.

use super::{key_of, signed_in};
use crate::pages::sign_in;
use crate::prelude::*;
use crate::referrals::a_tenth_off;
use crate::webhooks::Receiver;

#[test]
fn an_empty_portfolio_leads_through_to_the_first_quote() {
    let Some((browser, app)) = signed_in() else { return };
    let book = app.portfolio("book");
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("book.csv");
    std::fs::write(&file, SMALL_BOOK).unwrap();
    let next_step = || {
        browser.go(&app, "/portfolios/book");
        browser.text("//li[@aria-current='step']")
    };

    assert_eq!(next_step(), "Import the book's experience");
    browser.fill("file", file.to_str().unwrap());
    browser.press("Store");

    assert_eq!(next_step(), "Choose a model");
    browser.press("Add a model");
    browser.press("Store model");

    assert_eq!(next_step(), "Fit it");
    browser.press("Fit");
    browser.find("//h2[.='Sign-off']");

    assert_eq!(next_step(), "Put the fit in force");
    browser.press("Review the fit");
    browser.press("Activate this fit");

    assert_eq!(next_step(), "Record the first quote");
    browser.press("Make the first quote");
    browser.fill("contract", "A");
    browser.press("Preview");
    browser.press("Record quote");
    assert_eq!(book.items("/quotes").len(), 1);
    browser.press("Overview");
    assert!(!browser.says().contains("first quote"));
}

#[test]
fn each_role_is_shown_its_own_work_until_it_is_done() {
    let receiver = Receiver::start(&[500; 20], "");
    let app = TestApp::with_arguments(&["--webhook-hosts", &receiver.host]);
    let book = app.portfolio("book");
    // One contract renews in each month, so some are due on any day. Their data is long out of date.
    let rows: String =
        (1..=12).map(|month| format!("M{month},2015-{month:02}-01,4,{month}000,4\n")).collect();
    book.import(format!("contract,period_start,expected_claims,base_premium,claim_count\n{rows}"));
    book.fit("default", given_model());
    book.put("/loadings/standard", json!({"commission": 0.2})).ok();
    book.put("/webhooks/crm", json!({"url": receiver.url(), "events": ["referral.created"]})).ok();
    let waiting = book.post("/models/default/fits", json!({})).ok();
    book.import("contract,period_start,expected_claims,base_premium,claim_count\nM1,2015-01-01,4,1000,5");

    let keys = [("vic", "viewer"), ("uma", "underwriter"), ("ulf", "underwriter"), ("ada", "actuary")]
        .map(|(name, role)| key_of(&app, name, role));
    let [_, underwriter, _, actuary] = &keys;
    book.with_key(underwriter).post("/referrals", a_tenth_off()).ok();

    let work_of = |key: &str| {
        let (visitor, _) = sign_in(&app, key);
        let page = visitor.get("/portfolios/book").text();
        let kinds = ["referral", "fit", "new data", "due", "stale data", "delivery"];
        let shown: Vec<&str> =
            kinds.into_iter().filter(|kind| page.contains(&format!("\">{kind}</span>"))).collect();
        shown.join(", ")
    };
    let wanted = [
        "stale data",
        "referral, due, stale data",
        "due, stale data",
        "referral, fit, new data, due, stale data",
    ];
    assert_eq!(keys.each_ref().map(|key| work_of(key)), wanted);
    eventually("the failed delivery", || work_of(ADMIN_KEY).ends_with("delivery").then_some(()));

    let (visitor, _) = sign_in(&app, actuary);
    let page = visitor.get("/portfolios/book").text();
    let [from, to] = ["due.from=", "due.to="].map(|name| {
        let (_, rest) = page.split_once(name).unwrap();
        rest[.."YYYY-MM-DD".len()].to_owned()
    });
    book.post("/renewals", json!({"due": {"from": from, "to": to}})).ok();
    app.post(&format!("/v1/fits/{}/activation", id(&waiting)), json!({})).ok();
    assert_eq!(work_of(actuary), "referral, new data, stale data");
}

#[test]
fn the_released_addresses_of_the_first_pages_lists_still_lead_to_them() {
    let app = TestApp::start();
    small_portfolio(&app).import(SMALL_BOOK);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    for (query, words) in [("revisions=2", ">Revision 1<"), ("jobs=99", ">Fit of default<")] {
        let moved = visitor.get(&format!("/portfolios/book?{query}"));
        assert!(visitor.get(moved.header("location")).text().contains(words), "{query}");
    }
}

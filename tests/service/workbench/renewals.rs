//! The renewal form and its list.

use super::signed_in;
use crate::chromium::Browser;
use crate::prelude::*;

/// The contract and the four figures of money in each row of the results.
fn rows(browser: &Browser) -> Value {
    browser.find("//*[@id='results']");
    browser.script(
        "[...document.querySelectorAll('#results ~ .scroll tbody tr')]\
         .map(row => [...row.cells].slice(0, 5).map(cell => cell.textContent))",
    )
}

#[test]
fn w8_a_renewal_goes_by_money_keeps_the_other_contracts_and_shows_its_terms() {
    let Some((browser, app)) = signed_in() else { return };
    let book = app.portfolio("book");
    book.import(THREE_SCHEMES);
    book.fit("default", with(&given_model(), json!({"bounds": {"min": 1, "max": 1}})));
    book.post("/renewals", json!({"effective_date": "2400-01-01"})).ok();

    browser.go(&app, "/portfolios/book/renewals");
    browser.set_day("effective_date", "2401-01-01");
    browser.fill("max_change", "10");
    browser.fill("base_premiums", "C; 200000\nB; 490000");
    browser.press("Check the renewal");
    // Every adjustment is 1, so only the base premiums move.
    let wanted = json!([
        ["C", "100,000.00", "200,000.00", "+100,000.00", "+100.0%"],
        ["B", "500,000.00", "490,000.00", "−10,000.00", "−2.0%"],
        ["A", "200,000.00", "200,000.00", "0.00", "0.0%"],
    ]);
    assert_eq!(rows(&browser), wanted);
    let terms = browser.text("//*[@id='terms']");
    assert!(terms.contains("10% a year") && terms.contains("new ones for 2 contracts"), "{terms}");

    browser.press("Start again");
    assert_eq!(
        [browser.value("base_premiums"), browser.value("max_change")],
        ["C; 200000\nB; 490000", "10%"]
    );
    browser.press("Check the renewal");
    browser.press("Renew 3 contracts");
    browser.find("//summary[.='Void this renewal']");

    let quote_of_c = book.items("/quotes?contract=C").remove(0);
    let request = json!({
        "contract": "C",
        "effective_date": "2401-01-01",
        "base_premium": 150_000,
        "supersedes": quote_of_c["id"],
    });
    let requoted = book.post("/quotes", request).ok();
    browser.reload();
    browser.press("150,000.00");
    assert_eq!(browser.id(), id(&requoted));
}

#[test]
fn w8_a_first_renewal_can_be_capped_and_the_chart_keeps_it_within_the_cap() {
    let Some((browser, app)) = signed_in() else { return };
    given_portfolio(&app);
    browser.go(&app, "/portfolios/book/renewals");
    browser.fill("max_change", "10");
    assert_eq!(
        browser.script("document.querySelectorAll('[name=first_risk_adjustment], [name=last_year]').length"),
        2
    );

    browser.fill("first_risk_adjustment", "1");
    browser.fill("last_year", "A; 240000; 200000");
    browser.press("Check the renewal");
    // Uncapped, A would have 1.52, B 0.78 and C 0.82.
    let premiums: Vec<Value> = rows(&browser).as_array().unwrap().iter().map(|row| row[2].clone()).collect();
    assert_eq!(premiums, ["450,000.00", "264,000.00", "90,000.00"]);
    let bars = browser.script(
        "[...document.querySelectorAll('.chart rect title')]\
         .map(bar => bar.textContent).filter(tip => !tip.includes(': 0'))",
    );
    assert_eq!(bars, json!(["−10% to −5%: 2 contracts", "5% to 10%: 1 contract"]));
}

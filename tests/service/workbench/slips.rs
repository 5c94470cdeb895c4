//! Slips that would give a wrong premium, or vanish without a word.

use super::signed_in;
use crate::claims::followed_book;
use crate::prelude::*;
use crate::referrals::{a_tenth_off, referring_portfolio};

#[test]
fn one_lines_base_premium_does_not_drop_the_other_line_unasked() {
    let Some((browser, app)) = signed_in() else { return };
    let book = app.portfolio("book");
    book.import(
        "contract,line,year,expected_claims,base_premium,claim_count\n\
        A,death,2025,4,1000,4\n\
        A,disability,2025,4,3000,4\n\
        B,death,2025,4,500,4",
    );
    book.fit("default", given_model());
    browser.go(&app, "/portfolios/book/quote?contract=A");
    browser.fill("base_premium.death", "2000");
    browser.press("Preview");
    browser.assert_says("is needed, since another line has one");

    browser.fill("base_premium.disability", "None");
    browser.press("Preview");
    browser.press("Record quote");
    browser.assert_says("This premium is without the contract's line disability.");

    browser.press("Requote");
    browser.press("Preview");
    assert_eq!(browser.text("//*[@id='premium']"), "2,000.00");

    browser.press("Renewals");
    browser.fill("contracts", "A, B");
    browser.fill("base_premiums", "Contract; Line; Amount\nA; death; 2000");
    browser.press("Check the renewal");
    browser.sees("The premiums of 1 contract lack a line");
    browser.assert_says("This renews 2 contracts for a premium of CHF 2,500.00");
}

#[test]
fn a_correction_says_what_it_does_not_reach() {
    let Some((browser, app)) = signed_in() else { return };
    followed_book(&app);

    browser.go(&app, "/portfolios/book/contract?name=B&claim=0");
    browser.retype("year", "1999");
    browser.press("Store the claim");
    browser.assert_says("follows from the day on which the claim happened");

    browser.go(&app, "/portfolios/book/contract?name=B&row=0");
    browser.retype("claim_count", "7");
    browser.press("Store the row");
    browser.assert_says("now have claim figures of their own");

    browser.go(&app, "/portfolios/book/contract?name=B&claim=0");
    browser.retype("amount", "999");
    browser.press("Store the claim");
    browser.assert_says("The totals stand, and fits use them.");
}

#[test]
fn a_judgement_that_would_leave_no_premium_is_not_stored() {
    let Some((browser, app)) = signed_in() else { return };
    let book = given_portfolio(&app);
    browser.go(&app, "/portfolios/book/contract?name=A");
    browser.press("Add data quality");
    browser.fill("credibility", "90");
    browser.press("Store data quality");
    // Clean data gets 1.08 / 2.08.
    browser.assert_says("90% is more than clean data would get: the largest weight possible here is 51.9");
    assert!(book.items("/contracts/A/judgements").is_empty());
}

#[test]
fn a_referral_that_has_been_overtaken_says_so_and_can_only_be_declined() {
    let Some((browser, app)) = signed_in() else { return };
    let book = referring_portfolio(&app);
    let earlier = book.post("/quotes", json!({"base_premium": 8000})).ok();
    let referral = book.post("/referrals", with(&a_tenth_off(), json!({"supersedes": earlier["id"]}))).ok();
    book.post("/quotes", json!({"base_premium": 8100, "supersedes": earlier["id"]})).ok();

    browser.go(&app, &format!("/referrals/{}", id(&referral)));
    let section = browser.text("//h2[.='Your decision']/..");
    assert!(
        section.contains("the discount is 10.0%: “To match the incumbent”") && section.contains("of 5%"),
        "{section}"
    );
    assert!(section.contains("cannot be recorded") && !section.contains("Record this quote"), "{section}");
}

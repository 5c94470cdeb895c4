//! Three jobs from start to finish in Chromium, by the pages alone. The API only sets the scene and checks.

use crate::chromium::Browser;
use crate::prelude::*;

fn new_key(app: &Api, name: &str, role: &str) -> String {
    let created = app.post("/v1/keys", json!({"name": name, "role": role})).ok();
    created["key"].as_str().unwrap().into()
}

/// The amount that starts an element's text, as the API would write it.
fn shown_amount(browser: &Browser, id: &str) -> Value {
    let text = browser.text(&format!("//*[@id='{id}']"));
    let first_word = text.split(' ').next().unwrap();
    first_word.replace(',', "").into()
}

#[test]
fn an_underwriter_takes_a_prospect_from_two_files_to_a_recorded_offer() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.send("PUT", "/rate-tables/own", "age,rate\n40,0.002\n50,0.004").ok();
    book.put("/plans/staff", json!({"all": {"multiple": 2}})).ok();
    book.put("/loadings/direct", json!({"expense": 0.1})).ok();
    book.put("/loadings/brokered", json!({"expense": 0.1, "commission": 0.1})).ok();
    let census = "age;salary\n40;80.000\n50;120.000\n";
    let history = "year,expected_claims,claim_count\n2024,2,4\n2025,2,3\n";
    let folder = tempfile::tempdir().unwrap();

    browser.sign_in(&app, &new_key(&app, "uma", "underwriter"));
    browser.press("book");
    browser.press("New quote");
    for (field, content) in [("file", census), ("history_file", history)] {
        let path = folder.path().join(format!("{field}.csv"));
        std::fs::write(&path, content).unwrap();
        browser.fill(field, path.to_str().unwrap());
    }
    browser.fill("reference", "Joinery");
    browser.choose("rate_table", "own");
    browser.choose("plan", "staff");
    browser.choose("loadings", "direct");
    browser.press("Preview");
    browser.click("//fieldset[@class='question']//input[@value='census.decimal=comma']");
    browser.sees("The first rows, as they were understood");
    // A base of 1,280, and credibility 0.36 / 1.36 for a ratio of 7 / 4.
    assert_eq!(
        (shown_amount(&browser, "premium"), shown_amount(&browser, "offer")),
        (json!("1534.12"), json!("1704.58"))
    );

    browser.choose("loadings", "brokered");
    browser.press("Preview");
    assert_eq!(shown_amount(&browser, "last_offer"), "1704.58");
    let offer = shown_amount(&browser, "offer");
    browser.press("Record quote");
    browser.find("//a[.='Replay']");
    let recorded = app.get(&format!("/v1/quotes/{}", browser.id())).ok();
    assert_eq!(
        (&recorded["offer"]["premium"], &recorded["created_by"], &offer),
        (&offer, &json!("uma"), &json!("1917.65"))
    );

    browser.press("Quotes");
    browser.fill("created_by", "uma");
    browser.press("Find");
    browser.find("//input[@value='uma']");
    browser.press("Joinery");
    browser.press("Replay");
    browser.sees("every figure is the same");
}

#[test]
fn an_actuary_goes_from_an_upload_to_a_fit_that_a_second_person_approves() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    let book = app.at("book");
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("book.csv");
    std::fs::write(&file, SMALL_BOOK.replace("A,2023,10,1000,1", "A,2023,10,1000,100")).unwrap();

    browser.sign_in(&app, &new_key(&app, "ada", "actuary"));
    browser.fill("portfolio", "book");
    browser.fill("currency", "CHF");
    browser.press("Create");
    browser.press("Settings");
    browser.click("//input[@name='require_second_key']");
    browser.press("Store settings");

    browser.press("Data");
    browser.fill("file", file.to_str().unwrap());
    browser.press("Store");
    browser.press("A");
    browser.press("Correct");
    browser.retype("claim_count", "1");
    browser.press("Store the row");
    browser.sees("Stored as revision 2");

    browser.press("Models");
    browser.press("Add a model");
    browser.choose("method", "limited_fluctuation");
    browser.find("//input[@name='tolerance']");
    browser.choose("method", "buhlmann_straub");
    browser.find("//input[@name='time_decay']");
    browser.press("Bounds");
    browser.fill("bounds.max", "high");
    browser.press("Schedule");
    browser.fill("schedule.cron", "0 2 1 1 *");
    browser.press("Store model");
    assert_eq!(
        browser.text("//input[@name='bounds.max'][@value='high']/following-sibling::strong"),
        "must be a plain number"
    );
    browser.retype("bounds.max", "2,5");
    browser.press("Check without storing");
    assert_eq!(browser.text("//*[@id='next-runs']").matches("-01-01 02:00 UTC").count(), 3);
    browser.press("Store model");

    browser.press("Fit");
    browser.press("Activate this fit");
    browser.sees("must be activated by another");
    let fit = browser.id();
    browser.press("Sign out");
    browser.find("//input[@name='key']");

    browser.sign_in(&app, &new_key(&app, "ben", "actuary"));
    browser.press("book");
    browser.press("Review the fit");
    // By hand, as `SMALL_BOOK` says.
    assert_eq!(
        ["σ²", "τ²"].map(|name| browser.text(&format!("//td[.='{name}']/following-sibling::td"))),
        ["0.2667", "0.4933"]
    );
    browser.press("Activate this fit");
    browser.find("//h1/following::span[.='in force']");
    let provenance = &book.preview(json!({"contract": "A"}))["provenance"];
    assert_eq!(
        [&provenance["fit"], &provenance["started_by"], &provenance["activated_by"]],
        [&fit, "ada", "ben"]
    );
    assert_eq!(book.get("/models/default").ok()["definition"]["bounds"], json!({"max": 2.5}));
}

#[test]
fn a_months_renewal_is_confirmed_and_one_mistake_is_undone() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,period_start,expected_claims,base_premium,claim_count\n\
        A,2025-03-01,4,1000,8\n\
        B,2025-03-15,4,2000,3\n\
        C,2025-07-01,4,3000,1",
    );
    book.fit("default", given_model());
    book.post("/renewals", json!({"effective_date": "2400-03-01"})).ok();
    book.put("/contracts/B/judgements", json!({"external_information": {"level": 2}})).ok();
    let due = json!({"from": "2401-03-01", "to": "2401-03-31"});
    let expected = book.post("/renewals", json!({"due": due, "dry_run": true})).ok();

    browser.sign_in(&app, &new_key(&app, "uma", "underwriter"));
    browser.press("book");
    browser.press("Renewals");
    browser.set_day("due.from", "2401-03-01");
    browser.set_day("due.to", "2401-03-31");
    browser.press("Check the renewal");
    let confirmation = browser.text("//*[@id='confirmation']").replace(',', "");
    let summary = format!("2 contracts for a premium of CHF {}", expected["premium"].as_str().unwrap());
    assert!(confirmation.contains(&summary), "{confirmation}");
    assert_eq!(book.items("/quotes").len(), 3);
    browser.press("Renew 2 contracts");
    browser.find("//summary[.='Void this renewal']");
    assert_eq!(app.get(&format!("/v1/renewals/{}", browser.id())).ok()["premium"], expected["premium"]);

    // The largest change comes first, and it is the judgement that should not be there.
    assert_eq!(browser.text("//*[@id='results']/following::tbody/tr[1]/td[1]"), "B");
    browser.press("B");
    browser.find("//a[.='Requote']");
    let mistaken = browser.id();

    browser.press("Overview");
    browser.click("//form[@id='contracts']/following::a[.='B']");
    browser.press("Change or end outside information");
    browser.press("End outside information");
    browser.sees("Both have been ended");

    browser.press("Its quotes");
    browser.press("B");
    browser.press("Requote");
    browser.press("Preview");
    assert_eq!(shown_amount(&browser, "last_premium"), expected["results"][1]["premium"]);
    browser.press("Record quote");
    browser.find("//dt[.='Supersedes']");
    // Credibility 0.36 / 1.36 for a ratio of 3 / 4.
    assert_eq!(shown_amount(&browser, "premium"), "1867.65");
    assert_eq!(app.get(&format!("/v1/quotes/{mistaken}")).ok()["superseded_by"], browser.id());
}

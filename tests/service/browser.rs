//! The workbench in a browser.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::chromium::Browser;
use crate::prelude::*;

const HOSTILE: &str = "<script>document.title='run'</script>";

#[test]
fn an_actuary_uploads_fits_activates_and_quotes() {
    let Some(browser) = Browser::start() else { return };
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    let (book, file) = (app.at("book"), folder.path().join("book.csv"));
    let experience = simulated(&["--contracts", "50", "--two-lines"]).replace("GL-0007", HOSTILE);
    std::fs::write(&file, experience).unwrap();

    browser.sign_in(&app, ADMIN_KEY);
    browser.fill("portfolio", "book");
    browser.fill("currency", "CHF");
    browser.press("Create");

    browser.fill("file", file.to_str().unwrap());
    assert!(browser.text("//*[@id='outcome']").contains("This stores 500 rows"));
    assert_eq!(book.get("").ok()["revision"], 0);
    browser.press("Store");
    browser.sees("Stored as revision 1");

    browser.press("Add a model");
    browser.press("Store model");
    browser.press("Fit");
    browser.press("Activate this fit");
    browser.find("//h1/following::span[.='in force']");

    browser.press("book");
    browser.press(HOSTILE);
    browser.press("Quote");
    browser.fill("base_premium.death", "30000");
    browser.fill("base_premium.disability", "18000");
    // The button must record one quote, although it is pressed again and again until the page is left.
    browser.script(
        "setInterval(() => [...document.querySelectorAll('button')]\
         .find(button => button.textContent == 'Record quote').click(), 1)",
    );
    browser.find("//a[.='Replay']");
    assert_eq!(book.items("/quotes").len(), 1);

    let premium = |request| book.preview(request)["premium"].as_str().unwrap().to_owned();
    let shown = || browser.text("//*[@id='premium']").replace(',', "");
    assert_eq!(
        shown(),
        premium(json!({"contract": HOSTILE, "base_premium": {"death": 30000, "disability": 18000}}))
    );
    assert_eq!(browser.text("//h1"), format!("Quote for {HOSTILE}"));
    let scripts_cookie_and_origin = "[document.scripts.length, document.cookie, \
        performance.getEntriesByType('resource').every(entry => entry.name.startsWith(location.origin))]";
    assert_eq!(browser.script(scripts_cookie_and_origin), json!([1, "", true]));

    let printed = BASE64_STANDARD.decode(browser.command("/print", json!({})).as_str().unwrap()).unwrap();
    assert_eq!(
        String::from_utf8_lossy(&printed).matches("/Type /Page\n").count(),
        1,
        "the record fits on one page"
    );

    browser.press("book");
    browser.press("New quote");
    browser.fill("risk_group", "retail");
    browser.press("Or paste them");
    browser.fill("history", "Line;Year;Expected claims;Deaths\ndeath;2024;2,5;7");
    browser.fill("census", "line,rate,benefit\ndeath,0.002,500000");
    browser.press("Preview");
    let request = json!({
        "risk_group": "retail",
        "base_premium": {"death": 1000},
        "history": [{"line": "death", "year": 2024, "expected_claims": 2.5, "claim_count": 7}],
    });
    assert_eq!(shown(), premium(request));
}

//! `/docs` in a browser. With `SCREENSHOTS` naming a folder, the tests leave their pictures there.

use crate::chromium::Browser;
use crate::prelude::*;

fn open_docs(browser: &Browser, app: &TestApp) {
    browser.set_window(1280, 800);
    browser.open(&format!("{}/docs", app.address));
    browser.find("//h3[@data-tag='Quotes']");
}

/// Opens a step if it is closed, sends its call, and returns the outcome that the page then shows.
fn send_step(browser: &Browser, number: u32) -> String {
    let step = format!("//details[@id='step-{number}']");
    if browser.script(&format!("document.querySelector('#step-{number}').open")) == false {
        browser.click(&format!("{step}/summary"));
    }
    browser.click(&format!("{step}//button[.='Send']"));
    let outcome = browser.script(&format!("document.querySelector('#step-{number} .outcome').textContent"));
    outcome.as_str().unwrap().into()
}

fn search(browser: &Browser, words: &str) {
    browser.script("document.querySelector('#search').value = ''");
    browser.command(&format!("{}/value", browser.find("//input[@id='search']")), json!({"text": words}));
}

#[test]
fn the_five_calls_lead_from_an_empty_service_to_a_premium() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    open_docs(&browser, &app);
    browser.picture("docs-first-screen");
    let bottom = browser.script("document.querySelector('#guide').getBoundingClientRect().bottom");
    assert!(bottom.as_f64().unwrap() <= 800.0, "all five calls are on the first screen");

    assert!(send_step(&browser, 1).contains("Paste one into the field at the top"));
    browser.fill("key", ADMIN_KEY);
    browser.find("//*[@id='caller'][.='admin · admin']");
    assert_eq!(send_step(&browser, 1), "The portfolio first-try is there, in USD.");

    browser.command("/refresh", json!({}));
    browser.find("//*[@id='caller'][.='admin · admin']");
    assert!(send_step(&browser, 5).contains("There is no such model"));
    assert_eq!(send_step(&browser, 2), "Revision 1 has 40 rows of 10 contracts.");
    assert_eq!(send_step(&browser, 3), "Version 1 of the model is stored.");
    assert_eq!(send_step(&browser, 4), "The fit is in force.");

    let outcome = send_step(&browser, 5);
    browser.picture("docs-premium");
    let quote = app.at("first-try").preview(json!({"contract": "Alder Joinery", "base_premium": 8000}));
    assert!(
        outcome.starts_with(&format!("The premium is USD {}.", quote["premium"].as_str().unwrap())),
        "{outcome}"
    );

    let real_book = small_portfolio(&app);
    browser.click("//details[@id='step-1']/summary");
    browser.retype("portfolio", "book");
    assert!(send_step(&browser, 2).contains("the sample is not sent"));
    assert_eq!(real_book.get("").ok()["revision"], 1);

    let is_all_from_here =
        "performance.getEntriesByType('resource').every(entry => entry.name.startsWith(location.origin))";
    assert_eq!(browser.script(is_all_from_here), true);
}

#[test]
fn the_search_finds_a_fields_meaning_and_an_operation_whose_file_comes_first() {
    let Some(browser) = Browser::start() else { return };
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    let file = folder.path().join("book.csv");
    std::fs::write(&file, SMALL_BOOK).unwrap();
    app.portfolio("demo");
    open_docs(&browser, &app);
    browser.fill("key", ADMIN_KEY);

    search(&browser, "weight");
    assert!(browser.text("//*[@id='found']/li[1]").contains("It is not the credibility weight"));
    browser.picture("docs-search");

    search(&browser, "import experience\u{e007}");
    let operation = "//div[contains(@id, '-import_experience')]";
    let picker = browser.find(&format!("{operation}//input[@type='file']"));
    let top_of = |selector: &str| {
        let script = format!(
            "document.querySelector('[id$=-import_experience] {selector}').getBoundingClientRect().top"
        );
        browser.script(&script).as_f64().unwrap()
    };
    browser.picture("docs-import");
    assert!(
        (0.0..800.0).contains(&top_of("input[type=file]"))
            && top_of("input[type=file]") < top_of("[data-param-name=mode]")
    );
    assert!(top_of(".execute") < 800.0, "the button that sends it is on the same screen");

    browser.command(&format!("{picker}/value"), json!({"text": file}));
    browser.click(&format!("{operation}//button[.='Execute']"));
    browser.find(&format!(
        "{operation}//table[contains(@class, 'live-responses-table')][contains(., 'total_rows')]"
    ));
    browser.picture("docs-imported");
    assert_eq!(app.at("demo").get("").ok()["revision"], 1);

    search(&browser, "preview a quote\u{e007}");
    let document = app.get("/openapi.json").ok();
    let preview = &document["paths"]["/v1/portfolios/{portfolio}/quotes/preview"]["post"];
    let premium =
        preview["responses"]["200"]["content"]["application/json"]["example"]["premium"].as_str().unwrap();
    browser.find(&format!(
        "//div[contains(@id, '-preview_quote')]\
         //table[contains(@class, 'responses-table')][contains(., '{premium}')]"
    ));
    browser.picture("docs-preview");

    browser.set_window(390, 800);
    browser.script("scrollTo(0, 0)");
    browser.picture("docs-phone");
}

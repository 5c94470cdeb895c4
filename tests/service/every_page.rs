//! What holds for all pages: each change has one, anybody can read them, and a phone can show them.

use crate::chromium::Browser;
use crate::openapi::Demo;
use crate::pages::sign_in;
use crate::prelude::*;

/// Each operation with the page that does it, and the words that it shows for that.
const OPERATIONS: [(&str, &str, &str); 34] = [
    ("put_portfolio", "settings", "Store settings"),
    ("erase_portfolio", "settings", "Erase for good"),
    ("import_experience", "portfolio", "value=\"experience\""),
    ("import_claims", "portfolio", "value=\"claims\""),
    ("import_census", "portfolio", "value=\"census\""),
    ("put_rate_table", "portfolio", "value=\"rate_table\""),
    ("correct_contract", "contract", "Store the row"),
    ("send_changes", "contract", "End the cover"),
    ("retire_contract", "contract", "Retire contract"),
    ("merge_contracts", "contract", ">Merge<"),
    ("put_judgements", "contract", "Store data quality"),
    ("change_judgement", "contract", "Store outside information"),
    ("restore_revision", "revision", "Restore this revision"),
    ("put_model", "model", "Store model"),
    ("resume_schedule", "model", "Resume the schedule"),
    ("retire_model", "model", "Retire model"),
    ("create_fit", "portfolio", ">Fit<"),
    ("create_backtest", "portfolio", "Run back-test"),
    ("activate_fit", "old-fit", "Roll back to this fit"),
    ("withdraw_activation", "old-fit", "Withdraw this activation"),
    ("compare_models", "quote-form", ">Compare models<"),
    ("preview_quote", "quote-form", ">Preview<"),
    ("record_quote", "quote-form", "Record quote"),
    ("replay_quote", "offer", ">Replay<"),
    ("void_quote", "offer", "Void quote"),
    ("put_plan", "plan", "Store plan"),
    ("put_loadings", "loadings", "Store loadings"),
    ("put_quality", "quality", "Store quality"),
    ("create_renewal", "dry-run", "This renews"),
    ("void_renewal", "renewal", "Void renewal"),
    ("put_webhook", "webhook", "Store webhook"),
    ("delete_webhook", "webhook", "Delete webhook"),
    ("create_key", "keys", "Make key"),
    ("revoke_key", "keys", ">Revoke<"),
];

/// One of each kind, by name.
fn pages(demo: &Demo) -> Vec<(&'static str, String)> {
    let book = demo.api.at("demo");
    let fits = book.items("/models/default/fits");
    let [fit, old_fit] = [id(&fits[0]), id(&fits[1])];
    demo.api
        .post(
            &format!("/v1/fits/{old_fit}/activation"),
            json!({"effective_from": "2400-01-01", "pause_schedule": true}),
        )
        .ok();
    book.put("/webhooks/admin", json!({"url": "http://127.0.0.1:9000/", "events": ["job.failed"]})).ok();
    let job = |kind: &str| id(book.items("/jobs").iter().find(|job| job["kind"] == kind).unwrap()).to_owned();
    let renewal = job("renewal");
    let dry_run = book
        .post(
            "/renewals",
            json!({"contracts": [{"contract": "GL-0001"}, {"contract": "nobody"}], "dry_run": true}),
        )
        .ok();
    let quotes = book.items("/quotes");
    let [offer, quote] = [id(&quotes[0]), id(&quotes[1])];
    let layer = book
        .post("/quotes", json!({"contract": "GL-0007", "model": "layer", "effective_date": "2027-01-01"}))
        .ok();
    let own_mortality = &demo.api.at("demo-one-company").items("/quotes")[0];
    let other = demo.api.at("demo-to-erase");
    other.import("contract,year,exposure\nA,2025,1");
    other.put("/models/default", json!({})).ok();
    let failed_job = other.post("/models/default/fits", json!({})).header("location").replace("/v1", "");
    let within = [
        ("portfolio", ""),
        ("contract", "/contract?name=GL-0042&row=1"),
        ("change", "/contract?name=GL-0042&from=2026-01-01&to=2027-01-01"),
        ("claim", "/contract?name=GL-0042&claim=0"),
        ("ended-contract", "/contract?name=GL-0102"),
        ("revision", "/revisions/1"),
        ("changes", "/revisions/5"),
        ("model", "/models?name=default"),
        ("new-model", "/models"),
        ("quote-form", "/quote"),
        ("quotes", "/quotes"),
        ("renewals", "/renewals"),
        ("tables", "/tables"),
        ("rate-table", "/rate-table?name=made-up"),
        ("plan", "/tables/plan?name=standard"),
        ("loadings", "/tables/loadings?name=standard"),
        ("quality", "/tables/quality"),
        ("audit", "/audit"),
        ("settings", "/settings"),
        ("webhook", "/webhook?name=admin"),
    ];
    let others = [
        ("home", "/".into()),
        ("keys", "/keys".into()),
        ("whole-audit", "/audit?action=key.created".into()),
        ("lost", "/nowhere".into()),
        ("empty-portfolio", "/portfolios/demo-to-erase".into()),
        ("portfolio-without-book", "/portfolios/demo-one-company".into()),
        ("model-without-book", "/portfolios/demo-one-company/models?name=default".into()),
        ("fit-without-book", format!("/fits/{}", own_mortality["provenance"]["fit"].as_str().unwrap())),
        ("quote-without-book", format!("/quotes/{}", id(own_mortality))),
        ("layer-quote", format!("/quotes/{}", id(&layer))),
        ("job", failed_job),
        ("fit", format!("/fits/{fit}")),
        ("old-fit", format!("/fits/{old_fit}")),
        ("comparison", format!("/portfolios/demo/comparison?before={old_fit}&after={fit}")),
        ("backtest", format!("/backtests/{}", job("backtest"))),
        ("quote", format!("/quotes/{quote}")),
        ("quote-change", format!("/quotes/{quote}?from={offer}")),
        ("offer", format!("/quotes/{offer}?replay=true")),
        ("broker", format!("/quotes/{offer}?for=broker")),
        ("requote", format!("/portfolios/demo/quote?requote={offer}")),
        ("renewal", format!("/renewals/{renewal}")),
        ("dry-run", format!("/renewals/{}", id(&dry_run))),
    ];
    within.map(|(name, path)| (name, format!("/portfolios/demo{path}"))).into_iter().chain(others).collect()
}

#[test]
fn every_operation_that_changes_something_has_a_page() {
    let demo = Demo::start();
    let document = demo.api.get("/openapi.json").ok();
    let operations =
        document["paths"].as_object().unwrap().values().flat_map(|item| item.as_object().unwrap());
    let mut changing: Vec<&str> = operations
        .filter(|(method, _)| *method != "get")
        .map(|(_, own)| own["operationId"].as_str().unwrap())
        .collect();
    let mut covered: Vec<&str> = OPERATIONS.iter().map(|own| own.0).collect();
    // Its button shows only while a job is unfinished, and `nightly_renewals` presses it.
    covered.push("cancel_job");
    changing.sort_unstable();
    covered.sort_unstable();
    assert_eq!(changing, covered);

    let pages = pages(&demo);
    let (visitor, _) = sign_in(&demo.api, &demo.key);
    for (operation, page, words) in OPERATIONS {
        let (_, path) = pages.iter().find(|(name, _)| *name == page).unwrap();
        assert!(visitor.get(path).text().contains(words), "{operation}");
    }
    for lost in ["/nowhere", "/fits/7", "/sign-out"] {
        assert!(
            visitor
                .with("accept", "text/html")
                .get(lost)
                .text()
                .contains("There is no page at this address."),
            "{lost}"
        );
    }
    demo.api.get("/nowhere").problem(404, "not_found");
}

/// With `SCREENSHOTS` naming a folder, it leaves a picture of each page there.
#[test]
fn every_page_is_accessible_and_fits_a_phone() {
    let Some(axe) = installed("tests/tools/node_modules/axe-core/axe.min.js") else { return };
    let Some(browser) = Browser::start() else { return };
    let axe = std::fs::read_to_string(axe).unwrap();
    let demo = Demo::start();
    let mut faults = Vec::new();
    let mut examine = |name: &str, path: &str| {
        browser.open(&format!("{}{path}", demo.api.address));
        for width in [390, 1280] {
            browser.set_window(width, 800);
            let whole = json!({"x": 0, "y": 0, "width": width, "height": browser.script("document.documentElement.scrollHeight"), "scale": 1});
            browser.picture_with(
                &format!("{name}-{width}"),
                json!({"captureBeyondViewport": true, "clip": whole}),
            );
            faults.extend(
                (browser.script("document.documentElement.scrollWidth > innerWidth") == true)
                    .then(|| format!("{name} scrolls sideways at {width}")),
            );
        }
        browser.script("document.querySelectorAll('details').forEach(folded => folded.open = true)");
        browser.devtools("Runtime.evaluate", json!({"expression": axe}));
        let found = browser.script("axe.run({resultTypes: ['violations']}).then(report => report.violations.map(one => [one.impact, one.id, one.nodes[0].html]))");
        faults.extend(
            found
                .as_array()
                .unwrap()
                .iter()
                .filter(|one| one[0] == "serious" || one[0] == "critical")
                .map(|one| format!("{name}: {one}")),
        );
    };
    examine("sign-in", "/");
    browser.sign_in(&demo.api, &demo.key);
    pages(&demo).iter().for_each(|(name, path)| examine(name, path));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

//! What holds for all pages: each change has one, anybody can read them, and a phone can show them.

use crate::chromium::Browser;
use crate::openapi::Demo;
use crate::pages::sign_in;
use crate::prelude::*;

/// Each operation, the page that offers it, and the words by which that page offers it.
const OPERATIONS: [(&str, &str, &str); 36] = [
    ("put_portfolio", "settings", "Store settings"),
    ("erase_portfolio", "settings", "Erase for good"),
    ("import_experience", "data", "value=\"experience\""),
    ("import_claims", "data", "value=\"claims\""),
    ("import_census", "data", "value=\"census\""),
    ("put_rate_table", "data", "value=\"rate_table\""),
    ("put_basis", "basis", "Store assumptions"),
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
    ("create_fit", "models", ">Fit<"),
    ("create_backtest", "models", "Run back-test"),
    ("activate_fit", "old-fit", "Roll back to this fit"),
    ("withdraw_activation", "old-fit", "Withdraw this activation"),
    ("compare_models", "quote-form", ">Compare models<"),
    ("preview_quote", "quote-form", ">Preview<"),
    ("record_quote", "quote-form", "Record quote"),
    ("replay_quote", "offer", ">Replay<"),
    ("void_quote", "offer", "Void quote"),
    ("decide_referral", "referral", "Record this quote"),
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

/// The name and path of one page of each kind. This also stores what the demo lacks for some of them.
fn pages(demo: &Demo) -> Vec<(&'static str, String)> {
    let book = demo.api.at("demo");
    let fits = book.items("/models/default/fits");
    let [fit, old_fit] = [id(&fits[0]), id(&fits[1])];
    let activation = json!({"effective_from": "2400-01-01", "pause_schedule": true});
    demo.api.post(&format!("/v1/fits/{old_fit}/activation"), activation).ok();
    book.put("/webhooks/admin", json!({"url": "http://127.0.0.1:9000/", "events": ["job.failed"]})).ok();

    let job = |kind: &str| id(book.items("/jobs").iter().find(|job| job["kind"] == kind).unwrap()).to_owned();
    let renewal = job("renewal");
    let contracts = json!([{"contract": "GL-0001"}, {"contract": "nobody"}]);
    let dry_run = book.post("/renewals", json!({"contracts": contracts, "dry_run": true})).ok();

    let quotes = book.items("/quotes");
    let [offer, quote] = [id(&quotes[0]), id(&quotes[1])];
    let layer = book
        .post("/quotes", json!({"contract": "GL-0007", "model": "layer", "effective_date": "2027-01-01"}))
        .ok();
    let own_mortality = &demo.api.at("demo-one-company").items("/quotes")[0];

    let unfittable = demo.api.at("demo-to-erase");
    unfittable.import("contract,year,exposure\nA,2025,1");
    unfittable.put("/models/default", json!({})).ok();
    let failed_job = unfittable.post("/models/default/fits", json!({})).header("location").replace("/v1", "");
    book.post("/contracts/GL-0299/merge", json!({"contracts": ["GL-0300"], "reason": "Taken over"})).ok();

    let within = [
        ("portfolio", ""),
        ("data", "/imports"),
        ("models", "/fits"),
        ("referrals", "/referrals"),
        ("merged-contract", "/contract?name=GL-0300"),
        ("unknown-contract", "/contract?name=nobody"),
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
        ("basis", "/basis?name=ltd"),
        ("new-basis", "/imports?kind=basis"),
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
        ("recommendation", "/portfolios/demo-disability/recommendation".into()),
        ("no-recommendation", "/portfolios/demo-to-erase/recommendation".into()),
        ("claim-costs", "/portfolios/demo-disability/imports".into()),
        ("valuation", "/portfolios/demo-disability/revisions/2".into()),
        ("valued-contract", "/portfolios/demo-disability/contract?name=LTD-037".into()),
        ("portfolio-without-book", "/portfolios/demo-one-company".into()),
        ("model-without-book", "/portfolios/demo-one-company/models?name=default".into()),
        ("fit-without-book", format!("/fits/{}", own_mortality["provenance"]["fit"].as_str().unwrap())),
        ("quote-without-book", format!("/quotes/{}", id(own_mortality))),
        ("layer-quote", format!("/quotes/{}", id(&layer))),
        ("job", failed_job),
        ("referral", format!("/referrals/{}", id(&book.items("/referrals")[0]))),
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

/// The sorted names of the operations whose method is not `GET`.
pub fn changing_operations(api: &Api) -> Vec<String> {
    let document = api.get("/openapi.json").ok();
    let operations =
        document["paths"].as_object().unwrap().values().flat_map(|item| item.as_object().unwrap());
    let changing = operations.filter(|(method, _)| *method != "get");
    let mut names: Vec<String> =
        changing.map(|(_, operation)| operation["operationId"].as_str().unwrap().into()).collect();
    names.sort_unstable();
    names
}

#[test]
fn every_operation_that_changes_something_has_a_page() {
    let demo = Demo::start();
    let mut covered: Vec<&str> = OPERATIONS.iter().map(|&(operation, _, _)| operation).collect();
    // These buttons show only on an unfinished job and on an underwriter's preview. `every_form` presses both.
    covered.extend(["cancel_job", "create_referral"]);
    covered.sort_unstable();
    assert_eq!(changing_operations(&demo.api), covered);

    let pages = pages(&demo);
    let (visitor, _) = sign_in(&demo.api, &demo.key);
    for (operation, page, words) in OPERATIONS {
        let (_, path) = pages.iter().find(|(name, _)| *name == page).unwrap();
        assert!(visitor.get(path).text().contains(words), "{operation}");
    }

    for lost in ["/nowhere", "/fits/7", "/sign-out"] {
        let page = visitor.with("accept", "text/html").get(lost).text();
        assert!(page.contains("There is no page at this address."), "{lost}");
    }
    demo.api.get("/nowhere").problem(404, "not_found");
}

/// The pages of a portfolio whose names are as long as the service allows, with and without spaces.
fn pages_with_long_names(api: &Api) -> Vec<(&'static str, String)> {
    let phrase =
        "Pensionskasse der Vereinigten Holzverarbeitungsbetriebe im Oberen Emmental und den Talschaften";
    let name = "group-life-and-disability-of-the-northern-and-eastern-branches";
    let person = api.post("/v1/keys", json!({"name": phrase, "role": "admin"})).ok();
    let book = api.with_key(person["key"].as_str().unwrap()).portfolio(name);
    let rows = THREE_SCHEMES
        .replace("contract,", "contract,risk_group,")
        .replace("A,", &format!("{phrase},{name},"));
    book.import(rows.replace("B,", &format!("{name},{phrase},")).replace("C,", "C,retail,"));

    let [first, fit] = [(); 2].map(|()| book.fit(name, json!({"level": {}})));
    book.put(&format!("/loadings/{name}"), json!({"commission": 0.1})).ok();
    let webhook = json!({"url": format!("http://127.0.0.1:9000/{name}"), "events": ["job.failed"]});
    book.put(&format!("/webhooks/{name}"), webhook).ok();

    let request = json!({"model": name, "reference": phrase, "loadings": name});
    let renewals = [2400, 2401].map(|year| {
        book.post("/renewals", with(&request, json!({"effective_date": format!("{year}-01-01")}))).ok()
    });
    let request = with(&request, json!({"contract": phrase, "offered_premium": 1000, "reason": phrase}));
    let quote = book.post("/quotes", request.clone()).ok();
    let referral = book.post("/referrals", request).ok();

    let within = [
        ("long-portfolio", String::new()),
        ("long-contract", format!("/contract?name={phrase}")),
        ("long-quotes", "/quotes".into()),
        ("long-quote-form", format!("/quote?requote={}", id(&quote))),
        ("long-referrals", "/referrals".into()),
        ("long-renewals", "/renewals".into()),
        ("long-data", "/imports".into()),
        ("long-models", "/fits".into()),
        ("long-model", format!("/models?name={name}")),
        ("long-comparison", format!("/comparison?before={}&after={}", id(&first), id(&fit))),
        ("long-tables", "/tables".into()),
        ("long-audit", "/audit".into()),
        ("long-settings", "/settings".into()),
    ];
    let others = [
        ("long-home", "/".into()),
        ("long-keys", "/keys".into()),
        ("long-fit", format!("/fits/{}", id(&first))),
        ("long-quote", format!("/quotes/{}", id(&quote))),
        ("long-referral", format!("/referrals/{}", id(&referral))),
        ("long-renewal", format!("/renewals/{}", id(&renewals[1]))),
    ];
    within.map(|(page, path)| (page, format!("/portfolios/{name}{path}"))).into_iter().chain(others).collect()
}

fn pages_of_an_empty_portfolio(api: &Api) -> Vec<(&'static str, String)> {
    api.portfolio("new");
    let within = [
        ("new-portfolio", ""),
        ("new-quote-form", "/quote"),
        ("new-quotes", "/quotes"),
        ("new-referrals", "/referrals"),
        ("new-renewals", "/renewals"),
        ("new-data", "/imports"),
        ("new-models", "/fits"),
        ("new-comparison", "/comparison"),
        ("new-tables", "/tables"),
        ("new-settings", "/settings"),
    ];
    within.map(|(page, path)| (page, format!("/portfolios/new{path}"))).into()
}

/// A script that finds words with an underscore, between backticks or as `name=value`, and ids that are not links.
const WORDS_FOR_PROGRAMS: &str = r"(() => {
    const page = document.querySelector('main').cloneNode(true);
    page.querySelectorAll('a.code, #secret, textarea, noscript').forEach(element => element.remove());
    const texts = [...page.querySelectorAll('*')].flatMap(element => [...element.childNodes]
        .filter(node => node.nodeType == Node.TEXT_NODE)
        .map(node => node.data)
        .concat(element.placeholder ?? []));
    return texts.join(' ').match(/\S*([a-z]_[a-z]|`|[a-z]=[a-z]|[0-9a-f]{8}-[0-9a-f]{4}-)\S*/g) ?? [];
})()";

/// A script that gives each rule of axe-core that the page breaks, with the first element that breaks it.
const AXE_VIOLATIONS: &str = "axe.run({resultTypes: ['violations']})\
    .then(report => report.violations.map(violation => [violation.id, violation.nodes[0].html]))";

/// The widths of a phone's and a laptop's window.
const WIDTHS: [u32; 2] = [390, 1280];

fn take_pictures(browser: &Browser, name: &str) {
    for width in WIDTHS {
        browser.set_window(width, 800);
        let height = browser.script("document.documentElement.scrollHeight");
        let whole_page = json!({"x": 0, "y": 0, "width": width, "height": height, "scale": 1});
        let options = json!({"captureBeyondViewport": true, "clip": whole_page});
        browser.picture_with(&format!("{name}-{width}"), options);
    }
}

/// What axe-core finds, and whatever else keeps a person from reading the page that is open.
fn faults_of_page(browser: &Browser, axe: &str, name: &str) -> Vec<String> {
    take_pictures(browser, name);

    let mut faults = Vec::new();
    browser.script("document.querySelectorAll('details').forEach(folded => folded.open = true)");
    browser.devtools("Runtime.evaluate", json!({"expression": axe}));
    for width in WIDTHS {
        browser.set_window(width, 800);
        if browser.script("document.documentElement.scrollWidth > innerWidth") == true {
            faults.push(format!("{name} scrolls sideways at {width}"));
        }
        for violation in browser.script(AXE_VIOLATIONS).as_array().unwrap() {
            faults.push(format!("{name} at {width}: {violation}"));
        }
    }

    let words = browser.script(WORDS_FOR_PROGRAMS);
    // The broker's copy is printed, and leads nowhere.
    if words != json!([]) && name != "broker" {
        faults.push(format!("{name} shows {words}"));
    }
    faults
}

/// If `SCREENSHOTS` names a folder, this test leaves a picture of each page there.
#[test]
fn every_page_is_accessible_fits_a_phone_and_speaks_to_people() {
    let Some(axe) = installed("tests/tools/node_modules/axe-core/axe.min.js") else { return };
    let Some(browser) = Browser::start() else { return };
    let axe = std::fs::read_to_string(axe).unwrap();
    let demo = Demo::start();
    let open = |path: &str| browser.open(&format!("{}{path}", demo.api.address));
    open("/");
    let mut faults = faults_of_page(&browser, &axe, "sign-in");

    browser.sign_in(&demo.api, &demo.key);
    let all_pages = [pages(&demo), pages_with_long_names(&demo.api), pages_of_an_empty_portfolio(&demo.api)];
    for (name, path) in all_pages.concat() {
        open(&path);
        faults.extend(faults_of_page(&browser, &axe, name));
    }

    // These pages appear only as the answer to a form.
    let answers = [
        (
            "preview",
            "/portfolios/demo/quote?contract=GL-0042&loadings=standard&offered_premium=2500&reason=To+win",
            "Preview",
        ),
        ("models-compared", "/portfolios/demo/quote?contract=GL-0042", "Compare models"),
        ("refused", "/portfolios/demo/quote?contract=GL-0042&data_quality.ratio=700", "Preview"),
        ("new-key", "/keys", "Make key"),
    ];
    for (name, path, button) in answers {
        open(path);
        browser.press(button);
        faults.extend(faults_of_page(&browser, &axe, name));
    }

    open("/portfolios/demo/imports");
    browser.fill("file", tool("examples/broker/history.csv").to_str().unwrap());
    faults.extend(faults_of_page(&browser, &axe, "import"));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

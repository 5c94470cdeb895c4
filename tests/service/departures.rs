//! How far an underwriter's inputs take an offer from the quote on the stored facts.

use crate::pages::sign_in;
use crate::prelude::*;

/// Each group has 200 expected claims. The heavy one has 300 claims and the light one 100.
const BOOK: &str = "contract,year,risk_group,exposure,expected_claims,base_premium,claim_count
A,2025,heavy,100,100,100000,150
B,2025,heavy,100,100,100000,150
C,2025,light,100,100,100000,50
D,2025,light,100,100,100000,50
";

/// A group's credibility is 200 / (200 + 200), so the factors are 1.25 and 0.75. A contract's credibility is 0.
///
/// With a fifth for commission, the offer for A is 100,000 × 1.25 / 0.8 = 156,250.
fn portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(BOOK);
    let parameters =
        json!({"risk_group": {"sigma2": 1, "tau2": 0.005}, "contract": {"sigma2": 1, "tau2": 0}});
    book.fit("default", json!({"parameters": parameters}));
    book.put("/loadings/open", json!({"commission": 0.2, "max_discount": 0.05})).ok();
    book
}

fn limited_portfolio(app: &TestApp) -> Api {
    let book = portfolio(app);
    book.put("/loadings/limited", json!({"commission": 0.2, "max_discount": 0.05, "limit_departures": true}))
        .ok();
    book
}

/// A request to quote the contract A under these loadings.
fn for_a(loadings: &str, more: Value) -> Value {
    with(&json!({"contract": "A", "loadings": loadings}), more)
}

/// Each departure's cause, amount and share.
fn departures(quote: &Value) -> Value {
    let departures = quote["offer"]["departures"].as_array().expect("an offer lists its departures");
    departures
        .iter()
        .map(|departure| json!([departure["cause"], departure["amount"], departure["share"]]))
        .collect()
}

#[test]
fn an_offer_shows_each_departure_from_the_stored_facts() {
    let app = TestApp::start();
    let book = portfolio(&app);
    assert_eq!(departures(&book.preview(for_a("open", json!({"risk_group": "heavy"})))), json!([]));

    let cuts = json!({
        "base_premium": 64_000,
        "risk_group": "light",
        "external_information": {"level": 0.78},
        "reason": "Moved to offices",
    });
    let quote = book.as_role("underwriter", None).post("/quotes", for_a("open", cuts)).ok();
    let wanted = json!([
        ["base_premium", "-56250.00", -0.36],
        ["risk_group", "-40000.00", -0.4],
        ["external_information", "-13200.00", -0.22]
    ]);
    assert_eq!(departures(&quote), wanted);
    let offer = &quote["offer"];
    assert_eq!([&offer["premium_on_stored_facts"], &offer["premium"]], ["156250.00", "46800.00"]);
    assert_eq!(offer["departures"][1]["reason"], "Moved to offices");
    assert!(warns(&quote, "base_premium_much_lower") && !warns(&quote, "input_not_used"));
    app.assert_replays(&quote);

    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let [file_copy, broker_copy] =
        ["", "?for=broker"].map(|copy| visitor.get(&format!("/quotes/{}{copy}", id(&quote))).text());
    for internal in ["156,250.00", "Another risk group", "−40,000.00", "Moved to offices"] {
        assert!(file_copy.contains(internal) && !broker_copy.contains(internal), "{internal}");
    }
}

#[test]
fn limited_departures_count_toward_the_discount_with_the_offered_premium() {
    let app = TestApp::start();
    let book = limited_portfolio(&app);
    let underwriter = book.as_role("underwriter", None);
    let record = |more| underwriter.post("/quotes", for_a("limited", more));
    let informed = |level: f64| json!({"external_information": {"level": level}});
    let offering = |premium: &str| json!({"offered_premium": premium, "reason": "To match the incumbent"});

    record(informed(0.95)).ok();
    record(informed(0.9499)).problem(403, "role_too_low");
    record(json!({"risk_group": "light"})).problem(403, "role_too_low");
    let light_history =
        json!([{"year": 2025, "risk_group": "light", "expected_claims": 100, "claim_count": 150}]);
    record(json!({"history": light_history})).problem(403, "role_too_low");

    // 5% off 156,250 leaves 148,437.50, however that cut is made up.
    record(with(&informed(0.97), offering("148437.50"))).ok();
    record(with(&informed(0.97), offering("148437.49"))).problem(403, "role_too_low");

    // A scheme may shrink, so a lower base premium is warned of but not limited.
    assert!(warns(&record(json!({"base_premium": 64_000})).ok(), "base_premium_much_lower"));

    let prospect = json!({"risk_group": "light", "base_premium": 1000, "loadings": "limited"});
    assert_eq!(departures(&underwriter.post("/quotes", prospect.clone()).ok()), json!([]));
    underwriter.post("/quotes", with(&prospect, informed(0.78))).problem(403, "role_too_low");

    let approved = book.as_role("actuary", None).post("/quotes", for_a("limited", informed(0.78))).ok();
    assert!(approved["offer"]["needs_actuary"] == true && warns(&approved, "discount_needs_actuary"));
    app.assert_replays(&approved);
}

#[test]
fn a_stored_judgement_is_a_departure_unless_an_actuary_stored_it() {
    let app = TestApp::start();
    let book = limited_portfolio(&app);
    let underwriter = book.as_role("underwriter", None);
    let actuary = book.as_role("actuary", None);
    let store = |author: &Api, judgements: Value| author.put("/contracts/A/judgements", judgements).ok();
    let record = || underwriter.post("/quotes", for_a("limited", json!({})));

    store(&underwriter, json!({"external_information": {"level": 0.78}}));
    record().problem(403, "role_too_low");
    store(&actuary, json!({"external_information": {"level": 0.78}}));
    let quote = record().ok();
    assert_eq!((departures(&quote), &quote["offer"]["premium"]), (json!([]), &json!("121875.00")));

    // Taking an actuary's surcharge away is a cut like any other.
    store(&actuary, json!({"external_information": {"level": 1.25}}));
    store(&underwriter, json!({}));
    let relieved = underwriter.preview(for_a("limited", json!({})));
    assert_eq!(departures(&relieved), json!([["external_information", "-39062.50", -0.2]]));
    record().problem(403, "role_too_low");
    app.assert_replays(&quote);
}

#[test]
fn a_renewal_is_no_way_around_the_limit() {
    let app = TestApp::start();
    let book = limited_portfolio(&app);
    let underwriter = book.as_role("underwriter", None);
    underwriter.put("/contracts/A/judgements", json!({"external_information": {"level": 0.78}})).ok();
    let request = json!({"loadings": "limited", "contracts": [{"contract": "A"}, {"contract": "B"}]});

    let results = &underwriter.post("/renewals", request.clone()).ok()["results"];
    assert_eq!(
        [&results[0]["error"]["code"], &results[1]["offer"]["premium"]],
        ["role_too_low", "156250.00"]
    );
    assert!(book.items("/quotes?contract=A").is_empty());

    let results = &book.as_role("actuary", None).post("/renewals", request).ok()["results"];
    assert_eq!(departures(&results[0]), json!([["external_information", "-34375.00", -0.22]]));
}

#[test]
fn a_base_premium_is_held_against_the_latest_stored_one() {
    let app = TestApp::start();
    let book = portfolio(&app);
    book.import("contract,year,risk_group,expected_claims,base_premium,claim_count\nA,2026,heavy,50,50000,0");
    let quote = book.preview(for_a("open", json!({"base_premium": 45_000})));
    assert_eq!(departures(&quote), json!([["base_premium", "-7812.50", -0.1]]));
    assert!(!warns(&quote, "base_premium_much_lower"));
}

#[test]
fn a_history_in_place_of_the_stored_one_is_named() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/open", json!({})).ok();
    // Its stored claims give 200,000 × (1 + 1.08 / 2.08), and no history gives the base premium.
    let quote = book.preview(for_a("open", json!({"history": []})));
    let departure = &quote["offer"]["departures"][0];
    assert_eq!([&departure["cause"], &departure["amount"]], ["history", "-103846.15"]);
    assert!(warns(&quote, "history_much_better"));
}

#[test]
fn the_workbench_limits_departures_in_new_loadings_only() {
    let app = TestApp::start();
    portfolio(&app);
    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let starts_limited = |query: &str| {
        let page = visitor.get(&format!("/portfolios/book/tables/loadings{query}")).text();
        let (_, control) = page.split_once("name=\"limit_departures\"").expect("the form has the field");
        let (options, _) = control.split_once("</select>").unwrap();
        options.contains("value=\"true\" selected")
    };
    assert!(starts_limited("") && !starts_limited("?name=open"));
}

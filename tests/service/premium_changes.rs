//! Why a premium changed, between two quotes or two days.

use crate::prelude::*;

const PARTS: [&str; 6] =
    ["base_premium", "own_experience", "group_level", "parameters", "previous_cap", "cap"];

/// Asserts that the `PARTS` of a change add up to its total, and returns them in cents.
#[track_caller]
fn parts_of(moved: &Value) -> [i64; 6] {
    let parts = PARTS.map(|part| cents(&moved["change"][part]));
    let total = cents(&moved["premium"]) - cents(&moved["previous_premium"]);
    assert_eq!([parts.iter().sum(), cents(&moved["change"]["total"])], [total; 2], "{moved}");
    parts
}

fn change(api: &Api, from: &Value, to: &Value) -> Answer {
    api.root().get(&format!("/v1/quotes/{}/change?from={}", id(to), id(from)))
}

/// The `PARTS` of the change from one quote to another, in cents.
#[track_caller]
fn between(book: &Api, from: &Value, to: &Value) -> [i64; 6] {
    let moved = change(book, from, to).ok();
    assert_eq!([&moved["previous_premium"], &moved["premium"]], [&from["premium"], &to["premium"]]);
    parts_of(&moved)
}

fn model(tau2: f64) -> Value {
    with(&given_model(), json!({"parameters": {"contract": {"sigma2": 1.0, "tau2": tau2}}}))
}

#[test]
fn each_cause_of_a_prospects_change_is_what_a_hand_calculation_gives() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let record = |base: u32, claims: u32| {
        let history = json!([{"year": 2025, "expected_claims": 10, "claim_count": claims}]);
        book.post("/quotes", json!({"base_premium": base, "history": history})).ok()
    };

    // With κ = 10 the credibility is 1/2, so 20 claims give 1.5 and 30 give 2. With κ = 40 it is 1/5, and 30 give 1.4.
    book.fit("default", model(0.1));
    let first = record(1000, 20);
    assert_eq!(between(&book, &first, &record(1000, 20)), [0; 6]);
    assert_eq!(between(&book, &first, &record(2000, 30)), [150_000, 100_000, 0, 0, 0, 0]);

    // Under the new fit the ten more claims are worth 0.2, and the rest of the fall from 1.5 to 1.4 is the parameters'.
    book.fit("default", model(0.025));
    assert_eq!(between(&book, &first, &record(2000, 30)), [150_000, 40_000, 0, -60_000, 0, 0]);
    assert_eq!(between(&book, &first, &record(1000, 20)), [0, 0, 0, -30_000, 0, 0]);
}

#[test]
fn under_every_method_one_cause_moves_one_part() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = simulated(&["--contracts", "80", "--years", "6"]);
    book.import(&file);
    let contract = book.get("/contracts/GL-0007").ok();
    let names = book.get("/names").ok();
    let groups = names["risk_groups"].as_array().unwrap();
    let other_group = groups.iter().find(|group| **group != contract["risk_group"]).unwrap();

    // `uncertainty` needs single claims, which this book lacks.
    for method in METHODS.into_iter().filter(|&method| method != "uncertainty") {
        book.fit("default", json!({"method": method}));
        let stored = json!({"contract": "GL-0007", "base_premium": 100_000});
        let mut history = contract["history"].clone();
        let prospect =
            json!({"risk_group": contract["risk_group"], "history": history, "base_premium": 100_000});
        history[5]["claim_count"] = json!(history[5]["claim_count"].as_f64().unwrap() + 3.0);
        for request in [stored, prospect] {
            let record = |more: Value| book.post("/quotes", with(&request, more)).ok();
            let first = record(json!({}));
            let moved = |more: Value| between(&book, &first, &record(more)).map(|part| part.abs() > 1);
            assert_eq!(between(&book, &first, &record(json!({}))), [0; 6], "{method} {request}");
            assert_eq!(
                moved(json!({"base_premium": 110_000}))[..],
                [true, false, false, false, false, false],
                "{method}"
            );
            assert_eq!(
                moved(json!({"history": history}))[..],
                [false, true, false, false, false, false],
                "{method}"
            );
            let [base, experience, _, parameters, ..] = moved(json!({"risk_group": other_group}));
            assert_eq!([base, experience, parameters], [false; 3], "{method} {request}");
        }
    }
}

#[test]
fn two_renewals_quotes_differ_as_the_renewal_says_and_so_do_their_days() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = simulated(&["--contracts", "40", "--two-lines", "--years", "6", "--last-year", "2025"]);
    book.put("/models/default", json!({"level": {"trend": 0.03}})).ok();
    let mut renewals = Vec::new();
    for (last_year, day) in [(2023, "2024-01-01"), (2025, "2026-01-01")] {
        book.import(in_years(&file, 2000..=last_year));
        book.post("/models/default/fits", json!({"activate": true, "effective_from": day})).ok();
        renewals.push(book.post("/renewals", json!({"effective_date": day, "max_change": 0.05})).ok());
    }
    let results = |renewal: &Value| app.items(&format!("/v1/renewals/{}/results", id(renewal)));
    let viewer = app.as_role("viewer", None);
    for (old, new) in results(&renewals[0]).iter().zip(results(&renewals[1])) {
        let moved = change(&viewer, &json!({"id": old["quote"]}), &json!({"id": new["quote"]})).ok();
        assert_eq!(moved["change"], new["change"]);
        parts_of(&moved);
    }

    let analyst = book.as_role("analyst", None);
    let path = "/contracts/GL-0003/change?from=2024-01-01&to=2026-01-01";
    let moved = analyst.get(path).ok();
    let premium_on =
        |day: &str| book.preview(json!({"contract": "GL-0003", "effective_date": day}))["premium"].take();
    assert_eq!(
        [&moved["previous_premium"], &moved["premium"]],
        [&premium_on("2024-01-01"), &premium_on("2026-01-01")]
    );
    assert_eq!(parts_of(&moved).map(|part| part != 0), [false, true, true, true, false, false]);

    // The first import is moved to before the first day, which then has the base premiums that were known on it.
    app.database.tamper("UPDATE revisions SET created_at = '2023-12-01' WHERE revision = 1");
    let moved = analyst.get(&path.replace("to=2026", "to=2400")).ok();
    let first_result =
        results(&renewals[0]).into_iter().find(|result| result["contract"] == "GL-0003").unwrap();
    assert_eq!(moved["previous_premium"], first_result["premium"]);
    assert_ne!(parts_of(&moved)[0], 0);
}

#[test]
fn a_judgement_counts_from_its_day_and_what_cannot_be_compared_is_refused() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let judgement =
        json!({"external_information": {"level": 0.5, "date": "2400-07-01"}, "reason": "The foundry closes"});
    book.post("/contracts/A/judgements", judgement).ok();
    let days = "/contracts/A/change?from=2400-01-01&to=2401-01-01";
    // The complement falls by 0.5, and has the weight 1 − 12 / (12 + 1/0.09) in a base premium of 200,000.
    assert_eq!(parts_of(&book.get(days).ok()), [0, -4_807_692, 0, 0, 0, 0]);
    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);
    let page = visitor.get("/portfolios/book/contract?name=A&from=2400-01-01&to=2401-01-01").text();
    assert!(page.contains("From one premium to the other") && page.contains("−48,076.92"));

    book.get("/contracts/A/change?from=2001-01-01").problem(409, "no_fit_in_force");
    book.get("/contracts/nobody/change?from=2400-01-01").problem(404, "unknown_contract");

    let priced = book.post("/quotes", json!({"contract": "A"})).ok();
    change(&book, &book.post("/quotes", json!({})).ok(), &priced).problem(422, "no_premium");
    let other = app.portfolio("other");
    other.import(THREE_SCHEMES);
    other.fit("default", given_model());
    change(&book, &other.post("/quotes", json!({"contract": "A"})).ok(), &priced).refuses("from");
}

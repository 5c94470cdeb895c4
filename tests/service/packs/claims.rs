//! A prospect's own list of claims.

use super::{CENSUS, each, portfolio, preview, put_basis, send};
use crate::prelude::*;

const YEARS: &str = "Year,Lives\n2023,200\n2024,200\n2025,200";

fn counts(quote: &Value) -> Value {
    each(&quote["lines"][0]["layers"][0]["years"], "actual")
}

#[test]
fn the_list_sets_every_period_as_its_claims_count() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let claims = "Claim no,Date of loss,Status,Amount\n1,2024-03-01,Paid,50000\n2,2024-05-01,Declined,70000\n\
        3,2025-02-01,Pending,40000\n4,2022-12-31,Paid,9000";
    let files = [("census", CENSUS), ("history", YEARS), ("claims", claims)];
    let quote =
        send(&book, "/quotes?claims.pending_share=0.5", json!({"valued_on": "2025-12-31"}), &files).ok();
    assert_eq!(counts(&quote), json!([0.0, 1.0, 0.5]));
    assert_eq!(each(&quote["exhibit"][0]["years"], "claims"), json!(["0.00", "50000.00", "20000.00"]));
    // (1.5 + 1 / 0.09) / (6 + 1 / 0.09) of the base premium.
    assert_eq!(quote["premium"], "99496.75");
    assert!(warns(&quote, "claims_list_read"));
    assert!(
        quote["files"]["claims"].get("sample").is_none() && !app.database.recorded().contains("2024-03-01")
    );
    book.assert_replays(&quote);
}

#[test]
fn a_history_that_reaches_back_further_than_the_list_is_named_or_asked_about() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let with_history = |query: &str, history: &str| {
        let files =
            [("census", CENSUS), ("history", history), ("claims", "Date of loss,Amount\n2024-03-01,50000")];
        send(&book, &format!("/quotes/preview?{query}"), json!({}), &files)
    };
    assert!(warns(&with_history("", YEARS).ok(), "periods_before_first_claim"));

    let with_counts = "Year,Deaths\n2023,3\n2024,2\n2025,0";
    let asked = with_history("", with_counts).problem(422, "ambiguous_file")["questions"][0].take();
    assert_eq!(
        (&asked["parameter"], each(&asked["choices"], "value")),
        (&json!("claims.claims_from"), json!(["2023-01-01", "2024-01-01"]))
    );
    let from_2024 = with_history("claims.claims_from=2024-01-01", with_counts).ok();
    assert_eq!(counts(&from_2024), json!([3.0, 1.0, 0.0]));
    assert!(warns(&from_2024, "history_differs_from_claims"));

    with_history("", "Year,Lives\n2021,200").problem(422, "no_experience");
    let still_running = with_history("", "Year,Lives\n2024,200\n2026,200").problem(422, "ambiguous_file");
    assert_eq!(still_running["questions"][0]["parameter"], "claims.valued_on");
}

#[test]
fn without_a_history_the_list_makes_its_own_years_and_none_of_its_rows_is_skipped() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let with_claims = |query: &str, claims: &str| {
        let files = [("census", CENSUS), ("claims", claims)];
        send(&book, &format!("/quotes/preview?{query}"), json!({"valued_on": "2025-12-31"}), &files)
    };
    let one = "Date of loss,Amount\n2024-03-01,50000";
    assert_eq!(with_claims("", one).json()["questions"][0]["parameter"], "claims.claims_from");
    assert_eq!(counts(&with_claims("claims_from=2023-01-01", one).ok()), json!([0.0, 1.0, 0.0]));

    with_claims("claims.on_invalid=skip", &format!("{one}\n2024-04-01,much")).refuses("claims.on_invalid");
    let two_schemes = "Policy,Date of loss,Amount\nA,2024-03-01,50000\nB,2024-04-01,60000";
    assert_eq!(with_claims("", two_schemes).json()["questions"][0]["choices"][0]["value"], "contract:");
}

#[test]
fn running_claims_are_valued_on_the_plans_basis_and_for_its_benefit_period() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    put_basis(&book);
    let rule = json!({"basis": "ltd", "benefit_months": 3, "rates": {}});
    let request = json!({"valued_on": "2025-12-31", "plan": {"all": rule}});
    let files = [
        ("census", "age,rate,benefit\n40,0.01,12000"),
        ("history", "Year,Lives\n2025,1"),
        ("claims", "Date of disability,Status,Age,Monthly benefit,Paid\n2025-10-01,Open,40,1000,2000"),
    ];
    let claims = |answer: Answer| answer.ok()["exhibit"][0]["years"][0]["claims"].take();
    // Three months have passed, and the plan pays no more. Without its limit, the reserve is 1,000 × 0.9 / 0.2.
    assert_eq!(claims(preview(&book, request.clone(), &files)), "2000.00");
    let to_the_end = with(&request, json!({"plan": {"all": {"basis": "ltd", "rates": {}}}}));
    let valued = preview(&book, to_the_end.clone(), &files).ok();
    assert_within(amount(&valued["exhibit"][0]["years"][0]["claims"]), 6500.0, 15.0);
    assert_eq!(valued["files"]["claims"]["valuation"]["basis"], "ltd");
    assert_eq!(claims(send(&book, "/quotes/preview?claims.basis=none", to_the_end, &files)), "2000.00");
}

#[test]
fn an_open_claim_that_cannot_be_valued_is_not_taken_at_its_payments() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    put_basis(&book);
    let with_header = |query: &str, header: &str| {
        let claims = format!("Date of disability,Status,{header}\n2025-10-01,Open,2000");
        let files = [
            ("census", "age,rate,benefit\n40,0.01,12000"),
            ("history", "Year,Lives\n2025,1"),
            ("claims", &claims),
        ];
        let request = json!({"valued_on": "2025-12-31", "plan": {"all": {"basis": "ltd", "rates": {}}}});
        send(&book, &format!("/quotes/preview?{query}"), request, &files)
    };
    for header in ["Benefit", "Paid", "Amount"] {
        with_header("", header).refuses("claims.basis");
    }
    for answer in [with_header("", "Total incurred"), with_header("claims.basis=none", "Amount")] {
        assert_eq!(answer.ok()["exhibit"][0]["years"][0]["claims"], "2000.00");
    }
}

#[test]
fn a_list_that_is_older_than_the_request_says_is_asked_about() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let with_claims = |query: &str, claims: &str| {
        let files = [CENSUS, YEARS, claims].map(|file| ("pack", file));
        send(&book, &format!("/quotes/preview?{query}"), json!({"valued_on": "2025-12-31"}), &files)
    };
    let earned_in_2025 = |quote: &Value| quote["exhibit"][0]["years"][2]["earned_base_premium"].clone();

    let titled = "Claims as at 31 March 2025\n\nClaim no,Date of death,Amount\n1,2023-03-15,100000";
    assert_eq!(
        with_claims("", titled).problem(422, "ambiguous_file")["questions"][0]["parameter"],
        "claims.valued_on"
    );
    assert_eq!(earned_in_2025(&with_claims("claims.valued_on=2025-03-31", titled).ok()), "33750.00");
    assert_eq!(earned_in_2025(&with_claims("claims.valued_on=2025-12-31", titled).ok()), "135000.00");

    let by_column = with_claims("", "Date of death,Amount,Valuation date\n2023-03-15,100000,2025-03-31").ok();
    assert!(earned_in_2025(&by_column) == "33750.00" && warns(&by_column, "claims_list_read"));
}

#[test]
fn an_empty_list_makes_the_history_claim_free_once_that_is_confirmed() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let files = [CENSUS, YEARS, "Claim no,Date of death,Amount"].map(|file| ("pack", file));
    let asked = preview(&book, json!({}), &files).problem(422, "ambiguous_file");
    assert_eq!(asked["questions"][0]["choices"][0]["value"], "2023-01-01");
    let quote = send(&book, "/quotes/preview?claims.claims_from=2023-01-01", json!({}), &files).ok();
    // (1 / 0.09) / (6 + 1 / 0.09) of the base premium.
    assert_eq!([counts(&quote), quote["premium"].clone()], [json!([0.0, 0.0, 0.0]), json!("87662.34")]);
}

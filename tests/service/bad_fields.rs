//! A request with several bad fields is told of all of them.

use crate::prelude::*;

/// The faults of a 422, each as its field and its code.
fn faults(answer: &Answer) -> Vec<String> {
    assert_eq!(answer.status, 422, "{}", answer.text());
    let named =
        |fault: &Value| format!("{} {}", fault["field"].as_str().unwrap(), fault["code"].as_str().unwrap());
    answer.json()["errors"].as_array().unwrap().iter().map(named).collect()
}

#[test]
fn a_quote_is_told_of_unreadable_out_of_range_and_unknown_values_at_once() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let readable = json!({
        "contract": "nobody",
        "base_premium": -5,
        "loadings": "none",
        "guarantee_years": 9,
        "history": [{"year": 2024, "expected_claims": -1}],
    });
    let readable_faults = [
        "loadings unknown_loadings",
        "base_premium invalid_request",
        "guarantee_years out_of_range",
        "history[0].expected_claims invalid_request",
        "contract unknown_contract",
    ];
    for route in ["/quotes", "/quotes/preview"] {
        let refused = book.post(route, readable.clone());
        assert_eq!(faults(&refused), readable_faults);
        let problem = refused.problem(422, "unknown_loadings");
        assert!(problem["detail"].as_str().unwrap().ends_with("(and 4 more)"));
    }

    let request =
        with(&readable, json!({"effective_date": "2027-01", "refrence": "x", "estimate": {"rate": "high"}}));
    for refused in [
        book.post("/quotes", request.clone()),
        book.multipart("/quotes", &[("request", request.to_string().as_bytes())]),
    ] {
        let reported = faults(&refused);
        let unreadable_faults = [
            "effective_date unreadable",
            "refrence unknown_field",
            "estimate.rate unreadable",
            "estimate.standard_error missing",
        ];
        assert_eq!(reported[..4], unreadable_faults);
        assert!(
            reported.len() == 9 && readable_faults.iter().all(|fault| reported.contains(&fault.to_string())),
            "{reported:?}"
        );
        assert_eq!(refused.refuses("effective_date"), "must be a date such as 2027-01-31");
    }
    assert!(book.items("/quotes").is_empty());
}

#[test]
fn a_good_field_is_not_blamed_for_a_bad_one_that_it_goes_with() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let request =
        json!({"contract": "A", "loadings": 5, "guarantee_years": 2, "base_premium": {"ALL": 1000}});
    assert_eq!(faults(&book.post("/quotes", request)), ["loadings unreadable"]);
}

#[test]
fn models_changes_keys_and_queries_name_all_their_unreadable_fields() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let model = json!({"windw": 3, "measure": "weight", "level": {"years": "five"}, "schedule": {}});
    let reported = faults(&book.put("/models/other", model));
    for fault in
        ["windw unknown_field", "measure unreadable", "level.years unreadable", "schedule.cron missing"]
    {
        assert!(reported.contains(&fault.to_owned()), "{fault}: {reported:?}");
    }
    assert_eq!(reported.len(), 4);

    let good = json!({"contract": "A", "claim_id": "1", "year": 2025, "amount": 5});
    let claims = [with(&good, json!({"occurred_on": "31.01.2025"})), good.clone(), json!({"contract": "A"})];
    assert_eq!(
        faults(&book.post("/changes", json!({"claims": claims}))),
        ["claims[0].occurred_on unreadable", "claims[2].claim_id missing"]
    );
    // Whether a claim needs an amount depends on the change's basis, so that is checked once the change can be read.
    let without_amount = json!({"claims": [{"contract": "A", "claim_id": "1", "year": 2025}]});
    assert_eq!(faults(&book.post("/changes", without_amount)), ["claims[0].amount missing"]);

    let key = app.post("/v1/keys", json!({"role": "boss", "portfolios": "book"}));
    assert_eq!(faults(&key), ["role unreadable", "portfolios unreadable"]);
    assert_eq!(
        key.refuses("role"),
        "must be one of viewer, feed, analyst, underwriter, actuary, admin, not boss"
    );

    assert_eq!(
        faults(&book.get("/quotes?limt=5&from=yesterday&status=open&limit=ten")),
        ["limt unknown_field", "from unreadable", "status unreadable", "limit unreadable"]
    );
    assert_eq!(faults(&book.get("/contracts/A/change?to=2027")), ["to unreadable", "from missing"]);
}

//! Whatever the API gives of a contract, it takes back unchanged.

use crate::feed::{claim, revision, send};
use crate::prelude::*;

/// Stores two policy years with rating factors and claims, of which the last was cut short.
/// Returns the portfolio and the hash of its data.
fn contract_with_everything(app: &TestApp) -> (Api, Value) {
    let book = app.portfolio("book");
    let period = |start: &str| {
        let factors = json!({"region": "01", "age": 41.5});
        json!({
            "contract": "A",
            "risk_group": "retail",
            "period_start": start,
            "expected_claims": 4,
            "factors": factors,
        })
    };
    let changes = json!({
        "valued_on": "2025-12-31",
        "periods": [period("2024-07-01"), period("2025-07-01")],
        "claims": [
            claim("A", "1", "2025-03-01", 900),
            claim("A", "2", "2025-04-01", 100),
            claim("A", "3", "2025-08-01", 50),
        ],
        "ended": [{"contract": "A", "last_day": "2025-09-30"}],
    });
    let stored = send(&book, changes);
    (book, stored["data_sha256"].clone())
}

#[test]
fn a_contracts_history_and_claims_read_back_through_every_route() {
    let app = TestApp::start();
    let (book, stored_hash) = contract_with_everything(&app);
    let contract = book.get("/contracts/A").ok();
    let (history, claims) = (&contract["history"], &contract["single_claims"]);
    assert_eq!(send(&book, json!({"periods": history, "claims": claims}))["unchanged"], true);
    for correction in [json!({"history": history}), json!({"history": history, "single_claims": claims})] {
        let corrected = book.put("/contracts/A", correction).ok();
        assert_eq!((&corrected["unchanged"], &corrected["revision"]), (&json!(true), &json!(1)));
    }
    assert_eq!(revision(&book), 1);

    for (path, rows) in [("/experience", history), ("/claims", claims)] {
        for body in [rows.clone(), json!({"rows": rows})] {
            let imported = book.post(path, body).ok();
            assert_eq!(imported["data_sha256"], stored_hash, "{path}");
            assert_eq!(imported["detected"]["unused_columns"], json!([]), "{path}");
        }
    }
    assert_eq!(book.get("/contracts/A").ok()["follows_claims"], json!([true, true]));
}

#[test]
fn a_history_makes_the_same_contract_in_another_portfolio() {
    let app = TestApp::start();
    let (book, stored_hash) = contract_with_everything(&app);
    let contract = book.get("/contracts/A").ok();
    let other = app.portfolio("other");
    other.post("/experience", contract["history"].clone()).ok();
    let mut copied = other.get("/contracts/A").ok()["history"].take();
    // Claims that come by their amounts alone have no days to be ordered by.
    copied[0]["claims"].as_array_mut().unwrap().reverse();
    assert_eq!(copied, contract["history"]);
    assert_eq!(other.post("/claims", contract["single_claims"].clone()).ok()["data_sha256"], stored_hash);
}

#[test]
fn an_import_of_experience_refuses_to_change_stored_claims_by_their_amounts() {
    let app = TestApp::start();
    let (book, _) = contract_with_everything(&app);
    let mut history = book.get("/contracts/A").ok()["history"].take();
    history[0]["claims"] = json!([900]);
    assert!(book.post("/experience", history).refuses("claims").contains("differ from the stored ones"));
}

//! What an import shows of a file, and the parameters that settle what a file leaves open.

use crate::prelude::*;

#[test]
fn every_import_answers_with_its_first_rows_as_understood() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let cases = [
        (
            "POST",
            "/experience",
            "Report\nPolicy,Year,Premium (000s)\nA,2023,1.5\nTotal,,1.5\n",
            json!({"row": 3, "contract": "A", "year": 2023, "line": "all", "base_premium": 1500.0}),
        ),
        (
            "POST",
            "/claims",
            "Policy,Year,Paid,Reserve\nA,2023,10,40\n",
            json!({"row": 2, "contract": "A", "year": 2023, "line": "all", "amount": 50.0}),
        ),
        (
            "PUT",
            "/rate-tables/t",
            "Age,Male rate per 1000\n40-44,2\n",
            json!({"row": 2, "line": "all", "sex": "male", "age": 40, "age_to": 44, "rate": 0.002}),
        ),
        (
            "POST",
            "/census?rate_table=t",
            "Scheme,Year,Name,Sex,DOB,Benefit\nB,2024,Jo Smith,M,1983-06-01,1000\n",
            json!({
                "row": 2, "contract": "B", "year": 2024, "line": "all", "sex": "male", "age": 40,
                "rate": 0.002, "benefit": 1000.0, "exposure": 1.0, "claim_count": 0.0,
            }),
        ),
    ];
    for (method, path, file, row) in cases {
        assert_eq!(book.send(method, path, file).ok()["sample"], json!([row]), "{path}");
    }
    assert_eq!(book.import(SMALL_BOOK)["sample"].as_array().unwrap().len(), 5);
}

#[test]
fn a_census_s_sample_is_not_stored_even_for_a_repeated_request() {
    let app = TestApp::start();
    let book = app.portfolio("book").with("idempotency-key", "census-1");
    let census = "contract,year,rate,benefit\nA,2024,0.002,7654321\nA,2024,0.003,1000\n";
    let first = book.send("POST", "/census", census).ok();
    assert_eq!(first["sample"][0]["benefit"], 7_654_321.0);
    assert_eq!(book.send("POST", "/census", census).ok()["totals"], first["totals"]);

    let dump = app.database.dump();
    let in_hex: String = "7654321".bytes().map(|byte| format!("{byte:02x}")).collect();
    assert!(dump.contains("census-1"), "the answer is kept under its key");
    assert!(!dump.contains("7654321") && !dump.contains(&in_hex));
}

#[test]
fn hidden_rows_are_read_or_skipped_only_on_request() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let files: [&[u8]; 2] = [include_bytes!("../files/shown.xls"), include_bytes!("../files/shown.ods")];
    for file in files {
        assert!(book.send("POST", "/claims?sheet=hidden", file).refuses("hidden_rows").contains("row 3"));
        for (choice, total, warning) in
            [("read", 30.0, "hidden_rows_read"), ("skip", 10.0, "hidden_rows_skipped")]
        {
            let answer = book.send("POST", &format!("/claims?sheet=hidden&hidden_rows={choice}"), file).ok();
            assert_eq!(answer["totals"]["claim_amount"], total);
            assert!(warns(&answer, warning));
        }
    }
}

#[test]
fn a_rate_table_s_period_and_sex_can_be_stated() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let put = |query: &str, file: &str| book.send("PUT", &format!("/rate-tables/t?{query}"), file);
    let titled = "Monthly rates, males\nAge,Rate per $1000\n40,0.15\n";
    assert!(put("", titled).refuses("rate_period").contains("rate_period=month"));

    let cases = [
        ("rate_period=month", json!("male"), 0.0018),
        ("rate_period=year&sex=female", json!("female"), 0.00015),
        ("rate_period=year&sex=unisex", Value::Null, 0.00015),
    ];
    for (query, sex, rate) in cases {
        let row = &put(query, titled).ok()["sample"][0];
        assert_eq!((&row["sex"], &row["rate"]), (&sex, &json!(rate)), "{query}");
    }

    assert!(put("sex=male", "Age,Male,Female\n40,0.002,0.001\n").refuses("sex").contains("does not apply"));
    let census = "contract,year,sex,age,benefit\nA,2024,M,40,1000\n";
    let unrated = book.send("POST", "/census?rate_table=t&rate_period=month", census);
    assert!(unrated.refuses("rate_period").contains("no rate column"));
}

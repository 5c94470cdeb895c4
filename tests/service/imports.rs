//! Importing experience and claims: bad rows, revisions, mappings and the warnings of an import.

use crate::prelude::*;

#[test]
fn a_bad_row_stores_nothing_and_is_named_by_row_and_column() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = "contract,year,exposure,claim_count\nA,2023,10,1\nA,2024,-10,1\nB,2023,10,many\nA,2023,11,1\n";
    let problem = book.send("POST", "/experience", file).problem(422, "invalid_rows");
    let faults = problem["errors"].as_array().unwrap();
    let places: Vec<Value> = faults.iter().map(|fault| json!([fault["row"], fault["column"]])).collect();
    assert_eq!(places, [json!([3, "exposure"]), json!([4, "claim_count"]), json!([5, "contract"])]);
    assert_eq!(
        app.database.sql("SELECT (SELECT count(*) FROM revisions) + (SELECT count(*) FROM revision_chunks)"),
        "0"
    );

    let dry = book.send("POST", "/experience?on_invalid=skip&dry_run=true", file).ok();
    assert_eq!(
        (&dry["revision"], &dry["rows"], &book.get("").ok()["revision"]),
        (&Value::Null, &json!(1), &json!(0))
    );
    book.send("POST", "/experience?on_invalid=skip&dryrun=true", file).refuses("dryrun");

    let skipped = book.send("POST", "/experience?on_invalid=skip", file).ok();
    assert_eq!(
        (&skipped["revision"], &skipped["skipped"], &skipped["data_sha256"]),
        (&json!(1), &problem["errors"], &dry["data_sha256"])
    );
}

#[test]
fn every_revision_stays_readable_through_merges_replacements_and_corrections() {
    let mut app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,exposure,claim_count\n007,2023,10,1\n7,2023,20,\n");
    let more_rows = json!([
        {"contract": "7", "year": 2023, "exposure": 21},
        {"contract": "X", "year": 2024, "exposure": 5},
    ]);
    let merged = book.import(more_rows.to_string());
    assert_eq!(
        (&merged["rows"], &merged["replaced_rows"], &merged["total_rows"]),
        (&json!(2), &json!(1), &json!(3))
    );

    let correction = json!({
        "history": [{"year": 2022, "exposure": 9, "claim_amount": "70.5", "claims": [70.5]}],
        "reason": "wrong year",
    });
    book.put("/contracts/007", correction).ok();
    book.send("DELETE", "/contracts/X", "").ok();
    book.send("POST", "/experience?mode=replace", "contract,year,exposure\nZ,2025,1\n").ok();
    book.send("DELETE", "/contracts/X", "").problem(404, "unknown_contract");

    let expected = [
        "contract,year,line,exposure,claim_count\n007,2023,all,10,1\n7,2023,all,20,\n",
        "contract,year,line,exposure,claim_count\n007,2023,all,10,1\n7,2023,all,21,\nX,2024,all,5,\n",
        "contract,year,line,exposure,claim_amount\n007,2022,all,9,70.5\n7,2023,all,21,\nX,2024,all,5,\n",
        "contract,year,line,exposure,claim_amount\n007,2022,all,9,70.5\n7,2023,all,21,\n",
        "contract,year,line,exposure\nZ,2025,all,1\n",
    ];
    // Newest first, so that each is rebuilt from the database and not from the one before.
    app.replica = app.database.replica(&[]);
    let book = app.at("book");
    for (index, rows) in expected.into_iter().enumerate().rev() {
        assert_eq!(book.get(&format!("/experience?revision={}", index + 1)).text(), rows);
    }
    assert_eq!(book.get("/contracts/007?revision=3").ok()["history"][0]["claims"], json!([70.5]));
    assert_eq!(book.items("/contracts?revision=2&search=x")[0]["contract"], "X");
    assert_eq!(book.items("/contracts?revision=2&limit=1&cursor=007")[0]["contract"], "7");
    assert_eq!(
        app.database
            .sql("SELECT contract, year, exposure, claim_count FROM revision_rows WHERE revision = 1"),
        "007|2023|10|1\n7|2023|20|"
    );
    book.get("/experience?revision=6").problem(404, "unknown_revision");
}

#[test]
fn a_book_that_was_altered_in_the_database_is_not_priced() {
    let mut app = TestApp::start();
    small_portfolio(&app);
    app.database.tamper("UPDATE revision_chunks SET packed[9] = set_byte(packed[9], 0, 65)");
    app.replica = app.database.replica(&[]);
    app.at("book").post("/quotes/preview", json!({"contract": "A"})).problem(500, "revision_damaged");
}

#[test]
fn a_file_may_come_as_multipart_and_options_only_in_the_query() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let form = book.with("content-type", "multipart/form-data; boundary=cut");
    let file = format!(
        "--cut\r\nContent-Disposition: form-data; name=\"file\"; filename=\"b.csv\"\r\n\r\n{SMALL_BOOK}\r\n"
    );
    assert_eq!(
        form.import(format!("{file}--cut--\r\n"))["data_sha256"],
        book.import(SMALL_BOOK)["data_sha256"]
    );

    let with_option =
        format!("{file}--cut\r\nContent-Disposition: form-data; name=\"dry_run\"\r\n\r\ntrue\r\n--cut--\r\n");
    form.send("POST", "/experience", with_option).refuses("dry_run");
    form.send("POST", "/experience", &file).problem(400, "malformed_multipart");
    assert_eq!(book.get("").ok()["revision"], 2);
}

#[test]
fn a_saved_mapping_and_stored_spellings_apply_to_later_files() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,risk_group,year,exposure\nA,Health Care,2023,1\n");
    let columns = json!({"experience": {"contract": "Ref", "exposure": "Heads"}});
    book.put("", json!({"currency": "CHF", "columns": columns})).ok();

    assert!(warns(&book.import("Ref,risk_group,year,Heads\nB,healthcare,2023,2\n"), "names_merged"));
    book.import("contract,risk_group,year,exposure\nC,Health Care,2023,3\n");
    assert_eq!(book.items("/contracts?risk_group=Health%20Care").len(), 3);

    book.put("", json!({"currency": "CHF", "columns": {"experience": {"Ref": "contract"}}}))
        .refuses("columns.experience");
    book.put("", json!({"currency": "EUR"})).problem(409, "currency_fixed");
}

#[test]
fn single_claims_replace_those_of_their_years_and_the_totals_stand() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,exposure,claim_amount\nA,2023,1,300\nA,2024,1,50\n");
    let first =
        book.send("POST", "/claims", "contract,year,amount\nA,2023,200\nA,2023,100\nA,2024,50\n").ok();
    assert_eq!(first["warnings"], json!([]));

    let second = book.send("POST", "/claims", "contract,year,amount\nA,2023,250\nB,2023,1\n").ok();
    assert!(warns(&second, "claims_differ_from_totals") && warns(&second, "claims_without_experience"));
    assert_eq!(
        book.get("/claims").text(),
        "contract,year,line,amount\nA,2023,all,250\nA,2024,all,50\nB,2023,all,1\n"
    );
    assert_eq!(book.get("/contracts/A").ok()["history"][0]["claim_amount"], 300.0);
}

#[test]
fn schedule_p_is_refused_for_its_negative_rows_and_loads_without_them() {
    let Some(shared) = shared_folder() else { return };
    let app = TestApp::start();
    let file = std::fs::read_to_string(shared.join("data/schedule-p.csv")).unwrap();
    let book = app.portfolio("book");

    let problem = book.send("POST", "/experience", &file).problem(422, "invalid_rows");
    let negative_rows: Vec<usize> =
        (1..).zip(file.lines()).filter(|(_, line)| line.contains(",-")).map(|(row, _)| row).collect();
    let faults = problem["errors"].as_array().unwrap();
    let refused_rows: Vec<&Value> = faults.iter().map(|fault| &fault["row"]).collect();
    assert_eq!(json!(refused_rows), json!(negative_rows));
    assert_eq!(negative_rows.len(), 106);
    assert!(problem["detail"].as_str().unwrap().contains("106 invalid rows"));

    let imported = book.send("POST", "/experience?on_invalid=skip", &file).ok();
    assert_eq!(imported["rows"], file.lines().count() - 107);
}

#[test]
fn contract_names_that_differ_only_in_unicode_form_or_spaces_are_one() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,exposure\nCaf\u{e9} AG,2022,10\nMu\u{308}ller,2023,10\n");
    let second = book.import(
        "contract,year,exposure\nCafe\u{301} AG,2023,10\nCaf\u{e9}\u{a0}AG,2024,10\nM\u{fc}ller,2024,10\n",
    );
    assert_eq!(second["contracts"], 2);
    assert!(!warns(&second, "contracts_look_alike"));
    for (name, years) in [("Caf%C3%A9%20AG", 3), ("M%C3%BCller", 2)] {
        assert_eq!(book.get(&format!("/contracts/{name}")).ok()["history"].as_array().unwrap().len(), years);
    }
}

#[test]
fn a_file_that_erases_stored_values_is_warned_of_even_in_a_dry_run() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    assert_eq!(book.import(SMALL_BOOK)["warnings"], json!([]));

    let fewer_columns = "contract,year,claim_count\nA,2024,30\nA,2025,1";
    let warning = &book.send("POST", "/experience?dry_run=true", fewer_columns).ok()["warnings"][0];
    assert_eq!(
        (&warning["code"], &warning["examples"]),
        (&json!("values_erased"), &json!(["contract A, line all, year 2024"]))
    );
    assert!(warning["message"].as_str().unwrap().contains("base_premium, expected_claims"));
}

#[test]
fn a_year_that_forgets_its_line_is_warned_of_in_the_import_and_in_every_quote() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(SMALL_BOOK.replace('\n', ",death\n").replacen(",death", ",line", 1));
    assert!(warns(&book.import(SMALL_BOOK.replace("202", "203")), "line_added"));
    book.fit("default", json!({}));
    assert!(warns(&book.preview(json!({"contract": "A"})), "rows_without_line"));
}

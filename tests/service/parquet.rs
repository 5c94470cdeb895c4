//! Parquet as pyarrow and DuckDB write and read it.

use std::path::Path;
use std::process::Command;

use rand::{RngExt, SeedableRng};

use crate::prelude::*;

const AS_CSV: &str = "contract,period_start,expected_claims,base_premium,claim_count
007,2024-07-01,0.1,1000.10,1\n007,2025-07-01,2.5,1.005,\nŁódź,2025-07-01,3,,3";

/// Runs the script that writes or reads Parquet files with pyarrow and DuckDB.
fn run(python: &Path, action: &str, path: &Path) -> String {
    output_of(Command::new(python).arg(tool("tests/tools/parquet_files.py")).arg(action).arg(path))
}

#[test]
fn their_files_give_the_same_book_as_csv_and_damaged_ones_are_refused() {
    let Some(python) = installed("target/python/bin/python") else { return };
    let app = TestApp::start();
    let book = app.portfolio("book");
    let folder = scratch_folder();
    run(&python, "write", folder.path());
    let check = |file: &[u8]| book.send("POST", "/experience?dry_run=true&valued_on=2026-09-30", file);
    let wanted = check(AS_CSV.as_bytes()).ok();

    let paths = std::fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == "parquet").collect();
    paths.sort();
    assert_eq!(paths.len(), 19);

    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(17);
    for path in paths {
        let file = std::fs::read(&path).unwrap();
        let read = check(&file).json();
        assert_eq!(
            [&read["data_sha256"], &read["detected"]["unused_columns"]],
            [&wanted["data_sha256"], &json!(["tags"])],
            "{path:?}: {read}"
        );
        check(&file[..file.len() - 9]).problem(422, "unreadable_file");
        for _ in 0..25 {
            let mut damaged = file.clone();
            damaged[random.random_range(4..file.len())] = random.random();
            assert!(check(&damaged).status < 500);
        }
    }

    let periods = [
        ("Y", "year", json!(2024)),
        ("Q", "period_end", json!("2024-09-30")),
        ("M", "period_end", json!("2024-08-31")),
    ];
    for (length, column, wanted) in periods {
        let file = std::fs::read(folder.path().join(format!("{length}.periods"))).unwrap();
        let read = book.send("POST", "/experience?dry_run=true&annual=none", file).ok();
        assert_eq!(read["sample"][0][column], wanted);
    }

    let refused = |name: &str| check(&std::fs::read(folder.path().join(name)).unwrap());
    let zoned = refused("zoned.refused").problem(422, "invalid_rows");
    assert!(zoned["detail"].as_str().unwrap().contains("time zone"));
    refused("bomb.refused").problem(413, "too_large");
}

#[test]
fn both_read_our_downloads_with_dates_and_decimals_as_such() {
    let Some(python) = installed("target/python/bin/python") else { return };
    let app = TestApp::start();
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |api: &Api, path: &str| -> Value {
        std::fs::write(file.path(), api.get(&format!("{path}?format=parquet")).body).unwrap();
        serde_json::from_str(&run(&python, "read", file.path())).unwrap()
    };

    let dated = app.portfolio("dated");
    let with_factors = "contract,period_start,expected_claims,region,salary\n\
        007,2024-07-01,0.1,north,50000.5\n\
        =B,2025-07-01,,south,";
    let stored = dated
        .send("POST", "/experience?valued_on=2026-09-30&factors=region,salary:number", with_factors)
        .ok();
    let rows = read(&dated, "/experience");
    assert_eq!(
        ["contract", "year", "period_end", "region", "salary"].map(|name| &rows["types"][name]),
        ["VARCHAR", "INTEGER", "DATE", "VARCHAR", "DOUBLE"]
    );
    assert_eq!(
        [&rows["rows"][0]["period_end"], &rows["rows"][1]["contract"], &rows["rows"][1]["expected_claims"]],
        [&json!("2025-06-30"), &json!("=B"), &Value::Null]
    );
    let imported_back =
        dated.send("POST", "/experience?mode=replace", std::fs::read(file.path()).unwrap()).ok();
    assert_eq!(imported_back["data_sha256"], stored["data_sha256"]);

    let book = given_portfolio(&app);
    let contracts = json!([{"contract": "A", "base_premium": 900_000}]);
    book.post("/renewals", json!({"effective_date": "2401-01-01", "contracts": contracts})).ok();
    let renewal = book.post("/renewals", json!({"effective_date": "2402-01-01"})).ok();
    let results = read(&app, &format!("/v1/renewals/{}/results", id(&renewal)));
    assert_eq!(
        ["premium", "effective_date", "capped"].map(|name| &results["types"][name]),
        ["DECIMAL(38,2)", "DATE", "BOOLEAN"]
    );
    assert_eq!(
        ["status", "relative_change", "standing_premium"].map(|name| &results["types"][name]),
        ["VARCHAR", "DOUBLE", "DECIMAL(38,2)"]
    );
    let [got, wanted] = [&results["rows"][0], &renewal["results"][0]];
    assert_eq!(got["premium"], wanted["premium"]);
    assert_eq!(got["change_total"], wanted["change"]["total"]);
    assert!(amount(&got["change_total"]) < 0.0);

    let factors = read(&app, &format!("/v1/fits/{}/factors", renewal["fit"].as_str().unwrap()));
    assert_eq!(factors["rows"][0]["risk_adjustment"], wanted["risk_adjustment"]);
    for kind in ["experience", "claims", "census", "rate_table"] {
        assert_eq!(read(&app, &format!("/v1/templates/{kind}"))["rows"], json!([]));
    }
}

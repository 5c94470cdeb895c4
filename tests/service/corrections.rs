//! A book that many small changes have made is the book that one file makes.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};

use crate::prelude::*;

const HEADER: &str = "contract,year,risk_group,expected_claims,base_premium,claim_count\n";

/// Group and claims, by contract and year.
type Rows = BTreeMap<(String, u32), (String, u32)>;

fn file(rows: &Rows) -> String {
    rows.iter().rev().fold(HEADER.to_owned(), |file, ((contract, year), (group, claims))| {
        file + &format!("{contract},{year},{group},2,{}.25,{claims}\n", 1000 + claims)
    })
}

#[test]
fn patches_give_the_same_rows_hash_and_premiums_as_the_whole_file() {
    let mut app = TestApp::start();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
    let mut rows = Rows::new();
    for contract in 0..1200 {
        rows.extend((2023..=2025).map(|year| {
            ((format!("C{contract}"), year), (format!("g{}", contract % 3), random.random_range(0..6)))
        }));
    }
    let [book, whole] = ["book", "whole"].map(|name| app.portfolio(name));
    book.import(file(&rows));
    book.fit("default", given_model());
    let mut kept = Vec::new();
    for step in 0..60 {
        let contract = format!("C{}", if step % 3 == 0 { 0 } else { random.random_range(1..1200) });
        let row =
            (if step == 41 { "new".into() } else { format!("g{}", random.random_range(0..3)) }, 10 + step);
        let year = if step == 50 { 2026 } else { random.random_range(2023..=2025) };
        let stored = if step % 4 == 1 {
            rows.retain(|(own, _), _| *own != contract);
            rows.insert((contract.clone(), year), row.clone());
            let history = json!([{"year": year, "risk_group": row.0, "expected_claims": 2, "base_premium": f64::from(1000 + row.1) + 0.25, "claim_count": row.1}]);
            book.put(&format!("/contracts/{contract}"), json!({"history": history})).ok()
        } else if step == 32 {
            rows.retain(|(own, _), _| *own != contract);
            book.send("DELETE", &format!("/contracts/{contract}"), "").ok()
        } else {
            rows.insert((contract.clone(), year), row.clone());
            book.import(file(&[((contract.clone(), year), row)].into()))
        };
        assert_eq!(stored["total_rows"], rows.len());
        if step % 10 == 9 {
            assert_eq!(
                stored["data_sha256"],
                whole.send("POST", "/experience?mode=replace", file(&rows)).ok()["data_sha256"],
                "step {step}"
            );
            assert_eq!(
                book.items("/contracts?risk_group=g1&limit=1000"),
                whole.items("/contracts?risk_group=g1&limit=1000")
            );
            let latest = rows.iter().rfind(|((own, _), _)| *own == contract).unwrap().1.1;
            assert_eq!(
                book.preview(json!({"contract": contract}))["base_premium"],
                format!("{}.25", 1000 + latest)
            );
            kept.push((
                stored,
                whole.get("/experience").body,
                book.post("/quotes", json!({"contract": contract, "experience": "latest"})).ok(),
            ));
        }
    }

    app.replica = app.database.replica(&[]);
    for (stored, download, quote) in kept.iter().rev() {
        assert!(
            app.at("book").get(&format!("/experience?revision={}", stored["revision"])).body == *download
        );
        app.assert_replays(quote);
    }
    output_of(&mut app.database.command(&["verify"]));
}

#[test]
fn single_claims_are_patched_too_and_a_hash_of_the_earlier_form_is_kept() {
    let mut app = TestApp::start();
    let experience = simulated(&["--contracts", "1200", "--years", "2"]);
    let claims = ["GL-0001,2025,70.5\n", "GL-0700,2025,1e-17\nGL-0700,2025,0\n", "GL-0001,2024,3\n"];
    let [book, whole] = ["book", "whole"].map(|name| app.portfolio(name));
    let import = |api: &Api, rows: &str| {
        api.send("POST", "/claims", format!("contract,year,amount\n{rows}")).ok()["data_sha256"].clone()
    };
    book.import(&experience);
    whole.import(&experience);
    assert_eq!(claims.map(|rows| import(&book, rows))[2], import(&whole, &claims.concat()));
    let in_sql = "SELECT contract, year, claim_amount, exposure FROM revision_rows WHERE is_claims AND portfolio_id = 1 ORDER BY revision, claim_amount";
    assert_eq!(
        app.database.sql(in_sql),
        "GL-0001|2025|70.5|\nGL-0700|2025|0|\nGL-0700|2025|1e-17|\nGL-0001|2024|3|"
    );

    whole
        .put(
            "/contracts/GL-0005",
            json!({"history": [{"year": 2025, "risk_group": "retail", "exposure": 1}]}),
        )
        .ok();
    whole.import("contract,period_start,exposure\nGL-0005,2023-04-01,1");

    let earlier = credrate::ingest::read_experience(std::io::Cursor::new(experience), &Default::default())
        .unwrap()
        .content;
    let earlier = credrate::pricing::book::Book::new(earlier, Default::default()).sha256();
    assert_ne!(book.get("/revisions/1").ok()["data_sha256"], earlier);
    app.database.tamper(&format!("UPDATE revisions SET data_sha256 = '{earlier}' WHERE revision = 1"));
    app.replica = app.database.replica(&[]);
    assert_eq!(
        app.at("book").post("/revisions/1/restore", json!({"reason": "Back"})).ok()["data_sha256"],
        earlier
    );
    output_of(&mut app.database.command(&["verify"]));
}

#[test]
fn a_line_that_is_new_to_the_portfolio_is_warned_of_however_it_arrives() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,line,year,exposure\nA,death,2025,10\nB,disability,2025,10");
    let correct = |line: &str| {
        book.put("/contracts/A", json!({"history": [{"line": line, "year": 2025, "exposure": 10}]})).ok()
    };
    assert!(!warns(&correct("disability"), "line_added"));
    assert!(warns(&correct("deaht"), "line_added"));
    assert!(!warns(&book.import("contract,line,year,exposure\nA,disability,2024,10"), "line_added"));
    assert!(warns(&book.import("contract,line,year,exposure\nA,illness,2024,10"), "line_added"));
}

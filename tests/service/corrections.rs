//! A book that many small changes have made is the book that one file makes.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};

use crate::prelude::*;

const HEADER: &str = "contract,year,risk_group,expected_claims,base_premium,claim_count\n";

/// Each row's risk group and claim count, keyed by its contract and year.
type Rows = BTreeMap<(String, u32), (String, u32)>;

fn file(rows: &Rows) -> String {
    let mut file = HEADER.to_owned();
    for ((contract, year), (group, claims)) in rows.iter().rev() {
        file += &format!("{contract},{year},{group},2,{}.25,{claims}\n", 1000 + claims);
    }
    file
}

#[test]
fn patches_give_the_same_rows_hash_and_premiums_as_the_whole_file() {
    let mut app = TestApp::start();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
    let mut rows = Rows::new();
    for contract in 0..1200 {
        for year in 2023..=2025 {
            let group = format!("g{}", contract % 3);
            rows.insert((format!("C{contract}"), year), (group, random.random_range(0..6)));
        }
    }
    let [book, whole] = ["book", "whole"].map(|name| app.portfolio(name));
    book.import(file(&rows));
    book.fit("default", given_model());

    let mut checkpoints = Vec::new();
    for step in 0..60 {
        let contract = format!("C{}", if step % 3 == 0 { 0 } else { random.random_range(1..1200) });
        let group = if step == 41 { "new".into() } else { format!("g{}", random.random_range(0..3)) };
        let claims = 10 + step;
        let year = if step == 50 { 2026 } else { random.random_range(2023..=2025) };
        let (key, row) = ((contract.clone(), year), (group.clone(), claims));

        let stored = if step % 4 == 1 {
            rows.retain(|(name, _), _| *name != contract);
            rows.insert(key, row);
            let history = json!([{
                "year": year,
                "risk_group": group,
                "expected_claims": 2,
                "base_premium": f64::from(1000 + claims) + 0.25,
                "claim_count": claims,
            }]);
            book.put(&format!("/contracts/{contract}"), json!({"history": history})).ok()
        } else if step == 32 {
            rows.retain(|(name, _), _| *name != contract);
            book.send("DELETE", &format!("/contracts/{contract}"), "").ok()
        } else {
            rows.insert(key.clone(), row.clone());
            book.import(file(&Rows::from([(key, row)])))
        };
        assert_eq!(stored["total_rows"], rows.len());

        if step % 10 == 9 {
            let replaced = whole.send("POST", "/experience?mode=replace", file(&rows)).ok();
            assert_eq!(stored["data_sha256"], replaced["data_sha256"], "step {step}");
            assert_eq!(
                book.items("/contracts?risk_group=g1&limit=1000"),
                whole.items("/contracts?risk_group=g1&limit=1000")
            );
            let (_, (_, latest_claims)) = rows.iter().rfind(|((name, _), _)| *name == contract).unwrap();
            assert_eq!(
                book.preview(json!({"contract": contract}))["base_premium"],
                format!("{}.25", 1000 + latest_claims)
            );

            let download = whole.get("/experience").body;
            let quote = book.post("/quotes", json!({"contract": contract, "experience": "latest"})).ok();
            checkpoints.push((stored, download, quote));
        }
    }

    app.replica = app.database.replica(&[]);
    for (stored, download, quote) in checkpoints.iter().rev() {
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

    let [.., patched_hash] = claims.map(|rows| import(&book, rows));
    assert_eq!(patched_hash, import(&whole, &claims.concat()));
    let in_sql = "SELECT contract, year, claim_amount, exposure FROM revision_rows \
        WHERE is_claims AND portfolio_id = 1 ORDER BY revision, claim_amount";
    assert_eq!(
        app.database.sql(in_sql),
        "GL-0001|2025|70.5|\nGL-0700|2025|0|\nGL-0700|2025|1e-17|\nGL-0001|2024|3|"
    );

    let history = json!([{"year": 2025, "risk_group": "retail", "exposure": 1}]);
    whole.put("/contracts/GL-0005", json!({"history": history})).ok();
    whole.import("contract,period_start,exposure\nGL-0005,2023-04-01,1");

    let import =
        credrate::ingest::read_experience(std::io::Cursor::new(experience), &Default::default()).unwrap();
    let earlier_hash = credrate::pricing::book::Book::new(import.content, Default::default()).sha256();
    assert_ne!(book.get("/revisions/1").ok()["data_sha256"], earlier_hash);
    app.database.tamper(&format!("UPDATE revisions SET data_sha256 = '{earlier_hash}' WHERE revision = 1"));

    app.replica = app.database.replica(&[]);
    let restored = app.at("book").post("/revisions/1/restore", json!({"reason": "Back"})).ok();
    assert_eq!(restored["data_sha256"], earlier_hash);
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

//! What was stored opens again: after a restore, and under every later schema.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::known_truth::{Known, ORDINARY, Recipe};
use crate::prelude::*;
use crate::referrals::{a_tenth_off, decide};

/// Stores a little of everything in the portfolio `book`.
pub fn fill(api: &Api) {
    let book = api.portfolio("book");
    let folder = scratch_folder();
    let claims = folder.path().join("claims.csv");
    let experience = simulated(&[
        "--contracts",
        "24",
        "--two-lines",
        "--seed",
        "3",
        "--persistence",
        "0.9",
        "--claims",
        claims.to_str().unwrap(),
    ]);
    book.import(in_years(&experience, 2021..=2024));
    book.fit("default", json!({}));
    let renewal = json!({
        "contracts": [{"contract": "GL-0001"}, {"contract": "nobody"}],
        "max_change": 0.001,
        "effective_date": "2401-01-01",
    });
    book.post("/renewals", renewal.clone()).ok();

    book.import(in_years(&experience, 2025..=2025));
    book.send("POST", "/claims", std::fs::read(claims).unwrap()).ok();
    book.send("DELETE", "/contracts/GL-0024", "").ok();
    book.send("PUT", "/rate-tables/own", "line,sex,age,rate\ndeath,F,40,0.001\n").ok();
    book.put("/qualities/rough", json!({"ratio": 0.5})).ok();
    book.put(
        "/contracts/GL-0002/judgements",
        json!({
            "data_quality": {"name": "rough"},
            "external_information": {"level": 0.9, "variance": 0.01, "fade_years": 3},
        }),
    )
    .ok();

    let extended = json!({
        "measure": "amount",
        "time_decay": 0.9,
        "volatility": true,
        "floor": {"credibility": 0.02},
        "outliers": {"kind": "cap", "threshold": 300000},
    });
    for method in METHODS.into_iter().filter(|&method| method != "adaptive") {
        let (name, model) = match method {
            "buhlmann_straub" => ("default", extended.clone()),
            _ => (method, json!({"method": method})),
        };
        book.fit(name, model);
        book.post(
            "/quotes",
            json!({"model": name, "contract": "GL-0002", "base_premium": {"disability": 1000}}),
        )
        .ok();
    }

    book.post("/renewals", renewal).ok();
    let planned = format!("/v1/fits/{}/activation", id(book.items("/models/default/fits").last().unwrap()));
    api.post(&planned, json!({"effective_from": "2400-01-01"})).ok();
    api.send("DELETE", &planned, "").ok();
    book.post("/backtests", json!({"models": ["hierarchical"], "years": [2025]})).ok();

    let census = json!([{"line": "death", "sex": "F", "age": 40, "benefit": 100000}]);
    book.post(
        "/quotes",
        json!({
            "risk_group": "retail",
            "census": census,
            "rate_table": "own",
            "history": [{"line": "death", "year": 2024, "claim_amount": 50, "claims": [50]}],
        }),
    )
    .ok();
}

/// What schema 0004 added: dates, rating factors, and fits with every stage.
fn fill_dated(api: &Api) {
    let book = api.portfolio("dated");
    let file =
        Known::simulate(1, Recipe { contracts: 40, regions_differ: true, ..ORDINARY }).experience([1.0; 3]);
    book.send("POST", "/experience?year_starts=07-01&valued_on=2026-09-30&factors=region,salary", file).ok();
    book.send(
        "POST",
        "/claims?valued_on=2026-09-30",
        "contract,occurred_on,reported_on,amount\nK1,2025-01-05,2025-03-01,900",
    )
    .ok();

    for method in ["adaptive", "buhlmann_straub"] {
        let development = json!({"months": [18], "reported": [1]});
        book.fit(
            "default",
            json!({
                "method": method,
                "factors": ["region", "salary"],
                "development": development,
                "level": {"trend": "estimate"},
            }),
        );
        let history = json!([{"period_start": "2026-03-01", "expected_claims": 5, "claim_count": 2}]);
        book.post(
            "/quotes",
            json!({
                "factors": {"region": "west", "salary": 50000},
                "history": history,
                "valued_on": "2026-12-31",
            }),
        )
        .ok();
        book.post("/quotes", json!({"contract": "K1", "data_quality": {"ratio": 0.5}})).ok();
    }
}

/// What schemas 0005 to 0007 added: plans, offers, voids, and a book that is hashed in parts.
fn fill_offers(api: &Api) {
    let book = api.portfolio("offers");
    book.import(simulated(&["--contracts", "1001", "--years", "2"]));
    book.fit("default", json!({}));
    book.put("/plans/staff", json!({"all": {"multiple": 2}})).ok();
    book.put("/loadings/own", json!({"commission": 0.1, "profit_share": {"share": 0.5, "of_premium": 0.7}}))
        .ok();

    let request = json!({
        "risk_group": "retail",
        "plan": "staff",
        "loadings": "own",
        "guarantee_years": 2,
        "distribution": {"attachments": []},
        "census": [{"salary": 80000, "rate": 0.01}],
    });
    let first = book.post("/quotes", request.clone()).ok();
    book.post("/quotes", with(&request, json!({"supersedes": first["id"]}))).ok();

    let renewal = book.post("/renewals", json!({"contracts": [{"contract": "GL-0001"}]})).ok();
    api.post(&format!("/v1/renewals/{}/void", id(&renewal)), json!({"reason": "Too early"})).ok();
}

fn assert_offers_whole(app: &TestApp) {
    let quotes = app.at("offers").items("/quotes");
    assert_eq!(
        quotes.iter().map(|quote| &quote["status"]).collect::<Vec<_>>(),
        ["void", "recorded", "superseded"]
    );
    for quote in &quotes {
        app.assert_replays(quote);
    }
    let renewal = &app.at("offers").items("/jobs")[0];
    let results = app.items(&format!("/v1/renewals/{}/results", id(renewal)));
    assert_eq!(results[0]["quote"], quotes[0]["id"]);
}

/// What schema 0016 added: one referral that has been declined, and one that is open.
pub fn fill_referrals(api: &Api) {
    let book = api.portfolio("referring");
    book.import(THREE_SCHEMES);
    book.fit("default", given_model());
    book.put("/loadings/standard", json!({"commission": 0.2})).ok();
    let [declined, _] = [(); 2].map(|()| book.post("/referrals", a_tenth_off()).ok());
    decide(api, &declined, json!({"decision": "decline", "reason": "Too low"})).ok();
}

pub fn assert_referrals_whole(api: &Api) {
    let book = api.at("referring");
    let referrals = book.items("/referrals");
    assert_eq!(referrals[1]["reason"], "Too low");
    decide(api, &referrals[0], json!({"decision": "record"})).ok();
    let quote = &book.items("/quotes")[0];
    assert_eq!(quote["offer"]["premium"], "9000.00");
    api.assert_replays(quote);
}

fn assert_dated_whole(app: &TestApp) {
    let book = app.at("dated");
    let quotes = book.items("/quotes");
    assert_eq!(quotes.len(), 4);
    for quote in &quotes {
        app.assert_replays(quote);
    }
    let row = &book.get("/contracts/K1").ok()["history"][0];
    assert!(row["period_start"] == "2021-07-01" && row["factors"]["salary"].is_number(), "{row}");
}

/// Writes a gzipped dump of the database to the file `dump`.
pub fn keep_dump(database: &Database, dump: &Path) {
    // These lines are understood only by recent versions of psql, or need lz4.
    let portable: String = database
        .dump()
        .split_inclusive('\n')
        .filter(|line| {
            !line.starts_with("\\restrict")
                && !line.starts_with("\\unrestrict")
                && !line.contains("SET COMPRESSION")
        })
        .collect();
    let mut packed = flate2::write::GzEncoder::new(File::create(dump).unwrap(), flate2::Compression::best());
    packed.write_all(portable.as_bytes()).unwrap();
    packed.try_finish().unwrap();
}

/// A new database that holds the dump. No service has started on it, so its schema is still the dump's.
pub fn unpacked(dump: &Path) -> Database {
    let database = Database::new();
    let mut unpacked = tempfile::NamedTempFile::new().unwrap();
    std::io::copy(&mut flate2::read::GzDecoder::new(File::open(dump).unwrap()), &mut unpacked).unwrap();
    output_of(database.psql().arg("-f").arg(unpacked.path()));
    database
}

pub fn restore(dump: &Path) -> TestApp {
    let database = unpacked(dump);
    TestApp { replica: database.replica(&[]), database }
}

/// Checks that everything that `fill` stored is there and can still be used.
pub fn assert_whole(app: &Api) {
    let book = app.at("book");
    let quotes = book.items("/quotes");
    assert_eq!(quotes.len(), 14);
    for quote in &quotes {
        app.assert_replays(quote);
    }
    for job in book.items("/jobs") {
        app.get(&format!("/v1/{}s/{}", job["kind"].as_str().unwrap(), id(&job["result"]))).ok();
    }
    assert_eq!(
        (book.items("/revisions").len(), book.items("/models").len(), book.items("/contracts").len()),
        (4, 11, 23)
    );
    assert_eq!(book.get("/rate-tables/own").ok()["rates"][0]["rate"], 0.001);
    let preview = book.preview(json!({"contract": "GL-0002", "effective_date": "2401-01-01"}));
    assert_eq!(preview["judgements"]["data_quality"]["ratio"], 0.5);
    let renewal = book.post("/renewals", json!({"effective_date": "2402-01-01"})).ok();
    assert!(renewal["results"][0]["change"].is_object());
    assert_eq!(book.import("contract,year,line,exposure\nX,2025,death,1")["revision"], 5);
}

#[test]
fn a_dump_restored_into_a_new_database_replays_every_quote() {
    let app = TestApp::start();
    let folder = scratch_folder();
    fill(&app);
    fill_dated(&app);
    fill_offers(&app);
    fill_referrals(&app);
    // `make dump-fixture` names a file to keep.
    let dump = match std::env::var_os("KEEP_DUMP") {
        Some(path) => path.into(),
        None => folder.path().join("dump.sql.gz"),
    };

    keep_dump(&app.database, &dump);
    let restored = restore(&dump);
    assert_whole(&restored);
    assert_dated_whole(&restored);
    assert_offers_whole(&restored);
    assert_referrals_whole(&restored);
}

#[test]
fn the_dump_of_every_released_schema_still_opens_whole() {
    let dumps: Vec<_> = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/dumps"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!dumps.is_empty());
    for dump in dumps {
        let app = restore(&dump);
        assert_whole(&app);
        let has_schema = |name: &str| dump.file_name() >= Some(name.as_ref());
        if has_schema("schema-0004") {
            assert_dated_whole(&app);
        }
        if has_schema("schema-0007") {
            assert_offers_whole(&app);
        }
        if has_schema("schema-0016") {
            assert_referrals_whole(&app);
        }
    }
}

//! Totals follow their loss run, and a claim changes only when someone changes that claim.

use crate::chains::rows;
use crate::prelude::*;
use crate::restore::restore;

/// A renews in January and B in July. C has had no claim.
const PERIODS: &str = "contract,period_start,expected_claims,base_premium
A,2024-01-01,2,1000\nA,2025-01-01,2,1000
B,2024-07-01,4,2000\nB,2025-07-01,4,2000
C,2024-01-01,1,500\nC,2025-01-01,1,500
";

/// B's first claim is from before its first period.
const LOSS_RUN: &str = "contract,occurred_on,reported_on,amount
A,2024-02-01,2024-03-01,100\nA,2024-05-01,2024-06-01,100\nA,2025-03-01,2025-04-01,300
B,2024-03-01,2024-08-01,7\nB,2024-09-01,2024-10-01,50\nB,2025-02-01,2025-03-01,60\nB,2025-08-01,2025-09-01,70
";

/// The day on which `followed_book` values its loss run.
const DAY: &str = "2025-09-30";

/// The portfolio `book`, in which the totals of every period follow `LOSS_RUN`.
pub fn followed_book(api: &Api) -> Api {
    let book = api.portfolio("book");
    book.import(PERIODS);
    book.send("POST", "/claims?totals=all&valued_on=2025-09-30&claims_from=2024-01-01", LOSS_RUN).ok();
    book
}

/// Each period's claim count, claim amount and valuation day.
fn totals(book: &Api, contract: &str) -> Value {
    let history = book.get(&format!("/contracts/{contract}")).ok()["history"].take();
    let row_totals = |row: &Value| json!([row["claim_count"], row["claim_amount"], row["valued_on"]]);
    history.as_array().unwrap().iter().map(row_totals).collect()
}

/// A contract's claims as the download has them: the days of occurrence and report, and the amount.
pub fn claims(book: &Api, contract: &str) -> Vec<String> {
    let mut claims: Vec<String> = rows(&book.get("/claims"))
        .into_iter()
        .filter(|row| row["contract"] == contract)
        .map(|row| format!("{} {} {}", row["occurred_on"], row["reported_on"], row["amount"]))
        .collect();
    claims.sort();
    claims
}

/// Reads a contract's history, changes it, and sends it back.
fn correct(book: &Api, contract: &str, change: impl FnOnce(&mut Value)) -> Answer {
    let path = format!("/contracts/{contract}");
    let mut history = book.get(&path).ok()["history"].take();
    change(&mut history);
    book.put(&path, json!({"history": history}))
}

#[test]
fn correcting_or_moving_periods_keeps_every_claim_and_the_totals_follow() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let before = claims(&book, "B");
    assert_eq!(before.len(), 4);
    correct(&book, "B", |history| history[0]["base_premium"] = 2100.into()).ok();
    assert_eq!(claims(&book, "B"), before);

    for (row, year) in [(0, 2024), (1, 2025)] {
        let to_january =
            json!({"period_start": format!("{year}-01-01"), "period_end": format!("{year}-12-31")});
        correct(&book, "B", |history| history[row] = with(&history[row], to_january)).ok();
        assert_eq!(claims(&book, "B"), before);
    }
    assert_eq!(totals(&book, "B"), json!([[2.0, 57.0, DAY], [2.0, 130.0, DAY]]));

    correct(&book, "B", |history| *history = json!([{"period_start": "2025-01-01", "expected_claims": 4}]))
        .ok();
    assert_eq!(claims(&book, "B"), before);
    assert_eq!(totals(&book, "B"), json!([[2.0, 130.0, DAY]]));
}

#[test]
fn a_claim_whose_amount_changes_keeps_its_dates() {
    let app = TestApp::start();
    let book = followed_book(&app);
    correct(&book, "A", |history| history[0]["claims"] = json!([100, 40])).ok();
    let changed = ["2024-02-01 2024-03-01 100", "2024-05-01 2024-06-01 40", "2025-03-01 2025-04-01 300"];
    assert_eq!(claims(&book, "A"), changed);
    assert_eq!(totals(&book, "A")[0], json!([2.0, 140.0, DAY]));

    correct(&book, "A", |history| history[0]["claims"] = json!([1, 2, 3])).refuses("history[0].claims");
    let removed = correct(&book, "A", |history| history[0]["claims"] = json!([40])).ok();
    assert!(warns(&removed, "claims_retired"));
    assert_eq!(claims(&book, "A"), changed[1..]);
    assert_eq!(totals(&book, "A")[0], json!([1.0, 40.0, DAY]));
}

#[test]
fn a_claims_days_are_corrected_in_the_list_of_single_claims() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let mut contract = book.get("/contracts/B").ok();
    let correction = |contract: &Value| {
        json!({
            "history": contract["history"],
            "single_claims": contract["single_claims"],
        })
    };
    let hash = book.items("/revisions")[0]["data_sha256"].take();
    assert_eq!(book.put("/contracts/B", correction(&contract)).ok()["data_sha256"], hash);

    contract["single_claims"][0]["occurred_on"] = "2024-09-03".into();
    book.put("/contracts/B", correction(&contract)).refuses("single_claims[0].reported_on");
    contract["single_claims"][0]["occurred_on"] = "2024-07-03".into();
    book.put("/contracts/B", correction(&contract)).ok();
    assert_eq!(totals(&book, "B")[0], json!([3.0, 117.0, DAY]));
}

#[test]
fn contracts_with_different_anniversaries_merge() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let mut claims_of_both = [claims(&book, "A"), claims(&book, "B")].concat();
    claims_of_both.sort();

    let merged = book.post("/contracts/A/merge", json!({"contracts": ["B"], "reason": "Takeover"})).ok();
    assert!(warns(&merged, "periods_cut") && warns(&merged, "claims_without_volume"));
    assert_eq!(claims(&book, "A"), claims_of_both);

    // B brings half a year to 2024, and two halves to 2025. Its days in 2026 lie ahead.
    let contract = book.get("/contracts/A").ok();
    let volumes = contract["history"].as_array().unwrap().iter().map(|row| &row["base_premium"]);
    assert_eq!(Vec::from_iter(volumes), [2000.0, 3000.0]);
    assert_eq!(totals(&book, "A"), json!([[4.0, 257.0, DAY], [3.0, 430.0, DAY]]));
    assert_eq!(contract["follows_claims"], json!([true, true]));
}

#[test]
fn experience_and_a_census_that_come_again_keep_the_loss_runs_totals() {
    let app = TestApp::start();
    followed_book(&app);
    let totals_of_a = json!([[2.0, 200.0, DAY], [1.0, 300.0, DAY]]);
    let census = "contract,period_start,rate,benefit\nA,2024-01-01,0.01,9000\nA,2025-01-01,0.01,9000\n";
    for (path, file) in [
        ("/census", census),
        ("/experience?valued_on=2025-12-31", PERIODS),
        ("/experience?mode=replace", PERIODS),
    ] {
        // Another replica knows only what is stored.
        let imported = app.database.replica(&[]).at("book").send("POST", path, file).ok();
        assert!(warns(&imported, "totals_follow_claims"), "{path}");
        assert!(!warns(&imported, "totals_leave_claims"), "{path}");
        assert_eq!(totals(&app.database.replica(&[]).at("book"), "A"), totals_of_a, "{path}");
    }
}

#[test]
fn figures_that_differ_from_the_loss_run_are_warned_of_or_give_way() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let stated = "contract,period_start,expected_claims,claim_count\nA,2024-01-01,3,9\n";
    book.send("POST", "/experience?claim_figures=loss_run", stated).ok();
    assert_eq!(totals(&book, "A")[0], json!([2.0, 200.0, DAY]));

    let imported = book.import(stated);
    assert!(warns(&imported, "totals_leave_claims") && warns(&imported, "claims_differ_from_totals"));
    assert_eq!(totals(&book, "A")[0], json!([9.0, null, null]));
    assert_eq!(book.get("/contracts/A").ok()["follows_claims"], json!([false, true]));
}

#[test]
fn a_newer_loss_run_reaches_the_periods_without_totals() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let newer = format!("{LOSS_RUN}A,2025-10-01,2025-11-01,11\n");
    assert!(warns(&book.send("POST", "/claims?dry_run=true", &newer).ok(), "totals_leave_claims"));

    let implied = book.send("POST", "/claims?valued_on=2025-12-31", &newer).ok();
    assert_eq!(totals(&book, "A")[1], json!([2.0, 311.0, "2025-12-31"]));
    assert_eq!(totals(&book, "C")[1], json!([0.0, 0.0, "2025-12-31"]));

    let explicit = book.send("POST", "/claims?valued_on=2025-12-31&totals=all", &newer).ok();
    assert_eq!(implied["data_sha256"], explicit["data_sha256"]);
}

#[test]
fn a_file_of_a_few_claims_revalues_only_their_periods_and_says_what_it_takes_away() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let one_claim = "contract,occurred_on,reported_on,amount\nA,2024-02-01,2024-03-01,100\n";
    let imported = book.send("POST", "/claims?valued_on=2025-12-31", one_claim).ok();
    assert!(warns(&imported, "periods_not_revalued") && warns(&imported, "claims_removed"));
    assert_eq!(totals(&book, "A"), json!([[1.0, 100.0, "2025-12-31"], [1.0, 300.0, DAY]]));
    assert_eq!(totals(&book, "C")[1], json!([0.0, 0.0, DAY]));
}

#[test]
fn a_file_that_may_hold_only_the_latest_claims_lowers_no_total() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let before = totals(&book, "A");
    let late = "contract,occurred_on,reported_on,amount\nA,2025-02-01,2025-11-01,4\n";
    let undated = "contract,year,amount\nA,2025,1\nA,2025,2\n";
    for (options, file) in
        [("valued_on=2025-12-31", late), ("valued_on=2025-12-31&mode=replace", late), ("", undated)]
    {
        let imported = book.send("POST", &format!("/claims?{options}"), file).ok();
        assert!(warns(&imported, "claims_removed") && warns(&imported, "totals_leave_claims"), "{options}");
        assert_eq!(totals(&book, "A"), before, "{options}");
        book.post("/revisions/2/restore", json!({"reason": "A mistake"})).ok();
    }

    let reported_since = "contract,occurred_on,reported_on,amount
A,2024-02-01,2025-03-01,1\nA,2025-03-01,2025-04-01,1\nA,2025-05-01,2025-06-01,1\n";
    let imported = book.send("POST", "/claims?valued_on=2025-12-31&totals=named", reported_since).ok();
    assert!(warns(&imported, "loss_run_may_start_late"));
}

#[test]
fn a_merger_is_refused_where_its_last_period_would_hold_only_part_of_the_volume() {
    let app = TestApp::start();
    let book = followed_book(&app);
    // By this day both last periods have ended, half a year apart, and neither contract has lapsed.
    book.send("POST", "/claims?totals=all&valued_on=2026-09-30&claims_from=2024-01-01", LOSS_RUN).ok();
    for (contract, taken_over) in [("A", "B"), ("B", "A")] {
        let request = json!({"contracts": [taken_over], "reason": "Takeover"});
        book.post(&format!("/contracts/{contract}/merge"), request).problem(422, "periods_overlap");
    }
}

#[test]
fn a_correction_refuses_a_claim_that_its_period_could_not_count() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let quarters = "contract,year,expected_claims\nA,2025Q1,1\nA,2025Q2,1\n";
    book.send("POST", "/experience?annual=none", quarters).ok();
    let loss_run = "contract,occurred_on,amount\nA,2025-04-02,100";
    book.send("POST", "/claims?totals=all&valued_on=2025-05-31&claims_from=2025-01-01", loss_run).ok();

    correct(&book, "A", |history| history[1]["claims"] = json!([100, 500])).refuses("history[1].claims");
    let history = book.get("/contracts/A").ok()["history"].take();
    let late = json!([{"occurred_on": "2025-06-10", "amount": 1}]);
    book.put("/contracts/A", json!({"history": history, "single_claims": late})).refuses("single_claims");

    // One quarter had no claim, but the year did.
    let whole_year = book.import("contract,year,expected_claims,claim_count\nA,2025,4,0");
    assert!(warns(&whole_year, "totals_leave_claims"));
}

#[test]
fn a_loss_run_deletes_no_claim_from_before_it_is_complete() {
    let app = TestApp::start();
    let book = followed_book(&app);
    let reported_since =
        "contract,occurred_on,reported_on,amount\nA,2024-12-01,2025-10-15,5\nA,2025-03-01,2025-04-01,300\n";
    let imported = book
        .send("POST", "/claims?valued_on=2025-12-31&totals=named&claims_from=2025-01-01", reported_since)
        .ok();
    assert_eq!(claims(&book, "A").len(), 4);
    assert!(warns(&imported, "totals_leave_claims"));
    assert_eq!(totals(&book, "A"), json!([[2.0, 200.0, DAY], [1.0, 300.0, "2025-12-31"]]));
}

#[test]
fn revisions_with_the_same_figures_keep_apart_which_periods_follow() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let volumes = "contract,year,expected_claims\nA,2024,1\n";
    let loss_run = "contract,year,amount\nA,2024,5\n";
    book.import("contract,year,expected_claims,claim_count,claim_amount\nA,2024,1,1,5\n");
    let stated = book.send("POST", "/claims", loss_run).ok();
    let second_replica = app.database.replica(&[]);
    assert_eq!(second_replica.at("book").get("/contracts/A").ok()["follows_claims"], json!([false]));

    assert_eq!(book.send("POST", "/claims?totals=all", loss_run).ok()["data_sha256"], stated["data_sha256"]);
    second_replica.at("book").import(volumes);
    assert_eq!(totals(&second_replica.at("book"), "A"), json!([[1.0, 5.0, null]]));

    book.post("/revisions/2/restore", json!({"reason": "A test"})).ok();
    assert_eq!(book.get("/contracts/A").ok()["follows_claims"], json!([false]));
}

#[test]
fn periods_whose_totals_a_release_set_follow_their_claims() {
    let app = restore(&tool("tests/corpus/cfc0c80/database.sql.gz"));
    let book = app.at("dated");
    let before = book.items("/revisions")[0]["data_sha256"].take();
    let imported = book.import(crate::lifelike::simulate(5, 60, None).experience);
    assert_eq!(imported["data_sha256"], before);
}

#[test]
fn the_pattern_leaves_out_claims_from_before_the_loss_run() {
    let app = TestApp::start();
    let simulated = crate::lifelike::simulate(2, 200, None);
    let stragglers = "S1,2017-03-01,2020-06-01,100000\nS2,2019-01-05,2021-02-01,100000\n";
    // The stragglers must be left out without `claims_from` too, and where older periods have totals of their own.
    let older = "contract,period_start,expected_claims,claim_count\nOld,2016-01-01,30,30\n";
    let [whole, told, untold] = [
        ("whole", "", "&claims_from=2020-01-01"),
        ("told", stragglers, "&claims_from=2020-01-01"),
        ("untold", stragglers, ""),
    ]
    .map(|(name, extra, from)| {
        let book = app.portfolio(name);
        book.import(&simulated.experience);
        let loss_run = format!("/claims?valued_on=2026-09-30&totals=all{from}");
        book.send("POST", &loss_run, simulated.claims.clone() + extra).ok();
        let model = json!({"development": "estimate", "level": {}});
        let fit = book.fit("default", model.clone());
        assert_eq!(warns(&fit, "claims_before_loss_run"), !extra.is_empty(), "{name}");
        book.import(older);
        let with_older = book.fit("default", model);
        [&fit["lines"][0]["development"], &fit["lines"][0]["level"], &with_older["lines"][0]["development"]]
            .map(Value::clone)
    });

    let development = &whole[0];
    assert!(development.as_array().unwrap().len() < 40, "{development}");
    assert_eq!(told, whole);
    assert_eq!(untold, whole);
}

#[test]
fn a_period_of_several_years_is_refused_wherever_it_comes_in() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let file = |end: &str| {
        format!("contract,period_start,period_end,expected_claims,claim_count\nD,2023-01-01,{end},12,24\n")
    };
    let refused = book.send("POST", "/experience?annual=none", file("2025-12-31"));
    assert!(refused.problem(422, "invalid_rows").to_string().contains("split it"));
    book.send("POST", "/experience?annual=none", file("2024-06-30")).ok();

    let history = json!([
        {"period_start": "2023-01-01", "period_end": "2025-12-31", "expected_claims": 12, "claim_count": 24},
    ]);
    book.put("/contracts/D", json!({"history": history})).refuses("history[0].period_end");
    book.post("/quotes/preview", json!({"base_premium": 1000, "history": history}))
        .refuses("history[0].period_end");
}

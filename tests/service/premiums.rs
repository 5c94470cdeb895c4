//! Flows that could give a wrong premium, or get around a rule.

use crate::prelude::*;

const BOOK: &str = "contract,year,exposure,expected_claims,base_premium,claim_count
A,2024,400,4,200000,9
A,2025,400,4,200000,7
B,2024,1000,10,500000,5
B,2025,1000,10,500000,7
";

/// Every year factor is 1, so a history's credibility is E / (E + 10).
fn plain_portfolio(api: &Api) -> Api {
    let book = api.portfolio("book");
    book.import(BOOK);
    book.fit("default", json!({"parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}}));
    book
}

/// A request with a census of 20 lives, and one past year with this exposure.
fn with_headcount(exposure: f64) -> Value {
    json!({
        "census": vec![json!({"rate": 0.01, "benefit": 50000}); 20],
        "history": [{"year": 2025, "exposure": exposure, "claim_count": 4}],
    })
}

#[test]
fn a_past_headcount_scales_the_census_and_a_payroll_does_not() {
    let app = TestApp::start();
    let book = plain_portfolio(&app);
    assert_near(&book.preview(with_headcount(1000.0))["risk_adjustment"], (4.0 + 10.0) / (10.0 + 10.0));
    let payroll = book.preview(with_headcount(2e6));
    assert_near(&payroll["risk_adjustment"], (4.0 + 10.0) / (0.2 + 10.0));
    assert!(warns(&payroll, "exposure_not_headcount"));
}

#[test]
fn a_quote_replays_under_its_own_rules_and_shows_todays() {
    let app = crate::restore::restore(
        &std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus/797b5c3/database.sql.gz"),
    );
    let ids = app.database.sql("SELECT id FROM quotes WHERE terms LIKE '%census%' ORDER BY id LIMIT 12");
    let replays: Vec<Value> =
        ids.lines().map(|id| app.post(&format!("/v1/quotes/{id}/replay"), json!({})).ok()).collect();
    assert!(replays.iter().all(|replay| replay["matches"] == true && replay["rules"] == 1));
    let (corrected, unchanged): (Vec<_>, Vec<_>) =
        replays.iter().partition(|replay| replay.get("current").is_some());
    assert!(!corrected.is_empty() && !unchanged.is_empty());
    assert!(corrected.iter().all(|replay| replay["current"]["lines"] != replay["lines"]));

    let quote = plain_portfolio(&app).post("/quotes", with_headcount(1000.0)).ok();
    let replay = app.post(&format!("/v1/quotes/{}/replay", id(&quote)), json!({})).ok();
    assert!(replay["rules"] == quote["rules"] && replay["rules"] != 1 && replay.get("current").is_none());
}

#[test]
fn a_default_base_premium_is_the_latest_and_a_renewal_counts_its_warnings() {
    let app = TestApp::start();
    let book = plain_portfolio(&app);
    book.import("contract,year,exposure,expected_claims,base_premium,claim_count\nA,2025,400,4,800000,0");
    let quote = book.post("/quotes", json!({"contract": "A"})).ok();
    // Its claims stay as the fit saw them: (16 + 10) / (8 + 10).
    assert_eq!((&quote["base_premium"], &quote["premium"]), (&json!("800000.00"), &json!("1155555.56")));
    book.assert_replays(&quote);

    let renewal = book.post("/renewals", json!({})).ok();
    assert_eq!(renewal["base_premium"], "1300000.00");
    // Whether the data is old depends on the day on which this runs.
    let warnings: Vec<&Value> = renewal["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|warning| warning["code"] != "data_old")
        .collect();
    let counts: Vec<_> =
        warnings.iter().map(|warning| json!([warning["code"], warning["contracts"]])).collect();
    assert_eq!(counts, [json!(["base_premium_from_history", 2]), json!(["experience_changed", 1])]);
    assert!(warnings[1]["message"].as_str().unwrap().contains("since the fit"));

    book.import("contract,line,year,risk_group,base_premium\nB,disability,2025,mining,9000");
    let moved = book.preview(json!({"contract": "B"}));
    assert!(warns(&moved, "line_not_in_fit") && warns(&moved, "placement_changed"));
}

#[test]
fn a_duration_that_is_ignored_and_a_year_that_is_not_over_are_named() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = "contract,year,expected_claims,claim_count,duration\n\
        A,2024,4,8,1\n\
        A,2025,4,2,0.5\n\
        B,2024,9,7,1\n\
        B,2025,9,6,1";
    assert!(!warns(&book.import(file), "year_not_over"));
    assert!(warns(&book.fit("default", json!({})), "duration_not_used"));
    let this_year = chrono::Utc::now().format("%Y").to_string();
    assert!(warns(&book.import(file.replace("2025", &this_year)), "year_not_over"));
}

#[test]
fn nobody_gets_their_own_fit_past_the_second_key() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.put("", json!({"currency": "CHF", "require_second_key": true})).ok();
    book.import(BOOK);
    let editor = book.as_role("actuary", None);
    editor.put("/models/default", json!({"schedule": {"cron": "* * * * * *"}})).ok();
    let fit = eventually("a scheduled fit", || book.items("/models/default/fits").pop());
    let activation = format!("/v1/fits/{}/activation", id(&fit));
    editor.root().post(&activation, json!({})).problem(403, "second_key_required");

    let named = json!({"contract": "A", "fit": id(&fit)});
    editor.preview(named.clone());
    editor.post("/quotes", named.clone()).problem(403, "second_key_required");
    editor.post("/renewals", json!({"fit": id(&fit)})).problem(403, "second_key_required");
    editor.post("/renewals", json!({"fit": id(&fit), "dry_run": true})).ok();

    app.post(&activation, json!({})).ok();
    editor.post("/quotes", named).ok();
}

#[test]
fn a_renewal_keeps_the_judgements_that_it_started_with() {
    let app = TestApp::start();
    let book = plain_portfolio(&app);
    let before = book.preview(json!({"contract": "A"}));
    let first = book.post("/renewals", json!({"dry_run": true})).ok();
    book.put("/contracts/A/judgements", json!({"external_information": {"level": 3}})).ok();
    assert_ne!(book.preview(json!({"contract": "A"}))["premium"], before["premium"]);

    // The same task once more, as a retry after a crash would find it.
    let retry = "00000000-0000-7000-8000-00000000000a";
    app.database.sql(&format!(
        "INSERT INTO jobs (id, portfolio_id, kind, task, created_by) \
         SELECT '{retry}', portfolio_id, kind, task, created_by FROM jobs WHERE id = '{0}';
         INSERT INTO renewals (id, portfolio_id, effective_date, lines, dry_run) \
         SELECT '{retry}', portfolio_id, effective_date, lines, dry_run FROM renewals WHERE id = '{0}'",
        id(&first)
    ));
    let again = eventually("the retry", || {
        let answer = app.get(&format!("/v1/renewals/{retry}"));
        (answer.status == 200).then_some(answer)
    });
    assert_eq!(again.ok()["results"][0]["premium"], before["premium"]);
}

#[test]
fn a_lapsed_contract_does_not_weigh_in_a_fits_change() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let model = json!({"year_factors": false, "parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}});
    let lapsed = |claims: [u32; 2]| {
        format!("{BOOK}Y,2024,1,10,9000000,{}\nZ,2024,1,10,9000000,{}", claims[0], claims[1])
    };
    book.import(lapsed([10, 10]));
    book.fit("default", model);

    book.import(lapsed([0, 20]));
    let fit = book.post("/models/default/fits", json!({})).ok();
    assert_near(&app.get(&format!("/v1/fits/{}/comparison", id(&fit))).ok()["mean_absolute_change"], 0.0);
}

#[test]
fn a_name_is_found_in_any_unicode_form() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(BOOK.replace("A,", "Caf\u{e9} AG,"));
    book.fit("default", json!({}));

    let typed = "Cafe\u{301}\u{a0}AG";
    let path = "/contracts/Cafe%CC%81%C2%A0AG";
    assert_eq!(book.get(path).ok()["contract"], "Caf\u{e9} AG");
    let judged = book.put(&format!("{path}/judgements"), json!({"data_quality": {"ratio": 0.5}})).ok();
    assert_eq!(judged["contract"], "Caf\u{e9} AG");
    assert_eq!(book.post("/quotes", json!({"contract": typed})).ok()["contract"], "Caf\u{e9} AG");
    assert_eq!(book.items("/quotes?contract=Cafe%CC%81%20AG").len(), 1);
    assert_eq!(book.post("/renewals", json!({"contracts": [{"contract": typed}]})).ok()["priced"], 1);
    assert_eq!(book.put(path, json!({"history": [{"year": 2025, "exposure": 1}]})).ok()["contracts"], 2);
}

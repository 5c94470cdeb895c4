//! Valuing claims on a basis: in a loss run, in a feed's change, and as a plan's annuity factors.

use crate::prelude::*;

/// A tenth of the claims end each month, and nothing is discounted.
const LEVEL_TABLE: &str = "age,unit,duration,rate\n40,month,1,0.1";
const NO_INTEREST: &str = "interest=0&waiting_months=3&ends_at_age=65";

const PERIODS: &str = "contract,period_start,exposure,expected_claims,base_premium
A,2025-01-01,500,2,20000\nA,2026-01-01,500,2,20000\nB,2025-01-01,500,2,20000\nB,2026-01-01,500,2,20000";

/// On 30 June 2026, each claim has run for six months, and can be paid for three more.
const LOSS_RUN: &str = "contract,claim_id,occurred_on,status,age,monthly_benefit,paid,ended_on,benefit_months
A,open,2026-01-01,open,47,1000,3000,,6
A,pending,2026-01-01,pending,47,2000,0,,6
B,closed,2026-01-01,closed,47,1000,1500,2026-05-15,6
B,declined,2026-01-01,declined,47,1000,,,6
B,death,2025-05-01,closed,,,50000,,";
const VALUING: &str = "/claims?valued_on=2026-06-30&basis=ltd&totals=all&claims_from=2025-01-01";

/// For a benefit of 1: half of a month's terminations are paid, so the three months give 0.95, 0.855 and 0.7695.
const UNIT_RESERVE: f64 = 2.5745;
/// Three of the four decided claims were accepted.
const PENDING_SHARE: f64 = 0.75;

fn with_basis(app: &TestApp, name: &str) -> Api {
    let portfolio = app.portfolio(name);
    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}"), LEVEL_TABLE).ok();
    portfolio.send("POST", "/experience?valued_on=2026-06-30", PERIODS).ok();
    portfolio
}

fn stored_claim(portfolio: &Api, contract: &str, claim_id: &str) -> Value {
    let claims = portfolio.get(&format!("/contracts/{contract}")).ok()["single_claims"].take();
    claims.as_array().unwrap().iter().find(|claim| claim["claim_id"] == claim_id).unwrap().clone()
}

/// The claims of `LOSS_RUN` as a feed sends them.
fn claims_of_feed() -> Value {
    let running =
        json!({"occurred_on": "2026-01-01", "age": 47, "monthly_benefit": 1000, "benefit_months": 6});
    json!([
        with(&running, json!({"contract": "A", "claim_id": "open", "status": "open", "paid": 3000})),
        with(&running, json!({"contract": "A", "claim_id": "pending", "status": "pending", "monthly_benefit": 2000})),
        with(&running, json!({"contract": "B", "claim_id": "closed", "status": "closed", "paid": 1500, "ended_on": "2026-05-15"})),
        with(&running, json!({"contract": "B", "claim_id": "declined", "status": "declined"})),
        {"contract": "B", "claim_id": "death", "occurred_on": "2025-05-01", "status": "closed", "amount": 50000},
    ])
}

#[test]
fn each_claim_gets_the_reserve_and_the_cost_of_a_hand_calculation() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    let answer = portfolio.send("POST", VALUING, LOSS_RUN).ok();

    let reserve = UNIT_RESERVE * (1000.0 + PENDING_SHARE * 2000.0);
    // The pending claim is owed three months of arrears.
    let paid_in_2026 = 3000.0 + PENDING_SHARE * 6000.0 + 1500.0;
    let valuation = &answer["valuation"];
    assert_eq!(
        [&valuation["basis"], &valuation["version"], &valuation["claims"]],
        [&json!("ltd"), &json!(1), &json!(3)]
    );
    assert_near(&valuation["paid"], 4500.0);
    assert_near(&valuation["reserve"], reserve);
    assert_near(&answer["totals"]["claim_amount"], 50_000.0 + paid_in_2026 + reserve);

    let open = stored_claim(&portfolio, "A", "open");
    assert_near(&open["reserve"], 1000.0 * UNIT_RESERVE);
    assert_near(&open["amount"], 3000.0 + 1000.0 * UNIT_RESERVE);
    assert_eq!(open["reserved_on"], "2026-06-30");

    let costs = portfolio.items("/claim-costs");
    assert_near(&costs[0]["paid"], 50_000.0);
    assert_near(&costs[1]["paid"], paid_in_2026);
    assert_near(&costs[1]["reserved"], reserve);
    assert!(costs[1]["still_to_come"].is_null());
}

#[test]
fn what_is_still_to_come_is_the_unreported_part_of_the_time_that_has_passed() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    portfolio.send("POST", VALUING, LOSS_RUN).ok();
    let model = json!({
        "development": {"months": [6], "reported": [1]},
        "parameters": {"contract": {"sigma2": 1, "tau2": 0}},
        "level": {"measure": "amount"},
    });
    let level = portfolio.fit("default", model)["lines"][0]["level"]["factor"].as_f64().unwrap();
    // Half of 2026 has passed, and half of the claims of those months are reported.
    let costs = portfolio.items("/claim-costs");
    assert_near(&costs[0]["still_to_come"], 0.0);
    assert_near(&costs[1]["still_to_come"], 40_000.0 * 0.25 * level);
}

#[test]
fn a_feed_and_a_download_give_the_same_book_as_the_loss_run() {
    let app = TestApp::start();
    let imported = with_basis(&app, "imported");
    let answer = imported.send("POST", VALUING, LOSS_RUN).ok();

    let fed = with_basis(&app, "fed");
    fed.send(
        "POST",
        "/claims?valued_on=2026-06-30&totals=all&claims_from=2025-01-01",
        "contract,claim_id,occurred_on,amount\nB,death,2025-05-01,1",
    )
    .ok();
    let change = json!({"basis": "ltd", "claims": claims_of_feed()});
    let applied = fed.post("/changes", change.clone()).ok();
    assert_near(&applied["valuation"]["reserve"], answer["valuation"]["reserve"].as_f64().unwrap());
    assert_eq!(applied["data_sha256"], answer["data_sha256"]);
    assert_eq!(fed.post("/changes", change).ok()["unchanged"], true);

    for format in ["csv", "xlsx", "parquet", "ndjson"] {
        let copy = with_basis(&app, &format!("copy-{format}"));
        let download = imported.get(&format!("/claims?format={format}")).body;
        let path = "/claims?valued_on=2026-06-30&totals=all&claims_from=2025-01-01";
        assert_eq!(copy.send("POST", path, download).ok()["data_sha256"], answer["data_sha256"], "{format}");
    }
}

#[test]
fn a_newer_basis_values_the_same_change_again() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    let change = json!({"basis": "ltd", "claims": claims_of_feed()});
    portfolio.post("/changes", change.clone()).ok();
    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}&adjustments=0,0,0,0,0"), LEVEL_TABLE).ok();
    let again = portfolio.post("/changes", change).ok();
    assert_eq!(again["valuation"]["version"], 2);
    assert_near(&stored_claim(&portfolio, "A", "open")["reserve"], 3000.0);
}

#[test]
fn a_quote_leads_to_the_basis_and_old_reserves_are_warned_of_until_they_are_sent_again() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    let revision = portfolio.send("POST", VALUING, LOSS_RUN).ok()["revision"].take();
    let stored = portfolio.get(&format!("/revisions/{revision}")).ok();
    assert_eq!(stored["details"]["report"]["valuation"]["basis"], "ltd");

    portfolio.post("/changes", json!({"valued_on": "2027-06-30"})).ok();
    assert!(!warns(&portfolio.fit("default", json!({})), "reserves_old"));
    let quote = portfolio.post("/quotes", json!({"contract": "A"})).ok();
    assert_eq!(quote["provenance"]["bases"], json!([{"name": "ltd", "version": 1}]));
    portfolio.assert_replays(&quote);

    portfolio.post("/changes", json!({"valued_on": "2027-07-01"})).ok();
    assert!(warns(&portfolio.fit("default", json!({})), "reserves_old"));
    let resent = portfolio.post("/changes", json!({"basis": "ltd", "claims": claims_of_feed()})).ok();
    assert!(warns(&resent, "open_claims_expired"));
    assert!(!warns(&portfolio.fit("default", json!({})), "reserves_old"));
}

#[test]
fn a_correction_keeps_a_reserve_only_with_its_amount() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    portfolio.send("POST", VALUING, LOSS_RUN).ok();
    let contract = portfolio.get("/contracts/A").ok();
    let as_stored = json!({"history": contract["history"], "single_claims": contract["single_claims"]});
    assert_eq!(portfolio.put("/contracts/A", as_stored).ok()["unchanged"], true);

    let open = stored_claim(&portfolio, "A", "open");
    let mut resent =
        json!({"contract": "A", "claim_id": "open", "occurred_on": "2026-01-01", "status": "open"});
    resent["amount"] = open["amount"].clone();
    assert_eq!(portfolio.post("/changes", json!({"claims": [resent]})).ok()["unchanged"], true);
    resent["amount"] = json!(4000);
    assert!(warns(&portfolio.post("/changes", json!({"claims": [resent]})).ok(), "reserves_dropped"));
    assert!(stored_claim(&portfolio, "A", "open")["reserve"].is_null());
}

#[test]
fn an_untidy_loss_run_gives_the_same_reserve_as_a_clean_one() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    let files = [
        "Policy;Date of disability;Status;Age at disablement;Annual benefit (CHF);Paid to date;Reserve\n\
         A;01.01.2026;In payment;47;12'000;3'000;9'999",
        "Claims as at 30 June 2026\nScheme,Disability date,Claim status,DOB,Net monthly benefit,Benefit end date\n\
         A,1 Jan 2026,Active,14 Mar 1978,\"$1,000.00\",30 Sep 2026",
        "contract,claim_id,occurred_on,status,age,Monthly benefit,paid_on,Amount\n\
         A,1,2026-01-01,open,47,1000,2026-04-30,1000\nA,1,2026-01-01,open,47,1000,2026-05-31,2500\n\
         A,1,2026-01-01,open,47,1000,2026-06-30,-500",
        "Policy,Date of disability,Status,Age,Age at disablement,Benefit per month,Expiry date\n\
         A,2026-01-01,open,65,47,1000,2026-07-31",
        "contract,occurred_on,status,age,Weekly benefit\nA,2026-01-01,open,47,230.76923076923077",
        "contract,occurred_on,status,age,Monthly benefit,Benefit p.a.\nA,2026-01-01,open,47,1000,12001",
        "contract,claim_id,occurred_on,status,age,Monthly benefit,Payment date,Payment amount\n\
         A,1,2026-01-01,open,47,1000,2026-04-30,1000\nA,1,2026-01-01,open,47,1000,2026-06-30,2000\n\
         B,1,2026-01-01,declined,47,1000,,\nC,1,2026-01-01,declined,47,1000,,",
    ];
    for file in files {
        let path = "/claims?basis=ltd&benefit_months=6&valued_on=2026-06-30&date_order=dmy&dry_run=true";
        let answer = portfolio.send("POST", path, file).ok();
        assert_near(&answer["valuation"]["reserve"], 1000.0 * UNIT_RESERVE);
        assert_near(&answer["totals"]["claim_amount"], 3000.0 + 1000.0 * UNIT_RESERVE);
    }
}

#[test]
fn columns_that_could_give_a_wrong_reserve_are_refused() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    for (columns, rows, at_fault) in [
        ("line,benefit", vec!["ltd,1000", "life,100000"], "benefit"),
        ("monthly_benefit,Net benefit", vec!["1000,700"], "Net benefit"),
        ("Daily benefit,amount", vec!["100,0"], "Daily benefit"),
        ("monthly_benefit,benefit_ends_on", vec!["1000,9999-12-31"], "benefit_ends_on"),
        ("monthly_benefit,paid_on,amount", vec!["1000,2026-05-31,1000"], "claim_id"),
        ("monthly_benefit,claim_id,paid_on,amount", vec!["1000,1,2026-07-31,1000"], "paid_on"),
    ] {
        let rows: String = rows.iter().map(|row| format!("\nA,2026-01-01,open,47,{row}")).collect();
        let mut path = "/claims?basis=ltd&valued_on=2026-06-30".to_owned();
        if !columns.ends_with("amount") && !columns.ends_with("ends_on") {
            path += "&benefit_period=month";
        }
        let file = format!("contract,occurred_on,status,age,{columns}{rows}");
        let problem = portfolio.send("POST", &path, file).problem(422, "invalid_rows");
        assert_eq!(problem["errors"][0]["column"], at_fault, "{columns}");
    }

    let of_payments = "contract,occurred_on,status,age,monthly_benefit,paid\nA,2026-01-01,Paid,47,1000,3000";
    assert!(warns(&portfolio.send("POST", VALUING, of_payments).ok(), "no_running_claims"));
}

#[test]
fn a_row_that_cannot_be_valued_is_named_and_nothing_is_stored() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    let header =
        "contract,occurred_on,status,age,monthly_benefit,paid,ended_on\nA,2026-01-01,open,47,1000,3000,\n";
    for (row, column) in [
        ("A,2026-01-01,open,,1000,0,", "age"),
        ("A,2026-01-01,open,147,1000,0,", "age"),
        ("A,2026-01-01,,47,1000,0,", "status"),
        ("A,2026-01-01,suspended?,47,1000,0,", "status"),
        ("A,2026-01-01,open,47,-1000,0,", "monthly_benefit"),
        ("A,2026-01-01,open,47,,,", "monthly_benefit"),
        ("A,2026-01-01,closed,47,1000,,", "paid"),
        ("A,2026-01-01,open,47,1000,0,2026-03-01", "ended_on"),
        ("A,2026-01-01,closed,47,1000,0,2025-03-01", "ended_on"),
        ("A,2026-01-01,closed,47,1000,0,2026-08-01", "ended_on"),
    ] {
        let problem = portfolio.send("POST", VALUING, format!("{header}{row}")).problem(422, "invalid_rows");
        assert_eq!(
            [&problem["errors"][0]["row"], &problem["errors"][0]["column"]],
            [&json!(3), &json!(column)],
            "{row}"
        );
    }
    portfolio.send("POST", &format!("{VALUING}&terminations=estimate"), header).refuses("terminations");
    portfolio.send("POST", "/claims?benefit_months=24", header).refuses("benefit_months");
    portfolio.send("POST", "/claims?basis=other", header).problem(422, "unknown_basis");

    let claim = json!({"contract": "A", "claim_id": "1", "occurred_on": "2026-01-01", "status": "open"});
    for (basis, fields, at_fault) in [
        (json!("ltd"), json!({"monthly_benefit": 1000}), "claims[0].age"),
        (json!("ltd"), json!({"monthly_benefit": 1000, "age": 47, "amount": 5}), "claims[0].amount"),
        (json!("ltd"), json!({"age": 47}), "claims[0].amount"),
        (Value::Null, json!({"monthly_benefit": 1000, "amount": 5}), "claims[0].monthly_benefit"),
        (Value::Null, json!({"reserve": 1000, "amount": 5}), "claims[0].reserve"),
    ] {
        portfolio
            .post("/changes", json!({"basis": basis, "claims": [with(&claim, fields)]}))
            .refuses(at_fault);
    }
    assert_eq!(portfolio.get("").ok()["revision"], 1);
}

#[test]
fn what_a_valuation_assumes_is_warned_of() {
    let app = TestApp::start();
    let portfolio = with_basis(&app, "book");
    portfolio
        .send("PUT", &format!("/bases/late?{NO_INTEREST}"), "age,unit,duration,rate\n40,month,4,0.1")
        .ok();
    for (basis, cells, code) in [
        ("ltd", "2026-01-01,open,47,,3000", "open_claims_without_benefit"),
        ("ltd", "2026-01-01,open,66,1000,0", "open_claims_expired"),
        ("ltd", "2026-01-01,open,47,12000,3000", "payments_differ_from_benefits"),
        ("late", "2026-06-01,open,47,1000,0", "waiting_rates_missing"),
    ] {
        let file = format!("contract,occurred_on,status,age,monthly_benefit,paid\nA,{cells}");
        let path = format!("/claims?valued_on=2026-06-30&basis={basis}&dry_run=true");
        assert!(warns(&portfolio.send("POST", &path, file).ok(), code), "{code}");
    }
    let with_amounts =
        "contract,occurred_on,status,age,monthly_benefit,amount\nA,2026-01-01,open,47,1000,3000";
    assert!(warns(&portfolio.send("POST", VALUING, with_amounts).ok(), "amounts_replaced"));
}

#[test]
fn no_age_birth_date_or_benefit_is_stored_or_logged() {
    let app = TestApp::with_arguments(&["--log", "debug"]);
    let portfolio = with_basis(&app, "book").with("idempotency-key", "first");
    let file = "contract,occurred_on,status,birth_date,monthly_benefit,paid\n\
        A,2026-01-01,open,1979-03-17,7319.57,20000\nA,2026-01-02,open,1979-03-17,17.03.1979,20000\n\
        A,2026-01-03,open,1979-03-17,-7319.57,20000";
    let answer = portfolio.send("POST", "/claims?valued_on=2026-06-30&basis=ltd&on_invalid=skip", file).ok();
    assert_eq!(answer["skipped_rows"], 2);
    let claim = json!({
        "contract": "B", "claim_id": "1", "occurred_on": "2026-01-01", "status": "open",
        "birth_date": "1979-03-17", "monthly_benefit": 7319.57, "paid": 20000,
    });
    portfolio
        .with("idempotency-key", "second")
        .post("/changes", json!({"basis": "ltd", "claims": [claim]}))
        .ok();

    let download = portfolio.get("/claims?format=csv").text();
    let everything = [app.database.dump(), app.replica.log(), download].concat();
    for personal in ["1979-03-17", "17.03.1979", "7319.57"] {
        assert!(!everything.contains(personal), "{personal}");
    }
}

/// One life with a rate of 0.01, whose plan pays 12,000 a year on the basis `ltd`.
fn quote_for_one_life(rule: Value) -> Value {
    let rule = with(&json!({"flat": 12_000, "basis": "ltd"}), rule);
    json!({"census": [{"age": 40, "rate": 0.01}], "plan": {"all": rule}})
}

#[test]
fn a_plan_takes_its_annuity_factors_from_the_basis() {
    let app = TestApp::start();
    let portfolio = given_portfolio(&app);
    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}"), LEVEL_TABLE).ok();

    // Paid to 65, the series 0.95 + 0.855 + … comes to 9.5 months.
    assert_eq!(portfolio.preview(quote_for_one_life(json!({})))["base_premium"], "95.00");
    let quote = portfolio.post("/quotes", quote_for_one_life(json!({"benefit_months": 2}))).ok();
    assert_eq!(quote["base_premium"], "18.05");
    assert_eq!(quote["plan"]["bases"], json!({"all": {"name": "ltd", "version": 1}}));
    assert!(!warns(&quote, "level_of_other_annuities"));

    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}&adjustments=1,2,2,2,2"), LEVEL_TABLE).ok();
    assert_eq!(portfolio.preview(quote_for_one_life(json!({})))["base_premium"], "45.00");
    portfolio.assert_replays(&quote);

    let mut too_old = quote_for_one_life(json!({}));
    too_old["census"] = json!([{"age": 40, "rate": 0.01}, {"age": 66, "rate": 0.01}]);
    assert!(warns(&portfolio.preview(too_old), "lives_beyond_basis"));
    portfolio
        .post("/quotes/preview", quote_for_one_life(json!({"basis": "other"})))
        .problem(422, "unknown_basis");
    portfolio.put("/plans/ltd", json!({"all": {"flat": 1, "basis": "other"}})).problem(422, "unknown_basis");
    portfolio
        .put("/plans/ltd", json!({"all": {"flat": 1, "benefit_months": 24}}))
        .refuses("all.benefit_months");
}

#[test]
fn a_level_of_amounts_belongs_to_the_annuity_factors_of_its_book() {
    let app = TestApp::start();
    let portfolio = app.portfolio("book");
    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}"), LEVEL_TABLE).ok();
    portfolio.put("/plans/ltd", json!({"all": {"flat": 12_000, "basis": "ltd"}})).ok();
    let census = "contract,year,age,rate,exposure,claim_count\nA,2025,40,0.01,100,1\nB,2025,40,0.01,100,2";
    let imported = portfolio.send("POST", "/census?plan=ltd", census).ok();
    assert_near(&imported["totals"]["base_premium"], 200.0 * 95.0);

    portfolio.fit("default", with(&given_model(), json!({"level": {"measure": "amount"}})));
    let warns_of_annuities = |request| warns(&portfolio.preview(request), "level_of_other_annuities");
    assert!(!warns_of_annuities(quote_for_one_life(json!({}))));
    assert!(warns_of_annuities(quote_for_one_life(json!({"basis": null}))));
    portfolio.send("PUT", &format!("/bases/ltd?{NO_INTEREST}&adjustments=1,2,2,2,2"), LEVEL_TABLE).ok();
    assert!(warns_of_annuities(quote_for_one_life(json!({}))));
}

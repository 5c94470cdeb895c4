//! A feed's periods and claims: `POST P/changes`.

use crate::prelude::*;

pub fn period(contract: &str, year: i32) -> Value {
    json!({
        "contract": contract,
        "period_start": format!("{year}-01-01"),
        "exposure": 400,
        "expected_claims": 4,
        "base_premium": 200_000,
    })
}

pub fn claim(contract: &str, id: &str, day: &str, amount: u32) -> Value {
    json!({"contract": contract, "claim_id": id, "occurred_on": day, "reported_on": day, "amount": amount})
}

#[track_caller]
pub fn send(book: &Api, changes: Value) -> Value {
    book.post("/changes", changes).ok()
}

/// The portfolio `book` on 2025-09-30. A has claims of 100 in 2024 and 200 in 2025, and B one of 500 in 2025.
pub fn fed_portfolio(api: &Api) -> Api {
    let book = api.portfolio("book");
    let periods = [period("A", 2024), period("A", 2025), period("B", 2024), period("B", 2025)];
    let claims = [
        claim("A", "1", "2024-03-01", 100),
        claim("A", "2", "2025-02-01", 200),
        claim("B", "1", "2025-04-01", 500),
    ];
    send(&book, json!({"valued_on": "2025-09-30", "periods": periods, "claims": claims}));
    book
}

/// One field of each of a contract's periods.
pub fn of_periods(book: &Api, contract: &str, field: &str) -> Value {
    let stored = book.get(&format!("/contracts/{contract}")).ok();
    stored["history"].as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

pub fn revision(book: &Api) -> Value {
    book.get("").ok()["revision"].clone()
}

#[test]
fn a_new_claim_joins_the_others_and_claims_change_and_go_by_their_ids() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let added = send(&book, json!({"claims": [claim("A", "3", "2025-06-01", 300)]}));
    assert_eq!(
        (&added["revision"], &added["claims"]["added"], &added["warnings"]),
        (&json!(2), &json!(1), &json!([]))
    );
    assert_eq!(of_periods(&book, "A", "claim_amount"), json!([100.0, 500.0]));

    // The first claim turns out to be of the next year.
    let changes = json!({
        "claims": [claim("A", "1", "2025-01-15", 150)],
        "removed_claims": [{"contract": "A", "claim_id": "2"}],
    });
    let counts = send(&book, changes)["claims"].clone();
    assert_eq!(counts, json!({"added": 0, "changed": 1, "unchanged": 0, "removed": 1, "already_removed": 0}));
    assert_eq!(of_periods(&book, "A", "claim_count"), json!([0.0, 2.0]));
    assert_eq!(of_periods(&book, "A", "claim_amount"), json!([0.0, 450.0]));
    assert_eq!(of_periods(&book, "B", "claim_amount"), json!([0.0, 500.0]));
}

#[test]
fn a_change_that_is_sent_again_stores_nothing_and_a_late_retry_is_refused() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    // The row has the figures that were stored before its own change.
    let row = with(&period("A", 2025), json!({"claim_count": 1, "claim_amount": 200}));
    let night = json!({
        "valued_on": "2025-10-01",
        "periods": [row],
        "claims": [claim("A", "3", "2025-06-01", 300)],
        "removed_claims": [{"contract": "B", "claim_id": "1"}],
    });
    let [first, again] = [(); 2].map(|()| send(&book, night.clone()));
    assert_eq!((&first["unchanged"], &again["unchanged"]), (&json!(false), &json!(true)));
    assert_eq!((&again["revision"], &again["data_sha256"]), (&json!(2), &first["data_sha256"]));
    assert_eq!(of_periods(&book, "A", "claim_amount"), json!([100.0, 500.0]));

    send(&book, json!({"valued_on": "2025-10-02", "claims": [claim("A", "3", "2025-06-01", 350)]}));
    let removed_again = send(&book, json!({"removed_claims": [{"contract": "B", "claim_id": "1"}]}));
    assert_eq!(
        (&removed_again["unchanged"], &removed_again["claims"]["already_removed"]),
        (&json!(true), &json!(1))
    );

    let late = book.post("/changes", night);
    assert_eq!(late.problem(422, "change_out_of_date")["errors"][0]["field"], "valued_on");
    assert_eq!((of_periods(&book, "A", "claim_amount"), revision(&book)), (json!([100.0, 550.0]), json!(3)));
}

#[test]
fn a_bad_item_is_named_by_its_path_and_nothing_is_stored() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let good = claim("A", "3", "2025-06-01", 300);
    let second_claim = |more: Value| json!({"claims": [good, with(&claim("B", "2", "2025-06-01", 1), more)]});
    let beside_good = |more: Value| with(&json!({"claims": [good]}), more);
    let a_period = |more: Value| beside_good(json!({"periods": [with(&period("A", 2026), more)]}));
    let cases = [
        (second_claim(json!({"amount": -1})), "claims[1].amount"),
        (second_claim(json!({"amount": "1,000"})), "claims[1].amount"),
        (second_claim(json!({"amount": null})), "claims[1].amount"),
        (second_claim(json!({"cost": 1})), "claims[1].cost"),
        (second_claim(json!({"claim_id": ""})), "claims[1].claim_id"),
        (second_claim(json!({"claim_id": "2 "})), "claims[1].claim_id"),
        (second_claim(json!({"contract": "A", "claim_id": "3"})), "claims[1].claim_id"),
        (second_claim(json!({"contract": "nobody"})), "claims[1].contract"),
        (second_claim(json!({"line": "death"})), "claims[1].line"),
        (second_claim(json!({"occurred_on": "01/06/2025"})), "claims[1].occurred_on"),
        (second_claim(json!({"reported_on": "2025-05-31"})), "claims[1].reported_on"),
        (second_claim(json!({"reported_on": "2025-10-01"})), "claims[1].reported_on"),
        (
            beside_good(json!({"removed_claims": [{"contract": "A", "claim_id": "99"}]})),
            "removed_claims[0].claim_id",
        ),
        (beside_good(json!({"removed_claims": [{"contract": "A", "claim_id": "3"}]})), "claims[0].claim_id"),
        (a_period(json!({"contract": null})), "periods[0].contract"),
        (a_period(json!({"period_start": "2025-07-01"})), "periods[0].period_start"),
        (a_period(json!({"period_end": "2028-12-31"})), "periods[0].period_end"),
        (a_period(json!({"claim_count": 1})), "periods[0].valued_on"),
        (a_period(json!({"claims": [5]})), "periods[0].claims"),
        (beside_good(json!({"periods": [period("A", 2026), period("A", 2026)]})), "periods[1].period_start"),
        (
            beside_good(json!({"ended": [{"contract": "nobody", "last_day": "2025-01-01"}]})),
            "ended[0].contract",
        ),
        (beside_good(json!({"ended": [{"contract": "A", "last_day": "2023-12-31"}]})), "ended[0].last_day"),
        (
            beside_good(json!({"ended": [{"contract": "A", "last_day": "2025-01-01", "line": "x"}]})),
            "ended[0].line",
        ),
        (beside_good(json!({"valued_on": "9999-01-01"})), "valued_on"),
    ];
    for (changes, path) in cases {
        book.post("/changes", changes).refuses(path);
    }

    let dry_run = send(&book, beside_good(json!({"dry_run": true})));
    assert_eq!((&dry_run["revision"], &dry_run["claims"]["added"]), (&Value::Null, &json!(1)));
    assert_eq!((of_periods(&book, "A", "claim_count"), revision(&book)), (json!([1.0, 1.0]), json!(1)));
}

#[test]
fn a_quiet_night_moves_every_period_and_so_every_premium() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    send(&book, json!({"valued_on": "2025-12-31"}));
    assert_eq!(of_periods(&book, "B", "valued_on"), json!(["2025-12-31", "2025-12-31"]));
    assert_eq!(book.get("/contracts/B").ok()["single_claims"][0]["valued_on"], "2025-12-31");

    // The book has 3 claims for 16 expected. B's weight is 8 × 3/16 = 1.5, and it ran at 2/3 of the book.
    book.fit("default", given_model());
    let credibility = 1.5 / (1.5 + 1.0 / 0.09);
    assert_near(&book.preview(json!({"contract": "B"}))["risk_adjustment"], 1.0 - credibility / 3.0);
}

#[test]
fn a_fit_warns_while_running_periods_have_different_days() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let of_a = "contract,claim_id,occurred_on,amount\nA,1,2024-03-01,100\nA,2,2025-02-01,200\n";
    let imported = book.send("POST", "/claims?totals=named&valued_on=2025-11-30", of_a).ok();
    assert!(
        warns(&imported, "valued_on_differs")
            && warns(&book.fit("default", given_model()), "valued_on_differs")
    );

    send(&book, json!({"valued_on": "2025-11-30"}));
    assert!(!warns(&book.fit("default", given_model()), "valued_on_differs"));
}

#[test]
fn a_period_keeps_the_figures_that_it_states_and_else_follows_its_claims() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let stated = with(&period("C", 2025), json!({"claim_count": 7, "claim_amount": 700}));
    let sent = send(&book, json!({"periods": [stated], "claims": [claim("C", "1", "2025-01-01", 5)]}));
    assert!(warns(&sent, "claims_not_counted"));

    let larger = |contract| with(&period(contract, 2025), json!({"exposure": 500}));
    send(
        &book,
        json!({"periods": [larger("A"), larger("C")], "claims": [claim("A", "3", "2025-06-01", 300)]}),
    );
    assert_eq!(
        (of_periods(&book, "C", "claim_count"), of_periods(&book, "C", "exposure")),
        (json!([7.0]), json!([500.0]))
    );
    assert_eq!(of_periods(&book, "A", "claim_count"), json!([1.0, 2.0]));

    let own_figures = send(&book, json!({"periods": [with(&larger("A"), json!({"claim_count": 9}))]}));
    assert!(warns(&own_figures, "totals_leave_claims"));
    assert_eq!(book.get("/contracts/A").ok()["follows_claims"], json!([true, false]));

    // A claim that comes before its period counts once the period is there.
    let early = send(&book, json!({"claims": [claim("B", "0", "2023-05-01", 40)]}));
    assert!(warns(&early, "claims_in_no_period"));
    send(&book, json!({"periods": [period("B", 2023)]}));
    assert_eq!(of_periods(&book, "B", "claim_amount"), json!([40.0, 0.0, 500.0]));
}

#[test]
fn a_claim_that_may_be_one_without_an_id_is_refused_until_the_loss_run_has_its_ids() {
    let app = TestApp::start();
    let book = fed_portfolio(&app);
    let loss_run = |header: &str| {
        format!("contract,{header},occurred_on,amount\nA,007,2024-03-01,100\nB,=1+1,2025-04-01,500\n")
    };
    let import = |header| {
        book.send("POST", "/claims?totals=all&claims_from=2024-01-01&valued_on=2025-09-30", loss_run(header))
            .ok()
    };

    let without_ids = import("note");
    let warnings = without_ids["warnings"].as_array().unwrap();
    let removed = warnings.iter().find(|warning| warning["code"] == "claims_removed").unwrap();
    assert!(removed["message"].as_str().unwrap().contains("1 stored claim of 200.00"), "{removed}");

    let correction = json!({"claims": [claim("A", "007", "2024-03-01", 120)]});
    let refusal = book.post("/changes", correction.clone()).refuses("claims[0].claim_id");
    assert!(refusal.contains("Import the loss run with its ids"));
    import("Claim No.");
    assert_eq!(send(&book, correction)["claims"]["changed"], 1);
    assert_eq!(of_periods(&book, "A", "claim_amount"), json!([120.0, 0.0]));

    for format in ["csv", "xlsx", "parquet"] {
        let stored = book.items("/revisions")[0]["data_sha256"].clone();
        let file = book.get(&format!("/claims?format={format}")).body;
        assert_eq!(book.send("POST", "/claims?mode=replace", file).ok()["data_sha256"], stored, "{format}");
    }
}

#[test]
fn an_id_in_two_lines_needs_its_line_and_one_that_two_claims_share_is_refused() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let in_line = |item: Value, line: &str| with(&item, json!({"line": line}));
    let periods = ["death", "disability"].map(|line| in_line(period("A", 2025), line));
    let claims = ["Death", "disability"].map(|line| in_line(claim("A", "1", "2025-02-01", 10), line));
    send(&book, json!({"valued_on": "2025-12-31", "periods": periods, "claims": claims}));

    let removal = json!({"contract": "A", "claim_id": "1"});
    book.post("/changes", json!({"removed_claims": [removal]})).refuses("removed_claims[0].line");
    book.post("/changes", json!({"claims": [claim("A", "2", "2025-02-01", 10)]})).refuses("claims[0].line");
    send(&book, json!({"removed_claims": [in_line(removal, "death")]}));
    assert_eq!(of_periods(&book, "A", "claim_count"), json!([0.0, 1.0]));

    let twice = "contract,line,claim_id,occurred_on,amount\nA,death,9,2025-03-01,1\nA,death,9,2025-03-01,2\n";
    let imported = book.send("POST", "/claims?valued_on=2025-12-31&repeated=separate", twice).ok();
    assert!(warns(&imported, "claim_ids_unusable"));
    let ambiguous = in_line(claim("A", "9", "2025-03-01", 3), "death");
    let refusal = book.post("/changes", json!({"claims": [ambiguous]})).refuses("claims[0].claim_id");
    assert!(refusal.contains("2 stored claims"));
}

#[test]
fn the_command_sends_a_file_of_changes_and_refuses_an_empty_one() {
    let app = TestApp::start();
    fed_portfolio(&app);
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut command = credrate();
    command
        .args(["changes", "--url", &app.address, "--key", ADMIN_KEY, "--portfolio", "book"])
        .arg(file.path());

    assert!(failure_of(&mut command).contains("is empty"));
    std::fs::write(&file, r#"{"valued_on": "2025-09-01"}"#).unwrap();
    assert!(failure_of(&mut command).contains("change_out_of_date"));
    std::fs::write(&file, r#"{"valued_on": "2025-10-01"}"#).unwrap();
    assert!(output_of(&mut command).contains(r#""revision": 2"#));
}

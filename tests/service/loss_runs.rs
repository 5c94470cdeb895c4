//! A loss run's rows become claims: statuses, payments, valuations and events, in files and in a feed.

use crate::prelude::*;

const PERIODS: &str =
    "contract,year,exposure,expected_claims,base_premium\nA,2024,500,4,2000\nB,2024,500,4,2000";
/// Imports a loss run that has every claim, and so sets the periods' totals.
const WHOLE_LOSS_RUN: &str = "/claims?totals=all&valued_on=2025-12-31&claims_from=2024-01-01";
/// Three accepted claims to one declined, so a pending one counts as 0.75. The coach's two are one claim of 300.
const WITH_STATUSES: &str = "Policy,Claim No,Date of Loss,Status,Event,Amount
A,1,2024-03-01,Paid,Coach,100
A,2,2024-03-08,In payment,Coach,200
A,3,2024-04-01,Denied,,900
A,4,2024-05-01,Closed,,300
B,5,2024-06-01,Under assessment,,400";

fn with_periods(app: &TestApp, name: &str) -> Api {
    let book = app.portfolio(name);
    book.import(PERIODS);
    book
}

/// The claim count and the claim amount of a contract's first period.
fn totals_of(book: &Api, contract: &str) -> [f64; 2] {
    let period = book.get(&format!("/contracts/{contract}")).ok()["history"][0].take();
    ["claim_count", "claim_amount"].map(|name| period[name].as_f64().unwrap())
}

#[test]
fn statuses_and_events_decide_what_counts_and_a_download_imports_back_unchanged() {
    let app = TestApp::start();
    let book = with_periods(&app, "book");
    let stored = book.send("POST", WHOLE_LOSS_RUN, WITH_STATUSES).ok();
    let wanted = json!({
        "rows": 5, "payments_added": 0, "earlier_valuations": 0, "open": 1, "closed": 2, "pending": 1, "declined": 1,
        "without_status": 0, "pending_share": 0.75, "joined_to_events": 1,
    });
    assert_eq!(stored["claims"], wanted);
    assert_eq!([&stored["totals"]["claim_count"], &stored["totals"]["claim_amount"]], [2.75, 900.0]);
    assert_eq!([totals_of(&book, "A"), totals_of(&book, "B")], [[2.0, 600.0], [0.75, 300.0]]);
    let in_sql = app.database.sql(
        "SELECT sum(share), sum(amount), count(*) FILTER (WHERE status = 'declined') FROM reporting.claims",
    );
    assert_eq!(in_sql.trim(), "2.75|900|1");

    for query in ["", "&pending_share=0.5"] {
        let stored = book.send("POST", &format!("{WHOLE_LOSS_RUN}{query}"), WITH_STATUSES).ok();
        for format in ["csv", "xlsx", "parquet", "ndjson"] {
            let download = book.get(&format!("/claims?format={format}")).body;
            let again = book.send("POST", "/claims?dry_run=true", download).ok();
            assert_eq!(again["data_sha256"], stored["data_sha256"], "{format}{query}");
        }
        let contract = book.get("/contracts/B").ok();
        let resent = book.post("/changes", json!({"claims": contract["single_claims"]})).ok();
        assert_eq!(resent["unchanged"], true);
    }
    assert_eq!(totals_of(&book, "B"), [0.5, 200.0]);
    book.send("POST", &format!("{WHOLE_LOSS_RUN}&pending_share=1.2"), WITH_STATUSES).refuses("pending_share");

    let fit = book.fit("default", with(&given_model(), json!({"level": {}})));
    assert!(warns(&fit, "level_misses_events"));
}

#[test]
fn an_unknown_status_counts_as_a_claim_until_its_sender_says_what_it_means() {
    let app = TestApp::start();
    let book = with_periods(&app, "book");
    let file = "contract,line,year,status,amount\n\
        A,death,2024,NTU,100\n\
        A,death,2024,Paid,200\n\
        A,death,2024,Pending,400\n\
        A,ltd,2024,Pending,800";
    let unknown = book.send("POST", "/claims?dry_run=true", file).ok();
    assert!(
        warns(&unknown, "status_unknown") && unknown["warnings"].to_string().contains("no declined claim")
    );
    assert_eq!(unknown["totals"]["claim_amount"], 1500.0);

    // Each line has its own share: a half for death, and 1 for the line without a decided claim.
    let known = book.send("POST", "/claims?dry_run=true&statuses=ntu:declined", file).ok();
    assert_eq!([&known["totals"]["claim_amount"], &known["claims"]["pending_share"]], [1200.0, 0.75]);
    book.send("POST", "/claims?statuses=NTU:gone", file).refuses("statuses");
}

#[test]
fn several_rows_of_one_claim_are_its_payments_or_its_valuations() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let send = |header: &str, rows: &str, query: &str| {
        let rows: String = rows.split('|').map(|row| format!("\nA,C1,2024-03-14,{row}")).collect();
        let file = format!("Policy,Claim No,Date of loss,{header}{rows}");
        book.send("POST", &format!("/claims?dry_run=true&{query}"), file)
    };

    let accepted = [
        ("Payment date,Amount", "2024-06-30,1000|2024-07-31,1000|2024-08-15,-300", "", [1.0, 1700.0]),
        // The latest row has the reserve and the status.
        ("Payment date,Paid,Reserve", "2024-07-31,1000,8000|2024-06-30,1000,9000", "", [1.0, 10000.0]),
        ("Payment date,Status,Paid", "2024-07-31,Void,-1000|2024-06-30,Open,1000", "", [0.0, 0.0]),
        ("Valuation date,Total incurred", "2025-12-31,1600|2024-12-31,1900", "", [1.0, 1600.0]),
        (
            "Valuation date,Payment date,Paid",
            "2024-12-31,2024-06-30,1000|2025-12-31,2024-06-30,1000|2025-12-31,2025-01-31,50",
            "",
            [1.0, 1050.0],
        ),
        ("Amount", "1000|700", "repeated=payments", [1.0, 1700.0]),
        ("Amount", "1000|700", "repeated=valuations", [1.0, 700.0]),
        ("Amount", "1000|700", "repeated=separate", [2.0, 1700.0]),
    ];
    for (header, rows, query, wanted) in accepted {
        let totals = &send(header, rows, query).ok()["totals"];
        let count_and_amount = ["claim_count", "claim_amount"].map(|name| totals[name].as_f64().unwrap());
        assert_eq!(count_and_amount, wanted, "{header}: {rows}");
    }

    let asked_about_or_refused = [
        ("Amount", "1000|700"),
        ("Payment date,Total incurred", "2024-06-30,9000|2024-07-31,9000"),
        ("Payment date,Amount", "2024-06-30,1000|2024-07-31,-1500"),
    ];
    for (header, rows) in asked_about_or_refused {
        assert_eq!(send(header, rows, "").status, 422, "{header}: {rows}");
    }
}

#[test]
fn a_number_under_other_contracts_identifies_nothing_and_a_crowded_day_is_warned_of() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file = "Policy,Claim No,Date of loss,Amount\n\
        A,0,2024-03-14,100\n\
        A,0,2024-03-14,200\n\
        A,0,2024-03-14,400\n\
        B,0,2024-05-20,800";
    let read = book.send("POST", "/claims", file).ok();
    assert_eq!([&read["totals"]["claim_count"], &read["totals"]["claim_amount"]], [4.0, 1500.0]);
    assert!(warns(&read, "claim_ids_unusable") && warns(&read, "claims_on_one_day"), "{read}");

    let causes = "Policy,Date of loss,Event,Amount\nA,2024-03-14,Death,100\nA,2024-03-15,Death,200";
    assert_eq!(book.send("POST", "/claims?dry_run=true", causes).ok()["totals"]["claim_count"], 2.0);
}

#[test]
fn a_feeds_decisions_move_the_whole_lines_pending_claims_as_one_loaded_whole_would() {
    let app = TestApp::start();
    let book = with_periods(&app, "fed");
    book.send("POST", WHOLE_LOSS_RUN, WITH_STATUSES).ok();
    let claim = |id: &str, day: &str, amount: u32, more: Value| {
        with(&json!({"contract": "A", "claim_id": id, "occurred_on": day, "amount": amount}), more)
    };
    let change = json!({"claims": [
        claim("1", "2024-03-01", 100, json!({"status": "declined", "event": "Coach"})),
        claim("6", "2024-03-15", 50, json!({"status": "pending", "event": "Coach"})),
    ]});
    let changed = book.post("/changes", change.clone()).ok();
    // Two accepted to two declined. The event now starts with claim 2, and so reaches claim 6.
    assert_eq!([totals_of(&book, "A"), totals_of(&book, "B")], [[2.0, 525.0], [0.5, 200.0]]);
    assert!(warns(&changed, "pending_share"));
    let repeated = book.post("/changes", with(&change, json!({"reason": "again"}))).ok();
    assert_eq!(repeated["claims"]["unchanged"], 2);

    let file = format!("{}\nA,6,2024-03-15,Pending,Coach,50", WITH_STATUSES.replace("Paid", "Declined"));
    let whole = with_periods(&app, "whole").send("POST", WHOLE_LOSS_RUN, file).ok();
    assert_eq!(whole["data_sha256"], changed["data_sha256"]);

    let without_status =
        book.post("/changes", json!({"claims": [claim("3", "2024-04-01", 900, json!({}))]})).ok();
    assert!(warns(&without_status, "claim_details_dropped"));
    assert_eq!(totals_of(&book, "A")[0], 3.0);
}

#[test]
fn a_correction_keeps_what_it_does_not_mention_and_can_decide_a_claim() {
    let app = TestApp::start();
    let book = with_periods(&app, "book");
    book.send("POST", WHOLE_LOSS_RUN, WITH_STATUSES).ok();
    let correct = |more: Value| {
        let mut contract = book.get("/contracts/B").ok();
        let claim =
            with(&json!({"claim_id": "5", "occurred_on": "2024-06-01", "valued_on": "2025-12-31"}), more);
        book.put("/contracts/B", json!({"history": contract["history"].take(), "single_claims": [claim]}))
            .ok();
        totals_of(&book, "B")
    };
    assert_eq!(correct(json!({"amount": 800})), [0.75, 600.0]);
    assert_eq!(correct(json!({"amount": 800, "status": "open"})), [1.0, 800.0]);
    assert_eq!(correct(json!({"amount": 800, "status": "declined"})), [0.0, 0.0]);
}

#[test]
fn the_reporting_pattern_counts_pending_claims_by_their_share_and_no_declined_ones() {
    let app = TestApp::start();
    let book = with_periods(&app, "book");
    // One whole claim and half a pending one are reported within a month, and one whole claim in the third.
    let file = "contract,occurred_on,reported_on,status,amount
A,2024-01-10,2024-01-12,closed,100
A,2024-02-10,2024-02-12,pending,100
B,2024-03-10,2024-05-25,closed,100
B,2024-04-10,2024-06-25,declined,100";
    book.send("POST", &format!("{WHOLE_LOSS_RUN}&pending_share=0.5"), file).ok();
    let fit = book.fit("default", with(&given_model(), json!({"development": "estimate"})));
    assert_near(&fit["lines"][0]["development"][0]["reported"], 1.5 / 2.5);
}

#[test]
fn a_declined_claim_without_a_day_is_not_stored_and_still_lowers_the_pending_share() {
    let app = TestApp::start();
    let book = with_periods(&app, "book");
    let file = "Policy,Date of loss,Amount,Status\n\
        A,2024-03-01,1000,Settled\n\
        A,NULL,0,Rejected\n\
        B,2024-05-01,600,Pending";
    let stored = book.send("POST", WHOLE_LOSS_RUN, file).ok();
    assert!(warns(&stored, "declined_claims_undated"));
    assert_eq!([&stored["claims"]["rows"], &stored["claims"]["declined"]], [3, 1]);
    assert_eq!(totals_of(&book, "B"), [0.5, 300.0]);
    book.send("POST", WHOLE_LOSS_RUN, file.replace("Rejected", "Settled")).problem(422, "invalid_rows");
}

#[test]
fn copies_of_a_claim_and_yearly_totals_are_warned_of() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let file =
        "Policy,Ref,Date of loss,Amount\nA,C1,2024-03-01,5264\nB,C2,2024-04-01,4110\nA,C1,2024-03-01,5264";
    let read =
        |query: &str, file: &str| book.send("POST", &format!("/claims?dry_run=true&{query}"), file).ok();
    assert!(warns(&read("", file), "implausible"));
    assert!(!warns(&read("", &file.replace("5264", "5000")), "implausible"));
    assert!(warns(&read("repeated=valuations", file), "claim_ids_unusable"));

    let yearly_totals_up_to = |last_year: i32| {
        let rows: String = (2019..=last_year).map(|year| format!("\nA,{year},{year}00")).collect();
        format!("Policy,Year,Paid{rows}")
    };
    assert!(warns(&read("", &yearly_totals_up_to(2024)), "implausible"));
    assert!(!warns(&read("", &yearly_totals_up_to(2023)), "implausible"));
    assert_eq!(read("repeated=valuations&columns=claim_id:Ref", file)["totals"]["claim_amount"], 9374.0);
}

#[test]
fn an_answer_about_one_sheet_does_not_make_another_sheet_fit() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let summary = workbook.add_worksheet().set_name("Summary").unwrap();
    summary.write_row(0, 0, ["Accident year", "Open", "Lodged"]).unwrap();
    summary.write_row(1, 0, [2024, 3, 12]).unwrap();
    let claims = workbook.add_worksheet().set_name("Claims").unwrap();
    claims.write_row(0, 0, ["Accident date", "Loss date", "Paid", "Paid", "State"]).unwrap();
    claims.write_row(1, 0, ["2024-03-01", "2024-03-01", "30000", "7000", "CA"]).unwrap();
    let file = workbook.save_to_buffer().unwrap();

    let app = TestApp::start();
    let book = app.portfolio("book");
    let send =
        |query: &str| book.send("POST", &format!("/claims?dry_run=true&contract=X&{query}"), file.clone());
    // The claims' two days are still in doubt, and the summary has a third column too.
    assert_eq!(send("columns=amount:%233").json()["questions"][0]["kind"], "sheet");
    let read = send("columns=amount:%233,occurred_on:%231&sheet=Claims").ok();
    assert_eq!(read["totals"]["claim_amount"], 30000.0);
}

//! What a revision stores follows what changed, and what a load reads follows the size of the book.

use chrono::{Days, NaiveDate};

use crate::feed::{claim, send};
use crate::prelude::*;

const CONTRACTS: usize = 3000;

/// Two years of each contract. The first `changed` contracts have another exposure in the second.
fn book_file(changed: usize, exposure: usize) -> String {
    let mut file = "contract,period_start,exposure\n".to_owned();
    for contract in 0..CONTRACTS {
        let second = if contract < changed { exposure } else { 100 };
        file += &format!("{contract},2023-01-01,100\n{contract},2024-01-01,{second}\n");
    }
    file
}

fn stored_rows(app: &TestApp, revision: usize) -> usize {
    let count = app.database.sql(&format!("SELECT count(*) FROM revision_rows WHERE revision = {revision}"));
    count.parse().unwrap()
}

/// A replica that has nothing in memory reads each revision, and checks it against its hash.
fn assert_revisions_open(app: &TestApp, newest_first: impl IntoIterator<Item = usize>) {
    let replica = app.database.replica(&[]);
    for revision in newest_first {
        assert_eq!(replica.at("book").items(&format!("/contracts?limit=1&revision={revision}")).len(), 1);
    }
    assert!(output_of(&mut app.database.command(&["verify"])).contains("every quote replays"));
}

#[test]
fn a_whole_import_stores_only_the_rows_that_have_changed() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let import = |query: &str, file: String| book.send("POST", &format!("/experience?{query}"), file).ok();
    import("valued_on=2024-06-30", book_file(0, 0));
    let unchanged = import("valued_on=2024-06-30&mode=replace", book_file(0, 0));
    import("valued_on=2024-07-31", book_file(7, 120));
    let without_one_row = book_file(7, 120).replace("\n42,2023-01-01,100", "");
    import("valued_on=2024-08-31&mode=replace", without_one_row);

    assert_eq!([1, 2, 3, 4].map(|revision| stored_rows(&app, revision)), [2 * CONTRACTS, 0, 7, 1]);
    assert_eq!(
        (&unchanged["rows"], &book.get("/revisions/2").ok()["retires_experience"]),
        (&json!(2 * CONTRACTS), &json!(true))
    );
    assert_revisions_open(&app, (1..=4).rev());

    let exposure_and_valuation = |revision: i32| {
        let contract =
            app.database.replica(&[]).at("book").get(&format!("/contracts/0?revision={revision}")).ok();
        let second_year = &contract["history"][1];
        (second_year["exposure"].clone(), second_year["valued_on"].clone())
    };
    assert_eq!(
        [2, 3].map(exposure_and_valuation),
        [(json!(100.0), json!("2024-06-30")), (json!(120.0), json!("2024-07-31"))]
    );
}

#[test]
fn a_load_needs_nothing_from_before_the_book_was_last_stored_whole() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    for month in 1..=12 {
        book.send("POST", "/experience?valued_on=2024-12-31", book_file(1000, month)).ok();
    }
    let stored: Vec<usize> = (1..=12).map(|revision| stored_rows(&app, revision)).collect();
    assert_eq!(stored, [6000, 1000, 1000, 1000, 1000, 6000, 1000, 1000, 1000, 1000, 6000, 1000]);
    assert_revisions_open(&app, (1..=12).rev());

    app.database.tamper("DELETE FROM revision_chunks WHERE revision < 11");
    let contract = app.database.replica(&[]).at("book").get("/contracts/0").ok();
    assert_eq!(contract["history"][1]["exposure"], 12.0);
}

#[test]
fn a_fed_book_has_the_hash_of_the_same_rows_imported_and_a_quiet_night_stores_none() {
    let app = TestApp::start();
    let follower = app.database.replica(&[]);
    let day = |night: u64| NaiveDate::from_ymd_opt(2024, 6, 30).unwrap() + Days::new(night);
    let mut loss_run =
        "contract,claim_id,occurred_on,reported_on,amount\n1,first,2023-01-01,2023-01-01,5\n".to_owned();
    let load = |name: &str, night: u64, loss_run: &str| {
        let book = app.portfolio(name);
        book.send("POST", &format!("/experience?valued_on={}", day(night)), book_file(0, 0)).ok();
        book.send("POST", &format!("/claims?valued_on={}&totals=all", day(night)), loss_run).ok()
    };
    load("book", 0, &loss_run);
    let book = app.at("book");
    send(&book, json!({"valued_on": day(1)}));
    assert_eq!(stored_rows(&app, 3), 0);

    let mut fed = Value::Null;
    for night in 2..12 {
        let contract = (night * 257).to_string();
        let day = day(night).to_string();
        loss_run += &format!("{contract},1,{day},{day},9\n");
        // The two replicas take turns, so that each has to catch up with the other.
        let replica = if night % 2 == 0 { follower.at("book") } else { book.clone() };
        fed = send(&replica, json!({"valued_on": day, "claims": [claim(&contract, "1", &day, 9)]}));
    }
    assert_eq!(stored_rows(&app, 13), 2);
    assert_revisions_open(&app, [13, 7, 3]);
    assert_eq!(fed["data_sha256"], load("whole", 11, &loss_run)["data_sha256"]);
}

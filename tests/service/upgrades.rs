//! Filling in the columns of the quotes that a release recorded.

use std::process::Stdio;

use crate::chains::HeldLock;
use crate::prelude::*;
use crate::restore::{restore, unpacked};

fn second_release() -> std::path::PathBuf {
    tool("tests/corpus/cfc0c80/database.sql.gz")
}

const CHAINS: &str = "SELECT id, chain, place, for_renewal, premium FROM quotes ORDER BY id";

#[test]
fn every_released_quote_gets_the_facts_of_its_answer() {
    for release in ["797b5c3", "cfc0c80"] {
        let app = restore(&tool(&format!("tests/corpus/{release}/database.sql.gz")));
        let columns = "effective_date, base_premium::text, premium::text, offer::text, created_by";
        let stored =
            app.database.sql(&format!("SELECT json_object_agg(id, json_build_array({columns})) FROM quotes"));
        let stored: Value = serde_json::from_str(&stored).unwrap();
        let answers = app.database.recorded_answers();
        assert!(answers.len() > 700);
        for answer in answers {
            let facts = json!([
                answer["effective_date"],
                answer["base_premium"],
                answer["premium"],
                answer["offer"]["premium"],
                answer["created_by"]
            ]);
            assert_eq!(stored[id(&answer)], facts);
        }
    }
}

#[test]
fn an_upgrade_that_is_killed_goes_on_where_it_stopped() {
    let database = unpacked(&second_release());
    // The trigger stops the filling in once it has committed some rows, for as long as the lock is held.
    database.sql(
        "CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             IF EXISTS (SELECT FROM quotes WHERE chain IS NOT NULL) THEN PERFORM pg_advisory_xact_lock(1); END IF;
             RETURN NULL;
         END $$;
         CREATE TRIGGER pause BEFORE UPDATE ON quotes FOR EACH STATEMENT EXECUTE FUNCTION pause()",
    );

    let lock = HeldLock::take(&database, "SELECT pg_advisory_xact_lock(1)");
    let mut upgrading =
        database.command(&["serve", "--listen", "127.0.0.1:0"]).stderr(Stdio::null()).spawn().unwrap();
    lock.wait_until_it_blocks(&database);
    upgrading.kill().unwrap();
    upgrading.wait().unwrap();
    drop(lock);

    let counts = "SELECT count(chain) > 0, count(chain) < count(*) FROM quotes";
    assert_eq!(database.sql(counts), "t|t");
    // A row that is written again gets another xmin.
    let versions = "SELECT id, xmin FROM quotes WHERE chain IS NOT NULL ORDER BY id";
    let done_first = database.sql(versions);

    let _replica = database.replica(&[]);
    let done = database.sql(versions);
    assert!(done_first.lines().all(|row| done.contains(row)));
    assert_eq!(database.sql(counts), "t|f");
    assert_eq!(database.sql(CHAINS), restore(&second_release()).database.sql(CHAINS));
}

#[test]
fn of_two_that_stood_in_a_released_chain_the_later_stands_and_neither_is_lost() {
    // In this database a renewal's quote was made again by hand, and the renewal then rerun.
    let app = restore(&tool("tests/corpus/cfc0c80/two-standing.sql.gz"));
    let quotes = app.at("book").items("/quotes?contract=A");
    assert_eq!(
        Vec::from_iter(quotes.iter().map(|quote| &quote["status"])),
        ["recorded", "superseded", "superseded"]
    );
    assert_eq!(
        [&quotes[1]["base_premium"], &quotes[1]["superseded_by"]],
        [&json!("77000.00"), &quotes[0]["id"]]
    );
    for quote in &quotes {
        app.assert_replays(quote);
    }
}

#[test]
#[ignore = "writes a database with two quotes that stand; TESTED_PROGRAM must name the program of cfc0c80"]
fn record_two_that_stand() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let renewal = json!({"effective_date": "2401-01-01"});
    let replaced = book.post("/renewals", renewal.clone()).ok()["results"][0]["quote"].take();
    book.post("/quotes", json!({"contract": "A", "base_premium": 77_000, "supersedes": replaced})).ok();
    book.post("/renewals", renewal).ok();
    assert_eq!(book.items("/quotes?contract=A&status=recorded").len(), 2);
    crate::restore::keep_dump(&app.database, &tool("tests/corpus/cfc0c80/two-standing.sql.gz"));
}

//! One quote stands in a chain, and renewals build on it.

use std::io::Write;
use std::process::Stdio;

use crate::prelude::*;

pub fn void(api: &Api, kind: &str, id: &Value) -> Answer {
    api.root().post(&format!("/v1/{kind}/{}/void", id.as_str().unwrap()), json!({"reason": "A mistake"}))
}

fn read(api: &Api, kind: &str, id: &Value) -> Value {
    api.root().get(&format!("/v1/{kind}/{}", id.as_str().unwrap())).ok()
}

fn renew(book: &Api, year: i32) -> Value {
    book.post("/renewals", json!({"effective_date": format!("{year}-01-01")})).ok()
}

/// A new quote for the contract A, at a base premium that tells it from the others.
fn requote(book: &Api, replaced: &Value, base_premium: u32) -> Answer {
    book.post("/quotes", json!({"contract": "A", "base_premium": base_premium, "supersedes": replaced}))
}

/// The ids of the contract A's quotes that are neither void nor superseded.
fn standing_of_a(book: &Api) -> Vec<Value> {
    book.items("/quotes?contract=A&status=recorded").iter().map(|quote| quote["id"].clone()).collect()
}

/// The rows of a download, each as a map from a column's name to its cell.
pub fn rows(file: &Answer) -> Vec<std::collections::HashMap<String, String>> {
    csv::Reader::from_reader(&file.body[..]).deserialize().map(Result::unwrap).collect()
}

#[test]
fn next_year_builds_on_a_requote_whether_the_void_came_before_or_after_it() {
    let app = TestApp::start();
    for (name, kind, voids_first) in
        [("a", "quotes", true), ("b", "quotes", false), ("c", "renewals", true), ("d", "renewals", false)]
    {
        let book = app.portfolio(name);
        book.import(THREE_SCHEMES);
        book.fit("default", given_model());
        renew(&book, 2400);
        let renewal = renew(&book, 2401);
        let quote_of_a = &renewal["results"][0]["quote"];
        let voided = if kind == "quotes" { quote_of_a } else { &renewal["id"] };

        if voids_first {
            void(&app, kind, voided).ok();
        }
        let requoted = requote(&book, quote_of_a, 77_000).ok();
        void(&app, kind, voided).ok();

        let next = &renew(&book, 2402)["results"][0];
        assert_eq!(next["previous_premium"], requoted["premium"], "{name}");
        assert!(!next["warnings"].to_string().contains("previous_void"), "{name}");
    }
}

#[test]
fn a_renewal_that_passes_over_a_void_one_says_so() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let older = renew(&book, 2400);
    void(&app, "quotes", &renew(&book, 2401)["results"][0]["quote"]).ok();

    let next = renew(&book, 2402);
    assert_eq!(next["results"][0]["previous_renewal"], older["id"]);
    let warnings = next["warnings"].as_array().unwrap();
    let warning = warnings.iter().find(|warning| warning["code"] == "previous_void").unwrap();
    assert_eq!([&warning["contracts"], &warning["example"]], [&json!(1), &json!("A")]);
    let message = warning["message"].as_str().unwrap();
    assert!(message.contains("2401-01-01 is void, so it is compared with that of 2400"));
}

#[test]
fn a_rerun_supersedes_a_requote_and_the_replaced_renewal_says_so() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let first = renew(&book, 2401);
    let requoted = requote(&book, &first["results"][0]["quote"], 77_000).ok();
    let rerun = renew(&book, 2401);
    assert_eq!(standing_of_a(&book), [rerun["results"][0]["quote"].clone()]);
    assert_eq!(read(&app, "quotes", &requoted["id"])["superseded_by"], rerun["results"][0]["quote"]);
    let refusal = requote(&book, &first["results"][0]["quote"], 1).problem(409, "already_superseded");
    assert!(refusal["detail"].as_str().unwrap().contains(rerun["results"][0]["quote"].as_str().unwrap()));

    let replaced = read(&app, "renewals", &first["id"]);
    assert_eq!([&replaced["status"], &replaced["superseded_by"]], [&json!("superseded"), &rerun["id"]]);
    assert_eq!(read(&app, "jobs", &first["id"])["result"], replaced);
    let file = app.get(&format!("/v1/renewals/{}/download", id(&first)));
    assert!(file.header("content-disposition").contains("book-renewal-2401-01-01-superseded.csv"));

    void(&app, "renewals", &rerun["id"]).ok();
    assert_eq!(standing_of_a(&book), [requoted["id"].clone()]);
    assert_eq!(read(&app, "renewals", &first["id"])["status"], "recorded");
}

#[test]
fn a_quote_outside_the_chain_stands_beside_it() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    renew(&book, 2401);
    let beside = book.post("/quotes", json!({"contract": "A", "effective_date": "2401-01-01"})).ok();
    let rerun = renew(&book, 2401);
    assert_eq!(standing_of_a(&book), [rerun["results"][0]["quote"].clone(), beside["id"].clone()]);
}

#[test]
fn in_a_book_of_two_lines_each_line_has_one_quote_that_stands() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "9", "--two-lines"]));
    book.fit("default", json!({}));
    for line in ["death", "disability"] {
        book.fit(line, json!({"lines": [line]}));
    }
    let renew = |model: &str, year: i32| {
        let contracts = json!([{"contract": "GL-0001"}]);
        let request =
            json!({"model": model, "contracts": contracts, "effective_date": format!("{year}-01-01")});
        book.post("/renewals", request).ok()
    };

    let both_lines = renew("default", 2401);
    let by_line = [renew("death", 2401), renew("disability", 2401)].map(|renewal| cents(&renewal["premium"]));
    assert_eq!(
        cents(&read(&app, "renewals", &both_lines["id"])["standing_premium"]),
        by_line[0] + by_line[1]
    );

    let death_quote = renew("death", 2402)["results"][0]["quote"].take();
    let widened = book.post("/quotes", json!({"contract": "GL-0001", "supersedes": death_quote})).ok();
    renew("disability", 2402);
    assert_eq!(read(&app, "quotes", &widened["id"])["status"], "superseded");
}

#[test]
fn results_and_downloads_give_what_stands_now() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/own", json!({"commission": 0.2})).ok();
    let renewal = book.post("/renewals", json!({"effective_date": "2401-01-01", "loadings": "own"})).ok();
    let [result_a, result_b, result_c] = [0, 1, 2].map(|index| &renewal["results"][index]);
    assert_eq!(
        result_a["standing"],
        json!({"quote": result_a["quote"], "premium": result_a["offer"]["premium"]})
    );

    let request =
        json!({"contract": "A", "loadings": "own", "offered_premium": 331_083, "reason": "To keep it"});
    let requoted = book.post("/quotes", with(&request, json!({"supersedes": result_a["quote"]}))).ok();
    void(&app, "quotes", &result_b["quote"]).ok();

    let path = format!("/v1/renewals/{}", id(&renewal));
    let results = app.items(&format!("{path}/results"));
    assert_eq!(
        Vec::from_iter(results.iter().map(|result| &result["status"])),
        ["superseded", "void", "recorded"]
    );
    assert_eq!(results[0]["standing"], json!({"quote": requoted["id"], "premium": "331083.00"}));
    assert_eq!(results[1]["standing"], Value::Null);

    let summary = app.get(&path).ok();
    assert_eq!(summary["results"], json!(results));
    assert_eq!([&summary["superseded_quotes"], &summary["void_quotes"]], [1, 1]);
    assert_eq!(cents(&summary["standing_premium"]), 33_108_300 + cents(&result_c["offer"]["premium"]));

    let listed = rows(&app.get(&format!("{path}/download")));
    assert_eq!([&listed[0]["status"], &listed[0]["standing_premium"]], ["superseded", "331083.00"]);
    assert_eq!([&listed[1]["status"], &listed[1]["standing_quote"]], ["void", ""]);

    void(&app, "renewals", &renewal["id"]).ok();
    let file = app.get(&format!("{path}/download"));
    assert!(file.header("content-disposition").contains("book-renewal-2401-01-01-void.csv"));
    assert!(rows(&file).iter().all(|row| row["status"] == "void"));
}

#[test]
fn a_quotes_facts_are_plain_columns() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "12"]));
    book.fit("default", json!({}));
    book.put("/loadings/own", json!({"commission": 0.2})).ok();
    let request = json!({"contract": "GL-0002", "loadings": "own", "effective_date": "2401-03-01"});
    let first = book.post("/quotes", request.clone()).ok();
    let second = book.post("/quotes", with(&request, json!({"supersedes": first["id"]}))).ok();

    let facts = json!([
        first["id"],
        2,
        "2401-03-01",
        book.get("/contracts/GL-0002").ok()["risk_group"],
        second["base_premium"],
        second["premium"],
        second["offer"]["premium"],
    ]);
    let columns = "chain, place, effective_date, risk_group, base_premium::text, premium::text, offer::text";
    let standing = app.database.sql(&format!("SELECT json_build_array({columns}) FROM standing_quotes"));
    assert_eq!(serde_json::from_str::<Value>(&standing).unwrap(), facts);

    let refusal = failure_of(app.database.psql().args(["-c", "UPDATE quotes SET premium = 1"]));
    assert!(refusal.contains("append-only"), "{refusal}");
}

/// A session that holds a lock until it is dropped.
pub struct HeldLock(std::process::Child);

impl HeldLock {
    pub fn take(database: &Database, statement: &str) -> Self {
        let mut session = database
            .psql()
            .env("PGAPPNAME", "holder")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        writeln!(session.stdin.as_mut().unwrap(), "BEGIN; {statement}; SELECT 'held';").unwrap();
        let held = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
                    AND application_name = 'holder' AND state = 'idle in transaction' AND query LIKE '%held%'";
        eventually("the lock is held", || (database.sql(held) == "1").then_some(()));
        Self(session)
    }

    pub fn wait_until_it_blocks(&self, database: &Database) {
        let blocked = "SELECT count(*) > 0 FROM pg_stat_activity \
            WHERE datname = current_database() AND wait_event_type = 'Lock'";
        eventually("something waits for the lock", || (database.sql(blocked) == "t").then_some(()));
    }
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        self.0.wait().unwrap();
    }
}

#[test]
fn what_a_running_renewal_builds_on_cannot_change() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let last = renew(&book, 2401);
    let single = book.post("/quotes", json!({"contract": "A"})).ok();
    let quote_of_a = &last["results"][0]["quote"];

    let lock = HeldLock::take(&app.database, "LOCK renewal_results IN SHARE MODE");
    let job = book.with("prefer", "").post("/renewals", json!({"effective_date": "2402-01-01"})).ok();
    lock.wait_until_it_blocks(&app.database);
    void(&app, "renewals", &last["id"]).problem(409, "renewal_running");
    void(&app, "quotes", quote_of_a).problem(409, "renewal_running");
    requote(&book, quote_of_a, 1000).problem(409, "renewal_running");
    void(&app, "quotes", &single["id"]).ok();
    drop(lock);

    let result = eventually("it ends", || {
        let result = read(&app, "jobs", &job["id"])["result"].take();
        result.is_object().then_some(result)
    });
    assert_eq!(result["without_previous"], 0);
    void(&app, "renewals", &last["id"]).ok();
}

#[test]
fn recording_asks_the_database_whether_a_second_key_is_required() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let standing = book.post("/quotes", json!({"contract": "A"})).ok();
    let unapproved = book.post("/models/default/fits", json!({})).ok();

    // This makes no new version of the portfolio, so the replica does not hear of the change.
    app.database.sql("UPDATE portfolios SET require_second_key = true");
    let request = json!({"contract": "A", "fit": unapproved["id"]});
    book.post("/quotes", request.clone()).problem(403, "second_key_required");
    book.post("/renewals", json!({"fit": unapproved["id"]})).problem(403, "second_key_required");
    book.post("/quotes", with(&request, json!({"supersedes": standing["id"]})))
        .problem(403, "second_key_required");
    book.post("/quotes", json!({"contract": "A"})).ok();
    assert_eq!(app.database.sql("SELECT count(*) FROM standing_quotes"), "2");
}

//! Renewals: their caps, the parts of each change, and which earlier quote they build on.

use crate::prelude::*;

const PARTS: [&str; 6] =
    ["base_premium", "own_experience", "group_level", "parameters", "previous_cap", "cap"];

fn renew(book: &Api, year: i32, mut request: Value) -> Value {
    request["effective_date"] = format!("{year}-01-01").into();
    book.post("/renewals", request).ok()
}

fn all_results(book: &Api, renewal: &Value) -> Vec<Value> {
    book.root()
        .get(&format!("/v1/renewals/{}/results?format=ndjson", id(renewal)))
        .text()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// The parts of a contract's change that are not zero. Asserts that the parts add up to the whole change.
fn causes(result: &Value) -> Vec<&'static str> {
    assert_eq!(
        PARTS.iter().map(|part| cents(&result["change"][part])).sum::<i64>(),
        cents(&result["premium"]) - cents(&result["previous_premium"])
    );
    PARTS.into_iter().filter(|part| cents(&result["change"][part]) != 0).collect()
}

#[test]
fn each_cause_of_a_change_shows_in_its_own_part() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "60"]));
    let model = |group_tau2: f64, tau2: f64| {
        json!({
            "parameters": {"risk_group": {"tau2": group_tau2}, "contract": {"tau2": tau2}},
        })
    };
    book.fit("default", model(0.05, 0.1));
    let renew_first = |year, experience: &str| {
        let base_premium = if year > 2402 { 60000 } else { 50000 };
        let contracts = json!([{"contract": "GL-0001", "base_premium": base_premium}]);
        renew(&book, year, json!({"experience": experience, "contracts": contracts}))["results"][0].clone()
    };

    assert_eq!(renew_first(2401, "fit")["change"], Value::Null);
    assert_eq!(causes(&renew_first(2402, "fit")), [""; 0]);
    assert_eq!(causes(&renew_first(2403, "fit")), ["base_premium"]);

    book.fit("default", model(0.05, 0.3));
    assert_eq!(causes(&renew_first(2404, "fit")), ["parameters"]);

    book.fit("default", model(0.001, 0.3));
    assert_eq!(causes(&renew_first(2405, "fit")), ["group_level"]);

    book.import("contract,year,expected_claims,claim_count\nGL-0001,2025,3,30");
    assert_eq!(causes(&renew_first(2406, "latest")), ["own_experience"]);
}

#[test]
fn a_whole_book_renews_within_its_cap_and_adds_up_to_the_cent() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let experience = simulated(&["--contracts", "620", "--two-lines"]);
    book.import(in_years(&experience, 2021..=2024));
    book.fit("default", json!({"window": 4}));
    let first = renew(&book, 2401, json!({"max_change": 0.03}));
    assert_eq!(
        (&first["priced"], &first["without_previous"], &first["capped"]),
        (&json!(620), &json!(620), &json!(0))
    );

    book.import(in_years(&experience, 2025..=2025));
    book.fit("default", json!({"window": 4}));
    let dry = renew(&book, 2402, json!({"dry_run": true}));
    assert_eq!(app.database.sql("SELECT count(*) FROM quotes"), "620");
    let second = renew(&book, 2402, json!({"max_change": 0.03}));

    let (results, uncapped) = (all_results(&book, &second), all_results(&book, &dry));
    for (result, uncapped) in results.iter().zip(&uncapped) {
        causes(result);
        assert_eq!(result["previous_renewal"], first["id"]);
        assert_eq!(cents(&result["premium"]) - cents(&result["change"]["cap"]), cents(&uncapped["premium"]));
        let adjustment = result["risk_adjustment"].as_f64().unwrap();
        let previous_adjustment = result["previous_risk_adjustment"].as_f64().unwrap();
        assert!((adjustment / previous_adjustment - 1.0).abs() <= 0.03 + 1e-12);
    }
    assert_eq!(
        cents(&second["premium"]),
        results.iter().map(|result| cents(&result["premium"])).sum::<i64>()
    );

    let capped = results.iter().find(|result| result["capped"] == true).unwrap();
    let quote = app.get(&format!("/v1/quotes/{}", capped["quote"].as_str().unwrap())).ok();
    assert_eq!(
        quote["steps"].as_array().unwrap().last().map(|step| (&step["step"], &step["amount"])),
        Some((&json!("renewal_cap"), &capped["change"]["cap"]))
    );
    app.assert_replays(&quote);

    let third = renew(&book, 2403, json!({"contracts": [{"contract": capped["contract"]}]}));
    assert_eq!(causes(&third["results"][0]), ["previous_cap"]);

    let path = format!("/v1/renewals/{}/results", id(&second));
    assert_eq!(
        app.items(&format!("{path}?limit=1000&cursor={}", second["next_cursor"].as_str().unwrap())),
        results[100..]
    );

    let csv = app.with("accept", "text/csv").get(&path).text();
    assert_eq!(
        (csv.lines().count(), csv.lines().nth(1).unwrap().split(',').nth(3)),
        (621, results[0]["premium"].as_str())
    );
    assert!(app.get(&format!("{path}?format=xlsx")).body.starts_with(b"PK"));
}

#[test]
fn one_bad_contract_is_reported_the_rest_go_on_and_a_retry_makes_no_duplicates() {
    let app = TestApp::start();
    let book = small_portfolio(&app).with("idempotency-key", "renewal-1");
    let contracts = json!([
        {"contract": "nobody"}, {"contract": "A", "base_premium": "lots"}, {"contract": "B"}, {"contract": "B"},
        {"contract": "C", "base_premium": 1000, "previous_risk_adjustment": 1.2},
    ]);
    let renewal = renew(&book, 2401, json!({"contracts": contracts, "max_change": 0.1}));
    let codes: Vec<&Value> =
        renewal["results"].as_array().unwrap().iter().map(|result| &result["error"]["code"]).collect();
    assert_eq!(json!(codes), json!(["unknown_contract", "invalid_request", null, "invalid_request", null]));
    assert_eq!(renewal["results"][4]["premium"], "1320.00");

    assert_eq!(renew(&book, 2401, json!({"max_change": 0.1, "contracts": contracts})), renewal);
    book.post("/renewals", json!({})).problem(422, "idempotency_key_reused");
    assert_eq!(app.database.sql("SELECT count(*) FROM quotes"), "2");
}

#[test]
fn lines_that_are_renewed_apart_are_compared_apart() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "30", "--two-lines"]));
    let [death, _] = ["death", "disability"].map(|line| {
        book.fit(line, json!({"lines": [line]}));
        renew(&book, 2401, json!({"model": line}))
    });

    let next = renew(&book, 2402, json!({"model": "death", "max_change": 0}));
    assert_eq!(
        (&next["results"][0]["previous_renewal"], &next["premium"]),
        (&death["id"], &death["premium"])
    );
}

#[test]
fn the_quotes_of_a_renewal_that_did_not_finish_are_neither_listed_nor_built_on() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let single = book.post("/quotes", json!({"contract": "A"})).ok();
    let renewal = renew(&book, 2401, json!({}));
    assert_eq!(book.items("/quotes").len(), 4);

    // The state that a job leaves when it gives up after its last batch.
    app.database
        .sql(&format!("UPDATE jobs SET status = 'failed', result = NULL WHERE id = '{}'", id(&renewal)));
    for list in ["/quotes", "/quotes?contract=A"] {
        assert_eq!(book.items(list), std::slice::from_ref(&single));
    }
    assert_eq!(renew(&book, 2402, json!({}))["without_previous"], 3);
}

#[test]
fn running_a_renewal_again_does_not_allow_its_change_again() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let premium = |year, previous: Option<f64>| {
        let contracts =
            json!([{"contract": "C", "base_premium": 1000, "previous_risk_adjustment": previous}]);
        renew(&book, year, json!({"contracts": contracts, "max_change": 0.1}))["premium"].clone()
    };
    assert_eq!(
        [premium(2401, Some(0.5)), premium(2401, None), premium(2401, None), premium(2402, None)],
        ["550.00", "550.00", "550.00", "605.00"]
    );
}

#[test]
fn a_run_without_a_cap_does_not_move_the_start_of_that_date() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let premium = |previous: Option<f64>, max_change: Option<f64>| {
        let contracts =
            json!([{"contract": "C", "base_premium": 1000, "previous_risk_adjustment": previous}]);
        renew(&book, 2401, json!({"contracts": contracts, "max_change": max_change}))["premium"].clone()
    };
    assert!(cents(&premium(Some(0.5), None)) > 100_000);
    assert_eq!(premium(None, Some(0.1)), "550.00");
    assert!(cents(&premium(None, None)) > 100_000);
    assert_eq!(premium(None, Some(0.1)), "550.00");
}

#[test]
fn a_line_is_never_capped_against_another_line_of_its_fit() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "30", "--two-lines"]));
    book.fit("default", json!({}));
    let renew_line = |year, line: &str| {
        let contracts = json!([{"contract": "GL-0001", "base_premium": {line: 1000}}]);
        renew(&book, year, json!({"contracts": contracts, "max_change": 0}))
    };
    let (death, disability) = (renew_line(2401, "death"), renew_line(2401, "disability"));
    assert_eq!((&disability["without_previous"], &disability["capped"]), (&json!(1), &json!(0)));
    assert_ne!(death["premium"], disability["premium"]);

    let next = renew_line(2402, "Death");
    assert_eq!(
        (&next["results"][0]["previous_renewal"], &next["premium"]),
        (&death["id"], &death["premium"])
    );
}

#[test]
fn a_batch_that_the_database_has_lost_is_made_again() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "1200"]));
    book.fit("default", json!({}));
    for (year, lost_from) in [(2401, 500), (2402, 1000)] {
        // In the first attempt a batch commits and leaves nothing behind, as after a crash of the database.
        app.database.sql(&format!(
            "CREATE OR REPLACE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                 IF (SELECT attempts FROM jobs WHERE id = NEW.renewal) = 1
                    AND (SELECT count(*) FROM renewal_results WHERE renewal = NEW.renewal) >= {lost_from} \
                 THEN RETURN NULL; END IF;
                 RETURN NEW; END $$;
             CREATE OR REPLACE TRIGGER lose BEFORE INSERT ON quotes FOR EACH ROW EXECUTE FUNCTION lose();
             CREATE OR REPLACE TRIGGER lose BEFORE INSERT ON renewal_results FOR EACH ROW EXECUTE FUNCTION lose()"
        ));
        let renewal = renew(&book, year, json!({}));
        let stored = app.database.sql(&format!(
            "SELECT count(*), count(quotes.id) FROM renewal_results own \
             LEFT JOIN quotes ON quotes.id = quote WHERE own.renewal = '{}'",
            id(&renewal)
        ));
        assert_eq!((&renewal["priced"], stored.as_str()), (&json!(1200), "1200|1200"));
    }
}

#[test]
fn a_renewal_is_compared_alike_with_what_its_last_result_kept_and_with_the_whole_quote() {
    let app = TestApp::start();
    let whole = simulated(&["--contracts", "30", "--two-lines"]);
    let book = app.portfolio("book");
    book.import(in_years(&whole, 0..=2024));
    book.fit("default", json!({"level": {}}));
    book.put("/contracts/GL-0003/judgements", json!({"data_quality": {"ratio": 0.5}})).ok();
    renew(&book, 2401, json!({}));
    book.import(&whole);
    book.fit("default", json!({"level": {}}));

    let next = || renew(&book, 2402, json!({"dry_run": true, "max_change": 0.05}))["results"].take();
    let from_results = next();
    app.database.tamper("UPDATE renewal_results SET result = '{}', packed = NULL WHERE quote IS NOT NULL");
    assert_eq!(next(), from_results);
    assert_ne!(from_results[0]["change"]["own_experience"], "0.00");
}

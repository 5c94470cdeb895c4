//! Single quotes: their figures, their refusals, and how they are recorded, listed and replayed.

use crate::prelude::*;

#[test]
fn a_quote_matches_the_hand_calculation_and_names_its_sources() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let quote = book.preview(json!({"contract": "C", "base_premium": "48000.00"}));

    let credibility = 37.0 / 39.0;
    let line = &quote["lines"][0];
    let layer = &line["layers"][0];
    assert_near(&layer["credibility"], credibility);
    assert_near(&layer["parameters"]["sigma2"]["value"], 4.0 / 15.0);
    assert_near(&layer["parameters"]["tau2"]["value"], 37.0 / 75.0);
    assert_near(&layer["years"][0]["credibility"], credibility / 2.0);
    assert_near(&quote["risk_adjustment"], 1.0 + 0.8 * credibility);
    assert_near(&line["standard_error"], (2.0 / 39.0 * 37.0 / 75.0_f64).sqrt());
    assert_eq!(
        (&quote["premium"], &layer["key"], &layer["parameters"]["tau2"]["source"]),
        (&json!("84430.77"), &json!("C"), &json!("estimated"))
    );

    let provenance = &quote["provenance"];
    assert_eq!(provenance["data_sha256"], book.get("/revisions/1").ok()["data_sha256"]);
    assert_eq!(
        (&provenance["years"], &provenance["trigger"], &provenance["activated_by"]),
        (&json!([2023, 2024]), &json!("manual"), &json!("admin"))
    );
    assert_eq!(book.get("/contracts/C/premium?base_premium=48000").ok(), quote);
}

#[test]
fn a_missing_base_premium_is_the_latest_or_none() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let stored = book.preview(json!({"contract": "A"}));
    assert_eq!(stored["base_premium"], "1100.00");
    assert!(warns(&stored, "base_premium_from_history"));

    let new = book.preview(json!({}));
    assert_eq!(
        (&new["premium"], &new["risk_adjustment"], &new["lines"][0]["layers"][0]["credibility"]),
        (&Value::Null, &json!(1.0), &json!(0.0))
    );
}

#[test]
fn money_is_rounded_half_away_from_zero_to_the_minor_unit() {
    let app = TestApp::start();
    for (currency, base_premium, premium) in
        [("CHF", json!(1.005), "1.01"), ("JPY", json!("2.5"), "3"), ("KWD", json!("7.0005"), "7.001")]
    {
        let book = app.at(currency);
        book.put("", json!({"currency": currency})).ok();
        book.import(SMALL_BOOK);
        book.fit("default", json!({}));
        assert_eq!(book.preview(json!({"base_premium": base_premium}))["premium"], premium);
    }
}

#[test]
fn several_lines_add_up_and_each_needs_its_own_base_premium() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "80", "--two-lines"]));
    book.fit("default", json!({"time_decay": 0.8}));
    let quote = book
        .preview(json!({"contract": "GL-0007", "base_premium": {"disability": 18000, "death": "30000.01"}}));

    let lines = quote["lines"].as_array().unwrap();
    assert_eq!([&lines[0]["line"], &lines[1]["line"]], ["death", "disability"]);
    assert_eq!(cents(&quote["premium"]), cents(&lines[0]["premium"]) + cents(&lines[1]["premium"]));
    let adjustment = |line: usize| lines[line]["risk_adjustment"].as_f64().unwrap();
    assert_near(&quote["risk_adjustment"], (30000.01 * adjustment(0) + 18000.0 * adjustment(1)) / 48000.01);
    let steps: i64 = quote["steps"].as_array().unwrap().iter().map(|step| cents(&step["amount"])).sum();
    assert_eq!(4_800_001 + steps, cents(&quote["premium"]));

    let by_get = book.get("/contracts/GL-0007/premium?base_premium=death:30000.01,disability:18000").ok();
    assert_eq!(by_get, quote);

    let single_amount = book.post("/quotes/preview", json!({"contract": "GL-0007", "base_premium": 5}));
    assert!(single_amount.refuses("base_premium").contains("death, disability"));
    assert_eq!(book.preview(json!({"risk_group": "Retail "}))["risk_adjustment"], Value::Null);
    let death_alone = book.preview(json!({"contract": "GL-0007", "base_premium": {"death": 1}}));
    assert!(warns(&death_alone, "line_not_quoted"));
}

#[test]
fn bad_requests_name_their_cause() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.post("/quotes/preview", json!({})).problem(409, "no_fit_in_force");
    book.import(simulated(&["--contracts", "40"]));
    book.fit("default", json!({}));

    let preview = |request| book.post("/quotes/preview", request);
    preview(json!({"contract": "nobody"})).problem(404, "unknown_contract");
    assert!(preview(json!({"risk_group": "mining"})).refuses("risk_group").contains("construction, finance"));
    preview(json!({})).refuses("risk_group");
    preview(json!({"contrakt": "GL-0001"})).refuses("contrakt");
    preview(json!({"contract": "GL-0001", "base_premium": "-1"})).refuses("base_premium");
    preview(json!({"contract": "GL-0001", "base_premium": 1e40})).refuses("base_premium");

    let with_history = |rows| preview(json!({"risk_group": "retail", "history": rows}));
    with_history(json!([{"year": 2024, "expected_claims": 1, "claim_count": -1}]))
        .refuses("history[0].claim_count");
    with_history(json!([{"expected_claims": 1}])).refuses("history[0].year");
    with_history(json!([{"year": 2024, "exposure": 100, "claim_count": 1}]))
        .refuses("history.expected_claims");
    let year = json!({"year": 1999, "expected_claims": 1, "claim_count": 9});
    with_history(json!([year, year])).refuses("history[1].year");
    assert!(warns(&with_history(json!([year])).ok(), "years_outside_fit"));

    book.send("POST", "/quotes/preview", "{").problem(400, "malformed_json");
    book.post("/quotes", json!({"contract": "GL-0001", "reference": "a\u{0}b"}))
        .problem(422, "invalid_request");
}

#[test]
fn a_changed_contract_is_priced_as_the_fit_saw_it_unless_asked() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let before = book.preview(json!({"contract": "A"}));
    book.import("contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,9\nD,2024,10,500,20");
    let after = book.preview(json!({"contract": "A"}));
    assert_eq!(after["premium"], before["premium"]);
    assert!(warns(&after, "experience_changed"));
    assert!(!warns(&book.preview(json!({"contract": "B"})), "experience_changed"));

    let latest = book.post("/quotes", json!({"contract": "A", "experience": "latest"})).ok();
    assert_near(&latest["risk_adjustment"], 1.0);
    let added = book.post("/quotes", json!({"contract": "D"})).ok();
    assert!(added["premium"] == "500.00" && warns(&added, "experience_changed"));
    app.assert_replays(&latest);
    app.assert_replays(&added);
}

#[test]
fn recorded_quotes_are_found_by_reference_and_paged() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let hostile = "'; DROP TABLE quotes; --";
    let answer = book.post("/quotes", json!({"contract": "A", "reference": hostile}));
    assert_eq!(
        (answer.status, answer.header("location")),
        (201, format!("/v1/quotes/{}", id(&answer.json())).as_str())
    );

    let later = book.post("/quotes", json!({"contract": "B"})).ok();
    assert_eq!(book.items("/quotes?reference=%27%3B%20DROP%20TABLE%20quotes%3B%20--"), [answer.json()]);
    let first = book.get("/quotes?limit=1").ok();
    assert_eq!(first["items"], json!([later]));
    let second = book.get(&format!("/quotes?limit=1&cursor={}", first["next_cursor"].as_str().unwrap())).ok();
    assert_eq!(second, json!({"items": [answer.json()], "next_cursor": null}));
}

#[test]
fn replay_notices_a_quote_that_was_tampered_with() {
    let app = TestApp::start();
    let quote = small_portfolio(&app).post("/quotes", json!({"base_premium": 123})).ok();
    app.database.alter_quote("\"premium\":\"123.00\"", "\"premium\":\"99.00\"");
    let replay = app.post(&format!("/v1/quotes/{}/replay", id(&quote)), json!({})).ok();
    assert_eq!((&replay["matches"], &replay["differences"][0]), (&json!(false), &json!("/premium")));
}

#[test]
fn every_method_is_stored_compared_and_replayed_after_a_restart() {
    let mut app = TestApp::start();
    let book = app.portfolio("book");
    let folder = scratch_folder();
    let claims = folder.path().join("claims.csv");
    book.import(simulated(&[
        "--contracts",
        "150",
        "--two-lines",
        "--persistence",
        "0.9",
        "--claims",
        claims.to_str().unwrap(),
    ]));
    book.send("POST", "/claims", std::fs::read(claims).unwrap()).ok();

    let history = &book.get("/contracts/GL-0003").ok()["history"];
    let mut recorded = Vec::new();
    for method in METHODS {
        book.fit(method, json!({"method": method}));
        let stored = book.post("/quotes", json!({"model": method, "contract": "GL-0003"})).ok();
        let new = book.post("/quotes", json!({"model": method, "history": history})).ok();
        // Under `uncertainty` a stored contract is part of the market, and new business is not.
        assert_eq!(
            stored["lines"][0]["risk_adjustment"] == new["lines"][0]["risk_adjustment"],
            method != "uncertainty",
            "{method}"
        );
        for line in stored["lines"].as_array().unwrap() {
            let layers = line["layers"].as_array().unwrap();
            let product = layers.iter().map(|layer| layer["factor"].as_f64().unwrap()).product();
            assert_near(&line["unbounded_risk_adjustment"], product);
        }
        recorded.extend([stored, new]);
    }

    let side_by_side = book.post("/quotes/compare", json!({"contract": "GL-0003"})).ok();
    for (item, stored) in side_by_side["items"].as_array().unwrap().iter().zip(recorded.iter().step_by(2)) {
        assert_eq!(
            (&item["model"], &item["quote"]["premium"]),
            (&stored["provenance"]["model"], &stored["premium"])
        );
    }

    let with_quality =
        json!({"contract": "GL-0003", "models": ["auto", "regression"], "data_quality": {"ratio": 0.5}});
    let partly = book.post("/quotes/compare", with_quality).ok();
    assert_eq!(
        (&partly["items"][0]["error"], &partly["items"][1]["error"]["code"]),
        (&Value::Null, &json!("option_not_supported"))
    );

    app.replica.end(Signal::SIGTERM);
    app.replica = app.database.replica(&[]);
    for quote in &recorded {
        app.assert_replays(quote);
    }
}

#[test]
fn a_history_of_two_contracts_is_refused() {
    let app = TestApp::start();
    let row =
        |contract, year| json!({"contract": contract, "year": year, "expected_claims": 10, "claim_count": 1});
    small_portfolio(&app)
        .post("/quotes/preview", json!({"history": [row("A", 2023), row("B", 2024)]}))
        .refuses("history");
}

#[test]
fn lines_and_groups_are_found_in_any_case() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(SMALL_BOOK.replace('\n', ",death,retail\n").replacen(",death,retail", ",line,risk_group", 1));
    book.fit("default", json!({}));
    assert_eq!(book.items("/contracts?risk_group=Retail").len(), 3);
    assert_eq!(
        book.preview(json!({"contract": "A", "base_premium": {"Death": 100}}))["base_premium"],
        "100.00"
    );
    book.post("/quotes/preview", json!({"contract": "A", "base_premium": {"Death": 100, "death": 50}}))
        .problem(422, "unknown_line");
}

#[test]
fn a_brief_preview_has_the_figures_of_the_whole_one() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let whole = book.post("/quotes/preview?view=full", json!({"contract": "C"})).ok();
    let brief = book.post("/quotes/preview?view=brief", json!({"contract": "C"})).ok();
    assert_near(&brief["lines"][0]["credibility"], 37.0 / 39.0);
    for path in ["/premium", "/lines/0/risk_adjustment", "/provenance/fit", "/warnings/0/code"] {
        assert_eq!(brief.pointer(path).unwrap(), whole.pointer(path).unwrap());
    }
    assert!(brief["lines"][0].get("layers").is_none());
    assert_eq!(book.get("/contracts/C/premium?model=default&view=brief").ok(), brief);
    book.get("/contracts/C/premium?view=short").refuses("view");
    book.post("/quotes?view=brief", json!({})).refuses("view");
}

#[test]
fn repeats_that_arrive_together_record_one_quote() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let record = |number: usize| {
        book.with("idempotency-key", &(number % 3).to_string()).post("/quotes", json!({"contract": "A"})).ok()
    };
    let answers: Vec<Value> = std::thread::scope(|threads| {
        let senders: Vec<_> = (0..24).map(|number| threads.spawn(move || record(number))).collect();
        senders.into_iter().map(|sender| sender.join().unwrap()).collect()
    });
    assert!(answers.chunks(3).all(|three| three == &answers[..3]));
    assert_eq!(book.items("/quotes").len(), 3);
}

#[test]
fn a_quote_with_a_long_history_is_listed_and_replays() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let history =
        json!([{"year": 2024, "expected_claims": 9000, "claim_count": 9000, "claims": vec![1.5; 9000]}]);
    let quote = book.post("/quotes", json!({"history": history, "base_premium": 100})).ok();
    assert_eq!(app.database.sql("SELECT length(terms) > 36000 AND length(packed) < 2000 FROM quotes"), "t");
    app.assert_replays(&book.items("/quotes")[0]);
    assert_eq!(book.items("/quotes"), [quote]);
}

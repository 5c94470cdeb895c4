//! Putting things right: voiding, superseding, merging, restoring, retiring and erasing.

use crate::prelude::*;

fn void(api: &Api, kind: &str, id: &Value) -> Value {
    api.root().post(&format!("/v1/{kind}/{}/void", id.as_str().unwrap()), json!({"reason": "A mistake"})).ok()
}

fn quote(api: &Api, id: &Value) -> Value {
    api.root().get(&format!("/v1/quotes/{}", id.as_str().unwrap())).ok()
}

fn renew(book: &Api, year: i32, more: Value) -> Value {
    book.post("/renewals", with(&json!({"effective_date": format!("{year}-01-01")}), more)).ok()
}

#[test]
fn a_void_or_superseded_quote_keeps_its_figures_replays_and_is_found_by_its_status() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let first = book.post("/quotes", json!({"contract": "A"})).ok();
    let supersede = |contract: &str, old: &Value| {
        book.post("/quotes", json!({"contract": contract, "supersedes": old["id"], "reason": "A new census"}))
    };
    supersede("B", &first).refuses("supersedes");
    let second = supersede("A", &first).ok();
    supersede("A", &first).problem(409, "already_superseded");
    assert_eq!(
        quote(&app, &first["id"]),
        with(&first, json!({"status": "superseded", "superseded_by": second["id"]}))
    );

    let third = book.as_role("underwriter", None).post("/quotes", json!({"contract": "B"})).ok();
    app.post(&format!("/v1/quotes/{}/void", id(&third)), json!({"reason": " "})).refuses("reason");
    let voided = void(&app, "quotes", &third["id"]);
    assert_eq!(voided, with(&third, json!({"status": "void", "void": voided["void"]})));
    assert_eq!(void(&app, "quotes", &third["id"]), voided);
    app.assert_replays(&voided);
    supersede("B", &third).problem(409, "already_void");

    let today = &first["created_at"].as_str().unwrap()[..10];
    for (filter, wanted) in [
        ("status=superseded", vec![&first]),
        ("status=recorded", vec![&second]),
        ("status=void", vec![&third]),
        ("created_by=underwriter", vec![&third]),
        (&format!("contract=A&from={today}&to=2400-01-01"), vec![&second, &first]),
        ("to=2020-01-01", vec![]),
    ] {
        let listed = book.items(&format!("/quotes?{filter}"));
        assert!(listed.iter().map(id).eq(wanted.into_iter().map(id)), "{filter}");
    }

    let reasons: Vec<Value> =
        book.items("/audit?action=quote").iter().map(|entry| entry["details"]["reason"].clone()).collect();
    assert_eq!(reasons, ["A mistake", "A new census"]);
}

#[test]
fn a_renewal_builds_only_on_what_stands() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let first = renew(&book, 2401, json!({}));
    let rerun = renew(&book, 2401, json!({"contracts": [{"contract": "A", "base_premium": 1000}]}));
    let [result_a, result_b, result_c] = [0, 1, 2].map(|index| &first["results"][index]);
    assert_eq!(
        [result_a, result_b].map(|result| quote(&app, &result["quote"])["status"].take()),
        ["superseded", "recorded"]
    );

    assert_eq!(void(&app, "renewals", &rerun["id"])["status"], "void");
    assert_eq!(
        [result_a, &rerun["results"][0]].map(|result| quote(&app, &result["quote"])["status"].take()),
        ["recorded", "void"]
    );
    assert_eq!(book.items("/quotes?status=void").len(), 1);

    void(&app, "quotes", &result_b["quote"]);
    let requote = book
        .post("/quotes", json!({"contract": "C", "base_premium": 77_000, "supersedes": result_c["quote"]}))
        .ok();
    let next = renew(&book, 2402, json!({}));
    assert_eq!(
        [0, 1, 2].map(|index| &next["results"][index]["previous_premium"]),
        [&result_a["premium"], &Value::Null, &requote["premium"]]
    );
}

#[test]
fn merged_contracts_add_up_and_renew_against_the_sum_until_a_restore_undoes_it() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let before = book.send("POST", "/claims", "contract,year,amount\nA,2025,30\nC,2025,20").ok();
    let last = renew(&book, 2401, json!({}));

    let merge =
        |others: Value| book.post("/contracts/A/merge", json!({"contracts": others, "reason": "Takeover"}));
    merge(json!(["A"])).refuses("contracts[0]");
    merge(json!(["C", "nobody"])).refuses("contracts[1]");
    merge(json!(["C"])).ok();
    let row = &book.get("/contracts/A").ok()["history"][2];
    assert_eq!(
        [&row["exposure"], &row["claim_count"], &row["claims"]],
        [&json!(600.0), &json!(8.0), &json!([20.0, 30.0])]
    );
    book.get("/contracts/C").problem(404, "unknown_contract");

    book.fit("default", given_model());
    let sum = cents(&last["results"][0]["premium"]) + cents(&last["results"][2]["premium"]);
    let merged = renew(&book, 2402, json!({"max_change": 0}))["results"][0].take();
    assert_eq!([&merged["previous_premium"], &merged["premium"]].map(cents), [sum, sum]);
    assert_eq!([&merged["change"]["base_premium"], &merged["change"]["total"]], ["0.00", "0.00"]);
    let uncapped = renew(&book, 2403, json!({}));
    assert_eq!(cents(&uncapped["results"][0]["previous_premium"]), sum);

    let restored = book.post("/revisions/2/restore", json!({"reason": "The deal fell through"})).ok();
    assert_eq!([&restored["revision"], &restored["data_sha256"]], [&json!(4), &before["data_sha256"]]);
    assert_eq!(
        app.database.replica(&[]).at("book").get("/contracts/C").ok()["history"][2]["claims"],
        json!([20.0])
    );
    assert_eq!(book.items("/audit?action=revision")[0]["details"]["reason"], "The deal fell through");
    book.post("/revisions/9/restore", json!({"reason": "None such"})).problem(404, "unknown_revision");
}

#[test]
fn a_merger_never_takes_unknown_for_zero_or_adds_periods_that_differ() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,period_start,exposure,claim_count\nA,2024-01-01,10,1\nB,2024-01-01,20,\nC,2024-07-01,5,0",
    );

    let merge =
        |other: &str| book.post("/contracts/A/merge", json!({"contracts": [other], "reason": "Takeover"}));
    merge("C").problem(422, "periods_overlap");
    assert!(warns(&merge("B").ok(), "sum_unknown"));
    let row = &book.get("/contracts/A").ok()["history"][0];
    assert_eq!([&row["exposure"], &row["claim_count"]], [&json!(30.0), &Value::Null]);
}

#[test]
fn a_retired_model_prices_no_more_and_its_name_starts_afresh() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/models/default", with(&given_model(), json!({"schedule": {"cron": "0 2 1 1 *"}}))).ok();
    let recorded = book.post("/quotes", json!({"contract": "A"})).ok();

    book.send("DELETE", "/models/default", "").refuses("reason");
    book.send("DELETE", "/models/default?reason=Replaced", "").ok();
    assert!(book.items("/models").is_empty());
    assert_eq!(app.database.sql("SELECT count(next_run_at) FROM models"), "0");
    app.assert_replays(&recorded);

    let fit = format!("/v1/fits/{}", recorded["provenance"]["fit"].as_str().unwrap());
    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);
    let fit_page = &fit["/v1".len()..];
    assert!(visitor.get(fit_page).text().contains("model retired"));

    assert_eq!(book.put("/models/default", json!({})).ok()["version"], 3);
    book.post("/quotes/preview", json!({"contract": "A"})).problem(409, "no_fit_in_force");
    app.post(&format!("{fit}/activation"), json!({})).problem(409, "model_retired");
}

#[test]
fn a_dump_holds_nothing_of_an_erased_portfolio_and_its_successor_inherits_nothing() {
    let app = TestApp::with_arguments(&["--webhook-hosts", "127.0.0.1:9"]);
    let other_replica = app.database.replica(&[]);
    let unrelated_quote = small_portfolio(&app).post("/quotes", json!({"contract": "A"})).ok();

    let book = app.portfolio("gone");
    book.put("/webhooks/own", json!({"url": "http://127.0.0.1:9/Hidden", "events": ["census.imported"]}))
        .ok();
    let once = |key: &str| book.with("idempotency-key", key);
    let file = THREE_SCHEMES.replace("A,", "Hidden Ltd,").replace("200000", "987654.25");
    let import = once("import").import(&file);
    let fit = book.fit("default", given_model());
    let planned = format!("/v1/fits/{}/activation", id(&fit));
    app.post(&planned, json!({"effective_from": "2400-01-01", "reason": "Hidden"})).ok();
    app.send("DELETE", &planned, "").ok();
    book.put("/contracts/Hidden%20Ltd/judgements", json!({"external_information": {"level": 0.9}})).ok();
    book.put("/qualities/Hidden", json!({"ratio": 0.5})).ok();
    book.put("/loadings/Hidden", json!({})).ok();
    book.send("PUT", "/rate-tables/Hidden", "age,rate\n40,0.001").ok();
    let recorded = once("quote").post("/quotes", json!({"contract": "Hidden Ltd"})).ok();
    app.database.sql("UPDATE idempotency SET portfolio_id = NULL WHERE idempotency_key = 'import'");
    renew(&book, 2401, json!({}));
    void(&app, "renewals", &renew(&book, 2401, json!({}))["id"]);
    let sole_admin = app.as_role("admin", Some(&["gone"]));
    let shared_admin = app.as_role("admin", Some(&["gone", "book"]));

    let marks = [
        "Hidden",
        "987654",
        recorded["premium"].as_str().unwrap(),
        import["data_sha256"].as_str().unwrap(),
        id(&fit),
    ];
    let marks_in_dump = || {
        let dump = app.database.dump() + &app.database.recorded();
        marks.map(|mark| dump.contains(mark) || dump.contains(&hex::encode(mark)))
    };
    assert_eq!(marks_in_dump(), [true; 5]);
    let entries = book.items("/audit").len();

    book.send("DELETE", "?confirm=book", "").refuses("confirm");
    let erasure = sole_admin.at("gone").send("DELETE", "?confirm=gone", "").ok();
    assert_eq!(erasure["revoked_keys"].as_array().unwrap().len(), 1);
    assert_eq!(marks_in_dump(), [false; 5]);

    let blanked: Vec<Value> =
        app.items("/v1/audit").into_iter().filter(|entry| entry["portfolio"] == "gone").collect();
    assert_eq!((blanked.len(), &blanked[0]["action"]), (entries + 1, &json!("portfolio.erased")));
    assert!(blanked.iter().all(|entry| entry["subject"] == "" && entry["details"] == json!({})));
    // The key that erased the portfolio was for that portfolio alone, so its name is erased too.
    assert_eq!(blanked[0]["actor"], "erased key");
    assert!(blanked[1..].iter().all(|entry| entry["actor"] == "admin"));
    eventually("every replica forgets it", || (other_replica.at("gone").get("").status == 404).then_some(()));

    assert_eq!(app.portfolio("gone").items("/audit").len(), 1);
    assert_eq!(once("import").import(SMALL_BOOK)["revision"], 1);
    sole_admin.at("gone").get("").problem(401, "invalid_key");
    shared_admin.at("gone").get("").problem(403, "portfolio_forbidden");
    shared_admin.assert_replays(&unrelated_quote);

    for statement in ["UPDATE audit_log SET subject = '' WHERE portfolio = 'book'", "DELETE FROM audit_log"] {
        let while_erasing = format!("SET credrate.erasing = 'on'; {statement}");
        let refusal = app.database.psql().args(["-c", &while_erasing]).output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&refusal).contains("append-only"), "{statement}");
    }
}

#[test]
fn a_quote_stays_superseded_while_any_later_run_stands() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let runs = [(); 3].map(|()| renew(&book, 2401, json!({})));
    let status = |run: usize| quote(&app, &runs[run]["results"][0]["quote"])["status"].take();

    void(&app, "renewals", &runs[1]["id"]);
    assert_eq!([0, 1, 2].map(status), ["superseded", "void", "recorded"]);

    void(&app, "renewals", &runs[2]["id"]);
    assert_eq!(status(0), "recorded");
    renew(&book, 2401, json!({}));
    assert_eq!((status(0), book.items("/quotes?status=recorded").len()), (json!("superseded"), 3));
}

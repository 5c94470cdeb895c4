//! An underwriter hands a quote to an actuary, who records or declines exactly that quote.

use crate::prelude::*;

/// New business has a risk adjustment of 1, so with a fifth for commission a base premium of 8,000 gives 10,000.
pub fn referring_portfolio(api: &Api) -> Api {
    let book = given_portfolio(api);
    book.put("/loadings/standard", json!({"commission": 0.2, "max_discount": 0.05})).ok();
    book
}

/// A tenth off, which is twice what an underwriter may give.
pub fn a_tenth_off() -> Value {
    json!({
        "reference": "Joinery",
        "base_premium": 8000,
        "loadings": "standard",
        "offered_premium": 9000,
        "reason": "To match the incumbent",
    })
}

pub fn decide(api: &Api, referral: &Value, request: Value) -> Answer {
    api.root().post(&format!("/v1/referrals/{}/decision", id(referral)), request)
}

#[test]
fn the_recorded_quote_is_the_referred_one_whatever_has_changed_since() {
    let app = TestApp::start();
    let book = referring_portfolio(&app);
    book.send("PUT", "/rate-tables/own", "age,rate\n40,0.002\n50,0.004").ok();
    let underwriter = book.as_role("underwriter", None);
    let request = json!({
        "rate_table": "own",
        "loadings": "standard",
        "offered_premium": 4000,
        "reason": "Won on price",
    });
    let census = "name,age,benefit\nQuillfeather,40,1234000\nOther,50,500000\n";

    let referred = underwriter.multipart(
        "/referrals",
        &[("request", request.to_string().as_bytes()), ("census", census.as_bytes())],
    );
    let referral = referred.ok();
    assert_eq!(
        (referred.status, referred.header("location")),
        (201, format!("/v1/referrals/{}", id(&referral)).as_str())
    );
    // The premium is 1,234,000 × 0.002 + 500,000 × 0.004. The technical premium is that divided by 0.8.
    let priced = &referral["priced"];
    assert_eq!(
        [&referral["status"], &priced["premium"], &priced["offer"]["technical_premium"]],
        ["open", "4468.00", "5585.00"]
    );
    assert!(book.items("/quotes").is_empty());
    let stored = app.database.sql("SELECT terms || answer FROM referrals");
    assert!(!stored.contains("Quillfeather") && !stored.contains("1234000"), "{stored}");

    book.put("/loadings/standard", json!({"commission": 0.5})).ok();
    book.fit("default", with(&given_model(), json!({"level": {"trend": 0.2}})));
    decide(&underwriter, &referral, json!({"decision": "record"})).problem(403, "role_too_low");
    let decided = decide(&app, &referral, json!({"decision": "record", "reason": "For one year"})).ok();
    let quote = app.get(&format!("/v1/quotes/{}", decided["quote"].as_str().unwrap())).ok();
    for (name, value) in priced.as_object().unwrap() {
        assert_eq!(&quote[name], value, "{name}");
    }
    app.assert_replays(&quote);

    let seen = underwriter.root().get(&format!("/v1/referrals/{}", id(&referral))).ok();
    assert_eq!(
        [&seen["status"], &seen["reason"], &seen["decided_by"]],
        [&json!("recorded"), &json!("For one year"), &quote["created_by"]]
    );
    decide(&app, &referral, json!({"decision": "decline", "reason": "Too late"}))
        .problem(409, "already_decided");
    assert_eq!(book.items("/audit?action=referral").len(), 2);
}

#[test]
fn a_referral_is_declined_with_a_reason_or_withdrawn_and_records_nothing() {
    let app = TestApp::start();
    let book = referring_portfolio(&app);
    let underwriter = book.as_role("underwriter", None);
    let within_authority = with(&a_tenth_off(), json!({"offered_premium": 9600}));
    underwriter.post("/referrals", within_authority).problem(409, "no_actuary_needed");
    underwriter
        .post("/referrals", with(&a_tenth_off(), json!({"expected_premium": 9100})))
        .problem(409, "premium_changed");

    let repeating = underwriter.with("idempotency-key", "once");
    let [declined, again] = [(); 2].map(|()| repeating.post("/referrals", a_tenth_off()).ok());
    assert_eq!(declined, again);
    let withdrawn = underwriter.post("/referrals", a_tenth_off()).ok();
    assert_eq!(book.items("/referrals?status=open").len(), 2);

    decide(&app, &declined, json!({"decision": "decline"})).refuses("reason");
    decide(&app, &declined, json!({"decision": "decline", "reason": "The history is too short"})).ok();
    decide(&underwriter, &withdrawn, json!({"decision": "withdraw"})).ok();
    let states: Vec<Value> = book
        .items("/referrals")
        .iter()
        .map(|referral| json!([referral["status"], referral["quote"]]))
        .collect();
    assert_eq!(states, [json!(["withdrawn", null]), json!(["declined", null])]);
    assert!(book.items("/quotes").is_empty());

    book.send("DELETE", "?confirm=book", "").ok();
    assert_eq!(
        app.database
            .sql("SELECT (SELECT count(*) FROM referrals) + (SELECT count(*) FROM referral_decisions)"),
        "0"
    );
}

#[test]
fn a_referred_quote_supersedes_another_only_once_it_is_recorded() {
    let app = TestApp::start();
    let book = referring_portfolio(&app);
    let earlier = book.post("/quotes", json!({"base_premium": 8000})).ok();
    let replacing = with(&a_tenth_off(), json!({"supersedes": earlier["id"]}));
    let [first, second] = [(); 2].map(|()| book.post("/referrals", replacing.clone()).ok());
    let status = || app.get(&format!("/v1/quotes/{}", id(&earlier))).ok()["status"].take();
    assert_eq!(status(), "recorded");

    decide(&app, &first, json!({"decision": "record"})).ok();
    assert_eq!(status(), "superseded");

    decide(&app, &second, json!({"decision": "record"})).problem(409, "already_superseded");
    book.post("/referrals", replacing).problem(409, "already_superseded");
    assert_eq!((book.items("/referrals?status=open").len(), book.items("/quotes").len()), (1, 2));
}

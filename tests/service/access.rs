use crate::openapi::{Demo, operations};
use crate::prelude::*;

const ROLES: [&str; 6] = ["viewer", "feed", "analyst", "underwriter", "actuary", "admin"];

/// These routes belong to no portfolio. A key for another portfolio may read them, but must see nothing of the demo.
const READABLE_BY_STRANGERS: [&str; 6] =
    ["/v1/portfolios", "/v1/me", "/v1/keys", "/v1/audit", "/v1/schedules", "/v1/templates/experience"];

/// The roles that may make a call, the lowest first. They are taken from the roles' definitions, not from the code.
fn roles_that_may(method: &str, path: &str) -> &'static [&'static str] {
    let path_alone = path.split('?').next().unwrap();
    let ends_with = |endings: &[&str]| endings.iter().any(|ending| path_alone.ends_with(ending));
    let shows_premiums = ends_with(&["/premium", "/premiums", "/preview", "/compare", "/GL-0042/change"]);
    match method {
        _ if path.starts_with("/v1/keys") || path == "/v1/audit" => &["admin"],
        _ if path.contains("/webhooks") || path.contains("?confirm") => &["admin"],
        _ if shows_premiums => &["analyst", "underwriter", "actuary", "admin"],
        _ if method == "GET" || ends_with(&["/replay"]) => &ROLES,
        _ if ends_with(&["/experience", "/claims", "/census", "/changes"]) => &["feed", "actuary", "admin"],
        _ if ends_with(&["/quotes", "/renewals", "/judgements", "/void", "/cancellation", "/referrals"]) => {
            &["underwriter", "actuary", "admin"]
        }
        _ => &["actuary", "admin"],
    }
}

#[test]
fn every_route_refuses_a_missing_key_too_low_a_role_and_another_portfolios_key() {
    let demo = Demo::start();
    assert_every_route_is_guarded(&demo, |role, portfolios| demo.api.as_role(role, portfolios));
}

pub fn assert_every_route_is_guarded(demo: &Demo, caller: impl Fn(&str, Option<&[&str]>) -> Api) {
    let by_role = std::collections::HashMap::from(ROLES.map(|role| (role, caller(role, None))));
    let stranger = caller("admin", Some(&["other"]));
    let operations = operations(&demo.api);
    assert!(operations.len() > 45);
    for operation in operations.iter().filter(|operation| operation.path.starts_with("/v1/")) {
        let call = |api: &Api| operation.call(api);
        let allowed = roles_that_may(&operation.method, &operation.path);
        let is_read = operation.method == "GET";

        call(&demo.api.with("authorization", "")).problem(401, "key_missing");
        call(&demo.api.with_key("crk_guess")).problem(401, "invalid_key");
        for role in ROLES.iter().filter(|role| !allowed.contains(role)) {
            call(&by_role[role]).problem(403, "role_too_low");
        }

        let answer = call(&stranger);
        if is_read && READABLE_BY_STRANGERS.contains(&operation.path.as_str()) {
            assert!(answer.status == 200 && !answer.text().contains("demo"), "{}", operation.path);
        } else {
            answer.problem(403, "portfolio_forbidden");
        }

        // A call that changes something may not work twice, so only the lowest role tries it.
        let roles_to_try = if is_read { 3 } else { 1 };
        for role in allowed.iter().take(roles_to_try) {
            assert!(call(&by_role[role]).status < 300, "{} {} as {role}", operation.method, operation.path);
        }
    }
}

#[test]
fn keys_are_stored_hashed_never_logged_and_can_be_revoked() {
    let mut app = TestApp::with_arguments(&["--log-format", "json", "--log", "debug"]);
    let repeatable = app.with("idempotency-key", "one");
    let key = repeatable.post("/v1/keys", json!({"role": "viewer"})).ok();
    assert_eq!(repeatable.post("/v1/keys", json!({"role": "viewer"})).ok(), key);
    let secret = key["key"].as_str().unwrap();

    let traced = app.with_key(secret).with("x-request-id", "trace-7").get("/v1/portfolios");
    assert_eq!(traced.header("x-request-id"), "trace-7");
    let injected = app.with("x-request-id", "\" injected=\"").get("/healthz");
    assert_ne!(injected.header("x-request-id"), "\" injected=\"");

    app.send("DELETE", &format!("/v1/keys/{}", id(&key)), "").ok();
    app.with_key(secret).get("/v1/portfolios").problem(401, "invalid_key");
    app.send("DELETE", &format!("/v1/keys/{}", id(&app.items("/v1/keys")[0])), "")
        .problem(409, "last_admin_key");
    app.as_role("admin", Some(&["mine"]))
        .post("/v1/keys", json!({"role": "viewer"}))
        .problem(403, "portfolio_forbidden");

    assert!(app.replica.end(Signal::SIGTERM).success());
    let (log, dump) = (app.replica.log(), app.database.dump());
    assert!([secret, ADMIN_KEY].iter().all(|secret| !log.contains(secret) && !dump.contains(secret)));
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["span"]["id"] == "trace-7"
        && line["route"] == "/v1/portfolios"
        && line["status"] == 200));
}

#[test]
fn the_audit_log_has_every_change_and_cannot_be_altered() {
    let app = TestApp::start();
    let book = small_portfolio(&app.as_role("actuary", None));
    let entries: Vec<Value> =
        app.items("/v1/audit").iter().rev().map(|entry| json!([entry["actor"], entry["action"]])).collect();
    let by_actuary =
        ["portfolio.changed", "experience.imported", "model.changed", "fit.created", "fit.activated"]
            .map(|action| json!(["actuary", action]));
    let key_creations = [json!(["start-up", "key.created"]), json!(["admin", "key.created"])];
    assert_eq!(entries, [&key_creations[..], &by_actuary[..]].concat());
    assert_eq!(book.items("/audit").len(), 5);

    for statement in [
        "UPDATE audit_log SET actor = 'x'",
        "DELETE FROM audit_log",
        "TRUNCATE audit_log",
        "DELETE FROM activations",
        "UPDATE fits SET revision = 1",
    ] {
        let refusal = app.database.psql().args(["-c", statement]).output().unwrap().stderr;
        assert!(String::from_utf8_lossy(&refusal).contains("append-only"), "{statement}");
    }
}

#[test]
fn a_front_end_learns_who_its_caller_is_and_which_names_there_are() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let feed = book.as_role("feed", Some(&["book"]));
    assert_eq!(
        feed.get("/names").ok(),
        json!({"lines": [], "risk_groups": [], "risk_classes": [], "factors": {}})
    );

    let file = "contract,year,line,risk_group,risk_class,exposure,region,salary\n\
        A,2025,death,retail,small,1,north,5\n\
        B,2025,ltd,bank,small,1,east,6";
    feed.send("POST", "/experience?factors=region,salary:number", file).ok();
    let names = json!({
        "lines": ["death", "ltd"],
        "risk_groups": ["bank", "retail"],
        "risk_classes": ["small"],
        "factors": {"region": ["east", "north"], "salary": []},
    });
    assert_eq!(feed.get("/names").ok(), names);

    let me = feed.root().get("/v1/me").ok();
    assert_eq!(
        json!([me["name"], me["role"], me["acts_as"], me["portfolios"]]),
        json!(["feed", "feed", ["viewer", "feed"], ["book"]])
    );
}

#[test]
fn in_the_workbench_an_analyst_previews_and_a_feed_imports_and_neither_records() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let [(analyst, token), (feed, feeds_token)] = ["analyst", "feed"].map(|role| {
        let key = app.post("/v1/keys", json!({"role": role})).ok();
        crate::pages::sign_in(&app, key["key"].as_str().unwrap())
    });

    let form = analyst.get("/portfolios/book/quote").text();
    assert!(form.contains(">Preview<") && !form.contains("Record quote"));
    let quote = |step: &str| {
        analyst.send("POST", "/portfolios/book/quote", format!("{token}&contract=A&step={step}"))
    };
    assert!(quote("preview").text().contains("303,846.15"));
    assert_eq!(quote("record").status, 403);
    assert!(analyst.get("/portfolios/book/premiums?format=csv").text().contains("303846.15"));
    assert!(
        !analyst.get("/portfolios/book/imports").text().contains("Import a file")
            && book.items("/quotes").is_empty()
    );

    let overview = feed.get("/portfolios/book/imports").text();
    assert!(
        overview.contains("Import a file")
            && !overview.contains("All premiums")
            && !overview.contains("value=\"rate_table\"")
    );
    assert_eq!(feed.get("/portfolios/book/premiums").status, 403);
    assert_eq!(feed.send("POST", "/portfolios/book/fits", feeds_token).status, 403);
}

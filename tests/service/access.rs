use crate::openapi::{Demo, operations};
use crate::prelude::*;

const ROLES: [&str; 4] = ["viewer", "underwriter", "actuary", "admin"];

/// From the roles' own definitions, not from the code: who reads, quotes, changes data, or manages keys.
fn least_role(method: &str, path: &str) -> usize {
    let is_quoting =
        ["/quotes", "/preview", "/compare", "/renewals", "/judgements", "/void", "/cancellation"]
            .iter()
            .any(|ending| path.ends_with(ending));
    match method {
        _ if path.starts_with("/v1/keys") || path == "/v1/audit" => 3,
        _ if path.contains("/webhooks") || path.contains("?confirm") => 3,
        _ if path.ends_with("/premium") => 1,
        _ if method == "GET" || path.ends_with("/replay") => 0,
        _ if is_quoting => 1,
        _ => 2,
    }
}

#[test]
fn every_route_refuses_a_missing_key_too_low_a_role_and_another_portfolios_key() {
    let demo = Demo::start();
    assert_every_route_is_guarded(&demo, |role, portfolios| demo.api.as_role(role, portfolios));
}

pub fn assert_every_route_is_guarded(demo: &Demo, caller: impl Fn(&str, Option<&[&str]>) -> Api) {
    let by_role = ROLES.map(|role| caller(role, None));
    let stranger = caller("admin", Some(&["other"]));
    let operations = operations(&demo.api);
    assert!(operations.len() > 45);
    for operation in operations.iter().filter(|operation| operation.path.starts_with("/v1/")) {
        let (call, least) = (|api: &Api| operation.call(api), least_role(&operation.method, &operation.path));
        call(&demo.api.with("authorization", "")).problem(401, "key_missing");
        call(&demo.api.with_key("crk_guess")).problem(401, "invalid_key");
        by_role[..least].iter().for_each(|api| _ = call(api).problem(403, "role_too_low"));
        let strangers = call(&stranger);
        if operation.method == "GET"
            && ["/v1/portfolios", "/v1/keys", "/v1/audit", "/v1/schedules", "/v1/templates/experience"]
                .contains(&operation.path.as_str())
        {
            assert!(strangers.status == 200 && !strangers.text().contains("demo"), "{}", operation.path);
        } else {
            strangers.problem(403, "portfolio_forbidden");
        }
        assert!(
            call(&by_role[least]).status < 300,
            "{} {} as {}",
            operation.method,
            operation.path,
            ROLES[least]
        );
    }
}

#[test]
fn keys_are_stored_hashed_never_logged_and_can_be_revoked() {
    let mut app = TestApp::with_arguments(&["--log-format", "json", "--log", "debug"]);
    let repeatable = app.with("idempotency-key", "one");
    let made = repeatable.post("/v1/keys", json!({"role": "viewer"})).ok();
    assert_eq!(repeatable.post("/v1/keys", json!({"role": "viewer"})).ok(), made);
    let secret = made["key"].as_str().unwrap();
    assert_eq!(
        app.with_key(secret).with("x-request-id", "trace-7").get("/v1/portfolios").header("x-request-id"),
        "trace-7"
    );
    assert_ne!(
        app.with("x-request-id", "\" injected=\"").get("/healthz").header("x-request-id"),
        "\" injected=\""
    );
    app.send("DELETE", &format!("/v1/keys/{}", id(&made)), "").ok();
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
    assert_eq!(
        entries,
        [&[json!(["start-up", "key.created"]), json!(["admin", "key.created"])], &by_actuary[..]].concat()
    );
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

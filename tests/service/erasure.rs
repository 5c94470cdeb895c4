//! What is left of an erased portfolio.

use crate::prelude::*;
use crate::restore::unpacked;

/// This word is in the name of each key that was for the portfolio `gone` alone, and so in its `Idempotency-Key`.
const MARK: &str = "Hidden";

/// The key's name is also the request's `Idempotency-Key`, so that its answer is stored.
fn make_key(maker: &Api, name: &str, portfolios: &[&str]) -> Value {
    let request = json!({"name": name, "role": "admin", "portfolios": portfolios});
    maker.root().with("idempotency-key", name).post("/v1/keys", request).ok()
}

/// A client that calls with this key.
fn holder(api: &Api, key: &Value) -> Api {
    api.with_key(key["key"].as_str().unwrap())
}

fn revoke(api: &Api, key: &Value) -> Answer {
    api.send("DELETE", &format!("/v1/keys/{}", id(key)), "")
}

/// Erases `gone` beside `kept`, and then makes a new `gone` whose key is revoked.
fn erase_a_portfolio_with_keys(api: &Api) {
    api.portfolio("kept");
    api.portfolio("gone");
    let broker = holder(api, &make_key(api, "Hidden broker", &["gone"]));
    broker.at("gone").import(SMALL_BOOK);
    make_key(&broker, "Hidden clerk", &["gone"]);
    revoke(api, &make_key(api, "Hidden leaver", &["gone"])).ok();
    make_key(api, "shared", &["gone", "kept"]);
    revoke(api, &make_key(api, "shared leaver", &["gone", "kept"])).ok();
    broker.at("gone").send("DELETE", "?confirm=gone", "").ok();

    api.portfolio("gone");
    revoke(api, &make_key(api, "successor", &["gone"])).ok();
}

fn keys_seen_by(admin: &Api) -> Value {
    admin.items("/v1/keys").iter().map(|key| json!([key["name"], key["portfolios"]])).collect()
}

fn assert_nothing_is_shown(api: &Api) {
    let neighbour = api.as_role("admin", Some(&["kept"]));
    let wanted = json!([["shared", ["kept"]], ["shared leaver", ["kept"]], ["admin", ["kept"]]]);
    assert_eq!(keys_seen_by(&neighbour), wanted);

    let heir = api.as_role("admin", Some(&["gone"]));
    assert_eq!(keys_seen_by(&heir), json!([["successor", ["gone"]], ["admin", ["gone"]]]));

    let mut erased = api.items("/v1/keys");
    erased.retain(|key| key["portfolios"] == json!([]));
    assert_eq!(erased.len(), 3);
    for key in erased {
        assert!(key["name"] == "erased key" && key["revoked_at"].is_string(), "{key}");
        revoke(&neighbour, &key).problem(403, "portfolio_forbidden");
    }
}

fn assert_nothing_is_left(database: &Database, api: &Api) {
    let dump = database.dump();
    let traces: Vec<&str> =
        dump.lines().filter(|line| line.contains(MARK) || line.contains(r#""gone","kept""#)).collect();
    assert_eq!(traces, [""; 0]);

    let creations = api.items("/v1/audit?action=key.created");
    assert_eq!(creations.iter().filter(|entry| entry["erased"] == true).count(), 3);
    let shared = creations.iter().find(|entry| entry["details"]["name"] == "shared").unwrap();
    assert_eq!(shared["details"]["portfolios"], json!(["kept"]));
}

#[test]
fn an_erased_portfolios_keys_are_shown_to_no_other_portfolios_admin() {
    let app = TestApp::start();
    erase_a_portfolio_with_keys(&app);
    assert_nothing_is_shown(&app);
}

#[test]
fn nothing_of_an_erased_portfolios_keys_stays_in_the_database() {
    let app = TestApp::start();
    erase_a_portfolio_with_keys(&app);
    assert_nothing_is_left(&app.database, &app);

    // A repeated request for a key that lives on still makes no second one.
    let repeated = make_key(&app, "shared", &["gone", "kept"]);
    assert_eq!(repeated["portfolios"], json!(["kept"]));
    holder(&app, &repeated).at("kept").get("").ok();
}

/// The dump is what `erase_a_portfolio_with_keys` left under the release in the file's name.
#[test]
fn an_upgrade_finishes_the_erasures_of_the_release() {
    let database = unpacked(&tool("tests/released/cfc0c80-erasure.sql.gz"));
    assert!(database.dump().contains(MARK));
    let replica = database.replica(&[]);
    assert_nothing_is_left(&database, &replica);
    assert_nothing_is_shown(&replica);
}

#[test]
fn the_audit_rows_of_keys_that_lost_no_portfolio_cannot_be_changed() {
    let app = TestApp::start();
    make_key(&app, "kept", &["kept"]);
    for name in ["kept", "admin"] {
        let statement = format!(
            "SET credrate.erasing = 'on'; \
             UPDATE audit_log SET erased = true WHERE details ->> 'name' = '{name}'"
        );
        assert!(failure_of(app.database.psql().args(["-c", &statement])).contains("append-only"), "{name}");
    }
}

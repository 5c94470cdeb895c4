//! Several replicas on one database, and a database that goes away.

use crate::prelude::*;

fn assert_all_follow(replicas: &[Replica], what: &str, holds: impl Fn(&Api) -> bool) {
    for replica in replicas {
        eventually(what, || holds(replica).then_some(()));
    }
}

fn assert_changes_spread(replicas: &[Replica]) {
    let key = replicas[0].post("/v1/keys", json!({"role": "viewer"})).ok();
    let status = |api: &Api| api.with_key(key["key"].as_str().unwrap()).get("/v1/portfolios").status;
    assert_all_follow(replicas, "a new key", |api| status(api) == 200);

    let fit = replicas[0].at("book").fit("default", json!({}));
    assert_all_follow(replicas, "a new fit", |api| {
        api.at("book").post("/quotes/preview", json!({})).json()["provenance"]["fit"] == fit["id"]
    });

    replicas[0].send("DELETE", &format!("/v1/keys/{}", id(&key)), "").ok();
    assert_all_follow(replicas, "a revocation", |api| status(api) == 401);
}

#[test]
fn three_replicas_follow_each_change_also_without_notifications() {
    let database = Database::new();
    let replicas = std::thread::scope(|threads| {
        [(); 3].map(|()| threads.spawn(|| database.replica(&[]))).map(|started| started.join().unwrap())
    });
    small_portfolio(&replicas[0]);
    assert_changes_spread(&replicas);

    let listeners = "FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'";
    eventually("all three listen", || {
        (database.sql(&format!("SELECT count(*) {listeners}")) == "3").then_some(())
    });
    assert_eq!(database.sql(&format!("SELECT count(pg_terminate_backend(pid)) {listeners}")), "3");
    assert_changes_spread(&replicas);

    // A change that nobody is told of can only be found by the poll.
    let key = replicas[0].as_role("viewer", None);
    database.sql("UPDATE keys SET revoked_at = now() WHERE name = 'viewer'");
    assert_all_follow(&replicas[..1], "a silent revocation", |_| key.get("/v1/portfolios").status == 401);
}

#[test]
fn three_replicas_make_each_scheduled_run_once() {
    let database = Database::new();
    let replicas = [(); 3].map(|()| database.replica(&[]));
    let model = json!({"window": 9, "schedule": {"cron": "* * * * * *", "activate": "always"}});
    small_portfolio(&replicas[0]).put("/models/default", model).ok();
    let has_five_runs =
        "SELECT count(*) >= 5 FROM jobs WHERE scheduled_for IS NOT NULL AND status = 'succeeded'";
    eventually("five runs", || (database.sql(has_five_runs) == "t").then_some(()));

    let runs = "SELECT count(*) = count(DISTINCT date_trunc('second', scheduled_for)), max(attempts) \
                FROM jobs WHERE scheduled_for IS NOT NULL";
    assert_eq!(database.sql(runs), "t|1");
    assert_eq!(database.sql("SELECT count(*) FROM fits WHERE provenance ->> 'trigger' = 'schedule'"), "1");
}

#[test]
fn previews_go_on_while_postgres_is_away_and_the_service_recovers() {
    let database = Database::on(Postgres::start());
    let replica = database.replica(&[]);
    let book = small_portfolio(&replica);
    book.import("contract,year,expected_claims,claim_count\nB,2024,10,4");
    let before = book.preview(json!({"contract": "A"}));
    replica.get("/readyz").ok();

    database.server.cluster.stop().unwrap();
    assert_eq!(book.preview(json!({"contract": "A"})), before);
    for refused in [
        book.post("/quotes", json!({})),
        book.send("POST", "/experience", SMALL_BOOK),
        book.post("/models/default/fits", json!({})),
        replica.get("/readyz"),
    ] {
        refused.problem(503, "database_unavailable");
        assert_eq!(refused.header("retry-after"), "2");
    }
    replica.get("/healthz").ok();

    database.server.cluster.resume().unwrap();
    eventually("readiness", || (replica.get("/readyz").status == 200).then_some(()));
    book.post("/quotes", json!({})).ok();
    assert_eq!(book.fit("default", json!({}))["provenance"]["data_revision"], 2);
    assert_eq!(database.sql("SELECT count(*) FROM quotes"), "1");
}

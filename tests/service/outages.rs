//! A database that fails over, goes silent, turns read-only, fills up or is set up oddly.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::prelude::*;

/// The promise to operators. It is a bound on an outage, not a measure of speed.
const RECOVERY: Duration = Duration::from_secs(15);

fn assert_recovers(what: &str, works: impl FnMut() -> bool) {
    let started = Instant::now();
    wait_until(what, works);
    assert!(started.elapsed() < RECOVERY, "{what} took {:?}", started.elapsed());
}

fn row_of_a(claims: u32) -> String {
    format!("contract,year,expected_claims,base_premium,claim_count\nA,2024,10,1100,{claims}")
}

#[test]
fn what_a_failover_loses_is_absent_on_every_replica() {
    let primary = Database::on(Postgres::start());
    let relay = Relay::to(&primary);
    let replicas = [(); 2].map(|()| relay.in_front_of(&primary).replica(&[]));
    let [first, second] = [small_portfolio(&replicas[0]), replicas[1].at("book")];
    let standby = primary.standby();
    standby.server.cluster.stop().unwrap();

    let change = |api: &Api, size: u32| {
        api.import(row_of_a(size));
        api.put("/contracts/A/judgements", json!({"external_information": {"level": size}})).ok();
        api.send("PUT", "/rate-tables/own", format!("age,rate\n40,0.00{size}")).ok();
    };
    change(&first, 7);
    let lost_fit = first.post("/models/default/fits", json!({})).ok();
    let request = json!({
        "contract": "A",
        "experience": "latest",
        "rate_table": "own",
        "census": [{"age": 40, "benefit": 1_000_000}],
    });
    wait_until("both have it", || {
        second.post("/quotes/preview", request.clone()).json() == first.preview(request.clone())
    });

    kill_postgres(primary.server.data_dir());
    standby.server.cluster.resume().unwrap();
    standby.promote();

    // The lost revision and version numbers are used again, for other contents, before the two replicas reconnect.
    let fresh = standby.replica(&[]);
    change(&fresh.at("book"), 2);
    relay.lead_to(&standby);
    let expected = fresh.at("book").preview(request.clone());
    assert_eq!(expected["base_premium"], "2000.00");
    for api in [&first, &second] {
        assert_recovers("it agrees", || api.post("/quotes/preview", request.clone()).json() == expected);
        api.post("/quotes/preview", json!({"fit": lost_fit["id"]})).problem(404, "unknown_fit");
    }
    assert_eq!(first.import("contract,year,expected_claims,claim_count\nD,2024,1,1")["revision"], 3);
    output_of(&mut standby.command(&["verify"]));
}

#[test]
fn a_url_with_two_hosts_follows_the_promoted_one() {
    let primary = Database::on(Postgres::start());
    let standby = primary.standby();
    let relays = [Relay::to(&standby), Relay::to(&primary)];
    let url = format!(
        "postgres://credrate@127.0.0.1:{},127.0.0.1:{}/{}",
        relays[0].port,
        relays[1].port,
        primary.name()
    );
    primary.set("synchronous_standby_names", "*");
    let replica = Database { server: primary.server.clone(), url }.replica(&[]);
    let book = small_portfolio(&replica);
    let quote = book.post("/quotes", json!({"contract": "A"})).ok();

    relays[1].silence(true);
    standby.promote();
    assert_recovers("writes work", || book.post("/quotes", json!({})).status == 201);
    replica.assert_replays(&quote);
}

#[test]
fn a_silent_link_ends_in_a_503_and_no_write_takes_a_revoked_key() {
    let database = Database::new();
    let relay = Relay::to(&database);
    let [lenient, strict] =
        [&[][..], &["--max-key-age", "3"]].map(|flags| relay.in_front_of(&database).replica(flags));
    let book = small_portfolio(&lenient).as_role("actuary", None);
    let premium = book.preview(json!({"contract": "A"}));

    relay.silence(true);
    database.sql("UPDATE keys SET revoked_at = now() WHERE name = 'actuary'");
    assert_recovers("a write is refused", || book.post("/quotes", json!({})).status == 503);
    assert_eq!(book.preview(json!({"contract": "A"})), premium);
    assert_recovers("old keys are refused", || {
        strict.get("/v1/portfolios").json()["code"] == "keys_out_of_date"
    });
    lenient.get("/readyz").problem(503, "database_unavailable");

    relay.silence(false);
    assert_recovers("the revocation arrives", || book.post("/quotes/preview", json!({})).status == 401);
    assert_recovers("writes work", || strict.at("book").post("/quotes", json!({})).status == 201);

    // A write refuses a revoked key before any replica has heard of the revocation. Both replicas' polls are held up
    // while they load a changed portfolio.
    let book = lenient.at("book").as_role("underwriter", None);
    let mut locker = database.psql().stdin(Stdio::piped()).spawn().unwrap();
    locker.stdin.as_mut().unwrap().write_all(b"BEGIN; LOCK qualities;\n").unwrap();
    let has_locks = |condition: &str, count: u32| {
        let locks = format!("pg_locks WHERE relation = 'qualities'::regclass AND {condition}");
        database.sql(&format!("SELECT count(*) >= {count} FROM {locks}")) == "t"
    };
    wait_until("the table is locked", || has_locks("granted AND mode = 'AccessExclusiveLock'", 1));
    database.sql("UPDATE portfolios SET version = version + 1");
    wait_until("the polls are held up", || has_locks("NOT granted", 2));
    database.sql("UPDATE keys SET revoked_at = now() WHERE name = 'underwriter'");
    book.preview(json!({}));
    book.post("/quotes", json!({})).problem(401, "invalid_key");
    drop(locker.stdin.take());
    locker.wait().unwrap();
}

#[test]
fn a_statement_may_take_long_and_a_silent_transaction_loses_its_locks() {
    let database = Database::new();
    let relay = Relay::to(&database);
    let replica = relay.in_front_of(&database).replica(&[]);
    let book = small_portfolio(&replica);
    // Storing a quality takes one second for each letter of its name.
    database.sql(
        "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql \
         AS 'BEGIN PERFORM pg_sleep(length(NEW.name)); RETURN NEW; END';
         CREATE TRIGGER dawdle BEFORE INSERT ON qualities FOR EACH ROW EXECUTE FUNCTION dawdle()",
    );
    book.put("/qualities/patient", json!({"ratio": 0.5})).ok();

    std::thread::scope(|threads| {
        let cut_off = threads.spawn(|| book.put("/qualities/cut", json!({"ratio": 0.5})));
        let count_sleepers = "SELECT count(*) FROM pg_stat_activity \
            WHERE wait_event = 'PgSleep' AND datname = current_database()";
        wait_until("it is under way", || database.sql(count_sleepers) == "1");
        relay.silence(false);
        assert_recovers("the portfolio is free", || book.put("", json!({"currency": "CHF"})).status == 200);
        cut_off.join().unwrap().problem(503, "database_unavailable");
    });
    assert_eq!(book.items("/qualities").len(), 1);
}

#[test]
fn a_read_only_server_and_a_refused_login_are_a_503() {
    let database = Database::on(Postgres::start());
    database.sql(&format!(
        "CREATE ROLE own LOGIN; \
         GRANT CREATE ON SCHEMA public TO own; \
         REVOKE TEMPORARY ON DATABASE {} FROM PUBLIC",
        database.name()
    ));
    let unprivileged =
        Database { server: database.server.clone(), url: database.url.replace("credrate@", "own@") };
    small_portfolio(&unprivileged.replica(&[]));
    // Once it is migrated, the service needs no right to create.
    database.sql("REVOKE CREATE ON SCHEMA public FROM own, PUBLIC");
    let replica = unprivileged.replica(&[]);
    let record = || replica.at("book").post("/quotes", json!({}));
    record().ok();

    database.set("default_transaction_read_only", "on");
    assert_recovers("it says so", || replica.get("/readyz").status == 503);
    record().problem(503, "database_unavailable");
    database.set("default_transaction_read_only", "off");
    assert_recovers("writes work", || record().status == 201);

    database.sql("ALTER ROLE own NOLOGIN");
    database.sql("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'own'");
    for _ in 0..3 {
        record().problem(503, "database_unavailable");
    }
}

#[test]
fn a_full_disk_is_a_503_until_there_is_room_again() {
    let Some(_) = program("prlimit") else { return };
    let database = Database::on(Postgres::start());
    let replica = database.replica(&[]);
    let book = small_portfolio(&replica);
    let limit_file_size = |processes: Vec<String>, bytes: &str| {
        for pid in processes {
            // Only a process's own user may set its limits.
            let Ok(owner) = std::fs::metadata(format!("/proc/{pid}")) else { continue };
            Command::new("prlimit")
                .args(["--pid", &pid, &format!("--fsize={bytes}:")])
                .uid(owner.uid())
                .gid(owner.gid())
                .output()
                .unwrap();
        }
    };

    // The limit must leave room for a segment of the write-ahead log, so the table is first made larger than one.
    database.sql(
        "INSERT INTO audit_log (actor, action, subject, details) \
         SELECT '', '', repeat('x', 80), '{}' FROM generate_series(1, 130000)",
    );
    let size = database.sql("SELECT pg_relation_size('audit_log')");
    limit_file_size(processes_of(database.server.data_dir()), &size);
    let refused = (0..200)
        .map(|claims| book.send("POST", "/experience", row_of_a(claims)))
        .find(|answer| answer.status != 200);
    refused.unwrap().problem(503, "database_unavailable");
    book.preview(json!({"contract": "A"}));
    limit_file_size(processes_of(database.server.data_dir()), "unlimited");
    book.import(SMALL_BOOK);

    limit_file_size(vec![replica.pid().to_string()], "1000000");
    let rows: String = (0..1300).map(|row| format!("C{row},2024,1,{}\n", "x".repeat(4096))).collect();
    let large = format!("contract,year,exposure,remark\n{rows}");

    book.send("POST", "/experience", &large).problem(503, "no_room");
    limit_file_size(vec![replica.pid().to_string()], "unlimited");
    book.import(large);
    output_of(&mut database.command(&["verify"]));
}

#[test]
fn the_private_server_is_started_again_and_keeps_to_its_own_settings() {
    let folder = scratch_folder();
    let serve = || {
        let mut command = credrate();
        command
            .arg("serve")
            .arg("--data-dir")
            .arg(folder.path())
            .env("CREDRATE_ADMIN_KEY", ADMIN_KEY)
            .env("PGSSLMODE", "require");
        command
    };
    let replica = Replica::start(&mut serve());
    let book = small_portfolio(&replica);

    kill_postgres(folder.path());
    wait_until("writes work", || book.post("/quotes", json!({})).status == 201);

    drop(replica);
    std::fs::write(folder.path().join("postgres/data/PG_VERSION"), "99\n").unwrap();
    let refusal = failure_of(serve().args(["--listen", "127.0.0.1:0"]));
    assert!(refusal.contains("PostgreSQL 99's, whose programs were not found"));
}

#[test]
fn a_database_that_could_not_hold_every_name_is_refused_at_the_start() {
    let database = Database::new();
    let name = format!("{}_western", database.name());
    database.sql(&format!("CREATE DATABASE {name} ENCODING 'WIN1252' TEMPLATE template0"));
    let western = Database { url: database.server.cluster.url_of(&name), server: database.server.clone() };
    let mut serving =
        western.command(&["serve", "--listen", "127.0.0.1:0"]).stderr(Stdio::piped()).spawn().unwrap();
    let has_ended = (0..400).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        serving.try_wait().unwrap().is_some()
    });
    serving.kill().unwrap();
    assert!(has_ended);
    let output = serving.wait_with_output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("create it with ENCODING 'UTF8'"));
}

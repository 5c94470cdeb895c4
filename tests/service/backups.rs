//! Backups, restores, upgrades, and finding damage.

use std::process::{Command, Stdio};

use crate::prelude::*;
use crate::restore::{assert_referrals_whole, assert_whole, fill, fill_referrals, unpacked};

/// Builds a command from its line in the manual, so that the manual is tested too.
fn documented(subcommand: &str, folder: &std::path::Path, data_dir: &str) -> Command {
    let line = include_str!("../../docs/how-to/back-up.md")
        .lines()
        .find(|line| line.starts_with(&format!("credrate {subcommand}")))
        .unwrap();
    let mut command = credrate();
    command
        .args(line.split_whitespace().skip(1))
        .current_dir(folder)
        .env("CREDRATE_DATA_DIR", folder.join(data_dir));
    command
}

#[test]
fn a_backup_of_a_private_server_at_work_restores_into_an_empty_place() {
    let folder = scratch_folder();
    std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let serve = |name: &str| {
        Replica::start(
            credrate()
                .arg("serve")
                .arg("--data-dir")
                .arg(folder.path().join(name))
                .env("CREDRATE_ADMIN_KEY", ADMIN_KEY),
        )
    };
    let first = serve("first");
    fill(&first);
    fill_referrals(&first);

    assert!(failure_of(&mut documented("backup", folder.path(), "second")).contains("there is no database"));
    output_of(&mut documented("backup", folder.path(), "first"));
    output_of(&mut documented("restore", folder.path(), "second"));
    let report = output_of(&mut documented("verify", folder.path(), "second"));
    assert!(report.contains("book: 4 revisions, 14 quotes"));
    assert_whole(&serve("second"));

    first.at("book").import(SMALL_BOOK);
    assert!(failure_of(&mut documented("restore", folder.path(), "first")).contains("--overwrite"));
    output_of(documented("restore", folder.path(), "first").arg("--overwrite"));
    eventually("the running service follows", || {
        (first.at("book").get("").json()["revision"] == 4).then_some(())
    });
    assert_whole(&first);
    assert_referrals_whole(&first);
}

#[test]
fn an_earlier_releases_database_is_backed_up_as_it_is_and_a_damaged_backup_changes_nothing() {
    let old = unpacked(&tool("tests/dumps/schema-0003.sql.gz"));
    let folder = scratch_folder();
    let [file, damaged] = ["whole", "damaged"].map(|name| folder.path().join(name));
    output_of(old.command(&["backup"]).arg(&file));
    assert_eq!(old.sql("SELECT max(version) FROM _sqlx_migrations"), "3");

    let app = TestApp::start();
    app.portfolio("own");
    let bytes = std::fs::read(&file).unwrap();
    let last_flipped = [&bytes[..bytes.len() - 1], &[!bytes[bytes.len() - 1]]].concat();
    for content in [&bytes[..bytes.len() / 2], &last_flipped, b"-- PostgreSQL database dump"] {
        std::fs::write(&damaged, content).unwrap();
        let refusal = failure_of(app.database.command(&["restore", "--overwrite"]).arg(&damaged));
        assert!(refusal.contains("nothing was restored"));
        assert_eq!(app.database.sql("SELECT name FROM portfolios"), "own");
    }

    output_of(app.database.command(&["restore", "--overwrite"]).arg(&file));
    eventually("the service follows", || (app.at("book").get("").status == 200).then_some(()));
    assert_whole(&app);

    output_of(app.database.command(&["backup"]).arg(&file));
    let content = zstd::decode_all(std::fs::File::open(file).unwrap()).unwrap();
    let first_line = content.split(|&byte| byte == b'\n').next().unwrap();
    let head: Value = serde_json::from_slice(first_line).unwrap();
    let tables = app.database.sql(
        "SELECT count(*) FROM pg_tables WHERE schemaname = 'public' AND tablename <> '_sqlx_migrations'",
    );
    assert_eq!(head["tables"].as_array().unwrap().len().to_string(), tables, "a backup holds every table");
}

#[test]
fn verify_names_what_is_damaged_and_damage_blocks_no_repair() {
    let mut app = TestApp::start();
    let book = small_portfolio(&app);
    let quotes = ["A", "B", "C"]
        .map(|contract| id(&book.post("/quotes", json!({"contract": contract})).ok()).to_owned());
    book.import("contract,year,expected_claims,claim_count\nD,2024,1,1");

    app.database.tamper("UPDATE revision_chunks SET texts[1] = 'E' WHERE revision = 2");
    app.database
        .tamper(&format!("UPDATE quotes SET packed = substr(packed, 1, 30) WHERE id = '{}'", quotes[0]));
    let report = failure_of(&mut app.database.command(&["verify"]));
    assert!(
        report.contains("revision 2 does not match")
            && report.contains(&quotes[0])
            && report.contains("2 faults"),
        "{report}"
    );

    app.database.tamper("UPDATE fits SET state = replace(state::text, '0.4933', '0.4934')::json");
    let report = failure_of(&mut app.database.command(&["verify"]));
    assert!(report.contains(&format!("the quote {} differs in /", quotes[2])));

    app.replica = app.database.replica(&[]);
    let book = app.at("book");
    book.get("/contracts").problem(500, "revision_damaged");
    assert!(warns(&book.preview(json!({"contract": "A", "base_premium": 1})), "experience_not_checked"));
    assert!(warns(&book.send("POST", "/experience?mode=replace", SMALL_BOOK).ok(), "claims_retired"));
    assert_eq!(app.database.replica(&[]).at("book").items("/contracts").len(), 3);
}

/// `make upgrade` does the same with the first release itself.
#[test]
fn an_upgrade_waits_for_the_earlier_release_to_stop_and_then_does_its_jobs() {
    let database = unpacked(&tool("tests/dumps/schema-0003.sql.gz"));
    let job = database.sql(
        "UPDATE jobs SET status = 'running', result = NULL, finished_at = NULL \
         WHERE kind = 'backtest' RETURNING id",
    );

    // A session under the service's name stands in for a replica of the earlier release.
    let mut earlier = database.psql().env("PGAPPNAME", "credrate").stdin(Stdio::piped()).spawn().unwrap();
    let count_sessions = "SELECT count(*) FROM pg_stat_activity \
        WHERE datname = current_database() AND application_name = 'credrate'";
    eventually("it is connected", || (database.sql(count_sessions) == "1").then_some(()));

    let log = tempfile::NamedTempFile::new().unwrap();
    let log_path = log.path().to_owned();
    let replica = std::thread::scope(|threads| {
        let starting = threads.spawn(|| Replica::start_with_log(&mut database.command(&["serve"]), log));
        // A second warning shows that it went on waiting after the first.
        eventually("it says twice that it waits", || {
            let log = std::fs::read_to_string(&log_path).unwrap();
            (log.matches("replicas of an earlier release").count() >= 2).then_some(())
        });
        let version = database.sql("SELECT max(version) FROM _sqlx_migrations");
        drop(earlier.stdin.take());
        earlier.wait().unwrap();
        assert_eq!(version, "3");
        starting.join().unwrap()
    });

    eventually("the job is done", || {
        (replica.get(&format!("/v1/jobs/{job}")).ok()["status"] == "succeeded").then_some(())
    });
    assert_whole(&replica);
}

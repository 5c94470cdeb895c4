use crate::prelude::*;

#[test]
fn a_private_postgres_keeps_everything_through_a_stop_and_a_crash() {
    let folder = scratch_folder();
    // The folder's name is too long for a socket's path, and has spaces.
    let data_dir = folder.path().join("a long name ".repeat(9));
    let serve = || {
        let mut command = credrate();
        command.arg("serve").arg("--data-dir").arg(&data_dir);
        command
    };
    let is_running = || data_dir.join("postgres/data/postmaster.pid").exists();

    let mut first = Replica::start(&mut serve());
    let key = first.greeting.trim().rsplit(' ').next().unwrap().to_owned();
    let quote = small_portfolio(&first.with_key(&key)).post("/quotes", json!({"contract": "A"})).ok();
    let rival = serve().args(["--listen", "127.0.0.1:0"]).output().unwrap();
    assert!(!rival.status.success() && String::from_utf8_lossy(&rival.stderr).contains("another credrate"));
    assert!(first.end(Signal::SIGTERM).success() && !is_running());

    let mut second = Replica::start(&mut serve());
    assert_eq!(second.greeting, "", "the key is shown once");
    let later = second.with_key(&key).at("book").post("/quotes", json!({"contract": "B"})).ok();
    second.end(Signal::SIGKILL);
    assert!(is_running());

    let mut third = Replica::start(&mut serve());
    for recorded in [&quote, &later] {
        third.with_key(&key).assert_replays(recorded);
    }
    assert!(third.end(Signal::SIGINT).success() && !is_running());
}

#[test]
fn import_and_renew_call_the_service() {
    let (app, folder) = (TestApp::start(), scratch_folder());
    let book = app.portfolio("book");
    let client = |subcommand: &str| {
        let mut command = credrate();
        command
            .args([subcommand, "--url", &app.address, "--portfolio", "book"])
            .env("CREDRATE_KEY", ADMIN_KEY)
            .current_dir(folder.path());
        command
    };

    std::fs::write(folder.path().join("book.csv"), format!("{SMALL_BOOK}D,2024,-1,1,1\n")).unwrap();
    let refused = client("import").arg("book.csv").output().unwrap();
    assert!(
        !refused.status.success()
            && String::from_utf8_lossy(&refused.stderr).contains("row 8, expected_claims")
    );

    let skipping = ["book.csv", "--on-invalid", "skip", "--set", "decimal=point"];
    let stored: Value = serde_json::from_str(&output_of(client("import").args(skipping))).unwrap();
    assert_eq!((&stored["revision"], &stored["rows"]), (&json!(1), &json!(6)));

    book.fit("default", json!({}));
    let results = output_of(&mut client("renew"));
    let last_row: Vec<&str> = results.lines().nth(3).unwrap().split(',').collect();
    assert_eq!([last_row[0], last_row[3]], ["C", "1758.97"]);

    // In a first renewal, each premium is held within a tenth of its base premium. B gets a new base premium.
    let fresh = app.portfolio("fresh");
    fresh.import(SMALL_BOOK);
    fresh.fit("default", json!({}));
    std::fs::write(folder.path().join("list.json"), r#"[{"contract": "B", "base_premium": 2000}]"#).unwrap();
    let capped =
        ["--list", "list.json", "--include-unlisted", "--max-change", "0.1", "--first-risk-adjustment", "1"];
    let mut renew = credrate();
    renew
        .args(["renew", "--url", &app.address, "--portfolio", "fresh"])
        .args(capped)
        .env("CREDRATE_KEY", ADMIN_KEY);
    let results = output_of(renew.current_dir(folder.path()));
    let premiums = Vec::from_iter(results.lines().skip(1).map(|row| row.split(',').nth(3).unwrap()));
    assert_eq!(premiums, ["1800.00", "990.00", "1100.00"]);

    output_of(credrate().args(["health", "--listen", app.address.trim_start_matches("http://")]));
}

#[test]
fn simulate_is_seeded_and_tells_the_truth_if_asked() {
    let book = simulated(&["--contracts", "3", "--years", "2", "--truth"]);
    assert!(book.lines().count() == 7 && book.lines().next().unwrap().ends_with("true_level"));
    assert_eq!(book, simulated(&["--contracts", "3", "--years", "2", "--truth"]));
    assert_ne!(book, simulated(&["--contracts", "3", "--years", "2", "--truth", "--seed", "2"]));
}

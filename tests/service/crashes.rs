//! `kill -9` at random moments while imports, fits, renewals and quotes are under way.

use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::prelude::*;

const CONTRACTS: usize = 700;
/// More than a chunk, so that an import is several statements.
const IMPORTED_ROWS: usize = 9000;

/// Repeats a request until the connection breaks, and returns the answers that acknowledged it.
fn until_killed(api: &Api, path: &str, pause_ms: u64, body: impl Fn(usize) -> String) -> Vec<Value> {
    let send = |number| {
        std::thread::sleep(Duration::from_millis(pause_ms));
        api.try_send("POST", path, body(number).as_bytes()).ok()
    };
    (0..2000).map_while(send).map(|answer| answer.ok()).collect()
}

#[test]
fn every_acknowledged_write_survives_and_none_is_half_there() {
    let kills: usize = std::env::var("SOAK_KILLS").map_or(4, |kills| kills.parse().unwrap());
    let mut app = TestApp::start();
    app.portfolio("book").import(simulated(&["--contracts", &CONTRACTS.to_string()]));
    app.at("book").fit("default", json!({}));
    app.portfolio("imports");
    let (mut random, [mut quotes, mut imports, mut jobs]) =
        (rand_chacha::ChaCha8Rng::seed_from_u64(9), <[Vec<Value>; 3]>::default());
    for round in 0..kills {
        let (book, other) = (app.at("book").with("prefer", ""), app.at("imports"));
        let file = |number| {
            (0..IMPORTED_ROWS).fold("contract,year,exposure\n".to_owned(), |file, row| {
                file + &format!("{row},2024,{}\n", 10_000 * round + number + 1)
            })
        };
        std::thread::scope(|threads| {
            let quoting = threads
                .spawn(|| until_killed(&book, "/quotes", 5, |_| json!({"contract": "GL-0001"}).to_string()));
            let importing = threads.spawn(|| until_killed(&other, "/experience", 50, file));
            let fitting = threads.spawn(|| {
                until_killed(&book, "/models/default/fits", 300, |_| json!({"activate": true}).to_string())
            });
            let renewal = book.post("/renewals", json!({})).ok();
            std::thread::sleep(Duration::from_millis(random.random_range(100..1800)));
            app.replica.end(Signal::SIGKILL);
            quotes.extend(quoting.join().unwrap());
            imports.extend(importing.join().unwrap());
            jobs.extend(fitting.join().unwrap().into_iter().chain([renewal]));
        });
        // A dead replica's leases would run out in a few seconds. All but the last are cut short, so
        // that the next kill again finds jobs at work.
        if round + 1 < kills {
            app.database.sql("UPDATE jobs SET available_at = now() WHERE finished_at IS NULL");
        }
        app.replica = app.database.replica(&[]);
    }
    println!(
        "{kills} kills; acknowledged: {} quotes, {} imports, {} jobs",
        quotes.len(),
        imports.len(),
        jobs.len()
    );
    assert!(!quotes.is_empty() && !imports.is_empty());

    for job in &jobs {
        let job = eventually("the job ends", || {
            Some(app.get(&format!("/v1/jobs/{}", id(job))).ok()).filter(|job| job["finished_at"].is_string())
        });
        assert_eq!(job["status"], "succeeded", "{job}");
    }
    eventually("unacknowledged jobs end too", || {
        (app.database.sql("SELECT count(*) FROM jobs WHERE status <> 'succeeded'") == "0").then_some(())
    });
    quotes.iter().for_each(|quote| app.assert_replays(quote));
    for import in &imports {
        assert_eq!(
            app.at("imports").get(&format!("/revisions/{}", import["revision"])).ok()["data_sha256"],
            import["data_sha256"]
        );
    }
    let invariants = [
        ("some job was interrupted", "SELECT max(attempts) > 1 FROM jobs".to_owned()),
        ("revisions are whole", "SELECT bool_and(rows = (SELECT sum(cardinality(year)) FROM revision_chunks c WHERE (c.portfolio_id, c.revision) = (r.portfolio_id, r.revision))) FROM revisions r".into()),
        ("revisions are counted and audited", "SELECT count(*) = (SELECT sum(revision) FROM portfolios) AND count(*) = (SELECT count(*) FROM audit_log WHERE action = 'experience.imported') FROM revisions".into()),
        ("one fit and one activation a job", "SELECT count(*) = (SELECT count(*) FROM fits) AND count(*) = (SELECT count(*) FROM activations) FROM jobs WHERE kind = 'fit'".into()),
        ("one result a contract", format!("SELECT count(*) = {} AND count(DISTINCT (renewal, contract)) = count(*) FROM renewal_results", kills * CONTRACTS)),
        ("one quote a result", format!("SELECT count(*) = {} FROM quotes WHERE contract = 'GL-0002' OR id IN (SELECT quote FROM renewal_results)", kills * CONTRACTS)),
    ];
    for (what, query) in invariants {
        assert_eq!(app.database.sql(&query), "t", "{what}");
    }
    // Reading the latest book checks it against its hash.
    assert_eq!(app.at("imports").get("/experience").text().lines().count(), IMPORTED_ROWS + 1);
}

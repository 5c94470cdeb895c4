//! What one user does must not hold up another. The benchmark measures how fast the other user stays.

use crate::prelude::*;

/// Fails unless the work is done while the lock is still held.
fn assert_done_under(lock: Lock, work: impl FnOnce() + Send) {
    std::thread::scope(|threads| {
        let working = threads.spawn(work);
        let _held_until_here = lock;
        wait_until("it is done", || working.is_finished());
    });
}

#[test]
fn changes_that_wait_for_one_portfolio_hold_up_no_other() {
    let app = TestApp::start();
    let [busy, free] = ["busy", "free"].map(|name| app.portfolio(name));
    let lock = Lock::take(&app.database, "SELECT FROM portfolios WHERE name = 'busy' FOR UPDATE");
    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| busy.import(SMALL_BOOK));
        }
        until_waiting(&app.database, 1);
        assert_done_under(lock, || {
            free.import(SMALL_BOOK);
        });
    });
}

#[test]
fn old_revisions_push_out_no_book_in_force() {
    let app = TestApp::with_arguments(&["--cache-mib", "1"]);
    let book = app.portfolio("book");
    for seed in 1..=8 {
        book.import(simulated(&["--contracts", "1000", "--seed", &seed.to_string()]));
    }
    book.fit("default", json!({}));

    for revision in 1..8 {
        book.get(&format!("/contracts/GL-0001?revision={revision}")).ok();
    }
    assert_done_under(Lock::take(&app.database, "LOCK revision_chunks"), || {
        book.preview(json!({"contract": "GL-0001"}));
    });

    book.post("/revisions/7/restore", json!({"reason": "Back"})).ok();
    book.get("/contracts?revision=2").ok();
}

#[test]
fn only_a_preview_that_needs_the_new_book_waits_for_it() {
    let database = Database::new();
    let relay = Relay::to(&database);
    let importer = database.replica(&[]);
    let book = importer.portfolio("book");
    book.import(simulated(&["--contracts", "4100"]));
    book.fit("default", json!({}));
    let follower = relay.in_front_of(&database).replica(&[]);
    let preview = |more: Value| follower.at("book").preview(with(&json!({"contract": "GL-0001"}), more));
    preview(json!({}));

    relay.silence(true);
    book.import(
        "contract,year,risk_group,expected_claims,base_premium,claim_count\nGL-0001,2025,retail,1,777,0",
    );
    let lock = Lock::take(&database, "LOCK revision_chunks");
    relay.heal();
    until_waiting(&database, 1);
    assert_done_under(lock, || {
        assert!(warns(&preview(json!({"base_premium": 1000})), "experience_not_checked"))
    });
    assert_eq!(preview(json!({}))["base_premium"], "777.00");
}

#[test]
fn readiness_answers_while_the_replicas_own_work_is_stuck_and_an_unknown_job_is_left() {
    let app = TestApp::with_arguments(&["--workers", "4"]);
    let book = small_portfolio(&app);
    let lock = Lock::take(&app.database, "LOCK jobs");
    until_waiting(&app.database, 3);
    assert_done_under(lock, || {
        app.get("/readyz").ok();
    });

    app.database.sql(
        "INSERT INTO jobs (id, portfolio_id, kind, task, created_by) \
         SELECT gen_random_uuid(), id, 'of_a_later_release', '{}', '' FROM portfolios",
    );
    book.fit("default", json!({}));
    assert_eq!(
        app.database.sql("SELECT status, attempts FROM jobs WHERE kind = 'of_a_later_release'"),
        "queued|0"
    );
}

//! Renewals that a nightly job can own: it renews only what is new, finds its own runs, and can stop one.

use crate::feed::send;
use crate::pages::sign_in;
use crate::prelude::*;

/// A, B, C and D renew on the 1st, 10th, 20th and 30th of January.
fn portfolio_with_anniversaries(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    let periods = [("A", 1), ("B", 10), ("C", 20), ("D", 30)].map(|(contract, day): (&str, u32)| {
        json!({
            "contract": contract,
            "period_start": format!("2025-01-{day:02}"),
            "expected_claims": 4,
            "base_premium": 1000,
            "claim_count": day / 5,
        })
    });
    send(&book, json!({"valued_on": "2025-12-31", "periods": periods}));
    book.put("/models/default", given_model()).ok();
    book.post("/models/default/fits", json!({"activate": true, "effective_from": "2020-01-01"})).ok();
    book
}

/// The nightly job's request: renew what is due from 1 January to this day, unless it is renewed already.
fn due_up_to(day: u32) -> Value {
    json!({
        "due": {"from": "2026-01-01", "to": format!("2026-01-{day:02}")},
        "skip_renewed": true,
        "reference": format!("night {day}"),
    })
}

/// The names of the items' contracts, sorted and run together, such as "ABD".
fn contracts(items: &[Value]) -> String {
    let mut names: Vec<&str> = items.iter().map(|item| item["contract"].as_str().unwrap()).collect();
    names.sort_unstable();
    names.concat()
}

#[test]
fn overlapping_windows_renew_each_contract_once() {
    let app = TestApp::start();
    let book = portfolio_with_anniversaries(&app);
    let renew = |day| {
        let renewal = book.post("/renewals", due_up_to(day)).ok();
        (contracts(renewal["results"].as_array().unwrap()), renewal["skipped"].as_u64().unwrap())
    };
    assert_eq!([15, 25, 26].map(renew), [("AB".into(), 0), ("C".into(), 2), (String::new(), 3)]);
    assert!(book.items("/quotes?status=superseded").is_empty());

    // An underwriter has quoted D by hand, and voided the renewal of B.
    book.post("/quotes", json!({"contract": "D", "effective_date": "2026-01-30"})).ok();
    let quote_of_b = book.items("/quotes?contract=B").remove(0);
    app.post(&format!("/v1/quotes/{}/void", id(&quote_of_b)), json!({"reason": "A slip"})).ok();
    assert_eq!(renew(31), ("B".into(), 3));
    assert_eq!(contracts(&book.items("/quotes?status=recorded")), "ABCD");
}

#[test]
fn a_job_finds_its_renewals_and_their_quotes() {
    let app = TestApp::start();
    let book = portfolio_with_anniversaries(&app);
    let first = book.post("/renewals", due_up_to(15)).ok();
    let listed = json!([{"contract": "C"}, {"contract": "D", "reference": "policy 7"}]);
    let second = book.post("/renewals", with(&due_up_to(31), json!({"contracts": listed}))).ok();
    assert_eq!(
        (&first["reference"], &second["results"][1]["reference"]),
        (&json!("night 15"), &json!("policy 7"))
    );

    let renewals = book.items("/renewals");
    assert_eq!([&renewals[0]["id"], &renewals[1]["id"]], [&second["id"], &first["id"]]);
    let matching = book.items("/renewals?reference=night%2015&status=succeeded");
    assert_eq!(
        (matching.len(), &matching[0]["priced"], &matching[0]["premium"]),
        (1, &json!(2), &first["premium"])
    );
    assert_eq!(matching[0]["standing"]["status"], "recorded");

    book.post("/quotes", json!({"contract": "A", "effective_date": "2026-01-20"})).ok();
    let quoted_contracts = |query: &str| contracts(&book.items(&format!("/quotes?{query}")));
    assert_eq!(quoted_contracts(&format!("renewal={}", id(&first))), "AB");
    assert_eq!(quoted_contracts(&format!("renewal={}&effective_date=2026-01-20", id(&second))), "C");
    assert_eq!(
        ["effective_date=2026-01-20", "reference=night%2031", "reference=policy%207"].map(quoted_contracts),
        ["AC", "C", "D"]
    );
    let quote = app.get(&format!("/v1/quotes/{}", first["results"][0]["quote"].as_str().unwrap())).ok();
    assert_eq!(quote["renewal"], first["id"]);
    app.assert_replays(&quote);
}

#[test]
fn a_renewal_that_is_cancelled_leaves_nothing_though_it_had_stored_its_quotes() {
    let app = TestApp::start();
    let book = portfolio_with_anniversaries(&app);
    // A renewal's last step is its audit entry. The cancellation writes an entry too, so both wait for this lock.
    let lock = Lock::take(&app.database, "LOCK audit_log IN SHARE MODE");
    let job = book.with("prefer", "").post("/renewals", due_up_to(31)).ok();
    until_waiting(&app.database, 1);
    assert_eq!(app.database.sql("SELECT count(*) FROM quotes"), "4");
    assert_eq!(book.items("/renewals?status=running")[0]["id"], job["id"]);

    let cancellation = format!("/v1/jobs/{}/cancellation", id(&job));
    let cancelled = std::thread::scope(|threads| {
        let cancelling = threads.spawn(|| app.root().post(&cancellation, json!({})).ok());
        until_waiting(&app.database, 2);
        drop(lock);
        cancelling.join().unwrap()
    });
    assert_eq!((&cancelled["status"], &cancelled["error"]["code"]), (&json!("failed"), &json!("cancelled")));
    assert_eq!(app.post(&cancellation, json!({})).ok(), cancelled);
    assert_eq!(
        app.database.sql("SELECT (SELECT count(*) FROM quotes) + (SELECT count(*) FROM renewal_results)"),
        "0"
    );

    let again = book.post("/renewals", due_up_to(31)).ok();
    assert_eq!((&again["priced"], &again["without_previous"]), (&json!(4), &json!(4)));
    app.post(&format!("/v1/jobs/{}/cancellation", id(&again)), json!({})).problem(409, "job_finished");
    assert_eq!((book.items("/quotes").len(), book.items("/audit?action=renewal.finished").len()), (4, 1));
}

#[test]
fn a_fit_is_stopped_on_its_page_by_an_actuary_and_not_by_an_underwriter() {
    let app = TestApp::start();
    let book = portfolio_with_anniversaries(&app);
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let underwriter = app.as_role("underwriter", None);
    let lock = Lock::take(&app.database, "LOCK fits IN SHARE MODE");
    let job = book.with("prefer", "").post("/models/default/fits", json!({"activate": true})).ok();
    until_waiting(&app.database, 1);

    underwriter.post(&format!("/v1/jobs/{}/cancellation", id(&job)), json!({})).problem(403, "role_too_low");
    let page = format!("/jobs/{}", id(&job));
    assert!(visitor.get(&page).text().contains("Stop this job"));
    visitor.send("POST", &page, token);
    drop(lock);
    assert!(visitor.get(&page).text().contains("nothing of its work is kept"));

    // A model's fits run in order, so the stopped one is over when the next is.
    book.post("/models/default/fits", json!({})).ok();
    assert_eq!(
        (book.items("/models/default/fits").len(), book.items("/models/default/activations").len()),
        (2, 1)
    );

    let metrics = app.get("/metrics").text();
    for (status, count) in [("cancelled", 1), ("retried", 0), ("failed", 0)] {
        let line = format!("credrate_jobs_total{{kind=\"fit\",status=\"{status}\"}} {count}");
        assert!(metrics.contains(&line), "{line} is not in {metrics}");
    }
}

//! Concurrent requests, spread over two replicas, end in one consistent state.

use std::collections::BTreeSet;

use crate::prelude::*;

const CONCURRENT_REQUESTS: usize = 12;

/// Two replicas on one database.
struct Pair {
    replicas: [Replica; 2],
    database: Database,
}

impl Pair {
    fn start() -> Self {
        let database = Database::new();
        let first = database.replica(&[]);
        small_portfolio(&first);
        Self { replicas: [first, database.replica(&[])], database }
    }

    /// Sends the requests together, each with its number, to the two replicas in turn. Returns the answers in order.
    fn at_once(&self, request: impl Fn(&Api, usize) -> Value + Sync) -> Vec<Value> {
        let barrier = &std::sync::Barrier::new(CONCURRENT_REQUESTS);
        let request = &request;
        std::thread::scope(|threads| {
            let start = |number: usize| {
                let book = self.replicas[number % 2].at("book");
                threads.spawn(move || {
                    barrier.wait();
                    request(&book, number)
                })
            };
            // All must have started before any is joined, or the barrier never opens.
            let started: Vec<_> = (0..CONCURRENT_REQUESTS).map(start).collect();
            started.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }
}

#[test]
fn concurrent_imports_each_make_one_revision_and_lose_no_row() {
    let pair = Pair::start();
    let answers = pair.at_once(|book, number| {
        book.import(format!("contract,year,exposure\nown-{number},2024,1\nshared,2024,{number}"))
    });
    assert_eq!(
        answers.iter().map(|answer| answer["revision"].as_u64().unwrap()).collect::<BTreeSet<_>>(),
        (2..=13).collect()
    );

    let last = answers.iter().position(|answer| answer["revision"] == 13).unwrap();
    let fresh = pair.database.replica(&[]);
    assert_eq!(fresh.at("book").items("/contracts").len(), 3 + 12 + 1);
    assert_eq!(fresh.at("book").get("/contracts/shared").ok()["history"][0]["exposure"], last as f64);
}

#[test]
fn after_concurrent_activations_all_replicas_serve_the_last() {
    let pair = Pair::start();
    let fits = pair.at_once(|book, _| book.post("/models/default/fits", json!({})).ok());
    let activations = pair.at_once(|book, number| {
        book.root().post(&format!("/v1/fits/{}/activation", id(&fits[number])), json!({})).ok()
    });

    let last = activations.iter().max_by_key(|activation| activation["id"].as_i64()).unwrap();
    for book in pair.replicas.iter().map(|replica| replica.at("book")) {
        assert_eq!(book.get("/models/default").ok()["fit_in_force"], last["fit"]);
        eventually("the last activation", || {
            (book.preview(json!({}))["provenance"]["fit"] == last["fit"]).then_some(())
        });
        assert_eq!(book.items("/models/default/activations").len(), 13);
    }
}

#[test]
fn concurrent_repeats_of_one_idempotency_key_store_once_and_answer_alike() {
    let pair = Pair::start();
    let requests = [
        ("/quotes", "{\"contract\": \"A\"}", "quotes", "1"),
        ("/experience", SMALL_BOOK, "revisions", "2"),
        ("/models/default/fits", "{}", "fits", "2"),
        ("/renewals", "{}", "renewals", "1"),
    ];
    for (path, body, table, count) in requests {
        let answers =
            pair.at_once(|book, _| book.with("idempotency-key", table).send("POST", path, body).ok());
        assert!(answers.iter().all(|answer| *answer == answers[0]), "{path}");
        assert_eq!(pair.database.sql(&format!("SELECT count(*) FROM {table}")), count);
    }

    let book = pair.replicas[0].at("book").with("idempotency-key", "revisions");
    book.send("POST", "/experience", SMALL_BOOK.replace("1100", "1200"))
        .problem(422, "idempotency_key_reused");
    book.send("POST", "/experience?mode=replace", SMALL_BOOK).problem(422, "idempotency_key_reused");
}

//! Events, as a receiver on loopback gets and verifies them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode};

use crate::prelude::*;

/// Stands in a list of statuses for a request that is never answered.
const HANG: u16 = 0;

pub struct Receiver {
    pub host: String,
    received: Arc<Mutex<Vec<(HeaderMap, Bytes)>>>,
    _runtime: tokio::runtime::Runtime,
}

impl Receiver {
    /// Answers with these statuses first, and then with 200. Every answer has `location` in its header, for redirects.
    pub fn start(statuses: &[u16], location: &str) -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let host = listener.local_addr().unwrap().to_string();
        let received = Arc::<Mutex<Vec<_>>>::default();
        let requests = received.clone();
        let statuses = Arc::new(Mutex::new(VecDeque::from(statuses.to_vec())));
        let location = location.to_owned();
        let receive = move |headers: HeaderMap, body: Bytes| async move {
            requests.lock().unwrap().push((headers, body));
            let status = statuses.lock().unwrap().pop_front().unwrap_or(200);
            if status == HANG {
                std::future::pending::<()>().await;
            }
            (StatusCode::from_u16(status).unwrap(), [("location", location)])
        };
        runtime.spawn(axum::serve(listener, axum::Router::new().fallback(receive)).into_future());
        Self { host, received, _runtime: runtime }
    }

    pub fn url(&self) -> String {
        format!("http://{}/events", self.host)
    }

    /// Waits for at least `count` deliveries, verifies their signatures, and returns each one's id and body.
    pub fn verified(&self, count: usize, webhook: &Value) -> Vec<(String, Value)> {
        let received = eventually("the deliveries arrive", || {
            let received = self.received.lock().unwrap().clone();
            (received.len() >= count).then_some(received)
        });
        let verifier = standardwebhooks::Webhook::new(webhook["secret"].as_str().unwrap()).unwrap();
        let verify = |(headers, body): &(HeaderMap, Bytes)| {
            verifier.verify(body, headers).unwrap();
            (headers["webhook-id"].to_str().unwrap().into(), serde_json::from_slice(body).unwrap())
        };
        received.iter().map(verify).collect()
    }
}

/// Waits until all of the webhook's deliveries are delivered, and returns them.
fn settled(book: &Api, name: &str) -> Vec<Value> {
    eventually("all is delivered", || {
        let deliveries = book.items(&format!("/webhooks/{name}/deliveries"));
        let is_settled = deliveries.iter().all(|delivery| delivery["status"] == "delivered");
        is_settled.then_some(deliveries)
    })
}

#[test]
fn a_delivery_outlasts_a_failing_receiver_and_a_kill_and_holds_up_nothing() {
    let flaky = Receiver::start(&[500, HANG], "/");
    let prompt = Receiver::start(&[], "/");
    let flags = ["--webhook-hosts", &format!("{},{}", flaky.host, prompt.host)];
    let mut app = TestApp::with_arguments(&flags);
    let book = app.portfolio("book");
    let flaky_webhook =
        book.put("/webhooks/flaky", json!({"url": flaky.url(), "events": ["fit.activated"]})).ok();
    let prompt_webhook = book
        .put("/webhooks/prompt", json!({"url": prompt.url(), "events": ["renewal.finished", "job.failed"]}))
        .ok();
    book.import(SMALL_BOOK);

    let fit = book.fit("default", json!({}));
    flaky.verified(2, &flaky_webhook);

    let renewal = book.post("/renewals", json!({})).ok();
    book.put("/models/amounts", json!({"measure": "amount"})).ok();
    let refusal = book.post("/models/amounts/fits", json!({})).json();
    let events = prompt.verified(2, &prompt_webhook);
    let (_, finished) = &events[0];
    let (_, failed) = &events[1];
    assert_eq!(
        [&finished["type"], &finished["data"]["subject"]],
        [&json!("renewal.finished"), &renewal["id"]]
    );
    assert_eq!(
        [&failed["type"], &failed["data"]["details"]["error"]["code"]],
        [&json!("job.failed"), &refusal["code"]]
    );

    app.replica.end(Signal::SIGKILL);
    app.replica = app.database.replica(&flags);
    let attempts = flaky.verified(3, &flaky_webhook);
    assert!(attempts.iter().all(|attempt| *attempt == attempts[0]));
    let (event_id, event) = &attempts[0];
    assert_eq!(event["data"]["details"]["fit"], fit["id"]);

    let delivery = &settled(&app.at("book"), "flaky")[0];
    assert_eq!(
        (id(delivery), &delivery["attempts"], &delivery["last_status"]),
        (event_id.as_str(), &json!(3), &json!(200))
    );

    for path in ["/webhooks", "/webhooks/flaky", "/audit"] {
        assert!(!app.at("book").get(path).text().contains("whsec_"));
    }
}

#[test]
fn nothing_is_sent_for_a_rollback_or_to_a_host_that_is_not_listed() {
    let unlisted = Receiver::start(&[], "/");
    let listed = Receiver::start(&[307, 302], &unlisted.url());
    let app = TestApp::with_arguments(&["--webhook-hosts", &listed.host]);
    let book = app.portfolio("book");
    let put = |url: String| book.put("/webhooks/own", json!({"url": url, "events": ["experience.imported"]}));
    for url in [
        unlisted.url(),
        format!("http://{}@{}/", listed.host, unlisted.host),
        format!("ftp://{}/", listed.host),
    ] {
        put(url).refuses("url");
    }
    book.put("/webhooks/own", json!({"url": listed.url(), "events": ["fit.finished"]})).refuses("events");

    let secrets = [put(listed.url()).ok(), put(listed.url()).ok()];
    assert_ne!(secrets[0]["secret"], secrets[1]["secret"]);

    // The trigger makes the import fail as it commits.
    app.database.sql(
        "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON revisions INITIALLY DEFERRED \
         FOR EACH ROW EXECUTE FUNCTION refuse_change()",
    );
    assert_eq!(book.send("POST", "/experience", THREE_SCHEMES).status, 500);
    app.database.sql("DROP TRIGGER at_commit ON revisions");

    let import = book.import(SMALL_BOOK);
    assert_eq!(settled(&book, "own").len(), 1);
    for secret in &secrets {
        let deliveries = listed.verified(3, secret);
        let is_of_the_import =
            |event: &Value| event["data"]["details"]["stored"]["data_sha256"] == import["data_sha256"];
        assert!(deliveries.iter().all(|(_, event)| is_of_the_import(event)));
    }

    // As if the operator had since taken the webhook's host off the list.
    app.database.sql(&format!("UPDATE webhooks SET url = '{}'", unlisted.url()));
    book.import(THREE_SCHEMES);
    let latest = || book.items("/webhooks/own/deliveries").remove(0);
    let last_error = eventually("it is tried", || latest()["last_error"].as_str().map(String::from));
    assert!(last_error.contains("not listed"));

    app.database.sql("UPDATE deliveries SET created_at = now() - interval '25 hours'");
    eventually("it is given up", || (latest()["status"] == "failed").then_some(()));
    assert!(unlisted.received.lock().unwrap().is_empty());
}

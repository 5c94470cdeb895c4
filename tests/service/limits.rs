//! Requests that are too large, too deep, too slow or too many.

mod repeated_values;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::prelude::*;

/// Opens a connection and sends this text on it.
fn open(api: &Api, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(api.address.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

/// Starts a request whose body never comes.
fn announce(api: &Api, path: &str, bytes: u64) -> TcpStream {
    let head = format!(
        "POST /v1/portfolios/book/{path} HTTP/1.1\r\n\
         Host: x\r\n\
         Authorization: Bearer {ADMIN_KEY}\r\n\
         Content-Length: {bytes}\r\n\r\n"
    );
    open(api, &head)
}

/// All that the service sends until it closes the connection.
fn until_closed(mut stream: TcpStream) -> String {
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn oversized_and_deeply_nested_bodies_are_refused() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    assert!(until_closed(announce(&app, "experience", 5 << 30)).starts_with("HTTP/1.1 413"));
    book.send("POST", "/quotes/preview", vec![b' '; 17 << 20]).problem(413, "too_large");
    book.send("POST", "/quotes/preview", format!("{{\"base_premium\": [{}0]}}", "0,".repeat(2 << 20)))
        .problem(413, "too_large");

    let nested = format!("{}1{}", "[".repeat(100_000), "]".repeat(100_000));
    book.send("POST", "/quotes/preview", format!("{{\"base_premium\": {nested}}}"))
        .problem(400, "malformed_json");
    book.send("POST", "/experience", format!("[{{\"contract\": {nested}}}]")).problem(422, "unreadable_file");
    book.send("POST", "/experience", vec![b'x'; 3 << 20]).problem(422, "limit_exceeded");

    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(&b"contract,year,exposure\n".repeat(2 << 20)).unwrap();
    book.send("POST", "/experience", packed.finish().unwrap()).problem(413, "too_large");
    assert_eq!(book.get("").ok()["revision"], 1);
}

#[test]
fn slow_clients_are_dropped_and_too_many_uploads_are_turned_away() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let half_a_header = open(&app, "GET /healthz HTTP/1.1\r\nHo");
    let no_body = announce(&app, "quotes", 100);
    let mut uploads = Vec::new();
    let refused = eventually("uploads are full", || {
        uploads.extend((0..8).map(|_| announce(&app, "experience", 100)));
        let answer = book.send("POST", "/experience?dry_run=true", SMALL_BOOK);
        (answer.status != 200).then_some(answer)
    });
    refused.problem(503, "overloaded");
    book.preview(json!({"contract": "A"}));

    assert!(until_closed(no_body).starts_with("HTTP/1.1 408"));
    let timed_out = uploads.into_iter().map(until_closed).filter(|answer| answer.starts_with("HTTP/1.1 408"));
    assert!(timed_out.count() >= 31);
    assert!(!until_closed(half_a_header).contains("200 OK"));
    assert_eq!(book.import(SMALL_BOOK)["revision"], 2);
}

#[test]
fn beyond_its_capacity_the_service_sheds_requests_and_stays_alive() {
    let app = TestApp::with_arguments(&["--max-requests", "8"]);
    let book = small_portfolio(&app);
    let mut stalled = Vec::new();
    let refused = eventually("overload", || {
        // The probe may itself hold the last place when a stalled request asks for it, so more keep coming.
        stalled.extend((0..4).map(|_| announce(&app, "quotes", 100)));
        let answer = book.post("/quotes/preview", json!({}));
        (answer.status != 200).then_some(answer)
    });
    refused.problem(503, "overloaded");
    assert_eq!((refused.header("retry-after"), app.get("/healthz").status), ("2", 200));

    drop(stalled);
    wait_until("recovery", || book.post("/quotes/preview", json!({})).status == 200);
}

#[test]
fn a_key_over_its_rate_limit_waits_and_others_do_not() {
    let app = TestApp::start();
    let created = app.post("/v1/keys", json!({"role": "viewer", "requests_per_second": 2})).ok();
    let limited = app.with_key(created["key"].as_str().unwrap());
    limited.get("/v1/portfolios").ok();

    let refused =
        (0..200).map(|_| limited.get("/v1/portfolios")).find(|answer| answer.status != 200).unwrap();
    refused.problem(429, "rate_limited");
    assert_eq!((refused.header("retry-after"), app.get("/v1/portfolios").status), ("1", 200));
    wait_until("the limit lifts", || limited.get("/v1/portfolios").status == 200);
}

#[test]
fn only_the_allowed_origins_may_call_from_a_browser() {
    let app = TestApp::with_arguments(&["--allowed-origins", "https://quotes.example.com"]);
    let allowed = |origin| {
        app.with("origin", origin)
            .with("access-control-request-method", "POST")
            .send("OPTIONS", "/v1/keys", "")
            .header("access-control-allow-origin")
            .to_owned()
    };
    assert_eq!(
        [allowed("https://quotes.example.com"), allowed("https://other.example.com")],
        ["https://quotes.example.com", ""]
    );
}

#[test]
fn books_beyond_the_memory_budget_are_read_again_when_needed() {
    let app = TestApp::with_arguments(&["--cache-mib", "1"]);
    let experience = simulated(&["--contracts", "1000"]);
    let quote = |number: usize| {
        app.at(&format!("book-{number}")).preview(json!({"contract": "GL-0001"}))["premium"].clone()
    };
    for number in 0..10 {
        let book = app.portfolio(&format!("book-{number}"));
        book.import(&experience);
        book.fit("default", json!({}));
    }
    assert!((0..9).all(|number| quote(number) == quote(9)));

    // Ten such books take 2.6 MB.
    let cached_bytes = eventually("the gauge", || {
        let metrics = app.get("/metrics").text();
        let gauge = metrics.lines().find_map(|line| line.strip_prefix("credrate_cached_book_bytes "))?;
        let bytes: f64 = gauge.parse().ok()?;
        (bytes > 0.0).then_some(bytes)
    });
    assert!(cached_bytes <= f64::from(1 << 20));
}

#[test]
fn an_answer_that_leaves_the_body_unread_says_that_the_connection_ends() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let quote = book.post("/quotes", json!({"contract": "A"}));
    assert_eq!(quote.header("connection"), "");
    let replay = app.post(&format!("/v1/quotes/{}/replay", id(&quote.ok())), json!({}));
    assert_eq!((replay.status, replay.header("connection")), (200, "close"));
}

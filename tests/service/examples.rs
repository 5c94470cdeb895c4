//! The programs in `examples/` for front-ends and analysts, and what a browser on another origin needs.

use std::io::Read;
use std::process::Command;

use axum::routing::get;

use crate::chromium::Browser;
use crate::openapi::Demo;
use crate::prelude::*;

/// Serves the quoting page from a port of its own, for as long as the runtime lives.
fn serve_front_end() -> (String, tokio::runtime::Runtime) {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    let file = |media_type: &'static str, content: &'static str| {
        get(async move || ([("content-type", media_type)], content))
    };
    let router = axum::Router::new()
        .route("/", file("text/html", include_str!("../../examples/front-end/index.html")))
        .route("/quote.js", file("text/javascript", include_str!("../../examples/front-end/quote.js")));
    runtime.spawn(axum::serve(listener, router).into_future());
    (origin, runtime)
}

#[test]
fn the_quoting_page_on_another_origin_records_only_what_it_showed() {
    let Some(browser) = Browser::start() else { return };
    let (origin, _server) = serve_front_end();
    let app = TestApp::with_arguments(&["--allowed-origins", &origin]);
    let book = given_portfolio(&app);
    book.put("/loadings/standard", json!({"commission": 0.2})).ok();
    let key = app.post("/v1/keys", json!({"name": "desk", "role": "underwriter"})).ok()["key"].take();

    browser.set_window(800, 800);
    browser.open(&origin);
    browser.retype("service", &app.address);
    browser.retype("portfolio", "book");
    browser.fill("key", key.as_str().unwrap());
    browser.press("Connect");
    browser.sees("You are desk, with the role underwriter.");

    browser.fill("contract", "nobody");
    browser.fill("base_premium.all", "100,000");
    browser.press("Preview");
    browser.sees("the portfolio has no contract nobody");
    browser.sees("base_premium: must be a plain decimal");

    // New business has a risk adjustment of 1, so the offer is 100,000 / (1 − commission).
    browser.retype("contract", "");
    browser.retype("base_premium.all", "100000");
    browser.choose("loadings", "standard");
    browser.press("Preview");
    browser.sees("The price is CHF 125000.00.");

    book.put("/loadings/standard", json!({"commission": 0.5})).ok();
    browser.press("Record");
    browser
        .sees("Nothing was recorded, because the price is no longer 125000.00. The price is CHF 200000.00.");
    browser.picture("front-end");
    assert!(book.items("/quotes").is_empty());

    browser.press("Record");
    browser.sees("Recorded at CHF 200000.00");
    assert_eq!(book.items("/quotes")[0]["offer"]["premium"], "200000.00");
    assert!(app.replica.log().contains("trace_id"));
}

#[test]
fn a_preflight_allows_tracing_headers_and_can_be_kept() {
    let app = TestApp::with_arguments(&["--allowed-origins", "https://quotes.example.com"]);
    let requested_headers = "authorization,baggage,traceparent,tracestate";
    let preflight = app
        .with("origin", "https://quotes.example.com")
        .with("access-control-request-method", "POST")
        .with("access-control-request-headers", requested_headers)
        .send("OPTIONS", "/v1/portfolios/book/quotes", "");
    assert_eq!(preflight.header("access-control-allow-headers"), requested_headers);
    assert_eq!(preflight.header("access-control-max-age"), "7200");
}

#[test]
fn answers_and_downloads_are_compressed_for_those_who_ask_but_pages_are_not() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "50"]));
    for path in ["/contracts", "/experience"] {
        let (plain, packed) = (book.get(path), book.with("accept-encoding", "gzip").get(path));
        assert_eq!([plain.header("content-encoding"), packed.header("content-encoding")], ["", "gzip"]);
        let mut unpacked = Vec::new();
        flate2::read::GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == plain.body && packed.body.len() < plain.body.len() * 2 / 3);
    }

    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);
    let page = visitor.with("accept-encoding", "gzip").get("/portfolios/book");
    assert_eq!(page.header("content-encoding"), "");
}

#[test]
fn the_analysis_prints_on_the_demo_what_the_manual_shows() {
    let Some(python) = installed("target/python/bin/python") else { return };
    let demo = Demo::start();
    let key = demo.api.post("/v1/keys", json!({"role": "analyst"})).ok()["key"].take();
    let printed = output_of(
        Command::new(python)
            .arg(tool("examples/analysis/book.py"))
            .args(["demo", "2026-01-01", "2027-01-01"])
            .envs([
                ("CREDRATE_URL", demo.api.address.as_str()),
                ("CREDRATE_KEY", key.as_str().unwrap()),
                ("no_proxy", "*"),
            ]),
    );

    let parts: Vec<&str> = printed.split("\n\n").collect();
    assert_eq!(parts.len(), 3);
    for part in parts {
        assert!(include_str!("../../docs/how-to/analyse-a-book.md").contains(part), "{printed}");
    }
}

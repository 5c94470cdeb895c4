//! Replaying a quote on another machine than the one that priced it.

use std::process::Command;

use crate::prelude::*;

/// Stands in for another machine's maths library. Its errors are large enough to show in amounts of money.
const OTHER_MATHS: &str = "
#include <math.h>
#define OFF(exact) ((double) (exact) * (1 + 1e-7))
double exp(double x) { return OFF(expl(x)); }
double log(double x) { return OFF(logl(x)); }
double pow(double x, double y) { return OFF(powl(x, y)); }
double sin(double x) { return OFF(sinl(x)); }
double cos(double x) { return OFF(cosl(x)); }
void sincos(double x, double *sine, double *cosine) { *sine = sin(x); *cosine = cos(x); }
";

fn replay(api: &Api, quote: &Value) -> Value {
    api.root().post(&format!("/v1/quotes/{}/replay", id(quote)), json!({})).ok()
}

#[cfg(target_os = "linux")]
fn replica_with_other_maths(database: &Database) -> Replica {
    let folder = scratch_folder();
    let source = folder.path().join("maths.c");
    let library = folder.path().join("maths.so");
    std::fs::write(&source, OTHER_MATHS).unwrap();
    output_of(
        Command::new("cc")
            .args(["-shared", "-fPIC", "-fno-builtin", "-o"])
            .args([&library, &source])
            .arg("-lm"),
    );
    // When the tests run with a moved clock, its library is preloaded too and has to stay.
    let preloaded = format!("{} {}", library.display(), std::env::var("LD_PRELOAD").unwrap_or_default());
    Replica::start(database.command(&["serve"]).env("LD_PRELOAD", preloaded))
}

#[test]
#[cfg(target_os = "linux")]
fn every_figure_of_every_method_replays_on_a_machine_with_other_maths() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let folder = scratch_folder();
    let claims = folder.path().join("claims.csv");
    book.import(simulated(&["--contracts", "40", "--claims", claims.to_str().unwrap()]));
    book.send("POST", "/claims", std::fs::read(claims).unwrap()).ok();
    book.put("/loadings/shared", json!({"profit_share": {"share": 0.5, "of_premium": 0.8}})).ok();

    let mut models = METHODS.map(|method| json!({"method": method})).to_vec();
    models.push(
        json!({"method": "life_years", "curve": {"shape": "power", "b": 0.37, "full_credibility": 1e7}}),
    );
    models.push(json!({"time_decay": 0.8, "level": {"trend": 0.03}}));
    let mut quotes = Vec::new();
    for model in models {
        book.fit("default", model);
        quotes.push(book.post("/quotes", json!({"contract": "GL-0007"})).ok());
    }
    let with_distribution = json!({
        "contract": "GL-0007", "census": [{"rate": 0.01, "benefit": 1_234_567, "exposure": 300}],
        "loadings": "shared", "distribution": {"attachments": [5_000_000]},
    });
    quotes.push(book.post("/quotes", with_distribution).ok());

    let elsewhere = replica_with_other_maths(&app.database);
    for quote in &quotes {
        assert_eq!(replay(&elsewhere, quote)["differences"], json!([]), "{}", quote["provenance"]["method"]);
    }
}

#[test]
fn only_an_older_quotes_interval_may_differ_in_its_last_digits() {
    let app = TestApp::start();
    let quote = given_portfolio(&app).post("/quotes", json!({"contract": "A"})).ok();
    let recorded = app.database.recorded();
    let low = quote["lines"][0]["interval"]["low"].as_f64().unwrap();
    let differences_if_recorded = |rules: u32, other_low: f64| {
        let altered = recorded
            .replace(&format!("\"rules\":{}", quote["rules"]), &format!("\"rules\":{rules}"))
            // The older rules called κ "given" when both of its variances were given.
            .replace("\"derived\"", "\"given\"")
            .replace(&low.to_string(), &other_low.to_string());
        let (terms, answer) = altered.split_once('\n').unwrap();
        app.database.tamper(&format!("UPDATE quotes SET terms = $${terms}$$, answer = $${answer}$$"));
        let replayed = replay(&app, &quote);
        assert!(replayed.get("current").is_none(), "today's rules give the same figures");
        replayed["differences"].clone()
    };
    assert_eq!(differences_if_recorded(3, low.next_up().next_up()), json!([]));
    assert_eq!(differences_if_recorded(3, low * (1.0 + 1e-12)), json!(["/lines/0/interval/low"]));
    assert_eq!(differences_if_recorded(4, low.next_up()), json!(["/lines/0/interval/low"]));
}

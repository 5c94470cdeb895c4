//! An offer with its distribution for a large census.

use std::io::Cursor;

use credrate::ingest::{Reading, read_lives};
use credrate::pricing::simulate::made_up_rates;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::support::*;
use super::{median, report, seconds};

const LIVES: usize = 100_000;

pub fn run(app: &TestApp, contracts: usize) {
    let book = app.at("book");
    let rates: Vec<_> = made_up_rates().into_iter().filter(|rate| rate.line == "death").collect();
    book.send("PUT", "/rate-tables/own", serde_json::to_vec(&rates).unwrap()).ok();
    book.put("/loadings/standard", json!({"commission": 0.1, "per_life": 12})).ok();

    let mut random = ChaCha8Rng::seed_from_u64(1);
    let life = |_| {
        let [year, month, day, salary] =
            [1965..2005, 1..13, 1..29, 30_000..250_000].map(|range| random.random_range(range));
        let sex = ["F", "M"][salary % 2];
        format!("{sex},{year}-{month:02}-{day:02},{salary}\n")
    };
    let rows: String = (0..LIVES).map(life).collect();
    // The library's reader knows no salaries, so it reads the same figures as benefits.
    let [salaries, benefits] = ["salary", "benefit"].map(|column| format!("sex,birth_date,{column}\n{rows}"));
    let reading = median(|| {
        seconds(|| _ = read_lives(Cursor::new(benefits.clone()), &Reading::default(), 2026).unwrap())
    });

    let request = json!({
        "risk_group": "retail",
        "rate_table": "own",
        "plan": {"all": {"multiple": 2, "round_up_to": 1000, "ends_at_age": 70}},
        "loadings": "standard",
        "distribution": {"attachments": [80_000_000]},
    });
    let offer = || {
        let request = request.to_string();
        book.multipart("/quotes/preview", &[("request", request.as_bytes()), ("census", salaries.as_bytes())])
            .ok()
    };
    let ours = median(|| seconds(|| _ = offer()));
    let ratio = format!("{:.2}× its time", ours / reading);
    report(
        "Offer with distribution, 100,000 lives",
        format!("{ours:.3} s"),
        format!("reading them {reading:.3} s"),
        ratio,
        "2×",
        ours <= 2.0 * reading,
    );

    pack(&book, &rows);
    crate::quoting::previews_during(app, contracts, "such offers", || _ = offer());
}

/// The same lives in two classes, with a history and a list of claims, none of which says what it is.
fn pack(book: &Api, lives: &str) {
    let with_class = |(number, life): (usize, &str)| {
        format!("{life},{}\n", if number % 20 == 0 { "Executives" } else { "Staff" })
    };
    let rows: String = lives.lines().enumerate().map(with_class).collect();
    // The library's reader knows no classes either, so it reads them as lines.
    let as_benefits = format!("sex,birth_date,benefit,line\n{rows}");
    let reading = median(|| {
        seconds(|| _ = read_lives(Cursor::new(as_benefits.clone()), &Reading::default(), 2026).unwrap())
    });

    let census = format!("sex,birth_date,salary,class\n{rows}");
    let years = 2021..=2025;
    let history: String = years.clone().map(|year| format!("{year},60000000,0.2\n")).collect();
    let claims: String = years
        .cycle()
        .take(1000)
        .enumerate()
        .map(|(number, year)| format!("K{number},{year}-06-01,{}\n", 100_000 + 500 * number))
        .collect();
    let (history, claims) =
        (format!("year,premium,rate\n{history}"), format!("claim no,date of loss,amount\n{claims}"));
    let rule = json!({
        "multiple": 2, "round_up_to": 1000, "ends_at_age": 70, "classes": {"Executives": {"multiple": 4}},
        "rates": {"by": ["class", "sex", "age_band"]},
    });
    let request = json!({
        "risk_group": "retail", "rate_table": "own", "plan": {"all": rule}, "loadings": "standard",
        "valued_on": "2025-12-31", "pooling_point": 400_000,
    });
    let request = request.to_string();
    let parts = [("request", &request), ("pack", &claims), ("pack", &census), ("pack", &history)];
    let quote = || book.multipart("/quotes/preview", &parts.map(|(name, text)| (name, text.as_bytes()))).ok();
    let first = quote();
    assert!(first["exhibit"].is_array() && first["offer"]["lines"][0]["rates"][20].is_object());

    let ours = median(|| seconds(|| _ = quote()));
    report(
        "A pack with its rate sheets, 100,000 lives",
        format!("{ours:.3} s"),
        format!("reading them {reading:.3} s"),
        format!("{:.2}× its time", ours / reading),
        "2×",
        ours <= 2.0 * reading,
    );
}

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

    crate::quoting::previews_during(app, contracts, "such offers", || _ = offer());
}

//! The service as its users meet it: the real program, over HTTP, on real PostgreSQL.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod adaptive;
mod answer_examples;
mod api_docs;
mod backtests;
mod backups;
mod bad_fields;
mod bases;
mod behaviour;
mod browser;
mod by_hand;
mod caps;
mod census;
mod chains;
mod chromium;
mod claims;
mod command_line;
mod corpus;
mod corrections;
mod crashes;
mod departures;
mod distribution;
mod downloads;
mod erasure;
mod every_page;
mod examples;
mod factors;
mod feed;
mod feed_endings;
mod feed_simulation;
mod filed_rules;
mod files;
mod fits;
mod forms;
mod history;
mod hr_censuses;
mod imports;
mod journeys;
mod judgements;
mod known_truth;
mod levels;
mod lifelike;
mod limits;
mod logs;
mod loss_runs;
mod manual;
mod misreads;
mod money;
mod neighbours;
mod nightly_renewals;
mod offers;
mod openapi;
mod outages;
mod packs;
mod pages;
mod papers;
mod parameters;
mod parquet;
mod periods;
mod plans;
mod premium_changes;
mod premiums;
mod printed;
mod proxies;
mod question_cases;
mod questions;
mod quote_inputs;
mod quote_search;
mod quotes;
mod races;
mod reference_cases;
mod referrals;
mod renewals;
mod reopening;
mod repair_pages;
mod repairs;
mod replays;
mod replicas;
mod reporting;
mod restore;
mod round_trips;
mod running_claims;
mod schedule;
mod schedule_guards;
mod schedule_states;
mod second_key;
mod sequences;
mod sign_in;
mod slips;
mod upgrades;
mod valuation;
mod webhooks;
mod whole_book;
mod without_book;
mod workbench;

mod prelude {
    pub use nix::sys::signal::Signal;
    pub use serde_json::{Value, json};

    pub use crate::support::*;

    /// Three contracts of equal size with 2, 4 and 9 claims a year on average. By hand, f = 1/2 in
    /// both years, each yearly weight is 5, σ² = 4/15 and τ² = 37/75, so credibility is 37/39.
    pub const SMALL_BOOK: &str = "contract,year,expected_claims,base_premium,claim_count
A,2023,10,1000,1
A,2024,10,1100,3
B,2023,10,1000,5
B,2024,10,1000,3
C,2023,10,1000,9
C,2024,10,1000,9
";

    pub const METHODS: [&str; 12] = [
        "adaptive",
        "auto",
        "buhlmann_straub",
        "evolutionary",
        "frequency_severity",
        "greatest_accuracy",
        "hierarchical",
        "life_years",
        "limited_fluctuation",
        "multiline",
        "regression",
        "uncertainty",
    ];

    /// The experience that `credrate simulate` prints.
    pub fn simulated(arguments: &[&str]) -> String {
        output_of(credrate().arg("simulate").args(arguments))
    }

    /// The header, and the rows of some years of a simulated book.
    pub fn in_years(book: &str, years: std::ops::RangeInclusive<i32>) -> String {
        let is_wanted = |line: &&str| {
            let year_cell = line.split(',').nth(1).unwrap();
            let Ok(year) = year_cell.parse() else {
                // Only the header has no year.
                return true;
            };
            years.contains(&year)
        };
        book.lines().filter(is_wanted).map(|line| format!("{line}\n")).collect()
    }

    /// The portfolio `book`, with `SMALL_BOOK` fitted and in force.
    pub fn small_portfolio(api: &Api) -> Api {
        let portfolio = api.portfolio("book");
        portfolio.import(SMALL_BOOK);
        portfolio.fit("default", json!({}));
        portfolio
    }

    /// Under `given_model`, A has 12 expected claims and 24 actual ones, and the book's rate is 1.
    pub const THREE_SCHEMES: &str = "contract,year,exposure,expected_claims,base_premium,claim_count
A,2023,400,4,200000,8\nA,2024,400,4,200000,9\nA,2025,400,4,200000,7
B,2023,1000,10,500000,6\nB,2024,1000,10,500000,8\nB,2025,1000,10,500000,7
C,2023,200,2,100000,2\nC,2024,200,2,100000,0\nC,2025,200,2,100000,1
";

    /// σ² = 1 and τ² = 0.09, so new business has a risk adjustment of 1 with a standard error of 0.3.
    pub fn given_model() -> Value {
        json!({"layers": [], "year_factors": false, "parameters": {"contract": {"sigma2": 1.0, "tau2": 0.09}}})
    }

    /// The portfolio `book`, with `THREE_SCHEMES` under `given_model`.
    pub fn given_portfolio(api: &Api) -> Api {
        let portfolio = api.portfolio("book");
        portfolio.import(THREE_SCHEMES);
        portfolio.fit("default", given_model());
        portfolio
    }

    /// The fields of both objects. Where both have a field, the value in `more` wins.
    pub fn with(base: &Value, more: Value) -> Value {
        let mut fields = base.as_object().unwrap().clone();
        fields.extend(more.as_object().unwrap().clone());
        Value::Object(fields)
    }

    pub fn amount(money: &Value) -> f64 {
        money.as_str().unwrap_or_else(|| panic!("{money} is no amount")).parse().unwrap()
    }

    /// A column of numbers in a download, by contract.
    pub fn column(api: &Api, path: &str, name: &str) -> std::collections::HashMap<String, f64> {
        let file = api.get(path).body;
        let mut reader = csv::Reader::from_reader(&file[..]);
        let position = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
        reader
            .records()
            .map(Result::unwrap)
            .map(|row| (row[0].to_owned(), row[position].parse().unwrap()))
            .collect()
    }

    pub fn id(thing: &Value) -> &str {
        thing["id"].as_str().unwrap()
    }

    pub fn cents(amount: &Value) -> i64 {
        amount.as_str().unwrap().replace('.', "").parse().unwrap()
    }

    pub fn warns(answer: &Value, code: &str) -> bool {
        answer["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
    }

    #[track_caller]
    pub fn assert_near(got: &Value, wanted: f64) {
        let tolerance = 1e-12 * wanted.abs().max(1.0);
        assert!((got.as_f64().unwrap() - wanted).abs() <= tolerance, "{got} is not {wanted}");
    }
}

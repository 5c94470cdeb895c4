//! Every premium can be redone from its answer alone, under every method and each of its options.

mod factors;
mod premium;

use std::collections::BTreeSet;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, LogNormal, Poisson};

use self::factors::list;
use crate::prelude::*;

const DAY: &str = "2026-04-01";
/// Each line with its expected claims per life.
const LINE_RATES: [(&str, f64); 2] = [("death", 0.003), ("disability", 0.006)];
const LAYERED: [&str; 4] = ["buhlmann_straub", "evolutionary", "frequency_severity", "auto"];

#[track_caller]
pub fn assert_redone(quote: &Value) {
    let priced = list(&quote["lines"]).iter().filter(|line| !line["premium"].is_null());
    let shown: Vec<i64> = priced.map(|line| cents(&line["premium"])).collect();
    let redone = premium::in_cents(quote);
    assert_eq!(redone, shown, "{quote}");
    assert_eq!(redone.iter().sum::<i64>(), cents(&quote["premium"]));
}

/// Imports two lines with classes, groups, a rating factor that changes, single claims, and an open last year.
pub fn load(book: &Api) {
    let mut random = ChaCha8Rng::seed_from_u64(28);
    let mut rows = "contract,line,risk_class,risk_group,region,period_start,period_end,\
        exposure,expected_claims,base_premium,claim_count,claim_amount\n"
        .to_owned();
    let mut claims = "contract,line,occurred_on,reported_on,amount\n".to_owned();
    let spread = |deviation| LogNormal::new(0.0, deviation).unwrap();

    for contract in 0..48 {
        let (class, group) = (["small", "large"][contract % 2], ["a/x", "a/y", "b/z"][contract % 3]);
        let mut level = spread(0.35).sample(&mut random) * [0.8, 1.0, 1.4][contract % 3];
        let mean_claim = 40_000.0 * spread(0.3).sample(&mut random);
        // Every fourth contract has a short history, and every fifth holds one line.
        let first_year = if contract % 4 == 3 { 2024 } else { 2020 };
        let lines: &[(&str, f64)] = if contract % 5 == 4 { &LINE_RATES[1..] } else { &LINE_RATES };
        for year in first_year..=2025 {
            level *= spread(0.12).sample(&mut random);
            // The first contract moves to the north in 2023.
            let is_north = if contract == 0 { year >= 2023 } else { contract % 5 < 2 };
            let (region, region_factor) = if is_north { ("north", 1.5) } else { ("south", 0.8) };
            let lives = 200 + 45 * contract + 10 * (year - 2020);
            for &(line, rate) in lines {
                let expected = rate * lives as f64;
                let count = Poisson::new(expected * level * region_factor).unwrap().sample(&mut random);
                let mut total = 0.0;
                for _ in 0..count as usize {
                    let amount = (mean_claim * spread(0.8).sample(&mut random)).round();
                    let month = random.random_range(1..=6);
                    let reported = month + random.random_range(0..=3);
                    writeln!(
                        claims,
                        "C{contract},{line},{year}-{month:02}-10,{year}-{reported:02}-20,{amount}"
                    )
                    .unwrap();
                    total += amount;
                }
                let base_premium = (expected * 50_000.0).round();
                writeln!(
                    rows,
                    "C{contract},{line},{class},{group},{region},{year}-01-01,{year}-12-31,\
                     {lives},{expected},{base_premium},{count},{total}"
                )
                .unwrap();
            }
        }
    }

    book.send("POST", "/experience?factors=region&valued_on=2025-09-30", rows).ok();
    book.send("POST", "/claims", claims).ok();
}

/// The options that every method has a field for. A method may refuse one by name.
fn shared_options() -> Vec<Value> {
    vec![
        json!({}),
        json!({"measure": "amount"}),
        json!({"volume": "exposure", "window": 4, "bounds": {"min": 0.9, "max": 1.2}}),
        json!({"lines": ["disability"], "development": {"months": [3, 12], "reported": [0.6, 1]}}),
        json!({"factors": ["region"], "development": "estimate"}),
        json!({"level": {"trend": 0.03, "years": 5, "ignore_years": [2022]}}),
        json!({"level": {"trend": "estimate"}}),
    ]
}

fn layered_options(method: &str) -> Vec<Value> {
    let by_amount = |outliers| match method {
        "frequency_severity" => json!({"outliers": outliers}),
        _ => json!({"measure": "amount", "outliers": outliers}),
    };
    let given = match method {
        "frequency_severity" => json!({"sigma2_frequency": 1, "tau2_frequency": 0.1, "tau_cross": 0.01}),
        _ => json!({"sigma2": 1, "tau2": 0.1}),
    };
    let by_year = json!({"2020": 1.2, "2021": 1.1, "2022": 1, "2023": 1.3, "2024": 1.2, "2025": 1.4});
    vec![
        json!({"layers": ["risk_class", "risk_group"], "variances": "per_group", "complement": "balanced"}),
        json!({"size_classes": [0, 5], "year_factors": false, "volatility": true}),
        json!({"year_factors": by_year, "parameters": {"contract": given}}),
        json!({"layers": [], "year_factors": [1.2, 1.1, 1, 1.3, 1.2, 1.4], "complement": "balanced"}),
        json!({"time_decay": 0.8, "horizon": 2, "floor": {"credibility": 0.3}}),
        json!({"time_decay": "estimate", "floor": {"credibility": 0.2, "lives_limit": 600}}),
        json!({"floor": {"credibility": 0.2, "volume_limit": 2}}),
        by_amount(json!({"kind": "cap", "threshold": 90_000})),
        by_amount(json!({"kind": "cap", "threshold": "optimal"})),
        by_amount(json!({"kind": "max_impact", "impact": 0.2})),
        by_amount(json!({"kind": "robust"})),
    ]
}

/// Models that must be accepted. Together they must use each option of the method.
fn own_options(method: &str) -> Vec<Value> {
    let matrices = json!({"lines": ["death", "disability"], "covariance": [[0.2, 0.1], [0.1, 0.15]]});
    let market = json!({"rate": 0.9, "standard_error": 0.05, "spread": 0.4});
    match method {
        "evolutionary" => [layered_options(method), vec![json!({"process": "random_walk"})]].concat(),
        // One fit of `auto` costs dozens of fits, so it gets only the first models, and only one line.
        "auto" => layered_options(method)
            .into_iter()
            .take(8)
            .map(|options| with(&options, json!({"lines": ["disability"]})))
            .collect(),
        _ if LAYERED.contains(&method) => layered_options(method),
        "adaptive" => vec![
            json!({"layers": ["risk_class", "risk_group"], "horizon": 2, "floor": {"credibility": 0.3}}),
            json!({"size_classes": [0, 5], "parameters": {"contract": {"surprise_limit": 1, "nu": 0.02}}}),
            json!({"floor": {"credibility": 0.2, "lives_limit": 600}}),
        ],
        "multiline" => {
            vec![json!({"parameters": matrices, "time_decay": 0.8, "horizon": 2}), json!({"time_decay": 0.9})]
        }
        "limited_fluctuation" => vec![
            json!({"tolerance": 0.2, "probability": 0.8, "exact": false, "complement": "portfolio"}),
            json!({"full_credibility": 60, "complement": 0.95}),
        ],
        "greatest_accuracy" => vec![json!({"parameters": {"mean": 0.9, "variance": 0.05}})],
        "life_years" => vec![
            json!({"curve": {"shape": "power", "a": 0.9, "b": 0.4, "full_credibility": 8000}, "time_decay": 0.7}),
            json!({"curve": {"shape": "hyperbolic"}}),
            json!({"curve": {"shape": "empirical", "bands": [0, 4000]}}),
            json!({"curve": {"shape": "table", "points": [[1000, 0.2], [5000, 0.7]]}}),
            json!({"curve": {"shape": "table", "points": [[3, 0.2], [20, 0.7]], "basis": "claims"}, "time_decay": 0.9}),
        ],
        "uncertainty" => vec![
            json!({"cover": {"attachment": 50_000, "limit": 100_000}, "level": {}}),
            json!({"cover": {"attachment": 50_000}, "client_variance": "own", "weighted": false}),
            json!({"market": market, "nested": {"rate": 0.5, "market_weight": 0.7}}),
            json!({"market": with(&market, json!({"spread": 0}))}),
        ],
        "hierarchical" => vec![
            json!({"layers": ["risk_class", "risk_group"], "estimator": "ohlsson"}),
            json!({"size_classes": [0, 5], "group_separator": "/", "estimator": "iterative"}),
        ],
        "regression" => vec![json!({"horizon": 3})],
        other => panic!("the method {other} has no models here yet"),
    }
}

/// Stored contracts of each kind, and new business with and without a history.
fn requests(method: &str, options: &Value) -> Vec<Value> {
    let row = |year: i32, claims: &[f64]| {
        json!({
            "line": "disability", "year": year, "exposure": 900, "expected_claims": 5, "base_premium": 250_000,
            "claim_count": claims.len(), "claim_amount": claims.iter().sum::<f64>(), "claims": claims,
        })
    };
    let class = if options.get("size_classes").is_some() { "from 5" } else { "large" };
    let new = json!({"risk_class": class, "risk_group": "b/z"});
    let history = [row(2023, &[20e3, 400e3]), row(2024, &[]), row(2025, &[30e3; 14]), row(2026, &[70e3])];

    let mut requests =
        Vec::from([0, 3, 4, 29, 46].map(|contract| json!({"contract": format!("C{contract}")})));
    requests.push(with(&new, json!({"history": history[..3]})));
    requests.push(with(&new, json!({"history": history, "valued_on": "2026-03-31"})));
    requests.push(with(&new, json!({"history": [row(2025, &[1e3])]})));

    let judgements = if LAYERED.contains(&method) || method == "adaptive" {
        let fading = json!({"level": 0.8, "variance": 0.02, "date": "2025-01-01", "fade_years": 4});
        vec![
            json!({"data_quality": {"ratio": 0.5}, "external_information": fading}),
            json!({"data_quality": {"ratio": 0.6, "volume_dependent": true}}),
            json!({"data_quality": {"variance": 0.3}}),
            json!({"data_quality": {"ratio": 0}}),
        ]
    } else if method == "uncertainty" {
        vec![json!({"estimate": {"rate": 1.5, "standard_error": 0.2}})]
    } else {
        Vec::new()
    };
    requests.extend(judgements.into_iter().map(|judgement| with(&judgement, json!({"contract": "C29"}))));
    requests
}

fn fit_and_redo(book: &Api, method: &str, options: &Value) {
    book.put("/models/default", with(options, json!({"method": method}))).ok();
    let fit =
        book.post("/models/default/fits", json!({"activate": true, "effective_from": "2026-01-01"})).ok();
    let lines = list(&fit["lines"]).iter().map(|line| line["line"].as_str().unwrap().to_owned());
    let base_premiums: Value = lines.map(|line| (line, json!("876543.21"))).collect();

    for request in requests(method, options) {
        let whole_request = with(&request, json!({"base_premium": base_premiums, "effective_date": DAY}));
        let answer = book.post("/quotes/preview", whole_request);
        assert_eq!(answer.status, 200, "{method} {options} {request}: {}", answer.text());
        assert_redone(&answer.json());
    }
}

/// Whether an option's description says that it is only for other methods. It ends with the methods that take it.
fn is_for_other_methods(option_schema: &Value, method: &str) -> bool {
    match option_schema.to_string().rsplit_once("Under `") {
        Some((_, takers)) => !format!("`{takers}").contains(&format!("`{method}`")),
        None => false,
    }
}

/// The methods are those that the service lists, so that a new one fails here until it has its models.
fn redo_methods(is_wanted: impl Fn(&str) -> bool) {
    let app = TestApp::start();
    let book = app.portfolio("book");
    load(&book);

    let document = app.get("/openapi.json").ok();
    let schemas = &document["components"]["schemas"];
    let options = schemas["Model"]["properties"].as_object().unwrap();
    let methods = list(&schemas["Method"]["enum"]).iter().map(|name| name.as_str().unwrap());
    let methods: Vec<&str> = methods.filter(|method| is_wanted(method)).collect();
    assert!(!methods.is_empty());

    for method in methods {
        let mut tried = BTreeSet::from(["method", "schedule"].map(String::from));
        for model in own_options(method) {
            fit_and_redo(&book, method, &model);
            tried.extend(model.as_object().unwrap().keys().cloned());
        }
        for shared in shared_options() {
            let names = shared.as_object().unwrap();
            let stored = book.put("/models/default", with(&shared, json!({"method": method})));
            if stored.status == 422 {
                assert!(names.contains_key(stored.json()["errors"][0]["field"].as_str().unwrap()));
            } else {
                fit_and_redo(&book, method, &shared);
            }
            tried.extend(names.keys().cloned());
        }
        for option in options.keys().filter(|option| !tried.contains(*option)) {
            assert!(
                is_for_other_methods(&options[option], method),
                "no model here tries {option} under {method}"
            );
        }
    }
}

#[test]
fn under_auto() {
    redo_methods(|method| method == "auto");
}

#[test]
fn under_every_other_method() {
    redo_methods(|method| method != "auto");
}

#[test]
fn in_a_renewal_whose_cap_and_bounds_hold() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    load(&book);
    book.put("/models/default", json!({"level": {"trend": 0.03}, "bounds": {"min": 0.7, "max": 1.6}})).ok();
    book.post("/models/default/fits", json!({"activate": true, "effective_from": "2026-01-01"})).ok();

    let listed: Vec<Value> = (0..12)
        .map(|contract| json!({"contract": format!("C{contract}"), "previous_risk_adjustment": 1.3}))
        .collect();
    book.post("/renewals", json!({"effective_date": DAY, "max_change": 0.15, "contracts": listed})).ok();

    let quotes: Vec<Value> = book
        .items("/quotes")
        .iter()
        .map(|listed| app.get(&format!("/v1/quotes/{}", id(listed))).ok())
        .collect();
    let capped = quotes.iter().filter(|quote| warns(quote, "change_capped")).count();
    assert!(capped > 0 && capped < quotes.len(), "{capped}");
    quotes.iter().for_each(assert_redone);
}

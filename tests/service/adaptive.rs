//! The method `adaptive`, and `auto` with it as the default.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::known_truth::*;
use crate::prelude::*;

fn given(random: &mut ChaCha8Rng) -> Value {
    json!({"tau2": random.random_range(0.02..0.6), "lasting": random.random_range(0.0..1.0), "delta": random.random_range(0.0..1.0),
           "sigma2": random.random_range(0.5..2.0), "noise_power": random.random_range(0.5..1.2), "nu": random.random_range(0.0..0.05),
           "surprise_limit": random.random_range(0.5..4.0)})
}

fn layer<'a>(quote: &'a Value, name: &str) -> &'a Value {
    quote["lines"][0]["layers"].as_array().unwrap().iter().find(|layer| layer["layer"] == name).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The manual's matrix form, for years of (year, actual, expected): the weights and the factor in `target`.
fn by_matrices(given: &Value, years: &[(i32, f64, f64)], target: i32) -> (Vec<f64>, f64) {
    let [tau2, lasting, delta, sigma2, power, nu, limit] =
        ["tau2", "lasting", "delta", "sigma2", "noise_power", "nu", "surprise_limit"]
            .map(|name| number(&given[name]));
    let covariance =
        |one: i32, other: i32| tau2 * (lasting + (1.0 - lasting) * delta.powi((one - other).abs()));
    let noise = |index: usize| sigma2 / years[index].2.powf(power) + nu;
    let solve = |count: usize, target: i32| {
        let matrix = DMatrix::from_fn(count, count, |j, k| {
            covariance(years[j].0, years[k].0) + if j == k { noise(j) } else { 0.0 }
        });
        let with_target = DVector::from_fn(count, |j, _| covariance(years[j].0, target));
        let weights = matrix.try_inverse().unwrap() * &with_target;
        (weights.dot(&with_target), weights)
    };
    let mut softened = Vec::<f64>::new();
    let forecast = |weights: &DVector<f64>, softened: &[f64]| {
        1.0 + weights.iter().zip(softened).map(|(a, r)| a * (r - 1.0)).sum::<f64>()
    };
    for (index, &(year, actual, expected)) in years.iter().enumerate() {
        let (explained, weights) = solve(index, year);
        let before = forecast(&weights, &softened);
        let surprise = actual / expected - before;
        let variance = tau2 - explained + noise(index);
        softened
            .push(before + surprise / (1.0 + surprise.max(0.0).powi(2) / (limit * limit * variance)).sqrt());
    }
    let weights = solve(years.len(), target).1;
    (weights.iter().copied().collect(), forecast(&weights, &softened))
}

#[test]
fn a_quote_is_the_matrix_form_and_one_more_claim_never_lowers_it() {
    let app = TestApp::start();
    let book = Known::simulate(1, ORDINARY).load(&app, "book", "none");
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for horizon in 0..12 {
        let given = given(&mut random);
        book.fit(
            "default",
            json!({"method": "adaptive", "horizon": horizon % 3, "parameters": {"contract": given}}),
        );
        let mut row = |year: i32| json!({"year": year, "expected_claims": random.random_range(0.1..30.0), "claim_count": random.random_range(0..25)});
        let history = [2021, 2022, 2024, 2025].map(&mut row);
        let quote = book.preview(json!({"history": history}));
        let own = layer(&quote, "contract");
        let years = own["years"].as_array().unwrap();
        let seen: Vec<_> = years
            .iter()
            .map(|year| (number(&year["year"]) as i32, number(&year["actual"]), number(&year["expected"])))
            .collect();
        let (weights, factor) = by_matrices(&given, &seen, 2025 + horizon % 3);
        assert_near(&own["factor"], factor);
        years.iter().zip(weights).for_each(|(year, weight)| assert_near(&year["credibility"], weight));
        let by_hand: f64 = years
            .iter()
            .map(|year| {
                number(&year["credibility"]) * (number(&year["capped"]) / number(&year["expected"]) - 1.0)
            })
            .sum();
        assert_near(&quote["risk_adjustment"], number(&layer(&quote, "balance")["factor"]) * (1.0 + by_hand));
        for year in 0..history.len() {
            let mut worse = history.clone();
            worse[year]["claim_count"] = json!(number(&history[year]["claim_count"]) + 1.0);
            assert!(
                number(&book.preview(json!({"history": worse}))["risk_adjustment"])
                    >= number(&quote["risk_adjustment"])
            );
        }
    }
}

#[test]
fn judgements_and_the_legal_limit_give_what_they_ask_for() {
    let app = TestApp::start();
    let book = Known::simulate(3, ORDINARY).load(&app, "book", "none");
    let fit = book.fit("default", json!({"method": "adaptive"}));
    assert_near(&fit["diagnostics"]["all"]["balance"]["ratio"], 1.0);
    let clean = book.preview(json!({"contract": "K1"}));
    let poor = book.post("/quotes", json!({"contract": "K1", "data_quality": {"ratio": 0.5}})).ok();
    assert_near(
        &layer(&poor, "contract")["credibility"],
        number(&layer(&clean, "contract")["credibility"]) / 2.0,
    );
    book.assert_replays(&poor);
    book.post("/quotes/preview", json!({"contract": "K1", "data_quality": {"credibility": 0.9999}}))
        .problem(422, "credibility_too_high");
    assert_near(
        &layer(&book.preview(json!({"external_information": {"level": 1.4}})), "contract")["factor"],
        1.4,
    );

    book.fit("default", json!({"method": "adaptive", "floor": {"credibility": 0.3, "volume_limit": 2}}));
    let at = |volume: f64| {
        book.preview(json!({"history": (2021..=2025).map(|year| json!({"year": year, "expected_claims": volume, "claim_count": 4})).collect::<Vec<_>>()}))
    };
    assert_near(&layer(&at(2.0), "contract")["credibility"], 0.3);
    assert!(layer(&at(1.99), "contract")["factor"] == 1.0 && warns(&at(1.99), "below_legal_limit"));
}

#[test]
fn row_order_and_the_units_of_money_volume_and_a_factor_change_nothing() {
    let app = TestApp::start();
    for (seed, measure) in [(4, "count"), (5, "amount")] {
        let known = Known::simulate(seed, Recipe { regions_differ: true, ..ORDINARY });
        let other_units = known.experience([1e4, 0.01, 0.001]);
        let mut lines: Vec<&str> = other_units.lines().collect();
        lines[1..].reverse();
        let [one, other] =
            [("one", known.experience([1.0; 3])), ("other", lines.join("\n"))].map(|(name, file)| {
                let book = app.portfolio(&format!("{name}-{measure}"));
                book.send("POST", "/experience?factors=region,salary", file).ok();
                fitted(
                    &app,
                    &book.fit("default", json!({"method": "adaptive", "measure": measure})),
                    "risk_adjustment",
                )
            });
        let largest = one.iter().map(|(name, factor)| (factor / other[name] - 1.0).abs()).fold(0.0, f64::max);
        assert!(largest < 1e-6, "{measure}: {largest}");
    }
}

#[test]
fn the_ninety_per_cent_interval_holds_the_true_level() {
    let app = TestApp::start();
    let mut inside = Vec::new();
    for seed in 6..10 {
        let known = Known::simulate(seed, Recipe { contracts: 800, regions_differ: true, ..ORDINARY });
        let fit =
            known.load(&app, &format!("book{seed}"), "region").fit("default", json!({"method": "adaptive"}));
        let [low, high] = ["interval_low", "interval_high"].map(|name| fitted(&app, &fit, name));
        let mean = known.mean_level();
        inside.extend(
            known.0.iter().map(|one| (low[&one.name]..=high[&one.name]).contains(&(one.level / mean))),
        );
    }
    let share = inside.iter().filter(|&&is_inside| is_inside).count() as f64 / inside.len() as f64;
    println!("the interval covers {share:.3}");
    assert!((0.87..=0.93).contains(&share), "{share}");
}

#[test]
fn auto_takes_adaptive_and_names_it_only_in_free_text() {
    let app = TestApp::start();
    let book = Known::simulate(10, ORDINARY).load(&app, "book", "none");
    let fit = book.fit("default", json!({"method": "auto"}));
    let choice = &fit["diagnostics"]["all"]["auto"];
    assert_eq!(
        [&choice["chosen"], &choice["model"]["method"], &fit["lines"][0]["method"]],
        ["adaptive", "auto", "auto"]
    );
    let quote = book.post("/quotes", json!({"contract": "K1"})).ok();
    book.assert_replays(&quote);
    book.fit("default", json!({"method": "adaptive"}));
    assert_eq!(book.preview(json!({"contract": "K1"}))["premium"], quote["premium"]);
    assert_ne!(
        book.fit("default", json!({"method": "auto", "time_decay": 0.7}))["diagnostics"]["all"]["auto"]["chosen"],
        "adaptive"
    );
}

#[test]
fn a_scored_years_claims_do_not_reach_its_fit() {
    let app = TestApp::start();
    let mut known = Known::simulate(11, Recipe { contracts: 60, regions_differ: true, ..ORDINARY });
    let scores = ["before", "after"].map(|name| {
        let book = known.load(&app, name, "region,salary");
        known.0.iter_mut().step_by(3).for_each(|one| one.claims[4].extend([900.0; 5]));
        book.put("/models/default", json!({"method": "auto"})).ok();
        book.post("/backtests", json!({"years": [2025]})).ok()["models"][0]["lines"][0].clone()
    });
    let by_factor = |score: &Value| {
        score["by_decile"]
            .as_array()
            .unwrap()
            .iter()
            .map(|tenth| tenth["to"].as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_ne!(scores[0]["deviance_removed"], scores[1]["deviance_removed"]);
    assert!(scores[0]["years"][0]["parameters"]["tau2"].is_object());
    assert_eq!(scores[0]["years"][0]["parameters"], scores[1]["years"][0]["parameters"]);
    assert_eq!(by_factor(&scores[0]), by_factor(&scores[1]));
}

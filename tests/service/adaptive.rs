//! The method `adaptive`, and `auto` with it as the default.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::known_truth::*;
use crate::prelude::*;

fn random_parameters(random: &mut ChaCha8Rng) -> Value {
    json!({
        "tau2": random.random_range(0.02..0.6),
        "lasting": random.random_range(0.0..1.0),
        "delta": random.random_range(0.0..1.0),
        "sigma2": random.random_range(0.5..2.0),
        "noise_power": random.random_range(0.5..1.2),
        "nu": random.random_range(0.0..0.05),
        "surprise_limit": random.random_range(0.5..4.0),
    })
}

fn layer<'a>(quote: &'a Value, name: &str) -> &'a Value {
    quote["lines"][0]["layers"].as_array().unwrap().iter().find(|layer| layer["layer"] == name).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[derive(Clone, Copy)]
struct ObservedYear {
    year: i32,
    actual: f64,
    expected: f64,
}

/// The manual's matrix form. Returns each year's weight, and the factor for the year `target`.
fn by_matrices(parameters: &Value, years: &[ObservedYear], target: i32) -> (Vec<f64>, f64) {
    let [tau2, lasting, delta, sigma2, power, nu, limit] =
        ["tau2", "lasting", "delta", "sigma2", "noise_power", "nu", "surprise_limit"]
            .map(|name| number(&parameters[name]));
    let covariance =
        |first: i32, second: i32| tau2 * (lasting + (1.0 - lasting) * delta.powi((first - second).abs()));
    let noise = |index: usize| sigma2 / years[index].expected.powf(power) + nu;
    // Returns the variance that the first `count` years explain of the level in `target`, and their weights.
    let solve = |count: usize, target: i32| {
        let matrix = DMatrix::from_fn(count, count, |j, k| {
            covariance(years[j].year, years[k].year) + if j == k { noise(j) } else { 0.0 }
        });
        let with_target = DVector::from_fn(count, |j, _| covariance(years[j].year, target));
        let weights = matrix.try_inverse().unwrap() * &with_target;
        (weights.dot(&with_target), weights)
    };
    let forecast = |weights: &DVector<f64>, softened: &[f64]| {
        1.0 + weights.iter().zip(softened).map(|(weight, ratio)| weight * (ratio - 1.0)).sum::<f64>()
    };

    let mut softened = Vec::<f64>::new();
    for (index, &ObservedYear { year, actual, expected }) in years.iter().enumerate() {
        let (explained, weights) = solve(index, year);
        let predicted = forecast(&weights, &softened);
        let surprise = actual / expected - predicted;
        let variance = tau2 - explained + noise(index);
        let damping = (1.0 + surprise.max(0.0).powi(2) / (limit * limit * variance)).sqrt();
        softened.push(predicted + surprise / damping);
    }

    let (_, weights) = solve(years.len(), target);
    (weights.iter().copied().collect(), forecast(&weights, &softened))
}

#[test]
fn a_quote_is_the_matrix_form_and_one_more_claim_never_lowers_it() {
    let app = TestApp::start();
    let book = Known::simulate(1, ORDINARY).load(&app, "book", "none");
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for horizon in 0..12 {
        let parameters = random_parameters(&mut random);
        book.fit(
            "default",
            json!({"method": "adaptive", "horizon": horizon % 3, "parameters": {"contract": parameters}}),
        );
        let history = [2021, 2022, 2024, 2025].map(|year| {
            json!({
                "year": year,
                "expected_claims": random.random_range(0.1..30.0),
                "claim_count": random.random_range(0..25),
            })
        });
        let quote = book.preview(json!({"history": history}));

        let contract_layer = layer(&quote, "contract");
        let years = contract_layer["years"].as_array().unwrap();
        let observed: Vec<_> = years
            .iter()
            .map(|year| ObservedYear {
                year: number(&year["year"]) as i32,
                actual: number(&year["actual"]),
                expected: number(&year["expected"]),
            })
            .collect();
        let (weights, factor) = by_matrices(&parameters, &observed, 2025 + horizon % 3);
        assert_near(&contract_layer["factor"], factor);
        for (year, weight) in years.iter().zip(weights) {
            assert_near(&year["credibility"], weight);
        }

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
            let worse_quote = book.preview(json!({"history": worse}));
            assert!(number(&worse_quote["risk_adjustment"]) >= number(&quote["risk_adjustment"]));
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
    let quote_at = |volume: f64| {
        let row = |year| json!({"year": year, "expected_claims": volume, "claim_count": 4});
        let history: Vec<Value> = (2021..=2025).map(row).collect();
        book.preview(json!({"history": history}))
    };
    assert_near(&layer(&quote_at(2.0), "contract")["credibility"], 0.3);
    assert!(
        layer(&quote_at(1.99), "contract")["factor"] == 1.0 && warns(&quote_at(1.99), "below_legal_limit")
    );
}

#[test]
fn row_order_and_the_units_of_money_volume_and_a_factor_change_nothing() {
    let app = TestApp::start();
    for (seed, measure) in [(4, "count"), (5, "amount")] {
        let known = Known::simulate(seed, Recipe { regions_differ: true, ..ORDINARY });
        let other_units = known.experience([1e4, 0.01, 0.001]);
        let mut lines: Vec<&str> = other_units.lines().collect();
        lines[1..].reverse();

        let files = [("one", known.experience([1.0; 3])), ("other", lines.join("\n"))];
        let [original, rescaled] = files.map(|(name, file)| {
            let book = app.portfolio(&format!("{name}-{measure}"));
            book.send("POST", "/experience?factors=region,salary", file).ok();
            let fit = book.fit("default", json!({"method": "adaptive", "measure": measure}));
            fitted(&app, &fit, "risk_adjustment")
        });

        let differences = original.iter().map(|(name, factor)| (factor / rescaled[name] - 1.0).abs());
        let largest = differences.fold(0.0, f64::max);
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
        for contract in &known.0 {
            let interval = low[&contract.name]..=high[&contract.name];
            inside.push(interval.contains(&(contract.level / mean)));
        }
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

    let with_decay = book.fit("default", json!({"method": "auto", "time_decay": 0.7}));
    assert_ne!(with_decay["diagnostics"]["all"]["auto"]["chosen"], "adaptive");
}

#[test]
fn a_scored_years_claims_do_not_reach_its_fit() {
    let app = TestApp::start();
    let mut known = Known::simulate(11, Recipe { contracts: 60, regions_differ: true, ..ORDINARY });
    let scores = ["before", "after"].map(|name| {
        let book = known.load(&app, name, "region,salary");
        // Only the second book gets these claims, which fall in the scored year.
        for contract in known.0.iter_mut().step_by(3) {
            contract.claims[4].extend([900.0; 5]);
        }
        book.put("/models/default", json!({"method": "auto"})).ok();
        book.post("/backtests", json!({"years": [2025]})).ok()["models"][0]["lines"][0].clone()
    });

    let decile_bounds = |score: &Value| -> Vec<f64> {
        score["by_decile"].as_array().unwrap().iter().map(|decile| number(&decile["to"])).collect()
    };
    assert_ne!(scores[0]["deviance_removed"], scores[1]["deviance_removed"]);
    assert!(scores[0]["years"][0]["parameters"]["tau2"].is_object());
    assert_eq!(scores[0]["years"][0]["parameters"], scores[1]["years"][0]["parameters"]);
    assert_eq!(decile_bounds(&scores[0]), decile_bounds(&scores[1]));
}

//! The year's claims against actuar, a simulation and the hand.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Poisson};

use crate::prelude::*;

const PROBABILITIES: [&str; 4] = ["0.5", "0.9", "0.99", "0.995"];

/// Rates and benefits, as in tests/reference/aggregate.R. The first benefit is `giant` times its size.
fn census(lives: usize, giant: f64) -> Vec<(f64, f64)> {
    let life = |life: usize| {
        let rate = (1 + life % 7) as f64 / if lives == 10 { 100.0 } else { 1000.0 };
        (rate, 10_000.0 * (5 + life * 7 % 23) as f64 * if life == 0 { giant } else { 1.0 })
    };
    (0..lives).map(life).collect()
}

fn distribution_of(book: &Api, census: &[(f64, f64)], attachments: [f64; 2]) -> Value {
    let rows: String = census.iter().map(|(rate, benefit)| format!("{rate},{benefit:.2}\n")).collect();
    let request = json!({"distribution": {"attachments": attachments}}).to_string();
    let quote = book
        .multipart(
            "/quotes",
            &[("request", request.as_bytes()), ("census", format!("rate,benefit\n{rows}").as_bytes())],
        )
        .ok();
    assert!(
        warns(&quote, "no_catastrophes")
            && (amount(&quote["distribution"]["mean"]) - amount(&quote["premium"])).abs() < 0.02
    );
    book.assert_replays(&quote);
    quote["distribution"].clone()
}

#[test]
fn it_agrees_with_actuars_recursion() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    // Lives and giant; the chance of no claim; quantiles; attachments; stop-loss premiums.
    let cases = [
        (10, 1.0, 0.7154083764, [0.0, 240e3, 470e3, 500e3], [61e3, 123e3], [44_116.27, 28_041.25]),
        (
            100_000,
            1.0,
            3.763527451e-18,
            [62.06e6, 89.92e6, 117.75e6, 125.11e6],
            [64e6, 128.001e6],
            [7_725_419.85, 37_036.46],
        ),
        (10, 1000.0, 0.7154083764, [0.0, 240e3, 910e3, 50e6], [561e3, 1122e3], [495_374.22, 489_501.15]),
        (
            1000,
            1000.0,
            0.03289973873,
            [590e3, 1180e3, 1800e3, 1990e3],
            [690e3, 1380e3],
            [185_455.90, 61_450.91],
        ),
    ];
    for (lives, giant, no_claims, quantiles, attachments, premiums) in cases {
        let got = distribution_of(&book, &census(lives, giant), attachments);
        assert_within(got["no_claims"].as_f64().unwrap(), no_claims, 1e-8 * no_claims);
        for (probability, wanted) in PROBABILITIES.into_iter().zip(quantiles) {
            assert_within(amount(&got["quantiles"][probability]), wanted, 5e-4 * wanted);
        }
        for (index, wanted) in premiums.into_iter().enumerate() {
            assert_within(amount(&got["stop_loss"][index]["premium"]), wanted, 1e-4 * wanted);
        }
    }
}

fn simulated_years(census: &[(f64, f64)], years: usize) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(16);
    let expected: f64 = census.iter().map(|life| life.0).sum();
    let highest = census.iter().map(|life| life.0).fold(0.0, f64::max);
    let level = Gamma::new(1.0 / 0.09, 0.09).unwrap();
    let year = |_| {
        let count = Poisson::new(expected * level.sample(&mut random)).unwrap().sample(&mut random) as usize;
        let draws = std::iter::repeat_with(|| {
            Some(census[random.random_range(0..census.len())])
                .filter(|life| random.random::<f64>() * highest < life.0)
        });
        draws.flatten().take(count).map(|life| life.1).sum()
    };
    (0..years).map(year).collect()
}

#[test]
fn it_agrees_with_a_simulation_of_benefits_that_lie_on_no_grid() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    for (lives, giant, years) in [(10, 1.0, 200_000), (100_000, 1.0, 5000), (10, 1000.0, 200_000)] {
        let uneven = |(index, (rate, benefit)): (usize, (f64, f64))| {
            (rate, benefit + (index * 7919 % 9973) as f64 + 0.37)
        };
        let census: Vec<_> = census(lives, giant).into_iter().enumerate().map(uneven).collect();
        let totals = simulated_years(&census, years);
        let mean =
            |of: &dyn Fn(f64) -> f64| totals.iter().map(|&total| of(total)).sum::<f64>() / years as f64;
        let attachments = [1.0, 1.5].map(|times| (times * mean(&|total| total)).round());
        let got = distribution_of(&book, &census, attachments);
        // Each margin is four standard errors of the simulation.
        for probability in PROBABILITIES {
            let quantile = amount(&got["quantiles"][probability]);
            let wanted: f64 = probability.parse().unwrap();
            let margin = 4.0 * (wanted * (1.0 - wanted) / years as f64).sqrt();
            assert!(
                mean(&|total| f64::from(total < 0.998 * quantile)) <= wanted + margin,
                "{lives} {probability}"
            );
            assert!(
                mean(&|total| f64::from(total <= 1.002 * quantile)) >= wanted - margin,
                "{lives} {probability}"
            );
        }
        for (index, attachment) in attachments.into_iter().enumerate() {
            let above = |total: f64| (total - attachment).max(0.0);
            let margin = 4.0 * (mean(&|total| above(total).powi(2)) / years as f64).sqrt();
            assert_within(amount(&got["stop_loss"][index]["premium"]), mean(&above), margin);
        }
    }
}

#[test]
fn lines_are_independent_and_each_has_its_own_level() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "40", "--two-lines"]));
    book.fit("default", given_model());
    let census = json!([{"line": "death", "rate": 0.5, "benefit": 1000}, {"line": "disability", "rate": 0.25, "benefit": 4000}]);
    let got =
        book.preview(json!({"census": census, "distribution": {"attachments": [0, 1e15]}}))["distribution"]
            .clone();
    assert_near(&got["no_claims"], ((1.0 + 0.09 * 0.5) * (1.0 + 0.09 * 0.25_f64)).powf(-1.0 / 0.09));
    // 0.5e6 + 4e6, and 0.09 × (500² + 1,000²).
    assert_eq!(
        [&got["standard_deviation"], &got["stop_loss"][0]["premium"], &got["stop_loss"][1]["premium"]],
        ["2147.67", "1500.00", "0.00"]
    );
    assert!(
        book.post("/quotes/preview", json!({"contract": "GL-0001", "distribution": {}}))
            .refuses("distribution")
            .contains("census")
    );
}

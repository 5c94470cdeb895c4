//! The distribution of a year's claims, checked against actuar, a simulation and a calculation by hand.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Poisson};

use crate::prelude::*;

const PROBABILITIES: [&str; 4] = ["0.5", "0.9", "0.99", "0.995"];

#[derive(Clone, Copy)]
struct Life {
    rate: f64,
    benefit: f64,
}

/// The same lives as in tests/reference/aggregate.R. The first life's benefit is multiplied by `giant`.
fn census(lives: usize, giant: f64) -> Vec<Life> {
    let rate_divisor = if lives == 10 { 100.0 } else { 1000.0 };
    let life = |index: usize| {
        let multiple = if index == 0 { giant } else { 1.0 };
        Life {
            rate: (1 + index % 7) as f64 / rate_divisor,
            benefit: 10_000.0 * (5 + index * 7 % 23) as f64 * multiple,
        }
    };
    (0..lives).map(life).collect()
}

fn distribution_of(book: &Api, census: &[Life], attachments: [f64; 2]) -> Value {
    let rows: String = census.iter().map(|Life { rate, benefit }| format!("{rate},{benefit:.2}\n")).collect();
    let file = format!("rate,benefit\n{rows}");
    let request = json!({"distribution": {"attachments": attachments}}).to_string();
    let quote =
        book.multipart("/quotes", &[("request", request.as_bytes()), ("census", file.as_bytes())]).ok();
    assert!(
        warns(&quote, "no_catastrophes")
            && (amount(&quote["distribution"]["mean"]) - amount(&quote["premium"])).abs() < 0.02
    );
    book.assert_replays(&quote);
    quote["distribution"].clone()
}

/// A census, and the figures that actuar gives for it.
struct ActuarCase {
    lives: usize,
    giant: f64,
    /// The chance of a year without claims.
    no_claims: f64,
    /// One for each of `PROBABILITIES`.
    quantiles: [f64; 4],
    attachments: [f64; 2],
    stop_loss_premiums: [f64; 2],
}

const ACTUAR_CASES: [ActuarCase; 4] = [
    ActuarCase {
        lives: 10,
        giant: 1.0,
        no_claims: 0.7154083764,
        quantiles: [0.0, 240e3, 470e3, 500e3],
        attachments: [61e3, 123e3],
        stop_loss_premiums: [44_116.27, 28_041.25],
    },
    ActuarCase {
        lives: 100_000,
        giant: 1.0,
        no_claims: 3.763527451e-18,
        quantiles: [62.06e6, 89.92e6, 117.75e6, 125.11e6],
        attachments: [64e6, 128.001e6],
        stop_loss_premiums: [7_725_419.85, 37_036.46],
    },
    ActuarCase {
        lives: 10,
        giant: 1000.0,
        no_claims: 0.7154083764,
        quantiles: [0.0, 240e3, 910e3, 50e6],
        attachments: [561e3, 1122e3],
        stop_loss_premiums: [495_374.22, 489_501.15],
    },
    ActuarCase {
        lives: 1000,
        giant: 1000.0,
        no_claims: 0.03289973873,
        quantiles: [590e3, 1180e3, 1800e3, 1990e3],
        attachments: [690e3, 1380e3],
        stop_loss_premiums: [185_455.90, 61_450.91],
    },
];

#[test]
fn it_agrees_with_actuars_recursion() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    for case in ACTUAR_CASES {
        let got = distribution_of(&book, &census(case.lives, case.giant), case.attachments);
        assert_within(got["no_claims"].as_f64().unwrap(), case.no_claims, 1e-8 * case.no_claims);
        for (probability, wanted) in PROBABILITIES.into_iter().zip(case.quantiles) {
            assert_within(amount(&got["quantiles"][probability]), wanted, 5e-4 * wanted);
        }
        for (index, wanted) in case.stop_loss_premiums.into_iter().enumerate() {
            assert_within(amount(&got["stop_loss"][index]["premium"]), wanted, 1e-4 * wanted);
        }
    }
}

/// Draws a life with a chance in proportion to its rate, by rejection sampling.
fn draw_claimant(census: &[Life], highest_rate: f64, random: &mut ChaCha8Rng) -> Life {
    loop {
        let life = census[random.random_range(0..census.len())];
        if random.random::<f64>() * highest_rate < life.rate {
            return life;
        }
    }
}

/// The total claims of each simulated year.
fn simulated_years(census: &[Life], years: usize) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(16);
    let expected: f64 = census.iter().map(|life| life.rate).sum();
    let highest_rate = census.iter().map(|life| life.rate).fold(0.0, f64::max);
    let level = Gamma::new(1.0 / 0.09, 0.09).unwrap();
    let year = |_| {
        let count = Poisson::new(expected * level.sample(&mut random)).unwrap().sample(&mut random) as usize;
        (0..count).map(|_| draw_claimant(census, highest_rate, &mut random).benefit).sum()
    };
    (0..years).map(year).collect()
}

#[test]
fn it_agrees_with_a_simulation_of_benefits_that_lie_on_no_grid() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    for (lives, giant, years) in [(10, 1.0, 200_000), (100_000, 1.0, 5000), (10, 1000.0, 200_000)] {
        let mut census = census(lives, giant);
        for (index, life) in census.iter_mut().enumerate() {
            life.benefit = life.benefit + (index * 7919 % 9973) as f64 + 0.37;
        }
        let totals = simulated_years(&census, years);
        let mean =
            |term: &dyn Fn(f64) -> f64| totals.iter().map(|&total| term(total)).sum::<f64>() / years as f64;
        let attachments = [1.0, 1.5].map(|times| (times * mean(&|total| total)).round());
        let got = distribution_of(&book, &census, attachments);

        // Each margin is four standard errors of the simulation.
        for probability in PROBABILITIES {
            let quantile = amount(&got["quantiles"][probability]);
            let wanted: f64 = probability.parse().unwrap();
            let margin = 4.0 * (wanted * (1.0 - wanted) / years as f64).sqrt();
            let share_below = mean(&|total| f64::from(total < 0.998 * quantile));
            let share_up_to = mean(&|total| f64::from(total <= 1.002 * quantile));
            assert!(share_below <= wanted + margin, "{lives} {probability}");
            assert!(share_up_to >= wanted - margin, "{lives} {probability}");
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
    let census = json!([
        {"line": "death", "rate": 0.5, "benefit": 1000},
        {"line": "disability", "rate": 0.25, "benefit": 4000},
    ]);
    let quote = book.preview(json!({"census": census, "distribution": {"attachments": [0, 1e15]}}));

    let got = &quote["distribution"];
    assert_near(&got["no_claims"], ((1.0 + 0.09 * 0.5) * (1.0 + 0.09 * 0.25_f64)).powf(-1.0 / 0.09));
    // The variance is 0.5e6 + 4e6 from chance, plus 0.09 × (500² + 1,000²) from the lines' uncertain levels.
    assert_eq!(
        [&got["standard_deviation"], &got["stop_loss"][0]["premium"], &got["stop_loss"][1]["premium"]],
        ["2147.67", "1500.00", "0.00"]
    );

    let without_census = book.post("/quotes/preview", json!({"contract": "GL-0001", "distribution": {}}));
    assert!(without_census.refuses("distribution").contains("census"));
}

//! Simulations with known truth.

use crate::prelude::*;
use crate::worlds::{Random, name, row};

const LARGE: World =
    World { contracts: 5000, years: 8, groups: &[1.0], sizes: (1.0, 60.0), tau2: 0.06, ..World::PLAIN };

#[track_caller]
fn assert_recovers(fitted: &Fitted, name: &str, truth: f64, share: f64) {
    println!("{name}: {:.4} for {truth}", fitted.parameter(name));
    assert_within(fitted.parameter(name), truth, share * truth.abs());
}

#[test]
fn the_likelihood_recovers_the_decay() {
    for (seed, delta) in [(1, 0.6), (2, 0.8), (3, 0.95)] {
        let fitted = fit(&World { seed, delta, ..LARGE }.book(), json!({"time_decay": "estimate"}));
        assert_recovers(&fitted, "delta", delta, 0.05 / delta);
        assert_recovers(&fitted, "tau2", 0.06, 0.15);
        assert_recovers(&fitted, "sigma2", 1.0, 0.05);
        assert!(fitted.diagnostics().neighbour_correlation.unwrap() < delta - 0.2);
    }
}

#[test]
fn the_regression_recovers_the_volatility() {
    for seed in 1..=3 {
        let fitted = fit(&World { seed, nu: 0.02, ..LARGE }.book(), json!({"volatility": true}));
        assert_recovers(&fitted, "nu", 0.02, 0.15);
        assert_recovers(&fitted, "tau2", 0.06, 0.15);
        let regression = fitted.diagnostics().volatility.as_ref();
        assert_eq!(
            regression.map(|regression| (regression.points.len(), regression.slope)),
            Some((1000, fitted.parameter("nu")))
        );
    }
}

/// Fast drift and volatility look alike, so one book of this size pins ν down only roughly; the mean
/// over books shows that the estimate is centred.
#[test]
fn decay_and_volatility_are_told_apart_when_both_are_there() {
    let fit_for_seed = |seed| {
        fit(
            &World { seed, delta: 0.8, nu: 0.02, ..LARGE }.book(),
            json!({"time_decay": "estimate", "volatility": true}),
        )
    };
    let fits: Vec<Fitted> = (1..=8).map(fit_for_seed).collect();
    for (name, truth, tolerance) in
        [("delta", 0.8, 0.05), ("tau2", 0.06, 0.15 * 0.06), ("nu", 0.02, 0.15 * 0.02)]
    {
        let estimates: Vec<f64> = fits.iter().map(|fitted| fitted.parameter(name)).collect();
        println!("{name}: {estimates:.4?} for {truth}");
        assert_within(estimates.iter().sum::<f64>() / 8.0, truth, tolerance);
    }
}

#[test]
fn the_likelihood_recovers_a_random_walk_on_a_book_large_enough_to_be_sampled() {
    let world = World { contracts: 33_000, tau2: 0.03, step_variance: 0.005, ..LARGE };
    let fitted = fit(&world.book(), json!({"method": "evolutionary", "process": "random_walk"}));
    assert_recovers(&fitted, "step_variance", 0.005, 0.15);
    assert_recovers(&fitted, "tau2", 0.03, 0.15);
}

#[test]
fn the_ninety_per_cent_interval_holds_the_true_level_for_small_and_large_alike() {
    for (seed, groups) in [(1, &[1.0][..]), (2, &[0.7, 0.85, 1.0, 1.1, 1.2, 1.4]), (3, &[0.8, 1.25])] {
        let (book, truths) =
            World { seed, groups, contracts: 6000, sizes: (0.1, 200.0), ..World::PLAIN }.simulate();
        let fitted = fit(&book, json!({}));
        // ξ is relative to the portfolio, whose own true level is not exactly 1.
        let mean = truths.iter().map(|truth| truth.size * truth.level).sum::<f64>()
            / truths.iter().map(|truth| truth.size).sum::<f64>();
        for sizes in [0.1..1.0, 1.0..20.0, 20.0..200.0] {
            let holds = |(contract, truth): (usize, &Truth)| {
                let interval = fitted.contract(&name(contract)).interval;
                (interval.low..=interval.high).contains(&(truth.level / mean))
            };
            let held: Vec<bool> = truths
                .iter()
                .enumerate()
                .filter(|(_, truth)| sizes.contains(&truth.size))
                .map(holds)
                .collect();
            let coverage = held.iter().filter(|&&held| held).count() as f64 / held.len() as f64;
            println!("{} groups, expected claims {sizes:?}: {coverage:.3}", groups.len());
            assert_within(coverage, 0.9, 0.03);
        }
    }
}

/// Two normal deviations with mean 0, these standard deviations and this correlation.
fn correlated(random: &mut Random, [first_spread, second_spread]: [f64; 2], correlation: f64) -> [f64; 2] {
    let shared = random.normal();
    let independent = random.normal();
    let mixed = correlation * shared + (1.0 - correlation * correlation).sqrt() * independent;
    [first_spread * shared, second_spread * mixed]
}

#[test]
fn frequency_and_severity_recover_their_covariance_and_beat_the_amounts_alone() {
    let mut random = Random::new(1);
    let names: Vec<String> = (0..5000).map(name).collect();
    let mut rows = Vec::new();
    let mut truths = Vec::new();
    for contract in &names {
        let size = random.size((2.0, 30.0));
        let [frequency, severity] =
            correlated(&mut random, [0.28, 0.2], 0.6).map(|deviation| (1.0 + deviation).max(0.01));
        for year in 0..6 {
            let count = random.poisson(size * frequency);
            let amount = 1000.0 * count * severity * random.gamma(1.0 / count.max(1.0));
            rows.push(row(contract, "all", year, &[size, count, 1000.0 * size, amount]));
        }
        truths.push(frequency * severity / (1.0 + 0.6 * 0.28 * 0.2));
    }

    let book = Book::new(Table::from_rows(rows).unwrap(), Table::default());
    let fitted = fit(&book, json!({"method": "frequency_severity"}));
    for (name, truth) in
        [("tau2_frequency", 0.28 * 0.28), ("tau2_severity", 0.04), ("tau_cross", 0.6 * 0.28 * 0.2)]
    {
        assert_recovers(&fitted, name, truth, 0.15);
    }

    let paired = mean_squared_error(&fitted.risk_adjustments(), truths.clone());
    let plain = mean_squared_error(&fit(&book, json!({"measure": "amount"})).risk_adjustments(), truths);
    println!("mean squared error {paired:.4} against {plain:.4}");
    assert!(paired < plain);
}

#[test]
fn multiline_recovers_its_parameters_and_a_correlated_line_lowers_the_error() {
    let mut random = Random::new(1);
    let names: Vec<String> = (0..4000).map(name).collect();
    let persistence = 0.85_f64;
    let mut rows = Vec::new();
    let mut next_years = Vec::new();
    for (index, contract) in names.iter().enumerate() {
        let size = random.size((2.0, 6.0));
        let mut deviations = correlated(&mut random, [0.25, 0.3], 0.8);
        for year in 0..6 {
            let mut add_row = |line, expected: f64, deviation: f64| {
                let count = random.poisson(expected * (1.0 + deviation));
                rows.push(row(contract, line, year, &[expected, count]));
            };
            // Every tenth customer has never held the death line.
            if index % 10 != 0 {
                add_row("death", size, deviations[0]);
            }
            add_row("disability", 4.0 * size, deviations[1]);

            let shocks = correlated(&mut random, [0.25, 0.3], 0.8);
            deviations = [0, 1].map(|line| {
                persistence * deviations[line] + (1.0 - persistence.powi(2)).sqrt() * shocks[line]
            });
        }
        next_years.push(1.0 + deviations[0]);
    }

    let book = Book::new(Table::from_rows(rows).unwrap(), Table::default());
    let joint = fit(&book, json!({"method": "multiline"}));
    for (pair, covariance) in
        [("[death,death]", 0.0625), ("[death,disability]", 0.06), ("[disability,disability]", 0.09)]
    {
        assert_recovers(&joint, &format!("covariance{pair}"), covariance, 0.2);
        assert_recovers(&joint, &format!("persistence{pair}"), persistence, 0.1);
    }
    assert!(joint.diagnostics().smallest_eigenvalue.unwrap() > -1e-9);

    let alone = fit(&book, json!({"method": "multiline", "lines": ["death"]}));
    for holds_death in [true, false] {
        let customers = || (0..names.len()).filter(|index| (index % 10 != 0) == holds_death);
        let error = |fitted: &Fitted| {
            mean_squared_error(
                &customers().map(|index| fitted.contract(&names[index]).risk_adjustment).collect::<Vec<_>>(),
                customers().map(|index| next_years[index]),
            )
        };
        println!(
            "holds death: {holds_death}; mean squared error {:.4} against {:.4}",
            error(&joint),
            error(&alone)
        );
        assert!(error(&joint) < 0.95 * error(&alone));
    }
}

/// A large book's decay is first searched for on a sample of its contracts, taken at even steps.
/// Here the contracts at those steps never drift, and the others do.
#[test]
fn the_estimated_decay_does_not_depend_on_which_contracts_are_sampled() {
    let world = |delta| World { contracts: 33_000, delta, groups: &[1.0], years: 3, ..World::PLAIN }.book();
    let steady = world(1.0);
    let drifting = world(0.9);
    let estimate = |prefix_of_steady: &str| {
        let is_steady = |row: &Row| row.contract.parse::<usize>().unwrap() % 8 == 0;
        let mut rows: Vec<(String, Row)> = Vec::new();
        for row in steady.experience.rows().filter(is_steady) {
            rows.push((format!("{prefix_of_steady}{}", row.contract), row));
        }
        for row in drifting.experience.rows().filter(|row| !is_steady(row)) {
            rows.push((row.contract.to_owned(), row));
        }
        let table = Table::from_rows(rows.iter().map(|(contract, row)| Row { contract, ..*row })).unwrap();
        fit(&Book::new(table, Table::default()), json!({"time_decay": "estimate"})).parameter("delta")
    };

    let interleaved = estimate("");
    let set_apart = estimate("steady ");
    assert_within(interleaved, set_apart, 1e-4);
    assert_within(set_apart, 0.125 + 0.875 * 0.9, 0.02);
}

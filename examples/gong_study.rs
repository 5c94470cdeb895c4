//! Reruns the simulation of Gong et al. (2018, section 5): how much should a company believe its own mortality?
//!
//! Twenty classes of 50,000 lives die at 0.73 to 1.30 times a table, over twenty years. Each trial draws the
//! same number of lives from every class. The benchmark is the share of trials in which a class's own ratio of
//! actual to expected deaths is closer to its true one than the overall ratio is.
//!
//! The paper's table is the 2008 VBT; this one is a made-up Gompertz curve of about that level.

use credrate::credibility::classical::{
    Study, full_credibility_standard, greatest_accuracy, limited_fluctuation, market_structure,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

const CLASSES: usize = 20;
const LIVES: usize = 50_000;
const YEARS: u32 = 20;
const TRIALS: u64 = 2000;
const SAMPLE_SIZES: [usize; 7] = [100, 250, 500, 1500, 3500, 7500, 15_000];

fn table_rate(age: u32) -> f64 {
    0.0011 * (0.09 * (f64::from(age) - 40.0)).exp()
}

/// One life's twenty years, as a study of its own.
fn life(class: usize, random: &mut ChaCha8Rng) -> Study {
    let (multiple, youngest) = (0.73 + 0.03 * class as f64, 25 + (7 * class as u32) % 15);
    let age = random.random_range(youngest..youngest + 25);
    let death_within =
        |multiple: f64| 1.0 - (age..age + YEARS).map(|age| 1.0 - multiple * table_rate(age)).product::<f64>();
    let expected = death_within(1.0);
    Study {
        actual: f64::from(random.random_bool(death_within(multiple))),
        expected,
        second_moment: expected,
        squared_rates: expected * expected,
    }
}

fn total<'a>(lives: impl IntoIterator<Item = &'a Study>) -> Study {
    let mut total = Study::default();
    lives.into_iter().for_each(|life| total.merge(life));
    total
}

fn main() {
    let mut random = ChaCha8Rng::seed_from_u64(2018);
    let classes: Vec<Vec<Study>> =
        (0..CLASSES).map(|class| (0..LIVES).map(|_| life(class, &mut random)).collect()).collect();
    let true_ratios: Vec<f64> = classes.iter().map(|lives| total(lives).ratio()).collect();
    let (overall, standard) =
        (total(classes.iter().flatten()).ratio(), full_credibility_standard(0.05, 0.95));
    println!(
        "Overall A/E {overall:.3}; full credibility at {standard:.0} claims. Means over {CLASSES} classes and {TRIALS} trials.\n"
    );
    println!(
        "| Lives | Claims | Limited fluctuation | Greatest accuracy | Own experience wins |\n| ---: | ---: | ---: | ---: | ---: |"
    );
    for size in SAMPLE_SIZES {
        let trial = |seed: u64| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let samples: Vec<Study> = classes
                .iter()
                .map(|lives| total((0..size).map(|_| &lives[random.random_range(0..LIVES)])))
                .collect();
            let (mean, variance) = market_structure(&samples);
            let of_class = |(sample, truth): (&Study, &f64)| {
                let wins = (sample.ratio() - truth).abs() < (overall - truth).abs();
                [
                    sample.actual,
                    limited_fluctuation(sample, standard),
                    greatest_accuracy(sample, mean, variance.unwrap_or(0.0).max(0.0)),
                    f64::from(wins),
                ]
            };
            samples.iter().zip(&true_ratios).map(of_class).collect::<Vec<_>>()
        };
        let outcomes: Vec<[f64; 4]> = (0..TRIALS).into_par_iter().flat_map_iter(trial).collect();
        let [claims, limited, greatest, wins] = [0, 1, 2, 3].map(|column| {
            outcomes.iter().map(|outcome| outcome[column]).sum::<f64>() / outcomes.len() as f64
        });
        println!("| {size} | {claims:.0} | {limited:.2} | {greatest:.2} | {wins:.2} |");
    }
}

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
    let multiple = 0.73 + 0.03 * class as f64;
    let youngest = 25 + (7 * class as u32) % 15;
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
    for life in lives {
        total.merge(life);
    }
    total
}

/// All the lives, and what is true of them.
struct Population {
    classes: Vec<Vec<Study>>,
    /// Each class's ratio of actual to expected deaths.
    true_ratios: Vec<f64>,
    overall_ratio: f64,
}

/// What one trial finds for one class.
struct Outcome {
    claims: f64,
    limited_fluctuation: f64,
    greatest_accuracy: f64,
    /// Whether the sample's own ratio is closer to the truth than the overall ratio is.
    own_experience_wins: bool,
}

impl Population {
    fn simulate() -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(2018);
        let classes: Vec<Vec<Study>> =
            (0..CLASSES).map(|class| (0..LIVES).map(|_| life(class, &mut random)).collect()).collect();
        let true_ratios = classes.iter().map(|lives| total(lives).ratio()).collect();
        let overall_ratio = total(classes.iter().flatten()).ratio();
        Self { classes, true_ratios, overall_ratio }
    }

    /// Draws `size` lives from every class. `standard` is the number of claims that gives full credibility.
    fn trial(&self, size: usize, standard: f64, seed: u64) -> Vec<Outcome> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let draw = |lives: &Vec<Study>| total((0..size).map(|_| &lives[random.random_range(0..LIVES)]));
        let samples: Vec<Study> = self.classes.iter().map(draw).collect();

        let (mean, variance) = market_structure(&samples);
        let variance = variance.unwrap_or(0.0).max(0.0);
        let outcome = |(sample, truth): (&Study, &f64)| Outcome {
            claims: sample.actual,
            limited_fluctuation: limited_fluctuation(sample, standard),
            greatest_accuracy: greatest_accuracy(sample, mean, variance),
            own_experience_wins: (sample.ratio() - truth).abs() < (self.overall_ratio - truth).abs(),
        };
        samples.iter().zip(&self.true_ratios).map(outcome).collect()
    }
}

fn main() {
    let population = Population::simulate();
    let standard = full_credibility_standard(0.05, 0.95);
    println!(
        "Overall A/E {:.3}; full credibility at {standard:.0} claims. \
         Means over {CLASSES} classes and {TRIALS} trials.\n",
        population.overall_ratio
    );
    println!("| Lives | Claims | Limited fluctuation | Greatest accuracy | Own experience wins |");
    println!("| ---: | ---: | ---: | ---: | ---: |");

    for size in SAMPLE_SIZES {
        let outcomes: Vec<Outcome> = (0..TRIALS)
            .into_par_iter()
            .flat_map_iter(|seed| population.trial(size, standard, seed))
            .collect();
        let mean =
            |figure: fn(&Outcome) -> f64| outcomes.iter().map(figure).sum::<f64>() / outcomes.len() as f64;
        let claims = mean(|outcome| outcome.claims);
        let limited = mean(|outcome| outcome.limited_fluctuation);
        let greatest = mean(|outcome| outcome.greatest_accuracy);
        let wins = mean(|outcome| f64::from(outcome.own_experience_wins));
        println!("| {size} | {claims:.0} | {limited:.2} | {greatest:.2} | {wins:.2} |");
    }
}

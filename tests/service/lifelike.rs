//! Books of disability schemes with known truth: four anniversaries, an open year, late claims, lapses and a trend.

use std::collections::HashMap;
use std::fmt::Write;

use chrono::{Days, Months, NaiveDate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, LogNormal, Poisson};

use crate::prelude::*;

const VALUED_ON: &str = "2026-09-30";
const TREND: f64 = 0.03;
/// The months in which schemes renew.
const ANNIVERSARIES: [u32; 4] = [1, 4, 7, 10];
const BENEFIT: f64 = 100_000.0;

/// A scheme in force.
pub struct Scheme {
    pub name: String,
    /// The position of its month in `ANNIVERSARIES`.
    pub anniversary: usize,
    /// The mean of its claims in the year from its next anniversary.
    coming_claims: f64,
}

pub struct Simulated {
    pub experience: String,
    pub claims: String,
    pub schemes: Vec<Scheme>,
}

/// The true claims over the table's, at a time in years.
fn true_level(time: f64) -> f64 {
    1.15 * (1.0 + TREND).powf(time - 2024.5)
}

/// The periods that start in `bad_year` have twice their claims.
pub fn simulate(seed: u64, schemes: usize, bad_year: Option<i32>) -> Simulated {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let valued_on: NaiveDate = VALUED_ON.parse().unwrap();
    let mut book = Simulated {
        experience: "contract,risk_group,period_start,period_end,expected_claims,base_premium\n".into(),
        claims: "contract,occurred_on,reported_on,amount\n".into(),
        schemes: Vec::new(),
    };
    for index in 0..schemes {
        let name = format!("S{index}");
        let anniversary = random.random_range(0..4);
        let month = ANNIVERSARIES[anniversary];
        let time = |year: i32| f64::from(year) + f64::from(month - 1) / 12.0;
        let group = index % 3;
        let risk = [0.8, 1.0, 1.2][group] * Gamma::new(9.0, 1.0 / 9.0).unwrap().sample(&mut random);
        let expected: f64 = LogNormal::new(-0.3, 1.0).unwrap().sample(&mut random);
        let first_year = random.random_range(2016..=2024).max(2020);
        let lapses = random.random_bool(0.15);
        let last_year = if lapses { random.random_range(first_year..=2024) } else { 2026 };

        for year in first_year..=last_year {
            let start = NaiveDate::from_ymd_opt(year, month, 1).unwrap();
            let end = start + Months::new(12) - Days::new(1);
            if start > valued_on {
                break;
            }
            writeln!(book.experience, "{name},g{group},{start},{end},{expected},{}", expected * BENEFIT)
                .unwrap();

            let shock = if bad_year == Some(year) { 2.0 } else { 1.0 };
            let mean = expected * risk * shock * true_level(time(year) + 0.5);
            let claim_count = Poisson::new(mean).unwrap().sample(&mut random) as usize;
            for _ in 0..claim_count {
                let occurred = start + Days::new(random.random_range(0..=(end - start).num_days() as u64));
                let delay: f64 = Gamma::new(1.6, 130.0).unwrap().sample(&mut random);
                let reported = occurred + Days::new(delay as u64);
                if reported <= valued_on {
                    writeln!(book.claims, "{name},{occurred},{reported},{BENEFIT}").unwrap();
                }
            }
        }

        if !lapses {
            let coming_claims = expected * BENEFIT * risk * true_level(time(2027) + 0.5);
            book.schemes.push(Scheme { name, anniversary, coming_claims });
        }
    }
    book
}

fn load(api: &Api, name: &str, book: &Simulated) -> Api {
    let portfolio = api.portfolio(name);
    portfolio.send("POST", &format!("/experience?valued_on={VALUED_ON}"), &book.experience).ok();
    let loss_run = format!("/claims?valued_on={VALUED_ON}&totals=all&claims_from=2020-01-01");
    portfolio.send("POST", &loss_run, &book.claims).ok();
    portfolio
}

fn model() -> Value {
    json!({"measure": "count", "layers": ["risk_group"], "development": "estimate", "level": {"trend": "estimate"}})
}

#[test]
fn renewal_premiums_meet_the_true_claims_in_total_and_at_each_anniversary() {
    let app = TestApp::start();
    let mut premiums = [0.0; 4];
    let mut truth = [0.0; 4];
    for seed in 0..6 {
        let book = simulate(seed, 3000, None);
        let portfolio = load(&app, &format!("book{seed}"), &book);
        let fit = portfolio.fit("default", model());
        let request =
            json!({"fit": fit["id"], "due": {"from": "2027-01-01", "to": "2027-12-31"}, "dry_run": true});
        let renewal = portfolio.post("/renewals", request).ok();
        assert_eq!(renewal["priced"], book.schemes.len());

        let results = format!("/v1/renewals/{}/results?format=csv", id(&renewal));
        let renewed_premiums = column(&app, &results, "premium");
        for scheme in &book.schemes {
            premiums[scheme.anniversary] += renewed_premiums[&scheme.name];
            truth[scheme.anniversary] += scheme.coming_claims;
        }
    }

    let total = premiums.iter().sum::<f64>() / truth.iter().sum::<f64>();
    let shares = [0, 1, 2, 3].map(|anniversary| premiums[anniversary] / truth[anniversary] / total);
    println!("premiums over true claims {total:.4}, the anniversaries' shares {shares:.4?}");
    assert!((total - 1.0).abs() < 0.02);
    assert!(shares.iter().all(|share| (share - 1.0).abs() < 0.03));
}

/// Each scheme's base premium, which is the last column of the experience.
fn base_premiums(book: &Simulated) -> HashMap<&str, f64> {
    let mut premiums = HashMap::new();
    for row in book.experience.lines().skip(1) {
        let (scheme, _) = row.split_once(',').unwrap();
        let (_, base_premium) = row.rsplit_once(',').unwrap();
        premiums.insert(scheme, base_premium.parse().unwrap());
    }
    premiums
}

#[test]
fn the_levels_interval_covers_as_often_as_it_claims() {
    const BOOKS: u64 = 100;
    let app = TestApp::start();
    let mut covered = 0;
    for seed in 0..BOOKS {
        let book = simulate(100 + seed, 400, None);
        let portfolio = load(&app, &format!("book{seed}"), &book);
        let fit = portfolio.fit("default", model());
        let level = &fit["lines"][0]["level"];
        assert_eq!(level["cover_starts"], "2027-01-01");

        let factors = column(&app, &format!("/v1/fits/{}/factors", id(&fit)), "risk_adjustment");
        let bases = base_premiums(&book);
        let adjusted: f64 =
            book.schemes.iter().map(|scheme| bases[&*scheme.name] * factors[&scheme.name]).sum();
        let from_january =
            |scheme: &Scheme| scheme.coming_claims / (1.0 + TREND).powf(scheme.anniversary as f64 / 4.0);
        let truth = book.schemes.iter().map(from_january).sum::<f64>() / adjusted;
        let error = (level["factor"].as_f64().unwrap() - truth).abs();
        if error <= 1.645 * level["standard_error"].as_f64().unwrap() {
            covered += 1;
        }
    }
    println!("the 90% interval covered in {covered} of {BOOKS} books");
    // The count may be two binomial standard deviations away from 90.
    assert!((84..=96).contains(&covered));
}

#[test]
fn one_catastrophic_year_does_not_become_a_trend() {
    let app = TestApp::start();
    for bad_year in [2020, 2022, 2025] {
        let portfolio = load(&app, &format!("book{bad_year}"), &simulate(7, 3000, Some(bad_year)));
        let fit = portfolio.fit("default", model());
        let trend = fit["lines"][0]["level"]["trend"].as_f64().unwrap();
        assert!((trend - TREND).abs() < 0.02, "{bad_year}: {trend}");
        assert!(warns(&fit, "catastrophic_year"));

        let mut without_bad_year = model();
        without_bad_year["level"]["ignore_years"] = json!([bad_year]);
        let refit = portfolio.fit("default", without_bad_year);
        let level = refit["lines"][0]["level"]["factor"].as_f64().unwrap();
        assert!((level / true_level(2027.5) - 1.0).abs() < 0.06, "{bad_year}: {level}");
    }
}

#[test]
fn a_back_test_knows_no_claim_that_was_reported_later() {
    let app = TestApp::start();
    let book = simulate(3, 400, None);
    let mut with_late_claims = simulate(3, 400, None);
    let early_row = book.experience.lines().find(|row| row.contains(",2020-01-01,")).unwrap();
    let (scheme, _) = early_row.split_once(',').unwrap();
    with_late_claims.claims += &format!("{scheme},2020-05-05,2026-09-01,{BENEFIT}\n").repeat(40);

    let scores = [("plain", &book), ("late", &with_late_claims)].map(|(name, book)| {
        let portfolio = load(&app, name, book);
        portfolio.put("/models/default", model()).ok();
        portfolio.post("/backtests", json!({"models": ["default"]})).ok()["models"].clone()
    });
    assert!(scores[0].to_string().contains("level_error"));
    assert_eq!(scores[0], scores[1]);
}

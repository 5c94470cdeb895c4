//! What a level was measured on: the money behind its counts, and the rate table behind its book.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::prelude::*;

const HEADER: &str = "contract,year,expected_claims,base_premium,claim_count,claim_amount\n";

/// No contract gets credibility, so the level is the book's claims over its volume.
fn level_alone() -> Value {
    json!({"layers": [], "parameters": {"contract": {"sigma2": 1, "tau2": 0}}, "level": {}})
}

fn message<'a>(answer: &'a Value, code: &str) -> &'a str {
    let warning = answer["warnings"].as_array().unwrap().iter().find(|warning| warning["code"] == code);
    warning.unwrap_or_else(|| panic!("no {code} in {}", answer["warnings"]))["message"].as_str().unwrap()
}

#[test]
fn a_level_of_counts_warns_where_the_amounts_give_another() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    // 36 claims for 30 expected, each assumed to cost 1,000. The amounts of D are unknown.
    let fit_with_claims_of = |cost: u32| {
        let rows = format!(
            "A,2025,10,10000,9,{}\nB,2025,10,10000,12,{}\nC,2025,10,10000,15,{}\nD,2025,10,10000,12,",
            9 * cost,
            12 * cost,
            15 * cost
        );
        book.import(format!("{HEADER}{rows}"));
        book.fit("default", level_alone())
    };
    let fit = fit_with_claims_of(1500);
    let quote = book.preview(json!({"contract": "A"}));
    assert_eq!(quote["premium"], "12000.00");
    for answer in [&fit, &quote] {
        let said = message(answer, "amounts_disagree");
        assert!(said.contains("1.200 by the number") && said.contains("amounts it is 1.800"), "{said}");
    }
    assert!(message(&fit_with_claims_of(960), "amounts_disagree").contains("4.0% less"));
    assert!(!warns(&fit_with_claims_of(1025), "amounts_disagree"));

    fit_with_claims_of(1500);
    let of_amounts = book.fit("default", with(&level_alone(), json!({"measure": "amount"})));
    assert!(!warns(&of_amounts, "amounts_disagree"));
}

/// About 600 claims in 200 rows, with exponential sizes: the ratio of the levels has an error of 1 / √600, or 4%.
fn random_book(random: &mut ChaCha8Rng, mean_cost: f64) -> String {
    let mut book = HEADER.to_owned();
    for contract in 0..200 {
        let count = (0..300).filter(|_| random.random_bool(0.01)).count();
        let amount: f64 = (0..count).map(|_| -mean_cost * random.random_range(1e-9..1.0_f64).ln()).sum();
        writeln!(book, "C{contract},2025,3,3000,{count},{:.2}", amount.abs()).unwrap();
    }
    book
}

#[test]
fn chance_in_the_claims_sizes_is_seldom_taken_for_a_disagreement() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut alarms_in_20 = |mean_cost: f64| {
        let mut alarms = 0;
        for _ in 0..20 {
            book.import(random_book(&mut random, mean_cost));
            alarms += usize::from(warns(&book.fit("default", level_alone()), "amounts_disagree"));
        }
        alarms
    };
    // Two standard errors allow one false alarm in twenty, where the 3% alone would give nine.
    assert!(alarms_in_20(1000.0) <= 3);
    assert_eq!(alarms_in_20(1250.0), 20);
}

//! What must hold of any rate sheet.

use chrono::NaiveDate;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::book::member::Member;
use crate::book::money::Currency;
use crate::book::plan::Plan;
use crate::book::rate_table::{AgeRule, RateTable, TableRate};
use crate::book::rater::Rater;
use crate::book::rating::Rating;
use crate::book::simulate::made_up_rates;
use crate::quoting::offer::{Offer, OfferLine};
use crate::testing::{book, fit};

fn table() -> RateTable {
    let of_deaths = made_up_rates().into_iter().filter(|rate| rate.line == "death");
    let rates: Vec<TableRate> = serde_json::from_value(json!(Vec::from_iter(of_deaths))).unwrap();
    RateTable::of("made-up".into(), 1, AgeRule::LastBirthday, &rates)
}

fn offer(lives: &[Value], rule: Value) -> Offer {
    let members: Vec<Member> = serde_json::from_value(json!(lives)).unwrap();
    let plan: Plan = serde_json::from_value(json!({"all": rule})).unwrap();
    let rating = Rating {
        plan: Some(&plan),
        lines: &["all".into()],
        day: NaiveDate::from_ymd_opt(2027, 1, 1).unwrap(),
        currency: &Currency::from_code("CHF").unwrap(),
        wants_claim_sizes: false,
        pooling_point: None,
        file: None,
    };
    let rated = rating.of(&members, &mut Rater::new(Some(&table()))).unwrap();

    let two = book("contract,year,expected_claims,claim_count\nA,2025,10,14\nB,2025,10,6");
    let fitted = fit(&two, json!({"parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}}));
    let terms = json!({
        "census": rated.sums,
        "covered": rated.covered,
        "history": [{"year": 2025, "claim_count": 2}],
        "offer": {
            "version": {"name": "standard", "version": 1},
            "loadings": {"commission": 0.1, "per_life": 3, "per_contract": 200},
            "guarantee_years": 1,
        },
    });
    fitted.price(terms).offer.unwrap()
}

fn any_life() -> impl Strategy<Value = Value> {
    let classes = prop::sample::select(vec!["Managers", "Staff", "Others"]);
    (any::<bool>(), 18..70u32, 15_000..400_000u32, classes).prop_map(|(is_woman, age, salary, class)| {
        json!({"sex": if is_woman { "F" } else { "M" }, "age": age, "salary": salary, "class": class})
    })
}

fn any_form() -> impl Strategy<Value = Value> {
    let by = prop::sample::subsequence(vec!["class", "sex", "age_band"], 0..=3);
    let per = prop::sample::select(vec!["benefit", "monthly_benefit", "payroll"]);
    let period = prop::sample::select(vec!["month", "year"]);
    (by, per, period, 2..=6u32).prop_map(
        |(by, per, period, decimals)| json!({"by": by, "per": per, "period": period, "decimals": decimals}),
    )
}

fn rule_with(form: &Value, classes: Value) -> Value {
    json!({
        "multiple": 2, "maximum": 500_000, "reductions": [{"age": 65, "share": 0.65}],
        "rates": form, "classes": classes,
    })
}

/// What a rate of 1 in each cell brings in a year, by the manual's formula.
fn premiums_per_rate(line: &OfferLine, form: &Value) -> Vec<f64> {
    let periods = if form["period"] == "month" { 12.0 } else { 1.0 };
    let unit = if form["per"] == "benefit" { 1000.0 } else { 100.0 };
    line.rates.iter().map(|cell| periods * cell.volume.to_f64() / unit).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(33),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_sheets_rates_bring_in_the_offer_to_their_rounding(
        lives in prop::collection::vec(any_life(), 1..60),
        form in any_form(),
    ) {
        let offer = offer(&lives, rule_with(&form, json!({"Managers": {"multiple": 4}, "Others": {"flat": 50_000}})));
        let line = &offer.lines[0];
        let per_rate = premiums_per_rate(line, &form);
        let brought_in: f64 = line.rates.iter().zip(&per_rate).map(|(cell, premium)| cell.rate * premium).sum();
        let half_a_digit = 0.5 * 0.1f64.powi(form["decimals"].as_i64().unwrap() as i32);

        prop_assert!((brought_in - offer.premium.to_f64()).abs() <= half_a_digit * per_rate.iter().sum::<f64>() + 1e-6);
        prop_assert!((brought_in - line.premium_at_rates.unwrap().to_f64()).abs() <= 0.005 + 1e-6);
        prop_assert_eq!(line.rates.iter().map(|cell| cell.lives).sum::<f64>(), lives.len() as f64);
    }

    #[test]
    fn splitting_a_class_into_two_equal_ones_changes_no_premium(
        lives in prop::collection::vec(any_life(), 2..60),
        form in any_form(),
    ) {
        let terms = json!({"multiple": 3, "maximum": 700_000});
        let whole = offer(&lives, rule_with(&form, json!({"Staff": terms})));
        let mut split_lives = lives.clone();
        for life in split_lives.iter_mut().step_by(2).filter(|life| life["class"] == "Staff") {
            life["class"] = "More staff".into();
        }
        let split = offer(&split_lives, rule_with(&form, json!({"Staff": terms, "More staff": terms})));

        prop_assert_eq!((split.premium, split.parts.risk_premium), (whole.premium, whole.parts.risk_premium));
        prop_assert_eq!(split.lines[0].benefits, whole.lines[0].benefits);
    }
}

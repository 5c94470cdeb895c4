//! The treatments of large claims: caps, the robust estimator and the largest impact of one claim.

use credrate::credibility::{Observation, robust};

use crate::prelude::*;

fn with_outliers(book: &Book, outliers: Value) -> Fitted {
    fit(book, json!({"measure": "amount", "outliers": outliers}))
}

#[test]
fn a_cap_matches_the_hand_calculation() {
    // f = 1 in both years. Capped at 10, A's ratios fall from 1.6 to 1, so the excess is 0.3 and μ = 0.7.
    let experience = "contract,year,base_premium,claim_amount\nA,1,10,16\nA,2,10,16\nB,1,10,4\nB,2,10,4\n";
    let book = book_with_claims(experience, "contract,year,amount\nA,1,16\nA,2,16\nB,1,4\nB,2,4\n");

    let model = json!({
        "measure": "amount",
        "outliers": {"kind": "cap", "threshold": 10},
        "parameters": {"contract": {"sigma2": 20, "tau2": 1}},
    });
    let line = fit(&book, model).contract("A");
    assert_same(line.risk_adjustment, 0.3 + 0.5 * 1.0 + 0.5 * 0.7);
    let capping = contract_layer(&line).outliers.as_ref().unwrap();
    assert_eq!(
        (capping.capped_claims, capping.removed, contract_layer(&line).years[0].capped),
        (2, 12.0, Some(10.0))
    );

    let without_claims = try_fit(
        &crate::prelude::book(experience),
        json!({"measure": "amount", "outliers": {"kind": "cap", "threshold": 10}}),
    );
    assert_eq!(without_claims.err().unwrap().code, "missing_claims");
}

#[test]
fn the_robust_mean_is_the_largest_solution() {
    // With equal weights c = 2, and T = (1 + 1 + 1 + 2T) / 4 gives T = 1.5.
    let years = |ratios: [f64; 4]| ratios.map(|ratio| Observation { year: 0, weight: 3.0, ratio });
    let mut spiked = years([1.0, 1.0, 1.0, 50.0]);
    let mut sparse = years([0.0, 0.0, 0.0, 50.0]);
    assert_eq!((robust::truncate(&mut spiked, 3.0), spiked), (0.5, years([1.0, 1.0, 1.0, 3.0])));
    robust::truncate(&mut sparse, 3.0);
    assert_eq!(sparse, years([0.0; 4]));
}

#[test]
fn on_heavy_tails_the_optimal_cap_and_the_robust_estimator_come_closer_to_the_truth() {
    let mut plain_error = 0.0;
    let mut capped_error = 0.0;
    let mut robust_error = 0.0;
    for seed in 1..=4 {
        let (book, truths) =
            World { seed, contracts: 300, sizes: (3.0, 20.0), groups: &[1.0], tail: 1.5, ..World::PLAIN }
                .simulate();
        let treatments =
            [Value::Null, json!({"kind": "cap", "threshold": "optimal"}), json!({"kind": "robust"})];
        let [plain, capped, robust] = treatments.map(|outliers| {
            mean_squared_error(
                &with_outliers(&book, outliers).risk_adjustments(),
                truths.iter().map(|truth| truth.level),
            )
        });
        println!("mean squared error: no cap {plain:.4}, optimal cap {capped:.4}, robust {robust:.4}");
        plain_error += plain;
        capped_error += capped;
        robust_error += robust;
    }
    assert!(capped_error < 0.8 * plain_error && robust_error < 0.8 * plain_error);
}

fn assert_each_group_averages_one(fitted: &Fitted) {
    let table = &fitted.book.experience;
    let mut sums = std::collections::BTreeMap::new();
    for contract in 0..table.contract_count() {
        let line = fitted.contract(table.contract(contract));
        let (weighted, weight) = sums.entry(line.layers[0].key.clone()).or_insert((0.0, 0.0));
        let layer = contract_layer(&line);
        *weighted += layer.weight * layer.factor;
        *weight += layer.weight;
    }
    for (weighted, weight) in sums.values() {
        assert_same(weighted / weight, 1.0);
    }
}

fn assert_no_claim_weighs_more(fitted: &Fitted, impact: f64) {
    let table = &fitted.book.experience;
    let lines = (0..table.contract_count()).map(|contract| fitted.contract(table.contract(contract)));
    let heaviest = lines
        .map(|line| {
            let layer = contract_layer(&line);
            let threshold = layer.outliers.as_ref().unwrap().threshold.unwrap();
            threshold * layer.credibility / layer.weight
        })
        .fold(0.0, f64::max);
    assert!(heaviest <= impact && heaviest > impact / 2.0, "{heaviest}");
}

#[test]
fn the_excess_is_shared_once_and_the_impact_is_kept() {
    let book = World { tail: 1.6, sizes: (2.0, 40.0), ..World::PLAIN }.book();
    assert_each_group_averages_one(&with_outliers(&book, json!({"kind": "cap", "threshold": 3000})));
    assert_each_group_averages_one(&with_outliers(&book, json!({"kind": "robust"})));

    let by_impact =
        with_outliers(&book, json!({"kind": "max_impact", "impact": 0.05, "volume_classes": [0, 10000]}));
    assert_no_claim_weighs_more(&by_impact, 0.05);
    let caps = by_impact.diagnostics().caps.as_ref().unwrap();
    assert!(caps[0].threshold < caps[1].threshold);
}

#[test]
fn on_wisconsins_claims_the_groups_stay_balanced_and_the_impact_is_kept() {
    let Some(experience) = shared_file("wisconsin-property.csv") else { return };
    let Some(claims) = shared_file("wisconsin-property-claims.csv") else { return };
    let book = book_with_claims(&experience, &claims);
    let largest = book
        .claims
        .rows()
        .max_by(|left, right| left.values[Column::ClaimAmount].total_cmp(&right.values[Column::ClaimAmount]))
        .unwrap();

    let treatments = [
        Value::Null,
        json!({"kind": "cap", "threshold": 100_000}),
        json!({"kind": "cap", "threshold": "optimal"}),
        json!({"kind": "robust"}),
        json!({"kind": "max_impact", "impact": 0.2, "volume_classes": [0, 10_000, 50_000]}),
    ];
    for outliers in treatments {
        let fitted = with_outliers(&book, outliers.clone());
        match outliers["kind"].as_str() {
            Some("max_impact") => assert_no_claim_weighs_more(&fitted, 0.2),
            Some(kind) => {
                assert_each_group_averages_one(&fitted);
                assert_eq!(fitted.warns("robust_sparse"), kind == "robust");
            }
            None => assert!(fitted.warns("extreme_rows")),
        }

        let line = fitted.contract(largest.contract);
        let layer = contract_layer(&line);
        let cap = layer.outliers.as_ref().and_then(|capping| capping.threshold);
        println!(
            "{outliers} on {}: cap {cap:.0?}, observed {:.3?}, credibility {:.3}, factor {:.3}",
            largest.contract, layer.observed, layer.credibility, layer.factor
        );
    }
    assert!(fit(&book, json!({"measure": "amount", "time_decay": "estimate"})).warns("time_decay_abandoned"));
}

/// Each group has claims of 800, of which a cap of 100 holds back 200.
#[test]
fn a_capped_history_in_a_collective_that_the_fit_never_saw_shares_the_excess_of_all() {
    let mut rows = "contract,risk_class,risk_group,year,base_premium,claim_amount\n".to_owned();
    let mut claims = "contract,year,amount\n".to_owned();
    for (class, group) in [("small", "g"), ("large", "h")] {
        for (contract, year, amounts) in
            [("A", 1, &[300, 50][..]), ("A", 2, &[100, 100, 100]), ("B", 1, &[50]), ("B", 2, &[100])]
        {
            let total: i32 = amounts.iter().sum();
            rows += &format!("{group}{contract},{class},{group},{year},200,{total}\n");
            for amount in amounts {
                claims += &format!("{group}{contract},{year},{amount}\n");
            }
        }
    }

    let model = json!({
        "measure": "amount",
        "layers": ["risk_class", "risk_group"],
        "outliers": {"kind": "cap", "threshold": 100},
    });
    let fitted = fit(&book_with_claims(&rows, &claims), model);
    let history = json!([{"year": 1, "base_premium": 200, "claim_amount": 400, "claims": [400]}]);
    let [seen, unseen] = ["g", "h"]
        .map(|group| fitted.line(json!({"risk_class": "small", "risk_group": group, "history": history})));
    assert_same(contract_layer(&unseen).excess.unwrap(), 0.25);
    assert_same(unseen.risk_adjustment, seen.risk_adjustment);
    assert_same(fitted.line(json!({"risk_class": "small", "risk_group": "h"})).risk_adjustment, 1.0);
}

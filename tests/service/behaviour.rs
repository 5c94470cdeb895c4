//! No method, and no treatment of outliers, gives an absurd premium without a warning.

use std::fmt::Write;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gamma, Poisson};

use crate::known_truth::*;
use crate::prelude::*;

/// The warnings that say a fit's factors may be poor.
const DOUBTS: [&str; 5] =
    ["extreme_rows", "at_lowest_bound", "robust_sparse", "no_cap_gains", "variance_truncated"];

fn amounts_under(outliers: Value) -> Value {
    json!({"measure": "amount", "outliers": outliers})
}

fn optimal_cap() -> Value {
    amounts_under(json!({"kind": "cap", "threshold": "optimal"}))
}

fn every_method_and_treatment_of_outliers() -> Vec<Value> {
    let mut models = Vec::from(METHODS.map(|method| json!({"method": method})));
    models.extend([
        amounts_under(json!({"kind": "robust"})),
        amounts_under(json!({"kind": "cap", "threshold": 2000})),
        amounts_under(json!({"kind": "max_impact", "impact": 0.1})),
        optimal_cap(),
        json!({"measure": "amount"}),
        json!({"method": "adaptive", "measure": "amount"}),
    ]);
    models
}

#[test]
fn every_method_warns_or_does_no_harm_and_one_more_claim_does_not_lower_a_refit() {
    let app = TestApp::start();
    let models = every_method_and_treatment_of_outliers();
    let recipes = [
        ("ordinary", ORDINARY),
        ("sparse", Recipe { size: 0.1, ..ORDINARY }),
        ("heavy", Recipe { shape: 1.3, ..ORDINARY }),
    ];

    let mut faults = Vec::new();
    for (name, recipe) in recipes {
        let mut known = Known::simulate(21, recipe);
        let book = known.load(&app, name, "none");
        known.0[7].claims[3].push(1000.0);
        let with_claim = known.load(&app, &format!("{name}-more"), "none");
        for model in &models {
            let fit = book.fit("default", model.clone());
            let factors = fitted(&app, &fit, "risk_adjustment");
            let error = known.relative_error(&factors);
            let harms_silently = error > 1.1 && !DOUBTS.iter().any(|code| warns(&fit, code));

            let refit = with_claim.fit("default", model.clone());
            let change = fitted(&app, &refit, "risk_adjustment")["K7"] / factors["K7"];
            if harms_silently || change < 0.98 {
                faults.push(format!(
                    "{name} {model}: error {error:.2}, change {change:.3}, {}",
                    fit["warnings"]
                ));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_optimal_cap_does_not_switch_experience_rating_off() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,year,base_premium,claim_amount\n\
         A,2024,1000,510\nA,2025,1000,510\n\
         B,2024,1000,1527\nB,2025,1000,1533",
    );
    let claims_of_b = |year: i32, large: i32| format!("B,{year},10\nB,{year},{large}\n").repeat(3);
    let claims = format!(
        "contract,year,amount\nA,2024,10\nA,2024,500\nA,2025,10\nA,2025,500\n{}{}",
        claims_of_b(2024, 499),
        claims_of_b(2025, 501)
    );
    book.send("POST", "/claims", claims).ok();

    let factors = fitted(&app, &book.fit("default", optimal_cap()), "risk_adjustment");
    assert!((factors["A"] - 0.5).abs() < 0.02 && (factors["B"] - 1.5).abs() < 0.02, "{factors:?}");

    for seed in 0..4 {
        let known = Known::simulate(seed, ORDINARY);
        let book = known.load(&app, &format!("book{seed}"), "none");
        let [capped, plain] = [optimal_cap(), json!({"measure": "amount"})]
            .map(|model| known.relative_error(&fitted(&app, &book.fit("default", model), "risk_adjustment")));
        assert!(capped < 1.1 * plain, "{capped} against {plain}");
    }
}

#[test]
fn where_no_cap_gains_the_fit_leans_toward_the_collective_and_says_so() {
    let app = TestApp::start();
    let mut known = Known::simulate(30, Recipe { size: 0.05, ..ORDINARY });
    for (index, contract) in known.0.iter_mut().enumerate() {
        contract.claims = vec![Vec::new(); 5];
        if index < 20 {
            let amount = if index < 2 { 1e7 } else { 1000.0 };
            contract.claims[index % 5].push(amount);
        }
    }

    let fit = known.load(&app, "book", "none").fit("default", optimal_cap());
    assert!(warns(&fit, "no_cap_gains"));
    assert!(fitted(&app, &fit, "risk_adjustment").values().all(|factor| (0.5..2.0).contains(factor)));
}

#[test]
fn under_robust_a_larger_claim_does_not_lower_the_premium() {
    let Some(shared) = shared_folder() else { return };
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(std::fs::read(shared.join("data/wisconsin-property.csv")).unwrap());
    let mut history = book.get("/contracts/140371").ok()["history"].clone();
    let row = history.as_array().unwrap().iter().position(|row| row["year"] == 2007).unwrap();
    let amount = history[row]["claim_amount"].as_f64().unwrap();

    // Each outcome is the contract's risk adjustment, and the median credibility of the book.
    let outcomes = [0.0, 5e6, 1e7, 5e7].map(|more| {
        history[row]["claim_amount"] = json!(amount + more);
        book.put("/contracts/140371", json!({"history": history})).ok();
        let fit = book.fit("default", amounts_under(json!({"kind": "robust"})));
        let mut credibilities: Vec<f64> = fitted(&app, &fit, "credibility").into_values().collect();
        credibilities.sort_by(f64::total_cmp);
        (fitted(&app, &fit, "risk_adjustment")["140371"], credibilities[credibilities.len() / 2])
    });

    println!("{outcomes:?}");
    assert!(
        outcomes.is_sorted_by(|(factor, _), (next_factor, _)| 0.98 * factor <= *next_factor),
        "{outcomes:?}"
    );
    // Nor does the claim decide the median contract's credibility.
    let (_, first_median) = outcomes[0];
    assert!(outcomes.iter().all(|(_, median)| (median / first_median - 1.0).abs() < 0.3), "{outcomes:?}");
}

#[test]
fn the_limit_on_impact_holds_under_decay_and_the_classes_balance() {
    let app = TestApp::start();
    let known = Known::simulate(31, Recipe { contracts: 60, shape: 1.8, ..ORDINARY });
    let book = known.load(&app, "book", "none");
    for (option, value) in [
        ("time_decay", json!(0.5)),
        ("time_decay", json!("estimate")),
        ("floor", json!({"credibility": 0.4, "volume_limit": 500})),
    ] {
        let mut model =
            amounts_under(json!({"kind": "max_impact", "impact": 0.02, "volume_classes": [0, 3000]}));
        model[option] = value;
        let fit = book.fit("default", model);
        for contract in &known.0 {
            let layer = &book.preview(json!({"contract": contract.name}))["lines"][0]["layers"][0];
            let cap = layer["outliers"]["threshold"].as_f64().unwrap();
            let impact = |year: &Value| {
                cap * year["credibility"].as_f64().unwrap() / year["expected"].as_f64().unwrap()
            };
            assert!(
                layer["years"].as_array().unwrap().iter().all(|year| impact(year) <= 0.02 + 1e-9),
                "{option}: {layer}"
            );
        }
        assert_near(&fit["diagnostics"]["all"]["balance"]["ratio"], 1.0);
    }

    let warns_of_no_cap = |claims: Value| {
        let row = json!({"year": 2025, "base_premium": 900, "claim_amount": 1e7, "claims": claims});
        warns(&book.preview(json!({"history": [row]})), "history_not_capped")
    };
    assert!(warns_of_no_cap(json!([])) && warns_of_no_cap(json!([5e6])));
    assert!(!warns_of_no_cap(json!([4e6, 6e6])));
}

#[test]
fn a_fit_says_how_many_contracts_sit_at_the_lowest_bound() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,year,expected_claims,claim_count\n\
         A,2024,900,0\nA,2025,900,0\n\
         B,2024,900,1790\nB,2025,900,1810\n\
         C,2024,900,900\nC,2025,900,905",
    );
    let fit = book.fit("default", json!({}));
    assert!(fit["warnings"].to_string().contains("1 of 3 contracts have a risk adjustment of 0.01"));
}

/// The experience of small contracts in two lines whose levels are independent.
fn sparse_experience(seed: u64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut file = "contract,line,year,expected_claims,claim_count\n".to_owned();
    for contract in 0..80 {
        for line in ["death", "disability"] {
            let size = 0.1 * f64::from(1 + contract % 8);
            let mean = size * Gamma::new(3.0, 1.0 / 3.0).unwrap().sample(&mut random);
            for year in 2021..=2025 {
                let claims = Poisson::new(mean).unwrap().sample(&mut random);
                writeln!(file, "K{contract},{line},{year},{size},{claims}").unwrap();
            }
        }
    }
    file
}

#[test]
fn on_sparse_books_a_claim_never_lowers_its_own_line() {
    let app = TestApp::start();
    let mut shrunk_fits = 0;
    for seed in 0..4 {
        let book = app.portfolio(&format!("book{seed}"));
        book.import(sparse_experience(seed));
        if warns(&book.fit("default", json!({"method": "multiline"})), "covariance_shrunk") {
            shrunk_fits += 1;
        }

        for contract in 0..8 {
            let quote = book.preview(json!({"contract": format!("K{contract}")}));
            for line in quote["lines"].as_array().unwrap() {
                let years = line["layers"][0]["years"].as_array().unwrap();
                let mut years_of_line = years.iter().filter(|year| year["line"] == line["line"]);
                assert!(years_of_line.all(|year| year["credibility"].as_f64().unwrap() >= -1e-9), "{line}");
            }
        }
    }
    // The lines are independent, so their covariance is noise.
    assert!(shrunk_fits >= 3);
}

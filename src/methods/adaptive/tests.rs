use std::fmt::Write;

use serde_json::{Value, json};

use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::testing::{Chance, Fitted, assert_same, assert_within, book, contract_layer, fit};

/// Every year factor is 1. A has 1.5 and 1.3 times its expected claims, and B mirrors it.
const TWO_CONTRACTS: &str = "contract,year,expected_claims,claim_count
A,2023,10,15
A,2024,10,13
B,2023,10,5
B,2024,10,7";

/// A model with all seven parameters given. Without `changes` it is Bühlmann-Straub's, with k = 10.
fn given(changes: Value) -> Value {
    let mut parameters = json!({
        "tau2": 0.1, "lasting": 1, "delta": 0.5, "sigma2": 1, "noise_power": 1, "nu": 0, "surprise_limit": 1e30,
    });
    parameters.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    json!({"method": "adaptive", "parameters": {"contract": parameters}})
}

fn two_contracts(model: Value) -> Fitted {
    fit(&book(TWO_CONTRACTS), model)
}

#[test]
fn a_level_that_lasts_gets_buhlmann_straubs_credibility() {
    let quote = two_contracts(given(json!({}))).contract("A");
    assert_same(contract_layer(&quote).credibility, 20.0 / 30.0);
    assert_same(quote.risk_adjustment, 1.0 + 0.4 * 20.0 / 30.0);
    assert_same(quote.standard_error.unwrap(), (0.1f64 / 3.0).sqrt());
}

#[test]
fn a_level_that_drifts_weighs_the_later_year_more_and_fades_with_the_horizon() {
    // [[0.2, 0.05], [0.05, 0.2]] a = [0.025, 0.05]
    let mut model = given(json!({"lasting": 0}));
    let quote = two_contracts(model.clone()).contract("A");
    assert_same(contract_layer(&quote).years[0].credibility, 1.0 / 15.0);
    assert_same(contract_layer(&quote).years[1].credibility, 7.0 / 30.0);
    let deviation = 0.5 / 15.0 + 0.3 * 7.0 / 30.0;
    assert_same(quote.risk_adjustment, 1.0 + deviation);

    model["horizon"] = json!(2);
    assert_same(two_contracts(model).contract("A").risk_adjustment, 1.0 + deviation / 2.0);
}

#[test]
fn noise_that_no_size_removes_lowers_the_credibility() {
    // Each year's noise is 0.1 + 0.1, so that of their mean is 0.1.
    assert_same(contract_layer(&two_contracts(given(json!({"nu": 0.1}))).contract("A")).credibility, 0.5);
}

#[test]
fn the_balance_gives_back_what_softening_took() {
    let one_bad_year = book(
        "contract,year,expected_claims,claim_count\nA,2024,10,30\nB,2024,10,5\nC,2024,10,5\nD,2024,10,0",
    );
    let fitted = fit(&one_bad_year, given(json!({"surprise_limit": 2})));
    // A's surprise of 2 has the variance 0.2, so it counts as 2 / √(1 + 4/0.8). Half of each surprise is believed.
    let before_balance = [1.0 + 1.0 / 6f64.sqrt(), 0.75, 0.75, 0.5];
    let balance = 4.0 / before_balance.iter().sum::<f64>();
    for (got, wanted) in fitted.all().into_iter().zip(before_balance) {
        assert_same(got, balance * wanted);
    }
}

#[test]
fn judgements_move_the_weight_and_the_complement() {
    let fitted = two_contracts(given(json!({})));
    let judged = |judgements: Value| fitted.try_price(json!({"contract": "A", "judgements": judgements}));
    let factor = |judgements| judged(judgements).unwrap().lines[0].risk_adjustment;
    assert_within(factor(json!({"data_quality": {"ratio": 0.5}})), 1.0 + 0.4 / 3.0, 1e-9);
    assert_same(
        factor(json!({"external_information": {"level": 1.2, "variance": 0}})),
        1.2 + 0.2 * 2.0 / 3.0,
    );
    // The doubt adds to τ², so the credibility is 0.2 / (0.2 + 0.05).
    assert_same(factor(json!({"external_information": {"level": 1.2, "variance": 0.1}})), 1.2 + 0.2 * 0.8);
    let too_good = judged(json!({"data_quality": {"credibility": 0.7}}));
    assert_eq!(too_good.unwrap_err().code, RefusalCode::CredibilityTooHigh);
}

#[test]
fn a_credibility_below_the_floor_counts_for_nothing() {
    let under_floor = |floor: f64| {
        let mut model = given(json!({}));
        model["floor"] = json!({"credibility": floor});
        two_contracts(model).price(json!({"contract": "A"}))
    };
    assert_same(under_floor(0.66).lines[0].risk_adjustment, 1.0 + 0.4 * 2.0 / 3.0);
    let silenced = under_floor(0.67);
    assert_same(silenced.lines[0].risk_adjustment, 1.0);
    assert!(silenced.warnings.iter().any(|warning| warning.is(WarningCode::BelowFloor)));
}

/// Six years of levels with τ² = 0.09 that keep 60% from year to year, and each contract's level in the seventh.
fn drifting_book(contracts: usize) -> (String, Vec<f64>) {
    let mut chance = Chance::seeded(25);
    let mut file = "contract,year,expected_claims,claim_count\n".to_owned();
    let mut next_levels = Vec::new();
    for contract in 0..contracts {
        let expected = [5.0, 20.0, 80.0][contract % 3];
        let mut deviation = chance.normal(0.09);
        for year in 2019..2025 {
            let claims = chance.poisson(expected * (1.0 + deviation).max(0.01));
            writeln!(file, "C{contract:04},{year},{expected},{claims}").unwrap();
            deviation = 0.6 * deviation + chance.normal(0.09 * (1.0 - 0.36));
        }
        next_levels.push(1.0 + deviation);
    }
    (file, next_levels)
}

#[test]
fn tuning_forecasts_nearly_as_well_as_the_true_parameters() {
    let (file, truths) = drifting_book(600);
    let book = book(&file);
    let error = |fitted: &Fitted| {
        let squares =
            fitted.all().into_iter().zip(&truths).map(|(forecast, truth)| (forecast - truth).powi(2));
        squares.sum::<f64>() / truths.len() as f64
    };
    let tuned = fit(&book, json!({"method": "adaptive"}));
    let true_parameters = error(&fit(&book, given(json!({"tau2": 0.09, "lasting": 0, "delta": 0.6}))));
    let without_drift = error(&fit(&book, given(json!({"tau2": 0.09}))));
    assert!(error(&tuned) < 1.03 * true_parameters, "{} against {true_parameters}", error(&tuned));
    assert!(error(&tuned) < 0.9 * without_drift, "{} against {without_drift}", error(&tuned));
}

#[test]
fn a_given_parameter_stays_while_the_others_are_tuned() {
    let fixed = json!({"sigma2": 1, "noise_power": 1, "nu": 0, "lasting": 0});
    let model = json!({"method": "adaptive", "parameters": {"contract": fixed}});
    let (file, _) = drifting_book(600);
    let fitted = fit(&book(&file), model);
    assert_eq!((fitted.parameter("sigma2"), fitted.parameter("lasting")), (1.0, 0.0));
    assert_within(fitted.parameter("delta"), 0.6, 0.08);
}

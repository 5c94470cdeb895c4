use std::fmt::Write;

use serde_json::{Value, json};

use super::Level;
use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::testing::{Fitted, assert_same, book, fit, try_fit};

/// Two equal contracts from 2021 on, so that every risk adjustment is 1. Each expects 1,000 claims a year.
fn equal_contracts(claims: &[f64], level: Value) -> Fitted {
    let mut file = "contract,year,expected_claims,claim_count\n".to_owned();
    for (year, claims) in (2021..).zip(claims) {
        writeln!(file, "A,{year},1000,{claims}\nB,{year},1000,{claims}").unwrap();
    }
    fit(&book(&file), json!({"level": level}))
}

/// For cover from the January after the last year.
fn level_of(fitted: &Fitted) -> &Level {
    fitted.report.lines[0].level.as_ref().unwrap()
}

const GROWING: [f64; 4] = [1000.0, 1100.0, 1210.0, 1331.0];

#[test]
fn without_a_trend_it_is_all_claims_over_all_expected_and_multiplies_the_premium() {
    let fitted = equal_contracts(&[1200.0; 4], json!({}));
    assert_same(level_of(&fitted).factor, 1.2);
    assert_same(level_of(&fitted).standard_error, 1.2 / 9600f64.sqrt());
    let quote = fitted.line(json!({"contract": "A", "base_premium": "500", "effective_date": "2025-01-01"}));
    assert_same(quote.risk_adjustment, 1.0);
    assert_eq!(quote.premium.unwrap().to_string(), "600.00");
}

#[test]
fn a_given_trend_carries_it_to_the_middle_of_the_cover() {
    let fitted = equal_contracts(&GROWING, json!({"trend": 0.1}));
    assert_same(level_of(&fitted).factor, 1.4641);
    let two_years_on = fitted.line(json!({"contract": "A", "effective_date": "2027-01-01"}));
    assert_same(two_years_on.level_factor(), 1.4641 * 1.21);
}

#[test]
fn an_estimated_trend_is_shrunk_by_the_scatter_within_contracts() {
    // A contract's years scatter by Σ(C − 1,160.25)² = 60,940.75 about its 4,641 claims,
    // with 3 of 4 degrees of freedom.
    let dispersion = 60_940.75 / (4641.0 * 0.75);
    // Σμt² − (Σμt)² / Σμ over both contracts
    let noise = dispersion / (35_838.0 - 15_026f64.powi(2) / 9282.0);
    let slope = 1.1f64.ln();
    let fitted = equal_contracts(&GROWING, json!({"trend": "estimate"}));
    assert_same(level_of(&fitted).trend, (slope - 2.5 * noise / slope).exp() - 1.0);
}

#[test]
fn years_can_be_cut_off_or_ignored() {
    let claims = [800.0, 3000.0, 1000.0, 1200.0];
    let cases = [(json!({}), 1.5), (json!({"years": 2}), 1.1), (json!({"ignore_years": [2022]}), 1.0)];
    for (options, wanted) in cases {
        assert_same(level_of(&equal_contracts(&claims, options)).factor, wanted);
    }
    assert!(
        equal_contracts(&claims, json!({"ignore_years": [2019]})).warns(WarningCode::IgnoredYearsNotFound)
    );
}

#[test]
fn two_years_give_no_trend_and_say_so() {
    let fitted = equal_contracts(&GROWING[..2], json!({"trend": "estimate"}));
    assert_same(level_of(&fitted).factor, 1.05);
    assert!(fitted.warns(WarningCode::TrendNotEstimable));
}

#[test]
fn adjusted_premiums_reproduce_the_claims_of_unlike_contracts() {
    let unlike = book("contract,year,expected_claims,claim_count\nA,2024,10,30\nB,2024,90,70");
    let fitted = fit(&unlike, json!({"level": {}, "parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}}));
    // A's risk adjustment is 1 + 0.5 × 2, and B's is 1 − 0.9 × 2/9.
    assert_same(level_of(&fitted).factor, 100.0 / (10.0 * 2.0 + 90.0 * 0.8));
}

#[test]
fn an_open_year_counts_for_the_share_of_its_claims_that_can_be_known() {
    let file = "contract,period_start,period_end,valued_on,expected_claims,claim_count
A,2023-01-01,2023-12-31,2024-12-31,100,120
A,2024-01-01,2024-12-31,2024-12-31,100,60
B,2023-01-01,2023-12-31,2024-12-31,100,120
B,2024-01-01,2024-12-31,2024-12-31,100,60";
    // Reports spread evenly over a year, so half of 2024's claims are known at its end.
    let fitted = fit(&book(file), json!({"level": {}, "development": {"months": [12], "reported": [1]}}));
    assert_same(level_of(&fitted).factor, 1.2);
}

#[test]
fn claims_per_life_are_no_level() {
    let on_exposure =
        book("contract,year,exposure,claim_count\nA,2023,100,1\nA,2024,100,3\nB,2023,100,2\nB,2024,100,5");
    assert_eq!(try_fit(&on_exposure, json!({"level": {}})).err().unwrap().code, RefusalCode::InvalidModel);
}

const COUNTS_AND_AMOUNTS: &str = "contract,year,expected_claims,base_premium,claim_count,claim_amount
A,2024,10,1000,30,6000
B,2024,90,9000,70,3200";

#[test]
fn the_shares_can_come_from_counts_and_the_level_from_amounts() {
    let model =
        json!({"level": {"measure": "amount"}, "parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}});
    let fitted = fit(&book(COUNTS_AND_AMOUNTS), model.clone());
    // By counts, A's risk adjustment is 2 and B's is 0.8.
    assert_same(fitted.contract("A").risk_adjustment, 2.0);
    assert_same(level_of(&fitted).factor, 9200.0 / (1000.0 * 2.0 + 9000.0 * 0.8));
    assert!(!fitted.warns(WarningCode::AmountsDisagree));

    let without_one_amount = fit(&book(&COUNTS_AND_AMOUNTS.replace("6000", "")), model);
    assert_same(level_of(&without_one_amount).factor, 3200.0 / (9000.0 * 0.8));
    assert!(without_one_amount.warns(WarningCode::LevelWithoutAmounts));
}

#[test]
fn a_level_of_another_measure_needs_counts_to_share_by_and_amounts_to_pay_for() {
    let given = json!({"contract": {"sigma2": 1, "tau2": 0.1}});
    let of_amounts = json!({"measure": "amount", "level": {"measure": "count"}, "parameters": given});
    assert_eq!(try_fit(&book(COUNTS_AND_AMOUNTS), of_amounts).err().unwrap().code, RefusalCode::InvalidModel);

    let only_counts = book("contract,year,expected_claims,claim_count\nA,2024,10,30\nB,2024,90,70");
    let refusal = try_fit(&only_counts, json!({"level": {"measure": "amount"}})).err().unwrap();
    assert_eq!(refusal.code, RefusalCode::InvalidModel);
}

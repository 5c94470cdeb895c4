use serde_json::json;

use crate::notices::concern::WarningCode;
use crate::testing::{assert_same, book, contract_layer, fit};

const THREE_CONTRACTS: &str = "contract,year,expected_claims,claim_count
A,2023,10,1
A,2024,10,3
B,2023,10,5
B,2024,10,3
C,2023,10,9
C,2024,10,9";

#[test]
fn the_variances_and_the_credibility_are_those_worked_by_hand() {
    // Both year factors are 0.5, so each year weighs 5 and the contracts' ratios are 0.4, 0.8 and 1.8.
    let fitted = fit(&book(THREE_CONTRACTS), json!({"method": "buhlmann_straub"}));
    let noise = (5.0 * 0.08 + 5.0 * 0.08) / 3.0;
    assert_same(fitted.parameter("sigma2"), noise);
    assert_same(fitted.parameter("tau2"), (10.0 * (0.36 + 0.04 + 0.64) - 2.0 * noise) / 20.0);
    let quote = fitted.contract("A");
    assert_same(contract_layer(&quote).credibility, 37.0 / 39.0);
    assert_same(quote.risk_adjustment, 37.0 / 39.0 * 0.4 + 2.0 / 39.0);
}

#[test]
fn a_contract_is_judged_against_its_group_and_the_group_against_the_book() {
    let two_groups = book(
        "contract,risk_group,year,expected_claims,claim_count\n\
         A,x,2024,10,20\nB,x,2024,10,10\nC,y,2024,10,5\nD,y,2024,10,5",
    );
    let given = json!({"sigma2": 1, "tau2": 0.1});
    let fitted = fit(&two_groups, json!({"parameters": {"risk_group": given, "contract": given}}));
    // The group weighs 20 with a ratio of 1.5. Within it, A weighs 15 with a ratio of 4/3.
    assert_same(fitted.contract("A").risk_adjustment, (1.0 + 0.5 * 20.0 / 30.0) * (1.0 + 15.0 / 25.0 / 3.0));
}

#[test]
fn contracts_that_differ_less_than_their_years_get_no_credibility() {
    let alike = book(
        "contract,year,expected_claims,claim_count\nA,2023,10,5\nA,2024,10,16\nB,2023,10,15\nB,2024,10,4",
    );
    let fitted = fit(&alike, json!({}));
    assert_eq!(fitted.all(), [1.0, 1.0]);
    assert!(fitted.warns(WarningCode::VarianceTruncated));
}

use std::fmt::Write;

use serde_json::{Value, json};

use super::factor::Relativity;
use super::{Factor, Levels};
use crate::book::factors::FactorValue;
use crate::notices::cause::RefusalCode;
use crate::notices::concern::WarningCode;
use crate::testing::{Chance, Fitted, assert_same, assert_within, book_with_factors, fit};

/// The north claims 1.5 times as much as the south, and claims rise with the salary by half from the lowest to the
/// highest. Nothing else sets contracts apart: `zone` repeats the region, `country` is the same for all, and `label`
/// is each contract's own.
fn simulated(salary_unit: f64, factors: &str) -> Fitted {
    let mut chance = Chance::seeded(25);
    let mut file = "contract,year,expected_claims,claim_count,region,zone,country,label,salary\n".to_owned();
    for contract in 0..400 {
        let (region, relativity) = if contract % 2 == 0 { ("north", 1.2) } else { ("south", 0.8) };
        let rank = (contract / 2) as f64 / 199.0;
        let salary = (40_000.0 + 40_000.0 * rank * rank) * salary_unit;
        for year in 2022..2025 {
            let claims = chance.poisson(50.0 * relativity * 1.5f64.powf(rank - 0.5));
            writeln!(
                file,
                "C{contract:03},{year},50,{claims},{region},far {region},CH,L{contract},{salary:.6}"
            )
            .unwrap();
        }
    }
    let given = json!({
        "tau2": 0.001,
        "lasting": 1,
        "delta": 1,
        "sigma2": 1,
        "noise_power": 1,
        "nu": 0,
        "surprise_limit": 1e30,
    });
    fit(
        &book_with_factors(&file, Some(factors)),
        json!({"method": "adaptive", "parameters": {"contract": given}}),
    )
}

fn newcomer(fitted: &Fitted, factors: Value) -> f64 {
    fitted.line(json!({"factors": factors})).risk_adjustment
}

#[test]
fn a_category_and_a_number_get_their_true_relativities() {
    let fitted = simulated(1.0, "region,salary");
    let price = |region, salary| newcomer(&fitted, json!({"region": region, "salary": salary}));
    // With 60,000 claims, the standard error of each ratio is under 0.02.
    assert_within(price("north", 50_000) / price("south", 50_000), 1.5, 0.04);
    assert_within(price("north", 80_000) / price("north", 40_000), 1.5, 0.06);
    assert_eq!(price("north", 500_000), price("north", 80_000), "the curve is flat beyond the values seen");
}

#[test]
fn a_contract_does_not_pay_twice_for_its_region() {
    let fitted = simulated(1.0, "region,salary");
    let own_factor = |contract: usize| {
        fitted.contract(&format!("C{contract:03}")).layers.last().unwrap().observed.unwrap()
    };
    assert_within((0..400).step_by(2).map(own_factor).sum::<f64>() / 200.0, 1.0, 0.01);
}

#[test]
fn the_whole_book_is_priced_as_each_contract_is_by_itself() {
    let fitted = simulated(1.0, "region,salary");
    for (contract, in_book) in fitted.all().into_iter().enumerate() {
        assert_same(in_book, fitted.contract(&format!("C{contract:03}")).risk_adjustment);
    }
}

#[test]
fn a_numbers_unit_does_not_matter() {
    let (in_francs, in_thousands) = (simulated(1.0, "salary"), simulated(0.001, "salary"));
    for (by_francs, by_thousands) in in_francs.all().into_iter().zip(in_thousands.all()) {
        assert_within(by_francs, by_thousands, 1e-7);
    }
}

#[test]
fn a_factor_that_can_say_nothing_changes_nothing_and_is_named() {
    let plain = simulated(1.0, "region");
    let cases = [
        ("region,zone", WarningCode::FactorRepeats),
        ("region,country", WarningCode::FactorConstant),
        ("region,label", WarningCode::FactorPerContract),
    ];
    for (factors, code) in cases {
        let fitted = simulated(1.0, factors);
        assert!(fitted.warns(code) && !plain.warns(code), "{factors}");
        assert_same(fitted.all()[0], plain.all()[0]);
    }
}

#[test]
fn a_missing_value_is_neutral_and_an_unknown_one_is_refused() {
    let fitted = simulated(1.0, "region");
    let missing = fitted.price(json!({}));
    assert_eq!(missing.lines[0].layers[0].factor, 1.0);
    assert!(missing.warnings.iter().any(|warning| warning.is(WarningCode::FactorMissing)));
    let unknown = fitted.try_price(json!({"factors": {"region": "west"}}));
    assert_eq!(unknown.unwrap_err().code, RefusalCode::UnknownCategory);
}

#[test]
fn a_curve_is_straight_between_its_points() {
    let relativity = |factor| Relativity { factor, error: 0.0, credibility: 1.0, actual: 0.0, expected: 0.0 };
    let curve = Factor {
        name: "salary".into(),
        layer: None,
        levels: Levels::Points(vec![10.0, 20.0, 40.0]),
        relativities: vec![relativity(0.8), relativity(1.0), relativity(1.6)],
        variance: 0.1,
    };
    for (salary, wanted) in [(0.0, 0.8), (15.0, 0.9), (20.0, 1.0), (25.0, 1.15), (99.0, 1.6)] {
        assert_same(curve.of(Some(FactorValue::Number(salary))), wanted);
    }
    assert_eq!(curve.of(None), 1.0);
}

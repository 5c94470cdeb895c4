//! Each degenerate case, worked by hand.

use credrate::pricing::explanation::Source;

use crate::prelude::*;

/// f = 1/2 and yearly weights of 5 give σ² = 4/15, τ² = 37/75 and credibility 37/39.
pub const PLAIN: &str =
    "contract,year,expected_claims,claim_count\nA,1,10,1\nA,2,10,3\nB,1,10,5\nB,2,10,3\nC,1,10,9\nC,2,10,9\n";
const FACTOR_OF_C: f64 = 1.0 + 0.8 * 37.0 / 39.0;

/// `PLAIN` with a last column that puts every contract in the risk group `g`.
fn plain_in_one_group() -> String {
    PLAIN.replace('\n', ",g\n").replacen(",g", ",risk_group", 1)
}

#[test]
fn rows_without_volume_or_known_claims_and_years_without_claims_are_left_out() {
    for (extra, warning) in [
        ("D,1,0,7\nD,2,,7", "rows_without_volume"),
        ("D,1,10,", "rows_without_claims"),
        ("A,3,10,0\nC,3,10,0", "year_without_claims"),
    ] {
        let fitted = fit(&book(&format!("{PLAIN}{extra}")), json!({}));
        assert_same(fitted.contract("C").risk_adjustment, FACTOR_OF_C);
        assert!(fitted.warns(warning), "{warning}");
        assert_eq!(
            (fitted.report.lines[0].years.as_slice(), fitted.report.lines[0].contracts),
            (&[1, 2][..], 3)
        );
    }
    let fitted = fit(&book(&format!("{PLAIN}D,1,0,7\nD,2,,7\nE,1,0,0")), json!({}));
    assert!(fitted.report.warnings[0].message.starts_with("2 rows"));
    assert_eq!(
        (fitted.contract("D").risk_adjustment, contract_layer(&fitted.contract("D")).credibility),
        (1.0, 0.0)
    );
}

#[test]
fn a_window_keeps_the_latest_years() {
    let fitted = fit(&book(&format!("{PLAIN}A,0,10,50\nC,0,10,0")), json!({"window": 2}));
    assert_same(fitted.contract("C").risk_adjustment, FACTOR_OF_C);
    let quote = fitted.try_quote(json!({"contract": "C"})).unwrap();
    assert!(quote.warnings.iter().any(|warning| warning.code == "years_outside_fit"));
}

const GROUPED: &str = "contract,risk_group,year,expected_claims,claim_count\n\
    A,g,1,10,2\n\
    A,g,2,10,0\n\
    B,g,1,10,4\n\
    B,g,2,10,0\n\
    C,x,1,10,9\n\
    C,h,2,10,9\n\
    D,h,1,10,5\n\
    D,h,2,10,7\n";

#[test]
fn a_group_year_without_claims_takes_the_parents_factor_times_the_groups() {
    let fitted = fit(&book(GROUPED), json!({}));
    let line = fitted.contract("A");
    assert_same(contract_layer(&line).years[0].expected, 10.0 * 6.0 / 20.0);
    assert_same(contract_layer(&line).years[1].expected, 10.0 * 16.0 / 40.0 * line.layers[0].factor);
    assert!(fitted.warns("year_factor_borrowed"));
}

#[test]
fn no_history_gets_the_groups_price_and_the_latest_row_decides_the_group() {
    let fitted = fit(&book(GROUPED), json!({}));
    let new = fitted.line(json!({"risk_group": "h"}));
    let stored = fitted.contract("C");
    assert_eq!((new.risk_adjustment, contract_layer(&new).credibility), (stored.layers[0].factor, 0.0));
    assert_eq!(stored.layers[0].years.iter().map(|year| year.actual).collect::<Vec<_>>(), [14.0, 16.0]);
    let second_moment: f64 =
        stored.layers.iter().map(|layer| layer.factor.powi(2) + layer.mean_squared_error).product();
    let variance = second_moment - stored.risk_adjustment.powi(2);
    assert_same(stored.standard_error.powi(2), variance);
}

#[test]
fn a_negative_between_variance_is_truncated_with_a_warning() {
    let fitted = fit(
        &book("contract,year,expected_claims,claim_count\nA,1,10,1\nA,2,10,9\nB,1,10,9\nB,2,10,2"),
        json!({}),
    );
    let line = fitted.contract("B");
    assert_eq!(
        (line.risk_adjustment, contract_layer(&line).parameters["tau2"]),
        (1.0, Source::Truncated.of(0.0))
    );
    assert!(fitted.warns("variance_truncated"));
}

#[test]
fn with_one_year_counts_are_poisson_and_amounts_need_their_variance() {
    let one_year =
        book("contract,year,exposure,claim_count,claim_amount\nA,1,10,2,2\nB,1,10,4,4\nC,1,10,9,9");
    let fitted = fit(&one_year, json!({}));
    assert_eq!(contract_layer(&fitted.contract("A")).parameters["sigma2"], Source::Assumed.of(1.0));
    assert_same(fitted.parameter("tau2"), (5.2 - 2.0) / 10.0);
    assert!(fitted.warns("sigma2_assumed") && fitted.warns("volume_is_exposure"));
    let refusal = try_fit(&one_year, json!({"measure": "amount"})).err().unwrap();
    assert!(refusal.code == "sigma2_needed" && refusal.message.contains("parameters.contract.sigma2"));
    let with_sigma2 = fit(&one_year, json!({"measure": "amount", "parameters": {"contract": {"sigma2": 2}}}));
    assert_same(with_sigma2.parameter("tau2"), (5.2 - 4.0) / 10.0);
}

#[test]
fn a_layer_with_one_entity_has_factor_one() {
    let file = plain_in_one_group();
    let fitted = fit(&book(&file), json!({}));
    assert_eq!(fitted.contract("C").layers[0].factor, 1.0);
    assert_same(fitted.contract("C").risk_adjustment, FACTOR_OF_C);
    assert!(fitted.warns("single_entity"));
}

#[test]
fn a_group_of_one_contract_stays_out_of_the_pool_and_falls_back_on_it() {
    let file = plain_in_one_group() + "Z,1,5,1,z\nZ,2,5,30,z\n";
    let fitted = fit(&book(&file), json!({"variances": "per_group"}));
    for (contract, source) in [("C", Source::Estimated), ("Z", Source::Pooled)] {
        let sigma2 = contract_layer(&fitted.contract(contract)).parameters["sigma2"];
        assert_same(sigma2.value, 4.0 / 15.0);
        assert_eq!(sigma2.source, source);
    }
}

#[test]
fn a_book_without_claims_is_refused() {
    let claim_free = book("contract,year,exposure,claim_count\nA,1,10,0\nB,1,10,0");
    assert_eq!(try_fit(&claim_free, json!({})).err().unwrap().code, "no_claims");
}

#[test]
fn size_classes_come_from_the_latest_volume() {
    let fitted = fit(
        &book(&format!("{PLAIN}D,1,5,1\nD,2,50,20\nE,1,60,30\nE,2,70,9")),
        json!({"size_classes": [0, 50]}),
    );
    assert_eq!(
        ["C", "D"].map(|contract| fitted.contract(contract).layers[0].key.clone().unwrap()),
        ["from 0", "from 50"]
    );
    assert_eq!(fitted.try_quote(json!({})).unwrap_err().code, "unknown_risk_class");
}

#[test]
fn a_bound_that_bites_is_a_step_and_a_warning() {
    let quote = fit(&book(PLAIN), json!({"bounds": {"max": 1.5}}))
        .try_quote(json!({"contract": "C", "base_premium": 100}))
        .unwrap();
    assert_same(quote.lines[0].unbounded_risk_adjustment, FACTOR_OF_C);
    assert_eq!(
        json!(quote.steps.last()),
        json!({"step": "bounds", "risk_adjustment": 1.5, "amount": "-25.90", "premium": "150.00"})
    );
    assert_eq!(quote.warnings[0].code, "bound_applied");
}

#[test]
fn a_line_that_has_lapsed_is_not_charged() {
    let rows = ["A,death,1", "A,death,2", "A,disability,1", "B,death,2", "B,disability,1", "B,disability,2"];
    let mut file = "contract,line,year,base_premium,expected_claims,claim_count\n".to_owned();
    for row in rows {
        file += &format!("{row},100,1,1\n");
    }
    let quote =
        fit(&book(&file), json!({})).try_quote(json!({"contract": "A", "risk_group": "any"})).unwrap();
    assert_eq!(json!(quote.premium), "100.00");
    assert!(
        ["line_lapsed", "placement_not_used"]
            .iter()
            .all(|code| quote.warnings.iter().any(|warning| warning.code == *code))
    );
}

/// A and B weigh the same, so their balanced mean is their plain one, and that is below 1 only
/// because of the year that the group's own factor has already priced.
#[test]
fn a_groups_claim_free_year_does_not_lower_its_complement_again() {
    let book = book_with_claims(
        &GROUPED.replace("expected_claims,claim_count", "base_premium,claim_amount"),
        "contract,year,amount\nA,1,2",
    );
    let options = [
        ("complement", json!("balanced")),
        ("outliers", json!({"kind": "cap", "threshold": 1e9})),
        ("outliers", json!({"kind": "robust"})),
    ];
    for (option, value) in options {
        let newcomer =
            fit(&book, json!({"measure": "amount", option: value})).line(json!({"risk_group": "g"}));
        assert_same(contract_layer(&newcomer).factor, 1.0);
    }
}

#[test]
fn a_small_group_whose_years_happen_to_agree_takes_the_pooled_noise() {
    let file = plain_in_one_group() + "Y,1,1,0,z\nY,2,1,0,z\nZ,1,1,1,z\nZ,2,1,1,z\n";
    let fitted = fit(&book(&file), json!({"variances": "per_group"}));
    // The squares of g, 4/5, over the five degrees of freedom of both groups.
    let sigma2 = contract_layer(&fitted.contract("Y")).parameters["sigma2"];
    assert_same(sigma2.value, 0.8 / 5.0);
    assert!(sigma2.source == Source::Pooled && fitted.warns("variances_from_few_years"));
    assert!(!fit(&book(&file), json!({})).warns("variances_from_few_years"));
}

#[test]
fn a_book_without_any_noise_is_warned_of() {
    let steady = book("contract,year,expected_claims,claim_count\nA,1,10,1\nA,2,10,1\nB,1,10,9\nB,2,10,9");
    assert!(
        fit(&steady, json!({})).warns("no_noise_found")
            && !fit(&book(PLAIN), json!({})).warns("no_noise_found")
    );
}

/// Each contract's claims lie on a straight line, which the likelihood takes for pure drift without noise.
#[test]
fn a_likelihood_without_noise_does_not_give_a_tiny_history_full_credibility() {
    let mut file = "contract,year,expected_claims,claim_count\n".to_owned();
    for contract in 0..20 {
        let intercept = 60 + 4 * contract;
        let slope = (contract % 5 - 2) * 5;
        for year in 1..=5 {
            file += &format!("{contract},{year},100,{}\n", intercept + slope * year);
        }
    }
    let book = book(&file);
    for model in
        [json!({"method": "evolutionary"}), json!({"method": "evolutionary", "process": "random_walk"})]
    {
        let fitted = fit(&book, model);
        assert!(fitted.warns("noise_held"));
        assert_same(fitted.parameter("sigma2"), fit(&book, json!({})).parameter("sigma2"));
        let tiny = fitted.line(json!({"history": [{"year": 5, "expected_claims": 0.01, "claim_count": 1}]}));
        assert!(contract_layer(&tiny).credibility < 0.01, "{}", contract_layer(&tiny).credibility);
    }
}

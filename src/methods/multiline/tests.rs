use serde_json::json;

use super::estimation::{self, Matrices};
use crate::credibility::multiline::Count;
use crate::methods::parts::explanation::Source;
use crate::notices::concern::WarningCode;
use crate::testing::{Chance, assert_same, assert_within, book, fit};

/// Two log-normal levels with mean 1 and these variances and covariance.
fn levels(chance: &mut Chance, moments: [f64; 3]) -> [f64; 2] {
    let [first_variance, second_variance, covariance] = moments.map(f64::ln_1p);
    let first = chance.normal(first_variance);
    let residual_variance = second_variance - covariance * covariance / first_variance;
    let second = covariance / first_variance * first + chance.normal(residual_variance);
    [(first - first_variance / 2.0).exp(), (second - second_variance / 2.0).exp()]
}

/// As in Englund et al. (2008): 7,656 customers of 4 to 9 years, with about 739 and 288 claims in the two lines, and
/// the variances of their Table 1.
fn book_of_englunds_size(chance: &mut Chance, covariance: f64) -> Vec<Vec<Count>> {
    const CUSTOMERS: i32 = 7656;
    let customer = |index: i32| {
        let levels = levels(chance, [0.447, 1.702, covariance]);
        let rates = [739.0, 288.0]
            .map(|claims| claims / (6.5 * f64::from(CUSTOMERS)) * (chance.normal(0.25) - 0.125).exp());
        let mut counts = Vec::new();
        for year in index % 6..9 {
            for line in 0..2 {
                let actual = chance.poisson(rates[line] * levels[line]);
                counts.push(Count { line, year, expected: rates[line], actual, duration: 1.0 });
            }
        }
        counts
    };
    (0..CUSTOMERS).map(customer).collect()
}

fn estimated(customers: &[Vec<Count>]) -> Matrices {
    estimation::estimate(customers, 2, &Vec::from_iter(0..10), None).matrices
}

/// The covariances that are estimated on forty simulated books, ascending.
fn estimated_covariances(truth: f64, seed: u64) -> Vec<f64> {
    let mut chance = Chance::seeded(seed);
    let estimate_once = |_| estimated(&book_of_englunds_size(&mut chance, truth)).dependence.covariance[0][1];
    let mut estimates: Vec<f64> = (0..40).map(estimate_once).collect();
    estimates.sort_by(f64::total_cmp);
    estimates
}

fn error_of(estimates: &[f64], truth: f64) -> f64 {
    (estimates.iter().map(|estimate| (estimate - truth).powi(2)).sum::<f64>() / estimates.len() as f64).sqrt()
}

#[test]
fn books_of_englunds_size_give_back_their_covariance() {
    let estimates = estimated_covariances(0.619, 1);
    let error = error_of(&estimates, 0.619);
    println!("error {error:.3}, median {:.3}, least {:.3}", estimates[20], estimates[0]);
    assert!(error <= 0.33, "{error}");
    assert_within(estimates[20], 0.619, 0.12);
    assert!(estimates[0] >= 0.0);
}

#[test]
fn independent_lines_of_that_size_get_next_to_no_covariance() {
    let estimates = [estimated_covariances(0.0, 2), estimated_covariances(0.0, 3)].concat();
    let exactly_none = estimates.iter().filter(|&&estimate| estimate == 0.0).count();
    let mean_size = estimates.iter().map(|estimate| estimate.abs()).sum::<f64>() / 80.0;
    println!("{exactly_none} of 80 are 0, and the mean size is {mean_size:.3}");
    assert!(exactly_none >= 56, "{estimates:?}");
    assert!(mean_size < 0.08, "{mean_size}");
}

#[test]
fn yearly_swings_beyond_poisson_are_not_taken_for_differences_between_customers() {
    let mut chance = Chance::seeded(3);
    let customer = |_| {
        let lasting = levels(&mut chance, [0.05, 0.05, 0.03]);
        let mut counts = Vec::new();
        for year in 0..5 {
            let swings = levels(&mut chance, [0.05, 0.05, 0.0]);
            for line in 0..2 {
                let actual = chance.poisson(50.0 * lasting[line] * swings[line]);
                counts.push(Count { line, year, expected: 50.0, actual, duration: 1.0 });
            }
        }
        counts
    };
    let estimate = estimated(&Vec::from_iter((0..2000).map(customer))).dependence;
    assert_within(estimate.covariance[0][0], 0.05, 0.008);
    assert_within(estimate.covariance[0][1], 0.03, 0.005);
    assert_within(estimate.persistence[0][0], 1.0, 0.03);
}

/// Each contract has 100 expected claims in two years of two lines, and runs at the given claims in each line.
fn steady_book(claims: &[[u32; 2]]) -> String {
    let mut file = "contract,line,year,expected_claims,claim_count".to_owned();
    for (contract, [death, disability]) in claims.iter().enumerate() {
        for year in [2024, 2025] {
            file += &format!(
                "\nC{contract},death,{year},100,{death}\nC{contract},disability,{year},100,{disability}"
            );
        }
    }
    file
}

#[test]
fn contracts_of_one_size_give_the_mean_product_of_their_deviations() {
    let claims = [[120, 130], [80, 70], [120, 110], [80, 90]].repeat(5);
    let fitted = fit(&book(&steady_book(&claims)), json!({"method": "multiline"}));
    let parameters = &fitted.report.lines[0].layers[0].parameters;
    // 0.2², then the mean of 0.2 × 0.3 and 0.2 × 0.1, then the mean of 0.3² and 0.1².
    for (pair, wanted) in [("death,death", 0.04), ("death,disability", 0.04), ("disability,disability", 0.05)]
    {
        let estimate = parameters[&format!("covariance[{pair}]")];
        assert_same(estimate.value, wanted);
        assert_eq!(estimate.source, Source::Estimated);
    }
    // Two years cannot tell a fading level from a smaller variance.
    assert_eq!(parameters["persistence[death,death]"], Source::Assumed.of(1.0));
}

#[test]
fn a_covariance_that_is_shrunk_says_so_and_a_negative_one_is_warned_of() {
    let unsure = fit(
        &book(&steady_book(&[[120, 120], [120, 80], [80, 80], [80, 110]])),
        json!({"method": "multiline"}),
    );
    assert_eq!(
        unsure.report.lines[0].layers[0].parameters["covariance[death,disability]"],
        Source::Shrunk.of(0.0)
    );
    assert!(unsure.warns(WarningCode::CovarianceShrunk) && !unsure.warns(WarningCode::CovarianceNegative));

    let claims = [[120, 70], [80, 130], [120, 90], [80, 110]].repeat(10);
    let opposed = fit(&book(&steady_book(&claims)), json!({"method": "multiline"}));
    assert_same(opposed.parameter("covariance[death,disability]"), -0.04);
    assert!(opposed.warns(WarningCode::CovarianceNegative));
}

//! Published tables, and numbers from R.

use std::fmt::Write;

use credrate::credibility::life_years::least_squares_constant;
use credrate::credibility::uncertainty::{self, BurningCost};
use credrate::credibility::{classical, gamma};

use crate::prelude::*;

/// Hachemeister (1975): the cohort, claim counts and mean claims of five states in twelve quarters.
#[rustfmt::skip]
const HACHEMEISTER: [(&str, [u32; 12], [u32; 12]); 5] = [
    (
        "A",
        [7861, 9251, 8706, 8575, 7917, 8263, 9456, 8003, 7365, 7832, 7849, 9077],
        [1738, 1642, 1794, 2051, 2079, 2234, 2032, 2035, 2115, 2262, 2267, 2517],
    ),
    (
        "B",
        [1622, 1742, 1523, 1515, 1622, 1602, 1964, 1515, 1527, 1748, 1654, 1861],
        [1364, 1408, 1597, 1444, 1342, 1675, 1470, 1448, 1464, 1831, 1612, 1471],
    ),
    (
        "A",
        [1147, 1357, 1329, 1204, 998, 1077, 1277, 1218, 896, 1003, 1108, 1121],
        [1759, 1685, 1479, 1763, 1674, 2103, 1502, 1622, 1828, 2155, 2233, 2059],
    ),
    (
        "B",
        [407, 396, 348, 341, 315, 328, 352, 331, 287, 384, 321, 342],
        [1223, 1146, 1010, 1257, 1426, 1532, 1953, 1123, 1343, 1243, 1762, 1306],
    ),
    (
        "B",
        [2902, 3172, 3046, 3068, 2693, 2910, 3275, 2697, 2663, 3017, 3242, 3425],
        [1456, 1499, 1609, 1741, 1482, 1572, 1606, 1735, 1607, 1573, 1613, 1690],
    ),
];

/// The expected values are those of `cm()` and `predict()` in R's actuar 3.3-2, whose iteration stops at about 1e-8.
#[test]
fn hachemeisters_states_get_actuars_premiums() {
    let mut file = "contract,risk_group,year,exposure,claim_amount\n".to_owned();
    for (state, (cohort, weights, ratios)) in HACHEMEISTER.iter().enumerate() {
        for (quarter, (weight, ratio)) in (1..).zip(weights.iter().zip(ratios)) {
            writeln!(file, "{state},{cohort},{quarter},{weight},{}", weight * ratio).unwrap();
        }
    }

    let cases = [
        (
            json!({"layers": [], "year_factors": false, "complement": "balanced"}),
            [2055.16535006492, 1523.70627801246, 1793.44360368128, 1442.966549016, 1603.28540446174],
        ),
        (
            json!({"method": "hierarchical"}),
            [2049.73255576947, 1522.03164985961, 1864.2800556045, 1488.50434744548, 1587.09672081502],
        ),
        (
            json!({"method": "hierarchical", "estimator": "ohlsson"}),
            [2048.7502462677, 1523.25081627558, 1871.49133328019, 1494.22890473174, 1585.74841374152],
        ),
        (
            json!({"method": "hierarchical", "estimator": "iterative"}),
            [2048.32365769243, 1523.7996908861, 1874.62541880405, 1496.56299148447, 1585.1687218421],
        ),
        (
            json!({"method": "regression"}),
            [2456.51916294288, 1651.00524598797, 2071.25239559069, 1596.98707577867, 1697.87120582908],
        ),
    ];
    for (mut model, rates) in cases {
        model["measure"] = "amount".into();
        let fitted = fit(&book(&file), model);
        for (state, rate) in rates.into_iter().enumerate() {
            assert_within(fitted.contract(&state.to_string()).expected_rate, rate, 1e-8 * rate);
        }
    }
}

/// From R's `qgamma(c(0.05, 0.95), shape, shape)`.
#[test]
fn intervals_are_those_of_the_gamma_distribution() {
    let quantiles = [
        (0.001, 0.0, 2.97358754964672e-20),
        (0.05, 1.11477509637576e-25, 5.31864604851682),
        (0.5, 0.00393214000001952, 3.84145882069412),
        (1.0, 0.0512932943875505, 2.99573227355399),
        (3.0, 0.272563815721318, 2.09859787395733),
        (40.0, 0.754893479858618, 1.27349342456795),
        (5000.0, 0.976852513566754, 1.02337488976779),
        (2e6, 0.998837197172931, 1.00116337134154),
    ];
    for (shape, low, high) in quantiles {
        let (lower_end, upper_end) = gamma::interval(2.0, 4.0 / shape, 0.9);
        assert_within(lower_end, 2.0 * low, 1e-9 * low);
        assert_within(upper_end, 2.0 * high, 1e-9 * high);
    }
}

/// Parodi and Bonche, Table 1: exposure, Poisson rate and mean of the exponential claims; then the
/// theoretical rows of Tables 2 to 4: standard error, correlation with the market, and credibility.
const CLIENTS: [([f64; 3], [f64; 3]); 5] = [
    ([1000.0, 1.20, 100.0], [4.9, 0.473, 0.668]),
    ([850.0, 1.43, 80.0], [4.6, 0.380, 0.690]),
    ([750.0, 1.30, 90.0], [5.3, 0.383, 0.620]),
    ([925.0, 1.00, 125.0], [5.8, 0.519, 0.572]),
    ([800.0, 1.20, 110.0], [6.0, 0.465, 0.549]),
];

#[test]
fn parodi_and_bonches_theoretical_rows_are_reproduced() {
    let clients = CLIENTS.map(|([exposure, rate, mean], _)| {
        BurningCost::of(exposure, exposure * rate * mean, exposure * rate * 2.0 * mean * mean)
    });
    let share = |client: &BurningCost| client.volume / 4325.0;
    let market = uncertainty::market(&clients, share);
    assert_within(market.rate, 121.7, 0.1);
    assert_within(market.variance.sqrt(), 2.4, 0.05);
    // True moments have no noise to correct for.
    assert_within(market.spread.sqrt(), 6.08, 0.005);

    let premiums = [120.0, 114.4, 117.0, 125.0, 132.0];
    for (index, client) in clients.iter().enumerate() {
        let (_, [error, correlation, credibility]) = CLIENTS[index];
        let premium = premiums[index];
        assert_within(client.rate, premium, 0.05);
        assert_within(client.variance.sqrt(), error, 0.05);
        assert_within(share(client) * (client.variance / market.variance).sqrt(), correlation, 0.0005);
        let (computed, _) =
            uncertainty::credibility(market.spread, market.variance, client.variance, share(client));
        assert_within(computed, credibility, 0.0005);
    }
}

/// Letsch and Zoppi (1981), Tables 2 and 3: life-years, the empirical Z, and Z with constants 1,000, 1,250 and 1,500.
#[rustfmt::skip]
const CATEGORIES: [(f64, f64, [f64; 3]); 12] = [
    (304.0, 0.12, [0.23, 0.20, 0.17]), (694.0, 0.35, [0.41, 0.36, 0.32]), (1086.0, 0.48, [0.52, 0.46, 0.42]),
    (1461.0, 0.58, [0.59, 0.54, 0.49]), (1931.0, 0.62, [0.66, 0.61, 0.56]), (2646.0, 0.77, [0.73, 0.68, 0.64]),
    (4068.0, 0.81, [0.80, 0.76, 0.73]), (8513.0, 0.83, [0.89, 0.87, 0.85]), (13621.0, 0.88, [0.93, 0.92, 0.90]),
    (23541.0, 0.89, [0.96, 0.95, 0.94]), (41847.0, 0.96, [0.98, 0.97, 0.97]), (121661.0, 0.99, [0.99, 0.99, 0.99]),
];

#[test]
fn letsch_and_zoppis_table_3_is_reproduced() {
    let mut file = "contract,year,exposure,claim_count\n".to_owned();
    for (lives, ..) in CATEGORIES {
        writeln!(file, "{lives},1980,{lives},1").unwrap();
    }
    for (column, constant) in [1000, 1250, 1500].into_iter().enumerate() {
        let fitted = fit(&book(&file), json!({"method": "life_years", "curve": {"constant": constant}}));
        for (lives, _, printed) in CATEGORIES {
            assert_within(
                contract_layer(&fitted.contract(&lives.to_string())).credibility,
                printed[column],
                0.005,
            );
        }
    }
    assert_within(
        least_squares_constant(&CATEGORIES.map(|(lives, credibility, _)| (lives, credibility))).unwrap(),
        1181.0,
        0.5,
    );
}

/// Englund et al. (2008), Table 2: for each policy, theft and then water, as claims and a priori expectations.
#[rustfmt::skip]
const POLICIES: [[([u8; 3], [f64; 3]); 2]; 5] = [
    [([0, 0, 0], [0.008, 0.012, 0.011]), ([0, 0, 1], [0.248, 0.247, 0.247])],
    [([0, 0, 1], [0.102, 0.099, 0.097]), ([0, 0, 0], [0.102, 0.102, 0.084])],
    [([1, 1, 1], [0.438, 0.430, 0.422]), ([1, 0, 0], [0.105, 0.108, 0.107])],
    [([0, 0, 0], [0.111, 0.109, 0.108]), ([0, 0, 0], [0.014, 0.014, 0.014])],
    [([0, 0, 0], [0.024, 0.023, 0.023]), ([1, 0, 0], [0.169, 0.169, 0.169])],
];

/// Fits the policies with parameters from the paper's Table 1: τ and ρ, each for theft, for water and across both.
fn englund([theft, water, cross]: [f64; 3], [theft_rho, water_rho, cross_rho]: [f64; 3]) -> Fitted {
    let mut file = "contract,line,year,expected_claims,claim_count\n".to_owned();
    for (policy, lines) in POLICIES.iter().enumerate() {
        for (line, (claims, expected)) in ["theft", "water"].iter().zip(lines) {
            for (year, (expected, count)) in expected.iter().zip(claims).enumerate() {
                writeln!(file, "{policy},{line},{year},{expected},{count}").unwrap();
            }
        }
    }

    // The parameters list the lines in another order than the data does, which must not matter.
    let parameters = json!({
        "lines": ["water", "theft"],
        "covariance": [[water, cross], [cross, theft]],
        "persistence": [[water_rho, cross_rho], [cross_rho, theft_rho]],
    });
    fit(&book(&file), json!({"method": "multiline", "parameters": parameters}))
}

#[test]
fn englunds_table_3_is_reproduced() {
    let columns = [
        (
            englund([0.377, 1.686, 0.0], [1.0; 3]),
            [[0.988, 1.194], [1.237, 0.673], [1.434, 1.747], [0.890, 0.932], [0.974, 1.448]],
        ),
        (
            englund([0.412, 1.712, 0.0], [0.721, 0.811, 0.0]),
            [[0.993, 1.366], [1.199, 0.773], [1.254, 1.322], [0.939, 0.954], [0.986, 1.127]],
        ),
        (
            englund([0.447, 1.702, 0.619], [1.0; 3]),
            [[1.060, 1.186], [1.128, 0.946], [1.612, 2.121], [0.854, 0.770], [1.136, 1.424]],
        ),
        (
            englund([0.461, 1.922, 0.863], [0.865, 0.922, 0.351]),
            [[1.151, 1.317], [1.237, 0.857], [1.307, 1.625], [0.896, 0.900], [0.909, 1.311]],
        ),
    ];
    for (column, (fitted, printed)) in columns.iter().enumerate() {
        for (policy, factors) in printed.iter().enumerate() {
            let lines = fitted.try_quote(json!({"contract": policy.to_string()})).unwrap().lines;
            // The paper's theft figures for one line with time do not follow from its own parameters.
            let theft_tolerance = if column == 1 { 0.0185 } else { 0.005 };
            assert_within(lines[0].risk_adjustment, factors[0], theft_tolerance);
            assert_within(lines[1].risk_adjustment, factors[1], 0.005);
        }
    }
}

#[test]
fn englunds_improper_parameters_are_flagged_and_refused_on_a_large_risk() {
    let fitted = englund([0.461, 1.922, 0.863], [0.865, 0.922, 0.351]);
    assert!(fitted.warns("covariance_not_positive"));
    let row = |cell: i32| {
        let line = if cell < 3 { "theft" } else { "water" };
        json!({"line": line, "year": cell % 3, "expected_claims": 5, "claim_count": cell})
    };
    let history: Vec<Value> = (0..6).map(row).collect();
    assert_eq!(fitted.try_quote(json!({"history": history})).unwrap_err().code, "covariance_not_positive");
}

/// Longley-Cook (1962) and Gong et al. (2018). The printed 3,007 takes the quantile as 1.645.
#[test]
fn the_standards_for_full_credibility_are_the_textbook_ones() {
    for (tolerance, probability, claims) in
        [(0.05, 0.9, 1082.0), (0.05, 0.95, 1537.0), (0.1, 0.9, 271.0), (0.03, 0.9, 3007.0)]
    {
        assert_within(classical::full_credibility_standard(tolerance, probability), claims, 1.0);
    }
    let fitted = fit(
        &book("contract,year,expected_claims,claim_count\nA,1,1000,1083\nB,1,300,270.55\nC,1,5,0"),
        json!({"method": "limited_fluctuation"}),
    );
    assert_eq!(fitted.diagnostics().full_credibility_claims.map(f64::round), Some(1082.0));
    for (contract, credibility) in [("A", 1.0), ("B", 0.5), ("C", 0.0)] {
        assert_within(contract_layer(&fitted.contract(contract)).credibility, credibility, 1e-4);
    }
}

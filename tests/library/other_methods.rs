//! The options of the classical methods, worked by hand.

use crate::awkward_books::PLAIN;
use crate::prelude::*;
use crate::worlds::name;

#[test]
fn the_life_year_curves_follow_their_formulas() {
    let book = book("contract,year,exposure,claim_count\nS,1,1000,4\nS,2,1500,6\nL,1,20000,35");
    let curves = [
        (json!({}), 2500.0 / 3750.0, 20000.0 / 21250.0),
        (json!({"shape": "power"}), 0.5, 1.0),
        (json!({"shape": "power", "a": 0.8, "b": 1, "full_credibility": 25000}), 0.08, 0.64),
        (json!({"shape": "hyperbolic", "b": 2500}), 0.625, 1.0),
    ];
    for (curve, small, large) in curves {
        let fitted = fit(&book, json!({"method": "life_years", "curve": curve}));
        // The portfolio's rate is 0.002, so S has twice its expected claims.
        assert_same(fitted.contract("S").risk_adjustment, 1.0 + small);
        assert_same(contract_layer(&fitted.contract("L")).credibility, large);
    }
}

#[test]
fn the_empirical_curve_passes_through_its_band_and_warns() {
    // The sample variances are 0.02, 0.02 and 0, and that of the means 0.13: Z = 39/43 at 20 life-years.
    let fitted = fit(
        &book(&PLAIN.replace("expected_claims", "exposure")),
        json!({"method": "life_years", "curve": {"shape": "empirical", "bands": [0]}}),
    );
    assert_within(fitted.parameter("constant"), 20.0 * 4.0 / 39.0, 1e-5);
    assert_same(fitted.diagnostics().buhlmann_constant.unwrap(), (4.0 / 15.0) / (37.0 / 75.0) / 0.5);
    assert!(fitted.warns("empirical_curve_overstates"));
}

#[test]
fn amounts_need_a_census_or_single_claims() {
    let experience = "contract,year,base_premium,claim_amount\nA,1,50,70\nB,1,50,10";
    let model = json!({
        "method": "limited_fluctuation",
        "measure": "amount",
        "tolerance": 0.5,
        "complement": "portfolio",
    });
    assert_eq!(try_fit(&book(experience), model.clone()).err().unwrap().code, "missing_claims");
    // A / √ΣX² = 70/50, and the complement is 80/100.
    let credibility = 0.5 / 1.644_853_626_951_472 * 1.4;
    let with_claims = book_with_claims(experience, "contract,year,amount\nA,1,30\nA,1,40\nB,1,10");
    assert_same(fit(&with_claims, model).contract("A").risk_adjustment, 0.8 + credibility * 0.6);
}

#[test]
fn uncertainty_takes_a_cover_an_own_estimate_a_nested_rate_and_equal_weights() {
    let claims = "contract,year,amount\n".to_owned() + &"A,1,15\n".repeat(30) + &"B,1,99\n".repeat(10);
    let book = book_with_claims("contract,year,exposure\nA,1,100\nB,1,100\nC,1,200", &claims);
    let with = |mut options: Value| {
        options["method"] = "uncertainty".into();
        options["cover"] = json!({"attachment": 5, "limit": 10});
        fit(&book, options)
    };

    // Every claim pays 10, so the rates are 3, 1 and 0, with variances 0.3, 0.1 and 0.
    let plain = with(json!({}));
    let heterogeneity = 1.5 - 0.1875 * 0.4;
    let market_variance = 0.025;
    assert_same(plain.parameter("heterogeneity"), heterogeneity);
    let prior = heterogeneity + market_variance;
    assert_same(
        plain.line(json!({"estimate": {"rate": 2, "standard_error": 0.5}})).expected_rate,
        1.0 + prior / (prior + 0.25),
    );
    // With no claims, C takes the variance 0.05 that the market implies for its volume.
    assert_same(contract_layer(&plain.contract("C")).credibility, (prior - 0.025) / prior);
    assert_same(
        with(json!({"nested": {"rate": 3, "market_weight": 0.75}})).line(json!({})).expected_rate,
        1.5,
    );
    assert_same(with(json!({"weighted": false})).line(json!({})).expected_rate, 4.0 / 3.0);
    assert!(plain.try_quote(json!({"history": [{"year": 1, "exposure": 5, "claim_amount": 9}]})).is_err());
}

#[test]
fn a_hierarchy_has_any_depth() {
    let world = World { groups: &[0.5, 0.6, 0.9, 1.2, 1.7, 2.0], ..World::PLAIN }.book();
    let relabelled = |class: fn(&str) -> Option<&str>, groups: [&'static str; 6]| {
        let rows = world.experience.rows().map(|row| {
            let letter = row.risk_group.unwrap().as_bytes()[0];
            let group = groups[usize::from(letter - b'a')];
            Row { risk_group: Some(group), risk_class: class(group), ..row }
        });
        Book::new(Table::from_rows(rows).unwrap(), Table::default())
    };

    let two_levels = ["x/1", "x/2", "x/3", "y/1", "y/2", "y/3"];
    let by_columns = fit(
        &relabelled(|group| Some(&group[..1]), two_levels),
        json!({"method": "hierarchical", "layers": ["risk_class", "risk_group"]}),
    );

    let split = json!({"method": "hierarchical", "group_separator": "/"});
    assert_eq!(
        fit(&relabelled(|_| None, two_levels), split.clone()).risk_adjustments(),
        by_columns.risk_adjustments()
    );

    // Levels that branch nowhere change nothing.
    let deep = fit(
        &relabelled(
            |_| None,
            ["all/x/only/1", "all/x/only/2", "all/x/only/3", "all/y/only/1", "all/y/only/2", "all/y/only/3"],
        ),
        split,
    );
    assert_eq!(deep.contract(&name(0)).layers.len(), 5);
    for (deep, shallow) in deep.risk_adjustments().into_iter().zip(by_columns.risk_adjustments()) {
        assert_same(deep, shallow);
    }
}

#[test]
fn a_short_history_takes_the_collectives_slope_and_a_bound_stops_a_falling_trend() {
    let file = "contract,year,exposure,claim_count\n\
        A,1,10,30\n\
        A,2,10,21\n\
        A,3,10,10\n\
        B,1,10,40\n\
        B,2,10,29\n\
        B,3,10,20\n\
        S,2,10,25";
    let fitted = fit(&book(file), json!({"method": "regression", "horizon": 9}));
    let short = fitted.contract("S");
    assert_same(contract_layer(&short).parameters["slope"].value, -1.0);
    assert!(short.unbounded_risk_adjustment < 0.0 && short.risk_adjustment == 0.01);
}

#[test]
fn frequency_and_severity_reduce_to_counts_where_amounts_say_nothing() {
    let book = World { nu: 0.03, ..World::PLAIN }.book();
    let mute = json!({"tau2_severity": 0, "tau_cross": 0});
    for options in [
        json!({}),
        json!({"time_decay": 0.8, "horizon": 1, "volatility": true, "floor": {"credibility": 0.3}}),
        json!({"time_decay": "estimate"}),
    ] {
        let mut paired = options.clone();
        paired["method"] = "frequency_severity".into();
        paired["parameters"] = json!({"contract": mute, "risk_group": mute});
        let paired = fit(&book, paired);
        let counts = fit(&book, options);
        for contract in (0..20).map(name) {
            let request = json!({
                "contract": contract,
                "data_quality": {"ratio": 0.8},
                "external_information": {"level": 0.9, "variance": 0.02},
            });
            assert_same(paired.line(request.clone()).risk_adjustment, counts.line(request).risk_adjustment);
        }
    }

    let counts_only =
        json!({"risk_group": "a", "history": [{"year": 2003, "expected_claims": 5, "claim_count": 9}]});
    let quote = fit(&book, json!({"method": "frequency_severity"})).try_quote(counts_only).unwrap();
    assert_eq!(contract_layer(&quote.lines[0]).components.as_ref().unwrap().severity.weight, 0.0);
    assert!(quote.warnings.iter().any(|warning| warning.code == "frequency_only"));
}

#[test]
fn a_few_unlucky_lives_do_not_get_full_credibility() {
    let file =
        "contract,year,expected_claims,claim_count,sum_squared_rates\nA,1,0.01,1,0.0001\nB,1,100,79,0.1";
    let fitted = fit(&book(file), json!({"method": "limited_fluctuation"}));
    assert_same(contract_layer(&fitted.contract("A")).credibility, 0.05 / 1.644_853_626_951_472);
    // ξ is already against the table, so the portfolio's 80% must not count again.
    assert_same(fitted.line(json!({})).expected_rate, 1.0);
    assert_same(
        fit(&book(file), json!({"method": "greatest_accuracy"})).line(json!({})).expected_rate,
        80.0 / 100.01,
    );
}

#[test]
fn uncertainty_leaves_out_a_row_whose_claims_are_unknown() {
    let known = "contract,year,exposure,claim_amount\nA,1,10,0\nA,2,10,10\nB,1,10,90\nB,2,10,80\nC,2,10,20\n";
    let claims =
        "contract,year,amount\nA,2,10\nC,2,20\n".to_owned() + &"B,1,10\n".repeat(9) + &"B,2,10\n".repeat(8);
    let [without, with] = ["", "C,1,50,\nD,1,50,"].map(|more| {
        fit(&book_with_claims(&format!("{known}{more}"), &claims), json!({"method": "uncertainty"}))
    });
    assert!(contract_layer(&without.contract("C")).credibility > 0.0);
    assert_eq!(with.risk_adjustments()[..3], without.risk_adjustments());
    assert!(with.warns("rows_without_claims") && with.report.lines[0].contracts == 3);
    let quote = with.try_quote(json!({"contract": "C"})).unwrap();
    assert!(quote.warnings.iter().any(|warning| warning.code == "history_without_claims"));

    let claim_free = with.line(json!({"history": [{"year": 1, "exposure": 50, "claims": []}]}));
    assert_eq!(contract_layer(&claim_free).weight, 50.0);
}

/// The rates are those of `predict(cm())` in actuar 3.3-2.
#[test]
fn a_hierarchy_with_a_group_of_one_contract_equals_actuar() {
    let contracts = [(1, [2, 4, 3]), (1, [8, 5, 9]), (2, [12, 9, 14]), (2, [5, 8, 6]), (3, [20, 15, 18])];
    let mut file = "contract,risk_group,year,exposure,claim_amount\n".to_owned();
    for (contract, (group, amounts)) in contracts.into_iter().enumerate() {
        for (year, amount) in (1..).zip(amounts) {
            file += &format!("{contract},{group},{year},1,{amount}\n");
        }
    }
    let fitted = fit(&book(&file), json!({"method": "hierarchical", "measure": "amount"}));
    let rates = [3.4637395118, 7.0912428496, 11.2607931433, 6.7961736507, 17.3880508446];
    for (contract, rate) in rates.into_iter().enumerate() {
        assert_within(fitted.contract(&contract.to_string()).expected_rate, rate, 1e-9);
    }
}

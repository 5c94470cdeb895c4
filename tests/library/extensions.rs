//! Time decay, volatility, judgements and floors.

use credrate::credibility::Observation;
use credrate::credibility::estimator::{self, Drift, Prior};
use credrate::pricing::explanation::StepName;
use proptest::prelude::*;

use crate::awkward_books::PLAIN;
use crate::prelude::*;
use crate::worlds::{FIRST_YEAR, name};

/// A history of this yearly volume in every year of `World::PLAIN`.
fn history(volume: f64) -> Value {
    let row =
        |year| json!({"year": FIRST_YEAR + year, "expected_claims": volume, "claim_count": 2.0 * volume});
    (0..5).map(row).collect()
}

#[test]
fn each_option_at_its_neutral_value_gives_the_plain_answer() {
    let book = World { tail: 2.5, ..World::PLAIN }.book();
    let contract = name(7);
    let plain = fit(&book, json!({"measure": "amount"}));
    let given = json!({"contract": {"sigma2": plain.parameter("sigma2"), "tau2": plain.parameter("tau2")}});
    let mut without_volatility = given.clone();
    without_volatility["contract"]["nu"] = 0.into();

    let models = [
        json!({"time_decay": 1}),
        json!({"time_decay": 1, "horizon": 3}),
        json!({"floor": {"credibility": 0}}),
        json!({"volatility": true, "parameters": without_volatility}),
        json!({"method": "evolutionary", "time_decay": 1, "parameters": given}),
    ];
    let judgements = [
        json!({"data_quality": {"variance": 0}}),
        json!({"data_quality": {"ratio": 1}}),
        json!({"data_quality": {"credibility": contract_layer(&plain.contract(&contract)).credibility}}),
        json!({"external_information": {"level": 1, "variance": 0}}),
    ];

    let by_model = models.map(|mut model| {
        model["measure"] = "amount".into();
        fit(&book, model).contract(&contract)
    });
    let by_judgement = judgements.map(|mut request| {
        request["contract"] = contract.as_str().into();
        plain.line(request)
    });
    for line in by_model.iter().chain(&by_judgement) {
        assert_same(line.risk_adjustment, plain.contract(&contract).risk_adjustment);
        assert_same(line.standard_error, plain.contract(&contract).standard_error);
    }

    // A cap always balances its complement, so one that never bites gives the balanced contract factor.
    let uncapped = fit(&book, json!({"measure": "amount", "outliers": {"kind": "cap", "threshold": 1e18}}));
    let balanced = fit(&book, json!({"measure": "amount", "complement": "balanced"}));
    assert_same(
        contract_layer(&uncapped.contract(&contract)).factor,
        contract_layer(&balanced.contract(&contract)).factor,
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_kalman_filter_and_the_closed_form_equal_the_matrix_form(
        years in prop::collection::btree_map(0..12, 0.01..100.0, 0..8),
        (between_variance, noise, persistence) in (0.001..1.0, 0.1..5.0, 0.05..0.999),
        horizon in 0..3,
    ) {
        let history: Vec<Observation> =
            years.into_iter().map(|(year, weight)| Observation { year, weight, ratio: 1.0 }).collect();
        let drifts = [
            Drift::Constant,
            Drift::Decay { persistence },
            Drift::RandomWalk { step_variance: persistence / 10.0, first_year: 0 },
        ];
        for drift in drifts {
            let prior = Prior { between_variance, external_variance: 0.0, drift, target_year: 11 + horizon };
            let mut fast = Vec::new();
            let mut plain = Vec::new();
            assert_same(
                estimator::year_credibilities(&prior, noise, &history, &mut fast),
                estimator::matrix_form(&prior, noise, &history, &mut plain),
            );
            assert_eq!(fast.len(), plain.len());
            for (fast, plain) in fast.iter().zip(&plain) {
                assert_same(*fast, *plain);
            }
        }
    }
}

#[test]
fn decay_matches_the_two_year_system_solved_by_hand() {
    // K + S = [[2, 1/2], [1/2, 2]] and c = (1/2, 1), so a = (2/15, 7/15).
    let line =
        fit(&book(PLAIN), json!({"time_decay": 0.5, "parameters": {"contract": {"sigma2": 5, "tau2": 1}}}))
            .contract("A");
    assert_same(contract_layer(&line).years[0].credibility, 2.0 / 15.0);
    assert_same(line.risk_adjustment, 1.0 - 0.8 * 2.0 / 15.0 - 0.4 * 7.0 / 15.0);
    assert_same(contract_layer(&line).mean_squared_error, 1.0 - 1.0 / 15.0 - 7.0 / 15.0);
}

#[test]
fn a_random_walk_follows_its_filter_worked_by_hand() {
    // The gain is 1/2 in the first year and, after a step of 1/2, again 1/2.
    let model = json!({
        "method": "evolutionary",
        "process": "random_walk",
        "parameters": {"contract": {"sigma2": 5, "tau2": 1, "step_variance": 0.5}},
    });
    let line = fit(&book(PLAIN), model).contract("C");
    let path = contract_layer(&line).path.as_ref().unwrap();
    assert_eq!(path.iter().map(|point| point.year).collect::<Vec<_>>(), [1, 2, 3]);
    for (point, (level, variance)) in path.iter().zip([(1.4, 0.5), (1.6, 0.5), (1.6, 1.0)]) {
        assert_same(point.level, level);
        assert_same(point.standard_error.powi(2), variance);
    }
    assert_same(line.risk_adjustment, 1.6);
}

#[test]
fn an_ar1_process_equals_time_decay_with_the_same_parameters() {
    let book = World { delta: 0.8, ..World::PLAIN }.book();
    let evolving = fit(&book, json!({"method": "evolutionary"}));
    let given =
        json!({"contract": {"sigma2": evolving.parameter("sigma2"), "tau2": evolving.parameter("tau2")}});
    assert!(evolving.parameter("delta") < 0.95 && evolving.diagnostics().convergence.unwrap().converged);
    let decaying =
        fit(&book, json!({"time_decay": evolving.parameter("delta"), "horizon": 1, "parameters": given}));
    assert_eq!(evolving.risk_adjustments(), decaying.risk_adjustments());
    let line = evolving.contract(&name(3));
    assert_same(
        contract_layer(&line).path.as_ref().unwrap().last().unwrap().level,
        contract_layer(&line).factor,
    );
}

#[test]
fn each_form_of_data_quality_gives_the_weight_asked_for() {
    for model in [json!({}), json!({"volatility": true})] {
        let fitted = fit(&World { nu: 0.02, ..World::PLAIN }.book(), model);
        let credibility = |volume, quality: Value| {
            let request = json!({"risk_group": "b", "history": history(volume), "data_quality": quality});
            contract_layer(&fitted.line(request)).credibility
        };
        let clean = |volume| credibility(volume, Value::Null);
        assert_same(credibility(10.0, json!({"credibility": 0.3})), 0.3);
        assert_same(credibility(10.0, json!({"ratio": 0.8})), 0.8 * clean(10.0));
        assert_eq!(credibility(10.0, json!({"ratio": 0})), 0.0);

        let lasting = json!({"credibility": 0.5, "at_volume": 20});
        let shrinking = json!({"credibility": 0.5, "at_volume": 20, "volume_dependent": true});
        assert_same(credibility(20.0, lasting.clone()), 0.5);
        assert_same(credibility(20.0, shrinking.clone()), 0.5);
        assert_same(credibility(20.0, json!({"ratio": 0.6, "at_volume": 20})), 0.6 * clean(20.0));
        assert!(credibility(1e6, lasting) < 0.6 && credibility(1e6, shrinking) > 0.9);
    }

    // w = 10 and conc(w) = 5, so v = 1 adds 5 to σ².
    let by_hand = fit(&book(PLAIN), json!({"parameters": {"contract": {"sigma2": 5, "tau2": 1}}}));
    let doubted = by_hand.line(json!({"contract": "A", "data_quality": {"variance": 1}}));
    assert_same(contract_layer(&doubted).credibility, 0.5);
    let informed =
        by_hand.line(json!({"contract": "A", "external_information": {"level": 0.9, "variance": 0.5}}));
    assert_same(informed.risk_adjustment, 0.75 * 0.4 + 0.25 * 0.9);
}

#[test]
fn the_floor_and_the_legal_limit_bite_exactly_where_the_fit_says() {
    let book = World { groups: &[1.0], ..World::PLAIN }.book();
    let credibility = |fitted: &Fitted, volume| {
        contract_layer(&fitted.line(json!({"history": history(volume)}))).credibility
    };
    let floored = fit(&book, json!({"floor": {"credibility": 0.3}, "time_decay": 0.9}));
    let at_floor = floored.diagnostics().floor_volume.unwrap();
    let at_half = floored.diagnostics().half_credibility_volume.unwrap();
    assert_same(credibility(&floored, at_floor), 0.3);
    assert_same(credibility(&floored, at_half), 0.5);
    assert_eq!(credibility(&floored, 0.999 * at_floor), 0.0);

    let legal = fit(&book, json!({"floor": {"credibility": 0.1, "volume_limit": 8}}));
    assert_same(credibility(&legal, 8.0), 0.1);
    let mut shrunken = history(100.0);
    shrunken[4]["expected_claims"] = 7.9.into();
    assert_eq!(legal.line(json!({"history": shrunken})).risk_adjustment, 1.0);
}

#[test]
fn the_steps_come_in_order_add_up_and_are_each_options_own_effect() {
    let book = World { tail: 1.8, nu: 0.05, ..World::PLAIN }.book();
    let options = [
        ("outliers", json!({"kind": "cap", "threshold": 4000})),
        ("volatility", json!(true)),
        ("time_decay", json!(0.8)),
    ];
    let judgements = [
        ("data_quality", json!({"ratio": 0.7})),
        ("external_information", json!({"level": 0.8, "variance": 0.01})),
    ];
    for mut model in [json!({"measure": "amount"}), json!({"method": "frequency_severity"})] {
        let mut request = json!({"contract": name(5), "base_premium": "12345.67"});
        let premium =
            |model: &Value, request: &Value| fit(&book, model.clone()).line(request.clone()).premium;
        let mut one_by_one = vec![premium(&model, &request)];
        for (option, value) in &options {
            model[option] = value.clone();
            one_by_one.push(premium(&model, &request));
        }
        for (judgement, value) in &judgements {
            request[judgement] = value.clone();
            one_by_one.push(premium(&model, &request));
        }

        model["floor"] = json!({"credibility": 0.999});
        let line = fit(&book, model).line(request);
        use StepName::*;
        assert_eq!(
            line.steps.iter().map(|step| step.step).collect::<Vec<_>>(),
            [
                RiskGroup,
                OwnExperience,
                Outliers,
                Volatility,
                TimeDecay,
                DataQuality,
                ExternalInformation,
                Floor
            ]
        );
        assert_eq!(line.steps[1..7].iter().map(|step| step.premium).collect::<Vec<_>>(), one_by_one);
        assert_eq!(
            line.steps.iter().fold(line.base_premium.unwrap(), |total, step| total + step.amount.unwrap()),
            line.premium.unwrap()
        );
        assert_eq!(contract_layer(&line).credibility, 0.0);
    }
}

#[test]
fn with_decay_a_bad_year_fades_instead_of_dropping_out() {
    let book = World { years: 12, groups: &[1.0], ..World::PLAIN }.book();
    let claims = |year: i32| {
        let claim_count = if year == FIRST_YEAR + 4 { 40 } else { 10 };
        json!({"year": year, "expected_claims": 10, "claim_count": claim_count})
    };
    let falls = |model: Value| {
        let price_in = |year: i32| {
            fit(&book.before(year).unwrap(), model.clone())
                .line(json!({"history": (FIRST_YEAR..year).map(claims).collect::<Value>()}))
                .risk_adjustment
        };
        let prices: Vec<f64> = (FIRST_YEAR + 5..=FIRST_YEAR + 12).map(price_in).collect();
        let largest = prices.windows(2).map(|pair| pair[0] - pair[1]).fold(0.0, f64::max);
        let on_leaving_the_window = prices[4] - prices[5];
        (largest, on_leaving_the_window)
    };

    let (without, on_leaving) = falls(json!({"window": 5}));
    let (with, on_leaving_faded) = falls(json!({"window": 5, "time_decay": 0.9}));
    println!(
        "largest yearly fall {without:.3} without decay and {with:.3} with; \
         on leaving the window {on_leaving:.3} and {on_leaving_faded:.3}"
    );
    assert!(without == on_leaving && with < without && on_leaving_faded < on_leaving / 2.0);
}

#[test]
fn levels_that_do_not_persist_fall_back_to_the_plain_model_with_a_warning() {
    let book = World { delta: 0.0, sizes: (20.0, 200.0), contracts: 600, ..World::PLAIN }.book();
    let estimated = fit(&book, json!({"time_decay": "estimate"}));
    assert!(estimated.warns("time_decay_abandoned"));
    assert_eq!(estimated.risk_adjustments(), fit(&book, json!({})).risk_adjustments());
}

#[test]
fn the_balance_says_whether_adjusted_premiums_add_up_to_the_base() {
    // Volumes are constant over the years here, so a balanced complement balances the last year too.
    let book = World { groups: &[1.0], ..World::PLAIN }.book();
    assert_same(fit(&book, json!({"complement": "balanced"})).diagnostics().balance.unwrap().ratio, 1.0);
    assert_same(fit(&book, json!({"bounds": {"min": 5}})).diagnostics().balance.unwrap().ratio, 5.0);
}

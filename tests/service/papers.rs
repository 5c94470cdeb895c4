//! The cases that the five papers were written for.

use crate::by_hand::assert_redone;
use crate::prelude::*;

const ONE_COMPANY: &str = "contract,year,expected_claims,claim_count\nus,2025,400,100\n";

/// The last layer of a quote's first line, which rates the contract itself.
fn contract_layer(quote: &Value) -> &Value {
    quote["lines"][0]["layers"].as_array().unwrap().last().unwrap()
}

fn premium_of_us(book: &Api) -> Value {
    book.preview(json!({"contract": "us", "base_premium": 1000}))
}

/// Three clients with a base premium of 1,000 and an exposure of 10.
/// In the layer of 100 above 100, their claims cost 0, 50 and 250.
fn reinsured(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(
        "contract,year,exposure,base_premium,claim_amount\n\
        A,2025,10,1000,140\n\
        B,2025,10,1000,230\n\
        C,2025,10,1000,1050",
    );
    let claims = "contract,year,amount\n\
        A,2025,60\n\
        A,2025,80\n\
        B,2025,150\n\
        B,2025,80\n\
        C,2025,400\n\
        C,2025,500\n\
        C,2025,150";
    book.send("POST", "/claims", claims).ok();
    book
}

fn layer_model() -> Value {
    json!({"method": "uncertainty", "cover": {"attachment": 100, "limit": 100}})
}

#[test]
fn a_layer_is_never_priced_on_a_ground_up_premium() {
    let app = TestApp::start();
    let book = reinsured(&app);
    book.fit("default", layer_model());
    let refusal = book.post("/quotes/preview", json!({"contract": "B"})).problem(422, "layer_premium_needed");
    assert!(refusal["detail"].as_str().unwrap().contains("level"));
    let census = json!([{"rate": 0.01, "benefit": 50_000}]);
    book.post("/quotes/preview", json!({"census": census})).refuses("base_premium");
    assert!(book.items("/premiums").iter().all(|row| row["error"]["code"] == "layer_premium_needed"));

    book.put("/loadings/plain", json!({"commission": 0.1})).ok();
    // The stored base premium is no fact about the layer, so an offer does not depart from it.
    let quote = book.preview(json!({"contract": "B", "base_premium": 100, "loadings": "plain"}));
    assert_eq!(
        quote["lines"][0]["cover"],
        json!({"attachment": 100.0, "limit": 100.0, "base_premium_is_ground_up": false})
    );
    assert!(!warns(&quote, "base_premium_much_lower"));
    assert_redone(&quote);

    // With a level the book's premiums add up to the layer's 300.
    book.fit("default", with(&layer_model(), json!({"level": {}})));
    let quotes = ["A", "B", "C"].map(|contract| book.preview(json!({"contract": contract})));
    assert!((quotes.iter().map(|quote| amount(&quote["premium"])).sum::<f64>() - 300.0).abs() < 0.02);
    assert_eq!(quotes[0]["lines"][0]["cover"]["base_premium_is_ground_up"], true);
    book.post("/quotes/preview", json!({"census": census, "distribution": {}})).refuses("distribution");

    // Against exposure there can be no level, and the rate is the answer.
    book.fit("default", with(&layer_model(), json!({"volume": "exposure"})));
    let rate_only = book.preview(json!({"contract": "B"}));
    assert!(rate_only["premium"].is_null() && warns(&rate_only, "base_premium_not_of_layer"));
}

#[test]
fn a_layer_is_neither_compared_with_nor_capped_from_whole_claims() {
    let app = TestApp::start();
    let book = reinsured(&app);
    let in_force = |model| {
        book.put("/models/default", model).ok();
        book.post("/models/default/fits", json!({"activate": true, "effective_from": "2026-01-01"})).ok()
    };
    let whole = in_force(json!({"method": "uncertainty"}));
    book.post("/renewals", json!({"effective_date": "2026-01-01"})).ok();
    let layer = in_force(with(&layer_model(), json!({"level": {}})));
    let comparison = app.get(&format!("/v1/fits/{}/comparison?against={}", id(&layer), id(&whole))).ok();
    assert_eq!(
        (&comparison["contracts_not_compared"], &comparison["mean_absolute_change"]),
        (&json!(3), &Value::Null)
    );

    let renewal = book.post("/renewals", json!({"effective_date": "2027-01-01", "max_change": 0.1})).ok();
    let quotes = book.items(&format!("/quotes?renewal={}", id(&renewal)));
    assert!((quotes.iter().map(|quote| amount(&quote["premium"])).sum::<f64>() - 300.0).abs() < 0.02);
    assert!(quotes.iter().all(|quote| warns(quote, "cap_not_applied")));

    let market = json!({"level": {}, "market": {"rate": 0.5, "standard_error": 0.1, "spread": 0.1}});
    assert!(warns(&in_force(with(&layer_model(), market)), "level_overrides_given"));
}

#[test]
fn a_clients_own_estimate_keeps_its_fitted_correlation_with_the_market() {
    let app = TestApp::start();
    let book = reinsured(&app);
    book.fit("default", json!({"method": "uncertainty"}));
    // ΣX² is 432,500 for C and 471,400 for the market.
    let correlation = (432_500.0f64 / 471_400.0).sqrt();
    let market_error = 471_400f64.sqrt() / 3000.0;
    for standard_error in [0.05, 0.3, 2.0] {
        let estimate = json!({"rate": 1, "standard_error": standard_error});
        let quote = book.preview(json!({"contract": "C", "base_premium": 1000, "estimate": estimate}));
        let parameters = &contract_layer(&quote)["parameters"];
        assert_near(&parameters["correlation"]["value"], correlation);
        let prior = parameters["heterogeneity"]["value"].as_f64().unwrap() + market_error.powi(2);
        let covariance = correlation * market_error * standard_error;
        let optimum = (prior - covariance) / (prior + standard_error * standard_error - 2.0 * covariance);
        assert_near(&contract_layer(&quote)["credibility"], optimum.clamp(0.0, 1.0));
    }

    // A history with far larger claims than the market saw cannot be more than fully correlated with it.
    let history = json!([{"year": 2025, "base_premium": 1000, "claims": [9000]}]);
    let with_large_claim = book.preview(json!({"contract": "C", "history": history}));
    assert_near(&contract_layer(&with_large_claim)["parameters"]["correlation"]["value"], 1.0);
}

#[test]
fn a_given_market_is_independent_of_its_clients_and_the_book_gives_the_floor() {
    let app = TestApp::start();
    let book = reinsured(&app);
    let market = json!({"rate": 0.08, "standard_error": 0.03, "spread": 0.04});
    book.fit("default", with(&layer_model(), json!({"market": market})));

    // A has no claim in the layer. The book's ΣX² is 25,000 on 3,000, so its variance is 25/3,000, against 0.0025.
    let quote = book.preview(json!({"contract": "A", "base_premium": 1300}));
    assert_near(&contract_layer(&quote)["credibility"], 3.0 / 13.0);
    assert_eq!(quote["premium"], "1000.00");
    assert_eq!(
        contract_layer(&quote)["parameters"]["market_rate"],
        json!({"value": 0.08, "source": "given"})
    );
}

#[test]
fn one_company_is_not_its_own_complement() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(ONE_COMPANY);
    let limited = json!({"method": "limited_fluctuation", "full_credibility": 400});
    // Greatest accuracy has no spread to go by. Under the standard, 100 claims of 400 give half credibility.
    for (model, premium) in [
        (json!({"method": "greatest_accuracy"}), "1000.00"),
        (json!({"method": "greatest_accuracy", "parameters": {"variance": 0.0025}}), "625.00"),
        (with(&limited, json!({"complement": "portfolio"})), "625.00"),
    ] {
        assert!(warns(&book.fit("default", model), "own_complement"));
        let quote = premium_of_us(&book);
        assert!(quote["premium"] == premium && warns(&quote, "own_complement"), "{quote}");
    }
    assert!(!warns(&book.fit("default", with(&limited, json!({"complement": 0.95}))), "own_complement"));
    assert_eq!(premium_of_us(&book)["premium"], "600.00");

    book.import("contract,year,expected_claims,claim_count\ntiny,2025,1,1");
    assert!(warns(&book.fit("default", json!({"method": "greatest_accuracy"})), "own_complement"));
}

#[test]
fn a_company_without_any_claim_is_priced_where_nothing_is_estimated() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,exposure,expected_claims,claim_count\nus,2025,1250,4,0");
    book.fit("default", json!({"method": "life_years"}));
    let quote = premium_of_us(&book);
    assert!(quote["premium"] == "500.00" && warns(&quote, "interval_left_out"));
}

/// A request for a prospect that had this many lives in each year, and twice its expected claims.
fn history(lives: f64, years: std::ops::RangeInclusive<i32>) -> Value {
    let row = |year| {
        json!({
            "year": year,
            "exposure": lives,
            "expected_claims": lives / 100.0,
            "claim_count": lives / 50.0,
        })
    };
    json!({"base_premium": 1000, "history": Vec::from_iter(years.map(row))})
}

#[test]
fn under_a_legal_limit_size_alone_decides() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let in_volume = json!({"credibility": 0.25, "volume_limit": 10});
    let in_lives = json!({"credibility": 0.25, "lives_limit": 1000});
    for floor in [&in_volume, &in_lives] {
        for model in [json!({}), json!({"time_decay": 0.5}), json!({"method": "adaptive"})] {
            let fit = book.fit("default", with(&model, json!({"floor": floor})));
            assert_near(&fit["diagnostics"]["all"]["floor_volume"], 10.0);
            let short = book.preview(history(1100.0, 2025..=2025));
            let credibility = contract_layer(&short)["credibility"].as_f64().unwrap();
            assert!(
                0.0 < credibility && credibility < 0.25 && !warns(&short, "below_floor"),
                "{model}: {credibility}"
            );
            for parameter in ["tau2", "kappa"] {
                assert_eq!(contract_layer(&short)["parameters"][parameter]["source"], "derived");
            }
            assert_eq!(fit["parameters"]["all"]["contract"]["tau2"]["source"], "derived");
            assert_eq!(contract_layer(&book.preview(history(999.0, 2023..=2025)))["credibility"], 0.0);
        }
    }

    // The year factors are 1, 17/16 and 15/16, so σ²/τ² is 10 × 3 × 0.75/0.25, and the year weighs 11 × 15/16.
    book.fit("default", json!({"floor": in_volume}));
    let short = book.preview(history(1100.0, 2025..=2025));
    assert_near(&contract_layer(&short)["credibility"], 10.3125 / (10.3125 + 90.0));
    assert_near(&contract_layer(&short)["floor"]["year_factor_sum"], 3.0);
    // Exactly at the limit, a full history gets the floor's credibility and a shorter one none.
    assert_near(&contract_layer(&book.preview(history(1000.0, 2023..=2025)))["credibility"], 0.25);
    assert_near(&contract_layer(&book.preview(history(1000.0, 2024..=2025)))["credibility"], 0.0);
}

#[test]
fn given_year_factors_are_the_portfolios_and_shape_each_groups() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,risk_group,year,expected_claims,claim_count\n\
        A,g,2024,10,12\n\
        A,g,2025,10,0\n\
        B,h,2024,10,3\n\
        B,h,2025,10,0",
    );
    let given = json!({"sigma2": 1, "tau2": 0.2});
    let model =
        json!({"year_factors": {"2024": 1, "2025": 0.5}, "parameters": {"contract": given}, "layers": []});
    // The year without claims counts. A has 12 claims of 15, at a credibility of 15/20.
    book.fit("default", model.clone());
    assert_eq!(book.preview(json!({"contract": "A", "base_premium": 1000}))["premium"], "850.00");
    // The book runs at half of the given factors, and a balanced complement follows it.
    book.fit("default", with(&model, json!({"complement": "balanced"})));
    assert_eq!(book.preview(json!({"contract": "A", "base_premium": 1000}))["premium"], "725.00");

    let fit = book.fit("default", with(&model, json!({"layers": ["risk_group"]})));
    assert_eq!(fit["lines"][0]["layers"][1]["collectives"][0]["year_factors"], json!([0.8, 0.4]));

    let fit_with = |factors| {
        book.put("/models/default", with(&model, json!({"year_factors": factors}))).ok();
        book.post("/models/default/fits", json!({}))
    };
    assert!(fit_with(json!({"2025": 1})).refuses("year_factors").contains("2024"));
    assert!(fit_with(json!([1, 1, 1])).refuses("year_factors").contains("3 factors"));

    // A later year's factor serves a history that reaches it: 10 claims of 5, at a credibility of 5/10.
    let fit =
        book.fit("default", with(&model, json!({"year_factors": {"2024": 1, "2025": 1, "2026": 0.25}})));
    assert!(warns(&fit, "input_not_used"));
    let later = json!([{"year": 2026, "expected_claims": 20, "claim_count": 10}]);
    let quote = book.preview(json!({"base_premium": 1000, "history": later, "valued_on": "2026-12-31"}));
    assert!(quote["premium"] == "1500.00" && !warns(&quote, "year_factors_assumed"), "{quote}");
}

#[test]
fn a_value_that_is_out_of_range_or_contradicts_another_is_refused_by_name() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let valid_market = json!({"rate": 1, "standard_error": 0.1, "spread": 0.1});
    let market = |changed| json!({"method": "uncertainty", "market": with(&valid_market, changed)});
    let limited = |options| with(&options, json!({"method": "limited_fluctuation"}));
    for (model, field) in [
        (limited(json!({"complement": 0})), "complement"),
        (limited(json!({"complement": "balanced"})), "complement"),
        (limited(json!({"complement": "industry"})), "complement"),
        (limited(json!({"full_credibility": -5})), "full_credibility"),
        (limited(json!({"full_credibility": 3007, "tolerance": 0.03})), "full_credibility"),
        (limited(json!({"full_credibility": 3007, "probability": 0.9})), "full_credibility"),
        (json!({"complement": 0.95}), "complement"),
        (json!({"method": "greatest_accuracy", "full_credibility": 3007}), "full_credibility"),
        (market(json!({"rate": 0})), "market.rate"),
        (market(json!({"standard_error": -1})), "market.standard_error"),
        (market(json!({"spread": -1})), "market.spread"),
        (with(&market(json!({})), json!({"weighted": false})), "weighted"),
        (json!({"method": "life_years", "time_decay": 1.2}), "time_decay"),
        (json!({"method": "life_years", "time_decay": "estimate"}), "time_decay"),
        (json!({"year_factors": {"2024": 0}}), "year_factors.2024"),
        (json!({"year_factors": [1, -1]}), "year_factors[1]"),
        (json!({"year_factors": {"last": 1}}), "year_factors"),
        (json!({"year_factors": {}}), "year_factors"),
    ] {
        book.put("/models/default", model).refuses(field);
    }
}

#[test]
fn what_is_worked_out_from_a_given_figure_is_not_called_given() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let source = |request: Value, name: &str| {
        let quote = book.preview(with(&request, json!({"contract": "A"})));
        contract_layer(&quote)["parameters"][name]["source"].as_str().unwrap().to_owned()
    };
    assert_eq!(source(json!({"data_quality": {"variance": 0.1}}), "data_quality_variance"), "given");
    assert_eq!(source(json!({"data_quality": {"ratio": 0.5}}), "data_quality_variance"), "derived");

    let information = json!({"level": 0.8, "variance": 0.02});
    assert_eq!(source(json!({"external_information": information}), "zeta2"), "given");
    let fading = with(&information, json!({"date": "2000-01-01", "fade_years": 4}));
    assert_eq!(source(json!({"external_information": fading}), "zeta2"), "derived");
    book.fit("default", json!({"method": "limited_fluctuation", "tolerance": 0.03}));
    assert_eq!(source(json!({}), "full_credibility_claims"), "derived");
}

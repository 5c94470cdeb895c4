//! Someone with one company's figures and no portfolio gets a credibility premium.

use crate::by_hand::assert_redone;
use crate::forms::{between, submit};
use crate::pages::sign_in;
use crate::prelude::*;

fn variances() -> Value {
    json!({"contract": {"sigma2": 1, "tau2": 0.1}})
}

/// Twenty claims where ten were expected, in two years that lie far apart.
fn request() -> Value {
    let row =
        |year, count| json!({"year": year, "exposure": 625, "expected_claims": 5, "claim_count": count});
    json!({"base_premium": 1000, "history": [row(2011, 4), row(2013, 16)]})
}

#[test]
fn each_model_that_estimates_nothing_prices_a_history_and_replays() {
    let mut app = TestApp::start();
    let book = app.portfolio("book");
    let lines = json!({"lines": ["all"], "covariance": [[0.1]]});
    let mut recorded = Vec::new();
    for (model, premium, has_interval) in [
        (json!({"method": "life_years"}), "1500.00", false),
        // The earlier year counts a quarter: 17 claims of 6.25, in 781.25 life-years.
        (json!({"method": "life_years", "time_decay": 0.5, "curve": {"constant": 781.25}}), "1860.00", false),
        (json!({"method": "life_years", "window": 1, "curve": {"constant": 625}}), "2100.00", false),
        (
            json!({"method": "limited_fluctuation", "full_credibility": 80, "complement": 0.9}),
            "1450.00",
            false,
        ),
        (json!({"method": "greatest_accuracy", "parameters": {"mean": 1, "variance": 0.1}}), "1500.00", true),
        (json!({"parameters": variances()}), "1500.00", true),
        (json!({"method": "evolutionary", "time_decay": 1, "parameters": variances()}), "1500.00", true),
        (json!({"method": "multiline", "parameters": lines}), "1500.00", true),
        // 20 claims of 30, at a credibility of 30/40.
        (
            json!({"parameters": variances(), "year_factors": {"2011": 2, "2012": 9, "2013": 4}}),
            "750.00",
            true,
        ),
        // A full history at the limit gets the floor's credibility.
        (
            json!({"floor": {"credibility": 0.2, "volume_limit": 5}, "year_factors": {"2011": 1, "2013": 1}}),
            "1200.00",
            false,
        ),
    ] {
        let fit = book.fit("default", model.clone());
        assert!(fit["provenance"]["data_revision"] == 0 && warns(&fit, "fitted_without_book"));
        let quote = book.post("/quotes", request()).ok();
        assert_eq!(quote["premium"], premium, "{model}");
        assert_redone(&quote);
        assert_ne!(quote["steps"][0]["amount"], "0.00", "{model}");

        let line = &quote["lines"][0];
        let errors =
            [line.get("interval"), line.get("standard_error"), line["layers"][0].get("mean_squared_error")];
        assert_eq!(errors.map(|error| error.is_some()), [has_interval; 3], "{model}");
        assert_eq!(warns(&quote, "interval_left_out"), !has_interval);
        assert!(!warns(&quote, "years_outside_fit") || model["window"] == 1, "{model}");
        assert_redone(&book.preview(json!({"base_premium": 1000})));
        recorded.push(quote);
    }
    book.put("", json!({"currency": "USD"})).problem(409, "currency_fixed");

    book.import(SMALL_BOOK);
    app.replica.end(Signal::SIGTERM);
    app.replica = app.database.replica(&[]);
    for quote in &recorded {
        app.assert_replays(quote);
    }
    assert!(output_of(&mut app.database.command(&["verify"])).contains("every quote replays"));

    app.database.tamper("UPDATE fits SET state = replace(state::text, '781.25', '780')::json");
    assert!(failure_of(&mut app.database.command(&["verify"])).contains("found 1 fault"));
}

#[test]
fn a_row_that_cannot_count_ages_no_other_and_a_year_far_from_the_cover_is_named() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.put("/models/default", json!({"method": "life_years", "time_decay": 0.5})).ok();
    book.post("/models/default/fits", json!({"activate": true, "effective_from": "2000-01-01"})).ok();
    let quote = |last: Value| {
        let first = json!({"year": 2024, "exposure": 1250, "expected_claims": 5, "claim_count": 10});
        let history = [first.clone(), with(&first, last)];
        book.preview(json!({"base_premium": 1000, "effective_date": "2026-01-01", "history": history}))
    };

    let open = quote(json!({"year": 2025, "claim_count": null}));
    assert_eq!(open["premium"], "1500.00");
    assert!(warns(&open, "history_without_claims") && !warns(&open, "history_far_from_cover"), "{open}");
    assert!(warns(&quote(json!({"year": 2052})), "history_far_from_cover"));
    let from_old_years = book.preview(with(&request(), json!({"effective_date": "2026-01-01"})));
    assert!(warns(&from_old_years, "history_far_from_cover"));
}

#[test]
fn the_same_experience_is_no_change_once_there_is_a_book() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.put("/models/default", json!({"method": "life_years"})).ok();
    let fit_from =
        |day| book.post("/models/default/fits", json!({"activate": true, "effective_from": day})).ok();
    fit_from("2025-01-01");
    book.import(THREE_SCHEMES);
    book.post("/renewals", json!({"effective_date": "2026-01-01", "experience": "latest"})).ok();

    fit_from("2026-06-01");
    let renewal = book.post("/renewals", json!({"effective_date": "2027-01-01"})).ok();
    let results = app.items(&format!("/v1/renewals/{}/results", id(&renewal)));
    assert_eq!(Vec::from_iter(results.iter().map(|result| &result["change"]["own_experience"])), ["0.00"; 3]);
}

#[test]
fn frequency_and_severity_and_several_lines_need_no_book_either() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let given = json!({
        "sigma2_frequency": 1,
        "tau2_frequency": 0.1,
        "sigma2_severity": 2,
        "tau2_severity": 0.1,
        "tau_cross": 0,
    });
    book.fit("default", json!({"method": "frequency_severity", "parameters": {"contract": given}}));
    // Both ratios are 2 and both credibilities one half.
    let row = json!({
        "year": 2025,
        "expected_claims": 10,
        "base_premium": 1000,
        "claim_count": 20,
        "claim_amount": 4000,
    });
    assert_eq!(book.preview(json!({"base_premium": 1000, "history": [row]}))["premium"], "2250.00");

    let matrices = json!({"lines": ["disability", "death"], "covariance": [[0.25, 0.2], [0.2, 0.25]]});
    book.fit("default", json!({"method": "multiline", "parameters": matrices}));
    assert_eq!(book.get("/names").ok()["lines"], json!(["death", "disability"]));
    let row = json!({"line": "death", "year": 2025, "expected_claims": 1, "claim_count": 3});
    assert_eq!(
        book.preview(json!({"base_premium": {"disability": 1000}, "history": [row]}))["premium"],
        "1320.00"
    );
}

#[test]
fn an_open_year_is_completed_and_a_contract_that_is_imported_later_is_priced_on_all_its_years() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.fit(
        "default",
        json!({"parameters": variances(), "development": {"months": [0.001], "reported": [1]}}),
    );
    let row = json!({
        "period_start": "2024-01-01",
        "period_end": "2024-12-31",
        "expected_claims": 20,
        "claim_count": 20,
    });
    let quote = book.preview(json!({"base_premium": 1000, "history": [row], "valued_on": "2024-06-30"}));
    // Half of the year has passed, less the moment that a claim takes to be reported.
    assert!((amount(&quote["premium"]) - 1500.0).abs() < 1.0, "{quote}");

    book.import(SMALL_BOOK);
    // C has 18 claims of 20, at a credibility of 20/30.
    assert_eq!(book.preview(json!({"contract": "C", "experience": "latest"}))["premium"], "933.33");
    assert!(warns(&book.preview(json!({"contract": "C"})), "experience_changed"));
    let renewal = book.post("/renewals", json!({"experience": "latest"})).ok();
    assert_eq!(book.items(&format!("/quotes?renewal={}", id(&renewal))).len(), 3);
}

#[test]
fn what_only_a_book_can_give_is_asked_for_by_name() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    for (model, named) in [
        (json!({}), "parameters.contract"),
        (json!({"method": "adaptive"}), "its parameters"),
        (json!({"method": "greatest_accuracy", "parameters": {"mean": 1}}), "`parameters`"),
        (json!({"method": "limited_fluctuation", "complement": "portfolio"}), "`complement`"),
        (json!({"method": "life_years", "volume": "exposure"}), "volume"),
        (json!({"method": "life_years", "curve": {"shape": "empirical"}}), "`curve`"),
        (json!({"method": "life_years", "development": "estimate"}), "`development`"),
        (json!({"method": "uncertainty"}), "`market`"),
        (json!({"parameters": variances(), "level": {}}), "`level`"),
        (json!({"parameters": variances(), "layers": ["risk_group"]}), "`layers`"),
        (json!({"parameters": variances(), "volume": "exposure"}), "`year_factors`"),
    ] {
        book.put("/models/default", model).ok();
        let refusal = book.post("/models/default/fits", json!({})).problem(422, "no_experience");
        assert!(refusal["detail"].as_str().unwrap().contains(named), "{refusal}");
    }

    book.fit("default", json!({"parameters": variances(), "year_factors": {"2013": 1}}));
    assert!(book.post("/quotes/preview", request()).refuses("history").contains("2011"));

    book.fit(
        "default",
        json!({"method": "limited_fluctuation", "measure": "amount", "full_credibility": 16}),
    );
    let year = json!({"year": 2025, "base_premium": 200, "claim_amount": 400});
    let quote = |year: Value| book.post("/quotes/preview", json!({"base_premium": 1000, "history": [year]}));
    assert!(quote(year.clone()).refuses("history").contains("single claims"));
    // Four equal claims of twice the expected amount: Z = √(4/16).
    assert_eq!(quote(with(&year, json!({"claims": [100, 100, 100, 100]}))).ok()["premium"], "1500.00");

    book.fit(
        "default",
        json!({"method": "uncertainty", "market": {"rate": 1, "standard_error": 0.6, "spread": 0.8}}),
    );
    quote(json!({"year": 2025, "base_premium": 200, "claims": []})).refuses("estimate");
    // The client's rate is 2 and its variance 1, as is the market's with its spread.
    let few = quote(with(&year, json!({"claims": [100, 100, 100, 100]}))).ok();
    assert!(few["premium"] == "1500.00" && warns(&few, "client_variance_from_few_claims"));
}

#[test]
fn the_workbench_leads_from_an_empty_portfolio_to_a_premium() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let store = |year_factors| {
        let typed = [
            ("year_factors", year_factors),
            ("parameters.contract.sigma2", "1"),
            ("parameters.contract.tau2", "0,1"),
        ];
        submit(&visitor, "/portfolios/book/models", "model", &typed)
    };

    let mistake = store("2024: 1 2025: 0.5");
    assert!(mistake.status == 422 && mistake.text().contains("must be yes, no, or"));
    assert_eq!(store(" 2024 : 1; 2025: 0,5;").status, 303);
    assert_eq!(
        book.get("/models/default").ok()["definition"]["year_factors"],
        json!({"2024": 1.0, "2025": 0.5})
    );
    assert!(visitor.get("/portfolios/book").text().contains("aria-label=\"Fit default\""));
    let fit = book.post("/models/default/fits", json!({"activate": true})).ok();
    assert_eq!(visitor.get(&format!("/fits/{}", id(&fit))).status, 200);

    assert!(visitor.get("/portfolios/book/quote").text().contains("name=\"base_premium.all\""));
    let history = "Year;Expected claims;Number of claims\n2024;5;12\n2025;10;8";
    let typed = serde_urlencoded::to_string([
        ("base_premium.all", "1'000"),
        ("history", history),
        ("step", "preview"),
    ])
    .unwrap();
    let page = visitor.send("POST", "/portfolios/book/quote", format!("{token}&{typed}")).text();
    assert_eq!(between(&page, "data-amount=\"", "\""), "1500.00");
    assert!(page.contains("The figures to redo it by hand"));
}

//! No input of a quote is taken and then silently unused.

use crate::prelude::*;

fn history() -> Value {
    let year = |year: i32, claims: [f64; 2]| {
        json!({
            "line": "death",
            "year": year,
            "exposure": 900,
            "expected_claims": 2.1,
            "base_premium": 380000,
            "claim_count": 2,
            "claim_amount": claims[0] + claims[1],
            "claims": claims,
        })
    };
    json!([
        year(2023, [90000.0, 150000.0]),
        year(2024, [400000.0, 30000.0]),
        year(2025, [120000.0, 200000.0])
    ])
}

/// A request to start from, and each change to it as a JSON pointer with its new value.
fn changes() -> [(Value, Vec<(&'static str, Value)>); 3] {
    let stored = vec![
        ("/contract", json!("GL-0003")),
        ("/risk_group", json!("transport")),
        ("/risk_class", json!("large")),
        ("/base_premium", json!({"death": "777.00"})),
        ("/history", history()),
        ("/rate_table", json!("any")),
        ("/data_quality", json!({"ratio": 0.5})),
        ("/external_information", json!({"level": 0.5})),
        ("/estimate", json!({"rate": 0.3, "standard_error": 0.1})),
        ("/effective_date", json!("2001-01-01")),
    ];
    let prospect = vec![
        ("/experience", json!("latest")),
        ("/risk_group", json!("transport")),
        ("/history/1/year", json!(2015)),
        ("/history/1/line", json!("disability")),
        ("/history/1/risk_group", json!("finance")),
        ("/history/1/risk_class", json!("large")),
        ("/history/1/exposure", json!(2000)),
        ("/history/1/expected_claims", json!(5)),
        ("/history/1/base_premium", json!(900000)),
        ("/history/1/claim_count", json!(7)),
        ("/history/1/claim_amount", json!(2000000)),
        ("/history/1/claims", json!([215000, 215000])),
        ("/history/1/duration", json!(0.5)),
        ("/history/1/sum_squared_rates", json!(0.5)),
        ("/history/1/sum_squared_benefits", json!(1e12)),
        ("/history/1/sum_squared_premiums", json!(1e9)),
    ];
    let from_census = vec![
        ("/census/0/benefit", json!(1)),
        ("/census/0/rate", json!(0.1)),
        ("/census/0/exposure", json!(3)),
        ("/history/0/exposure", json!(500)),
    ];

    let stored_request = json!({"contract": "GL-0002", "risk_group": "retail"});
    let prospect_request =
        json!({"risk_group": "retail", "base_premium": {"death": "52000.00"}, "history": history()});
    let census_request = json!({
        "risk_group": "retail",
        "census": [{"line": "death", "rate": 0.004, "benefit": 90000, "exposure": 100}],
        "history": [{
            "line": "death",
            "year": 2025,
            "exposure": 80,
            "claim_count": 1,
            "claim_amount": 90000,
            "claims": [90000],
        }],
    });
    [(stored_request, stored), (prospect_request, prospect), (census_request, from_census)]
}

fn figures(quote: &Value) -> Value {
    let lines = quote["lines"].as_array().unwrap().iter();
    lines.map(|line| json!([line["premium"], line["risk_adjustment"], line["standard_error"]])).collect()
}

/// Whether the quote after a change to `field` has a new warning, or a warning that names the field.
fn warns_of_change(before: &Value, after: &Value, field: &str) -> bool {
    let earlier_warnings = before["warnings"].as_array().unwrap();
    let names_field = |warning: &Value| {
        let message = warning["message"].as_str().unwrap();
        message.split([' ', ',', '.']).any(|word| word == field)
    };
    let warnings = after["warnings"].as_array().unwrap();
    warnings.iter().any(|warning| !earlier_warnings.contains(warning) || names_field(warning))
}

#[test]
fn each_input_changes_the_answer_or_is_warned_of_or_refused() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let claims = tempfile::NamedTempFile::new().unwrap();
    book.import(simulated(&[
        "--contracts",
        "150",
        "--two-lines",
        "--claims",
        claims.path().to_str().unwrap(),
    ]));
    book.send("POST", "/claims", std::fs::read(claims.path()).unwrap()).ok();
    let extended = [
        json!({"measure": "amount", "outliers": {"kind": "cap", "threshold": 250000}}),
        json!({"method": "limited_fluctuation", "measure": "amount"}),
        json!({"layers": [], "volume": "exposure"}),
    ];

    let mut silent = Vec::new();
    for model in METHODS.map(|method| json!({"method": method})).into_iter().chain(extended) {
        book.fit("default", model.clone());
        for (request, changes) in changes() {
            let before = book.preview(request.clone());
            for (pointer, value) in changes {
                let mut changed = request.clone();
                let (parent, field) = pointer.rsplit_once('/').unwrap();
                changed.pointer_mut(parent).unwrap()[field] = value;
                let answer = book.post("/quotes/preview", changed);
                assert!(answer.status < 500, "{}", answer.text());

                let after = answer.json();
                let changes_nothing = answer.status == 200 && figures(&after) == figures(&before);
                if changes_nothing && !warns_of_change(&before, &after, field) {
                    silent.push(format!("{pointer} under {model}"));
                }
            }
        }
    }
    assert!(silent.is_empty(), "{silent:#?}");
}

#[test]
fn a_comparison_and_its_button_take_the_models_in_force_when_the_cover_starts() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    book.put("/models/next", json!({})).ok();
    let planned = book.post("/models/next/fits", json!({})).ok();
    app.post(&format!("/v1/fits/{}/activation", id(&planned)), json!({"effective_from": "2401-01-01"})).ok();
    let (visitor, _) = crate::pages::sign_in(&app, ADMIN_KEY);

    for (day, in_force) in [("2400-12-31", vec!["default"]), ("2401-01-01", vec!["default", "next"])] {
        let compared = book.post("/quotes/compare", json!({"contract": "A", "effective_date": day})).ok();
        let models: Vec<&Value> =
            compared["items"].as_array().unwrap().iter().map(|item| &item["model"]).collect();
        assert_eq!(models, in_force);
        let form = visitor.get(&format!("/portfolios/book/quote?effective_date={day}")).text();
        assert_eq!(form.contains("Compare models"), in_force.len() > 1, "{day}");
    }
}

#[test]
fn a_comparison_names_the_models_beyond_its_limit() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    for number in 1..=30 {
        book.fit(&format!("other-{number:02}"), json!({}));
    }
    let compared = book.post("/quotes/compare", json!({"contract": "A"})).ok();
    let (last, priced) = compared["items"].as_array().unwrap().split_last().unwrap();
    assert_eq!([&last["model"], &last["error"]["code"]], ["other-30", "too_many_models"]);
    assert_eq!(priced.iter().filter(|item| item["quote"]["premium"].is_string()).count(), 30);
}

#[test]
fn beside_a_census_a_historys_premium_is_not_our_base_premium() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,base_premium,claim_amount\nA,2024,100000,100000\nA,2025,100000,100000");
    book.fit(
        "default",
        json!({"measure": "amount", "parameters": {"contract": {"sigma2": 40_000, "tau2": 0.1}}}),
    );
    let preview = |query: &str, history: &str| {
        let census = "lives,rate,benefit\n400,0.01,50000";
        let parts = [("request", "{}"), ("census", census), ("history", history)];
        book.multipart(&format!("/quotes/preview{query}"), &parts.map(|(name, text)| (name, text.as_bytes())))
            .ok()
    };
    let headed =
        |premium: &str| format!("Year,{premium},Incurred claims\n2024,400000,250000\n2025,400000,350000");

    // The census gives 200,000 a year, so the factor is (600,000 + 400,000) / (400,000 + 400,000).
    let charged = [
        headed("Premium"),
        headed("Earned premium"),
        headed("Manual premium"),
        "Premium 2024,Premium 2025,Incurred 2024,Incurred 2025,Scheme\n400000,400000,250000,350000,X".into(),
        "Scheme,Measure,2024,2025\nX,Premium,400000,400000\nX,Incurred claims,250000,350000".into(),
    ];
    for history in &charged {
        let quote = preview("", history);
        assert_eq!(quote["premium"], "250000.00", "{history}");
        assert!(warns(&quote, "charged_premium_not_used"), "{history}");
    }

    // As our own base premium, it gives (600,000 + 400,000) / (800,000 + 400,000).
    for quote in
        [preview("", &headed("Base premium")), preview("?history.columns=base_premium:Premium", &charged[0])]
    {
        assert_eq!(quote["premium"], "166666.67");
        assert!(!warns(&quote, "charged_premium_not_used"));
    }

    book.put("", json!({"currency": "CHF", "columns": {"experience": {"base_premium": "Premium"}}})).ok();
    assert_eq!(preview("", &charged[0])["premium"], "250000.00");
}

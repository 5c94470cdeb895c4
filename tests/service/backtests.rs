use crate::prelude::*;

#[test]
fn a_back_test_matches_the_hand_calculation() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(format!(
        "{SMALL_BOOK}A,2025,10,1000,2\nB,2025,10,1000,4\nC,2025,10,1000,8\nNew,2025,10,1000,6\n"
    ));
    book.put("/models/plain", json!({})).ok();
    book.put("/models/broken", json!({"measure": "amount"})).ok();
    let result = book.post("/backtests", json!({"models": ["plain", "broken"], "years": [2025]})).ok();

    // The factors average 1, so the year's 20 claims are predicted as 5 ξ.
    let factors = [-0.6, -0.2, 0.8, 0.0].map(|deviation| 1.0 + deviation * 37.0 / 39.0);
    let deviance = |factors: [f64; 4]| {
        let claims = [2.0_f64, 4.0, 8.0, 6.0];
        claims
            .iter()
            .zip(factors)
            .map(|(actual, factor)| actual * (actual / (5.0 * factor)).ln())
            .sum::<f64>()
    };
    let plain = &result["models"][0];
    assert_near(&plain["deviance_removed"], 1.0 - deviance(factors) / deviance([1.0; 4]));
    // In order of ξ the claims are 2, 4, 6, 8, and the area under the Lorenz curve is 3/8.
    assert_near(&plain["gini"], 0.25);
    assert!(
        plain["interval"]["low"].as_f64() < plain["deviance_removed"].as_f64()
            && plain["deviance_removed"].as_f64() < plain["interval"]["high"].as_f64()
    );
    let deciles = plain["by_decile"].as_array().unwrap();
    let claims_by_decile: Vec<Value> = deciles.iter().map(|decile| decile["actual"].clone()).collect();
    assert_eq!(claims_by_decile, [2.0, 4.0, 6.0, 8.0]);

    assert!(result["models"][1]["error"].as_str().unwrap().contains("claim_amount"));
    assert_eq!(app.get(&format!("/v1/backtests/{}", id(&result))).ok(), result);
    book.post("/backtests", json!({"years": [2023]})).refuses("years");
    book.post("/backtests", json!({"models": ["absent"]})).refuses("models");
}

#[test]
fn nothing_from_a_scored_year_reaches_its_fit() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let experience = simulated(&["--contracts", "120", "--persistence", "0.8"]);
    book.import(&experience);
    book.put("/models/auto", json!({"method": "auto"})).ok();
    book.put("/models/plain", json!({"volatility": true})).ok();
    let run = || book.post("/backtests", json!({"years": [2024, 2025]})).ok();
    let before = run();

    // The last scored year gets other claims, and all its contracts move to one group.
    let rewrite = |(index, line): (usize, &str)| {
        let cells: Vec<&str> = line.split(',').collect();
        if index == 0 {
            format!("{line}\n")
        } else {
            format!("{},2025,finance,{},{},{},{},1\n", cells[0], cells[3], cells[4], cells[5], index % 7)
        }
    };
    book.import(in_years(&experience, 2025..=2025).lines().enumerate().map(rewrite).collect::<String>());
    let after = run();

    for (before, after) in
        before["models"].as_array().unwrap().iter().zip(after["models"].as_array().unwrap())
    {
        let (years_before, years_after) = (&before["lines"][0]["years"], &after["lines"][0]["years"]);
        assert_eq!(years_before[0], years_after[0]);
        assert_ne!(years_before[1]["deviance_removed"], years_after[1]["deviance_removed"]);
        assert_eq!(years_after[1]["fitted_on"], json!([2021, 2022, 2023, 2024]));
        assert_eq!(
            (&years_before[1]["parameters"], &years_before[1]["chosen_model"]),
            (&years_after[1]["parameters"], &years_after[1]["chosen_model"])
        );
        // These depend on every contract's predictions, and on none of the claims scored.
        assert!(
            before["mean_absolute_change"].as_f64().unwrap() > 0.0
                && before["mean_absolute_change"] == after["mean_absolute_change"]
        );
    }
}

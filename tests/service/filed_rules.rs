//! Rules that a regulator sets, and the cross-selling list.

use crate::prelude::*;

/// The credibility of a quote's last layer, which is the contract's.
fn credibility(book: &Api, request: Value) -> Value {
    let quote = book.preview(request);
    let layers = quote["lines"][0]["layers"].as_array().unwrap();
    layers.last().unwrap()["credibility"].clone()
}

fn credibilities(book: &Api) -> [Value; 3] {
    ["A", "B", "C"].map(|contract| credibility(book, json!({"contract": contract})))
}

#[test]
fn a_filed_table_gives_the_credibility_of_the_last_point_reached() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let model = |curve| json!({"method": "life_years", "curve": curve});
    book.fit("default", model(json!({"shape": "table", "points": [[1000, 0.25], [3000, 0.6]]})));
    assert_eq!(credibilities(&book), [0.25, 0.6, 0.0]);

    book.fit("default", model(json!({"shape": "table", "basis": "claims", "points": [[3, 0.1], [22, 1]]})));
    assert_eq!(credibilities(&book), [1.0, 0.1, 0.1]);

    book.put("/models/default", model(json!({"shape": "table", "points": [[9, 0.5], [3, 0.6]]})))
        .refuses("curve.points");
}

#[test]
fn a_limit_in_lives_is_each_contracts_own_volume_of_that_many() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    // This makes B's lives three times as risky, which must not move a limit in lives.
    book.import(THREE_SCHEMES.replace("1000,10,", "1000,30,"));
    let floor = json!({"credibility": 0.2, "lives_limit": 400});
    assert!(warns(&book.fit("default", with(&given_model(), json!({"floor": floor}))), "input_not_used"));
    // 2.5 times the limit gives 2.5 / (2.5 + 4).
    for (got, wanted) in credibilities(&book).iter().zip([0.2, 2.5 / 6.5, 0.0]) {
        assert_near(got, wanted);
    }
    assert!(warns(&book.preview(json!({"contract": "C"})), "below_legal_limit"));

    book.fit("default", json!({"method": "adaptive", "floor": floor}));
    let [at_limit, above, below] = credibilities(&book).map(|credibility| credibility.as_f64().unwrap());
    assert!((at_limit - 0.2).abs() < 1e-6 && above > 0.2 && below == 0.0);

    book.fit("default", given_model());
    let poor =
        |reference: Value| json!({"contract": "B", "data_quality": with(&json!({"ratio": 0.5}), reference)});
    assert_near(
        &credibility(&book, poor(json!({"at_lives": 100}))),
        credibility(&book, poor(json!({"at_volume": 3}))).as_f64().unwrap(),
    );

    let quote = book.post("/quotes", poor(json!({"at_lives": 100}))).ok();
    assert_eq!(quote["judgements"]["data_quality"]["at_lives"], 100.0);
    app.assert_replays(&quote);

    book.put("/qualities/poor", json!({"ratio": 0.5, "at_lives": 100})).ok();
    book.put("/contracts/B/judgements", json!({"data_quality": {"name": "poor"}})).ok();
    assert_eq!(book.preview(json!({"contract": "B"}))["premium"], quote["premium"]);
    book.post("/quotes/preview", poor(json!({"at_lifes": 100}))).problem(422, "invalid_request");
}

#[test]
fn greatest_accuracy_takes_a_studys_parameters() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.fit(
        "default",
        json!({"method": "greatest_accuracy", "parameters": {"mean": 0.9, "variance": 0.05}}),
    );
    // With Poisson counts, Z = E / (E + μ/σ²) = 12 / 30.
    let line = &book.preview(json!({"contract": "A"}))["lines"][0];
    assert_near(&line["risk_adjustment"], 0.4 * 2.0 + 0.6 * 0.9);
    assert_eq!(line["layers"][0]["parameters"]["mu"]["source"], "given");
}

#[test]
fn the_cross_selling_list_has_the_best_customers_first() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(
        "contract,line,year,expected_claims,claim_count\n\
         A,death,2025,1,3\nB,death,2025,1,0\nC,death,2025,1,1\nC,disability,2025,1,1",
    );
    let matrices = json!({"lines": ["death", "disability"], "covariance": [[0.25, 0.2], [0.2, 0.25]]});
    let list = |fit: &Value| app.get(&format!("/v1/fits/{}/factors?lines=unheld", id(fit)));
    let text = list(&book.fit("default", json!({"method": "multiline", "parameters": matrices}))).text();

    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|row| row.split(',').collect()).collect();
    assert_eq!(
        rows.iter().map(|row| [row[0], row[1]]).collect::<Vec<_>>(),
        [["B", "disability"], ["A", "disability"]]
    );
    // The factor in the other line is 1 + 0.2 / 1.25 × (claims − 1).
    for (row, wanted) in rows.iter().zip([0.84, 1.32]) {
        assert_near(&row[9].parse().unwrap(), wanted);
    }

    list(&book.fit("default", given_model())).refuses("lines");
}

//! What a capped renewal and a comparison of fits set side by side.

use crate::chains::rows;
use crate::prelude::*;

/// A renewal's list of the contracts A, B and C, each with its previous risk adjustment.
fn listed(previous: [f64; 3]) -> Value {
    let items = ["A", "B", "C"].into_iter().zip(previous);
    items.map(|(contract, start)| json!({"contract": contract, "previous_risk_adjustment": start})).collect()
}

#[test]
fn caps_that_bind_on_one_side_are_warned_of() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let renew = |previous| {
        book.post("/renewals", json!({"contracts": listed(previous), "max_change": 0.1, "dry_run": true}))
            .ok()
    };

    // The risk adjustments are 1.52, 0.78 and 0.82. Last year's are given with a loading of 50%.
    let loaded = renew([2.3, 1.2, 1.2]);
    let warning = loaded["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|warning| warning["code"] == "caps_bind_on_one_side");
    assert!(warning.unwrap()["message"].as_str().unwrap().contains("3 of 3 contracts at the largest fall"));

    let both_ways = renew([1.0, 1.2, 0.8]);
    assert!(both_ways["capped"] == 2 && !warns(&both_ways, "caps_bind_on_one_side"));
}

#[test]
fn a_capped_download_sets_like_beside_like() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(THREE_SCHEMES.replace(",8\n", ",28\n"));
    book.fit("default", with(&given_model(), json!({"level": {}})));
    let renewal =
        book.post("/renewals", json!({"contracts": listed([1.0, 9.0, 0.1]), "max_change": 0.1})).ok();

    let file = rows(&app.get(&format!("/v1/renewals/{}/download", id(&renewal))));
    for (row, (start, change)) in file.iter().zip([(1.0, 0.1), (9.0, -0.1), (0.1, 0.1)]) {
        let figure = |name: &str| row[name].parse::<f64>().unwrap();
        assert!((figure("level") - 1.0).abs() > 0.1);
        assert_near(&json!(figure("risk_adjustment") / figure("previous_risk_adjustment")), 1.0 + change);
        assert_near(&json!(figure("previous_risk_adjustment") * figure("previous_level")), start);
        assert_near(&json!(figure("relative_change")), change);
    }
}

#[test]
fn a_comparison_leaves_lapsed_contracts_out_of_every_figure() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(format!("{THREE_SCHEMES}Gone,2023,400,4,900000,1\n"));
    let before = book.fit("default", given_model());
    let after = book.fit("default", with(&given_model(), json!({"window": 3, "time_decay": 0.5})));

    let comparison = app.get(&format!("/v1/fits/{}/comparison?against={}", id(&after), id(&before))).ok();
    assert_eq!([&comparison["total"]["contracts"], &comparison["contracts_not_compared"]], [3, 1]);
    assert_eq!(comparison["total"]["base_premium"], 800_000.0);
    assert!(!comparison["largest_movers"].to_string().contains("Gone"));
}

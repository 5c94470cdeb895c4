//! The exhibit, against hand calculations.

use super::{CENSUS, each, portfolio, preview, put_basis};
use crate::prelude::*;

const HISTORY: &str = "year,charged_premium,charged_rate\n2024,129600,1\n2025,194400,1.2";
const CLAIMS: &str = "occurred_on,amount\n2024-02-11,400000\n2024-08-30,50000\n2025-03-03,49000";

#[test]
fn each_column_follows_the_manual_and_no_premium_changes() {
    let app = TestApp::start();
    // A claim is known after a delay that is spread evenly over a year, so half of a year's are known at its end.
    let book = portfolio(&app, json!({"development": {"months": [12], "reported": [1]}}));
    let files = [("census", CENSUS), ("history", HISTORY), ("claims", CLAIMS)];
    let request = json!({"valued_on": "2025-12-31", "loadings": "l"});
    let quote = preview(&book, with(&request, json!({"pooling_point": 250_000})), &files).ok();
    let exhibit = &quote["exhibit"][0];

    // The base premiums are 108,000 and 135,000. A ninth of them lies above the pooling point: 10 × 0.01 × 150,000.
    let columns = [
        ("premium_at_current_rate", ["155520.00", "194400.00"]),
        ("claims", ["450000.00", "49000.00"]),
        ("pooled", ["150000.00", "0.00"]),
        ("still_to_come", ["0.00", "60000.00"]),
        ("pooling_charge", ["12000.00", "15000.00"]),
        ("incurred", ["312000.00", "124000.00"]),
    ];
    for (column, wanted) in columns {
        assert_eq!(each(&exhibit["years"], column), json!(wanted), "{column}");
    }
    assert_near(&exhibit["years"][1]["loss_ratio"], 124_000.0 / 194_400.0);
    // 135,000 × 436,000 / 243,000
    assert_eq!([&exhibit["manual_premium"], &exhibit["experience_premium"]], ["135000.00", "242222.22"]);
    let loaded = json!({
        "experience": "302777.78", "manual": "168750.00", "offered": quote["offer"]["premium"], "current": "194400.00",
    });
    assert_eq!(exhibit["with_loadings"], loaded);

    let unpooled = preview(&book, request, &files).ok();
    assert_eq!(unpooled["offer"]["premium"], quote["offer"]["premium"]);
    assert_eq!(each(&unpooled["exhibit"][0]["years"], "incurred"), json!(["450000.00", "116500.00"]));
}

#[test]
fn a_part_year_earns_its_share_and_totals_alone_are_not_pooled() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let history = "Year,Premium,Deaths,Incurred claims\n2025,365000,1,400000";
    let request = json!({"valued_on": "2025-03-31", "pooling_point": 250_000});
    let quote = preview(&book, request, &[("census", CENSUS), ("history", history)]).ok();
    let year = &quote["exhibit"][0]["years"][0];
    // A quarter of the year has passed.
    assert_eq!([&year["premium_at_current_rate"], &year["incurred"]], ["91250.00", "400000.00"]);
    assert_eq!(quote["exhibit"][0]["experience_premium"], "1600000.00");
    assert!(warns(&quote, "exhibit_in_doubt"));

    let counts_alone =
        preview(&book, json!({}), &[("census", CENSUS), ("history", "Year,Deaths\n2025,1")]).ok();
    assert_eq!(counts_alone.get("exhibit"), None);
}

#[test]
fn under_a_trend_each_year_is_taken_at_its_own_level_and_trended_forward() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({"level": {"trend": 0.1}}));
    let files = [("census", CENSUS), ("history", HISTORY), ("claims", CLAIMS)];
    let quote = preview(&book, json!({"valued_on": "2025-12-31", "pooling_point": 250_000}), &files).ok();
    let level = quote["lines"][0]["level"]["factor"].as_f64().unwrap();
    let exhibit = &quote["exhibit"][0];
    assert_within(amount(&exhibit["years"][0]["pooling_charge"]), 12_000.0 * level / 1.21, 0.01);
    let trended = 300_000.0 * 1.21 + 49_000.0 * 1.1 + 27_000.0 * level;
    assert_within(amount(&exhibit["experience_premium"]), 135_000.0 * trended / 243_000.0, 0.01);
}

#[test]
fn a_disability_claim_is_pooled_over_the_spread_of_its_length() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    put_basis(&book);
    let request = json!({
        "pooling_point": 1700,
        "census": [{"age": 40, "rate": 0.01, "benefit": 12_000}],
        "history": [{"year": 2025, "claim_count": 0, "claims": []}],
    });
    let on_basis = json!({"plan": {"all": {"basis": "ltd", "benefit_months": 2, "rates": {}}}});
    let quote = preview(&book, with(&request, on_basis), &[]).ok();
    // A claim costs 500, 1,500 or 2,000, with the chances 0.2, 0.16 and 0.64. Its mean of 1,620 is below the point.
    assert_near(&quote["exhibit"][0]["pooled_share"], 0.64 * 300.0 / 1620.0);
    assert!(!warns(&quote, "exhibit_in_doubt"));

    book.send("PUT", "/rate-tables/annuities", "age,rate,annuity_factor\n40,0.01,0.135").ok();
    let at_mean_length = preview(&book, with(&request, json!({"rate_table": "annuities"})), &[]).ok();
    assert_eq!(at_mean_length["exhibit"][0]["pooled_share"], 0.0);
    assert!(warns(&at_mean_length, "exhibit_in_doubt"));
}

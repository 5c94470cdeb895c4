//! From the risk premium to the offer.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::pages::sign_in;
use crate::prelude::*;

fn standard() -> Value {
    json!({
        "claims_expense": 0.03,
        "per_contract": 500,
        "per_life": 12,
        "commission": 0.08,
        "tax": 0.02,
        "expense": 0.06,
        "profit": 0.04,
        "max_discount": 0.05,
    })
}

/// A hundred lives of 100,000 at 0.01: a risk premium of 100,000, and one claim expected.
fn prospect() -> Value {
    json!({"census": [{"rate": 0.01, "benefit": 100_000, "exposure": 100}], "loadings": "standard"})
}

fn total_cents<'a>(amounts: impl Iterator<Item = &'a Value>) -> i64 {
    amounts.map(cents).sum()
}

#[test]
fn an_offer_is_the_formulas_and_replays_under_the_loadings_that_made_it() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/standard", standard()).ok();
    let quote = book.post("/quotes", prospect()).ok();
    // (103,000 + 500 + 1,200) / 0.8
    let offer = &quote["offer"];
    assert_eq!(
        [&quote["premium"], &offer["premium"], &offer["parts"]["commission"], &offer["parts"]["per_life"]],
        ["100000.00", "130875.00", "10470.00", "1200.00"]
    );
    assert_near(&offer["lines"][0]["rate_per_1000"], 13.0875);
    assert_near(&offer["lines"][0]["monthly_rate_per_1000"], 1.090625);

    book.put("/loadings/standard", json!({"commission": 0.1, "minimum_premium": 200_000})).ok();
    app.assert_replays(&quote);
    let raised = book.preview(prospect());
    assert_eq!(
        [&raised["offer"]["premium"], &raised["offer"]["parts"]["minimum_premium"]],
        ["200000.00", "80000.00"]
    );
    assert!(warns(&raised, "minimum_premium_applied") && raised["offer"]["loadings"]["version"] == 2);
    assert_eq!(book.get("/loadings/standard?version=1").ok()["definition"]["profit"], 0.04);

    let (visitor, _) = sign_in(&app, ADMIN_KEY);
    let [internal_copy, brokers_copy] =
        ["", "?for=broker"].map(|query| visitor.get(&format!("/quotes/{}{query}", id(&quote))).text());
    assert!(brokers_copy.contains("130,875.00") && brokers_copy.contains("13.088"));
    for internal in ["Commission", "10,470.00", "100,000.00", "Risk premium"] {
        assert!(internal_copy.contains(internal) && !brokers_copy.contains(internal), "{internal}");
    }

    app.database.alter_quote("\"tax\":0.02", "\"tax\":0.03");
    let replay = app.post(&format!("/v1/quotes/{}/replay", id(&quote)), json!({})).ok();
    assert_eq!(replay["differences"][0], "/offer/premium");
}

#[test]
fn a_profit_share_is_solved_for() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/standard", json!({"profit_share": {"share": 0.5, "of_premium": 0.5}})).ok();
    // Half the premium is less than one claim, so only a year without claims has a refund:
    // G = R + 0.25 G × P(0).
    let wanted = 100_000.0 / (1.0 - 0.25 * 1.09_f64.powf(-1.0 / 0.09));
    let quote = book.post("/quotes", prospect()).ok();
    assert!(
        (amount(&quote["offer"]["premium"]) - wanted).abs() < 0.006,
        "{} is not {wanted}",
        quote["offer"]
    );
    app.assert_replays(&quote);

    let without_census = book.post("/quotes/preview", json!({"contract": "A", "loadings": "standard"}));
    assert!(without_census.refuses("loadings").contains("census"));
    let renewal = book.post("/renewals", json!({"loadings": "standard"}));
    assert!(renewal.refuses("loadings").contains("profit share"));
    for impossible in [
        json!({"commission": 0.6, "profit": 0.4}),
        json!({"tax": 0.3, "profit_share": {"share": 1, "of_premium": 0.7}}),
    ] {
        assert!(book.put("/loadings/standard", impossible).refuses("loadings").contains("add up to 1.0000"));
    }
}

#[test]
fn a_guarantee_is_the_mean_of_the_premiums_at_each_horizon_and_date() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/none", json!({})).ok();
    let [fading, trended] = [json!({"time_decay": 0.7}), json!({"level": {"trend": 0.001}})]
        .map(|more| with(&given_model(), more));
    for model in [fading, trended, json!({"method": "adaptive"}), json!({"method": "regression"})] {
        let request = |year: i32| {
            let day = format!("{}-01-01", 2400 + year);
            json!({"contract": "A", "base_premium": 100_000, "effective_date": day})
        };
        let in_year = |horizon| {
            book.fit("default", with(&model, json!({"horizon": horizon})));
            book.preview(request(horizon))["premium"].clone()
        };
        let premiums = [3, 2, 1].map(in_year);
        let quote =
            book.post("/quotes", with(&request(1), json!({"loadings": "none", "guarantee_years": 3}))).ok();
        assert_eq!(quote["premium"], premiums[2], "{model}");
        let rounding_error = 3 * cents(&quote["offer"]["premium"]) - total_cents(premiums.iter());
        assert!(rounding_error.abs() <= 1, "{model}");
        app.assert_replays(&quote);
    }
    book.post("/quotes/preview", json!({"contract": "A", "loadings": "none", "guarantee_years": 6}))
        .refuses("guarantee_years");
}

#[test]
fn a_discount_needs_its_reason_and_beyond_the_limit_an_actuary() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/standard", standard()).ok();
    let underwriter = book.as_role("underwriter", None);
    let offering = |premium: &str| {
        with(&prospect(), json!({"offered_premium": premium, "reason": "To match the incumbent"}))
    };
    underwriter.post("/quotes", with(&prospect(), json!({"offered_premium": 1}))).refuses("reason");
    assert_near(&underwriter.post("/quotes", offering("124331.25")).ok()["offer"]["discount"], 0.05);
    underwriter.post("/quotes", offering("124331.24")).problem(403, "role_too_low");
    assert!(warns(&underwriter.preview(offering("100000")), "discount_needs_actuary"));

    let quote = book.as_role("actuary", None).post("/quotes", offering("100000")).ok();
    // Of 100,000, the four rates leave 80,000 for costs of 104,700.
    assert_eq!(
        [&quote["offer"]["premium"], &quote["offer"]["parts"]["discount"]],
        ["100000.00", "-24700.00"]
    );
    app.assert_replays(&quote);
}

#[test]
fn renewals_carry_offers_on_the_latest_exposure() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/standard", json!({"per_life": 10, "commission": 0.2})).ok();
    book.import("contract,year,exposure,expected_claims,base_premium,claim_count\nA,2026,450,4,200000,0");
    let renewal = book.post("/renewals", json!({"loadings": "standard"})).ok();
    let results = renewal["results"].as_array().unwrap();
    let wanted = (amount(&results[0]["premium"]) + 4500.0) / 0.8;
    let first_offer = amount(&results[0]["offer"]["premium"]);
    assert!((first_offer - wanted).abs() < 0.006);
    assert!(warns(&renewal, "lives_from_exposure"));
    assert!(results[0]["offer"]["lines"][0].get("rate_per_1000").is_none());
    assert_eq!(
        cents(&renewal["offer_premium"]),
        total_cents(results.iter().map(|result| &result["offer"]["premium"]))
    );

    let downloaded = column(&app, &format!("/v1/renewals/{}/results?format=csv", id(&renewal)), "offer");
    assert_eq!(downloaded["A"], first_offer);
    app.assert_replays(&app.get(&format!("/v1/quotes/{}", results[0]["quote"].as_str().unwrap())).ok());
    book.post("/quotes/preview", json!({"base_premium": 1000, "loadings": "standard"}))
        .problem(422, "lives_unknown");
}

// The loadings that are shares, and the loadings that are amounts of money.
const SHARES: [&str; 5] = ["claims_expense", "commission", "tax", "expense", "profit"];
const AMOUNTS: [&str; 3] = ["per_contract", "per_life", "minimum_premium"];

/// Four lives in three lines, with benefits in proportion to `size`.
fn random_census(random: &mut ChaCha8Rng, size: f64) -> [Value; 4] {
    ["death", "disability", "accident", "death"].map(|line| {
        let rate = random.random_range(0.001..0.2);
        let benefit = size * random.random_range(1.0..90.0);
        let exposure = random.random_range(0.2..9.0);
        json!({"line": line, "rate": rate, "benefit": benefit, "exposure": exposure})
    })
}

/// A negative draw becomes 0, so that some of the loadings are absent.
fn random_loadings(random: &mut ChaCha8Rng, size: f64, shares_profit: bool) -> Value {
    let mut loadings = json!({});
    for name in SHARES {
        loadings[name] = random.random_range(-0.04..0.12_f64).max(0.0).into();
    }
    for name in AMOUNTS {
        loadings[name] = (size * random.random_range(-20.0..40.0_f64).max(0.0)).into();
    }
    if shares_profit {
        loadings["profit_share"] =
            json!({"share": random.random_range(0.1..0.5), "of_premium": random.random_range(0.3..0.9)});
    }
    loadings
}

/// Asserts that both the parts and the lines add up to the offer's premium, and returns the premium in cents.
fn checked_premium(offer: &Value) -> i64 {
    let premium = cents(&offer["premium"]);
    let parts = offer["parts"].as_object().unwrap().values();
    assert_eq!(total_cents(parts), premium, "{offer}");
    let lines = offer["lines"].as_array().unwrap().iter().map(|line| &line["premium"]);
    assert_eq!(total_cents(lines), premium, "{offer}");
    premium
}

#[test]
fn parts_and_lines_add_up_and_a_higher_loading_never_lowers_the_offer() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for case in 0..60 {
        let size = 10f64.powi(random.random_range(0..6));
        let census = random_census(&mut random, size);
        let shares_profit = case % 6 == 0;
        let mut loadings = random_loadings(&mut random, size, shares_profit);

        let request = json!({"contract": "A", "census": census, "loadings": "drawn"});
        let offer = |loadings: &Value, more: Value| {
            book.put("/loadings/drawn", loadings.clone()).ok();
            checked_premium(&book.preview(with(&request, more))["offer"])
        };
        let before = offer(&loadings, json!({}));
        let offered_premium = size * random.random_range(1.0..500.0);
        offer(&loadings, json!({"offered_premium": offered_premium, "reason": "Drawn"}));

        // Every second case with a profit share raises one of its two terms, in turn.
        let name = SHARES.into_iter().chain(AMOUNTS).nth(random.random_range(0..8)).unwrap();
        let raised = match case % 24 {
            0 => &mut loadings["profit_share"]["share"],
            12 => &mut loadings["profit_share"]["of_premium"],
            _ => &mut loadings[name],
        };
        *raised = (raised.as_f64().unwrap() + 10f64.powi(random.random_range(-7..-1))).into();
        assert!(offer(&loadings, json!({})) >= before, "{loadings}");
    }
}

#[test]
fn outside_information_goes_on_fading_through_a_guarantee() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(SMALL_BOOK);
    // With τ² = 0 and no doubt in the information, the factor is the complement itself.
    book.fit("default", json!({"parameters": {"contract": {"tau2": 0}}}));
    book.put("/loadings/none", json!({})).ok();
    let request = json!({
        "contract": "C", "effective_date": "2401-01-01", "loadings": "none", "guarantee_years": 3,
        "external_information": {"level": 0.6, "fade_years": 4, "date": "2401-01-01"},
    });
    let quote = book.post("/quotes", request).ok();
    assert_eq!(quote["offer"]["risk_premiums"], json!(["600.00", "700.00", "800.00"]));
    assert_eq!(quote["offer"]["premium"], "700.00");
    app.assert_replays(&quote);

    app.database.alter_quote(&format!("\"rules\":{}", quote["rules"]), "\"rules\":3");
    let older = app.post(&format!("/v1/quotes/{}/replay", id(&quote)), json!({})).ok();
    assert_eq!([&older["offer"]["premium"], &older["current"]["offer"]["premium"]], ["600.00", "700.00"]);
}

#[test]
fn a_guarantee_adds_what_only_its_later_years_warn_of() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let fit = book.fit("default", with(&given_model(), json!({"level": {"trend": 0.03}})));
    book.put("/loadings/none", json!({})).ok();
    // The book ends in 2025, and a level is trusted for five years beyond that.
    let warnings = |years: u32| {
        let request = json!({
            "contract": "A",
            "fit": id(&fit),
            "effective_date": "2030-01-01",
            "loadings": "none",
            "guarantee_years": years,
        });
        book.preview(request)["warnings"].as_array().unwrap().clone()
    };
    let one_year = warnings(1);
    let two_years = warnings(2);
    let (added, same) = two_years.split_last().unwrap();
    assert_eq!(same, one_year);
    assert_eq!(added["code"], "level_far_ahead");
    assert!(added["message"].as_str().unwrap().starts_with("Year 2 of the guarantee: "));
}

#[test]
fn a_guarantee_warns_of_a_stored_judgement_that_ends_within_it() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    book.put("/loadings/none", json!({})).ok();
    book.put("/contracts/A/judgements", json!({"external_information": {"level": 0.6}})).ok();
    book.put("/contracts/A/judgements", json!({"data_quality": {"ratio": 1}, "date": "2403-01-01"})).ok();
    let is_warned = |years: u32| {
        let request = json!({
            "contract": "A",
            "effective_date": "2401-01-01",
            "loadings": "none",
            "guarantee_years": years,
        });
        warns(&book.preview(request), "judgement_changes_in_guarantee")
    };
    assert!(is_warned(3) && !is_warned(2));
}

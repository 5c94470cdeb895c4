//! What the broker's copy and a quote's sentences say.

use crate::pages::sign_in;
use crate::prelude::*;

fn page_of(app: &TestApp, quote: &Value, query: &str) -> String {
    let (visitor, _) = sign_in(app, ADMIN_KEY);
    visitor.get(&format!("/quotes/{}{query}", id(quote))).text()
}

/// A recorded offer for these lives, under a plan that has a rule for death and one for disability.
fn offer_for(book: &Api, census: Value) -> Value {
    let plan = json!({
        "death": {"multiple": 3, "maximum": 500_000, "reductions": [{"age": 65, "share": 0.6625}]},
        "disability": {"multiple": 0.4, "maximum": 77_000},
    });
    book.put("/loadings/shared", json!({"profit_share": {"share": 0.1225, "of_premium": 0.6875}})).ok();
    book.post("/quotes", json!({"census": census, "plan": plan, "loadings": "shared"})).ok()
}

fn by_salary() -> Value {
    json!({"line": "death", "rate": 0.01, "age": 40, "salary": 100_000})
}

fn with_own_benefit() -> Value {
    json!({"line": "death", "rate": 0.01, "age": 40, "benefit": 2_176_000})
}

#[test]
fn the_brokers_copy_has_only_the_priced_lines_with_their_exact_terms() {
    let app = TestApp::start();
    let quote = offer_for(&given_portfolio(&app), json!([by_salary()]));
    let copy = page_of(&app, &quote, "?for=broker");
    assert!(!copy.contains("Disability") && !copy.contains("77,000"), "{copy}");
    assert!(copy.contains("3 × salary, at most 500,000, 66.25% from age 65."), "{copy}");
    assert!(copy.contains("leave of 68.75% of the premium, 12.25% is refunded"), "{copy}");
}

#[test]
fn the_brokers_copy_says_where_the_census_overruled_the_plan() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let overruled = page_of(&app, &offer_for(&book, json!([with_own_benefit()])), "?for=broker");
    assert!(!overruled.contains("at most 500,000"), "{overruled}");
    assert!(overruled.contains("The benefit that the census states for each life."), "{overruled}");

    let mixed = offer_for(&book, json!([with_own_benefit(), by_salary()]));
    assert_eq!(mixed["offer"]["lines"][0]["benefits_from"], "both");
    let copy = page_of(&app, &mixed, "?for=broker");
    assert!(
        copy.contains("2,476,000.00") && copy.contains("Only for lives without one: 3 × salary"),
        "{copy}"
    );
}

#[test]
fn the_brokers_copy_never_shows_what_is_internal() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let quote = offer_for(&book, json!([by_salary()]));
    let reason = "This broker cannot be trusted";
    app.post(&format!("/v1/quotes/{}/void", id(&quote)), json!({"reason": reason})).ok();
    let copy = page_of(&app, &quote, "?for=broker");
    assert!(!copy.contains(reason) && copy.contains("This offer has been withdrawn."), "{copy}");
    assert!(page_of(&app, &quote, "").contains(reason));

    let without_offer = book.post("/quotes", json!({"contract": "A"})).ok();
    let copy = page_of(&app, &without_offer, "?for=broker");
    assert!(copy.contains("no offer to show") && !copy.contains("Risk adjustment"), "{copy}");
}

/// Records a quote under a model, and returns it with the sentences that explain it on its page.
fn sentences(app: &TestApp, book: &Api, model: Value, request: Value) -> (Value, String) {
    book.fit("default", model);
    let quote = book.post("/quotes", request).ok();
    let page = page_of(app, &quote, "");
    let (_, from_the_list) = page.split_once("<ul class=\"reasons\">").unwrap();
    let (reasons, _) = from_the_list.split_once("</section>").unwrap();
    (quote, reasons.into())
}

#[test]
fn a_sentence_gives_the_sum_that_leads_to_its_factor() {
    let app = TestApp::start();
    let book = given_portfolio(&app);
    let says = |more: Value, request: Value| {
        let (_, text) = sentences(&app, &book, with(&given_model(), more), request);
        text
    };

    // A has 24 claims for 12 expected, and a credibility of 1.08 / 2.08.
    let plain = says(json!({}), json!({"contract": "A"}));
    let sum = "ran 100.0% above expected. With 51.9% credibility its factor is 0.519 × 2.000 + 0.481 × 1.000 = 1.519.";
    assert!(plain.contains(sum), "{plain}");

    let floored = says(json!({"floor": {"credibility": 0.6}}), json!({"contract": "A"}));
    let steps =
        "0.000 × 2.000 + 1.000 × 1.000 = 1.000. Before what follows, its record raises the premium by 51.9%.";
    assert!(floored.contains(steps), "{floored}");

    // With δ = 0.5 and a noise of 0.09, the two years' weights are 2/15 and 7/15: (2 × 3 + 7 × 0.9) / 9 = 1.367.
    let history = json!([
        {"year": 2024, "expected_claims": 10, "claim_count": 30},
        {"year": 2025, "expected_claims": 10, "claim_count": 9},
    ]);
    let model = json!({"time_decay": 0.5, "parameters": {"contract": {"sigma2": 0.9, "tau2": 0.09}}});
    let decayed = says(model, json!({"history": history}));
    let sum = "they come to 1.367 times expected. \
        With 60.0% credibility its factor is 0.600 × 1.367 + 0.400 × 1.000 = 1.220.";
    assert!(decayed.contains(sum), "{decayed}");
}

#[test]
fn a_tariffs_factor_is_not_passed_off_as_a_blend_of_its_claims() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "200"]));
    let (quote, text) = sentences(&app, &book, json!({"method": "adaptive"}), json!({"contract": "GL-0007"}));
    let group = &quote["lines"][0]["layers"][0];
    let (name, factor) = (group["key"].as_str().unwrap(), group["factor"].as_f64().unwrap());
    assert!(text.contains(&format!("The risk group {name} has a factor of {factor:.3}, fitted")), "{text}");
    assert!(!text.contains("its collective") && !text.contains("Balance: ."), "{text}");

    let steps = quote["lines"][0]["steps"].as_array().unwrap();
    let [before, after] = [0, 1].map(|index| steps[index]["risk_adjustment"].as_f64().unwrap());
    let direction = if after > before { "raises" } else { "lowers" };
    let by_own_record =
        format!("its record {direction} the premium by {:.1}%", 100.0 * (after / before - 1.0).abs());
    assert!(steps[1]["step"] == "own_experience" && text.contains(&by_own_record), "{text}");
}

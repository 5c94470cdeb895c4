//! What the broker's copy and a quote's sentences say.

use crate::pages::sign_in;
use crate::prelude::*;

fn page_of(app: &TestApp, quote: &Value, query: &str) -> String {
    sign_in(app, ADMIN_KEY).0.get(&format!("/quotes/{}{query}", id(quote))).text()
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

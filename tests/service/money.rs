//! From raw files and the recommended model to premiums that pay for the claims.

use std::process::Command;

use crate::prelude::*;
use crate::running_claims::{
    BASIS, RawBook, VALUED_ON, disability_book, life_book, termination_table, true_cost_of_a_claim,
};

const SCHEMES: usize = 1500;
const LIFE_SEEDS: u64 = 10;
/// One disability book's total has a standard deviation of 3%, so ten leave 1% to chance. That is too much to tell a
/// fault from the 1.3% that shrinking toward the table costs on these books.
const DISABILITY_SEEDS: u64 = 40;

/// How one book's premiums stand against the truth.
struct Accuracy {
    premiums: f64,
    true_cost: f64,
    /// The mean of a scheme's absolute error, as a share of its true cost.
    mean_error: f64,
    /// The same, after all premiums are scaled to the true total.
    mean_error_at_true_level: f64,
}

/// Returns the answer to the loss run.
fn import(portfolio: &Api, book: &RawBook, valuing: &str) -> Value {
    portfolio.send("POST", &format!("/experience?valued_on={VALUED_ON}"), &book.periods).ok();
    let path = format!("/claims?valued_on={VALUED_ON}&totals=all&claims_from=2019-01-01{valuing}");
    portfolio.send("POST", &path, &book.loss_run).ok()
}

fn accuracy_of_recommended_model(portfolio: &Api, book: &RawBook) -> Accuracy {
    let model = portfolio.get("/recommendation").ok()["model"].take();
    let fit = portfolio.fit("default", model.clone());
    let path = format!("/premiums?format=csv&effective_date=2027-01-01&fit={}", id(&fit));
    let by_scheme = column(portfolio, &path, "premium");

    let premiums: f64 = by_scheme.values().sum();
    let true_cost: f64 = book.schemes.iter().map(|scheme| scheme.true_cost).sum();
    let mean_error = |scale: f64| {
        let errors = book
            .schemes
            .iter()
            .map(|scheme| (scale * by_scheme[&scheme.name] / scheme.true_cost - 1.0).abs());
        errors.sum::<f64>() / book.schemes.len() as f64
    };
    println!("{:.4} of the truth, with the level {}", premiums / true_cost, model["level"]);
    Accuracy {
        premiums,
        true_cost,
        mean_error: mean_error(1.0),
        mean_error_at_true_level: mean_error(true_cost / premiums),
    }
}

fn total_over_truth(seeds: &[Accuracy]) -> f64 {
    seeds.iter().map(|seed| seed.premiums).sum::<f64>() / seeds.iter().map(|seed| seed.true_cost).sum::<f64>()
}

fn assert_total_and_shares_are_right(seeds: &[Accuracy]) {
    println!("each ten seeds: {:.4?}", Vec::from_iter(seeds.chunks(10).map(total_over_truth)));
    let mean = |figure: fn(&Accuracy) -> f64| seeds.iter().map(figure).sum::<f64>() / seeds.len() as f64;
    let total = total_over_truth(seeds);
    let mean_error = mean(|seed| seed.mean_error);
    let at_true_level = mean(|seed| seed.mean_error_at_true_level);
    println!(
        "total {total:.4}; a scheme's mean error {mean_error:.4}, and {at_true_level:.4} at the true level"
    );
    assert!((total - 1.0).abs() <= 0.02);
    assert!((mean_error - at_true_level).abs() <= 0.01);
}

#[test]
fn a_disability_book_is_priced_at_its_true_cost() {
    let app = TestApp::start();
    let cost_of_a_claim = true_cost_of_a_claim();
    let of_seed = |seed| {
        let book = disability_book(seed, SCHEMES, cost_of_a_claim);
        let portfolio = app.portfolio(&format!("book{seed}"));
        portfolio.send("PUT", &format!("/bases/ltd?{BASIS}"), termination_table()).ok();
        import(&portfolio, &book, "&basis=ltd&terminations=estimate");
        accuracy_of_recommended_model(&portfolio, &book)
    };
    assert_total_and_shares_are_right(&Vec::from_iter((1..=DISABILITY_SEEDS).map(of_seed)));
}

#[test]
fn a_life_book_with_a_pandemic_is_priced_at_its_true_cost() {
    let app = TestApp::start();
    let of_seed = |seed| {
        let book = life_book(seed, SCHEMES);
        let portfolio = app.portfolio(&format!("book{seed}"));
        import(&portfolio, &book, "");
        accuracy_of_recommended_model(&portfolio, &book)
    };
    assert_total_and_shares_are_right(&Vec::from_iter((1..=LIFE_SEEDS).map(of_seed)));
}

#[test]
fn payments_alone_are_not_taken_for_the_cost() {
    let app = TestApp::start();
    let portfolio = app.portfolio("book");
    let book = disability_book(1, 300, 60.0);
    assert!(warns(&import(&portfolio, &book, ""), "paid_claims_only"));

    let recommendation = portfolio.get("/recommendation").ok();
    assert!(recommendation["model"]["level"]["measure"].is_null());
    assert!(recommendation["better_data"].to_string().contains("basis"));
    let by_amounts = json!({"development": "estimate", "level": {"measure": "amount"}});
    let fit = portfolio.fit("default", by_amounts.clone());
    assert!(warns(&fit, "level_of_paid_claims") && warns(&fit, "running_claims_without_cost"));
    assert!(warns(&portfolio.preview(json!({"contract": "S0"})), "level_of_paid_claims"));

    portfolio.send("PUT", &format!("/bases/ltd?{BASIS}"), termination_table()).ok();
    assert!(warns(&import(&portfolio, &book, "&basis=ltd"), "terminations_differ"));
    assert_eq!(portfolio.get("/recommendation").ok()["model"]["level"]["measure"], "amount");
    assert!(!warns(&portfolio.fit("default", by_amounts), "level_of_paid_claims"));
}

#[test]
fn amounts_count_as_whole_only_while_the_periods_hold_all_reserves() {
    let app = TestApp::start();
    let portfolio = app.portfolio("book");
    portfolio.send("PUT", &format!("/bases/ltd?{BASIS}"), termination_table()).ok();
    let mut book = disability_book(1, 300, 60.0);
    // Claims of 0 would give the payments away by themselves.
    let paid_rows = Vec::from_iter(book.loss_run.lines().filter(|row| !row.contains(",0.00,")));
    let first_claims = paid_rows[..30].join("\n");
    book.loss_run = paid_rows.join("\n");
    let is_whole = || portfolio.get("/recommendation").ok()["model"]["level"]["measure"] == "amount";
    let valuing = format!("/claims?valued_on={VALUED_ON}&basis=ltd");

    import(&portfolio, &book, "");
    assert!(!is_whole());
    let paid_periods = portfolio.get("/experience?format=csv").text();
    portfolio.send("POST", "/experience", paid_periods.replacen("S0,", "another,", 1)).ok();
    assert!(!is_whole(), "the periods are still the sums of the payments");
    portfolio.send("POST", &valuing, first_claims).ok();
    assert!(!is_whole(), "only a few claims are valued");

    import(&portfolio, &book, "&basis=ltd");
    assert!(is_whole());
    portfolio.send("POST", "/experience", &paid_periods).ok();
    assert!(!is_whole(), "the periods state the payments again");
}

/// With one rate in the table, a band's actual over expected terminations is its own monthly rate over that one.
#[test]
fn termination_rates_agree_with_lifelines() {
    const TABLE_RATE: f64 = 0.01;
    let Some(python) = installed("target/lifelines/bin/python") else { return };
    let app = TestApp::start();
    let portfolio = app.portfolio("book");
    let book = disability_book(2, SCHEMES, 60.0);
    let table = format!("age,unit,duration,rate\n40,month,7,{TABLE_RATE}");
    portfolio.send("PUT", &format!("/bases/level?{BASIS}"), table).ok();
    let answer = import(&portfolio, &book, "&basis=level&terminations=estimate");

    let folder = scratch_folder();
    let file = folder.path().join("claims.csv");
    std::fs::write(&file, &book.loss_run).unwrap();
    let printed = output_of(
        Command::new(python).arg(tool("tests/tools/terminations.py")).arg(file).arg(VALUED_ON.to_string()),
    );
    let theirs: Vec<Value> = serde_json::from_str(&printed).unwrap();

    // No claim is at risk in the first band, which lies within the waiting period.
    let ours = &answer["valuation"]["terminations"].as_array().unwrap()[1..];
    assert_eq!(ours.len(), theirs.len());
    for (band, their_band) in ours.iter().zip(theirs) {
        let figure = |value: &Value| value.as_f64().unwrap();
        let rate = TABLE_RATE * figure(&band["actual"]) / figure(&band["expected"]);
        println!("from month {}: {rate:.5}, and by lifelines {their_band}", band["first_month"]);
        assert_eq!(figure(&band["actual"]), figure(&their_band["ended"]));
        assert!((rate / figure(&their_band["rate"]) - 1.0).abs() < 1e-9);
    }
}

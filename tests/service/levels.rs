//! What a level was measured on: the money behind its counts, and the rate table behind its book.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::prelude::*;

const HEADER: &str = "contract,year,expected_claims,base_premium,claim_count,claim_amount\n";

/// No contract gets credibility, so the level is the book's claims over its volume.
fn level_alone() -> Value {
    json!({"layers": [], "parameters": {"contract": {"sigma2": 1, "tau2": 0}}, "level": {}})
}

/// The message of the answer's warning with this code.
fn message<'a>(answer: &'a Value, code: &str) -> &'a str {
    let warnings = answer["warnings"].as_array().unwrap();
    let Some(warning) = warnings.iter().find(|warning| warning["code"] == code) else {
        panic!("no {code} in {}", answer["warnings"]);
    };
    warning["message"].as_str().unwrap()
}

#[test]
fn a_level_of_counts_warns_where_the_amounts_give_another() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    // 36 claims for 30 expected, each assumed to cost 1,000. The amounts of D are unknown.
    let fit_with_claims_of = |cost: u32| {
        let rows = format!(
            "A,2025,10,10000,9,{}\nB,2025,10,10000,12,{}\nC,2025,10,10000,15,{}\nD,2025,10,10000,12,",
            9 * cost,
            12 * cost,
            15 * cost
        );
        book.import(format!("{HEADER}{rows}"));
        book.fit("default", level_alone())
    };
    let fit = fit_with_claims_of(1500);
    let quote = book.preview(json!({"contract": "A"}));
    assert_eq!(quote["premium"], "12000.00");
    for answer in [&fit, &quote] {
        let warning = message(answer, "amounts_disagree");
        assert!(
            warning.contains("1.200 by the number") && warning.contains("amounts it is 1.800"),
            "{warning}"
        );
    }
    assert!(message(&fit_with_claims_of(960), "amounts_disagree").contains("4.0% less"));
    assert!(!warns(&fit_with_claims_of(1025), "amounts_disagree"));

    fit_with_claims_of(1500);
    let fit_on_amounts = book.fit("default", with(&level_alone(), json!({"measure": "amount"})));
    assert!(!warns(&fit_on_amounts, "amounts_disagree"));
}

/// About 600 claims in 200 rows, with exponential sizes: the ratio of the levels has an error of 1 / √600, or 4%.
fn random_book(random: &mut ChaCha8Rng, mean_cost: f64) -> String {
    let mut book = HEADER.to_owned();
    for contract in 0..200 {
        let mut count = 0;
        for _ in 0..300 {
            if random.random_bool(0.01) {
                count += 1;
            }
        }
        let amount: f64 = (0..count).map(|_| -mean_cost * random.random_range(1e-9..1.0_f64).ln()).sum();
        writeln!(book, "C{contract},2025,3,3000,{count},{:.2}", amount.abs()).unwrap();
    }
    book
}

#[test]
fn chance_in_the_claims_sizes_is_seldom_taken_for_a_disagreement() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut alarms_in_20 = |mean_cost: f64| {
        let mut alarms = 0;
        for _ in 0..20 {
            book.import(random_book(&mut random, mean_cost));
            if warns(&book.fit("default", level_alone()), "amounts_disagree") {
                alarms += 1;
            }
        }
        alarms
    };
    // Two standard errors allow one false alarm in twenty, where the 3% alone would give nine.
    assert!(alarms_in_20(1000.0) <= 3);
    assert_eq!(alarms_in_20(1250.0), 20);
}

fn store_table(book: &Api, rate: f64) {
    book.send("PUT", "/rate-tables/own", format!("age,rate\n40,{rate}")).ok();
}

/// Two contracts of 1,000 lives, with 24 claims between them in each year. At a rate of 0.01 the level is 1.2.
fn import_censuses(book: &Api, years: &[i32]) -> Value {
    let mut census = "contract,year,age,exposure,benefit,claim_count\n".to_owned();
    for year in years {
        writeln!(census, "A,{year},40,1000,1000,11\nB,{year},40,1000,1000,13").unwrap();
    }
    book.send("POST", "/census?rate_table=own", census).ok()
}

fn rated_portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    store_table(&book, 0.01);
    import_censuses(&book, &[2023, 2024, 2025]);
    book.fit("default", level_alone());
    book
}

/// A hundred lives of 100,000, whose true premium is 120,000.
fn prospect() -> Value {
    json!({"census": [{"age": 40, "exposure": 100, "benefit": 100_000}], "rate_table": "own"})
}

/// The premium, the table's version, and which of the two warnings about tables the quote has.
fn rating(quote: &Value) -> Value {
    let codes = ["rate_table_of_fit", "level_of_other_table"].into_iter().filter(|code| warns(quote, code));
    json!([quote["premium"], quote["census"]["rate_table"]["version"], codes.collect::<Vec<_>>()])
}

#[test]
fn a_table_that_was_raised_by_the_level_is_not_priced_with_it_again() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    let before_reimport = book.get("").ok()["revision"].clone();
    store_table(&book, 0.012);
    let quote = book.post("/quotes", prospect()).ok();
    assert_eq!(rating(&quote), json!(["120000.00", 1, ["rate_table_of_fit"]]));

    let on_version = |version: i32| {
        book.post("/quotes/preview", with(&prospect(), json!({"rate_table_version": version})))
    };
    assert_eq!(rating(&on_version(2).ok()), json!(["144000.00", 2, ["level_of_other_table"]]));
    assert_eq!(rating(&on_version(1).ok()), json!(["120000.00", 1, []]));
    on_version(3).refuses("rate_table_version");

    // With one year on the new rates, the level is 72 / 64, and most of the book is still on the old ones.
    let after_refit = || {
        book.fit("default", level_alone());
        rating(&book.preview(prospect()))
    };
    for _ in 0..3 {
        import_censuses(&book, &[2025]);
    }
    assert_eq!(after_refit(), json!(["112500.00", 1, ["rate_table_of_fit", "level_of_other_table"]]));
    import_censuses(&book, &[2023, 2024]);
    assert_eq!(after_refit(), json!(["120000.00", 2, []]));
    book.post(&format!("/revisions/{before_reimport}/restore"), json!({"reason": "Imported too early"})).ok();
    assert_eq!(after_refit(), json!(["120000.00", 1, ["rate_table_of_fit"]]));
    app.assert_replays(&quote);
}

#[test]
fn only_a_fit_that_holds_a_level_keeps_to_its_books_table() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    store_table(&book, 0.012);
    // New business takes the complement, which under greatest accuracy is the book's 1.2.
    book.fit("default", json!({"method": "greatest_accuracy"}));
    assert_eq!(rating(&book.preview(prospect())), json!(["120000.00", 1, ["rate_table_of_fit"]]));
    book.fit("default", given_model());
    assert_eq!(rating(&book.preview(prospect())), json!(["120000.00", 2, []]));
}

#[test]
fn equal_rates_under_another_version_or_name_raise_no_warning() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    store_table(&book, 0.01);
    book.send("PUT", "/rate-tables/copy", "age,rate\n40,0.01").ok();
    for more in [json!({}), json!({"rate_table": "copy"}), json!({"rate_table_version": 2})] {
        let rating = rating(&book.preview(with(&prospect(), more)));
        assert_eq!([&rating[0], &rating[2]], [&json!("120000.00"), &json!([])]);
    }
}

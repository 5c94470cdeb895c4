//! Books with dates: periods, completion, loss runs, the level and renewals when due. Figures are by hand.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::prelude::*;

const DATED_HEADER: &str = "contract,period_start,period_end,expected_claims,base_premium,claim_count\n";

/// A is renewed in January and B in July. C has lapsed.
const BOOK: &str = "contract,period_start,expected_claims,base_premium,claim_count
A,2024-01-01,10,1000,15
A,2025-01-01,10,1000,9
B,2024-07-01,10,2000,6
B,2025-07-01,10,2000,1
C,2023-01-01,10,500,11
";

/// Half the claims are reported evenly over each of two half years.
fn developed_model() -> Value {
    json!({"development": {"months": [12], "reported": [1]}, "parameters": {"contract": {"sigma2": 1, "tau2": 0.1}}})
}

fn dated_portfolio(api: &Api) -> Api {
    let book = api.portfolio("book");
    book.send("POST", "/experience?valued_on=2025-12-31", BOOK).ok();
    book
}

/// One figure of each year in the contract's layer of a quote.
fn contract_years(quote: &Value, field: &str) -> Vec<f64> {
    let layer = quote["lines"][0]["layers"].as_array().unwrap().last().unwrap();
    layer["years"].as_array().unwrap().iter().map(|year| year[field].as_f64().unwrap()).collect()
}

#[track_caller]
fn assert_all_near(got: &[f64], wanted: &[f64]) {
    assert_eq!(got.len(), wanted.len());
    for (got, &wanted) in got.iter().zip(wanted) {
        assert_near(&json!(got), wanted);
    }
}

#[test]
fn an_open_period_counts_for_what_can_be_known_of_it() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    book.fit("default", json!({"parameters": developed_model()["parameters"]}));
    assert_all_near(&contract_years(&book.preview(json!({"contract": "B"})), "completion"), &[1.0, 0.5]);

    // F(x) = x up to a year, so c = 1/2 + 3/8 and 1/8.
    book.fit("default", developed_model());
    let quote = book.post("/quotes", json!({"contract": "B"})).ok();
    assert_all_near(&contract_years(&quote, "completion"), &[0.875, 0.125]);
    assert_all_near(&contract_years(&quote, "actual"), &[6.0, 1.0]);
    assert_all_near(&contract_years(&quote, "expected"), &[8.75 * 21.0 / 18.75, 1.25 * 10.0 / 6.25]);
    assert_eq!(quote["base_premium"], "2000.00");
    book.assert_replays(&quote);
}

#[test]
fn the_level_reproduces_the_completed_and_trended_claims() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    let mut model = developed_model();
    model["level"] = json!({"trend": 0.1});
    book.fit("default", model);
    let factor = |contract| book.preview(json!({"contract": contract}))["risk_adjustment"].as_f64().unwrap();
    // Each period's contract, its completed volume, and the middle of its observed part in years.
    let rows = [
        ("A", 10.0, 2024.5),
        ("A", 5.0, 2025.5),
        ("B", 8.75, 2025.0),
        ("B", 1.25, 2025.75),
        ("C", 10.0, 2023.5),
    ];
    let trended: f64 =
        rows.iter().map(|&(name, volume, middle)| volume * factor(name) * 1.1f64.powf(middle - 2100.0)).sum();

    let quote = book.post("/quotes", json!({"contract": "B", "effective_date": "2099-07-01"})).ok();
    assert_near(&quote["lines"][0]["level"]["factor"], 42.0 / trended);
    assert_eq!(cents(&quote["premium"]), (200_000.0 * factor("B") * 42.0 / trended).round() as i64);
    assert!(quote["lines"][0]["steps"].to_string().contains("portfolio_level"));
    book.assert_replays(&quote);

    for method in ["limited_fluctuation", "life_years", "multiline", "regression"] {
        book.put("/models/other", json!({"method": method, "level": {}})).refuses("level");
    }
    assert!(warns(&book.fit("default", json!({"level": {}})), "level_without_development"));
}

#[test]
fn the_chain_ladder_allows_for_claims_that_nobody_can_have_seen() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    // Only the first three claims are old enough to show a delay of 50 days, and one has it.
    let claims = "contract,occurred_on,reported_on,amount
A,2025-01-10,2025-01-20,1\nA,2025-02-10,2025-02-20,1\nA,2025-03-01,2025-04-20,1\nA,2025-12-10,2025-12-20,1";
    book.send("POST", "/claims?valued_on=2025-12-31", claims).ok();
    let fit = book.fit("default", json!({"development": "estimate"}));
    assert_near(&fit["lines"][0]["development"][0]["reported"], 2.0 / 3.0);
    assert_eq!(fit["lines"][0]["development"][1], json!({"months": 2.0, "reported": 1.0}));
    assert!(warns(&fit, "development_from_few_claims"));
}

#[test]
fn a_prospects_history_counts_in_years_that_the_fit_lacks() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    book.fit("default", developed_model());
    let history = json!([{"period_start": "2026-01-01", "expected_claims": 20, "claim_count": 30}]);
    let quote = book.post("/quotes", json!({"history": history, "valued_on": "2026-12-31"})).ok();
    // Half is known, and the three fitted years have 42 claims on a completed volume of 35.
    assert_all_near(&contract_years(&quote, "expected"), &[10.0 * 42.0 / 35.0]);
    assert!(warns(&quote, "year_factors_assumed") && quote["risk_adjustment"].as_f64() > Some(1.5));
    book.assert_replays(&quote);
}

#[test]
fn a_loss_run_sets_the_totals_of_the_periods_that_hold_its_claims() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    let claims =
        "contract,occurred_on,reported_on,amount\nB,2025-06-30,2025-08-01,70\nB,2024-07-01,2024-07-02,5";
    let totals = |contract: &str| {
        let history = book.get(&format!("/contracts/{contract}")).ok()["history"].clone();
        let periods = history.as_array().unwrap();
        Value::from_iter(periods.iter().map(|period| json!([period["claim_count"], period["claim_amount"]])))
    };

    book.send("POST", "/claims?totals=named", claims).refuses("valued_on");
    book.send("POST", "/claims?totals=named&valued_on=2025-12-31", claims).ok();
    assert_eq!(totals("B"), json!([[2.0, 75.0], [0.0, 0.0]]));
    assert_eq!(totals("A"), json!([[15.0, null], [9.0, null]]));

    book.send("POST", "/claims?totals=all&valued_on=2025-12-31", claims).refuses("claims_from");
    book.send("POST", "/claims?totals=all&valued_on=2025-12-31&claims_from=2024-01-01", claims).ok();
    assert_eq!(totals("A"), json!([[0.0, 0.0], [0.0, 0.0]]));
    assert_eq!(totals("C"), json!([[11.0, null]]));
}

#[test]
fn dates_that_cannot_be_are_refused_by_row_and_nothing_is_stored() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    let good = "D,2025-01-01,2025-12-31,1,1,0";
    let files = [
        ("/experience", format!("{DATED_HEADER}{good}\nE,2025-03-01,2025-02-01,1,1,0")),
        ("/experience", format!("{DATED_HEADER}{good}\nD,2025-07-01,2026-06-30,1,1,0")),
        ("/experience", format!("{DATED_HEADER}{good}\nA,2024-07-01,2025-06-30,1,1,0")),
        ("/experience", format!("{DATED_HEADER}{good}\nE,2025-02-30,2026-02-28,1,1,0")),
        ("/experience", format!("{DATED_HEADER}{good}\nE,2025-01-01,2999-12-31,1,1,0")),
        (
            "/experience?valued_on=2025-12-31",
            "contract,year,period_start,exposure\nD,2025,2025-07-01,1\nE,2024,2009-07-01,1".into(),
        ),
        ("/experience?valued_on=2025-12-31", format!("{DATED_HEADER}{good}\nE,2026-01-01,2026-12-31,1,1,4")),
        (
            "/claims",
            "contract,occurred_on,reported_on,amount\nA,2025-03-01,2025-03-01,1\nA,2025-03-01,2025-02-01,1"
                .into(),
        ),
    ];
    for (path, file) in files {
        let answer = book.send("POST", path, &file);
        assert_eq!(
            (answer.status, &answer.json()["errors"][0]["row"]),
            (422, &json!(3)),
            "{}",
            answer.text()
        );
    }
    assert_eq!(book.get("").ok()["revision"], 1);
}

#[test]
fn quarters_are_asked_about_and_a_later_year_replaces_them() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    let quarters =
        "contract,year,exposure,base_premium,claim_count\nA,2025 Q1,400,2500,1\nA,2025 Q2,440,2700,0";
    book.send("POST", "/experience", quarters).refuses("annual");
    book.send("POST", "/experience?annual=exposure", quarters).ok();
    let history = book.get("/contracts/A").ok()["history"].clone();
    assert_eq!((&history[1]["period_start"], &history[1]["exposure"]), (&json!("2025-04-01"), &json!(110.0)));
    book.import("contract,year,exposure,base_premium,claim_count\nA,2025,450,11000,3");
    assert_eq!(book.get("/contracts/A").ok()["history"].as_array().unwrap().len(), 1);
}

#[test]
fn a_dated_book_downloads_and_imports_back_unchanged() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    book.send(
        "POST",
        "/experience?annual=base_premium",
        format!("{DATED_HEADER}D,2025-02-01,2025-04-30,1,400,0"),
    )
    .ok();
    let claims = "contract,occurred_on,reported_on,amount\nB,2025-06-30,2025-08-01,70";
    let stored = book.send("POST", "/claims?valued_on=2025-12-31", claims).ok();
    for format in ["csv", "xlsx"] {
        let copy = app.portfolio(format);
        let [_, after_claims] = ["experience", "claims"].map(|kind| {
            let download = book.get(&format!("/{kind}?format={format}")).body;
            copy.send("POST", &format!("/{kind}"), download).ok()
        });
        assert_eq!(after_claims["data_sha256"].as_str().unwrap(), stored["data_sha256"]);
    }

    // Another replica reads the dates from the stored chunks.
    let fresh_replica = app.database.replica(&[]);
    assert_eq!(fresh_replica.at("book").get("/contracts/B").ok(), book.get("/contracts/B").ok());
}

#[test]
fn those_due_are_renewed_on_their_anniversaries_and_the_lapsed_are_marked() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    book.fit("default", developed_model());
    let whole_book = book.post("/renewals", json!({"dry_run": true})).ok();
    assert_eq!(
        (&whole_book["contracts"], &whole_book["lapsed"], &whole_book["results"][2]["lapsed"]),
        (&json!(3), &json!(1), &json!(true))
    );
    assert!(warns(&whole_book, "lapsed"));
    assert_eq!(book.post("/renewals", json!({"dry_run": true, "include": "in_force"})).ok()["contracts"], 2);

    let due = book.post("/renewals", json!({"due": {"from": "2098-06-01", "to": "2099-01-01"}})).ok();
    let days = [0, 1].map(|index| due["results"][index]["effective_date"].as_str().unwrap());
    assert_eq!((days, &due["effective_date"]), (["2099-01-01", "2098-07-01"], &json!("2098-07-01")));
    let quote = app.get(&format!("/v1/quotes/{}", due["results"][0]["quote"].as_str().unwrap())).ok();
    book.assert_replays(&quote);
    book.post("/renewals", json!({"due": {"from": "2098-06-01", "to": "2098-01-01"}})).refuses("due.to");
}

#[test]
fn a_yearly_cap_does_not_compound() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    let renew = |day: &str, span: &str, start: Option<f64>| {
        let contracts = json!([{"contract": "C", "previous_risk_adjustment": start}]);
        let request =
            json!({"effective_date": day, "max_change": 0.1, "max_change_per": span, "contracts": contracts});
        book.post("/renewals", request).ok()
    };
    for (day, start, wanted) in
        [("2090-01-01", Some(1.0), 1.1), ("2090-07-01", None, 1.1), ("2091-01-01", None, 1.21)]
    {
        assert_near(&renew(day, "year", start)["results"][0]["risk_adjustment"], wanted);
    }
    let compounded = renew("2091-02-01", "renewal", None);
    assert_near(&compounded["results"][0]["risk_adjustment"], 1.331);
    assert!(warns(&compounded, "cap_compounds"));
}

/// One random book in whole years, and in quarters with its volumes spread evenly.
fn years_and_quarters(seed: u64) -> [String; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let columns = "risk_group,risk_class,exposure,expected_claims,base_premium,claim_count,claim_amount";
    let mut years = format!("contract,year,{columns}\n");
    let mut quarters = years.clone();
    for contract in 0..24 {
        let size = f64::from(random.random_range(1..40));
        let risk = random.random_range(0.3..2.0);
        let place = format!("g{},c{}", contract % 4, contract % 2);
        for year in random.random_range(2019..2022)..=2025 {
            let counts: [u32; 4] =
                std::array::from_fn(|_| random.random_range(0..=(size * risk / 2.0) as u32));
            let amounts = counts.map(|count| count * random.random_range(500..1500));
            let figures = |share: f64, count: u32, amount: u32| {
                let exposure = 100.0 * size * share;
                let expected_claims = size * share;
                let base_premium = 1000.0 * size * share;
                format!("{place},{exposure},{expected_claims},{base_premium},{count},{amount}")
            };

            let whole_year = figures(1.0, counts.iter().sum(), amounts.iter().sum());
            writeln!(years, "K{contract},{year},{whole_year}").unwrap();
            for quarter in 0..4 {
                let figures = figures(0.25, counts[quarter], amounts[quarter]);
                writeln!(quarters, "K{contract},{year} Q{},{figures}", quarter + 1).unwrap();
            }
        }
    }
    [years, quarters]
}

/// Asserts that two imports, each a query and a file, give the same premiums under every method that needs no
/// single claims.
fn assert_priced_alike(api: &Api, name: &str, imports: [(&str, &str); 2]) {
    let books = [0, 1].map(|index| {
        let book = api.portfolio(&format!("{name}-{index}"));
        let (query, file) = imports[index];
        book.send("POST", &format!("/experience?{query}"), file).ok();
        book
    });
    for method in METHODS.into_iter().filter(|&method| method != "uncertainty") {
        let [first_results, second_results] = books.each_ref().map(|book| {
            let development = json!({"months": [3, 24], "reported": [0.4, 1]});
            book.fit("default", json!({"method": method, "development": development}));
            let renewal = book.post("/renewals", json!({"dry_run": true})).ok();
            assert_eq!(renewal["priced"], 24);
            renewal["results"].as_array().unwrap().clone()
        });
        for (first, second) in first_results.iter().zip(&second_results) {
            let ratio =
                first["risk_adjustment"].as_f64().unwrap() / second["risk_adjustment"].as_f64().unwrap();
            assert!(
                (ratio - 1.0).abs() < 1e-6 && first["base_premium"] == second["base_premium"],
                "{method}: {first} {second}"
            );
        }
    }
}

#[test]
fn splitting_years_into_quarters_changes_no_risk_adjustment() {
    let app = TestApp::start();
    for seed in 0..3 {
        let [years, quarters] = years_and_quarters(seed);
        let imports = [("valued_on=2026-02-14", &*years), ("valued_on=2026-02-14&annual=none", &*quarters)];
        assert_priced_alike(&app, &format!("book{seed}"), imports);
    }
}

#[test]
fn valuing_long_after_the_last_claim_gives_the_undated_answer() {
    let app = TestApp::start();
    for seed in 3..6 {
        let [years, _] = years_and_quarters(seed);
        assert_priced_alike(&app, &format!("book{seed}"), [("", &years), ("valued_on=2040-01-01", &years)]);
    }
}

#[test]
fn a_valuation_or_a_loss_run_that_would_make_premiums_too_low_is_named() {
    let app = TestApp::start();
    let book = dated_portfolio(&app);
    assert!(warns(&book.fit("default", json!({})), "no_development"));

    let header = "contract,occurred_on,reported_on,amount\n";
    let january: String = (1..=28).map(|day| format!("A,2025-01-01,2025-01-{day:02},1\n")).collect();
    let send_claims =
        |query: &str, rows: &str| book.send("POST", &format!("/claims?{query}"), format!("{header}{rows}"));
    assert!(warns(&send_claims("valued_on=2025-12-31", &january).ok(), "claims_stop_early"));
    assert!(warns(&send_claims("valued_on=2025-01-31", &january).ok(), "valuations_differ"));
    assert!(warns(&send_claims("valued_on=2925-12-31&dry_run=true", &january).ok(), "valued_in_future"));

    let totals = "valued_on=2025-01-31&totals=all&claims_from=2025-01-01";
    send_claims(totals, "X,2025-01-01,2025-01-02,1").refuses("totals");
    send_claims(&format!("{totals}&on_invalid=skip"), &format!("{january}B,2025-01-01,2025-01-02,much"))
        .refuses("on_invalid");
    assert!(warns(&send_claims(totals, &january).ok(), "valuation_moved_back"));

    let crossed = format!("{DATED_HEADER}D,13/01/2024,01/12/2025,1,1,0\nE,01/02/2024,01/31/2025,1,1,0");
    book.send("POST", "/experience", crossed).refuses("date_order");
}

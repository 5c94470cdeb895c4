use crate::prelude::*;

const RATES: &str =
    "line,sex,age,rate\ndeath,F,40,0.001\ndeath,F,41,0.002\ndeath,M,40,0.003\ndisability,F,40,0.01\n";

fn rated_portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "60", "--two-lines"]));
    book.fit("default", json!({"layers": []}));
    book.send("PUT", "/rate-tables/own", RATES).ok();
    book
}

#[test]
fn a_census_and_a_history_give_both_premiums_in_one_call_and_only_sums_are_kept() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    let lives = json!([
        {"line": "death", "sex": "F", "birth_date": "2359-05-17", "benefit": 100000},
        {"line": "death", "sex": 1, "age": 40, "benefit": "73419", "exposure": 0.5},
        {"line": "disability", "sex": "female", "age": 40, "benefit": 20000},
    ]);
    let history = json!([{"line": "death", "year": 2024, "expected_claims": 5, "claim_count": 12}]);
    let request =
        json!({"census": lives, "rate_table": "own", "history": history, "effective_date": "2400-01-01"});
    let quote = book.post("/quotes", request.clone()).ok();

    // 100,000 × 0.001 + 73,419 × 0.5 × 0.003 = 210.1285, and 20,000 × 0.01.
    assert_eq!(
        [&quote["lines"][0]["base_premium"], &quote["lines"][1]["base_premium"]],
        ["210.13", "200.00"]
    );
    let by_amounts =
        book.preview(json!({"base_premium": {"death": "210.13", "disability": 200}, "history": history}));
    assert!(quote["premium"] == by_amounts["premium"] && cents(&quote["premium"]) > 41013);

    // The first life is 40 and seven months old: 41 at her nearest birthday.
    assert_eq!(book.send("PUT", "/rate-tables/own?age_rule=nearest_birthday", RATES).ok()["version"], 2);
    let nearest = book.preview(request);
    assert_eq!(
        (&nearest["lines"][0]["base_premium"], &nearest["census"]["rate_table"]["version"]),
        (&json!("310.13"), &json!(2))
    );
    assert_eq!(book.get("/rate-tables/own?version=1").ok()["age_rule"], "last_birthday");
    app.assert_replays(&quote);

    let recorded = app.database.recorded();
    assert!(
        !recorded.contains("2359-05-17")
            && !recorded.contains("\"73419\"")
            && !recorded.contains("female")
            && recorded.contains("sha256")
    );
}

#[test]
fn a_life_outside_the_table_is_an_error_that_names_its_row() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    let life = |age| json!({"line": "death", "sex": "F", "age": age, "benefit": 1});
    let in_quote = book.post("/quotes/preview", json!({"rate_table": "own", "census": [life(40), life(75)]}));
    assert!(in_quote.refuses("census[1].age").contains("75") && in_quote.json()["errors"][0]["row"] == 2);

    let file = "contract,year,line,sex,age,benefit\nX,2025,death,F,40,1\nX,2025,death,M,41,1\n";
    let in_file = book.send("POST", "/census?rate_table=own", file).problem(422, "invalid_rows");
    assert_eq!((&in_file["errors"][0]["row"], &in_file["errors"][0]["column"]), (&json!(3), &json!("age")));
    book.send("POST", "/census", file).refuses("rate_table");
}

#[test]
fn an_imported_census_becomes_experience_and_leaves_no_person_behind() {
    let mut app = TestApp::start();
    let book = rated_portfolio(&app);
    let file = "scheme;year;line;name;sex;date of birth;sum insured;deaths\n\
        X;2025;death;Quillfeather;F;17.05.1984;100000;1\n\
        X;2025;death;Oakenshaw;M;02.03.1984;50000;0\n\
        X;2025;death;Z;F;31.02.1984;1;0\n";
    book.with("idempotency-key", "census").send("POST", "/census?rate_table=own&on_invalid=skip", file).ok();

    let row = &book.get("/contracts/X").ok()["history"][0];
    for (column, sum) in [
        ("exposure", 2.0),
        ("expected_claims", 0.004),
        ("base_premium", 250.0),
        ("claim_count", 1.0),
        ("claim_amount", 100_000.0),
        ("sum_squared_benefits", 1.75e7),
    ] {
        assert_near(&row[column], sum);
    }

    app.replica.end(Signal::SIGTERM);
    let everything = app.database.dump() + &app.replica.log();
    let personal_details = ["Quillfeather", "17.05.1984", "1984-05-17", "31.02.1984"];
    assert!(personal_details.iter().all(|detail| !everything.contains(detail)));
}

#[test]
fn a_table_without_lines_rates_one_line_of_a_census_and_not_two() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    book.send("PUT", "/rate-tables/plain", "age,rate\n40,0.002").ok();
    let life = |line| json!({"line": line, "age": 40, "benefit": 1000});
    let quote = book.preview(json!({"rate_table": "plain", "census": [life("death"), life("Death")]}));
    assert!(quote["base_premium"] == "4.00" && warns(&quote, "rate_table_line_assumed"));

    let two_lines = json!({"rate_table": "plain", "census": [life("death"), life("disability")]});
    book.post("/quotes/preview", two_lines).refuses("census[1].line");
}

#[test]
fn an_age_that_contradicts_the_birth_date_is_used_with_a_warning() {
    let app = TestApp::start();
    let book = rated_portfolio(&app);
    for (born, conflicts) in [("2359-01-01", false), ("2340-01-01", true)] {
        let life = json!({"line": "death", "sex": "F", "age": 40, "birth_date": born, "benefit": 1000});
        let request = json!({"rate_table": "own", "census": [life], "effective_date": "2400-01-01"});
        let quote = book.post("/quotes", request).ok();
        assert_eq!((&quote["base_premium"], warns(&quote, "age_conflicts")), (&json!("1.00"), conflicts));
        app.assert_replays(&quote);
    }

    let file = "contract,year,line,sex,age,birth_date,benefit\nX,2025,death,F,40,1960-01-01,1";
    assert!(warns(&book.send("POST", "/census?rate_table=own", file).ok(), "age_conflicts"));
}

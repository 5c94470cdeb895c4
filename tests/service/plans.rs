//! From a broker's salaries to benefits, and his files in one call.

use crate::prelude::*;

fn plan() -> Value {
    json!({
        "death": {
            "multiple": 2,
            "flat": 500,
            "round_up_to": 1000,
            "minimum": 50_000,
            "maximum": 400_000,
            "free_cover_limit": 300_000,
            "reductions": [{"age": 60, "share": 0.65}, {"age": 65, "share": 0.5}],
            "ends_at_age": 70,
        },
        "Disability": {"multiple": 0.5, "ends_at_age": 65},
    })
}

const CENSUS: &str = "Name;Age;Annual salary\n\
    Quillfeather;30;20.000,00\n\
    B;59;61.300,00\n\
    C;60;250.000,00\n\
    D;65;100.000,00\n\
    E;70;\n\
    F;40;300.000,00\n";
const HISTORY: &str = "Cover,Year,Lives,Deaths\ndeath,2024,5,1\ndeath,2025,5,0\n";

fn planned_portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "40", "--two-lines"]));
    book.fit("default", given_model());
    let rates = "line,age,rate,annuity factor\n\
        death,18-69,0.001,\n\
        disability,18-49,0.002,10\n\
        disability,50-64,0.002,4";
    let table = book.send("PUT", "/rate-tables/own", rates).ok();
    assert!(warns(&table, "annuity_factors_read"));
    book.put("/plans/staff", plan()).ok();
    book.put("/loadings/standard", json!({"per_life": 100})).ok();
    book
}

fn request() -> Value {
    json!({"plan": "staff", "rate_table": "own", "loadings": "standard"})
}

/// Posts a request with this census and `HISTORY` as files.
fn send(book: &Api, path: &str, request: &Value, census: &str) -> Answer {
    book.multipart(
        path,
        &[
            ("request", request.to_string().as_bytes()),
            ("census", census.as_bytes()),
            ("history", HISTORY.as_bytes()),
        ],
    )
}

#[test]
fn one_census_serves_every_line_and_no_life_is_stored() {
    let mut app = TestApp::start();
    let book = planned_portfolio(&app);
    let with_distribution = with(&request(), json!({"distribution": {}}));
    let quote = send(&book.with("idempotency-key", "one"), "/quotes", &with_distribution, CENSUS).ok();

    // Death: 50,000 + 124,000 + 260,000 + 100,500 + 400,000.
    // Disability: 10,000 and 150,000 × 10; 30,650 and 125,000 × 4.
    let lines = &quote["offer"]["lines"];
    assert_eq!([&lines[0]["benefits"], &lines[1]["benefits"]], ["934500.00", "315650.00"]);
    assert_eq!(
        [
            &quote["lines"][0]["base_premium"],
            &quote["lines"][1]["base_premium"],
            &quote["offer"]["parts"]["per_life"]
        ],
        ["934.50", "4445.20", "500.00"]
    );
    for code in ["lives_not_covered", "above_free_cover_limit", "unused_columns"] {
        assert!(warns(&quote, code), "{code}");
    }

    let lives = [(30, 20_000), (59, 61_300), (60, 250_000), (65, 100_000), (70, 1), (40, 300_000)]
        .map(|(age, salary)| json!({"age": age, "salary": salary}));
    let history = [(2024, 1), (2025, 0)]
        .map(|(year, claims)| json!({"line": "death", "year": year, "exposure": 5, "claim_count": claims}));
    let from_json =
        book.preview(with(&request(), json!({"plan": plan(), "census": lives, "history": history})));
    assert_eq!(from_json["offer"], quote["offer"]);
    let from_files = send(&book, "/quotes/preview", &request(), CENSUS).ok();
    assert_eq!(from_files["files"]["census"]["sample"][1], json!({"row": 3, "age": 59, "salary": 61300.0}));

    book.put("/plans/staff", json!({"all": {"flat": 1}})).ok();
    book.send("PUT", "/rate-tables/own", "age,rate\n40,0.5").ok();
    assert_eq!(quote["plan"]["version"], 1);
    app.assert_replays(&quote);

    app.replica.end(Signal::SIGTERM);
    let everything =
        app.database.recorded() + &app.database.sql("SELECT answer FROM idempotency") + &app.replica.log();
    for personal in ["Quillfeather", "61300", "61.300", "\"sample\""] {
        assert!(!everything.contains(personal), "{personal}");
    }
}

#[test]
fn what_a_plan_cannot_know_is_refused_by_name() {
    let app = TestApp::start();
    let book = planned_portfolio(&app);
    let preview = |life: Value| book.post("/quotes/preview", with(&request(), json!({"census": [life]})));
    preview(json!({"age": 40})).refuses("census[0].salary");
    preview(json!({"salary": 1, "line": "death", "rate": 0.1})).refuses("census[0].age");
    preview(json!({"age": 40, "benefit": 5000})).refuses("census[0].benefit");
    preview(json!({"age": 70, "salary": 1})).refuses("census");
    let overruled = preview(json!({"age": 66, "salary": 1, "line": "death", "benefit": 5000})).ok();
    assert!(overruled["base_premium"] == "5.00" && warns(&overruled, "own_benefits_used"));
    book.put("/plans/staff", json!({"death": {"multiple": 1, "minimum": 9, "maximum": 8}}))
        .refuses("death.maximum");

    let in_file =
        |query: &str, census: &str| send(&book, &format!("/quotes/preview{query}"), &request(), census);
    let without_salary = in_file("", "age,remuneration\n40,90000").problem(422, "missing_columns");
    assert!(without_salary["detail"].as_str().unwrap().contains("salary"));
    let with_child = in_file("", "Staff list\n\nage,salary\n40,90000\n12,100").problem(422, "invalid_census");
    assert_eq!(with_child["errors"][0]["row"], 5);
    for query in ["", "?census.columns=salary:hourly%20pay"] {
        let problem = in_file(query, "age,hourly pay\n40,50").problem(422, "invalid_rows");
        assert_eq!(problem["questions"][0]["parameter"], "census.hours_per_week");
    }
    in_file("?dry_run=true", CENSUS).refuses("dry_run");

    let yearly = in_file("?census.columns=salary:remuneration", "age,remuneration\n40,90000").ok();
    let monthly = in_file("", "Age,Monthly salary\n40,7500").ok();
    assert!(monthly["offer"] == yearly["offer"] && warns(&monthly, "monthly_salaries"));
}

#[test]
fn an_imported_census_takes_its_benefits_from_a_plan() {
    let app = TestApp::start();
    let book = planned_portfolio(&app);
    let file = "contract,year,age,salary\nX,2025,40,100000\nX,2025,67,50000\n";
    assert!(book.send("POST", "/census?rate_table=own", file).text().contains("name a `plan`"));
    book.send("POST", "/census?rate_table=own&plan=staff", file).ok();
    // 201,000 and half of 101,000 at 0.001; 50,000 × 10 at 0.002.
    let history = book.get("/contracts/X").ok()["history"].clone();
    assert_near(&history[0]["base_premium"], 251.5);
    assert_near(&history[1]["base_premium"], 1000.0);
    assert_eq!([&history[0]["exposure"], &history[1]["exposure"]], [2.0, 1.0]);

    let with_deaths = "contract,year,age,salary,deaths\nX,2025,40,100000,1";
    book.send("POST", "/census?rate_table=own&plan=staff", with_deaths).problem(422, "invalid_rows");
}

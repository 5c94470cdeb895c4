//! From a broker's salaries to benefits, and his files in one call.

use crate::prelude::*;

fn plan() -> Value {
    json!({
        "death": {"multiple": 2, "flat": 500, "round_up_to": 1000, "minimum": 50_000, "maximum": 400_000, "free_cover_limit": 300_000,
            "reductions": [{"age": 60, "share": 0.65}, {"age": 65, "share": 0.5}], "ends_at_age": 70},
        "Disability": {"multiple": 0.5, "ends_at_age": 65},
    })
}

const CENSUS: &str = "Name;Age;Annual salary\nQuillfeather;30;20.000,00\nB;59;61.300,00\nC;60;250.000,00\nD;65;100.000,00\nE;70;\nF;40;300.000,00\n";
const HISTORY: &str = "Cover,Year,Lives,Deaths\ndeath,2024,5,1\ndeath,2025,5,0\n";

fn planned_portfolio(app: &TestApp) -> Api {
    let book = app.portfolio("book");
    book.import(simulated(&["--contracts", "40", "--two-lines"]));
    book.fit("default", given_model());
    let table = book.send("PUT", "/rate-tables/own", "line,age,rate,annuity factor\ndeath,18-69,0.001,\ndisability,18-49,0.002,10\ndisability,50-64,0.002,4").ok();
    assert!(warns(&table, "annuity_factors_read"));
    book.put("/plans/staff", plan()).ok();
    book.put("/loadings/standard", json!({"per_life": 100})).ok();
    book
}

fn request() -> Value {
    json!({"plan": "staff", "rate_table": "own", "loadings": "standard"})
}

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
    let quote = send(
        &book.with("idempotency-key", "one"),
        "/quotes",
        &with(&request(), json!({"distribution": {}})),
        CENSUS,
    )
    .ok();
    // Death: 50,000 + 124,000 + 260,000 + 100,500 + 400,000. Disability: 10,000 and 150,000 × 10; 30,650 and 125,000 × 4.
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
    assert!(
        ["lives_not_covered", "above_free_cover_limit", "unused_columns"]
            .iter()
            .all(|code| warns(&quote, code))
    );

    let lives = [(30, 20_000), (59, 61_300), (60, 250_000), (65, 100_000), (70, 1), (40, 300_000)]
        .map(|(age, salary)| json!({"age": age, "salary": salary}));
    let history = [(2024, 1), (2025, 0)]
        .map(|(year, claims)| json!({"line": "death", "year": year, "exposure": 5, "claim_count": claims}));
    assert_eq!(
        book.preview(with(&request(), json!({"plan": plan(), "census": lives, "history": history})))["offer"],
        quote["offer"]
    );
    assert_eq!(
        send(&book, "/quotes/preview", &request(), CENSUS).ok()["files"]["census"]["sample"][1],
        json!({"row": 3, "age": 59, "salary": 61300.0})
    );

    book.put("/plans/staff", json!({"all": {"flat": 1}})).ok();
    book.send("PUT", "/rate-tables/own", "age,rate\n40,0.5").ok();
    assert_eq!(quote["plan"]["version"], 1);
    app.assert_replays(&quote);
    app.replica.end(Signal::SIGTERM);
    let everything =
        app.database.recorded() + &app.database.sql("SELECT answer FROM idempotency") + &app.replica.log();
    assert!(
        ["Quillfeather", "61300", "61.300", "\"sample\""]
            .iter()
            .all(|personal| !everything.contains(personal))
    );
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
    assert!(
        in_file("", "age,remuneration\n40,90000").problem(422, "missing_columns")["detail"]
            .as_str()
            .unwrap()
            .contains("salary")
    );
    assert_eq!(
        in_file("", "Staff list\n\nage,salary\n40,90000\n12,100").problem(422, "invalid_census")["errors"][0]
            ["row"],
        5
    );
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
    book.send(
        "POST",
        "/census?rate_table=own&plan=staff",
        "contract,year,age,salary,deaths\nX,2025,40,100000,1",
    )
    .problem(422, "invalid_rows");
}

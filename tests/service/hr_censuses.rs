//! A census as an HR system exports it. A man's rate is 0.2% and a woman's 0.1%, and the plan pays twice the salary.

use crate::prelude::*;
use crate::question_cases;

/// A dry run of a census of men aged 40. `header` names their further columns, and `|` separates the `rows`.
fn import(book: &Api, header: &str, rows: &str, query: &str) -> Answer {
    let rows: String = rows.split('|').map(|row| format!("\nA,2025,M,40,{row}")).collect();
    book.send(
        "POST",
        &format!("/census?dry_run=true&rate_table=flat&plan=double&{query}"),
        format!("Scheme,Year,Sex,Age,{header}{rows}"),
    )
}

#[test]
fn leavers_and_dependants_are_left_out_and_counted_with_their_reason() {
    let app = TestApp::start();
    let book = question_cases::portfolio(&app, "book", &["all"]);
    let cases = [
        ("Salary,Employment status", "50000,Active|50000,Leave of absence|50000,Terminated for cause", 2.0),
        ("Salary,Termination date", "50000,|50000,2019-03-31|50000,9999-12-31|50000,1900-01-01", 3.0),
        (
            "Salary,Status,Termination date",
            "50000,Active,2019-03-31|50000,Terminated,2025-06-30|50000,Terminated,2026-01-31",
            2.5,
        ),
        ("Salary,Attrition", "50000,No|50000,Yes", 1.0),
        ("Salary,Active", "50000,Y|50000,N", 1.0),
        ("Salary,Status,Employment status", "50000,Married,Active|50000,Single,Left", 1.0),
        ("Salary,Relationship", "50000,Employee|,Spouse|,Child", 1.0),
        // A study of a past year keeps those who died or left in it.
        ("Salary,Status,Deaths,Exposure", "50000,Deceased,1,1|50000,Left,0,0.25|50000,Left,0,", 1.25),
        // A row may end before its empty leaving date.
        ("Salary,Leaving date", "50000|50000,2020-01-31", 1.0),
    ];
    for (header, rows, exposure) in cases {
        assert_eq!(import(&book, header, rows, "").ok()["totals"]["exposure"], exposure, "{header}: {rows}");
    }

    let rows = "50000,Employee,Active|,Spouse,|50000,Employee,Retired|50000,Employee,X9|n/k,Employee,Active";
    let read = import(&book, "Salary,Relationship,Status", rows, "on_invalid=skip").ok();
    let left_out = |reason: &str, row: u32| json!({"reason": reason, "lives": 1, "rows": [row]});
    assert_eq!(
        read["lives"],
        json!({"read": 2, "left_out": [left_out("left", 4), left_out("dependant", 3), left_out("invalid", 6)]})
    );
    assert!(warns(&read, "lives_left_out"));
    assert!(warns(&read, "status_unknown"));
    assert!(!read.to_string().contains("X9"));

    let overruled =
        import(&book, "Salary,Relationship,Status", rows, "on_invalid=skip&statuses=Retired:active,X9:left")
            .ok();
    assert_eq!(overruled["lives"]["left_out"][0], left_out("left", 5));
    import(&book, "Salary,Status", "50000,Left", "").problem(422, "invalid_census");
}

#[test]
fn pay_is_made_yearly_by_its_header_or_its_rows_unless_it_is_yearly_already() {
    let app = TestApp::start();
    let book = question_cases::portfolio(&app, "book", &["all"]);
    let cases = [
        ("Weekly pay", "1000", "", 52_000.0),
        ("Bi-weekly salary", "2000", "", 52_000.0),
        ("MonthlyIncome", "5000", "", 60_000.0),
        ("Salary,Salary mode", "80000,Annual|5000,Monthly|1000,W|2500,Semi-monthly", "", 252_000.0),
        (
            "Salary,Pay basis,Hours per week",
            "25,Hourly,20|30,Hourly,",
            "hours_per_week=40",
            26_000.0 + 62_400.0,
        ),
        ("Annual salary,Hourly rate,Weekly hours", "70000,,|,20,30", "", 70_000.0 + 31_200.0),
        ("Salary,Pay frequency", "52000,Bi-weekly|61000,Monthly", "", 113_000.0),
        ("Annual salary,Pay frequency", "12000,Monthly", "", 12_000.0),
        ("Salary,Salary mode", "5000,Weekly", "salary_period=month", 60_000.0),
    ];
    let base_premium =
        |header, rows, query| import(&book, header, rows, query).ok()["totals"]["base_premium"].take();
    for (header, rows, query, salaries) in cases {
        assert_near(&base_premium(header, rows, query), 0.004 * salaries);
    }

    assert_near(&base_premium("Hourly rate,Benefit", "25,30000", ""), 60.0);
    assert_eq!(import(&book, "Pay rate", "25", "").json()["questions"][0]["kind"], "salary_period");
    assert!(warns(&import(&book, "Salary,Hourly rate", "35000,208", "").ok(), "implausible"));
    assert_near(&base_premium("Salary,Benefit", "50000,60%", ""), 60.0);
    assert_near(&base_premium("Monthly benefit", "2500", ""), 60.0);
}

#[test]
fn a_quote_leaves_out_those_who_have_gone_by_its_own_day_and_counts_those_it_cannot_rate() {
    let app = TestApp::start();
    let book = question_cases::portfolio(&app, "book", &["all"]);
    let fit = book.preview(json!({"contract": "A"}))["provenance"]["fit"].take();
    let census = "Sex,DOB,Salary,Exit date\n\
        M,1980-05-15,50000,\n\
        M,1981-05-15,60000,2025-03-31\n\
        M,1900-01-01,50000,\n\
        M,1982-05-15,,";
    let preview = |day: &str, query: &str| {
        let request =
            json!({"rate_table": "flat", "plan": "double", "fit": fit, "effective_date": day}).to_string();
        book.multipart(
            &format!("/quotes/preview?{query}"),
            &[("request", request.as_bytes()), ("census", census.as_bytes())],
        )
    };

    let placeholder = preview("2025-01-01", "").problem(422, "invalid_rows");
    assert_eq!(
        [&placeholder["errors"][0]["row"], &placeholder["errors"][0]["column"]],
        [&json!(4), &json!("DOB")]
    );
    assert_eq!(preview("2025-01-01", "on_invalid=skip").ok()["premium"], "440.00");

    let later = preview("2025-07-01", "on_invalid=skip").ok();
    let lives = &later["files"]["census"]["lives"];
    let left_out = lives["left_out"].as_array().unwrap();
    let reasons: Vec<_> =
        left_out.iter().map(|group| (group["reason"].as_str().unwrap(), &group["rows"][0])).collect();
    assert_eq!(reasons, [("left", &json!(3)), ("invalid", &json!(4)), ("not_rated", &json!(5))]);
    assert_eq!((&later["premium"], &lives["read"]), (&json!("200.00"), &json!(1)));
}

#[test]
fn what_may_be_a_leaver_or_monthly_pay_is_priced_with_a_warning() {
    let app = TestApp::start();
    let book = question_cases::portfolio(&app, "book", &["all"]);
    let says = |answer: Answer, words: &str| answer.ok()["warnings"].to_string().contains(words);
    let with_ends = |query| import(&book, "Salary,EndDate", "50000,2010-03-15|50000,", query);
    assert!(says(with_ends(""), "columns=left_on:#6"));
    assert_eq!(with_ends("columns=left_on:%236").ok()["totals"]["exposure"], 1.0);
    assert!(!says(with_ends("columns=left_on:"), "leavers"));

    let with_exits = |rows| import(&book, "Salary,Status,Exit date", rows, "");
    assert!(says(with_exits("50000,Active,2021-03-15"), "as if hired again"));
    // A word that is not known matters only for a life that is priced.
    assert!(!warns(&with_exits("50000,X9,2021-03-15|50000,Active,").ok(), "status_unknown"));

    assert!(!says(import(&book, "Salario", "45000", "columns=salary:Salario"), "read as yearly"));
    let abroad = app.at("abroad");
    abroad.put("", json!({"currency": "BRL"})).ok();
    abroad.put("/plans/double", json!({"all": {"multiple": 2}})).ok();
    abroad.send("PUT", "/rate-tables/flat", "age,rate\n16-99,0.002").ok();
    assert!(says(import(&abroad, "Salario", "4500", "columns=salary:Salario"), "read as yearly"));
    assert!(!says(import(&abroad, "Annual salary", "54000", ""), "read as yearly"));
}

#[test]
fn an_export_without_a_contract_or_a_year_takes_those_that_its_sender_names() {
    let app = TestApp::start();
    let book = question_cases::portfolio(&app, "book", &["all"]);
    let route = "/census?rate_table=flat&plan=double&contract=New&year=2025&year_starts=07-01";
    book.send("POST", route, "Sex,Age,Salary\nM,40,50000").ok();
    let period = book.get("/contracts/New").ok()["history"][0].take();
    assert_eq!([&period["period_start"], &period["base_premium"]], [&json!("2025-07-01"), &json!(200.0)]);
    book.send("POST", route, "Year,Sex,Age,Salary\n2024,M,40,50000").refuses("year");
}

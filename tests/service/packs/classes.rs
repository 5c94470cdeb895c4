//! Classes in a plan, and the rate sheet.

use super::{each, portfolio, preview, put_basis, send};
use crate::prelude::*;

const LIVES: &str =
    "Sex,Age,Salary,Class\nM,40,100000,Executives\nF,42,300000,executives \nM,30,50000,Staff\nF,30,60000,";

fn under(rule: Value) -> Value {
    json!({"rate_table": "t", "loadings": "l", "plan": {"all": rule}})
}

fn two_classes() -> Value {
    json!({"multiple": 2, "maximum": 110_000, "classes": {"Executives": {"multiple": 4, "maximum": 1_000_000}}})
}

#[test]
fn a_class_takes_the_fields_in_which_it_differs_and_the_answer_lists_each() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let quote = preview(&book, under(two_classes()), &[("census", LIVES)]).ok();
    // 400,000 × 0.004 + 1,000,000 × 0.0021 + 100,000 × 0.003 + 110,000 × 0.0015
    assert_eq!(quote["base_premium"], "4165.00");
    let classes = &quote["plan"]["classes"];
    assert_eq!(each(classes, "class"), json!([null, "Executives", "Staff"]));
    assert_eq!(each(classes, "benefits"), json!(["110000.00", "1400000.00", "100000.00"]));
    assert_eq!(
        [each(classes, "lives"), each(classes, "named")],
        [json!([1.0, 2.0, 1.0]), json!([false, true, false])]
    );

    // A flat sum replaces the multiple too, and a class that gets nothing is not counted.
    let rule = json!({"multiple": 2, "classes": {"Executives": {"flat": 10_000}, "Staff": {"flat": 0}, "Board": {}}});
    let quote = preview(&book, under(rule), &[("census", LIVES)]).ok();
    assert_eq!([&quote["base_premium"], &quote["offer"]["lives"]], [&json!("241.00"), &json!(3.0)]);
    assert!(warns(&quote, "class_without_lives") && warns(&quote, "class_not_covered"));

    let only_classes = under(json!({"classes": {"Executives": {"multiple": 4}}}));
    let refused = preview(&book, only_classes, &[("census", LIVES)]).problem(422, "invalid_census");
    assert_eq!(each(&refused["errors"], "row"), json!([4, 5]));
    let own_rates = json!({"all": {"multiple": 2, "classes": {"A": {"rates": {}}}}});
    assert_eq!(book.put("/plans/p", own_rates).status, 422);
    book.put("/plans/p", json!({"all": {"flat": 5, "classes": {"A": {}, "a": {}}}})).refuses("all.classes.a");
}

#[test]
fn an_import_reads_the_class_for_a_plan_with_classes_and_otherwise_as_the_risk_class() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    book.put("/plans/classes", json!({"all": two_classes()})).ok();
    book.put("/plans/plain", json!({"all": {"multiple": 2}})).ok();
    let read = |plan: &str| {
        let census = "Scheme,Year,Sex,Age,Salary,Class\nN,2025,M,40,100000,EXECUTIVES";
        let read = book.send("POST", &format!("/census?dry_run=true&rate_table=t&plan={plan}"), census).ok();
        (read["totals"]["base_premium"].clone(), read["detected"]["columns"][5]["column"].clone())
    };
    assert_eq!(read("classes"), (json!(1600.0), json!("class")));
    assert_eq!(read("plain"), (json!(800.0), json!("risk_class")));
}

#[test]
fn a_class_has_its_own_benefit_period_and_a_monthly_benefit_is_a_twelfth() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    put_basis(&book);
    let rule = json!({
        "basis": "ltd", "benefit_months": 1, "classes": {"2": {"benefit_months": 2}},
        "rates": {"per": "monthly_benefit"},
    });
    let life = |class: u32| json!({"sex": "M", "age": 40, "monthly_benefit": 1000, "class": class});
    let quote = preview(&book, with(&under(rule.clone()), json!({"census": [life(1), life(2)]})), &[]).ok();
    // The first month pays 0.9 of a benefit and the second 0.72, so the claims cost 900 and 1,620.
    assert_eq!(quote["base_premium"], "10.08");
    // 12.60 a year on 2,000 of monthly benefit.
    assert_eq!(
        quote["offer"]["lines"][0]["rates"],
        json!([{"lives": 2.0, "volume": "2000.00", "rate": 0.053}])
    );

    let file = [("census", "Sex,Age,Rente,Class\nM,40,1000,1\nM,40,1000,2")];
    let mapped = send(&book, "/quotes/preview?census.columns=monthly_benefit:Rente", under(rule), &file).ok();
    assert_eq!(mapped["base_premium"], "10.08");
}

#[test]
fn a_sheet_shares_the_offer_by_base_premium_and_rates_the_empty_bands_from_the_table() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let rule =
        with(&two_classes(), json!({"ends_at_age": 62, "rates": {"by": ["age_band"], "period": "year"}}));
    let quote = send(&book, "/quotes", under(rule), &[("census", LIVES)]).ok();
    let line = &quote["offer"]["lines"][0];
    assert_eq!(
        each(&line["rates"], "ages"),
        json!(["20-24", "25-29", "30-34", "35-39", "40-44", "45-49", "50-54", "55-59", "60-64"])
    );
    // Each rate is the band's base rate over 0.8. That is 465 / 210 from 30, and 3,700 / 1,400 from 40. An empty band
    // has three quarters of a man's rate at its middle age, which is 60.5 in the last.
    let rates = json!([2.063, 2.531, 2.768, 3.469, 3.304, 4.406, 4.875, 5.344, 5.672]);
    for (got, wanted) in
        each(&line["rates"], "rate").as_array().unwrap().iter().zip(rates.as_array().unwrap())
    {
        // 2.0625 lies on the half, where the last binary digit decides.
        let is_on_the_half = wanted == 2.063 && got == 2.062;
        assert!(got == wanted || is_on_the_half, "{got} is not {wanted}");
    }
    assert_eq!([&line["premium"], &line["premium_at_rates"]], ["5206.25", "5206.88"]);
    book.assert_replays(&quote);

    // Under other loadings, the sums that were kept still give a sheet.
    book.put("/loadings/net", json!({})).ok();
    let reopened = app.get(&format!("/v1/quotes/{}/request", id(&quote))).ok();
    let net = book.preview(with(&reopened["request"], json!({"loadings": "net"})));
    assert_eq!(net["offer"]["lines"][0]["rates"][2]["rate"], 2.214);
    assert!(!app.database.recorded().contains("300000"), "no salary is kept");
}

#[test]
fn payroll_counts_each_salary_up_to_its_maximum_and_the_change_is_against_todays_rate() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let rule = with(&two_classes(), json!({"rates": {"per": "payroll", "by": ["sex"]}}));
    let request = with(&under(rule), json!({"current": {"all": {"rate": 1}}}));
    let offer = preview(&book, request.clone(), &[("census", LIVES)]).ok()["offer"].take();
    // The women's salaries count as 250,000 and 55,000, and their offer is 2,265 / 0.8.
    assert_eq!(each(&offer["lines"][0]["rates"], "volume"), json!(["25416.67", "12500.00"]));
    assert_eq!(each(&offer["lines"][0]["rates"], "rate"), json!([0.928, 1.583]));
    assert_eq!(offer["current_premium"], "4550.00");
    assert_near(&offer["rate_change"], 5206.25 / 4550.0 - 1.0);

    let current =
        |price: Value| preview(&book, with(&request, json!({"current": price})), &[("census", LIVES)]);
    assert_eq!(
        current(json!({"all": {"premium": 5000}})).ok()["offer"]["lines"][0]["current_premium"],
        "5000.00"
    );
    assert!(warns(&current(json!({"all": {"rate": 12}})).ok(), "current_in_doubt"));
    current(json!({"all": {"rate": 1, "premium": 5000}})).refuses("current.all");
    current(json!({"life": {"rate": 1}})).refuses("current.life");
    let without_census = json!({"base_premium": 800, "loadings": "l", "current": {"all": {"rate": 1}}});
    preview(&book, without_census, &[]).refuses("current.all.rate");
}

#[test]
fn plans_are_compared_as_each_would_be_previewed() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    book.put("/plans/classes", json!({"all": two_classes()})).ok();
    let request =
        json!({"rate_table": "t", "loadings": "l", "plans": ["classes", {"all": {"flat": 10_000}}, "none"]});
    let compared = send(&book, "/quotes/compare", request.clone(), &[("census", LIVES)]).ok()["items"].take();
    assert_eq!(each(&compared, "plan")[0], "classes");
    assert_eq!(
        [&compared[0]["quote"]["base_premium"], &compared[1]["quote"]["base_premium"]],
        ["4165.00", "106.00"]
    );
    assert_eq!(compared[2]["error"]["errors"][0]["field"], "plan");
    preview(&book, request, &[("census", LIVES)]).refuses("plans");
}

#[test]
fn a_numbered_class_is_the_same_however_it_is_written_and_a_missing_one_is_named() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let rows = ["1", "01", "1.0", "Class 1", "10", ""].map(|class| format!("0.01,1000,{class}\n"));
    let census = format!("rate,salary,class\n{}", rows.concat());
    let plan = json!({"all": {"multiple": 1, "classes": {"1": {"multiple": 5}}}});
    let quote = preview(&book, json!({"plan": plan}), &[("census", &census)]).ok();
    assert_eq!(quote["base_premium"], "220.00");
    assert!(warns(&quote, "class_without_lives"));
}

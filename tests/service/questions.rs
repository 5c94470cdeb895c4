//! Every kind of question, answered by a program, by the command, and in a browser on both forms.

use std::collections::BTreeSet;
use std::path::Path;

use crate::chromium::Browser;
use crate::prelude::*;
use crate::question_cases::{self, Case, Holds};

const COVER_STARTS: &str = "2025-07-01";

fn start() -> TestApp {
    let app = TestApp::start();
    question_cases::portfolio(&app, "one-line", &["all"]);
    question_cases::portfolio(&app, "two-lines", &["death", "disability"]);
    app
}

fn portfolio_of(case: &Case) -> &'static str {
    if case.needs_two_lines() { "two-lines" } else { "one-line" }
}

fn kind_of(holds: Holds) -> &'static str {
    match holds {
        Holds::Experience => "experience",
        Holds::Census => "census",
        Holds::Claims => "claims",
        Holds::RateTable => "rate_table",
        Holds::Basis => "basis",
    }
}

fn dry_run(book: &Api, kind: &str, parameters: &[(&str, &str)], file: &[u8]) -> Answer {
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(parameters)
        .append_pair("dry_run", "true")
        .finish();
    match kind {
        "rate_table" => book.send("PUT", &format!("/rate-tables/new?{query}"), file),
        "basis" => book.send("PUT", &format!("/bases/new?{query}"), file),
        _ => book.send("POST", &format!("/{kind}?{query}"), file),
    }
}

/// The question of the case's kind that takes the `wanted` value, as a choice or typed.
fn question_for<'a>(problem: &'a Value, case: &Case, wanted: &str) -> &'a Value {
    let takes_value = |question: &Value| {
        let is_typed = question["choices"].as_array().unwrap().is_empty();
        is_typed || choice_ending_with(question, wanted).is_some()
    };
    let mut questions = problem["questions"].as_array().into_iter().flatten();
    let question = questions.find(|question| takes_value(question) && question["kind"] == case.kind);
    question.unwrap_or_else(|| panic!("{}: {problem}", case.kind))
}

/// A choice's value may begin with earlier answers, so only its end is compared.
fn choice_ending_with<'a>(question: &'a Value, wanted: &str) -> Option<&'a str> {
    let choices = question["choices"].as_array().unwrap();
    choices.iter().map(|choice| choice["value"].as_str().unwrap()).find(|value| value.ends_with(wanted))
}

#[test]
fn a_program_answers_every_kind_of_question_from_its_values() {
    let app = start();
    for case in question_cases::all() {
        let book = app.at(portfolio_of(&case));
        let problem = dry_run(&book, kind_of(case.holds), case.fields, &case.file).json();
        let (parameter, wanted) = case.answer.split_once('=').unwrap();
        let question = question_for(&problem, &case, wanted);
        assert_eq!((&problem["status"], &question["parameter"]), (&json!(422), &json!(parameter)));
        assert!(!question["text"].as_str().unwrap().contains(['=', '_', '`']), "{question}");

        let value = choice_ending_with(question, wanted).unwrap_or(wanted);
        let mut parameters =
            Vec::from_iter(case.fields.iter().copied().filter(|&(name, _)| name != parameter));
        let kind = if parameter == "kind" {
            value
        } else {
            parameters.push((parameter, value));
            kind_of(case.holds)
        };
        let read = dry_run(&book, kind, &parameters, &case.file).ok();
        assert_near(&read["totals"][case.total_name], case.total);
    }

    let document = app.get("/openapi.json").ok();
    let kinds = document["components"]["schemas"]["QuestionKind"]["enum"].as_array().unwrap();
    let mut answered = BTreeSet::from_iter(question_cases::all().into_iter().map(|case| case.kind));
    // No import raises this one. `packs/past.rs` answers it.
    answered.insert("past_sizes");
    assert_eq!(answered, kinds.iter().map(|kind| kind.as_str().unwrap()).collect());
}

#[test]
fn a_question_names_its_rows_and_columns_and_its_choices_keep_earlier_answers() {
    let app = start();
    let book = app.at("one-line");
    let dashes =
        dry_run(&book, "experience", &[], b"Policy,Year,Lives,Deaths\nA,2022,5,-\nA,2023,5,1\nA,2024,5,-")
            .json();
    assert_eq!(
        [&dashes["questions"][0]["rows"], &dashes["questions"][0]["columns"]],
        [&json!([2, 4]), &json!(["Deaths"])]
    );

    let census = b"Geschl.,Age,Remuneration\nM,40,60000";
    let request = json!({"rate_table": "flat", "plan": "double"}).to_string();
    let preview = |query: &str| {
        book.multipart(
            &format!("/quotes/preview?{query}"),
            &[("request", request.as_bytes()), ("census", census)],
        )
    };
    let question =
        preview("census.columns=salary:Remuneration").problem(422, "invalid_census")["questions"][0].take();
    assert_eq!(
        [&question["parameter"], &question["choices"][0]["value"]],
        ["census.columns", "salary:Remuneration,sex:Geschl."]
    );
    assert_eq!(preview("census.columns=salary:Remuneration,sex:Geschl.").ok()["premium"], "240.00");

    // Lives that came as JSON have no parameters to answer with.
    let lives = json!([{"age": 40, "benefit": 1}, {"age": 40, "sex": "M", "benefit": 1}]);
    let from_json = book.post("/quotes/preview", json!({"rate_table": "flat", "census": lives}));
    assert_eq!(from_json.problem(422, "invalid_census").get("questions"), None);
}

#[test]
fn the_command_prints_the_flag_for_each_answer_and_lists_add_up() {
    let app = start();
    let folder = scratch_folder();
    let file = folder.path().join("book.csv");
    std::fs::write(&file, "Who's it,When,Lives\nA,2024,100").unwrap();
    let import = |flags: &[&str]| {
        let mut command = credrate();
        command
            .arg("import")
            .arg(&file)
            .args(["--url", &app.address, "-p", "one-line", "--dry-run"])
            .args(flags)
            .env("CREDRATE_KEY", ADMIN_KEY);
        command
    };

    let printed = failure_of(&mut import(&[]));
    assert!(
        printed.contains("Which column holds the contract?\n  --set 'columns=contract:Who'\\''s it'"),
        "{printed}"
    );
    assert!(
        printed.contains("--set columns=year:When") && printed.contains("--set contract=VALUE"),
        "{printed}"
    );

    let read = output_of(&mut import(&["--set", "columns=contract:Who's it", "--set", "columns=year:When"]));
    assert_eq!(serde_json::from_str::<Value>(&read).unwrap()["totals"]["exposure"], 100.0);
}

impl Browser {
    fn set_fields(&self, fields: &[(&str, &str)]) {
        for &(name, value) in fields {
            match name {
                "valued_on" | "claims_from" | "effective_date" => self.set_day(name, value),
                "rate_table" | "plan" | "totals" => self.choose(name, value),
                _ => self.fill(name, value),
            }
        }
    }

    fn drop_file(&self, field: &str, folder: &Path, content: &[u8]) {
        // The number gives each file a new name.
        let number = std::fs::read_dir(folder).unwrap().count();
        let path = folder.join(format!("{field}-{number}"));
        std::fs::write(&path, content).unwrap();
        self.fill(field, path.to_str().unwrap());
    }

    /// `prefix` is the file's name on the quote form.
    fn answer(&self, case: &Case, prefix: &str) {
        let (parameter, value) = case.answer.split_once('=').unwrap();
        let typed_field = format!("typed.{prefix}{parameter}");
        match case.kind {
            "valued_on" => {
                self.set_day(&typed_field, value);
                self.press("Answer");
            }
            "contract" | "year" => {
                self.fill(&typed_field, value);
                self.press("Answer");
            }
            kind => {
                let choice = format!("{prefix}{}", case.answer);
                self.click(&format!("//fieldset[@data-kind='{kind}']//input[@value='{choice}']"));
            }
        }
    }

    fn figure(&self, xpath: &str) -> f64 {
        self.text(xpath).replace(',', "").parse().unwrap()
    }

    fn control_total(&self, name: &str) -> f64 {
        let label = format!("{}{}", name[..1].to_uppercase(), name[1..].replace('_', " "));
        self.figure(&format!("//h3[.='Control totals']/following::td[.='{label}']/following-sibling::td"))
    }

    fn open_quote_form(&self, app: &TestApp, portfolio: &str) {
        self.open(&format!(
            "{}/portfolios/{portfolio}/quote?effective_date={COVER_STARTS}&fit={}",
            app.address,
            fit_of(app, portfolio)
        ));
    }
}

/// The fit is named, because it is in force only from the day on which the test runs.
fn fit_of(app: &TestApp, portfolio: &str) -> String {
    app.at(portfolio).preview(json!({"contract": "A"}))["provenance"]["fit"].as_str().unwrap().into()
}

#[test]
fn every_kind_of_question_is_answered_on_the_import_page() {
    let Some(browser) = Browser::start() else { return };
    let app = start();
    let folder = scratch_folder();
    browser.sign_in(&app, ADMIN_KEY);
    for case in question_cases::all() {
        browser.open(&format!("{}/portfolios/{}/imports", app.address, portfolio_of(&case)));
        browser.choose("kind", kind_of(case.holds));
        browser.set_fields(case.fields);
        browser.drop_file("file", folder.path(), &case.file);
        browser.picture(&format!("import-{}", case.kind));
        assert_eq!(browser.script("document.querySelector('#store').hidden"), true, "{}", case.kind);
        browser.answer(&case, "");
        assert_eq!(browser.control_total(case.total_name), case.total, "{}", case.kind);
        assert_eq!(browser.script("document.querySelector('#store').hidden"), false, "{}", case.kind);
    }
}

#[test]
fn every_kind_of_question_that_a_quotes_files_can_raise_is_answered_on_the_quote_page() {
    let Some(browser) = Browser::start() else { return };
    let app = start();
    let folder = scratch_folder();
    browser.sign_in(&app, ADMIN_KEY);
    for case in question_cases::all().into_iter().filter(|case| case.arises_in_quotes) {
        browser.open_quote_form(&app, portfolio_of(&case));
        let fields: Vec<_> = case.fields.iter().copied().filter(|&(name, _)| name != "age_on").collect();
        browser.set_fields(&fields);
        let is_census = case.holds == Holds::Census;
        let (file_field, prefix) = if is_census { ("file", "census.") } else { ("history_file", "history.") };
        browser.drop_file(file_field, folder.path(), &case.file);
        browser.press("Preview");
        browser.picture(&format!("quote-{}", case.kind));
        assert!(!browser.text("//*[@class='problem']").contains('='), "{}: no parameter is shown", case.kind);

        browser.answer(&case, prefix);
        let figure = if is_census {
            browser.figure("//*[@id='premium']")
        } else {
            browser.control_total(case.total_name)
        };
        assert_eq!(figure, case.total, "{}", case.kind);
    }
}

#[test]
fn on_the_quote_page_any_header_is_mapped_by_hand_and_an_answer_goes_with_its_file() {
    let Some(browser) = Browser::start() else { return };
    let app = start();
    let folder = scratch_folder();
    browser.sign_in(&app, ADMIN_KEY);
    browser.open_quote_form(&app, "one-line");
    browser.choose("rate_table", "flat");
    browser.drop_file(
        "file",
        folder.path(),
        "Amounts in thousands\nFornavn;Kjønn;Alder;Dekning\n<b>Kari</b>;F;40;100\nOla;M;41;200".as_bytes(),
    );
    browser.press("Preview");
    browser.sees("<b>Kari</b>");
    for (ours, theirs) in [("benefit", "Dekning"), ("sex", "Kjønn"), ("age", "Alder")] {
        browser.click(&format!("//details[@open]//option[@value='census.columns={ours}:{theirs}']"));
    }
    browser.picture("quote-mapping");
    browser.click("//fieldset//input[@value='census.money_unit=thousands']");
    assert_eq!(browser.figure("//*[@id='premium']"), 500.0);
    browser.sees("Census: Amounts are in thousands");

    browser.drop_file("file", folder.path(), b"Sex,Age,Benefit\nM,40,150000");
    browser.press("Preview");
    assert_eq!(browser.figure("//*[@id='premium']"), 300.0);
    browser.sees("the answers about the last one no longer hold");

    browser.drop_file("history_file", folder.path(), b"Year,2023,2024\nLives,100,110\nDeaths,1,2");
    browser.press("Preview");
    assert_eq!(browser.figure("//h2[.='History']/following::td[.='Claim count']/following-sibling::td"), 3.0);
    browser.drop_file("history_file", folder.path(), b"Sex,Age,Benefit\nM,40,150000");
    browser.press("Preview");
    browser.sees("Then drop it in the other box");

    browser.open_quote_form(&app, "one-line");
    browser.set_fields(&[("rate_table", "flat"), ("plan", "double")]);
    browser.drop_file("file", folder.path(), b"Sex,Age,Salary\nM,40,50000\nF,41,");
    browser.press("Preview");
    browser.sees("Row 3, salary: is needed");
}

#[test]
fn the_import_page_says_which_table_it_replaces_and_the_first_click_on_store_counts() {
    let Some(browser) = Browser::start() else { return };
    let app = start();
    let folder = scratch_folder();
    let book = app.at("one-line");
    book.send("PUT", "/rate-tables/default", "age,rate\n40,0.002").ok();
    browser.sign_in(&app, ADMIN_KEY);
    browser.press("one-line");
    browser.press("Data");
    browser.choose("kind", "rate_table");
    browser.drop_file("file", folder.path(), b"Rates per mille\nAge,Rate\n40,2.5");
    browser.click("//fieldset//input[@value='rate_unit=per_mille']");
    browser.sees("as a new version of the table default, in the place of version 1");
    browser.drop_file("file", folder.path(), b"Age,Rate\n40,0.0025");
    browser.sees("no longer hold");
    browser.fill("table_name", "second");
    browser.click("//button[.='Store']");
    assert_eq!(book.get("/rate-tables/second").ok()["rates"][0]["rate"], 0.0025);
    assert_eq!(book.get("/rate-tables/default").ok()["version"], 1);

    browser.press("Data");
    browser.choose("kind", "claims");
    browser.drop_file(
        "file",
        folder.path(),
        b"contract,year,amount,status\nA,2023,50000,Paid\nA,2023,50000,Denied",
    );
    browser.sees("Does it have every claim?");
    browser.sees("Declined claims, not counted");
    browser.picture("import-loss-run");
}

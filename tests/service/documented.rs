//! The commands of the README and of the worked examples, run as they are printed.

use std::path::Path;
use std::process::Command;

use crate::lifelike;
use crate::prelude::*;

/// The days of the examples as printed, and moved so far back that they have passed whenever the test runs.
const YEARS_BACK: [i32; 2] = [0, 20];

/// The fenced blocks of one language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)).map(String::from).collect()
}

/// The text with each of its dates some years earlier.
fn earlier(text: &str, years: i32) -> String {
    let mut moved = text.to_owned();
    for year in 2020..=2030 {
        moved = moved.replace(&format!("{year}-"), &format!("{}-", year - years));
    }
    moved
}

/// Runs the commands against the test's service, and stops at the first that fails or is refused.
fn run(app: &TestApp, folder: &Path, commands: &str) -> String {
    let program = credrate();
    let preamble = format!(
        "set -euo pipefail
         curl() {{ command curl --noproxy '*' -sS --fail-with-body \"$@\"; echo; }}
         credrate() {{ {:?} \"$@\"; }}\n",
        program.get_program()
    );
    let commands = commands.replace("http://127.0.0.1:8080", &app.address).replace("YOUR_KEY", ADMIN_KEY);
    output_of(Command::new("bash").arg("-c").arg(preamble + &commands).current_dir(folder))
}

/// Forty contracts, among them the one that the README quotes.
fn readme_book() -> String {
    let mut book = "contract,risk_group,period_start,period_end,expected_claims,claim_count\n".to_owned();
    for contract in 1001..1041 {
        for year in 2021..=2026 {
            let count = (contract * year) % 3 + contract % 4;
            book += &format!("{contract},county,{year}-01-01,{year}-12-31,1.4,{count}\n");
        }
    }
    book
}

#[test]
fn the_readmes_five_calls_give_a_premium_before_and_after_its_day() {
    if program("curl").is_none() {
        return;
    }
    let calls = blocks(include_str!("../../README.md"), "sh").pop().unwrap();
    let premiums = YEARS_BACK.map(|years| {
        let (app, folder) = (TestApp::start(), scratch_folder());
        std::fs::write(folder.path().join("book.csv"), earlier(&readme_book(), years)).unwrap();
        let printed = run(&app, folder.path(), &earlier(&calls, years));
        let quote: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
        amount(&quote["premium"])
    });
    assert!((premiums[0] - premiums[1]).abs() < 0.011, "{premiums:?}");
}

#[test]
fn the_renewal_list_is_made_before_and_after_its_january() {
    if program("curl").is_none() || program("jq").is_none() {
        return;
    }
    let page = include_str!("../../docs/renewal-list.md");
    let book = lifelike::simulate(1, 300, None);
    let due_in_january = book.schemes.iter().filter(|scheme| scheme.anniversary == 0).collect::<Vec<_>>();
    let list = blocks(page, "json")[0].replace("S-104", &due_in_january[0].name);
    for years in YEARS_BACK {
        let (app, folder) = (TestApp::start(), scratch_folder());
        for (name, text) in
            [("book.csv", &book.experience), ("claims.csv", &book.claims), ("list.json", &list)]
        {
            std::fs::write(folder.path().join(name), earlier(text, years)).unwrap();
        }
        run(&app, folder.path(), &earlier(&blocks(page, "sh").concat(), years));
        let trial = std::fs::read_to_string(folder.path().join("trial.csv")).unwrap();
        assert_eq!(trial.lines().skip(1).count(), due_in_january.len());
        assert_eq!(app.database.sql("SELECT count(*) FROM quotes"), (due_in_january.len() + 1).to_string());
    }
}

#[test]
fn the_nightly_job_renews_the_two_schemes_that_are_due_once() {
    if program("curl").is_none() {
        return;
    }
    let page = include_str!("../../docs/nightly.md");
    assert_eq!(blocks(page, "json")[0].trim(), include_str!("../../examples/nightly/night.json").trim());
    let [once, every_night] = <[String; 2]>::try_from(blocks(page, "sh")).unwrap();
    let app = TestApp::start();
    run(&app, &tool("examples/nightly"), &[once, every_night.clone(), every_night].concat());
    let quotes = app.at("nightly").items("/quotes");
    assert_eq!(Vec::from_iter(quotes.iter().map(|quote| &quote["contract"])), ["S-103", "S-101"]);
}

#[test]
fn each_papers_worked_example_prints_what_its_page_says() {
    if program("curl").is_none() || program("jq").is_none() {
        return;
    }
    let app = TestApp::start();
    let pages: Vec<_> =
        std::fs::read_dir(tool("docs/papers")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(pages.len(), 5);
    for path in pages {
        let page = std::fs::read_to_string(&path).unwrap();
        let printed = run(&app, scratch_folder().path(), &blocks(&page, "sh").concat());
        let promised = blocks(&page, "text").concat();
        assert!(!promised.is_empty());
        assert_eq!(
            Vec::from_iter(printed.split_whitespace()),
            Vec::from_iter(promised.split_whitespace()),
            "{path:?}"
        );
    }
}

#[test]
fn a_day_to_take_effect_on_needs_an_activation() {
    let app = TestApp::start();
    let book = small_portfolio(&app);
    book.post("/models/default/fits", json!({"effective_from": "2001-01-01"})).refuses("effective_from");
    let refused = book.post("/quotes", json!({"contract": "A", "effective_date": "2001-01-01"}));
    assert!(refused.problem(409, "no_fit_in_force")["detail"].as_str().unwrap().contains("effective_from"));
}

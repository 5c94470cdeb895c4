//! Back-tests `auto` on the real books that `../shared/data/panels/scores.csv` lists, and prints the table of `docs/backtests.md`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde_json::json;

use self::support::*;

const PEERS: [&str; 4] = ["actuar", "boosted_trees", "released_auto", "sketch"];

type Record = HashMap<String, String>;

/// The usable rows of a book's latest twelve years, and the latest three years that have three before them.
fn prepared(file: &Path, test: &Record) -> (Vec<u8>, Vec<i32>) {
    let mut reader = csv::Reader::from_path(file).unwrap();
    let header = reader.headers().unwrap().clone();
    let cell = |row: &csv::StringRecord, name: &str| {
        header.iter().position(|own| own == name).map(|at| row[at].to_owned())
    };
    let number =
        |row: &csv::StringRecord, name: &str| cell(row, name).and_then(|text| text.parse::<f64>().ok());
    let is_usable = |row: &csv::StringRecord| {
        number(row, &test["volume"]) > Some(0.0)
            && number(row, &format!("claim_{}", test["measure"])) >= Some(0.0)
            && cell(row, "line").is_none_or(|line| line == test["line"] || test["line"].is_empty())
    };
    let rows: Vec<_> = reader.records().map(Result::unwrap).filter(is_usable).collect();
    let year = |row: &csv::StringRecord| number(row, "year").unwrap() as i32;
    let years: Vec<i32> = rows.iter().map(year).collect::<BTreeSet<_>>().into_iter().collect();
    let years = &years[years.len().saturating_sub(12)..];
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&header).unwrap();
    rows.iter().filter(|row| years.contains(&year(row))).for_each(|row| writer.write_record(row).unwrap());
    (writer.into_inner().unwrap(), years[years.len().saturating_sub(3).max(3)..].to_vec())
}

fn deviance_removed(book: &Api, folder: &Path, test: &Record) -> f64 {
    let (file, years) = prepared(&folder.join(&test["file"]), test);
    // The rule of the peers' scores takes a column's kind from its values alone.
    let named = test["factors"].replace("region", "region:category").replace(' ', ",");
    book.send(
        "POST",
        &format!("/experience?factors={}", if named.is_empty() { "none" } else { &named }),
        file,
    )
    .ok();
    book.put(
        "/models/default",
        json!({"method": "auto", "measure": test["measure"], "volume": test["volume"]}),
    )
    .ok();
    let result = book.post("/backtests", json!({"years": years})).ok();
    100.0 * result["models"][0]["deviance_removed"].as_f64().unwrap_or_else(|| panic!("{result}"))
}

fn print_row(name: &str, measure: &str, scores: [f64; 5]) {
    println!("| {name} | {measure} | {} |", scores.map(|score| format!("{score:.1}")).join(" | "));
}

fn main() {
    let folder = shared_folder().expect("the real books are not here").join("data/panels");
    let tests: Vec<Record> = csv::Reader::from_path(folder.join("scores.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect();
    let app = TestApp::start();
    println!("| Book | Measure | actuar | Boosted trees | First release's `auto` | Prototype | `auto` |");
    println!("| --- | --- | --: | --: | --: | --: | --: |");
    let mut means = [0.0; 5];
    let mut shortfall = 0.0_f64;
    for (index, test) in tests.iter().enumerate() {
        let ours = deviance_removed(&app.portfolio(&format!("book{index}")), &folder, test);
        let [actuar, trees, released, prototype] = PEERS.map(|peer| test[peer].parse().unwrap());
        let scores = [actuar, trees, released, prototype, ours];
        let name =
            format!("{} {}", test["file"].trim_start_matches("../").trim_end_matches(".csv"), test["line"]);
        print_row(name.trim(), &test["measure"], scores);
        means.iter_mut().zip(scores).for_each(|(mean, score)| *mean += score / tests.len() as f64);
        shortfall = shortfall.max(actuar - ours);
    }
    print_row("Mean", "", means);
    assert!(
        means[4] >= 41.0 && shortfall <= 1.5,
        "the mean is {:.2}, and the worst is {shortfall:.2} below actuar",
        means[4]
    );
}

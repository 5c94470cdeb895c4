//! Back-tests `auto` on the real books that `../shared/data/panels/scores.csv` lists,
//! and prints the table of `docs/explanation/backtests.md`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde_json::json;

use self::support::*;

const PEERS: [&str; 2] = ["actuar", "boosted_trees"];

/// A book is cut down to this many of its latest years.
const YEARS_KEPT: usize = 12;
const YEARS_TESTED: usize = 3;
/// A year is only tested if at least this many come before it.
const LEAST_YEARS_BEFORE: usize = 3;

/// The least mean of the deviance removed, in per cent.
const LEAST_MEAN: f64 = 41.0;
/// The most percentage points by which any book may fall short of actuar.
const MOST_SHORTFALL: f64 = 1.5;

/// A row of `scores.csv`, by column.
type Record = HashMap<String, String>;

/// The usable rows of a book's latest years as a CSV file, and the years to test.
fn prepared(file: &Path, test: &Record) -> (Vec<u8>, Vec<i32>) {
    let mut reader = csv::Reader::from_path(file).unwrap();
    let header = reader.headers().unwrap().clone();
    let cell = |row: &csv::StringRecord, name: &str| {
        let index = header.iter().position(|column| column == name)?;
        Some(row[index].to_owned())
    };
    let number = |row: &csv::StringRecord, name: &str| cell(row, name)?.parse::<f64>().ok();
    let is_usable = |row: &csv::StringRecord| {
        let claims_column = format!("claim_{}", test["measure"]);
        number(row, &test["volume"]).is_some_and(|volume| volume > 0.0)
            && number(row, &claims_column).is_some_and(|claims| claims >= 0.0)
            && cell(row, "line").is_none_or(|line| line == test["line"] || test["line"].is_empty())
    };
    let rows: Vec<_> = reader.records().map(Result::unwrap).filter(is_usable).collect();

    let year = |row: &csv::StringRecord| number(row, "year").unwrap() as i32;
    let years: Vec<i32> = rows.iter().map(year).collect::<BTreeSet<_>>().into_iter().collect();
    let years = &years[years.len().saturating_sub(YEARS_KEPT)..];

    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&header).unwrap();
    for row in rows.iter().filter(|row| years.contains(&year(row))) {
        writer.write_record(row).unwrap();
    }
    let first_tested = years.len().saturating_sub(YEARS_TESTED).max(LEAST_YEARS_BEFORE);
    (writer.into_inner().unwrap(), years[first_tested..].to_vec())
}

fn deviance_removed(book: &Api, folder: &Path, test: &Record) -> f64 {
    let (file, years) = prepared(&folder.join(&test["file"]), test);
    // The rule of the peers' scores takes a column's kind from its values alone.
    let named = test["factors"].replace("region", "region:category").replace(' ', ",");
    let factors = if named.is_empty() { "none" } else { &named };
    book.send("POST", &format!("/experience?factors={factors}"), file).ok();

    let model = json!({"method": "auto", "measure": test["measure"], "volume": test["volume"]});
    book.put("/models/default", model).ok();
    let result = book.post("/backtests", json!({"years": years})).ok();
    100.0 * result["models"][0]["deviance_removed"].as_f64().unwrap_or_else(|| panic!("{result}"))
}

fn print_row(name: &str, measure: &str, scores: [f64; 3]) {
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
    println!("| Book | Measure | actuar | Boosted trees | `auto` |");
    println!("| --- | --- | --: | --: | --: |");
    let mut means = [0.0; 3];
    let mut shortfall = 0.0_f64;
    for (index, test) in tests.iter().enumerate() {
        let ours = deviance_removed(&app.portfolio(&format!("book{index}")), &folder, test);
        let [actuar, trees] = PEERS.map(|peer| test[peer].parse().unwrap());
        let scores = [actuar, trees, ours];
        let name =
            format!("{} {}", test["file"].trim_start_matches("../").trim_end_matches(".csv"), test["line"]);
        print_row(name.trim(), &test["measure"], scores);
        for (mean, score) in means.iter_mut().zip(scores) {
            *mean += score / tests.len() as f64;
        }
        shortfall = shortfall.max(actuar - ours);
    }
    print_row("Mean", "", means);
    let [.., our_mean] = means;
    assert!(
        our_mean >= LEAST_MEAN && shortfall <= MOST_SHORTFALL,
        "the mean is {our_mean:.2}, and the worst is {shortfall:.2} below actuar"
    );
}

//! What a release stored and answered, held against today's program to the last digit.
//!
//! `tests/corpus` has a database that commit 797b5c3 filled, and every call that it answered on the way.

mod compare;
mod script;

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::compare::Comparer;
use crate::prelude::*;
use crate::restore::{keep_dump, restore};

/// The calls whose released answer was wrong, by a label that they carry. Each must now differ.
const CORRECTED: &[(&str, &str)] = &[
    ("headcount", "A history's exposure was ignored where a census gave its volumes."),
    ("stale base", "A default base premium came from the fit's revision, and not the latest."),
    ("comparison", "Lapsed contracts counted in the mean absolute change."),
];

/// The same for calls that differ only where the fit is made anew.
const CORRECTED_IN_NEW_FITS: &[(&str, &str)] = &[
    ("auto", "A new fit of `auto` chooses anew."),
    ("auto-amount", "A new fit of `auto` chooses anew."),
    ("optimal-cap", "The optimal cap was chosen for a factor that the fit does not give."),
    ("robust", "One contract could decide the book's variances."),
    ("impact-decay", "The limit on a claim's impact ignored the decay."),
    ("impact-classes", "Volume classes left their groups out of balance."),
    ("multiline", "Covariances that were noise could let a claim lower a premium."),
];

#[derive(Serialize, Deserialize)]
struct Call {
    labels: Vec<String>,
    /// Whether it is made on the finished database, so that it can be made again there.
    is_repeatable: bool,
    method: String,
    path: String,
    body: String,
    status: u16,
    /// A file is kept as one string.
    answer: Value,
}

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus").join(name)
}

fn content(answer: &Answer) -> Value {
    serde_json::from_slice(&answer.body).unwrap_or_else(|_| answer.text().into())
}

fn recorded_calls() -> Vec<Call> {
    let unpacked = flate2::read::GzDecoder::new(File::open(file("calls.ndjson.gz")).unwrap());
    BufReader::new(unpacked).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
}

fn assert_same_answers(api: &Api, calls: impl Iterator<Item = Call>, corrected: &[(&str, &str)]) {
    let mut comparer = Comparer::default();
    let mut unexpected = Vec::new();
    let mut unseen = corrected.to_vec();
    for call in calls {
        let answer =
            api.send(&call.method, &comparer.with_new_ids(&call.path), comparer.with_new_ids(&call.body));
        let Some(difference) = comparer.first_difference(&call, answer.status, &content(&answer)) else {
            continue;
        };
        let is_about = |(label, _): &(&str, &str)| call.labels.iter().any(|own| own == label);
        if corrected.iter().any(is_about) {
            unseen.retain(|correction| !is_about(correction));
        } else {
            unexpected.push(format!("{:?} {} {}: {difference}", call.labels, call.method, call.path));
        }
    }
    assert!(unexpected.is_empty(), "{} answers changed:\n{}", unexpected.len(), unexpected.join("\n"));
    assert!(unseen.is_empty(), "listed as corrected, and unchanged: {unseen:?}");
}

#[test]
fn the_released_database_reads_replays_and_answers_as_it_did() {
    let app = restore(&file("database.sql.gz"));
    let stored = app.database.sql("SELECT answer FROM quotes");
    assert!(stored.lines().count() > 700);
    for answer in stored.lines() {
        app.assert_replays(&serde_json::from_str(answer).unwrap());
    }
    assert_same_answers(&app, recorded_calls().into_iter().filter(|call| call.is_repeatable), CORRECTED);
}

#[test]
fn the_same_calls_on_an_empty_database_get_the_released_answers() {
    let corrected = [CORRECTED, CORRECTED_IN_NEW_FITS].concat();
    assert_same_answers(&TestApp::start(), recorded_calls().into_iter(), &corrected);
}

#[test]
#[ignore = "writes the corpus, with the program that RELEASED_CREDRATE names"]
fn record() {
    let program =
        std::env::var_os("RELEASED_CREDRATE").expect("RELEASED_CREDRATE names the released program");
    let database = Database::new();
    let mut serve = std::process::Command::new(program);
    serve.arg("serve").env("DATABASE_URL", &database.url).env("CREDRATE_ADMIN_KEY", ADMIN_KEY);
    let calls = script::run(&Replica::start(&mut serve));
    keep_dump(&database, &file("database.sql.gz"));
    let target = File::create(file("calls.ndjson.gz")).unwrap();
    let mut packed = flate2::write::GzEncoder::new(target, flate2::Compression::best());
    calls.iter().for_each(|call| writeln!(packed, "{}", json!(call)).unwrap());
    packed.finish().unwrap();
}

//! What the releases stored and answered, held against today's program to the last digit.
//!
//! For each release, `tests/corpus` has a database that it filled, every call that it answered on the way, and the
//! right answer to each call that it got wrong.

mod compare;
mod dated_script;
mod script;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::compare::Comparer;
use crate::prelude::*;
use crate::restore::{keep_dump, restore};

/// Why a released answer was wrong, by a label that its call carries. No other call may have a corrected answer.
const CORRECTIONS: &[(&str, &str)] = &[
    ("headcount", "A history's exposure was ignored where a census gave its volumes."),
    ("stale base", "A default base premium came from the fit's revision, and not the latest."),
    ("comparison", "Lapsed contracts counted in a comparison of fits."),
    ("auto", "A new fit of `auto` chooses anew."),
    ("auto-amount", "A new fit of `auto` chooses anew."),
    ("optimal-cap", "The optimal cap was chosen for a factor that the fit does not give."),
    ("robust", "One contract could decide the book's variances."),
    ("impact-decay", "The limit on a claim's impact ignored the decay."),
    ("impact-classes", "Volume classes left their groups out of balance."),
    ("power", "The curve's last digit came from the platform's `powf`."),
    (
        "multiline",
        "Covariances that were noise could let a claim lower a premium, and real ones were shrunk away.",
    ),
    ("legal", "A contract above a legal limit lost its credibility to the floor."),
    ("layer", "A layer was priced on a base premium for whole claims."),
    ("estimate", "A client's own estimate changed its correlation with the market."),
];

#[derive(Serialize, Deserialize)]
struct Call {
    labels: Vec<String>,
    /// Whether the call was made on the finished database, so that it can be made again there.
    is_repeatable: bool,
    method: String,
    path: String,
    body: String,
    #[serde(flatten)]
    reply: Reply,
}

impl Call {
    /// Whether `CORRECTIONS` gives a reason why the released answer was wrong.
    fn has_correction(&self) -> bool {
        self.labels.iter().any(|label| CORRECTIONS.iter().any(|(corrected, _)| corrected == label))
    }
}

#[derive(Serialize, Deserialize)]
struct Reply {
    status: u16,
    /// A file is kept as one string.
    answer: Value,
}

impl Reply {
    fn of(answer: &Answer) -> Self {
        let content = serde_json::from_slice(&answer.body).unwrap_or_else(|_| answer.text().into());
        Self { status: answer.status, answer: content }
    }
}

/// Where a release's calls are made again.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    ItsDatabase,
    Empty,
}

/// The replies that differ from a release's, by the number of their call.
type Corrected = BTreeMap<usize, Reply>;

/// A release, named by its commit.
#[derive(Clone, Copy)]
struct Release(&'static str);

const FIRST: Release = Release("797b5c3");
const SECOND: Release = Release("cfc0c80");

fn read_lines<T: DeserializeOwned>(file: PathBuf) -> Vec<T> {
    let unpacked = flate2::read::GzDecoder::new(File::open(file).unwrap());
    BufReader::new(unpacked).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect()
}

fn write_lines(file: PathBuf, items: impl IntoIterator<Item = impl Serialize>) {
    let mut packed = flate2::write::GzEncoder::new(File::create(file).unwrap(), flate2::Compression::best());
    for item in items {
        writeln!(packed, "{}", json!(item)).unwrap();
    }
    packed.finish().unwrap();
}

impl Release {
    fn file(self, name: &str) -> PathBuf {
        tool("tests/corpus").join(self.0).join(name)
    }

    fn file_of_corrected(self, start: Start) -> PathBuf {
        match start {
            Start::ItsDatabase => self.file("corrected-on-its-database.ndjson.gz"),
            Start::Empty => self.file("corrected-on-an-empty-database.ndjson.gz"),
        }
    }

    fn open(self, start: Start) -> TestApp {
        match start {
            Start::ItsDatabase => restore(&self.file("database.sql.gz")),
            Start::Empty => TestApp::start(),
        }
    }

    /// Makes the release's calls again, and returns the changed replies. Each needs a reason in `CORRECTIONS`.
    fn changed_replies(self, api: &Api, start: Start) -> Corrected {
        let mut comparer = Comparer::default();
        let mut changed = Corrected::new();
        let mut unexplained = Vec::new();
        for (number, call) in read_lines::<Call>(self.file("calls.ndjson.gz")).into_iter().enumerate() {
            if start == Start::ItsDatabase && !call.is_repeatable {
                continue;
            }
            let (path, body) = (comparer.with_new_ids(&call.path), comparer.with_new_ids(&call.body));
            let reply = Reply::of(&api.send(&call.method, &path, body));
            let Some(difference) = comparer.first_difference(&call.reply, &reply) else { continue };
            if call.has_correction() && reply.status < 500 {
                changed.insert(number, reply);
            } else {
                unexplained.push(format!("{:?} {} {}: {difference}", call.labels, call.method, call.path));
            }
        }
        assert!(unexplained.is_empty(), "{} answers changed:\n{}", unexplained.len(), unexplained.join("\n"));
        changed
    }

    fn assert_answers(self, api: &Api, start: Start) {
        let changed = self.changed_replies(api, start);
        let corrected: Corrected = read_lines(self.file_of_corrected(start)).into_iter().collect();
        assert_eq!(Vec::from_iter(changed.keys()), Vec::from_iter(corrected.keys()), "the calls that differ");

        let mut comparer = Comparer::default();
        for (number, expected) in &corrected {
            assert_eq!(comparer.first_difference(expected, &changed[number]), None, "call {number}");
        }
    }

    fn assert_database_opens_whole(self) {
        let app = self.open(Start::ItsDatabase);
        let recorded = app.database.recorded_answers();
        assert!(recorded.len() > 700);
        for answer in &recorded {
            app.assert_replays(answer);
        }
        self.assert_answers(&app, Start::ItsDatabase);
    }
}

#[test]
fn the_first_releases_database_reads_replays_and_answers_as_it_did() {
    FIRST.assert_database_opens_whole();
}

#[test]
fn the_second_releases_database_reads_replays_and_answers_as_it_did() {
    SECOND.assert_database_opens_whole();
}

#[test]
fn the_first_releases_calls_get_its_answers_on_an_empty_database() {
    FIRST.assert_answers(&TestApp::start(), Start::Empty);
}

#[test]
fn the_second_releases_calls_get_its_answers_on_an_empty_database() {
    SECOND.assert_answers(&TestApp::start(), Start::Empty);
}

#[test]
#[ignore = "writes the latest release's corpus; TESTED_PROGRAM must name that release's program"]
fn record_the_latest_release() {
    assert!(std::env::var_os("TESTED_PROGRAM").is_some(), "TESTED_PROGRAM names the released program");
    let app = TestApp::start();
    let mut calls = script::run(&app);
    calls.extend(dated_script::run(&app));
    keep_dump(&app.database, &SECOND.file("database.sql.gz"));
    write_lines(SECOND.file("calls.ndjson.gz"), calls);
}

#[test]
#[ignore = "writes the corrected answers, each of which must then be checked against the reason for it"]
fn record_the_corrected_answers() {
    for release in [FIRST, SECOND] {
        for start in [Start::ItsDatabase, Start::Empty] {
            let changed = release.changed_replies(&release.open(start), start);
            println!("{}: calls {:?}", release.file_of_corrected(start).display(), changed.keys());
            write_lines(release.file_of_corrected(start), changed);
        }
    }
}

//! What the same work costs with the tools that users have today.

use std::path::Path;
use std::process::Command;

use crate::load::{CONNECTIONS, SECONDS};
use crate::support::{Database, output_of};

/// The seconds that `cm()` and `predict()` take, on data that is already in actuar's layout.
pub struct Actuar {
    /// Contracts within groups, as our default model has them.
    pub seconds: f64,
    pub seconds_without_groups: f64,
    /// The first contract's premium without groups, to check that both did the same work.
    pub first_rate: f64,
}

pub fn actuar(file: &Path) -> Actuar {
    // Each line of the script is one statement, because the line breaks become semicolons.
    let script = format!(
        "suppressMessages(library(actuar))
book <- read.csv({file:?}, \
    colClasses = c(\"NULL\", \"NULL\", \"factor\", \"NULL\", \"numeric\", \"NULL\", \"numeric\", \"NULL\"))
by_year <- function(column) matrix(column, ncol = 5, byrow = TRUE)
weight <- by_year(book$expected_claims)
wide <- data.frame(group = by_year(as.integer(book$risk_group))[, 5], id = seq_len(nrow(weight)), \
    ratio = by_year(book$claim_count) / weight, weight = weight)
run <- function(levels) system.time(rates <<- \
    predict(cm(levels, wide, ratios = ratio.1:ratio.5, weights = weight.1:weight.5)))[[\"elapsed\"]]
times <- sapply(c(~ group + group:id, ~id), function(levels) median(replicate({}, run(levels))))
cat(times, format(rates[1], digits = 15))",
        crate::RUNS
    );
    let output = output_of(Command::new("Rscript").args(["-e", &script.replace('\n', "; ")]));
    let figures: Vec<f64> = output.split_whitespace().map(|figure| figure.parse().unwrap()).collect();
    Actuar { seconds: figures[0], seconds_without_groups: figures[1], first_rate: figures[2] }
}

/// The seconds that `\copy` takes into a table with the key that an import enforces.
pub fn copy(database: &Database, file: &Path) -> f64 {
    database.sql(
        "CREATE TABLE baseline (
            contract text, year integer, risk_group text, exposure float8, expected_claims float8,
            base_premium float8, claim_count float8, claim_amount float8, line text DEFAULT 'all',
            PRIMARY KEY (contract, line, year)
        )",
    );
    database.sql("CHECKPOINT");
    let columns =
        "contract, year, risk_group, exposure, expected_claims, base_premium, claim_count, claim_amount";
    let seconds = crate::seconds(|| {
        _ = database.sql(&format!("\\copy baseline ({columns}) FROM '{}' CSV HEADER", file.display()))
    });
    database.sql("DROP TABLE baseline");
    seconds
}

/// Durable inserts a second of a quote as plain text, into a table with only a primary key.
pub fn inserts(database: &Database, body: &str) -> f64 {
    database.sql(
        "CREATE TABLE baseline (id bigserial PRIMARY KEY, body text); \
         ALTER TABLE baseline ALTER body SET STORAGE PLAIN",
    );
    database.sql("CHECKPOINT");

    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(script.path(), "INSERT INTO baseline (body) VALUES (:body);").unwrap();
    let mut pgbench = database.server.program("pgbench");
    pgbench
        .args(["-n", "-M", "prepared", "-c", CONNECTIONS, "-T", SECONDS, "-D", &format!("body={body}"), "-f"])
        .arg(script.path())
        .arg(&database.url);
    output_of(&mut pgbench)
        .lines()
        .find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()?.parse().ok())
        .unwrap()
}

//! What the same work costs with the tools that users have today.

use std::path::Path;
use std::process::Command;

use crate::load::{CONNECTIONS, SECONDS};
use crate::support::{Database, output_of};

pub struct Actuar {
    pub seconds: f64,
    /// The first contract's premium, to check that both did the same work.
    pub first_rate: f64,
}

/// Times `cm()` and `predict()` alone, on data that is already in actuar's layout.
pub fn actuar(file: &Path) -> Actuar {
    let script = format!(
        r#"suppressMessages(library(actuar))
book <- read.csv({file:?}, colClasses = c("NULL", "NULL", "NULL", "NULL", "numeric", "NULL", "numeric", "NULL"))
weight <- matrix(book$expected_claims, ncol = 5, byrow = TRUE)
wide <- data.frame(id = seq_len(nrow(weight)), ratio = matrix(book$claim_count, ncol = 5, byrow = TRUE) / weight, weight = weight)
run <- function() system.time(rates <<- predict(cm(~id, wide, ratios = ratio.1:ratio.5, weights = weight.1:weight.5)))[["elapsed"]]
cat(median(replicate({}, run())), format(rates[1], digits = 15))"#,
        crate::RUNS
    );
    let output = output_of(Command::new("Rscript").args(["-e", &script.replace('\n', "; ")]));
    let (seconds, first_rate) = output.split_once(' ').unwrap();
    Actuar { seconds: seconds.parse().unwrap(), first_rate: first_rate.trim().parse().unwrap() }
}

/// The seconds that `\copy` takes into a table with the key that an import enforces.
pub fn copy(database: &Database, file: &Path) -> f64 {
    database.sql(
        "CREATE TABLE baseline (contract text, year integer, risk_group text, exposure float8, expected_claims float8, base_premium float8,
                                claim_count float8, claim_amount float8, line text DEFAULT 'all', PRIMARY KEY (contract, line, year))",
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

/// Durable inserts a second of a row as large as a recorded quote, into a table with only a primary key.
pub fn inserts(database: &Database) -> f64 {
    database.sql("CREATE TABLE baseline (id bigserial PRIMARY KEY, body text); ALTER TABLE baseline ALTER body SET STORAGE PLAIN");
    database.sql("CHECKPOINT");
    let (body, script) = (
        database.sql("SELECT terms::text || answer::text FROM quotes LIMIT 1"),
        tempfile::NamedTempFile::new().unwrap(),
    );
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

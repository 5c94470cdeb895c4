//! Downloading the whole book's premiums.

use std::path::Path;

use crate::support::{ADMIN_KEY, TestApp, credrate, output_of, scratch_folder};
use crate::{fitted, median, peak_mib, report, report_alone, report_memory, seconds};

/// Downloads all premiums to a file, and returns the seconds that took.
fn download(app: &TestApp, output: &Path) -> f64 {
    let mut command = credrate();
    command
        .args(["premiums", "--url", &app.address, "--portfolio", "book", "--output"])
        .arg(output)
        .env("CREDRATE_KEY", ADMIN_KEY);
    seconds(|| _ = output_of(&mut command))
}

pub fn run(file: &Path, contracts: usize, importing: f64) {
    let mut app = fitted(file);
    // The peak of memory is to be that of the downloads, and not that of the import.
    app.replica = app.database.replica(&[]);
    assert_eq!(app.at("book").items("/premiums?limit=1").len(), 1);
    let folder = scratch_folder();
    for (format, ending) in [("CSV", "csv"), ("Parquet", "parquet")] {
        let time = median(|| download(&app, &folder.path().join(format!("premiums.{ending}"))));
        report(
            &format!("All premiums as {format}"),
            format!("{time:.2} s"),
            format!("its import {importing:.2} s"),
            format!("{:.2}× its time", time / importing),
            "1×",
            time <= importing,
        );
    }
    let csv = std::fs::read_to_string(folder.path().join("premiums.csv")).unwrap();
    assert_eq!(csv.lines().count(), contracts + 1);
    report_memory("downloading them", peak_mib(&app.replica));

    let time = seconds(|| {
        let periods = app.database.sql("SELECT count(claim_count) FROM reporting.periods");
        assert_eq!(periods, (5 * contracts).to_string());
    });
    report_alone("All of `reporting.periods`, in SQL", format!("{time:.1} s"), "none", true);
}

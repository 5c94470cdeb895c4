//! Valuing a loss run on a basis, beside importing the same file without one.

use std::fmt::Write;

use chrono::{Days, NaiveDate};

use crate::support::TestApp;
use crate::{SCATTERING_STEP, contract_name, median, report, seconds};

const VALUED_ON: NaiveDate = NaiveDate::from_ymd_opt(2026, 9, 30).unwrap();
const TABLE: &str = include_str!("../../examples/disability/terminations.csv");

/// Half of the claims are open or pending, and their claimants are 25 to 59 years old, so most reserves run for
/// hundreds of months.
fn loss_run(claims: usize) -> String {
    let mut file =
        "contract,claim_id,occurred_on,reported_on,status,age,monthly_benefit,paid,ended_on\n".to_owned();
    for number in 0..claims {
        let days_ago = 250 + (number * SCATTERING_STEP % 2000) as u64;
        let began_on = VALUED_ON - Days::new(days_ago);
        let benefit = 1000 + number % 4001;
        let days_paid = days_ago - 183;
        let (status, days_paid, ended_on) = match number % 10 {
            0 => ("declined", 0, String::new()),
            1 => ("pending", 0, String::new()),
            2..=5 => ("open", days_paid, String::new()),
            _ => ("closed", days_paid / 2, (began_on + Days::new(183 + days_paid / 2)).to_string()),
        };
        writeln!(
            file,
            "{},{number},{began_on},{},{status},{},{benefit},{},{ended_on}",
            contract_name(number / 5, claims / 5),
            began_on + Days::new(60),
            25 + number % 35,
            benefit as u64 * days_paid / 30,
        )
        .unwrap();
    }
    file
}

/// Each import is timed on an empty portfolio.
fn time_of_import(file: &str, parameters: &str) -> f64 {
    median(|| {
        let app = TestApp::start();
        let book = app.portfolio("book");
        book.send("PUT", "/bases/ltd?interest=0.03&waiting_months=6&ends_at_age=65", TABLE).ok();
        app.database.sql("CHECKPOINT");
        seconds(|| _ = book.send("POST", &format!("/claims?valued_on={VALUED_ON}{parameters}"), file).ok())
    })
}

pub fn run(claims: usize) {
    let file = loss_run(claims);
    let plain = time_of_import(&file, "");
    let valued = time_of_import(&file, "&basis=ltd&terminations=estimate");
    report(
        &format!("Valuing {claims} claims, with their own terminations"),
        format!("{valued:.2} s"),
        format!("their plain import {plain:.2} s"),
        format!("{:.2}× its time", valued / plain),
        "1.5×",
        valued <= 1.5 * plain,
    );
}

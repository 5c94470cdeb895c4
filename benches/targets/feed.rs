//! A nightly change, and reading a book back after a year of changes or ten years of monthly imports.

use std::fmt::Write;
use std::path::Path;

use chrono::{Days, Months, NaiveDate};
use serde_json::{Value, json};

use crate::support::*;
use crate::{ColdLoad, SCATTERING_STEP, cold_load, contract_name, median_of, report, seconds};

const CLAIMS_A_NIGHT: usize = 100;
const NIGHTS: usize = 365;
const IMPORTS: usize = 120;
/// A load is slowest just before the book is stored whole again, which happens at least once in this many imports.
const LAST_IMPORTS: usize = 10;
/// The imports are of a book of at most this size, or they alone would take half an hour.
const MOST_IMPORTED_CONTRACTS: usize = 100_000;
const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(2025, 12, 31).unwrap();

fn import(app: &TestApp, path: &str, file: &[u8]) -> f64 {
    app.database.sql("CHECKPOINT");
    seconds(|| _ = app.at("book").send("POST", path, file).ok())
}

/// One claim with an id for each contract, so that its last period follows its claims.
fn loss_run(contracts: usize) -> String {
    let mut file = "contract,claim_id,occurred_on,reported_on,amount\n".to_owned();
    for number in 0..contracts {
        let day = FIRST_DAY - Days::new(number as u64 % 365);
        writeln!(file, "{},{number},{day},{day},{}", contract_name(number, contracts), 1000 + number % 977)
            .unwrap();
    }
    file
}

/// One night's change. It moves the valuation day of the whole book, and adds late claims to contracts all over it.
fn change_of(night: usize, contracts: usize) -> Value {
    let day = FIRST_DAY + Days::new(night as u64);
    let claim = |number: usize| {
        let contract = contract_name((night * CLAIMS_A_NIGHT + number) * SCATTERING_STEP, contracts);
        json!({
            "contract": contract,
            "claim_id": format!("{night}-{number}"),
            "occurred_on": "2025-12-01",
            "reported_on": day,
            "amount": 5000,
        })
    };
    json!({"valued_on": day, "claims": Vec::from_iter((0..CLAIMS_A_NIGHT).map(claim))})
}

fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

fn report_load(after: &str, first: ColdLoad, later: ColdLoad) {
    let time = later.seconds / first.seconds;
    let memory = later.peak_mib / first.peak_mib;
    report(
        &format!("Cold load after {after}"),
        format!("{:.2} s, {:.0} MiB", later.seconds, later.peak_mib),
        format!("at first {:.2} s, {:.0} MiB", first.seconds, first.peak_mib),
        format!("{time:.2}× its time, {memory:.2}× its memory"),
        "1.5×",
        time.max(memory) <= 1.5,
    );
}

fn nightly_changes(file: &Path, contracts: usize) {
    let mut app = TestApp::start();
    app.portfolio("book");
    let importing =
        import(&app, &format!("/experience?valued_on={FIRST_DAY}"), &std::fs::read(file).unwrap());
    import(
        &app,
        &format!("/claims?valued_on={FIRST_DAY}&totals=all&claims_from=2025-01-01"),
        loss_run(contracts).as_bytes(),
    );
    let at_first = cold_load(&mut app);

    let book = app.at("book");
    let times: Vec<f64> = (1..=NIGHTS)
        .map(|night| seconds(|| _ = book.post("/changes", change_of(night, contracts)).ok()))
        .collect();
    let slowest = highest(times.iter().copied());
    let ours = median_of(times);
    report(
        "A change of 100 claims that moves the day",
        format!("{ours:.3} s; slowest {slowest:.2} s"),
        format!("import of the periods {importing:.2} s"),
        format!("{:.3}× its time", ours / importing),
        "0.1×",
        ours <= 0.1 * importing,
    );
    report_load("365 nightly changes", at_first, cold_load(&mut app));
}

/// The file as it is some months on: each month, another fiftieth of its contracts has a new exposure in its last year.
fn file_of_month(rows: &[Vec<&str>], month: usize) -> String {
    let exposure = rows[0].iter().position(|&header| header == "exposure").unwrap();
    let mut file = String::new();
    for (number, row) in rows.iter().enumerate() {
        // The header is row 0 and each contract has five rows, so every fifth row is a contract's last year.
        let is_last_year = number % 5 == 0 && number > 0;
        let corrections = if is_last_year { (month + number / 5 % 50) / 50 } else { 0 };
        let corrected_exposure;
        let mut cells = row.clone();
        if corrections > 0 {
            corrected_exposure = (row[exposure].parse::<usize>().unwrap() + corrections).to_string();
            cells[exposure] = &corrected_exposure;
        }
        writeln!(file, "{}", cells.join(",")).unwrap();
    }
    file
}

fn monthly_imports(file: &Path) {
    let text = std::fs::read_to_string(file).unwrap();
    let rows: Vec<Vec<&str>> =
        text.lines().take(1 + 5 * MOST_IMPORTED_CONTRACTS).map(|row| row.split(',').collect()).collect();
    let import_month = |app: &TestApp, month: usize| {
        let day = FIRST_DAY + Months::new(month as u32);
        app.at("book")
            .send("POST", &format!("/experience?valued_on={day}"), file_of_month(&rows, month))
            .ok();
    };
    let stored_mib = |app: &TestApp| {
        app.database
            .sql("SELECT pg_total_relation_size('revision_chunks') / 1048576.0")
            .parse::<f64>()
            .unwrap()
    };

    let mut app = TestApp::start();
    app.portfolio("book");
    import_month(&app, 0);
    let at_first = cold_load(&mut app);
    let first_mib = stored_mib(&app);
    let mut last_loads = Vec::new();
    for month in 1..IMPORTS {
        import_month(&app, month);
        if month >= IMPORTS - LAST_IMPORTS {
            last_loads.push(cold_load(&mut app));
        }
    }

    report_load("120 whole imports of 100,000 contracts", at_first, last_loads[LAST_IMPORTS - 1]);
    let worst = ColdLoad {
        seconds: highest(last_loads.iter().map(|load| load.seconds)),
        peak_mib: highest(last_loads.iter().map(|load| load.peak_mib)),
    };
    report_load("those imports, worst of the last ten", at_first, worst);

    let all_mib = stored_mib(&app);
    let ratio = all_mib / first_mib;
    println!(
        "| Disk after those imports | {all_mib:.0} MiB | at first {first_mib:.0} MiB | {ratio:.1}× its size |  |  |"
    );
}

pub fn run(file: &Path, contracts: usize) {
    nightly_changes(file, contracts);
    monthly_imports(file);
}

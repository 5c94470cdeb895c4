//! Tables of files, each with what reading it must give.

use std::collections::BTreeSet;

use credrate::ingest::{Kind, read_census, read_claims, read_rates};
use credrate::pricing::rate_table::{AgeRule, Rate, RateTable, Sex};

pub use self::Wanted::*;
use super::*;

#[derive(Debug)]
pub enum Wanted {
    /// One of the control totals.
    Total(&'static str, f64),
    /// The contracts' names in order, with bars between them.
    Contracts(&'static str),
    /// The rates, each written like `m40=0.002`. Of neighbouring ages with one rate, only the first is listed.
    Rates(&'static str),
    Warns(&'static str),
    /// A part of the refusal's code, message or field.
    Refused(&'static str),
}

pub const fn amount(total: f64) -> Wanted {
    Total("claim_amount", total)
}

pub const fn premium(total: f64) -> Wanted {
    Total("base_premium", total)
}

/// A man's rate is his age in 10,000, and a woman's half of that.
fn census_rates() -> RateTable {
    let of_age = |age: u32| {
        [(Sex::Male, 10_000.0), (Sex::Female, 20_000.0)].map(|(sex, lives)| Rate {
            line: "all".into(),
            sex: Some(sex),
            age,
            rate: f64::from(age) / lives,
        })
    };
    RateTable::new("t".into(), 1, AgeRule::LastBirthday, &(16..80).flat_map(of_age).collect::<Vec<_>>())
}

fn rates_in_short(rates: &[Rate]) -> String {
    let mut steps: Vec<&Rate> = rates.iter().collect();
    steps.dedup_by_key(|rate| (rate.sex, rate.rate));
    let letter = |sex| match sex {
        Some(Sex::Male) => "m",
        Some(Sex::Female) => "f",
        None => "",
    };
    let texts: Vec<String> =
        steps.iter().map(|step| format!("{}{}={}", letter(step.sex), step.age, step.rate)).collect();
    texts.join(" ")
}

/// The report, with the contracts or the rates in short.
fn read_as(kind: Kind, file: &[u8], query: &str) -> Result<(ReadReport, String), Refusal> {
    let input = Cursor::new(file.to_vec());
    let reading = reading(query);
    let parsed = match kind {
        Kind::RateTable => {
            return read_rates(input, &reading)
                .map(|parsed| (parsed.report, rates_in_short(&parsed.content.rates)));
        }
        Kind::Experience => read_experience(input, &reading)?,
        Kind::Claims => read_claims(input, &reading)?,
        _ => read_census(input, &reading, Some(&census_rates()))?,
    };
    let contracts: BTreeSet<&str> = parsed.content.rows().map(|row| row.contract).collect();
    Ok((parsed.report, Vec::from_iter(contracts).join("|")))
}

#[track_caller]
pub fn assert_gives(kind: Kind, file: &[u8], query: &str, wanted: &[Wanted], label: &str) {
    let outcome = read_as(kind, file, query);
    for expectation in wanted {
        let holds = match (expectation, &outcome) {
            (Total(name, total), Ok((report, _))) => report.totals.get(*name) == Some(total),
            (Contracts(text) | Rates(text), Ok((_, short))) => short == text,
            (Warns(code), Ok((report, _))) => warns(report, code),
            (Refused(part), Err(refusal)) => format!("{refusal:?}").contains(part),
            _ => false,
        };
        assert!(holds, "{label}\nwanted {expectation:?}, got {outcome:?}");
    }
}

#[track_caller]
pub fn assert_texts_give(kind: Kind, cases: &[(&str, &[Wanted])]) {
    for (text, wanted) in cases {
        assert_gives(kind, text.as_bytes(), "", wanted, text);
    }
}

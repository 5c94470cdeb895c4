//! What the fuzzer calls. The library's public readers would not do, because they lack a plan and many options.

use std::io::Cursor;

use chrono::NaiveDate;

use super::{
    FileOptions, Kind, Reading, first_rows, read_census, read_claims, read_experience, read_history,
    read_lives, read_rates, read_terminations, tables_in,
};
use crate::book::money::Currency;
use crate::book::rate_table::{AgeRule, RateTable, TableRate};
use crate::book::rater::Rater;
use crate::book::rating::{CensusFile, Rating};

/// A first line that starts with `?` holds the options, as a query does.
fn options_and_file(bytes: &[u8]) -> (FileOptions, &[u8]) {
    let Some(rest) = bytes.strip_prefix(b"?") else { return (FileOptions::default(), bytes) };
    let end = rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len());
    let options = serde_urlencoded::from_bytes(&rest[..end]).unwrap_or_default();
    let file = rest.get(end + 1..).unwrap_or_default();
    (options, file)
}

fn rates() -> RateTable {
    let rate = |age| TableRate { line: "all".into(), sex: None, age, rate: 0.002, annuity_factor: None };
    RateTable::of("t".into(), 1, AgeRule::NearestBirthday, &Vec::from_iter((16..70).map(rate)))
}

fn quote(file: &[u8], reading: &Reading) -> Option<()> {
    let lives = read_lives(Cursor::new(file.to_vec()), reading, 2026).ok()?.content;
    let rating = Rating {
        plan: reading.plan.as_ref(),
        lines: &[],
        day: NaiveDate::from_ymd_opt(2026, 1, 1)?,
        currency: &Currency::from_code("USD").ok()?,
        wants_claim_sizes: false,
        pooling_point: None,
        file: Some(CensusFile { skips_invalid: true, book: &reading.stored.experience }),
    };
    rating.of(&lives, &mut Rater::new(Some(&rates()))).ok().map(drop)
}

/// Reads some bytes as each kind of file, and returns how many kinds took them.
pub fn read_in_every_way(bytes: &[u8]) -> usize {
    let (options, file) = options_and_file(bytes);
    let plan = serde_json::from_str(r#"{"all": {"multiple": 2}}"#).ok();
    let reading = Reading { options, plan, currency: Some("USD".into()), ..Reading::default() };
    let input = || Cursor::new(file.to_vec());
    first_rows(Kind::Claims, input, &reading);
    tables_in(input, "");
    let taken = [
        read_experience(input(), &reading).is_ok(),
        read_history(Kind::History, input(), &reading).is_ok(),
        read_claims(input(), &reading).is_ok(),
        read_census(input(), &reading, Some(&rates())).is_ok(),
        read_rates(input(), &reading).is_ok(),
        read_terminations(input(), &reading, 6).is_ok(),
        quote(file, &Reading { is_one_risk: true, ..reading.clone() }).is_some(),
    ];
    taken.into_iter().filter(|&is_taken| is_taken).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_seed_with_options_is_read_to_its_end() {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds")).unwrap();
        let seeds = folder.map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
        let with_options = Vec::from_iter(seeds.filter(|seed| seed.starts_with(b"?")));
        assert!(with_options.len() >= 8);
        for seed in with_options {
            assert!(read_in_every_way(&seed) > 0, "{}", String::from_utf8_lossy(&seed));
        }
    }
}
